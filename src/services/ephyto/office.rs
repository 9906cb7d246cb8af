//! The countries and channels on the Hub, as it lists them (sections 6.7 and 6.11).

use crate::formats::xml::{ByName, Node};

/// A national plant protection office. A flag that the Hub leaves out is `None`.
pub struct Office {
    pub country: String,
    pub receives: Option<bool>,
    pub sends: Option<bool>,
    pub documents: Vec<Allowed>,
    /// The name in the certificate that it signs with.
    pub signer: Option<String>,
    /// That certificate, as the Hub gives it.
    pub signing_certificate: Option<String>,
    /// Each channel rule's attributes, as `name=value`.
    pub rules: Vec<String>,
}

pub struct Allowed {
    pub kind: String,
    pub status: String,
    pub is_active: bool,
}

/// Section 6.11.
pub struct Channel {
    pub code: String,
    pub name: String,
    pub receives: Option<bool>,
    pub sends: Option<bool>,
}

impl Office {
    pub(super) fn read(node: Node<'_, '_>) -> Self {
        // The second is the guide's spelling.
        let documents = node.all("AllowedDocument").chain(node.all("AllowedDcoument")).map(|document| {
            let number =
                |name| document.child(name).and_then(|code| code.attribute("number")).unwrap_or_default();
            Allowed {
                kind: number("certificateType").to_owned(),
                status: number("certificateStatus").to_owned(),
                is_active: flag(document.attribute("active")) != Some(false),
            }
        });
        let rules = node.all("ChannelRules").flat_map(|rules| rules.all("ChannelRule")).map(|rule| {
            Vec::from_iter(rule.attributes().map(|found| format!("{}={}", found.name(), found.value())))
                .join(" ")
        });
        Self {
            country: node.text_of("Country").unwrap_or_default(),
            receives: flag(node.text_of("Receive").as_deref()),
            sends: flag(node.text_of("Send").as_deref()),
            documents: documents.collect(),
            signer: node.child("Signature").and_then(|signature| signature.text_of("dn")),
            signing_certificate: node
                .child("Signature")
                .and_then(|signature| signature.text_of("certificate")),
            rules: rules.collect(),
        }
    }
}

impl Channel {
    pub(super) fn read(node: Node<'_, '_>) -> Self {
        Self {
            code: node.text_of("Code").unwrap_or_default(),
            name: node.text_of("Name").unwrap_or_default(),
            receives: flag(node.attribute("Receive")),
            sends: flag(node.attribute("Send")),
        }
    }
}

pub(super) fn flag(text: Option<&str>) -> Option<bool> {
    match text?.to_lowercase().as_str() {
        "true" | "1" => Some(true),
        "false" | "0" => Some(false),
        _ => None,
    }
}
