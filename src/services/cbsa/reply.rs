//! What the web service's reply means. It says only that a message was received: the verdict comes by EDI.

use uuid::Uuid;

use super::account::TITLE;
use super::codes::ANSWERED;
use crate::formats::xml::{self, ByName};
use crate::model::flaw::shorten;
use crate::model::status::Status;
use crate::services::api::{Failure, Reply, Verdict, http};

/// The `response` in a `b2b` body.
struct Response {
    uuid: Option<String>,
    error_code: Option<String>,
    error_text: Option<String>,
}

/// The verdict for every image in the message.
pub fn interpret(reply: &Reply) -> Result<Verdict, Failure> {
    match response(&reply.body) {
        Some(response) if response.error_code.is_some() || response.error_text.is_some() => {
            Err(failure(reply, response))
        }
        Some(Response { uuid: Some(uuid), .. }) if reply.status == 200 => {
            Ok(Verdict { reference: Some(uuid), ..Verdict::new(Status::Submitted) })
        }
        Some(_) if reply.status == 200 => Err(http::unusable(TITLE, "HTTP 200, but no tracking number")),
        // A redirect of an old session has been tried again without it, so it is the certificate that is turned away.
        _ if reply.status == 302 => Err(Failure::Setup(
            http::REFUSES_US
                .error("CBSA redirects our requests, even in a new session (HTTP 302).")
                .remedy("The admin must check this service's url and client certificate."),
        )),
        _ => Err(http::unexplained(TITLE, reply)),
    }
}

fn response(body: &[u8]) -> Option<Response> {
    let text = xml::decode(body).ok()?;
    let document = xml::parse(&text).ok()?;
    let response = document.root().child("b2b")?.child("response")?;
    Some(Response {
        uuid: response.text_of("uuid").filter(|uuid| Uuid::try_parse(uuid).is_ok()),
        error_code: response.text_of("error_code"),
        error_text: response.text_of("error_text"),
    })
}

/// An error in CBSA's own words means that nothing was filed, even under a 5xx status.
fn failure(reply: &Reply, Response { uuid, error_code, error_text }: Response) -> Failure {
    let said = shorten(error_text.as_deref().unwrap_or("no reason was given").trim_end_matches('.'), 500);
    let tracking = uuid.map(|uuid| format!(" Its tracking number is {uuid}.")).unwrap_or_default();
    let mut problem = ANSWERED.error(format!("CBSA answered with an error: {said}.{tracking}"));
    let class = if reply.status == 200 {
        error_code.as_ref().and_then(|code| code.parse().ok())
    } else {
        Some(reply.status)
    };
    if let Some(code) = error_code {
        problem.code = code.into();
    }
    match class {
        Some(401 | 403) => Failure::Setup(
            problem.remedy("The admin must check this service's client certificate and `partner-id`."),
        ),
        Some(404 | 405 | 410) => Failure::Setup(problem.remedy("The admin must check this service's url.")),
        Some(429) => Failure::Throttled(problem, None),
        // One image may be what the service trips over.
        Some(500) => Failure::Suspect(problem),
        Some(408 | 501..=599) => Failure::NotProcessed(problem),
        Some(400..=499) => {
            Failure::Refused(vec![problem.remedy("Correct what CBSA names, and drop the document again.")])
        }
        _ => Failure::Unknown(problem),
    }
}
