//! Lists of jobs: all of them, and those that wait or need a person.

use anyhow::Result;
use jiff::Timestamp;
use maud::html;

use super::frame::Page;
use super::parts::{self, JobRow, listed_count, number};
use crate::config::Config;
use crate::console::context::{Console, Response};
use crate::console::form::Fields;
use crate::journal::{JobHead, MOST_LISTED, ReadTx, Reason};
use crate::model::job_id::JobId;
use crate::report::wording::capitalised;

const PAGE: u32 = 50;

#[derive(Clone, Copy, PartialEq, Eq)]
enum List {
    All,
    Attention(Reason),
    Waiting,
}

/// One page of a list.
struct Found {
    rows: Vec<JobRow>,
    /// In the whole list.
    total: usize,
    has_more: bool,
    now: Timestamp,
}

pub async fn show(console: &Console, query: &Fields) -> Result<Response> {
    let list = List::asked_for(query);
    let before = query.parsed::<JobId>("before");
    let found = console.read(move |tx, config| {
        let mut jobs = list.jobs(tx, config, before)?;
        let total = jobs.len();
        jobs.retain(|it| before.is_none_or(|before| it.job < before));
        let has_more = jobs.len() > PAGE as usize;
        jobs.truncate(PAGE as usize);
        Ok(Found { rows: parts::job_rows(tx, jobs)?, total, has_more, now: tx.now })
    });
    let Found { rows, total, has_more, now } = found.await?;
    let title = format!("{} files", capitalised(list.name()));
    let tabs = [List::All].into_iter().chain(Reason::ALL.map(List::Attention)).chain([List::Waiting]);

    Ok(Page { title: &title, tab: "/jobs", visitor: Some(&console.visitor), ..Page::default() }.around(html! {
        h1 { (title) }
        nav.tabs aria-label="Lists" {
            @for tab in tabs {
                a href=(tab.address()) aria-current=[(tab == list).then_some("page")] { (capitalised(tab.name())) }
            }
        }
        section.card {
            div.title {
                h2 { @if list == List::All { "Newest first" } @else { (listed_count(total)) " found" } }
                p { (list.explanation()) }
            }
            @if rows.is_empty() { p.empty { "There are no files here." } } @else { (parts::job_table(&rows, now)) }
            @if has_more || before.is_some() {
                nav.pager aria-label="More files" {
                    @if before.is_some() { a.button href=(list.address()) { "Newest" } }
                    @if has_more && let Some(last) = rows.last() {
                        a.button rel="next" href={ (list.address()) "&before=" (last.head.job) } { "Older" }
                    } @else if total >= MOST_LISTED as usize {
                        span.faint { "A list ends after its newest " (number(MOST_LISTED.into())) " files." }
                    }
                }
            }
        }
    }))
}

impl List {
    fn asked_for(query: &Fields) -> Self {
        match query.get("list") {
            Some("waiting") => Self::Waiting,
            _ => query.parsed("list").map_or(Self::All, Self::Attention),
        }
    }

    fn jobs(self, tx: &mut ReadTx<'_>, config: &Config, before: Option<JobId>) -> Result<Vec<JobHead>> {
        match self {
            Self::All => tx.latest_jobs(before, PAGE + 1),
            Self::Attention(reason) => tx.needing_attention(reason, &config.verdict_timeouts()),
            Self::Waiting => tx.waiting_jobs(),
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::All => "all",
            Self::Attention(reason) => reason.as_str(),
            Self::Waiting => "waiting",
        }
    }

    fn address(self) -> String {
        format!("/jobs?list={}", self.name())
    }

    fn explanation(self) -> &'static str {
        match self {
            Self::All => "",
            Self::Attention(reason) => parts::advice(reason),
            Self::Waiting => "On their way, or waiting for a service or a partner file.",
        }
    }
}
