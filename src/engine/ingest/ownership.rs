//! Sorts what lies in an inbox into this route's files and everyone else's.

use std::collections::{HashMap, HashSet};

use anyhow::Result;

use crate::config::Route;
use crate::engine::runtime::context::RunContext;
use crate::folders::Claim;
use crate::folders::selection::Owner;

/// Leaves out the claims of the other routes that share the inbox.
pub async fn only_ours<T>(
    run: &RunContext,
    route: &Route,
    mut items: Vec<T>,
    claim_of: fn(&T) -> &Claim,
) -> Result<Vec<T>> {
    if !route.selection.others.is_empty() {
        let names: Vec<String> = items.iter().map(|item| claim_of(item).name.clone()).collect();
        let mut owners = owners(run, route, &names).await?.into_iter();
        items.retain(|_| owners.next() == Some(Owner::ThisRoute));
    }
    Ok(items)
}

/// The owner of each of `names`, in their order, and never [`Owner::RouteOf`].
pub async fn owners<'r>(run: &RunContext, route: &'r Route, names: &[String]) -> Result<Vec<Owner<'r>>> {
    let selection = &route.selection;
    let mut owners: Vec<Owner<'r>> = names.iter().map(|name| selection.owner(name)).collect();
    let mut jobs = HashSet::new();
    for owner in &owners {
        if let Owner::RouteOf(job) = owner {
            jobs.insert(*job);
        }
    }
    if jobs.is_empty() {
        return Ok(owners);
    }
    let routes = run.journal.read(move |tx| {
        let mut routes = HashMap::new();
        for job in jobs {
            routes.insert(job, tx.route_of(job)?);
        }
        Ok(routes)
    });
    let routes = routes.await?;
    for (owner, name) in owners.iter_mut().zip(names) {
        let Owner::RouteOf(job) = owner else { continue };
        *owner = match routes.get(job) {
            Some(Some(of_job)) if *of_job == route.name => Owner::ThisRoute,
            Some(Some(of_job)) if selection.others.iter().any(|other| other.route == *of_job) => {
                Owner::SomeoneElse
            }
            // The journal has forgotten the job, or its route has another inbox.
            _ => selection.owner_by_patterns(name),
        };
    }
    Ok(owners)
}
