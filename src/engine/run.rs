//! What the workers of one run share.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use anyhow::{Result, anyhow};
use jiff::Timestamp;
use tokio_util::sync::CancellationToken;
use tracing::{error, info};

use crate::journal::{Journal, Trouble, Tx};
use crate::model::job_id::JobId;

/// How often a worker asks the journal for work that another process may have put there.
pub const POLL: Duration = Duration::from_secs(1);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Watch,
    /// Handle what is there now and the retries that are due, then end.
    Once,
}

pub struct Run {
    pub journal: Journal,
    pub mode: Mode,
    pub began: Timestamp,
    pub stop: CancellationToken,
    latest_job: Mutex<Option<JobId>>,
    spoiled: AtomicBool,
}

impl Run {
    pub async fn new(journal: Journal, mode: Mode, stop: CancellationToken) -> Result<Self> {
        let (latest_job, began) = journal.read(|tx| Ok((tx.latest_job()?, tx.now))).await?;
        Ok(Self {
            journal,
            mode,
            began,
            stop,
            latest_job: Mutex::new(latest_job),
            spoiled: AtomicBool::new(false),
        })
    }

    pub fn next_job_id(&self) -> JobId {
        let mut latest = self.latest_job.lock().unwrap_or_else(PoisonError::into_inner);
        let next = JobId::after(*latest, Timestamp::now(), fastrand::u32(..));
        *latest.insert(next)
    }

    /// Notes that something was rejected, or left undone.
    pub fn spoil(&self) {
        self.spoiled.store(true, Ordering::Relaxed);
    }

    pub fn went_well(&self) -> bool {
        !self.spoiled.load(Ordering::Relaxed)
    }

    /// For what only we know, such as a reply: it is offered to the journal until it is taken or the run ends.
    pub async fn insist<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Tx<'_>) -> Result<T> + Clone + Send + 'static,
    ) -> Result<T> {
        loop {
            match self.journal.write(work.clone()).await {
                Err(error) if self.mode == Mode::Watch && !self.stop.is_cancelled() => {
                    error!("Trying again, because {error:#}.");
                    self.stop.run_until_cancelled(tokio::time::sleep(5 * POLL)).await;
                }
                result => return result,
            }
        }
    }
}

/// One kind of trouble with one route, told once when it begins, changes or ends.
pub struct Alarm {
    route: String,
    kind: Trouble,
    /// The outer `None` is "not known yet": an earlier run may have left one in the journal.
    told: Option<Option<String>>,
}

impl Alarm {
    pub fn new(route: &str, kind: Trouble) -> Self {
        Self { route: route.to_owned(), kind, told: None }
    }

    pub async fn set(&mut self, run: &Run, trouble: Option<String>) {
        if self.told.as_ref() == Some(&trouble) {
            return;
        }
        let (route, kind) = (self.route.clone(), self.kind);
        match (&trouble, &self.told) {
            (Some(text), _) => error!(route, "{text}"),
            (None, Some(_)) => info!(route, "The {kind} trouble is over."),
            (None, None) => {}
        }
        self.told = Some(trouble.clone());
        let noted = run.journal.write(move |tx| match trouble {
            Some(text) => tx.begin_trouble(&route, kind, &text).map(drop),
            None => tx.end_trouble(&route, kind).map(drop),
        });
        if let Err(error) = noted.await {
            error!(route = self.route, "`status` will not show this, because {error:#}.");
        }
    }
}

/// Runs file operations, which a share may hold up for long, away from the workers.
pub async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await?
}

/// Runs code that handles a sender's or a service's bytes. A panic there must not stop other files.
pub fn contained<T>(work: impl FnOnce() -> T) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let message =
            panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        anyhow!("{}", message.unwrap_or("a panic"))
    })
}
