//! The handle through which async code reads and writes the journal.
//!
//! On PostgreSQL the journal has *parts*, each with a lock, a connection and a thread of its own. A kind of service is
//! one: its routes' jobs and records, and all that is said about them. No rule reaches from one part into another.
//! A handle without a part can write anything, and has the whole journal to itself while it does.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError, mpsc};

use anyhow::{Context, Result, anyhow};
use tokio::sync::{Notify, oneshot};

use super::db::location::Location;
use super::db::postgres::Postgres;
use super::db::sql::{Access, Driver};
use super::store::nodes::Node;
use super::tx::{ReadTx, Topic, Tx};
use super::worker::{self, Listeners, Task};
use crate::model::life::Lifecycles;

#[derive(Clone)]
pub struct Journal {
    threads: Arc<Threads>,
    part: Option<&'static str>,
    node: Option<Arc<Node>>,
}

struct Threads {
    location: Location,
    lifecycles: Lifecycles,
    listeners: Arc<Listeners>,
    of_whole: mpsc::Sender<Task>,
    /// Each is started when its part is first used.
    of_parts: Mutex<HashMap<&'static str, mpsc::Sender<Task>>>,
}

impl Threads {
    fn queue_of(&self, part: Option<&'static str>) -> Result<mpsc::Sender<Task>> {
        let (Some(part), Location::Server(server)) = (part, &self.location) else {
            return Ok(self.of_whole.clone());
        };
        let mut of_parts = self.of_parts.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(tasks) = of_parts.get(part) {
            return Ok(tasks.clone());
        }
        let (tasks, queue) = mpsc::channel();
        let mut driver = Postgres::for_a_part(server);
        let listeners = Arc::clone(&self.listeners);
        let lifecycles = self.lifecycles;
        std::thread::Builder::new()
            .name(format!("journal {part}"))
            .spawn(move || worker::serve(&mut driver, &queue, &listeners, lifecycles))?;
        of_parts.insert(part, tasks.clone());
        Ok(tasks)
    }
}

impl Journal {
    /// Starts the journal's thread, which ends when the last handle is dropped.
    pub async fn open(location: &Location, lifecycles: Lifecycles) -> Result<Self> {
        Self::start(location, lifecycles, Location::connect).await
    }

    /// Fails where [`Self::open`] would migrate, because an older release may still be running on the journal.
    pub async fn open_unchanged(location: &Location, lifecycles: Lifecycles) -> Result<Self> {
        Self::start(location, lifecycles, Location::connect_unchanged).await
    }

    async fn start(
        location: &Location,
        lifecycles: Lifecycles,
        connect: fn(&Location) -> Result<Box<dyn Driver>>,
    ) -> Result<Self> {
        let (tasks, queue) = mpsc::channel();
        let (report_opened, opened) = oneshot::channel();
        let listeners = Arc::default();
        let threads = Threads {
            location: location.clone(),
            lifecycles,
            listeners: Arc::clone(&listeners),
            of_whole: tasks,
            of_parts: Mutex::default(),
        };
        let location = location.clone();
        std::thread::Builder::new().name("journal".into()).spawn(move || match connect(&location) {
            Ok(mut driver) => {
                _ = report_opened.send(Ok(()));
                worker::serve(&mut *driver, &queue, &listeners, lifecycles);
            }
            Err(error) => _ = report_opened.send(Err(error)),
        })?;
        opened.await??;
        Ok(Self { threads: Arc::new(threads), part: None, node: None })
    }

    /// A handle that stops working once other gateways have taken over the work of `node`.
    pub fn on_behalf_of(&self, node: &Arc<Node>) -> Self {
        Self { node: Some(Arc::clone(node)), ..self.clone() }
    }

    /// A handle for the part of one kind of service. It must change nothing of another's.
    pub fn of_service(&self, kind: &'static str) -> Self {
        Self { part: Some(kind), ..self.clone() }
    }

    /// A handle for the part that is no service's: leases, roles, stopwatches, the incidents of folders, and
    /// the counters of records and interchanges. Its writes must be short.
    pub fn bookkeeping(&self) -> Self {
        Self { part: Some("bookkeeping"), ..self.clone() }
    }

    /// A handle for the part that only describes the others: the search's summaries, and which alerts have been sent.
    pub fn background(&self) -> Self {
        Self { part: Some("background"), ..self.clone() }
    }

    /// `work` takes effect whole or not at all.
    pub async fn write<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Tx<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let access = match (self.part, &self.threads.location) {
            (Some(part), Location::Server(_)) => Access::WritePart(part),
            _ => Access::Write,
        };
        self.submit(access, work).await
    }

    /// Unlike [`Self::write`], it does not need the lock that another process may hold.
    pub async fn read<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut ReadTx<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.submit(Access::Read, move |tx| work(tx)).await
    }

    /// Registers `listener` for `topic`. This lets one worker wait for several topics.
    pub fn listen(&self, topic: Topic, listener: &Arc<Notify>) {
        self.threads
            .listeners
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .insert(topic, Arc::clone(listener));
    }

    /// The listener that everyone who waits for `topic` shares.
    pub fn listener(&self, topic: Topic) -> Arc<Notify> {
        Arc::clone(
            self.threads.listeners.lock().unwrap_or_else(PoisonError::into_inner).entry(topic).or_default(),
        )
    }

    async fn submit<T: Send + 'static>(
        &self,
        access: Access,
        work: impl FnOnce(&mut Tx<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (caller, answer) = oneshot::channel();
        let task = Task::new(access, self.node.clone(), work, caller);
        self.threads.queue_of(self.part)?.send(task).map_err(|_| anyhow!("the journal has closed"))?;
        answer.await.context("the journal has closed")?
    }
}
