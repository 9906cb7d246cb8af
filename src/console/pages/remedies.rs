//! The buttons on a job's page, each with what a person must know before pressing it.

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use jiff::Timestamp;
use maud::{Markup, html};

use super::editor;
use super::parts::{self, form};
use crate::config::Route;
use crate::console::context::Console;
use crate::console::outputs::Output;
use crate::engine::editor::{MOST_ROWS, Sheet, Unavailable};
use crate::journal::{JobDetail, RecordId, Tally};
use crate::model::status::{JobStatus, Status};
use crate::report::wording::count;

/// Where a job's rejected records stand.
#[derive(Default)]
pub struct Rejections {
    /// Those that this visitor can correct in the editor now.
    pub correctable: HashSet<RecordId>,
    unavailable: Option<Unavailable>,
    pub on_their_way: usize,
    /// For each rejected row, its place in the `rejected.csv` that the page offers, from 0.
    pub places: HashMap<u32, u32>,
}

impl Rejections {
    pub async fn of(console: &Console, job: &JobDetail) -> Result<Self> {
        if !job.tally.iter().any(|it| it.status == Some(Status::Rejected)) {
            return Ok(Self::default());
        }
        let id = job.head.job;
        let route = job.head.route.clone();
        let may_act = console.visitor.may_act();
        console
            .read(move |tx, config| {
                let mut rejections = Self::default();
                if !tx.has_more_rejected_than(id, MOST_ROWS)? {
                    rejections.on_their_way = tx.open_records(id)?.on_their_way;
                    rejections.places = tx.places_of_rejected_rows(id)?;
                }
                if may_act && let Some(route) = config.route(&route) {
                    match Sheet::load(tx, route, id)? {
                        Ok(sheet) => {
                            rejections.correctable.extend(sheet.records.into_iter().flat_map(|it| it.ids))
                        }
                        Err(why) => rejections.unavailable = Some(why),
                    }
                }
                Ok(rejections)
            })
            .await
    }
}

pub fn offer(job: &JobDetail, route: Option<&Route>, is_overdue: bool, rejections: &Rejections) -> Markup {
    let of = |status| job.tally.iter().find(|it| it.status == Some(status));
    // What a correction has led to is dealt with on that job's page.
    let own = |status| {
        of(status).map(|it| Tally { records: it.records - it.corrected, ..*it }).filter(|it| it.records > 0)
    };
    let is_news = |tally: &Tally| tally.last >= job.dismissed;
    let noun = route.map_or(("record", "records"), |route| route.mode.terms().noun);
    let some = |tally: &Tally| count(tally.records as usize, noun);
    let service = route.map_or("the service", |route| route.service.kind.title);
    let dismiss = form(job.head.job, "dismiss", html! { button { "Dismiss" } });

    let is_rejected = of(Status::Rejected).is_some_and(is_news)
        || job.head.status == Some(JobStatus::Rejected) && job.dismissed == Timestamp::UNIX_EPOCH;
    html! {
        @if let Some(held) = &own(Status::Held) {
            section.card.remedy.held {
                h2 { (some(held)) " held" }
                p {
                    "The request went to " (service) ", and no usable answer came back, so nobody knows whether it "
                    "was filed. Do not drop it again. Ask " (service) ", and enter the answer here."
                }
                (form(job.head.job, "resolve", resolution(job, held, &some(held), service)))
            }
        }
        @if let Some(failed) = &own(Status::Failed) {
            section.card.remedy.failed {
                h2 { (some(failed)) " failed" }
                p { "Not delivered to " (service) " in time, and certainly not filed. Retry sends only what failed." }
                div.buttons {
                    (form(job.head.job, "retry", html! { button.primary { "Retry" } }))
                    @if is_news(failed) { (dismiss) }
                }
            }
        }
        @if is_overdue {
            section.card.remedy.overdue {
                h2 { "A verdict is overdue" }
                p { "Ask " (service) " what became of the filing. A verdict that comes later still counts." }
                (dismiss)
            }
        }
        @for status in [Status::Held, Status::Failed] {
            @if let Some(tally) = of(status).filter(|it| it.corrected > 0) {
                section class={ "card remedy " (status) } {
                    h2 { (count(tally.corrected as usize, noun)) " corrected, and then " (status) }
                    p { "Open the correction below to deal with that." }
                }
            }
        }
        @if (is_rejected || !rejections.correctable.is_empty()) && rejections.unavailable != Some(Unavailable::NothingOpen) {
            section.card.remedy.rejected {
                h2 { (of(Status::Rejected).map_or_else(|| "The file was".to_owned(), some)) " rejected" }
                (ways_to_correct(job, route, rejections))
                div.buttons {
                    @if !rejections.correctable.is_empty() {
                        a.button.primary href={ "/jobs/" (job.head.job) "/correct" } { "Correct" }
                    }
                    @if is_rejected { (dismiss) }
                }
            }
        }
    }
}

fn ways_to_correct(job: &JobDetail, route: Option<&Route>, rejections: &Rejections) -> Markup {
    let inbox = route
        .filter(|route| route.has_inbox())
        .and_then(|route| std::path::absolute(&route.folders.inbox).ok());
    let Some(inbox) = inbox else { return html! { p { "Dismiss takes this file off the overview." } } };
    let has_rows = !rejections.places.is_empty() || rejections.unavailable == Some(Unavailable::TooManyRows);
    html! {
        p {
            @if let Some(why @ (Unavailable::NoResultYet | Unavailable::OtherEnvironment)) = rejections.unavailable {
                (editor::why_not(why))
            } @else if has_rows {
                @match rejections.unavailable {
                    None => "Correct the rows here. Or correct them in ",
                    Some(_) => "Correct the rows in ",
                }
                a href=(Output::OPEN_ROWS.address(job.head.job)) { "rejected.csv" }
                ", keep that file's name, and drop it into "
                code { (inbox.display()) } ". Either way, this file gets an update."
            } @else {
                "Correct the file, and drop it into " code { (inbox.display()) }
                " again. Dismiss then takes this one off the overview."
            }
        }
    }
}

/// A wrong answer files a thing twice or never, so one slip of the hand gives none.
fn resolution(job: &JobDetail, held: &Tally, all: &str, service: &str) -> Markup {
    html! {
        label {
            "The answer is about "
            select name="records" required {
                @if held.records > 1 {
                    option value="" { "Choose…" }
                    option value="all" { "All " (all) }
                }
                @for key in &job.held_keys { option value={ "key:" (key) } { (parts::text(key, 100)) } }
            }
        }
        label { input type="checkbox" name="asked" required; "I have asked " (service) }
        div.buttons {
            // Enter in a field presses a form's first button, so that one does nothing. Chromium skips a disabled one.
            button formmethod="dialog" hidden {}
            button name="finding" value="filed" { "It was filed" }
            button name="finding" value="not-filed" { "It was not filed: send it again" }
        }
    }
}
