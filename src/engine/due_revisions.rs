//! Fetches the revisions that a route's publisher is to write.

use anyhow::{Context, Result};

use super::runtime::context::RunContext;
use crate::config::Route;
use crate::journal::{KeepCells, ResultRevision, WhichRevision};
use crate::model::job_id::JobId;
use crate::report::Report;

/// The most revisions that are staged together, and so share their syncs.
const BATCH_JOBS: u32 = 256;

pub struct DueRevision {
    pub revision: ResultRevision,
    /// The first of the EDIFACT interchange references reserved for it.
    pub first_interchange: i64,
}

/// The next few, of jobs after `after`.
pub async fn next(run: &RunContext, route: &Route, after: Option<JobId>) -> Result<Vec<DueRevision>> {
    let name = route.name.clone();
    let keep_cells = cells_needed(route);
    let journal = run.journal_of(&route.service);
    let revisions = journal.read(move |tx| {
        let jobs = tx.due_jobs(&name, after, BATCH_JOBS)?;
        tx.revisions(&jobs, WhichRevision::Next, keep_cells)
    });
    complete(run, route, revisions.await?).await
}

/// The revision that is being published, once more.
pub async fn again(run: &RunContext, route: &Route, job: JobId) -> Result<DueRevision> {
    let keep_cells = cells_needed(route);
    let journal = run.journal_of(&route.service);
    let revisions = journal.read(move |tx| tx.revisions(&[job], WhichRevision::Latest, keep_cells)).await?;
    complete(run, route, revisions).await?.pop().with_context(|| format!("the journal has no job {job}"))
}

/// Reads the rest of their records, and reserves their references. One that goes unused leaves a gap, but none is
/// ever used twice.
async fn complete(
    run: &RunContext,
    route: &Route,
    revisions: Vec<ResultRevision>,
) -> Result<Vec<DueRevision>> {
    if revisions.is_empty() {
        return Ok(Vec::new());
    }
    let needed: i64 = revisions.iter().map(|revision| Report::interchanges(&revision.job)).sum();
    let mut next_interchange =
        run.journal.bookkeeping().write(move |tx| tx.count_up("interchange", needed)).await?;
    let journal = run.journal_of(&route.service);
    let mut due = Vec::new();
    for mut revision in revisions {
        while !revision.has_all_records() {
            revision = journal.read(move |tx| tx.read_more(&mut revision).map(|()| revision)).await?;
        }
        let first_interchange = next_interchange;
        next_interchange += Report::interchanges(&revision.job);
        due.push(DueRevision { revision, first_interchange });
    }
    Ok(due)
}

fn cells_needed(route: &Route) -> KeepCells {
    let repeats_input = route.style.results.iter().any(|layout| layout.repeats_input());
    if repeats_input { KeepCells::OfAll } else { KeepCells::OfRejected }
}
