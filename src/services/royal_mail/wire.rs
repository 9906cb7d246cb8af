//! What all of Royal Mail's operations share: the headers, the wrapping, and the errors of section 9.

use secrecy::ExposeSecret;

use super::account::{RoyalMail, TITLE};
use super::codes::REFUSED;
use crate::formats::xml::soap::{self, Envelope, Version};
use crate::formats::xml::{ByName, Node, Writer};
use crate::model::flaw::shorten;
use crate::model::problem::{Problem, Severity};
use crate::services::api::{Call, Failure, Reply, Request, http};

const API: &str = "http://www.royalmailgroup.com/api/CustomDeclarationAPI/V1";

const NAMESPACES: &[(&str, &str)] = &[
    ("xmlns:v1", "http://www.royalmailgroup.com/integration/core/V1"),
    ("xmlns:api", API),
    ("xmlns:tem", "http://tempuri.org/"),
    ("xmlns:cds", "http://schemas.datacontract.org/2004/07/CDS.BusinessLayer.Operational"),
    ("xmlns:ptc", "http://schemas.datacontract.org/2004/07/PTC.BusinessLayer.Core"),
];

/// Sections 8.3 and 8.4. `securityToken` is deprecated, and left out although the samples show it.
pub fn request<C>(
    account: &RoyalMail,
    call: &Call<C>,
    operation: &str,
    parameters: impl FnOnce(&mut Writer),
) -> Request {
    let header = |xml: &mut Writer| {
        xml.element("v1:integrationHeader", &[], |xml| {
            xml.text("v1:dateTime", &call.now.strftime("%Y-%m-%dT%H:%M:%S%:z").to_string());
            xml.text("v1:version", "1.0");
            xml.element("v1:identification", &[], |xml| {
                xml.text("v1:applicationId", &account.application_id);
                xml.text("v1:transactionId", &call.id.to_string());
            });
        });
    };
    let body = Version::V11.envelope(NAMESPACES, Some(&header), |xml| {
        xml.element(&format!("api:CDS{operation}Request"), &[], |xml| {
            xml.element(&format!("tem:{operation}"), &[], parameters);
        });
    });
    let mut headers = Version::V11.http_headers(&format!("{API}/{operation}"));
    headers.extend([
        ("Accept", "application/soap+xml".to_owned()),
        ("X-IBM-Client-Id", account.client_id.expose_secret().to_owned()),
        ("X-IBM-Client-Secret", account.client_secret.expose_secret().to_owned()),
    ]);
    Request { headers, body }
}

/// `read` is given the operation's response element, if the reply is a success that answers this call.
pub fn interpret<C, T>(
    call: &Call<C>,
    operation: &str,
    reply: &Reply,
    read: impl FnOnce(Node<'_, '_>) -> T,
) -> Result<T, Failure> {
    let unexplained = || http::unexplained(TITLE, reply);
    let another_call = || http::unusable(TITLE, "a reply that does not bear this call's transaction id");
    let is_ours = |id: String| id.eq_ignore_ascii_case(&call.id.to_string());
    let outcome = |envelope: &Envelope<'_>| {
        if let Some(fault) = envelope.fault() {
            let details = fault.detail.and_then(|detail| detail.find("exceptionText")?.parent());
            let details = match details {
                Some(details) if matches!(reply.status, 200 | 500) => details,
                _ => return Err(unexplained()),
            };
            // Its transaction id is not compared: both of the guide's sample faults carry one of no request.
            let text = details.text_of("exceptionText").unwrap_or(fault.reason);
            let code = details.text_of("exceptionCode").filter(|code| !code.eq_ignore_ascii_case("n/a"));
            return Err(failure(code, message_of(&text)));
        }
        if reply.status != 200 {
            return Err(unexplained());
        }
        if !envelope.header.and_then(|header| header.find("transactionId")?.content()).is_some_and(is_ours) {
            return Err(another_call());
        }
        footer(envelope.body)?;
        let response = envelope.body.find(&format!("{operation}Response"));
        Ok(read(response.ok_or_else(|| http::unusable(TITLE, &format!("no {operation}Response")))?))
    };
    soap::read(&reply.body, outcome).unwrap_or_else(|| Err(unexplained()))
}

/// Tables 22 and 23. A business error has no code.
fn failure(code: Option<String>, text: String) -> Failure {
    let Some(code) = code else { return Failure::Refused(vec![refusal(None, &text, None)]) };
    let problem = Problem::new(Severity::Error, code.clone(), format!("Royal Mail answered: {text}"));
    match code.as_str() {
        "E0000" | "E0001" | "E0002" | "E0003" => Failure::NotProcessed(problem),
        "E0004" => Failure::Refused(vec![refusal(Some(code), &text, None)]),
        "E0009" => Failure::Suspect(problem),
        "E0010" => Failure::Throttled(problem, None),
        // E0005 is a time-out behind the gateway, and of any other code we know nothing.
        _ => Failure::Unknown(problem),
    }
}

/// Section 8.7.1: business errors under HTTP 200.
fn footer(body: Node<'_, '_>) -> Result<(), Failure> {
    let errors = body.find("integrationFooter").and_then(|footer| footer.child("errors"));
    let mut problems = Vec::new();
    for error in errors.iter().flat_map(|errors| errors.all("error")) {
        let said: Vec<_> =
            ["errorDescription", "errorCause"].iter().filter_map(|name| error.text_of(name)).collect();
        let text = said.iter().map(|text| message_of(text)).collect::<Vec<_>>().join(" ");
        match error.text_of("errorCode") {
            Some(code) if TECHNICAL.contains(&code.as_str()) => return Err(failure(Some(code), text)),
            code => problems.push(refusal(code, &text, error.text_of("errorResolution"))),
        }
    }
    if problems.is_empty() { Ok(()) } else { Err(Failure::Refused(problems)) }
}

/// The codes that do not blame the data, wherever they turn up.
const TECHNICAL: [&str; 7] = ["E0000", "E0001", "E0002", "E0003", "E0005", "E0009", "E0010"];

fn refusal(code: Option<String>, text: &str, resolution: Option<String>) -> Problem {
    let code = code.unwrap_or_else(|| REFUSED.0.to_owned());
    Problem::new(Severity::Error, code, format!("Royal Mail refused it: {text}")).remedy(
        resolution.unwrap_or_else(|| "Correct what Royal Mail names, and drop the rows again.".to_owned()),
    )
}

/// The message of a .NET exception, as a sentence without its type or stack trace.
fn message_of(text: &str) -> String {
    let lines = text.lines().map(str::trim).take_while(|line| !line.starts_with("at "));
    let message = lines.collect::<Vec<_>>().join(" ");
    let typed = message.split_once("Exception: ").filter(|(name, _)| !name.contains(' '));
    let message = typed.map_or(message.as_str(), |(_, message)| message);
    format!("{}.", shorten(message.trim_end_matches('.'), 500))
}
