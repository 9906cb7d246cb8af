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
        let progress = journal.read(move |tx| tx.progress(before)).await?;
        let jobs = u64::from(progress.jobs);
        let answered = u64::from(progress.answered);
        // Images go with their manifests, so in the end there may be fewer jobs than files.
        let is_done = answered > 0 && answered == jobs;
        bar.set_length(if is_done { jobs } else { found.max(jobs) });
        bar.set_position(answered);
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
}
