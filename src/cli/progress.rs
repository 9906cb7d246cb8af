//! A progress bar for `run --once`, on a terminal.

use std::time::Duration;

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};

use crate::config::Config;
use crate::journal::Journal;

/// Ends only with an error. The bar is cleared when this is dropped.
pub async fn show(config: &Config, journal: &Journal) -> Result<std::convert::Infallible> {
    let style = ProgressStyle::with_template("{spinner} {bar:40} {pos} of {len} files answered, {elapsed}")?;
    let bar = ProgressBar::new(0).with_style(style);
    let before = journal.read(|tx| tx.latest_job()).await?;
    let inboxes: Vec<_> =
        config.routes.iter().filter(|it| it.has_inbox()).map(|it| it.folders.clone()).collect();
    let found = tokio::task::spawn_blocking(move || {
        inboxes.iter().flat_map(|folders| folders.scan()).flatten().count()
    });
    let found = found.await? as u64;
    loop {
        let (taken, answered) = journal.read(move |tx| tx.progress(before)).await?;
        // Images go with their manifests, so there may be fewer jobs than files.
        bar.set_length(if answered > 0 && answered == taken {
            taken.into()
        } else {
            found.max(taken.into())
        });
        bar.set_position(answered.into());
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
}
