//! Picks up the records that a stopped gateway or an older config left behind.

use anyhow::Result;

use super::expiry::{expired, give_up};
use super::outcome::deliver_pending_verdicts;
use super::retry::{RetryDecision, RetryPolicy};
use super::route::OutboundRoute;
use crate::engine::inbound::verdicts;
use crate::journal::{Queued, State, Tx};
use crate::model::problem::codes;
use crate::model::status::Environment;
use crate::services::api::Failure;

codes! {
    /// The gateway stopped while the request was on its way, so its reply was lost.
    INTERRUPTED = "JOB015";
    /// The record was queued under one environment, and its service is now set to the other.
    OTHER_ENVIRONMENT = "JOB016";
}

/// Runs for each route when a run starts.
pub fn resume(tx: &mut Tx<'_>, route: &OutboundRoute) -> Result<()> {
    recover_calls(tx, route)?;
    tx.rescope(&route.name, &route.service.scope)?;
    verdicts::resume(tx, &route.service.scope)?;
    tx.release_route(&route.name)?;
    give_up_stranded(tx, route)
}

/// Ends the calls of gateways that have gone.
pub fn recover_calls(tx: &mut Tx<'_>, route: &OutboundRoute) -> Result<()> {
    let taken = tx.abandoned(&route.name, State::Taken)?;
    put_back(tx, route, &taken)?;

    // The service may have these, so they are treated as if the reply was lost.
    let mut sending = tx.abandoned(&route.name, State::Sending)?;
    let failure =
        Failure::Unknown(INTERRUPTED.error("The gateway stopped while the request was on its way."));
    let decisions = RetryPolicy::of(route).decide(&failure, &mut sending, tx.now, 0.0);
    for (record, decision) in sending.iter().zip(decisions) {
        tx.note(record.job, &format!("The gateway stopped while {} was on its way.", record.key))?;
        match decision {
            // The fault was ours, so no backoff is needed.
            RetryDecision::Retry { .. } => tx.requeue(record, None, None)?,
            RetryDecision::Finish(..) => decision.apply(tx, record)?,
        }
    }
    deliver_pending_verdicts(tx, route, &sending)
}

/// Queues again the records of a call of which nothing was sent.
pub fn put_back(tx: &mut Tx<'_>, route: &OutboundRoute, records: &[Queued]) -> Result<()> {
    for record in records {
        tx.requeue(record, None, None)?;
    }
    deliver_pending_verdicts(tx, route, records)
}

/// Records queued under the other environment are never sent. They wait until `give-up-after`, in case the admin
/// switches back.
pub fn give_up_stranded(tx: &mut Tx<'_>, route: &OutboundRoute) -> Result<()> {
    let current = route.service.scope.environment;
    let other = match current {
        Environment::Test => Environment::Live,
        Environment::Live => Environment::Test,
    };
    let text =
        format!("It was dropped for the {other} service, and the route now sends to the {current} one.");
    let cause = OTHER_ENVIRONMENT.error(text);
    for record in expired(tx, route, other)? {
        give_up(tx, route, &record, &cause)?;
    }
    Ok(())
}
