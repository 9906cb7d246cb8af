//! Puts a file's records into the journal, each in the state that it starts from.

use std::collections::BTreeMap;

use anyhow::Result;

use super::bundle::Read;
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

/// Returns a line for the log.
pub fn insert_records(tx: &mut Tx<'_>, route: &Route, read: Read) -> Result<String> {
    let Read {
        job, reading: Reading { mut problems, layout, interchanges, records }, files, absorbed, ..
    } = read;
    let (noun, scope) = (route.mode.terms().noun, &route.service.scope);
    let spec = route.mode.handler().map(|handler| handler.spec());
    let file = files.first().map_or("", |file| &file.name);
    for receipt in interchanges.iter().filter_map(Receipt::of) {
        if tx.note_interchange(&route.name, &receipt.sender.id, &receipt.reference)? {
            problems.push(receipt.reuse_warning());
        }
    }
    absorbed.into_iter().try_for_each(|partner| tx.absorb_job(partner))?;
    tx.open_job(job, scope.environment, &Contents { problems, layout, interchanges }, &files)?;

    let (total, mut rejected) = (records.len(), 0);
    let mut asked: BTreeMap<_, RecordId> = BTreeMap::new();
    for (id, draft) in tx.record_ids(total)?.zip(records) {
        let Draft { key, rows, mut content, mut problems, document, origin, asks } = draft;
        let digest =
            content.as_deref().map(|content| digest(&route.mode, content)).transpose()?.unwrap_or_default();
        let (allotted, has_key) = (key == Key::ToAllot, matches!(key, Key::Given(_)));
        let key = match (key, spec.and_then(|spec| spec.key_range).filter(|_| content.is_some())) {
            (Key::Given(key), _) => key,
            (Key::Place, _) => rows.first().map_or_else(|| file.to_owned(), |row| row.number.to_string()),
            (Key::ToAllot, None) => String::new(),
            (Key::ToAllot, Some(range)) => allot(tx, range, scope, &digest)?.unwrap_or_else(|| {
                let used_up = RANGE_USED_UP.error(format!("No number is left to give this {}.", noun.0));
                problems.push(used_up.remedy("Ask the admin to reserve a new range, and drop it again."));
                content = None;
                String::new()
            }),
        };
        let start = match (&content, spec.map(|spec| spec.kind)) {
            (None, _) => Start::Rejected,
            (Some(content), None) => Start::Verdict { content, digest: &digest },
            (Some(content), Some(OperationKind::Filing(_))) if !asks => {
                // A row number is no key: a filing without one is ordered after its equals only.
                let ordering_key = if has_key || allotted { &key } else { &digest };
                Start::Filing { content, digest: &digest, ordering_key, allotted }
            }
            (Some(content), Some(OperationKind::Filing(_))) if has_key => Start::Query { content },
            (Some(content), Some(_)) => match *asked.entry(fingerprint(&digest)).or_insert(id) {
                first if first == id => Start::Question { content },
                first => Start::Coalesced { of: first },
            },
        };
        rejected += usize::from(content.is_none());
        let (route, key, rows, problems, origin) = (&route.name, &key, &rows, &problems, origin.as_deref());
        tx.add_record(&NewRecord { id, job, route, scope, key, rows, problems, document, origin, start })?;
        if let Start::Verdict { .. } = start {
            verdicts::deliver(tx, scope, key)?;
        }
    }

    let summary = match rejected {
        0 => format!("Read {file}: {}.", count(total, noun)),
        _ => format!("Read {file}: {}, of which {rejected} failed our checks.", count(total, noun)),
    };
    tx.note(job, &summary)?;
    Ok(summary)
}

/// What tells a repeat. A verdict's wording is ours and may change, so only what the service said counts.
fn digest(mode: &RouteMode, content: &str) -> Result<String> {
    Ok(match mode {
        RouteMode::ReadVerdicts(_) => {
            sha256(&serde_json::to_vec(&serde_json::from_str::<ReceivedVerdict>(content)?.answer)?)
        }
        RouteMode::Send(_) | RouteMode::Receive(_) => sha256(content.as_bytes()),
    })
}

/// `None` if the range is used up. A number is never given twice, nor one that a sender has used.
fn allot(tx: &mut Tx<'_>, range: &dyn KeyRange, scope: &Scope, digest: &str) -> Result<Option<String>> {
    if let Some(key) = tx.allotted_before(scope, digest)? {
        return Ok(Some(key));
    }
    let (counter, serials) = (format!("range {} {}", scope.environment, range.name()), range.serials());
    loop {
        let serial = serials.start() + tx.count_up(&counter, 1)? - 1;
        if !serials.contains(&serial) {
            // So that raising the range's end skips nothing.
            return tx.count_up(&counter, -1).map(|_| None);
        }
        let key = range.key(serial);
        if !tx.key_in_use(&key)? {
            return Ok(Some(key));
        }
    }
}
