//! A dropped file into records, under the rules that hold for every route. `preview` reads the same way.

use std::time::Duration;

use jiff::ZonedDateTime;

use super::run::contained;
use crate::config::Route;
use crate::folders::Contents;
use crate::model::job::KEPT_BACK;
use crate::model::problem::{Problem, codes, has_error};
use crate::model::record::Reading;
use crate::report::wording;
use crate::services::Duty;
use crate::services::input::{Documents, Input};

pub const FILE_LIMIT: u64 = 256 * 1024 * 1024;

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
}

/// A record keeps its content only if it is to be sent.
pub fn read(route: &Route, name: &str, file: &Contents, documents: &dyn Documents) -> Reading<String> {
    let Some(bytes) = &file.bytes else {
        let text = format!("The file has {} bytes; the limit is {} MiB.", file.size, FILE_LIMIT >> 20);
        return Reading::unreadable(TOO_LARGE.error(text).remedy("Split it into smaller files."));
    };
    let input = Input { name, bytes, today: ZonedDateTime::now().date(), documents };
    let read = contained(|| match &route.duty {
        Duty::Send(handler) => handler.read(&input),
        Duty::Hear(reader) => reader.read(&input).into_json(),
        Duty::Receive(_) => Reading::of(Vec::new()),
    });
    let mut reading = read.unwrap_or_else(|error| Reading::unreadable(our_fault(&error)));

    if reading.records.is_empty() && !has_error(&reading.problems) {
        let text = format!("The file holds no {}.", route.duty.terms().noun.0);
        reading
            .problems
            .push(NO_RECORD.error(text).remedy("Check that the export was complete, and drop it again."));
    }
    let kept_back = if has_error(&reading.problems) {
        Some("Not sent, because the file as a whole has a fault.")
    } else if route.all_or_nothing && reading.records.iter().any(|record| has_error(&record.problems)) {
        Some("Not sent, because another record has a fault and this route sends all of a file or nothing.")
    } else {
        None
    };
    for record in &mut reading.records {
        if !has_error(&record.problems) {
            record.problems.extend(kept_back.map(|why| KEPT_BACK.error(why)));
        }
        record.content.take_if(|_| has_error(&record.problems));
        if record.content.is_none() && !has_error(&record.problems) {
            record.problems.push(our_fault(&anyhow::anyhow!("a record was refused without a reason")));
        }
    }
    reading
}

pub fn our_fault(error: &anyhow::Error) -> Problem {
    OUR_FAULT
        .error(format!("borderdrop could not handle this, through a fault of its own: {error:#}."))
        .remedy("Ask the admin to report it to the makers of borderdrop.")
}

pub fn unreadable(error: &std::io::Error) -> Problem {
    UNREADABLE
        .error(format!("The file cannot be opened: {error}."))
        .remedy("Ask the admin to let borderdrop read what the ERP writes, and drop it again.")
}

pub fn orphan(wait: Duration) -> Problem {
    ORPHAN
        .error(format!("No manifest named this file within {}.", wording::duration(wait)))
        .remedy("Drop it again together with a manifest that names it.")
}
