//! Hands the requests that reach a route's listener to its service's code.

use std::sync::Arc;

use anyhow::{Context, Result};
use bytes::Bytes;
use http::{Method, Request, Response, StatusCode};
use tracing::{error, info};

use super::store::JournalStore;
use crate::config::Route;
use crate::engine::client::{BlockingClient, RateLimitedClient};
use crate::engine::runtime::task::blocking;
use crate::services::api::{Post, Receiver, RouteMode, Served};
use crate::transport::listener::{Listener, Site, plain, response};

struct InboundSite {
    client: Arc<RateLimitedClient>,
    route: Arc<Route>,
    receiver: Arc<dyn Receiver>,
}

/// Binds at once, so that a port in use stops the start. `None` for a route that does not listen.
pub async fn open(
    client: &Arc<RateLimitedClient>,
    route: &Arc<Route>,
) -> Result<Option<impl Future<Output = ()> + use<>>> {
    let Some(endpoint) = &route.listen else { return Ok(None) };
    let RouteMode::Receive(receiver) = &route.mode else { return Ok(None) };
    let listener =
        Listener::bind(endpoint).await.with_context(|| format!("route {} cannot start", route.name))?;
    info!(route = route.name, "Listening on {} for {}.", listener.origin()?, route.service.kind.title);
    let site =
        InboundSite { client: Arc::clone(client), route: Arc::clone(route), receiver: Arc::clone(receiver) };
    Ok(Some(listener.serve(Arc::new(site), client.run.stop.clone())))
}

impl Site for InboundSite {
    const BODY_LIMIT: usize = 64 * 1024 * 1024;
    const AT_ONCE: usize = 8;

    async fn answer(self: Arc<Self>, request: Request<Bytes>) -> Response<Bytes> {
        if request.method() != Method::POST {
            return plain(StatusCode::METHOD_NOT_ALLOWED);
        }
        match self.serve(request).await {
            Ok(answer) => answer,
            Err(error) => {
                self.log_refusal(&format!("{error:#}."));
                plain(StatusCode::INTERNAL_SERVER_ERROR)
            }
        }
    }
}

impl InboundSite {
    async fn serve(&self, request: Request<Bytes>) -> Result<Response<Bytes>> {
        let mut store = JournalStore::new(&self.client.run, &self.route);
        let mut client = BlockingClient::new(&self.client, &store.simulated);
        let service = Arc::clone(&self.route.service);
        let receiver = Arc::clone(&self.receiver);
        let Served { status, content_type, body, complaint } = blocking(move || {
            let post = Post { body: request.body(), schemas: service.schemas.as_ref() };
            Ok(receiver.serve(&post, &mut client, &mut store))
        })
        .await?;
        let status = StatusCode::from_u16(status)?;
        if let Some(complaint) = complaint {
            self.log_refusal(&complaint);
        }
        Ok(response(status, content_type, body))
    }

    fn log_refusal(&self, why: &str) {
        error!(route = self.route.name, "A call to this route's listener was refused. {why}");
    }
}
