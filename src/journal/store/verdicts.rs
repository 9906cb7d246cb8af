//! What services tell us later or unasked: verdicts on submitted filings, and arrivals.
//!
//! `IN (...)` with a single value keeps a query on the index of its key or reference, and off the partial indexes on
//! `state` and `status`.

use anyhow::Result;
use jiff::Timestamp;

use super::records::{StatusUpdate, arrival_ordering_key, verdict_ordering_key};
use super::state::{RecordId, State};
use crate::journal::db::sql::Row;
use crate::journal::tx::{ReadTx, Tx};
use crate::model::job::Scope;
use crate::model::job_id::JobId;

/// A verdict that has not been matched to a filing yet.
pub struct PendingVerdict {
    pub id: RecordId,
    pub job: JobId,
    pub content: String,
    /// The job that brought an equal one before.
    pub repeats: Option<JobId>,
}

#[derive(Debug, PartialEq, Eq)]
pub struct FilingRef {
    pub id: RecordId,
    pub job: JobId,
}

/// The filing that a verdict is for.
#[derive(Debug, PartialEq, Eq)]
pub enum VerdictTarget {
    Filing(FilingRef),
    /// A filing under the key is in a call. Ask again when that has ended.
    InCall,
    NotFound,
}

pub struct SubmittedFiling {
    pub key: String,
    pub reference: String,
    pub since: Timestamp,
}

fn read_filing(row: &Row<'_>) -> Result<FilingRef> {
    Ok(FilingRef { id: row.get("id")?, job: row.get("job_id")? })
}

impl ReadTx<'_> {
    /// The oldest under `key`.
    pub fn pending_verdict(&mut self, scope: &Scope, key: &str) -> Result<Option<PendingVerdict>> {
        self.maybe(
            "SELECT id, job_id, content, (
                 SELECT MIN(job_id) FROM records AS before
                 WHERE lane = ?1 AND scope = ?2 AND environment = ?3 AND id < records.id AND digest = records.digest
             ) AS repeats
             FROM records WHERE lane = ?1 AND scope = ?2 AND environment = ?3 AND state IN ('early')
             ORDER BY id LIMIT 1",
            &[&verdict_ordering_key(key), &scope.account, &scope.environment],
            |row| {
                Ok(PendingVerdict {
                    id: row.get("id")?,
                    job: row.get("job_id")?,
                    content: row.get("content")?,
                    repeats: row.get("repeats")?,
                })
            },
        )
    }

    /// The oldest filing under `key` that has had no verdict. Only the newest filing can be held, so a verdict
    /// resolves a hold only when no other filing could be meant.
    pub fn verdict_target(&mut self, scope: &Scope, key: &str) -> Result<VerdictTarget> {
        let found = self.maybe(
            "SELECT id, job_id, state FROM records
             WHERE lane = ?1 AND scope = ?2 AND environment = ?3 AND follows IS NULL
               AND (status IN ('submitted', 'held') OR state IN ('sending'))
             ORDER BY id LIMIT 1",
            &[&key, &scope.account, &scope.environment],
            |row| match row.get("state")? {
                State::Taken | State::Sending => Ok(VerdictTarget::InCall),
                _ => Ok(VerdictTarget::Filing(read_filing(row)?)),
            },
        )?;
        Ok(found.unwrap_or(VerdictTarget::NotFound))
    }

    /// The filing that waits for a verdict under the service's `reference`.
    pub fn awaiting(&mut self, scope: &Scope, reference: &str) -> Result<Option<FilingRef>> {
        self.maybe(
            "SELECT id, job_id FROM records
             WHERE reference = ?1 AND scope = ?2 AND environment = ?3 AND status IN ('submitted') AND follows IS NULL
             ORDER BY id LIMIT 1",
            &[&reference, &scope.account, &scope.environment],
            read_filing,
        )
    }

    pub fn knows_reference(&mut self, scope: &Scope, reference: &str) -> Result<bool> {
        self.exists(
            "SELECT 1 FROM records WHERE reference = ?1 AND scope = ?2 AND environment = ?3 LIMIT 1",
            &[&reference, &scope.account, &scope.environment],
        )
    }

    /// A route's filings that wait for a verdict, and have a reference to ask about.
    pub fn submitted(&mut self, route: &str, scope: &Scope) -> Result<Vec<SubmittedFiling>> {
        // Meant for the index `records_submitted`. `reference IS NOT NULL` would also allow a far larger one.
        self.all(
            "SELECT key, reference, since FROM records
             WHERE status = 'submitted' AND route = ?1 AND scope = ?2 AND environment = ?3
               AND COALESCE(reference, '') <> ''
             ORDER BY since",
            &[&route, &scope.account, &scope.environment],
            |row| {
                Ok(SubmittedFiling {
                    key: row.get("key")?,
                    reference: row.get("reference")?,
                    since: row.get("since")?,
                })
            },
        )
    }

    /// The job of an equal arrival.
    pub fn arrived_before(&mut self, scope: &Scope, key: &str, digest: &str) -> Result<Option<JobId>> {
        self.maybe_value(
            "SELECT job_id FROM records WHERE lane = ?1 AND scope = ?2 AND environment = ?3 AND digest = ?4 LIMIT 1",
            &[&arrival_ordering_key(key), &scope.account, &scope.environment, &digest],
        )
    }
}

impl Tx<'_> {
    /// Finishes a filing and its duplicates with its verdict.
    pub fn give_verdict(&mut self, filing: RecordId, update: &StatusUpdate) -> Result<()> {
        self.finish_record(filing, update)?;
        let jobs: Vec<JobId> = self.values(
            "SELECT job_id FROM records WHERE id = ?1 UNION SELECT job_id FROM records WHERE follows = ?1",
            &[&filing],
        )?;
        for job in jobs {
            self.note(job, &format!("A verdict came: {}.", update.status))?;
            self.mark_update_due(job)?;
        }
        Ok(())
    }
}
