//! The route `etir-incoming`: eTIR's own requests, verified and stored before they are answered (paragraph 86).

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use uuid::Uuid;

use super::account::Etir;
use super::binding::{Binding, Bindings};
use super::codes::NO_SCHEMA;
use super::element::Element;
use super::envelope::OutgoingMessage;
use super::faults::{self, Fault};
use super::message_type::MessageType;
use super::reply;
use super::vocabulary::ROOT;
use crate::formats::settings::Section;
use crate::formats::xml::c14n::Canonical;
use crate::formats::xml::soap::{self, Envelope, Version};
use crate::formats::xml::ws_security::{self, WSSE};
use crate::formats::xml::xsd::{Rule, Schemas};
use crate::formats::xml::{ByName, Name, Node};
use crate::model::digest::sha256;
use crate::model::flaw::shorten;
use crate::model::problem::Problem;
use crate::services::api::{
    Arrival, ArrivalFile, Failure, InboundStore, KeyUse, Post, Receiver, Served, ServiceClient, Terms,
};

pub struct Incoming {
    account: Arc<Etir>,
    bindings: Bindings,
    /// Of a response that reports no error.
    function_code: String,
    namespaces: Namespaces,
}

/// Those of a response. The first two stand in for its request's, where no WSDL or `messages` gives its own.
struct Namespaces {
    operation: Option<String>,
    root: Option<String>,
    /// Of all that is within an `Error`, which paragraph 84 has in a namespace of its own.
    within_error: Option<String>,
}

/// Why a call gets a SOAP fault in place of a response, as a sentence for the log.
enum Unanswered {
    Unreadable(String),
    Unverified(String),
    NotStored(String),
}

impl Incoming {
    pub fn configure(account: Arc<Etir>, section: &mut Section<'_>) -> Self {
        section.require(
            "listen",
            r#"where eTIR calls you, such as { address = "0.0.0.0:8643", identity = "server.pem" }"#,
        );
        let function_code = section.text("function-code").unwrap_or_else(|| "11".to_owned());
        let mut uri = |key| section.text(key).and_then(|text| section.check(key, soap::uri(text)));
        let namespaces = Namespaces {
            operation: uri("operation-namespace"),
            root: uri("namespace"),
            within_error: uri("error-namespace"),
        };
        Self { account, bindings: Bindings::of_responses(section), function_code, namespaces }
    }

    fn receive(
        &self,
        envelope: &Envelope<'_>,
        post: &Post<'_>,
        store: &mut dyn InboundStore,
    ) -> Result<Served, Unanswered> {
        let now = Timestamp::now();
        let Some(keys) = &self.account.keys else {
            return Err(Unanswered::NotStored("There are no keys.".to_owned()));
        };
        ws_security::verify(envelope, &keys.peer, now)
            .map_err(|why| Unanswered::Unverified(format!("It cannot be believed, because {why}.")))?;
        let account = &*self.account;
        let vocabulary = &account.vocabulary;
        let Some(message) = vocabulary.root_in(envelope.body) else {
            return Err(Unanswered::Unreadable(format!("It holds no {}.", vocabulary.name(ROOT))));
        };

        let id = vocabulary.text_of(message, "ID");
        let kind = vocabulary.text_of(message, "TypeCode").and_then(|code| code.parse::<MessageType>().ok());
        let fields = reply::fields(message);
        // By its values, since a repeat may be laid out and signed anew.
        let mut fingerprint = serde_json::to_string(&fields).expect("fields are plain data");
        let key = id.as_ref().map_or_else(|| sha256(fingerprint.as_bytes()), |id| shorten(id, 200));

        let mut warnings = Vec::new();
        let mut faults = faults::in_any_message(&fields, kind.as_ref(), vocabulary);
        if faults.is_empty() {
            match store.key_use(&key, &fingerprint).map_err(not_stored)? {
                // The ERP has it, so it gets the answer that it got before, whatever the schemas say by now.
                KeyUse::Same => {}
                KeyUse::Other => faults.push(faults::reused_id(vocabulary)),
                KeyUse::Unused => match faults::if_empty(&fields, vocabulary) {
                    Some(fault) => faults.push(fault),
                    None => faults = validate(post.schemas, message, &mut warnings),
                },
            }
            // The same message may pass later, under other schemas, and must not be taken for a redelivery then.
            if !faults.is_empty() {
                fingerprint += " refused";
            }
        }
        faults.sort_by_key(|fault| fault.code);

        let configured = kind.as_ref().and_then(|kind| self.bindings.of(kind).ok());
        let binding = &configured.cloned().unwrap_or_else(|| mirror(envelope, message, &self.namespaces));
        let document = self.response(id.as_deref(), kind.as_ref(), &faults);
        let answered = envelope.header.and_then(|header| header.text_of("MessageID"));
        let relates_to = answered.as_deref();
        let response =
            OutgoingMessage { account, binding, document, id: Uuid::new_v4(), now, relates_to }.envelope();

        let mut problems: Vec<_> = faults.iter().map(Fault::problem).collect();
        let complaint = problems.first().map(|problem| problem.text.clone());
        problems.extend(warnings);
        let file = |part, bytes| ArrivalFile::Bytes { part, extension: "xml", bytes };
        let arrival = Arrival {
            key,
            fingerprint,
            name: kind.map_or_else(|| "unknown".to_owned(), String::from),
            answer: reply::as_answer(fields, &mut problems),
            problems,
            files: vec![
                file("message", Canonical::default().of(message).into()),
                file("signed-request", post.body.to_vec()),
                file("signed-response", response.clone()),
            ],
            simulated: false,
            needs_own_key: faults.is_empty(),
            pending_ack: None,
        };
        store.store_arrival(arrival).map_err(not_stored)?;
        Ok(Served { status: 200, content_type: content_type(binding.version), body: response, complaint })
    }

    /// In the shape of paragraph 84. `faults` are in the order of their codes.
    fn response(&self, id: Option<&str>, kind: Option<&MessageType>, faults: &[Fault]) -> Element {
        let vocabulary = &self.account.vocabulary;
        let function = if faults.is_empty() { &self.function_code } else { &vocabulary.refusal_code };
        let mut children = vec![Element::leaf("FunctionCode", function)];
        if let Some(id) = id {
            children.push(Element::leaf("FunctionalReferenceID", id));
        }
        if let Some(kind) = kind {
            children.push(Element::leaf("TypeCode", kind.response()));
        }
        // Paragraph 83: one Error for each code. Pointers are numbered through the whole message.
        let mut number = 0_usize;
        for same_code in faults.chunk_by(|one, other| one.code == other.code) {
            let Some(Fault { code, .. }) = same_code.first() else { continue };
            let mut parts = vec![Element::leaf("ValidationCode", code.to_string())];
            for fault in same_code {
                number += 1;
                let location = format!("/{}/{}", vocabulary.name(ROOT), fault.path);
                let pointer = vec![
                    Element::leaf("SequenceNumeric", number.to_string()),
                    Element::leaf("Location", location.trim_end_matches('/')),
                ];
                parts.push(Element::parent("Pointer", pointer));
            }
            for part in &mut parts {
                part.namespace.clone_from(&self.namespaces.within_error);
            }
            children.push(Element::parent("Error", parts));
        }
        Element::parent(ROOT, children)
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

    fn serve(
        &self,
        post: &Post<'_>,
        _client: &mut dyn ServiceClient,
        store: &mut dyn InboundStore,
    ) -> Served {
        match soap::read(post.body, |envelope| self.receive(envelope, post, store)) {
            Some(Ok(served)) => served,
            Some(Err(why)) => fault(why),
            None => fault(Unanswered::Unreadable("It is not a SOAP message.".to_owned())),
        }
    }
}

/// The folder may hold only the schemas of what we send, so a message that none declares is not refused.
fn validate<'a>(schemas: Option<&Schemas>, message: Node<'a, 'a>, warnings: &mut Vec<Problem>) -> Vec<Fault> {
    let Some(schemas) = schemas else { return Vec::new() };
    // Inclusive, since a value such as `xsi:type`'s may use any prefix in scope.
    let document = Canonical { is_inclusive: true, ..Canonical::default() }.of(message);
    let mut faults = Vec::new();
    for violation in schemas.violations(document.as_bytes()) {
        if violation.rule == Rule::UndeclaredRoot {
            let text = format!("It was not checked. {}", violation.problem.text);
            warnings.push(Problem { remedy: violation.problem.remedy, ..NO_SCHEMA.warning(text) });
        } else {
            faults.push(Fault::of_violation(violation));
        }
    }
    faults
}

fn not_stored(failure: Failure) -> Unanswered {
    Unanswered::NotStored(failure.cause().map(|cause| cause.text.clone()).unwrap_or_default())
}

/// Without a WSDL, a response is named after its request, as most SOAP stacks name it.
fn mirror(envelope: &Envelope<'_>, message: Node<'_, '_>, namespaces: &Namespaces) -> Binding {
    let mut around = Vec::new();
    if let Some(operation) = envelope.body.first_element_child()
        && operation != message
    {
        let name = Name::of(operation);
        let namespace = namespaces.operation.clone().unwrap_or(name.namespace);
        around.push(Name { namespace, local: format!("{}Response", name.local) });
    }
    let action = envelope.header.and_then(|header| header.text_of("Action")).unwrap_or_default();
    let is_soap_11 = Name::of(envelope.body).namespace == Version::V11.namespace();
    Binding {
        version: if is_soap_11 { Version::V11 } else { Version::V12 },
        action: format!("{action}Response"),
        around,
        namespace: namespaces.root.clone().unwrap_or(Name::of(message).namespace),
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
