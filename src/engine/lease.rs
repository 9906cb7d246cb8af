//! Keeps this gateway's lease on a shared journal, and takes over the work of gateways that have lost theirs.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use tracing::{error, info, warn};

use super::adoption;
use super::dispatch::recovery;
use super::dispatch::route::OutboundRoute;
use super::runtime::context::RunContext;
use crate::config::Config;
use crate::journal::{Journal, Renewal};

/// Renews the lease until it is lost.
///
/// `journal` is not the run's own handle, which gives up the lease after a commit that is in doubt. A renewal that
/// is in doubt does no harm.
pub async fn keep_alive(run: &RunContext, journal: &Journal, lease: Duration, config: &Arc<Config>) {
    let mut no_takeover_before = Instant::now();
    let mut journal_is_down = false;
    loop {
        tokio::time::sleep(lease / 5).await;
        let node = run.node.id.clone();
        let began = Instant::now();
        let renewal = match journal.bookkeeping().write(move |tx| tx.renew(&node, lease)).await {
            Ok(renewal) => renewal,
            Err(error) => {
                if !journal_is_down {
                    error!("Nothing is sent until the journal is back: {error:#}.");
                }
                journal_is_down = true;
                continue;
            }
        };
        if journal_is_down {
            info!("The journal is back.");
            journal_is_down = false;
        }
        match renewal {
            Renewal::Lost => {
                run.node.lost.cancel();
                return;
            }
            // Whatever delayed us may have delayed the others too, so give them time to renew.
            Renewal::Late => no_takeover_before = Instant::now() + lease / 2,
            Renewal::InTime => {}
        }
        run.extend_lease(began + lease);
        if Instant::now() >= no_takeover_before
            && let Err(error) = take_over(journal, Arc::clone(config)).await
        {
            warn!("The work of other gateways cannot be checked on: {error:#}.");
        }
    }
}

async fn take_over(journal: &Journal, config: Arc<Config>) -> Result<()> {
    // The write has the whole journal to itself, so it is made only when there is a reason.
    if !journal.bookkeeping().read(|tx| tx.has_work_to_take_over()).await? {
        return Ok(());
    }
    let expelled = journal.write(move |tx| {
        let hosts = tx.expel_expired()?;
        adoption::finish_renames(tx, &config)?;
        for route in config.routes.iter().filter_map(OutboundRoute::of) {
            recovery::recover_calls(tx, &route)?;
        }
        Ok(hosts)
    });
    for host in expelled.await? {
        error!("A gateway on {host} has fallen silent, and its work is taken over.");
    }
    Ok(())
}
