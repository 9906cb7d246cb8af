//! A record as a person thinks of it: one parcel or document, which may have come in several files.

use std::collections::BTreeSet;

use anyhow::Result;
use jiff::Timestamp;
use serde::{Deserialize, Serialize, Serializer};

use crate::journal::db::sql::Row;
use crate::journal::store::records::{all_problems, arrival_ordering_key, verdict_ordering_key};
use crate::journal::store::state::{RecordId, State};
use crate::journal::tx::ReadTx;
use crate::model::job_id::JobId;
use crate::model::problem::Problem;
use crate::model::record;
use crate::model::status::{Environment, Status, words};

/// How many of the latest entries a history has.
const LONGEST_HISTORY: u32 = 100;

words! {
    /// A [`Status`], or why there is none.
    pub enum Standing {
        Accepted = "accepted",
        Submitted = "submitted",
        Duplicate = "duplicate",
        Rejected = "rejected",
        Failed = "failed",
        Held = "held",
        Waiting = "waiting",
        /// Of a message from a service that settles nothing.
        Notice = "notice",
    }
}

impl Standing {
    /// Those that a search can ask for.
    pub const SOUGHT: [Self; 7] = [
        Self::Accepted,
        Self::Submitted,
        Self::Waiting,
        Self::Held,
        Self::Failed,
        Self::Rejected,
        Self::Duplicate,
    ];

    fn of(status: Status) -> Self {
        match status {
            Status::Accepted => Self::Accepted,
            Status::Submitted => Self::Submitted,
            Status::Duplicate => Self::Duplicate,
            Status::Rejected => Self::Rejected,
            Status::Failed => Self::Failed,
            Status::Held => Self::Held,
        }
    }
}

words! {
    pub enum EntryKind {
        Record = "record",
        /// A question about a filing.
        Query = "query",
        /// Its status is what the service decided, and not that of the file that told us.
        Verdict = "verdict",
        /// Something else that a service has sent us.
        Arrival = "arrival",
    }
}

#[derive(Debug, Serialize)]
pub struct Hit {
    /// The entry that says how things stand.
    #[serde(flatten)]
    pub present: Entry,
    /// The cell that a search has found it by.
    pub found_in: Option<FoundIn>,
    /// Oldest first, with the present entry among them.
    pub history: Vec<Entry>,
}

#[derive(Debug, Serialize)]
pub struct FoundIn {
    pub column: String,
    pub value: String,
}

/// A record of one job.
#[derive(Debug, Clone, Serialize)]
pub struct Entry {
    #[serde(rename = "record", serialize_with = "as_number")]
    pub id: RecordId,
    pub key: String,
    pub kind: EntryKind,
    pub status: Standing,
    /// When it got that status.
    pub since: Option<Timestamp>,
    pub reference: Option<String>,
    pub route: String,
    pub environment: Environment,
    pub job: JobId,
    pub file: String,
    /// Its first.
    pub row: Option<u32>,
    pub arrived: Timestamp,
    pub messages: Vec<Problem>,
    #[serde(skip)]
    scope: String,
    #[serde(skip)]
    ordering_key: Option<String>,
    /// The filing that it is a duplicate of.
    #[serde(skip)]
    follows: Option<RecordId>,
    #[serde(skip)]
    corrected_by: Option<RecordId>,
    /// Its job was dropped or sent to correct another.
    #[serde(skip)]
    may_correct: bool,
    #[serde(skip)]
    last_row: Option<u32>,
}

fn as_number<S: Serializer>(id: &RecordId, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_i64(id.0)
}

impl Hit {
    /// The version that the service still has, although a later one has not gone through.
    pub fn filed_earlier(&self) -> Option<&Entry> {
        let is_filed = |entry: &&Entry| {
            entry.kind == EntryKind::Record
                && matches!(entry.status, Standing::Accepted | Standing::Submitted)
        };
        if is_filed(&&self.present) {
            return None;
        }
        self.history.iter().rfind(|entry| is_filed(entry) && entry.follows.is_none())
    }
}

impl Entry {
    /// As `orders.csv, rows 3-4`.
    pub fn place(&self) -> String {
        if self.kind == EntryKind::Verdict {
            return self.file.clone();
        }
        match self.row.zip(self.last_row) {
            Some((first, last)) if first < last => format!("{}, rows {first}-{last}", self.file),
            Some((first, _)) => format!("{}, row {first}", self.file),
            None => self.file.clone(),
        }
    }

    /// As `accepted`, or `verdict: rejected`.
    pub fn outcome(&self) -> String {
        match self.kind {
            EntryKind::Record => self.status.to_string(),
            kind => format!("{kind}: {}", self.status),
        }
    }

    /// Its first error, or else its first warning, or else its first note.
    pub fn chief_message(&self) -> Option<&Problem> {
        self.messages.iter().min_by_key(|problem| problem.severity)
    }

    /// Whether its key means the same thing in other files. That of a question does not, and nor does a row's number.
    fn has_lasting_key(&self, filing_routes: &BTreeSet<String>) -> bool {
        match &self.ordering_key {
            Some(ordering_key) => self.kind != EntryKind::Record || *ordering_key == self.key,
            None => {
                let is_place = self.key.is_empty() || self.row.is_some_and(|row| row.to_string() == self.key);
                !is_place && filing_routes.contains(&self.route)
            }
        }
    }
}

macro_rules! select_entries {
    ($rest:literal) => {
        concat!(
            "SELECT id, job_id, route, scope, environment, key, lane, digest, state, status, since, follows, reference,
                    corrected_by, problems, detail, input_rows,
                    CASE WHEN lane LIKE 'verdict%' THEN content END AS verdict,
                    (SELECT file FROM jobs WHERE jobs.id = job_id) AS file,
                    (SELECT corrects FROM jobs WHERE jobs.id = job_id) AS corrects,
                    (SELECT arrived_at FROM jobs WHERE jobs.id = job_id) AS arrived_at
             FROM records ",
            $rest
        )
    };
}

/// What a search needs of a verdict's content.
#[derive(Default, Deserialize)]
struct Decision {
    status: Option<Status>,
}

fn read_entry(row: &Row<'_>) -> Result<Entry> {
    let key: String = row.get("key")?;
    let ordering_key: Option<String> = row.get("lane")?;
    let kind = match &ordering_key {
        Some(it) if *it == verdict_ordering_key(&key) => EntryKind::Verdict,
        Some(it) if *it == arrival_ordering_key(&key) => EntryKind::Arrival,
        Some(_) if row.get::<Option<String>>("digest")?.is_none() => EntryKind::Query,
        _ => EntryKind::Record,
    };
    // A record that is queued again still has its last status.
    let is_settled = matches!(row.get("state")?, State::Done | State::Held);
    let status = match row.get::<Option<Status>>("status")? {
        _ if kind == EntryKind::Verdict => {
            row.json::<Decision>("verdict")?.status.map_or(Standing::Notice, Standing::of)
        }
        Some(status) if is_settled => Standing::of(status),
        _ => Standing::Waiting,
    };
    let rows: Vec<record::Row> = row.json("input_rows")?;
    Ok(Entry {
        id: row.get("id")?,
        key,
        kind,
        status,
        since: if is_settled { row.get("since")? } else { None },
        reference: row.get("reference")?,
        route: row.get("route")?,
        environment: row.get("environment")?,
        job: row.get("job_id")?,
        file: row.get("file")?,
        row: rows.first().map(|first| first.number),
        arrived: row.get("arrived_at")?,
        messages: if is_settled { all_problems(row)? } else { row.json("problems")? },
        scope: row.get("scope")?,
        ordering_key,
        follows: row.get("follows")?,
        corrected_by: row.get("corrected_by")?,
        may_correct: row.get::<Option<JobId>>("corrects")?.is_some(),
        last_row: rows.last().map(|last| last.number),
    })
}

impl ReadTx<'_> {
    pub fn entry(&mut self, id: RecordId) -> Result<Option<Entry>> {
        self.maybe(select_entries!("WHERE id = ?1"), &[&id], read_entry)
    }

    /// `own`, with all else that has come under its key, what has corrected it, and what it has corrected.
    pub fn hit(&mut self, own: Entry, filing_routes: &BTreeSet<String>) -> Result<Hit> {
        let mut history = self.under_key(&own, filing_routes)?;
        let mut present = present_entry(&history).cloned().unwrap_or(own);
        // It stands as its correction does, even if that has another key.
        if let Some(id) = present.corrected_by
            && let Some(correction) = self.entry(id)?
        {
            let mut later = self.under_key(&correction, filing_routes)?;
            later.retain(|entry| entry.corrected_by.is_none());
            present = present_entry(&later).cloned().unwrap_or(correction);
            history.extend(later);
        }
        let mut originals = BTreeSet::new();
        for entry in history.iter().filter(|entry| entry.may_correct) {
            let sql = "SELECT original FROM corrections WHERE job_id = ?1 AND record_id = ?2";
            originals.extend(self.values::<RecordId>(sql, &[&entry.job, &entry.id])?);
        }
        for original in originals {
            history.extend(self.entry(original)?);
        }
        history.sort_by_key(|entry| entry.id);
        history.dedup_by_key(|entry| entry.id);
        Ok(Hit { present, found_in: None, history })
    }

    /// For the same account and environment, oldest first.
    fn under_key(&mut self, own: &Entry, filing_routes: &BTreeSet<String>) -> Result<Vec<Entry>> {
        if !own.has_lasting_key(filing_routes) {
            return Ok(vec![own.clone()]);
        }
        // What failed our checks has no ordering key, and is found through the index `records_turned_down`.
        let mut history = self.all(
            select_entries!(
                "WHERE id IN (
                     SELECT id FROM records WHERE lane IN (?1, ?2, ?3) AND scope = ?4 AND environment = ?5
                     UNION ALL SELECT id FROM records
                     WHERE status IN ('rejected', 'duplicate') AND status = 'rejected'
                       AND SUBSTR(key, 1, 100) = SUBSTR(?1, 1, 100) AND key = ?1 AND scope = ?4 AND environment = ?5
                     ORDER BY id DESC LIMIT ?6)
                 ORDER BY id"
            ),
            &[
                &own.key,
                &verdict_ordering_key(&own.key),
                &arrival_ordering_key(&own.key),
                &own.scope,
                &own.environment,
                &LONGEST_HISTORY,
            ],
            read_entry,
        )?;
        history.retain(|entry| entry.has_lasting_key(filing_routes));
        Ok(history)
    }
}

/// The latest of what we have filed or tried to, unless a hold keeps that back. A duplicate stands for its original.
fn present_entry(history: &[Entry]) -> Option<&Entry> {
    let latest_of = |kind| history.iter().rfind(|entry| entry.kind == kind);
    let held = history.iter().find(|entry| entry.status == Standing::Held);
    let decided =
        history.iter().rfind(|entry| entry.kind == EntryKind::Verdict && entry.status != Standing::Notice);
    let latest = held.or(latest_of(EntryKind::Record)).or(decided).or(history.last())?;
    history.iter().find(|entry| Some(entry.id) == latest.follows).or(Some(latest))
}
