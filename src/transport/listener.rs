//! An HTTPS endpoint for a service that calls us.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use bytes::Bytes;
use http::{Request, Response, StatusCode, header};
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tracing::warn;

use super::{Identity, Trust, tls};

/// Connections at once. More wait in the system's backlog.
const CONNECTIONS: usize = 128;

/// How long a caller may take over its handshake or its headers, and over its body.
const HEAD: Duration = Duration::from_secs(15);
const BODY: Duration = Duration::from_secs(120);

#[derive(Clone)]
pub struct Endpoint {
    pub address: SocketAddr,
    /// Without one it speaks plain HTTP, which is for loopback behind a proxy.
    pub identity: Option<Identity>,
    /// The only client certificates admitted. Without it, none is asked for.
    pub callers: Option<Trust>,
}

pub struct Listener {
    socket: TcpListener,
    tls: Option<TlsAcceptor>,
}

/// What answers the requests.
pub trait Site: Send + Sync + 'static {
    /// The most bytes in a request's body.
    const BODY_LIMIT: usize;
    /// Requests handled at once, which bounds the memory that their bodies take.
    const AT_ONCE: usize;

    fn answer(self: Arc<Self>, request: Request<Bytes>) -> impl Future<Output = Response<Bytes>> + Send;
}

impl Listener {
    pub async fn bind(endpoint: &Endpoint) -> Result<Self> {
        let Endpoint { address, identity, callers } = endpoint;
        let tls =
            identity.as_ref().map(|identity| tls::server_config(identity, callers.as_ref())).transpose()?;
        let socket =
            TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))?;
        Ok(Self { socket, tls: tls.map(|config| Arc::new(config).into()) })
    }

    /// As `https://127.0.0.1:8642`.
    pub fn origin(&self) -> Result<String> {
        Ok(format!("{}://{}", if self.tls.is_some() { "https" } else { "http" }, self.socket.local_addr()?))
    }

    /// Told to stop, it answers the requests that it has begun.
    pub async fn serve<S: Site>(self, site: Arc<S>, stop: CancellationToken) {
        let (mut connections, turns) = (JoinSet::new(), Arc::new(Semaphore::new(S::AT_ONCE)));
        loop {
            tokio::select! {
                accepted = self.socket.accept(), if connections.len() < CONNECTIONS => match accepted {
                    Ok((stream, caller)) => {
                        let visit = Visit { site: Arc::clone(&site), turns: Arc::clone(&turns), stop: stop.clone() };
                        connections.spawn(visit.secure(stream, caller, self.tls.clone()));
                    }
                    // Out of descriptors, as a rule, which passes.
                    Err(_) => tokio::time::sleep(Duration::from_millis(100)).await,
                },
                Some(_) = connections.join_next() => {}
                () = stop.cancelled() => break,
            }
        }
        drop(self.socket);
        _ = timeout(2 * HEAD, async { while connections.join_next().await.is_some() {} }).await;
    }
}

struct Visit<S> {
    site: Arc<S>,
    turns: Arc<Semaphore>,
    stop: CancellationToken,
}

impl<S: Site> Visit<S> {
    async fn secure(self, stream: TcpStream, caller: SocketAddr, tls: Option<TlsAcceptor>) {
        let Some(tls) = tls else { return self.converse(stream).await };
        match self.stop.run_until_cancelled(timeout(HEAD, tls.accept(stream))).await {
            Some(Ok(Ok(stream))) => self.converse(stream).await,
            Some(Ok(Err(error))) => warn!("A connection from {caller} was refused: {error}."),
            Some(Err(_)) | None => {}
        }
    }

    async fn converse(&self, stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static) {
        let service =
            service_fn(|request| async { Ok::<_, Infallible>(self.answer(request).await.map(Full::new)) });
        let mut http = http1::Builder::new();
        http.timer(TokioTimer::new()).header_read_timeout(HEAD);
        let mut connection = std::pin::pin!(http.serve_connection(TokioIo::new(stream), service));
        if self.stop.run_until_cancelled(connection.as_mut()).await.is_none() {
            connection.as_mut().graceful_shutdown();
            _ = connection.await;
        }
    }

    async fn answer(&self, request: Request<Incoming>) -> Response<Bytes> {
        let _turn = self.turns.acquire().await;
        let (head, body) = request.into_parts();
        match timeout(BODY, Limited::new(body, S::BODY_LIMIT).collect()).await {
            Ok(Ok(body)) => Arc::clone(&self.site).answer(Request::from_parts(head, body.to_bytes())).await,
            Ok(Err(error)) if error.is::<LengthLimitError>() => plain(StatusCode::PAYLOAD_TOO_LARGE),
            Ok(Err(_)) => plain(StatusCode::BAD_REQUEST),
            Err(_) => plain(StatusCode::REQUEST_TIMEOUT),
        }
    }
}

pub fn response(status: StatusCode, content_type: &'static str, body: impl Into<Bytes>) -> Response<Bytes> {
    let mut response = Response::new(body.into());
    *response.status_mut() = status;
    response.headers_mut().insert(header::CONTENT_TYPE, header::HeaderValue::from_static(content_type));
    response
}

/// A status that says all there is to say.
pub fn plain(status: StatusCode) -> Response<Bytes> {
    response(status, "text/plain; charset=utf-8", format!("{status}\n"))
}
