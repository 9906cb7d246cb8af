//! What is to be published about a job: its result, then an update for each later change.

use std::borrow::Cow;

use anyhow::{Context, Result};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use crate::journal::db::sql::{Json, Row};
use crate::journal::{Topic, Tx};
use crate::model::job::{Artifact, Job, Publication, Record, Step};
use crate::model::job_id::JobId;
use crate::model::record;
use crate::model::status::{JobStatus, Status};

/// A job as it stood at one moment.
pub struct ResultRevision {
    pub job: Job,
    /// Those not yet published.
    pub artifacts: Vec<Artifact>,
    pub watermark: Watermark,
}

/// How much of a job's history a revision tells. What happens while it is being written goes in the next.
#[derive(Debug, Clone, Copy)]
pub struct Watermark {
    pub job: JobId,
    changes: i64,
    artifacts: u32,
}

/// Renames that are journalled, and may not all have been carried out.
pub struct PendingPublication {
    pub job: JobId,
    pub publication: Publication,
}

impl Tx<'_> {
    /// The number of this transaction's change to `job`.
    pub(in crate::journal) fn change(&mut self, job: JobId) -> Result<i64> {
        if let Some(change) = self.changed.get(&job) {
            return Ok(*change);
        }
        let change =
            self.value("UPDATE jobs SET changes = changes + 1 WHERE id = ?1 RETURNING changes", &[&job])?;
        self.changed.insert(job, change);
        Ok(change)
    }

    /// A revision falls due when a changed job has nothing left on its way.
    pub(in crate::journal) fn mark_finished_jobs(&mut self) -> Result<()> {
        for job in std::mem::take(&mut self.changed).into_keys() {
            let route = self.maybe(
                "UPDATE jobs SET due = 1
                 WHERE id = ?1 AND NOT EXISTS (
                     SELECT 1 FROM records WHERE state <> 'done' AND job_id = ?1 AND state <> 'held')
                 RETURNING route",
                &[&job],
                |row| row.get(),
            )?;
            self.news.extend(route.map(Topic::RevisionDue));
        }
        Ok(())
    }

    /// A later verdict is published at once, even while other records of its job are being sent again.
    pub(in crate::journal) fn hasten(&mut self, job: JobId) -> Result<()> {
        let route = self.maybe(
            "UPDATE jobs SET due = 1 WHERE id = ?1 AND editions > 0 RETURNING route",
            &[&job],
            |row| row.get(),
        )?;
        self.news.extend(route.map(Topic::RevisionDue));
        Ok(())
    }

    /// Keeps a reply or a request, under the next number of its kind.
    pub fn add_numbered_artifact(&mut self, job: JobId, kind: &str, bytes: &[u8]) -> Result<()> {
        let last = "SELECT COALESCE(MAX(number), 0) FROM papers WHERE job_id = ?1 AND kind = ?2";
        let number = Some(self.value::<u32>(last, &[&job, &kind])? + 1);
        self.add_artifact(
            job,
            &Artifact { kind: kind.to_owned(), number, extension: "xml".to_owned(), bytes: bytes.to_vec() },
        )
    }

    pub fn add_artifact(
        &mut self,
        job: JobId,
        Artifact { kind, number, extension, bytes }: &Artifact,
    ) -> Result<()> {
        let text = str::from_utf8(bytes).ok().filter(|text| !text.contains('\0'));
        let body = text.map_or_else(|| BASE64_STANDARD.encode(bytes).into(), Cow::Borrowed);
        self.execute(
            "INSERT INTO papers (job_id, position, kind, number, extension, base64, body)
             VALUES (?1, (SELECT COALESCE(MAX(position), 0) + 1 FROM papers WHERE job_id = ?1), ?2, ?3, ?4, ?5, ?6)",
            &[&job, kind, number, extension, &text.is_none(), &body.as_ref()],
        )
        .map(drop)
    }

    /// Notes that the job has had an answer from the built-in sandbox.
    pub fn mark_simulated(&mut self, job: JobId) -> Result<()> {
        self.execute("UPDATE jobs SET simulated = 1 WHERE id = ?1", &[&job]).map(drop)
    }

    /// Whether the job's result is out, whole.
    pub fn is_published(&mut self, job: JobId) -> Result<bool> {
        self.exists("SELECT 1 FROM jobs WHERE id = ?1 AND editions > 0 AND publication IS NULL", &[&job])
    }

    /// Jobs with a revision to write, oldest first, from after `after`.
    pub fn due_jobs(&mut self, route: &str, after: Option<JobId>, limit: u32) -> Result<Vec<JobId>> {
        self.all(
            "SELECT id FROM jobs WHERE due = 1 AND route = ?1 AND id > ?2 AND publication IS NULL ORDER BY id LIMIT ?3",
            &[&route, &after.map(String::from).unwrap_or_default(), &limit],
            |row| row.get(),
        )
    }

    pub fn revision(&mut self, id: JobId) -> Result<ResultRevision> {
        let found = self.maybe(
            "SELECT route, file, environment, simulated, editions, contents, changes, changes_published
             FROM jobs WHERE id = ?1",
            &[&id],
            |row| {
                let job = Job {
                    id,
                    route: row.get()?,
                    file: row.get()?,
                    environment: row.get()?,
                    simulated: row.get()?,
                    revision: row.get()?,
                    contents: row.json()?,
                    records: Vec::new(),
                    files: Vec::new(),
                };
                Ok((job, row.get()?, row.get::<i64>()?))
            },
        )?;
        let (mut job, changes, published) = found.with_context(|| format!("the journal has no job {id}"))?;
        job.files = self.files(id)?;
        job.records = self.all(
            "SELECT key, input_rows, document, origin, status, reference, problems, detail, change FROM records
             WHERE job_id = ?1 ORDER BY id",
            &[&id],
            |row| record(row, published),
        )?;
        let mut watermark = Watermark { job: id, changes, artifacts: 0 };
        let artifacts = self.all(
            "SELECT position, kind, number, extension, base64, body FROM papers
             WHERE job_id = ?1 AND published = 0 ORDER BY position",
            &[&id],
            |row| {
                watermark.artifacts = row.get()?;
                let (kind, number, extension) = (row.get()?, row.get()?, row.get()?);
                let (base64, body): (bool, String) = (row.get()?, row.get()?);
                let bytes = if base64 { BASE64_STANDARD.decode(body)? } else { body.into_bytes() };
                Ok(Artifact { kind, number, extension, bytes })
            },
        )?;
        Ok(ResultRevision { job, artifacts, watermark })
    }

    /// Commits to a revision whose files are written and synced. It is never written again.
    pub fn begin_publication(
        &mut self,
        watermark: Watermark,
        status: JobStatus,
        publication: &Publication,
    ) -> Result<()> {
        let Watermark { job, changes, artifacts } = watermark;
        self.execute(
            "UPDATE jobs SET publication = ?2, status = ?3, editions = editions + 1, changes_published = ?4,
                             due = CASE WHEN changes > ?4 THEN 1 ELSE 0 END
             WHERE id = ?1",
            &[&job, &Json(publication), &status, &changes],
        )?;
        self.execute(
            "UPDATE papers SET published = 1 WHERE job_id = ?1 AND position <= ?2",
            &[&job, &artifacts],
        )?;
        for step in &publication.steps {
            if let Step::Keep { claim, to } = step {
                self.execute(
                    "UPDATE files SET kept_folder = ?2, kept_name = ?3 WHERE claim = ?1",
                    &[claim, &to.folder, &to.name],
                )?;
            }
        }
        Ok(())
    }

    pub fn unfinished_publications(&mut self, route: &str) -> Result<Vec<PendingPublication>> {
        self.all(
            "SELECT id, publication FROM jobs WHERE publication IS NOT NULL AND route = ?1 ORDER BY id",
            &[&route],
            |row| Ok(PendingPublication { job: row.get()?, publication: row.json()? }),
        )
    }

    /// Whether a job's hidden files in this route's folders can only be what an interrupted attempt left.
    pub fn needs_no_hidden_files(&mut self, route: &str, job: JobId) -> Result<bool> {
        self.exists(
            "SELECT 1 FROM jobs WHERE id = ?2 AND route = ?1 AND publication IS NULL",
            &[&route, &job],
        )
    }

    pub fn end_publication(&mut self, route: &str, job: JobId) -> Result<()> {
        self.news.insert(Topic::Published(route.to_owned()));
        self.execute("UPDATE jobs SET publication = NULL WHERE id = ?1", &[&job]).map(drop)
    }
}

fn record(row: &mut Row<'_>, published: i64) -> Result<Record> {
    let mut record = Record {
        key: row.get()?,
        rows: row.json()?,
        document: row.get()?,
        origin: row.json()?,
        status: row.get()?,
        reference: row.get()?,
        problems: row.json()?,
        detail: row.json()?,
        changed: row.get::<i64>()? > published,
    };
    // Only rejected rows are written out again.
    if record.status != Status::Rejected {
        record.rows = record.rows.iter().map(|row| record::Row::empty(row.number)).collect();
    }
    Ok(record)
}
