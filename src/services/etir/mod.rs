//! eTIR, through which customs and guarantee chains exchange signed messages about TIR guarantees.
//!
//! Paragraph numbers are those of UNECE's overview of the eTIR web services, for draft 4.3a. It prints the
//! fields of one request, so any message is carried as a tree of elements, and none is modelled.

mod account;
mod binding;
mod codes;
mod date;
mod element;
mod envelope;
mod errors;
mod faults;
mod incoming;
mod life;
mod message;
mod message_type;
mod midnight;
mod outgoing;
mod path;
mod reply;
mod table;
#[cfg(test)]
mod tests;
mod vocabulary;
mod wrapper;

use std::sync::Arc;
use std::time::Duration;

use self::account::{Etir, TITLE};
use self::incoming::Incoming;
use self::outgoing::Messages;
use crate::formats::settings::Section;
use crate::services::api::{Account, Probe, RouteKind, RouteMode, ServiceKind};

const MESSAGES: &str = "etir-messages";
const INCOMING: &str = "etir-incoming";

pub const KIND: ServiceKind = ServiceKind {
    name: "etir",
    title: TITLE,
    timeout: Duration::from_secs(120),
    needs_client_certificate: false,
    routes: &[
        RouteKind {
            name: MESSAGES,
            summary: "Requests to eTIR: an InterGov XML file, or a table with one message to a row, \
                      whose further columns are paths of elements.",
            columns: table::Columns::ALL,
        },
        RouteKind {
            name: INCOMING,
            summary: "Nothing is dropped: it listens for eTIR's own messages, and writes them to its outbox.",
            columns: &[],
        },
    ],
    lifecycle: life::LIFECYCLE,
    configure,
};

fn configure(section: &mut Section<'_>) -> Option<Box<dyn Account>> {
    let account = Etir::configure(section)?;
    Some(Box::new(Arc::new(account)))
}

impl Account for Arc<Etir> {
    fn id(&self) -> String {
        self.sender_id.clone()
    }

    fn ids_to_quote(&self, key: &str, requests: &[&[u8]]) -> Vec<String> {
        let mut ids = vec![format!("guarantee {key}"), format!("sender id {}", self.sender_id)];
        let latest =
            requests.iter().rev().find_map(|request| envelope::id_if_about(request, key, &self.vocabulary));
        ids.extend(latest.map(|id| format!("message ID {id}")));
        ids
    }

    fn expiries(&self) -> Vec<(&'static str, jiff::Timestamp)> {
        let Some(keys) = &self.keys else { return Vec::new() };
        vec![
            ("signing.identity", *keys.signer.identity.validity.end()),
            ("signing.peer", *keys.peer.validity.end()),
        ]
    }

    /// A query about a made-up guarantee. eTIR's signed refusal is as good an answer as any.
    /// A guarantee chain asks with E5, which can be sent only if the config has its names, and customs with I5.
    fn probe(&self) -> Option<Probe> {
        let query = |kind| self.probe_with(MESSAGES, &format!("type,guarantee\n{kind},XX00000000\n"));
        query("E5").or_else(|| query("I5"))
    }

    fn route(&self, kind: &str, section: &mut Section<'_>) -> Option<RouteMode> {
        let account = Arc::clone(self);
        Some(match kind {
            INCOMING => RouteMode::Receive(Arc::new(Incoming::configure(account, section))),
            _ => RouteMode::send(Messages::configure(account, section)),
        })
    }
}
