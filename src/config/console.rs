//! `[console]`: where the console listens, and who may use it.

use std::net::SocketAddr;

use secrecy::{ExposeSecret, SecretString};
use url::Host;

use super::{Purpose, endpoint};
use crate::formats::settings::{MASK, Section};
use crate::transport::listener::Endpoint;

/// Nothing limits how fast it can be guessed, so it must be too long to guess.
const MIN_PASSWORD_LENGTH: usize = 12;

pub struct Console {
    pub endpoint: Endpoint,
    pub password: Option<SecretString>,
    /// The names that it answers to, beside this machine's own.
    pub hosts: Vec<Host>,
}

pub(super) fn read(root: &mut Section<'_>, purpose: Purpose) -> Option<Console> {
    let is_wanted = root.has("console");
    let section = &mut root.section("console");
    if is_wanted {
        section.require("listen", r#"the console's address, such as "127.0.0.1:8640""#);
    }
    let address = section.text("listen").and_then(|text| section.check("listen", address(&text)));
    let is_exposed = address.is_some_and(|address| !address.ip().is_loopback());
    if is_exposed || section.has("hosts") {
        section.require(
            "password",
            "needed where other machines can reach the console, which shows personal data",
        );
    }
    if is_exposed {
        section.require(
            "hosts",
            r#"the names that people reach the console by, such as ["customs.example.com"]"#,
        );
    }

    let password = section.secret("password");
    let is_short = |password: &str| password != MASK && password.chars().count() < MIN_PASSWORD_LENGTH;
    if password.as_ref().is_some_and(|password| is_short(password.expose_secret())) {
        section.fault(
            "password",
            format!("This is too easy to guess. Use {MIN_PASSWORD_LENGTH} characters or more."),
        );
    }
    let names = section.get::<Vec<String>>("hosts").unwrap_or_default();
    let hosts = names.iter().filter_map(|name| section.check("hosts", host(name))).collect();

    let needs_identity = is_exposed || section.has("tls");
    let tls = &mut section.section("tls");
    if needs_identity {
        tls.require("identity", "the PKCS#12 or PEM file with the console's certificate and key");
    }
    let identity = endpoint::identity(tls, purpose);
    Some(Console { endpoint: Endpoint { address: address?, identity, callers: None }, password, hosts })
}

fn address(text: &str) -> Result<SocketAddr, String> {
    let address = text.replacen("localhost:", "127.0.0.1:", 1).parse();
    address.map_err(|_| r#"Give an IP address and a port, such as "127.0.0.1:8640"."#.to_owned())
}

fn host(name: &str) -> Result<Host, String> {
    match Host::parse(name) {
        Ok(host) if !name.contains('*') => Ok(host),
        _ => Err(format!("{name:?} is not a host name. Give it in full, without https:// or a port.")),
    }
}
