//! Where the journal is: a file in the state folder, or a PostgreSQL database.

use std::path::{Path, PathBuf};
use std::time::Duration;

use secrecy::{ExposeSecret, SecretString};
use tokio_postgres::config::{Host, SslMode};

use super::endpoint;
use super::env::HostEnv;
use crate::formats::settings::{MASK, Section};
use crate::journal::{Location, Server};
use crate::transport::{self, Identity, Trust};

pub fn file(state_dir: &Path) -> PathBuf {
    state_dir.join("journal.sqlite")
}

/// The keys that say how to reach the database.
struct Access {
    /// It is read as a secret, because it may hold the password.
    url: Option<SecretString>,
    password: Option<SecretString>,
    identity: Option<Identity>,
    trust: Option<Trust>,
}

pub fn read(root: &mut Section<'_>, env: &HostEnv, state_dir: &Path) -> Location {
    let access = env.for_the_journal(|| {
        let mut tls = root.section("journal-tls");
        let identity = endpoint::identity(&mut tls, env.purpose);
        let trust = endpoint::trust(&mut tls, "ca");
        Access { url: root.secret("journal"), password: root.secret("journal-password"), identity, trust }
    });
    let lease = root.duration("lease").unwrap_or(Duration::from_secs(20));
    if !(Duration::from_secs(1)..=Duration::from_hours(1)).contains(&lease) {
        root.fault("lease", "Give from 1s to 1h.");
    }
    match server(root, access, lease) {
        Some(server) => Location::Server(Box::new(server)),
        None => Location::File(file(state_dir)),
    }
}

fn server(root: &Section<'_>, access: Access, lease: Duration) -> Option<Server> {
    let Access { url, password, identity, trust } = access;
    let url = url?;
    if url.expose_secret() == MASK {
        return None;
    }
    let mut config = root.check("journal", parse(url.expose_secret()))?;
    if let Some(password) = password {
        config.password(password.expose_secret());
    }
    let needs_tls = !is_local(&config) || config.get_ssl_mode() == SslMode::Require || trust.is_some();
    if !needs_tls {
        config.ssl_mode(SslMode::Disable);
        return Some(Server { config, tls: None, lease });
    }
    if config.get_ssl_mode() == SslMode::Disable {
        root.fault(
            "journal",
            "The journal holds personal data, so it needs TLS unless it is on this machine.",
        );
    }
    config.ssl_mode(SslMode::Require);
    let tls = transport::client_config(identity.as_ref(), trust.as_ref(), true);
    let tls = root.check("journal-tls", tls.map_err(|error| format!("{error:#}.")))?;
    Some(Server { config, tls: Some(tls), lease })
}

/// With TLS the server's certificate and name are always checked, so libpq's stricter modes mean nothing more.
fn parse(url: &str) -> Result<tokio_postgres::Config, String> {
    let is_url = ["postgres://", "postgresql://"].iter().any(|scheme| url.starts_with(scheme));
    let url =
        url.replace("sslmode=verify-full", "sslmode=require").replace("sslmode=verify-ca", "sslmode=require");
    match url.parse() {
        Ok(config) if is_url => Ok(config),
        _ => Err(r#"Give a URL such as "postgres://USER@HOST:5432/DATABASE", with any certificates in `journal-tls`."#.to_owned()),
    }
}

fn is_local(config: &tokio_postgres::Config) -> bool {
    let is_local = |host: &Host| match host {
        Host::Tcp(name) => {
            name == "localhost" || name.parse().is_ok_and(|ip: std::net::IpAddr| ip.is_loopback())
        }
        #[cfg(unix)]
        Host::Unix(_) => true,
    };
    config.get_hosts().iter().all(is_local)
        && config.get_hostaddrs().iter().all(std::net::IpAddr::is_loopback)
}
