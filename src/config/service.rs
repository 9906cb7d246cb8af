//! `[services.NAME]`: one account at one service, and how to reach it.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use secrecy::{ExposeSecret, SecretString};
use url::Url;

use super::env::HostEnv;
use super::{Inherited, Purpose, endpoint};
use crate::formats::settings::{Section, nearest};
use crate::formats::xml::xsd::Schemas;
use crate::model::job::Scope;
use crate::model::status::{Environment, words};
use crate::services::KINDS;
use crate::services::api::{Account, ServiceKind};
use crate::transport::{self, Client, Identity, Proxy, Trust};

pub struct Service {
    pub name: String,
    pub kind: &'static ServiceKind,
    pub account: Arc<dyn Account>,
    pub scope: Scope,
    pub connection: transport::Settings,
    /// The agency's own, which each document must satisfy before it is sent.
    pub schemas: Option<Schemas>,
    pub concurrency: usize,
    /// The least time from the start of one call to that of the next.
    pub spacing: Duration,
    pub backoff: Backoff,
    pub on_503: On503,
    /// Those that go into requests, and so might be echoed in a reply.
    pub secrets: Vec<SecretString>,
}

words! {
    /// What an HTTP 503 means when its body does not say.
    pub enum On503 {
        /// The request was not processed.
        Retry = "retry",
        /// A proxy may have passed the request on, so it counts as one whose reply was lost.
        Hold = "hold",
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Backoff {
    pub first: Duration,
    pub max: Duration,
}

/// As much of a service as could be read, so that its routes are checked even if it has faults.
pub(super) struct Declared {
    pub name: String,
    pub kind: Option<&'static ServiceKind>,
    pub account: Option<Arc<dyn Account>>,
    pub service: Option<Arc<Service>>,
    pub inherited: Inherited,
}

pub(super) fn read(name: &str, section: &mut Section<'_>, env: &HostEnv, inherited: Inherited) -> Declared {
    let kinds: Vec<_> = KINDS.iter().map(|kind| kind.name).collect();
    let kind = one_of(section, "kind", &kinds).and_then(|name| KINDS.iter().find(|kind| kind.name == name));
    let url = section.require("url", "the address that the agency gave you").text("url");
    let url = url.and_then(|url| section.check("url", parse_url(&url)));
    if url.as_ref().is_some_and(|url| !transport::is_loopback(url)) {
        section.require(
            "environment",
            r#""test" or "live", so that test work is never sent to the live service"#,
        );
    }
    let environment = section.parsed("environment").unwrap_or(Environment::Test);
    let timeout = section.duration("timeout").or(kind.map(|kind| kind.timeout));
    if timeout == Some(Duration::ZERO) {
        section.fault("timeout", "No call could finish in no time. Give it some.");
    }
    let concurrency = section.number("concurrency", 1..=1024).unwrap_or(4) as usize;
    let spacing =
        section.get("rate").and_then(|rate| section.check("rate", spacing(&rate))).unwrap_or_default();
    let backoff = backoff(&mut section.section("retry"));
    let on_503 = section.parsed("on-503").unwrap_or(On503::Retry);
    let give_up_after = section.duration("give-up-after").unwrap_or(inherited.give_up_after);
    let proxy = proxy(section, env.purpose, url.as_ref());
    let schemas = match section.text("schemas") {
        Some(folder) if env.purpose >= Purpose::Run => section.check("schemas", schemas(&env.path(&folder))),
        _ => None,
    };
    let demanded = kind.is_some_and(|kind| kind.needs_client_certificate)
        && url.as_ref().is_some_and(|url| url.scheme() == "https");
    let (identity, trust) = tls(&mut section.section("tls"), env.purpose, demanded);

    let (account, secrets) =
        env.secrets_of(|| kind.and_then(|kind| (kind.configure)(section)).map(Arc::<dyn Account>::from));
    if kind.is_none() {
        section.abandon();
    }
    let mut service = None;
    if let Some(kind) = kind
        && let Some(url) = url
        && let Some(timeout) = timeout
        && let Some(account) = account.clone()
    {
        let id = account.id();
        let host = url.host_str().unwrap_or_default();
        let scope = Scope::new(kind.name, &id, host, environment);
        let connection = transport::Settings { url, timeout, identity, trust, proxy };
        if env.purpose == Purpose::Check {
            section.check("tls", Client::new(kind.title, &connection).map_err(|error| format!("{error:#}.")));
        }
        service = Some(Arc::new(Service {
            name: name.to_owned(),
            kind,
            account,
            scope,
            connection,
            schemas,
            concurrency,
            spacing,
            backoff,
            on_503,
            secrets,
        }));
    }
    Declared {
        name: name.to_owned(),
        kind,
        account,
        service,
        inherited: Inherited { give_up_after, ..inherited },
    }
}

/// A required key whose value is one of `choices`.
pub(super) fn one_of(section: &mut Section<'_>, key: &str, choices: &[&str]) -> Option<String> {
    let list = choices.join(", ");
    let value = section.require(key, &format!("one of: {list}")).text(key)?;
    if choices.contains(&value.as_str()) {
        return Some(value);
    }
    let hint = nearest(&value, choices.iter().copied()).map(|near| format!(" Did you mean `{near}`?"));
    section.fault(key, format!("{value:?} is none of: {list}.{}", hint.unwrap_or_default()));
    None
}

fn parse_url(text: &str) -> Result<Url, String> {
    let url =
        Url::parse(text).map_err(|error| format!("This is not a URL ({error}). It starts with https://."))?;
    if !url.username().is_empty() || url.password().is_some() {
        return Err("A service's URL cannot hold a user name or password. Remove them.".to_owned());
    }
    match url.scheme() {
        "https" => Ok(url),
        "http" if transport::is_loopback(&url) => Ok(url),
        "http" => Err("Plain http is allowed to this machine only. Use https.".to_owned()),
        _ => Err("A service's URL starts with https://.".to_owned()),
    }
}

/// `rate` is calls per second, or text such as "100/m".
fn spacing(rate: &toml::Value) -> Result<Duration, String> {
    let written = rate.as_str().map_or_else(|| rate.to_string(), str::to_owned);
    let (calls, unit) = written.split_once('/').unwrap_or((&written, "s"));
    let seconds = match unit.trim() {
        "s" | "sec" | "second" => Some(1.0),
        "m" | "min" | "minute" => Some(60.0),
        "h" | "hour" => Some(3600.0),
        _ => None,
    };
    if let Some(seconds) = seconds
        && let Ok(calls) = calls.trim().parse::<f64>()
        && let Ok(spacing) = Duration::try_from_secs_f64(seconds / calls)
        && spacing <= Duration::from_hours(24)
    {
        return Ok(spacing);
    }
    Err(r#"Give a number of calls per second, or text such as "10/s", "100/m" or "500/h"."#.to_owned())
}

fn backoff(section: &mut Section<'_>) -> Backoff {
    let first = section.duration("first").unwrap_or(Duration::from_secs(1));
    let max = section.duration("max").unwrap_or(first.max(Duration::from_mins(5)));
    if first.is_zero() || max < first {
        section.fault("first", "The first wait must be more than nothing, and no more than `max`.");
    }
    Backoff { first, max }
}

fn schemas(folder: &Path) -> Result<Schemas, String> {
    let mut files = Vec::new();
    let mut folders = vec![PathBuf::new()];
    while let Some(within) = folders.pop() {
        let unreadable = |error| format!("{} cannot be read: {error}.", folder.join(&within).display());
        for entry in std::fs::read_dir(folder.join(&within)).map_err(unreadable)?.flatten() {
            let name = within.join(entry.file_name());
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                folders.push(name);
            } else if name.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("xsd")) {
                let bytes = std::fs::read(entry.path()).map_err(unreadable)?;
                files.push((name.to_string_lossy().replace('\\', "/"), bytes));
            }
        }
    }
    files.sort();
    Schemas::load(files)
}

/// Read as a secret, because it may hold a password.
fn proxy(section: &mut Section<'_>, purpose: Purpose, service: Option<&Url>) -> Proxy {
    let Some(proxy) = section.secret("proxy") else { return Proxy::Environment };
    if purpose < Purpose::Run {
        return Proxy::Environment;
    }
    if proxy.expose_secret() == "none" {
        return Proxy::None;
    }
    let in_the_clear = service.is_some_and(|url| url.scheme() == "http");
    let read = match Url::parse(proxy.expose_secret()) {
        Ok(url) if in_the_clear && !transport::is_loopback(&url) => {
            Err("Plain http may not leave this machine.")
        }
        Ok(url) if url.scheme() == "http" && url.has_host() => Ok(Proxy::Url(url)),
        _ => Err(r#"Give the proxy as "http://HOST:PORT" or "http://USER:PASSWORD@HOST:PORT", or "none"."#),
    };
    section.check("proxy", read.map_err(str::to_owned)).unwrap_or(Proxy::None)
}

fn tls(section: &mut Section<'_>, purpose: Purpose, demanded: bool) -> (Option<Identity>, Option<Trust>) {
    if demanded {
        section.require(
            "identity",
            "the PKCS#12, JKS or PEM file with the client certificate that this service demands",
        );
    }
    (endpoint::identity(section, purpose), endpoint::trust(section, "ca"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rate_becomes_the_time_between_calls() {
        for (rate, millis) in
            [(4.into(), 250), (0.5.into(), 2000), ("10/s".into(), 100), ("120 / min".into(), 500)]
        {
            assert_eq!(spacing(&rate), Ok(Duration::from_millis(millis)), "{rate}");
        }
        for rate in [0.into(), (-1).into(), "fast".into(), "5/week".into()] {
            assert!(spacing(&rate).is_err(), "{rate}");
        }
    }

    #[test]
    fn plain_http_is_for_loopback_only() {
        for url in ["http://localhost:1/a", "http://127.0.0.9/", "http://[::1]/", "https://example.org/"] {
            assert!(parse_url(url).is_ok(), "{url}");
        }
        for url in
            ["http://example.org/", "http://localhost.example.org/", "https://a:b@example.org/", "ftp://x/"]
        {
            assert!(parse_url(url).is_err(), "{url}");
        }
    }
}
