//! Journals the outcome of a call: the reply, what happens to each record, and the state of the service.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;
use jiff::Timestamp;
use tracing::warn;

use super::blame::{self, Blame};
use super::circuit_breaker::Health;
use super::retry::{RetryPolicy, stop_sharing_if_persistent};
use super::route::OutboundRoute;
use super::{expiry, incidents};
use crate::engine::client::RedactedReply;
use crate::engine::inbound::verdicts;
use crate::journal::{Queued, StatusUpdate, Tx};
use crate::model::job::Artifact;
use crate::model::job_id::JobId;
use crate::model::problem::{Problem, codes};
use crate::model::status::Status;
use crate::report::wording::{count, in_full};
use crate::services::api::{Failure, Outcome};

codes! {
    /// Every part of a call drew the same fault, so it may not be the records'. The route is paused, and the files wait.
    COMMON_FAULT = "NET009";
}

pub struct CallOutcome {
    pub route: OutboundRoute,
    /// Every route of the same service, this one included.
    pub service_routes: Arc<[OutboundRoute]>,
    pub records: Arc<[Queued]>,
    pub taken_at: Timestamp,
    pub outcome: Outcome,
    pub reply: Option<RedactedReply>,
    /// Whether the outcome says anything about the service, or about how it is set up.
    pub shows_health: bool,
}

impl CallOutcome {
    /// Returns what the call showed of the service's health, if anything.
    pub fn record(&self, tx: &mut Tx<'_>) -> Result<Option<Health>> {
        let jobs = self.records_by_job();
        if jobs.len() > 1 && matches!(self.outcome, Err(Failure::Refused(_))) {
            return self.split_shared_call(tx, &jobs);
        }
        let blame = self.blame(tx)?;
        let health = self.health(blame);
        for (job, own_records) in &jobs {
            self.tell_job(tx, *job, *own_records, jobs.len() - 1)?;
        }
        match &self.outcome {
            Ok(verdicts) => {
                let mut updates = Vec::new();
                for (record, verdict) in self.records.iter().zip(verdicts) {
                    updates.push((record.id, verdict.clone().into()));
                }
                tx.finish_records(&updates)?;
                incidents::answers(tx, &self.route)?;
            }
            Err(failure) => self.record_failure(tx, failure, blame, health)?,
        }
        deliver_pending_verdicts(tx, &self.route, &self.records)?;
        Ok(health)
    }

    /// How many of the call's records each job has.
    fn records_by_job(&self) -> BTreeMap<JobId, usize> {
        let mut jobs = BTreeMap::new();
        for record in self.records.iter() {
            *jobs.entry(record.job).or_default() += 1;
        }
        jobs
    }

    /// Gives a job the reply, and a line in its history.
    fn tell_job(&self, tx: &mut Tx<'_>, job: JobId, own_records: usize, other_jobs: usize) -> Result<()> {
        if let Some(reply) = &self.reply
            && !reply.body.is_empty()
        {
            tx.add_numbered_artifact(job, Artifact::RESPONSE, &reply.body)?;
            if reply.simulated {
                tx.mark_simulated(job)?;
            }
        }
        let sent = count(own_records, self.route.handler.spec().noun);
        let sharing = match other_jobs {
            0 => String::new(),
            _ => format!(" The call was shared with {}.", count(other_jobs, ("other file", "other files"))),
        };
        match &self.outcome {
            Ok(_) => {
                tx.note(job, &format!("{} answered about {sent}.{sharing}", self.route.service.kind.title))
            }
            Err(failure) => {
                let Some(cause) = failure.cause() else { return Ok(()) };
                let text = format!("A call with {sent} failed.{sharing} {} [{}]", cause.text, cause.code);
                warn!(%job, route = self.route.name, "{text}");
                tx.note(job, &text)
            }
        }
    }

    /// No job gets the reply, which may be about another's record. The one at fault draws it again when it is alone.
    fn split_shared_call(&self, tx: &mut Tx<'_>, jobs: &BTreeMap<JobId, usize>) -> Result<Option<Health>> {
        for job in jobs.keys() {
            tx.note(*job, "A call that it shared with other files was refused, and is split to find out whose fault that is.")?;
        }
        let mut records = self.records.to_vec();
        let decisions = RetryPolicy::of(&self.route).split_by_job(&mut records);
        for (record, decision) in records.iter().zip(decisions) {
            decision.apply(tx, record)?;
        }
        let health = self.health(Blame::Records);
        if health.is_some() {
            incidents::answers(tx, &self.route)?;
        }
        Ok(health)
    }

    /// Weighs the outcome against the route's other calls, and adds it to them.
    fn blame(&self, tx: &mut Tx<'_>) -> Result<Blame> {
        let mut calls = tx.route_calls(&self.route.name)?;
        let blame = match &self.outcome {
            Ok(_) => {
                blame::pass(&mut calls, self.taken_at);
                Blame::Records
            }
            Err(Failure::Forbidden(_)) => {
                blame::forbidden(&mut calls, &self.records, incidents::is_paused(tx, &self.route)?)
            }
            Err(Failure::Refused(problems)) if self.shows_health => match problems.first() {
                Some(cause) => blame::refused(&mut calls, &self.records, cause, self.taken_at),
                None => Blame::Records,
            },
            Err(Failure::Suspect(cause)) => blame::suspect(&mut calls, &self.records, cause),
            Err(Failure::Setup(_)) => return Ok(Blame::Setup),
            Err(_) => return Ok(Blame::Records),
        };
        tx.set_route_calls(&self.route.name, &calls)?;
        Ok(blame)
    }

    fn health(&self, blame: Blame) -> Option<Health> {
        if !self.shows_health {
            return None;
        }
        match &self.outcome {
            _ if blame == Blame::Setup => Some(Health::RefusingUs),
            _ if blame == Blame::Service => Some(Health::Silent),
            Ok(_) | Err(Failure::Refused(_) | Failure::Suspect(_)) => Some(Health::Answering),
            Err(Failure::NotProcessed(_) | Failure::Unknown(_)) => Some(Health::Silent),
            Err(Failure::Throttled(_, wait)) => Some(Health::Throttling(*wait)),
            Err(Failure::Setup(_) | Failure::Forbidden(_)) => None,
        }
    }

    fn record_failure(
        &self,
        tx: &mut Tx<'_>,
        failure: &Failure,
        blame: Blame,
        health: Option<Health>,
    ) -> Result<()> {
        let route = &self.route;
        let down_since = self.record_health(tx, failure, health)?;
        let is_refusal = matches!(failure, Failure::Setup(_) | Failure::Forbidden(_) | Failure::Refused(_));
        let mut records = self.records.to_vec();
        for record in &mut records {
            if is_refusal {
                record.count_refusal(self.taken_at);
            } else if record.attempts == 0 {
                // Until now it has only waited for its turn.
                record.since = record.since.max(down_since.unwrap_or(tx.now));
            }
        }
        let policy = RetryPolicy::of(route);
        let mut decisions = match blame {
            Blame::Records | Blame::Service => policy.decide(failure, &mut records, tx.now, fastrand::f64()),
            Blame::Undecided | Blame::Setup => policy.set_aside(failure, &mut records),
        };
        let may_have_been_read = match failure {
            Failure::Unknown(_) => true,
            Failure::NotProcessed(_) => self.reply.is_some(),
            _ => false,
        };
        if may_have_been_read {
            stop_sharing_if_persistent(&records, &mut decisions);
        }
        for (record, decision) in records.iter().zip(decisions) {
            decision.apply(tx, record)?;
        }

        if let Failure::Refused(problems) = failure
            && blame == Blame::Setup
        {
            self.reject_expired(tx, problems)?;
        }
        // `give-up-after` is checked only after a failed attempt.
        if !is_refusal && let Some(cause) = failure.cause() {
            expiry::give_up_tried(tx, route, &records, cause)?;
            if let Some(since) = down_since {
                expiry::give_up_waiting(tx, &self.service_routes, since, cause)?;
            }
        }
        Ok(())
    }

    /// Returns since when the service has been down, if it was before this call and still is.
    fn record_health(
        &self,
        tx: &mut Tx<'_>,
        failure: &Failure,
        health: Option<Health>,
    ) -> Result<Option<Timestamp>> {
        let route = &self.route;
        let (Some(health), Some(cause)) = (health, failure.cause()) else { return Ok(None) };
        match health {
            Health::Answering => incidents::answers(tx, route)?,
            Health::RefusingUs if matches!(failure, Failure::Refused(_)) => {
                incidents::refuses_us(tx, route, &in_full(&common_fault(cause)))?;
            }
            Health::RefusingUs => incidents::refuses_us(tx, route, &in_full(cause))?,
            Health::Silent | Health::Throttling(_) => {
                incidents::end_pause(tx, route)?;
                let down_since = incidents::is_down(tx, &route.service.name, &in_full(cause))?;
                if matches!(failure, Failure::Unknown(_)) {
                    tx.count_lost_call(&route.service.name)?;
                }
                return Ok(down_since);
            }
        }
        Ok(None)
    }

    /// Every record of a file may really be wrong in the same way, and that file must get its answer too.
    fn reject_expired(&self, tx: &mut Tx<'_>, problems: &[Problem]) -> Result<()> {
        let jobs = self.records_by_job();
        for record in expiry::expired(tx, &self.route, self.route.service.scope.environment)? {
            if jobs.contains_key(&record.job) && record.refusals > 0 {
                tx.finish_record(record.id, &StatusUpdate::because(Status::Rejected, problems.to_vec()))?;
            }
        }
        Ok(())
    }
}

fn common_fault(cause: &Problem) -> Problem {
    let text = format!("Every record that was tried drew the same fault. {} [{}]", cause.text, cause.code);
    COMMON_FAULT.error(text).remedy(
        "The admin must check this service's settings. If it is the data after all, the records are rejected \
         as soon as another file passes on this route.",
    )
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
