//! The files of the last day, hour by hour.

use std::time::Duration;

use anyhow::Result;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use maud::{Markup, html};

use super::parts::{local, number};
use crate::journal::{Arrivals, ReadTx};

const HOURS: u32 = 24;
const HOUR: Duration = Duration::from_hours(1);

/// The plot, in pixels from the top. Widths are percentages, so that it stretches and its text does not.
const TOP: f64 = 24.0;
const FLOOR: f64 = 144.0;

pub struct Hour {
    start: Timestamp,
    arrivals: Arrivals,
}

/// The last is the hour that has begun.
pub fn last_day(tx: &mut ReadTx<'_>) -> Result<Vec<Hour>> {
    let clock = tx.now.to_zoned_datetime(TimeZone::system());
    let into_hour = i64::from(clock.minute()) * 60 + i64::from(clock.second());
    let this_hour = Timestamp::from_second(tx.now.as_second() - into_hour)?;
    let mut hours = Vec::new();
    for back in (0..HOURS).rev() {
        let start = this_hour.checked_sub(HOUR * back)?;
        hours.push(Hour { start, arrivals: tx.arrivals(start..start.checked_add(HOUR)?)? });
    }
    Ok(hours)
}

pub fn draw(hours: &[Hour]) -> Markup {
    let total =
        |of: fn(&Arrivals) -> u32| number(hours.iter().map(|hour| u64::from(of(&hour.arrivals))).sum());
    let sound = total(|it| it.jobs - it.troubled);
    let troubled = total(|it| it.troubled);
    let most = hours.iter().map(|hour| hour.arrivals.jobs).max().unwrap_or(0).max(1);
    // One file among thousands still shows.
    let height = |jobs: u32| {
        if jobs == 0 { 0.0 } else { ((FLOOR - TOP) * f64::from(jobs) / f64::from(most)).max(2.0).round() }
    };
    let across = |slots: f64| format!("{:.2}%", slots * 100.0 / f64::from(HOURS));
    html! {
        section.card.chart {
            div.title {
                h2 { "Files in the last 24 hours" }
                p.legend {
                    span.sound { (sound) " without a fault" }
                    span.troubled { (troubled) " rejected, failed or held" }
                }
            }
            svg height="172" role="img" aria-label="The files of each hour, as bars" {
                @for (slot, Hour { start, arrivals: it }) in (0_u32..).zip(hours) {
                    @let left = across(f64::from(slot) + 0.15);
                    @let middle = across(f64::from(slot) + 0.5);
                    @let lower = height(it.jobs - it.troubled);
                    @let upper = height(it.troubled);
                    g {
                        title { (local(*start, "%H:%M")) ": " (it.jobs) " in all, " (it.troubled) " with a fault" }
                        rect.slot x=(left) y=(TOP) width=(across(0.7)) height=(FLOOR - TOP) {}
                        rect.sound x=(left) y=(FLOOR - lower) width=(across(0.7)) height=(lower) {}
                        rect.troubled x=(left) y=(FLOOR - lower - upper) width=(across(0.7)) height=(upper) {}
                        @if it.jobs > 0 { text.figure x=(middle) y=(FLOOR - lower - upper - 6.0) { (it.jobs) } }
                        @if slot % 3 == 1 { text x=(middle) y=(FLOOR + 20.0) { (local(*start, "%H:%M")) } }
                    }
                }
            }
        }
    }
}
