//! Who is connected to the Hub and what they receive (section 6.7), kept for a while.

use std::sync::{Mutex, PoisonError};

use jiff::{SignedDuration, Timestamp};

use super::CANNOT_RECEIVE;
use super::columns::describe;
use super::hub::{Header, Hub, HubError};
use crate::formats::xml::{ByName, Node};
use crate::services::api::Failure;

/// How long the list is believed when it lets an envelope pass, and when it refuses one. A wrong pass costs
/// only a refusal by the Hub itself.
const PASSES_FOR: SignedDuration = SignedDuration::from_mins(15);
const REFUSES_FOR: SignedDuration = SignedDuration::from_mins(1);

/// A national plant protection office. A flag that the Hub leaves out is `None`.
pub struct Office {
    pub country: String,
    pub receives: Option<bool>,
    pub sends: Option<bool>,
    pub documents: Vec<Allowed>,
    /// The name in the certificate that it signs with.
    pub signer: Option<String>,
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

#[derive(Default)]
pub(super) struct Directory(Mutex<Option<Listing>>);

struct Listing {
    fetched: Timestamp,
    /// Empty if the Hub would not say.
    offices: Vec<Office>,
}

impl Directory {
    /// Refuses an envelope for `country` that the Hub is known not to take.
    pub fn precheck(
        &self,
        country: &str,
        header: &Header,
        now: Timestamp,
        hub: &mut Hub<'_>,
    ) -> Result<(), Failure> {
        // Held while asking, so that calls which start together ask once.
        let mut kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        kept.take_if(|listing| {
            let believed =
                if listing.objection(country, header).is_some() { REFUSES_FOR } else { PASSES_FOR };
            now.duration_since(listing.fetched).abs() > believed
        });
        let listing = match &mut *kept {
            Some(listing) => listing,
            None => kept.insert(Listing::fetch(now, hub)?),
        };
        let Some(objection) = listing.objection(country, header) else { return Ok(()) };
        Err(Failure::Refused(vec![CANNOT_RECEIVE.error(format!("{country} {objection}.")).remedy(
            "Check the country. If it is right, the document must reach it in another way, such as on paper.",
        )]))
    }
}

impl Listing {
    /// The list is a courtesy, so the lack of it stops nothing that could be sent.
    fn fetch(now: Timestamp, hub: &mut Hub<'_>) -> Result<Self, Failure> {
        let offices = match hub.offices() {
            Ok(offices) => offices,
            Err(HubError::Outage(failure) | HubError::Silence(failure)) => return Err(failure),
            Err(HubError::Fault { .. } | HubError::Garbled(_)) => Vec::new(),
        };
        Ok(Self { fetched: now, offices })
    }

    fn objection(&self, country: &str, header: &Header) -> Option<String> {
        let find = |code: &str| self.offices.iter().find(|office| office.country == code);
        let Some(office) = find(&header.to).or_else(|| find(country)) else {
            return (!self.offices.is_empty()).then(|| "is not connected to the ePhyto Hub".to_owned());
        };
        let allows = |it: &Allowed| it.is_active && it.kind == header.kind && it.status == header.status;
        if office.receives == Some(false) {
            Some("is not receiving anything through the ePhyto Hub".to_owned())
        } else if office.documents.is_empty() || office.documents.iter().any(allows) {
            None
        } else {
            let document = describe(&header.kind, &header.status);
            Some(format!("does not receive this kind of document through the ePhyto Hub: {document}"))
        }
    }
}

impl Office {
    pub(super) fn read(node: Node<'_, '_>) -> Self {
        // The second is the guide's spelling.
        let documents = node.all("AllowedDocument").chain(node.all("AllowedDcoument")).map(|document| {
            let number =
                |name| document.child(name).and_then(|it| it.attribute("number")).unwrap_or_default();
            Allowed {
                kind: number("certificateType").to_owned(),
                status: number("certificateStatus").to_owned(),
                is_active: flag(document.attribute("active")) != Some(false),
            }
        });
        let rules = node.all("ChannelRules").flat_map(|rules| rules.all("ChannelRule")).map(|rule| {
            Vec::from_iter(rule.attributes().map(|it| format!("{}={}", it.name(), it.value()))).join(" ")
        });
        Self {
            country: node.text_of("Country").unwrap_or_default(),
            receives: flag(node.text_of("Receive").as_deref()),
            sends: flag(node.text_of("Send").as_deref()),
            documents: documents.collect(),
            signer: node.child("Signature").and_then(|signature| signature.text_of("dn")),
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

fn flag(text: Option<&str>) -> Option<bool> {
    match text?.to_lowercase().as_str() {
        "true" | "1" => Some(true),
        "false" | "0" => Some(false),
        _ => None,
    }
}
