//! Running code that may block or panic without stopping the other workers.

use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::{Result, anyhow};

/// Runs `work` off the async threads. File operations need this, because a share can hang.
pub async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await?
}

/// Runs code that handles a sender's or a service's bytes. A panic there must not stop other files.
pub fn catch_panic<T>(work: impl FnOnce() -> T) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        if let Some(message) = panic.downcast_ref::<String>() {
            anyhow!("{message}")
        } else if let Some(message) = panic.downcast_ref::<&str>() {
            anyhow!("{message}")
        } else {
            anyhow!("a panic")
        }
    })
}
