//! What a journal from a backup must assume about the time that it has missed.

use anyhow::Result;
use jiff::Timestamp;

use super::records::StatusUpdate;
use super::state::RecordId;
use crate::journal::tx::{ReadTx, Tx};
use crate::model::job::Place;
use crate::model::job_id::JobId;
use crate::model::problem::codes;
use crate::model::status::Status;

codes! {
    /// The journal was restored from a backup, and the record may have been filed after that backup was made.
    RESTORED = "JOB040";
}

/// After the nth restore, a job's updates and replies are numbered from n times this. Lower numbers may be in use.
pub(super) const NUMBERS_PER_RESTORE: i64 = 100;

/// A filing that may have gone out.
pub struct Doubt {
    pub job: JobId,
    /// `None` if it was allotted its key.
    pub ordering_key: Option<String>,
    pub digest: String,
}

/// A job that was not finished when the backup was made.
pub struct OpenJob {
    pub id: JobId,
    pub route: String,
    pub file: String,
    pub is_read: bool,
    pub has_result: bool,
}

impl ReadTx<'_> {
    /// When the backup was made, if `journal backup` made it.
    pub fn backup_time(&mut self) -> Result<Option<Timestamp>> {
        self.maybe_value("SELECT value FROM counters WHERE name = 'backup'", &[])
    }

    /// The names of the originals that are kept for jobs from `first` on.
    pub fn kept_names(&mut self, first: JobId) -> Result<Vec<String>> {
        self.values("SELECT kept_name FROM files WHERE job_id >= ?1 AND kept_name IS NOT NULL", &[&first])
    }

    pub fn counter(&mut self, name: &str) -> Result<i64> {
        Ok(self.maybe_value("SELECT value FROM counters WHERE name = ?1", &[&name])?.unwrap_or(0))
    }

    pub fn open_jobs(&mut self) -> Result<Vec<OpenJob>> {
        self.all(
            "SELECT id, route, file, environment, editions FROM jobs
             WHERE editions = 0 OR due = 1 OR publication IS NOT NULL
                OR id IN (SELECT job_id FROM records WHERE state <> 'done' OR status = 'submitted')
                OR id IN (SELECT job_id FROM waiting_results)
             ORDER BY id",
            &[],
            |row| {
                Ok(OpenJob {
                    id: row.get("id")?,
                    route: row.get("route")?,
                    file: row.get("file")?,
                    is_read: row.get::<Option<String>>("environment")?.is_some(),
                    has_result: row.get("editions")?,
                })
            },
        )
    }

    /// The names of the job's results in the ERP's layout that wait for the outbox.
    pub fn waiting_result_names(&mut self, job: JobId) -> Result<Vec<String>> {
        self.values("SELECT name FROM waiting_results WHERE job_id = ?1 ORDER BY id", &[&job])
    }

    pub(super) fn is_doubted_key(&mut self, key: &str) -> Result<bool> {
        self.exists("SELECT 1 FROM doubts WHERE lane = ?1 LIMIT 1", &[&key])
    }
}

impl Tx<'_> {
    pub fn raise_counter(&mut self, name: &str, at_least: i64) -> Result<()> {
        let lacking = at_least - self.counter(name)?;
        self.count_up(name, lacking.max(0))?;
        Ok(())
    }

    /// Holds every filing that was on its way. Even one that is safe to repeat could undo a later correction.
    pub fn hold_unsent_filings(&mut self) -> Result<()> {
        let filings: Vec<(RecordId, JobId)> = self.all(
            "SELECT id, job_id FROM records
             WHERE state <> 'done' AND state NOT IN ('held', 'early') AND digest IS NOT NULL ORDER BY id",
            &[],
            |row| Ok((row.get("id")?, row.get("job_id")?)),
        )?;
        for &(id, job) in &filings {
            self.hold_after_restore(id, job, "It was waiting to be sent when the backup was made.")?;
        }
        for (id, _) in filings {
            let placement = self.placement(id)?;
            if let Some(ordering_key) = placement.ordering_key {
                self.release_next(&placement.scope, &ordering_key)?;
            }
        }
        Ok(())
    }

    /// A person may have retried any of them since.
    pub fn doubt_failed_filings(&mut self) -> Result<()> {
        let failed = self.all(
            "SELECT job_id, lane, allotted, digest FROM records
             WHERE status = 'failed' AND state = 'done' AND digest IS NOT NULL AND lane IS NOT NULL",
            &[],
            |row| {
                let ordering_key = if row.get("allotted")? { None } else { row.get("lane")? };
                Ok(Doubt { job: row.get("job_id")?, ordering_key, digest: row.get("digest")? })
            },
        )?;
        for doubt in failed {
            self.insert_doubt(&doubt)?;
        }
        Ok(())
    }

    /// Notes a filing of a job that the backup does not have.
    pub fn add_doubt(&mut self, doubt: &Doubt) -> Result<()> {
        self.insert_doubt(doubt)?;
        let Some(key) = &doubt.ordering_key else { return Ok(()) };
        // It may have replaced what was filed under its key, so a repeat of that cannot be called a duplicate.
        let replaced = self.all(
            "SELECT id, job_id, digest FROM records
             WHERE lane = ?1 AND status IN ('accepted', 'submitted') AND digest <> ?2 AND digest <> 'replaced'",
            &[key, &doubt.digest],
            |row| {
                let earlier = Doubt {
                    job: row.get("job_id")?,
                    ordering_key: Some(key.clone()),
                    digest: row.get("digest")?,
                };
                Ok((row.get::<RecordId>("id")?, earlier))
            },
        )?;
        for (id, earlier) in replaced {
            self.insert_doubt(&earlier)?;
            self.execute("UPDATE records SET digest = 'replaced' WHERE id = ?1", &[&id])?;
        }
        Ok(())
    }

    fn insert_doubt(&mut self, doubt: &Doubt) -> Result<()> {
        let id = self.count_up("doubt", 1)?;
        self.execute(
            "INSERT INTO doubts (id, job_id, lane, digest) VALUES (?1, ?2, COALESCE(?3, ''), ?4)",
            &[&id, &doubt.job, &doubt.ordering_key, &doubt.digest],
        )?;
        Ok(())
    }

    /// Holds a filing whose turn has come, if an equal one may have gone out. Returns whether it did.
    ///
    /// The hold then carries the doubt. A record that a person has found not to be filed is not asked about again.
    pub(super) fn hold_if_doubted(&mut self, id: RecordId) -> Result<bool> {
        let doubt: Option<(i64, JobId, String)> = self.maybe(
            "SELECT doubts.id AS id, doubts.job_id AS job_id, doubts.lane AS lane FROM records
             JOIN doubts ON doubts.lane IN (records.lane, '') AND doubts.digest = records.digest
             WHERE records.id = ?1 AND COALESCE(records.status, '') <> 'held'
               AND (doubts.lane <> '' OR records.allotted = 1)
             ORDER BY doubts.id LIMIT 1",
            &[&id],
            |row| Ok((row.get("id")?, row.get("job_id")?, row.get("lane")?)),
        )?;
        let Some((doubt, sender, key)) = doubt else { return Ok(false) };
        let job = self.placement(id)?.job;
        self.execute("DELETE FROM doubts WHERE id = ?1", &[&doubt])?;
        let under =
            if key.is_empty() { ", perhaps under another number from the reserved range" } else { "" };
        self.hold_after_restore(id, job, &format!("Job {sender} may have sent it{under}."))?;
        Ok(true)
    }

    fn hold_after_restore(&mut self, id: RecordId, job: JobId, why: &str) -> Result<()> {
        let problem = RESTORED
            .error(format!(
                "Do not send it again: it may have been filed. The journal was restored from a backup. {why}"
            ))
            .remedy("Look for an earlier result or ask the service, and have the admin record the answer.");
        self.set_statuses(&[id], &[job], &StatusUpdate::because(Status::Held, vec![problem]))
    }

    /// For a job of which nothing is published.
    pub fn renumber_job(&mut self, old: JobId, new: JobId) -> Result<()> {
        for sql in [
            "UPDATE jobs SET id = ?2 WHERE id = ?1",
            "UPDATE files SET job_id = ?2 WHERE job_id = ?1",
            "UPDATE records SET job_id = ?2 WHERE job_id = ?1",
            "UPDATE corrections SET job_id = ?2 WHERE job_id = ?1",
            "UPDATE corrections SET original_job = ?2 WHERE original_job = ?1",
            "UPDATE papers SET job_id = ?2 WHERE job_id = ?1",
            "UPDATE events SET job_id = ?2 WHERE job_id = ?1",
        ] {
            self.execute(sql, &[&old, &new])?;
        }
        self.changed.remove(&old);
        self.count_change(&[new])?;
        Ok(())
    }

    /// Notes where a file of the job has been moved since the backup.
    pub fn note_kept(&mut self, claim: &str, place: &Place) -> Result<()> {
        self.execute(
            "UPDATE files SET kept_folder = ?2, kept_name = ?3 WHERE claim = ?1",
            &[&claim, &place.folder, &place.name],
        )?;
        Ok(())
    }

    /// Notes that the job's result has appeared since the backup, so that what follows is an update.
    pub fn note_published(&mut self, job: JobId) -> Result<()> {
        self.execute("UPDATE jobs SET editions = 1 WHERE id = ?1 AND editions = 0", &[&job])?;
        self.execute("UPDATE papers SET published = 1 WHERE job_id = ?1", &[&job])?;
        Ok(())
    }

    /// Keeps whatever is yet to be published from taking a name that was used after the backup.
    pub fn skip_output_numbers(&mut self, restores: i64) -> Result<()> {
        let first = restores * NUMBERS_PER_RESTORE;
        self.execute(
            "UPDATE jobs SET editions = ?1 WHERE editions > 0 AND editions < ?1 AND (
                 due = 1 OR contents IS NULL OR id IN (
                     SELECT job_id FROM records WHERE state <> 'done' OR status IN ('submitted', 'failed', 'rejected')))",
            &[&first],
        )?;
        self.execute(
            "UPDATE papers SET number = number + ?1
             WHERE published = 0 AND job_id IN (SELECT id FROM jobs WHERE editions >= ?1)",
            &[&first],
        )?;
        Ok(())
    }
}
