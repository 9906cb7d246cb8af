//! Certificates in the config, and the addresses that we listen on.

use std::net::SocketAddr;

use jiff::Timestamp;
use secrecy::ExposeSecret;

use super::Purpose;
use crate::formats::settings::Section;
use crate::transport::listener::Endpoint;
use crate::transport::{Identity, Trust};

/// A route's `listen` table.
pub fn listen(section: &mut Section<'_>, purpose: Purpose, demands_caller: bool) -> Option<Endpoint> {
    let address = section
        .require("address", r#"where to listen, such as "0.0.0.0:8642""#)
        .parsed::<SocketAddr>("address");
    if demands_caller {
        section
            .require("caller", "the file with the service's client certificate, the only one to be admitted");
    }
    if section.has("caller") || demands_caller || address.is_some_and(|address| !address.ip().is_loopback()) {
        section.require("identity", "the PKCS#12, JKS or PEM file with this server's certificate and key");
    }
    let identity = identity(section, purpose);
    let callers = trust(section, "caller");
    Some(Endpoint { address: address?, identity, callers })
}

/// The keys `identity` and `password`.
pub fn identity(section: &mut Section<'_>, purpose: Purpose) -> Option<Identity> {
    let password = section.secret("password").unwrap_or_default();
    let file = section.key_file("identity")?;
    let identity = section.check("identity", Identity::read(&file, password.expose_secret()))?;
    // A running gateway goes on with its other services, and pauses this one when it is refused.
    if purpose == Purpose::Check && identity.expires < Timestamp::now() {
        let day = identity.expires.strftime("%Y-%m-%d");
        section.fault("identity", format!("The certificate expired on {day}. Get a new one."));
    }
    Some(identity)
}

pub fn trust(section: &mut Section<'_>, key: &str) -> Option<Trust> {
    section.key_file(key).and_then(|file| section.check(key, Trust::read(&file)))
}
