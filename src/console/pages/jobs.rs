//! Lists of jobs: all of them, those that wait or need a person, and what a search finds.

use anyhow::Result;
use jiff::Timestamp;
use maud::html;
use url::form_urlencoded::byte_serialize;

use super::frame::Page;
use super::parts::{self, JobRow, listed_count, number};
use crate::config::Config;
use crate::console::context::{Console, Response};
use crate::console::form::Fields;
use crate::journal::{JobHead, MOST_LISTED, ReadTx, Reason, SEARCHED_IN_PART};
use crate::model::job_id::JobId;
use crate::report::wording::capitalised;

const PAGE: u32 = 50;

/// No file's name is longer.
const LONGEST_SEARCH: usize = 255;

#[derive(Clone, PartialEq, Eq)]
enum List {
    All,
    Attention(Reason),
    Waiting,
    Search(String),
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
    let own_list = list.clone();
    let found = console.read(move |tx, config| {
        let mut jobs = own_list.jobs(tx, config, before)?;
        let total = jobs.len();
        jobs.retain(|it| before.is_none_or(|before| it.job < before));
        let has_more = jobs.len() > PAGE as usize;
        jobs.truncate(PAGE as usize);
        Ok(Found { rows: parts::job_rows(tx, jobs)?, total, has_more, now: tx.now })
    });
    let Found { rows, total, has_more, now } = found.await?;
    let (title, search) = match &list {
        List::Search(wanted) => (format!("Search for “{wanted}”"), wanted.as_str()),
        list => (format!("{} files", capitalised(list.name())), ""),
    };
    let tabs = [List::All].into_iter().chain(Reason::ALL.map(List::Attention)).chain([List::Waiting]);

    Ok(Page { title: &title, tab: "/jobs", search, done: None, visitor: Some(&console.visitor) }.around(html! {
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
        match (query.get("q").map(str::trim).filter(|wanted| !wanted.is_empty()), query.get("list")) {
            (Some(wanted), _) => Self::Search(parts::text(wanted, LONGEST_SEARCH)),
            (None, Some("waiting")) => Self::Waiting,
            (None, _) => query.parsed("list").map_or(Self::All, Self::Attention),
        }
    }

    fn jobs(&self, tx: &mut ReadTx<'_>, config: &Config, before: Option<JobId>) -> Result<Vec<JobHead>> {
        match self {
            Self::All => tx.latest_jobs(before, PAGE + 1),
            Self::Attention(reason) => tx.needing_attention(*reason, &config.verdict_timeouts()),
            Self::Waiting => tx.waiting_jobs(),
            Self::Search(wanted) => tx.search(wanted),
        }
    }

    fn name(&self) -> &'static str {
        match self {
            Self::All | Self::Search(_) => "all",
            Self::Attention(reason) => reason.as_str(),
            Self::Waiting => "waiting",
        }
    }

    fn address(&self) -> String {
        match self {
            Self::Search(wanted) => {
                format!("/jobs?q={}", byte_serialize(wanted.as_bytes()).collect::<String>())
            }
            list => format!("/jobs?list={}", list.name()),
        }
    }

    fn explanation(&self) -> String {
        match self {
            Self::All => String::new(),
            Self::Attention(reason) => parts::advice(*reason).to_owned(),
            Self::Waiting => "On their way, or waiting for a service or a partner file.".to_owned(),
            Self::Search(_) => format!(
                "Give a whole name, key, tracking number or job id. Part of a name is found in the newest {} files.",
                number(SEARCHED_IN_PART.into())
            ),
        }
    }
}
