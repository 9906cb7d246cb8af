//! What waits, is held or went wrong, across all jobs.

use anyhow::Result;
use jiff::Timestamp;
use serde::Serialize;

use super::attention::from_records_that_are;
use super::overdue::{VerdictTimeout, from_overdue};
use crate::journal::db::sql::Row;
use crate::journal::store::incidents::Incident;
use crate::journal::store::nodes::NodeInfo;
use crate::journal::tx::ReadTx;
use crate::model::job_id::JobId;
use crate::model::status::{Environment, JobStatus};

/// How many rejected jobs are listed, newest first.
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
    /// Jobs with failed records, newest first.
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

/// `$count` is the expression for [`JobSummary::records`].
macro_rules! select_jobs {
    ($count:literal, $($rest:expr),+) => {
        concat!(
            "SELECT id, route, file, arrived_at, environment, status, ", $count, " AS record_count FROM jobs ",
            $($rest),+
        )
    };
}

/// The jobs that have records in `$from`, which is a `FROM` and a `WHERE`.
macro_rules! select_jobs_with {
    ($from:expr) => {
        select_jobs!(
            "n",
            "JOIN (SELECT job_id, COUNT(*) AS n ",
            $from,
            " GROUP BY job_id) AS found ON id = job_id ORDER BY id"
        )
    };
}

impl ReadTx<'_> {
    /// Whether anything is held or has still to be done.
    pub fn has_open_work(&mut self) -> Result<bool> {
        self.exists(
            "SELECT 1 WHERE EXISTS (SELECT 1 FROM records WHERE state <> 'done')
                 OR EXISTS (SELECT 1 FROM jobs WHERE contents IS NULL) OR EXISTS (SELECT 1 FROM jobs WHERE due = 1)
                 OR EXISTS (SELECT 1 FROM jobs WHERE publication IS NOT NULL)",
            &[],
        )
    }

    /// The jobs with failed records that nobody has dismissed, oldest first.
    pub fn failed_jobs(&mut self) -> Result<Vec<JobId>> {
        self.values(concat!("SELECT DISTINCT job_id", from_records_that_are!(failed), "ORDER BY job_id"), &[])
    }

    /// `incidents` are those to show. Which ones matter depends on the config.
    pub fn overview(&mut self, timeouts: &[VerdictTimeout], incidents: Vec<Incident>) -> Result<Overview> {
        let mut overdue = Vec::new();
        for timeout in timeouts {
            let cutoff = timeout.cutoff(self.now)?;
            overdue.extend(self.all(
                select_jobs_with!(from_overdue!()),
                &[&timeout.route, &cutoff],
                read_summary,
            )?);
        }
        // `state <> 'done'` selects the index `records_unsettled`, and the `status IN (...)` below `jobs_troubled`.
        let held = select_jobs_with!("FROM records WHERE state <> 'done' AND state = 'held'");
        let waiting = select_jobs_with!("FROM records WHERE state <> 'done' AND state <> 'held'");
        let unpublished = concat!(
            select_jobs!("0", "WHERE due = 1 UNION "),
            select_jobs!("0", "WHERE publication IS NOT NULL")
        );
        let with_status = select_jobs!(
            "(SELECT COUNT(*) FROM records
              WHERE job_id = jobs.id AND records.status = ?1 AND COALESCE(corrected_status, ?1) = ?1)",
            "WHERE status IN ('partial', 'rejected', 'failed', 'held') AND ((status = ?1 AND status = 'rejected') OR EXISTS (
                 SELECT 1 FROM records
                 WHERE job_id = jobs.id AND records.status = ?1 AND COALESCE(corrected_status, ?1) = ?1))
             ORDER BY id DESC LIMIT ?2"
        );
        Ok(Overview {
            nodes: self.nodes()?,
            incidents,
            overdue,
            held: self.all(held, &[], read_summary)?,
            waiting: self.all(waiting, &[], read_summary)?,
            unread: self.all(
                select_jobs!("0", "WHERE contents IS NULL ORDER BY route, id"),
                &[],
                read_summary,
            )?,
            unpublished: self.all(unpublished, &[], read_summary)?,
            failed: self.all(with_status, &[&"failed", &u32::MAX], read_summary)?,
            rejected: self.all(with_status, &[&"rejected", &LATEST], read_summary)?,
        })
    }
}

fn read_summary(row: &Row<'_>) -> Result<JobSummary> {
    Ok(JobSummary {
        job: row.get("id")?,
        route: row.get("route")?,
        file: row.get("file")?,
        arrived: row.get("arrived_at")?,
        environment: row.get("environment")?,
        status: row.get("status")?,
        records: row.get("record_count")?,
    })
}
