//! What is wrong apart from any one file: with a service, a folder, a certificate, or an ERP that has gone quiet.

use std::time::Duration;

use anyhow::Result;
use jiff::Timestamp;

use crate::config::{Config, Route, Stranded};
use crate::journal::{Incident, IncidentKind, ReadTx, Tx};
use crate::report::wording::duration;

/// Some incidents often end by themselves, and are reported only after they have lasted this long.
const GRACE: Duration = Duration::from_mins(15);

pub struct Condition {
    pub kind: &'static str,
    pub subject: String,
    /// When it began, or last became worse.
    pub mark: Timestamp,
    pub text: String,
}

pub(super) fn present(tx: &mut Tx<'_>, config: &Config) -> Result<Vec<Condition>> {
    let now = tx.now;
    let mut conditions = Vec::new();
    for incident in current_incidents(tx, config)? {
        let may_pass = !matches!(
            incident.kind,
            IncidentKind::Paused
                | IncidentKind::RoutePaused
                | IncidentKind::Ignored
                | IncidentKind::Uncollected
                | IncidentKind::Config
                | IncidentKind::Stranded
        );
        if !may_pass || incident.since <= now.checked_sub(GRACE)? {
            // Its own text is left out, because it may quote a service that quotes a file.
            let text = headline(incident.kind, &incident.subject);
            conditions.push(Condition {
                kind: incident.kind.as_str(),
                subject: incident.subject,
                mark: incident.since,
                text,
            });
        }
    }
    for expiry in config.expiries() {
        if let Some(mark) = expiry.warning(now) {
            let text = expiry.headline(now);
            conditions.push(Condition { kind: "certificate", subject: expiry.owner, mark, text });
        }
    }
    for (route, limit) in &config.alerts.silence {
        let mark = tx.silent_since(route)?;
        if mark <= now.checked_sub(*limit)? {
            let text = format!("Route {route} has had no file for more than {}.", duration(*limit));
            conditions.push(Condition { kind: "silent", subject: route.clone(), mark, text });
        }
    }
    Ok(conditions)
}

/// The incidents that `status`, the console and alerts all show.
///
/// The journal has more. A service's incident ends only with an answer, so it stays for ever once the service has left
/// the config, and one lost call stays as `down` until there is something else to send. That is shown only while it
/// explains why some record waits, is held or has failed. A route's pause is shown only if its whole service's is not.
/// A service's silence is no news on routes that a person has paused.
pub fn current_incidents(tx: &mut ReadTx<'_>, config: &Config) -> Result<Vec<Incident>> {
    let mut incidents = tx.stored_incidents()?;
    for Stranded { route, text } in config.stranded_work(tx)? {
        if !tx.is_served(&route)? {
            let since = tx.idle_since(&route)?;
            incidents.push(Incident { subject: route, kind: IncidentKind::Stranded, since, text });
        }
    }
    let pauses = tx.pauses()?;
    let is_resting =
        |route: &Route| pauses.iter().any(|it| it.target.covers(&route.name, &route.service.name));
    let mut affected = Vec::new();
    let mut paused_alone = Vec::new();
    let has = |subject: &str, kind| incidents.iter().any(|it| it.kind == kind && it.subject == subject);
    for route in &config.routes {
        let service = &route.service.name;
        if has(&route.name, IncidentKind::RoutePaused)
            && !has(service, IncidentKind::Paused)
            && tx.has_records_to_send(&route.name)?
        {
            paused_alone.push(&route.name);
        }
        let is_down = has(service, IncidentKind::Down) && !is_resting(route);
        if is_down && (tx.has_records_to_send(&route.name)? || tx.has_held_or_failed_records(&route.name)?) {
            affected.push(service);
        }
    }
    let matters = |it: &Incident| match it.kind {
        IncidentKind::Down => affected.contains(&&it.subject),
        IncidentKind::RoutePaused => paused_alone.contains(&&it.subject),
        IncidentKind::Paused => config.services.iter().any(|service| service.name == it.subject),
        IncidentKind::Polling => config.route(&it.subject).is_some_and(|route| !is_resting(route)),
        IncidentKind::Inbox | IncidentKind::Outbox | IncidentKind::Ignored | IncidentKind::Uncollected => {
            config.route(&it.subject).is_some()
        }
        IncidentKind::Config | IncidentKind::Stranded => true,
    };
    Ok(incidents.into_iter().filter(matters).collect())
}

pub fn headline(incident: IncidentKind, subject: &str) -> String {
    match incident {
        IncidentKind::Down => {
            format!("Service {subject} does not answer. Its files wait, and are tried again.")
        }
        IncidentKind::Paused => {
            format!("Service {subject} is paused until its credentials or set-up are put right.")
        }
        IncidentKind::RoutePaused => {
            format!("Route {subject} is paused, because its service refuses its calls. Other routes go on.")
        }
        IncidentKind::Inbox => format!("Route {subject} cannot take files from its inbox."),
        IncidentKind::Outbox => format!("Route {subject} cannot write its answers."),
        IncidentKind::Polling => format!("Route {subject} gets no news from its service."),
        IncidentKind::Ignored => {
            format!("Something lies in the inbox of route {subject} and is not being taken.")
        }
        IncidentKind::Uncollected => format!("The ERP is not collecting the results of route {subject}."),
        IncidentKind::Stranded => format!("Files wait on route {subject}, which is no longer in the config."),
        IncidentKind::Config => "The config was edited, and the edit cannot be used.".to_owned(),
    }
}
