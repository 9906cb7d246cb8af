//! The one way to a service: paced, and with our secrets taken out of what comes back.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use tokio::runtime::Handle;

use super::redact;
use super::runtime::context::RunContext;
use crate::config::Service;
use crate::services::api::http::unexplained;
use crate::services::api::{Failure, Reply, Request, ServiceClient};
use crate::transport::{Client, failure};

pub struct RateLimitedClient {
    pub run: Arc<RunContext>,
    pub service: Arc<Service>,
    pub client: Client,
}

impl RateLimitedClient {
    pub fn new(run: &Arc<RunContext>, service: &Arc<Service>) -> Result<Arc<Self>> {
        let client = Client::new(service.kind.title, &service.connection);
        let client = client.with_context(|| format!("service {} cannot be set up", service.name))?;
        Ok(Arc::new(Self { run: Arc::clone(run), service: Arc::clone(service), client }))
    }

    /// Waits for a turn under the service's rate. Returns false if we are told to stop first.
    pub async fn wait_turn(&self) -> Result<bool, Failure> {
        let (name, spacing) = (self.service.name.clone(), self.service.spacing);
        if spacing.is_zero() {
            return Ok(!self.run.stop.is_cancelled());
        }
        let wait = self.run.journal.write(move |tx| tx.reserve_call(&name, spacing)).await;
        let wait = wait.map_err(|error| failure::unjournalled(&error))?;
        Ok(self.run.stop.run_until_cancelled(tokio::time::sleep(wait)).await.is_some())
    }
}

/// A [`RateLimitedClient`] for a service's own code, which runs on a blocking thread.
pub struct BlockingClient {
    link: Arc<RateLimitedClient>,
    runtime: Handle,
    /// The body of the latest reply, and whether it came from the sandbox.
    pub latest: Option<(Vec<u8>, bool)>,
    simulated: super::inbound::store::Simulated,
}

impl BlockingClient {
    pub fn new(link: &Arc<RateLimitedClient>, simulated: &super::inbound::store::Simulated) -> Self {
        Self {
            link: Arc::clone(link),
            runtime: Handle::current(),
            latest: None,
            simulated: simulated.clone(),
        }
    }
}

impl ServiceClient for BlockingClient {
    fn ask(&mut self, request: Request) -> Result<Reply, Failure> {
        let RateLimitedClient { service, client, run } = &*self.link;
        let stopping = || failure::unsent(service.kind.title, "the gateway is stopping");
        let response = self.runtime.block_on(async {
            if !self.link.wait_turn().await? {
                return Err(stopping());
            }
            // Safe to repeat, so there is no reason to hold up a stop for it.
            run.stop.run_until_cancelled(client.post(request, async { Ok(()) })).await.ok_or_else(stopping)?
        })?;
        self.simulated.note(response.simulated);
        // A reply has no headers for a service's code to find this in.
        if let Some(wait) = response.retry_after
            && let Failure::Throttled(problem, _) | Failure::NotProcessed(problem) =
                unexplained(service.kind.title, &response.reply)
        {
            return Err(Failure::Throttled(problem, Some(wait.min(Duration::from_hours(1)))));
        }
        self.latest =
            Some((redact::bytes(response.reply.body.clone(), &service.secrets), response.simulated));
        Ok(response.reply)
    }
}
