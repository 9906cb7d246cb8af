//! What is wrong with a service or a route now, kept where `status` can see it: in the table `troubles`.

use anyhow::Result;
use jiff::Timestamp;
use serde::Serialize;

use crate::journal::db::sql::stored_as_text;
use crate::journal::tx::{ReadTx, Tx};
use crate::model::status::words;

words! {
    pub enum IncidentKind {
        /// A service does not answer.
        Down = "down",
        /// A service refuses our credentials or set-up.
        Paused = "paused",
        /// A service refuses one route's calls.
        RoutePaused = "route-paused",
        /// A route's inbox cannot be read, or a file in it cannot be taken.
        Inbox = "inbox",
        /// A route's answers cannot be written.
        Outbox = "outbox",
        /// A route's questions to its service, about its filings or for new arrivals, get no answer.
        Polling = "polling",
        /// The config file was edited, and the edit cannot be used.
        Config = "config",
        /// Work waits under a route that the config no longer has. It is worked out when asked for, and not stored.
        Stranded = "stranded",
        /// Something has lain in a route's inbox for long without being taken.
        Ignored = "ignored",
        /// A result has waited long for the ERP to take away the one before it, which has the same name.
        Uncollected = "uncollected",
    }
}

stored_as_text!(IncidentKind);

#[derive(Debug, Serialize)]
pub struct Incident {
    /// The name of the service or route.
    pub subject: String,
    pub kind: IncidentKind,
    pub since: Timestamp,
    pub text: String,
}

impl Tx<'_> {
    /// Returns whether it is new. One that goes on keeps the time at which it began.
    pub fn open_incident(&mut self, subject: &str, kind: IncidentKind, text: &str) -> Result<bool> {
        let updated = self.execute(
            "UPDATE troubles SET text = ?3 WHERE subject = ?1 AND kind = ?2",
            &[&subject, &kind, &text],
        )?;
        if updated > 0 {
            return Ok(false);
        }
        let now = self.now;
        self.execute(
            "INSERT INTO troubles (subject, kind, text, since) VALUES (?1, ?2, ?3, ?4)",
            &[&subject, &kind, &text, &now],
        )?;
        Ok(true)
    }

    /// Returns when it began, if there was one.
    pub fn close_incident(&mut self, subject: &str, kind: IncidentKind) -> Result<Option<Timestamp>> {
        let mut began = self.returning(
            "DELETE FROM troubles WHERE subject = ?1 AND kind = ?2 RETURNING since",
            &[&subject, &kind],
        )?;
        Ok(began.pop())
    }
}

impl ReadTx<'_> {
    pub fn has_incidents(&mut self, route: &str, service: &str) -> Result<bool> {
        self.exists("SELECT 1 FROM troubles WHERE subject IN (?1, ?2) LIMIT 1", &[&route, &service])
    }

    pub fn incident_since(&mut self, subject: &str, kind: IncidentKind) -> Result<Option<Timestamp>> {
        self.maybe_value("SELECT since FROM troubles WHERE subject = ?1 AND kind = ?2", &[&subject, &kind])
    }

    /// All that are stored. Some may no longer matter under the current config.
    pub fn stored_incidents(&mut self) -> Result<Vec<Incident>> {
        self.all("SELECT subject, kind, since, text FROM troubles ORDER BY since", &[], |row| {
            Ok(Incident {
                subject: row.get("subject")?,
                kind: row.get("kind")?,
                since: row.get("since")?,
                text: row.get("text")?,
            })
        })
    }
}
