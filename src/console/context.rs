//! What every handler of the console is given, and what it returns.

use std::sync::Arc;

use anyhow::Result;
use bytes::Bytes;
use jiff::Timestamp;

use crate::config::Config;
use crate::journal::{Journal, ReadTx};

pub type Response = http::Response<Bytes>;

pub struct Console {
    pub config: Arc<Config>,
    pub journal: Journal,
    /// When the console started, on the journal's clock.
    pub began: Timestamp,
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
