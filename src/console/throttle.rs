//! Slows down the guessing of passwords.
//!
//! Wrong passwords count against where they come from, and never against the account that they name, so a stranger
//! slows only himself.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use tokio::sync::Semaphore;

/// Slips of the hand, after which there is no wait.
const FREE: u32 = 3;
const FIRST_WAIT: Duration = Duration::from_millis(250);
const LONGEST_WAIT: Duration = Duration::from_secs(5);
const FORGOTTEN_AFTER: Duration = Duration::from_mins(15);

/// A request that waits keeps one of the console's connections, so further ones are turned away.
const MOST_WAITING: usize = 16;
const MOST_SOURCES: usize = 4096;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Source {
    Address(IpAddr),
    /// A browser that has signed in under this name before. It is not slowed by others at its address.
    Browser(String),
    /// All for which there is no more room.
    Crowd,
}

/// The attempt was not judged.
pub struct TooSoon {
    pub wait: Duration,
}

pub struct Throttle {
    /// One source's attempts are judged one at a time, under the inner lock.
    sources: Mutex<HashMap<Source, Arc<tokio::sync::Mutex<Misses>>>>,
    waiting: Semaphore,
}

/// One source's wrong passwords.
#[derive(Clone, Copy)]
struct Misses {
    count: u32,
    latest: Instant,
}

impl Source {
    /// One machine can have a whole /64 of IPv6.
    pub fn at(address: IpAddr) -> Self {
        Self::Address(match address.to_canonical() {
            IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
            address => address,
        })
    }
}

impl Throttle {
    pub fn new() -> Self {
        Self { sources: Mutex::default(), waiting: Semaphore::new(MOST_WAITING) }
    }

    /// Runs `judge`, which gives `None` for a wrong password, once the source may try again.
    ///
    /// A right password waits like a wrong one, or a guesser could tell them apart without waiting.
    pub async fn attempt<T>(
        &self,
        source: Source,
        judge: impl Future<Output = Option<T>>,
    ) -> Result<Option<T>, TooSoon> {
        let shared = self.misses_of(source);
        let wait = shared.lock().await.wait(Instant::now());
        if !wait.is_zero() {
            let _place = self.waiting.try_acquire().map_err(|_| TooSoon { wait })?;
            tokio::time::sleep(wait).await;
        }
        let mut misses = shared.lock().await;
        let wait = misses.wait(Instant::now());
        if !wait.is_zero() {
            return Err(TooSoon { wait });
        }
        // It counts as wrong until it is found right, since a caller who hangs up cancels this.
        let before = *misses;
        *misses = before.and_one(Instant::now());
        let verdict = judge.await;
        *misses = if verdict.is_some() { before } else { before.and_one(Instant::now()) };
        Ok(verdict)
    }

    fn misses_of(&self, source: Source) -> Arc<tokio::sync::Mutex<Misses>> {
        let now = Instant::now();
        let mut sources = self.sources.lock().unwrap_or_else(PoisonError::into_inner);
        if sources.len() >= MOST_SOURCES {
            sources.retain(|_, misses| misses.try_lock().map_or(true, |misses| misses.remembered(now) > 0));
        }
        let has_room = sources.len() < MOST_SOURCES || sources.contains_key(&source);
        let source = if has_room || matches!(source, Source::Browser(_)) { source } else { Source::Crowd };
        Arc::clone(sources.entry(source).or_insert_with(|| Arc::new(Misses { count: 0, latest: now }.into())))
    }
}

impl Misses {
    fn remembered(self, now: Instant) -> u32 {
        if now.duration_since(self.latest) < FORGOTTEN_AFTER { self.count } else { 0 }
    }

    fn and_one(self, now: Instant) -> Self {
        Self { count: self.remembered(now).saturating_add(1), latest: now }
    }

    fn wait(self, now: Instant) -> Duration {
        let Some(doublings) = self.count.checked_sub(FREE + 1) else { return Duration::ZERO };
        let wait = FIRST_WAIT.saturating_mul(2_u32.saturating_pow(doublings)).min(LONGEST_WAIT);
        wait.saturating_sub(now.duration_since(self.latest))
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn the_wait_doubles_up_to_a_limit_and_is_forgotten() {
        let now = Instant::now();
        let wait = |count| Misses { count, latest: now }.wait(now).as_millis();
        assert_eq!([0, 3, 4, 5, 8, 9, u32::MAX].map(wait), [0, 0, 250, 500, 4000, 5000, 5000]);
        let many = Misses { count: 50, latest: now };
        assert_eq!(many.wait(now + Duration::from_secs(4)), Duration::from_secs(1));
        assert_eq!(many.and_one(now + LONGEST_WAIT).count, 51);
        assert_eq!(many.and_one(now + FORGOTTEN_AFTER).count, 1);
    }

    #[tokio::test]
    async fn an_abandoned_attempt_counts_and_a_right_one_clears_nothing() {
        let throttle = Throttle::new();
        let source = || Source::at([192, 0, 2, 1].into());
        assert!(throttle.attempt(source(), std::future::pending::<Option<()>>()).now_or_never().is_none());
        assert!(matches!(throttle.attempt(source(), async { None::<()> }).await, Ok(None)));
        assert!(matches!(throttle.attempt(source(), async { Some(()) }).await, Ok(Some(()))));
        assert_eq!(throttle.misses_of(source()).lock().await.count, 2);
        assert_eq!(throttle.misses_of(Source::at([192, 0, 2, 2].into())).lock().await.count, 0);
    }

    #[test]
    fn one_machine_is_one_source() {
        let source = |address: &str| Source::at(address.parse().unwrap());
        assert_eq!(source("2001:db8::1"), source("2001:db8::ffff:2"));
        assert_ne!(source("2001:db8::1"), source("2001:db8:0:1::1"));
        assert_eq!(source("::ffff:192.0.2.1"), source("192.0.2.1"));
    }
}
