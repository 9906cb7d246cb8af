//! What retention takes to be old, when the clock is set.

use std::time::Duration;

use jiff::Timestamp;

use crate::journal::Stopwatch;
use crate::journal::testing::TestJournal;

const DAY: Duration = Duration::from_hours(24);
const FIRST_DAY: i64 = 20_000;

/// Each check is a boot, the days since then, and the day that the clock shows. Returns the last cutoff for 30 days.
fn cutoff_after(checks: &[(&str, u32, i64)]) -> i64 {
    let mut journal = TestJournal::new();
    let mut cutoff = None;
    for (boot, uptime, day) in checks {
        journal.now = Timestamp::from_second((FIRST_DAY + day) * 86_400).unwrap();
        let stopwatch = Stopwatch { name: (*boot).to_owned(), reading: DAY * *uptime };
        cutoff = journal.write(|tx| tx.check_clock(&stopwatch)).cutoff(DAY * 30);
    }
    cutoff.unwrap().as_second() / 86_400 - FIRST_DAY
}

#[test]
fn a_clock_that_nobody_sets_is_believed() {
    assert_eq!(cutoff_after(&[("a", 0, 0)]), -30);
    assert_eq!(cutoff_after(&[("a", 0, 0), ("a", 50, 50), ("b", 0, 51)]), 21);
    assert_eq!(cutoff_after(&[("a", 0, 0), ("b", 7, 1), ("a", 40, 40), ("b", 56, 50)]), 20);
}

#[test]
fn a_step_forward_ages_nothing_and_is_outlived() {
    let step = [("a", 0, 0), ("a", 1, 401)];
    assert_eq!(cutoff_after(&step), -29);
    assert_eq!(cutoff_after(&[step[0], step[1], ("a", 30, 430)]), 0);
    assert_eq!(cutoff_after(&[step[0], step[1], ("a", 32, 432)]), 402);
    assert_eq!(cutoff_after(&[step[0], step[1], ("a", 2, 2), ("a", 40, 40)]), 10);
}

#[test]
fn a_reboot_into_the_future_gains_a_day_at_most() {
    assert_eq!(cutoff_after(&[("a", 0, 0), ("b", 0, 400), ("b", 1, 401)]), -28);
}

#[test]
fn what_happened_while_the_clock_was_behind_is_not_old_once_it_is_put_right() {
    assert!(cutoff_after(&[("a", 0, 0), ("a", 1, -999), ("a", 2, 2)]) < -999);
}
