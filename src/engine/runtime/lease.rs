//! This gateway among the others on one journal: its lease, and taking over from those that have died.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use tracing::{error, info, warn};

use super::context::RunContext;
use crate::engine::dispatch::outcome;
use crate::engine::dispatch::route::OutboundRoute;
use crate::journal::{Journal, Renewal};

/// Renews the lease until it is lost. `journal` is the plain one: a renewal in doubt does no harm.
pub async fn keep_alive(run: &RunContext, journal: &Journal, lease: Duration, senders: Arc<[OutboundRoute]>) {
    let (mut trust_from, mut away) = (Instant::now(), false);
    loop {
        tokio::time::sleep(lease / 5).await;
        let (node, began) = (run.node.id.clone(), Instant::now());
        let renewal = journal.write(move |tx| tx.renew(&node, lease)).await;
        match (std::mem::replace(&mut away, renewal.is_err()), &renewal) {
            (false, Err(error)) => error!("Nothing is sent until the journal is back: {error:#}."),
            (true, Ok(_)) => info!("The journal is back."),
            _ => {}
        }
        match renewal {
            Err(_) => continue,
            Ok(Renewal::Lost) => return run.node.lost.cancel(),
            // The others may have been held up as well, and get time to renew theirs.
            Ok(Renewal::Late) => trust_from = Instant::now() + lease / 2,
            Ok(Renewal::InTime) => {}
        }
        run.extend_lease(began + lease);
        if Instant::now() >= trust_from
            && let Err(error) = take_over(journal, Arc::clone(&senders)).await
        {
            warn!("The work of other gateways cannot be checked on: {error:#}.");
        }
    }
}

async fn take_over(journal: &Journal, senders: Arc<[OutboundRoute]>) -> Result<()> {
    let expelled = journal.write(move |tx| {
        let expelled = tx.expel_expired()?;
        senders.iter().try_for_each(|route| outcome::recover(tx, route)).map(|()| expelled)
    });
    for host in expelled.await? {
        error!("A gateway on {host} has fallen silent, and its work is taken over.");
    }
    Ok(())
}

/// A task that only one gateway may have at a time, such as emptying one inbox in order.
pub struct Role {
    run: Arc<RunContext>,
    name: String,
    held: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Turn {
    /// Another may have had it since we last did, so nothing remembered still holds.
    Begins,
    GoesOn,
    Elsewhere,
}

impl Role {
    pub fn new(run: &Arc<RunContext>, task: &str, route: &str) -> Self {
        Self { run: Arc::clone(run), name: format!("{task} {route}"), held: false }
    }

    pub async fn turn(&mut self) -> Result<Turn> {
        if self.held {
            return Ok(Turn::GoesOn);
        }
        let name = self.name.clone();
        self.held = self.run.journal.write(move |tx| tx.take_role(&name)).await?;
        Ok(if self.held { Turn::Begins } else { Turn::Elsewhere })
    }

    /// After a trouble that may be this machine's alone, such as a lost mount, so that another can try.
    pub async fn offer(&mut self) {
        let name = self.name.clone();
        if self.held && self.run.is_shared() {
            self.held = self.run.journal.write(move |tx| tx.give_up_role(&name)).await.is_err();
        }
    }

    /// Runs `work` once the role is ours, unless the run ends first.
    pub async fn then(mut self, work: impl Future<Output = ()>) {
        while !matches!(self.turn().await, Ok(Turn::Begins)) {
            let pause = tokio::time::sleep(super::context::POLL);
            if self.run.mode == super::context::RunMode::Once
                || self.run.stop.run_until_cancelled(pause).await.is_none()
            {
                return;
            }
        }
        work.await;
    }
}
