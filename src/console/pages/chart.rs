//! The files of the last day, hour by hour.

use std::time::Duration;

use anyhow::Result;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use maud::{Markup, html};

use super::parts::{local, number};
use crate::journal::{Arrivals, Tx};

const HOURS: u32 = 24;
const HOUR: Duration = Duration::from_hours(1);

/// The plot, in pixels from the top. Widths are percentages, so that it stretches and its text does not.
const TOP: f64 = 24.0;
const FLOOR: f64 = 144.0;

/// The last is the hour that has begun.
pub fn last_day(tx: &mut Tx<'_>) -> Result<Vec<(Timestamp, Arrivals)>> {
    let clock = tx.now.to_zoned_datetime(TimeZone::system());
    let into_hour = i64::from(clock.minute()) * 60 + i64::from(clock.second());
    let this_hour = Timestamp::from_second(tx.now.as_second() - into_hour)?;
    let hours = (0..HOURS).rev().map(|back| {
        let start = this_hour.checked_sub(HOUR * back)?;
        Ok((start, tx.arrivals(start..start.checked_add(HOUR)?)?))
    });
    hours.collect()
}

pub fn draw(hours: &[(Timestamp, Arrivals)]) -> Markup {
    let total = |of: fn(&Arrivals) -> u32| number(hours.iter().map(|(_, it)| u64::from(of(it))).sum());
    let (sound, troubled) = (total(|it| it.jobs - it.troubled), total(|it| it.troubled));
    let most = hours.iter().map(|(_, it)| it.jobs).max().unwrap_or(0).max(1);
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
                @for (slot, (start, it)) in (0_u32..).zip(hours) {
                    @let (left, middle) = (across(f64::from(slot) + 0.15), across(f64::from(slot) + 0.5));
                    @let (lower, upper) = (height(it.jobs - it.troubled), height(it.troubled));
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
