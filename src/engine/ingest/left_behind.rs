//! Looks after the originals that stayed in the inbox's hidden folder when their jobs were answered.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};

use super::ownership;
use crate::config::Route;
use crate::engine::runtime::context::RunContext;
use crate::engine::runtime::stopwatch;
use crate::engine::runtime::task::blocking;
use crate::folders::Claim;
use crate::folders::names::Name;
use crate::model::job::{Folder, Place};
use crate::model::job_id::JobId;

/// How long a file that was copied must stay unchanged before we believe that nobody has it open.
const KEEP_COPIED: Duration = Duration::from_hours(24);

/// Claims the files that have changed since they were copied, and removes those that never will.
pub async fn claim_changed(run: &Arc<RunContext>, route: &Arc<Route>) -> Result<Vec<Claim>> {
    let folders = route.folders.clone();
    let files = blocking(move || Ok(folders.list_copied()?)).await?;
    let files = ownership::only_ours(run, route, files, |file| &file.claim).await?;
    if files.is_empty() {
        return Ok(Vec::new());
    }
    // A file's own times are not enough: our clock may have been set, and a share's may be wrong.
    let clock = run.journal.bookkeeping().write(|tx| tx.check_clock(&stopwatch::read())).await?;
    let first_recent_job = clock.cutoff(KEEP_COPIED).map(JobId::first_at);
    let run = Arc::clone(run);
    let route = Arc::clone(route);
    let claims = blocking(move || {
        let mut claims = Vec::new();
        for file in files {
            run.ensure_lease()?;
            let idle_time = file.idle_time()?;
            // One that cannot be read any more is not known to be the same.
            if file.has_changed().unwrap_or(true) {
                if idle_time >= route.settle {
                    claims.push(route.folders.claim_again(&file, run.next_job_id())?);
                }
            } else if idle_time >= KEEP_COPIED && Some(file.claim.job) < first_recent_job {
                file.remove()?;
            }
        }
        Ok(claims)
    });
    claims.await.context("cannot look at the files that were copied out of the inbox")
}

/// Moves the originals that have become readable to their places. Returns the names of those that still wait.
pub async fn keep_unreadable(run: &Arc<RunContext>, route: &Arc<Route>) -> Result<Vec<String>> {
    let folders = route.folders.clone();
    let claims = blocking(move || Ok(folders.list_unreadable()?)).await?;
    let mut waiting = Vec::new();
    for claim in ownership::only_ours(run, route, claims, |claim| claim).await? {
        let name = claim.claim.clone();
        let place = match run.journal.read(move |tx| tx.place_of_claim(&name)).await? {
            Some(place) => place,
            // Retention has deleted its job.
            None => Place { folder: Folder::Error, name: Name::of(&claim.name).kept(claim.job, 1) },
        };
        run.ensure_lease()?;
        let folders = route.folders.clone();
        let name = claim.claim.clone();
        if blocking(move || folders.keep_unreadable(&claim, &place)).await.is_err() {
            waiting.push(name);
        }
    }
    Ok(waiting)
}
