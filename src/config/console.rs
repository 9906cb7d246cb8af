//! `[console]`: where the console listens, and who may use it.

use std::net::SocketAddr;

use url::Host;

use super::access::{self, Access};
use super::{Purpose, endpoint};
use crate::formats::settings::Section;
use crate::transport::listener::Endpoint;

pub struct Console {
    pub endpoint: Endpoint,
    pub access: Access,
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
    let is_reachable = is_exposed || section.has("hosts");
    let access = access::read(section, is_reachable);
    if is_exposed {
        section.require(
            "hosts",
            r#"the names that people reach the console by, such as ["customs.example.com"]"#,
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
    Some(Console { endpoint: Endpoint { address: address?, identity, callers: None }, access, hosts })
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
