//! What several pages show in the same way.

use anyhow::Result;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use maud::{Markup, html};

use crate::config::Service;
use crate::console::form::TOKEN;
use crate::journal::{JobHead, MOST_LISTED, ReadTx, Reason};
use crate::model::flaw::shorten;
use crate::model::job_id::JobId;
use crate::model::problem::Problem;
use crate::model::status::{Environment, JobStatus};
use crate::report::wording::{capitalised, count, one_line};

/// A job in a list, with what is wrong with it.
pub struct JobRow {
    pub head: JobHead,
    fault: Option<Problem>,
}

pub fn job_rows(tx: &mut ReadTx<'_>, jobs: Vec<JobHead>) -> Result<Vec<JobRow>> {
    let mut rows = Vec::new();
    for head in jobs {
        let is_sound = head.status.is_some_and(|status| !status.needs_a_person());
        let fault = if is_sound { None } else { tx.first_fault(head.job)? };
        rows.push(JobRow { head, fault });
    }
    Ok(rows)
}

pub fn job_table(rows: &[JobRow], now: Timestamp) -> Markup {
    html! {
        table.jobs {
            thead { tr { th { "File" } th { "Route" } th { "Status" } th { "Arrived" } } }
            tbody {
                @for JobRow { head: it, fault } in rows {
                    tr {
                        td {
                            a href={ "/jobs/" (it.job) } { (one_line(&it.file)) }
                            @if let Some(fault) = fault { small { (text(&fault.text, 220)) } }
                        }
                        td { (it.route) }
                        td { (job_badge(it.status)) }
                        td { (ago(it.arrived, now)) }
                    }
                }
            }
        }
    }
}

/// What to do about the jobs on a list.
pub fn advice(reason: Reason) -> &'static str {
    match reason {
        Reason::Held => "Sent, and nobody knows whether it was filed. Ask the service, then resolve it.",
        Reason::Failed => "Not delivered in time, and certainly not filed. Retry sends it again.",
        Reason::Overdue => "The service has it, and its verdict should have come by now.",
        Reason::Rejected => "The data is wrong. Open the file to correct it, and it leaves this list.",
    }
}

pub fn job_badge(status: Option<JobStatus>) -> Markup {
    badge(status.map_or("waiting", JobStatus::as_str))
}

/// `word` is one of ours, and the style sheet gives it its colour.
pub fn badge(word: &'static str) -> Markup {
    html! { span class={ "badge " (word) } { (capitalised(word)) } }
}

/// As `CBSA test`.
pub fn service(service: &Service, environment: Environment) -> Markup {
    html! { (service.kind.title.trim_start_matches("the ")) " " span.faint { (environment) } }
}

/// A form that changes a job.
pub fn form(job: JobId, action: &str, content: Markup) -> Markup {
    html! {
        form method="post" action={ "/jobs/" (job) "/" (action) } {
            input type="hidden" name="token" value=(*TOKEN);
            (content)
        }
    }
}

/// A sender's or a service's text, which can then neither swamp nor reorder what stands around it.
pub fn text(text: &str, most: usize) -> String {
    one_line(&shorten(text, most)).into_owned()
}

/// The length of a list that may have been cut off.
pub fn listed_count(length: usize) -> String {
    number(length as u64) + if length >= MOST_LISTED as usize { "+" } else { "" }
}

/// `12,345`
pub fn number(number: u64) -> String {
    match number / 1000 {
        0 => number.to_string(),
        thousands => format!("{},{:03}", self::number(thousands), number % 1000),
    }
}

pub fn ago(time: Timestamp, now: Timestamp) -> Markup {
    let words = match usize::try_from(now.duration_since(time).as_mins()).unwrap_or(0) {
        0 => "just now".to_owned(),
        minutes @ ..120 => format!("{minutes} min ago"),
        minutes @ ..2880 => format!("{} ago", count(minutes / 60, ("hour", "hours"))),
        _ => local(time, "%Y-%m-%d"),
    };
    html! { time datetime=(time.strftime("%FT%TZ")) title=(local(time, "%F %T")) { (words) } }
}

pub fn local(time: Timestamp, format: &str) -> String {
    time.to_zoned_datetime(TimeZone::system()).strftime(format).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thousands_are_set_apart() {
        assert_eq!([0, 999, 1000, 1_020_003].map(number), ["0", "999", "1,000", "1,020,003"]);
        assert_eq!([999, 1000].map(listed_count), ["999", "1,000+"]);
    }
}
