//! The first page: does anything need me?

use std::collections::BTreeSet;

use anyhow::Result;
use jiff::Timestamp;
use maud::{Markup, html};

use super::frame::{Page, Refresh};
use super::parts::{self, JobRow, ago, listed_count, number};
use super::{chart, pauses};
use crate::alerts::conditions::headline;
use crate::config::Config;
use crate::console::context::{Console, Response, Visitor};
use crate::console::form::Fields;
use crate::console::snapshot::{AttentionList, RouteState, Snapshot};
use crate::journal::{IncidentKind, JobHead, MOST_LISTED, Reason};
use crate::report::wording::{capitalised, count};

/// Of each list.
const SHOWN: usize = 5;

/// Something for the admin.
struct Notice {
    headline: String,
    detail: String,
    since: Option<Timestamp>,
}

pub async fn show(console: &Console, query: &Fields) -> Result<Response> {
    let snapshot = Snapshot::take(console).await?;
    let hours = console.read(|tx, _| chart::last_day(tx)).await?;
    let mut lists = Vec::new();
    for AttentionList { reason, jobs } in &snapshot.attention {
        if jobs.is_empty() {
            continue;
        }
        let shown = jobs.iter().take(SHOWN).cloned().collect();
        let rows = console.read(|tx, _| parts::job_rows(tx, shown)).await?;
        lists.push(list(*reason, jobs, &rows, snapshot.now, &console.visitor));
    }
    let notices = notices(&snapshot, &console.config);
    let title = page_title(&snapshot, &notices);
    let is_calm = lists.is_empty() && notices.is_empty();
    let waiting = snapshot.routes.iter().filter_map(|it| it.backlog).map(|it| u64::from(it.jobs)).sum();

    let refresh = if query.get("refresh") == Some("off") { Refresh::Stopped } else { Refresh::On };
    let visitor = Some(&console.visitor);
    Ok(Page { title: &title, tab: "/", done: query.parsed("done"), visitor, refresh }.around(html! {
        h1.verdict.calm[is_calm] { (title) }
        nav.tiles aria-label="Lists" {
            @for AttentionList { reason, jobs } in &snapshot.attention {
                (tile(reason.as_str(), &listed_count(jobs.len())))
            }
            (tile("waiting", &number(waiting)))
        }
        (pauses::lasting(&snapshot.pauses, snapshot.now, &console.visitor))
    @if !notices.is_empty() {
            section.card.notices aria-label="For the admin" {
                @for notice in &notices {
                    div {
                        p { strong { (notice.headline) } small { (parts::text(&notice.detail, 1000)) } }
                        @if let Some(since) = notice.since { (ago(since, snapshot.now)) }
                    }
                }
            }
        }
        @for list in lists { (list) }
        (chart::draw(&hours))
        (routes(&snapshot, &console.visitor))
    }))
}

fn page_title(snapshot: &Snapshot, notices: &[Notice]) -> String {
    let jobs: BTreeSet<_> = snapshot.attention.iter().flat_map(|list| &list.jobs).map(|it| it.job).collect();
    let is_cut_off = snapshot.attention.iter().any(|list| list.jobs.len() >= MOST_LISTED as usize);
    let files = match jobs.len() {
        files if is_cut_off => format!("At least {} files", number(files as u64)),
        files => count(files, ("file", "files")),
    };
    let problems = count(notices.len(), ("problem", "problems"));
    match (jobs.len(), notices.len()) {
        (0, 0) => "Nothing needs you".to_owned(),
        (1, 0) => format!("{files} needs you"),
        (_, 0) => format!("{files} need you"),
        (0, 1) => format!("{problems} needs you"),
        (0, _) => format!("{problems} need you"),
        _ => format!("{files} and {problems} need you"),
    }
}

fn notices(snapshot: &Snapshot, config: &Config) -> Vec<Notice> {
    let notice = |headline, detail: &str| Notice { headline, detail: capitalised(detail), since: None };
    let mut notices = Vec::new();
    for incident in &snapshot.incidents {
        let headline = headline(incident.kind, &incident.subject);
        notices.push(Notice { since: Some(incident.since), ..notice(headline, &incident.text) });
    }
    for state in &snapshot.routes {
        let route = &state.route.name;
        if state.is_stalled && !snapshot.has_incident(route, IncidentKind::Inbox) {
            let detail = "Its folder has not answered for minutes. Check the share.";
            notices.push(notice(headline(IncidentKind::Inbox, route), detail));
        }
    }
    for expiry in config.expiries() {
        if expiry.warning(snapshot.now).is_some() {
            notices.push(notice(expiry.headline(snapshot.now), "Get a new one, and name it in the config."));
        }
    }
    for channel in &snapshot.channels {
        if let Some(fault) = &channel.fault {
            let headline = format!("Alerts by {} are not getting through.", channel.name);
            notices.push(notice(headline, &format!("The last attempt: {fault}.")));
        }
    }
    notices
}

fn tile(list: &'static str, figure: &str) -> Markup {
    html! {
        a class={ "card " (if figure == "0" { "none" } else { list }) } href={ "/jobs?list=" (list) } {
            span { (capitalised(list)) } " " strong { (figure) }
        }
    }
}

fn list(reason: Reason, jobs: &[JobHead], shown: &[JobRow], now: Timestamp, visitor: &Visitor) -> Markup {
    html! {
        section.card {
            div.title {
                h2 { (capitalised(reason.as_str())) }
                p { (parts::advice(reason)) }
                @if jobs.len() > shown.len() {
                    a href={ "/jobs?list=" (reason) } { "See all " (listed_count(jobs.len())) }
                }
                @if let (Reason::Rejected, Some(newest)) = (reason, jobs.first()) && visitor.may_act() {
                    a.button.small href={ "/jobs/" (newest.job) "/dismiss-rejected" } { "Dismiss all" }
                }
            }
            (parts::job_table(shown, now))
        }
    }
}

fn routes(snapshot: &Snapshot, visitor: &Visitor) -> Markup {
    let when = |time: Option<Timestamp>| {
        time.map_or_else(|| html! { span.faint { "none yet" } }, |it| ago(it, snapshot.now))
    };
    html! {
        section.card {
            div.title {
                h2 { "Routes" }
                p { @if snapshot.gateways > 1 { "Served by " (snapshot.gateways) " gateways." } }
                a.button.small href="/pauses" { @if visitor.may_act() { "Pause…" } @else { "Pauses" } }
            }
            div.scroll {
                table.routes {
                    thead {
                        tr {
                            th { "Route" } th { "Service" } th { "State" } th.figure { "Waiting" }
                            th.figure { "Last hour" } th { "Last file" } th { "Last good scan" }
                        }
                    }
                    tbody {
                        @for it in &snapshot.routes {
                            tr {
                                th scope="row" { (it.route.name) }
                                td { (parts::service(&it.route.service, it.route.service.scope.environment)) }
                                td { (parts::badge(state(snapshot, it))) }
                                td.figure data-label="Waiting" { (number(it.backlog.map_or(0, |backlog| backlog.jobs.into()))) }
                                td.figure data-label="Last hour" { (number(it.last_hour.into())) }
                                td data-label="Last file" { (when(it.last_job)) }
                                td data-label="Last good scan" { @if it.route.has_inbox() { (when(it.last_scan)) } @else { span.faint { "no inbox" } } }
                            }
                        }
                    }
                }
            }
        }
    }
}

fn state(snapshot: &Snapshot, RouteState { route, is_stalled, is_paused, .. }: &RouteState) -> &'static str {
    let has = |subject: &str, kind| snapshot.has_incident(subject, kind);
    if *is_stalled || has(&route.name, IncidentKind::Inbox) || has(&route.name, IncidentKind::Outbox) {
        "stuck"
    } else if *is_paused
        || has(&route.service.name, IncidentKind::Paused)
        || has(&route.name, IncidentKind::RoutePaused)
    {
        "paused"
    } else if has(&route.service.name, IncidentKind::Down) || has(&route.name, IncidentKind::Polling) {
        "retrying"
    } else {
        "working"
    }
}
