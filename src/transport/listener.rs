//! An HTTPS endpoint for a service that calls us.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use bytes::Bytes;
use http::{Request, Response, StatusCode, header, request};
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
const MAX_CONNECTIONS: usize = 128;

/// How long a caller may take over its handshake, and again over its headers.
const HEAD_TIMEOUT: Duration = Duration::from_secs(15);
const BODY_TIMEOUT: Duration = Duration::from_secs(120);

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

/// The other end of the connection. Every request has it among its extensions.
#[derive(Clone, Copy)]
pub struct Caller(pub SocketAddr);

/// What answers the requests.
pub trait Site: Send + Sync + 'static {
    /// The most bytes in a request's body.
    const BODY_LIMIT: usize;
    /// Requests handled at once, which bounds the memory that their bodies take.
    const AT_ONCE: usize;

    /// For a site on which some requests may be larger than the rest.
    fn body_limit(&self, _head: &request::Parts) -> usize {
        Self::BODY_LIMIT
    }

    fn too_large(&self) -> Response<Bytes> {
        plain(StatusCode::PAYLOAD_TOO_LARGE)
    }

    fn answer(self: Arc<Self>, request: Request<Bytes>) -> impl Future<Output = Response<Bytes>> + Send;
}

impl Listener {
    pub async fn bind(endpoint: &Endpoint) -> Result<Self> {
        let Endpoint { address, identity, callers } = endpoint;
        let mut tls = None;
        if let Some(identity) = identity {
            let config = tls::server_config(identity, callers.as_ref())?;
            tls = Some(TlsAcceptor::from(Arc::new(config)));
        }
        let socket =
            TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))?;
        Ok(Self { socket, tls })
    }

    /// As `https://127.0.0.1:8642`.
    pub fn origin(&self) -> Result<String> {
        let scheme = if self.tls.is_some() { "https" } else { "http" };
        Ok(format!("{scheme}://{}", self.socket.local_addr()?))
    }

    /// When told to stop, it first answers the requests that it has begun.
    pub async fn serve<S: Site>(self, site: Arc<S>, stop: CancellationToken) {
        let mut connections = JoinSet::new();
        let permits = Arc::new(Semaphore::new(S::AT_ONCE));
        loop {
            tokio::select! {
                accepted = self.socket.accept(), if connections.len() < MAX_CONNECTIONS => match accepted {
                    Ok((stream, caller)) => {
                        let connection =
                            Connection { site: Arc::clone(&site), permits: Arc::clone(&permits), stop: stop.clone(), caller };
                        connections.spawn(connection.accept(stream, self.tls.clone()));
                    }
                    // Usually the process is out of file descriptors, which passes.
                    Err(_) => tokio::time::sleep(Duration::from_millis(100)).await,
                },
                Some(_) = connections.join_next() => {}
                () = stop.cancelled() => break,
            }
        }
        drop(self.socket);
        _ = timeout(2 * HEAD_TIMEOUT, async { while connections.join_next().await.is_some() {} }).await;
    }
}

struct Connection<S> {
    site: Arc<S>,
    permits: Arc<Semaphore>,
    stop: CancellationToken,
    caller: SocketAddr,
}

impl<S: Site> Connection<S> {
    async fn accept(self, stream: TcpStream, tls: Option<TlsAcceptor>) {
        let Some(tls) = tls else { return self.serve_http(stream).await };
        match self.stop.run_until_cancelled(timeout(HEAD_TIMEOUT, tls.accept(stream))).await {
            Some(Ok(Ok(stream))) => self.serve_http(stream).await,
            Some(Ok(Err(error))) => warn!("A connection from {} was refused: {error}.", self.caller),
            Some(Err(_)) | None => {}
        }
    }

    async fn serve_http(&self, stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static) {
        let service =
            service_fn(|request| async { Ok::<_, Infallible>(self.answer(request).await.map(Full::new)) });
        let mut http = http1::Builder::new();
        http.timer(TokioTimer::new()).header_read_timeout(HEAD_TIMEOUT);
        let mut connection = std::pin::pin!(http.serve_connection(TokioIo::new(stream), service));
        if self.stop.run_until_cancelled(connection.as_mut()).await.is_none() {
            connection.as_mut().graceful_shutdown();
            _ = connection.await;
        }
    }

    async fn answer(&self, request: Request<Incoming>) -> Response<Bytes> {
        let _permit = self.permits.acquire().await;
        let (mut head, body) = request.into_parts();
        head.extensions.insert(Caller(self.caller));
        match timeout(BODY_TIMEOUT, Limited::new(body, self.site.body_limit(&head)).collect()).await {
            Ok(Ok(body)) => Arc::clone(&self.site).answer(Request::from_parts(head, body.to_bytes())).await,
            Ok(Err(error)) if error.is::<LengthLimitError>() => self.site.too_large(),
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

/// A response whose body is only its status line.
pub fn plain(status: StatusCode) -> Response<Bytes> {
    response(status, "text/plain; charset=utf-8", format!("{status}\n"))
}
