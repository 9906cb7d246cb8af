//! Drives jobs through their states. It knows no service by name.
//!
//! Its workers meet only in the journal: an intake and a publisher for each route, and a
//! dispatcher for each service, with a poller where a service must be asked for news. Each asks the journal what is left to do, so starting is resuming, and
//! a share that hangs or a service that is down holds up nobody else.

mod admission;
mod bundle;
pub mod call;
pub mod clerk;
pub mod conclusion;
mod crash;
mod dispatcher;
pub mod enrol;
mod gate;
mod housekeeping;
mod intake;
mod line;
mod lock;
mod membership;
pub mod operator;
mod pairing;
pub mod policy;
mod poller;
mod publisher;
pub mod reading;
mod reception;
mod redact;
mod run;
mod sender;
mod suspects;
pub mod verdicts;

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tracing::error;

use self::dispatcher::Dispatcher;
use self::line::Link;
pub use self::lock::{is_locked, take as take_lock};
use self::membership::Role;
pub use self::run::Mode;
use self::run::{POLL, Run, blocking};
use self::sender::Sender;
use self::suspects::Suspects;
use crate::config::{Config, Route};
use crate::folders::{Taken, Tenancy};
use crate::journal::{Journal, Tx};

/// How long a stopping gateway waits for its folders. What it leaves unfinished, the next start finishes.
const FOLDER_PATIENCE: Duration = Duration::from_secs(10);

/// How long the start waits to learn whether another gateway has an inbox. Its intake finds out later too.
const OCCUPYING: Duration = Duration::from_secs(3);

/// A gateway that has all it needs to run.
pub struct Gateway {
    pub config: Config,
    pub journal: Journal,
    _lock: Option<lock::Lock>,
}

impl Gateway {
    pub async fn open(config: Config) -> Result<Self> {
        let file = config.journal_file();
        let lock = config.journal.lease().is_none().then(|| lock::take(&config.state_dir)).transpose()?;
        ensure!(
            lock.is_some() || !file.exists(),
            "{} knows what has been filed, and PostgreSQL does not. Run `borderdrop journal copy`, or move that file away",
            file.display()
        );
        Ok(Self { journal: Journal::open(&config.journal).await?, config, _lock: lock })
    }

    /// Returns whether all is well: nothing went wrong in this run, and nothing is held or waiting.
    pub async fn run(&self, mode: Mode, stop: &CancellationToken) -> Result<bool> {
        let lease = self.config.journal.lease();
        let senders: Arc<[Sender]> = self.config.routes.iter().filter_map(Sender::of).collect();
        let mut run = Arc::new(Run::join(&self.journal, lease, mode, stop).await?);
        loop {
            let renewing = async {
                match lease {
                    Some(lease) => {
                        membership::keep_alive(&run, &self.journal, lease, Arc::clone(&senders)).await
                    }
                    None => std::future::pending().await,
                }
            };
            let worked = tokio::select! {
                biased;
                () = run.node.lost.cancelled() => None,
                () = renewing => None,
                worked = self.work(&run) => Some(worked),
            };
            run.stop.cancel();
            let node = run.node.id.clone();
            let leave = move |tx: &mut Tx<'_>| tx.leave(&node);
            if let Some(worked) = worked {
                // If the journal is away, the lease runs out by itself.
                let open = self.journal.write(move |tx| leave(tx).and_then(|()| tx.overview(&[]))).await;
                return worked.map(|()| run.went_well() && open.is_ok_and(|open| !open.has_open_work()));
            }

            error!("This gateway has lost its lease, and starts afresh from the journal.");
            run = loop {
                tokio::time::sleep(POLL).await;
                if mode == Mode::Once || stop.is_cancelled() {
                    return Ok(false);
                }
                if self.journal.write(leave.clone()).await.is_ok()
                    && let Ok(run) = Run::join(&self.journal, lease, mode, stop).await
                {
                    break Arc::new(run);
                }
            };
        }
    }

    /// Dropping it ends every worker where it stands.
    async fn work(&self, run: &Arc<Run>) -> Result<()> {
        let (intake_over, calls_over) = (CancellationToken::new(), CancellationToken::new());
        let routes = || self.config.routes.iter().cloned();

        // Whatever can refuse the start does so before any worker has begun.
        let mut intakes = Vec::new();
        for (route, tenancy) in occupy(run, routes().filter(|route| route.has_inbox())).await? {
            let suspects = Suspects::open(&self.config.state_dir, &route.name)?;
            intakes.push(intake::work(Arc::clone(run), route, tenancy, suspects));
        }
        let mut listeners = Vec::new();
        for route in routes().filter(|_| run.mode == Mode::Watch) {
            listeners.extend(reception::open(run, &route).await?);
        }
        let (mut dispatchers, mut pollers) = (Vec::new(), Vec::new());
        for service in &self.config.services {
            let link = Link::new(run, service)?;
            let routes: Vec<_> = routes().filter(|route| route.service.name == service.name).collect();
            dispatchers
                .push(Dispatcher::resume(&link, routes.iter().filter_map(Sender::of).collect()).await?);
            for (interval, route) in routes.into_iter().filter_map(|it| Some((poller::interval(&it)?, it))) {
                let role = Role::new(run, "poller", &route.name);
                pollers.push(role.then(poller::work(Arc::clone(&link), route, interval)));
            }
        }

        let mut calls: JoinSet<()> = pollers.into_iter().collect();
        calls.extend(listeners);
        calls.extend(dispatchers.into_iter().map(|dispatcher| dispatcher.work(intake_over.clone())));
        let mut writers: JoinSet<()> =
            routes().map(|it| publisher::work(Arc::clone(run), it, calls_over.clone())).collect();
        let Config { retention, routes, log_dir, .. } = &self.config;
        writers.spawn(housekeeping::work(Arc::clone(run), *retention, routes.clone(), log_dir.clone()));

        // Each stage ends once the one before it has and its own work is done. A worker that dies ends the run.
        let out_of_patience = async |after: &CancellationToken| {
            run.stop.cancelled().await;
            after.cancelled().await;
            tokio::time::sleep(FOLDER_PATIENCE).await;
        };
        let taking = async {
            finish(intakes.into_iter().collect(), out_of_patience(&run.stop)).await?;
            if run.mode == Mode::Watch {
                run.stop.cancelled().await;
            }
            intake_over.cancel();
            Ok(())
        };
        let sending = async {
            finish(calls, std::future::pending()).await?;
            intake_over.cancelled().await;
            calls_over.cancel();
            Ok(())
        };
        tokio::try_join!(taking, sending, finish(writers, out_of_patience(&calls_over))).map(drop)
    }
}

/// Fails if another gateway has one of the inboxes. One that does not answer is left to its intake.
async fn occupy(
    run: &Arc<Run>,
    routes: impl Iterator<Item = Arc<Route>>,
) -> Result<Vec<(Arc<Route>, Option<Tenancy>)>> {
    let attempts = routes.map(async |route| {
        let (run, folders) = (Arc::clone(run), route.folders.clone());
        let attempt = blocking(move || {
            let tenancy = folders.occupy(run.is_shared())?;
            folders.own_claims(run.journal_id, false).map(|()| tenancy)
        });
        match tokio::time::timeout(OCCUPYING, attempt).await {
            Ok(Err(error)) if error.is::<Taken>() => {
                Err(error.context(format!("route {} cannot start", route.name)))
            }
            attempt => Ok((route, attempt.ok().and_then(Result::ok))),
        }
    });
    futures_util::future::try_join_all(attempts).await
}

async fn finish(mut workers: JoinSet<()>, out_of_patience: impl Future<Output = ()>) -> Result<()> {
    let all = async {
        while let Some(ended) = workers.join_next().await {
            ended.context("a worker died; starting the gateway again resumes its work")?;
        }
        Ok(())
    };
    tokio::select! {
        ended = all => ended,
        () = out_of_patience => Ok(()),
    }
}
