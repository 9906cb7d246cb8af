//! What a simulator is given and what it gives back. It touches no socket or clock, and no file but the
//! Hub's incoming queue.

use std::collections::BTreeMap;

use http::{HeaderName, StatusCode};
use jiff::ZonedDateTime;
use serde_json::Value;

use super::check::require;
use super::ledger::Entry;
use super::misbehaviour::ServiceMode;
use super::xml;

pub const SIMULATED: &str = "Simulated by the borderdrop sandbox. No real service was contacted.";

pub trait Simulator: Send {
    /// Its path, its name in the ledger and the stem of its misbehaviour file.
    fn name(&self) -> &'static str;

    /// What a request is about, read leniently, so that the ledger can name even what is refused.
    fn subject(&self, request: &Request) -> Subject;

    /// Fails only if `service_mode` is not one that this service has.
    fn answer(
        &mut self,
        request: &Request,
        service_mode: Option<&ServiceMode>,
    ) -> Result<Outcome, UnknownMode>;

    /// Called with each of its ledger entries: the old ones at start, and each new one once it is written. State
    /// changes only here, so that it cannot differ from the ledger.
    fn apply(&mut self, _entry: &Entry) {}
}

#[derive(Debug)]
pub struct UnknownMode;

pub struct Request {
    pub head: http::request::Parts,
    pub body: Vec<u8>,
    /// The bytes of the body as sent. Those past the sandbox's own limit are counted but not kept.
    pub size: usize,
    /// Whether the client showed a certificate from the sandbox's authority.
    pub has_client_certificate: bool,
    pub time: ZonedDateTime,
}

impl Request {
    /// Empty if the header is absent or not ASCII.
    pub fn header(&self, name: &str) -> &str {
        self.head.headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default()
    }

    pub fn expect_header(&self, name: &str, wanted: &str) -> Result<(), String> {
        let found = self.header(name);
        require(found.eq_ignore_ascii_case(wanted), || {
            format!("the header {name} must be {wanted}, not {found:?}")
        })
    }
}

#[derive(Debug, Default, PartialEq)]
pub struct Subject {
    pub operation: String,
    pub keys: Vec<String>,
}

#[derive(Debug)]
pub struct Outcome {
    pub reply: Reply,
    /// Whether the service took the filing or answered the question.
    pub processed: bool,
    /// Keys that this request put on file (true) or took off it (false).
    pub on_file: BTreeMap<String, bool>,
    /// The new state of each envelope or guarantee that this request changed.
    pub states: BTreeMap<String, Value>,
    pub mail: Vec<MailboxFile>,
}

impl Outcome {
    pub fn processed(reply: Reply) -> Self {
        Self { processed: true, ..Self::refused(reply) }
    }

    pub fn refused(reply: Reply) -> Self {
        Self { reply, processed: false, on_file: BTreeMap::new(), states: BTreeMap::new(), mail: Vec::new() }
    }
}

/// A file for the mailbox.
#[derive(Debug)]
pub struct MailboxFile {
    pub name: String,
    pub content: String,
}

#[derive(Debug)]
pub struct Reply {
    pub status: StatusCode,
    pub media_type: &'static str,
    pub headers: Vec<(HeaderName, String)>,
    pub body: String,
}

impl Reply {
    pub fn xml(status: StatusCode, media_type: &'static str, root: &str) -> Self {
        let body = format!("<?xml version=\"1.0\" encoding=\"utf-8\"?>\n<!-- {SIMULATED} -->\n{root}\n");
        Self { status, media_type, headers: Vec::new(), body }
    }

    /// A page such as a proxy or a web server writes.
    pub fn html(status: StatusCode, text: &str) -> Self {
        let text = xml::escape(text);
        let body = format!(
            "<!DOCTYPE html>\n<html><head><title>{status}</title></head>\n<body><p>{text}<hr>{SIMULATED}</body></html>\n"
        );
        Self { status, media_type: "text/html", headers: Vec::new(), body }
    }

    pub fn with_header(mut self, name: HeaderName, value: String) -> Self {
        self.headers.push((name, value));
        self
    }
}
