//! `/healthz`: whether the gateway can do its work. Bad files and services that are down are not its failings.

use std::time::Duration;

use anyhow::Result;
use http::StatusCode;
use jiff::Timestamp;

use super::{Console, Response};
use crate::alerts::conditions;
use crate::config::{Config, Route};
use crate::journal::{IncidentKind, Tx};
use crate::transport::listener::response;

const JOURNAL_TIMEOUT: Duration = Duration::from_secs(5);

/// A share that hangs gives no error, and shows only in a scan that is this late.
const SCAN_TIMEOUT: Duration = Duration::from_mins(5);

/// It needs no password, so it names routes and nothing else.
pub async fn answer(console: &Console) -> Response {
    let began = console.began;
    let asked = console.read(move |tx, config| failings(tx, config, began));
    let failings = tokio::time::timeout(JOURNAL_TIMEOUT, asked).await.ok().and_then(Result::ok);
    let (status, text) = match failings {
        Some(failings) if failings.is_empty() => (StatusCode::OK, "ok\n".to_owned()),
        Some(failings) => (StatusCode::SERVICE_UNAVAILABLE, failings.concat()),
        None => (StatusCode::SERVICE_UNAVAILABLE, "journal\n".to_owned()),
    };
    response(status, "text/plain; charset=utf-8", text)
}

fn failings(tx: &mut Tx<'_>, config: &Config, began: Timestamp) -> Result<Vec<String>> {
    let (incidents, scans) = (conditions::incidents(tx, config)?, tx.scans()?);
    let broken = incidents
        .iter()
        .filter(|incident| matches!(incident.kind, IncidentKind::Inbox | IncidentKind::Outbox));
    let stalled = config
        .routes
        .iter()
        .filter(|route| is_stalled(route, scans.get(&route.name).copied(), began, tx.now));
    let broken = broken.map(|incident| format!("{} {}\n", incident.kind, incident.subject));
    Ok(broken.chain(stalled.map(|route| format!("scan {}\n", route.name))).collect())
}

/// The time before the console `began` does not count, since the gateway may not have been running.
pub fn is_stalled(route: &Route, scanned: Option<Timestamp>, began: Timestamp, now: Timestamp) -> bool {
    let due = scanned.unwrap_or(began).max(began).checked_add(route.scan_interval + SCAN_TIMEOUT);
    route.has_inbox() && due.is_ok_and(|due| due < now)
}
