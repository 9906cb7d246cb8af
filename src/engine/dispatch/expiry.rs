//! `give-up-after`. It measures how long attempts have been failing, and not how long a record has waited for its
//! turn, for the admin or for the gateway to be started.

use std::time::Duration;

use anyhow::Result;
use jiff::Timestamp;

use super::incidents;
use super::retry::RetryPolicy;
use super::route::OutboundRoute;
use crate::journal::{Queued, Tx};
use crate::model::problem::Problem;
use crate::model::status::Environment;

/// Of a time in which no gateway ran, this much counts, or a quarter of `give-up-after` if that is less.
/// If none did, a gateway that is only ever run with `--once` would never give up.
const COUNTED_DOWNTIME: Duration = Duration::from_hours(1);

/// Runs when a service's dispatcher starts.
pub fn discount_downtime(tx: &mut Tx<'_>, service: &str, routes: &[OutboundRoute]) -> Result<()> {
    let Some(outage) = tx.outage(service)? else { return Ok(()) };
    for route in routes {
        let counted_until = outage.tried_at.checked_add(COUNTED_DOWNTIME.min(route.give_up_after / 4))?;
        if counted_until < tx.now {
            tx.discount_pause(&route.name, counted_until)?;
        }
    }
    tx.extend_outage(service)
}

/// While a service is down, each failed call counts as an attempt for everything that waits for it.
pub fn give_up_waiting(
    tx: &mut Tx<'_>,
    routes: &[OutboundRoute],
    down_since: Timestamp,
    cause: &Problem,
) -> Result<()> {
    for route in routes {
        let is_long_enough = cutoff(tx, route).is_some_and(|cutoff| down_since <= cutoff);
        if is_long_enough && !incidents::is_paused(tx, route)? {
            for record in expired(tx, route, route.service.scope.environment)? {
                give_up(tx, route, &record, cause)?;
            }
        }
    }
    Ok(())
}

/// Gives up those of a failed call's records whose time has run out.
pub fn give_up_tried(
    tx: &mut Tx<'_>,
    route: &OutboundRoute,
    tried: &[Queued],
    cause: &Problem,
) -> Result<()> {
    // The journal has the last word, because a pause may have been discounted since they were taken.
    let Some(cutoff) = cutoff(tx, route) else { return Ok(()) };
    if tried.iter().all(|record| record.since > cutoff) {
        return Ok(());
    }
    for record in expired(tx, route, route.service.scope.environment)? {
        if tried.iter().any(|own| own.id == record.id) {
            give_up(tx, route, &record, cause)?;
        }
    }
    Ok(())
}

/// The route's records that have been queued under `environment` for longer than its `give-up-after`.
pub fn expired(tx: &mut Tx<'_>, route: &OutboundRoute, environment: Environment) -> Result<Vec<Queued>> {
    let Some(cutoff) = cutoff(tx, route) else { return Ok(Vec::new()) };
    let records = tx.queued_before(&route.name, environment, cutoff)?;
    // The time of a person's pause is discounted only when it ends.
    let is_paused = !records.is_empty() && tx.pause_of(&route.name, &route.service.name)?.is_some();
    Ok(if is_paused { Vec::new() } else { records })
}

pub fn give_up(tx: &mut Tx<'_>, route: &OutboundRoute, record: &Queued, cause: &Problem) -> Result<()> {
    RetryPolicy::of(route).give_up(record, cause, tx.now).apply(tx, record)
}

fn cutoff(tx: &Tx<'_>, route: &OutboundRoute) -> Option<Timestamp> {
    tx.now.checked_sub(route.give_up_after).ok()
}
