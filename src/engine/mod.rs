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
mod dispatcher;
pub mod enrol;
mod gate;
mod intake;
mod line;
mod lock;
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
pub mod verdicts;

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use self::dispatcher::Dispatcher;
use self::line::Link;
pub use self::lock::is_running;
pub use self::run::Mode;
use self::run::Run;
use self::sender::Sender;
use crate::config::Config;
use crate::journal::Journal;

/// How long a stopping gateway waits for its folders. What it leaves unfinished, the next start finishes.
const FOLDER_PATIENCE: Duration = Duration::from_secs(10);

/// A gateway that has all it needs to run, and has its state to itself.
pub struct Gateway {
    pub config: Config,
    pub journal: Journal,
    _lock: lock::Lock,
}

impl Gateway {
    pub fn open(config: Config) -> Result<Self> {
        let lock = lock::take(&config.state_dir)?;
        Ok(Self { journal: Journal::open(&config.state_dir)?, config, _lock: lock })
    }

    /// Returns whether all is well: nothing went wrong in this run, and nothing is held or waiting.
    pub async fn run(&self, mode: Mode, stop: CancellationToken) -> Result<bool> {
        let run = Arc::new(Run::new(self.journal.clone(), mode, stop).await?);
        let (mut dispatchers, mut pollers) = (Vec::new(), Vec::new());
        for service in &self.config.services {
            let link = Link::new(&run, service)?;
            let routes = self.config.routes.iter().filter(|route| route.service.name == service.name);
            dispatchers
                .push(Dispatcher::resume(&link, routes.clone().filter_map(Sender::of).collect()).await?);
            let polling = routes.filter_map(|route| Some((Arc::clone(route), poller::interval(route)?)));
            pollers.extend(polling.map(|(route, interval)| poller::work(Arc::clone(&link), route, interval)));
        }

        // Each stage ends once the one before it has and its own work is done. A worker that dies ends the run.
        let (intake_over, calls_over) = (CancellationToken::new(), CancellationToken::new());
        let routes = || self.config.routes.iter().cloned();
        let mut calls: JoinSet<()> = pollers.into_iter().collect();
        for route in routes().filter(|_| mode == Mode::Watch) {
            calls.extend(reception::open(&run, &route).await?);
        }
        calls.extend(dispatchers.into_iter().map(|dispatcher| dispatcher.work(intake_over.clone())));
        let intakes =
            routes().filter(|route| route.has_inbox()).map(|it| intake::work(Arc::clone(&run), it)).collect();
        let publishers =
            routes().map(|route| publisher::work(Arc::clone(&run), route, calls_over.clone())).collect();
        let out_of_patience = async |after: &CancellationToken| {
            run.stop.cancelled().await;
            after.cancelled().await;
            tokio::time::sleep(FOLDER_PATIENCE).await;
        };
        tokio::try_join!(
            async {
                finish(intakes, out_of_patience(&run.stop)).await?;
                if mode == Mode::Watch {
                    run.stop.cancelled().await;
                }
                intake_over.cancel();
                Ok(())
            },
            async {
                finish(calls, std::future::pending()).await?;
                intake_over.cancelled().await;
                calls_over.cancel();
                Ok(())
            },
            finish(publishers, out_of_patience(&calls_over)),
        )?;
        Ok(run.went_well() && !self.journal.read(|tx| tx.overview(&[])).await?.has_open_work())
    }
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
