//! `result.csv`: one row for each row that was dropped.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::iter;

use super::csv::WriteRow;
use super::revision::Report;
use super::wording;
use crate::model::job::{Job, Record};
use crate::model::problem::Problem;
use crate::model::record::SkippedRow;

const COLUMNS: [&str; 6] = ["row", "key", "status", "reference", "code", "message"];

pub fn write(report: &Report<'_>, out: &mut dyn Write) -> io::Result<()> {
    report.style.csv.write(out, |write_row| write_rows(report, write_row))
}

fn write_rows(report: &Report<'_>, write_row: &mut WriteRow<'_>) -> io::Result<()> {
    let job = report.job;
    let declared = report.terms.answer_columns;
    // Some services' replies have fields that no list of ours could foresee.
    let answered_by =
        job.records.iter().flat_map(|record| &record.detail.answers).flat_map(|answer| answer.keys());
    let others: BTreeSet<&str> =
        answered_by.map(String::as_str).filter(|name| !declared.contains(name)).collect();
    let answers: Vec<&str> = declared.iter().copied().chain(others).collect();
    write_row(&mut COLUMNS.iter().chain(&answers).map(|name| (*name).to_owned()))?;

    let note = report.sandbox_note();
    for (position, line) in lines(job).enumerate() {
        // What is said of the whole file stands on its first line, and on every line if it is why they failed.
        let of_file = job.contents.problems.iter().filter(|problem| position == 0 || problem.is_error());
        let mut problems: Vec<&Problem> = of_file.collect();
        let mut record = None;
        let (key, status) = match line.about {
            About::Record(of_line) => {
                record = Some(of_line);
                if of_line.correction.is_some() {
                    problems.retain(|problem| !problem.is_error());
                }
                problems.append(&mut of_row(job, of_line, line.row));
                (&*of_line.key, of_line.status.as_str())
            }
            About::Skipped(row) => (row.key.as_deref().unwrap_or_default(), "skipped"),
            About::File => ("", job.status().as_str()),
        };
        problems.sort_by_key(|problem| problem.severity);
        let messages: Vec<String> =
            problems.iter().copied().chain(&note).map(|problem| message(job, problem, line.row)).collect();

        let cells = [
            line.row.map(|row| row.to_string()).unwrap_or_default(),
            key.to_owned(),
            status.to_owned(),
            record.and_then(|record| record.reference.clone()).unwrap_or_default(),
            problems.first().map(|problem| problem.code.to_string()).unwrap_or_default(),
            messages.join(" "),
        ];
        let answered = |name: &&str| record.map(|record| wording::answered(record, name)).unwrap_or_default();
        write_row(&mut cells.into_iter().chain(answers.iter().map(answered)))?;
    }
    Ok(())
}

struct Line<'a> {
    row: Option<u32>,
    about: About<'a>,
}

enum About<'a> {
    Record(&'a Record),
    Skipped(&'a SkippedRow),
    /// A file without any rows.
    File,
}

/// In the order of their rows.
fn lines(job: &Job) -> Box<dyn Iterator<Item = Line<'_>> + '_> {
    let skipped = job.contents.layout.iter().flat_map(|layout| &layout.skipped);
    let skipped = skipped.map(|row| Line { row: Some(row.number), about: About::Skipped(row) });
    let lines = job.records.iter().flat_map(lines_of).chain(skipped);
    if lines.clone().next().is_none() {
        return Box::new(iter::once(Line { row: None, about: About::File }));
    }
    // Most are in order as they stand, and a large job's then need no memory.
    if lines.clone().is_sorted_by_key(|line| line.row) {
        return Box::new(lines);
    }
    let mut lines: Vec<Line<'_>> = lines.collect();
    lines.sort_by_key(|line| line.row);
    Box::new(lines.into_iter())
}

/// A record without rows has one line too.
fn lines_of(record: &Record) -> impl Iterator<Item = Line<'_>> + Clone {
    (0..record.rows.len().max(1)).map(move |place| Line {
        row: record.rows.get(place).map(|row| row.number),
        about: About::Record(record),
    })
}

/// A row's own problems and, if it has no error, the one that took its record down.
///
/// A problem of a header record, which has no row here, goes with the record's first row.
fn of_row<'a>(job: &Job, record: &'a Record, row: Option<u32>) -> Vec<&'a Problem> {
    let is_first = record.rows.first().map(|first| first.number) == row;
    let mut own = Vec::new();
    for problem in record.all_problems() {
        let is_here = match problem.row {
            None => true,
            Some(_) if other_file(job, problem).is_some() => is_first,
            Some(number) if Some(number) == row => true,
            Some(number) => is_first && record.rows.iter().all(|other| other.number != number),
        };
        if is_here {
            own.push(problem);
        }
    }
    if !own.iter().any(|problem| problem.is_error()) {
        own.extend(record.all_problems().find(|problem| problem.is_error()));
    }
    own
}

/// The file that a problem is in, unless it is the one by whose rows the lines are numbered.
fn other_file<'a>(job: &Job, problem: &'a Problem) -> Option<&'a str> {
    let own = job.contents.layout.as_ref().and_then(|layout| layout.lines_file.as_deref());
    problem.file.as_deref().filter(|file| Some(*file) != own)
}

fn message(job: &Job, problem: &Problem, row: Option<u32>) -> String {
    let text = wording::in_full(problem);
    match (other_file(job, problem), problem.row) {
        (Some(file), Some(other)) => format!("{file}, row {other}: {text}"),
        (Some(file), None) => format!("{file}: {text}"),
        (None, Some(other)) if Some(other) != row => format!("Row {other}: {text}"),
        (None, _) => text,
    }
}
