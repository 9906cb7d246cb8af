//! A search's hits as CSV, one to a line, with no cell that a spreadsheet would run.

use std::io::{self, Write};

use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::formats::table::guard;
use crate::journal::{Entry, Hit};
use crate::report::wording::{in_full, one_line};

const HEADER: [&str; 13] = [
    "key",
    "status",
    "since",
    "reference",
    "route",
    "environment",
    "file",
    "row",
    "job",
    "arrived",
    "code",
    "message",
    "history",
];

/// The byte order mark tells Excel that it is UTF-8.
pub fn write_header(out: &mut impl Write) -> io::Result<()> {
    write!(out, "\u{feff}{}\r\n", HEADER.join(","))
}

pub fn write_hits(out: &mut impl Write, hits: &[Hit]) -> io::Result<()> {
    let mut csv = csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(Vec::new());
    for hit in hits {
        csv.write_record(cells(hit).map(|cell| guard(&one_line(&cell)).into_owned()))?;
    }
    out.write_all(&csv.into_inner().map_err(csv::IntoInnerError::into_error)?)
}

fn cells(Hit { present, history, .. }: &Hit) -> [String; HEADER.len()] {
    let message = present.chief_message();
    [
        present.key.clone(),
        present.status.to_string(),
        present.since.map(time).unwrap_or_default(),
        present.reference.clone().unwrap_or_default(),
        present.route.clone(),
        present.environment.to_string(),
        present.file.clone(),
        present.row.map(|row| row.to_string()).unwrap_or_default(),
        present.job.to_string(),
        time(present.arrived),
        message.map(|problem| problem.code.to_string()).unwrap_or_default(),
        message.map(in_full).unwrap_or_default(),
        Vec::from_iter(history.iter().map(step)).join(" | "),
    ]
}

fn step(entry: &Entry) -> String {
    format!("{} {} ({}, job {})", time(entry.arrived), entry.outcome(), entry.file, entry.job)
}

/// Local, with its offset, since the list may be read anywhere.
fn time(time: Timestamp) -> String {
    time.to_zoned_datetime(TimeZone::system()).strftime("%F %T%:z").to_string()
}
