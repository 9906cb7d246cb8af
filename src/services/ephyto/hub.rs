//! The Hub's operations that are safe to repeat: all but the deliveries.

use serde::{Deserialize, Serialize};

use super::code_list::{CodeList, Entry};
use super::office::{Channel, Office};
use super::wire;
use super::wire::TITLE;
pub use super::wire::{Header, HubError};
use crate::formats::xml::c14n::Canonical;
use crate::formats::xml::{self, ByName, Node};
use crate::services::api::ServiceClient;
use crate::services::api::http::unusable;

/// Section 6.3: the Hub cuts an acknowledgement's text there.
const MESSAGE_LENGTH: usize = 200;

pub struct Hub<'a>(pub &'a mut dyn ServiceClient);

/// An envelope for us.
pub struct InboundEnvelope {
    pub header: Header,
    pub content: String,
}

/// What we tell the sender of an envelope that we have stored. Stored as JSON.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Receipt {
    Plain,
    Warnings(String),
    Unreadable(String),
}

/// Section 6.8.
pub struct Finding {
    pub level: String,
    pub field: String,
    pub message: String,
}

impl Hub<'_> {
    pub fn offices(&mut self) -> Result<Vec<Office>, HubError> {
        self.ask("GetActiveNppos", &[], |response| items(response, "Nppo").map(Office::read).collect())
    }

    pub fn channels(&mut self) -> Result<Vec<Channel>, HubError> {
        self.ask("GetAvailableChannels", &[], |response| {
            items(response, "Channel").map(Channel::read).collect()
        })
    }

    pub fn profile(&mut self) -> Result<Office, HubError> {
        let profile =
            self.ask("GetProfile", &[], |response| response.first_element_child().map(Office::read))?;
        profile.ok_or_else(|| garbled("no profile"))
    }

    pub fn codes(&mut self, list: CodeList) -> Result<Vec<Entry>, HubError> {
        let element = list.element();
        self.ask(&format!("Get{element}s"), &[], |response| {
            response.all(element).map(Entry::read).filter(|entry| !entry.code.is_empty()).collect()
        })
    }

    pub fn validate(&mut self, document: &str) -> Result<Vec<Finding>, HubError> {
        self.ask("ValidatePhytoXML", &[("e:ePhytoXML", document)], |response| {
            // The WSDL and the guide name these elements differently.
            let findings = response.children().filter(|node| node.first_element_child().is_some());
            let read = |node: Node<'_, '_>| {
                let text = |name| node.text_of(name).unwrap_or_default();
                Finding { level: text("level"), field: text("field"), message: text("msg") }
            };
            findings.map(read).collect()
        })
    }

    /// Our envelopes that their destinations have yet to fetch.
    pub fn under_delivery(&mut self) -> Result<Vec<Header>, HubError> {
        self.ask("GetUnderDeliveryEnvelope", &[], headers)
    }

    /// Also returns the reply as it came.
    pub fn tracking(&mut self, number: &str) -> Result<(Header, Vec<u8>), HubError> {
        const OPERATION: &str = "GetEnvelopeTrackingInfo";
        let reply = self.0.ask(wire::request(OPERATION, |xml| xml.text("e:hubTrackingNumber", number)))?;
        let header =
            wire::response(OPERATION, &reply, |response| response.first_element_child().map(Header::read))?;
        match header {
            Some(header) if header.delivery_number.is_empty() || header.delivery_number == number => {
                Ok((header, reply.body))
            }
            _ => Err(not_about(number)),
        }
    }

    /// The envelopes that wait for us.
    pub fn waiting(&mut self) -> Result<Vec<Header>, HubError> {
        self.ask("GetImportEnvelopeHeaders", &[], headers)
    }

    pub fn pull_one(&mut self, number: &str) -> Result<InboundEnvelope, HubError> {
        let inbound =
            self.ask("PULLSingleImportEnvelope", &[("e:hubTrackingNumber", number)], |response| {
                response.first_element_child().map(InboundEnvelope::read)
            })?;
        inbound.filter(|inbound| inbound.header.delivery_number == number).ok_or_else(|| not_about(number))
    }

    pub fn pull_batch(&mut self) -> Result<Vec<InboundEnvelope>, HubError> {
        self.ask("PULLImportEnvelope", &[], |response| {
            items(response, "Envelope").map(InboundEnvelope::read).collect()
        })
    }

    /// The Hub deletes the envelope, so one that it does not find has been acknowledged before.
    pub fn acknowledge(&mut self, number: &str, receipt: &Receipt) -> Result<(), HubError> {
        let cut = |text: &str| text.chars().take(MESSAGE_LENGTH).collect::<String>();
        let number = ("e:hubTrackingNumber", number);
        let answer = match receipt {
            Receipt::Plain => self.ask("AcknowledgeEnvelopeReceipt", &[number], |_| ()),
            Receipt::Warnings(text) => self.ask(
                "AdvancedAcknowledgeEnvelopeReceipt",
                &[number, ("e:warningMessage", &cut(text))],
                |_| (),
            ),
            Receipt::Unreadable(text) => {
                self.ask("AcknowledgeFailedEnvelopeReceipt", &[number, ("e:message", &cut(text))], |_| ())
            }
        };
        match answer {
            Err(HubError::Fault { reason, .. }) if reason.to_lowercase().contains("envelope not found") => {
                Ok(())
            }
            answer => answer,
        }
    }

    fn ask<T>(
        &mut self,
        operation: &str,
        parameters: &[(&str, &str)],
        read: impl FnOnce(Node<'_, '_>) -> T,
    ) -> Result<T, HubError> {
        let request = wire::request(operation, |xml| {
            for (name, text) in parameters {
                xml.text(name, text);
            }
        });
        wire::response(operation, &self.0.ask(request)?, read)
    }
}

impl InboundEnvelope {
    pub fn read(node: Node<'_, '_>) -> Self {
        let mut content = String::new();
        for holder in node.all("Content") {
            content += &content_of(holder);
        }
        // A typed envelope has its document in place of Content (sections 6.9 and 6.10).
        if content.is_empty()
            && let Some(document) = node.child("SPSCertificate").or(node.child("SPSAcknowledgement"))
        {
            content = as_document(document);
        }
        Self { header: Header::read(node), content }
    }
}

/// The WSDL wants text, but section 5.1.2 lets it be XML too.
fn content_of(content: Node<'_, '_>) -> String {
    let elements: Vec<_> = content.children().filter(Node::is_element).collect();
    match elements[..] {
        [] => content.children().filter(Node::is_text).filter_map(|piece| piece.text()).collect(),
        [document] if content.content().is_none() => as_document(document),
        // It is no one document. Nothing of it may be lost, since the Hub is about to delete it.
        _ => as_document(content),
    }
}

/// As it was written, so that its signature still holds, unless it relies on namespaces declared around it.
fn as_document(element: Node<'_, '_>) -> String {
    let form = Canonical { keeps_comments: true, ..Canonical::default() };
    let canonical = form.of(element);
    let written = element.document().input_text().get(element.range()).unwrap_or_default();
    if xml::parse(written).is_ok_and(|alone| form.of(alone.root_element()) == canonical) {
        return written.to_owned();
    }
    canonical
}

impl Finding {
    pub fn is_severe(&self) -> bool {
        self.level == "SEVERE"
    }
}

fn headers(response: Node<'_, '_>) -> Vec<Header> {
    items(response, "EnvelopeHeader").map(Header::read).collect()
}

/// The entries of a response's list, leaving out those that are nil.
fn items<'a, 'i>(response: Node<'a, 'i>, name: &str) -> impl Iterator<Item = Node<'a, 'i>> {
    response
        .children()
        .flat_map(move |list| list.all(name))
        .filter(|item| item.first_element_child().is_some())
}

fn not_about(number: &str) -> HubError {
    garbled(&format!("something other than envelope {number}"))
}

pub(super) fn garbled(what: &str) -> HubError {
    HubError::Garbled(unusable(TITLE, what))
}
