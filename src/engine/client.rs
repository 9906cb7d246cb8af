//! The engine's way to a service: rate-limited, and with our secrets masked in what comes back.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Context, Result};
use tokio::runtime::Handle;

use super::redact;
use super::runtime::context::RunContext;
use crate::config::Service;
use crate::journal::Journal;
use crate::services::api::http::unexplained;
use crate::services::api::{Failure, Reply, Request, ServiceClient};
use crate::transport::{Client, Response, failure};

/// A longer `Retry-After` is cut down to this.
const LONGEST_RETRY_AFTER: Duration = Duration::from_hours(1);

pub struct RateLimitedClient {
    pub run: Arc<RunContext>,
    pub service: Arc<Service>,
    /// The service's part.
    pub journal: Journal,
    pub http: Client,
    /// It outlives a call, as the answers in a screening's cache do.
    pub screened_by_sandbox: SimulatedFlag,
}

impl RateLimitedClient {
    pub fn new(run: &Arc<RunContext>, service: &Arc<Service>) -> Result<Arc<Self>> {
        let http = Client::new(service.kind.title, &service.connection)
            .with_context(|| format!("service {} cannot be set up", service.name))?;
        Ok(Arc::new(Self {
            run: Arc::clone(run),
            service: Arc::clone(service),
            journal: run.journal_of(service),
            http,
            screened_by_sandbox: SimulatedFlag::default(),
        }))
    }

    /// Waits until the service's rate limit allows a call. Returns false if we are told to stop first.
    pub async fn wait_turn(&self) -> Result<bool, Failure> {
        let spacing = self.service.spacing;
        if spacing.is_zero() {
            return Ok(!self.run.stop.is_cancelled());
        }
        let name = self.service.name.clone();
        let reserved = self.journal.write(move |tx| tx.reserve_call(&name, spacing)).await;
        let wait = reserved.map_err(|error| failure::unjournalled(&error))?;
        Ok(self.run.stop.run_until_cancelled(tokio::time::sleep(wait)).await.is_some())
    }
}

/// Applies a response's `Retry-After` header, which a service's own code never sees, to a failure worth retrying.
pub fn with_retry_after(failure: Failure, retry_after: Option<Duration>) -> Failure {
    let Some(wait) = retry_after else { return failure };
    match failure {
        Failure::Throttled(problem, _) | Failure::NotProcessed(problem) => {
            Failure::Throttled(problem, Some(wait.min(LONGEST_RETRY_AFTER)))
        }
        other => other,
    }
}

/// A reply as the journal may keep it.
pub struct RedactedReply {
    pub body: Vec<u8>,
    /// It came from the built-in sandbox.
    pub simulated: bool,
}

impl RedactedReply {
    pub fn new(response: Response, service: &Service) -> Self {
        Self { body: redact::bytes(response.reply.body, &service.secrets), simulated: response.simulated }
    }
}

/// Set once any reply in an exchange has come from the built-in sandbox. Clones share the flag.
#[derive(Clone, Default)]
pub struct SimulatedFlag(Arc<AtomicBool>);

impl SimulatedFlag {
    fn set(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub fn is_set(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// A [`RateLimitedClient`] for a service's own code, which runs on a blocking thread.
pub struct BlockingClient {
    client: Arc<RateLimitedClient>,
    runtime: Handle,
    pub last_reply: Option<RedactedReply>,
    simulated: SimulatedFlag,
}

impl BlockingClient {
    pub fn new(client: &Arc<RateLimitedClient>, simulated: &SimulatedFlag) -> Self {
        Self {
            client: Arc::clone(client),
            runtime: Handle::current(),
            last_reply: None,
            simulated: simulated.clone(),
        }
    }
}

impl ServiceClient for BlockingClient {
    fn ask(&mut self, request: Request) -> Result<Reply, Failure> {
        let RateLimitedClient { run, service, http, .. } = &*self.client;
        let stopping = || failure::unsent(service.kind.title, "the gateway is stopping");
        let response = self.runtime.block_on(async {
            if !self.client.wait_turn().await? {
                return Err(stopping());
            }
            // The request is safe to repeat, so a stop does not wait for it.
            match run.stop.run_until_cancelled(http.post(request)).await {
                Some(result) => result,
                None => Err(stopping()),
            }
        })?;
        if response.simulated {
            self.simulated.set();
        }
        let retry_after = response.retry_after;
        let status = response.reply.status;
        let redacted = RedactedReply::new(response, service);
        let reply = Reply { status, body: redacted.body.clone() };
        if retry_after.is_some()
            && let failure @ Failure::Throttled(..) =
                with_retry_after(unexplained(service.kind.title, &reply), retry_after)
        {
            return Err(failure);
        }
        self.last_reply = Some(redacted);
        Ok(reply)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_capped_and_applies_only_to_what_was_not_processed() {
        let failure = |status| unexplained("them", &Reply { status, body: Vec::new() });
        let minute = Some(Duration::from_mins(1));
        let day = Some(Duration::from_hours(24));
        assert!(
            matches!(with_retry_after(failure(503), minute), Failure::Throttled(_, wait) if wait == minute)
        );
        assert!(matches!(
            with_retry_after(failure(429), day),
            Failure::Throttled(_, Some(LONGEST_RETRY_AFTER))
        ));
        assert_eq!(with_retry_after(failure(503), None), failure(503));
        assert_eq!(with_retry_after(failure(502), minute), failure(502));
    }
}
