//! How many calls a service may be sent now: its concurrency limit while it is healthy, and fewer while it is not.

use std::time::{Duration, Instant};

use super::retry::delay;
use crate::config::Backoff;

/// One lost call says little about a service, and should not hold up other files.
const FAILURES_TO_TRIP: u32 = 3;

/// Refused credentials start this many steps into the backoff, so that our retries do not lock the account.
const SETUP_EXTRA_STEPS: u32 = 3;

/// What one call showed of its service.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Health {
    Answering,
    Silent,
    /// With how long it asked us to wait, if it did.
    Throttling(Option<Duration>),
    RefusingUs,
}

#[derive(Clone)]
pub struct CircuitBreaker {
    concurrency: usize,
    backoff: Backoff,
    failures_in_a_row: u32,
    /// How often it has tripped since the service last answered.
    trips: u32,
    /// No call starts before this. After it, one call at a time probes the service until one is answered.
    tripped_until: Option<Instant>,
}

impl CircuitBreaker {
    pub fn new(concurrency: usize, backoff: Backoff) -> Self {
        Self { concurrency, backoff, failures_in_a_row: 0, trips: 0, tripped_until: None }
    }

    /// When the next probe is allowed, if no call is allowed now.
    pub fn blocked_until(&self, now: Instant) -> Option<Instant> {
        self.tripped_until.filter(|until| now < *until)
    }

    /// How many more calls may start now.
    pub fn room(&self, open_calls: usize, now: Instant) -> usize {
        match self.tripped_until {
            None => self.concurrency.saturating_sub(open_calls),
            Some(until) if now >= until && open_calls == 0 => self.concurrency.min(1),
            Some(_) => 0,
        }
    }

    /// Allows only one call at a time until one is answered, and trips at the next failure.
    pub fn suspect(&mut self, now: Instant) {
        self.tripped_until.get_or_insert(now);
    }

    /// Allows no more calls, whatever it observes.
    pub fn shut(&mut self) {
        self.concurrency = 0;
    }

    /// `jitter` is a random number from 0 to 1.
    pub fn observe(&mut self, health: Health, now: Instant, jitter: f64) {
        if health == Health::Answering {
            self.failures_in_a_row = 0;
        } else {
            self.failures_in_a_row = self.failures_in_a_row.saturating_add(1);
        }
        // Calls that began before it tripped tell us nothing new, except how long we are asked to wait.
        if self.blocked_until(now).is_some() {
            if let Health::Throttling(Some(wait)) = health {
                self.tripped_until = self.tripped_until.max(Some(now + wait));
            }
            return;
        }
        match health {
            Health::Answering => {
                self.trips = 0;
                self.tripped_until = None;
            }
            Health::Silent => {
                if self.failures_in_a_row >= FAILURES_TO_TRIP || self.tripped_until.is_some() {
                    self.trip(now, 0, Duration::ZERO, jitter);
                }
            }
            Health::Throttling(wait) => self.trip(now, 0, wait.unwrap_or_default(), jitter),
            Health::RefusingUs => self.trip(now, SETUP_EXTRA_STEPS, Duration::ZERO, jitter),
        }
    }

    fn trip(&mut self, now: Instant, extra_steps: u32, at_least: Duration, jitter: f64) {
        self.trips = self.trips.saturating_add(1);
        let wait = delay(self.backoff, self.trips.saturating_add(extra_steps), jitter);
        self.tripped_until = Some(now + wait.max(at_least));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    fn breaker() -> CircuitBreaker {
        CircuitBreaker::new(8, Backoff { first: SECOND, max: 60 * SECOND })
    }

    #[test]
    fn an_outage_is_probed_by_one_call_at_growing_intervals_and_ends_by_itself() {
        let mut breaker = breaker();
        let start = Instant::now();
        for _ in 0..2 {
            breaker.observe(Health::Silent, start, 1.0);
        }
        assert_eq!(breaker.room(3, start), 5);
        for _ in 0..6 {
            breaker.observe(Health::Silent, start, 1.0);
        }
        assert_eq!(breaker.room(0, start), 0);
        assert_eq!(breaker.room(0, start + SECOND), 1);
        assert_eq!(breaker.room(1, start + SECOND), 0);
        breaker.observe(Health::Silent, start + SECOND, 1.0);
        assert_eq!(breaker.blocked_until(start), Some(start + 3 * SECOND));
        breaker.observe(Health::Answering, start + 3 * SECOND, 1.0);
        assert_eq!(breaker.room(0, start + 3 * SECOND), 8);
    }

    #[test]
    fn a_request_to_slow_down_outlasts_answers_to_earlier_calls() {
        let mut breaker = breaker();
        let start = Instant::now();
        breaker.observe(Health::Throttling(Some(90 * SECOND)), start, 1.0);
        breaker.observe(Health::Answering, start + SECOND, 1.0);
        assert_eq!(breaker.blocked_until(start), Some(start + 90 * SECOND));
    }
}
