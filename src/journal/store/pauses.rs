//! Routes and services that a person has paused. The pause that follows a refusal is an incident instead.

use std::fmt;

use anyhow::Result;
use jiff::Timestamp;
use serde::Serialize;

use crate::journal::db::sql::{Row, stored_as_text};
use crate::journal::tx::{ReadTx, Topic, Tx};
use crate::model::actor::Actor;
use crate::model::status::words;

words! {
    pub enum TargetKind {
        Route = "route",
        Service = "service",
    }
}

stored_as_text!(TargetKind);

/// What can be paused. It prints as `route images`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Target {
    pub kind: TargetKind,
    pub name: String,
}

#[derive(Debug, Clone, Serialize)]
pub struct Pause {
    #[serde(flatten)]
    pub target: Target,
    pub since: Timestamp,
    pub by: String,
    pub reason: Option<String>,
}

pub struct EndedPause {
    pub pause: Pause,
    pub until: Timestamp,
    pub resumed_by: String,
}

impl Target {
    pub fn covers(&self, route: &str, service: &str) -> bool {
        match self.kind {
            TargetKind::Route => self.name == route,
            TargetKind::Service => self.name == service,
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.kind, self.name)
    }
}

fn read_pause(row: &Row<'_>) -> Result<Pause> {
    Ok(Pause {
        target: Target { kind: row.get("kind")?, name: row.get("name")? },
        since: row.get("since")?,
        by: row.get("paused_by")?,
        reason: row.get("reason")?,
    })
}

impl ReadTx<'_> {
    /// Those that last, oldest first.
    pub fn pauses(&mut self) -> Result<Vec<Pause>> {
        self.all("SELECT * FROM pauses WHERE ended_at IS NULL ORDER BY id", &[], read_pause)
    }

    /// The oldest pause that keeps the route from calling its service.
    pub fn pause_of(&mut self, route: &str, service: &str) -> Result<Option<Pause>> {
        Ok(self.pauses()?.into_iter().find(|pause| pause.target.covers(route, service)))
    }

    /// Newest first.
    pub fn ended_pauses(&mut self, limit: u32) -> Result<Vec<EndedPause>> {
        self.all(
            "SELECT * FROM pauses WHERE ended_at IS NOT NULL ORDER BY id DESC LIMIT ?1",
            &[&limit],
            |row| {
                Ok(EndedPause {
                    pause: read_pause(row)?,
                    until: row.get("ended_at")?,
                    resumed_by: row.get("resumed_by")?,
                })
            },
        )
    }
}

impl Tx<'_> {
    pub fn begin_pause(&mut self, target: &Target, actor: &Actor, reason: Option<&str>) -> Result<()> {
        let id = self.count_up("pause", 1)?;
        let now = self.now;
        self.execute(
            "INSERT INTO pauses (id, kind, name, since, paused_by, reason) VALUES (?1, ?2, ?3, ?4, ?5, ?6)",
            &[&id, &target.kind, &target.name, &now, &actor.to_string(), &reason],
        )?;
        Ok(())
    }

    pub fn end_pause(&mut self, target: &Target, actor: &Actor) -> Result<()> {
        let now = self.now;
        self.execute(
            "UPDATE pauses SET ended_at = ?3, resumed_by = ?4 WHERE ended_at IS NULL AND kind = ?1 AND name = ?2",
            &[&target.kind, &target.name, &now, &actor.to_string()],
        )?;
        Ok(())
    }

    /// So that a new name in the config does not resume anything.
    pub fn rename_pause(&mut self, kind: TargetKind, from: &str, to: &str) -> Result<()> {
        self.execute(
            "UPDATE pauses SET name = ?3 WHERE ended_at IS NULL AND kind = ?1 AND name = ?2",
            &[&kind, &from, &to],
        )?;
        Ok(())
    }

    /// Keeps the time from `start` to `end` from counting towards the `give-up-after` of the route's records.
    pub fn discount_between(&mut self, route: &str, start: Timestamp, end: Timestamp) -> Result<()> {
        // `state <> 'done'` selects the index `records_unsettled`.
        self.execute(
            "UPDATE records SET since = CASE WHEN since < ?2 THEN since + (?3 - ?2) ELSE ?3 END
             WHERE state <> 'done' AND state IN ('queued', 'taken', 'sending') AND route = ?1 AND since < ?3",
            &[&route, &start, &end],
        )?;
        self.notify(Topic::Queued(route.to_owned()));
        Ok(())
    }

    /// Adds an event to the history of each job that has records to send on the route.
    pub fn note_on_waiting_jobs(&mut self, route: &str, text: &str) -> Result<()> {
        let now = self.now;
        self.execute(
            "INSERT INTO events (job_id, number, at, text)
             SELECT job_id, (SELECT COALESCE(MAX(number), 0) + 1 FROM events WHERE job_id = waiting.job_id),
                    CAST(?2 AS BIGINT), CAST(?3 AS TEXT)
             FROM (SELECT DISTINCT job_id FROM records WHERE state <> 'done' AND state <> 'held' AND route = ?1)
                  AS waiting",
            &[&route, &now, &text],
        )?;
        Ok(())
    }
}
