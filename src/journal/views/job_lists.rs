//! Lists of jobs for the console. Each has a limit, since the gateway's own work waits while one is made.

use anyhow::Result;
use jiff::Timestamp;

use crate::journal::Tx;
use crate::journal::db::sql::Row;
use crate::model::job::{Contents, Detail};
use crate::model::job_id::JobId;
use crate::model::problem::Problem;
use crate::model::status::JobStatus;

pub const MOST_LISTED: u32 = 1000;

/// Part of a name has no index, so it is looked for among this many of the newest jobs.
pub const SEARCHED_IN_PART: u32 = 50_000;

/// How far into a job its first fault is looked for.
const SKIMMED: u32 = 1000;

#[derive(Debug, Clone)]
pub struct JobHead {
    pub job: JobId,
    pub route: String,
    pub file: String,
    pub arrived: Timestamp,
    /// As last published.
    pub status: Option<JobStatus>,
}

macro_rules! select_listed {
    ($($rest:expr),+) => {
        concat!("SELECT id, route, file, arrived_at, status FROM jobs ", $($rest),+)
    };
}
pub(in crate::journal) use select_listed;

/// The `job_id` and `route` of each job that waits to be read, sent or published, once each. The tail ends the
/// longest part. For a plain UNION, SQLite would walk every job for the sake of their order.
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
impl Tx<'_> {
    pub fn latest_jobs(&mut self, before: Option<JobId>, limit: u32) -> Result<Vec<JobHead>> {
        match before {
            Some(before) => self.all(
                select_listed!("WHERE id < ?1 ORDER BY id DESC LIMIT ?2"),
                &[&before, &limit],
                listed,
            ),
            None => self.all(select_listed!("ORDER BY id DESC LIMIT ?1"), &[&limit], listed),
        }
    }

    pub fn waiting_jobs(&mut self) -> Result<Vec<JobHead>> {
        let waiting = select_listed!(
            "WHERE id IN (SELECT DISTINCT job_id FROM ",
            waiting!("ORDER BY job_id DESC LIMIT ?1"),
            "ORDER BY job_id DESC LIMIT ?1) ORDER BY id DESC"
        );
        self.all(waiting, &[&MOST_LISTED], listed)
    }

    /// By id, file name, key or the service's reference, in any case, or by part of a recent file's name.
    pub fn search(&mut self, wanted: &str) -> Result<Vec<JobHead>> {
        let whole = select_listed!(
            "WHERE id IN (
                 SELECT LOWER(?1)
                 UNION ALL SELECT * FROM (
                     SELECT job_id FROM files WHERE LOWER(name) = LOWER(?1) ORDER BY job_id DESC LIMIT ?2) AS named
                 UNION ALL SELECT * FROM (
                     SELECT job_id FROM records WHERE LOWER(SUBSTR(key, 1, 100)) = LOWER(SUBSTR(?1, 1, 100))
                     ORDER BY id DESC LIMIT ?2) AS keyed
                 UNION ALL SELECT * FROM (
                     SELECT job_id FROM records WHERE reference IN (?1, LOWER(?1), UPPER(?1))
                       AND reference IS NOT NULL LIMIT ?2) AS referred)"
        );
        let in_part =
            "SELECT * FROM (SELECT id, route, file, arrived_at, status FROM jobs ORDER BY id DESC LIMIT ?3)
                       AS recent WHERE LOWER(file) LIKE LOWER(?1) ESCAPE '!' ORDER BY id DESC LIMIT ?2";
        let pattern = format!("%{}%", wanted.replace('!', "!!").replace('%', "!%").replace('_', "!_"));
        let mut jobs = self.all(whole, &[&wanted, &MOST_LISTED], listed)?;
        jobs.extend(self.all(in_part, &[&pattern, &MOST_LISTED, &SEARCHED_IN_PART], listed)?);
        jobs.sort_by_key(|it| std::cmp::Reverse(it.job));
        jobs.dedup_by_key(|it| it.job);
        jobs.truncate(MOST_LISTED as usize);
        Ok(jobs)
    }

    /// The error that says best why a job is on a list.
    pub fn first_fault(&mut self, job: JobId) -> Result<Option<Problem>> {
        let contents =
            self.maybe("SELECT contents FROM jobs WHERE id = ?1", &[&job], |row| row.json::<Contents>())?;
        let of_records = self.maybe(
            "SELECT problems, detail FROM (
                 SELECT id, status, problems, detail FROM records WHERE job_id = ?1 ORDER BY id LIMIT ?2) AS first
             WHERE status IN ('held', 'failed', 'rejected')
             ORDER BY status <> 'held', status <> 'failed', id LIMIT 1",
            &[&job, &SKIMMED],
            |row| Ok([row.json()?, row.json::<Detail>()?.problems].concat()),
        )?;
        let problems =
            contents.unwrap_or_default().problems.into_iter().chain(of_records.unwrap_or_default());
        Ok(problems.min_by_key(|problem| problem.severity))
    }
}

pub(in crate::journal) fn listed(row: &mut Row<'_>) -> Result<JobHead> {
    Ok(JobHead {
        job: row.get()?,
        route: row.get()?,
        file: row.get()?,
        arrived: row.get()?,
        status: row.get()?,
    })
}
