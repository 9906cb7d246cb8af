//! The route `etir-incoming`: eTIR's own requests, verified and stored before they are answered (paragraph 86).

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use uuid::Uuid;

use super::account::Etir;
use super::binding::{Binding, Bindings};
use super::element::Element;
use super::envelope::OutgoingMessage;
use super::message_type::MessageType;
use super::{date, errors, reply};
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
        let Some(keys) = &self.account.keys else {
            return Err(Unanswered::NotStored("There are no keys.".to_owned()));
        };
        ws_security::verify(envelope, &keys.peer, now)
            .map_err(|why| Unanswered::Unverified(format!("It cannot be believed, because {why}.")))?;
        let Some(message) = envelope.body.find("InterGov") else {
            return Err(Unanswered::Unreadable("It holds no InterGov.".to_owned()));
        };

        let id = message.text_of("ID");
        let fields = reply::fields(message);
        let kind = message.text_of("TypeCode").and_then(|code| code.parse::<MessageType>().ok());
        let errors = check(&fields, kind.as_ref());
        let configured = kind.as_ref().and_then(|kind| self.bindings.of(kind).ok());
        let binding = &configured.cloned().unwrap_or_else(|| mirror(envelope, message));
        let document = &self.response(id.as_deref(), kind.as_ref(), &errors);
        let answered = envelope.header.and_then(|header| header.text_of("MessageID"));
        let account = &*self.account;
        let relates_to = answered.as_deref();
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
        if let Some(id) = id {
            children.push(Element::leaf("FunctionalReferenceID", id));
        }
        if let Some(kind) = kind {
            children.push(Element::leaf("TypeCode", kind.response()));
        }
        // Pointers are numbered through the whole message.
        let mut number = 0_usize;
        for (code, locations) in errors {
            let mut parts = vec![Element::leaf("ValidationCode", code.to_string())];
            for location in locations {
                number += 1;
                let pointer = vec![
                    Element::leaf("SequenceNumeric", number.to_string()),
                    Element::leaf("Location", format!("/InterGov/{location}")),
                ];
                parts.push(Element::parent("Pointer", pointer));
            }
            children.push(Element::parent("Error", parts));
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
        match soap::read(body, |envelope| self.receive(envelope, body, store)) {
            Some(Ok(served)) => served,
            Some(Err(why)) => fault(why),
            None => fault(Unanswered::Unreadable("It is not a SOAP message.".to_owned())),
        }
    }
}

/// Checks only what the guide says of every message. The rest is for the ERP to check.
fn check(fields: &[(String, String)], kind: Option<&MessageType>) -> Errors {
    let mut errors = Errors::new();
    let mut add = |code, path: &str| errors.entry(code).or_default().push(path.to_owned());
    let has = |name: &str| fields.iter().any(|(path, _)| path == name);
    for name in ["ID", "TypeCode"] {
        if !has(name) {
            add(101, name);
        }
    }
    if has("TypeCode") && !kind.is_some_and(MessageType::comes_from_etir) {
        add(102, "TypeCode");
    }
    for (path, text) in fields {
        if date::is_date(path) && date::format_of(text).is_none() {
            add(103, path);
        }
    }
    errors
}

fn problems(errors: &Errors) -> Vec<Problem> {
    let remedy = "Do not act on this message. Tell the eTIR service desk if no corrected one follows.";
    let mut problems = Vec::new();
    for (code, locations) in errors {
        for location in locations {
            let text = format!("eTIR was told that {} ({location}).", errors::meaning(*code));
            problems.push(Problem::new(Severity::Error, code.to_string(), text).remedy(remedy));
        }
    }
    problems
}

/// Without a WSDL, a response is named after its request, as most SOAP stacks name it.
fn mirror(envelope: &Envelope<'_>, message: Node<'_, '_>) -> Binding {
    let mut around = Vec::new();
    if let Some(operation) = envelope.body.first_element_child()
        && operation != message
    {
        let name = Name::of(operation);
        around.push(Name { local: format!("{}Response", name.local), ..name });
    }
    let action = envelope.header.and_then(|header| header.text_of("Action")).unwrap_or_default();
    let is_soap_11 = Name::of(envelope.body).namespace == Version::V11.namespace();
    Binding {
        version: if is_soap_11 { Version::V11 } else { Version::V12 },
        action: format!("{action}Response"),
        around,
        namespace: Name::of(message).namespace,
    }
}

/// The caller may be anyone, so it is not signed, and only the log has the reason.
fn fault(why: Unanswered) -> Served {
    let status = if matches!(why, Unanswered::Unreadable(_)) { 400 } else { 500 };
    let code = if matches!(why, Unanswered::NotStored(_)) { "soap:Receiver" } else { "soap:Sender" };
    // Paragraph 30 asks for status 500 for a bad signature, though the sender is at fault.
    let is_security_fault = matches!(why, Unanswered::Unverified(_));
    let (reason, complaint) = match why {
        Unanswered::Unreadable(text) => ("This is not an eTIR message.", text),
        Unanswered::Unverified(text) => ("The signature was not accepted.", text),
        Unanswered::NotStored(text) => ("The message was not stored. Send it again.", text),
    };
    let body = Version::V12.envelope(&[("xmlns:wsse", WSSE)], None, |xml| {
        xml.element("soap:Fault", &[], |xml| {
            xml.element("soap:Code", &[], |xml| {
                xml.text("soap:Value", code);
                if is_security_fault {
                    xml.element("soap:Subcode", &[], |xml| {
                        xml.text("soap:Value", "wsse:FailedAuthentication")
                    });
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
