//! Puts the results in the ERP's own layout into the outbox, each when its name is free.
//!
//! The ERP chooses these names, so several may have one. They wait in the journal and not in the outbox, where an
//! ERP that clears the folder would remove them. One is staged and renamed as any other output is.

use std::io::ErrorKind;
use std::sync::Arc;

use anyhow::{Result, ensure};

use super::runtime::context::RunContext;
use super::runtime::failpoint;
use super::runtime::task::blocking;
use crate::config::Route;
use crate::folders::{Attempt, Staging};
use crate::journal::WaitingResult;
use crate::model::job::{Folder, Place, Publication, Step};
use crate::report::wording;

/// The most results that share their syncs.
const BATCH: usize = 64;

/// Delivers every result whose turn has come. Returns those at the head of a queue whose name is still taken.
pub async fn deliver(run: &Arc<RunContext>, route: &Arc<Route>) -> Result<Vec<WaitingResult>> {
    let mut fruitless_rounds = 0;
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
        if due.is_empty() {
            return Ok(blocked);
        }
        let mut delivered = 0;
        for batch in due.chunks(BATCH) {
            let staged = stage(run, route, batch.to_vec()).await?;
            delivered += rename_into_place(run, route, staged).await?;
        }
        // A result that was lost or overtaken is looked at again at once, but not for ever.
        fruitless_rounds = if delivered == 0 { fruitless_rounds + 1 } else { 0 };
        ensure!(fruitless_rounds < 3, "something keeps removing hidden files from the outbox");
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

fn witness_of(staged: &str) -> String {
    format!("{}.witness.tmp", staged.trim_end_matches(".tmp"))
}

/// A result with the attempt to rename its hidden file.
struct Delivery {
    result: WaitingResult,
    attempt: Attempt,
}

/// Writes and syncs a hidden file for each result that has none, and journals its name.
async fn stage(run: &Arc<RunContext>, route: &Route, results: Vec<WaitingResult>) -> Result<Vec<Delivery>> {
    let ids: Vec<i64> = results.iter().map(|result| result.id).collect();
    let bodies: Vec<Vec<u8>> =
        run.journal.read(move |tx| ids.into_iter().map(|id| tx.result_body(id)).collect()).await?;
    let folders = route.folders.clone();
    let node = run.node.id.clone();
    let deliveries = blocking(move || {
        let mut staging = Staging::new(&folders);
        let mut deliveries = Vec::new();
        for (mut result, body) in results.into_iter().zip(bodies) {
            let attempt = if let Some(staged) = result.staged.clone() {
                let to = place_of(&result);
                let witness = Some(witness_of(&staged));
                // Something may have removed the witness, and left the result.
                let has_appeared =
                    folders.is_free(&Place { name: staged.clone(), ..to }) && folders.holds(&to, &body);
                let steps = if has_appeared { Vec::new() } else { vec![Step::Reveal { staged, to }] };
                Attempt::new(Publication { steps, witness, ..Publication::default() }, false)
            } else {
                let hidden = format!(".{}.result-{}.{node}.tmp", result.job, result.id);
                let step = staging.write(hidden.clone(), place_of(&result), |out| out.write_all(&body))?;
                let publication = staging.publication(witness_of(&hidden), vec![step], None)?;
                result.staged = Some(hidden);
                Attempt::new(publication, true)
            };
            deliveries.push(Delivery { result, attempt });
        }
        staging.finish()?;
        Ok(deliveries)
    })
    .await?;
    failpoint::point("result-staged", &route.name);
    let journal = run.journal_of(&route.service);
    let written = journal.write(move |tx| {
        for Delivery { result, .. } in &deliveries {
            tx.note_staged_result(result.id, result.staged.as_deref())?;
        }
        Ok(deliveries)
    });
    written.await
}

/// Returns how many have appeared. One whose hidden file is lost, or whose name another route took first, goes back
/// to waiting.
async fn rename_into_place(
    run: &Arc<RunContext>,
    route: &Arc<Route>,
    deliveries: Vec<Delivery>,
) -> Result<usize> {
    let (results, mut attempts): (Vec<_>, Vec<_>) =
        deliveries.into_iter().map(|it| (it.result, it.attempt)).unzip();
    let own_run = Arc::clone(run);
    let own_route = Arc::clone(route);
    let attempts = blocking(move || {
        own_route.folders.publish(&mut attempts, own_route.ready, || {
            failpoint::point("result-renaming", &own_route.name);
            own_run.ensure_lease()
        })?;
        Ok(attempts)
    })
    .await?;
    failpoint::point("result-published", &route.name);

    let mut delivered = Vec::new();
    let mut put_back = Vec::new();
    let mut obsolete = Vec::new();
    let mut first_error = None;
    for (result, attempt) in results.into_iter().zip(attempts) {
        match attempt.error {
            Some(error) if !is_name_taken(&error) => {
                first_error.get_or_insert(error);
                continue;
            }
            None if !attempt.publication.is_lost => delivered.push(result),
            _ => put_back.push(result),
        }
        obsolete.push(attempt.publication);
    }
    let count = delivered.len();
    let journal = run.journal_of(&route.service);
    let written = journal.write(move |tx| {
        for result in &delivered {
            tx.remove_result(result.id)?;
            tx.note(result.job, &format!("Wrote {} to the outbox.", result.name))?;
        }
        for result in &put_back {
            tx.note_staged_result(result.id, None)?;
        }
        Ok(())
    });
    written.await?;
    let folders = route.folders.clone();
    blocking(move || {
        for publication in &obsolete {
            folders.clear_away(publication);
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
