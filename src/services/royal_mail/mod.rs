//! Royal Mail's Customs Declaration API: declarations, and look-ups of HS codes and restrictions.
//!
//! Section numbers are those of its Technical User Guide, version 1.0.

mod account;
mod cache;
mod codes;
mod columns;
mod declarations;
mod life;
mod look_up;
mod max_weight;
mod nature;
mod operators;
mod questions;
mod restriction;
mod screening;
#[cfg(test)]
mod tests;
mod weights;
mod wire;

use std::time::Duration;

use self::account::{RoyalMail, TITLE};
use self::declarations::Declarations;
use self::questions::{HsCodes, Restrictions};
use crate::formats::settings::Section;
use crate::services::api::{Account, Probe, RouteKind, RouteMode, ServiceKind};

const DECLARATIONS: &str = "royal-mail-declarations";
const HS_CODES: &str = "royal-mail-hs-codes";
const RESTRICTIONS: &str = "royal-mail-restrictions";

pub const KIND: ServiceKind = ServiceKind {
    name: "royal-mail",
    title: TITLE,
    timeout: Duration::from_secs(60),
    needs_client_certificate: false,
    routes: &[
        RouteKind {
            name: DECLARATIONS,
            summary: "Customs declarations for mail items, as a table with one row for each piece of the contents.",
            columns: columns::Item::ALL,
        },
        RouteKind {
            name: HS_CODES,
            summary: "Descriptions of goods, one to a row, for which Royal Mail suggests HS codes.",
            columns: columns::HsQuestion::ALL,
        },
        RouteKind {
            name: RESTRICTIONS,
            summary: "Goods and destinations, one to a row, for which Royal Mail lists what is restricted or prohibited.",
            columns: columns::RestrictionQuestion::ALL,
        },
    ],
    lifecycle: life::LIFECYCLE,
    configure,
};

fn configure(section: &mut Section<'_>) -> Option<Box<dyn Account>> {
    Some(Box::new(RoyalMail::configure(section)?))
}

impl Account for RoyalMail {
    fn id(&self) -> String {
        self.application_id.clone()
    }

    fn probe(&self) -> Option<Probe> {
        self.probe_with(HS_CODES, "description\nbook\n")
    }

    fn route(&self, kind: &str, section: &mut Section<'_>) -> Option<RouteMode> {
        Some(match kind {
            DECLARATIONS => RouteMode::send(Declarations::configure(self.clone(), section)),
            HS_CODES => RouteMode::send(HsCodes::configure(self.clone(), section)),
            RESTRICTIONS => RouteMode::send(Restrictions::configure(self.clone(), section)),
            _ => return None,
        })
    }
}
