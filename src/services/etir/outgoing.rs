//! The route `etir-messages`: one request to a call, in order under its guarantee.

use std::borrow::Cow;
use std::sync::Arc;

use jiff::tz::TimeZone;

use super::account::{Etir, Keys};
use super::codes::CERTIFICATE_DATES;
use super::date::Calendar;
use super::element::Element;
use super::envelope::OutgoingMessage;
use super::message::{Checker, Message};
use super::path::Path;
use super::{midnight, reply, table};
use crate::formats::file_kind::FileKind;
use crate::formats::settings::Section;
use crate::formats::xml;
use crate::mapping::Mapping;
use crate::model::problem::{Problem, Severity};
use crate::model::record::Reading;
use crate::services::api::{
    Call, Failure, Filing, Input, Operation, OperationKind, OperationSpec, Outcome, Precheck, Reply, Request,
    ServiceClient,
};

pub struct Messages {
    account: Arc<Etir>,
    mapping: Mapping,
    zone: Option<TimeZone>,
    time_columns: Vec<Path>,
}

impl Messages {
    pub fn configure(account: Arc<Etir>, section: &mut Section<'_>) -> Self {
        let zone = section.text("time-zone").map(|name| {
            let fault = r#"This system knows no such zone. Give a name such as "Europe/Istanbul" or "UTC"."#;
            TimeZone::get(&name).map_err(|_| fault.to_owned())
        });
        let zone = zone.and_then(|zone| section.check("time-zone", zone));
        let mut time_columns = Vec::new();
        for header in section.get::<Vec<String>>("time-columns").unwrap_or_default() {
            match Path::parse(&header).filter(table::is_date) {
                Some(path) => time_columns.push(path),
                None => {
                    section.fault("time-columns", format!("{header:?} is not a path that ends in DateTime."))
                }
            }
        }
        Self { account, mapping: Mapping::configure(table::target(), section), zone, time_columns }
    }

    fn calendar(&self) -> Calendar<'_> {
        Calendar { orders: self.mapping.date_orders([]), zone: self.zone.as_ref() }
    }

    /// The document as it is sent, and what is wrong with its times.
    fn with_times(&self, stored: &Element) -> (Element, Vec<Problem>) {
        let mut document = stored.clone();
        let problems = midnight::make_times(&mut document, self.calendar());
        (document, problems)
    }

    fn outgoing(&self, call: &Call<Message>) -> Option<OutgoingMessage<'_>> {
        let Message { kind, document } = &call.records.first()?.content;
        let (document, _) = self.with_times(document);
        let binding = self.account.bindings.of(kind).ok()?;
        Some(OutgoingMessage {
            account: &self.account,
            binding,
            document,
            id: call.id,
            now: call.now.timestamp(),
            relates_to: None,
        })
    }
}

impl Operation for Messages {
    type Content = Message;

    fn spec(&self) -> OperationSpec<'_> {
        OperationSpec {
            kind: OperationKind::Filing(Filing {
                safe_to_repeat: false,
                refusal_stores_nothing: true,
                verdict_follows: false,
            }),
            noun: ("message", "messages"),
            batch_size: 1,
            answer_columns: &[],
            whom_to_ask: "the eTIR service desk, quoting the ID in the job's request file, or query the guarantee",
            pairing: None,
            mapping: &self.mapping,
            key_range: None,
            keeps_requests: true,
        }
    }

    fn read(&self, input: &Input<'_>) -> Reading<Message> {
        let Etir { bindings, vocabulary, .. } = &*self.account;
        let checker = Checker { bindings, vocabulary, calendar: self.calendar() };
        if FileKind::of(&input.bytes) == FileKind::Xml && !self.mapping.reads_xml() {
            return checker.read_xml(&input.bytes);
        }
        let mut reading = table::read(&self.mapping, checker, &self.time_columns, input);
        // It is refused only when its turn comes, since it may be the duplicate of one that was filed as a date.
        for record in &mut reading.records {
            let Some(message) = &record.content else { continue };
            let row = record.rows.first().map(|row| row.number);
            for problem in self.with_times(&message.document).1 {
                record.problems.push(Problem { severity: Severity::Warning, row, ..problem });
            }
        }
        reading
    }

    fn identity<'c>(&self, stored: &'c str) -> Cow<'c, str> {
        midnight::without_marks(stored)
    }

    fn prechecker(&self) -> Option<&dyn Precheck<Message>> {
        Some(self)
    }

    fn governed(&self, call: &Call<Message>) -> Option<Vec<u8>> {
        let document = self.outgoing(call)?.inter_gov();
        Some(xml::write(|xml| document.write(xml, "")))
    }

    fn request(&self, call: &Call<Message>) -> Request {
        let outgoing = self.outgoing(call).expect("a call has a message, whose binding has been checked");
        Request {
            headers: outgoing.binding.version.http_headers(&outgoing.binding.action),
            body: outgoing.envelope(),
        }
    }

    fn interpret(&self, call: &Call<Message>, reply: &Reply) -> Outcome {
        call.records
            .iter()
            .map(|record| reply::interpret(&self.account, call, &record.content, reply))
            .collect()
    }
}

impl Precheck<Message> for Messages {
    /// Under an expired certificate of eTIR's, every message would be filed and then held.
    fn precheck(&self, call: &Call<Message>, _client: &mut dyn ServiceClient) -> Result<(), Failure> {
        let certificates = self.account.keys.iter().flat_map(|Keys { signer, peer }| {
            [("signing.identity", &signer.identity.validity), ("signing.peer", &peer.validity)]
        });
        for (key, validity) in certificates {
            if !validity.contains(&call.now.timestamp()) {
                let [from, until] = [validity.start(), validity.end()].map(|time| time.strftime("%Y-%m-%d"));
                let text = format!("The certificate in `{key}` is valid only from {from} to {until}.");
                let remedy = "The admin must exchange new certificates with eTIR.";
                return Err(Failure::Setup(CERTIFICATE_DATES.error(text).remedy(remedy)));
            }
        }
        // The config may have changed while the message waited.
        for record in &call.records {
            if let Err(problem) = self.account.bindings.of(&record.content.kind) {
                return Err(Failure::Refused(vec![problem]));
            }
            let (_, problems) = self.with_times(&record.content.document);
            if !problems.is_empty() {
                return Err(Failure::Refused(problems));
            }
        }
        Ok(())
    }
}
