//! Reads all that a revision of a job says. A large job comes a page at a time, so that other work gets its turn.

use std::collections::BTreeMap;

use anyhow::{Context, Result};

use super::artifacts::read_bytes;
use super::revisions::Watermark;
use super::state::RecordId;
use crate::journal::db::sql::{List, Row};
use crate::journal::tx::ReadTx;
use crate::model::job::{Artifact, Job, Particulars, Record};
use crate::model::job_id::JobId;
use crate::model::record;
use crate::model::status::Status;

/// The most records that are read in one go.
const PAGE: u32 = 5000;

/// A job as it stood at one moment.
pub struct ResultRevision {
    pub job: Job,
    /// Those not yet published.
    pub artifacts: Vec<Artifact>,
    pub watermark: Watermark,
    keep_cells: KeepCells,
    /// The last change that the revision before this one covered.
    last_published: i64,
    /// While records are still to be read: the last that has been.
    read_up_to: Option<RecordId>,
}

/// Whose input rows a revision has with their cells. Those that no output repeats need no memory.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum KeepCells {
    OfRejected,
    OfAll,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum WhichRevision {
    Next,
    /// The one that is being published, once more. Its records are as they stand now.
    Latest,
}

macro_rules! select_records {
    ($rest:literal) => {
        concat!(
            "SELECT id, job_id, key, input_rows, document, origin, status, reference, problems, detail, change
             FROM records ",
            $rest
        )
    };
}

impl ReadTx<'_> {
    /// The revisions of the first few of `jobs`, oldest first. The last may need [`Self::read_more`].
    pub fn revisions(
        &mut self,
        jobs: &[JobId],
        which: WhichRevision,
        keep_cells: KeepCells,
    ) -> Result<Vec<ResultRevision>> {
        if jobs.is_empty() {
            return Ok(Vec::new());
        }
        let found = self.all(
            "SELECT id, route, file, environment, simulated, editions, contents, changes, changes_published,
                    changes_published_before, corrects
             FROM jobs WHERE id IN LIST(?1)",
            &[&List(jobs)],
            |row| read_job(row, which, keep_cells),
        )?;
        let mut revisions: BTreeMap<JobId, ResultRevision> =
            found.into_iter().map(|it| (it.job.id, it)).collect();

        let page = self.all(
            select_records!("WHERE job_id IN LIST(?1) ORDER BY job_id, id LIMIT ?2"),
            &[&List(jobs), &PAGE],
            |row| {
                let job = row.get("job_id")?;
                let id = revisions.get_mut(&job).context("a record has lost its job")?.add_record(row)?;
                Ok((job, id))
            },
        )?;
        if page.len() == PAGE as usize
            && let Some(&(job, id)) = page.last()
        {
            revisions.retain(|other, _| *other <= job);
            let revision = revisions.get_mut(&job).context("a record has lost its job")?;
            let count: u32 = self.value("SELECT COUNT(*) FROM records WHERE job_id = ?1", &[&job])?;
            let records = &mut revision.job.records;
            records.reserve_exact((count as usize).saturating_sub(records.len()));
            revision.read_up_to = Some(id);
        }

        let jobs: Vec<JobId> = revisions.keys().copied().collect();
        for (job, file) in self.files_of(&jobs)? {
            revisions.get_mut(&job).context("a file has lost its job")?.job.files.push(file);
        }
        // A paper has the count of editions at which it came out, or 0 until then.
        self.all(
            "SELECT job_id, position, kind, number, extension, base64, body FROM papers
             WHERE job_id IN LIST(?1)
               AND published = CASE WHEN ?2 = 1 THEN 0 ELSE (SELECT editions FROM jobs WHERE id = job_id) END
             ORDER BY job_id, position",
            &[&List(&jobs), &(which == WhichRevision::Next)],
            |row| {
                revisions.get_mut(&row.get("job_id")?).context("a reply has lost its job")?.add_artifact(row)
            },
        )?;
        for revision in revisions.values_mut().filter(|revision| revision.has_all_records()) {
            self.apply_corrections(&mut revision.job)?;
        }
        Ok(revisions.into_values().collect())
    }

    /// Adds the next page of a revision's records. It may be called in a later transaction.
    pub fn read_more(&mut self, revision: &mut ResultRevision) -> Result<()> {
        let Some(after) = revision.read_up_to else { return Ok(()) };
        let job = revision.job.id;
        let page = self.all(
            select_records!("WHERE job_id = ?1 AND id > ?2 ORDER BY job_id, id LIMIT ?3"),
            &[&job, &after, &PAGE],
            |row| revision.add_record(row),
        )?;
        revision.read_up_to = if page.len() == PAGE as usize { page.last().copied() } else { None };
        if revision.has_all_records() {
            self.apply_corrections(&mut revision.job)?;
        }
        Ok(())
    }
}

fn read_job(row: &Row<'_>, which: WhichRevision, keep_cells: KeepCells) -> Result<ResultRevision> {
    let editions: u32 = row.get("editions")?;
    let (revision, last_published) = match which {
        WhichRevision::Next => (editions, row.get("changes_published")?),
        WhichRevision::Latest => (editions.saturating_sub(1), row.get("changes_published_before")?),
    };
    let job = Job {
        id: row.get("id")?,
        route: row.get("route")?,
        file: row.get("file")?,
        environment: row.get("environment")?,
        simulated: row.get("simulated")?,
        revision,
        corrects: row.get("corrects")?,
        contents: row.json("contents")?,
        records: Vec::new(),
        files: Vec::new(),
    };
    let watermark = Watermark { job: job.id, last_change: row.get("changes")?, last_artifact: 0 };
    Ok(ResultRevision { job, artifacts: Vec::new(), watermark, keep_cells, last_published, read_up_to: None })
}

impl ResultRevision {
    pub fn has_all_records(&self) -> bool {
        self.read_up_to.is_none()
    }

    fn add_record(&mut self, row: &Row<'_>) -> Result<RecordId> {
        let change: i64 = row.get("change")?;
        let status = row.get("status")?;
        let mut rows: Vec<record::Row> = row.json("input_rows")?;
        if self.keep_cells == KeepCells::OfRejected && status != Status::Rejected {
            rows = rows.iter().map(|row| record::Row::empty(row.number)).collect();
        }
        let particulars = Particulars {
            document: row.get("document")?,
            origin: row.json("origin")?,
            reference: row.get("reference")?,
            problems: row.json("problems")?,
            detail: row.json("detail")?,
            correction: None,
        };
        self.job.records.push(Record {
            key: row.text("key")?.into(),
            rows: rows.into(),
            status,
            // One that has changed between two pages is the next revision's news.
            changed: change > self.last_published && change <= self.watermark.last_change,
            is_correction: false,
            particulars: particulars.boxed_if_any(),
        });
        row.get("id")
    }

    fn add_artifact(&mut self, row: &Row<'_>) -> Result<()> {
        self.watermark.last_artifact = row.get("position")?;
        self.artifacts.push(Artifact {
            kind: row.get("kind")?,
            number: row.get("number")?,
            extension: row.get("extension")?,
            bytes: read_bytes(row)?,
        });
        Ok(())
    }
}
