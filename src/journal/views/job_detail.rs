//! One job as the console shows it: as much as fits on a page, however large the job is.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use anyhow::Result;
use jiff::Timestamp;

use super::history::{Event, read_event};
use super::job_lists::{JobHead, read_job_head};
use crate::journal::store::artifacts::read_bytes;
use crate::journal::store::state::{RecordId, State};
use crate::journal::tx::ReadTx;
use crate::model::correction::Correction;
use crate::model::job::{Contents, Detail, JobFile};
use crate::model::job_id::JobId;
use crate::model::problem::Problem;
use crate::model::record::{Answer, Row};
use crate::model::status::{Environment, Status};

/// The most records, files or artifacts of one job that are shown at once.
pub const DETAIL_PAGE: u32 = 100;

/// More than of the rest, because lines that repeat are folded.
const EVENTS: u32 = 500;

pub struct JobDetail {
    pub head: JobHead,
    /// `None` until the file has been read.
    pub environment: Option<Environment>,
    pub simulated: bool,
    pub dismissed: Timestamp,
    pub contents: Contents,
    /// How many have been published: the result, then each update.
    pub revisions: u32,
    /// The job that it corrects.
    pub corrects: Option<JobHead>,
    pub corrections: Vec<JobHead>,
    pub tally: Vec<Tally>,
    pub held_keys: Vec<String>,
    /// The latest, oldest first.
    pub events: Vec<Event>,
    pub files: Vec<JobFile>,
    pub artifacts: Vec<ArtifactName>,
}

/// A job's records of one status. A corrected record counts under that of its correction.
pub struct Tally {
    /// `None` for those on their way, even if they have had a status before.
    pub status: Option<Status>,
    pub records: u32,
    /// How many of them have been corrected.
    pub corrected: u32,
    /// How many of them have a warning.
    pub warned: u32,
    /// When the last of them got it.
    pub last: Timestamp,
}

pub struct ArtifactName {
    pub position: u32,
    /// The end of the name that it is published under, such as `response-1.xml`.
    pub ending: String,
}

pub struct ArtifactFile {
    pub ending: String,
    pub bytes: Vec<u8>,
}

/// Which of a job's records are wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RecordFilter {
    All,
    /// Those that are rejected, failed or held.
    Faulty,
    /// Those that went through with a warning.
    Warned,
}

/// One that has been corrected has the status, reference, cells, problems and answers of its correction.
pub struct FullRecord {
    pub id: RecordId,
    pub key: String,
    pub state: State,
    pub status: Option<Status>,
    pub reference: Option<String>,
    pub rows: Vec<Row>,
    pub problems: Vec<Problem>,
    pub answers: Vec<Answer>,
    pub correction: Option<Correction>,
}

/// Whether the record `shown` has a warning. A quote within a text is escaped, so no text can look like one.
macro_rules! has_warning {
    () => {
        r#"(shown.problems LIKE '%"severity":"warning"%' OR shown.detail LIKE '%"severity":"warning"%')"#
    };
}

/// Each record of a job as `own`, and the one that it is reported with as `shown`.
macro_rules! from_records {
    () => {
        " FROM records AS own JOIN records AS shown ON shown.id = COALESCE(own.corrected_by, own.id)
          WHERE own.job_id = ?1 "
    };
}

macro_rules! select_artifacts {
    ($rest:literal) => {
        concat!(
            "SELECT kind || COALESCE('-' || CAST(number AS TEXT), '') || '.' || extension AS ending, ",
            $rest
        )
    };
}

impl ReadTx<'_> {
    pub fn job_detail(&mut self, job: JobId) -> Result<Option<JobDetail>> {
        let found = self.maybe(
            "SELECT id, route, file, arrived_at, status, environment, simulated, dismissed_at, contents, editions
             FROM jobs WHERE id = ?1",
            &[&job],
            |row| {
                Ok(JobDetail {
                    head: read_job_head(row)?,
                    environment: row.get("environment")?,
                    simulated: row.get("simulated")?,
                    dismissed: row.get("dismissed_at")?,
                    contents: row.json("contents")?,
                    revisions: row.get("editions")?,
                    corrects: None,
                    corrections: Vec::new(),
                    tally: Vec::new(),
                    held_keys: Vec::new(),
                    events: Vec::new(),
                    files: Vec::new(),
                    artifacts: Vec::new(),
                })
            },
        )?;
        let Some(mut detail) = found else { return Ok(None) };
        if let Some(corrected) = self.corrected_job(job)? {
            detail.corrects = self.job_head(corrected)?;
        }
        detail.corrections = self.correcting_jobs(job)?;
        detail.tally = self.all(
            concat!(
                "SELECT CASE WHEN shown.state IN ('done', 'held') THEN shown.status END AS shown_status,
                        COUNT(*) AS record_count, COUNT(own.corrected_by) AS corrected, MAX(own.since) AS last_at,
                        COUNT(CASE WHEN ",
                has_warning!(),
                " THEN 1 END) AS warned",
                from_records!(),
                "GROUP BY 1 ORDER BY 1"
            ),
            &[&job],
            |row| {
                Ok(Tally {
                    status: row.get("shown_status")?,
                    records: row.get("record_count")?,
                    corrected: row.get("corrected")?,
                    warned: row.get("warned")?,
                    last: row.get("last_at")?,
                })
            },
        )?;
        detail.held_keys = self.values(
            "SELECT key FROM records WHERE state = 'held' AND job_id = ?1 ORDER BY id LIMIT ?2",
            &[&job, &DETAIL_PAGE],
        )?;
        detail.events = self.all(
            "SELECT number, at, SUBSTR(text, 1, 2000) AS text FROM events
             WHERE job_id = ?1 ORDER BY number DESC LIMIT ?2",
            &[&job, &EVENTS],
            read_event,
        )?;
        detail.events.reverse();
        detail.files = self.first_files(job, DETAIL_PAGE)?;
        detail.artifacts = self.all(
            select_artifacts!("position FROM papers WHERE job_id = ?1 ORDER BY position LIMIT ?2"),
            &[&job, &DETAIL_PAGE],
            |row| Ok(ArtifactName { position: row.get("position")?, ending: row.get("ending")? }),
        )?;
        Ok(Some(detail))
    }

    /// In input order.
    pub fn full_records(
        &mut self,
        job: JobId,
        after: RecordId,
        filter: RecordFilter,
        limit: u32,
    ) -> Result<Vec<FullRecord>> {
        let mut records = self.all(
            concat!(
                "SELECT own.id AS id, own.key AS key, shown.state AS state, own.status AS status,
                        own.reference AS reference, own.input_rows AS input_rows, own.problems AS problems,
                        own.detail AS detail",
                from_records!(),
                "AND own.id > ?2 AND (?3 = 0 OR shown.status IN ('rejected', 'failed', 'held'))
                 AND (?4 = 0 OR (shown.status NOT IN ('rejected', 'failed', 'held') AND ",
                has_warning!(),
                ")) ORDER BY own.id LIMIT ?5"
            ),
            &[&job, &after, &(filter == RecordFilter::Faulty), &(filter == RecordFilter::Warned), &limit],
            |row| {
                let detail: Detail = row.json("detail")?;
                Ok(FullRecord {
                    id: row.get("id")?,
                    key: row.get("key")?,
                    state: row.get("state")?,
                    status: row.get("status")?,
                    reference: row.get("reference")?,
                    rows: row.json("input_rows")?,
                    problems: [row.json("problems")?, detail.problems].concat(),
                    answers: detail.answers,
                    correction: None,
                })
            },
        )?;
        let mut outcomes = self.outcomes(job, after, records.last().map_or(after, |last| last.id))?;
        let mut places_by_job = HashMap::new();
        for record in &mut records {
            if let Some(outcome) = outcomes.remove(&record.id) {
                let places = match places_by_job.entry(outcome.correction.job) {
                    Entry::Occupied(known) => known.into_mut(),
                    Entry::Vacant(new) => new.insert(self.column_places(job, outcome.correction.job)?),
                };
                for row in &mut record.rows {
                    if let Some(corrected) = outcome.rows.iter().find(|it| it.number == row.number) {
                        row.cells = places
                            .iter()
                            .map(|place| place.and_then(|it| corrected.cells.get(it)).unwrap_or_default())
                            .collect();
                    }
                }
                record.status = Some(outcome.status);
                record.reference = outcome.reference;
                record.problems = [outcome.problems, outcome.detail.problems].concat();
                record.answers = outcome.detail.answers;
                record.correction = Some(outcome.correction);
            }
        }
        Ok(records)
    }

    /// For each column of `job`, its place in the file of `correction`.
    fn column_places(&mut self, job: JobId, correction: JobId) -> Result<Vec<Option<usize>>> {
        let shapes = self.job_shape(job)?.zip(self.job_shape(correction)?);
        Ok(shapes.map(|(own, other)| own.layout.places_in(&other.layout.header)).unwrap_or_default())
    }

    pub fn artifact(&mut self, job: JobId, position: u32) -> Result<Option<ArtifactFile>> {
        self.maybe(
            select_artifacts!("base64, body FROM papers WHERE job_id = ?1 AND position = ?2"),
            &[&job, &position],
            |row| Ok(ArtifactFile { ending: row.get("ending")?, bytes: read_bytes(row)? }),
        )
    }
}
