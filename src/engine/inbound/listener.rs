//! Hands the requests that reach a route's listener to its service's code.

use std::sync::Arc;

use anyhow::{Context, Result};
use bytes::Bytes;
use http::{Method, Request, Response, StatusCode};
use tracing::{error, info};

use super::store::JournalStore;
use crate::config::Route;
use crate::engine::runtime::context::{RunContext, blocking};
use crate::services::api::{Receiver, RouteMode, Served};
use crate::transport::listener::{Listener, Site, plain, response};

struct InboundSite {
    run: Arc<RunContext>,
    route: Arc<Route>,
    receiver: Arc<dyn Receiver>,
}

/// Binds at once, so that a port in use stops the start. `None` for a route that does not listen.
pub async fn open(
    run: &Arc<RunContext>,
    route: &Arc<Route>,
) -> Result<Option<impl Future<Output = ()> + use<>>> {
    let (Some(endpoint), RouteMode::Receive(receiver)) = (&route.listen, &route.mode) else {
        return Ok(None);
    };
    let listener =
        Listener::bind(endpoint).await.with_context(|| format!("route {} cannot start", route.name))?;
    info!(route = route.name, "Listening on {} for {}.", listener.origin()?, route.service.kind.title);
    let site = InboundSite { run: Arc::clone(run), route: Arc::clone(route), receiver: Arc::clone(receiver) };
    Ok(Some(listener.serve(Arc::new(site), run.stop.clone())))
}

impl Site for InboundSite {
    const BODY_LIMIT: usize = 64 * 1024 * 1024;
    const AT_ONCE: usize = 8;

    async fn answer(self: Arc<Self>, request: Request<Bytes>) -> Response<Bytes> {
        if request.method() != Method::POST {
            return plain(StatusCode::METHOD_NOT_ALLOWED);
        }
        let (mut store, receiver) = (JournalStore::new(&self.run, &self.route), Arc::clone(&self.receiver));
        let served = blocking(move || {
            let Served { status, content_type, body, complaint } = receiver.serve(request.body(), &mut store);
            Ok((response(StatusCode::from_u16(status)?, content_type, body), complaint))
        });
        let (answer, complaint) = served
            .await
            .unwrap_or_else(|error| (plain(StatusCode::INTERNAL_SERVER_ERROR), Some(format!("{error:#}."))));
        if let Some(complaint) = complaint {
            error!(route = self.route.name, "A call to this route's listener was refused. {complaint}");
        }
        answer
    }
}
