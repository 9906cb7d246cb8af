//! One job as the console shows it: as much as fits on a page, however large the job is.

use anyhow::Result;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use jiff::Timestamp;

use super::job_lists::{JobHead, listed};
use crate::journal::Tx;
use crate::journal::store::records::{RecordId, State};
use crate::model::job::{Contents, Detail, JobFile};
use crate::model::job_id::JobId;
use crate::model::problem::Problem;
use crate::model::record::{Answer, DocumentId, Row};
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
    /// The latest, oldest first, each with its number from 1.
    pub events: Vec<(u32, Timestamp, String)>,
    pub files: Vec<JobFile>,
    /// Each with its position, and the end of the name that it is published under.
    pub artifacts: Vec<(u32, String)>,
}

/// A job's records of one status.
pub struct Tally {
    /// `None` for those on their way, even if they have had a status before.
    pub status: Option<Status>,
    pub records: u32,
    /// When the first and the last of them got it.
    pub first: Timestamp,
    pub last: Timestamp,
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

macro_rules! artifact_name {
    () => {
        "kind || COALESCE('-' || CAST(number AS TEXT), '') || '.' || extension"
    };
}

impl Tx<'_> {
    pub fn job_detail(&mut self, job: JobId) -> Result<Option<JobDetail>> {
        let found = self.maybe(
            "SELECT id, route, file, arrived_at, status, environment, simulated, dismissed_at, contents
             FROM jobs WHERE id = ?1",
            &[&job],
            |row| Ok((listed(row)?, row.get()?, row.get()?, row.get()?, row.json()?)),
        )?;
        let Some((head, environment, simulated, dismissed, contents)) = found else { return Ok(None) };
        let tally = self.all(
            "SELECT CASE WHEN state IN ('done', 'held') THEN status END, COUNT(*), MIN(since), MAX(since)
             FROM records WHERE job_id = ?1 GROUP BY 1 ORDER BY 1",
            &[&job],
            |row| Ok(Tally { status: row.get()?, records: row.get()?, first: row.get()?, last: row.get()? }),
        )?;
        let held_keys = self.all(
            "SELECT key FROM records WHERE state = 'held' AND job_id = ?1 ORDER BY id LIMIT ?2",
            &[&job, &DETAIL_PAGE],
            |row| row.get(),
        )?;
        let mut events = self.all(
            "SELECT number, at, SUBSTR(text, 1, 2000) FROM events WHERE job_id = ?1 ORDER BY number DESC LIMIT ?2",
            &[&job, &DETAIL_PAGE],
            |row| Ok((row.get()?, row.get()?, row.get()?)),
        )?;
        events.reverse();
        let positions: Vec<DocumentId> = self.all(
            "SELECT position FROM files WHERE job_id = ?1 ORDER BY position LIMIT ?2",
            &[&job, &DETAIL_PAGE],
            |row| row.get(),
        )?;
        let files =
            positions.into_iter().filter_map(|id| self.file(job, id).transpose()).collect::<Result<_>>()?;
        let artifacts = self.all(
            concat!(
                "SELECT position, ",
                artifact_name!(),
                " FROM papers WHERE job_id = ?1 ORDER BY position LIMIT ?2"
            ),
            &[&job, &DETAIL_PAGE],
            |row| Ok((row.get()?, row.get()?)),
        )?;
        Ok(Some(JobDetail {
            head,
            environment,
            simulated,
            dismissed,
            contents,
            tally,
            held_keys,
            events,
            files,
            artifacts,
        }))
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
                let (id, key, state, status, reference) =
                    (row.get()?, row.get()?, row.get()?, row.get()?, row.get()?);
                let (rows, problems, detail): (_, _, Detail) = (row.json()?, row.json()?, row.json()?);
                let (problems, answers) = ([problems, detail.problems].concat(), detail.answers);
                Ok(FullRecord { id, key, state, status, reference, rows, problems, answers })
            },
        )
    }

    pub fn job_head(&mut self, job: JobId) -> Result<Option<JobHead>> {
        self.maybe(super::job_lists::select_listed!("WHERE id = ?1"), &[&job], listed)
    }

    /// The end of its name, and its bytes.
    pub fn artifact(&mut self, job: JobId, position: u32) -> Result<Option<(String, Vec<u8>)>> {
        self.maybe(
            concat!(
                "SELECT ",
                artifact_name!(),
                ", base64, body FROM papers WHERE job_id = ?1 AND position = ?2"
            ),
            &[&job, &position],
            |row| {
                let (name, base64, body): (_, bool, String) = (row.get()?, row.get()?, row.get()?);
                Ok((name, if base64 { BASE64_STANDARD.decode(body)? } else { body.into_bytes() }))
            },
        )
    }
}
