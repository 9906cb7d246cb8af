//! Puts the results in the ERP's own layout into the outbox, each when its name is free.
//!
//! The ERP chooses these names, so several may have one. They wait in the journal and not in the outbox, where an
//! ERP that clears the folder would remove them. One is staged and renamed as any other output is.

use std::io::ErrorKind;
use std::sync::Arc;

use anyhow::Result;

use super::runtime::context::RunContext;
use super::runtime::failpoint;
use super::runtime::task::blocking;
use crate::config::Route;
use crate::folders::Staging;
use crate::journal::WaitingResult;
use crate::model::job::{Folder, Place, Publication, Step};
use crate::report::wording;

/// The most results that share their syncs.
const BATCH: usize = 64;

/// Delivers every result whose turn has come. Returns those at the head of a queue whose name is still taken.
pub async fn deliver(run: &Arc<RunContext>, route: &Arc<Route>) -> Result<Vec<WaitingResult>> {
    loop {
        let name = route.name.clone();
        let heads = run.journal.read(move |tx| tx.next_results(&name)).await?;
        if heads.is_empty() {
            return Ok(heads);
        }
        let folders = route.folders.clone();
        let (due, blocked): (Vec<WaitingResult>, Vec<WaitingResult>) = blocking(move || {
            // One that is staged already may be the very file that has its name.
            Ok(heads
                .into_iter()
                .partition(|result| result.staged.is_some() || folders.is_free(&place_of(result))))
        })
        .await?;
        let mut delivered = 0;
        for batch in due.chunks(BATCH) {
            let staged = stage(run, route, batch.to_vec()).await?;
            delivered += rename_into_place(run, route, staged).await?;
        }
        if delivered == 0 {
            return Ok(blocked);
        }
    }
}

/// The text of an incident, if one of the results that [`deliver`] has left has waited long.
pub fn describe_overdue(route: &Route, blocked: &[WaitingResult]) -> Option<String> {
    let overdue = blocked.iter().filter(|result| result.waited >= route.report_uncollected_after);
    let names: Vec<&str> = overdue.map(|result| result.name.as_str()).take(10).collect();
    if names.is_empty() {
        return None;
    }
    Some(format!(
        "Results have waited for more than {}, because the ERP has not taken these away from {}: {}. Nothing is \
         lost: each appears once its name is free.",
        wording::duration(route.report_uncollected_after),
        route.folders.outbox.display(),
        names.join(", ")
    ))
}

fn place_of(result: &WaitingResult) -> Place {
    Place { folder: Folder::Outbox, name: result.name.clone() }
}

/// Writes and syncs a hidden file for each result that has none, and journals its name.
async fn stage(
    run: &Arc<RunContext>,
    route: &Route,
    mut results: Vec<WaitingResult>,
) -> Result<Vec<WaitingResult>> {
    let ids: Vec<i64> = results.iter().map(|result| result.id).collect();
    let bodies: Vec<Vec<u8>> =
        run.journal.read(move |tx| ids.into_iter().map(|id| tx.result_body(id)).collect()).await?;
    let folders = route.folders.clone();
    let node = run.node.id.clone();
    let results = blocking(move || {
        let mut staging = Staging::new(&folders);
        for (result, body) in results.iter_mut().zip(bodies) {
            if result.staged.is_none() {
                let hidden = format!(".{}.result-{}.{node}.tmp", result.job, result.id);
                staging.write(hidden.clone(), place_of(result), |out| out.write_all(&body))?;
                result.staged = Some(hidden);
            }
        }
        staging.finish()?;
        Ok(results)
    })
    .await?;
    failpoint::point("result-staged", &route.name);
    let written = run.journal.write(move |tx| {
        for result in &results {
            tx.note_staged_result(result.id, result.staged.as_deref())?;
        }
        Ok(results)
    });
    written.await
}

/// Returns how many have appeared. One whose name another route took first goes back to waiting.
async fn rename_into_place(
    run: &Arc<RunContext>,
    route: &Arc<Route>,
    results: Vec<WaitingResult>,
) -> Result<usize> {
    let mut publications = Vec::new();
    for result in &results {
        let step = Step::Reveal { staged: result.staged.clone().unwrap_or_default(), to: place_of(result) };
        publications.push(Publication { steps: vec![step], last: None });
    }
    let own_run = Arc::clone(run);
    let own_route = Arc::clone(route);
    let outcomes = blocking(move || {
        own_route.folders.publish(&publications, || {
            failpoint::point("result-renaming", &own_route.name);
            own_run.ensure_lease()
        })
    })
    .await?;
    failpoint::point("result-published", &route.name);

    let mut delivered = Vec::new();
    let mut overtaken = Vec::new();
    let mut first_error = None;
    for (result, outcome) in results.into_iter().zip(outcomes) {
        match outcome {
            Ok(()) => delivered.push(result),
            Err(error) if is_name_taken(&error) => overtaken.push(result),
            Err(error) => first_error = first_error.or(Some(error)),
        }
    }
    let count = delivered.len();
    let written = run.journal.write(move |tx| {
        for result in &delivered {
            tx.remove_result(result.id)?;
            tx.note(result.job, &format!("Wrote {} to the outbox.", result.name))?;
        }
        for result in &overtaken {
            tx.note_staged_result(result.id, None)?;
        }
        Ok(overtaken)
    });
    let overtaken = written.await?;
    let outbox = route.folders.outbox.clone();
    blocking(move || {
        for hidden in overtaken.into_iter().filter_map(|result| result.staged) {
            // A file that cannot be removed does no harm.
            _ = std::fs::remove_file(outbox.join(hidden));
        }
        Ok(())
    })
    .await?;
    match first_error {
        Some(error) => Err(error),
        None => Ok(count),
    }
}

fn is_name_taken(error: &anyhow::Error) -> bool {
    error.downcast_ref::<std::io::Error>().is_some_and(|error| error.kind() == ErrorKind::AlreadyExists)
}
