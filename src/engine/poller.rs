//! Asks a service, at intervals, after a route's submitted filings or for what it has for us.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;

use super::clerk::BlockingClerk;
use super::line::{BlockingLine, Link};
use super::run::{Alarm, Mode, blocking, contained};
use crate::config::Route;
use crate::journal::Trouble;
use crate::report::wording::in_full;
use crate::services::Duty;
use crate::services::call::Failure;
use crate::services::follow_up::Submitted;

/// `None` for a route that never asks.
pub fn interval(route: &Route) -> Option<Duration> {
    match &route.duty {
        Duty::Send(handler) => handler.follow_up().tracks_every,
        Duty::Receive(receiver) => receiver.pull_every(),
        Duty::Hear(_) => None,
    }
}

/// It asks at once, so `run --once` asks whatever the interval. A failure only waits for the next round.
pub async fn work(link: Arc<Link>, route: Arc<Route>, interval: Duration) {
    let run = &link.run;
    let mut alarm = Alarm::new(&route.name, Trouble::Polling);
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
                    .inspect(|_| run.spoil())
                    .map(|text| format!("{title} cannot be asked for news. {text}")),
            )
            .await;
        let pause = tokio::time::sleep(interval.max(asked.unwrap_or_default()));
        if run.mode == Mode::Once || run.stop.run_until_cancelled(pause).await.is_none() {
            return;
        }
    }
}

async fn round(link: &Arc<Link>, route: &Arc<Route>) -> Result<Result<(), Failure>> {
    let mut clerk = BlockingClerk::new(&link.run, route);
    let mut line = BlockingLine::new(link, &clerk.simulated);
    let (route, ours) = (Arc::clone(route), Arc::clone(route));
    let filings = link.run.journal.read(move |tx| tx.submitted(&ours.name, &ours.service.scope)).await?;
    let filings: Vec<_> =
        filings.into_iter().map(|(key, reference, since)| Submitted { key, reference, since }).collect();
    blocking(move || {
        contained(|| match &route.duty {
            Duty::Send(handler) if !filings.is_empty() => handler.track(&filings, &mut line, &mut clerk),
            Duty::Receive(receiver) => receiver.pull(&mut line, &mut clerk),
            Duty::Send(_) | Duty::Hear(_) => Ok(()),
        })
    })
    .await
}
