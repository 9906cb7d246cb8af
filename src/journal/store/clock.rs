//! Keeps waits at their length when the clock is set back.
//!
//! A wait is stored as a time on the database's clock, because it has to outlast the process. The journal therefore
//! notes when it was last changed. If the clock is ever found before that, every such time is moved back as far.

use anyhow::Result;
use jiff::Timestamp;
use tracing::warn;

use crate::journal::db::sql::Access;
use crate::journal::tx::Tx;

/// The time is noted this coarsely, in milliseconds, which spares most transactions a write.
const RESOLUTION: i64 = 250;

/// Each takes the step in milliseconds. Times that only say when something happened stay as they were.
const SHIFTS: &[&str] = &[
    "UPDATE records SET due_at = due_at - ?1 WHERE state = 'queued' AND due_at > ?1",
    "UPDATE records SET since = since - ?1 WHERE state <> 'done' AND state <> 'held'",
    "UPDATE records SET refused_at = refused_at - ?1 WHERE state <> 'done' AND refused_at > ?1",
    "UPDATE route_calls SET passed_at = passed_at - ?1 WHERE passed_at > ?1",
    "UPDATE outages SET tried_at = tried_at - ?1, lost_at = CASE WHEN lost_at > ?1 THEN lost_at - ?1 ELSE 0 END",
    "UPDATE jobs SET arrived_at = arrived_at - ?1 WHERE contents IS NULL",
    "UPDATE counters SET value = value - CAST(?1 AS BIGINT) * 1000 WHERE name LIKE 'pace %'",
    "UPDATE nodes SET expires_at = expires_at - ?1",
    "UPDATE channels SET busy_until = busy_until - ?1 WHERE busy_until > ?1",
    "UPDATE pauses SET since = since - ?1 WHERE ended_at IS NULL",
    "UPDATE troubles SET since = since - ?1",
    "UPDATE waiting_results SET since = since - ?1",
];

/// The waits of every part have to be moved, which the writer of one part may not do.
#[derive(Debug, thiserror::Error)]
#[error("the clock has been set back")]
pub struct ClockSetBack;

impl Tx<'_> {
    /// Runs first in every transaction that may write. Returns whether [`Self::note_time`] is due.
    pub(in crate::journal) fn follow_clock(&mut self, access: Access) -> Result<bool> {
        let noted: Option<Timestamp> =
            self.value("SELECT MAX(value) FROM counters WHERE name LIKE 'last change%'", &[])?;
        let Some(noted) = noted else { return Ok(true) };
        let step = noted.as_millisecond() - self.now.as_millisecond();
        if step <= RESOLUTION {
            return Ok(-step >= RESOLUTION);
        }
        if access != Access::Write {
            return Err(ClockSetBack.into());
        }
        warn!("The clock has been set back by {} s. Every wait keeps its length.", step / 1000);
        for shift in SHIFTS {
            self.execute(shift, &[&step])?;
        }
        self.execute("DELETE FROM counters WHERE name LIKE 'last change%'", &[])?;
        self.note_time(access)?;
        Ok(false)
    }

    /// Each part has a row of its own, so that none waits for another's.
    pub(in crate::journal) fn note_time(&mut self, access: Access) -> Result<()> {
        let name = match access {
            Access::WritePart(part) => format!("last change {part}"),
            Access::Read | Access::Write => "last change".to_owned(),
        };
        let now = self.now;
        self.send(
            "INSERT INTO counters (name, value) VALUES (?1, ?2) ON CONFLICT (name) DO UPDATE SET value = ?2",
            &[&name, &now],
        )
    }
}
