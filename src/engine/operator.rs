//! What a person may do to a job. Both only change the journal, so they work beside a gateway or without one.

use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};

use super::dispatch::route::OutboundRoute;
use crate::config::Route;
use crate::journal::{History, RecordSummary, State, StatusUpdate, Tx};
use crate::model::actor::Actor;
use crate::model::job_id::JobId;
use crate::model::problem::codes;
use crate::model::status::Status;

codes! {
    /// The record was held, and a person has confirmed that the service has it.
    RESOLVED = "JOB006";
}

/// What a person has found out about a held record.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Finding {
    Filed,
    NotFiled,
}

#[derive(Debug, Default)]
pub struct Retried {
    pub queued: Vec<String>,
    pub superseded: Vec<Superseded>,
}

/// A failed record that is not sent again, because a later job has a filing under its key.
#[derive(Debug)]
pub struct Superseded {
    pub key: String,
    pub by: JobId,
}

pub fn retry(tx: &mut Tx<'_>, routes: &[Arc<Route>], job: JobId, actor: &Actor) -> Result<Retried> {
    let history = tx.history(job)?;
    let is_failed =
        |record: &&RecordSummary| record.state == State::Done && record.status == Some(Status::Failed);
    let failed: Vec<_> = history.records.iter().filter(is_failed).collect();
    ensure!(
        !failed.is_empty(),
        "job {job} has no failed record. Rejected ones are corrected and dropped again, and held ones need `resolve`"
    );
    let route = route_of(routes, &history)?;
    ensure_same_environment(route, &history)?;

    let mut retried = Retried::default();
    for record in failed {
        match tx.superseded_by(record.id)? {
            Some(later) => retried.superseded.push(Superseded { key: record.key.clone(), by: later }),
            None => {
                tx.send_again(record.id, &route.service.scope.account)?;
                retried.queued.push(record.key.clone());
            }
        }
    }
    if !retried.queued.is_empty() {
        tx.note(job, &format!("{actor} asked to retry {}.", retried.queued.join(", ")))?;
    }
    Ok(retried)
}

/// Resolves the job's held records, or only the one with `key`. Returns their keys.
pub fn resolve(
    tx: &mut Tx<'_>,
    routes: &[Arc<Route>],
    job: JobId,
    key: Option<&str>,
    finding: Finding,
    actor: &Actor,
) -> Result<Vec<String>> {
    let history = tx.history(job)?;
    let held = history.records.iter().filter(|record| record.state == State::Held);
    let chosen: Vec<_> =
        held.clone().filter(|it| key.is_none_or(|key| key.eq_ignore_ascii_case(&it.key))).collect();
    if chosen.is_empty() {
        let keys: Vec<_> = held.map(|record| record.key.as_str()).collect();
        ensure!(!keys.is_empty(), "job {job} has no held record");
        bail!("job {job} holds no record with that key. It holds {}", keys.join(", "));
    }
    let route = route_of(routes, &history)?;
    let awaits_verdict = OutboundRoute::of(route).is_some_and(|route| route.awaits_verdicts());
    for record in &chosen {
        match finding {
            Finding::Filed => {
                let status = if awaits_verdict { Status::Submitted } else { Status::Accepted };
                let note = RESOLVED.info("A person has confirmed that it was filed.");
                tx.finish_record(record.id, &StatusUpdate::because(status, vec![note]))?;
            }
            Finding::NotFiled => {
                ensure_same_environment(route, &history)?;
                tx.send_again(record.id, &route.service.scope.account)?;
            }
        }
    }
    let keys: Vec<String> = chosen.into_iter().map(|record| record.key.clone()).collect();
    let found = if finding == Finding::Filed { "filed" } else { "not filed" };
    tx.note(job, &format!("{actor} resolved {} as {found}.", keys.join(", ")))?;
    Ok(keys)
}

fn route_of<'a>(routes: &'a [Arc<Route>], history: &History) -> Result<&'a Arc<Route>> {
    let route = routes.iter().find(|route| route.name == history.route);
    route.with_context(|| {
        format!("its route, {}, is no longer in the config. Put it back first", history.route)
    })
}

fn ensure_same_environment(route: &Route, history: &History) -> Result<()> {
    let now = route.service.scope.environment;
    if let Some(then) = history.environment
        && then != now
    {
        bail!("it was dropped for the {then} service, and its route now sends to the {now} one");
    }
    Ok(())
}
