//! While a service gives no usable replies, each filing that tried it would be held. A harmless request goes first.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use jiff::Timestamp;
use tracing::warn;

use super::circuit_breaker::Health;
use super::route::OutboundRoute;
use super::{expiry, incidents};
use crate::engine::client::{BlockingClient, RateLimitedClient, SimulatedFlag};
use crate::engine::redact;
use crate::engine::runtime::task::{blocking, catch_panic};
use crate::journal::Tx;
use crate::report::wording::in_full;
use crate::services::api::{Failure, ServiceClient};

/// One lost reply says little about a service.
const LOST_BEFORE_PROBING: u32 = 3;

/// A service might never answer the probe and yet take filings, so one is risked this often.
const LONGEST_PROBING: Duration = Duration::from_hours(4);

/// How careful the next call must be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Caution {
    None,
    OneAtATime,
    ProbeFirst,
}

pub fn caution(tx: &mut Tx<'_>, service: &str) -> Result<Caution> {
    let Some(outage) = tx.outage(service)? else { return Ok(Caution::None) };
    if outage.lost < LOST_BEFORE_PROBING {
        Ok(Caution::None)
    } else if outage.lost_at.checked_add(LONGEST_PROBING).unwrap_or(Timestamp::MAX) <= tx.now {
        Ok(Caution::OneAtATime)
    } else {
        Ok(Caution::ProbeFirst)
    }
}

/// Returns what is still wrong with the service. With `None`, a real call is the only way to learn more.
pub async fn make(client: Arc<RateLimitedClient>, routes: Arc<[OutboundRoute]>) -> Option<Health> {
    let account = Arc::clone(&client.service.account);
    let mut blocking_client = BlockingClient::new(&client, &SimulatedFlag::default());
    let asked = blocking(move || {
        catch_panic(|| {
            let Some(probe) = account.probe() else { return Ok(()) };
            (probe.interpret)(&blocking_client.ask(probe.request)?)
        })
    });
    let Ok(Err(mut failure)) = asked.await else { return None };
    if client.run.stop.is_cancelled() {
        return None;
    }
    redact::failure(&mut failure, &client.service.secrets);
    let (health, cause) = match failure {
        Failure::NotProcessed(cause) | Failure::Unknown(cause) => (Health::Silent, cause),
        Failure::Throttled(cause, wait) => (Health::Throttling(wait), cause),
        // The service is there, and may take filings though it does not take the probe.
        Failure::Suspect(_) | Failure::Setup(_) | Failure::Forbidden(_) | Failure::Refused(_) => return None,
    };
    let service = client.service.name.clone();
    warn!("A probe of service {service} failed. {} [{}]", cause.text, cause.code);
    let recorded = client.journal.write(move |tx| {
        if let Some(since) = incidents::is_down(tx, &service, &in_full(&cause))? {
            expiry::give_up_waiting(tx, &routes, since, &cause)?;
        }
        Ok(())
    });
    // If the journal is down, the dispatcher says so, and the next probe makes up for this one.
    _ = recorded.await;
    Some(health)
}
