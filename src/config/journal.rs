//! Where the journal is: a file in the state folder, or a PostgreSQL database.

use std::path::{Path, PathBuf};
use std::time::Duration;

use postgres::config::{Host, SslMode};
use secrecy::ExposeSecret;

use super::endpoint;
use super::env::HostEnv;
use crate::formats::settings::{MASK, Section};
use crate::journal::{Location, Server};
use crate::transport;

pub fn file(state_dir: &Path) -> PathBuf {
    state_dir.join("journal.sqlite")
}

/// The URL is read as a secret, because it may hold the password.
pub fn read(root: &mut Section<'_>, env: &HostEnv, state_dir: &Path) -> Location {
    let (url, password, identity, trust) = env.for_the_journal(|| {
        let mut tls = root.section("journal-tls");
        let (identity, trust) = (endpoint::identity(&mut tls, env.purpose), endpoint::trust(&mut tls, "ca"));
        (root.secret("journal"), root.secret("journal-password"), identity, trust)
    });
    let lease = root.duration("lease").unwrap_or(Duration::from_secs(20));
    if !(Duration::from_secs(1)..=Duration::from_hours(1)).contains(&lease) {
        root.fault("lease", "Give from 1s to 1h.");
    }
    let server = url.filter(|url| url.expose_secret() != MASK).and_then(|url| {
        let mut config = root.check("journal", parse(url.expose_secret()))?;
        if let Some(password) = password {
            config.password(password.expose_secret());
        }
        let tls = !is_local(&config) || config.get_ssl_mode() == SslMode::Require || trust.is_some();
        if tls && config.get_ssl_mode() == SslMode::Disable {
            root.fault(
                "journal",
                "The journal holds personal data, so it needs TLS unless it is on this machine.",
            );
        }
        config.ssl_mode(if tls { SslMode::Require } else { SslMode::Disable });
        let tls = tls.then(|| transport::client_config(identity.as_ref(), trust.as_ref(), true)).transpose();
        Some(Server {
            config,
            tls: root.check("journal-tls", tls.map_err(|error| format!("{error:#}.")))?,
            lease,
        })
    });
    server.map_or_else(|| Location::File(file(state_dir)), |server| Location::Server(Box::new(server)))
}

/// With TLS the server's certificate and name are always checked, so libpq's stricter modes mean nothing more.
fn parse(url: &str) -> Result<postgres::Config, String> {
    let is_url = ["postgres://", "postgresql://"].iter().any(|scheme| url.starts_with(scheme));
    let url =
        url.replace("sslmode=verify-full", "sslmode=require").replace("sslmode=verify-ca", "sslmode=require");
    url.parse().ok().filter(|_| is_url).ok_or_else(|| {
        r#"Give a URL such as "postgres://USER@HOST:5432/DATABASE", with any certificates in `journal-tls`."#.to_owned()
    })
}

fn is_local(config: &postgres::Config) -> bool {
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
