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
    /// When it was queued, plus any time that does not count towards `give-up-after`.
    pub since: Timestamp,
    /// No attempt that may have been filed was made before this.
    pub sent_from: Timestamp,
    /// How often a call with it has been refused since it was queued.
    pub refusals: u32,
    /// When the first of those calls was taken.
    pub refused_at: Timestamp,
    /// An earlier attempt may have been filed. The column `unsure`.
    pub in_doubt: bool,
    /// False for a question, even on a route of filings.
    pub is_filing: bool,
}

impl Queued {
    pub fn count_refusal(&mut self, taken_at: Timestamp) {
        if self.refusals == 0 {
            self.refused_at = taken_at;
        }
        self.refusals = self.refusals.saturating_add(1);
    }

    #[cfg(test)]
    pub fn example(id: i64) -> Self {
        Self {
            id: RecordId(id),
            job: "1m9rx0000000a".parse().unwrap(),
            key: format!("K{id}"),
            content: String::new(),
            document: None,
            attempts: 0,
            since: Timestamp::UNIX_EPOCH,
            sent_from: Timestamp::UNIX_EPOCH,
            refusals: 0,
            refused_at: Timestamp::UNIX_EPOCH,
            in_doubt: false,
            is_filing: true,
        }
    }
}

/// Whose turn it is among a route's jobs. In a round each job gets one call, oldest first.
#[derive(Debug, Clone, Copy, Default)]
pub struct Round {
    /// The job that had the last turn.
    previous: Option<JobId>,
    /// Newer jobs wait for the next round, so that a stream of them cannot keep this one from ending.
    newest: Option<JobId>,
}

/// What one call may hold.
#[derive(Debug, Clone, Copy)]
pub struct CallLimit {
    pub records: u32,
    /// They may be of several jobs.
    pub is_shared: bool,
}

/// The record with which a batch begins.
struct First {
    id: RecordId,
    job: JobId,
    batch: i64,
}

macro_rules! select_queued {
    ($rest:literal) => {
        concat!(
            "SELECT id, job_id, key, content, document, attempts, since, refusals, refused_at, unsure, digest,
                    CASE WHEN unsure = 0 THEN since ELSE (SELECT arrived_at FROM jobs WHERE jobs.id = job_id)
                    END AS sent_from
             FROM records ",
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
        sent_from: row.get("sent_from")?,
        refusals: row.get("refusals")?,
        refused_at: row.get("refused_at")?,
        in_doubt: row.get("unsure")?,
        is_filing: row.get::<Option<String>>("digest")?.is_some(),
    })
}

impl ReadTx<'_> {
    /// A round that begins with the job that has had the fewest chances, so that short runs take turns too.
    pub fn first_round(&mut self, route: &str, environment: Environment) -> Result<Round> {
        let previous = self.value(
            "SELECT MAX(id) FROM jobs WHERE id < (
                 SELECT job_id FROM records WHERE state = 'queued' AND route = ?1 AND environment = ?2
                 ORDER BY due_at, refusals, id LIMIT 1)",
            &[&route, &environment],
        )?;
        Ok(Round { previous, newest: self.latest_job()? })
    }

    /// Records that may travel together, of the job whose turn it is. In a shared call, the next jobs get the rest.
    pub fn next_batch(
        &mut self,
        route: &str,
        environment: Environment,
        round: &mut Round,
        due_by: Timestamp,
        limit: CallLimit,
    ) -> Result<Vec<Queued>> {
        let mut first = self.first_in_turn(route, environment, *round, due_by)?;
        if first.is_none() {
            *round = Round { previous: None, newest: self.latest_job()? };
            first = self.first_in_turn(route, environment, *round, due_by)?;
        }
        let Some(First { id, job, batch }) = first else { return Ok(Vec::new()) };
        round.previous = Some(job);
        if limit.is_shared && batch != 0 {
            // `batch <> 0` selects the index `records_split`.
            return self.all(
                select_queued!(
                    "WHERE state = 'queued' AND batch <> 0 AND batch = ?1 AND due_at <= ?2 ORDER BY id LIMIT ?3"
                ),
                &[&batch, &due_by, &limit.records],
                read_queued,
            );
        }
        // `state <> 'done'` selects the index `records_unsettled`. Without it, each call walks the whole job.
        let mut records = self.all(
            select_queued!(
                "WHERE state <> 'done' AND job_id = ?1 AND state = 'queued' AND batch = ?2 AND id >= ?3
                   AND due_at <= ?4
                 ORDER BY id LIMIT ?5"
            ),
            &[&job, &batch, &id, &due_by, &limit.records],
            read_queued,
        )?;
        let room = limit.records.saturating_sub(records.len().try_into()?);
        if limit.is_shared && room > 0 {
            let others = self.all(
                select_queued!(
                    "WHERE state = 'queued' AND route = ?1 AND environment = ?2 AND job_id > ?3 AND due_at <= ?4
                       AND batch + 0 = 0
                     ORDER BY job_id, due_at, refusals, id LIMIT ?5"
                ),
                &[&route, &environment, &job, &due_by, &room],
                read_queued,
            )?;
            if let Some(last) = others.last() {
                round.previous = Some(last.job);
            }
            records.extend(others);
            records.sort_by_key(|record| record.id);
        }
        Ok(records)
    }

    /// Within a job, first attempts come before retries, and what has been refused less often before the rest.
    fn first_in_turn(
        &mut self,
        route: &str,
        environment: Environment,
        round: Round,
        due_by: Timestamp,
    ) -> Result<Option<First>> {
        let previous = round.previous.map(String::from).unwrap_or_default();
        let newest = round.newest.map(String::from).unwrap_or_default();
        self.maybe(
            "SELECT id, job_id, batch FROM records
             WHERE state = 'queued' AND route = ?1 AND environment = ?2 AND job_id > ?3 AND job_id <= ?4
               AND due_at <= ?5
             ORDER BY job_id, due_at, refusals, id LIMIT 1",
            &[&route, &environment, &previous, &newest, &due_by],
            |row| Ok(First { id: row.get("id")?, job: row.get("job_id")?, batch: row.get("batch")? }),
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
        self.move_record(
            id,
            State::Queued,
            "batch = 0, attempts = 0, refusals = 0, due_at = 0, since = ?2",
            &[&now],
        )?;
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
        let ids: Vec<RecordId> = records.iter().map(|record| record.id).collect();
        self.move_records(&ids, to, "node = ?2", &[&node])
    }

    /// Queues a record for another attempt, and stores what the failed one has changed in it.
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
            "attempts = ?2, unsure = ?3, due_at = ?4, batch = COALESCE(?5, batch), refusals = ?6, refused_at = ?7,
             since = CASE WHEN since < ?8 THEN ?8 ELSE since END",
            &[&record.attempts, &record.in_doubt, &due, &batch, &record.refusals, &record.refused_at, &record.since],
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
