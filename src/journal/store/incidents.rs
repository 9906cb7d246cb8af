//! What is wrong with a service or a route now, kept where `status` can see it.

use anyhow::Result;
use jiff::Timestamp;
use serde::Serialize;

use crate::journal::Tx;
use crate::model::status::words;

words! {
    pub enum IncidentKind {
        /// A service does not answer.
        Down = "down",
        /// A service refuses our credentials or set-up.
        Paused = "paused",
        /// A route's inbox cannot be read, or a file in it cannot be taken.
        Inbox = "inbox",
        /// A route's answers cannot be written.
        Outbox = "outbox",
        /// A route's questions to its service, about its filings or for new arrivals, get no answer.
        Polling = "polling",
        /// The config file was edited, and the edit cannot be used.
        Config = "config",
        /// Something has lain in a route's inbox for long without being taken.
        Ignored = "ignored",
    }
}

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
        let now = self.now;
        let goes_on = "UPDATE troubles SET text = ?3 WHERE subject = ?1 AND kind = ?2";
        let begins = "INSERT INTO troubles (subject, kind, text, since) VALUES (?1, ?2, ?3, ?4)";
        Ok(self.execute(goes_on, &[&subject, &kind, &text])? == 0
            && self.execute(begins, &[&subject, &kind, &text, &now])? == 1)
    }

    /// Returns when it began, if there was one.
    pub fn close_incident(&mut self, subject: &str, kind: IncidentKind) -> Result<Option<Timestamp>> {
        self.maybe(
            "DELETE FROM troubles WHERE subject = ?1 AND kind = ?2 RETURNING since",
            &[&subject, &kind],
            |row| row.get(),
        )
    }

    pub fn incidents(&mut self) -> Result<Vec<Incident>> {
        self.all("SELECT subject, kind, since, text FROM troubles ORDER BY since", &[], |row| {
            Ok(Incident { subject: row.get()?, kind: row.get()?, since: row.get()?, text: row.get()? })
        })
    }
}
