//! One job's story, for `show`, `retry` and `resolve`.

use anyhow::{Context, Result};
use jiff::Timestamp;

use crate::journal::Tx;
use crate::journal::store::records::{RecordId, State};
use crate::model::job::{Contents, Detail, JobFile};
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
    pub events: Vec<(Timestamp, String)>,
}

pub struct RecordSummary {
    pub id: RecordId,
    pub key: String,
    pub state: State,
    pub status: Option<Status>,
    pub reference: Option<String>,
    pub problems: Vec<Problem>,
}

impl Tx<'_> {
    pub fn note(&mut self, job: JobId, text: &str) -> Result<()> {
        let now = self.now;
        self.execute(
            "INSERT INTO events (job_id, number, at, text)
             VALUES (?1, (SELECT COALESCE(MAX(number), 0) + 1 FROM events WHERE job_id = ?1), ?2, ?3)",
            &[&job, &now, &text],
        )
        .map(drop)
    }

    pub fn history(&mut self, job: JobId) -> Result<History> {
        let head = self.maybe(
            "SELECT route, file, arrived_at, environment, status, contents FROM jobs WHERE id = ?1",
            &[&job],
            |row| Ok((row.get()?, row.get()?, row.get()?, row.get()?, row.get()?, row.json::<Contents>()?)),
        )?;
        let (route, file, arrived, environment, status, contents) =
            head.with_context(|| format!("there is no job {job}; `borderdrop status` lists the latest"))?;
        let records = self.all(
            "SELECT id, key, state, status, reference, problems, detail FROM records WHERE job_id = ?1 ORDER BY id",
            &[&job],
            |row| {
                Ok(RecordSummary {
                    id: row.get()?,
                    key: row.get()?,
                    state: row.get()?,
                    status: row.get()?,
                    reference: row.get()?,
                    problems: [row.json()?, row.json::<Detail>()?.problems].concat(),
                })
            },
        )?;
        let events =
            self.all("SELECT at, text FROM events WHERE job_id = ?1 ORDER BY number", &[&job], |row| {
                Ok((row.get()?, row.get()?))
            })?;
        let files = self.files(job)?;
        Ok(History {
            route,
            file,
            arrived,
            environment,
            status,
            problems: contents.problems,
            files,
            records,
            events,
        })
    }
}
