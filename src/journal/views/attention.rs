//! Which jobs need a person, and how one stops needing anybody.

use std::time::Duration;

use anyhow::Result;
use jiff::Timestamp;

use super::job_lists::{JobHead, MOST_LISTED, listed, select_listed};
use crate::journal::Tx;
use crate::model::job_id::JobId;
use crate::model::status::words;

/// After this a rejection or an overdue verdict is no longer listed, dismissed or not.
const MEMORY: Duration = Duration::from_hours(30 * 24);

/// The most overdue records of one route that are traced to their jobs.
const MOST_OVERDUE: u32 = 5000;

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
macro_rules! from_records {
    (held) => {
        " FROM records WHERE state = 'held' "
    };
    (failed) => {
        " FROM records WHERE status = 'failed' AND state = 'done'
          AND since >= (SELECT dismissed_at FROM jobs WHERE jobs.id = records.job_id) "
    };
}
pub(in crate::journal) use from_records;

impl Tx<'_> {
    /// The newest, up to [`MOST_LISTED`]. `patience` has, for each route, how long a verdict may take.
    pub fn needing_attention(
        &mut self,
        reason: Reason,
        verdict_timeouts: &[(String, Duration)],
    ) -> Result<Vec<JobHead>> {
        macro_rules! jobs_of {
            ($records:ident) => {
                select_listed!(
                    "WHERE id IN (SELECT DISTINCT job_id",
                    from_records!($records),
                    "ORDER BY job_id DESC LIMIT ?1) ORDER BY id DESC"
                )
            };
        }
        let forgotten = self.now.checked_sub(MEMORY)?;
        match reason {
            Reason::Held => self.all(jobs_of!(held), &[&MOST_LISTED], listed),
            Reason::Failed => self.all(jobs_of!(failed), &[&MOST_LISTED], listed),
            Reason::Overdue => self.overdue(verdict_timeouts, forgotten),
            Reason::Rejected => self.rejected(forgotten),
        }
    }

    /// Takes the job off the lists until something else goes wrong with it. A hold is never dismissed.
    pub fn dismiss(&mut self, job: JobId) -> Result<()> {
        let now = self.now;
        self.execute("UPDATE jobs SET dismissed_at = ?2 WHERE id = ?1", &[&job, &now])?;
        self.note(job, "A person dismissed it.")
    }

    fn overdue(
        &mut self,
        verdict_timeouts: &[(String, Duration)],
        forgotten: Timestamp,
    ) -> Result<Vec<JobHead>> {
        let late = select_listed!(
            "WHERE id IN (SELECT DISTINCT job_id FROM (
                 SELECT job_id FROM records
                 WHERE status = 'submitted' AND route = ?1 AND since > ?2 AND since <= ?3
                   AND since + ?4 >= (SELECT dismissed_at FROM jobs WHERE jobs.id = records.job_id)
                 ORDER BY since DESC LIMIT ?5) AS late
             ORDER BY job_id DESC LIMIT ?6)"
        );
        let mut jobs = Vec::new();
        for (route, verdict_timeouts) in verdict_timeouts {
            let (after, until) =
                (forgotten.checked_sub(*verdict_timeouts)?, self.now.checked_sub(*verdict_timeouts)?);
            let verdict_timeouts = i64::try_from(verdict_timeouts.as_millis())?;
            jobs.extend(self.all(
                late,
                &[route, &after, &until, &verdict_timeouts, &MOST_OVERDUE, &MOST_LISTED],
                listed,
            )?);
        }
        jobs.sort_by_key(|it| std::cmp::Reverse(it.job));
        jobs.truncate(MOST_LISTED as usize);
        Ok(jobs)
    }

    /// One with failed records is listed for those, so that dismissing rejections wholesale cannot hide it.
    fn rejected(&mut self, forgotten: Timestamp) -> Result<Vec<JobHead>> {
        let rejected = select_listed!(
            "WHERE status IN ('partial', 'rejected', 'failed', 'held') AND id >= ?1
               AND CASE WHEN status IN ('failed', 'held') THEN 0
                        WHEN (SELECT 1 FROM records WHERE job_id = jobs.id AND status = 'failed' AND state = 'done'
                                                      AND since >= dismissed_at LIMIT 1) = 1 THEN 0
                        WHEN status = 'rejected' AND dismissed_at = 0 THEN 1
                        ELSE (SELECT 1 FROM records
                              WHERE job_id = jobs.id AND status = 'rejected' AND since >= dismissed_at LIMIT 1)
                   END = 1
             ORDER BY id DESC LIMIT ?2"
        );
        self.all(rejected, &[&JobId::first_at(forgotten), &MOST_LISTED], listed)
    }
}
