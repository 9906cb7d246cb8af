//! Turns a dropped file into records, under the rules that hold for every route. `preview` reads the same way.

use std::time::Duration;

use jiff::Timestamp;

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
    let input = Input { name, bytes, context, now: Timestamp::now(), documents };
    let read = catch_panic(|| match &route.mode {
        RouteMode::Send(handler) => handler.read(&input),
        RouteMode::ReadVerdicts(reader) => reader.read(&input).into_json(),
        RouteMode::Receive(_) => Reading::of(Vec::new()),
    });
    let mut reading = read.unwrap_or_else(|error| Reading::unreadable(our_fault(&error)));

    let is_quiet_day = reading.problems.iter().any(|problem| problem.code == QUIET_DAY.0);
    if reading.records.is_empty() && !has_error(&reading.problems) && !is_quiet_day {
        let text = format!("The file holds no {}.", route.mode.terms().noun.0);
        reading
            .problems
            .push(NO_RECORD.error(text).remedy("Check that the export was complete, and drop it again."));
    }
    if route.service.scope.environment == Environment::Live {
        edifact::refuse_tests(&mut reading);
    }
    for record in &mut reading.records {
        limit_key(record);
    }
    reject_unsendable(route, &mut reading);
    reading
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

/// Afterwards each record has either its content or an error, never both and never neither.
fn reject_unsendable(route: &Route, reading: &mut Reading<String>) {
    let kept_back = if has_error(&reading.problems) {
        Some("Not sent, because the file as a whole has a fault.")
    } else if route.all_or_nothing && reading.records.iter().any(|record| has_error(&record.problems)) {
        Some("Not sent, because another record has a fault and this route sends all of a file or nothing.")
    } else {
        None
    };
    for record in &mut reading.records {
        if has_error(&record.problems) {
            record.content = None;
        } else if let Some(why) = kept_back {
            record.problems.push(KEPT_BACK.error(why));
            record.content = None;
        } else if record.content.is_none() {
            record.problems.push(our_fault(&anyhow::anyhow!("a record was refused without a reason")));
        }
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
