//! Pausing a route or a service: the form, what is paused now, and what has been.

use anyhow::Result;
use jiff::Timestamp;
use maud::{Markup, html};

use super::frame::Page;
use super::parts::{self, ago, local};
use crate::console::context::{Console, Response, Visitor};
use crate::console::form::TOKEN;
use crate::engine::pause::{self, LONGEST_REASON};
use crate::journal::{EndedPause, Pause};
use crate::report::wording::capitalised;

const EARLIER: u32 = 100;

struct Pauses {
    lasting: Vec<Pause>,
    ended: Vec<EndedPause>,
    now: Timestamp,
}

pub async fn show(console: &Console) -> Result<Response> {
    let read = console.read(|tx, config| {
        Ok(Pauses { lasting: pause::current(tx, config)?, ended: tx.ended_pauses(EARLIER)?, now: tx.now })
    });
    let Pauses { lasting: paused, ended, now } = read.await?;
    let mut targets = pause::targets(&console.config);
    targets.retain(|target| paused.iter().all(|pause| pause.target != *target));

    Ok(Page { title: "Pauses", visitor: Some(&console.visitor), ..Page::default() }.around(html! {
        h1 { "Pauses" }
        p.faint {
            "A paused route or service makes no calls. Files are still taken and checked, and wait to be sent. "
            "However long the pause, nothing fails because of it."
        }
        @if console.visitor.may_act() {
            form.card.filters method="post" action="/pause" {
                input type="hidden" name="token" value=(*TOKEN);
                label {
                    "What to pause"
                    select name="target" required {
                        option value="" { "Choose…" }
                        @for target in &targets { option value=(target) { (capitalised(&target.to_string())) } }
                    }
                }
                label.wide { "Why, if you want to say" input type="text" name="reason" maxlength=(LONGEST_REASON); }
                button.primary { "Pause" }
            }
        }
        (lasting(&paused, now, &console.visitor))
        section.card {
            div.title { h2 { "Earlier pauses" } }
            @if ended.is_empty() { p.empty { "There have been none." } }
            ul.files {
                @for EndedPause { pause, until, resumed_by } in &ended {
                    li {
                        strong { (capitalised(&pause.target.to_string())) }
                        @if let Some(reason) = &pause.reason { ": " (reason) }
                        small {
                            (pause.by) " paused it at " time { (local(pause.since, "%F %T")) } ". "
                            (resumed_by) " resumed it at " time { (local(*until, "%F %T")) } "."
                        }
                    }
                }
            }
        }
    }))
}

/// The overview has it too.
pub fn lasting(pauses: &[Pause], now: Timestamp, visitor: &Visitor) -> Markup {
    html! {
        @if !pauses.is_empty() {
            section.card.notices.pauses aria-label="Paused" {
                @for Pause { target, since, by, reason } in pauses {
                    div {
                        p {
                            strong { (capitalised(&target.to_string())) " is paused, and its files wait." }
                            small {
                                (by) " paused it, " (ago(*since, now))
                                @if let Some(reason) = reason { ": " (parts::text(reason, LONGEST_REASON)) } @else { "." }
                            }
                        }
                        @if visitor.may_act() {
                            form method="post" action="/resume" {
                                input type="hidden" name="token" value=(*TOKEN);
                                button name="target" value=(target) aria-label={ "Resume " (target) } { "Resume" }
                            }
                        }
                    }
                }
            }
        }
    }
}
