//! What services tell us unasked or later: verdicts on submitted filings, and arrivals.

use anyhow::Result;
use jiff::Timestamp;

use super::records::{RecordId, State, StatusUpdate};
use crate::journal::Tx;
use crate::model::job::Scope;
use crate::model::job_id::JobId;

/// No filing's key has a line break, so these lanes are apart from theirs.
pub(in crate::journal) fn verdict_ordering_key(key: &str) -> String {
    format!("verdict\n{key}")
}

pub(in crate::journal) fn arrival_ordering_key(key: &str) -> String {
    // The digest tells longer ones apart.
    format!("arrival\n{key:.200}")
}

/// A verdict that has not been matched to a filing.
pub struct PendingVerdict {
    pub id: RecordId,
    pub job: JobId,
    pub content: String,
    /// The job that brought an equal one before.
    pub repeats: Option<JobId>,
}

/// The filing that a verdict is for.
pub enum VerdictTarget {
    Filing(FilingRef),
    /// One is in a call, whose end will tell.
    InCall,
    NotFound,
}

pub struct FilingRef {
    pub id: RecordId,
    pub job: JobId,
}

pub struct SubmittedFiling {
    pub key: String,
    pub reference: String,
    pub since: Timestamp,
}

impl Tx<'_> {
    /// The oldest under `key`.
    pub fn pending_verdict(&mut self, scope: &Scope, key: &str) -> Result<Option<PendingVerdict>> {
        self.maybe(
            "SELECT id, job_id, content, (
                 SELECT MIN(job_id) FROM records AS before
                 WHERE lane = ?1 AND scope = ?2 AND environment = ?3 AND id < records.id AND digest = records.digest)
             FROM records WHERE lane = ?1 AND scope = ?2 AND environment = ?3 AND state IN ('early')
             ORDER BY id LIMIT 1",
            &[&verdict_ordering_key(key), &scope.account, &scope.environment],
            |row| Ok(PendingVerdict { id: row.get()?, job: row.get()?, content: row.get()?, repeats: row.get()? }),
        )
    }

    /// The oldest filing under `key` that has had no verdict. Only one can be in doubt, and it is the
    /// newest, so a verdict settles a hold only when no other filing could be meant.
    pub fn verdict_target(&mut self, scope: &Scope, key: &str) -> Result<VerdictTarget> {
        let found = self.maybe(
            "SELECT id, job_id, state FROM records
             WHERE lane = ?1 AND scope = ?2 AND environment = ?3 AND follows IS NULL
               AND (status IN ('submitted', 'held') OR state IN ('sending'))
             ORDER BY id LIMIT 1",
            &[&key, &scope.account, &scope.environment],
            |row| Ok((row.get()?, row.get()?, row.get()?)),
        )?;
        Ok(match found {
            Some((_, _, State::Taken | State::Sending)) => VerdictTarget::InCall,
            Some((id, job, _)) => VerdictTarget::Filing(FilingRef { id, job }),
            None => VerdictTarget::NotFound,
        })
    }

    /// The filing that waits for a verdict under the service's `reference`.
    pub fn awaiting(&mut self, scope: &Scope, reference: &str) -> Result<Option<FilingRef>> {
        self.maybe(
            "SELECT id, job_id FROM records
             WHERE reference = ?1 AND scope = ?2 AND environment = ?3 AND status IN ('submitted') AND follows IS NULL
             ORDER BY id LIMIT 1",
            &[&reference, &scope.account, &scope.environment],
            |row| Ok(FilingRef { id: row.get()?, job: row.get()? }),
        )
    }

    pub fn knows_reference(&mut self, scope: &Scope, reference: &str) -> Result<bool> {
        self.exists(
            "SELECT 1 FROM records WHERE reference = ?1 AND scope = ?2 AND environment = ?3 LIMIT 1",
            &[&reference, &scope.account, &scope.environment],
        )
    }

    /// The key, reference and time of each of a route's filings that can be asked after.
    pub fn submitted(&mut self, route: &str, scope: &Scope) -> Result<Vec<SubmittedFiling>> {
        self.all(
            "SELECT key, reference, since FROM records
             WHERE status = 'submitted' AND route = ?1 AND scope = ?2 AND environment = ?3
               AND COALESCE(reference, '') <> ''
             ORDER BY since",
            &[&route, &scope.account, &scope.environment],
            |row| Ok(SubmittedFiling { key: row.get()?, reference: row.get()?, since: row.get()? }),
        )
    }

    /// Settles a filing by its verdict. Its duplicates hear it too.
    pub fn give_verdict(&mut self, filing: RecordId, update: &StatusUpdate) -> Result<()> {
        self.finish_record(filing, update)?;
        let sql =
            "SELECT job_id FROM records WHERE id = ?1 UNION SELECT job_id FROM records WHERE follows = ?1";
        for job in self.all(sql, &[&filing], |row| row.get())? {
            self.note(job, &format!("A verdict came: {}.", update.status))?;
            self.hasten(job)?;
        }
        Ok(())
    }

    /// The job of an equal arrival.
    pub fn arrived_before(&mut self, scope: &Scope, key: &str, digest: &str) -> Result<Option<JobId>> {
        self.maybe(
            "SELECT job_id FROM records WHERE lane = ?1 AND scope = ?2 AND environment = ?3 AND digest = ?4 LIMIT 1",
            &[&arrival_ordering_key(key), &scope.account, &scope.environment, &digest],
            |row| row.get(),
        )
    }
}
