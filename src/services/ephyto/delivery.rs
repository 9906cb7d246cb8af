//! The routes that send: certificates, and responses to them. Each call carries one envelope.

use std::time::Duration;

use super::account::Connection;
use super::attachments::{self, Attachments};
use super::code_check::CodeCheck;
use super::columns::{Phyto, Response, WITHDRAWN};
use super::envelope::{self, Document, Envelope, Subject};
use super::hub::{Header, Hub, HubError};
use super::tracking::{self, Tracker};
use super::wire::{Forwarding, TITLE};
use super::{build, cells, certificate, dropped, refusal, typed, wire};
use crate::formats::settings::Section;
use crate::formats::xml;
use crate::mapping::{Context, GroupBy, Mapping, Target};
use crate::model::country::Country;
use crate::model::record::{Draft, Key, Reading};
use crate::model::status::{Status, words};
use crate::services::api::http::unusable;
use crate::services::api::{
    Call, Failure, Filing, InboundStore, Input, Needs, Operation, OperationKind, OperationSpec, Outcome,
    Outgoing, Pairing, Precheck, Reconcile, Reply, Request, ServiceClient, Submitted, Track, Verdict,
};

words! {
    pub enum Delivery {
        Validated = "ValidateAndDeliverEnvelope",
        Plain = "DeliverEnvelope",
        TypedCertificate = "DeliverPhytoEnvelope",
        TypedResponse = "DeliverCountryResponseEnvelope",
    }
}

pub struct Deliveries {
    connection: Connection,
    subject: Subject,
    mapping: Mapping,
    operation: Delivery,
    /// Every envelope is forwarded to these.
    channels: Vec<String>,
    to_transit_countries: bool,
    /// For a response in XML, which does not say where it is to go.
    destination: Option<Country>,
    pair_wait: Duration,
    /// `None` if the route does not check codes.
    code_check: Option<CodeCheck>,
    track_interval: Duration,
    tracker: Tracker,
}

impl Deliveries {
    pub(super) fn configure(connection: Connection, subject: Subject, route: &mut Section<'_>) -> Self {
        let operation = route.parsed("operation").unwrap_or(Delivery::Validated);
        if let (Delivery::TypedCertificate, Subject::Response)
        | (Delivery::TypedResponse, Subject::Certificate) = (operation, subject)
        {
            route.fault("operation", format!("{operation} cannot carry an {}.", subject.root()));
        }
        let channels: Vec<String> = route.get("channels").unwrap_or_default();
        if !channels.iter().all(|code| cells::is_hub_code(code)) {
            route.fault("channels", "Give each channel's code, as `borderdrop ephyto channels` lists it.");
        }
        let mapping;
        let mut to_transit_countries = false;
        let mut pair_wait = None;
        let mut destination = None;
        let mut code_check = None;
        match subject {
            Subject::Certificate => {
                let by_number = GroupBy { column: Phyto::NUMBER.name, is_usual: |_| true };
                mapping = Mapping::configure(Target::grouped(Phyto::ALL, by_number), route);
                to_transit_countries = route.get("send-to-transit-countries").unwrap_or(true);
                pair_wait = route.duration("pair-wait");
                if route.get("check-codes").unwrap_or(true) {
                    code_check = Some(CodeCheck::default());
                }
            }
            Subject::Response => {
                mapping = Mapping::configure(Target::rows(Response::ALL), route);
                destination = route.parsed("destination");
            }
        }
        Self {
            connection,
            subject,
            mapping,
            operation,
            channels,
            to_transit_countries,
            destination,
            code_check,
            pair_wait: pair_wait.unwrap_or(Duration::from_mins(10)),
            track_interval: super::account::interval(route, "track-interval"),
            tracker: Tracker::new(route.duration("missing-after").unwrap_or(Duration::from_hours(24))),
        }
    }

    /// Whether the file is a certificate or a response as the Hub takes it, and not an export to make one from.
    fn is_document(&self, bytes: &[u8]) -> bool {
        dropped::is_xml(bytes) && !self.mapping.reads_xml()
    }

    fn read_xml(&self, input: &Input<'_>) -> Reading<Envelope> {
        let is_typed = matches!(self.operation, Delivery::TypedCertificate | Delivery::TypedResponse);
        match dropped::read(input, self.subject, self.destination.as_ref(), is_typed) {
            Ok(draft) => Reading::of(vec![draft]),
            Err(problem) => Reading::unreadable(problem),
        }
    }

    fn read_table(&self, input: &Input<'_>) -> Reading<Envelope> {
        if self.subject == Subject::Response {
            return self.mapping.read(&input.bytes, input.context, certificate::read_response);
        }
        let mut attachments = Attachments::new(input.documents);
        let mut reading = self
            .mapping
            .read(&input.bytes, input.context, |record| certificate::read(record, &mut attachments));
        for draft in &mut reading.records {
            certificate::check_lines(draft);
        }
        reading
    }

    /// Section 6.2: each transit country gets an envelope of its own.
    ///
    /// Only the first keeps the rows. If `rejected.csv` repeated them for each country, it would double the goods.
    fn with_transit(&self, draft: Draft<Envelope>) -> Vec<Draft<Envelope>> {
        let mut copies: Vec<Draft<Envelope>> = Vec::new();
        if self.to_transit_countries
            && let Some(envelope) = &draft.content
        {
            let is_other = |to: &&str| *to != envelope.to && !self.connection.country.starts_with(to);
            for to in envelope.list(Phyto::TRANSIT_COUNTRIES.name).filter(is_other) {
                let key = envelope::key(Some(&envelope.number), Some(to)).unwrap_or(Key::Place);
                let copy = Envelope { to: to.to_owned(), ..envelope.clone() };
                copies.push(Draft {
                    document: draft.document,
                    is_copy: true,
                    ..Draft::new(key, vec![], Some(copy), vec![])
                });
            }
        }
        [draft].into_iter().chain(copies).collect()
    }

    fn header(&self, envelope: &Envelope) -> Header {
        let mut channels = Vec::from_iter(
            self.channels.iter().map(String::as_str).chain(envelope.list(Phyto::CHANNELS.name)),
        );
        channels.sort_unstable();
        channels.dedup();
        // A channel needs one copy, however many countries the goods pass through.
        if envelope.list(Phyto::IMPORT_COUNTRY.name).any(|importer| importer != envelope.to) {
            channels.clear();
        }
        Header {
            from: self.connection.country.clone(),
            to: self.connection.address_of(&envelope.to).to_owned(),
            kind: envelope.kind.clone(),
            status: envelope.status.clone(),
            number: envelope.number.clone(),
            forwardings: channels
                .into_iter()
                .map(|code| Forwarding { channel: code.to_owned(), delivery_number: String::new() })
                .collect(),
            ..Header::default()
        }
    }
}

impl Operation for Deliveries {
    type Content = Envelope;

    fn spec(&self) -> OperationSpec<'_> {
        OperationSpec {
            kind: OperationKind::Filing(Filing {
                safe_to_repeat: false,
                refusal_stores_nothing: true,
                verdict_follows: false,
            }),
            noun: match self.subject {
                Subject::Certificate => ("certificate", "certificates"),
                Subject::Response => ("response", "responses"),
            },
            batch_size: 1,
            answer_columns: tracking::ANSWER_COLUMNS,
            whom_to_ask: "your administrator of the ePhyto Hub to look for it in the Hub's admin console",
            pairing: if self.subject == Subject::Certificate { Some(self) } else { None },
            mapping: &self.mapping,
            key_range: None,
            keeps_requests: false,
        }
    }

    fn read(&self, input: &Input<'_>) -> Reading<Envelope> {
        let mut reading =
            if self.is_document(&input.bytes) { self.read_xml(input) } else { self.read_table(input) };
        for draft in &mut reading.records {
            certificate::check_exporter(draft, &self.connection.country);
        }
        reading.records = reading.records.into_iter().flat_map(|draft| self.with_transit(draft)).collect();
        reading
    }

    fn governed(&self, call: &Call<Envelope>) -> Option<Vec<u8>> {
        let Outgoing { content, document, .. } = only(call);
        Some(text_of(content, document.as_deref()).into())
    }

    fn request(&self, call: &Call<Envelope>) -> Request {
        let Outgoing { content: envelope, document: file, .. } = only(call);
        let text = text_of(envelope, file.as_deref());
        let (parameter, is_typed) = match self.operation {
            Delivery::Validated => ("e:envelope", false),
            Delivery::Plain => ("e:env", false),
            Delivery::TypedCertificate => ("e:ePhytoEnvelope", true),
            Delivery::TypedResponse => ("e:CountryResponseEnvelope", true),
        };
        wire::request(self.operation.as_str(), |xml| {
            xml.element(parameter, &[], |xml| {
                self.header(envelope).write(xml);
                if is_typed {
                    typed::write(xml, xml::parse(&text).expect("it has been read before").root_element());
                } else {
                    xml.text("h:Content", &text);
                }
            });
        })
    }

    fn interpret(&self, call: &Call<Envelope>, reply: &Reply) -> Outcome {
        let envelope = &only(call).content;
        let answer = wire::response(self.operation.as_str(), reply, |response| {
            response.first_element_child().map(Header::read)
        });
        let answer = match answer {
            Ok(answer) => answer.unwrap_or_default(),
            Err(HubError::Fault { reason, is_ours }) => {
                return Err(refusal::of_fault(&reason, is_ours, envelope));
            }
            Err(error) => return Err(error.into()),
        };
        if wire::given(&answer.number).is_some_and(|number| number != envelope.number) {
            Err(unusable(TITLE, "the header of another envelope"))
        } else if answer.tracking == tracking::FAILED {
            Err(refusal::of_failed_delivery(&answer.message, envelope))
        } else if answer.delivery_number.is_empty() {
            Err(unusable(TITLE, "no delivery number"))
        } else {
            Ok(vec![tracking::verdict(Status::Submitted, &answer)])
        }
    }

    fn prechecker(&self) -> Option<&dyn Precheck<Envelope>> {
        Some(self)
    }

    fn reconciler(&self) -> Option<&dyn Reconcile<Envelope>> {
        Some(self)
    }

    fn tracker(&self) -> Option<&dyn Track> {
        Some(self)
    }
}

impl Precheck<Envelope> for Deliveries {
    fn precheck(&self, call: &Call<Envelope>, client: &mut dyn ServiceClient) -> Result<(), Failure> {
        let envelope = &only(call).content;
        let now = call.now.timestamp();
        let mut hub = Hub(client);
        self.connection.directory.precheck(&envelope.to, &self.header(envelope), now, &mut hub)?;
        // A certificate can be withdrawn even if one of its codes has been retired since it was issued.
        if let Some(code_check) = &self.code_check
            && let Document::Certificate(certificate) = &envelope.document
            && envelope.status != WITHDRAWN
        {
            code_check.precheck(&certificate.lines, now, &mut hub)?;
        }
        Ok(())
    }
}

impl Reconcile<Envelope> for Deliveries {
    fn reconcile(
        &self,
        call: &Call<Envelope>,
        client: &mut dyn ServiceClient,
        store: &mut dyn InboundStore,
    ) -> Result<Option<Verdict>, Failure> {
        tracking::find(&self.header(&only(call).content), &mut Hub(client), store)
    }
}

impl Track for Deliveries {
    fn interval(&self) -> Duration {
        self.track_interval
    }

    fn track(
        &self,
        filings: &[Submitted],
        client: &mut dyn ServiceClient,
        store: &mut dyn InboundStore,
    ) -> Result<(), Failure> {
        self.tracker.round(filings, jiff::Timestamp::now(), &mut Hub(client), store)
    }
}

fn only(call: &Call<Envelope>) -> &Outgoing<Envelope> {
    call.records.first().expect("a call is never empty")
}

impl Pairing for Deliveries {
    fn wait(&self) -> Duration {
        self.pair_wait
    }

    fn is_manifest(&self, name: &str, start: &[u8]) -> bool {
        !attachments::could_be_one(name, start)
    }

    /// The number alone is the key here, so that a withdrawal does not overtake a certificate that waits.
    fn needs(&self, bytes: &[u8], context: &Context) -> Needs {
        let mut needs = Needs::default();
        if self.is_document(bytes) {
            if let Some(number) = dropped::certificate_number(bytes) {
                needs.keys.push(number);
            }
            return needs;
        }
        self.mapping.read(bytes, context, |record| {
            needs.documents.extend(attachments::wanted(&record.fields));
            if let Some(number) = record.fields.get(Phyto::NUMBER) {
                needs.keys.push(number.to_owned());
            }
            Some(())
        });
        needs
    }
}

/// The certificate or the response. `file` is the dropped one, for an envelope that is sent as it came.
fn text_of(envelope: &Envelope, file: Option<&[u8]>) -> String {
    match &envelope.document {
        Document::Certificate(certificate) => build::certificate(certificate),
        Document::Response(values) => build::response(values),
        Document::Xml { .. } => {
            file.and_then(|file| dropped::text(file).ok()).expect("the file is as it was read")
        }
    }
}
