//! Polls a service for the verdicts on a route's submitted filings, or for what it has for us.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;

use super::store::JournalStore;
use crate::config::Route;
use crate::engine::client::{BlockingClient, RateLimitedClient};
use crate::engine::runtime::context::{POLL, RunContext};
use crate::engine::runtime::incident::IncidentReporter;
use crate::engine::runtime::task::{blocking, catch_panic};
use crate::journal::IncidentKind;
use crate::report::wording::in_full;
use crate::services::api::{Failure, RouteMode, Submitted};

/// `None` for a route that never polls.
pub fn interval(route: &Route) -> Option<Duration> {
    match &route.mode {
        RouteMode::Send(handler) => handler.tracker().map(|tracker| tracker.interval()),
        RouteMode::Receive(receiver) => receiver.pull_every(),
        RouteMode::ReadVerdicts(_) => None,
    }
}

/// The first poll is at once, so `run --once` polls whatever the interval. A failure just waits for the next poll.
pub async fn work(client: Arc<RateLimitedClient>, route: Arc<Route>, interval: Duration) {
    let run = &client.run;
    let mut incident = IncidentReporter::new(&route.name, IncidentKind::Polling);
    loop {
        while is_paused(run, &route).await {
            if !run.wait_for_next_round(POLL).await {
                return;
            }
        }
        let result = poll(&client, &route).await;
        if run.stop.is_cancelled() {
            return;
        }
        let mut pause = interval;
        if let Ok(Err(Failure::Throttled(_, Some(wait)))) = &result {
            pause = pause.max(*wait);
        }
        let cause = match result {
            Ok(Ok(())) => None,
            Ok(Err(failure)) => failure.cause().map(in_full),
            Err(error) => Some(format!("{error:#}.")),
        };
        if let Some(cause) = cause {
            run.mark_failed();
            incident
                .open(run, format!("{} cannot be asked for news. {cause}", route.service.kind.title))
                .await;
        } else {
            incident.close(run).await;
        }
        if !run.wait_for_next_round(pause).await {
            return;
        }
    }
}

/// If the journal is down, the poll says so.
async fn is_paused(run: &RunContext, route: &Arc<Route>) -> bool {
    let route = Arc::clone(route);
    matches!(run.journal.read(move |tx| tx.pause_of(&route.name, &route.service.name)).await, Ok(Some(_)))
}

/// The outer error is a fault of ours, and the inner one is the service's.
async fn poll(client: &Arc<RateLimitedClient>, route: &Arc<Route>) -> Result<Result<(), Failure>> {
    let filings = submitted_filings(client, Arc::clone(route)).await?;
    let mut store = JournalStore::new(&client.run, route);
    let mut client = BlockingClient::new(client, &store.simulated);
    let route = Arc::clone(route);
    blocking(move || {
        catch_panic(|| match &route.mode {
            RouteMode::Send(handler) => match handler.tracker() {
                Some(tracker) if !filings.is_empty() => tracker.track(&filings, &mut client, &mut store),
                _ => Ok(()),
            },
            RouteMode::Receive(receiver) => receiver.pull(&mut client, &mut store),
            RouteMode::ReadVerdicts(_) => Ok(()),
        })
    })
    .await
}

async fn submitted_filings(client: &RateLimitedClient, route: Arc<Route>) -> Result<Vec<Submitted>> {
    let filings = client.run.journal.read(move |tx| tx.submitted(&route.name, &route.service.scope)).await?;
    Ok(filings
        .into_iter()
        .map(|it| Submitted { key: it.key, reference: it.reference, since: it.since })
        .collect())
}
