//! The thread that owns the connection. It runs whatever has queued up in one transaction (group commit).

use std::collections::{BTreeSet, HashMap};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, PoisonError, mpsc};

use anyhow::{Result, anyhow};
use jiff::Timestamp;
use tokio::sync::{Notify, oneshot};

use super::db::sql::{self, Access, Driver, InDoubt};
use super::store::clock::ClockSetBack;
use super::store::nodes::Node;
use super::tx::{ReadTx, Topic, Tx};
use crate::model::life::Lifecycles;

/// The most tasks in one transaction, which bounds how long the first of them waits.
const GROUP: usize = 256;

pub type Listeners = Mutex<HashMap<Topic, Arc<Notify>>>;

pub struct Task {
    access: Access,
    /// On whose behalf it runs. A node that has lost its lease is refused.
    node: Option<Arc<Node>>,
    work: Box<dyn Work>,
}

impl Task {
    pub fn new<T: Send + 'static>(
        access: Access,
        node: Option<Arc<Node>>,
        work: impl FnOnce(&mut Tx<'_>) -> Result<T> + Send + 'static,
        caller: oneshot::Sender<Result<T>>,
    ) -> Self {
        Self { access, node, work: Box::new(Closure { work: Some(work), result: None, caller }) }
    }
}

/// Runs tasks until every handle has been dropped.
pub fn serve(
    driver: &mut dyn Driver,
    queue: &mpsc::Receiver<Task>,
    listeners: &Listeners,
    lifecycles: Lifecycles,
) {
    while let Ok(first) = queue.recv() {
        let mut group = vec![first];
        group.extend(queue.try_iter().take(GROUP - 1));
        let topics = run_group(driver, group, lifecycles);

        let listeners = listeners.lock().unwrap_or_else(PoisonError::into_inner);
        for topic in topics {
            if let Some(listener) = listeners.get(&topic) {
                // Wake all who wait now, and also one that is about to.
                listener.notify_waiters();
                listener.notify_one();
            }
        }
    }
}

/// Returns the topics to notify.
fn run_group(driver: &mut dyn Driver, mut group: Vec<Task>, lifecycles: Lifecycles) -> BTreeSet<Topic> {
    let mut topics = BTreeSet::new();
    // All the writes on one thread have the same access.
    let access = group.iter().map(|task| task.access).find(|it| *it != Access::Read).unwrap_or(Access::Read);
    let mut run = |driver: &mut dyn Driver| {
        sql::transaction(driver, access, |driver, now| {
            run_tasks(driver, access, now, &mut group, lifecycles, &mut topics)
        })
    };
    let mut committed = run(driver);
    if committed.as_ref().is_err_and(|error| error.is::<ClockSetBack>()) {
        // No task has run yet.
        committed = sql::transaction(driver, Access::Write, |driver, now| {
            Tx::new(driver, now, None, lifecycles, &mut BTreeSet::new()).follow_clock(Access::Write).map(drop)
        })
        .and_then(|()| run(driver));
    }

    // After a commit that may or may not have happened, a node no longer knows what work it has. It starts afresh
    // from the journal, as after a crash.
    let in_doubt = committed.as_ref().is_err_and(|error| error.is::<InDoubt>());
    for task in group {
        if in_doubt
            && task.access != Access::Read
            && let Some(node) = task.node
        {
            node.lost.cancel();
        }
        task.work.answer(committed.as_ref().err());
    }
    topics
}

fn run_tasks(
    driver: &mut dyn Driver,
    access: Access,
    now: Timestamp,
    group: &mut [Task],
    lifecycles: Lifecycles,
    topics: &mut BTreeSet<Topic>,
) -> Result<()> {
    let is_time_due =
        access != Access::Read && Tx::new(driver, now, None, lifecycles, topics).follow_clock(access)?;
    let mut has_written = false;
    let mut has_savepoint = false;
    let mut checked_nodes = BTreeSet::new();
    for task in group {
        if let Some(node) = &task.node {
            if checked_nodes.insert(node.id.clone()) && !ReadTx::new(driver, now).is_member(&node.id)? {
                node.lost.cancel();
            }
            if node.lost.is_cancelled() {
                continue;
            }
        }
        // The savepoint lets one task fail without undoing the others.
        if std::mem::replace(&mut has_savepoint, true) {
            driver.send("RELEASE SAVEPOINT task", &[], None)?;
        }
        driver.send("SAVEPOINT task", &[], None)?;
        let node = task.node.as_ref().map(|node| node.id.as_str());
        let mut tx = Tx::new(driver, now, node, lifecycles, topics);
        if task.work.run(&mut tx) {
            has_written |= tx.has_written;
        } else {
            // The task has its error already.
            _ = driver.flush();
            driver.script("ROLLBACK TO task")?;
        }
    }
    // An idle gateway writes nothing, and so has nothing to sync.
    if is_time_due && has_written {
        Tx::new(driver, now, None, lifecycles, topics).note_time(access)?;
    }
    Ok(())
}

/// A caller's closure with its result type erased, so that a group can hold many.
trait Work: Send {
    /// Returns whether it succeeded.
    fn run(&mut self, tx: &mut Tx<'_>) -> bool;
    fn answer(self: Box<Self>, commit_error: Option<&anyhow::Error>);
}

struct Closure<F, T> {
    work: Option<F>,
    /// `None` until it has run.
    result: Option<Result<T>>,
    caller: oneshot::Sender<Result<T>>,
}

impl<T: Send, F: FnOnce(&mut Tx<'_>) -> Result<T> + Send> Work for Closure<F, T> {
    fn run(&mut self, tx: &mut Tx<'_>) -> bool {
        let Some(work) = self.work.take() else { return false };
        let caught = catch_unwind(AssertUnwindSafe(|| {
            let value = work(tx)?;
            tx.mark_finished_jobs()?;
            tx.flush()?;
            Ok(value)
        }));
        let result = caught.unwrap_or_else(|_| Err(anyhow!("a journal change panicked")));
        let succeeded = result.is_ok();
        self.result = Some(result);
        succeeded
    }

    fn answer(self: Box<Self>, commit_error: Option<&anyhow::Error>) {
        let result = match (self.result, commit_error) {
            (Some(Err(own_error)), _) => Err(own_error),
            (_, Some(error)) => Err(anyhow!("the journal cannot be used: {error:#}")),
            (Some(Ok(value)), None) => Ok(value),
            (None, None) => Err(anyhow!("this gateway has lost its lease")),
        };
        // A caller that has gone no longer needs its answer.
        _ = self.caller.send(result);
    }
}
