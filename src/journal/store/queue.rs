//! Records on their way to a service.

use std::time::Duration;

use anyhow::Result;
use jiff::Timestamp;

use super::state::{RecordId, State};
use crate::journal::db::sql::Row;
use crate::journal::tx::{ReadTx, Topic, Tx};
use crate::model::job_id::JobId;
use crate::model::record::DocumentId;
use crate::model::status::Environment;

/// A rate-limited call that seems to be more than this many slots away was reserved before the clock was set back.
const MOST_RESERVED_CALLS: i64 = 2048;

#[derive(Debug, Clone)]
pub struct Queued {
    pub id: RecordId,
    pub job: JobId,
    pub key: String,
    pub content: String,
    pub document: Option<DocumentId>,
    /// Failed attempts since it was queued or split off.
    pub attempts: u32,
    /// When it was queued, plus any time for which its service was paused.
    pub since: Timestamp,
    /// An earlier attempt may have been filed. The column `unsure`.
    pub in_doubt: bool,
    /// False for a question, even on a route of filings.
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

fn read_queued(row: &Row<'_>) -> Result<Queued> {
    Ok(Queued {
        id: row.get("id")?,
        job: row.get("job_id")?,
        key: row.get("key")?,
        content: row.get("content")?,
        document: row.get("document")?,
        attempts: row.get("attempts")?,
        since: row.get("since")?,
        in_doubt: row.get("unsure")?,
        is_filing: row.get::<Option<String>>("digest")?.is_some(),
    })
}

impl ReadTx<'_> {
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
            |row| Ok((row.get("job_id")?, row.get("batch")?)),
        )?;
        let Some((job, batch)) = first else { return Ok(Vec::new()) };
        // `state <> 'done'` selects the index `records_unsettled`. Without it, each call walks the whole job.
        self.all(
            select_queued!(
                "WHERE state <> 'done' AND job_id = ?1 AND state = 'queued' AND batch = ?2 AND due_at <= ?3
                 ORDER BY id LIMIT ?4"
            ),
            &[&job, &batch, &due_by, &limit],
            read_queued,
        )
    }

    pub fn next_due(&mut self, route: &str, environment: Environment) -> Result<Option<Timestamp>> {
        self.value(
            "SELECT MIN(due_at) FROM records WHERE state = 'queued' AND route = ?1 AND environment = ?2",
            &[&route, &environment],
        )
    }

    /// A route's records that a node which has gone left in `state`, either `Taken` or `Sending`. Oldest first.
    pub fn abandoned(&mut self, route: &str, state: State) -> Result<Vec<Queued>> {
        // `state IN (...)` selects the index `records_in_calls`.
        let mut records = self.all(
            select_queued!(
                "WHERE state IN ('taken', 'sending') AND route = ?1 AND state = ?2
                 AND NOT EXISTS (SELECT 1 FROM nodes WHERE nodes.id = records.node)"
            ),
            &[&route, &state],
            read_queued,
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
            read_queued,
        )
    }
}

impl Tx<'_> {
    /// Queues a record for a first attempt.
    pub(super) fn enqueue(&mut self, id: RecordId, route: String) -> Result<()> {
        let now = self.now;
        self.move_record(id, State::Queued, "batch = 0, attempts = 0, due_at = 0, since = ?2", &[&now])?;
        self.notify(Topic::Queued(route));
        Ok(())
    }

    /// Reserves records for a call of this node.
    pub fn mark_taken(&mut self, records: &[Queued]) -> Result<()> {
        self.move_in_call(records, State::Taken)
    }

    /// Journals the intent to send. It must be on disk before the request leaves.
    pub fn mark_sending(&mut self, records: &[Queued]) -> Result<()> {
        self.move_in_call(records, State::Sending)
    }

    fn move_in_call(&mut self, records: &[Queued], to: State) -> Result<()> {
        let node = self.node;
        for record in records {
            self.move_record(record.id, to, "node = ?2", &[&node])?;
        }
        Ok(())
    }

    /// Queues a record for another attempt, and stores its `attempts` and `in_doubt`.
    /// With a `batch`, it travels from now on only with the records that have the same.
    pub fn requeue(
        &mut self,
        record: &Queued,
        due: Option<Timestamp>,
        batch: Option<RecordId>,
    ) -> Result<()> {
        let due = due.unwrap_or(Timestamp::UNIX_EPOCH);
        self.move_record(
            record.id,
            State::Queued,
            "attempts = ?2, unsure = ?3, due_at = ?4, batch = COALESCE(?5, batch)",
            &[&record.attempts, &record.in_doubt, &due, &batch],
        )
    }

    /// Keeps the time since `paused_since` from counting towards the `give-up-after` of a route's records.
    pub fn discount_pause(&mut self, route: &str, paused_since: Timestamp) -> Result<()> {
        let now = self.now;
        // `state <> 'done'` selects the index `records_unsettled`.
        self.execute(
            "UPDATE records SET since = CASE WHEN since < ?2 THEN since + (?3 - ?2) ELSE ?3 END
             WHERE state <> 'done' AND state IN ('queued', 'taken', 'sending') AND route = ?1",
            &[&route, &paused_since, &now],
        )?;
        Ok(())
    }

    /// Reserves the next slot for a call to a rate-limited service, and returns how long there is until then.
    pub fn reserve_call(&mut self, service: &str, spacing: Duration) -> Result<Duration> {
        // The counter holds the next free slot. All these times are in microseconds.
        let counter = format!("pace {service}");
        let now = self.now.as_microsecond();
        let spacing = spacing.as_micros() as i64;
        let next_free = self.count_up(&counter, 0)?;
        let is_plausible = (now..=now + spacing * MOST_RESERVED_CALLS).contains(&next_free);
        let start = if is_plausible { next_free } else { now };
        self.count_up(&counter, start + spacing - next_free)?;
        Ok(Duration::from_micros((start - now).unsigned_abs()))
    }
}
