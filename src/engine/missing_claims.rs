//! Keeps a route waiting while files that it has taken are not in its inbox, as after `inbox` is pointed elsewhere.
//!
//! Going on would reject the images that are missing, and report originals as archived that never were.

use anyhow::Result;

use super::runtime::context::{POLL, RunContext};
use super::runtime::incident::IncidentReporter;
use super::runtime::task::blocking;
use crate::config::Route;
use crate::folders::Folders;
use crate::folders::selection::Owner;
use crate::journal::{IncidentKind, Journal, KnownRoute, OpenClaim, Topic};

/// Resumes the route once its claimed files are where it looks for them. Returns false if the run ends first.
pub async fn wait_for_claims(run: &RunContext, route: &Route) -> bool {
    let mut incident = IncidentReporter::new(&route.name, IncidentKind::Inbox);
    let mut has_waited = false;
    loop {
        let text = match settle_inbox(run, route).await {
            Ok(None) => break,
            Ok(Some(text)) => text,
            Err(error) => format!("The files that were taken cannot be checked on: {error:#}."),
        };
        has_waited = true;
        run.mark_failed();
        incident.open(run, text).await;
        if !run.wait_for_next_round(POLL).await {
            return false;
        }
    }
    if has_waited {
        incident.close(run).await;
    }
    run.resume(&route.name);
    run.journal.listener(Topic::Queued(route.name.clone())).notify_one();
    true
}

/// Notes the route's inbox in the journal, unless something is left behind.
async fn settle_inbox(run: &RunContext, route: &Route) -> Result<Option<String>> {
    let now = route.as_known();
    let known = run.journal.read(|tx| tx.known_routes()).await?;
    let before = known.iter().find(|known| known.name == now.name).unwrap_or(&now);
    let left = find(&run.journal, before, route).await?;
    if left.is_none() && before.inbox != now.inbox {
        run.journal.write(move |tx| tx.note_inbox(&now.name, &now.inbox)).await?;
    }
    Ok(left)
}

/// Says what to move, if files that were taken under `old` are not in the inbox of `route`.
pub async fn find(journal: &Journal, old: &KnownRoute, route: &Route) -> Result<Option<String>> {
    if !route.has_inbox() {
        return Ok(None);
    }
    let folders = route.folders.clone();
    let old_folders = Folders { inbox: old.inbox.clone().into(), ..folders.clone() };
    let has_moved = old_folders.inbox != folders.inbox;

    // A crash may have kept a claim out of the journal, so the old inbox is asked too, if it is still there.
    let mut on_disk = Vec::new();
    if has_moved {
        let old_folders = old_folders.clone();
        on_disk = blocking(move || Ok(old_folders.list_claims().unwrap_or_default())).await?;
    }
    let name = old.name.clone();
    let selection = route.selection.clone();
    let read = journal.read(move |tx| {
        let mut unknown = Vec::new();
        for claim in on_disk {
            if selection.owner_by_patterns(&claim.name) == Owner::ThisRoute
                && !tx.knows_claim(&claim.claim)?
            {
                unknown.push(OpenClaim { claim: claim.claim, kept: None });
            }
        }
        unknown.extend(tx.open_claims(&name)?);
        Ok(unknown)
    });
    let expected = read.await?;
    if expected.is_empty() {
        return Ok(None);
    }

    let name = route.name.clone();
    blocking(move || {
        let claims = folders.claims();
        // In the folder that it was taken to, a file that is missing has been removed, and its job reports that.
        if !has_moved && claims.is_dir() {
            return Ok(None);
        }
        let is_there = |file: &OpenClaim| {
            folders.claimed(&file.claim).exists() || file.kept.as_ref().is_some_and(|it| !folders.is_free(it))
        };
        if expected.iter().all(is_there) {
            return Ok(None);
        }
        let remedy = if has_moved {
            format!("Move them there from {}, or point `inbox` back", old_folders.claims().display())
        } else {
            "Bring that folder back or, if it is lost for good, make an empty one".to_owned()
        };
        Ok(Some(format!("Route {name} has taken files that are not in {}. {remedy}.", claims.display())))
    })
    .await
}
