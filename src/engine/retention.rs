//! Deletes what the admin has said need not be kept: old logs, old jobs, and old originals in the archive.

use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use tracing::{error, info};

use super::runtime::context::RunContext;
use super::runtime::stopwatch;
use super::runtime::task::blocking;
use crate::config::{Config, Route};
use crate::folders::{names, remove_if_there};
use crate::model::job_id::JobId;

const INTERVAL: Duration = Duration::from_hours(1);

/// The most jobs that one transaction looks at, so that other work gets its turn.
const BATCH: u32 = 500;

pub async fn work(run: Arc<RunContext>, config: Arc<Config>) {
    loop {
        if let Some(result) = run.stop.run_until_cancelled(clean_up(&run, &config)).await {
            report(result);
        }
        if !run.wait_for_next_round(INTERVAL).await {
            return;
        }
    }
}

/// A folder that is away does not keep the others from being cleaned.
async fn clean_up(run: &RunContext, config: &Config) -> Result<()> {
    // Even if nothing is to be deleted yet, so that the clock's history is known when something is.
    let clock = run.journal.bookkeeping().write(|tx| tx.check_clock(&stopwatch::read())).await?;
    let cutoff_for = |age: Option<Duration>| clock.cutoff(age?);
    if let Some(cutoff) = cutoff_for(config.retention.logs) {
        let log_dir = config.log_dir.clone();
        report(blocking(move || delete_logs(&log_dir, cutoff)).await);
    }
    if let Some(cutoff) = cutoff_for(config.retention.journal) {
        report(delete_jobs(run, cutoff).await);
    }
    if let Some(cutoff) = cutoff_for(config.retention.archive) {
        for route in &config.routes {
            if route.has_inbox() {
                report(delete_originals(run, route, cutoff).await);
            }
        }
    }
    Ok(())
}

fn report(result: Result<()>) {
    if let Err(error) = result {
        error!("Old files or jobs could not be deleted: {error:#}.");
    }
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

async fn delete_originals(run: &RunContext, route: &Route, cutoff: Timestamp) -> Result<()> {
    let archive = route.folders.archive.clone();
    let candidates = blocking(move || list_candidates(&archive, cutoff)).await?;
    let mut total = 0;
    for batch in candidates.chunks(BATCH as usize) {
        let batch = batch.to_vec();
        let old = run.journal.read(move |tx| {
            let mut old = Vec::new();
            for Candidate { job, name } in batch {
                if tx.is_old_original(job, &name, cutoff)? {
                    old.push(name);
                }
            }
            Ok(old)
        });
        let mut old = old.await?;
        old.dedup();
        let archive = route.folders.archive.clone();
        let deleted = blocking(move || {
            old.retain(|name| {
                let result = delete(&archive.join(name));
                let is_deleted = result.is_ok();
                report(result);
                is_deleted
            });
            Ok(old)
        })
        .await?;
        total += deleted.len();
        run.journal.write(move |tx| deleted.iter().try_for_each(|name| tx.forget_original(name))).await?;
    }
    if total > 0 {
        info!(route = route.name, "Old originals deleted from the archive: {total}.");
    }
    Ok(())
}

/// A file whose name seems to have an old job's id in it. Only the journal can say whether it is ours.
#[derive(Clone)]
struct Candidate {
    job: JobId,
    name: String,
}

fn list_candidates(archive: &Path, cutoff: Timestamp) -> Result<Vec<Candidate>> {
    let entries = fs::read_dir(archive).with_context(|| format!("cannot read {}", archive.display()))?;
    let mut candidates = Vec::new();
    for entry in entries.flatten() {
        let Ok(name) = entry.file_name().into_string() else { continue };
        for job in names::jobs_in(&name) {
            if job < JobId::first_at(cutoff) {
                candidates.push(Candidate { job, name: name.clone() });
            }
        }
    }
    Ok(candidates)
}

/// Another gateway may have deleted it first.
fn delete(path: &Path) -> Result<()> {
    remove_if_there(path).with_context(|| format!("cannot delete {}", path.display()))
}
