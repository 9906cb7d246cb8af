//! What all of the Hub's messages share. Where the guide and the WSDL disagree, this follows the WSDL.

use super::codes::{FAULT, NOT_ALLOWED};
use crate::formats::xml::soap::{self, Version};
use crate::formats::xml::{ByName, Node, Writer};
use crate::model::flaw::shorten;
use crate::services::api::{Failure, Reply, Request, http};

pub const TITLE: &str = "the ePhyto Hub";

const NAMESPACES: &[(&str, &str)] =
    &[("xmlns:e", "http://ephyto.ippc.int/"), ("xmlns:h", "http://ephyto.ippc.int/HUB.Entities")];

pub fn request(operation: &str, parameters: impl FnOnce(&mut Writer)) -> Request {
    let action = match operation {
        "AdvancedAcknowledgeEnvelopeReceipt" => "NegativeAcknowledgeEnvelopeReceipt",
        other => other,
    };
    Request {
        headers: Version::V11.http_headers(&format!("http://ephyto.ippc.int/IDeliveryService/{action}")),
        body: message(|xml| xml.element(&format!("e:{operation}"), &[], parameters)),
    }
}

pub fn message(body: impl FnOnce(&mut Writer)) -> Vec<u8> {
    Version::V11.envelope(NAMESPACES, None, body)
}

/// Why an operation gave no result.
#[derive(Debug)]
pub enum HubError {
    /// The Hub is out of reach, or will not deal with us. No other request would fare better.
    Outage(Failure),
    /// The Hub is there, and objects to this request.
    Fault { reason: String, is_ours: bool },
    /// No reply came. The cause may be an outage, or lie with this request alone.
    NoReply(Failure),
    /// The reply makes no sense.
    Garbled(Failure),
}

/// Hands the operation's response element to `read`.
pub fn response<T>(
    operation: &str,
    reply: &Reply,
    read: impl FnOnce(Node<'_, '_>) -> T,
) -> Result<T, HubError> {
    let found = soap::read(&reply.body, |envelope| {
        if let Some(fault) = envelope.fault() {
            return Some(Err(HubError::of_fault(fault)));
        }
        if reply.status != 200 {
            return None;
        }
        let response = envelope.body.child(&format!("{operation}Response"))?;
        Some(Ok(read(response)))
    });
    if let Some(result) = found.flatten() {
        return result;
    }
    match HubError::from(http::unexplained(TITLE, reply)) {
        // 502 and 504 are a proxy's way to say that it got no reply.
        HubError::NoReply(failure) if !matches!(reply.status, 502 | 504) => Err(HubError::Garbled(failure)),
        error => Err(error),
    }
}

impl HubError {
    fn of_fault(fault: soap::Fault<'_>) -> Self {
        let detail = fault.detail.and_then(|detail| detail.find("message")?.content());
        let reason = match detail {
            Some(detail) if !fault.reason.contains(&detail) => format!("{} {detail}", fault.reason),
            _ => fault.reason,
        };
        // The first is what clients of the Hub report, and the others are the words of sections 6.3 and 6.4.
        let unknown_to_it =
            ["client certificate", "request is not in the system", "request is not in the hub"];
        if unknown_to_it.iter().any(|words| reason.to_lowercase().contains(words)) {
            let problem = NOT_ALLOWED
                .error(format!("The ePhyto Hub does not know who we are: {}.", their_words(&reason)))
                .remedy(
                    "The admin must upload this service's client certificate in the Hub's admin console.",
                );
            return Self::Outage(Failure::Setup(problem));
        }
        Self::Fault { reason, is_ours: fault.code == "Client" }
    }
}

impl From<Failure> for HubError {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Unknown(_) => Self::NoReply(failure),
            Failure::Refused(_) => Self::Garbled(failure),
            _ => Self::Outage(failure),
        }
    }
}

/// For a request that is safe to repeat.
impl From<HubError> for Failure {
    fn from(error: HubError) -> Self {
        match error {
            HubError::Outage(failure) | HubError::NoReply(failure) | HubError::Garbled(failure) => failure,
            HubError::Fault { reason, .. } => Self::NotProcessed(
                FAULT.error(format!("The ePhyto Hub answered with a fault: {}.", their_words(&reason))),
            ),
        }
    }
}

/// Someone else's words, to end a sentence of ours.
pub fn their_words(text: &str) -> String {
    let text = text.trim().trim_end_matches('.');
    if text.is_empty() { "no reason was given".to_owned() } else { shorten(text, 1000) }
}

/// Section 5.1.1. What a message leaves out is empty.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct Header {
    pub from: String,
    pub to: String,
    pub kind: String,
    pub status: String,
    pub number: String,
    pub delivery_number: String,
    pub tracking: String,
    pub message: String,
    pub forwardings: Vec<Forwarding>,
}

/// The copy of an envelope that goes to a channel.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Forwarding {
    pub channel: String,
    pub delivery_number: String,
}

impl Header {
    pub fn read(node: Node<'_, '_>) -> Self {
        let text = |node: Node<'_, '_>, name| node.text_of(name).unwrap_or_default();
        let forwardings = node.all("Forwardings").flat_map(|list| list.all("EnvelopeForwarding"));
        Self {
            from: text(node, "From"),
            to: text(node, "To"),
            kind: text(node, "CertificateType"),
            status: text(node, "CertificateStatus"),
            number: text(node, "NPPOCertificateNumber"),
            delivery_number: text(node, "hubDeliveryNumber"),
            tracking: text(node, "HUBTrackingInfo"),
            message: text(node, "hubDeliveryErrorMessage"),
            forwardings: forwardings
                .map(|copy| Forwarding {
                    channel: text(copy, "Code"),
                    delivery_number: text(copy, "HubDeliveryNumber"),
                })
                .collect(),
        }
    }

    pub fn write(&self, xml: &mut Writer) {
        xml.text("h:From", &self.from);
        xml.text("h:To", &self.to);
        xml.text("h:CertificateType", &self.kind);
        xml.text("h:CertificateStatus", &self.status);
        xml.text("h:NPPOCertificateNumber", &self.number);
        xml.optional("h:hubDeliveryNumber", given(&self.delivery_number));
        xml.optional("h:HUBTrackingInfo", given(&self.tracking));
        xml.optional("h:hubDeliveryErrorMessage", given(&self.message));
        if !self.forwardings.is_empty() {
            xml.element("h:Forwardings", &[], |xml| {
                for Forwarding { channel, delivery_number } in &self.forwardings {
                    xml.element("h:EnvelopeForwarding", &[], |xml| {
                        xml.text("h:Code", channel);
                        xml.optional("h:HubDeliveryNumber", given(delivery_number));
                    });
                }
            });
        }
    }

    /// What tells one filing from another, short of a delivery number.
    pub fn label(&self) -> [&str; 4] {
        [&self.number, &self.to, &self.kind, &self.status]
    }
}

pub fn given(text: &str) -> Option<&str> {
    if text.is_empty() { None } else { Some(text) }
}
