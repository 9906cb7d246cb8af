//! Carries the journal's work over from the config that it was begun under to the one in use.

use std::sync::Arc;

use anyhow::Result;
use tracing::{error, info, warn};

use super::dispatch::recovery;
use super::dispatch::route::OutboundRoute;
use super::missing_claims;
use crate::config::{Config, Route, retired_name};
use crate::journal::{Journal, KnownRoute, TargetKind, Tx};

/// Runs when a run starts, before any of its workers.
pub fn adopt(tx: &mut Tx<'_>, config: &Config) -> Result<()> {
    for old in tx.known_routes()? {
        if config.route(&old.name).is_some_and(|route| route.kind != old.kind) {
            let name = retired_name(&old);
            tx.move_jobs(&old.name, &name)?;
            tx.note_route(&KnownRoute { name, successor: None, ..old })?;
        }
    }

    let known = tx.known_routes()?;
    keep_service_pauses(tx, config, &known)?;
    for route in &config.routes {
        let mut noted = route.as_known();
        if let Some(old) = known.iter().find(|old| old.name == route.name && old.kind == route.kind) {
            // The new inbox is noted once the claimed files have been found there.
            if route.has_inbox() {
                noted.inbox.clone_from(&old.inbox);
            }
            if old.service != noted.service && tx.has_records_to_send(&route.name)? {
                warn!(route = route.name, "{}", change_of_service(old, route));
            }
        }
        tx.note_route(&noted)?;
        // An earlier release did not note its routes.
        if let Some(name) = &route.renamed_from
            && config.route(name).is_none()
            && known.iter().all(|old| old.name != *name)
        {
            tx.note_route(&KnownRoute { name: name.clone(), successor: Some(route.name.clone()), ..noted })?;
        }
    }
    for old in known.iter().filter(|old| config.route(&old.name).is_none()) {
        if let Some(route) = config.successor(old, &known) {
            tx.note_route(&KnownRoute { successor: Some(route.name.clone()), ..old.clone() })?;
        }
    }
    finish_renames(tx, config)?;
    for stranded in config.stranded_work(tx)? {
        error!(route = stranded.route, "{}", stranded.text);
    }
    Ok(())
}

/// A service that has left the config, while its routes now name another, has been renamed.
fn keep_service_pauses(tx: &mut Tx<'_>, config: &Config, known: &[KnownRoute]) -> Result<()> {
    for old in known {
        if config.services.iter().all(|service| service.name != old.service)
            && let Some(route) = config.successor(old, known)
        {
            tx.rename_pause(TargetKind::Service, &old.service, &route.service.name)?;
        }
    }
    Ok(())
}

/// Moves the jobs of renamed routes to their new names. That waits while another gateway works under an old name,
/// because both would read and publish the same jobs.
pub fn finish_renames(tx: &mut Tx<'_>, config: &Config) -> Result<()> {
    for old in tx.known_routes()? {
        let Some(route) = old.successor.as_ref().and_then(|name| config.route(name)) else { continue };
        if route.kind != old.kind || config.route(&old.name).is_some() || tx.is_served(&old.name)? {
            continue;
        }
        tx.rename_pause(TargetKind::Route, &old.name, &route.name)?;
        if tx.move_jobs(&old.name, &route.name)? == 0 {
            continue;
        }
        info!(route = route.name, "It carries on the jobs of route {}.", old.name);
        tx.note_inbox(&route.name, &old.inbox)?;
        if let Some(route) = OutboundRoute::of(route) {
            recovery::resume(tx, &route)?;
        }
    }
    Ok(())
}

fn change_of_service(old: &KnownRoute, route: &Route) -> String {
    format!(
        "What waits on route {} was dropped for service {}, and now goes to service {}.",
        route.name, old.service, route.service.name
    )
}

/// What a config would do to the work that waits.
#[derive(Default)]
pub struct Review {
    /// Each names work that could not go on, and says what to do.
    pub faults: Vec<String>,
    pub warnings: Vec<String>,
}

/// It changes nothing.
pub async fn review(journal: &Journal, config: &Arc<Config>) -> Result<Review> {
    let own_config = Arc::clone(config);
    let read = journal.read(move |tx| {
        let known = tx.known_routes()?;
        let mut review = Review::default();
        review.faults.extend(own_config.stranded_work(tx)?.into_iter().map(|stranded| stranded.text));
        for old in &known {
            if let Some(route) = own_config.successor(old, &known)
                && old.service != route.service.name
                && tx.has_records_to_send(&old.name)?
            {
                review.warnings.push(change_of_service(old, route));
            }
        }
        Ok((review, known))
    });
    let (mut review, known) = read.await?;
    for old in &known {
        // Only an inbox that the config has moved is looked into. A share that is away is no fault of the config.
        if let Some(route) = config.successor(old, &known)
            && route.as_known().inbox != old.inbox
            && (old.successor.is_none() || old.name == route.name)
        {
            review.faults.extend(missing_claims::find(journal, old, route).await?);
        }
    }
    Ok(review)
}
