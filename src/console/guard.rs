//! Who may see the console and change things through it, and what a browser may do with its pages.

use bytes::Bytes;
use http::uri::Authority;
use http::{HeaderValue, Method, Request, StatusCode, header};
use url::Host;

use super::context::{Response, Visitor};
use super::form::{Fields, TOKEN};
use super::pages;
use super::sign_in::{Admitted, Refused, SignIn, is_same};
use crate::config::{self, Role};
use crate::transport::listener::{Caller, plain, response};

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
    sign_in: SignIn,
    hosts: Vec<Host>,
    is_exposed: bool,
}

impl Guard {
    pub fn new(settings: &config::Console) -> Self {
        let is_exposed = !settings.endpoint.address.ip().is_loopback();
        Self { sign_in: SignIn::new(&settings.access), hosts: settings.hosts.clone(), is_exposed }
    }

    /// The error is the answer to a request that is not let in.
    pub async fn admit(&self, request: &Request<Bytes>) -> Result<Admitted, Response> {
        let Some(authority) = text(request, "host").filter(|authority| self.is_ours(authority)) else {
            return Err(forbidden(
                "The console does not answer to this name. Add it to `hosts` under [console].",
            ));
        };
        let admitted = match request.extensions().get() {
            _ if request.uri().path() == "/healthz" => {
                Admitted { visitor: Visitor::unnamed(Role::Viewer), cookie: None }
            }
            Some(Caller(caller)) => {
                self.sign_in.admit(request.headers(), caller.ip()).await.map_err(turn_away)?
            }
            None => return Err(plain(StatusCode::FORBIDDEN)),
        };
        let unchanged = |why| Err(pages::refusal(StatusCode::FORBIDDEN, "Nothing was changed", why));
        match *request.method() {
            Method::GET | Method::HEAD => Ok(admitted),
            Method::POST if !admitted.visitor.may_act() => {
                unchanged("You are signed in as a viewer. Only an operator can do this.")
            }
            Method::POST if is_from_our_page(request, authority) => Ok(admitted),
            Method::POST => unchanged(
                "The request came from another site, or from a page that is older than the gateway's last start. \
                 Open the page afresh and try again.",
            ),
            _ => Err(with(plain(StatusCode::METHOD_NOT_ALLOWED), header::ALLOW, "GET, HEAD, POST")),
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
}

fn turn_away(refused: Refused) -> Response {
    match refused {
        Refused::Password => {
            let challenge = r#"Basic realm="borderdrop", charset="UTF-8""#;
            with(plain(StatusCode::UNAUTHORIZED), header::WWW_AUTHENTICATE, challenge)
        }
        Refused::NotNamed => forbidden("Nobody is signed in. Open the console through your single sign-on."),
        Refused::NoAccount => forbidden("You have no account in the console. Ask its admin for one."),
        Refused::TooSoon(wait) => {
            let advice = "Too many wrong passwords have come from here. Try again in a few seconds.\n";
            let mut response = response(StatusCode::TOO_MANY_REQUESTS, "text/plain; charset=utf-8", advice);
            response.headers_mut().insert(header::RETRY_AFTER, (wait.as_secs() + 1).into());
            response
        }
    }
}

/// Plain text, since whoever gets it cannot load the style sheet either.
fn forbidden(advice: &str) -> Response {
    response(StatusCode::FORBIDDEN, "text/plain; charset=utf-8", format!("{advice}\n"))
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
        && Fields::of_body(request).get("token").is_some_and(|token| is_same(token, &TOKEN))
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
