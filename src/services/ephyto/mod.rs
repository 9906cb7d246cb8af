//! The IPPC's ePhyto Hub, which carries phytosanitary certificates between national plant protection offices.

mod arrival;
mod attachments;
mod build;
mod cells;
mod certificate;
mod columns;
mod delivery;
pub mod directory;
mod dropped;
mod envelope;
pub mod hub;
mod incoming;
mod lines;
mod push;
mod refusal;
#[cfg(test)]
mod tests;
mod tracking;
mod typed;
mod wire;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use self::delivery::Deliveries;
use self::directory::Directory;
use self::envelope::Subject;
use self::incoming::Incoming;
use crate::formats::settings::Section;
use crate::model::country::Country;
use crate::model::problem::codes;
use crate::model::status::Environment;
use crate::services::api::{Account, RouteKind, RouteMode, ServiceKind};

codes! {
    /// An XML file cannot be read, is too large, or is not the kind of document that its route takes.
    WRONG_DOCUMENT = "EPH001";
    /// A document lacks its number, type, status or destination, so its envelope cannot be addressed.
    NO_ADDRESS = "EPH002";
    /// A value is given without another that it needs, or does not belong on this type of certificate.
    INCOMPLETE = "EPH003";
    /// An attachment did not arrive, is too large or cut short, or is not a PDF, JPEG, PNG or GIF.
    ATTACHMENT = "EPH004";
    /// The route's operation cannot carry all of the document.
    DOES_NOT_FIT = "EPH005";
    /// The Hub's list of countries says that the destination does not receive this kind of document.
    CANNOT_RECEIVE = "EPH006";
    /// The Hub did not take the envelope. The text is the Hub's.
    REFUSED = "EPH007";
    /// The Hub's validation found fault with a field. The text is the Hub's.
    FINDING = "EPH008";
    /// The Hub answered with a fault. The text is the Hub's.
    FAULT = "EPH009";
    /// The Hub does not know our certificate, or does not let it send for our country. It is paused.
    NOT_ALLOWED = "EPH010";
    /// The destination has the envelope, and sent a warning about it.
    WARNED = "EPH011";
    /// The destination fetched the envelope, and could not read it.
    NOT_READABLE = "EPH012";
    /// The Hub gave up delivering the envelope, as a rule because the destination did not fetch it in time.
    EXPIRED = "EPH013";
    /// The Hub gave a delivery number, and has had no record of it for the route's `missing-after`.
    MISSING = "EPH014";
    /// An envelope that came for us holds no certificate or acknowledgement that can be read.
    UNREADABLE = "EPH015";
    /// The certificate's exporting country is not the one that this account sends for.
    OTHER_EXPORTER = "EPH016";
    /// The Hub could not validate a certificate that came for us, so it was stored unchecked.
    NOT_VALIDATED = "EPH017";
}

const RESPONSES: &str = "ephyto-responses";
const INCOMING: &str = "ephyto-incoming";

pub const KIND: ServiceKind = ServiceKind {
    name: "ephyto",
    title: "the ePhyto Hub",
    timeout: Duration::from_secs(120),
    needs_client_certificate: true,
    routes: &[
        RouteKind {
            name: "ephyto-certificates",
            summary: "Phytosanitary certificates, as SPSCertificate XML or as a table with a row for each kind of goods.",
            columns: columns::Phyto::ALL,
        },
        RouteKind {
            name: RESPONSES,
            summary: "Answers to certificates that you have received, as SPSAcknowledgement XML or as a table.",
            columns: columns::Response::ALL,
        },
        RouteKind {
            name: INCOMING,
            summary: "Nothing is dropped here: what other countries send you appears in the outbox.",
            columns: &[],
        },
    ],
    configure,
};

/// Our connection to the Hub.
#[derive(Clone)]
struct Connection {
    /// The `From` of our envelopes.
    country: String,
    /// By country: the `To` of envelopes for it, where that is not its own code.
    connections: BTreeMap<String, String>,
    directory: Arc<Directory>,
}

fn configure(section: &mut Section<'_>) -> Option<Box<dyn Account>> {
    section.require("country", r#"the code that the Hub knows you by, such as "NO""#);
    let country = hub_code(section, "country");
    let mut table = section.section("connections");
    let connections = table.keys().into_iter().filter_map(|key| {
        let code = hub_code(&mut table, &key);
        let country = table.check(&key, key.parse::<Country>().map_err(|flaw| flaw.to_string()));
        Some((country?.into(), code?))
    });
    let connections = connections.collect();
    Some(Box::new(Connection { country: country?, connections, directory: Arc::default() }))
}

/// A country, or the code of one of its connections, such as `LK2`.
fn hub_code(section: &mut Section<'_>, key: &str) -> Option<String> {
    let text = section.text(key)?;
    let is_connection = text.contains(|letter: char| letter.is_ascii_digit()) && cells::is_hub_code(&text);
    let code = if is_connection { Ok(text) } else { text.parse::<Country>().map(String::from) };
    section.check(key, code.map_err(|flaw| flaw.to_string()))
}

fn interval(route: &mut Section<'_>, key: &str) -> Duration {
    let interval = route.duration(key).unwrap_or(Duration::from_mins(1));
    if interval.is_zero() {
        route.fault(key, "The Hub would be asked without a pause. Give it one.");
    }
    interval
}

impl Connection {
    fn address_of<'a>(&'a self, country: &'a str) -> &'a str {
        self.connections.get(country).map_or(country, String::as_str)
    }
}

impl Account for Connection {
    fn id(&self) -> String {
        self.country.clone()
    }

    fn doubt(&self, host: &str, environment: Environment) -> Option<String> {
        let meant = match host {
            "hub.ephytoexchange.org" => Environment::Live,
            "uat-hub.ephytoexchange.org" => Environment::Test,
            _ => return None,
        };
        (meant != environment)
            .then(|| format!("the url is the {meant} Hub's, but the environment is {environment}."))
    }

    fn route(&self, kind: &str, section: &mut Section<'_>) -> Option<RouteMode> {
        Some(match kind {
            INCOMING => RouteMode::Receive(Arc::new(Incoming::configure(section))),
            RESPONSES => RouteMode::send(Deliveries::configure(self.clone(), Subject::Response, section)),
            _ => RouteMode::send(Deliveries::configure(self.clone(), Subject::Certificate, section)),
        })
    }
}
