//! Deletes old jobs, but never one that is open or held.

use anyhow::Result;
use jiff::Timestamp;

use crate::journal::tx::{ReadTx, Tx};
use crate::model::job_id::JobId;

pub struct DeletedBatch {
    pub deleted: usize,
    /// Where the next batch starts. `None` if there was no job left to look at.
    pub last_seen: Option<JobId>,
}

impl ReadTx<'_> {
    /// Whether `name` is an original that we put in an archive for `job`, which finished no later than `cutoff`.
    pub fn is_old_original(&mut self, job: JobId, name: &str, cutoff: Timestamp) -> Result<bool> {
        let is_of_job = self.exists(
            "SELECT 1 FROM files WHERE job_id = ?1 AND kept_folder = 'archive' AND kept_name = ?2",
            &[&job, &name],
        )?;
        if is_of_job {
            return Ok(self.finished_at(job)?.is_some_and(|time| time <= cutoff));
        }
        self.exists(
            "SELECT 1 FROM archived_originals WHERE name = ?1 AND finished_at <= ?2",
            &[&name, &cutoff],
        )
    }

    /// When the last thing happened to the job. `None` if it is not finished.
    fn finished_at(&mut self, job: JobId) -> Result<Option<Timestamp>> {
        let arrived: Option<Timestamp> = self.maybe_value(
            "SELECT arrived_at FROM jobs WHERE id = ?1 AND editions > 0 AND due = 0 AND publication IS NULL
                 AND NOT EXISTS (
                     SELECT 1 FROM records
                     WHERE job_id = ?1 AND (state NOT IN ('done') OR status IN ('submitted') OR unmatched <> 0))
                 AND NOT EXISTS (SELECT 1 FROM waiting_results WHERE route = jobs.route AND job_id = ?1)
                 AND NOT EXISTS (SELECT 1 FROM submissions WHERE job_id = ?1)
                 AND NOT EXISTS (
                     SELECT 1 FROM corrections JOIN records ON records.id = record_id
                     WHERE original_job = ?1 AND (state NOT IN ('done') OR status IN ('submitted')))",
            &[&job],
        )?;
        if arrived.is_none() {
            return Ok(None);
        }
        let last_status = self.value("SELECT MAX(since) FROM records WHERE job_id = ?1", &[&job])?;
        let last_event = self.value("SELECT MAX(at) FROM events WHERE job_id = ?1", &[&job])?;
        Ok(arrived.max(last_status).max(last_event))
    }
}

impl Tx<'_> {
    pub fn forget_original(&mut self, name: &str) -> Result<()> {
        self.execute("DELETE FROM archived_originals WHERE name = ?1", &[&name])?;
        Ok(())
    }

    /// Looks at up to `limit` jobs after `after`, and deletes those that are over.
    pub fn delete_old_jobs(
        &mut self,
        cutoff: Timestamp,
        after: Option<JobId>,
        limit: u32,
    ) -> Result<DeletedBatch> {
        let old: Vec<JobId> = self.values(
            "SELECT id FROM jobs WHERE id > ?1 AND id < ?2 ORDER BY id LIMIT ?3",
            &[&after.map(String::from).unwrap_or_default(), &JobId::first_at(cutoff), &limit],
        )?;
        self.execute("DELETE FROM doubts WHERE job_id < ?1", &[&JobId::first_at(cutoff)])?;
        self.execute("DELETE FROM pauses WHERE ended_at <= ?1", &[&cutoff])?;
        let mut deleted = 0;
        for job in &old {
            if let Some(finished) = self.finished_at(*job)?
                && finished <= cutoff
                // A job is reported with the outcomes of its corrections, so those are kept for as long as it is.
                && !self.exists("SELECT 1 FROM corrections WHERE job_id = ?1 AND original_job < ?1 LIMIT 1", &[job])?
            {
                // The archive may be kept for longer, and only the journal can say which of its files are ours.
                self.execute(
                    "INSERT INTO archived_originals (name, finished_at)
                     SELECT kept_name, CAST(?2 AS BIGINT) FROM files WHERE job_id = ?1 AND kept_folder = 'archive'
                     ON CONFLICT DO NOTHING",
                    &[job, &finished],
                )?;
                self.forget_summaries(*job)?;
                self.execute("DELETE FROM records WHERE job_id = ?1", &[job])?;
                self.execute("DELETE FROM corrections WHERE original_job = ?1 OR job_id = ?1", &[job])?;
                self.execute("DELETE FROM files WHERE job_id = ?1", &[job])?;
                self.execute("DELETE FROM papers WHERE job_id = ?1", &[job])?;
                self.execute("DELETE FROM pending_acks WHERE job_id = ?1", &[job])?;
                self.execute("DELETE FROM events WHERE job_id = ?1", &[job])?;
                self.execute("DELETE FROM jobs WHERE id = ?1", &[job])?;
                deleted += 1;
            }
        }
        Ok(DeletedBatch { deleted, last_seen: old.last().copied() })
    }
}
