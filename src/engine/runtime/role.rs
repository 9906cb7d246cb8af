//! Tasks that only one gateway may do at a time, such as emptying one inbox in order.

use std::sync::Arc;

use anyhow::Result;

use super::context::{POLL, RunContext};

pub struct Role {
    run: Arc<RunContext>,
    name: String,
    is_ours: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RoleStatus {
    /// It has just become ours. Another gateway may have had it, so anything we cached is stale.
    Acquired,
    /// It was ours already.
    Kept,
    /// Another gateway has it.
    Elsewhere,
}

impl Role {
    pub fn new(run: &Arc<RunContext>, task: &str, route: &str) -> Self {
        Self { run: Arc::clone(run), name: format!("{task} {route}"), is_ours: false }
    }

    pub async fn try_acquire(&mut self) -> Result<RoleStatus> {
        if self.is_ours {
            return Ok(RoleStatus::Kept);
        }
        let name = self.name.clone();
        self.is_ours = self.run.journal.bookkeeping().write(move |tx| tx.take_role(&name)).await?;
        Ok(if self.is_ours { RoleStatus::Acquired } else { RoleStatus::Elsewhere })
    }

    /// Lets another gateway try, after a failure that may be this machine's alone, such as a lost mount.
    pub async fn release(&mut self) {
        if !self.is_ours || !self.run.is_shared() {
            return;
        }
        let name = self.name.clone();
        if self.run.journal.bookkeeping().write(move |tx| tx.give_up_role(&name)).await.is_ok() {
            self.is_ours = false;
        }
    }

    /// Runs `work` once the role is ours, unless the run ends first.
    pub async fn when_acquired(mut self, work: impl Future<Output = ()>) {
        while !matches!(self.try_acquire().await, Ok(RoleStatus::Acquired)) {
            if !self.run.wait_for_next_round(POLL).await {
                return;
            }
        }
        work.await;
    }
}
