//! The route `etir-incoming`: eTIR's own requests, verified and stored before they are answered (paragraph 86).

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use uuid::Uuid;

use super::binding::{Binding, Bindings};
use super::element::Element;
use super::envelope::OutgoingMessage;
use super::message_type::MessageType;
use super::{Etir, date, errors, reply};
use crate::formats::settings::Section;
use crate::formats::xml::c14n::Canonical;
use crate::formats::xml::soap::{self, Envelope, Version};
use crate::formats::xml::ws_security::{self, WSSE};
use crate::formats::xml::{ByName, Name, Node};
use crate::model::digest::sha256;
use crate::model::flaw::shorten;
use crate::model::problem::{Problem, Severity};
use crate::services::api::{
    Arrival, ArrivalFile, Failure, InboundStore, Receiver, Served, ServiceClient, Terms,
};

pub struct Incoming {
    account: Arc<Etir>,
    bindings: Bindings,
    /// Of a response that reports no error.
    function_code: String,
}

/// Why a call gets a SOAP fault in place of a response, as a sentence for the log.
enum Unanswered {
    Unreadable(String),
    Unverified(String),
    NotStored(String),
}

/// Locations by error code, as paragraph 83 groups them.
type Errors = BTreeMap<u16, Vec<String>>;

impl Incoming {
    pub fn configure(account: Arc<Etir>, section: &mut Section<'_>) -> Self {
        section.require(
            "listen",
            r#"where eTIR calls you, such as { address = "0.0.0.0:8643", identity = "server.pem" }"#,
        );
        let function_code = section.text("function-code").unwrap_or_else(|| "11".to_owned());
        Self { account, bindings: Bindings::of_responses(section), function_code }
    }

    fn receive(
        &self,
        envelope: &Envelope<'_>,
        bytes: &[u8],
        store: &mut dyn InboundStore,
    ) -> Result<Served, Unanswered> {
        let now = Timestamp::now();
        let keys = self
            .account
            .keys
            .as_ref()
            .ok_or_else(|| Unanswered::NotStored("There are no keys.".to_owned()))?;
        ws_security::verify(envelope, &keys.peer, now)
            .map_err(|why| Unanswered::Unverified(format!("It cannot be believed, because {why}.")))?;
        let message = envelope.body.find("InterGov");
        let message = message.ok_or_else(|| Unanswered::Unreadable("It holds no InterGov.".to_owned()))?;

        let (id, fields) = (message.text_of("ID"), reply::fields(message));
        let kind = message.text_of("TypeCode").and_then(|code| code.parse::<MessageType>().ok());
        let errors = check(&fields, kind.as_ref());
        let configured = kind.as_ref().and_then(|kind| self.bindings.of(kind).ok());
        let binding = &configured.cloned().unwrap_or_else(|| mirror(envelope, message));
        let document = &self.response(id.as_deref(), kind.as_ref(), &errors);
        let answered = envelope.header.and_then(|header| header.text_of("MessageID"));
        let (account, relates_to) = (&*self.account, answered.as_deref());
        let response =
            OutgoingMessage { account, binding, document, id: Uuid::new_v4(), now, relates_to }.envelope();

        // By its values, since a repeat may be laid out and signed anew.
        let fingerprint = serde_json::to_string(&fields).expect("fields are plain data");
        let mut problems = problems(&errors);
        let complaint = problems.first().map(|problem| problem.text.clone());
        let file = |part, bytes| ArrivalFile::Bytes { part, extension: "xml", bytes };
        let arrival = Arrival {
            key: id.map_or_else(|| sha256(fingerprint.as_bytes()), |id| shorten(&id, 200)),
            fingerprint,
            name: kind.map_or_else(|| "unknown".to_owned(), String::from),
            answer: reply::as_answer(fields, &mut problems),
            problems,
            files: vec![
                file("message", Canonical::default().of(message).into()),
                file("signed-request", bytes.to_vec()),
                file("signed-response", response.clone()),
            ],
            simulated: false,
        };
        store.store_arrival(arrival).map_err(|failure| {
            Unanswered::NotStored(failure.cause().map(|cause| cause.text.clone()).unwrap_or_default())
        })?;
        Ok(Served { status: 200, content_type: content_type(binding.version), body: response, complaint })
    }

    /// In the shape of paragraph 84.
    fn response(&self, id: Option<&str>, kind: Option<&MessageType>, errors: &Errors) -> Element {
        let function = if errors.is_empty() { &self.function_code } else { reply::REFUSAL };
        let mut children = vec![Element::leaf("FunctionCode", function)];
        children.extend(id.map(|id| Element::leaf("FunctionalReferenceID", id)));
        children.extend(kind.map(|kind| Element::leaf("TypeCode", kind.response())));
        let mut numbers = 1..;
        for (code, locations) in errors {
            let pointers = locations.iter().zip(&mut numbers).map(|(location, number): (_, usize)| {
                let number = Element::leaf("SequenceNumeric", number.to_string());
                Element::parent(
                    "Pointer",
                    vec![number, Element::leaf("Location", format!("/InterGov/{location}"))],
                )
            });
            let code = Element::leaf("ValidationCode", code.to_string());
            children.push(Element::parent("Error", [code].into_iter().chain(pointers).collect()));
        }
        Element::parent("InterGov", children)
    }
}

impl Receiver for Incoming {
    fn terms(&self) -> Terms {
        Terms { noun: ("message", "messages"), answer_columns: &[] }
    }

    fn pull_every(&self) -> Option<Duration> {
        None
    }

    fn pull(&self, _client: &mut dyn ServiceClient, _store: &mut dyn InboundStore) -> Result<(), Failure> {
        Ok(())
    }

    fn demands_client_certificate(&self) -> bool {
        false
    }

    fn serve(&self, body: &[u8], store: &mut dyn InboundStore) -> Served {
        let served = soap::read(body, |envelope| self.receive(envelope, body, store));
        served
            .unwrap_or_else(|| Err(Unanswered::Unreadable("It is not a SOAP message.".to_owned())))
            .unwrap_or_else(fault)
    }
}

/// Only what the guide says of every message: the rest is for the ERP to judge.
fn check(fields: &[(String, String)], kind: Option<&MessageType>) -> Errors {
    let mut errors = Errors::new();
    let mut add = |code, path: &str| errors.entry(code).or_default().push(path.to_owned());
    let has = |name: &str| fields.iter().any(|(path, _)| path == name);
    ["ID", "TypeCode"].into_iter().filter(|name| !has(name)).for_each(|name| add(101, name));
    if has("TypeCode") && !kind.is_some_and(MessageType::comes_from_etir) {
        add(102, "TypeCode");
    }
    let dates = fields.iter().filter(|(path, _)| date::is_date(path));
    dates.filter(|(_, text)| date::format_of(text).is_none()).for_each(|(path, _)| add(103, path));
    errors
}

fn problems(errors: &Errors) -> Vec<Problem> {
    let problem = |code: &u16, location| {
        let text = format!("eTIR was told that {} ({location}).", errors::meaning(*code));
        Problem::new(Severity::Error, code.to_string(), text)
            .remedy("Do not act on this message. Tell the eTIR service desk if no corrected one follows.")
    };
    errors.iter().flat_map(|(code, locations)| locations.iter().map(move |it| problem(code, it))).collect()
}

/// For want of a WSDL, a response is named after its request, as most SOAP stacks name it.
fn mirror(envelope: &Envelope<'_>, message: Node<'_, '_>) -> Binding {
    let operation = envelope.body.first_element_child().filter(|outer| *outer != message).map(Name::of);
    let action = envelope.header.and_then(|header| header.text_of("Action")).unwrap_or_default();
    let is_old = Name::of(envelope.body).namespace == Version::V11.namespace();
    Binding {
        version: if is_old { Version::V11 } else { Version::V12 },
        action: format!("{action}Response"),
        around: Vec::from_iter(
            operation.map(|name| Name { local: format!("{}Response", name.local), ..name }),
        ),
        namespace: Name::of(message).namespace,
    }
}

/// The caller may be anyone, so it is not signed, and only the log has the reason.
fn fault(why: Unanswered) -> Served {
    let (status, code, subcode, reason, complaint) = match why {
        Unanswered::Unreadable(text) => (400, "soap:Sender", None, "This is not an eTIR message.", text),
        // Paragraph 30 asks for this status.
        Unanswered::Unverified(text) => {
            (500, "soap:Sender", Some("wsse:FailedAuthentication"), "The signature was not accepted.", text)
        }
        Unanswered::NotStored(text) => {
            (500, "soap:Receiver", None, "The message was not stored. Send it again.", text)
        }
    };
    let body = Version::V12.envelope(&[("xmlns:wsse", WSSE)], None, |xml| {
        xml.element("soap:Fault", &[], |xml| {
            xml.element("soap:Code", &[], |xml| {
                xml.text("soap:Value", code);
                if let Some(subcode) = subcode {
                    xml.element("soap:Subcode", &[], |xml| xml.text("soap:Value", subcode));
                }
            });
            xml.element("soap:Reason", &[], |xml| {
                xml.element("soap:Text", &[("xml:lang", "en")], |xml| xml.characters(reason));
            });
        });
    });
    Served { status, content_type: content_type(Version::V12), body, complaint: Some(complaint) }
}

fn content_type(version: Version) -> &'static str {
    match version {
        Version::V11 => "text/xml; charset=utf-8",
        Version::V12 => "application/soap+xml; charset=utf-8",
    }
}
