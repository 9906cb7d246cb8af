//! Picks up an edited config without a restart, and keeps the old one running if the new has faults.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use futures_util::FutureExt;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tracing::{error, info};

use super::signals;
use crate::config::{Config, Purpose};
use crate::engine::{Controls, Gateway, RunMode, adoption};
use crate::journal::IncidentKind;
use crate::{alerts, console};

const POLL: Duration = Duration::from_millis(500);

/// How often an edit that would leave work behind is looked at again.
const RECONSIDER: Duration = Duration::from_secs(1);

const REVIEW_TIMEOUT: Duration = Duration::from_secs(20);

#[derive(Debug, thiserror::Error)]
#[error("{0} The edit takes effect by itself once it leaves no work behind.")]
struct LeavesWork(String);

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
    // An edit that would leave work behind. It takes effect once that is no longer so.
    let mut deferred: Option<Arc<Config>> = None;
    let mut reported = None;
    loop {
        let edited = tokio::select! {
            ended = runs.join_next() => match ended {
                Some(ended) => {
                    ended??;
                    continue;
                }
                None => return Ok(()),
            },
            Some(()) = edits.recv(), if !stop.is_cancelled() => {
                reported = None;
                load(path, &active.config).await
            }
            () = tokio::time::sleep(RECONSIDER), if deferred.is_some() && !stop.is_cancelled() => {
                deferred.clone().context("no edit waits")
            }
        };
        deferred = None;
        let fault = match edited {
            Ok(config) => {
                let fault;
                (active, fault) = active.replace(gateway, &config, stop, &mut runs).await?;
                if fault.as_ref().is_some_and(|fault| fault.is::<LeavesWork>()) {
                    deferred = Some(config);
                }
                fault
            }
            Err(error) => Some(error),
        };
        let text = fault.as_ref().map(|fault| format!("{fault:#}"));
        match &text {
            Some(_) if text == reported => continue,
            Some(fault) => error!("The config was edited, but the old one stays in use: {fault}"),
            None => info!("The edited config is in use."),
        }
        reported = text;
        report_incident(gateway, fault).await;
    }
}

/// Fails if `new` would leave work behind that can go on under `old`.
async fn ensure_work_goes_on(
    gateway: &Gateway,
    old: &Arc<Config>,
    new: &Arc<Config>,
) -> Result<(), LeavesWork> {
    let reviews = async {
        let mut faults = adoption::review(&gateway.journal, new).await?.faults;
        if !faults.is_empty() {
            let before = adoption::review(&gateway.journal, old).await?.faults;
            faults.retain(|fault| !before.contains(fault));
        }
        anyhow::Ok(faults)
    };
    match tokio::time::timeout(REVIEW_TIMEOUT, reviews).await {
        Ok(Ok(faults)) if faults.is_empty() => Ok(()),
        Ok(Ok(faults)) => Err(LeavesWork(faults.join(" "))),
        Ok(Err(error)) => Err(LeavesWork(format!("The work that waits cannot be looked at: {error:#}."))),
        Err(_) => Err(LeavesWork("An inbox that it moves, or the journal, does not answer.".to_owned())),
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

    /// Returns what is running afterwards, and why that is still the old config, if it is.
    async fn replace(
        self,
        gateway: &Gateway,
        new: &Arc<Config>,
        stop: &CancellationToken,
        runs: &mut JoinSet<Result<()>>,
    ) -> Result<(Self, Option<anyhow::Error>)> {
        if let Err(refusal) = ensure_work_goes_on(gateway, &self.config, new).await {
            return Ok((self, Some(refusal.into())));
        }
        let old = self.hand_over().await;
        // Asked again, because the old config may have taken a file up to its last moment.
        let started = match ensure_work_goes_on(gateway, &old, new).await {
            Ok(()) => Self::start(gateway, Arc::clone(new), stop, runs).await,
            Err(refusal) => Err(refusal.into()),
        };
        match started {
            Ok(started) => Ok((started, None)),
            Err(error) => Ok((Self::start(gateway, old, stop, runs).await?, Some(error))),
        }
    }

    /// Resolves, with its config, once another can start.
    async fn hand_over(self) -> Arc<Config> {
        self.stop_alerts.cancel();
        self.console.stop().await;
        self.controls.hand_over().await;
        self.config
    }
}

async fn load(path: &Path, running: &Config) -> Result<Arc<Config>> {
    let path = path.to_owned();
    let config = tokio::task::spawn_blocking(move || Config::load(&path, Purpose::Run)).await??;
    ensure!(
        config.fixed == running.fixed,
        anyhow!("state-dir, the log's keys, `lease` and the journal's keys take effect only with a restart.")
    );
    Ok(Arc::new(config))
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
