//! Writes what a call came to into the journal: its reply, each record's fate, and the state of the service.

use std::sync::Arc;

use anyhow::Result;
use tracing::{error, info, warn};

use super::circuit_breaker::Health;
use super::retry::{RetryDecision, RetryPolicy};
use super::route::OutboundRoute;
use crate::engine::inbound::verdicts;
use crate::journal::{IncidentKind, Queued, State, StatusUpdate, Tx};
use crate::model::job::Artifact;
use crate::model::job_id::JobId;
use crate::model::problem::{Problem, codes};
use crate::model::status::Environment;
use crate::report::wording::{count, in_full};
use crate::services::api::{Failure, Outcome};

codes! {
    /// The gateway stopped while the request was on its way, so its reply was lost.
    INTERRUPTED = "JOB015";
    /// The record was queued under one environment, and its service is now set to the other.
    OTHER_ENVIRONMENT = "JOB016";
}

pub struct CallOutcome {
    pub route: OutboundRoute,
    /// Every route of the same service, this one included.
    pub siblings: Arc<[OutboundRoute]>,
    pub records: Arc<[Queued]>,
    pub outcome: Outcome,
    /// The body, and whether it came from the sandbox.
    pub reply: Option<(Vec<u8>, bool)>,
    pub health: Option<Health>,
}

impl CallOutcome {
    pub fn record(&self, tx: &mut Tx<'_>) -> Result<()> {
        let Some(job) = self.records.first().map(|record| record.job) else { return Ok(()) };
        if let Some((body, simulated)) = self.reply.as_ref().filter(|(body, _)| !body.is_empty()) {
            tx.add_numbered_artifact(job, Artifact::RESPONSE, body)?;
            if *simulated {
                tx.mark_simulated(job)?;
            }
        }
        let sent = count(self.records.len(), self.route.handler.spec().noun);
        match &self.outcome {
            Err(failure) => self.record_failure(tx, job, &sent, failure)?,
            Ok(verdicts) => {
                tx.note(job, &format!("{} answered about {sent}.", self.route.service.kind.title))?;
                for (record, verdict) in self.records.iter().zip(verdicts) {
                    tx.finish_record(record.id, &verdict.clone().into())?;
                }
                self.note_health(tx, "")?;
            }
        }
        deliver_early_verdicts(tx, &self.route, &self.records)
    }

    fn record_failure(&self, tx: &mut Tx<'_>, job: JobId, sent: &str, failure: &Failure) -> Result<()> {
        let route = &self.route;
        let mut records = self.records.to_vec();
        let decisions = RetryPolicy::of(route).decisions(failure, &mut records, tx.now, fastrand::f64());
        records.iter().zip(decisions).try_for_each(|(record, decision)| apply(tx, record, decision))?;

        let Some(cause) = failure.cause() else { return Ok(()) };
        let line = format!("A call with {sent} failed. {} [{}]", cause.text, cause.code);
        tx.note(job, &line)?;
        warn!(%job, route = route.name, "{line}");
        let still_down = self.note_health(tx, &in_full(cause))?;

        // Time runs out only upon a failure, so a gateway that was off for a weekend still tries first.
        let environment = route.service.scope.environment;
        match failure {
            Failure::Setup(_) | Failure::Refused(_) => Ok(()),
            _ if still_down => {
                self.siblings.iter().try_for_each(|it| give_up(tx, it, environment, cause, |_| true))
            }
            _ => {
                give_up(tx, route, environment, cause, |record| records.iter().any(|own| own.id == record.id))
            }
        }
    }

    /// Returns whether the service was down before this call, and still is.
    fn note_health(&self, tx: &mut Tx<'_>, cause: &str) -> Result<bool> {
        let Some(health) = self.health else { return Ok(false) };
        let (route, name) = (&self.route.name, &self.route.service.name);
        if health == Health::RefusingUs {
            tx.close_incident(name, IncidentKind::Down)?;
            if tx.open_incident(name, IncidentKind::Paused, cause)? {
                error!(route, "Service {name} is paused, and its files wait. {cause}");
            }
            return Ok(false);
        }
        let paused = tx.close_incident(name, IncidentKind::Paused)?;
        if let Some(since) = paused {
            self.siblings.iter().try_for_each(|route| tx.forgive_pause(&route.name, since))?;
        }
        if health != Health::Answering {
            let is_news = tx.open_incident(name, IncidentKind::Down, cause)?;
            if is_news {
                error!(route, "Service {name} is in trouble, and is tried again by itself. {cause}");
            }
            return Ok(!is_news);
        }
        if tx.close_incident(name, IncidentKind::Down)?.or(paused).is_some() {
            info!(route, "Service {name} answers again.");
        }
        Ok(false)
    }
}

/// Takes up a route's records where the last run left them.
pub fn resume(tx: &mut Tx<'_>, route: &OutboundRoute) -> Result<()> {
    recover(tx, route)?;
    tx.rescope(&route.name, &route.service.scope)?;
    give_up_stranded(tx, route)
}

/// Settles the calls of gateways that have gone.
pub fn recover(tx: &mut Tx<'_>, route: &OutboundRoute) -> Result<()> {
    let taken = tx.abandoned(&route.name, State::Taken)?;
    taken.iter().try_for_each(|record| tx.requeue(record, None, None))?;
    deliver_early_verdicts(tx, route, &taken)?;
    let unknown =
        Failure::Unknown(INTERRUPTED.error("The gateway stopped while the request was on its way."));
    let mut records = tx.abandoned(&route.name, State::Sending)?;
    let decisions = RetryPolicy::of(route).decisions(&unknown, &mut records, tx.now, 0.0);
    for (record, decision) in records.iter().zip(decisions) {
        tx.note(record.job, &format!("The gateway stopped while {} was on its way.", record.key))?;
        match decision {
            // The fault was ours, so there is nothing to back off from.
            RetryDecision::Retry { .. } => tx.requeue(record, None, None)?,
            settled => apply(tx, record, settled)?,
        }
    }
    deliver_early_verdicts(tx, route, &records)
}

/// Records queued under the other environment are never sent. They wait in case it is switched back.
pub fn give_up_stranded(tx: &mut Tx<'_>, route: &OutboundRoute) -> Result<()> {
    let now = route.service.scope.environment;
    let then = if now == Environment::Test { Environment::Live } else { Environment::Test };
    let text = format!("It was dropped for the {then} service, and the route now sends to the {now} one.");
    give_up(tx, route, then, &OTHER_ENVIRONMENT.error(text), |_| true)
}

fn give_up(
    tx: &mut Tx<'_>,
    route: &OutboundRoute,
    environment: Environment,
    cause: &Problem,
    chosen: impl Fn(&Queued) -> bool,
) -> Result<()> {
    let Ok(cutoff) = tx.now.checked_sub(route.give_up_after) else { return Ok(()) };
    for record in tx.queued_before(&route.name, environment, cutoff)?.into_iter().filter(chosen) {
        let (status, problems) = RetryPolicy::of(route).give_up(&record, cause, tx.now);
        apply(tx, &record, RetryDecision::Finish(status, problems))?;
    }
    Ok(())
}

fn deliver_early_verdicts(tx: &mut Tx<'_>, route: &OutboundRoute, records: &[Queued]) -> Result<()> {
    let mut awaiting = records.iter().filter(|_| route.awaits_verdicts());
    awaiting.try_for_each(|record| verdicts::deliver(tx, &route.service.scope, &record.key))
}

fn apply(tx: &mut Tx<'_>, record: &Queued, decision: RetryDecision) -> Result<()> {
    match decision {
        RetryDecision::Retry { due, batch } => tx.requeue(record, due, batch),
        RetryDecision::Finish(status, problems) => {
            tx.finish_record(record.id, &StatusUpdate::because(status, problems))
        }
    }
}
