//! Forgetting old jobs, and never one that is open or held.

use anyhow::Result;
use jiff::Timestamp;

use crate::journal::Tx;
use crate::model::job_id::JobId;

pub struct DeletedBatch {
    pub deleted: usize,
    pub last_seen: Option<JobId>,
}

impl Tx<'_> {
    /// Whether the job is over, and nothing has happened to it since `cutoff`. One that is not known is over.
    pub fn is_over(&mut self, job: JobId, cutoff: Timestamp) -> Result<bool> {
        let open = self.exists(
            "SELECT 1 FROM jobs WHERE id = ?1 AND (
                 editions = 0 OR due = 1 OR publication IS NOT NULL OR arrived_at > ?2 OR EXISTS (
                     SELECT 1 FROM records
                     WHERE job_id = ?1 AND (state NOT IN ('done') OR status IN ('submitted') OR since > ?2)))",
            &[&job, &cutoff],
        )?;
        Ok(!open)
    }

    /// Looks at up to `limit` jobs after `after`. Returns how many it forgot, and the last that it looked at.
    pub fn delete_old_jobs(
        &mut self,
        cutoff: Timestamp,
        after: Option<JobId>,
        limit: u32,
    ) -> Result<DeletedBatch> {
        let old: Vec<JobId> = self.all(
            "SELECT id FROM jobs WHERE id > ?1 AND id < ?2 ORDER BY id LIMIT ?3",
            &[&after.map(String::from).unwrap_or_default(), &JobId::first_at(cutoff), &limit],
            |row| row.get(),
        )?;
        let mut forgotten = 0;
        for job in &old {
            if self.is_over(*job, cutoff)? {
                for table in ["records", "files", "papers", "events"] {
                    self.driver.execute(&format!("DELETE FROM {table} WHERE job_id = ?1"), &[job])?;
                }
                forgotten += self.execute("DELETE FROM jobs WHERE id = ?1", &[job])? as usize;
            }
        }
        Ok(DeletedBatch { deleted: forgotten, last_seen: old.last().copied() })
    }
}
