//! The routes as they were last run, and the work that waits under each name.

use std::collections::BTreeSet;

use anyhow::Result;
use jiff::Timestamp;

use crate::journal::tx::{ReadTx, Topic, Tx};
use crate::model::job::Place;

#[derive(Debug, Clone)]
pub struct KnownRoute {
    pub name: String,
    pub kind: String,
    pub service: String,
    /// Where its claimed files were last found.
    pub inbox: String,
    pub outbox: String,
    /// The name that it goes by now, if it has been renamed.
    pub successor: Option<String>,
}

/// A file that an unfinished job has taken from the inbox.
pub struct OpenClaim {
    pub claim: String,
    /// Where it is being moved to, and may be already.
    pub kept: Option<Place>,
}

impl ReadTx<'_> {
    pub fn known_routes(&mut self) -> Result<Vec<KnownRoute>> {
        self.all(
            "SELECT name, kind, service, inbox, outbox, successor FROM routes ORDER BY name",
            &[],
            |row| {
                Ok(KnownRoute {
                    name: row.get("name")?,
                    kind: row.get("kind")?,
                    service: row.get("service")?,
                    inbox: row.get("inbox")?,
                    outbox: row.get("outbox")?,
                    successor: row.get("successor")?,
                })
            },
        )
    }

    /// The routes that have something to read, send, resolve or publish.
    pub fn routes_with_work(&mut self) -> Result<BTreeSet<String>> {
        let names = self.values(
            "SELECT route FROM records WHERE state <> 'done'
             UNION SELECT route FROM jobs WHERE contents IS NULL
             UNION SELECT route FROM jobs WHERE due = 1
             UNION SELECT route FROM jobs WHERE publication IS NOT NULL
             UNION SELECT route FROM jobs WHERE id IN (SELECT job_id FROM submissions)
             UNION SELECT route FROM waiting_results",
            &[],
        )?;
        Ok(names.into_iter().collect())
    }

    /// When the route's latest job arrived.
    pub fn idle_since(&mut self, route: &str) -> Result<Timestamp> {
        Ok(self.last_arrival(route)?.unwrap_or(Timestamp::UNIX_EPOCH))
    }

    /// Whether a gateway with a current lease has one of the route's roles. Its config then still has the route.
    pub fn is_served(&mut self, route: &str) -> Result<bool> {
        let now = self.now;
        let roles: Vec<String> =
            self.values("SELECT name FROM roles JOIN nodes ON id = node WHERE expires_at >= ?1", &[&now])?;
        Ok(roles.iter().any(|role| role.split_once(' ').is_some_and(|(_, of)| of == route)))
    }

    pub fn open_claims(&mut self, route: &str) -> Result<Vec<OpenClaim>> {
        self.all(
            "SELECT claim, kept_folder, kept_name FROM files WHERE kept_name IS NULL AND job_id IN (
                 SELECT job_id FROM records WHERE state <> 'done' AND route = ?1
                 UNION SELECT id FROM jobs WHERE contents IS NULL AND route = ?1
                 UNION SELECT id FROM jobs WHERE due = 1 AND route = ?1)
             UNION SELECT claim, kept_folder, kept_name FROM files WHERE job_id IN (
                 SELECT id FROM jobs WHERE publication IS NOT NULL AND editions = 1 AND route = ?1)",
            &[&route],
            |row| {
                let kept = match (row.get("kept_folder")?, row.get("kept_name")?) {
                    (Some(folder), Some(name)) => Some(Place { folder, name }),
                    _ => None,
                };
                Ok(OpenClaim { claim: row.get("claim")?, kept })
            },
        )
    }

    pub fn knows_claim(&mut self, claim: &str) -> Result<bool> {
        self.exists("SELECT 1 FROM files WHERE claim = ?1", &[&claim])
    }
}

impl Tx<'_> {
    pub fn note_route(&mut self, route: &KnownRoute) -> Result<()> {
        let KnownRoute { name, kind, service, inbox, outbox, successor } = route;
        self.execute(
            "INSERT INTO routes (name, kind, service, inbox, outbox, successor) VALUES (?1, ?2, ?3, ?4, ?5, ?6)
             ON CONFLICT (name) DO UPDATE SET kind = ?2, service = ?3, inbox = ?4, outbox = ?5, successor = ?6",
            &[name, kind, service, inbox, outbox, successor],
        )?;
        Ok(())
    }

    pub fn note_inbox(&mut self, route: &str, inbox: &str) -> Result<()> {
        self.execute("UPDATE routes SET inbox = ?2 WHERE name = ?1", &[&route, &inbox])?;
        Ok(())
    }

    /// Moves all of a route's jobs to another name, finished ones too: a verdict or a `retry` may yet come for them.
    /// Returns how many there are.
    pub fn move_jobs(&mut self, from: &str, to: &str) -> Result<u64> {
        self.execute(
            "UPDATE records SET route = ?2 WHERE job_id IN (SELECT id FROM jobs WHERE route = ?1)",
            &[&from, &to],
        )?;
        self.execute("UPDATE waiting_results SET route = ?2 WHERE route = ?1", &[&from, &to])?;
        self.execute("UPDATE pending_acks SET route = ?2 WHERE route = ?1", &[&from, &to])?;
        self.execute(
            "INSERT INTO interchanges (route, sender, reference)
             SELECT CAST(?2 AS TEXT), sender, reference FROM interchanges WHERE route = ?1 ON CONFLICT DO NOTHING",
            &[&from, &to],
        )?;
        self.execute("DELETE FROM interchanges WHERE route = ?1", &[&from])?;
        self.notify(Topic::Queued(to.to_owned()));
        self.execute("UPDATE jobs SET route = ?2 WHERE route = ?1", &[&from, &to])
    }
}
