//! One service's queue: starts as many calls as its gate allows, taking its routes in turn.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use jiff::Timestamp;
use tokio::sync::Notify;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tracing::error;

use super::call::{self, Batch};
use super::circuit_breaker::{CircuitBreaker, Health};
use super::outcome;
use super::route::OutboundRoute;
use crate::engine::client::RateLimitedClient;
use crate::engine::runtime::context::RunMode;
use crate::journal::{Topic, Tx};

pub struct Dispatcher {
    link: Arc<RateLimitedClient>,
    routes: Arc<[OutboundRoute]>,
    breaker: CircuitBreaker,
    queued: Arc<Notify>,
    /// In the order in which they are next asked for work.
    turns: VecDeque<OutboundRoute>,
}

#[derive(Default)]
struct Work {
    calls: Vec<Batch>,
    /// When the next retry is due, if there was room for more.
    next_due: Option<Instant>,
}

impl Dispatcher {
    /// Settles what the last run left in mid-call, before anything new is sent.
    pub async fn resume(link: &Arc<RateLimitedClient>, routes: Vec<OutboundRoute>) -> Result<Self> {
        let (journal, queued) = (&link.run.journal, Arc::default());
        for route in routes.iter().cloned() {
            journal.listen(Topic::Queued(route.name.clone()), &queued);
            journal.write(move |tx| outcome::resume(tx, &route)).await?;
        }
        let breaker = CircuitBreaker::new(link.service.concurrency, link.service.backoff);
        Ok(Self {
            link: Arc::clone(link),
            turns: routes.clone().into(),
            routes: routes.into(),
            breaker,
            queued,
        })
    }

    /// Told to stop, it starts nothing more and lets its open calls finish.
    pub async fn work(mut self, intake_over: CancellationToken) {
        let run = Arc::clone(&self.link.run);
        let mut calls: JoinSet<Option<Health>> = JoinSet::new();
        let mut stuck = false;
        while !run.stop.is_cancelled() {
            // Read before the queue is, so that nothing can be queued unseen in between.
            let last_round = intake_over.is_cancelled();
            let began = Instant::now();
            let room = self.breaker.room(calls.len(), began);
            let work = self.take(room).await;
            if let (false, Err(error)) = (std::mem::replace(&mut stuck, work.is_err()), &work) {
                error!("Nothing can be sent to {}, because {error:#}.", self.link.service.name);
            }
            let work = work.unwrap_or_default();
            if last_round && calls.is_empty() && work.calls.is_empty() {
                return;
            }
            for taken in work.calls {
                calls.spawn(call::make(Arc::clone(&self.link), Arc::clone(&self.routes), taken));
            }

            let wake = [work.next_due, self.breaker.opens(began)]
                .into_iter()
                .flatten()
                .fold(began + run.poll(), Instant::min);
            tokio::select! {
                Some(first) = calls.join_next() => {
                    for ended in [first].into_iter().chain(std::iter::from_fn(|| calls.try_join_next())) {
                        if let Some(health) = ended.expect("a call contains its panics") {
                            self.breaker.observe(health, Instant::now(), fastrand::f64());
                        }
                    }
                }
                () = self.queued.notified() => {}
                () = tokio::time::sleep_until(wake.into()) => {}
                () = intake_over.cancelled(), if !last_round => {}
                () = run.stop.cancelled() => {}
            }
        }
        calls.join_all().await;
    }

    async fn take(&mut self, room: usize) -> Result<Work> {
        if room == 0 || self.turns.is_empty() {
            return Ok(Work::default());
        }
        self.turns.rotate_left(1);
        let (run, turns) = (&self.link.run, self.turns.clone());
        let horizon = (run.mode == RunMode::Once).then_some(run.began);
        run.journal.write(move |tx| take(tx, turns, room, horizon)).await
    }
}

/// With a `horizon`, retries that fall due after it are left for the next run.
fn take(
    tx: &mut Tx<'_>,
    mut turns: VecDeque<OutboundRoute>,
    room: usize,
    horizon: Option<Timestamp>,
) -> Result<Work> {
    let (mut calls, mut dues) = (Vec::new(), Vec::new());
    while let Some(route) = turns.pop_front_if(|_| calls.len() < room) {
        if let Some(taken) = Batch::next(tx, &route, horizon.unwrap_or(tx.now))? {
            calls.push(taken);
            turns.push_back(route);
        } else if horizon.is_none() {
            outcome::give_up_stranded(tx, &route)?;
            dues.extend(tx.next_due(&route.name, route.service.scope.environment)?);
        }
    }
    let wait: Option<Duration> =
        dues.into_iter().min().map(|due| due.duration_since(tx.now).try_into().unwrap_or_default());
    Ok(Work { calls, next_due: wait.map(|wait| Instant::now() + wait) })
}
