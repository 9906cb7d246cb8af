//! Royal Mail's Customs Declaration API: declarations, and look-ups of HS codes and restrictions.
//!
//! Section numbers are those of its Technical User Guide, version 1.0.

mod columns;
mod declarations;
mod look_ups;
mod operators;
#[cfg(test)]
mod tests;
mod wire;

use std::time::Duration;

use secrecy::{ExposeSecret, SecretString};

use self::declarations::Declarations;
use self::look_ups::{HsCodes, Restrictions};
use self::operators::Operators;
use crate::formats::settings::Section;
use crate::model::problem::codes;
use crate::services::api::{Account, RouteKind, RouteMode, ServiceKind};

codes! {
    /// Royal Mail refused the data, without a code of its own. The text is Royal Mail's.
    REFUSED = "RM001";
    /// An item id is not of the international (S10) shape, so its check digit cannot be tested. It is sent as it is.
    UNUSUAL_ID = "RM002";
    /// An item's pieces together weigh more than the item.
    NET_OVER_GROSS = "RM003";
    /// An item has no piece, or more than nine documents.
    CONTENTS = "RM004";
    /// A postcode is shorter than its country's are, as if a spreadsheet had dropped a zero.
    SHORT_POSTCODE = "RM005";
    /// A look-up found nothing.
    NO_MATCH = "RM006";
}

const DECLARATIONS: &str = "royal-mail-declarations";
const HS_CODES: &str = "royal-mail-hs-codes";
const RESTRICTIONS: &str = "royal-mail-restrictions";

pub const KIND: ServiceKind = ServiceKind {
    name: "royal-mail",
    title: "Royal Mail",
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
    configure,
};

const WHOM_TO_ASK: &str = "Royal Mail's API support, quoting your application id";

#[derive(Clone)]
struct RoyalMail {
    client_id: SecretString,
    client_secret: SecretString,
    application_id: String,
    user_code: String,
    operators: Operators,
}

fn configure(section: &mut Section<'_>) -> Option<Box<dyn Account>> {
    let client_id = header_value(section, "client-id", "the Client ID from Royal Mail's API portal");
    let client_secret =
        header_value(section, "client-secret", "the Client Secret from Royal Mail's API portal");
    let application_id =
        section.require("application-id", "the id that Royal Mail gave your account").text("application-id");
    let user_code =
        section.require("user-code", "a code of your choice for the calling system").text("user-code");
    let operators = Operators::configure(&mut section.section("postal-operators"));
    Some(Box::new(RoyalMail {
        client_id: client_id?,
        client_secret: client_secret?,
        application_id: application_id?,
        user_code: user_code?,
        operators,
    }))
}

fn header_value(section: &mut Section<'_>, key: &str, what: &str) -> Option<SecretString> {
    let secret = section.require(key, what).secret(key)?;
    let fits = secret.expose_secret().bytes().all(|byte| matches!(byte, b' '..=b'~'));
    let fault = "This holds a character that an HTTP header cannot carry. Copy it again from the portal.";
    section.check(key, fits.then_some(secret).ok_or_else(|| fault.to_owned()))
}

impl Account for RoyalMail {
    fn id(&self) -> String {
        self.application_id.clone()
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
