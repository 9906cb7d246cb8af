//! Ties rejected records to the records that correct them, and passes each outcome back.
//!
//! A corrected record keeps its own status, so order, duplicates and verdicts know nothing of corrections. It only
//! points at the attempt that stands, and is reported with that one's outcome.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::Result;

use super::records::all_problems;
use super::state::RecordId;
use crate::journal::db::sql::{self, Json};
use crate::journal::tx::{ReadTx, Tx};
use crate::model::correction::{CORRECTED, Correction, RowMap};
use crate::model::job::{Detail, Job};
use crate::model::job_id::JobId;
use crate::model::problem::{Problem, has_error};
use crate::model::record::Row;
use crate::model::status::Status;

/// A record as it was typed.
pub struct TypedRecord {
    pub id: RecordId,
    pub job: JobId,
    pub key: String,
    pub rows: Vec<Row>,
    pub problems: Vec<Problem>,
}

impl TypedRecord {
    /// `None` for a record that is known only by its row, or was to be allotted a key.
    pub fn own_key(&self) -> Option<&str> {
        own_key(&self.key, &self.rows)
    }
}

fn own_key<'a>(key: &'a str, rows: &[Row]) -> Option<&'a str> {
    let is_row = rows.first().is_some_and(|row| row.number.to_string() == key);
    if key.is_empty() || is_row { None } else { Some(key) }
}

/// One attempt to correct a record.
#[derive(Debug, Clone)]
pub(in crate::journal) struct Attempt {
    pub id: RecordId,
    pub job: JobId,
    /// `None` while it is on its way.
    pub status: Option<Status>,
    /// Someone has tried to correct this one in turn.
    pub has_attempts: bool,
    pub rows: RowMap,
}

/// Where the correction of one record stands.
pub(in crate::journal) enum Progress<'a> {
    NotCorrected,
    OnItsWay,
    Answered { attempt: &'a Attempt, status: Status },
}

impl<'a> Progress<'a> {
    /// A record that was split has several attempts at once, and is no better off than the worst of them.
    pub fn of(attempts: &'a [Attempt]) -> Self {
        let badness = |status| match status {
            Status::Accepted | Status::Duplicate => 0,
            Status::Submitted => 1,
            Status::Failed => 2,
            Status::Held => 3,
            Status::Rejected => 4,
        };
        let mut worst = Self::NotCorrected;
        for attempt in attempts {
            let Some(status) = attempt.status else { return Self::OnItsWay };
            let is_superseded = attempt.has_attempts && matches!(status, Status::Rejected | Status::Failed);
            let is_worse = match worst {
                Self::Answered { status: so_far, .. } => badness(status) > badness(so_far),
                _ => true,
            };
            if is_worse && !is_superseded {
                worst = Self::Answered { attempt, status };
            }
        }
        worst
    }

    fn has_gone_through(&self) -> bool {
        matches!(self, Self::Answered { status, .. } if !status.needs_a_person())
    }
}

/// What a corrected record is reported with.
pub(in crate::journal) struct Outcome {
    pub correction: Correction,
    pub status: Status,
    pub reference: Option<String>,
    /// Under the row numbers of the corrected record.
    pub problems: Vec<Problem>,
    pub detail: Detail,
    /// Those that stand for one of its rows, under those numbers.
    pub rows: Vec<Row>,
}

macro_rules! select_typed {
    ($rest:literal) => {
        concat!("SELECT id, job_id, key, input_rows, problems, detail FROM records ", $rest)
    };
}

fn read_typed(row: &sql::Row<'_>) -> Result<TypedRecord> {
    Ok(TypedRecord {
        id: row.get("id")?,
        job: row.get("job_id")?,
        key: row.get("key")?,
        rows: row.json("input_rows")?,
        problems: all_problems(row)?,
    })
}

macro_rules! select_attempts {
    ($condition:literal) => {
        concat!(
            "SELECT original, record_id, corrections.job_id AS job_id, row_map,
                    CASE WHEN state IN ('done', 'held') THEN status END AS shown_status,
                    (SELECT COUNT(*) FROM corrections AS later WHERE later.original = records.id) AS attempts
             FROM corrections JOIN records ON records.id = record_id WHERE ",
            $condition,
            " ORDER BY record_id"
        )
    };
}

fn read_attempt(row: &sql::Row<'_>) -> Result<Attempt> {
    Ok(Attempt {
        id: row.get("record_id")?,
        job: row.get("job_id")?,
        status: row.get("shown_status")?,
        has_attempts: row.get("attempts")?,
        rows: row.json("row_map")?,
    })
}

impl Tx<'_> {
    pub fn mark_as_correction(&mut self, job: JobId, of: JobId) -> Result<()> {
        self.execute("UPDATE jobs SET corrects = ?2 WHERE id = ?1", &[&job, &of])?;
        Ok(())
    }

    /// Notes that `new` corrects `old`, and with it all that `old` was meant to correct.
    ///
    /// Returns false if a correction of `old` has gone through already. `new` is then a filing like any other.
    pub fn add_attempt(&mut self, old: &TypedRecord, new: &TypedRecord, rows: &RowMap) -> Result<bool> {
        let earlier = self.attempts(old.id)?;
        if Progress::of(&earlier).has_gone_through() {
            return Ok(false);
        }
        let originals = self.all(
            "SELECT original, original_job, row_map FROM corrections WHERE job_id = ?1 AND record_id = ?2",
            &[&old.job, &old.id],
            |row| Ok((row.get("original")?, row.get("original_job")?, row.json::<RowMap>("row_map")?)),
        )?;
        for (original, job, to_original) in originals {
            if !Progress::of(&self.attempts(original)?).has_gone_through() {
                self.link(original, job, new.id, new.job, &rows.then(&to_original))?;
            }
        }
        for attempt in earlier.iter().filter(|attempt| attempt.job != new.job) {
            self.link(attempt.id, attempt.job, new.id, new.job, &rows.then(&attempt.rows.reversed()))?;
        }
        self.link(old.id, old.job, new.id, new.job, rows)?;
        Ok(true)
    }

    /// `new` is `old` once more, with its fault. If `old` has been corrected meanwhile, that goes for `new` too.
    ///
    /// Returns whether it has.
    pub fn share_correction(&mut self, old: &TypedRecord, new: &TypedRecord, rows: &RowMap) -> Result<bool> {
        let mut is_corrected = false;
        for attempt in self.attempts(old.id)? {
            if attempt.status != Some(Status::Rejected) && attempt.job != new.job {
                self.link(new.id, new.job, attempt.id, attempt.job, &attempt.rows.then(&rows.reversed()))?;
                is_corrected = true;
            }
        }
        if is_corrected {
            self.follow_correction(new.id, new.job)?;
        }
        Ok(is_corrected)
    }

    fn link(
        &mut self,
        old: RecordId,
        old_job: JobId,
        new: RecordId,
        job: JobId,
        rows: &RowMap,
    ) -> Result<()> {
        self.execute(
            "INSERT INTO corrections (original, original_job, record_id, job_id, row_map)
             VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT DO NOTHING",
            &[&old, &old_job, &new, &job, &Json(rows)],
        )?;
        Ok(())
    }

    /// Once `job` has no record left on its way: gives each job that it corrects an update.
    pub(super) fn pass_outcomes_back(&mut self, job: JobId) -> Result<()> {
        let originals = self.all(
            "SELECT DISTINCT original, original_job FROM corrections WHERE job_id = ?1",
            &[&job],
            |row| Ok((row.get("original")?, row.get("original_job")?)),
        )?;
        let mut updated = BTreeSet::new();
        for (original, original_job) in originals {
            if self.follow_correction(original, original_job)? {
                updated.insert(original_job);
            }
        }
        for original_job in updated {
            self.execute(
                "UPDATE jobs SET simulated = 1 WHERE id = ?1 AND (SELECT simulated FROM jobs WHERE id = ?2) = 1",
                &[&original_job, &job],
            )?;
            self.mark_update_due(original_job)?;
        }
        Ok(())
    }

    /// Points a rejected record at the attempt that stands. Returns whether that is news.
    fn follow_correction(&mut self, original: RecordId, job: JobId) -> Result<bool> {
        let attempts = self.attempts(original)?;
        let Progress::Answered { attempt, status } = Progress::of(&attempts) else { return Ok(false) };
        let is_news = self.exists(
            "SELECT 1 FROM records WHERE id = ?1 AND status IN ('rejected')
                 AND (corrected_by IS NULL OR corrected_by <> ?2 OR corrected_status <> ?3)",
            &[&original, &attempt.id, &status],
        )?;
        if is_news {
            self.count_change(&[job])?;
            let now = self.now;
            self.execute(
                "UPDATE records SET corrected_by = ?2, corrected_status = ?3, since = ?5,
                     change = (SELECT changes FROM jobs WHERE jobs.id = ?4)
                 WHERE id = ?1",
                &[&original, &attempt.id, &status, &job, &now],
            )?;
        }
        Ok(is_news)
    }
}

impl ReadTx<'_> {
    /// The job that `job` was dropped or sent to correct.
    pub fn corrected_job(&mut self, job: JobId) -> Result<Option<JobId>> {
        Ok(self.maybe_value("SELECT corrects FROM jobs WHERE id = ?1", &[&job])?.flatten())
    }

    pub fn typed_records(&mut self, job: JobId) -> Result<Vec<TypedRecord>> {
        self.all(select_typed!("WHERE job_id = ?1 ORDER BY id"), &[&job], read_typed)
    }

    /// Whether they have been corrected or not.
    pub fn rejected_records(&mut self, job: JobId) -> Result<Vec<TypedRecord>> {
        self.all(select_typed!("WHERE job_id = ?1 AND status = 'rejected' ORDER BY id"), &[&job], read_typed)
    }

    pub fn typed_record(&mut self, id: RecordId) -> Result<Option<TypedRecord>> {
        self.maybe(select_typed!("WHERE id = ?1"), &[&id], read_typed)
    }

    /// Oldest first.
    fn attempts(&mut self, original: RecordId) -> Result<Vec<Attempt>> {
        self.all(select_attempts!("original = ?1"), &[&original], read_attempt)
    }

    /// The same for each record of a job that has any.
    pub(in crate::journal) fn attempts_on(&mut self, job: JobId) -> Result<HashMap<RecordId, Vec<Attempt>>> {
        let mut attempts: HashMap<RecordId, Vec<Attempt>> = HashMap::new();
        self.all(select_attempts!("original_job = ?1"), &[&job], |row| {
            attempts.entry(row.get("original")?).or_default().push(read_attempt(row)?);
            Ok(())
        })?;
        Ok(attempts)
    }

    /// For the job's corrected records from `first` to `last`.
    pub(in crate::journal) fn outcomes(
        &mut self,
        job: JobId,
        first: RecordId,
        last: RecordId,
    ) -> Result<BTreeMap<RecordId, Outcome>> {
        let outcomes = self.all(
            "SELECT original, row_map, own.key AS own_key, attempt.job_id AS job_id, attempt.key AS key,
                    attempt.input_rows AS input_rows, attempt.status AS status, attempt.reference AS reference,
                    attempt.problems AS problems, attempt.detail AS detail
             FROM corrections JOIN records AS own ON own.id = original JOIN records AS attempt ON attempt.id = record_id
             WHERE original_job = ?1 AND own.corrected_by = record_id AND original BETWEEN ?2 AND ?3",
            &[&job, &first, &last],
            |row| Ok((row.get("original")?, read_outcome(row)?)),
        )?;
        Ok(outcomes.into_iter().collect())
    }

    /// Gives a revision's corrected records the outcomes of their corrections, and marks those that correct others.
    pub(super) fn apply_corrections(&mut self, job: &mut Job) -> Result<()> {
        let mut correcting = BTreeSet::<RecordId>::new();
        let mut outcomes = BTreeMap::new();
        if job.corrects.is_some() {
            correcting.extend(
                self.values::<RecordId>("SELECT record_id FROM corrections WHERE job_id = ?1", &[&job.id])?,
            );
        }
        if job.corrects.is_some() || job.revision > 0 {
            outcomes = self.outcomes(job.id, RecordId(0), RecordId(i64::MAX))?;
        }
        if outcomes.is_empty() && correcting.is_empty() {
            return Ok(());
        }
        // A fault of the whole file is over once each of its records has been sent anew.
        if outcomes.len() == job.records.len() && has_error(&job.contents.problems) {
            job.contents.problems.retain(|problem| !problem.is_error());
        }
        let ids: Vec<RecordId> =
            self.values("SELECT id FROM records WHERE job_id = ?1 ORDER BY id", &[&job.id])?;
        for (id, record) in ids.into_iter().zip(&mut job.records) {
            let outcome = outcomes.remove(&id);
            // One that came with an old fault, and shares an earlier correction, is nothing new either.
            record.is_correction = correcting.contains(&id) || (outcome.is_some() && job.revision == 0);
            let Some(outcome) = outcome else { continue };
            if record.key.is_empty() {
                record.key = outcome.correction.key.as_str().into();
            }
            record.status = outcome.status;
            record.reference = outcome.reference;
            record.problems = outcome.problems;
            record.detail = outcome.detail;
            record.correction = Some(Box::new(outcome.correction));
        }
        Ok(())
    }
}

fn read_outcome(row: &sql::Row<'_>) -> Result<Outcome> {
    let rows: RowMap = row.json("row_map")?;
    let renumber =
        |problems: Vec<Problem>| problems.into_iter().map(|problem| rows.renumber(problem)).collect();
    let job = row.get("job_id")?;
    let former_key: String = row.get("own_key")?;
    let key: String = row.get("key")?;
    let typed: Vec<Row> = row.json("input_rows")?;
    let key = own_key(&key, &typed).unwrap_or(&former_key).to_owned();
    let under = if key == former_key { String::new() } else { format!(", as {key}") };

    let problems: Vec<Problem> = renumber(row.json("problems")?);
    let detail: Detail = row.json("detail")?;
    let mut detail = Detail { problems: renumber(detail.problems), ..detail };
    detail.problems.push(CORRECTED.info(format!("Job {job} has corrected it{under}.")));
    Ok(Outcome {
        correction: Correction { job, key },
        status: row.get("status")?,
        reference: row.get("reference")?,
        problems,
        detail,
        rows: typed
            .into_iter()
            .filter_map(|row| Some(Row { number: rows.get(row.number)?, ..row }))
            .collect(),
    })
}
