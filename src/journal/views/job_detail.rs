//! One job as the console shows it: as much as fits on a page, however large the job is.

use anyhow::Result;
use jiff::Timestamp;

use super::history::{Event, read_event};
use super::job_lists::{JobHead, read_job_head};
use crate::journal::store::artifacts::read_bytes;
use crate::journal::store::state::{RecordId, State};
use crate::journal::tx::ReadTx;
use crate::model::job::{Contents, Detail, JobFile};
use crate::model::job_id::JobId;
use crate::model::problem::Problem;
use crate::model::record::{Answer, Row};
use crate::model::status::{Environment, Status};

/// The most records, events, files or artifacts of one job that are shown at once.
pub const DETAIL_PAGE: u32 = 100;

pub struct JobDetail {
    pub head: JobHead,
    /// `None` until the file has been read.
    pub environment: Option<Environment>,
    pub simulated: bool,
    pub dismissed: Timestamp,
    pub contents: Contents,
    pub tally: Vec<Tally>,
    pub held_keys: Vec<String>,
    /// The latest, oldest first.
    pub events: Vec<Event>,
    pub files: Vec<JobFile>,
    pub artifacts: Vec<ArtifactName>,
}

/// A job's records of one status.
pub struct Tally {
    /// `None` for those on their way, even if they have had a status before.
    pub status: Option<Status>,
    pub records: u32,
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

pub struct FullRecord {
    pub id: RecordId,
    pub key: String,
    pub state: State,
    pub status: Option<Status>,
    pub reference: Option<String>,
    pub rows: Vec<Row>,
    pub problems: Vec<Problem>,
    pub answers: Vec<Answer>,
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
            "SELECT id, route, file, arrived_at, status, environment, simulated, dismissed_at, contents
             FROM jobs WHERE id = ?1",
            &[&job],
            |row| {
                Ok(JobDetail {
                    head: read_job_head(row)?,
                    environment: row.get("environment")?,
                    simulated: row.get("simulated")?,
                    dismissed: row.get("dismissed_at")?,
                    contents: row.json("contents")?,
                    tally: Vec::new(),
                    held_keys: Vec::new(),
                    events: Vec::new(),
                    files: Vec::new(),
                    artifacts: Vec::new(),
                })
            },
        )?;
        let Some(mut detail) = found else { return Ok(None) };
        detail.tally = self.all(
            "SELECT CASE WHEN state IN ('done', 'held') THEN status END AS shown_status,
                    COUNT(*) AS record_count, MAX(since) AS last_at
             FROM records WHERE job_id = ?1 GROUP BY 1 ORDER BY 1",
            &[&job],
            |row| {
                Ok(Tally {
                    status: row.get("shown_status")?,
                    records: row.get("record_count")?,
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
            &[&job, &DETAIL_PAGE],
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

    /// In input order. `only_faulty` keeps those that are rejected, failed or held.
    pub fn full_records(
        &mut self,
        job: JobId,
        after: RecordId,
        only_faulty: bool,
        limit: u32,
    ) -> Result<Vec<FullRecord>> {
        self.all(
            "SELECT id, key, state, status, reference, input_rows, problems, detail FROM records
             WHERE job_id = ?1 AND id > ?2 AND (?3 = 0 OR status IN ('rejected', 'failed', 'held'))
             ORDER BY id LIMIT ?4",
            &[&job, &after, &only_faulty, &limit],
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
                })
            },
        )
    }

    pub fn artifact(&mut self, job: JobId, position: u32) -> Result<Option<ArtifactFile>> {
        self.maybe(
            select_artifacts!("base64, body FROM papers WHERE job_id = ?1 AND position = ?2"),
            &[&job, &position],
            |row| Ok(ArtifactFile { ending: row.get("ending")?, bytes: read_bytes(row)? }),
        )
    }
}
