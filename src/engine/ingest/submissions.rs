//! Makes claimed files of the corrections from the console. From there they go the way of any dropped file.

use std::sync::Arc;

use anyhow::{Context, Result};

use crate::config::Route;
use crate::engine::runtime::context::RunContext;
use crate::engine::runtime::failpoint;
use crate::engine::runtime::task::blocking;
use crate::folders::Claim;
use crate::journal::UnclaimedSubmission;

/// Returns whether there were any.
///
/// After a crash, the same claims are written again. Nothing has read them, because they become jobs only in the
/// transaction that ends this step.
pub async fn claim_all(run: &Arc<RunContext>, route: &Arc<Route>) -> Result<bool> {
    let mut has_claimed = false;
    loop {
        let name = route.name.clone();
        let Some(submission) =
            run.journal_of(&route.service).read(move |tx| tx.unclaimed_submission(&name)).await?
        else {
            return Ok(has_claimed);
        };
        claim(run, route, submission).await?;
        has_claimed = true;
    }
}

async fn claim(run: &Arc<RunContext>, route: &Arc<Route>, submission: UnclaimedSubmission) -> Result<()> {
    let UnclaimedSubmission { id, files, mut jobs } = submission;
    if jobs.is_empty() {
        jobs = files.iter().map(|_| run.next_job_id()).collect();
        let jobs = jobs.clone();
        run.journal.write(move |tx| tx.number_submission(id, &jobs)).await?;
    }
    failpoint::point("submission-numbered", &route.name);

    let set = *jobs.first().context("a correction has no file")?;
    let own_run = Arc::clone(run);
    let folders = route.folders.clone();
    let written = blocking(move || {
        folders.own_claims(own_run.journal_id, true)?;
        let mut claims = Vec::new();
        for (job, file) in jobs.into_iter().zip(files) {
            own_run.ensure_lease()?;
            let claim = Claim::in_set(job, set, &file.name);
            folders.write_claim(&claim, &file.bytes)?;
            claims.push(claim);
        }
        folders.sync_claims()?;
        Ok(claims)
    });
    let claims = written
        .await
        .with_context(|| format!("cannot put a correction into {}", route.folders.claims().display()))?;
    failpoint::point("submission-written", &route.name);

    let name = route.name.clone();
    let journalled = run.journal.write(move |tx| {
        for claim in claims {
            tx.add_job(&name, claim.job, &claim.name, &claim.claim)?;
        }
        tx.mark_submission_claimed(id)
    });
    journalled.await?;
    failpoint::point("submission-claimed", &route.name);
    Ok(())
}
