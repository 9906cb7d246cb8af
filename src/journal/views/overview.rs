//! What waits, is held or went wrong, across all jobs.

use std::time::Duration;

use anyhow::Result;
use jiff::Timestamp;
use serde::Serialize;

use crate::journal::Tx;
use crate::journal::db::sql::Row;
use crate::journal::store::incidents::Incident;
use crate::journal::store::nodes::NodeInfo;
use crate::model::job_id::JobId;
use crate::model::status::{Environment, JobStatus};

/// How many rejected or failed jobs are listed, newest first.
const LATEST: u32 = 50;

#[derive(Debug, Serialize)]
pub struct Overview {
    pub nodes: Vec<NodeInfo>,
    #[serde(rename = "troubles")]
    pub incidents: Vec<Incident>,
    pub held: Vec<JobSummary>,
    /// Jobs with filings whose verdicts should have come by now.
    pub overdue: Vec<JobSummary>,
    /// Jobs with records on their way to a service.
    pub waiting: Vec<JobSummary>,
    /// Claimed files that have not been read, as a rule for want of their partner.
    pub unread: Vec<JobSummary>,
    /// Jobs whose result or update has still to be written.
    pub unpublished: Vec<JobSummary>,
    /// The latest jobs with failed records.
    pub failed: Vec<JobSummary>,
    /// The latest jobs that were rejected in whole or in part.
    pub rejected: Vec<JobSummary>,
}

#[derive(Debug, Serialize)]
pub struct JobSummary {
    pub job: JobId,
    pub route: String,
    pub file: String,
    pub arrived: Timestamp,
    pub environment: Option<Environment>,
    /// As last published.
    pub status: Option<JobStatus>,
    /// How many of its records the list is about.
    pub records: u32,
}

macro_rules! select_jobs {
    ($records:literal, $rest:literal) => {
        concat!("SELECT id, route, file, arrived_at, environment, status, ", $records, " FROM jobs ", $rest)
    };
}

impl Tx<'_> {
    /// Whether anything is held or has still to be done.
    pub fn has_open_work(&mut self) -> Result<bool> {
        self.exists(
            "SELECT 1 WHERE EXISTS (SELECT 1 FROM records WHERE state <> 'done')
                 OR EXISTS (SELECT 1 FROM jobs WHERE contents IS NULL) OR EXISTS (SELECT 1 FROM jobs WHERE due = 1)
                 OR EXISTS (SELECT 1 FROM jobs WHERE publication IS NOT NULL)",
            &[],
        )
    }

    /// How many jobs have come after `job`, and how many of those have their result.
    pub fn progress(&mut self, job: Option<JobId>) -> Result<(u32, u32)> {
        let (sql, after) = ("SELECT COUNT(*), COUNT(status) FROM jobs WHERE id > ?1", job.map(String::from));
        Ok(self
            .maybe(sql, &[&after.unwrap_or_default()], |row| Ok((row.get()?, row.get()?)))?
            .unwrap_or_default())
    }

    /// Notes that a route's inbox has just been read without trouble.
    pub fn note_scan(&mut self, route: &str) -> Result<()> {
        let (upsert, now) = (
            "INSERT INTO scans (route, at) VALUES (?1, ?2) ON CONFLICT (route) DO UPDATE SET at = ?2",
            self.now,
        );
        self.execute(upsert, &[&route, &now]).map(drop)
    }

    /// `patience` has, for each route, how long a verdict may take.
    pub fn overview(&mut self, verdict_timeouts: &[(String, Duration)]) -> Result<Overview> {
        let late = select_jobs!(
            "n",
            "JOIN (SELECT job_id, COUNT(*) AS n FROM records
                   WHERE status = 'submitted' AND route = ?1 AND since <= ?2 GROUP BY job_id)
             AS found ON id = job_id ORDER BY id"
        );
        let mut overdue = Vec::new();
        for (route, verdict_timeouts) in verdict_timeouts {
            let cutoff = self.now.checked_sub(*verdict_timeouts)?;
            overdue.extend(self.all(late, &[route, &cutoff], line)?);
        }
        let held = select_jobs!(
            "n",
            "JOIN (SELECT job_id, COUNT(*) AS n FROM records WHERE state <> 'done' AND state = 'held' GROUP BY job_id)
             AS found ON id = job_id ORDER BY id"
        );
        let waiting = select_jobs!(
            "n",
            "JOIN (SELECT job_id, COUNT(*) AS n FROM records WHERE state <> 'done' AND state <> 'held' GROUP BY job_id)
             AS found ON id = job_id ORDER BY id"
        );
        let unpublished = concat!(
            select_jobs!("0", "WHERE due = 1 UNION "),
            select_jobs!("0", "WHERE publication IS NOT NULL")
        );
        let troubled = select_jobs!(
            "(SELECT COUNT(*) FROM records WHERE job_id = jobs.id AND records.status = ?1)",
            "WHERE status IN ('partial', 'rejected', 'failed', 'held') AND (status = ?1 OR EXISTS (
                 SELECT 1 FROM records WHERE job_id = jobs.id AND records.status = ?1))
             ORDER BY id DESC LIMIT ?2"
        );
        Ok(Overview {
            nodes: self.nodes()?,
            incidents: self.incidents()?,
            overdue,
            held: self.all(held, &[], line)?,
            waiting: self.all(waiting, &[], line)?,
            unread: self.all(select_jobs!("0", "WHERE contents IS NULL ORDER BY route, id"), &[], line)?,
            unpublished: self.all(unpublished, &[], line)?,
            failed: self.all(troubled, &[&"failed", &LATEST], line)?,
            rejected: self.all(troubled, &[&"rejected", &LATEST], line)?,
        })
    }
}

fn line(row: &mut Row<'_>) -> Result<JobSummary> {
    Ok(JobSummary {
        job: row.get()?,
        route: row.get()?,
        file: row.get()?,
        arrived: row.get()?,
        environment: row.get()?,
        status: row.get()?,
        records: row.get()?,
    })
}
