//! The IPPC's ePhyto Hub, which carries phytosanitary certificates between national plant protection offices.

mod account;
mod arrival;
mod attachments;
mod build;
mod cache;
mod cells;
mod certificate;
mod code_check;
pub mod code_list;
mod codes;
mod columns;
mod delivery;
mod directory;
mod dropped;
mod envelope;
pub mod hub;
mod incoming;
mod life;
mod lines;
pub mod office;
mod probe;
mod push;
mod refusal;
mod signature;
#[cfg(test)]
mod tests;
mod tracking;
mod typed;
mod wire;

use std::sync::Arc;
use std::time::Duration;

use self::account::Connection;
use self::delivery::Deliveries;
use self::envelope::Subject;
use self::incoming::Incoming;
use self::wire::TITLE;
use crate::formats::settings::Section;
use crate::model::status::Environment;
use crate::services::api::{Account, Probe, RouteKind, RouteMode, ServiceKind};

const RESPONSES: &str = "ephyto-responses";
const INCOMING: &str = "ephyto-incoming";

pub const KIND: ServiceKind = ServiceKind {
    name: "ephyto",
    title: TITLE,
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
    lifecycle: life::LIFECYCLE,
    configure,
};

fn configure(section: &mut Section<'_>) -> Option<Box<dyn Account>> {
    Some(Box::new(Connection::configure(section)?))
}

impl Account for Connection {
    fn id(&self) -> String {
        self.country.clone()
    }

    fn ids_to_quote(&self, key: &str, _requests: &[&[u8]]) -> Vec<String> {
        let (number, destination) = key.rsplit_once('/').unwrap_or((key, "its destination"));
        vec![format!("certificate number {number}"), format!("sent from {} to {destination}", self.country)]
    }

    fn doubt(&self, host: &str, environment: Environment) -> Option<String> {
        let meant = match host {
            "hub.ephytoexchange.org" => Environment::Live,
            "uat-hub.ephytoexchange.org" => Environment::Test,
            _ => return None,
        };
        if meant == environment {
            return None;
        }
        Some(format!("the url is the {meant} Hub's, but the environment is {environment}."))
    }

    fn probe(&self) -> Option<Probe> {
        Some(probe::get_profile())
    }

    fn route(&self, kind: &str, section: &mut Section<'_>) -> Option<RouteMode> {
        Some(match kind {
            INCOMING => RouteMode::Receive(Arc::new(Incoming::configure(section))),
            RESPONSES => RouteMode::send(Deliveries::configure(self.clone(), Subject::Response, section)),
            _ => RouteMode::send(Deliveries::configure(self.clone(), Subject::Certificate, section)),
        })
    }
}
