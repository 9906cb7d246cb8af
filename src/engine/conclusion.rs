//! Writes what a call came to into the journal: its reply, each record's fate, and the state of the service.

use std::sync::Arc;

use anyhow::Result;
use tracing::{error, info, warn};

use super::gate::Health;
use super::policy::{Fate, Policy};
use super::sender::Sender;
use super::verdicts;
use crate::journal::{Queued, Settlement, State, Trouble, Tx};
use crate::model::job::Paper;
use crate::model::job_id::JobId;
use crate::model::problem::{Problem, codes};
use crate::model::status::Environment;
use crate::report::wording::{count, in_full};
use crate::services::call::{Failure, Outcome};

codes! {
    /// The gateway stopped while the request was on its way, so its reply was lost.
    INTERRUPTED = "JOB015";
    /// The record was queued under one environment, and its service is now set to the other.
    OTHER_ENVIRONMENT = "JOB016";
}

pub struct Conclusion {
    pub route: Sender,
    /// Every route of the same service, this one included.
    pub siblings: Arc<[Sender]>,
    pub records: Arc<[Queued]>,
    pub outcome: Outcome,
    /// The body, and whether it came from the sandbox.
    pub reply: Option<(Vec<u8>, bool)>,
    pub health: Option<Health>,
}

impl Conclusion {
    pub fn record(&self, tx: &mut Tx<'_>) -> Result<()> {
        let Some(job) = self.records.first().map(|record| record.job) else { return Ok(()) };
        if let Some((body, simulated)) = self.reply.as_ref().filter(|(body, _)| !body.is_empty()) {
            tx.add_numbered_paper(job, Paper::RESPONSE, body)?;
            if *simulated {
                tx.mark_simulated(job)?;
            }
        }
        let sent = count(self.records.len(), self.route.handler.traits().noun);
        match &self.outcome {
            Err(failure) => self.record_failure(tx, job, &sent, failure)?,
            Ok(verdicts) => {
                tx.note(job, &format!("{} answered about {sent}.", self.route.service.kind.title))?;
                for (record, verdict) in self.records.iter().zip(verdicts) {
                    tx.settle(record.id, &verdict.clone().into())?;
                }
                self.note_health(tx, "")?;
            }
        }
        deliver_early_verdicts(tx, &self.route, &self.records)
    }

    fn record_failure(&self, tx: &mut Tx<'_>, job: JobId, sent: &str, failure: &Failure) -> Result<()> {
        let route = &self.route;
        let mut records = self.records.to_vec();
        let fates = Policy::of(route).fates(failure, &mut records, tx.now, fastrand::f64());
        records.iter().zip(fates).try_for_each(|(record, fate)| meet(tx, record, fate))?;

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
            tx.end_trouble(name, Trouble::Down)?;
            if tx.begin_trouble(name, Trouble::Paused, cause)? {
                error!(route, "Service {name} is paused, and its files wait. {cause}");
            }
            return Ok(false);
        }
        let paused = tx.end_trouble(name, Trouble::Paused)?;
        if let Some(since) = paused {
            self.siblings.iter().try_for_each(|route| tx.forgive_pause(&route.name, since))?;
        }
        if health != Health::Answering {
            let is_news = tx.begin_trouble(name, Trouble::Down, cause)?;
            if is_news {
                error!(route, "Service {name} is in trouble, and is tried again by itself. {cause}");
            }
            return Ok(!is_news);
        }
        if tx.end_trouble(name, Trouble::Down)?.or(paused).is_some() {
            info!(route, "Service {name} answers again.");
        }
        Ok(false)
    }
}

/// Takes up a route's records where the last run left them.
pub fn resume(tx: &mut Tx<'_>, route: &Sender) -> Result<()> {
    recover(tx, route)?;
    tx.rescope(&route.name, &route.service.scope)?;
    give_up_stranded(tx, route)
}

/// Settles the calls of gateways that have gone.
pub fn recover(tx: &mut Tx<'_>, route: &Sender) -> Result<()> {
    let taken = tx.abandoned(&route.name, State::Taken)?;
    taken.iter().try_for_each(|record| tx.requeue(record, None, None))?;
    deliver_early_verdicts(tx, route, &taken)?;
    let unknown =
        Failure::Unknown(INTERRUPTED.error("The gateway stopped while the request was on its way."));
    let mut records = tx.abandoned(&route.name, State::Sending)?;
    let fates = Policy::of(route).fates(&unknown, &mut records, tx.now, 0.0);
    for (record, fate) in records.iter().zip(fates) {
        tx.note(record.job, &format!("The gateway stopped while {} was on its way.", record.key))?;
        match fate {
            // The fault was ours, so there is nothing to back off from.
            Fate::Again { .. } => tx.requeue(record, None, None)?,
            settled => meet(tx, record, settled)?,
        }
    }
    deliver_early_verdicts(tx, route, &records)
}

/// Records queued under the other environment are never sent. They wait in case it is switched back.
pub fn give_up_stranded(tx: &mut Tx<'_>, route: &Sender) -> Result<()> {
    let now = route.service.scope.environment;
    let then = if now == Environment::Test { Environment::Live } else { Environment::Test };
    let text = format!("It was dropped for the {then} service, and the route now sends to the {now} one.");
    give_up(tx, route, then, &OTHER_ENVIRONMENT.error(text), |_| true)
}

fn give_up(
    tx: &mut Tx<'_>,
    route: &Sender,
    environment: Environment,
    cause: &Problem,
    chosen: impl Fn(&Queued) -> bool,
) -> Result<()> {
    let Ok(cutoff) = tx.now.checked_sub(route.give_up_after) else { return Ok(()) };
    for record in tx.queued_before(&route.name, environment, cutoff)?.into_iter().filter(chosen) {
        let (status, problems) = Policy::of(route).give_up(&record, cause, tx.now);
        meet(tx, &record, Fate::Settled(status, problems))?;
    }
    Ok(())
}

fn deliver_early_verdicts(tx: &mut Tx<'_>, route: &Sender, records: &[Queued]) -> Result<()> {
    let mut awaiting = records.iter().filter(|_| route.awaits_verdicts());
    awaiting.try_for_each(|record| verdicts::deliver(tx, &route.service.scope, &record.key))
}

fn meet(tx: &mut Tx<'_>, record: &Queued, fate: Fate) -> Result<()> {
    match fate {
        Fate::Again { due, batch } => tx.requeue(record, due, batch),
        Fate::Settled(status, problems) => tx.settle(record.id, &Settlement::because(status, problems)),
    }
}
