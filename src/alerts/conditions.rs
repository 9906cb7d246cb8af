//! What is wrong apart from any one file: with a service, a folder, a certificate, or an ERP that has gone quiet.

use std::time::Duration;

use anyhow::Result;
use jiff::Timestamp;

use crate::config::Config;
use crate::journal::{Incident, IncidentKind, Tx};
use crate::report::wording::duration;

/// How long a trouble that often passes by itself lasts before anybody is told.
const PASSING: Duration = Duration::from_mins(15);

pub struct Condition {
    pub kind: &'static str,
    pub subject: String,
    /// When it began, or last became worse.
    pub mark: Timestamp,
    pub text: String,
}

pub(super) fn present(tx: &mut Tx<'_>, config: &Config) -> Result<Vec<Condition>> {
    let (now, mut conditions) = (tx.now, Vec::new());
    for incident in incidents(tx, config)? {
        let may_pass =
            !matches!(incident.kind, IncidentKind::Paused | IncidentKind::Ignored | IncidentKind::Config);
        if !may_pass || incident.since <= now.checked_sub(PASSING)? {
            // Its own text stays behind, since it may quote a service that quotes a file.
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
        let text = expiry.headline(now);
        conditions.extend(expiry.warning(now).map(|mark| Condition {
            kind: "certificate",
            subject: expiry.owner,
            mark,
            text,
        }));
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

/// Those that still matter. A service's trouble ends only with an answer, so the journal keeps it for ever once the
/// service has left the config, and keeps one lost call as `down` until there is something else to send.
pub fn incidents(tx: &mut Tx<'_>, config: &Config) -> Result<Vec<Incident>> {
    let mut sending = Vec::new();
    for route in &config.routes {
        sending.extend(tx.has_records_to_send(&route.name)?.then_some(&route.service.name));
    }
    let matters = |it: &Incident| match it.kind {
        IncidentKind::Down => sending.contains(&&it.subject),
        IncidentKind::Paused => config.services.iter().any(|service| service.name == it.subject),
        IncidentKind::Inbox | IncidentKind::Outbox | IncidentKind::Polling | IncidentKind::Ignored => {
            config.route(&it.subject).is_some()
        }
        IncidentKind::Config => true,
    };
    Ok(tx.incidents()?.into_iter().filter(matters).collect())
}

pub fn headline(incident: IncidentKind, subject: &str) -> String {
    match incident {
        IncidentKind::Down => {
            format!("Service {subject} does not answer. Its files wait, and are tried again.")
        }
        IncidentKind::Paused => {
            format!("Service {subject} is paused until its credentials or set-up are put right.")
        }
        IncidentKind::Inbox => format!("Route {subject} cannot take files from its inbox."),
        IncidentKind::Outbox => format!("Route {subject} cannot write its answers."),
        IncidentKind::Polling => format!("Route {subject} gets no news from its service."),
        IncidentKind::Ignored => {
            format!("Something lies in the inbox of route {subject} and is not being taken.")
        }
        IncidentKind::Config => "The config was edited, and the edit cannot be used.".to_owned(),
    }
}
