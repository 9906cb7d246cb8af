//! A page of a job's records: what was said about them, and their rows as typed, with the faulty cells marked.

use std::collections::BTreeSet;

use anyhow::Result;
use maud::{Markup, html};

use super::parts::{self, badge};
use super::remedies::Rejections;
use crate::console::form::Fields;
use crate::journal::{DETAIL_PAGE, FullRecord, JobDetail, ReadTx, RecordFilter, RecordId, State};
use crate::model::job_id::JobId;
use crate::model::problem::{Problem, Severity};
use crate::model::record::Row;
use crate::model::status::Status;
use crate::report::FIRST_ROW;

/// The most messages on a page.
const MESSAGES: usize = 200;

/// Of one record, this many rows are shown, and as many again of its faulty ones beyond them.
const ROWS: usize = 25;

const COLUMNS: usize = 120;

/// Which records are on the page.
#[derive(Clone, Copy)]
pub struct Window {
    after: Option<i64>,
    filter: RecordFilter,
}

pub struct Records {
    shown: Vec<FullRecord>,
    has_more: bool,
}

impl Window {
    /// A large job opens at its faults or else its warnings, if it has any.
    pub fn asked_for(query: &Fields, job: &JobDetail) -> Self {
        let is_large = job.tally.iter().map(|it| it.records).sum::<u32>() > DETAIL_PAGE;
        let filter = match query.get("show") {
            Some("faulty") => RecordFilter::Faulty,
            Some("warnings") => RecordFilter::Warned,
            None if is_large && has_faulty(job) => RecordFilter::Faulty,
            None if is_large && warned(job) > 0 => RecordFilter::Warned,
            _ => RecordFilter::All,
        };
        Self { after: query.parsed("after"), filter }
    }

    pub fn records(self, tx: &mut ReadTx<'_>, job: JobId) -> Result<Records> {
        let after = RecordId(self.after.unwrap_or(0));
        let mut shown = tx.full_records(job, after, self.filter, DETAIL_PAGE + 1)?;
        let has_more = shown.len() > DETAIL_PAGE as usize;
        shown.truncate(DETAIL_PAGE as usize);
        Ok(Records { shown, has_more })
    }

    fn address(self) -> String {
        let after = self.after.map(|after| format!("&after={after}")).unwrap_or_default();
        let show = match self.filter {
            RecordFilter::All => "all",
            RecordFilter::Faulty => "faulty",
            RecordFilter::Warned => "warnings",
        };
        format!("?show={show}{after}")
    }
}

fn has_faulty(job: &JobDetail) -> bool {
    job.tally.iter().any(|it| it.status.is_some_and(Status::needs_a_person))
}

/// How many records have gone through with a warning.
pub fn warned(job: &JobDetail) -> u32 {
    job.tally
        .iter()
        .filter(|it| it.status.is_some_and(|status| !status.needs_a_person()))
        .map(|it| it.warned)
        .sum()
}

pub fn show(
    job: &JobDetail,
    window: Window,
    Records { shown, has_more }: &Records,
    rejections: &Rejections,
) -> Markup {
    let grid = Grid::of(job, shown, rejections);
    let views = [
        (RecordFilter::Faulty, "Show only faults", has_faulty(job) && job.tally.len() > 1),
        (RecordFilter::Warned, "Show only warnings", warned(job) > 0),
        (RecordFilter::All, "Show all", true),
    ];
    html! {
        (messages(job, shown, &grid))
        @if !job.tally.is_empty() {
            section.card {
                div.title {
                    h2 { "Input" }
                    p {
                        @match window.filter {
                            RecordFilter::Faulty => "Only the records that are rejected, failed or held. ",
                            RecordFilter::Warned => "Only the records that went through with a warning. ",
                            RecordFilter::All => {}
                        }
                        @if !grid.columns.is_sorted() { "Columns with an error are shown first." }
                    }
                    @for (filter, name, has_any) in views {
                        @if has_any && filter != window.filter { a href=(Window { after: None, filter }.address()) { (name) } }
                    }
                }
                div.scroll tabindex="0" role="region" aria-label="Input" { (grid.table(shown)) }
                @if *has_more || window.after.is_some() {
                    nav.pager aria-label="More records" {
                        @if window.after.is_some() { a.button href=(Window { after: None, ..window }.address()) { "First" } }
                        @if *has_more && let Some(last) = shown.last() {
                            a.button rel="next" href=(Window { after: Some(last.id.0), ..window }.address()) { "Next" }
                        }
                    }
                }
            }
        }
    }
}

/// Errors first.
fn messages(job: &JobDetail, records: &[FullRecord], grid: &Grid<'_>) -> Markup {
    let of_records =
        records.iter().flat_map(|record| record.problems.iter().map(move |it| (Some(record), it)));
    let mut messages: Vec<_> = job.contents.problems.iter().map(|it| (None, it)).chain(of_records).collect();
    messages.sort_by_key(|(_, problem)| problem.severity);
    let message = |record: Option<&FullRecord>, problem: &Problem| {
        let shown_on = record.and_then(|record| grid.row_of(record, problem));
        let cell = shown_on.zip(problem.place_in(grid.header));
        let place = place(problem, problem.row.or(shown_on));
        let rejected_row = match shown_on {
            Some(row) if problem.is_error() => grid.rejections.places.get(&row),
            _ => None,
        };
        html! {
            li {
                (badge(word(problem.severity)))
                div {
                    small {
                        @match cell {
                            Some((row, column)) => a href={ "#cell-" (row) "-" (column) } { (place) },
                            None => span { (place) },
                        }
                        @if let Some(record) = record { span { (key(record)) } }
                        @if let Some(place) = rejected_row { span { "Row " (place + FIRST_ROW) " of rejected.csv" } }
                        code { (parts::text(&problem.code, 40)) }
                    }
                    p { (parts::text(&problem.text, 2000)) }
                    @if let Some(remedy) = &problem.remedy { p.faint { (parts::text(remedy, 2000)) } }
                }
            }
        }
    };
    html! {
        @if let Some((_, worst)) = messages.first() {
            section.card {
                div.title { h2 { @if worst.is_error() { "What is wrong" } @else { "Messages" } } }
                ul.messages {
                    @for (record, problem) in messages.iter().take(MESSAGES) { (message(*record, problem)) }
                    @if messages.len() > MESSAGES {
                        li.faint { "And " (messages.len() - MESSAGES) " more, which are in the job's result." }
                    }
                }
            }
        }
    }
}

fn place(problem: &Problem, row: Option<u32>) -> String {
    let position = match (problem.segment, problem.line, row, &problem.file) {
        (Some(segment), ..) => Some(format!("Segment {segment}")),
        (_, Some(line), ..) => Some(format!("Line {line}")),
        (_, _, Some(row), Some(file)) => Some(format!("{}, row {row}", parts::text(file, 100))),
        (_, _, Some(row), None) => Some(format!("Row {row}")),
        (_, _, None, _) => None,
    };
    match (position, problem.column_name().map(|name| parts::text(name, 100))) {
        (Some(position), Some(column)) => format!("{position}, column {column}"),
        (None, Some(column)) => format!("Column {column}"),
        (position, None) => position.unwrap_or_else(|| "The whole file".to_owned()),
    }
}

struct Grid<'a> {
    header: &'a [String],
    job: &'a JobDetail,
    rejections: &'a Rejections,
    /// Those with an error come first, so that it is seen without scrolling.
    columns: Vec<usize>,
    has_answers: bool,
}

impl<'a> Grid<'a> {
    fn of(job: &'a JobDetail, records: &[FullRecord], rejections: &'a Rejections) -> Self {
        let header = job.contents.layout.as_ref().map_or(&[][..], |layout| &layout.header);
        let errors = records.iter().flat_map(|record| &record.problems).filter(|it| it.is_error());
        let faulty: BTreeSet<_> = errors.filter_map(|it| it.place_in(header)).collect();
        let widest = records.iter().flat_map(|record| &record.rows).map(|row| row.cells.len()).max();
        let sound = (0..widest.unwrap_or(0).max(header.len())).filter(|column| !faulty.contains(column));
        let columns = faulty.iter().copied().chain(sound).take(COLUMNS).collect();
        let has_answers = records.iter().any(|record| !record.answers.is_empty());
        Self { header, job, rejections, columns, has_answers }
    }

    /// The row of the table that a problem is marked on.
    fn row_of(&self, record: &FullRecord, problem: &Problem) -> Option<u32> {
        match &self.job.contents.layout {
            Some(layout) => layout.row_of(problem, &record.rows),
            None => record.rows.first().map(|row| row.number),
        }
    }

    fn table(&self, records: &[FullRecord]) -> Markup {
        html! {
            table.input {
                thead {
                    tr {
                        th.row { "Row" } th { "Record" }
                        @if self.has_answers { th { "Answer" } }
                        @for &column in &self.columns {
                            th.typed { (parts::text(self.header.get(column).map_or("", String::as_str), 60)) }
                        }
                    }
                }
                @for record in records { tbody { (self.record(record)) } }
            }
        }
    }

    fn record(&self, record: &FullRecord) -> Markup {
        let is_faulty =
            |row: &&Row| record.problems.iter().take(MESSAGES).any(|it| it.row == Some(row.number));
        let further = record.rows.iter().skip(ROWS).filter(is_faulty).take(ROWS);
        let rows: Vec<_> = record.rows.iter().take(ROWS).chain(further).collect();
        let has_gone_through = record.status.is_some_and(|status| !status.needs_a_person());
        let is_warned = has_gone_through && record.problems.iter().any(|it| it.severity == Severity::Warning);
        let about = html! {
            td.record rowspan=(rows.len().max(1)) {
                div {
                    (badge(condition(record))) " "
                    @if is_warned { (badge("warning")) " " }
                    (key(record))
                }
                @if let Some(correction) = &record.correction {
                    small { "As corrected by " a href={ "/jobs/" (correction.job) } { "job " (correction.job) } }
                }
                @if self.rejections.correctable.contains(&record.id) {
                    small { a href={ "/jobs/" (self.job.head.job) "/correct?record=" (record.id.0) } { "Correct this one" } }
                }
                @if let Some(reference) = &record.reference { small { (parts::text(reference, 100)) } }
                @if rows.len() < record.rows.len() { small { (rows.len()) " of its " (record.rows.len()) " rows" } }
            }
            @if self.has_answers { td.answer rowspan=(rows.len().max(1)) { (answers(record)) } }
        };
        html! {
            @if rows.is_empty() { tr { td.row {} (about) } }
            @for (place, row) in rows.iter().enumerate() {
                tr {
                    th.row scope="row" { (row.number) }
                    @if place == 0 { (about) }
                    (self.cells(record, row))
                }
            }
        }
    }

    fn cells(&self, record: &FullRecord, row: &Row) -> Markup {
        let here = record.problems.iter().filter(|it| self.row_of(record, it) == Some(row.number));
        let marks: Vec<_> = here.filter_map(|it| Some((it.place_in(self.header)?, it))).collect();
        html! {
            @for &column in &self.columns {
                @let typed = parts::text(row.cells.get(column).unwrap_or_default(), 120);
                @match marks.iter().filter(|(at, _)| *at == column).min_by_key(|(_, it)| it.severity) {
                    Some((_, problem)) => {
                        td.typed id={ "cell-" (row.number) "-" (column) } title=(parts::text(&problem.text, 300)) {
                            mark class=(word(problem.severity)) { (typed) }
                        }
                    }
                    None => td.typed { (typed) },
                }
            }
        }
    }
}

/// Empty for a record that is known by its row, which stands beside it.
fn key(record: &FullRecord) -> String {
    let is_row = record.rows.first().is_some_and(|row| row.number.to_string() == record.key);
    if is_row { String::new() } else { parts::text(&record.key, 60) }
}

fn answers(record: &FullRecord) -> Markup {
    html! {
        @for answer in record.answers.iter().take(ROWS) {
            div {
                @for (name, value) in answer.iter().filter(|(_, value)| !value.is_empty()) {
                    span.faint { (name) ": " } (parts::text(value, 200)) " "
                }
            }
        }
    }
}

fn condition(record: &FullRecord) -> &'static str {
    match (record.state, record.status) {
        (State::Held | State::Done, Some(status)) => status.as_str(),
        (State::Sending, _) => "sending",
        _ => "waiting",
    }
}

fn word(severity: Severity) -> &'static str {
    match severity {
        Severity::Error => "error",
        Severity::Warning => "warning",
        Severity::Info => "note",
    }
}
