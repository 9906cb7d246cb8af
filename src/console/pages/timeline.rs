//! A job's history, in which lines that repeat are folded into one.

use maud::{Markup, html};

use super::parts::{self, local};
use crate::journal::{Event, JobDetail};
use crate::report::wording::count;

/// Fewer lines than this are quicker read than unfolded.
const FOLDED_FROM: usize = 3;

pub fn show(job: &JobDetail) -> Markup {
    let left_out = job.events.first().map_or(0, |event| event.number - 1);
    html! {
        section.card {
            div.title { h2 { "Timeline" } }
            ol.timeline {
                li { time { (local(job.head.arrived, "%F %T")) } "It arrived." }
                @if left_out > 0 {
                    li.faint { (left_out) " more events, which " code { "borderdrop show " (job.head.job) } " lists." }
                }
                @for run in job.events.chunk_by(|a, b| go_together(&a.text, &b.text)) {
                    @match run {
                        [first, .., last] if run.len() >= FOLDED_FROM => li {
                            time { (local(first.at, "%F %T")) " to " (local(last.at, "%T")) }
                            details {
                                summary { (summary(run)) }
                                ol { @for event in run { li { (line(event)) } } }
                            }
                        },
                        _ => @for event in run { li { (line(event)) } },
                    }
                }
            }
        }
    }
}

fn line(event: &Event) -> Markup {
    html! { time { (local(event.at, "%F %T")) } (parts::text(&event.text, 1000)) }
}

/// Events are stored as sentences, those of earlier releases too, so a call's is known by its wording.
fn is_failed_call(text: &str) -> bool {
    text.starts_with("A call with ")
}

fn is_call(text: &str) -> bool {
    is_failed_call(text)
        || text.split_once(" answered about ").is_some_and(|(_, rest)| rest.starts_with(char::is_numeric))
}

fn go_together(a: &str, b: &str) -> bool {
    a == b || (is_call(a) && is_call(b))
}

fn summary(run: &[Event]) -> String {
    let Some(first) = run.first() else { return String::new() };
    if !is_call(&first.text) {
        return format!("{} ({} times)", parts::text(&first.text, 1000), run.len());
    }
    let calls = count(run.len(), ("call", "calls"));
    let mut failed = run.iter().filter(|event| is_failed_call(&event.text));
    let failures = failed.clone().count();
    match failed.next_back() {
        None => format!("{calls}, all answered."),
        Some(last) => {
            let cause = last.text.split_once("failed. ").map_or("", |(_, cause)| cause);
            format!("{calls}, of which {failures} failed. The last failure: {}", parts::text(cause, 300))
        }
    }
}
