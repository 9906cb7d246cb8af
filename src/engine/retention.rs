//! Deletes what the admin has said need not be kept: old originals in the archive, logs, and jobs.

use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use tracing::{error, info};

use super::runtime::context::{RunContext, RunMode, blocking};
use crate::config::{Config, Route};
use crate::folders::names;
use crate::model::job_id::JobId;

const INTERVAL: Duration = Duration::from_hours(1);

/// Jobs looked at in one transaction, so that other work gets its turn.
const BATCH: u32 = 500;

pub async fn work(run: Arc<RunContext>, config: Arc<Config>) {
    loop {
        if let Some(Err(error)) = run.stop.run_until_cancelled(round(&run, &config)).await {
            error!("Old files or jobs could not be deleted: {error:#}.");
        }
        if run.mode == RunMode::Once
            || run.stop.run_until_cancelled(tokio::time::sleep(INTERVAL)).await.is_none()
        {
            return;
        }
    }
}

async fn round(run: &RunContext, Config { retention, routes, log_dir, .. }: &Config) -> Result<()> {
    let now = run.journal.read(|tx| Ok(tx.now)).await?;
    let [archive, logs, journal] =
        [retention.archive, retention.logs, retention.journal].map(|age| now.checked_sub(age?).ok());
    if let Some(cutoff) = logs {
        let log_dir = log_dir.to_owned();
        blocking(move || delete_logs(&log_dir, cutoff)).await?;
    }
    if let Some(cutoff) = journal {
        let (mut after, mut total) = (None, 0);
        while let (forgotten, Some(last)) =
            run.journal.write(move |tx| tx.forget_jobs(cutoff, after, BATCH)).await?
        {
            (after, total) = (Some(last), total + forgotten);
        }
        if total > 0 {
            info!("Old jobs taken out of the journal: {total}.");
        }
    }
    for (route, cutoff) in
        routes.iter().filter(|route| route.has_inbox()).filter_map(|it| Some((it, archive?)))
    {
        thin_archive(run, route, cutoff).await?;
    }
    Ok(())
}

/// Only files named for a job are ours to delete. Their own times may be the sender's, and say nothing.
async fn thin_archive(run: &RunContext, route: &Route, cutoff: Timestamp) -> Result<()> {
    let folder = route.folders.archive.clone();
    let old = blocking(move || {
        let entries = fs::read_dir(&folder).with_context(|| format!("cannot read {}", folder.display()))?;
        let ours =
            entries.flatten().filter_map(|it| Some((names::job_in(it.file_name().to_str()?)?, it.path())));
        Ok(ours.filter(|(job, _)| *job < JobId::first_at(cutoff)).collect::<Vec<_>>())
    });
    let mut total = 0;
    for batch in old.await?.chunks(BATCH as usize).map(<[_]>::to_vec) {
        let over = run.journal.read(move |tx| {
            let over = batch.into_iter().map(|(job, path)| Ok(tx.is_over(job, cutoff)?.then_some(path)));
            over.filter_map(Result::transpose).collect::<Result<Vec<_>>>()
        });
        let over = over.await?;
        total += over.len();
        blocking(move || over.iter().try_for_each(|path| delete(path))).await?;
    }
    if total > 0 {
        info!(route = route.name, "Old originals deleted from the archive: {total}.");
    }
    Ok(())
}

fn delete_logs(dir: &Path, cutoff: Timestamp) -> Result<()> {
    let last_kept = cutoff.to_zoned_datetime(TimeZone::UTC).date();
    let day_of = |name: &str| {
        let dated = ["borderdrop.", "errors."].iter().find_map(|prefix| name.strip_prefix(prefix))?;
        dated.strip_suffix(".log")?.parse::<Date>().ok()
    };
    let entries = fs::read_dir(dir)?.flatten();
    let mut old =
        entries.filter(|it| it.file_name().to_str().and_then(day_of).is_some_and(|day| day < last_kept));
    old.try_for_each(|entry| delete(&entry.path()))
}

/// Another gateway may have been quicker.
fn delete(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() != std::io::ErrorKind::NotFound => {
            Err(error).context(format!("cannot delete {}", path.display()))
        }
        _ => Ok(()),
    }
}
