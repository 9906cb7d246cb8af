//! A large file's records on their way into the journal. No other query sees them here.
//!
//! The file is written slice by slice while it is read, and *sealed* once it has all been checked. Each slice then
//! becomes records in a transaction of its own. After a crash, a sealed file goes on, and any other is read again.

use anyhow::Result;

use crate::journal::tx::{ReadTx, Tx};
use crate::model::job_id::JobId;

pub struct Slice {
    /// The place of its first record in the file, from 0.
    pub place: u32,
    /// In the loader's own terms.
    pub records: String,
}

pub struct SealedFile {
    pub job: JobId,
    /// In the loader's own terms.
    pub summary: String,
}

impl Tx<'_> {
    pub fn add_slice(&mut self, job: JobId, slice: &Slice) -> Result<()> {
        self.send(
            "INSERT INTO slices (job_id, place, records) VALUES (?1, ?2, ?3)",
            &[&job, &slice.place, &slice.records],
        )
    }

    /// Deletes a few of the slices that belong to no sealed file, of this route or of none. Returns whether it found any.
    pub fn discard_slices(&mut self, route: &str) -> Result<bool> {
        let deleted = self.execute(
            "DELETE FROM slices WHERE (job_id, place) IN (
                 SELECT job_id, place FROM slices
                 WHERE NOT EXISTS (SELECT 1 FROM sealed_files WHERE sealed_files.job_id = slices.job_id)
                   AND COALESCE((SELECT route FROM jobs WHERE id = slices.job_id), ?1) = ?1
                 LIMIT 50)",
            &[&route],
        )?;
        Ok(deleted > 0)
    }

    pub fn seal_file(&mut self, file: &SealedFile) -> Result<()> {
        self.send(
            "INSERT INTO sealed_files (job_id, summary, rejected) VALUES (?1, ?2, 0)",
            &[&file.job, &file.summary],
        )
    }

    /// Removes the job's first slice, and returns it.
    pub fn take_slice(&mut self, job: JobId) -> Result<Option<Slice>> {
        let sql = "SELECT place, records FROM slices WHERE job_id = ?1 ORDER BY place LIMIT 1";
        let found = self.maybe(sql, &[&job], |row| {
            Ok(Slice { place: row.get("place")?, records: row.get("records")? })
        })?;
        if let Some(slice) = &found {
            self.send("DELETE FROM slices WHERE job_id = ?1 AND place = ?2", &[&job, &slice.place])?;
        }
        Ok(found)
    }

    /// Counts the records of a slice that failed our checks.
    pub fn count_rejected(&mut self, job: JobId, count: u32) -> Result<()> {
        self.send("UPDATE sealed_files SET rejected = rejected + ?2 WHERE job_id = ?1", &[&job, &count])
    }

    /// For a file that has no slice left. Returns how many of its records failed our checks.
    pub fn forget_sealed_file(&mut self, job: JobId) -> Result<u32> {
        self.returning_one("DELETE FROM sealed_files WHERE job_id = ?1 RETURNING rejected", &[&job])
    }
}

impl ReadTx<'_> {
    /// Whether any route has a file in slices.
    pub fn has_slices(&mut self) -> Result<bool> {
        self.exists(
            "SELECT 1 WHERE EXISTS (SELECT 1 FROM slices) OR EXISTS (SELECT 1 FROM sealed_files)",
            &[],
        )
    }

    /// Oldest first.
    pub fn sealed_files(&mut self, route: &str) -> Result<Vec<SealedFile>> {
        self.all(
            "SELECT job_id, summary FROM sealed_files
             WHERE (SELECT route FROM jobs WHERE id = job_id) = ?1 ORDER BY job_id",
            &[&route],
            |row| Ok(SealedFile { job: row.get("job_id")?, summary: row.get("summary")? }),
        )
    }
}
