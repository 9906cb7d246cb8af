//! Inserts a file's records into the journal, each with its key and its first state.

use std::collections::BTreeMap;

use anyhow::Result;

use super::bundle::LoadedFile;
use super::corrections;
use crate::config::Route;
use crate::engine::inbound::verdicts;
use crate::formats::edifact::Receipt;
use crate::journal::{NewRecord, RecordId, Start, Tx};
use crate::model::digest::{fingerprint, sha256};
use crate::model::job::{Contents, Scope};
use crate::model::problem::codes;
use crate::model::record::{Draft, Key, Reading};
use crate::report::wording::count;
use crate::services::api::{KeyRange, OperationKind, ReceivedVerdict, RouteMode};

codes! {
    /// The record came without a key, and the range reserved for allotting them is used up.
    RANGE_USED_UP = "JOB012";
}

/// Returns a summary for the log.
pub fn insert_records(tx: &mut Tx<'_>, route: &Route, loaded: LoadedFile) -> Result<String> {
    let LoadedFile { job, reading, files, absorbed, .. } = loaded;
    let Reading { mut problems, layout, interchanges, records } = reading;
    let scope = &route.service.scope;
    let file_name = files.first().map_or("", |file| &file.name);

    for receipt in interchanges.iter().filter_map(Receipt::of) {
        let is_reused = tx.note_interchange(&route.name, &receipt.sender.id, &receipt.reference)?;
        if is_reused {
            problems.push(receipt.reuse_warning());
        }
    }
    for document_job in absorbed {
        tx.absorb_job(document_job)?;
    }
    tx.open_job(job, scope.environment, &Contents { problems, layout, interchanges }, &files)?;

    let operation = route.mode.handler().map(|handler| handler.spec().kind);
    let total = records.len();
    let mut rejected = 0;
    // The first record to ask each question. Equal ones share its answer.
    let mut first_to_ask: BTreeMap<_, RecordId> = BTreeMap::new();
    let mut principal = None;
    for (id, mut draft) in tx.record_ids(total)?.zip(records) {
        if !draft.is_copy {
            principal = Some(id);
        }
        let digest = match &draft.content {
            Some(content) => digest(&route.mode, content)?,
            None => String::new(),
        };
        let key = assign_key(tx, route, file_name, &digest, &mut draft)?;

        let start = match (&draft.content, operation) {
            (None, _) => {
                rejected += 1;
                Start::Rejected
            }
            // The only files that a route reads without sending them are files of verdicts.
            (Some(content), None) => Start::Verdict { content, digest: &digest },
            (Some(content), Some(OperationKind::Filing(_))) if !draft.asks => {
                // A row number is not a real key, so such a filing waits only for equal filings.
                let ordering_key = if draft.key == Key::Place { &digest } else { &key };
                Start::Filing {
                    content,
                    digest: &digest,
                    ordering_key,
                    allotted: draft.key == Key::ToAllot,
                    copy_of: principal.filter(|_| draft.is_copy),
                }
            }
            (Some(content), Some(OperationKind::Filing(_))) if matches!(draft.key, Key::Given(_)) => {
                Start::Query { content }
            }
            (Some(content), Some(_)) => {
                let first = *first_to_ask.entry(fingerprint(&digest)).or_insert(id);
                if first == id { Start::Question { content } } else { Start::Coalesced { of: first } }
            }
        };
        tx.add_record(&NewRecord {
            id,
            job,
            route: &route.name,
            scope,
            key: &key,
            rows: &draft.rows,
            problems: &draft.problems,
            document: draft.document,
            origin: draft.origin.as_deref(),
            start,
        })?;
        if let Start::Verdict { .. } = start {
            verdicts::deliver(tx, scope, &key)?;
        }
    }
    corrections::link(tx, route, job, file_name)?;
    tx.release_job(job)?;

    let records = count(total, route.mode.terms().noun);
    let summary = if rejected == 0 {
        format!("Read {file_name}: {records}.")
    } else {
        format!("Read {file_name}: {records}, of which {rejected} failed our checks.")
    };
    tx.note(job, &summary)?;
    Ok(summary)
}

/// The hash by which repeats are recognised.
fn digest(mode: &RouteMode, content: &str) -> Result<String> {
    match mode {
        RouteMode::ReadVerdicts(_) => {
            // The wording of a verdict's problems is ours and may change, so only the service's answer counts.
            let verdict: ReceivedVerdict = serde_json::from_str(content)?;
            Ok(sha256(&serde_json::to_vec(&verdict.answer)?))
        }
        RouteMode::Send(handler) => Ok(sha256(handler.identity(content).as_bytes())),
        RouteMode::Receive(_) => Ok(sha256(content.as_bytes())),
    }
}

/// The key that the record is stored under. Rejects the draft if it needs a key and none is left to allot.
fn assign_key(
    tx: &mut Tx<'_>,
    route: &Route,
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
            if let Some(key) = allot(tx, range, &route.service.scope, digest)? {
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
