//! One job's whole history, for `show`, `retry` and `resolve`.

use anyhow::{Context, Result};
use jiff::Timestamp;

use crate::journal::db::sql::Row;
use crate::journal::store::records::all_problems;
use crate::journal::store::state::{RecordId, State};
use crate::journal::tx::ReadTx;
use crate::model::job::{Contents, JobFile};
use crate::model::job_id::JobId;
use crate::model::problem::Problem;
use crate::model::status::{Environment, JobStatus, Status};

pub struct History {
    pub route: String,
    pub file: String,
    pub arrived: Timestamp,
    /// `None` until the file has been read.
    pub environment: Option<Environment>,
    /// `None` until its result is out.
    pub status: Option<JobStatus>,
    pub problems: Vec<Problem>,
    pub files: Vec<JobFile>,
    pub records: Vec<RecordSummary>,
    pub events: Vec<Event>,
}

pub struct RecordSummary {
    pub id: RecordId,
    pub key: String,
    pub state: State,
    pub status: Option<Status>,
    /// That of its correction, if it was rejected and has one.
    pub corrected_status: Option<Status>,
    pub reference: Option<String>,
    pub problems: Vec<Problem>,
}

pub struct Event {
    /// From 1, within its job.
    pub number: u32,
    pub at: Timestamp,
    pub text: String,
}

pub(super) fn read_event(row: &Row<'_>) -> Result<Event> {
    Ok(Event { number: row.get("number")?, at: row.get("at")?, text: row.get("text")? })
}

impl ReadTx<'_> {
    pub fn history(&mut self, job: JobId) -> Result<History> {
        let files = self.files(job)?;
        let records = self.all(
            "SELECT id, key, state, status, corrected_status, reference, problems, detail FROM records
             WHERE job_id = ?1 ORDER BY id",
            &[&job],
            |row| {
                Ok(RecordSummary {
                    id: row.get("id")?,
                    key: row.get("key")?,
                    state: row.get("state")?,
                    status: row.get("status")?,
                    corrected_status: row.get("corrected_status")?,
                    reference: row.get("reference")?,
                    problems: all_problems(row)?,
                })
            },
        )?;
        let events = self.all(
            "SELECT number, at, text FROM events WHERE job_id = ?1 ORDER BY number",
            &[&job],
            read_event,
        )?;
        let found = self.maybe(
            "SELECT route, file, arrived_at, environment, status, contents FROM jobs WHERE id = ?1",
            &[&job],
            |row| {
                Ok(History {
                    route: row.get("route")?,
                    file: row.get("file")?,
                    arrived: row.get("arrived_at")?,
                    environment: row.get("environment")?,
                    status: row.get("status")?,
                    problems: row.json::<Contents>("contents")?.problems,
                    files: Vec::new(),
                    records: Vec::new(),
                    events: Vec::new(),
                })
            },
        )?;
        let history =
            found.with_context(|| format!("there is no job {job}; `borderdrop status` lists the latest"))?;
        Ok(History { files, records, events, ..history })
    }
}
