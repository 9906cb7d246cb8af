//! Royal Mail's Customs Declaration API. Section numbers are those of its technical user guide, version 1.0.

mod fault;
mod lookups;
mod operation;
mod schema;
#[cfg(test)]
pub mod tests;

use http::StatusCode;
use roxmltree::Node;

use super::check::require;
use super::misbehaviour::ServiceMode;
use super::simulator::{Outcome, Reply, Request, Simulator, Subject, UnknownMode};
use super::soap::Version;
use super::xml;
use fault::Fault;
use operation::Operation;
use schema::{API, CORE, TEMPURI};

const CLIENT_ID: &str = "sandbox-client";
const CLIENT_SECRET: &str = "sandbox-secret";
/// Well formed and refused all the same, so that data which passes a client's checks can draw a business fault.
const UNKNOWN_ORGANISATION: &str = "AQA";

pub struct RoyalMail;

/// A request that fits the schema.
struct Call<'a, 'input> {
    operation: Operation,
    header: Node<'a, 'input>,
    payload: Node<'a, 'input>,
}

impl Simulator for RoyalMail {
    fn name(&self) -> &'static str {
        "royal-mail"
    }

    fn subject(&self, request: &Request) -> Subject {
        let Ok(document) = xml::parse(&request.body) else { return Subject::default() };
        let root = document.root();
        let found =
            Operation::ALL.into_iter().find(|operation| xml::all(root, operation.name()).next().is_some());
        let Some(operation) = found else { return Subject::default() };
        Subject {
            operation: operation.name().to_owned(),
            keys: xml::all(root, operation.key()).map(xml::text).collect(),
        }
    }

    fn answer(
        &mut self,
        request: &Request,
        service_mode: Option<&ServiceMode>,
    ) -> Result<Outcome, UnknownMode> {
        let mut forced = None;
        let mut footer_error = false;
        let mut fault_id = None;
        match service_mode {
            None | Some(ServiceMode::WrongReply) => {}
            Some(ServiceMode::Unauthorized) => return Ok(Outcome::refused(unauthorized())),
            Some(ServiceMode::Fault(code)) => forced = Some(Fault::technical(code).ok_or(UnknownMode)?),
            Some(ServiceMode::Custom(mode)) if mode == "footer-error" => footer_error = true,
            // As in 9.2.1 and 9.3.1, whose faults carry an id that no sample request has.
            Some(ServiceMode::Custom(mode)) if mode == "other-fault-id" => fault_id = Some("0000000001"),
            Some(ServiceMode::Custom(_)) => return Err(UnknownMode),
        }
        if request.header("x-ibm-client-id") != CLIENT_ID
            || request.header("x-ibm-client-secret") != CLIENT_SECRET
        {
            return Ok(Outcome::refused(unauthorized()));
        }

        let document = xml::parse(&request.body);
        let transaction = match (&document, service_mode) {
            (_, Some(ServiceMode::WrongReply)) => "another-request".to_owned(),
            (Ok(document), _) => xml::value(document.root(), "transactionId"),
            (Err(_), _) => String::new(),
        };
        let call = match &document {
            Ok(document) => Call::accept(request, document),
            Err(why) => Err(Fault::invalid(why)),
        };
        Ok(match (forced, call) {
            (Some(fault), Ok(_)) if fault.hides_success() => Outcome::processed(fault.reply(&transaction)),
            (Some(fault), _) | (None, Err(fault)) => {
                Outcome::refused(fault.reply(fault_id.unwrap_or(&transaction)))
            }
            (None, Ok(call)) if footer_error => {
                Outcome::refused(call.reply(&transaction, "", &fault::footer()))
            }
            (None, Ok(call)) => Outcome::processed(call.reply(&transaction, &call.result(), "")),
        })
    }
}

impl<'a, 'input> Call<'a, 'input> {
    /// Checks the request against the schema, and then against the business rules.
    fn accept(request: &Request, document: &'a roxmltree::Document<'input>) -> Result<Self, Fault> {
        let call = Self::read(request, document).map_err(|why| Fault::invalid(&why))?;
        call.check_business()?;
        Ok(call)
    }

    fn read(request: &Request, document: &'a roxmltree::Document<'input>) -> Result<Self, String> {
        // 8.3.2 and 10.3: SOAP 1.1, and yet the Accept header of SOAP 1.2.
        request.expect_header("Accept", "application/soap+xml")?;
        require(Version::of(request) == Some(Version::Soap11), || "Content-Type must be text/xml".into())?;
        let action = Version::Soap11.action(request)?;
        let operation = Operation::ALL
            .into_iter()
            .find(|operation| action == format!("{API}/{}", operation.name()))
            .ok_or_else(|| format!("SOAPAction {action:?} names no operation"))?;

        let envelope = Version::Soap11.open(document)?;
        let &[header] = envelope.headers.as_slice() else {
            return Err("Header must hold integrationHeader alone".into());
        };
        schema::HEADER.check(header)?;
        schema::request(operation).check(envelope.payload)?;
        Ok(Self { operation, header, payload: envelope.payload })
    }

    /// The three business errors of 9.3. One bad item faults its whole batch, and is not named.
    fn check_business(&self) -> Result<(), Fault> {
        let refuse = |text: &str| Err(Fault::business(self.operation.name(), text));
        for node in self.payload.descendants() {
            match (node.tag_name().name(), xml::text(node)) {
                (
                    "PostOrganizationCd" | "DestPostOrgCd" | "OrigPostOrgCd" | "destinationPostalOrgCd",
                    code,
                ) if !is_postal_organisation(&code) => {
                    return refuse(&format!("Unknown postal organization {code}"));
                }
                ("PostingDt" | "TransportDate", time) if !schema::is_date_time(&time) => {
                    return refuse(&format!("The string '{time}' cannot be read as a DateTime"));
                }
                ("CDSView", _) if xml::value(node, "Id").trim().is_empty() => {
                    return refuse("A mail item has no identifier");
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn result(&self) -> String {
        let asked = xml::value(self.payload, self.operation.key());
        let destination = || xml::value(self.payload, "destinationPostalOrgCd");
        let (contract, entries) = match self.operation {
            Operation::Declare => return String::new(),
            Operation::HsCodes => ("Operational", lookups::hs_codes(&asked)),
            Operation::RestrictionsByHs => {
                ("Management", lookups::restrictions_by_hs(&destination(), &asked))
            }
            Operation::RestrictionsByDescription => {
                ("Management", lookups::restrictions_by_description(&destination(), &asked))
            }
        };
        let name = self.operation.name();
        format!(
            "<{name}Result xmlns:i=\"http://www.w3.org/2001/XMLSchema-instance\" \
             xmlns:b=\"http://schemas.datacontract.org/2004/07/CDS.BusinessLayer.{contract}\">\n{entries}</{name}Result>"
        )
    }

    /// 8.6.1: the header comes back with the request's values.
    fn reply(&self, transaction: &str, result: &str, footer: &str) -> Reply {
        let element = |name: &str, text: &str| format!("<v1:{name}>{}</v1:{name}>", xml::escape(text));
        let echo = |name| {
            xml::all(self.header, name).map(|node| element(name, &xml::text(node))).collect::<String>()
        };
        let header = format!(
            "<v1:integrationHeader xmlns:v1=\"{CORE}\">{}{}<v1:identification>{}{}</v1:identification>\
             </v1:integrationHeader>",
            echo("dateTime"),
            echo("version"),
            echo("applicationId"),
            element("transactionId", transaction),
        );
        let name = self.operation.name();
        let body = format!(
            "<api:CDS{name}Response xmlns:api=\"{API}\">\n\
             <{name}Response xmlns=\"{TEMPURI}\">{result}</{name}Response>{footer}\n</api:CDS{name}Response>"
        );
        Version::Soap11.reply(StatusCode::OK, &header, &body)
    }
}

fn is_postal_organisation(code: &str) -> bool {
    let country = code.strip_suffix('A').filter(|country| xml::capitals(country, 2));
    code != UNKNOWN_ORGANISATION && country.and_then(rust_iso3166::from_alpha2).is_some()
}

/// 5.2 gives the status and no body, so this one is ours.
fn unauthorized() -> Reply {
    Reply::xml(StatusCode::UNAUTHORIZED, "text/xml", "<error>The client id or secret is wrong.</error>")
}
