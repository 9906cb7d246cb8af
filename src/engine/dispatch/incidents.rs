//! Opens and closes the incidents of a service and its routes, as calls show how they are.
//!
//! A refusal pauses only its own route, because a service may grant each operation separately. It is reported as the
//! service's until a call on another route shows otherwise.

use anyhow::Result;
use jiff::Timestamp;
use tracing::{error, info};

use super::route::OutboundRoute;
use crate::journal::{IncidentKind, Tx};

pub fn refuses_us(tx: &mut Tx<'_>, route: &OutboundRoute, cause: &str) -> Result<()> {
    let service = &route.service.name;
    let was_down = end_outage(tx, service)?;
    let is_new = tx.open_incident(&route.name, IncidentKind::RoutePaused, cause)?;
    let is_paused = tx.incident_since(service, IncidentKind::Paused)?.is_some();
    if (is_new || was_down || is_paused) && tx.open_incident(service, IncidentKind::Paused, cause)? {
        error!(route = route.name, "Service {service} is paused, and its files wait. {cause}");
    }
    Ok(())
}

pub fn answers(tx: &mut Tx<'_>, route: &OutboundRoute) -> Result<()> {
    let service = &route.service.name;
    if !tx.has_incidents(&route.name, service)? {
        return Ok(());
    }
    let was_paused = end_pause(tx, route)?;
    let was_down = end_outage(tx, service)?;
    if was_paused || was_down {
        info!(route = route.name, "Service {service} answers again.");
    }
    Ok(())
}

/// Returns since when the service has been down, unless this is its first failure.
pub fn is_down(tx: &mut Tx<'_>, service: &str, cause: &str) -> Result<Option<Timestamp>> {
    let since = tx.incident_since(service, IncidentKind::Down)?;
    tx.extend_outage(service)?;
    if tx.open_incident(service, IncidentKind::Down, cause)? {
        error!("Service {service} is in trouble, and is tried again by itself. {cause}");
    }
    Ok(since)
}

pub fn is_paused(tx: &mut Tx<'_>, route: &OutboundRoute) -> Result<bool> {
    Ok(tx.incident_since(&route.name, IncidentKind::RoutePaused)?.is_some())
}

/// Returns whether the route or its service was paused.
pub fn end_pause(tx: &mut Tx<'_>, route: &OutboundRoute) -> Result<bool> {
    let route_since = tx.close_incident(&route.name, IncidentKind::RoutePaused)?;
    let service_since = tx.close_incident(&route.service.name, IncidentKind::Paused)?;
    let Some(since) = route_since.or(service_since) else { return Ok(false) };
    tx.discount_pause(&route.name, since)?;
    Ok(true)
}

fn end_outage(tx: &mut Tx<'_>, service: &str) -> Result<bool> {
    let was_down = tx.close_incident(service, IncidentKind::Down)?.is_some();
    if was_down {
        tx.end_outage(service)?;
    }
    Ok(was_down)
}
