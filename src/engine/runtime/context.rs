//! What the workers of one run share.

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use jiff::Timestamp;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tracing::error;

use crate::config::Service;
use crate::journal::{Journal, Node, Tx};
use crate::model::job_id::JobId;

/// How often a worker asks the journal for work that another process may have put there.
pub const POLL: Duration = Duration::from_secs(1);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RunMode {
    Watch,
    /// Handle what is there now and the retries that are due, then end.
    Once,
}

pub struct RunContext {
    pub journal: Journal,
    pub mode: RunMode,
    pub began: Timestamp,
    pub stop: CancellationToken,
    pub node: Arc<Node>,
    /// Tells this journal from every other.
    pub journal_id: i64,
    /// No other gateway can take over our work before this. `None` if there can be no other gateway.
    lease_ends: Mutex<Option<Instant>>,
    latest_job: Mutex<Option<JobId>>,
    failed: AtomicBool,
    /// The routes whose claimed files have not been found yet.
    suspended: watch::Sender<HashSet<String>>,
}

impl RunContext {
    /// Registers this run as a node in `journal`.
    pub async fn join(
        journal: &Journal,
        lease: Option<Duration>,
        mode: RunMode,
        stop: &CancellationToken,
    ) -> Result<Self> {
        let host = gethostname::gethostname().to_string_lossy().into_owned();
        // Taken before the write, so that our view of the lease ends no later than the journal's.
        let asked = Instant::now();
        let joined = journal.write(move |tx| Ok((tx.join(&host, lease)?, tx.identity()?, tx.now)));
        let (node, journal_id, began) = joined.await?;
        let node = Arc::new(node);
        Ok(Self {
            journal: journal.on_behalf_of(&node),
            mode,
            began,
            stop: stop.child_token(),
            node,
            journal_id,
            lease_ends: Mutex::new(lease.map(|lease| asked + lease)),
            latest_job: Mutex::default(),
            failed: AtomicBool::new(false),
            suspended: watch::Sender::default(),
        })
    }

    /// For the work of a service's routes, which then waits for no other service's.
    pub fn journal_of(&self, service: &Service) -> Journal {
        self.journal.of_service(service.kind.name)
    }

    /// Whether other gateways may be working on the same journal.
    pub fn is_shared(&self) -> bool {
        self.lease_ends.lock().unwrap_or_else(PoisonError::into_inner).is_some()
    }

    /// Shorter on a shared journal, because polling is the only way to learn of other gateways' changes.
    pub fn poll_interval(&self) -> Duration {
        if self.is_shared() { POLL / 5 } else { POLL }
    }

    /// Sleeps between the rounds of a periodic task. Returns false if there is to be no next round.
    pub async fn wait_for_next_round(&self, interval: Duration) -> bool {
        if self.mode == RunMode::Once {
            return false;
        }
        self.stop.run_until_cancelled(tokio::time::sleep(interval)).await.is_some()
    }

    pub fn extend_lease(&self, until: Instant) {
        *self.lease_ends.lock().unwrap_or_else(PoisonError::into_inner) = Some(until);
    }

    /// Call this just before anything that the journal cannot refuse: a call, a claim or a rename. A gateway
    /// that was frozen finds out here that its lease has expired, even before the journal tells it.
    pub fn ensure_lease(&self) -> Result<()> {
        let ends = *self.lease_ends.lock().unwrap_or_else(PoisonError::into_inner);
        ensure!(ends.is_none_or(|ends| Instant::now() < ends), "this gateway's lease has run out");
        Ok(())
    }

    /// Makes new ids sort after those of an earlier run or another gateway, whatever our clock says.
    pub async fn catch_up_with_job_ids(&self) -> Result<()> {
        let known = self.journal.read(|tx| tx.latest_job()).await?;
        let mut latest = self.latest_job.lock().unwrap_or_else(PoisonError::into_inner);
        *latest = known.max(*latest);
        Ok(())
    }

    pub fn next_job_id(&self) -> JobId {
        let mut latest = self.latest_job.lock().unwrap_or_else(PoisonError::into_inner);
        let next = JobId::after(*latest, Timestamp::now(), fastrand::u32(..), self.node.slot);
        *latest = Some(next);
        next
    }

    pub fn suspend(&self, route: &str) {
        self.suspended.send_modify(|routes| _ = routes.insert(route.to_owned()));
    }

    pub fn resume(&self, route: &str) {
        self.suspended.send_modify(|routes| _ = routes.remove(route));
    }

    pub fn is_suspended(&self, route: &str) -> bool {
        self.suspended.borrow().contains(route)
    }

    /// Resolves once the route is not suspended.
    pub async fn resumed(&self, route: &str) {
        // It fails only without a sender, and we hold that.
        _ = self.suspended.subscribe().wait_for(|routes| !routes.contains(route)).await;
    }

    /// Notes that something was rejected or left undone, for the exit code of `run --once`.
    pub fn mark_failed(&self) {
        self.failed.store(true, Ordering::Relaxed);
    }

    pub fn went_well(&self) -> bool {
        !self.failed.load(Ordering::Relaxed)
    }

    /// For what exists only in our memory, such as a reply. Retries until the write succeeds or the run ends.
    pub async fn write_with_retry<T: Send + 'static>(
        &self,
        service: &Service,
        work: impl FnOnce(&mut Tx<'_>) -> Result<T> + Clone + Send + 'static,
    ) -> Result<T> {
        let mut is_logged = false;
        loop {
            let error = match self.journal_of(service).write(work.clone()).await {
                Ok(value) => return Ok(value),
                Err(error) => error,
            };
            if self.mode == RunMode::Once || self.stop.is_cancelled() {
                return Err(error);
            }
            if !is_logged {
                error!("An answer waits to be written down, because {error:#}.");
                is_logged = true;
            }
            self.stop.run_until_cancelled(tokio::time::sleep(POLL)).await;
        }
    }
}
