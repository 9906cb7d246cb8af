//! A cache of who is connected to the Hub and what they receive (section 6.7).

use std::sync::{Mutex, PoisonError};

use jiff::{SignedDuration, Timestamp};

use super::codes::CANNOT_RECEIVE;
use super::columns::describe;
use super::hub::{Header, Hub, HubError};
use super::office::{Allowed, Office};
use crate::services::api::Failure;

/// How long the cached list is trusted when it lets an envelope pass, and when it refuses one. A wrong pass costs
/// only a refusal by the Hub itself.
const PASSES_FOR: SignedDuration = SignedDuration::from_mins(15);
const REFUSES_FOR: SignedDuration = SignedDuration::from_mins(1);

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
        if let Some(listing) = &*kept {
            let max_age =
                if listing.reason_to_refuse(country, header).is_some() { REFUSES_FOR } else { PASSES_FOR };
            if now.duration_since(listing.fetched).abs() > max_age {
                *kept = None;
            }
        }
        let listing = match &mut *kept {
            Some(listing) => listing,
            None => kept.insert(Listing::fetch(now, hub)?),
        };
        let Some(reason_to_refuse) = listing.reason_to_refuse(country, header) else { return Ok(()) };
        Err(Failure::Refused(vec![CANNOT_RECEIVE.error(format!("{country} {reason_to_refuse}.")).remedy(
            "Check the country. If it is right, the document must reach it in another way, such as on paper.",
        )]))
    }
}

impl Listing {
    /// The check is optional, so a Hub that will not give the list stops nothing that could be sent.
    fn fetch(now: Timestamp, hub: &mut Hub<'_>) -> Result<Self, Failure> {
        let offices = match hub.offices() {
            Ok(offices) => offices,
            Err(HubError::Outage(failure) | HubError::NoReply(failure)) => return Err(failure),
            Err(HubError::Fault { .. } | HubError::Garbled(_)) => Vec::new(),
        };
        Ok(Self { fetched: now, offices })
    }

    fn reason_to_refuse(&self, country: &str, header: &Header) -> Option<String> {
        let find = |code: &str| self.offices.iter().find(|office| office.country == code);
        let Some(office) = find(&header.to).or_else(|| find(country)) else {
            if self.offices.is_empty() {
                return None;
            }
            return Some("is not connected to the ePhyto Hub".to_owned());
        };
        let allows = |allowed: &Allowed| {
            allowed.is_active && allowed.kind == header.kind && allowed.status == header.status
        };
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
