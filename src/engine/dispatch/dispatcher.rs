//! One service's queue: starts as many calls as the circuit breaker allows, taking the routes round-robin.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use jiff::Timestamp;
use tokio::sync::Notify;
use tokio::task::{JoinError, JoinSet};
use tokio_util::sync::CancellationToken;
use tracing::error;

use super::call::{self, Batch};
use super::circuit_breaker::{CircuitBreaker, Health};
use super::recovery;
use super::route::OutboundRoute;
use crate::engine::client::RateLimitedClient;
use crate::engine::runtime::context::RunMode;
use crate::journal::{Topic, Tx};

pub struct Dispatcher {
    client: Arc<RateLimitedClient>,
    routes: Arc<[OutboundRoute]>,
    breaker: CircuitBreaker,
    /// Notified when a record is queued on any of the routes.
    queued: Arc<Notify>,
    /// The routes, in the order in which they are next asked for work.
    rotation: VecDeque<OutboundRoute>,
    /// Whether the last look at the queue failed, so that the error is logged only once.
    queue_is_unreadable: bool,
}

#[derive(Default)]
struct Work {
    batches: Vec<Batch>,
    /// When the next retry is due, if there was room for more calls.
    next_due: Option<Instant>,
}

impl Dispatcher {
    /// Deals with the calls that the last run left open, before anything new is sent.
    pub async fn resume(client: &Arc<RateLimitedClient>, routes: Vec<OutboundRoute>) -> Result<Self> {
        let journal = &client.run.journal;
        let queued = Arc::default();
        for route in routes.iter().cloned() {
            journal.listen(Topic::Queued(route.name.clone()), &queued);
            journal.write(move |tx| recovery::resume(tx, &route)).await?;
        }
        Ok(Self {
            client: Arc::clone(client),
            rotation: routes.clone().into(),
            routes: routes.into(),
            breaker: CircuitBreaker::new(client.service.concurrency, client.service.backoff),
            queued,
            queue_is_unreadable: false,
        })
    }

    /// Once told to stop, it starts nothing more and lets its open calls finish.
    pub async fn work(mut self, ingest_over: CancellationToken) {
        let run = Arc::clone(&self.client.run);
        let mut calls: JoinSet<Option<Health>> = JoinSet::new();
        while !run.stop.is_cancelled() {
            // Checked before the queue is read, so that nothing can be queued unseen in between.
            let is_last_round = ingest_over.is_cancelled();
            let began = Instant::now();
            let room = self.breaker.room(calls.len(), began);
            let work = self.take_work(room).await;
            if is_last_round && calls.is_empty() && work.batches.is_empty() {
                return;
            }
            for batch in work.batches {
                calls.spawn(call::make(Arc::clone(&self.client), Arc::clone(&self.routes), batch));
            }

            let mut wake_at = began + run.poll_interval();
            if let Some(next_due) = work.next_due {
                wake_at = wake_at.min(next_due);
            }
            if let Some(next_probe) = self.breaker.blocked_until(began) {
                wake_at = wake_at.min(next_probe);
            }
            tokio::select! {
                Some(ended) = calls.join_next() => {
                    self.observe(ended);
                    while let Some(ended) = calls.try_join_next() {
                        self.observe(ended);
                    }
                }
                () = self.queued.notified() => {}
                () = tokio::time::sleep_until(wake_at.into()) => {}
                () = ingest_over.cancelled(), if !is_last_round => {}
                () = run.stop.cancelled() => {}
            }
        }
        calls.join_all().await;
    }

    fn observe(&mut self, ended: Result<Option<Health>, JoinError>) {
        if let Some(health) = ended.expect("a call catches its panics") {
            self.breaker.observe(health, Instant::now(), fastrand::f64());
        }
    }

    /// Takes up to `room` batches. If the journal fails, there is no work until the next round.
    async fn take_work(&mut self, room: usize) -> Work {
        let was_unreadable = std::mem::take(&mut self.queue_is_unreadable);
        if room == 0 || self.rotation.is_empty() {
            return Work::default();
        }
        self.rotation.rotate_left(1);
        let run = &self.client.run;
        let routes = self.rotation.clone();
        let horizon = match run.mode {
            RunMode::Once => Some(run.began),
            RunMode::Watch => None,
        };
        match run.journal.write(move |tx| take_batches(tx, routes, room, horizon)).await {
            Ok(work) => work,
            Err(error) => {
                if !was_unreadable {
                    error!("Nothing can be sent to {}, because {error:#}.", self.client.service.name);
                }
                self.queue_is_unreadable = true;
                Work::default()
            }
        }
    }
}

/// With a `horizon`, retries that fall due after it are left for the next run.
fn take_batches(
    tx: &mut Tx<'_>,
    mut routes: VecDeque<OutboundRoute>,
    room: usize,
    horizon: Option<Timestamp>,
) -> Result<Work> {
    let due_by = horizon.unwrap_or(tx.now);
    let mut batches = Vec::new();
    let mut due_times = Vec::new();
    while batches.len() < room
        && let Some(route) = routes.pop_front()
    {
        if let Some(batch) = Batch::take(tx, &route, due_by)? {
            batches.push(batch);
            routes.push_back(route);
        } else if horizon.is_none() {
            recovery::give_up_stranded(tx, &route)?;
            due_times.extend(tx.next_due(&route.name, route.service.scope.environment)?);
        }
    }
    // Due times are on the journal's clock, and we sleep on our own.
    let next_due = due_times.into_iter().min().map(|due| {
        let wait = Duration::try_from(due.duration_since(tx.now)).unwrap_or_default();
        Instant::now() + wait
    });
    Ok(Work { batches, next_due })
}
