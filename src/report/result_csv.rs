//! `result.csv`: one row for each row that was dropped.

use std::collections::BTreeSet;
use std::io::{self, Write};

use super::csv::WriteRow;
use super::{Report, wording};
use crate::model::job::Record;
use crate::model::problem::Problem;
use crate::model::status::Status;

const COLUMNS: [&str; 6] = ["row", "key", "status", "reference", "code", "message"];

pub fn write(report: &Report<'_>, out: &mut dyn Write) -> io::Result<()> {
    report.style.csv.write(out, |write_row| write_rows(report, write_row))
}

fn write_rows(report: &Report<'_>, write_row: &mut WriteRow<'_>) -> io::Result<()> {
    let (job, declared) = (report.job, report.terms.answer_columns);
    // Some services' replies have fields that no list of ours could foresee.
    let answered_by =
        job.records.iter().flat_map(|record| &record.detail.answers).flat_map(|answer| answer.keys());
    let others: BTreeSet<&str> =
        answered_by.map(String::as_str).filter(|name| !declared.contains(name)).collect();
    let answers: Vec<&str> = declared.iter().copied().chain(others).collect();
    write_row(&mut COLUMNS.iter().chain(&answers).map(|name| (*name).to_owned()))?;

    let mut lines: Vec<(Option<u32>, Option<&Record>)> = Vec::new();
    for record in &job.records {
        lines.extend(record.rows.iter().map(|row| (Some(row.number), Some(record))));
        lines.extend(record.rows.is_empty().then_some((None, Some(record))));
    }
    lines.sort_by_key(|(row, _)| *row);
    if lines.is_empty() {
        lines.push((None, None));
    }

    let note = report.sandbox_note();
    for (position, (row, record)) in lines.into_iter().enumerate() {
        // What is said of the whole file stands on its first line, and on every line if it is why they failed.
        let of_file = job.contents.problems.iter().filter(|problem| position == 0 || problem.is_error());
        let mut problems: Vec<&Problem> =
            of_file.chain(record.into_iter().flat_map(|it| of_row(it, row))).collect();
        problems.sort_by_key(|problem| problem.severity);
        let message = problems.iter().copied().chain(&note).map(|problem| match problem.row {
            Some(other) if Some(other) != row => format!("Row {other}: {}", wording::in_full(problem)),
            _ => wording::in_full(problem),
        });

        let cells = [
            row.map(|row| row.to_string()).unwrap_or_default(),
            record.map(|record| record.key.clone()).unwrap_or_default(),
            record.map_or(Status::Rejected, |record| record.status).to_string(),
            record.and_then(|record| record.reference.clone()).unwrap_or_default(),
            problems.first().map(|problem| problem.code.to_string()).unwrap_or_default(),
            message.collect::<Vec<_>>().join(" "),
        ];
        write_row(&mut cells.into_iter().chain(answers.iter().map(|column| answered(record, column))))?;
    }
    Ok(())
}

/// A row's own problems and, if it has no error, the one that took its record down.
fn of_row(record: &Record, row: Option<u32>) -> Vec<&Problem> {
    let mut own: Vec<_> =
        record.all_problems().filter(|problem| problem.row.is_none() || problem.row == row).collect();
    if !own.iter().any(|problem| problem.is_error()) {
        own.extend(record.all_problems().find(|problem| problem.is_error()));
    }
    own
}

/// Several answers share a cell, in the same order in every column. What they all say is said once.
fn answered(record: Option<&Record>, column: &str) -> String {
    let answers = record.iter().flat_map(|record| &record.detail.answers);
    let values: Vec<&str> = answers.map(|answer| answer.get(column).map_or("", String::as_str)).collect();
    match values.split_first() {
        Some((first, rest)) if rest.iter().all(|other| other == first) => (*first).to_owned(),
        _ => values.join(" | "),
    }
}
