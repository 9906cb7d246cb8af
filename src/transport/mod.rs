//! HTTPS to one service, and the answer to "was it sent?".

mod body;
mod cookies;
pub mod failure;
mod identity;
pub mod listener;
mod tls;

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::Result;
use bytes::Bytes;
use jiff::Timestamp;
use reqwest::header::{HeaderMap, RETRY_AFTER};
use rustls::ClientConfig;
use url::{Host, Url};

use self::cookies::Cookies;
pub use self::identity::Identity;
pub use self::tls::{Trust, client_config};
use crate::services::api::http::unexplained;
use crate::services::api::{Failure, Reply, Request};

const REPLY_LIMIT: usize = 64 * 1024 * 1024;

/// Shorter than the five seconds after which many servers close an idle connection.
const IDLE: Duration = Duration::from_secs(2);

/// On TLS 1.3 a server refuses our certificate only after our side of the handshake is done. Until one
/// reply has shown that it takes it, the body waits this long for that refusal, so that it is provably unsent.
const REFUSAL_WAIT: Duration = Duration::from_millis(300);

/// The cookie of the single sign-on in front of CBSA's service. When it has expired, the request may be redirected
/// to a sign-in page, and does not reach the service. With any other cookie, a redirect may follow a request that worked.
const SIGN_ON_COOKIE: &str = "SMSESSION";

#[derive(Clone)]
pub struct Settings {
    pub url: Url,
    pub timeout: Duration,
    pub identity: Option<Identity>,
    pub trust: Option<Trust>,
    pub proxy: Proxy,
}

#[derive(Clone)]
pub enum Proxy {
    /// `HTTPS_PROXY` and `NO_PROXY`, except for loopback.
    Environment,
    None,
    Url(Url),
}

/// Which connection a request may go on.
#[derive(Clone, Copy)]
pub enum Connection {
    Any,
    /// A server may close an idle connection at any moment. A request that is written into it just then cannot be
    /// told from one whose reply was lost, so one that is not safe to repeat gets a connection of its own.
    New,
}

pub struct Client {
    pooled: reqwest::Client,
    unpooled: reqwest::Client,
    url: Url,
    /// For messages.
    service: &'static str,
    cookies: Arc<Cookies>,
    has_identity: bool,
    has_replied: AtomicBool,
}

pub struct Response {
    pub reply: Reply,
    /// False if the server answered before it had the whole request, which it then cannot have processed.
    pub sent: bool,
    pub retry_after: Option<Duration>,
    /// It came from the built-in sandbox.
    pub simulated: bool,
}

pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

impl Client {
    pub fn new(service: &'static str, settings: &Settings) -> Result<Self> {
        let cookies = Arc::new(Cookies::default());
        let is_https = settings.url.scheme() == "https";
        let tls = client_config(settings.identity.as_ref(), settings.trust.as_ref(), is_https)?;
        Ok(Self {
            pooled: builder(settings, tls.clone(), &cookies)?.pool_idle_timeout(IDLE).build()?,
            unpooled: builder(settings, tls, &cookies)?.pool_max_idle_per_host(0).build()?,
            url: settings.url.clone(),
            service,
            cookies,
            has_identity: settings.identity.is_some(),
            has_replied: AtomicBool::new(false),
        })
    }

    /// For a request that is safe to repeat.
    pub async fn post(&self, request: Request) -> Result<Response, Failure> {
        self.post_on(Connection::Any, request, async { Ok(()) }).await
    }

    /// Awaits `intent` once there is a connection and before any of the body leaves. If it fails, none does.
    pub async fn post_on(
        &self,
        connection: Connection,
        request: Request,
        intent: impl Future<Output = Result<()>>,
    ) -> Result<Response, Failure> {
        let Request { headers, body } = request;
        let body = Bytes::from(body);
        let mut intent = Some(intent);
        let had_session = self.cookies.has_any(&self.url);
        let was_signed_on = self.cookies.has(&self.url, SIGN_ON_COOKIE);
        let mut response = self.attempt(connection, &headers, body.clone(), &mut intent).await;
        let has_expired = match response.as_ref().map(|response| response.reply.status) {
            Ok(401) => had_session,
            Ok(301..=303 | 307 | 308) => was_signed_on,
            _ => false,
        };
        if has_expired {
            // Without the cookie, the certificate starts a new session.
            self.cookies.clear();
            response = self.attempt(connection, &headers, body, &mut intent).await;
        }
        self.has_replied.store(response.is_ok(), Ordering::Relaxed);
        response
    }

    /// Tests the connection with a HEAD request. Any status passes, except 401 or 403 from a service whose only
    /// credential is the certificate.
    pub async fn greet(&self, certificate_suffices: bool) -> Result<(), Failure> {
        let head = self.pooled.head(self.url.clone()).send().await;
        let status =
            head.map_err(|error| failure::classify(self.service, &error.without_url(), false))?.status();
        match status.as_u16() {
            status @ (401 | 403) if certificate_suffices => {
                Err(unexplained(self.service, &Reply { status, body: Vec::new() }))
            }
            _ => Ok(()),
        }
    }

    async fn attempt(
        &self,
        connection: Connection,
        headers: &[(&'static str, String)],
        body: Bytes,
        intent: &mut Option<impl Future<Output = Result<()>>>,
    ) -> Result<Response, Failure> {
        let (body, mut gate) = body::gated(body);
        let http = match connection {
            Connection::Any => &self.pooled,
            Connection::New => &self.unpooled,
        };
        let mut request = http.post(self.url.clone()).body(reqwest::Body::wrap(body));
        for (name, value) in headers {
            request = request.header(*name, value);
        }
        let mut head = pin!(request.send());

        let connected = async {
            gate.wanted().await;
            if self.has_identity && !self.has_replied.load(Ordering::Relaxed) {
                tokio::time::sleep(REFUSAL_WAIT).await;
            }
        };
        let head = tokio::select! {
            biased;
            early = &mut head => early,
            () = connected => {
                if let Some(intent) = intent.take() {
                    intent.await.map_err(|error| failure::unjournalled(&error))?;
                }
                gate.open();
                head.await
            }
        };
        let sent = gate.close();
        let lost = |error: reqwest::Error| failure::classify(self.service, &error.without_url(), sent);

        let mut response = head.map_err(lost)?;
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(lost)? {
            if body.len() + chunk.len() > REPLY_LIMIT {
                return Err(failure::oversize(self.service, REPLY_LIMIT));
            }
            body.extend_from_slice(&chunk);
        }
        Ok(Response {
            reply: Reply { status: response.status().as_u16(), body },
            sent,
            retry_after: retry_after(response.headers(), Timestamp::now()),
            simulated: response.headers().contains_key("x-borderdrop-sandbox"),
        })
    }
}

fn builder(settings: &Settings, tls: ClientConfig, cookies: &Arc<Cookies>) -> Result<reqwest::ClientBuilder> {
    let builder = reqwest::Client::builder()
        .tls_backend_preconfigured(tls)
        .user_agent(concat!("borderdrop/", env!("CARGO_PKG_VERSION")))
        .http1_title_case_headers()
        .redirect(reqwest::redirect::Policy::none())
        .retry(reqwest::retry::never())
        .cookie_provider(Arc::clone(cookies))
        .connect_timeout(settings.timeout.min(Duration::from_secs(30)))
        .timeout(settings.timeout);
    Ok(match &settings.proxy {
        Proxy::Url(proxy) => builder.proxy(reqwest::Proxy::all(proxy.clone())?),
        Proxy::Environment if !is_loopback(&settings.url) => builder,
        Proxy::Environment | Proxy::None => builder.no_proxy(),
    })
}

/// RFC 9110, 10.2.3: a number of seconds, or a date.
fn retry_after(headers: &HeaderMap, now: Timestamp) -> Option<Duration> {
    let value = headers.get(RETRY_AFTER)?.to_str().ok()?.trim();
    if let Ok(seconds) = value.parse() {
        return Some(Duration::from_secs(seconds));
    }
    let date = jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(value).ok()?;
    date.duration_since(now).try_into().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_seconds_or_a_date() {
        let now = "2026-12-14T10:00:00Z".parse().unwrap();
        for (value, seconds) in [("7", Some(7)), ("Mon, 14 Dec 2026 10:01:30 GMT", Some(90)), ("soon", None)]
        {
            let headers = HeaderMap::from_iter([(RETRY_AFTER, value.parse().unwrap())]);
            assert_eq!(retry_after(&headers, now), seconds.map(Duration::from_secs), "{value}");
        }
    }
}
