//! `/healthz`: whether the gateway can do its work. Bad files and services that are down are not its failings.

use std::time::Duration;

use anyhow::Result;
use http::StatusCode;
use jiff::Timestamp;

use super::context::{Console, Response};
use crate::alerts::conditions;
use crate::config::{Config, Route};
use crate::journal::{IncidentKind, ReadTx};
use crate::transport::listener::response;

const JOURNAL_TIMEOUT: Duration = Duration::from_secs(5);

/// A share that hangs gives no error, and shows only in a scan that is this late.
const SCAN_TIMEOUT: Duration = Duration::from_mins(5);

/// It needs no password, so it names routes and nothing else.
pub async fn answer(console: &Console) -> Response {
    let began = console.began;
    let asked = console.read(move |tx, config| failings(tx, config, began));
    let (status, text) = match tokio::time::timeout(JOURNAL_TIMEOUT, asked).await {
        Ok(Ok(failings)) if failings.is_empty() => (StatusCode::OK, "ok\n".to_owned()),
        Ok(Ok(failings)) => (StatusCode::SERVICE_UNAVAILABLE, failings.concat()),
        Ok(Err(_)) | Err(_) => (StatusCode::SERVICE_UNAVAILABLE, "journal\n".to_owned()),
    };
    response(status, "text/plain; charset=utf-8", text)
}

fn failings(tx: &mut ReadTx<'_>, config: &Config, began: Timestamp) -> Result<Vec<String>> {
    let mut failings = Vec::new();
    for incident in conditions::current_incidents(tx, config)? {
        if matches!(incident.kind, IncidentKind::Inbox | IncidentKind::Outbox | IncidentKind::Stranded) {
            failings.push(format!("{} {}\n", incident.kind, incident.subject));
        }
    }
    let scans = tx.scans()?;
    for route in &config.routes {
        if is_stalled(route, scans.get(&route.name).copied(), began, tx.now) {
            failings.push(format!("scan {}\n", route.name));
        }
    }
    Ok(failings)
}

/// The time before the console `began` does not count, since the gateway may not have been running.
pub fn is_stalled(route: &Route, scanned: Option<Timestamp>, began: Timestamp, now: Timestamp) -> bool {
    let due = scanned.unwrap_or(began).max(began).checked_add(route.scan_interval + SCAN_TIMEOUT);
    route.has_inbox() && due.is_ok_and(|due| due < now)
}
