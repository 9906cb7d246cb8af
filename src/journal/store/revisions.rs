//! What is published about a job: its result (revision 0), then an update for each later change.
//!
//! The column `editions` counts a job's revisions.

use anyhow::Result;

use crate::journal::db::sql::{Json, List};
use crate::journal::tx::{ReadTx, Topic, Tx};
use crate::model::job::{Publication, Step};
use crate::model::job_id::JobId;
use crate::model::status::JobStatus;

/// How much of a job's history a revision covers. What happens while it is being written goes into the next.
#[derive(Debug, Clone, Copy)]
pub struct Watermark {
    pub job: JobId,
    pub(super) last_change: i64,
    pub(super) last_artifact: u32,
}

/// Renames that are journalled, and may not all have been carried out.
#[derive(Clone)]
pub struct PendingPublication {
    pub job: JobId,
    pub publication: Publication,
}

impl Tx<'_> {
    /// Gives this transaction's change to each of the jobs a number, which is then its `changes`.
    pub(super) fn count_change(&mut self, jobs: &[JobId]) -> Result<()> {
        let mut uncounted = jobs.to_vec();
        uncounted.retain(|job| self.changed.insert(*job));
        if uncounted.is_empty() {
            return Ok(());
        }
        self.send("UPDATE jobs SET changes = changes + 1 WHERE id IN LIST(?1)", &[&List(&uncounted)])
    }

    /// Runs at the end of every write. A revision is due once a changed job has all its records, and none on its way.
    pub(in crate::journal) fn mark_finished_jobs(&mut self) -> Result<()> {
        // A job that is finished may change the jobs that it corrects.
        while !self.changed.is_empty() {
            let changed: Vec<JobId> = std::mem::take(&mut self.changed).into_iter().collect();
            // `state <> 'done'` stands alone so that it selects the index `records_unsettled`.
            let finished: Vec<(JobId, String, Option<JobId>)> = self.returning_rows(
                "UPDATE jobs SET due = 1
                 WHERE id IN LIST(?1) AND contents IS NOT NULL AND (
                     SELECT 1 FROM records WHERE state <> 'done' AND job_id = jobs.id AND state <> 'held' LIMIT 1) IS NULL
                 RETURNING id, route, corrects",
                &[&List(&changed)],
                |row| Ok((row.get("id")?, row.get("route")?, row.get("corrects")?)),
            )?;
            for (job, route, corrects) in finished {
                self.notify(Topic::RevisionDue(route));
                if corrects.is_some() {
                    self.pass_outcomes_back(job)?;
                }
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
        self.send(
            "UPDATE jobs SET publication = ?2, status = ?3, editions = editions + 1, changes_published = ?4,
                             changes_published_before = changes_published,
                             due = CASE WHEN changes > ?4 THEN 1 ELSE 0 END
             WHERE id = ?1",
            &[&job, &Json(publication), &status, &last_change],
        )?;
        self.send(
            "UPDATE papers SET published = (SELECT editions FROM jobs WHERE id = ?1)
             WHERE job_id = ?1 AND position <= ?2 AND published = 0",
            &[&job, &last_artifact],
        )?;
        for step in &publication.steps {
            if let Step::Keep { claim, to } = step {
                self.send(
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

    pub fn end_publications(&mut self, route: &str, jobs: &[JobId]) -> Result<()> {
        self.notify(Topic::Published(route.to_owned()));
        self.send("UPDATE jobs SET publication = NULL WHERE id IN LIST(?1)", &[&List(jobs)])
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
