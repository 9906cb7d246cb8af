//! Starts a run's workers, and ends them in the order in which work flows.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tracing::info;

use super::client::RateLimitedClient;
use super::dispatch::dispatcher::Dispatcher;
use super::dispatch::route::OutboundRoute;
use super::inbound::listener;
use super::inbound::poller;
use super::ingest::inbox;
use super::ingest::poison::PoisonFileGuard;
use super::runtime::context::{RunContext, RunMode, blocking};
use super::runtime::lease::Role;
use super::runtime::shutdown::Controls;
use super::{publisher, retention};
use crate::config::{Config, Route};
use crate::folders::{InboxInUse, InboxLock};

/// How long a stopping gateway waits for its folders. What it leaves unfinished, the next start finishes.
const FOLDER_TIMEOUT: Duration = Duration::from_secs(10);

/// How long the start waits to learn whether another gateway has an inbox. Its intake finds out later too.
const OCCUPYING: Duration = Duration::from_secs(3);

/// Dropping it ends every worker where it stands.
pub async fn work(config: &Arc<Config>, run: &Arc<RunContext>, controls: &Controls) -> Result<()> {
    let (intake_over, calls_over) = (CancellationToken::new(), CancellationToken::new());
    let routes = || config.routes.iter().cloned();

    // Whatever can refuse the start does so before any worker has begun.
    let mut intakes = Vec::new();
    for (route, inbox_lock) in occupy(run, routes().filter(|route| route.has_inbox())).await? {
        let (inbox, service) = (route.folders.inbox.display(), &route.service);
        info!(route = route.name, "Watching {inbox} for {} ({}).", service.name, service.scope.environment);
        let poison_guard = PoisonFileGuard::open(&config.state_dir, &route.name)?;
        intakes.push(inbox::work(Arc::clone(run), route, inbox_lock, poison_guard));
    }
    let mut listeners = Vec::new();
    for route in routes().filter(|_| run.mode == RunMode::Watch) {
        listeners.extend(listener::open(run, &route).await?);
    }
    let (mut dispatchers, mut pollers) = (Vec::new(), Vec::new());
    for service in &config.services {
        let link = RateLimitedClient::new(run, service)?;
        let routes: Vec<_> = routes().filter(|route| route.service.name == service.name).collect();
        dispatchers
            .push(Dispatcher::resume(&link, routes.iter().filter_map(OutboundRoute::of).collect()).await?);
        for (interval, route) in routes.into_iter().filter_map(|it| Some((poller::interval(&it)?, it))) {
            let role = Role::new(run, "poller", &route.name);
            pollers.push(role.then(poller::work(Arc::clone(&link), route, interval)));
        }
    }
    controls.started.cancel();

    let mut takers: JoinSet<()> = intakes.into_iter().collect();
    takers.extend(listeners);
    let mut callers: JoinSet<()> = pollers.into_iter().collect();
    callers.extend(dispatchers.into_iter().map(|dispatcher| dispatcher.work(intake_over.clone())));
    let mut writers: JoinSet<()> =
        routes().map(|it| publisher::work(Arc::clone(run), it, calls_over.clone())).collect();
    writers.spawn(retention::work(Arc::clone(run), Arc::clone(config)));

    // Each stage ends once the one before it has and its own work is done. A worker that dies ends the run.
    let timed_out = async |after: &CancellationToken| {
        run.stop.cancelled().await;
        after.cancelled().await;
        tokio::time::sleep(FOLDER_TIMEOUT).await;
    };
    let taking = async {
        finish(takers, timed_out(&run.stop)).await?;
        if run.mode == RunMode::Watch {
            run.stop.cancelled().await;
        }
        intake_over.cancel();
        if controls.succeeded.is_cancelled() {
            calls_over.cancel();
        }
        Ok(())
    };
    let calling = async {
        finish(callers, std::future::pending()).await?;
        intake_over.cancelled().await;
        calls_over.cancel();
        Ok(())
    };
    let writing = async {
        finish(writers, timed_out(&calls_over)).await?;
        // If the journal is away, the roles go when the lease does.
        _ = run.journal.write(|tx| tx.give_up_roles()).await;
        controls.vacated.cancel();
        Ok(())
    };
    tokio::try_join!(taking, calling, writing).map(drop)
}

/// Fails if another gateway has one of the inboxes. One that does not answer is left to its intake.
async fn occupy(
    run: &Arc<RunContext>,
    routes: impl Iterator<Item = Arc<Route>>,
) -> Result<Vec<(Arc<Route>, Option<InboxLock>)>> {
    let attempts = routes.map(|route| async move {
        let (run, folders) = (Arc::clone(run), route.folders.clone());
        let attempt = blocking(move || {
            let inbox_lock = folders.occupy(run.is_shared())?;
            folders.own_claims(run.journal_id, false).map(|()| inbox_lock)
        });
        match tokio::time::timeout(OCCUPYING, attempt).await {
            Ok(Err(error)) if error.is::<InboxInUse>() => {
                Err(error.context(format!("route {} cannot start", route.name)))
            }
            attempt => Ok((route, attempt.ok().and_then(Result::ok))),
        }
    });
    futures_util::future::try_join_all(attempts.collect::<Vec<_>>()).await
}

async fn finish(mut workers: JoinSet<()>, timed_out: impl Future<Output = ()>) -> Result<()> {
    let all = async {
        while let Some(ended) = workers.join_next().await {
            ended.context("a worker died; starting the gateway again resumes its work")?;
        }
        Ok(())
    };
    tokio::select! {
        ended = all => ended,
        () = timed_out => Ok(()),
    }
}
