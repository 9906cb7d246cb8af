//! The route `etir-messages`: one request to a call, in order under its guarantee.

use std::sync::Arc;

use jiff::tz::TimeZone;

use super::account::{Etir, Keys};
use super::codes::CERTIFICATE_DATES;
use super::date::Calendar;
use super::envelope::OutgoingMessage;
use super::message::{Checker, Message};
use super::{reply, table};
use crate::formats::file_kind::FileKind;
use crate::formats::settings::Section;
use crate::formats::xml;
use crate::mapping::Mapping;
use crate::model::record::Reading;
use crate::services::api::{
    Call, Failure, Filing, Input, Operation, OperationKind, OperationSpec, Outcome, Precheck, Reply, Request,
    ServiceClient,
};

pub struct Messages {
    account: Arc<Etir>,
    mapping: Mapping,
    zone: Option<TimeZone>,
}

impl Messages {
    pub fn configure(account: Arc<Etir>, section: &mut Section<'_>) -> Self {
        let zone = section.text("time-zone").map(|name| {
            let fault = r#"This system knows no such zone. Give a name such as "Europe/Istanbul" or "UTC"."#;
            TimeZone::get(&name).map_err(|_| fault.to_owned())
        });
        let zone = zone.and_then(|zone| section.check("time-zone", zone));
        Self { account, mapping: Mapping::configure(table::target(), section), zone }
    }

    fn outgoing<'a>(&'a self, call: &'a Call<Message>) -> Option<OutgoingMessage<'a>> {
        let Message { kind, document } = &call.records.first()?.content;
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
        let calendar = Calendar { orders: self.mapping.date_orders([]), zone: self.zone.as_ref() };
        let checker = Checker { bindings: &self.account.bindings, calendar };
        match FileKind::of(input.bytes) {
            FileKind::Xml if !self.mapping.reads_xml() => checker.read_xml(input.bytes),
            _ => table::read(&self.mapping, checker, input),
        }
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
        }
        Ok(())
    }
}
