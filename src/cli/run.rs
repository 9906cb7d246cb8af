//! The two commands that keep running: `run` and `sandbox`.

use std::io::IsTerminal;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use tracing::{error, info};

use super::exit::Exit;
use super::terminal::say;
use super::{log, progress, reload, signals};
use crate::alerts;
use crate::config::{Config, Purpose};
use crate::engine::{Controls, Gateway, RunMode};
use crate::sandbox::{Options, Sandbox};
use crate::transport::is_loopback;

pub const SANDBOX_PORT: u16 = 8641;

/// The sandbox's certificates and ledger, beside the config file.
pub const SANDBOX_DIR: &str = "sandbox";

pub async fn watch(path: &Path) -> Result<Exit> {
    let stop = signals::stop()?;
    let config = Config::load(path, Purpose::Run)?;
    let gateway = Gateway::open(&config).await?;
    let _log = log::start(&config, || true)?;
    reload::run(&gateway, path, config, &stop)
        .await
        .inspect_err(|error| error!("Stopped, because {error:#}."))?;
    info!("Stopped.");
    Ok(Exit::AllWell)
}

/// On a terminal, a progress bar takes the place of the log's lines.
pub async fn once(path: &Path) -> Result<Exit> {
    let controls = Controls::new(&signals::stop()?);
    let config = Arc::new(Config::load(path, Purpose::RunOnce)?);
    let gateway = Gateway::open(&config).await?;
    let on_terminal = std::io::stderr().is_terminal();
    let _log = log::start(&config, move || !on_terminal)?;
    let all_well = tokio::select! {
        biased;
        Ok(never) = progress::show(&config, &gateway.journal), if on_terminal => match never {},
        ran = gateway.run(&config, RunMode::Once, &controls) => ran.inspect_err(|error| error!("Stopped, because {error:#}."))?,
    };
    alerts::send_due(&config, &gateway.journal).await;
    let summary = if all_well {
        "Done. All is well."
    } else {
        "Done. Something needs a person or still waits: see `borderdrop status`."
    };
    info!("{summary}");
    if on_terminal {
        eprintln!("{summary}");
    }
    Ok(Exit::needs_attention_if(!all_well))
}

/// It runs without a config file too.
pub async fn sandbox(config_path: &Path, listen: Option<SocketAddr>) -> Result<Exit> {
    let stop = signals::stop()?;
    let config = if config_path.exists() { Some(Config::load(config_path, Purpose::Look)?) } else { None };
    let urls = config.iter().flat_map(|config| &config.services).map(|service| &service.connection.url);
    let port = urls.filter(|url| url.scheme() == "https" && is_loopback(url)).find_map(url::Url::port);
    let listen = listen.unwrap_or_else(|| (Ipv4Addr::LOCALHOST, port.unwrap_or(SANDBOX_PORT)).into());
    let mailbox = config.as_ref().and_then(mailbox);
    let sandbox =
        Sandbox::start(Options { listen, dir: config_path.with_file_name(SANDBOX_DIR), mailbox }).await?;
    let address = sandbox.address();
    say!("The sandbox, which files nothing and stops with Ctrl-C, is listening on https://{address}")?;
    stop.cancelled().await;
    Ok(Exit::AllWell)
}

/// Where the sandbox drops its verdicts: never where a real service's arrive.
pub fn mailbox(config: &Config) -> Option<PathBuf> {
    let mut routes = config.routes.iter().filter(|route| is_loopback(&route.service.connection.url));
    routes.find(|route| route.kind == "cbsa-responses").map(|route| route.folders.inbox.clone())
}
