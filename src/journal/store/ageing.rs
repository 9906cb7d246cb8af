//! Tells how long ago something really was, for retention, even if the clock has been set since.
//!
//! The journal counts the milliseconds that are known to have passed, by stopwatches that nobody can set. The clock's
//! *lead* over that count stays the same until the clock is set, and each new lead is noted as a step.

use std::time::Duration;

use anyhow::Result;
use jiff::Timestamp;

use crate::journal::tx::Tx;

const DAY: i64 = 24 * 60 * 60 * 1000;

/// A smaller change in the lead is the delay between reading the clock and reading the stopwatch.
const LEAST_STEP: i64 = 10_000;

/// How much of a gap that no stopwatch spans, such as a reboot, is believed on the clock's word alone.
const MOST_BELIEVED: i64 = DAY;

/// A stopwatch that has not been read for this long is forgotten.
const STOPWATCH_LIFE: i64 = 90 * DAY;

pub struct Stopwatch {
    /// Readings under one name have the same zero.
    pub name: String,
    pub reading: Duration,
}

/// How the clock has run until now.
pub struct ClockHistory {
    elapsed: i64,
    /// Oldest first. The first reaches back for ever.
    steps: Vec<ClockStep>,
}

struct ClockStep {
    elapsed: i64,
    lead: i64,
}

impl ClockHistory {
    /// Whatever bears this time or an earlier one happened at least `age` ago.
    pub fn cutoff(&self, age: Duration) -> Option<Timestamp> {
        let then = self.elapsed.checked_sub(age.as_millis().try_into().ok()?)?;
        // The earliest time that the clock has shown since then.
        let mut earliest = i64::MAX;
        for (index, step) in self.steps.iter().enumerate().rev() {
            if index == 0 || step.elapsed <= then {
                earliest = earliest.min(then.checked_add(step.lead)?);
                break;
            }
            earliest = earliest.min(step.elapsed + step.lead);
        }
        Timestamp::from_millisecond(earliest).ok()
    }
}

impl Tx<'_> {
    /// Compares the clock with a stopwatch that has just been read.
    pub fn check_clock(&mut self, stopwatch: &Stopwatch) -> Result<ClockHistory> {
        let now = self.now.as_millisecond();
        let reading: i64 = stopwatch.reading.as_millis().try_into()?;
        let mut steps =
            self.all("SELECT elapsed, clock_lead FROM clock_steps ORDER BY number", &[], |row| {
                Ok(ClockStep { elapsed: row.get("elapsed")?, lead: row.get("clock_lead")? })
            })?;
        let before: i64 = self.value("SELECT COALESCE(MAX(elapsed), 0) FROM stopwatches", &[])?;
        let zero: Option<i64> =
            self.maybe_value("SELECT zero FROM stopwatches WHERE name = ?1", &[&stopwatch.name])?;
        let elapsed = match (zero, steps.last()) {
            (Some(zero), _) => before.max(zero + reading),
            (None, Some(step)) => (now - step.lead).clamp(before, before + MOST_BELIEVED),
            (None, None) => before,
        };
        self.execute(
            "INSERT INTO stopwatches (name, zero, elapsed) VALUES (?1, ?2, ?3)
             ON CONFLICT (name) DO UPDATE SET zero = ?2, elapsed = ?3",
            &[&stopwatch.name, &(elapsed - reading), &elapsed],
        )?;
        self.execute("DELETE FROM stopwatches WHERE elapsed < ?1", &[&(elapsed - STOPWATCH_LIFE)])?;

        let lead = now - elapsed;
        match steps.last_mut() {
            Some(step) if (lead - step.lead).abs() < LEAST_STEP => step.lead = lead,
            _ => {
                // The step came at some time since the check before. Each end of that span is the safe one to assume
                // for one direction.
                let is_back = steps.last().is_some_and(|step| lead < step.lead);
                let step = ClockStep { elapsed: if is_back { before } else { elapsed }, lead };
                self.execute(
                    "INSERT INTO clock_steps (number, elapsed, clock_lead) VALUES (?1, ?2, ?3)",
                    &[&i64::try_from(steps.len())?, &step.elapsed, &step.lead],
                )?;
                steps.push(step);
            }
        }
        Ok(ClockHistory { elapsed, steps })
    }
}
