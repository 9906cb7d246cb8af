//! How much arrives and how much waits, counted in the indexes.

use std::collections::BTreeMap;
use std::ops::Range;

use anyhow::Result;
use jiff::Timestamp;

use super::job_lists::waiting;
use crate::journal::tx::ReadTx;
use crate::model::job_id::JobId;

/// One route's jobs that wait to be read, sent or published.
#[derive(Debug, Clone, Copy)]
pub struct Backlog {
    pub jobs: u32,
    pub oldest: Timestamp,
}

#[derive(Debug, Clone, Copy)]
pub struct Arrivals {
    pub jobs: u32,
    /// Those of them that are rejected, failed or held, in whole or in part.
    pub troubled: u32,
}

pub struct Progress {
    pub jobs: u32,
    /// Those of them that have their result.
    pub answered: u32,
}

impl ReadTx<'_> {
    /// Of the jobs that have come after `job`.
    pub fn progress(&mut self, job: Option<JobId>) -> Result<Progress> {
        let after = job.map(String::from).unwrap_or_default();
        let found = self.maybe(
            "SELECT COUNT(*) AS job_count, COUNT(status) AS answered FROM jobs WHERE id > ?1",
            &[&after],
            |row| Ok(Progress { jobs: row.get("job_count")?, answered: row.get("answered")? }),
        )?;
        Ok(found.unwrap_or(Progress { jobs: 0, answered: 0 }))
    }

    /// By route, whether or not it is still in the config. A route where nothing waits is left out.
    pub fn backlogs(&mut self) -> Result<BTreeMap<String, Backlog>> {
        let sql = concat!(
            "SELECT counted.route AS route, waiting_jobs, (SELECT arrived_at FROM jobs WHERE id = oldest) AS oldest_at
             FROM (SELECT route, COUNT(*) AS waiting_jobs, MIN(job_id) AS oldest FROM ",
            waiting!(""),
            "GROUP BY route) AS counted"
        );
        let backlogs = self.all(sql, &[], |row| {
            let backlog = Backlog { jobs: row.get("waiting_jobs")?, oldest: row.get("oldest_at")? };
            Ok((row.get("route")?, backlog))
        });
        Ok(backlogs?.into_iter().collect())
    }

    pub fn has_records_to_send(&mut self, route: &str) -> Result<bool> {
        let sql = "SELECT 1 WHERE EXISTS (SELECT 1 FROM records WHERE state = 'queued' AND route = ?1)
                       OR EXISTS (SELECT 1 FROM records WHERE state IN ('taken', 'sending') AND route = ?1)";
        self.exists(sql, &[&route])
    }

    pub fn arrivals(&mut self, during: Range<Timestamp>) -> Result<Arrivals> {
        let from = JobId::first_at(during.start);
        let to = JobId::first_at(during.end);
        let troubled = "SELECT COUNT(*) FROM jobs
                        WHERE status IN ('partial', 'rejected', 'failed', 'held') AND id >= ?1 AND id < ?2";
        Ok(Arrivals {
            jobs: self.value("SELECT COUNT(*) FROM jobs WHERE id >= ?1 AND id < ?2", &[&from, &to])?,
            troubled: self.value(troubled, &[&from, &to])?,
        })
    }

    pub fn arrivals_since(&mut self, route: &str, since: Timestamp) -> Result<u32> {
        self.value("SELECT COUNT(*) FROM jobs WHERE route = ?1 AND arrived_at >= ?2", &[&route, &since])
    }

    pub fn last_arrival(&mut self, route: &str) -> Result<Option<Timestamp>> {
        self.value("SELECT MAX(arrived_at) FROM jobs WHERE route = ?1", &[&route])
    }

    /// Each route's last good scan.
    pub fn scans(&mut self) -> Result<BTreeMap<String, Timestamp>> {
        let scans =
            self.all("SELECT route, at FROM scans", &[], |row| Ok((row.get("route")?, row.get("at")?)));
        Ok(scans?.into_iter().collect())
    }

    /// Includes those that retention has since deleted.
    pub fn records_ever(&mut self) -> Result<i64> {
        self.value("SELECT COALESCE(MAX(value), 0) FROM counters WHERE name = 'record'", &[])
    }
}
