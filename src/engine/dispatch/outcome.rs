//! Journals the outcome of a call: the reply, what happens to each record, and the state of the service.

use std::sync::Arc;

use anyhow::Result;
use tracing::{error, info, warn};

use super::circuit_breaker::Health;
use super::retry::{RetryDecision, RetryPolicy};
use super::route::OutboundRoute;
use crate::engine::client::RedactedReply;
use crate::engine::inbound::verdicts;
use crate::journal::{IncidentKind, Queued, StatusUpdate, Tx};
use crate::model::job::Artifact;
use crate::model::job_id::JobId;
use crate::model::problem::Problem;
use crate::model::status::Environment;
use crate::report::wording::{count, in_full};
use crate::services::api::{Failure, Outcome};

pub struct CallOutcome {
    pub route: OutboundRoute,
    /// Every route of the same service, this one included.
    pub service_routes: Arc<[OutboundRoute]>,
    pub records: Arc<[Queued]>,
    pub outcome: Outcome,
    pub reply: Option<RedactedReply>,
    pub health: Option<Health>,
}

impl CallOutcome {
    pub fn record(&self, tx: &mut Tx<'_>) -> Result<()> {
        // The records of a call all belong to one job.
        let Some(job) = self.records.first().map(|record| record.job) else { return Ok(()) };
        if let Some(reply) = &self.reply
            && !reply.body.is_empty()
        {
            tx.add_numbered_artifact(job, Artifact::RESPONSE, &reply.body)?;
            if reply.simulated {
                tx.mark_simulated(job)?;
            }
        }
        let sent = count(self.records.len(), self.route.handler.spec().noun);
        match &self.outcome {
            Ok(verdicts) => {
                tx.note(job, &format!("{} answered about {sent}.", self.route.service.kind.title))?;
                for (record, verdict) in self.records.iter().zip(verdicts) {
                    tx.finish_record(record.id, &verdict.clone().into())?;
                }
                self.record_health(tx, "")?;
            }
            Err(failure) => self.record_failure(tx, job, &sent, failure)?,
        }
        deliver_pending_verdicts(tx, &self.route, &self.records)
    }

    fn record_failure(&self, tx: &mut Tx<'_>, job: JobId, sent: &str, failure: &Failure) -> Result<()> {
        let route = &self.route;
        let mut records = self.records.to_vec();
        let decisions = RetryPolicy::of(route).decide(failure, &mut records, tx.now, fastrand::f64());
        for (record, decision) in records.iter().zip(decisions) {
            apply(tx, record, decision)?;
        }

        let Some(cause) = failure.cause() else { return Ok(()) };
        let text = format!("A call with {sent} failed. {} [{}]", cause.text, cause.code);
        tx.note(job, &text)?;
        warn!(%job, route = route.name, "{text}");
        let is_still_down = self.record_health(tx, &in_full(cause))?;

        // `give-up-after` is checked only after a failed attempt, so a gateway that was off for a weekend tries first.
        if matches!(failure, Failure::Setup(_) | Failure::Refused(_)) {
            return Ok(());
        }
        let environment = route.service.scope.environment;
        if is_still_down {
            // This call was a probe, and counts as an attempt for everything that waits for the service.
            for route in self.service_routes.iter() {
                for record in expired(tx, route, environment)? {
                    give_up(tx, route, &record, cause)?;
                }
            }
        } else {
            for record in expired(tx, route, environment)? {
                if records.iter().any(|own| own.id == record.id) {
                    give_up(tx, route, &record, cause)?;
                }
            }
        }
        Ok(())
    }

    /// Opens or closes the service's incidents. Returns whether it was down before this call, and still is.
    fn record_health(&self, tx: &mut Tx<'_>, cause: &str) -> Result<bool> {
        let Some(health) = self.health else { return Ok(false) };
        let route = &self.route.name;
        let service = &self.route.service.name;
        if health == Health::RefusingUs {
            tx.close_incident(service, IncidentKind::Down)?;
            let is_new = tx.open_incident(service, IncidentKind::Paused, cause)?;
            if is_new {
                error!(route, "Service {service} is paused, and its files wait. {cause}");
            }
            return Ok(false);
        }

        let paused_since = tx.close_incident(service, IncidentKind::Paused)?;
        if let Some(since) = paused_since {
            for route in self.service_routes.iter() {
                tx.discount_pause(&route.name, since)?;
            }
        }
        if health == Health::Answering {
            let down_since = tx.close_incident(service, IncidentKind::Down)?;
            if down_since.is_some() || paused_since.is_some() {
                info!(route, "Service {service} answers again.");
            }
            return Ok(false);
        }
        let is_new = tx.open_incident(service, IncidentKind::Down, cause)?;
        if is_new {
            error!(route, "Service {service} is in trouble, and is tried again by itself. {cause}");
        }
        Ok(!is_new)
    }
}

pub fn apply(tx: &mut Tx<'_>, record: &Queued, decision: RetryDecision) -> Result<()> {
    match decision {
        RetryDecision::Retry { due, batch } => tx.requeue(record, due, batch),
        RetryDecision::Finish(status, problems) => {
            tx.finish_record(record.id, &StatusUpdate::because(status, problems))
        }
    }
}

/// The route's records that have been queued under `environment` for longer than its `give-up-after`.
pub fn expired(tx: &mut Tx<'_>, route: &OutboundRoute, environment: Environment) -> Result<Vec<Queued>> {
    let Ok(cutoff) = tx.now.checked_sub(route.give_up_after) else { return Ok(Vec::new()) };
    tx.queued_before(&route.name, environment, cutoff)
}

pub fn give_up(tx: &mut Tx<'_>, route: &OutboundRoute, record: &Queued, cause: &Problem) -> Result<()> {
    let decision = RetryPolicy::of(route).give_up(record, cause, tx.now);
    apply(tx, record, decision)
}

/// A verdict can arrive while the call for its filing is still open. It waits until that call has ended.
pub fn deliver_pending_verdicts(tx: &mut Tx<'_>, route: &OutboundRoute, records: &[Queued]) -> Result<()> {
    if route.awaits_verdicts() {
        for record in records {
            verdicts::deliver(tx, &route.service.scope, &record.key)?;
        }
    }
    Ok(())
}
