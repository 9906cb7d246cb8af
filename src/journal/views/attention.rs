//! Which jobs need a person, and why.

use std::time::Duration;

use anyhow::Result;

use super::job_lists::{JobHead, MOST_LISTED, read_job_head, select_job_heads};
use super::overdue::VerdictTimeout;
use crate::journal::tx::ReadTx;
use crate::model::job_id::JobId;
use crate::model::status::words;

/// After this a rejection or an overdue verdict is no longer listed, dismissed or not.
const LISTED_FOR: Duration = Duration::from_hours(30 * 24);

words! {
    pub enum Reason {
        Held = "held",
        Failed = "failed",
        Overdue = "overdue",
        Rejected = "rejected",
    }
}

impl Reason {
    /// The most pressing first.
    pub const ALL: [Self; 4] = [Self::Held, Self::Failed, Self::Overdue, Self::Rejected];
}

/// `FROM` and `WHERE` for the records that are held, or have failed since their job was dismissed.
macro_rules! from_records_that_are {
    (held) => {
        " FROM records WHERE state = 'held' "
    };
    (failed) => {
        " FROM records WHERE status = 'failed' AND state = 'done'
          AND since >= (SELECT dismissed_at FROM jobs WHERE jobs.id = records.job_id) "
    };
}
pub(in crate::journal) use from_records_that_are;

impl ReadTx<'_> {
    /// The newest, up to [`MOST_LISTED`].
    pub fn needing_attention(&mut self, reason: Reason, timeouts: &[VerdictTimeout]) -> Result<Vec<JobHead>> {
        macro_rules! jobs_of {
            ($records:ident) => {
                select_job_heads!(
                    "WHERE id IN (SELECT DISTINCT job_id",
                    from_records_that_are!($records),
                    "ORDER BY job_id DESC LIMIT ?1) ORDER BY id DESC"
                )
            };
        }
        let oldest = self.now.checked_sub(LISTED_FOR)?;
        match reason {
            Reason::Held => self.all(jobs_of!(held), &[&MOST_LISTED], read_job_head),
            Reason::Failed => self.all(jobs_of!(failed), &[&MOST_LISTED], read_job_head),
            Reason::Overdue => self.undismissed_overdue_jobs(timeouts, oldest),
            Reason::Rejected => self.rejected_jobs(None),
        }
    }

    pub fn has_held_or_failed_records(&mut self, route: &str) -> Result<bool> {
        let sql = concat!(
            "SELECT 1 WHERE EXISTS (SELECT 1",
            from_records_that_are!(held),
            "AND route = ?1) OR EXISTS (SELECT 1",
            from_records_that_are!(failed),
            "AND route = ?1)"
        );
        self.exists(sql, &[&route])
    }

    /// A job with failed records is listed for those instead, so that "Dismiss all" cannot hide it.
    ///
    /// A correction that is rejected too is listed as the job that it corrects, unless that is too old to be.
    pub(in crate::journal) fn rejected_jobs(&mut self, route: Option<&str>) -> Result<Vec<JobHead>> {
        let oldest = self.now.checked_sub(LISTED_FOR)?;
        // The first term selects the index `jobs_troubled`. The `CASE` makes the cheap checks before the subqueries.
        let rejected = select_job_heads!(
            "WHERE status IN ('partial', 'rejected', 'failed', 'held') AND id >= ?1 AND route = COALESCE(?3, route)
               AND CASE WHEN status IN ('failed', 'held') THEN 0
                        WHEN (SELECT 1 FROM records WHERE job_id = jobs.id AND status = 'failed' AND state = 'done'
                                                      AND since >= dismissed_at LIMIT 1) = 1 THEN 0
                        WHEN status = 'rejected' AND dismissed_at = 0
                             AND (corrects IS NULL OR NOT EXISTS (SELECT 1 FROM records WHERE job_id = jobs.id)) THEN 1
                        ELSE (SELECT 1 FROM records
                              WHERE job_id = jobs.id AND COALESCE(corrected_status, status) = 'rejected'
                                AND since >= dismissed_at AND NOT EXISTS (
                                    SELECT 1 FROM corrections JOIN records AS own ON own.id = original
                                    WHERE corrections.job_id = jobs.id AND record_id = records.id AND original_job >= ?1
                                      AND (own.corrected_by = records.id OR records.corrected_by IS NOT NULL))
                              LIMIT 1)
                   END = 1
             ORDER BY id DESC LIMIT ?2"
        );
        self.all(rejected, &[&JobId::first_at(oldest), &MOST_LISTED, &route], read_job_head)
    }
}
