//! What is published about a job: its result (revision 0), then an update for each later change.
//!
//! The column `editions` counts a job's revisions.

use anyhow::{Context, Result};

use super::artifacts::read_bytes;
use crate::journal::db::sql::{Json, Row};
use crate::journal::tx::{ReadTx, Topic, Tx};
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

/// How much of a job's history a revision covers. What happens while it is being written goes into the next.
#[derive(Debug, Clone, Copy)]
pub struct Watermark {
    pub job: JobId,
    last_change: i64,
    last_artifact: u32,
}

/// Renames that are journalled, and may not all have been carried out.
#[derive(Clone)]
pub struct PendingPublication {
    pub job: JobId,
    pub publication: Publication,
}

/// Whose input rows a revision has with their cells. Those that no output repeats need no memory.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum KeepCells {
    OfRejected,
    OfAll,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Which {
    Next,
    Latest,
}

impl Tx<'_> {
    /// The number of this transaction's change to `job`.
    pub(super) fn change_number(&mut self, job: JobId) -> Result<i64> {
        if let Some(number) = self.changed.get(&job) {
            return Ok(*number);
        }
        let number = self.returning_one(
            "UPDATE jobs SET changes = changes + 1 WHERE id = ?1 RETURNING changes",
            &[&job],
        )?;
        self.changed.insert(job, number);
        Ok(number)
    }

    /// Runs at the end of every write. A revision is due once a changed job has no record left on its way.
    pub(in crate::journal) fn mark_finished_jobs(&mut self) -> Result<()> {
        // A job that is finished may change the jobs that it corrects.
        while let Some((job, _)) = self.changed.pop_last() {
            // `state <> 'done'` stands alone so that it selects the index `records_unsettled`.
            let routes = self.returning(
                "UPDATE jobs SET due = 1
                 WHERE id = ?1 AND NOT EXISTS (
                     SELECT 1 FROM records WHERE state <> 'done' AND job_id = ?1 AND state <> 'held')
                 RETURNING route",
                &[&job],
            )?;
            for route in routes {
                self.notify(Topic::RevisionDue(route));
                self.pass_outcomes_back(job)?;
            }
        }
        Ok(())
    }

    /// A later verdict is published at once, even while other records of its job are being sent again.
    pub(super) fn mark_update_due(&mut self, job: JobId) -> Result<()> {
        let routes = self
            .returning("UPDATE jobs SET due = 1 WHERE id = ?1 AND editions > 0 RETURNING route", &[&job])?;
        for route in routes {
            self.notify(Topic::RevisionDue(route));
        }
        Ok(())
    }

    /// Commits to a revision whose files are staged and synced. It is staged again only if they are lost.
    pub fn begin_publication(
        &mut self,
        watermark: Watermark,
        status: JobStatus,
        publication: &Publication,
    ) -> Result<()> {
        let Watermark { job, last_change, last_artifact } = watermark;
        self.execute(
            "UPDATE jobs SET publication = ?2, status = ?3, editions = editions + 1, changes_published = ?4,
                             changes_published_before = changes_published,
                             due = CASE WHEN changes > ?4 THEN 1 ELSE 0 END
             WHERE id = ?1",
            &[&job, &Json(publication), &status, &last_change],
        )?;
        self.execute(
            "UPDATE papers SET published = (SELECT editions FROM jobs WHERE id = ?1)
             WHERE job_id = ?1 AND position <= ?2 AND published = 0",
            &[&job, &last_artifact],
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

    /// Replaces the renames that are outstanding for the job's latest revision.
    pub fn amend_publication(&mut self, job: JobId, publication: &Publication) -> Result<()> {
        self.execute("UPDATE jobs SET publication = ?2 WHERE id = ?1", &[&job, &Json(publication)])?;
        Ok(())
    }

    pub fn end_publication(&mut self, route: &str, job: JobId) -> Result<()> {
        self.notify(Topic::Published(route.to_owned()));
        self.execute("UPDATE jobs SET publication = NULL WHERE id = ?1", &[&job])?;
        Ok(())
    }
}

impl ReadTx<'_> {
    /// Jobs after `after` that have a revision to write, oldest first.
    pub fn due_jobs(&mut self, route: &str, after: Option<JobId>, limit: u32) -> Result<Vec<JobId>> {
        self.values(
            "SELECT id FROM jobs WHERE due = 1 AND route = ?1 AND id > ?2 AND publication IS NULL ORDER BY id LIMIT ?3",
            &[&route, &after.map(String::from).unwrap_or_default(), &limit],
        )
    }

    /// The job's next revision.
    pub fn revision(&mut self, id: JobId, keep_cells: KeepCells) -> Result<ResultRevision> {
        self.read_revision(id, keep_cells, Which::Next)
    }

    /// The revision that is being published, once more. Its records are as they stand now.
    pub fn latest_revision(&mut self, id: JobId, keep_cells: KeepCells) -> Result<ResultRevision> {
        self.read_revision(id, keep_cells, Which::Latest)
    }

    fn read_revision(&mut self, id: JobId, keep_cells: KeepCells, which: Which) -> Result<ResultRevision> {
        let found = self.maybe(
            "SELECT route, file, environment, simulated, editions, contents, changes, changes_published,
                    changes_published_before
             FROM jobs WHERE id = ?1",
            &[&id],
            |row| {
                let editions: u32 = row.get("editions")?;
                let (revision, last_published): (u32, i64) = match which {
                    Which::Next => (editions, row.get("changes_published")?),
                    Which::Latest => (editions.saturating_sub(1), row.get("changes_published_before")?),
                };
                let job = Job {
                    id,
                    route: row.get("route")?,
                    file: row.get("file")?,
                    environment: row.get("environment")?,
                    simulated: row.get("simulated")?,
                    revision,
                    corrects: None,
                    contents: row.json("contents")?,
                    records: Vec::new(),
                    files: Vec::new(),
                };
                let watermark = Watermark { job: id, last_change: row.get("changes")?, last_artifact: 0 };
                Ok((ResultRevision { job, artifacts: Vec::new(), watermark }, last_published))
            },
        )?;
        let (mut revision, last_published) = found.with_context(|| format!("the journal has no job {id}"))?;
        revision.job.files = self.files(id)?;
        revision.job.records = self.all(
            "SELECT key, input_rows, document, origin, status, reference, problems, detail, change FROM records
             WHERE job_id = ?1 ORDER BY id",
            &[&id],
            |row| read_record(row, last_published, keep_cells),
        )?;
        self.apply_corrections(&mut revision.job)?;
        let published = if which == Which::Next { 0 } else { revision.job.revision + 1 };
        revision.artifacts = self.all(
            "SELECT position, kind, number, extension, base64, body FROM papers
             WHERE job_id = ?1 AND published = ?2 ORDER BY position",
            &[&id, &published],
            |row| {
                revision.watermark.last_artifact = row.get("position")?;
                Ok(Artifact {
                    kind: row.get("kind")?,
                    number: row.get("number")?,
                    extension: row.get("extension")?,
                    bytes: read_bytes(row)?,
                })
            },
        )?;
        Ok(revision)
    }

    pub fn unfinished_publications(&mut self, route: &str) -> Result<Vec<PendingPublication>> {
        self.all(
            "SELECT id, publication FROM jobs WHERE publication IS NOT NULL AND route = ?1 ORDER BY id",
            &[&route],
            |row| Ok(PendingPublication { job: row.get("id")?, publication: row.json("publication")? }),
        )
    }

    /// Whether all the files of the job's result are in place.
    pub fn is_published(&mut self, job: JobId) -> Result<bool> {
        self.exists("SELECT 1 FROM jobs WHERE id = ?1 AND editions > 0 AND publication IS NULL", &[&job])
    }

    /// Whether any hidden files of the job in this route's folders can only be left from an interrupted attempt.
    pub fn needs_no_hidden_files(&mut self, route: &str, job: JobId) -> Result<bool> {
        self.exists(
            "SELECT 1 FROM jobs WHERE id = ?2 AND route = ?1 AND publication IS NULL AND NOT EXISTS (
                 SELECT 1 FROM waiting_results WHERE route = ?1 AND job_id = ?2 AND staged IS NOT NULL)",
            &[&route, &job],
        )
    }
}

fn read_record(row: &Row<'_>, last_published: i64, keep_cells: KeepCells) -> Result<Record> {
    let mut record = Record {
        key: row.get("key")?,
        rows: row.json("input_rows")?,
        document: row.get("document")?,
        origin: row.json("origin")?,
        status: row.get("status")?,
        reference: row.get("reference")?,
        problems: row.json("problems")?,
        detail: row.json("detail")?,
        changed: row.get::<i64>("change")? > last_published,
        correction: None,
        is_correction: false,
    };
    if keep_cells == KeepCells::OfRejected && record.status != Status::Rejected {
        record.rows = record.rows.iter().map(|row| record::Row::empty(row.number)).collect();
    }
    Ok(record)
}
