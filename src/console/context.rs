//! What every handler of the console is given, and what it returns.

use std::sync::Arc;

use anyhow::Result;
use bytes::Bytes;
use jiff::Timestamp;

use crate::config::{Config, Role};
use crate::journal::{Journal, ReadTx};
use crate::model::actor::Actor;

pub type Response = http::Response<Bytes>;

/// The console, as one request sees it.
pub struct Console {
    pub config: Arc<Config>,
    pub journal: Journal,
    /// When the console started, on the journal's clock.
    pub began: Timestamp,
    pub visitor: Visitor,
}

/// Who a request is from.
#[derive(Clone)]
pub struct Visitor {
    /// For the history.
    pub actor: Actor,
    pub role: Role,
}

impl Visitor {
    pub fn unnamed(role: Role) -> Self {
        Self { actor: Actor::Unnamed, role }
    }

    /// The guard refuses every POST of a visitor who may not. Pages ask so as to leave out their forms.
    pub fn may_act(&self) -> bool {
        self.role == Role::Operator
    }
}

impl Console {
    pub async fn read<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut ReadTx<'_>, &Config) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let config = Arc::clone(&self.config);
        self.journal.read(move |tx| work(tx, &config)).await
    }
}
