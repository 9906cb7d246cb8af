//! Starts a run's workers, and stops them in the order in which work flows.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use futures_util::future::try_join_all;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tracing::info;

use super::client::RateLimitedClient;
use super::dispatch::dispatcher::Dispatcher;
use super::dispatch::route::OutboundRoute;
use super::inbound::{listener, poller};
use super::ingest::inbox::InboxWorker;
use super::ingest::poison::PoisonFileGuard;
use super::runtime::context::{RunContext, RunMode};
use super::runtime::role::Role;
use super::runtime::shutdown::Controls;
use super::runtime::task::blocking;
use super::search::indexer;
use super::{adoption, missing_claims, pause, publisher, retention};
use crate::config::{Config, Route};
use crate::folders::{InboxInUse, InboxLock, Watches};

/// How long a stopping gateway waits for its folders. The next start finishes whatever it leaves.
const FOLDER_TIMEOUT: Duration = Duration::from_secs(10);

/// How long the start waits to learn whether another gateway has an inbox. The inbox worker checks again later.
const LOCK_TIMEOUT: Duration = Duration::from_secs(3);

/// The workers of a run, by stage. Dropping a set aborts its workers.
struct Workers {
    /// Inboxes and listeners.
    ingest: JoinSet<()>,
    /// Dispatchers and pollers.
    calls: JoinSet<()>,
    /// Publishers, retention and the search's indexer.
    output: JoinSet<()>,
    ingest_over: CancellationToken,
    calls_over: CancellationToken,
}

/// Runs until the work is done or the run is stopped. Dropping the future aborts every worker.
pub async fn work(
    config: &Arc<Config>,
    run: &Arc<RunContext>,
    watches: &Watches,
    controls: &Controls,
) -> Result<()> {
    let Workers { ingest, calls, output, ingest_over, calls_over } =
        start(config, run, watches, controls).await?;

    // Each stage ends once the one before it has ended and its own work is done. A worker that dies ends the run.
    let folder_timeout = async |after: &CancellationToken| {
        run.stop.cancelled().await;
        after.cancelled().await;
        tokio::time::sleep(FOLDER_TIMEOUT).await;
    };
    let ingest_stage = async {
        join_stage(ingest, folder_timeout(&run.stop)).await?;
        if run.mode == RunMode::Watch {
            run.stop.cancelled().await;
        }
        ingest_over.cancel();
        if controls.handing_over.is_cancelled() {
            calls_over.cancel();
        }
        anyhow::Ok(())
    };
    let call_stage = async {
        join_stage(calls, std::future::pending()).await?;
        ingest_over.cancelled().await;
        calls_over.cancel();
        anyhow::Ok(())
    };
    let output_stage = async {
        join_stage(output, folder_timeout(&calls_over)).await?;
        // If the journal is down, the roles are freed when the lease expires.
        _ = run.journal.write(|tx| tx.give_up_roles()).await;
        controls.released.cancel();
        anyhow::Ok(())
    };
    tokio::try_join!(ingest_stage, call_stage, output_stage)?;
    Ok(())
}

/// Everything that can make the start fail is done before any worker is spawned.
async fn start(
    config: &Arc<Config>,
    run: &Arc<RunContext>,
    watches: &Watches,
    controls: &Controls,
) -> Result<Workers> {
    let inbox_routes: Vec<_> = config.routes.iter().filter(|route| route.has_inbox()).collect();
    let locks =
        try_join_all(inbox_routes.iter().map(|route| lock_inbox(run, route)).collect::<Vec<_>>()).await?;
    let own_config = Arc::clone(config);
    let adopted = run.journal.write(move |tx| {
        adoption::adopt(tx, &own_config)?;
        pause::announce(tx, &own_config)
    });
    adopted.await?;

    let mut inboxes = Vec::new();
    for (route, lock) in inbox_routes.into_iter().zip(locks) {
        let inbox = route.folders.inbox.display();
        let service = &route.service;
        info!(route = route.name, "Watching {inbox} for {} ({}).", service.name, service.scope.environment);
        let poison_guard = PoisonFileGuard::open(&config.state_dir, &route.name)?;
        run.suspend(&route.name);
        let worker = InboxWorker::new(run, route, watches, lock, poison_guard);
        inboxes.push(watch_inbox(Arc::clone(run), Arc::clone(route), worker));
    }

    let mut listeners = Vec::new();
    let mut dispatchers = Vec::new();
    let mut pollers = Vec::new();
    for service in &config.services {
        let client = RateLimitedClient::new(run, service)?;
        let routes: Vec<_> =
            config.routes.iter().filter(|route| route.service.name == service.name).collect();
        let outbound = routes.iter().copied().filter_map(OutboundRoute::of).collect();
        dispatchers.push(Dispatcher::resume(&client, outbound).await?);
        for route in routes {
            if run.mode == RunMode::Watch {
                listeners.extend(listener::open(&client, route).await?);
            }
            if let Some(interval) = poller::interval(route) {
                let role = Role::new(run, "poller", &route.name);
                pollers.push(role.when_acquired(poller::work(
                    Arc::clone(&client),
                    Arc::clone(route),
                    interval,
                )));
            }
        }
    }
    controls.started.cancel();
    watches.drop_unused();

    let mut workers = Workers {
        ingest: JoinSet::from_iter(inboxes),
        calls: JoinSet::from_iter(pollers),
        output: JoinSet::new(),
        ingest_over: CancellationToken::new(),
        calls_over: CancellationToken::new(),
    };
    workers.ingest.extend(listeners);
    for dispatcher in dispatchers {
        workers.calls.spawn(dispatcher.work(workers.ingest_over.clone()));
    }
    for route in &config.routes {
        workers.output.spawn(publish(Arc::clone(run), Arc::clone(route), workers.calls_over.clone()));
    }
    workers.output.spawn(retention::work(Arc::clone(run), Arc::clone(config)));
    workers.output.spawn(indexer::work(Arc::clone(run), workers.calls_over.clone()));
    Ok(workers)
}

async fn watch_inbox(run: Arc<RunContext>, route: Arc<Route>, worker: InboxWorker) {
    if missing_claims::wait_for_claims(&run, &route).await {
        worker.work().await;
    }
}

async fn publish(run: Arc<RunContext>, route: Arc<Route>, calls_over: CancellationToken) {
    tokio::select! {
        biased;
        () = run.resumed(&route.name) => {}
        () = calls_over.cancelled() => return,
    }
    publisher::work(run, route, calls_over).await;
}

/// Fails if another gateway has the inbox. One that hangs or cannot be read is left to its worker.
async fn lock_inbox(run: &Arc<RunContext>, route: &Route) -> Result<Option<InboxLock>> {
    let run = Arc::clone(run);
    if !route.selection.locks_inbox() {
        return Ok(None);
    }
    let folders = route.folders.clone();
    let attempt = blocking(move || {
        let lock = folders.lock_inbox(run.is_shared())?;
        folders.own_claims(run.journal_id, false)?;
        Ok(lock)
    });
    match tokio::time::timeout(LOCK_TIMEOUT, attempt).await {
        Ok(Ok(lock)) => Ok(Some(lock)),
        Ok(Err(error)) if error.is::<InboxInUse>() => {
            Err(error.context(format!("route {} cannot start", route.name)))
        }
        Ok(Err(_)) | Err(_) => Ok(None),
    }
}

/// Waits until all the workers have ended, or aborts them once `timeout` resolves.
async fn join_stage(mut workers: JoinSet<()>, timeout: impl Future<Output = ()>) -> Result<()> {
    let all_ended = async {
        while let Some(ended) = workers.join_next().await {
            ended.context("a worker died; starting the gateway again resumes its work")?;
        }
        Ok(())
    };
    tokio::select! {
        result = all_ended => result,
        () = timeout => Ok(()),
    }
}
