//! The IPPC ePhyto Hub. Section numbers are those of its API guide, version 1.20; names and order are its WSDL's.

mod code_lists;
mod directory;
mod header;
mod incoming;
mod outgoing;
mod schema;
#[cfg(test)]
mod tests;
mod validation;

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};

use http::StatusCode;
use roxmltree::{Document, Node};
use serde::Deserialize;
use serde_json::json;

use super::check::require;
use super::ledger::Entry;
use super::misbehaviour::ServiceMode;
use super::simulator::{Outcome, Reply, Request, Simulator, Subject, UnknownMode};
use super::soap::{self, Blame, Version};
use super::xml;
use header::{Header, Tracking, array, fields};
pub use incoming::queue_sample_certificate;
use incoming::{Queue, Waiting};
use outgoing::Sent;
use schema::{ContentKind, Operation, Receipt, SERVICE, Task};

const SOAP: Version = Version::Soap11;
const ADDRESSING: &str = "http://www.w3.org/2005/08/addressing";
/// As in the profile of 4.3.
const BATCH_SIZE: usize = 50;
const MAX_REMARK_LENGTH: usize = 200;
/// Put before a number, it shows up a client that makes a path of it.
const HOSTILE: &str = "../..\\./";
const INTERNAL_ERROR: &str = "Internal error of the system";

pub struct Hub {
    /// By delivery number.
    sent: BTreeMap<String, Sent>,
    queue: Queue,
    signers: PathBuf,
}

/// The misbehaviour that one request is answered with.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Injection {
    None,
    Unauthorized,
    InternalError,
    WrongReply,
    Base64,
    Unescaped,
    RefuseByFault,
    HostileNames,
    Redeliver,
    NotQueued,
}

/// A request that fits the WSDL.
struct Call<'a, 'input> {
    operation: &'static Operation,
    payload: Node<'a, 'input>,
    injection: Injection,
}

/// The WSDL's one fault.
struct Exception(String);

impl Simulator for Hub {
    fn name(&self) -> &'static str {
        "ephyto"
    }

    fn subject(&self, request: &Request) -> Subject {
        let Ok(document) = xml::parse(&request.body) else { return Subject::default() };
        let Some(payload) = soap::payload(&document) else { return Subject::default() };
        let operation = payload.tag_name().name().to_owned();
        let key = match Operation::named(&operation).map(|operation| operation.task) {
            Some(Task::Deliver(_)) => {
                let header = payload.first_element_child().map(Header::read);
                header.map(|header| format!("{}/{}", header.number, header.to))
            }
            _ => xml::text_at(payload, "hubTrackingNumber"),
        };
        Subject { operation, keys: key.into_iter().collect() }
    }

    fn answer(
        &mut self,
        request: &Request,
        service_mode: Option<&ServiceMode>,
    ) -> Result<Outcome, UnknownMode> {
        let injection = match service_mode {
            Some(service_mode) => Injection::of(service_mode)?,
            None => Injection::None,
        };
        if Version::of(request) != Some(SOAP) {
            let text = "Content-Type must be text/xml.";
            return Ok(Outcome::refused(Reply::html(StatusCode::UNSUPPORTED_MEDIA_TYPE, text)));
        }
        // A call that never reaches its operation gets a plain SOAP fault, not a HubWebException.
        let client_fault = |why: &str| Outcome::refused(SOAP.fault(Blame::Client, why, ""));
        let document = match xml::parse(&request.body) {
            Ok(document) => document,
            Err(why) => return Ok(client_fault(&why)),
        };
        let call = match Call::read(request, &document, injection) {
            Ok(call) => call,
            Err(why) => return Ok(client_fault(&why)),
        };
        match self.serve(&call, request) {
            Ok(outcome) => Ok(outcome),
            Err(exception) => Ok(Outcome::refused(exception.reply())),
        }
    }

    fn apply(&mut self, entry: &Entry) {
        for (number, state) in &entry.states {
            if let Ok(sent) = Sent::deserialize(state) {
                self.sent.insert(number.clone(), sent);
            }
        }
    }
}

impl Hub {
    pub fn open(dir: &Path) -> anyhow::Result<Self> {
        Ok(Self { sent: BTreeMap::new(), queue: Queue::open(dir)?, signers: dir.join("ephyto-signers") })
    }

    fn serve(&self, call: &Call, request: &Request) -> Result<Outcome, Exception> {
        if !request.has_client_certificate || call.injection == Injection::Unauthorized {
            return Err(Exception("NPPO from client certificate not found".into()));
        }
        Ok(match call.operation.task {
            Task::Deliver(content_kind) => deliver(call, content_kind, request),
            _ if call.injection == Injection::InternalError => return Err(Exception(INTERNAL_ERROR.into())),
            Task::ListPending => self.list_pending(call),
            Task::Track => self.track(call),
            Task::ListIncoming => self.list_incoming(call)?,
            Task::PullBatch => {
                let batch = self.queue.list()?.into_iter().take(BATCH_SIZE);
                let envelopes =
                    batch.map(|waiting| call.envelope(&waiting)).collect::<io::Result<Vec<_>>>()?;
                call.answer(&array("Envelope", envelopes))
            }
            Task::PullOne => call.answer(&call.envelope(&self.waiting(call)?)?),
            Task::Acknowledge(receipt) => self.acknowledge(call, receipt)?,
            Task::ListCountries => call.answer(&directory::countries(&self.signers)),
            Task::ListCodes(list) => call.answer(&list.write()),
            Task::ListChannels => call.answer(&directory::channels()),
            Task::Profile => call.answer(&directory::profile()),
            Task::Validate => {
                let findings = validation::of_text(&xml::value(call.payload, "ePhytoXML"));
                call.answer(&findings.iter().map(validation::Finding::write).collect::<String>())
            }
        })
    }

    fn list_pending(&self, call: &Call) -> Outcome {
        let mut headers = Vec::new();
        let mut states = States::new();
        if call.injection != Injection::NotQueued {
            for sent in self.sent.values().filter(|sent| sent.tracking() == Tracking::Pending) {
                headers.push(call.header(&sent.header, Tracking::Pending));
                mark_shown(&mut states, sent);
            }
        }
        Outcome { states, ..call.answer(&array("EnvelopeHeader", headers)) }
    }

    fn track(&self, call: &Call) -> Outcome {
        let number = call.number();
        let sent =
            self.sent.get(&number).or_else(|| self.sent.values().find(|sent| sent.is_forwarded_as(&number)));
        let mut header = Header::default();
        let mut tracking = Tracking::NotExists;
        let mut states = States::new();
        if let Some(sent) = sent
            && call.injection != Injection::NotQueued
        {
            header = sent.header.clone();
            tracking = sent.tracking();
            mark_shown(&mut states, sent);
        }
        header.delivery_number = Some(number);
        Outcome { states, ..call.answer(&call.header(&header, tracking)) }
    }

    fn list_incoming(&self, call: &Call) -> io::Result<Outcome> {
        let country = xml::text_at(call.payload, "countryCode");
        let mut headers = Vec::new();
        for waiting in self.queue.list()? {
            let header = waiting.read()?.header;
            if country.as_ref().is_none_or(|country| *country == header.from) {
                headers.push(call.incoming_header(header));
            }
        }
        Ok(call.answer(&array("EnvelopeHeader", headers)))
    }

    /// Too long a remark is cut, and the reply says so (6.3).
    fn acknowledge(&self, call: &Call, receipt: Receipt) -> Result<Outcome, Exception> {
        let waiting = self.waiting(call)?;
        let whole = xml::elements(call.payload).nth(1).map(xml::text);
        let kept = whole.as_ref().map(|remark| remark.chars().take(MAX_REMARK_LENGTH).collect::<String>());
        if call.injection != Injection::Redeliver {
            self.queue.acknowledge(&waiting, receipt, kept.as_deref())?;
        }
        let notice = format!("<e:return>The message was cut at {MAX_REMARK_LENGTH} characters</e:return>");
        Ok(call.answer(if kept == whole { "" } else { &notice }))
    }

    fn waiting(&self, call: &Call) -> Result<Waiting, Exception> {
        let number = call.number();
        let number = number.strip_prefix(HOSTILE).unwrap_or(&number);
        let found = self.queue.list()?.into_iter().find(|waiting| waiting.delivery_number == number);
        found.ok_or_else(|| Exception("Envelope not found".into()))
    }
}

/// A refusal comes under HTTP 200, as FailedDelivery (6.2), unless it is to come as the WSDL's fault.
fn deliver(call: &Call, content_kind: ContentKind, request: &Request) -> Outcome {
    let envelope = call.payload.first_element_child().unwrap_or(call.payload);
    let header = Header::read(envelope);
    if let Err(why) = check_delivery(call, content_kind, envelope, &header) {
        if call.injection == Injection::RefuseByFault {
            return Outcome::refused(Exception(why).reply());
        }
        let answer = call.answer(&call.header(&header, Tracking::Failed(&why)));
        return Outcome::refused(answer.reply);
    }
    let prefix = if call.injection == Injection::HostileNames { HOSTILE } else { "" };
    let sent = Sent::new(header, prefix, &request.time);
    // The guide's one sample of a reply has forwardings and no tracking info (6.12).
    let tracking = if sent.header.forwardings.is_empty() { Tracking::Pending } else { Tracking::Unstated };
    let mut states = States::new();
    save(&mut states, &sent);
    Outcome { states, ..call.answer(&call.header(&sent.header, tracking)) }
}

fn check_delivery(
    call: &Call,
    content_kind: ContentKind,
    envelope: Node,
    header: &Header,
) -> Result<(), String> {
    if call.injection == Injection::InternalError {
        return Err(INTERNAL_ERROR.into());
    }
    directory::check_header(header)?;
    let findings = match content_kind {
        ContentKind::UncheckedText => return Ok(()),
        ContentKind::Text => validation::of_text(&xml::value(envelope, "Content")),
        ContentKind::Typed => validation::of_document(envelope.last_element_child().unwrap_or(envelope)),
    };
    validation::pass(&findings)
}

/// Changed envelopes by delivery number, as the ledger stores them.
type States = BTreeMap<String, serde_json::Value>;

/// Records that a client has seen the envelope pending, so that the next call finds it at its end.
fn mark_shown(states: &mut States, sent: &Sent) {
    if !sent.shown {
        save(states, &Sent { shown: true, ..sent.clone() });
    }
}

fn save(states: &mut States, sent: &Sent) {
    if let Some(number) = &sent.header.delivery_number {
        states.insert(number.clone(), json!(sent));
    }
}

impl<'a, 'input> Call<'a, 'input> {
    fn read(request: &Request, document: &'a Document<'input>, injection: Injection) -> Result<Self, String> {
        let envelope = SOAP.open(document)?;
        // The WSDL gives each message a WS-Addressing action, so generated clients send those headers unasked.
        let only_addressing = envelope.headers.iter().all(|header| xml::namespace(*header) == ADDRESSING);
        require(only_addressing, || "the Hub's binding has no SOAP headers but WS-Addressing's".into())?;
        let name = envelope.payload.tag_name().name();
        let operation =
            Operation::named(name).ok_or_else(|| format!("the sandbox has no operation {name}"))?;
        let action = SOAP.action(request)?;
        let wanted = operation.action();
        require(action == wanted, || format!("the action must be {wanted}, not {action:?}"))?;
        operation.wrapper().check(envelope.payload)?;
        Ok(Self { operation, payload: envelope.payload, injection })
    }

    fn number(&self) -> String {
        xml::value(self.payload, "hubTrackingNumber")
    }

    fn answer(&self, result: &str) -> Outcome {
        Outcome::processed(SOAP.reply(StatusCode::OK, "", &self.operation.response(result)))
    }

    fn envelope(&self, waiting: &Waiting) -> io::Result<String> {
        let envelope = waiting.read()?;
        let content = if self.injection == Injection::Unescaped
            && let Some(element) = envelope.as_element()
        {
            format!("<h:Content>{element}</h:Content>")
        } else {
            fields(&[("Content", Some(&envelope.content(self.injection == Injection::Base64)))])
        };
        Ok(self.incoming_header(envelope.header) + &content)
    }

    /// An envelope that is asked for by its hostile number answers to that number.
    fn incoming_header(&self, header: Header) -> String {
        let hostile = self.injection == Injection::HostileNames || self.number().starts_with(HOSTILE);
        let prefix = if hostile { HOSTILE } else { "" };
        self.header(&header.renumbered(prefix), Tracking::Pending)
    }

    fn header(&self, header: &Header, tracking: Tracking) -> String {
        let prefix = if self.injection == Injection::WrongReply { "another-" } else { "" };
        header.renumbered(prefix).write(tracking)
    }
}

impl Injection {
    fn of(service_mode: &ServiceMode) -> Result<Self, UnknownMode> {
        match service_mode {
            ServiceMode::Unauthorized => Ok(Self::Unauthorized),
            ServiceMode::WrongReply => Ok(Self::WrongReply),
            ServiceMode::Fault(code) if code == "internal" => Ok(Self::InternalError),
            ServiceMode::Custom(mode) if mode == "base64" => Ok(Self::Base64),
            ServiceMode::Custom(mode) if mode == "unescaped" => Ok(Self::Unescaped),
            ServiceMode::Custom(mode) if mode == "refuse-by-fault" => Ok(Self::RefuseByFault),
            ServiceMode::Custom(mode) if mode == "hostile-names" => Ok(Self::HostileNames),
            ServiceMode::Custom(mode) if mode == "redeliver" => Ok(Self::Redeliver),
            ServiceMode::Custom(mode) if mode == "not-queued" => Ok(Self::NotQueued),
            ServiceMode::Fault(_) | ServiceMode::Custom(_) => Err(UnknownMode),
        }
    }
}

impl Exception {
    fn reply(&self) -> Reply {
        let message = xml::escape(&self.0);
        let detail = format!(
            "<e:HubWebException xmlns:e=\"{SERVICE}\"><e:message>{message}</e:message></e:HubWebException>"
        );
        SOAP.fault(Blame::Server, &self.0, &detail)
    }
}

impl From<io::Error> for Exception {
    fn from(error: io::Error) -> Self {
        Self(format!("{INTERNAL_ERROR}: the sandbox cannot use its folder ephyto-incoming: {error}"))
    }
}
