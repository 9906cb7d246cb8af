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
    /// Whether the job is finished, and nothing has happened to it since `cutoff`. An unknown job is over.
    pub fn is_over(&mut self, job: JobId, cutoff: Timestamp) -> Result<bool> {
        let is_open = self.exists(
            "SELECT 1 FROM jobs WHERE id = ?1 AND (
                 editions = 0 OR due = 1 OR publication IS NOT NULL OR arrived_at > ?2 OR EXISTS (
                     SELECT 1 FROM records
                     WHERE job_id = ?1 AND (state NOT IN ('done') OR status IN ('submitted') OR unmatched <> 0 OR since > ?2)))",
            &[&job, &cutoff],
        )?;
        Ok(!is_open)
    }
}

impl Tx<'_> {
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
        let mut deleted = 0;
        for job in &old {
            if self.is_over(*job, cutoff)? {
                self.execute("DELETE FROM records WHERE job_id = ?1", &[job])?;
                self.execute("DELETE FROM files WHERE job_id = ?1", &[job])?;
                self.execute("DELETE FROM papers WHERE job_id = ?1", &[job])?;
                self.execute("DELETE FROM events WHERE job_id = ?1", &[job])?;
                self.execute("DELETE FROM jobs WHERE id = ?1", &[job])?;
                deleted += 1;
            }
        }
        Ok(DeletedBatch { deleted, last_seen: old.last().copied() })
    }
}
