//! A job from its claim until its file has been read, and the files that it owns.

use anyhow::Result;
use jiff::Timestamp;

use crate::journal::Tx;
use crate::journal::db::sql::{Json, Row};
use crate::model::job::{Contents, JobFile, Place};
use crate::model::job_id::JobId;
use crate::model::record::DocumentId;
use crate::model::status::Environment;

/// A claimed file that has not been read: it is new, or waits for its partner.
#[derive(Debug, Clone)]
pub struct ClaimedFile {
    pub id: JobId,
    pub name: String,
    pub claim: String,
    pub arrived: Timestamp,
}

impl Tx<'_> {
    pub fn latest_job(&mut self) -> Result<Option<JobId>> {
        self.value("SELECT MAX(id) FROM jobs", &[])
    }

    pub fn jobs_after(&mut self, job: Option<JobId>) -> Result<Vec<JobId>> {
        let after = job.map(String::from).unwrap_or_default();
        self.all("SELECT id FROM jobs WHERE id > ?1 ORDER BY id", &[&after], |row| row.get())
    }

    /// Records a claim, unless it is known already. Returns whether it was new.
    pub fn add_job(&mut self, route: &str, id: JobId, name: &str, claim: &str) -> Result<bool> {
        if self.exists("SELECT 1 FROM files WHERE claim = ?1", &[&claim])? {
            return Ok(false);
        }
        self.begin_job(route, id, name)?;
        self.execute(
            "INSERT INTO files (job_id, position, name, claim) VALUES (?1, 0, ?2, ?3)",
            &[&id, &name, &claim],
        )?;
        Ok(true)
    }

    /// A job without a file. It must be opened in the same transaction.
    pub fn begin_job(&mut self, route: &str, id: JobId, name: &str) -> Result<()> {
        let (insert, now) =
            ("INSERT INTO jobs (id, route, file, arrived_at) VALUES (?1, ?2, ?3, ?4)", self.now);
        self.execute(insert, &[&id, &route, &name, &now]).map(drop)
    }

    /// Returns whether the sender has used this reference on this route before.
    pub fn note_interchange(&mut self, route: &str, sender: &str, reference: &str) -> Result<bool> {
        let insert =
            "INSERT INTO interchanges (route, sender, reference) VALUES (?1, ?2, ?3) ON CONFLICT DO NOTHING";
        Ok(self.execute(insert, &[&route, &sender, &reference])? == 0)
    }

    /// Oldest first.
    pub fn unread_jobs(&mut self, route: &str) -> Result<Vec<ClaimedFile>> {
        self.all(
            "SELECT id, file, claim, arrived_at FROM jobs JOIN files ON job_id = id AND position = 0
             WHERE route = ?1 AND contents IS NULL ORDER BY id",
            &[&route],
            |row| {
                Ok(ClaimedFile { id: row.get()?, name: row.get()?, claim: row.get()?, arrived: row.get()? })
            },
        )
    }

    /// Ends the job of a document that a manifest has taken over.
    pub fn absorb_job(&mut self, id: JobId) -> Result<()> {
        self.execute("DELETE FROM files WHERE job_id = ?1", &[&id])?;
        self.execute("DELETE FROM jobs WHERE id = ?1", &[&id]).map(drop)
    }

    /// Notes that the job has been read. Its records must be added in the same transaction.
    pub fn open_job(
        &mut self,
        id: JobId,
        environment: Environment,
        contents: &Contents,
        files: &[JobFile],
    ) -> Result<()> {
        self.execute(
            "UPDATE jobs SET environment = ?2, contents = ?3 WHERE id = ?1",
            &[&id, &environment, &Json(contents)],
        )?;
        for file in files {
            self.execute(
                "INSERT INTO files (job_id, position, name, claim, sha256, stamp) VALUES (?1, ?2, ?3, ?4, ?5, ?6)
                 ON CONFLICT (job_id, position) DO UPDATE SET sha256 = ?5, stamp = ?6",
                &[&id, &file.id, &file.name, &file.claim, &file.sha256, &file.stamp],
            )?;
        }
        self.change(id).map(drop)
    }

    pub fn amend_contents(&mut self, id: JobId, contents: &Contents) -> Result<()> {
        self.execute("UPDATE jobs SET contents = ?2 WHERE id = ?1", &[&id, &Json(contents)]).map(drop)
    }

    pub fn files(&mut self, job: JobId) -> Result<Vec<JobFile>> {
        self.all(
            "SELECT position, name, claim, sha256, stamp, kept_folder, kept_name FROM files
             WHERE job_id = ?1 ORDER BY position",
            &[&job],
            file,
        )
    }

    pub fn file(&mut self, job: JobId, id: DocumentId) -> Result<Option<JobFile>> {
        self.maybe(
            "SELECT position, name, claim, sha256, stamp, kept_folder, kept_name FROM files
             WHERE job_id = ?1 AND position = ?2",
            &[&job, &id],
            file,
        )
    }

    /// The document that `job` of this route kept under `name`, if a record that it went with was rejected.
    pub fn kept_document(&mut self, route: &str, job: JobId, name: &str) -> Result<Option<JobFile>> {
        self.maybe(
            "SELECT position, name, claim, sha256, stamp, kept_folder, kept_name FROM files
             WHERE job_id = ?2 AND kept_name = ?3 AND EXISTS (
                 SELECT 1 FROM records
                 WHERE job_id = ?2 AND route = ?1 AND document = position AND status = 'rejected')",
            &[&route, &job, &name],
            file,
        )
    }

    /// Takes `count` numbers from a counter that starts at 1, and returns the first.
    pub fn count_up(&mut self, counter: &str, count: i64) -> Result<i64> {
        let last: i64 = self.value(
            "INSERT INTO counters (name, value) VALUES (?1, ?2)
             ON CONFLICT (name) DO UPDATE SET value = counters.value + ?2 RETURNING value",
            &[&counter, &count],
        )?;
        Ok(last - count + 1)
    }
}

fn file(row: &mut Row<'_>) -> Result<JobFile> {
    Ok(JobFile {
        id: row.get()?,
        name: row.get()?,
        claim: row.get()?,
        sha256: row.get()?,
        stamp: row.get()?,
        kept: Option::zip(row.get()?, row.get()?).map(|(folder, name)| Place { folder, name }),
    })
}
