//! `pause` and `resume`, for an agency's maintenance window.
//!
//! Both only change the journal. The dispatcher and the poller look there before each call, on every gateway.

use anyhow::{Context, Result, bail, ensure};
use tracing::warn;

use super::inbound::poller;
use crate::config::{Config, Route};
use crate::journal::{Pause, ReadTx, Target, TargetKind, Tx};
use crate::model::actor::Actor;
use crate::model::flaw::shorten;
use crate::report::wording::{capitalised, one_line};

pub const LONGEST_REASON: usize = 200;

/// The services, and then the routes that make calls.
pub fn targets(config: &Config) -> Vec<Target> {
    let services =
        config.services.iter().map(|it| Target { kind: TargetKind::Service, name: it.name.clone() });
    let routes = config.routes.iter().filter(|route| makes_calls(route));
    services.chain(routes.map(|it| Target { kind: TargetKind::Route, name: it.name.clone() })).collect()
}

pub fn makes_calls(route: &Route) -> bool {
    route.mode.handler().is_some() || poller::interval(route).is_some()
}

/// Returns the pause that it is under already, if there is one. That then stays as it is.
pub fn pause(
    tx: &mut Tx<'_>,
    config: &Config,
    target: &Target,
    reason: &str,
    actor: &Actor,
) -> Result<Option<Pause>> {
    if !targets(config).contains(target) {
        ensure!(
            target.kind != TargetKind::Route || config.route(&target.name).is_none(),
            "{target} makes no calls, so there is nothing to pause"
        );
        bail!("the config has no {target}");
    }
    if let Some(earlier) = lasting_pause(tx, target)? {
        return Ok(Some(earlier));
    }
    let reason = one_line(&shorten(reason.trim(), LONGEST_REASON)).into_owned();
    let reason = Some(reason.as_str()).filter(|reason| !reason.is_empty());
    tx.begin_pause(target, actor, reason)?;
    for route in routes_under(config, target) {
        tx.note_on_waiting_jobs(&route.name, &format!("{actor} paused {target}{}.", in_brackets(reason)))?;
    }
    Ok(None)
}

/// Returns the other pauses that still keep some of its routes from calling.
pub fn resume(tx: &mut Tx<'_>, config: &Config, target: &Target, actor: &Actor) -> Result<Vec<Pause>> {
    let ended = lasting_pause(tx, target)?.with_context(|| format!("nobody has paused {target}"))?;
    tx.end_pause(target, actor)?;
    let event = format!(
        "{actor} resumed {target}. {} had paused it{}.",
        ended.by,
        in_brackets(ended.reason.as_deref())
    );
    let mut others: Vec<Pause> = Vec::new();
    for route in routes_under(config, target) {
        let other = tx.pause_of(&route.name, &route.service.name)?;
        // The time since the other one began is discounted when that ends.
        let end = other.as_ref().map_or(tx.now, |other| other.since);
        if ended.since < end {
            tx.discount_between(&route.name, ended.since, end)?;
        }
        tx.note_on_waiting_jobs(&route.name, &event)?;
        others.extend(other);
    }
    Ok(others)
}

/// Those of what the config still has.
pub fn current(tx: &mut ReadTx<'_>, config: &Config) -> Result<Vec<Pause>> {
    let targets = targets(config);
    Ok(tx.pauses()?.into_iter().filter(|pause| targets.contains(&pause.target)).collect())
}

/// `Service cbsa is paused (maintenance). desk paused it.`
pub fn describe(Pause { target, by, reason, .. }: &Pause) -> String {
    format!(
        "{} is paused{}. {by} paused it.",
        capitalised(&target.to_string()),
        in_brackets(reason.as_deref())
    )
}

/// Runs when a run starts, so that its log says why nothing is sent.
pub(super) fn announce(tx: &mut ReadTx<'_>, config: &Config) -> Result<()> {
    for pause in current(tx, config)? {
        warn!("{} Its files wait for `borderdrop resume`.", describe(&pause));
    }
    Ok(())
}

fn lasting_pause(tx: &mut ReadTx<'_>, target: &Target) -> Result<Option<Pause>> {
    Ok(tx.pauses()?.into_iter().find(|pause| pause.target == *target))
}

fn routes_under<'a>(config: &'a Config, target: &Target) -> impl Iterator<Item = &'a Route> {
    config
        .routes
        .iter()
        .map(AsRef::as_ref)
        .filter(|route: &&Route| target.covers(&route.name, &route.service.name))
}

fn in_brackets(reason: Option<&str>) -> String {
    reason.map(|reason| format!(" ({reason})")).unwrap_or_default()
}
