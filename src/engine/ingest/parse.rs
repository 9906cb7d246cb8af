//! Turns a dropped file into records, under the rules that hold for every route. `preview` reads the same way.

use std::borrow::Cow;
use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::config::Route;
use crate::engine::runtime::task::catch_panic;
use crate::folders::{FILE_LIMIT, FileContents};
use crate::formats::edifact;
use crate::mapping::Context;
use crate::mapping::codes::QUIET_DAY;
use crate::model::job::KEPT_BACK;
use crate::model::problem::{Problem, codes, has_error};
use crate::model::record::{Draft, Key, Reading};
use crate::model::status::Environment;
use crate::report::wording;
use crate::services::api::{Documents, Input, RouteMode};

/// Keys are indexed, and an index has a limit.
const KEY_LIMIT: usize = 200;

codes! {
    /// The file holds no record.
    NO_RECORD = "JOB002";
    /// The file is larger than 256 MiB.
    TOO_LARGE = "JOB008";
    /// The file could not be opened, or was removed after it had been taken from the inbox.
    UNREADABLE = "JOB009";
    /// borderdrop has a fault of its own that this file or record brings out.
    OUR_FAULT = "JOB010";
    /// No manifest named this document in time.
    ORPHAN = "JOB011";
    /// The file changed after it had been taken from the inbox. What it held before may have been sent.
    CHANGED = "JOB022";
    /// borderdrop stopped dead twice while reading the file, so it was set aside unread.
    SET_ASIDE = "JOB023";
    /// The record's key is longer than 200 characters.
    LONG_KEY = "JOB024";
    /// A warning: the file was removed from `.borderdrop/` after it had been read, so no original is kept.
    REMOVED = "JOB041";
}

/// Takes a file's records as they are made.
pub trait RecordSink {
    fn push(&mut self, record: Draft<String>);
    /// Forgets those that it has had.
    fn clear(&mut self);
}

impl RecordSink for Vec<Draft<String>> {
    fn push(&mut self, record: Draft<String>) {
        Vec::push(self, record);
    }

    fn clear(&mut self) {
        Vec::clear(self);
    }
}

/// Why a file's sound records are not sent. It is known only once the whole file has been read.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub enum KeptBack {
    FaultOfFile,
    AllOrNothing,
}

/// Afterwards the record has either its content or an error, never both and never neither.
pub fn reject_if_unsendable(record: &mut Draft<String>, kept_back: Option<KeptBack>) {
    if has_error(&record.problems) {
        return;
    }
    let problem = match kept_back {
        Some(KeptBack::FaultOfFile) => KEPT_BACK.error("Not sent, because the file as a whole has a fault."),
        Some(KeptBack::AllOrNothing) => KEPT_BACK.error(
            "Not sent, because another record has a fault and this route sends all of a file or nothing.",
        ),
        None if record.content.is_none() => {
            our_fault(&anyhow::anyhow!("a record was refused without a reason"))
        }
        None => return,
    };
    record.problems.push(problem);
    record.content = None;
}

pub struct Parsed {
    /// With the records that come after those that the sink has had.
    pub reading: Reading<String>,
    /// It has not been applied to any record yet.
    pub kept_back: Option<KeptBack>,
}

impl Parsed {
    pub fn unreadable(problem: Problem) -> Self {
        Self { reading: Reading::unreadable(problem), kept_back: None }
    }

    /// `first` are the records that the sink has had.
    pub fn into_whole(mut self, mut first: Vec<Draft<String>>) -> Reading<String> {
        first.append(&mut self.reading.records);
        for record in &mut first {
            reject_if_unsendable(record, self.kept_back);
        }
        Reading { records: first, ..self.reading }
    }
}

/// A record keeps its content only if it is to be sent.
pub fn read(
    route: &Route,
    name: &str,
    file: &FileContents,
    context: &Context,
    documents: &dyn Documents,
) -> Reading<String> {
    let Some(bytes) = &file.bytes else {
        return Reading::unreadable(too_large(file));
    };
    let mut first = Vec::new();
    read_into(route, name, bytes.into(), context, documents, &mut first).into_whole(first)
}

/// The same for a file that may be too long to have all its records in memory.
pub fn read_into(
    route: &Route,
    name: &str,
    bytes: Cow<'_, [u8]>,
    context: &Context,
    documents: &dyn Documents,
    sink: &mut dyn RecordSink,
) -> Parsed {
    let input = Input { name, bytes, context, now: Timestamp::now(), documents };
    let mut has_records = false;
    let mut has_faulty_record = false;
    let mut each = |mut record: Draft<String>| {
        check(&mut record);
        has_records = true;
        has_faulty_record |= has_error(&record.problems);
        sink.push(record);
    };
    let read = catch_panic(|| match &route.mode {
        RouteMode::Send(handler) => handler.read_each(input, &mut each),
        RouteMode::ReadVerdicts(reader) => reader.read(&input).into_json(),
        RouteMode::Receive(_) => Reading::of(Vec::new()),
    });
    let mut reading = match read {
        Ok(reading) => reading,
        Err(error) => {
            sink.clear();
            return Parsed::unreadable(our_fault(&error));
        }
    };

    has_records |= !reading.records.is_empty();
    let is_quiet_day = reading.problems.iter().any(|problem| problem.code == QUIET_DAY.0);
    if !has_records && !has_error(&reading.problems) && !is_quiet_day {
        let text = format!("The file holds no {}.", route.mode.terms().noun.0);
        reading
            .problems
            .push(NO_RECORD.error(text).remedy("Check that the export was complete, and drop it again."));
    }
    if route.service.scope.environment == Environment::Live {
        edifact::refuse_tests(&mut reading);
    }
    for record in &mut reading.records {
        check(record);
        has_faulty_record |= has_error(&record.problems);
    }
    let kept_back = if has_error(&reading.problems) {
        Some(KeptBack::FaultOfFile)
    } else if route.all_or_nothing && has_faulty_record {
        Some(KeptBack::AllOrNothing)
    } else {
        None
    };
    Parsed { reading, kept_back }
}

fn limit_key(record: &mut Draft<String>) {
    if let Key::Given(key) = &mut record.key
        && key.chars().nth(KEY_LIMIT).is_some()
    {
        *key = format!("{key:.KEY_LIMIT$}");
        let problem = LONG_KEY.error(format!("Its key is longer than {KEY_LIMIT} characters."));
        record.problems.push(problem.remedy("Check that each value stands in its own column."));
    }
}

/// A record with an error loses its content.
fn check(record: &mut Draft<String>) {
    limit_key(record);
    if has_error(&record.problems) {
        record.content = None;
    }
}

pub fn our_fault(error: &anyhow::Error) -> Problem {
    OUR_FAULT
        .error(format!("borderdrop could not handle this, through a fault of its own: {error:#}."))
        .remedy("Ask the admin to report it to the makers of borderdrop.")
}

pub fn too_large(file: &FileContents) -> Problem {
    let text = format!("The file has {} bytes; the limit is {} MiB.", file.size, FILE_LIMIT >> 20);
    TOO_LARGE.error(text).remedy("Split it into smaller files.")
}

pub fn unreadable(error: &std::io::Error) -> Problem {
    let mut remedy =
        "Ask the admin to let borderdrop read what the ERP writes, and drop it again.".to_owned();
    if error.kind() == std::io::ErrorKind::PermissionDenied {
        remedy +=
            " If the original is not in the error folder, it is in the inbox, under .borderdrop/unreadable.";
    }
    UNREADABLE.error(format!("The file cannot be opened: {error}.")).remedy(remedy)
}

pub fn orphan(wait: Duration) -> Problem {
    ORPHAN
        .error(format!("No manifest named this file within {}.", wording::duration(wait)))
        .remedy("Drop it again together with a manifest that names it.")
}

pub fn removed(name: &str) -> Problem {
    REMOVED.warning(format!("{name} was removed after it had been read, so its original is not kept."))
}

pub fn changed(name: &str) -> Problem {
    CHANGED.error(format!("{name} was still being written when it was taken. Only what it held then was read.")).remedy(
        "Compare it with the result, and drop it again: what has been filed is not filed twice. Ask the admin to \
         check this route's `ready` setting.",
    )
}

pub fn written_late() -> Problem {
    CHANGED
        .error("This file was still being written after an earlier job had answered it. This is all of it, unread.")
        .remedy(
            "Compare it with the earlier result, and drop it again: what has been filed is not filed twice. Ask the \
             admin to check this route's `ready` setting.",
        )
}

pub fn set_aside() -> Problem {
    SET_ASIDE
        .error("borderdrop stopped dead twice while reading this file, so it has been set aside unread.")
        .remedy("If it is very large, split it. Otherwise ask the admin to report it to the makers of borderdrop.")
}
