//! A job from its claim until its file has been read, the files that it owns, and its history.

use std::collections::HashSet;

use anyhow::Result;
use jiff::Timestamp;

use crate::journal::db::sql::{Json, List, Row};
use crate::journal::tx::{ReadTx, Tx};
use crate::model::actor::Actor;
use crate::model::job::{Contents, JobFile, Place};
use crate::model::job_id::JobId;
use crate::model::record::DocumentId;
use crate::model::status::Environment;

/// A claimed file that has not been read. It is new, or waits for its partner.
#[derive(Debug, Clone)]
pub struct ClaimedFile {
    pub id: JobId,
    pub name: String,
    pub claim: String,
    pub arrived: Timestamp,
}

impl Tx<'_> {
    /// Records a claim, unless it is known already. Returns whether it was new.
    pub fn add_job(&mut self, route: &str, id: JobId, name: &str, claim: &str) -> Result<bool> {
        if self.knows_claim(claim)? {
            return Ok(false);
        }
        self.add_new_job(route, id, name, claim)?;
        Ok(true)
    }

    /// Records a claim that is not among [`ReadTx::known_claims`].
    pub fn add_new_job(&mut self, route: &str, id: JobId, name: &str, claim: &str) -> Result<()> {
        self.begin_job(route, id, name)?;
        self.send(
            "INSERT INTO files (job_id, position, name, claim) VALUES (?1, 0, ?2, ?3)",
            &[&id, &name, &claim],
        )
    }

    /// Adds a job without a file. It must be opened in the same transaction.
    pub fn begin_job(&mut self, route: &str, id: JobId, name: &str) -> Result<()> {
        let now = self.now;
        self.send(
            "INSERT INTO jobs (id, route, file, arrived_at) VALUES (?1, ?2, ?3, ?4)",
            &[&id, &route, &name, &now],
        )
    }

    /// Notes that the job has been read. The last of its records must be added in the same transaction.
    pub fn open_job(&mut self, id: JobId, environment: Environment, contents: &Contents) -> Result<()> {
        // This counts as a change, so that a job with nothing to send gets its result too.
        self.changed.insert(id);
        self.send(
            "UPDATE jobs SET environment = ?2, contents = ?3, changes = changes + 1 WHERE id = ?1",
            &[&id, &environment, &Json(contents)],
        )
    }

    /// Notes which files the job has, and what they held when they were read.
    pub fn note_files(&mut self, id: JobId, files: &[JobFile]) -> Result<()> {
        for file in files {
            self.send(
                "INSERT INTO files (job_id, position, name, claim, sha256, stamp) VALUES (?1, ?2, ?3, ?4, ?5, ?6)
                 ON CONFLICT (job_id, position) DO UPDATE SET sha256 = ?5, stamp = ?6",
                &[&id, &file.id, &file.name, &file.claim, &file.sha256, &file.stamp],
            )?;
        }
        Ok(())
    }

    /// Deletes the job of a document that a manifest has taken over.
    pub fn absorb_job(&mut self, id: JobId) -> Result<()> {
        self.execute("DELETE FROM files WHERE job_id = ?1", &[&id])?;
        self.execute("DELETE FROM jobs WHERE id = ?1", &[&id])?;
        Ok(())
    }

    pub fn amend_contents(&mut self, id: JobId, contents: &Contents) -> Result<()> {
        self.execute("UPDATE jobs SET contents = ?2 WHERE id = ?1", &[&id, &Json(contents)])?;
        Ok(())
    }

    /// Notes that the job has had an answer from the built-in sandbox.
    pub fn mark_simulated(&mut self, job: JobId) -> Result<()> {
        self.send("UPDATE jobs SET simulated = 1 WHERE id = ?1 AND simulated = 0", &[&job])
    }

    /// Takes the job off the console's lists until something else goes wrong with it. A hold is never dismissed.
    pub fn dismiss(&mut self, job: JobId, actor: &Actor) -> Result<()> {
        let now = self.now;
        self.execute("UPDATE jobs SET dismissed_at = ?2 WHERE id = ?1", &[&job, &now])?;
        self.note(job, &format!("{actor} dismissed it."))
    }

    /// Adds an event to the job's history.
    pub fn note(&mut self, job: JobId, text: &str) -> Result<()> {
        let now = self.now;
        self.send(
            "INSERT INTO events (job_id, number, at, text)
             VALUES (?1, (SELECT COALESCE(MAX(number), 0) + 1 FROM events WHERE job_id = ?1), ?2, ?3)",
            &[&job, &now, &text],
        )
    }

    /// Notes that a route's inbox has just been scanned without an error.
    pub fn note_scan(&mut self, route: &str) -> Result<()> {
        let now = self.now;
        self.execute(
            "INSERT INTO scans (route, at) VALUES (?1, ?2) ON CONFLICT (route) DO UPDATE SET at = ?2",
            &[&route, &now],
        )?;
        Ok(())
    }

    /// Returns whether the sender has used this EDIFACT interchange reference on this route before.
    pub fn note_interchange(&mut self, route: &str, sender: &str, reference: &str) -> Result<bool> {
        let inserted = self.execute(
            "INSERT INTO interchanges (route, sender, reference) VALUES (?1, ?2, ?3) ON CONFLICT DO NOTHING",
            &[&route, &sender, &reference],
        )?;
        Ok(inserted == 0)
    }

    /// Takes `count` numbers from a counter that starts at 1, and returns the first.
    pub fn count_up(&mut self, counter: &str, count: i64) -> Result<i64> {
        let last: i64 = self.returning_one(
            "INSERT INTO counters (name, value) VALUES (?1, ?2)
             ON CONFLICT (name) DO UPDATE SET value = counters.value + ?2 RETURNING value",
            &[&counter, &count],
        )?;
        Ok(last - count + 1)
    }
}

macro_rules! select_files {
    ($rest:literal) => {
        concat!(
            "SELECT job_id, position, name, claim, sha256, stamp, kept_folder, kept_name FROM files ",
            $rest
        )
    };
}

fn read_file(row: &Row<'_>) -> Result<JobFile> {
    let kept = match (row.get("kept_folder")?, row.get("kept_name")?) {
        (Some(folder), Some(name)) => Some(Place { folder, name }),
        _ => None,
    };
    Ok(JobFile {
        id: row.get("position")?,
        name: row.get("name")?,
        claim: row.get("claim")?,
        sha256: row.get("sha256")?,
        stamp: row.get("stamp")?,
        kept,
    })
}

impl ReadTx<'_> {
    pub fn route_of(&mut self, job: JobId) -> Result<Option<String>> {
        self.maybe_value("SELECT route FROM jobs WHERE id = ?1", &[&job])
    }

    pub fn latest_job(&mut self) -> Result<Option<JobId>> {
        self.value("SELECT MAX(id) FROM jobs", &[])
    }

    pub fn jobs_after(&mut self, job: Option<JobId>) -> Result<Vec<JobId>> {
        let after = job.map(String::from).unwrap_or_default();
        self.values("SELECT id FROM jobs WHERE id > ?1 ORDER BY id", &[&after])
    }

    /// Oldest first.
    pub fn unread_jobs(&mut self, route: &str) -> Result<Vec<ClaimedFile>> {
        self.all(
            "SELECT id, file, claim, arrived_at FROM jobs JOIN files ON job_id = id AND position = 0
             WHERE route = ?1 AND contents IS NULL ORDER BY id",
            &[&route],
            |row| {
                Ok(ClaimedFile {
                    id: row.get("id")?,
                    name: row.get("file")?,
                    claim: row.get("claim")?,
                    arrived: row.get("arrived_at")?,
                })
            },
        )
    }

    pub fn files(&mut self, job: JobId) -> Result<Vec<JobFile>> {
        self.all(select_files!("WHERE job_id = ?1 ORDER BY position"), &[&job], read_file)
    }

    pub(super) fn files_of(&mut self, jobs: &[JobId]) -> Result<Vec<(JobId, JobFile)>> {
        self.all(select_files!("WHERE job_id IN LIST(?1) ORDER BY job_id, position"), &[&List(jobs)], |row| {
            Ok((row.get("job_id")?, read_file(row)?))
        })
    }

    /// Those of `claims` that the journal has.
    pub fn known_claims(&mut self, claims: &[&str]) -> Result<HashSet<String>> {
        let known = self.values("SELECT claim FROM files WHERE claim IN LIST(?1)", &[&List(claims)])?;
        Ok(known.into_iter().collect())
    }

    pub(in crate::journal) fn first_files(&mut self, job: JobId, limit: u32) -> Result<Vec<JobFile>> {
        self.all(select_files!("WHERE job_id = ?1 ORDER BY position LIMIT ?2"), &[&job, &limit], read_file)
    }

    pub fn file(&mut self, job: JobId, id: DocumentId) -> Result<Option<JobFile>> {
        self.maybe(select_files!("WHERE job_id = ?1 AND position = ?2"), &[&job, &id], read_file)
    }

    /// Where a claimed file is to be kept, once its job's result has decided that.
    pub fn place_of_claim(&mut self, claim: &str) -> Result<Option<Place>> {
        let file = self.maybe(select_files!("WHERE claim = ?1"), &[&claim], read_file)?;
        Ok(file.and_then(|file| file.kept))
    }

    /// The document that `job` of this route kept under `name`, if a record that it went with was rejected.
    pub fn kept_document(&mut self, route: &str, job: JobId, name: &str) -> Result<Option<JobFile>> {
        self.maybe(
            select_files!(
                "WHERE job_id = ?2 AND kept_name = ?3 AND EXISTS (
                     SELECT 1 FROM records
                     WHERE job_id = ?2 AND route = ?1 AND document = position AND status = 'rejected')"
            ),
            &[&route, &job, &name],
            read_file,
        )
    }
}
