//! The handle through which async code reads and writes the journal.

use std::sync::{Arc, PoisonError, mpsc};

use anyhow::{Context, Result, anyhow};
use tokio::sync::{Notify, oneshot};

use super::db::location::Location;
use super::db::sql::{Access, Driver};
use super::store::nodes::Node;
use super::tx::{ReadTx, Topic, Tx};
use super::worker::{self, Listeners, Task};
use crate::model::life::Lifecycles;

#[derive(Clone)]
pub struct Journal {
    tasks: mpsc::Sender<Task>,
    listeners: Arc<Listeners>,
    node: Option<Arc<Node>>,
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
        let journal = Self { tasks, listeners: Arc::default(), node: None };
        let location = location.clone();
        let listeners = Arc::clone(&journal.listeners);
        std::thread::Builder::new().name("journal".into()).spawn(move || match connect(&location) {
            Ok(mut driver) => {
                _ = report_opened.send(Ok(()));
                worker::serve(&mut *driver, &queue, &listeners, lifecycles);
            }
            Err(error) => _ = report_opened.send(Err(error)),
        })?;
        opened.await??;
        Ok(journal)
    }

    /// A handle that stops working once other gateways have taken over the work of `node`.
    pub fn on_behalf_of(&self, node: &Arc<Node>) -> Self {
        Self { node: Some(Arc::clone(node)), ..self.clone() }
    }

    /// `work` takes effect whole or not at all.
    pub async fn write<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Tx<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.submit(Access::Write, work).await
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
        self.listeners.lock().unwrap_or_else(PoisonError::into_inner).insert(topic, Arc::clone(listener));
    }

    /// The listener that everyone who waits for `topic` shares.
    pub fn listener(&self, topic: Topic) -> Arc<Notify> {
        Arc::clone(self.listeners.lock().unwrap_or_else(PoisonError::into_inner).entry(topic).or_default())
    }

    async fn submit<T: Send + 'static>(
        &self,
        access: Access,
        work: impl FnOnce(&mut Tx<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (caller, answer) = oneshot::channel();
        let task = Task::new(access, self.node.clone(), work, caller);
        self.tasks.send(task).map_err(|_| anyhow!("the journal has closed"))?;
        answer.await.context("the journal has closed")?
    }
}
