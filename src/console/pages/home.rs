//! The first page: does anything need me?

use std::collections::BTreeSet;

use anyhow::Result;
use jiff::Timestamp;
use maud::{Markup, html};

use super::parts::{self, JobRow, ago, listed_count, number};
use super::{Page, chart};
use crate::alerts::conditions::headline;
use crate::config::Config;
use crate::console::survey::{RouteState, Survey};
use crate::console::{Console, Fields, Response};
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
    let survey = Survey::take(console).await?;
    let hours = console.read(|tx, _| chart::last_day(tx)).await?;
    let mut lists = Vec::new();
    for (reason, jobs) in survey.attention.iter().filter(|(_, jobs)| !jobs.is_empty()) {
        let shown = jobs.iter().take(SHOWN).cloned().collect();
        lists.push(list(*reason, jobs, &console.read(|tx, _| parts::lines(tx, shown)).await?, survey.now));
    }
    let notices = notices(&survey, &console.config);
    let (title, is_calm) = (verdict(&survey, &notices), lists.is_empty() && notices.is_empty());
    let waiting = survey.routes.iter().filter_map(|it| it.backlog).map(|it| u64::from(it.jobs)).sum();

    Ok(Page { title: &title, tab: "/", done: query.parsed("done"), ..Page::default() }.around(html! {
        h1.verdict.calm[is_calm] { (title) }
        nav.tiles aria-label="Lists" {
            @for (reason, jobs) in &survey.attention {
                (tile(reason.as_str(), &listed_count(jobs.len())))
            }
            (tile("waiting", &number(waiting)))
        }
        @if !notices.is_empty() {
            section.card.notices aria-label="For the admin" {
                @for notice in &notices {
                    div {
                        p { strong { (notice.headline) } small { (parts::text(&notice.detail, 1000)) } }
                        @if let Some(since) = notice.since { (ago(since, survey.now)) }
                    }
                }
            }
        }
        @for list in lists { (list) }
        (chart::draw(&hours))
        (routes(&survey))
    }))
}

fn verdict(survey: &Survey, notices: &[Notice]) -> String {
    let jobs: BTreeSet<_> = survey.attention.iter().flat_map(|(_, jobs)| jobs).map(|it| it.job).collect();
    let is_cut_off = survey.attention.iter().any(|(_, jobs)| jobs.len() >= MOST_LISTED as usize);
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

fn notices(survey: &Survey, config: &Config) -> Vec<Notice> {
    let notice = |headline, detail: &str| Notice { headline, detail: capitalised(detail), since: None };
    let incidents = survey
        .incidents
        .iter()
        .map(|it| Notice { since: Some(it.since), ..notice(headline(it.kind, &it.subject), &it.text) });
    let has_reason =
        |route: &str| survey.incidents.iter().any(|it| it.kind == IncidentKind::Inbox && it.subject == route);
    let stalled = survey.routes.iter().filter(|it| it.is_stalled && !has_reason(&it.route.name)).map(|it| {
        notice(
            headline(IncidentKind::Inbox, &it.route.name),
            "Its folder has not answered for minutes. Check the share.",
        )
    });
    let stranded = survey.stranded.iter().map(|(route, _)| {
        notice(
            format!("Files wait on route {route}, which is no longer in the config."),
            "Put it back to finish them.",
        )
    });
    let expiries = config.expiries().into_iter().filter(|it| it.warning(survey.now).is_some());
    let expiries =
        expiries.map(|it| notice(it.headline(survey.now), "Get a new one, and name it in the config."));
    let channels = survey.channels.iter().filter_map(|(name, fault)| {
        Some(notice(
            format!("Alerts by {name} are not getting through."),
            &format!("The last attempt: {}.", fault.as_ref()?),
        ))
    });
    incidents.chain(stalled).chain(stranded).chain(expiries).chain(channels).collect()
}

fn tile(list: &'static str, figure: &str) -> Markup {
    html! {
        a class={ "card " (if figure == "0" { "none" } else { list }) } href={ "/jobs?list=" (list) } {
            span { (capitalised(list)) } " " strong { (figure) }
        }
    }
}

fn list(reason: Reason, jobs: &[JobHead], shown: &[JobRow], now: Timestamp) -> Markup {
    html! {
        section.card {
            div.title {
                h2 { (capitalised(reason.as_str())) }
                p { (parts::advice(reason)) }
                @if jobs.len() > shown.len() {
                    a href={ "/jobs?list=" (reason) } { "See all " (listed_count(jobs.len())) }
                }
                @if let (Reason::Rejected, Some(newest)) = (reason, jobs.first()) {
                    (parts::form(newest.job, "dismiss-rejected", html! { button.small { "Dismiss all" } }))
                }
            }
            (parts::job_table(shown, now))
        }
    }
}

fn routes(survey: &Survey) -> Markup {
    let when = |time: Option<Timestamp>| {
        time.map_or_else(|| html! { span.faint { "none yet" } }, |it| ago(it, survey.now))
    };
    html! {
        section.card {
            div.title {
                h2 { "Routes" }
                @if survey.gateways > 1 { p { "Served by " (survey.gateways) " gateways." } }
            }
            div.scroll {
                table {
                    thead {
                        tr {
                            th { "Route" } th { "Service" } th { "State" } th.figure { "Waiting" }
                            th.figure { "Last hour" } th { "Last file" } th { "Last good scan" }
                        }
                    }
                    tbody {
                        @for it in &survey.routes {
                            tr {
                                th scope="row" { (it.route.name) }
                                td { (parts::service(&it.route.service, it.route.service.scope.environment)) }
                                td { (parts::badge(state(survey, it))) }
                                td.figure { (number(it.backlog.map_or(0, |backlog| backlog.jobs.into()))) }
                                td.figure { (number(it.last_hour.into())) }
                                td { (when(it.last_job)) }
                                td { @if it.route.has_inbox() { (when(it.last_scan)) } @else { span.faint { "no inbox" } } }
                            }
                        }
                    }
                }
            }
        }
    }
}

fn state(survey: &Survey, RouteState { route, is_stalled, .. }: &RouteState) -> &'static str {
    let has =
        |subject: &str, kind| survey.incidents.iter().any(|it| it.subject == subject && it.kind == kind);
    if *is_stalled || has(&route.name, IncidentKind::Inbox) || has(&route.name, IncidentKind::Outbox) {
        "stuck"
    } else if has(&route.service.name, IncidentKind::Paused) {
        "paused"
    } else if has(&route.service.name, IncidentKind::Down) || has(&route.name, IncidentKind::Polling) {
        "retrying"
    } else {
        "working"
    }
}
