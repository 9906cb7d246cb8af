//! Lists of jobs for the console.

use anyhow::Result;
use jiff::Timestamp;
use serde::Serialize;

use crate::journal::db::sql::Row;
use crate::journal::store::records::all_problems;
use crate::journal::tx::ReadTx;
use crate::model::job::Contents;
use crate::model::job_id::JobId;
use crate::model::problem::Problem;
use crate::model::status::JobStatus;

pub const MOST_LISTED: u32 = 1000;

/// Part of a name has no index, so it is looked for among this many of the newest jobs.
pub const SEARCHED_IN_PART: u32 = 50_000;

/// How many of a job's records are searched for its first fault.
const RECORDS_SEARCHED_FOR_FAULT: u32 = 1000;

#[derive(Debug, Clone, Serialize)]
pub struct JobHead {
    pub job: JobId,
    pub route: String,
    pub file: String,
    pub arrived: Timestamp,
    /// As last published.
    pub status: Option<JobStatus>,
}

macro_rules! select_job_heads {
    ($($rest:expr),+) => {
        concat!("SELECT id, route, file, arrived_at, status FROM jobs ", $($rest),+)
    };
}
pub(in crate::journal) use select_job_heads;

/// The `job_id` and `route` of each job that waits to be read, sent or published, once each.
///
/// `$tail` ends the part about records, which is the longest. `state <> 'done'` stands alone so that it selects the
/// index `records_unsettled`. With a plain `UNION`, SQLite would walk every job to get them in order.
macro_rules! waiting {
    ($tail:literal) => {
        concat!(
            "(SELECT * FROM (SELECT job_id, MIN(route) AS route FROM records
                             WHERE state <> 'done' AND state <> 'held' GROUP BY job_id ",
            $tail,
            ") AS sending
              UNION ALL SELECT * FROM (
                  SELECT id, route FROM jobs WHERE contents IS NULL
                  UNION ALL SELECT id, route FROM jobs WHERE due = 1
                  UNION ALL SELECT id, route FROM jobs WHERE publication IS NOT NULL AND due = 0) AS others
              WHERE NOT EXISTS (SELECT 1 FROM records WHERE state <> 'done' AND state <> 'held' AND job_id = others.id)
             ) AS waiting "
        )
    };
}
pub(in crate::journal) use waiting;

/// Every list is newest first.
impl ReadTx<'_> {
    pub fn job_head(&mut self, job: JobId) -> Result<Option<JobHead>> {
        self.maybe(select_job_heads!("WHERE id = ?1"), &[&job], read_job_head)
    }

    pub fn latest_jobs(&mut self, before: Option<JobId>, limit: u32) -> Result<Vec<JobHead>> {
        match before {
            Some(before) => self.all(
                select_job_heads!("WHERE id < ?1 ORDER BY id DESC LIMIT ?2"),
                &[&before, &limit],
                read_job_head,
            ),
            None => self.all(select_job_heads!("ORDER BY id DESC LIMIT ?1"), &[&limit], read_job_head),
        }
    }

    pub fn waiting_jobs(&mut self) -> Result<Vec<JobHead>> {
        let waiting = select_job_heads!(
            "WHERE id IN (SELECT DISTINCT job_id FROM ",
            waiting!("ORDER BY job_id DESC LIMIT ?1"),
            "ORDER BY job_id DESC LIMIT ?1) ORDER BY id DESC"
        );
        self.all(waiting, &[&MOST_LISTED], read_job_head)
    }

    /// By id or file name, in any case, or by part of a recent file's name.
    pub fn jobs_named(&mut self, wanted: &str) -> Result<Vec<JobHead>> {
        let whole = select_job_heads!(
            "WHERE id IN (
                 SELECT LOWER(?1)
                 UNION ALL SELECT * FROM (
                     SELECT job_id FROM files WHERE LOWER(name) = LOWER(?1) ORDER BY job_id DESC LIMIT ?2) AS named)"
        );
        let in_part =
            "SELECT * FROM (SELECT id, route, file, arrived_at, status FROM jobs ORDER BY id DESC LIMIT ?3)
                       AS recent WHERE LOWER(file) LIKE LOWER(?1) ESCAPE '!' ORDER BY id DESC LIMIT ?2";
        let pattern = format!("%{}%", wanted.replace('!', "!!").replace('%', "!%").replace('_', "!_"));
        let mut jobs = self.all(whole, &[&wanted, &MOST_LISTED], read_job_head)?;
        jobs.extend(self.all(in_part, &[&pattern, &MOST_LISTED, &SEARCHED_IN_PART], read_job_head)?);
        jobs.sort_by_key(|it| std::cmp::Reverse(it.job));
        jobs.dedup_by_key(|it| it.job);
        jobs.truncate(MOST_LISTED as usize);
        Ok(jobs)
    }

    /// The error that says best why a job is on a list.
    pub fn first_fault(&mut self, job: JobId) -> Result<Option<Problem>> {
        let contents = self.maybe("SELECT contents FROM jobs WHERE id = ?1", &[&job], |row| {
            row.json::<Contents>("contents")
        })?;
        let of_records = self.maybe(
            "SELECT problems, detail FROM (
                 SELECT own.id AS id, shown.status AS status, shown.problems AS problems, shown.detail AS detail
                 FROM records AS own JOIN records AS shown ON shown.id = COALESCE(own.corrected_by, own.id)
                 WHERE own.job_id = ?1 ORDER BY own.id LIMIT ?2) AS first
             WHERE status IN ('held', 'failed', 'rejected')
             ORDER BY status <> 'held', status <> 'failed', id LIMIT 1",
            &[&job, &RECORDS_SEARCHED_FOR_FAULT],
            all_problems,
        )?;
        let problems =
            contents.unwrap_or_default().problems.into_iter().chain(of_records.unwrap_or_default());
        Ok(problems.min_by_key(|problem| problem.severity))
    }
}

pub(in crate::journal) fn read_job_head(row: &Row<'_>) -> Result<JobHead> {
    Ok(JobHead {
        job: row.get("id")?,
        route: row.get("route")?,
        file: row.get("file")?,
        arrived: row.get("arrived_at")?,
        status: row.get("status")?,
    })
}
