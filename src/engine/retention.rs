//! Deletes what the admin has said need not be kept: old logs, old jobs, and old originals in the archive.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use tracing::{error, info};

use super::runtime::context::RunContext;
use super::runtime::task::blocking;
use crate::config::{Config, Route};
use crate::folders::{names, remove_if_there};
use crate::model::job_id::JobId;

const INTERVAL: Duration = Duration::from_hours(1);

/// The most jobs that one transaction looks at, so that other work gets its turn.
const BATCH: u32 = 500;

pub async fn work(run: Arc<RunContext>, config: Arc<Config>) {
    loop {
        if let Some(Err(error)) = run.stop.run_until_cancelled(clean_up(&run, &config)).await {
            error!("Old files or jobs could not be deleted: {error:#}.");
        }
        if !run.wait_for_next_round(INTERVAL).await {
            return;
        }
    }
}

async fn clean_up(run: &RunContext, config: &Config) -> Result<()> {
    let now = run.journal.read(|tx| Ok(tx.now)).await?;
    let cutoff_for = |age: Option<Duration>| now.checked_sub(age?).ok();
    if let Some(cutoff) = cutoff_for(config.retention.logs) {
        let log_dir = config.log_dir.clone();
        blocking(move || delete_logs(&log_dir, cutoff)).await?;
    }
    if let Some(cutoff) = cutoff_for(config.retention.journal) {
        delete_jobs(run, cutoff).await?;
    }
    if let Some(cutoff) = cutoff_for(config.retention.archive) {
        for route in &config.routes {
            if route.has_inbox() {
                delete_originals(run, route, cutoff).await?;
            }
        }
    }
    Ok(())
}

fn delete_logs(dir: &Path, cutoff: Timestamp) -> Result<()> {
    let first_kept = cutoff.to_zoned_datetime(TimeZone::UTC).date();
    for entry in fs::read_dir(dir)?.flatten() {
        if let Some(day) = entry.file_name().to_str().and_then(day_of_log)
            && day < first_kept
        {
            delete(&entry.path())?;
        }
    }
    Ok(())
}

fn day_of_log(name: &str) -> Option<Date> {
    let rest = name.strip_prefix("borderdrop.").or_else(|| name.strip_prefix("errors."))?;
    rest.strip_suffix(".log")?.parse().ok()
}

async fn delete_jobs(run: &RunContext, cutoff: Timestamp) -> Result<()> {
    let mut after = None;
    let mut total = 0;
    loop {
        let batch = run.journal.write(move |tx| tx.delete_old_jobs(cutoff, after, BATCH)).await?;
        if batch.last_seen.is_none() {
            break;
        }
        after = batch.last_seen;
        total += batch.deleted;
    }
    if total > 0 {
        info!("Old jobs taken out of the journal: {total}.");
    }
    Ok(())
}

#[derive(Clone)]
struct Original {
    job: JobId,
    path: PathBuf,
}

async fn delete_originals(run: &RunContext, route: &Route, cutoff: Timestamp) -> Result<()> {
    let archive = route.folders.archive.clone();
    let old = blocking(move || list_old_originals(&archive, cutoff)).await?;
    let mut total = 0;
    for batch in old.chunks(BATCH as usize) {
        let batch = batch.to_vec();
        let expired = run.journal.read(move |tx| {
            let mut paths = Vec::new();
            for original in batch {
                if tx.is_over(original.job, cutoff)? {
                    paths.push(original.path);
                }
            }
            Ok(paths)
        });
        let expired = expired.await?;
        total += expired.len();
        blocking(move || {
            for path in &expired {
                delete(path)?;
            }
            Ok(())
        })
        .await?;
    }
    if total > 0 {
        info!(route = route.name, "Old originals deleted from the archive: {total}.");
    }
    Ok(())
}

/// Only files named for a job are ours to delete. The job id gives their age, as a file's time may be the sender's.
fn list_old_originals(archive: &Path, cutoff: Timestamp) -> Result<Vec<Original>> {
    let entries = fs::read_dir(archive).with_context(|| format!("cannot read {}", archive.display()))?;
    let mut old = Vec::new();
    for entry in entries.flatten() {
        if let Some(job) = entry.file_name().to_str().and_then(names::job_in)
            && job < JobId::first_at(cutoff)
        {
            old.push(Original { job, path: entry.path() });
        }
    }
    Ok(old)
}

/// Another gateway may have deleted it first.
fn delete(path: &Path) -> Result<()> {
    remove_if_there(path).with_context(|| format!("cannot delete {}", path.display()))
}
