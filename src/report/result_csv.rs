//! `result.csv`: one row for each row that was dropped.

use std::collections::BTreeSet;
use std::io::{self, Write};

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
    for (position, line) in lines(job).into_iter().enumerate() {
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

fn lines(job: &Job) -> Vec<Line<'_>> {
    let mut lines = Vec::with_capacity(job.records.iter().map(|record| record.rows.len().max(1)).sum());
    for record in &job.records {
        for row in &record.rows {
            lines.push(Line { row: Some(row.number), about: About::Record(record) });
        }
        if record.rows.is_empty() {
            lines.push(Line { row: None, about: About::Record(record) });
        }
    }
    for row in job.contents.layout.iter().flat_map(|layout| &layout.skipped) {
        lines.push(Line { row: Some(row.number), about: About::Skipped(row) });
    }
    lines.sort_by_key(|line| line.row);
    if lines.is_empty() {
        lines.push(Line { row: None, about: About::File });
    }
    lines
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
