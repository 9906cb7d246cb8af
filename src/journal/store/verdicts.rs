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
use crate::model::record::Origin;
use crate::model::status::Status;

/// A verdict as it was read.
pub struct StoredVerdict {
    pub id: RecordId,
    pub content: String,
    /// The reference of the interchange that it came in, or empty.
    pub interchange: String,
}

/// A verdict whose own record has no status yet.
pub struct PendingVerdict {
    pub stored: StoredVerdict,
    pub job: JobId,
    /// The job that brought an equal one before.
    pub repeats: Option<JobId>,
}

#[derive(Debug, PartialEq, Eq)]
pub struct FilingRef {
    pub id: RecordId,
    pub job: JobId,
}

/// A filing that a verdict under its key could be for.
pub struct OpenFiling {
    pub id: RecordId,
    pub job: JobId,
    pub content: String,
    pub status: Option<Status>,
    /// Nobody knows yet whether the service has it.
    pub is_in_call: bool,
}

pub struct SubmittedFiling {
    pub key: String,
    pub reference: String,
    pub since: Timestamp,
}

fn read_filing(row: &Row<'_>) -> Result<FilingRef> {
    Ok(FilingRef { id: row.get("id")?, job: row.get("job_id")? })
}

fn read_verdict(row: &Row<'_>) -> Result<StoredVerdict> {
    let origin: Option<Origin> = row.json("origin")?;
    let interchange = origin.map(|origin| origin.interchange_reference).unwrap_or_default();
    Ok(StoredVerdict { id: row.get("id")?, content: row.get("content")?, interchange })
}

impl ReadTx<'_> {
    /// The oldest under `key`.
    pub fn pending_verdict(&mut self, scope: &Scope, key: &str) -> Result<Option<PendingVerdict>> {
        self.maybe(
            "SELECT id, job_id, content, origin, (
                 SELECT MIN(job_id) FROM records AS before
                 WHERE lane = ?1 AND scope = ?2 AND environment = ?3 AND id < records.id AND digest = records.digest
             ) AS repeats
             FROM records WHERE lane = ?1 AND scope = ?2 AND environment = ?3 AND state IN ('early')
             ORDER BY id LIMIT 1",
            &[&verdict_ordering_key(key), &scope.account, &scope.environment],
            |row| {
                Ok(PendingVerdict { stored: read_verdict(row)?, job: row.get("job_id")?, repeats: row.get("repeats")?,
                })
            },
        )
    }

    /// The filings under `key` that have not been matched with a verdict, oldest first.
    pub fn open_filings(&mut self, scope: &Scope, key: &str) -> Result<Vec<OpenFiling>> {
        self.all(
            "SELECT id, job_id, content, status, state FROM records
             WHERE lane = ?1 AND scope = ?2 AND environment = ?3 AND follows IS NULL
               AND (status IN ('submitted', 'held') OR state IN ('sending') OR unmatched <> 0)
             ORDER BY id",
            &[&key, &scope.account, &scope.environment],
            |row| {
                Ok(OpenFiling {
                    id: row.get("id")?,
                    job: row.get("job_id")?,
                    content: row.get("content")?,
                    status: row.get("status")?,
                    is_in_call: matches!(row.get("state")?, State::Taken | State::Sending),
                })
            },
        )
    }

    /// The verdicts that wait for the others under `key`, in the order of pick-up.
    pub fn unmatched_verdicts(&mut self, scope: &Scope, key: &str) -> Result<Vec<StoredVerdict>> {
        self.all(
            "SELECT id, content, origin FROM records
             WHERE lane = ?1 AND scope = ?2 AND environment = ?3 AND unmatched <> 0 ORDER BY id",
            &[&verdict_ordering_key(key), &scope.account, &scope.environment],
            read_verdict,
        )
    }

    pub fn keys_with_unmatched_verdicts(&mut self, scope: &Scope) -> Result<Vec<String>> {
        self.values(
            "SELECT DISTINCT key FROM records WHERE unmatched = 1 AND scope = ?1 AND environment = ?2",
            &[&scope.account, &scope.environment],
        )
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

    /// The digests of the arrivals that were accepted under `key`.
    pub fn accepted_arrivals(&mut self, scope: &Scope, key: &str) -> Result<Vec<String>> {
        self.values(
            "SELECT digest FROM records
             WHERE lane = ?1 AND scope = ?2 AND environment = ?3 AND status IN ('accepted')",
            &[&arrival_ordering_key(key), &scope.account, &scope.environment],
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
    pub fn set_unmatched(&mut self, id: RecordId, is_unmatched: bool) -> Result<()> {
        self.execute("UPDATE records SET unmatched = ?2 WHERE id = ?1", &[&id, &is_unmatched])?;
        Ok(())
    }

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
