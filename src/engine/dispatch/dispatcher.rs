//! One service's queue: starts as many calls as the circuit breakers allow. Routes take turns, and so do their jobs.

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
use super::probe::{self, Caution};
use super::route::OutboundRoute;
use super::{expiry, incidents, recovery};
use crate::engine::client::RateLimitedClient;
use crate::engine::runtime::context::{RunContext, RunMode};
use crate::journal::{Round, Topic, Tx};

pub struct Dispatcher {
    client: Arc<RateLimitedClient>,
    routes: Arc<[OutboundRoute]>,
    /// Trips when the service is down or throttles us.
    breaker: CircuitBreaker,
    /// Notified when a record is queued on any of the routes.
    queued: Arc<Notify>,
    /// In the order in which they are next asked for work.
    queues: VecDeque<RouteQueue>,
    /// A probe has just been answered, which allows one real call.
    is_probed: bool,
    /// Whether the last look at the queue failed, so that the error is logged only once.
    queue_is_unreadable: bool,
}

#[derive(Clone)]
struct RouteQueue {
    route: OutboundRoute,
    /// Trips when the service refuses the route's calls.
    breaker: CircuitBreaker,
    round: Round,
    open_calls: usize,
}

/// What to look for in the journal.
struct Demand {
    run: Arc<RunContext>,
    queues: VecDeque<RouteQueue>,
    room: usize,
    is_probed: bool,
    /// Retries that fall due after this are left for the next run.
    horizon: Option<Timestamp>,
}

#[derive(Default)]
struct Work {
    batches: Vec<Batch>,
    /// Records are due, but a probe must go first.
    needs_probe: bool,
    /// When the next retry is due, if there was room for more calls.
    next_due: Option<Instant>,
}

/// With what it showed of the service's health.
enum Ended {
    Call { route: String, health: Option<Health> },
    Probe(Option<Health>),
}

impl Dispatcher {
    /// Deals with the calls that the last run left open, before anything new is sent.
    pub async fn resume(client: &Arc<RateLimitedClient>, routes: Vec<OutboundRoute>) -> Result<Self> {
        let journal = &client.run.journal;
        let routes: Arc<[OutboundRoute]> = routes.into();
        let queued = Arc::default();
        let mut queues = VecDeque::new();
        for route in routes.iter().cloned() {
            journal.listen(Topic::Queued(route.name.clone()), &queued);
            queues.push_back(journal.write(move |tx| RouteQueue::resume(tx, route)).await?);
        }
        let service = client.service.name.clone();
        let own_routes = Arc::clone(&routes);
        journal.write(move |tx| expiry::discount_downtime(tx, &service, &own_routes)).await?;
        Ok(Self {
            client: Arc::clone(client),
            routes,
            breaker: CircuitBreaker::new(client.service.concurrency, client.service.backoff),
            queued,
            queues,
            is_probed: false,
            queue_is_unreadable: false,
        })
    }

    /// Once told to stop, it starts nothing more and lets its open calls finish.
    pub async fn work(mut self, ingest_over: CancellationToken) {
        let run = Arc::clone(&self.client.run);
        let mut calls: JoinSet<Ended> = JoinSet::new();
        let mut is_probing = false;
        while !run.stop.is_cancelled() {
            // Checked before the queue is read, so that nothing can be queued unseen in between.
            let is_last_round = ingest_over.is_cancelled();
            let began = Instant::now();
            // A probe is always the only open call.
            is_probing &= !calls.is_empty();
            let room = if is_probing { 0 } else { self.breaker.room(calls.len(), began) };
            let work = self.take_work(room).await;
            is_probing |= work.needs_probe;
            let wake_at = self.wake_at(began, work.next_due);
            self.start(work, &mut calls);
            if is_last_round && calls.is_empty() {
                return;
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

    fn start(&self, work: Work, calls: &mut JoinSet<Ended>) {
        if work.needs_probe {
            let probe = probe::make(Arc::clone(&self.client), Arc::clone(&self.routes));
            calls.spawn(async move { Ended::Probe(probe.await) });
        }
        for batch in work.batches {
            let route = batch.route.name.clone();
            let call = call::make(Arc::clone(&self.client), Arc::clone(&self.routes), batch);
            calls.spawn(async move { Ended::Call { route, health: call.await } });
        }
    }

    fn wake_at(&self, now: Instant, next_due: Option<Instant>) -> Instant {
        let breakers = self.queues.iter().map(|queue| &queue.breaker).chain([&self.breaker]);
        let times = breakers.filter_map(|breaker| breaker.blocked_until(now)).chain(next_due);
        times.fold(now + self.client.run.poll_interval(), Instant::min)
    }

    fn observe(&mut self, ended: Result<Ended, JoinError>) {
        let now = Instant::now();
        match ended.expect("a call catches its panics") {
            Ended::Probe(None) => self.is_probed = true,
            Ended::Probe(Some(health)) => {
                self.breaker.suspect(now);
                self.breaker.observe(health, now, fastrand::f64());
            }
            Ended::Call { route, health } => {
                let Some(queue) = self.queues.iter_mut().find(|queue| queue.route.name == route) else {
                    return;
                };
                queue.open_calls -= 1;
                let Some(health) = health else { return };
                match health {
                    // Or two paused routes could keep the run alive by turns.
                    Health::RefusingUs if self.client.run.mode == RunMode::Once => queue.breaker.shut(),
                    Health::RefusingUs => queue.breaker.observe(health, now, fastrand::f64()),
                    Health::Answering => {
                        queue.breaker.observe(health, now, fastrand::f64());
                        self.breaker.observe(health, now, fastrand::f64());
                    }
                    Health::Silent | Health::Throttling(_) => {
                        self.breaker.observe(health, now, fastrand::f64())
                    }
                }
            }
        }
    }

    /// Takes up to `room` batches. If the journal fails, there is no work until the next round.
    async fn take_work(&mut self, room: usize) -> Work {
        let was_unreadable = std::mem::take(&mut self.queue_is_unreadable);
        if room == 0 || self.queues.is_empty() {
            return Work::default();
        }
        let run = &self.client.run;
        let mut demand = Demand {
            run: Arc::clone(run),
            queues: self.queues.clone(),
            room,
            is_probed: std::mem::take(&mut self.is_probed),
            horizon: match run.mode {
                RunMode::Once => Some(run.began),
                RunMode::Watch => None,
            },
        };
        let service = self.client.service.name.clone();
        match self.client.journal.write(move |tx| Ok((demand.take(tx, &service)?, demand.queues))).await {
            Ok((work, queues)) => {
                self.queues = queues;
                work
            }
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

impl RouteQueue {
    fn resume(tx: &mut Tx<'_>, route: OutboundRoute) -> Result<Self> {
        recovery::resume(tx, &route)?;
        let mut breaker = CircuitBreaker::new(route.service.concurrency, route.service.backoff);
        if incidents::is_paused(tx, &route)? {
            breaker.suspect(Instant::now());
        }
        let round = tx.first_round(&route.name, route.service.scope.environment)?;
        Ok(Self { route, breaker, round, open_calls: 0 })
    }
}

impl Demand {
    fn take(&mut self, tx: &mut Tx<'_>, service: &str) -> Result<Work> {
        let can_hold = self.queues.iter().any(|queue| queue.route.is_unsafe_to_repeat());
        let caution = if can_hold { probe::caution(tx, service)? } else { Caution::None };
        if caution != Caution::None {
            let is_idle = self.queues.iter().all(|queue| queue.open_calls == 0);
            self.room = usize::from(is_idle);
        }
        let must_probe = caution == Caution::ProbeFirst && !self.is_probed;

        let pauses = tx.pauses()?;
        let due_by = self.horizon.unwrap_or(tx.now);
        let mut work = Work::default();
        // How many routes in a row have had nothing to send.
        let mut idle_routes = 0;
        while work.batches.len() < self.room && idle_routes < self.queues.len() {
            self.queues.rotate_left(1);
            idle_routes += 1;
            let Some(queue) = self.queues.back_mut() else { break };
            let route = &queue.route;
            // A record's document is among the claimed files.
            let lacks_documents = route.mode.pairing().is_some() && self.run.is_suspended(&route.name);
            let is_paused = pauses.iter().any(|pause| pause.target.covers(&route.name, service));
            let has_room =
                !lacks_documents && !is_paused && queue.breaker.room(queue.open_calls, Instant::now()) > 0;
            let next_due = tx.next_due(&route.name, route.service.scope.environment)?;
            if !has_room || next_due.is_none_or(|due| due > due_by) {
                if self.horizon.is_none() {
                    recovery::give_up_stranded(tx, route)?;
                    if has_room && let Some(due) = next_due {
                        work.wake_for(due, tx.now);
                    }
                }
            } else if must_probe {
                work.needs_probe = true;
                break;
            } else if let Some(batch) = Batch::take(tx, route, &mut queue.round, due_by)? {
                work.batches.push(batch);
                queue.open_calls += 1;
                idle_routes = 0;
            }
        }
        Ok(work)
    }
}

impl Work {
    /// Due times are on the journal's clock, and we sleep on our own.
    fn wake_for(&mut self, due: Timestamp, now: Timestamp) {
        let due = Instant::now() + Duration::try_from(due.duration_since(now)).unwrap_or_default();
        self.next_due = Some(self.next_due.map_or(due, |earlier| earlier.min(due)));
    }
}
