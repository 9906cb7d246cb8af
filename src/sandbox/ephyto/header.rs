//! An envelope's header (5.1.1), and what the Hub says in it about the envelope's progress.

use roxmltree::Node;
use serde::{Deserialize, Serialize};

use crate::sandbox::xml;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Header {
    pub from: String,
    pub to: String,
    #[serde(rename = "type")]
    pub kind: i32,
    pub status: i32,
    pub number: String,
    pub delivery_number: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub forwardings: Vec<Forwarding>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Forwarding {
    pub channel: String,
    pub delivery_number: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Tracking<'a> {
    Unstated,
    Pending,
    Delivered,
    WithWarnings(&'a str),
    NotReadable(&'a str),
    Failed(&'a str),
    NotExists,
}

impl Header {
    /// Takes the fields that are the sender's to set.
    pub fn read(envelope: Node) -> Self {
        let text = |name| xml::at(envelope, name).map(xml::text).unwrap_or_default();
        let forwarding = |node| Forwarding { channel: xml::value(node, "Code"), delivery_number: None };
        Self {
            from: text("From"),
            to: text("To"),
            kind: text("CertificateType").trim().parse().unwrap_or_default(),
            status: text("CertificateStatus").trim().parse().unwrap_or_default(),
            number: text("NPPOCertificateNumber"),
            delivery_number: None,
            forwardings: xml::all(envelope, "EnvelopeForwarding").map(forwarding).collect(),
        }
    }

    /// With `prefix` before its certificate number and its delivery number.
    pub fn renumbered(&self, prefix: &str) -> Self {
        Self {
            number: format!("{prefix}{}", self.number),
            delivery_number: self.delivery_number.as_ref().map(|number| format!("{prefix}{number}")),
            ..self.clone()
        }
    }

    pub fn write(&self, tracking: Tracking) -> String {
        let (info, message) = match tracking {
            Tracking::Unstated => (None, None),
            Tracking::Pending => (Some("PendingDelivery"), None),
            Tracking::Delivered => (Some("Delivered"), None),
            Tracking::WithWarnings(text) => (Some("DeliveredWithWarnings"), Some(text)),
            Tracking::NotReadable(text) => (Some("DeliveredNotReadable"), Some(text)),
            Tracking::Failed(text) => (Some("FailedDelivery"), Some(text)),
            Tracking::NotExists => (Some("EnvelopeNotExists"), None),
        };
        let mut written = fields(&[
            ("From", Some(&self.from)),
            ("To", Some(&self.to)),
            ("CertificateType", Some(&self.kind.to_string())),
            ("CertificateStatus", Some(&self.status.to_string())),
            ("NPPOCertificateNumber", Some(&self.number)),
            ("hubDeliveryNumber", self.delivery_number.as_deref()),
            ("HUBTrackingInfo", info),
            ("hubDeliveryErrorMessage", message),
        ]);
        if !self.forwardings.is_empty() {
            let forwardings = self.forwardings.iter().map(|Forwarding { channel, delivery_number }| {
                fields(&[("Code", Some(channel)), ("HubDeliveryNumber", delivery_number.as_deref())])
            });
            written +=
                &format!("<h:Forwardings>{}</h:Forwardings>", array("EnvelopeForwarding", forwardings));
        }
        written
    }
}

/// An element for each field that has a text.
pub fn fields(fields: &[(&str, Option<&str>)]) -> String {
    let mut written = String::new();
    for (name, text) in fields {
        if let Some(text) = text {
            written += &format!("<h:{name}>{}</h:{name}>", xml::escape(text));
        }
    }
    written
}

/// An element of this name around each item, which is XML.
pub fn array(name: &str, items: impl IntoIterator<Item = String>) -> String {
    items.into_iter().map(|item| format!("\n<h:{name}>{item}</h:{name}>")).collect()
}
