//! One gateway on one journal, which starts afresh if it loses its lease.

use std::sync::Arc;

use anyhow::{Result, ensure};
use tracing::error;

use super::dispatch::outcome;
use super::dispatch::route::OutboundRoute;
use super::runtime::context::{POLL, RunContext, RunMode};
use super::runtime::lease;
use super::runtime::lock;
use super::runtime::shutdown::Controls;
use super::supervisor;
use crate::config::Config;
use crate::journal::{Journal, Tx};

#[derive(Clone)]
pub struct Gateway {
    pub journal: Journal,
    _lock: Option<Arc<lock::Lock>>,
}

impl Gateway {
    pub async fn open(config: &Config) -> Result<Self> {
        let file = config.journal_file();
        let lock = config.journal.lease().is_none().then(|| lock::take(&config.state_dir)).transpose()?;
        ensure!(
            lock.is_some() || !file.exists(),
            "{} knows what has been filed, and PostgreSQL does not. Run `borderdrop journal copy`, or move it away",
            file.display()
        );
        let journal = Journal::open(&config.journal).await?;
        if lock.is_some() {
            journal.write(|tx| tx.expel_all()).await?;
        }
        Ok(Self { journal, _lock: lock.map(Arc::new) })
    }

    /// Returns whether all is well: nothing went wrong in this run, and nothing is held or waiting.
    pub async fn run(&self, config: &Arc<Config>, mode: RunMode, controls: &Controls) -> Result<bool> {
        let _vacated = controls.vacated.drop_guard_ref();
        let lease = config.journal.lease();
        let senders: Arc<[OutboundRoute]> = config.routes.iter().filter_map(OutboundRoute::of).collect();
        let mut run = Arc::new(RunContext::join(&self.journal, lease, mode, &controls.stop).await?);
        loop {
            let renewing = async {
                match lease {
                    Some(lease) => lease::keep_alive(&run, &self.journal, lease, Arc::clone(&senders)).await,
                    None => std::future::pending().await,
                }
            };
            let worked = tokio::select! {
                biased;
                () = run.node.lost.cancelled() => None,
                () = renewing => None,
                worked = supervisor::work(config, &run, controls) => Some(worked),
            };
            run.stop.cancel();
            let (node, routes) = (run.node.id.clone(), Arc::clone(&senders));
            let leave = move |tx: &mut Tx<'_>| {
                tx.leave(&node)?;
                routes.iter().try_for_each(|route| outcome::recover(tx, route))
            };
            if let Some(worked) = worked {
                // If the journal is away, the lease runs out by itself.
                let open = self.journal.write(move |tx| leave(tx).and_then(|()| tx.has_open_work())).await;
                return worked.map(|()| run.went_well() && open.is_ok_and(|open| !open));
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
