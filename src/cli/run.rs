//! `check`, and the two commands that keep running: `run` and `sandbox`.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;

use anyhow::Result;
use tokio_util::sync::CancellationToken;
use tracing::{error, info};

use super::log;
use super::terminal::{print_table, say};
use crate::config::{Config, Purpose};
use crate::engine::{Gateway, Mode};
use crate::sandbox::{Options, Sandbox};
use crate::transport::is_loopback;

pub const SANDBOX_PORT: u16 = 8641;

/// The sandbox's certificates and ledger, beside the config file.
pub const SANDBOX_DIR: &str = "sandbox";

pub fn check(config: &Config) -> Result<bool> {
    say!("Services")?;
    let services = config.services.iter().map(|service| {
        let expiry =
            service.connection.identity.as_ref().map(|it| it.expires.strftime("certificate until %Y-%m-%d"));
        let (environment, url) = (service.scope.environment, &service.connection.url);
        [
            service.name.clone(),
            environment.to_string(),
            url.to_string(),
            expiry.map(|it| it.to_string()).unwrap_or_default(),
        ]
    });
    print_table(&services.collect::<Vec<_>>())?;
    say!("Routes")?;
    let routes = config.routes.iter().map(|it| {
        [
            it.name.clone(),
            it.kind.clone(),
            (if it.has_inbox() { &it.folders.inbox } else { &it.folders.outbox }).display().to_string(),
        ]
    });
    print_table(&routes.collect::<Vec<_>>())?;
    say!("The config is in order. Nothing was sent.")?;
    Ok(true)
}

pub async fn run(config: Config, mode: Mode) -> Result<bool> {
    let stop = stop_on_signal()?;
    let gateway = Gateway::open(config).await?;
    let _log = log::start(&gateway.config.log_dir, || true)?;
    for route in gateway.config.routes.iter().filter(|route| route.has_inbox()) {
        let (inbox, service) = (route.folders.inbox.display(), &route.service);
        info!(route = route.name, "Watching {inbox} for {} ({}).", service.name, service.scope.environment);
    }
    let all_well =
        gateway.run(mode, &stop).await.inspect_err(|error| error!("Stopped, because {error:#}."))?;
    match mode {
        Mode::Once if !all_well => {
            info!("Done. Something needs a person or still waits: see `borderdrop status`.")
        }
        Mode::Once => info!("Done. All is well."),
        Mode::Watch => info!("Stopped."),
    }
    Ok(all_well || mode == Mode::Watch)
}

/// It runs without a config file too.
pub async fn sandbox(config_path: &Path, listen: Option<SocketAddr>) -> Result<bool> {
    let stop = stop_on_signal()?;
    let config = config_path.exists().then(|| Config::load(config_path, Purpose::Look)).transpose()?;
    let urls = config.iter().flat_map(|config| &config.services).map(|service| &service.connection.url);
    let port = urls.filter(|url| url.scheme() == "https" && is_loopback(url)).find_map(url::Url::port);
    let listen = listen.unwrap_or_else(|| (Ipv4Addr::LOCALHOST, port.unwrap_or(SANDBOX_PORT)).into());
    let mailbox = config.as_ref().and_then(mailbox);
    let sandbox =
        Sandbox::start(Options { listen, dir: config_path.with_file_name(SANDBOX_DIR), mailbox }).await?;
    say!("The sandbox is listening on https://{}", sandbox.address())?;
    say!("It simulates the services, and files nothing. Stop it with Ctrl-C.")?;
    stop.cancelled().await;
    Ok(true)
}

/// Where the sandbox drops its verdicts: never where a live service's arrive.
fn mailbox(config: &Config) -> Option<std::path::PathBuf> {
    let mut routes = config.routes.iter().filter(|route| is_loopback(&route.service.connection.url));
    routes.find(|route| route.kind == "cbsa-responses").map(|route| route.folders.inbox.clone())
}

/// Cancelled by Ctrl-C or SIGTERM.
pub fn stop_on_signal() -> Result<CancellationToken> {
    let stop = CancellationToken::new();
    #[cfg(unix)]
    let signals = {
        use tokio::signal::unix::{SignalKind, signal};
        [signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?]
    };
    #[cfg(windows)]
    let signals = [tokio::signal::windows::ctrl_c()?];
    for mut signal in signals {
        let stop = stop.clone();
        tokio::spawn(async move {
            signal.recv().await;
            info!("Stopping, once the calls that are open have finished.");
            stop.cancel();
        });
    }
    Ok(stop)
}
