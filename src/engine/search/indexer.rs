//! Sums up new records for the search, some time after they were added. It does the same for an older journal.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use tokio_util::sync::CancellationToken;
use tracing::warn;

use crate::engine::runtime::context::{RunContext, RunMode};

const INTERVAL: Duration = Duration::from_secs(5);

/// Blocks in one transaction, which other work has to wait for.
const BATCH: usize = 8;

/// A single run does it last, so that it holds up no call.
pub async fn work(run: Arc<RunContext>, calls_over: CancellationToken) {
    if run.mode == RunMode::Once {
        calls_over.cancelled().await;
    }
    let mut is_logged = false;
    loop {
        match run.stop.run_until_cancelled(catch_up(&run)).await {
            Some(Err(error)) if !is_logged => {
                warn!("Searches may be slow, because {error:#}.");
                is_logged = true;
            }
            Some(Ok(())) => is_logged = false,
            Some(Err(_)) | None => {}
        }
        if !run.wait_for_next_round(INTERVAL).await {
            return;
        }
    }
}

async fn catch_up(run: &RunContext) -> Result<()> {
    let blocks = run.journal.read(|tx| tx.blocks_without_summary()).await?;
    for batch in blocks.chunks(BATCH).map(<[i64]>::to_vec) {
        run.journal
            .background()
            .write(move |tx| batch.into_iter().try_for_each(|block| tx.summarise_block(block)))
            .await?;
    }
    Ok(())
}
