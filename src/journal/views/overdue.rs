//! The one definition of "overdue": a filing that has been `submitted` for its route's `overdue-after`, or longer.
//!
//! `status` lists every overdue job. The console leaves out those that a person has dismissed since.

use std::time::Duration;

use anyhow::Result;
use jiff::Timestamp;

use super::job_lists::{JobHead, MOST_LISTED, read_job_head, select_job_heads};
use crate::journal::tx::ReadTx;
use crate::model::job_id::JobId;

/// The most overdue records of one route that the console traces to their jobs.
const MOST_TRACED: u32 = 5000;

/// How long a verdict may take on one route.
pub struct VerdictTimeout {
    pub route: String,
    pub timeout: Duration,
}

impl VerdictTimeout {
    /// A filing that was submitted at or before the result is overdue at `time`.
    pub(super) fn cutoff(&self, time: Timestamp) -> Result<Timestamp> {
        Ok(time.checked_sub(self.timeout)?)
    }

    fn millis(&self) -> Result<i64> {
        Ok(self.timeout.as_millis().try_into()?)
    }
}

/// `FROM` and `WHERE` for overdue records. `?1` is the route, and `?2` is [`VerdictTimeout::cutoff`].
/// With `undismissed`, `?3` is the timeout in milliseconds.
macro_rules! from_overdue {
    () => {
        " FROM records WHERE status = 'submitted' AND route = ?1 AND since <= ?2 "
    };
    (undismissed) => {
        concat!(
            from_overdue!(),
            "AND since + ?3 >= (SELECT dismissed_at FROM jobs WHERE jobs.id = records.job_id) "
        )
    };
}
pub(super) use from_overdue;

impl ReadTx<'_> {
    /// Whether the job has a record that became overdue after the job was last dismissed.
    pub fn has_undismissed_overdue(&mut self, job: JobId, timeout: &VerdictTimeout) -> Result<bool> {
        let cutoff = timeout.cutoff(self.now)?;
        self.exists(
            concat!("SELECT 1", from_overdue!(undismissed), "AND job_id = ?4 LIMIT 1"),
            &[&timeout.route, &cutoff, &timeout.millis()?, &job],
        )
    }

    /// The newest jobs that became overdue after `oldest`, and have not been dismissed since.
    pub(super) fn undismissed_overdue_jobs(
        &mut self,
        timeouts: &[VerdictTimeout],
        oldest: Timestamp,
    ) -> Result<Vec<JobHead>> {
        let sql = select_job_heads!(
            "WHERE id IN (SELECT DISTINCT job_id FROM (SELECT job_id",
            from_overdue!(undismissed),
            "AND since > ?4 ORDER BY since DESC LIMIT ?5) AS late ORDER BY job_id DESC LIMIT ?6)"
        );
        let mut jobs = Vec::new();
        for timeout in timeouts {
            let cutoff = timeout.cutoff(self.now)?;
            let too_old = timeout.cutoff(oldest)?;
            jobs.extend(self.all(
                sql,
                &[&timeout.route, &cutoff, &timeout.millis()?, &too_old, &MOST_TRACED, &MOST_LISTED],
                read_job_head,
            )?);
        }
        jobs.sort_by_key(|head| std::cmp::Reverse(head.job));
        jobs.truncate(MOST_LISTED as usize);
        Ok(jobs)
    }
}
