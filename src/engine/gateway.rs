//! One gateway on one journal. It starts afresh if it loses its lease.

use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Result, ensure};
use tracing::error;

use super::dispatch::recovery;
use super::dispatch::route::OutboundRoute;
use super::runtime::context::{POLL, RunContext, RunMode};
use super::runtime::lock;
use super::runtime::shutdown::Controls;
use super::{lease, supervisor};
use crate::config::Config;
use crate::folders::Watches;
use crate::journal::{Journal, Tx};

#[derive(Clone)]
pub struct Gateway {
    pub journal: Journal,
    watches: Watches,
    /// Those of the latest run. An earlier run may end after its routes have been renamed.
    routes: Arc<Mutex<Vec<OutboundRoute>>>,
    /// Only a journal file needs one. Gateways on PostgreSQL have leases.
    _lock: Option<Arc<lock::Lock>>,
}

impl Gateway {
    pub async fn open(config: &Config) -> Result<Self> {
        let is_shared = config.journal.lease().is_some();
        if is_shared {
            let file = config.journal_file();
            ensure!(
                !file.exists(),
                "{} knows what has been filed, and PostgreSQL does not. Run `borderdrop journal copy`, or move it away",
                file.display()
            );
            return Ok(Self {
                journal: config.open_journal().await?,
                watches: Watches::default(),
                routes: Arc::default(),
                _lock: None,
            });
        }
        let lock = lock::take(&config.state_dir)?;
        let journal = config.open_journal().await?;
        journal.write(|tx| tx.expel_all()).await?;
        Ok(Self { journal, watches: Watches::default(), routes: Arc::default(), _lock: Some(Arc::new(lock)) })
    }

    /// Returns whether all is well: nothing went wrong in this run, and nothing is held or waiting.
    pub async fn run(&self, config: &Arc<Config>, mode: RunMode, controls: &Controls) -> Result<bool> {
        let _released = controls.released.drop_guard_ref();
        let lease = config.journal.lease();
        *self.routes.lock().unwrap_or_else(PoisonError::into_inner) =
            config.routes.iter().filter_map(OutboundRoute::of).collect();
        let mut run = Arc::new(RunContext::join(&self.journal, lease, mode, &controls.stop).await?);
        loop {
            let renewing = async {
                match lease {
                    Some(lease) => lease::keep_alive(&run, &self.journal, lease, config).await,
                    None => std::future::pending().await,
                }
            };
            // `None` if the lease was lost.
            let finished = tokio::select! {
                biased;
                () = run.node.lost.cancelled() => None,
                () = renewing => None,
                result = supervisor::work(config, &run, &self.watches, controls) => Some(result),
            };
            run.stop.cancel();

            let node = run.node.id.clone();
            let routes = self.routes.lock().unwrap_or_else(PoisonError::into_inner).clone();
            let leave = move |tx: &mut Tx<'_>| {
                tx.leave(&node)?;
                for route in &routes {
                    recovery::recover_calls(tx, route)?;
                }
                anyhow::Ok(())
            };
            if let Some(result) = finished {
                // If the journal is down, we cannot leave, and the lease expires by itself.
                let config = Arc::clone(config);
                let open_work = self.journal.write(move |tx| {
                    leave(tx)?;
                    Ok(tx.has_open_work()? || !config.stranded_work(tx)?.is_empty())
                });
                let nothing_is_open = matches!(open_work.await, Ok(false));
                result?;
                return Ok(run.went_well() && nothing_is_open);
            }

            error!("This gateway has lost its lease, and starts afresh from the journal.");
            run = loop {
                tokio::time::sleep(POLL).await;
                if mode == RunMode::Once || controls.stop.is_cancelled() {
                    return Ok(false);
                }
                if self.journal.write(leave.clone()).await.is_ok()
                    && let Ok(run) = RunContext::join(&self.journal, lease, mode, &controls.stop).await
                {
                    break Arc::new(run);
                }
            };
        }
    }
}
