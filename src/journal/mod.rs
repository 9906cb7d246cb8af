//! The only state: jobs, their records, and what was said and done about them.
//!
//! One thread owns the connection. Callers hand it closures, and whatever has queued up while it was
//! syncing runs in the next transaction, so that many jobs share one sync. No caller hears of a result
//! before it is on disk.

mod editions;
mod history;
mod jobs;
pub mod lanes;
mod migrate;
mod overview;
mod queue;
mod records;
mod sql;
mod sqlite;
mod troubles;
mod verdicts;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError, mpsc};

use anyhow::{Context, Result, anyhow};
use jiff::Timestamp;
use tokio::sync::{Notify, oneshot};

pub use self::editions::{Cover, Edition};
pub use self::history::{History, RecordLine};
pub use self::jobs::Unread;
pub use self::overview::{JobLine, Overview};
pub use self::queue::Queued;
pub use self::records::{NewRecord, RecordId, Settlement, Start, State};
use self::sql::{Access, Driver};
pub use self::troubles::Trouble;
pub use self::verdicts::Addressee;
use crate::model::job_id::JobId;

/// The most closures in one transaction, which bounds how long the first of them waits.
const GROUP: usize = 256;

#[derive(Clone)]
pub struct Journal {
    tasks: mpsc::Sender<Task>,
    listeners: Arc<Mutex<HashMap<Topic, Arc<Notify>>>>,
}

/// News of a route. It only brings work forward: listeners poll too, since other processes write as well.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Topic {
    Queued(String),
    EditionDue(String),
    Published(String),
}

/// One caller's part of a transaction. It takes effect whole or not at all.
pub struct Tx<'a> {
    driver: &'a mut dyn Driver,
    pub now: Timestamp,
    /// Jobs whose records have changed, with the number of this change.
    changed: BTreeMap<JobId, i64>,
    news: &'a mut BTreeSet<Topic>,
}

struct Task {
    access: Access,
    work: Box<dyn Work>,
}

impl Journal {
    /// Creates the journal in `state_dir` or brings it up to date.
    pub fn open(state_dir: &Path) -> Result<Self> {
        let path = state_dir.join("journal.sqlite");
        let open = || -> Result<sqlite::Sqlite> {
            std::fs::create_dir_all(state_dir)?;
            let mut driver = sqlite::Sqlite::open(&path)?;
            migrate::run(&mut driver)?;
            Ok(driver)
        };
        let mut driver = open().with_context(|| format!("cannot open the journal {}", path.display()))?;

        let (tasks, inbox) = mpsc::channel::<Task>();
        let journal = Self { tasks, listeners: Arc::default() };
        let listeners = Arc::clone(&journal.listeners);
        std::thread::Builder::new().name("journal".into()).spawn(move || {
            while let Ok(first) = inbox.recv() {
                let news =
                    run_group(&mut driver, [first].into_iter().chain(inbox.try_iter()).take(GROUP).collect());
                let listeners = listeners.lock().unwrap_or_else(PoisonError::into_inner);
                news.iter().filter_map(|topic| listeners.get(topic)).for_each(|listener| {
                    // Every waiter, and also one that is about to wait.
                    listener.notify_waiters();
                    listener.notify_one();
                });
            }
        })?;
        Ok(journal)
    }

    pub async fn write<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Tx<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.submit(Access::Write, work).await
    }

    /// Unlike [`Self::write`], it does not wait for another process that is writing.
    pub async fn read<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Tx<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.submit(Access::Read, work).await
    }

    /// For one worker that waits for several topics.
    pub fn listen(&self, topic: Topic, listener: &Arc<Notify>) {
        self.listeners.lock().unwrap_or_else(PoisonError::into_inner).insert(topic, Arc::clone(listener));
    }

    /// The one that all who wait for `topic` share.
    pub fn listener(&self, topic: Topic) -> Arc<Notify> {
        Arc::clone(self.listeners.lock().unwrap_or_else(PoisonError::into_inner).entry(topic).or_default())
    }

    async fn submit<T: Send + 'static>(
        &self,
        access: Access,
        work: impl FnOnce(&mut Tx<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (caller, answer) = oneshot::channel();
        let work = Box::new(Closure { work: Some(work), result: None, caller });
        self.tasks.send(Task { access, work }).map_err(|_| anyhow!("the journal has closed"))?;
        answer.await.context("the journal has closed")?
    }
}

fn run_group(driver: &mut dyn Driver, mut group: Vec<Task>) -> BTreeSet<Topic> {
    let mut news = BTreeSet::new();
    let access = group.iter().map(|task| task.access).max().unwrap_or(Access::Read);
    let committed = sql::transaction(driver, access, |driver| {
        for task in &mut group {
            driver.execute("SAVEPOINT task", &[])?;
            let mut tx = Tx { driver, now: Timestamp::now(), changed: BTreeMap::new(), news: &mut news };
            if !task.work.run(&mut tx) {
                driver.execute("ROLLBACK TO task", &[])?;
            }
            driver.execute("RELEASE task", &[])?;
        }
        Ok(())
    });
    for task in group {
        task.work.answer(committed.as_ref().err());
    }
    news
}

/// A caller's closure with its result type hidden, so that a group can hold many.
trait Work: Send {
    /// Whether it succeeded.
    fn run(&mut self, tx: &mut Tx<'_>) -> bool;
    fn answer(self: Box<Self>, commit_error: Option<&anyhow::Error>);
}

struct Closure<F, T> {
    work: Option<F>,
    result: Option<Result<T>>,
    caller: oneshot::Sender<Result<T>>,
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
            (_, Some(error)) => Err(anyhow!("the journal could not be written: {error:#}")),
            (result, None) => result.unwrap_or_else(|| Err(anyhow!("the journal skipped a change"))),
        };
        // A caller that has gone no longer needs its answer.
        drop(self.caller.send(result));
    }
}
