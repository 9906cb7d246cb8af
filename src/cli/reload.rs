//! Picks up an edited config without a restart, and keeps the old one running if the new has faults.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use futures_util::FutureExt;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tracing::{error, info};

use super::signals;
use crate::config::{Config, Purpose};
use crate::engine::{Controls, Gateway, RunMode};
use crate::journal::IncidentKind;
use crate::{alerts, console};

const POLL: Duration = Duration::from_millis(500);

/// A config, with everything that is running under it.
struct ActiveConfig {
    config: Arc<Config>,
    controls: Controls,
    console: console::Serving,
    stop_alerts: CancellationToken,
}

/// Runs until `stop`. An old config's open calls finish beside the new one's work, so a slow one delays nothing.
pub async fn run(gateway: &Gateway, path: &Path, config: Config, stop: &CancellationToken) -> Result<()> {
    let mut edits = edits(path, config.source.clone())?;
    let mut runs = JoinSet::new();
    let mut active = ActiveConfig::start(gateway, Arc::new(config), stop, &mut runs).await?;
    signals::tell_ready();
    report_incident(gateway, None).await;
    loop {
        tokio::select! {
            ended = runs.join_next() => match ended {
                Some(ended) => ended??,
                None => return Ok(()),
            },
            Some(()) = edits.recv(), if !stop.is_cancelled() => {
                let mut fault = None;
                match load(path, &active.config).await {
                    Ok(config) => {
                        let old = active.hand_over().await;
                        active = match ActiveConfig::start(gateway, Arc::new(config), stop, &mut runs).await {
                            Ok(started) => started,
                            Err(error) => {
                                fault = Some(error);
                                ActiveConfig::start(gateway, old, stop, &mut runs).await?
                            }
                        };
                    }
                    Err(error) => fault = Some(error),
                }
                match &fault {
                    Some(fault) => error!("The config was edited, but the old one stays in use: {fault:#}"),
                    None => info!("The edited config is in use."),
                }
                report_incident(gateway, fault).await;
            }
        }
    }
}

impl ActiveConfig {
    async fn start(
        gateway: &Gateway,
        config: Arc<Config>,
        stop: &CancellationToken,
        runs: &mut JoinSet<Result<()>>,
    ) -> Result<Self> {
        let controls = Controls::new(stop);
        let stop_alerts = stop.child_token();
        let console = console::start(&config, &gateway.journal).await?;
        let alerting =
            alerts::keep_sending(Arc::clone(&config), gateway.journal.clone(), stop_alerts.clone());
        let gateway = gateway.clone();
        let own_config = Arc::clone(&config);
        let own_controls = controls.clone();
        let mut running = Box::pin(async move {
            gateway.run(&own_config, RunMode::Watch, &own_controls).await?;
            Ok(())
        });
        tokio::select! {
            ended = &mut running => if let Err(refusal) = ended {
                console.stop().await;
                return Err(refusal);
            },
            () = controls.started() => {
                runs.spawn(running);
            }
        }
        runs.spawn(alerting.map(Ok));
        Ok(Self { config, controls, console, stop_alerts })
    }

    /// Resolves, with its config, once another can start.
    async fn hand_over(self) -> Arc<Config> {
        self.stop_alerts.cancel();
        self.console.stop().await;
        self.controls.hand_over().await;
        self.config
    }
}

async fn load(path: &Path, running: &Config) -> Result<Config> {
    let path = path.to_owned();
    let config = tokio::task::spawn_blocking(move || Config::load(&path, Purpose::Run)).await??;
    ensure!(
        config.fixed == running.fixed,
        anyhow!("state-dir, the log's keys, `lease` and the journal's keys take effect only with a restart.")
    );
    Ok(config)
}

async fn report_incident(gateway: &Gateway, fault: Option<anyhow::Error>) {
    let written = gateway.journal.write(move |tx| {
        if let Some(fault) = fault {
            tx.open_incident("config", IncidentKind::Config, &format!("The old one is in use: {fault:#}"))?;
        } else {
            tx.close_incident("config", IncidentKind::Config)?;
        }
        Ok(())
    });
    // A failure is ignored, because the fault is in the log already.
    _ = written.await;
}

/// Yields when the file has changed and then stood still, or on SIGHUP, which is for a renewed certificate.
fn edits(path: &Path, mut in_use: Vec<u8>) -> Result<mpsc::Receiver<()>> {
    let (edited, edits) = mpsc::channel(1);
    let path = path.to_owned();
    signals::on_hangup(edited.clone())?;
    std::thread::Builder::new().name("config".into()).spawn(move || {
        let mut before = in_use.clone();
        while !edited.is_closed() {
            std::thread::sleep(POLL);
            // An editor may remove the file for a moment.
            let Ok(now) = std::fs::read(&path) else { continue };
            if now == before && now != in_use {
                in_use.clone_from(&now);
                _ = edited.try_send(());
            }
            before = now;
        }
    })?;
    Ok(edits)
}
