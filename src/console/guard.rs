//! Who may see the console and change things through it, and what a browser may do with its pages.

use aws_lc_rs::constant_time::verify_slices_are_equal;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use http::uri::Authority;
use http::{HeaderValue, Method, Request, StatusCode, header};
use secrecy::{ExposeSecret, SecretString};
use sha2::{Digest, Sha256};
use url::Host;

use super::context::Response;
use super::form::{Fields, TOKEN};
use super::pages;
use crate::config;
use crate::transport::listener::{plain, response};

const HEADERS: [(&str, &str); 6] = [
    (
        "content-security-policy",
        "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; frame-ancestors 'none'; \
         base-uri 'none'",
    ),
    ("x-content-type-options", "nosniff"),
    ("cross-origin-resource-policy", "same-origin"),
    ("x-frame-options", "DENY"),
    // Under `no-referrer`, our own forms would come with `Origin: null`.
    ("referrer-policy", "same-origin"),
    ("cache-control", "no-store"),
];

pub struct Guard {
    password: Option<SecretString>,
    hosts: Vec<Host>,
    is_exposed: bool,
}

impl Guard {
    pub fn new(settings: &config::Console) -> Self {
        let is_exposed = !settings.endpoint.address.ip().is_loopback();
        Self { password: settings.password.clone(), hosts: settings.hosts.clone(), is_exposed }
    }

    /// `None` lets the request in.
    pub fn refusal(&self, request: &Request<Bytes>) -> Option<Response> {
        let Some(authority) = text(request, "host").filter(|authority| self.is_ours(authority)) else {
            let advice = "The console does not answer to this name. Add it to `hosts` under [console].\n";
            return Some(response(StatusCode::FORBIDDEN, "text/plain; charset=utf-8", advice));
        };
        if request.uri().path() != "/healthz" && !self.knows_password(request) {
            let challenge = r#"Basic realm="borderdrop", charset="UTF-8""#;
            return Some(with(plain(StatusCode::UNAUTHORIZED), header::WWW_AUTHENTICATE, challenge));
        }
        match *request.method() {
            Method::GET | Method::HEAD => None,
            Method::POST if is_from_our_page(request, authority) => None,
            Method::POST => Some(pages::refusal(
                StatusCode::FORBIDDEN,
                "Nothing was changed",
                "The request came from another site, or from a page that is older than the gateway's last start. \
                 Open the page afresh and try again.",
            )),
            _ => Some(with(plain(StatusCode::METHOD_NOT_ALLOWED), header::ALLOW, "GET, HEAD, POST")),
        }
    }

    /// Guards against DNS rebinding.
    ///
    /// A stranger can point a name of theirs at this machine, and their page could then read ours. They cannot
    /// do so with an address. The port is not judged, since a tunnel or a proxy changes it.
    fn is_ours(&self, authority: &str) -> bool {
        let Ok(authority) = authority.parse::<Authority>() else { return false };
        let Ok(host) = Host::parse(authority.host()) else { return false };
        if self.hosts.contains(&host) {
            return true;
        }
        match host {
            Host::Domain(name) => name == "localhost",
            Host::Ipv4(address) => self.is_exposed || address.is_loopback(),
            Host::Ipv6(address) => self.is_exposed || address.is_loopback(),
        }
    }

    fn knows_password(&self, request: &Request<Bytes>) -> bool {
        let Some(password) = &self.password else { return true };
        offered_password(request).is_some_and(|offered| is_same(&offered, password.expose_secret()))
    }
}

/// From Basic authentication (RFC 7617), with any user name.
fn offered_password(request: &Request<Bytes>) -> Option<String> {
    let (scheme, encoded) = text(request, "authorization")?.split_once(' ')?;
    if !scheme.eq_ignore_ascii_case("basic") {
        return None;
    }
    let decoded = String::from_utf8(BASE64_STANDARD.decode(encoded.trim()).ok()?).ok()?;
    let (_user, password) = decoded.split_once(':')?;
    Some(password.to_owned())
}

/// An old browser may send neither header, and the token then stands alone.
fn is_from_our_page(request: &Request<Bytes>, authority: &str) -> bool {
    let headers = request.headers();
    // The scheme is not judged, since a proxy may have ended TLS.
    let is_own = |origin: &HeaderValue| {
        let origin = origin.to_str().ok().and_then(|origin| origin.split_once("://"));
        origin.is_some_and(|(_, origin)| origin.eq_ignore_ascii_case(authority))
    };
    headers.get("sec-fetch-site").is_none_or(|site| site == "same-origin")
        && headers.get(header::ORIGIN).is_none_or(is_own)
        && Fields::parse(request.body()).get("token").is_some_and(|token| is_same(token, &TOKEN))
}

/// Constant-time: the time that it takes tells neither where they differ nor how long the secret is.
fn is_same(offered: &str, secret: &str) -> bool {
    verify_slices_are_equal(&Sha256::digest(offered), &Sha256::digest(secret)).is_ok()
}

/// For every response.
pub fn add_security_headers(mut response: Response) -> Response {
    for (name, value) in HEADERS {
        response = with(response, name, value);
    }
    response
}

fn with(mut response: Response, name: impl header::IntoHeaderName, value: &'static str) -> Response {
    response.headers_mut().insert(name, HeaderValue::from_static(value));
    response
}

fn text<'a>(request: &'a Request<Bytes>, name: &str) -> Option<&'a str> {
    request.headers().get(name)?.to_str().ok()
}
