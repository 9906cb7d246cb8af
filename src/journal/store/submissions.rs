//! Corrections made in the console, from the press of the button until their file has been read.
//!
//! The journal holds their bytes at first. So whichever gateway serves the page, the correction is made or refused
//! in one transaction, and the gateway that has the inbox turns it into a job.

use std::collections::HashSet;

use anyhow::Result;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::{Deserialize, Serialize};

use super::state::RecordId;
use crate::journal::db::sql::Json;
use crate::journal::tx::{ReadTx, Topic, Tx};
use crate::model::actor::Actor;
use crate::model::job_id::JobId;

/// What one row of a submission's table corrects.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct SentRow {
    pub record: i64,
    pub number: u32,
}

pub struct SubmittedFile {
    pub name: String,
    pub bytes: Vec<u8>,
}

#[derive(Serialize, Deserialize)]
struct StoredFile {
    name: String,
    base64: String,
}

/// A submission whose files are not jobs yet.
pub struct UnclaimedSubmission {
    pub id: i64,
    /// The table, then its documents.
    pub files: Vec<SubmittedFile>,
    /// The job of each file, once they have been chosen.
    pub jobs: Vec<JobId>,
}

/// A submission whose table is being read.
pub struct Submission {
    pub actor: String,
    /// In the order of the rows below the table's header.
    pub rows: Vec<SentRow>,
}

impl Tx<'_> {
    pub fn add_submission(
        &mut self,
        route: &str,
        corrects: JobId,
        actor: &Actor,
        rows: &[SentRow],
        files: &[SubmittedFile],
    ) -> Result<()> {
        let id = self.count_up("submission", 1)?;
        let store = |file: &SubmittedFile| StoredFile {
            name: file.name.clone(),
            base64: BASE64_STANDARD.encode(&file.bytes),
        };
        self.execute(
            "INSERT INTO submissions (id, job_id, actor, sent_rows, files) VALUES (?1, ?2, ?3, ?4, ?5)",
            &[
                &id,
                &corrects,
                &actor.to_string(),
                &Json(rows),
                &Json(Vec::from_iter(files.iter().map(store))),
            ],
        )?;
        self.notify(Topic::Submitted(route.to_owned()));
        Ok(())
    }

    /// It comes before any file is written, so that a second attempt writes the same files and no others.
    pub fn number_submission(&mut self, id: i64, jobs: &[JobId]) -> Result<()> {
        let first = jobs.first().copied();
        self.execute(
            "UPDATE submissions SET new_job = ?2, file_jobs = ?3 WHERE id = ?1",
            &[&id, &first, &Json(jobs)],
        )?;
        Ok(())
    }

    /// It must be in the transaction that adds the jobs of its files.
    pub fn mark_submission_claimed(&mut self, id: i64) -> Result<()> {
        self.execute("UPDATE submissions SET files = NULL WHERE id = ?1", &[&id])?;
        Ok(())
    }

    /// Removes the submission that has become `job`, if one has.
    pub fn take_submission(&mut self, job: JobId) -> Result<Option<Submission>> {
        let found =
            self.maybe("SELECT actor, sent_rows FROM submissions WHERE new_job = ?1", &[&job], |row| {
                Ok(Submission { actor: row.get("actor")?, rows: row.json("sent_rows")? })
            })?;
        self.execute("DELETE FROM submissions WHERE new_job = ?1", &[&job])?;
        Ok(found)
    }

    /// After a restore. What has become of them since is found in the folders, like any other job.
    pub fn forget_submissions(&mut self) -> Result<()> {
        let lost: Vec<JobId> = self.values("SELECT job_id FROM submissions WHERE files IS NOT NULL", &[])?;
        self.execute("DELETE FROM submissions", &[])?;
        for job in lost {
            self.note(
                job,
                "The journal was restored from a backup, and that correction may not have been sent.",
            )?;
        }
        Ok(())
    }
}

impl ReadTx<'_> {
    /// The route's oldest.
    pub fn unclaimed_submission(&mut self, route: &str) -> Result<Option<UnclaimedSubmission>> {
        self.maybe(
            "SELECT id, files, file_jobs FROM submissions
             WHERE files IS NOT NULL AND (SELECT route FROM jobs WHERE jobs.id = job_id) = ?1 ORDER BY id LIMIT 1",
            &[&route],
            |row| {
                let mut files = Vec::new();
                for StoredFile { name, base64 } in row.json::<Vec<StoredFile>>("files")? {
                    files.push(SubmittedFile { name, bytes: BASE64_STANDARD.decode(base64)? });
                }
                Ok(UnclaimedSubmission { id: row.get("id")?, files, jobs: row.json("file_jobs")? })
            },
        )
    }

    /// The records that some submission corrects.
    pub(in crate::journal) fn submitted_records(&mut self) -> Result<HashSet<RecordId>> {
        let sent: Vec<Vec<SentRow>> =
            self.all("SELECT sent_rows FROM submissions", &[], |row| row.json("sent_rows"))?;
        Ok(sent.into_iter().flatten().map(|row| RecordId(row.record)).collect())
    }
}
