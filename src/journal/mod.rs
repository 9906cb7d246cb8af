//! The only state: jobs, their records, and what was said and done about them.
//!
//! One thread owns the connection. Callers hand it closures, and whatever has queued up while it was
//! syncing runs in the next transaction, so that many jobs share one sync. No caller hears of a result
//! before it is on disk.

mod db;
mod store;
mod views;
mod worker;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use jiff::Timestamp;
use tokio::sync::{Notify, oneshot};

pub use self::db::copy::copy;
pub use self::db::postgres::Server;
use self::db::sql::{Access, Driver};
use self::db::{migrate, postgres, sqlite};
pub use self::store::alerts::JobAlert;
pub use self::store::incidents::{Incident, IncidentKind};
pub use self::store::jobs::ClaimedFile;
pub use self::store::nodes::{Node, Renewal};
pub use self::store::queue::Queued;
pub use self::store::records::{NewRecord, RecordId, Start, State, StatusUpdate};
pub use self::store::revisions::{PendingPublication, ResultRevision, Watermark};
pub use self::store::verdicts::VerdictTarget;
pub use self::views::attention::Reason;
pub use self::views::history::{History, RecordSummary};
pub use self::views::job_detail::{DETAIL_PAGE, FullRecord, JobDetail, Tally};
pub use self::views::job_lists::{JobHead, MOST_LISTED, SEARCHED_IN_PART};
pub use self::views::overview::{JobSummary, Overview};
pub use self::views::stats::{Arrivals, Backlog};
use self::worker::{Closure, Task};
use crate::model::job_id::JobId;

/// The most closures in one transaction, which bounds how long the first of them waits.
const GROUP: usize = 256;

#[derive(Clone)]
pub enum Location {
    File(PathBuf),
    Server(Box<Server>),
}

#[derive(Clone)]
pub struct Journal {
    tasks: mpsc::Sender<Task>,
    listeners: Arc<Mutex<HashMap<Topic, Arc<Notify>>>>,
    node: Option<Arc<Node>>,
}

/// News of a route. It only brings work forward: listeners poll too, since other processes write as well.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Topic {
    Queued(String),
    RevisionDue(String),
    Published(String),
}

/// One caller's part of a transaction. It takes effect whole or not at all.
pub struct Tx<'a> {
    driver: &'a mut dyn Driver,
    /// On the database's clock, which is the only one that several gateways share.
    pub now: Timestamp,
    node: Option<&'a str>,
    /// Jobs whose records have changed, with the number of this change.
    changed: BTreeMap<JobId, i64>,
    news: &'a mut BTreeSet<Topic>,
}

impl Location {
    /// `None` for a file, which one gateway has to itself.
    pub fn lease(&self) -> Option<Duration> {
        if let Self::Server(server) = self { Some(server.lease) } else { None }
    }

    /// Creates the journal or brings it up to date. It must not be called on one of tokio's threads.
    fn connect(&self) -> Result<Box<dyn Driver>> {
        let migrated = |mut driver: Box<dyn Driver>| migrate::run(&mut *driver).map(|()| driver);
        match self {
            Self::File(path) => sqlite::Sqlite::open(path)
                .and_then(|driver| migrated(Box::new(driver)))
                .with_context(|| format!("cannot open the journal {}", path.display())),
            Self::Server(server) => postgres::Postgres::connect(server)
                .and_then(|driver| migrated(Box::new(driver)))
                .context("cannot open the journal in PostgreSQL"),
        }
    }
}

impl Journal {
    pub async fn open(location: &Location) -> Result<Self> {
        let ((tasks, inbox), (opened, outcome)) = (mpsc::channel::<Task>(), oneshot::channel());
        let journal = Self { tasks, listeners: Arc::default(), node: None };
        let (location, listeners) = (location.clone(), Arc::clone(&journal.listeners));
        std::thread::Builder::new().name("journal".into()).spawn(move || {
            let mut driver = match location.connect() {
                Ok(driver) => driver,
                Err(error) => return drop(opened.send(Err(error))),
            };
            drop(opened.send(Ok(())));
            while let Ok(first) = inbox.recv() {
                let group = [first].into_iter().chain(inbox.try_iter()).take(GROUP).collect();
                let news = worker::run_group(&mut *driver, group);
                let listeners = listeners.lock().unwrap_or_else(PoisonError::into_inner);
                for listener in news.iter().filter_map(|topic| listeners.get(topic)) {
                    // Every waiter, and also one that is about to wait.
                    listener.notify_waiters();
                    listener.notify_one();
                }
            }
        })?;
        outcome.await?.map(|()| journal)
    }

    /// The same journal, which stops serving `node` once the others have taken over its work.
    pub fn on_behalf_of(&self, node: &Arc<Node>) -> Self {
        Self { node: Some(Arc::clone(node)), ..self.clone() }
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
        let task = Task { access, node: self.node.clone(), work };
        self.tasks.send(task).map_err(|_| anyhow!("the journal has closed"))?;
        answer.await.context("the journal has closed")?
    }
}
