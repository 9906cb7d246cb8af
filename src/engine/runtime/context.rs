//! What the workers of one run share.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use jiff::Timestamp;
use tokio_util::sync::CancellationToken;
use tracing::{error, info};

use crate::journal::{IncidentKind, Journal, Node, Tx};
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
    /// Until when no other gateway can have taken over our work. `None` if there can be no other.
    lease_ends: Mutex<Option<Instant>>,
    latest_job: Mutex<Option<JobId>>,
    failed: AtomicBool,
}

impl RunContext {
    /// Joins the gateways on `journal`.
    pub async fn join(
        journal: &Journal,
        lease: Option<Duration>,
        mode: RunMode,
        stop: &CancellationToken,
    ) -> Result<Self> {
        let (host, asked) = (gethostname::gethostname().to_string_lossy().into_owned(), Instant::now());
        let joined = journal.write(move |tx| Ok((Arc::new(tx.join(&host, lease)?), tx.identity()?, tx.now)));
        let (node, journal_id, began) = joined.await?;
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
        })
    }

    pub fn is_shared(&self) -> bool {
        self.lease_ends.lock().unwrap_or_else(PoisonError::into_inner).is_some()
    }

    /// How often a worker asks for work. Other gateways' news comes no other way, so then it is more often.
    pub fn poll(&self) -> Duration {
        if self.is_shared() { POLL / 5 } else { POLL }
    }

    pub fn extend_lease(&self, until: Instant) {
        *self.lease_ends.lock().unwrap_or_else(PoisonError::into_inner) = Some(until);
    }

    /// Asked just before anything that the journal cannot refuse: a call, a claim or a rename. A gateway
    /// that was frozen finds here that its time is up, even before the journal tells it.
    pub fn ensure_lease(&self) -> Result<()> {
        let ends = *self.lease_ends.lock().unwrap_or_else(PoisonError::into_inner);
        ensure!(ends.is_none_or(|ends| Instant::now() < ends), "this gateway's lease has run out");
        Ok(())
    }

    /// So that new ids sort after those of an earlier run or another gateway, whatever our clock says.
    pub async fn catch_up_with_job_ids(&self) -> Result<()> {
        let known = self.journal.read(|tx| tx.latest_job()).await?;
        let mut latest = self.latest_job.lock().unwrap_or_else(PoisonError::into_inner);
        *latest = known.max(*latest);
        Ok(())
    }

    pub fn next_job_id(&self) -> JobId {
        let mut latest = self.latest_job.lock().unwrap_or_else(PoisonError::into_inner);
        let next = JobId::after(*latest, Timestamp::now(), fastrand::u32(..), self.node.slot);
        *latest.insert(next)
    }

    /// Notes that something was rejected, or left undone.
    pub fn mark_failed(&self) {
        self.failed.store(true, Ordering::Relaxed);
    }

    pub fn went_well(&self) -> bool {
        !self.failed.load(Ordering::Relaxed)
    }

    /// For what only we know, such as a reply: it is offered to the journal until it is taken or the run ends.
    pub async fn write_with_retry<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Tx<'_>) -> Result<T> + Clone + Send + 'static,
    ) -> Result<T> {
        let mut told = false;
        loop {
            match self.journal.write(work.clone()).await {
                Err(error) if self.mode == RunMode::Watch && !self.stop.is_cancelled() => {
                    if !std::mem::replace(&mut told, true) {
                        error!("An answer waits to be written down, because {error:#}.");
                    }
                    self.stop.run_until_cancelled(tokio::time::sleep(POLL)).await;
                }
                result => return result,
            }
        }
    }
}

/// One kind of trouble with one route, told once when it begins, changes or ends.
pub struct IncidentReporter {
    route: String,
    kind: IncidentKind,
    /// The outer `None` is "not known yet": an earlier run may have left one in the journal.
    told: Option<Option<String>>,
    /// Whether the journal has it too.
    noted: bool,
}

impl IncidentReporter {
    pub fn new(route: &str, kind: IncidentKind) -> Self {
        Self { route: route.to_owned(), kind, told: None, noted: false }
    }

    pub async fn set(&mut self, run: &RunContext, trouble: Option<String>) {
        if self.told.as_ref() == Some(&trouble) && self.noted {
            return;
        }
        let (route, kind) = (self.route.clone(), self.kind);
        match (&trouble, &self.told) {
            (now, Some(before)) if now == before => {}
            (Some(text), _) => error!(route, "{text}"),
            (None, Some(_)) => info!(route, "The {kind} trouble is over."),
            (None, None) => {}
        }
        self.told = Some(trouble.clone());
        let noted = run.journal.write(move |tx| match trouble {
            Some(text) => tx.open_incident(&route, kind, &text).map(drop),
            None => tx.close_incident(&route, kind).map(drop),
        });
        self.noted = noted.await.is_ok();
    }
}

/// Runs file operations, which a share may hold up for long, away from the workers.
pub async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await?
}

/// Runs code that handles a sender's or a service's bytes. A panic there must not stop other files.
pub fn catch_panic<T>(work: impl FnOnce() -> T) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let message =
            panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        anyhow!("{}", message.unwrap_or("a panic"))
    })
}
