//! TLS and HTTP: reads each request whole, and delivers its reply well or, when told to, badly.

use std::io;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use bytes::Bytes;
use futures_util::stream::{self, BoxStream, StreamExt};
use http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use jiff::ZonedDateTime;
use rustls::ServerConfig;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;

use super::dispatch::{Dispatcher, MAX_BYTES};
use super::misbehaviour::Delivery;
use super::simulator::{Reply, Request};

type Shared = Arc<Mutex<Dispatcher>>;
type Response = http::Response<StreamBody<BoxStream<'static, io::Result<Frame<Bytes>>>>>;

/// Runs until it is aborted. It owns the connections, so they end with it.
pub async fn serve(listener: TcpListener, tls: ServerConfig, dispatcher: Dispatcher) {
    let tls = TlsAcceptor::from(Arc::new(tls));
    let dispatcher = Arc::new(Mutex::new(dispatcher));
    let mut connections = JoinSet::new();
    loop {
        match listener.accept().await {
            Ok((socket, peer)) => {
                let connection = serve_connection(socket, tls.clone(), dispatcher.clone());
                connections.spawn(async move {
                    if let Err(error) = connection.await {
                        tracing::debug!("the sandbox's connection from {peer} ended: {error:#}");
                    }
                });
            }
            Err(error) => {
                // Most often the process is out of file handles, which takes a moment to pass.
                tracing::warn!("the sandbox cannot accept a connection: {error}");
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        }
        while connections.try_join_next().is_some() {}
    }
}

async fn serve_connection(socket: TcpStream, tls: TlsAcceptor, dispatcher: Shared) -> anyhow::Result<()> {
    socket.set_nodelay(true)?;
    let stream = tls.accept(socket).await?;
    let (_, session) = stream.get_ref();
    let has_client_certificate = session.peer_certificates().is_some();
    let service = service_fn(|request| handle_request(request, has_client_certificate, dispatcher.clone()));
    Ok(http1::Builder::new().title_case_headers(true).serve_connection(TokioIo::new(stream), service).await?)
}

/// An error closes the connection with no reply.
async fn handle_request(
    request: http::Request<Incoming>,
    has_client_certificate: bool,
    dispatcher: Shared,
) -> anyhow::Result<Response> {
    let request = read(request, has_client_certificate).await?;
    // A blocking task runs to its end even if the client leaves, so nothing is ever half processed.
    let dispatch = move || dispatcher.lock().unwrap_or_else(PoisonError::into_inner).dispatch(&request);
    let (reply, delivery) = tokio::task::spawn_blocking(dispatch).await?;
    match delivery {
        Delivery::Immediate | Delivery::Cut => {}
        Delivery::Slow(delay) => tokio::time::sleep(delay).await,
        Delivery::Hang => std::future::pending().await,
        Delivery::Drop => anyhow::bail!("told to drop it"),
    }
    Ok(response(reply, delivery)?)
}

/// Reads the whole body even if it will be refused, or the client would see a connection reset and not the refusal.
/// The first read also sends `100 Continue` to a client that waits for it.
async fn read(request: http::Request<Incoming>, has_client_certificate: bool) -> hyper::Result<Request> {
    let (head, mut incoming) = request.into_parts();
    let mut body = Vec::new();
    let mut size = 0;
    while let Some(frame) = incoming.frame().await {
        let data = frame?.into_data().unwrap_or_default();
        size += data.len();
        if size <= MAX_BYTES {
            body.extend_from_slice(&data);
        }
    }
    Ok(Request { head, body, size, has_client_certificate, time: ZonedDateTime::now() })
}

fn response(reply: Reply, delivery: Delivery) -> http::Result<Response> {
    let mut body = Bytes::from(reply.body);
    let mut response = http::Response::builder()
        .status(reply.status)
        .header("X-Borderdrop-Sandbox", "1")
        .header(CONTENT_TYPE, format!("{}; charset=utf-8", reply.media_type))
        .header(CONTENT_LENGTH, body.len());
    for (name, value) in reply.headers {
        response = response.header(name, value);
    }
    let ending = if delivery == Delivery::Cut {
        body.truncate(body.len() / 2);
        let failure = async {
            // hyper flushes when the body has nothing ready, and discards its buffer when the body fails.
            tokio::task::yield_now().await;
            Err(io::Error::other("told to cut the reply"))
        };
        stream::once(failure).boxed()
    } else {
        stream::empty().boxed()
    };
    response.body(StreamBody::new(stream::iter([Ok(Frame::data(body))]).chain(ending).boxed()))
}
