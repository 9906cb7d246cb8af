//! The thread that owns the connection, and runs whatever has queued up in one transaction.

use std::collections::{BTreeMap, BTreeSet};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use anyhow::{Result, anyhow};
use tokio::sync::oneshot;

use super::db::sql::{self, Access, Driver, InDoubt};
use super::store::nodes::{Node, is_member};
use super::{Topic, Tx};

pub struct Task {
    pub access: Access,
    /// On whose behalf. A node that has lost its lease changes nothing.
    pub node: Option<Arc<Node>>,
    pub work: Box<dyn Work>,
}

/// Returns the news of what was committed.
pub fn run_group(driver: &mut dyn Driver, mut group: Vec<Task>) -> BTreeSet<Topic> {
    let mut news = BTreeSet::new();
    let access = group.iter().map(|task| task.access).max().unwrap_or(Access::Read);
    let committed = sql::transaction(driver, access, |driver, now| {
        let mut checked = BTreeSet::new();
        for Task { node, work, .. } in &mut group {
            if let Some(node) = node {
                if checked.insert(node.id.clone()) && !is_member(driver, &node.id)? {
                    node.lost.cancel();
                }
                if node.lost.is_cancelled() {
                    continue;
                }
            }
            driver.script("SAVEPOINT task")?;
            let node = node.as_ref().map(|node| node.id.as_str());
            let succeeded =
                work.run(&mut Tx { driver, now, node, changed: BTreeMap::new(), news: &mut news });
            driver.script(if succeeded { "RELEASE task" } else { "ROLLBACK TO task; RELEASE task" })?;
        }
        Ok(())
    });

    // After a commit that may or may not have happened, a node no longer knows what it has. It starts afresh
    // from the journal, as after a crash.
    let in_doubt = committed.as_ref().is_err_and(|error| error.is::<InDoubt>());
    for Task { access, node, work } in group {
        if let Some(node) = node.filter(|_| in_doubt && access == Access::Write) {
            node.lost.cancel();
        }
        work.answer(committed.as_ref().err());
    }
    news
}

/// A caller's closure with its result type hidden, so that a group can hold many.
pub trait Work: Send {
    /// Whether it succeeded.
    fn run(&mut self, tx: &mut Tx<'_>) -> bool;
    fn answer(self: Box<Self>, commit_error: Option<&anyhow::Error>);
}

pub struct Closure<F, T> {
    pub work: Option<F>,
    pub result: Option<Result<T>>,
    pub caller: oneshot::Sender<Result<T>>,
}

impl<T: Send, F: FnOnce(&mut Tx<'_>) -> Result<T> + Send> Work for Closure<F, T> {
    fn run(&mut self, tx: &mut Tx<'_>) -> bool {
        self.result = self.work.take().map(|work| {
            let whole = || work(tx).and_then(|value| tx.mark_finished_jobs().map(|()| value));
            catch_unwind(AssertUnwindSafe(whole))
                .unwrap_or_else(|_| Err(anyhow!("a journal change panicked")))
        });
        matches!(self.result, Some(Ok(_)))
    }

    fn answer(self: Box<Self>, commit_error: Option<&anyhow::Error>) {
        let result = match (self.result, commit_error) {
            (Some(Err(own)), _) => Err(own),
            (_, Some(error)) => Err(anyhow!("the journal cannot be used: {error:#}")),
            (result, None) => result.unwrap_or_else(|| Err(anyhow!("this gateway has lost its lease"))),
        };
        // A caller that has gone no longer needs its answer.
        drop(self.caller.send(result));
    }
}
