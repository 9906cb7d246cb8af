//! `[alerts]`: who is told when something needs a person.

use std::time::Duration;

use lettre::message::Mailbox;
use lettre::transport::smtp;
use lettre::transport::smtp::authentication::Credentials;
use lettre::transport::smtp::client::{Certificate, CertificateStore, Tls, TlsParameters};
use rustls::pki_types::CertificateDer;
use secrecy::ExposeSecret;
use url::Url;

use super::service::one_of;
use crate::formats::keystore;
use crate::formats::settings::{MASK, Section, nearest};
use crate::transport::is_loopback;

pub struct Alerts {
    /// From one round to the next. A round sends at most one message on each channel.
    pub interval: Duration,
    pub channels: Vec<Channel>,
    /// Routes, each with how long it may go without a job.
    pub silence: Vec<(String, Duration)>,
    /// The routes whose rejected files are reported too.
    pub rejected: Vec<String>,
    /// For links. It ends with a slash.
    pub console_url: Option<Url>,
}

pub enum Channel {
    Email(Box<Email>),
    /// Its URL is a secret.
    Webhook(Url),
}

pub struct Email {
    pub server: String,
    pub port: u16,
    pub tls: Tls,
    pub credentials: Option<Credentials>,
    pub from: Mailbox,
    pub to: Vec<Mailbox>,
}

impl Channel {
    /// Its key in the config.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Email(_) => "email",
            Self::Webhook(_) => "webhook",
        }
    }
}

pub(super) fn read(root: &mut Section<'_>, routes: &[String]) -> Alerts {
    let is_wanted = root.has("alerts");
    let section = &mut root.section("alerts");
    if is_wanted && !section.has("email") && !section.has("webhook") {
        root.fault("alerts", "Nobody would be told. Add `email` or `webhook`.");
    }
    let interval =
        section.duration("interval").unwrap_or(Duration::from_mins(1)).max(Duration::from_millis(50));
    let mut channels = Vec::new();
    let has_email = section.has("email");
    // A section reports its unknown keys when it is dropped, so the block keeps the faults in the order of reading.
    {
        let mut table = section.section("email");
        if has_email && let Some(email) = email(&mut table) {
            channels.push(Channel::Email(Box::new(email)));
        }
    }
    if let Some(url) = section.secret("webhook")
        && url.expose_secret() != MASK
        && let Some(url) = section.check("webhook", web_address(url.expose_secret()))
    {
        channels.push(Channel::Webhook(url));
    }
    let console_url = section.text("console-url").and_then(|url| {
        section.check("console-url", web_address(&format!("{}/", url.trim_end_matches('/'))))
    });
    let silence = silence(&mut section.section("silence"), routes);
    let rejected: Vec<String> = section.get("rejected").unwrap_or_default();
    for route in rejected.iter().filter(|route| !routes.contains(route)) {
        section.fault("rejected", format!("There is no route `{route}`.{}", hint(route, routes)));
    }
    Alerts { interval, channels, silence, rejected, console_url }
}

fn email(section: &mut Section<'_>) -> Option<Email> {
    let server = section.require("server", "the mail server's host name").text("server");
    let url = server.as_ref().and_then(|server| {
        let url = url::Host::parse(server).ok().and_then(|host| Url::parse(&format!("http://{host}")).ok());
        section.check(
            "server",
            url.ok_or_else(|| "Give a host name alone. The port has its own key.".to_owned()),
        )
    });
    let mut security = None;
    if section.has("security") {
        security = one_of(section, "security", &["starttls", "tls", "none"]);
    }
    let port = section.number("port", 1..=65_535).and_then(|port| u16::try_from(port).ok());
    let trusted = section.key_file("ca").and_then(|file| section.check("ca", keystore::certificates(&file)));
    let secure = || {
        let built = tls_parameters(server.clone()?, trusted.as_deref().unwrap_or_default());
        section.check("ca", built.map_err(|error| format!("It cannot be used: {error}.")))
    };
    let (tls, usual_port) = match security.as_deref() {
        Some("none") => (Some(Tls::None), 25),
        Some("tls") => (secure().map(Tls::Wrapper), 465),
        _ => (secure().map(Tls::Required), 587),
    };
    if matches!(tls, Some(Tls::None)) && url.is_some_and(|url| !is_loopback(&url)) {
        section.fault(
            "security",
            r#"Mail without TLS is allowed to this machine only. Use "starttls" or "tls"."#,
        );
    }

    if section.has("user") || section.has("password") {
        section.require("user", "the name that goes with `password`").require("password", "that of `user`");
    }
    let credentials = section.text("user").zip(section.secret("password"));
    let credentials =
        credentials.map(|(user, password)| Credentials::new(user, password.expose_secret().to_owned()));

    let from = section.require("from", "the sender's address").text("from");
    let from = from.and_then(|from| section.check("from", mailbox(&from)));
    let to = section.require("to", "an address, or a list of them").get("to");
    let to = to.and_then(|to| section.check("to", mailboxes(&to)));
    Some(Email {
        server: server?,
        port: port.unwrap_or(usual_port),
        tls: tls?,
        credentials,
        from: from?,
        to: to?,
    })
}

/// Certificates in `trusted` take the place of the system's.
fn tls_parameters(server: String, trusted: &[CertificateDer<'_>]) -> Result<TlsParameters, smtp::Error> {
    let mut builder = TlsParameters::builder(server);
    for certificate in trusted {
        let root = Certificate::from_der(certificate.to_vec())?;
        builder = builder.certificate_store(CertificateStore::None).add_root_certificate(root);
    }
    builder.build_rustls()
}

fn mailboxes(to: &toml::Value) -> Result<Vec<Mailbox>, String> {
    let listed = to.as_array().map_or(std::slice::from_ref(to), Vec::as_slice);
    match listed.iter().map(toml::Value::as_str).collect::<Option<Vec<_>>>() {
        Some(addresses) if !addresses.is_empty() => addresses.into_iter().map(mailbox).collect(),
        _ => {
            Err(r#"Give an address in quotes, or a list such as ["a@example.com", "b@example.com"]."#
                .to_owned())
        }
    }
}

fn mailbox(text: &str) -> Result<Mailbox, String> {
    text.parse().map_err(|_| format!("{text:?} is not one e-mail address."))
}

/// The error does not quote the URL, which may be a secret.
fn web_address(text: &str) -> Result<Url, String> {
    let is_safe = |url: &Url| url.scheme() == "https" || url.scheme() == "http" && is_loopback(url);
    let url = Url::parse(text).ok().filter(is_safe);
    url.ok_or_else(|| {
        "Give a URL that starts with https://. Plain http is allowed to this machine only.".to_owned()
    })
}

fn hint(route: &str, routes: &[String]) -> String {
    let near = nearest(route, routes.iter().map(String::as_str));
    near.map(|near| format!(" Did you mean `{near}`?")).unwrap_or_default()
}

fn silence(section: &mut Section<'_>, routes: &[String]) -> Vec<(String, Duration)> {
    let mut limits = Vec::new();
    for route in section.keys() {
        if !routes.contains(&route) {
            section.fault(&route, format!("There is no such route.{}", hint(&route, routes)));
        }
        if let Some(limit) = section.duration(&route) {
            limits.push((route, limit));
        }
    }
    limits
}
