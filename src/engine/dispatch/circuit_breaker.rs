//! How many calls a service may be sent now: its concurrency, and gentleness while it is unwell.

use std::time::{Duration, Instant};

use super::retry::delay;
use crate::config::Backoff;

/// One lost call says little about a service, and should not hold up other files.
const FAILURES_IN_A_ROW: u32 = 3;

/// A refused credential is tried less eagerly than a lost connection, lest the account be locked.
const PAUSE_HEAD_START: u32 = 3;

/// What one call showed of its service.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Health {
    Answering,
    Silent,
    Throttling(Option<Duration>),
    RefusingUs,
}

pub struct CircuitBreaker {
    concurrency: usize,
    backoff: Backoff,
    failures: u32,
    closings: u32,
    /// Once this has passed, one call at a time probes until one is answered.
    closed_until: Option<Instant>,
}

impl CircuitBreaker {
    pub fn new(concurrency: usize, backoff: Backoff) -> Self {
        Self { concurrency, backoff, failures: 0, closings: 0, closed_until: None }
    }

    /// When it opens, if it is closed.
    pub fn opens(&self, now: Instant) -> Option<Instant> {
        self.closed_until.filter(|until| now < *until)
    }

    pub fn room(&self, open_calls: usize, now: Instant) -> usize {
        match self.closed_until {
            Some(until) if now < until => 0,
            Some(_) => usize::from(open_calls == 0),
            None => self.concurrency.saturating_sub(open_calls),
        }
    }

    pub fn observe(&mut self, health: Health, now: Instant, jitter: f64) {
        self.failures = if health == Health::Answering { 0 } else { self.failures.saturating_add(1) };
        // Calls that were open when it closed bring no news, except how long we are asked to stay away.
        if self.opens(now).is_some() {
            if let Health::Throttling(Some(asked)) = health {
                self.closed_until = self.closed_until.max(Some(now + asked));
            }
            return;
        }
        let (head_start, at_least) = match health {
            Health::Answering => {
                (self.closings, self.closed_until) = (0, None);
                return;
            }
            Health::Silent if self.failures < FAILURES_IN_A_ROW && self.closed_until.is_none() => return,
            Health::Silent => (0, None),
            Health::Throttling(asked) => (0, asked),
            Health::RefusingUs => (PAUSE_HEAD_START, None),
        };
        self.closings = self.closings.saturating_add(1);
        let wait = delay(self.backoff, self.closings.saturating_add(head_start), jitter);
        self.closed_until = Some(now + wait.max(at_least.unwrap_or_default()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    fn breaker() -> (CircuitBreaker, Instant) {
        (CircuitBreaker::new(8, Backoff { first: SECOND, max: 60 * SECOND }), Instant::now())
    }

    #[test]
    fn an_outage_is_probed_by_one_call_at_growing_intervals_and_ends_by_itself() {
        let (mut breaker, start) = breaker();
        (0..2).for_each(|_| breaker.observe(Health::Silent, start, 1.0));
        assert_eq!(breaker.room(3, start), 5);
        (0..6).for_each(|_| breaker.observe(Health::Silent, start, 1.0));
        assert_eq!(
            (breaker.room(0, start), breaker.room(0, start + SECOND), breaker.room(1, start + SECOND)),
            (0, 1, 0)
        );
        breaker.observe(Health::Silent, start + SECOND, 1.0);
        assert_eq!(breaker.opens(start), Some(start + 3 * SECOND));
        breaker.observe(Health::Answering, start + 3 * SECOND, 1.0);
        assert_eq!(breaker.room(0, start + 3 * SECOND), 8);
    }

    #[test]
    fn a_request_to_slow_down_outlasts_answers_to_earlier_calls() {
        let (mut breaker, start) = breaker();
        breaker.observe(Health::Throttling(Some(90 * SECOND)), start, 1.0);
        breaker.observe(Health::Answering, start + SECOND, 1.0);
        assert_eq!(breaker.opens(start), Some(start + 90 * SECOND));
    }
}
