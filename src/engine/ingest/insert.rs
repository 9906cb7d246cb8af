//! Inserts a file's records into the journal, each with its key and its first state.

use std::collections::{BTreeMap, HashSet};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::bundle::LoadedFile;
use super::corrections;
use super::parse::{KeptBack, Parsed, reject_if_unsendable};
use super::slicer::{PreparedRecord, RecordRole, Records};
use crate::config::Route;
use crate::engine::inbound::verdicts;
use crate::formats::edifact::Receipt;
use crate::journal::{NewRecord, RecordId, SealedFile, Start, Tx};
use crate::model::job::{Contents, Scope};
use crate::model::job_id::JobId;
use crate::model::problem::codes;
use crate::model::record::{Draft, Key, Reading};
use crate::model::status::Environment;
use crate::report::wording::count;
use crate::services::api::KeyRange;

codes! {
    /// The record came without a key, and the range reserved for allotting them is used up.
    RANGE_USED_UP = "JOB012";
}

/// A file that has been read and checked.
pub struct CheckedFile {
    /// Its reading has no records.
    pub loaded: LoadedFile,
    pub records: Records,
}

/// What a file's records have in common. A sealed file stores it as JSON.
#[derive(Serialize, Deserialize)]
pub struct FileSummary {
    pub job: JobId,
    name: String,
    /// The route's scope when the file was read.
    account: String,
    environment: Environment,
    contents: Contents,
    kept_back: Option<KeptBack>,
    first_id: i64,
    count: usize,
}

impl FileSummary {
    fn id_at(&self, place: u32) -> RecordId {
        RecordId(self.first_id + i64::from(place))
    }

    /// A corrected account holds for what is not sent yet. A change between test and live does not.
    fn scope(&self, route: &Route) -> Scope {
        if route.service.scope.environment == self.environment {
            return route.service.scope.clone();
        }
        Scope { account: self.account.clone(), environment: self.environment }
    }
}

/// A line for the log about a file whose records are all in the journal.
pub struct Inserted {
    pub job: JobId,
    pub text: String,
}

/// Journals files whose records have the ids from `first_id` on. Those in slices are only sealed.
pub fn insert_files(
    tx: &mut Tx<'_>,
    route: &Route,
    files: Vec<CheckedFile>,
    first_id: RecordId,
) -> Result<Vec<Inserted>> {
    let mut keys = Vec::new();
    for file in &files {
        if let Records::Whole(records) = &file.records {
            keys.extend(keys_of_filings(records));
        }
    }
    let mut unused_keys = tx.unused_keys(&keys)?;

    let mut inserted = Vec::new();
    let mut next_id = first_id;
    for CheckedFile { loaded, records } in files {
        let summary = take_over_files(tx, route, loaded, next_id, records.count())?;
        next_id = summary.id_at(summary.count.try_into()?);
        match records {
            Records::Whole(records) => {
                let rejected = insert_records(tx, route, &summary, 0, records, &mut unused_keys)?;
                inserted.push(open_job(tx, route, &summary, rejected)?);
            }
            Records::Sliced { .. } => {
                tx.seal_file(&SealedFile { job: summary.job, summary: serde_json::to_string(&summary)? })?;
            }
        }
    }
    Ok(inserted)
}

/// Turns one slice of a sealed file into records. Returns `None` until there is no slice left.
pub fn insert_next_slice(tx: &mut Tx<'_>, route: &Route, summary: &FileSummary) -> Result<Option<Inserted>> {
    let Some(slice) = tx.take_slice(summary.job)? else {
        let rejected = tx.forget_sealed_file(summary.job)?;
        return Ok(Some(open_job(tx, route, summary, rejected)?));
    };
    let records: Vec<PreparedRecord> = serde_json::from_str(&slice.records)?;
    let mut unused_keys = tx.unused_keys(&keys_of_filings(&records))?;
    let rejected = insert_records(tx, route, summary, slice.place, records, &mut unused_keys)?;
    tx.count_rejected(summary.job, rejected)?;
    Ok(None)
}

/// Gives the job its documents, and notes its interchanges.
fn take_over_files(
    tx: &mut Tx<'_>,
    route: &Route,
    loaded: LoadedFile,
    first_id: RecordId,
    count: usize,
) -> Result<FileSummary> {
    let LoadedFile { job, parsed: Parsed { reading, kept_back }, files, absorbed, .. } = loaded;
    let Reading { mut problems, layout, interchanges, .. } = reading;
    for receipt in interchanges.iter().filter_map(Receipt::of) {
        let is_reused = tx.note_interchange(&route.name, &receipt.sender.id, &receipt.reference)?;
        if is_reused {
            problems.push(receipt.reuse_warning());
        }
    }
    for document_job in absorbed {
        tx.absorb_job(document_job)?;
    }
    tx.note_files(job, &files)?;
    Ok(FileSummary {
        job,
        name: files.first().map(|file| file.name.clone()).unwrap_or_default(),
        account: route.service.scope.account.clone(),
        environment: route.service.scope.environment,
        contents: Contents { problems, layout, interchanges },
        kept_back,
        first_id: first_id.0,
        count,
    })
}

fn open_job(tx: &mut Tx<'_>, route: &Route, summary: &FileSummary, rejected: u32) -> Result<Inserted> {
    let FileSummary { job, name, .. } = summary;
    tx.open_job(*job, summary.environment, &summary.contents)?;
    corrections::link(tx, route, *job, summary.environment, name)?;
    let records = count(summary.count, route.mode.terms().noun);
    let text = if rejected == 0 {
        format!("Read {name}: {records}.")
    } else {
        format!("Read {name}: {records}, of which {rejected} failed our checks.")
    };
    tx.note(*job, &text)?;
    Ok(Inserted { job: *job, text })
}

fn keys_of_filings(records: &[PreparedRecord]) -> Vec<&str> {
    let mut keys = Vec::new();
    for record in records {
        if let (RecordRole::Filing { .. }, Key::Given(key)) = (record.role, &record.draft.key) {
            keys.push(key.as_str());
        }
    }
    keys
}

/// Inserts the file's records from `first_place` on, and takes their keys out of `unused_keys`. Returns how many of
/// them failed our checks.
fn insert_records(
    tx: &mut Tx<'_>,
    route: &Route,
    summary: &FileSummary,
    first_place: u32,
    records: Vec<PreparedRecord>,
    unused_keys: &mut HashSet<String>,
) -> Result<u32> {
    let scope = summary.scope(route);
    let mut rejected = 0;
    let mut blocked_keys = Vec::new();
    // By the question that they share, if that is in an earlier slice and so may have been answered.
    let mut latecomers: BTreeMap<RecordId, Vec<RecordId>> = BTreeMap::new();
    for (place, PreparedRecord { mut draft, digest, role }) in (first_place..).zip(records) {
        let id = summary.id_at(place);
        reject_if_unsendable(&mut draft, summary.kept_back);
        let key = assign_key(tx, route, &scope, &summary.name, &digest, &mut draft)?;
        let digest = digest.as_str();
        let start = match (draft.content.as_deref(), role) {
            (None, _) => Start::Rejected,
            (Some(content), RecordRole::Verdict) => Start::Verdict { content, digest },
            (Some(content), RecordRole::Filing { copy_of }) => Start::Filing {
                content,
                digest,
                // A row number is not a real key, so such a filing waits only for equal filings.
                ordering_key: if draft.key == Key::Place { digest } else { &key },
                allotted: draft.key == Key::ToAllot,
                copy_of: copy_of.map(|place| summary.id_at(place)),
            },
            (Some(content), RecordRole::Query) => Start::Query { content },
            (Some(content), RecordRole::Question) => Start::Question { content },
            (Some(_), RecordRole::Coalesced { of }) => Start::Coalesced { of: summary.id_at(of) },
        };
        let record = NewRecord {
            id,
            job: summary.job,
            route: &route.name,
            scope: &scope,
            key: &key,
            rows: &draft.rows,
            problems: &draft.problems,
            document: draft.document,
            origin: draft.origin.as_deref(),
            start,
        };
        let is_first_under_key = draft.key != Key::Place && unused_keys.remove(&key);
        if is_first_under_key && matches!(start, Start::Filing { allotted: false, copy_of: None, .. }) {
            tx.add_first_filing(&record)?;
            continue;
        }
        tx.add_record(&record)?;
        match start {
            Start::Rejected => rejected += 1,
            Start::Filing { ordering_key, .. } => blocked_keys.push(ordering_key.to_owned()),
            Start::Query { .. } => blocked_keys.push(key),
            Start::Verdict { .. } => verdicts::deliver(tx, &scope, &key)?,
            Start::Coalesced { of } if of < summary.id_at(first_place) => {
                latecomers.entry(of).or_default().push(id)
            }
            _ => {}
        }
    }
    tx.release_keys(&blocked_keys.iter().map(String::as_str).collect::<Vec<_>>())?;
    tx.catch_up_with_answers(summary.job, &latecomers)?;
    Ok(rejected)
}

/// The key that the record is stored under. Rejects the draft if it needs a key and none is left to allot.
fn assign_key(
    tx: &mut Tx<'_>,
    route: &Route,
    scope: &Scope,
    file_name: &str,
    digest: &str,
    draft: &mut Draft<String>,
) -> Result<String> {
    match &draft.key {
        Key::Given(key) => Ok(key.clone()),
        Key::Place => match draft.rows.first() {
            Some(row) => Ok(row.number.to_string()),
            None => Ok(file_name.to_owned()),
        },
        // A rejected record does not use up a number.
        Key::ToAllot if draft.content.is_none() => Ok(String::new()),
        Key::ToAllot => {
            let Some(range) = route.mode.handler().and_then(|handler| handler.spec().key_range) else {
                return Ok(String::new());
            };
            if let Some(key) = allot(tx, range, scope, digest)? {
                return Ok(key);
            }
            let noun = route.mode.terms().noun.0;
            let problem = RANGE_USED_UP.error(format!("No number is left to give this {noun}."));
            draft.problems.push(problem.remedy("Ask the admin to reserve a new range, and drop it again."));
            draft.content = None;
            Ok(String::new())
        }
    }
}

/// The journal's counter of the keys allotted from the route's range, if it has one.
pub fn range_counter(route: &Route) -> Option<String> {
    Some(counter_of(route.mode.handler()?.spec().key_range?, &route.service.scope))
}

fn counter_of(range: &dyn KeyRange, scope: &Scope) -> String {
    format!("range {} {}", scope.environment, range.name())
}

/// `None` if the range is used up. A number is never given twice, and nor is one that a sender has used.
///
/// An equal record gets the number that it had before, and so is a duplicate, unless that has been cancelled.
fn allot(tx: &mut Tx<'_>, range: &dyn KeyRange, scope: &Scope, digest: &str) -> Result<Option<String>> {
    if let Some(key) = tx.allotted_before(scope, digest)?
        && !tx.is_closed(scope, &key)?
    {
        return Ok(Some(key));
    }
    let counter = counter_of(range, scope);
    let serials = range.serials();
    loop {
        let serial = serials.start() + tx.count_up(&counter, 1)? - 1;
        if !serials.contains(&serial) {
            // Give the number back, so that none is skipped if the admin extends the range.
            tx.count_up(&counter, -1)?;
            return Ok(None);
        }
        let key = range.key(serial);
        if !tx.key_in_use(&key)? {
            return Ok(Some(key));
        }
    }
}
