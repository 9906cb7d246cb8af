//! Asks a service, at intervals, after a route's submitted filings or for what it has for us.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;

use super::store::JournalStore;
use crate::config::Route;
use crate::engine::client::{BlockingClient, RateLimitedClient};
use crate::engine::runtime::context::{IncidentReporter, RunMode, blocking, catch_panic};
use crate::journal::IncidentKind;
use crate::report::wording::in_full;
use crate::services::api::{Failure, RouteMode, Submitted};

/// `None` for a route that never asks.
pub fn interval(route: &Route) -> Option<Duration> {
    match &route.mode {
        RouteMode::Send(handler) => handler.tracker().map(|tracker| tracker.interval()),
        RouteMode::Receive(receiver) => receiver.pull_every(),
        RouteMode::ReadVerdicts(_) => None,
    }
}

/// It asks at once, so `run --once` asks whatever the interval. A failure only waits for the next round.
pub async fn work(link: Arc<RateLimitedClient>, route: Arc<Route>, interval: Duration) {
    let run = &link.run;
    let mut alarm = IncidentReporter::new(&route.name, IncidentKind::Polling);
    loop {
        let (trouble, asked) = match round(&link, &route).await {
            Ok(Ok(())) => (None, None),
            Ok(Err(Failure::Throttled(problem, asked))) => (Some(in_full(&problem)), asked),
            Ok(Err(failure)) => (failure.cause().map(in_full), None),
            Err(error) => (Some(format!("{error:#}.")), None),
        };
        if run.stop.is_cancelled() {
            return;
        }
        let title = route.service.kind.title;
        alarm
            .set(
                run,
                trouble
                    .inspect(|_| run.mark_failed())
                    .map(|text| format!("{title} cannot be asked for news. {text}")),
            )
            .await;
        let pause = tokio::time::sleep(interval.max(asked.unwrap_or_default()));
        if run.mode == RunMode::Once || run.stop.run_until_cancelled(pause).await.is_none() {
            return;
        }
    }
}

async fn round(link: &Arc<RateLimitedClient>, route: &Arc<Route>) -> Result<Result<(), Failure>> {
    let mut store = JournalStore::new(&link.run, route);
    let mut line = BlockingClient::new(link, &store.simulated);
    let (route, ours) = (Arc::clone(route), Arc::clone(route));
    let filings = link.run.journal.read(move |tx| tx.submitted(&ours.name, &ours.service.scope)).await?;
    let filings: Vec<_> =
        filings.into_iter().map(|(key, reference, since)| Submitted { key, reference, since }).collect();
    blocking(move || {
        catch_panic(|| match &route.mode {
            RouteMode::Send(handler)
                if !filings.is_empty()
                    && let Some(tracker) = handler.tracker() =>
            {
                tracker.track(&filings, &mut line, &mut store)
            }
            RouteMode::Receive(receiver) => receiver.pull(&mut line, &mut store),
            RouteMode::Send(_) | RouteMode::ReadVerdicts(_) => Ok(()),
        })
    })
    .await
}
