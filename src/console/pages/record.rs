//! One record: how it stands, what was said about it, its rows as typed, and its history across jobs.

use anyhow::Result;
use maud::{Markup, html};

use super::frame::{Page, not_found};
use super::parts::{self, badge, local};
use crate::config::Config;
use crate::console::context::{Console, Response};
use crate::engine::search::filing_routes;
use crate::journal::{Entry, EntryKind, Hit, ReadTx, RecordId, RecordInput, Standing};
use crate::model::problem::{Problem, Severity};
use crate::model::record::Row;

/// A record's rows stand side by side, and its job's page has more of them.
const ROWS: usize = 25;
const COLUMNS: usize = 200;
const MESSAGES: usize = 200;

struct Found {
    entry: Entry,
    hit: Hit,
    record: RecordInput,
}

pub async fn show(console: &Console, id: RecordId) -> Result<Response> {
    let Some(found) = console.read(move |tx, config| find(tx, config, id)).await? else {
        return Ok(not_found());
    };
    let Found { entry, hit, record } = &found;
    let title = name(entry);
    Ok(Page { title: &title, visitor: Some(&console.visitor), ..Page::default() }.around(html! {
        h1 { (title) " " (badges(entry)) }
        dl.facts {
            div { dt { "File" } dd { a href=(address_in_job(entry)) { (place(entry)) } } }
            div { dt { "Route" } dd { (entry.route) " " span.faint { (entry.environment) } } }
            div { dt { "Arrived" } dd { (local(entry.arrived, "%F %T")) } }
            @if let Some(reference) = &entry.reference {
                div { dt { "The service's reference" } dd { (parts::text(reference, 200)) } }
            }
        }
        @if record.simulated { p.aside { "Answered by the borderdrop sandbox: nothing was really filed." } }
        (next_step(&found, console.visitor.may_act()))
        @if !entry.messages.is_empty() { (messages(&entry.messages)) }
        (history(entry, hit))
        @if !record.answers.is_empty() { (answers(record)) }
        @if record.rows.iter().any(|row| !row.cells.is_empty()) { (rows(record, &entry.messages)) }
    }))
}

fn find(tx: &mut ReadTx<'_>, config: &Config, id: RecordId) -> Result<Option<Found>> {
    let Some(entry) = tx.entry(id)? else { return Ok(None) };
    let hit = tx.hit(entry.clone(), &filing_routes(config))?;
    Ok(tx.record_input(id)?.map(|record| Found { entry, hit, record }))
}

pub fn name(entry: &Entry) -> String {
    match entry.row {
        Some(row) if entry.key.trim().is_empty() || entry.key == row.to_string() => format!("Row {row}"),
        None if entry.key.trim().is_empty() => "Without a key".to_owned(),
        _ => parts::text(&entry.key, 100),
    }
}

pub fn place(entry: &Entry) -> String {
    parts::text(&entry.place(), 300)
}

/// Its job's page, with this record as the first.
pub fn address_in_job(entry: &Entry) -> String {
    format!("/jobs/{}?show=all&after={}", entry.job, entry.id.0 - 1)
}

pub fn badges(entry: &Entry) -> Markup {
    let has_warning = entry.chief_message().is_some_and(|problem| problem.severity == Severity::Warning);
    html! {
        @if entry.kind != EntryKind::Record { (badge(entry.kind.as_str())) " " }
        (badge(entry.status.as_str()))
        @if has_warning { " " (badge("warning")) }
    }
}

/// The buttons are on the job's page and in its editor, so this leads there.
fn next_step(Found { entry, hit, .. }: &Found, may_act: bool) -> Markup {
    let present = &hit.present;
    let among_faults = format!("/jobs/{}?show=faulty&after={}", entry.job, entry.id.0 - 1);
    let remedy = match entry.status {
        _ if entry.kind == EntryKind::Verdict => None,
        Standing::Rejected => {
            Some(("Correct it", format!("/jobs/{}/correct?record={}", entry.job, entry.id.0)))
        }
        Standing::Failed => Some(("Go to Retry", among_faults)),
        Standing::Held => Some(("Resolve it", among_faults)),
        _ => None,
    };
    html! {
        @if present.id != entry.id {
            p.card.pointer {
                "Its present status is " (badges(present)) ", from "
                a href={ "/records/" (present.id.0) } { (place(present)) } "."
            }
        } @else {
            @if let Some(earlier) = hit.filed_earlier() {
                p.card.pointer {
                    "What was filed from " a href={ "/records/" (earlier.id.0) } { (place(earlier)) } " still stands."
                }
            }
            @if may_act && let Some((remedy, address)) = remedy {
                p { a.button.primary href=(address) { (remedy) } }
            }
        }
    }
}

fn messages(problems: &[Problem]) -> Markup {
    let mut problems = Vec::from_iter(problems);
    problems.sort_by_key(|problem| problem.severity);
    let word = |severity| match severity {
        Severity::Error => "error",
        Severity::Warning => "warning",
        Severity::Info => "note",
    };
    html! {
        section.card {
            div.title { h2 { @if problems.iter().any(|it| it.is_error()) { "What is wrong" } @else { "Messages" } } }
            ul.messages {
                @for problem in problems.iter().take(MESSAGES) {
                    li {
                        (badge(word(problem.severity)))
                        div {
                            small {
                                @if let Some(row) = problem.row { span { "Row " (row) } }
                                @if let Some(column) = problem.header.as_deref().or(problem.column.as_deref()) {
                                    span { "Column " (parts::text(column, 100)) }
                                }
                                code { (parts::text(&problem.code, 40)) }
                            }
                            p { (parts::text(&problem.text, 2000)) }
                            @if let Some(remedy) = &problem.remedy { p.faint { (parts::text(remedy, 2000)) } }
                        }
                    }
                }
            }
        }
    }
}

fn history(own: &Entry, hit: &Hit) -> Markup {
    html! {
        section.card {
            div.title { h2 { "History" } p { "Each file that it has come in. A file's page says who did what." } }
            ol.timeline {
                @for entry in &hit.history {
                    li {
                        time { (local(entry.arrived, "%F %T")) }
                        (badges(entry)) " "
                        @if entry.id == own.id {
                            strong { (place(entry)) }
                        } @else {
                            a href={ "/records/" (entry.id.0) } { (place(entry)) }
                        }
                        small {
                            "Job " a href=(address_in_job(entry)) { (entry.job) } "."
                            @if let Some(problem) = entry.chief_message() { " " (parts::text(&problem.text, 220)) }
                        }
                    }
                }
            }
        }
    }
}

fn answers(record: &RecordInput) -> Markup {
    html! {
        section.card {
            div.title { h2 { "The service's answer" } }
            table.cells {
                @for answer in record.answers.iter().take(ROWS) {
                    tbody {
                        @for (name, value) in answer.iter().filter(|(_, value)| !value.is_empty()) {
                            tr { th scope="row" { (parts::text(name, 60)) } td { (parts::text(value, 2000)) } }
                        }
                    }
                }
            }
        }
    }
}

/// Turned on its side, since a record has many columns and few rows.
fn rows(record: &RecordInput, problems: &[Problem]) -> Markup {
    let shown = Vec::from_iter(record.rows.iter().take(ROWS));
    let width = shown.iter().map(|row| row.cells.len()).max().unwrap_or(0).min(COLUMNS);
    let is_used =
        |column: &usize| shown.iter().any(|row| !row.cells.get(*column).unwrap_or_default().is_empty());
    let errors = Vec::from_iter(problems.iter().filter(|it| it.is_error()).take(MESSAGES));
    let is_faulty = |row: &Row, column| {
        errors.iter().any(|it| it.row == Some(row.number) && it.place_in(&record.header) == Some(column))
    };
    let is_shown = |column: &usize| is_used(column) || shown.iter().any(|row| is_faulty(row, *column));
    html! {
        section.card {
            div.title {
                h2 { "As it was typed" }
                p {
                    "Empty columns are left out."
                    @if shown.len() < record.rows.len() { " These are " (shown.len()) " of its " (record.rows.len()) " rows." }
                }
            }
            div.scroll tabindex="0" role="region" aria-label="Rows" {
                table.cells {
                    thead { tr { th { "Column" } @for row in &shown { th { "Row " (row.number) } } } }
                    tbody {
                        @for column in (0..width).filter(is_shown) {
                            tr {
                                th scope="row" { (parts::text(record.header.get(column).map_or("", String::as_str), 60)) }
                                @for row in &shown {
                                    @let typed = parts::text(row.cells.get(column).unwrap_or_default(), 120);
                                    td.typed { @if is_faulty(row, column) { mark.error { (typed) } } @else { (typed) } }
                                }
                            }
                        }
                    }
                }
            }
        }
    }
}
