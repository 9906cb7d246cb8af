//! CBSA's Document Imaging service, after its participants' requirements document, version 1.5.
//!
//! HTTP says only whether a message was received. Each image's verdict follows by EDI.

mod metadata;
mod package;
#[cfg(test)]
pub mod tests;
mod verdict;

use std::collections::{HashMap, HashSet};

use http::StatusCode;
use http::header::{COOKIE, LOCATION, SET_COOKIE};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use uuid::Uuid;

use super::ledger::Entry;
use super::misbehaviour::ServiceMode;
use super::simulator::{Outcome, Reply, Request, Simulator, Subject, UnknownMode};
use super::xml;
use metadata::{Function, Submission};

/// A message must be smaller than this.
const SIZE_LIMIT: usize = 4_000_000;
/// The guide says that the cookie expires, but not when.
const SESSION_LIFE: SignedDuration = SignedDuration::from_mins(30);
/// Eastern time, in which the guide's sample replies are written.
const OTTAWA: &str = "EST5EDT,M3.2.0,M11.1.0";
/// Made up, so that one image can draw an internal error for its whole message.
const FATAL_DOCUMENT_TYPE: &str = "9998";

#[derive(Default)]
pub struct Cbsa {
    /// When each SMSESSION cookie expires.
    sessions: HashMap<String, Timestamp>,
    on_file: HashSet<String>,
}

impl Simulator for Cbsa {
    fn name(&self) -> &'static str {
        "cbsa"
    }

    fn subject(&self, request: &Request) -> Subject {
        let mut keys = Vec::new();
        if let Some(part) = package::first_part(request)
            && let Ok(document) = xml::parse(part)
        {
            keys = xml::all(document.root(), "Identifier").map(xml::text).collect();
        }
        Subject { operation: "LPCOImages".to_owned(), keys }
    }

    fn answer(
        &mut self,
        request: &Request,
        service_mode: Option<&ServiceMode>,
    ) -> Result<Outcome, UnknownMode> {
        let refuse = |status, text| Ok(Outcome::refused(error(request, status, text)));
        match service_mode {
            None | Some(ServiceMode::WrongReply) => {}
            Some(ServiceMode::Unauthorized) => return refuse(StatusCode::UNAUTHORIZED, "Unauthorized"),
            Some(ServiceMode::Fault(code)) => {
                let status: StatusCode = code.parse().map_err(|_| UnknownMode)?;
                if !(400..600).contains(&status.as_u16()) {
                    return Err(UnknownMode);
                }
                return refuse(status, "The sandbox was told to refuse this request");
            }
            Some(ServiceMode::Custom(mode)) if mode == "no-verdict" => {}
            Some(ServiceMode::Custom(mode)) if mode == "expire-session" => {
                self.sessions.clear();
                return refuse(StatusCode::UNAUTHORIZED, SESSION_OVER);
            }
            Some(ServiceMode::Custom(mode)) if mode == "redirect-session" => {
                if request.header(COOKIE.as_str()).contains("SMSESSION=") {
                    self.sessions.clear();
                    let page = Reply::html(StatusCode::FOUND, "Sign in again.");
                    return Ok(Outcome::refused(page.with_header(LOCATION, "/sign-in".to_owned())));
                }
            }
            Some(ServiceMode::Custom(_)) => return Err(UnknownMode),
        }
        let new_session = match self.authenticate(request) {
            Ok(new_session) => new_session,
            Err(why) => return refuse(StatusCode::UNAUTHORIZED, why),
        };

        let mut outcome = self.receive(request);
        match service_mode {
            Some(ServiceMode::WrongReply) => outcome.reply = b2b(StatusCode::OK, ""),
            Some(ServiceMode::Custom(mode)) if mode == "no-verdict" => outcome.mail.clear(),
            _ => {}
        }
        if let Some(token) = new_session {
            let cookie = format!("SMSESSION={token}; Path=/; Secure; HttpOnly");
            outcome.reply.headers.push((SET_COOKIE, cookie));
        }
        Ok(outcome)
    }

    fn apply(&mut self, entry: &Entry) {
        for (urn, on_file) in &entry.on_file {
            if *on_file {
                self.on_file.insert(urn.clone());
            } else {
                self.on_file.remove(urn);
            }
        }
    }
}

const SESSION_OVER: &str = "Unauthorized: the SMSESSION cookie has expired";

impl Cbsa {
    /// Gives the token of a new session to a client that came without one. A dead cookie is refused but not cleared:
    /// the guide leaves it to the client to authenticate again.
    fn authenticate(&mut self, request: &Request) -> Result<Option<String>, &'static str> {
        if !request.has_client_certificate {
            return Err("Unauthorized: no client certificate was presented");
        }
        let now = request.time.timestamp();
        self.sessions.retain(|_, expiry| *expiry > now);
        let mut cookies = request.header(COOKIE.as_str()).split(';');
        match cookies.find_map(|cookie| cookie.trim().strip_prefix("SMSESSION=")) {
            Some(token) if self.sessions.contains_key(token) => Ok(None),
            Some(_) => Err(SESSION_OVER),
            None => {
                let token = Uuid::new_v4().simple().to_string();
                self.sessions.insert(token.clone(), now + SESSION_LIFE);
                Ok(Some(token))
            }
        }
    }

    fn receive(&self, request: &Request) -> Outcome {
        if request.size >= SIZE_LIMIT {
            let text =
                format!("the message has {} bytes, and must have fewer than {SIZE_LIMIT}", request.size);
            return Outcome::refused(error(request, StatusCode::PAYLOAD_TOO_LARGE, &text));
        }
        let submission = match package::read(request).and_then(|package| Submission::read(&package)) {
            Ok(submission) => submission,
            Err(why) => return Outcome::refused(error(request, StatusCode::BAD_REQUEST, &why)),
        };
        if submission.images.iter().any(|image| image.document_type == FATAL_DOCUMENT_TYPE) {
            return Outcome::refused(error(
                request,
                StatusCode::INTERNAL_SERVER_ERROR,
                "Internal Server Error",
            ));
        }
        let ottawa = TimeZone::posix(OTTAWA).expect("the rule is well formed");
        let today = ottawa.to_datetime(request.time.timestamp()).date();
        let mut outcome = Outcome::processed(b2b(StatusCode::OK, &receipt(request)));
        for (index, image) in submission.images.iter().enumerate() {
            // An image sees what the images before it in the same message have done.
            let on_file =
                outcome.on_file.get(&image.urn).copied().unwrap_or(self.on_file.contains(&image.urn));
            let rejections = verdict::rejections(image, on_file, today);
            if rejections.is_empty() {
                outcome.on_file.insert(image.urn.clone(), image.function != Function::Cancel);
            }
            outcome.mail.push(verdict::govcbr(&submission, index, &image.urn, &rejections, &request.time));
        }
        outcome
    }
}

fn error(request: &Request, status: StatusCode, text: &str) -> Reply {
    let text = text.replace("]]>", "]]]]><![CDATA[>").replace(char::is_control, " ");
    let receipt = receipt(request);
    let code = status.as_u16();
    b2b(
        status,
        &format!("{receipt}<error_code>{code}</error_code>\n<error_text><![CDATA[{text}]]></error_text>\n"),
    )
}

fn receipt(request: &Request) -> String {
    let time = request.time.strftime("%Y-%m-%dT%H:%M:%S%.3f%:z");
    format!("<uuid>{}</uuid>\n<sentDateTime>{time}</sentDateTime>\n", Uuid::new_v4())
}

fn b2b(status: StatusCode, response: &str) -> Reply {
    let root = format!(
        "<b2b>\n<application>SwiApplication</application>\n<response>\n{response}</response>\n</b2b>"
    );
    Reply::xml(status, "text/xml", &root)
}
