//! The search: records with their present status, files by name, and the same records as CSV.

use std::str::FromStr;

use anyhow::Result;
use http::{StatusCode, header};
use jiff::Timestamp;
use maud::{Markup, html};
use url::form_urlencoded::Serializer;

use super::frame::{Page, refusal};
use super::parts::{self, JobRow, ago, listed_count, number};
use super::record;
use crate::config::Config;
use crate::console::context::{Console, Response};
use crate::console::form::Fields;
use crate::engine::search::{Query, audit};
use crate::journal::{Entry, Hit, MOST_LISTED, SEARCHED_IN_PART, Search, Standing};
use crate::model::job_id::JobId;
use crate::model::problem::Severity;
use crate::report::wording::capitalised;
use crate::transport::listener::response;

const PAGE: usize = 50;

/// No file's name is longer.
const LONGEST_TEXT: usize = 255;

/// A download is held in memory.
const MOST_SAVED: usize = 100_000;

/// One page of the records that were found.
struct Records {
    hits: Vec<Hit>,
    skipped: usize,
    has_more: bool,
}

/// One page of the files.
struct Files {
    rows: Vec<JobRow>,
    total: usize,
    has_more: bool,
    now: Timestamp,
}

pub async fn show(console: &Console, fields: &Fields) -> Result<Response> {
    let (query, mut search) = match asked_for(fields, &console.config) {
        Ok(asked) => asked,
        Err(why) => return Ok(bad_search(&why)),
    };
    let skipped = fields.parsed("skip").unwrap_or(0).min(MOST_LISTED as usize - PAGE);
    let mut hits = search.next(&console.journal, skipped + PAGE + 1).await?;
    let has_more = hits.len() > skipped + PAGE;
    hits = hits.into_iter().skip(skipped).take(PAGE).collect();
    let records = Records { hits, skipped, has_more };
    let files = find_files(console, query.clone(), fields.parsed("before")).await?;

    let title =
        if query.text.is_empty() { "Records".to_owned() } else { format!("Search for “{}”", query.text) };
    let visitor = Some(&console.visitor);
    Ok(Page { title: &title, tab: "/search", visitor, ..Page::default() }.around(html! {
        h1 { (title) }
        (filters(&query, &console.config))
        @if !records.hits.is_empty() || files.total == 0 { (record_list(&query, &records, files.now)) }
        @if files.total > 0 { (file_list(&query, &files)) }
    }))
}

/// It is whole or refused, since an audit must not be given a part that looks like the whole.
pub async fn save(console: &Console, fields: &Fields) -> Result<Response> {
    let mut search = match asked_for(fields, &console.config) {
        Ok((_, search)) => search,
        Err(why) => return Ok(bad_search(&why)),
    };
    let mut csv = Vec::new();
    audit::write_header(&mut csv)?;
    let mut saved = 0;
    loop {
        let hits = search.next(&console.journal, MOST_LISTED as usize).await?;
        if hits.is_empty() {
            break;
        }
        saved += hits.len();
        if saved > MOST_SAVED {
            return Ok(bad_search(&format!(
                "It has more than {} records. Choose fewer days, or ask the admin to run `borderdrop find --csv`.",
                number(MOST_SAVED as u64)
            )));
        }
        audit::write_hits(&mut csv, &hits)?;
    }
    let name = parts::local(Timestamp::now(), "attachment; filename=records-%F.csv");
    let mut response = response(StatusCode::OK, "text/csv; charset=utf-8", csv);
    response.headers_mut().insert(header::CONTENT_DISPOSITION, name.try_into()?);
    Ok(response)
}

fn bad_search(why: &str) -> Response {
    refusal(StatusCode::BAD_REQUEST, "This search cannot be made", why)
}

fn asked_for(fields: &Fields, config: &Config) -> Result<(Query, Search), String> {
    let day = "Give a date as 2026-12-01.";
    let query = Query {
        text: parts::text(fields.get("q").unwrap_or_default().trim(), LONGEST_TEXT),
        route: optional(fields, "route", "")?,
        status: optional(fields, "status", "Choose a status from the list.")?,
        from: optional(fields, "from", day)?,
        to: optional(fields, "to", day)?,
    };
    let search = query.records(config).map_err(|error| error.to_string())?;
    Ok((query, search))
}

/// A filter that cannot be read is refused, and not passed over.
fn optional<T: FromStr>(fields: &Fields, name: &str, advice: &str) -> Result<Option<T>, String> {
    let typed = fields.get(name).filter(|typed| !typed.is_empty());
    typed.map(|typed| typed.parse().map_err(|_| advice.to_owned())).transpose()
}

fn address(path: &str, query: &Query) -> String {
    let fields = [
        ("route", query.route.clone()),
        ("status", query.status.map(|status| status.to_string())),
        ("from", query.from.map(|day| day.to_string())),
        ("to", query.to.map(|day| day.to_string())),
    ];
    let given = fields.into_iter().filter_map(|(name, value)| Some((name, value?)));
    format!(
        "{path}?{}",
        Serializer::new(String::new()).append_pair("q", &query.text).extend_pairs(given).finish()
    )
}

async fn find_files(console: &Console, query: Query, before: Option<JobId>) -> Result<Files> {
    let files = console.read(move |tx, _| {
        let mut jobs = query.files(tx)?;
        let total = jobs.len();
        jobs.retain(|it| before.is_none_or(|before| it.job < before));
        let has_more = jobs.len() > PAGE;
        jobs.truncate(PAGE);
        Ok(Files { rows: parts::job_rows(tx, jobs)?, total, has_more, now: tx.now })
    });
    files.await
}

fn filters(query: &Query, config: &Config) -> Markup {
    let removed = query.route.as_ref().filter(|route| config.route(route).is_none());
    let routes = config.routes.iter().map(|route| &route.name).chain(removed);
    html! {
        form.card.filters action="/search" role="search" {
            label.wide { "Key, reference or order number" input type="search" name="q" value=(query.text); }
            label {
                "Route"
                select name="route" {
                    option value="" { "Any" }
                    @for route in routes { option selected[query.route.as_ref() == Some(route)] { (route) } }
                }
            }
            label {
                "Status"
                select name="status" {
                    option value="" { "Any" }
                    @for status in Standing::SOUGHT {
                        option value=(status) selected[query.status == Some(status)] { (capitalised(status.as_str())) }
                    }
                }
            }
            label { "Arrived from" input type="date" name="from" value=[query.from]; }
            label { "Arrived until" input type="date" name="to" value=[query.to]; }
            button.primary { "Find" }
        }
    }
}

fn record_list(query: &Query, Records { hits, skipped, has_more }: &Records, now: Timestamp) -> Markup {
    let shown = skipped + hits.len();
    let page = |skip: usize| format!("{}&skip={skip}", address("/search", query));
    html! {
        section.card aria-label="Records" {
            div.title {
                h2 { @if *has_more { "More than " } (number(shown as u64)) " found" }
                p { @if query.text.is_empty() { "Newest first." } @else if shown > 1 { "Whole keys first, then the newest." } }
                @if !hits.is_empty() { a href=(address("/search.csv", query)) { "Save as CSV" } }
            }
            @if hits.is_empty() {
                p.empty {
                    "No record was found. Give a key or three characters of one, or the whole of a reference, an order "
                    "number or a file's name. Part of a name is found in the newest " (number(SEARCHED_IN_PART.into()))
                    " files."
                }
            } @else {
                table.jobs {
                    thead { tr { th { "Record" } th { "Route" } th { "Status" } th { "Arrived" } } }
                    tbody { @for hit in hits { (record_row(hit, now)) } }
                }
            }
            @if *has_more || *skipped > 0 {
                nav.pager aria-label="More records" {
                    @if *skipped > 0 { a.button href=(page(skipped.saturating_sub(PAGE))) { "Back" } }
                    @if *has_more && shown < MOST_LISTED as usize {
                        a.button rel="next" href=(page(shown)) { "Next" }
                    } @else if *has_more {
                        span.faint { "The list ends here. The CSV has the rest." }
                    }
                }
            }
        }
    }
}

fn record_row(hit: &Hit, now: Timestamp) -> Markup {
    let present = &hit.present;
    html! {
        tr {
            td {
                a href={ "/records/" (present.id.0) } { (record::name(present)) }
                @if let Some(cell) = &hit.found_in {
                    " " span.faint { (parts::text(&cell.column, 60)) " " (parts::text(&cell.value, 100)) }
                }
                small {
                    a href=(record::address_in_job(present)) { (record::place(present)) }
                    @if let Some(reference) = &present.reference { " · " (parts::text(reference, 100)) }
                    @if hit.history.len() > 1 {
                        " · History: "
                        (Vec::from_iter(hit.history.iter().map(Entry::outcome)).join(" → "))
                    }
                }
                @if let Some(problem) = present.chief_message().filter(|it| it.severity < Severity::Info) {
                    small { (parts::text(&problem.text, 220)) }
                }
            }
            td { (present.route) " " span.faint { (present.environment) } }
            td { (record::badges(present)) }
            td { (ago(present.arrived, now)) }
        }
    }
}

fn file_list(query: &Query, Files { rows, total, has_more, now }: &Files) -> Markup {
    html! {
        section.card aria-label="Files" {
            div.title { h2 { "Files with this name: " (listed_count(*total)) " found" } }
            (parts::job_table(rows, *now))
            @if *has_more && let Some(last) = rows.last() {
                nav.pager aria-label="More files" {
                    a.button rel="next" href={ (address("/search", query)) "&before=" (last.head.job) } { "Older" }
                }
            }
        }
    }
}
