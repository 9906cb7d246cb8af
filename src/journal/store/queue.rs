//! Records on their way to a service.

use std::time::Duration;

use anyhow::Result;
use jiff::Timestamp;

use super::records::{RecordId, State};
use crate::journal::db::sql::Row;
use crate::journal::{Topic, Tx};
use crate::model::job_id::JobId;
use crate::model::record::DocumentId;
use crate::model::status::Environment;

#[derive(Debug, Clone)]
pub struct Queued {
    pub id: RecordId,
    pub job: JobId,
    pub key: String,
    pub content: String,
    pub document: Option<DocumentId>,
    /// Failed ones, since it was queued or split off.
    pub attempts: u32,
    /// When it was queued, moved on by any time that its service was paused.
    pub since: Timestamp,
    /// Some attempt may have been filed.
    pub in_doubt: bool,
    /// It is no question, whatever its route's other records are.
    pub is_filing: bool,
}

macro_rules! select_queued {
    ($rest:literal) => {
        concat!(
            "SELECT id, job_id, key, content, document, attempts, since, unsure, digest FROM records ",
            $rest
        )
    };
}

impl Tx<'_> {
    /// Up to `limit` records that may travel together: first attempts before retries, oldest first.
    pub fn next_batch(
        &mut self,
        route: &str,
        environment: Environment,
        due_by: Timestamp,
        limit: u32,
    ) -> Result<Vec<Queued>> {
        let first: Option<(JobId, i64)> = self.maybe(
            "SELECT job_id, batch FROM records
             WHERE state = 'queued' AND route = ?1 AND environment = ?2 AND due_at <= ?3
             ORDER BY due_at, id LIMIT 1",
            &[&route, &environment, &due_by],
            |row| Ok((row.get()?, row.get()?)),
        )?;
        let Some((job, batch)) = first else { return Ok(Vec::new()) };
        self.all(
            select_queued!(
                "WHERE state <> 'done' AND job_id = ?1 AND state = 'queued' AND batch = ?2 AND due_at <= ?3
                 ORDER BY id LIMIT ?4"
            ),
            &[&job, &batch, &due_by, &limit],
            queued,
        )
    }

    pub fn next_due(&mut self, route: &str, environment: Environment) -> Result<Option<Timestamp>> {
        self.value(
            "SELECT MIN(due_at) FROM records WHERE state = 'queued' AND route = ?1 AND environment = ?2",
            &[&route, &environment],
        )
    }

    pub fn mark_taken(&mut self, records: &[Queued]) -> Result<()> {
        self.set_state(records, State::Taken)
    }

    pub fn mark_sending(&mut self, records: &[Queued]) -> Result<()> {
        self.set_state(records, State::Sending)
    }

    fn set_state(&mut self, records: &[Queued], state: State) -> Result<()> {
        let (update, node) = ("UPDATE records SET state = ?2, node = ?3 WHERE id = ?1", self.node);
        records.iter().try_for_each(|record| self.execute(update, &[&record.id, &state, &node]).map(drop))
    }

    /// Queues a record again with its `attempts` and `unsure`, to travel with the others of `batch`.
    pub fn requeue(
        &mut self,
        record: &Queued,
        due: Option<Timestamp>,
        batch: Option<RecordId>,
    ) -> Result<()> {
        let due = due.unwrap_or(Timestamp::UNIX_EPOCH);
        self.execute(
            "UPDATE records SET state = 'queued', attempts = ?2, unsure = ?3, due_at = ?4, batch = COALESCE(?5, batch)
             WHERE id = ?1",
            &[&record.id, &record.attempts, &record.in_doubt, &due, &batch],
        )
        .map(drop)
    }

    /// A route's records that are `Taken`, or `Sending`, for a call of a node that has gone. Oldest first.
    pub fn abandoned(&mut self, route: &str, state: State) -> Result<Vec<Queued>> {
        let mut records = self.all(
            select_queued!(
                "WHERE state IN ('taken', 'sending') AND route = ?1 AND state = ?2
                 AND NOT EXISTS (SELECT 1 FROM nodes WHERE nodes.id = records.node)"
            ),
            &[&route, &state],
            queued,
        )?;
        records.sort_by_key(|record| record.id);
        Ok(records)
    }

    /// Records that were queued under `environment` at or before `cutoff`.
    pub fn queued_before(
        &mut self,
        route: &str,
        environment: Environment,
        cutoff: Timestamp,
    ) -> Result<Vec<Queued>> {
        self.all(
            select_queued!("WHERE state = 'queued' AND route = ?1 AND environment = ?2 AND since <= ?3"),
            &[&route, &environment, &cutoff],
            queued,
        )
    }

    /// Takes the time since `paused` off the waiting time of a route's records.
    pub fn discount_pause(&mut self, route: &str, paused: Timestamp) -> Result<()> {
        let now = self.now;
        self.execute(
            "UPDATE records SET since = CASE WHEN since < ?2 THEN since + (?3 - ?2) ELSE ?3 END
             WHERE state <> 'done' AND state IN ('queued', 'taken', 'sending') AND route = ?1",
            &[&route, &paused, &now],
        )
        .map(drop)
    }

    /// Reserves the next start of a call to a service with a rate, and returns how long there is until then.
    pub fn reserve_call(&mut self, service: &str, spacing: Duration) -> Result<Duration> {
        let (counter, now, spacing) =
            (format!("pace {service}"), self.now.as_microsecond(), spacing.as_micros() as i64);
        let free = self.count_up(&counter, 0)?;
        // One far ahead is from before the clock was set back.
        let start = if (now..=now + spacing * 2048).contains(&free) { free } else { now };
        self.count_up(&counter, start + spacing - free)?;
        Ok(Duration::from_micros((start - now).unsigned_abs()))
    }

    pub(in crate::journal) fn enqueue(&mut self, id: RecordId) -> Result<()> {
        let now = self.now;
        let route = self.value(
            "UPDATE records SET state = 'queued', batch = 0, attempts = 0, due_at = 0, since = ?2
             WHERE id = ?1 RETURNING route",
            &[&id, &now],
        )?;
        self.news.insert(Topic::Queued(route));
        Ok(())
    }
}

fn queued(row: &mut Row<'_>) -> Result<Queued> {
    Ok(Queued {
        id: row.get()?,
        job: row.get()?,
        key: row.get()?,
        content: row.get()?,
        document: row.get()?,
        attempts: row.get()?,
        since: row.get()?,
        in_doubt: row.get()?,
        is_filing: row.get::<Option<String>>()?.is_some(),
    })
}
