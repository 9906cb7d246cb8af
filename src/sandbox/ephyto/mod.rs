//! The IPPC ePhyto Hub. Section numbers are those of its API guide, version 1.20; names and order are its WSDL's.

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
use std::path::Path;

use http::StatusCode;
use roxmltree::{Document, Node};
use serde::Deserialize;
use serde_json::json;

use super::ledger::Entry;
use super::misbehaviour::Quirk;
use super::simulator::{Outcome, Reply, Request, Simulator, Subject, UnknownQuirk, require};
use super::soap::{self, Blame, Version};
use super::xml;
use header::{Header, Tracking, array, fields};
pub use incoming::queue_sample_certificate;
use incoming::{Queue, Waiting};
use outgoing::Sent;
use schema::{Cargo, Operation, Receipt, SERVICE, Task};

const SOAP: Version = Version::Soap11;
/// As in the profile of 4.3.
const BATCH_SIZE: usize = 50;
const LONGEST_REMARK: usize = 200;
/// Put before a number, it shows up a client that makes a path of it.
const HOSTILE: &str = "../..\\./";
const INTERNAL_ERROR: &str = "Internal error of the system";

pub struct Hub {
    /// By delivery number.
    sent: BTreeMap<String, Sent>,
    queue: Queue,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Trick {
    Honest,
    Unauthorized,
    InternalError,
    WrongReply,
    Base64,
    HostileNames,
    Redeliver,
    NotQueued,
}

/// A request that fits the WSDL.
struct Call<'a, 'input> {
    operation: &'static Operation,
    payload: Node<'a, 'input>,
    trick: Trick,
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

    fn answer(&mut self, request: &Request, quirk: Option<&Quirk>) -> Result<Outcome, UnknownQuirk> {
        let trick = quirk.map_or(Ok(Trick::Honest), Trick::of)?;
        if Version::of(request) != Some(SOAP) {
            let text = "Content-Type must be text/xml.";
            return Ok(Outcome::refused(Reply::html(StatusCode::UNSUPPORTED_MEDIA_TYPE, text)));
        }
        let served = xml::parse(&request.body).and_then(|document| {
            let call = Call::read(request, &document, trick)?;
            Ok(self.serve(&call, request).unwrap_or_else(|exception| Outcome::refused(exception.reply())))
        });
        // A call that never reaches its operation draws no HubWebException.
        Ok(served.unwrap_or_else(|why| Outcome::refused(SOAP.fault(Blame::Client, &why, ""))))
    }

    fn recall(&mut self, entry: &Entry) {
        let read = |(number, state): (&String, _)| Some((number.clone(), Sent::deserialize(state).ok()?));
        self.sent.extend(entry.states.iter().filter_map(read));
    }
}

impl Hub {
    pub fn open(dir: &Path) -> anyhow::Result<Self> {
        Ok(Self { sent: BTreeMap::new(), queue: Queue::open(dir)? })
    }

    fn serve(&self, call: &Call, request: &Request) -> Result<Outcome, Exception> {
        if !request.certified || call.trick == Trick::Unauthorized {
            return Err(Exception("NPPO from client certificate not found".into()));
        }
        Ok(match call.operation.task {
            Task::Deliver(cargo) => deliver(call, cargo, request),
            _ if call.trick == Trick::InternalError => return Err(Exception(INTERNAL_ERROR.into())),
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
            Task::ListCountries => call.answer(&directory::countries()),
            Task::ListChannels => call.answer(&directory::channels()),
            Task::Profile => call.answer(&directory::profile()),
            Task::Validate => {
                let findings = validation::of_text(&xml::value(call.payload, "ePhytoXML"));
                call.answer(&findings.iter().map(validation::Finding::write).collect::<String>())
            }
        })
    }

    fn list_pending(&self, call: &Call) -> Outcome {
        let queued = |sent: &&Sent| sent.tracking() == Tracking::Pending && call.trick != Trick::NotQueued;
        let pending: Vec<_> = self.sent.values().filter(queued).collect();
        let headers = pending.iter().map(|sent| call.header(&sent.header, Tracking::Pending));
        let states = pending.iter().filter_map(|sent| shown(sent)).collect();
        Outcome { states, ..call.answer(&array("EnvelopeHeader", headers)) }
    }

    fn track(&self, call: &Call) -> Outcome {
        let number = call.number();
        let sent =
            self.sent.get(&number).or_else(|| self.sent.values().find(|sent| sent.is_forwarded_as(&number)));
        let sent = sent.filter(|_| call.trick != Trick::NotQueued);
        let (header, tracking) = sent
            .map_or((Header::default(), Tracking::NotExists), |sent| (sent.header.clone(), sent.tracking()));
        let header = Header { delivery_number: Some(number), ..header };
        Outcome {
            states: sent.and_then(shown).into_iter().collect(),
            ..call.answer(&call.header(&header, tracking))
        }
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
        let kept = whole.as_ref().map(|remark| remark.chars().take(LONGEST_REMARK).collect::<String>());
        if call.trick != Trick::Redeliver {
            self.queue.settle(&waiting, receipt, kept.as_deref())?;
        }
        let notice = format!("<e:return>The message was cut at {LONGEST_REMARK} characters</e:return>");
        Ok(call.answer(if kept == whole { "" } else { &notice }))
    }

    fn waiting(&self, call: &Call) -> Result<Waiting, Exception> {
        let number = call.number();
        let number = number.strip_prefix(HOSTILE).unwrap_or(&number);
        let found = self.queue.list()?.into_iter().find(|waiting| waiting.delivery_number == number);
        found.ok_or_else(|| Exception("Envelope not found".into()))
    }
}

/// A refusal comes under HTTP 200, as FailedDelivery (6.2).
fn deliver(call: &Call, cargo: Cargo, request: &Request) -> Outcome {
    let envelope = call.payload.first_element_child().unwrap_or(call.payload);
    let header = Header::read(envelope);
    let admitted = require(call.trick != Trick::InternalError, || INTERNAL_ERROR.into())
        .and_then(|()| directory::admit(&header))
        .and_then(|()| match cargo {
            Cargo::UncheckedText => Ok(()),
            Cargo::Text => validation::pass(&validation::of_text(&xml::value(envelope, "Content"))),
            Cargo::Typed => {
                validation::pass(&validation::of_document(envelope.last_element_child().unwrap_or(envelope)))
            }
        });
    if let Err(why) = admitted {
        return Outcome::refused(call.answer(&call.header(&header, Tracking::Failed(&why))).reply);
    }
    let sent = Sent::new(header, if call.trick == Trick::HostileNames { HOSTILE } else { "" }, &request.time);
    // The guide's one sample of a reply has forwardings and no tracking info (6.12).
    let tracking = if sent.header.forwardings.is_empty() { Tracking::Pending } else { Tracking::Unstated };
    Outcome {
        states: state(&sent).into_iter().collect(),
        ..call.answer(&call.header(&sent.header, tracking))
    }
}

/// The change of state, if any, when an envelope is shown.
fn shown(sent: &Sent) -> Option<(String, serde_json::Value)> {
    if sent.shown { None } else { state(&Sent { shown: true, ..sent.clone() }) }
}

fn state(sent: &Sent) -> Option<(String, serde_json::Value)> {
    Some((sent.header.delivery_number.clone()?, json!(sent)))
}

impl<'a, 'input> Call<'a, 'input> {
    fn read(request: &Request, document: &'a Document<'input>, trick: Trick) -> Result<Self, String> {
        let envelope = SOAP.open(document)?;
        require(envelope.headers.is_empty(), || "the Hub's binding has no SOAP headers".into())?;
        let name = envelope.payload.tag_name().name();
        let operation =
            Operation::named(name).ok_or_else(|| format!("the sandbox has no operation {name}"))?;
        let (action, wanted) = (SOAP.action(request)?, operation.action());
        require(action == wanted, || format!("the action must be {wanted}, not {action:?}"))?;
        operation.wrapper().check(envelope.payload)?;
        Ok(Self { operation, payload: envelope.payload, trick })
    }

    fn number(&self) -> String {
        xml::value(self.payload, "hubTrackingNumber")
    }

    fn answer(&self, result: &str) -> Outcome {
        Outcome::processed(SOAP.reply(StatusCode::OK, "", &self.operation.response(result)))
    }

    fn envelope(&self, waiting: &Waiting) -> io::Result<String> {
        let envelope = waiting.read()?;
        let content = envelope.content(self.trick == Trick::Base64);
        Ok(self.incoming_header(envelope.header) + &fields(&[("Content", Some(&content))]))
    }

    /// An envelope that is asked for by its hostile number answers to that number.
    fn incoming_header(&self, header: Header) -> String {
        let hostile = self.trick == Trick::HostileNames || self.number().starts_with(HOSTILE);
        self.header(&header.renumbered(if hostile { HOSTILE } else { "" }), Tracking::Pending)
    }

    fn header(&self, header: &Header, tracking: Tracking) -> String {
        header.renumbered(if self.trick == Trick::WrongReply { "another-" } else { "" }).write(tracking)
    }
}

impl Trick {
    fn of(quirk: &Quirk) -> Result<Self, UnknownQuirk> {
        match quirk {
            Quirk::Unauthorized => Ok(Self::Unauthorized),
            Quirk::WrongReply => Ok(Self::WrongReply),
            Quirk::Fault(code) if code == "internal" => Ok(Self::InternalError),
            Quirk::Own(mode) if mode == "base64" => Ok(Self::Base64),
            Quirk::Own(mode) if mode == "hostile-names" => Ok(Self::HostileNames),
            Quirk::Own(mode) if mode == "redeliver" => Ok(Self::Redeliver),
            Quirk::Own(mode) if mode == "not-queued" => Ok(Self::NotQueued),
            Quirk::Fault(_) | Quirk::Own(_) => Err(UnknownQuirk),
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
