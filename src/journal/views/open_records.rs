//! The rejected records of a job that are still to be corrected, and the jobs on either side of a correction.

use std::collections::HashMap;

use anyhow::Result;

use super::job_detail::DETAIL_PAGE;
use super::job_lists::{JobHead, read_job_head, select_job_heads};
use crate::journal::store::corrections::{Progress, TypedRecord};
use crate::journal::store::state::RecordId;
use crate::journal::tx::ReadTx;
use crate::model::correction::RowMap;
use crate::model::job::Contents;
use crate::model::job_id::JobId;
use crate::model::problem::Problem;
use crate::model::record::{Layout, Row};
use crate::model::status::{Environment, Status};

pub struct OpenRecord {
    pub id: RecordId,
    /// Its latest version: the record itself, or a correction that was rejected too.
    pub latest: TypedRecord,
    /// From the rows of `latest` to the record's own.
    pub rows: RowMap,
    /// How many attempts have been made on it. A page that has seen fewer is out of date.
    pub attempts: usize,
}

#[derive(Default)]
pub struct OpenRecords {
    pub open: Vec<OpenRecord>,
    /// How many more have a correction on its way.
    pub on_their_way: usize,
}

/// What a correction must have in common with the job that it corrects.
pub struct JobShape {
    pub route: String,
    pub file: String,
    pub environment: Environment,
    pub layout: Layout,
    /// About the file as a whole.
    pub problems: Vec<Problem>,
}

impl ReadTx<'_> {
    pub fn open_records(&mut self, job: JobId) -> Result<OpenRecords> {
        let mut attempts = self.attempts_on(job)?;
        let submitted = self.submitted_records()?;
        let mut found = OpenRecords::default();
        for own in self.rejected_records(job)? {
            let id = own.id;
            let attempts = attempts.remove(&id).unwrap_or_default();
            let is_submitted =
                submitted.contains(&id) || attempts.iter().any(|it| submitted.contains(&it.id));
            let own_rows = RowMap(own.rows.iter().map(|row| (row.number, row.number)).collect());
            let (latest, rows) = match Progress::of(&attempts) {
                Progress::Answered { status, .. } if status != Status::Rejected => continue,
                progress if is_submitted || matches!(progress, Progress::OnItsWay) => {
                    found.on_their_way += 1;
                    continue;
                }
                Progress::Answered { attempt, .. } => match self.typed_record(attempt.id)? {
                    Some(latest) => (latest, attempt.rows.clone()),
                    None => (own, own_rows),
                },
                Progress::NotCorrected | Progress::OnItsWay => (own, own_rows),
            };
            found.open.push(OpenRecord { id, latest, rows, attempts: attempts.len() });
        }
        Ok(found)
    }

    /// The job of a later filing under the record's key that has gone through, or still may.
    pub fn filed_since(&mut self, id: RecordId) -> Result<Option<JobId>> {
        self.maybe_value(
            "SELECT later.job_id FROM records AS own JOIN records AS later
                 ON later.lane = own.key AND later.scope = own.scope AND later.environment = own.environment
             WHERE own.id = ?1 AND later.id > ?1 AND later.job_id <> own.job_id AND later.digest IS NOT NULL
               AND (later.state NOT IN ('done') OR later.status NOT IN ('rejected', 'failed'))
             ORDER BY later.id DESC LIMIT 1",
            &[&id],
        )
    }

    /// Corrected or not. It says whether they can all be loaded.
    pub fn has_more_rejected_than(&mut self, job: JobId, most: u32) -> Result<bool> {
        self.exists(
            "SELECT 1 FROM records WHERE job_id = ?1 AND status = 'rejected' LIMIT 1 OFFSET ?2",
            &[&job, &most],
        )
    }

    /// For each row that is still rejected, its place in a `rejected.csv` of them all, from 0.
    pub fn places_of_rejected_rows(&mut self, job: JobId) -> Result<HashMap<u32, u32>> {
        let rows: Vec<Vec<Row>> = self.all(
            "SELECT input_rows FROM records WHERE job_id = ?1 AND COALESCE(corrected_status, status) = 'rejected'",
            &[&job],
            |row| row.json("input_rows"),
        )?;
        let rows = rows.into_iter().flatten().filter(|row| !row.cells.is_empty());
        let mut numbers: Vec<u32> = rows.map(|row| row.number).collect();
        numbers.sort_unstable();
        Ok(numbers.into_iter().zip(0..).collect())
    }

    /// `None` unless the job has been read, and gave rows.
    pub fn job_shape(&mut self, job: JobId) -> Result<Option<JobShape>> {
        let found = self.maybe(
            "SELECT route, file, environment, contents FROM jobs WHERE id = ?1 AND environment IS NOT NULL",
            &[&job],
            |row| {
                let Contents { layout: Some(layout), problems, .. } = row.json("contents")? else {
                    return Ok(None);
                };
                Ok(Some(JobShape {
                    route: row.get("route")?,
                    file: row.get("file")?,
                    environment: row.get("environment")?,
                    layout,
                    problems,
                }))
            },
        )?;
        Ok(found.flatten())
    }

    /// The latest jobs that correct `job`, or correct its corrections. Oldest first.
    pub(super) fn correcting_jobs(&mut self, job: JobId) -> Result<Vec<JobHead>> {
        let sql = select_job_heads!(
            "WHERE id IN (SELECT id FROM jobs WHERE corrects IS NOT NULL AND corrects = ?1
                          UNION SELECT job_id FROM corrections WHERE original_job = ?1)
             ORDER BY id DESC LIMIT ?2"
        );
        let mut jobs = self.all(sql, &[&job, &DETAIL_PAGE], read_job_head)?;
        jobs.reverse();
        Ok(jobs)
    }
}
