//! The check that a destination is connected to the Hub, and receives a kind of document (section 6.7).

use jiff::Timestamp;

use super::cache::Cache;
use super::codes::CANNOT_RECEIVE;
use super::columns::describe;
use super::hub::{Header, Hub};
use super::office::{Allowed, Office};
use crate::services::api::Failure;

#[derive(Default)]
pub(super) struct Directory(Cache<Office>);

impl Directory {
    /// Refuses an envelope for `country` that the Hub is known not to take.
    pub fn precheck(
        &self,
        country: &str,
        header: &Header,
        now: Timestamp,
        hub: &mut Hub<'_>,
    ) -> Result<(), Failure> {
        let reason =
            self.0.objection(now, || hub.offices(), |offices| reason_to_refuse(offices, country, header))?;
        let Some(reason) = reason else { return Ok(()) };
        Err(Failure::Refused(vec![CANNOT_RECEIVE.error(format!("{country} {reason}.")).remedy(
            "Check the country. If it is right, the document must reach it in another way, such as on paper.",
        )]))
    }
}

/// The check is optional, so a Hub that will not give the list stops nothing that could be sent.
fn reason_to_refuse(offices: &[Office], country: &str, header: &Header) -> Option<String> {
    if offices.is_empty() {
        return None;
    }
    let find = |code: &str| offices.iter().find(|office| office.country == code);
    let Some(office) = find(&header.to).or_else(|| find(country)) else {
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
