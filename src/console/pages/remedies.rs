//! The buttons on a job's page, each with what a person must know before pressing it.

use jiff::Timestamp;
use maud::{Markup, html};

use super::parts::{self, form};
use crate::config::Route;
use crate::journal::{JobDetail, Tally};
use crate::model::status::{JobStatus, Status};
use crate::report::wording::count;

pub fn offer(job: &JobDetail, route: Option<&Route>, is_overdue: bool) -> Markup {
    let of = |status| job.tally.iter().find(|it| it.status == Some(status));
    let is_news = |tally: &Tally| tally.last >= job.dismissed;
    let noun = route.map_or(("record", "records"), |route| route.mode.terms().noun);
    let some = |tally: &Tally| count(tally.records as usize, noun);
    let service = route.map_or("the service", |route| route.service.kind.title);
    let dismiss = form(job.head.job, "dismiss", html! { button { "Dismiss" } });

    let is_rejected = of(Status::Rejected).is_some_and(is_news)
        || job.head.status == Some(JobStatus::Rejected) && job.dismissed == Timestamp::UNIX_EPOCH;
    html! {
        @if let Some(held) = of(Status::Held) {
            section.card.remedy.held {
                h2 { (some(held)) " held" }
                p {
                    "The request went to " (service) ", and no usable answer came back, so nobody knows whether it "
                    "was filed. Do not drop it again. Ask " (service) ", and enter the answer here."
                }
                (form(job.head.job, "resolve", resolution(job, held, &some(held), service)))
            }
        }
        @if let Some(failed) = of(Status::Failed) {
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
        @if is_rejected {
            section.card.remedy.rejected {
                h2 { (of(Status::Rejected).map_or_else(|| "The file was".to_owned(), some)) " rejected" }
                p { "Correct what is named below and drop it again. Dismiss then takes this file off the overview." }
                (dismiss)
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
