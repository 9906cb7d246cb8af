//! One job: what to do about it, what is wrong with it, its input, its history and its files.

use anyhow::Result;
use maud::{Markup, html};

use super::frame::{Page, not_found};
use super::input::{self, Window};
use super::parts::{self, local, number};
use super::remedies;
use crate::console::context::{Console, Response};
use crate::console::form::Fields;
use crate::journal::{DETAIL_PAGE, JobDetail, VerdictTimeout};
use crate::model::job_id::JobId;
use crate::report::wording::one_line;

pub async fn show(console: &Console, id: JobId, query: &Fields) -> Result<Response> {
    let Some(job) = console.read(move |tx, _| tx.job_detail(id)).await? else { return Ok(not_found()) };
    let window = Window::asked_for(query, &job);
    let records = console.read(move |tx, _| window.records(tx, id)).await?;
    let route = console.config.route(&job.head.route);
    let is_overdue = match route {
        Some(route) => {
            let timeout = VerdictTimeout { route: route.name.clone(), timeout: route.overdue_after };
            console.read(move |tx, _| tx.has_undismissed_overdue(id, &timeout)).await?
        }
        None => false,
    };
    let file = one_line(&job.head.file);
    let is_under_way = job.tally.iter().any(|it| it.status.is_none());
    let status = if is_under_way { None } else { job.head.status };

    let visitor = Some(&console.visitor);
    Ok(Page { title: &file, done: query.parsed("done"), visitor, ..Page::default() }.around(html! {
        h1 { (file) " " (parts::job_badge(status)) }
        dl.facts {
            div { dt { "Job" } dd { (id) } }
            div { dt { "Route" } dd { (job.head.route) } }
            @if let Some((route, environment)) = route.zip(job.environment) {
                div { dt { "Service" } dd { (parts::service(&route.service, environment)) } }
            }
            div { dt { "Arrived" } dd { (local(job.head.arrived, "%F %T")) } }
            @if !job.tally.is_empty() { div { dt { "Records" } dd { (tally(&job)) } } }
        }
        @if job.simulated { p.aside { "Answered by the borderdrop sandbox: nothing was really filed." } }
        @if console.visitor.may_act() { (remedies::offer(&job, route.map(AsRef::as_ref), is_overdue)) }
        (input::show(&job, window, &records))
        div.pair { (timeline(&job)) (files(&job)) }
    }))
}

fn tally(job: &JobDetail) -> String {
    let counts = job.tally.iter().map(|it| {
        format!("{} {}", number(it.records.into()), it.status.map_or("on the way", |status| status.as_str()))
    });
    counts.collect::<Vec<_>>().join(", ")
}

fn timeline(job: &JobDetail) -> Markup {
    let left_out = job.events.first().map_or(0, |event| event.number - 1);
    html! {
        section.card {
            div.title { h2 { "Timeline" } }
            ol.timeline {
                li { time { (local(job.head.arrived, "%F %T")) } "It arrived." }
                @if left_out > 0 {
                    li.faint { (left_out) " more events, which " code { "borderdrop show " (job.head.job) } " lists." }
                }
                @for event in &job.events {
                    li { time { (local(event.at, "%F %T")) } (parts::text(&event.text, 1000)) }
                }
            }
        }
    }
}

fn files(job: &JobDetail) -> Markup {
    let id = job.head.job;
    html! {
        section.card {
            div.title { h2 { "Files" } }
            ul.files {
                @for file in &job.files {
                    li {
                        a href={ "/jobs/" (id) "/files/" (file.id.0) } { (one_line(&file.name)) }
                        small {
                            @match &file.kept {
                                Some(place) => { "In the " (place.folder) " folder, as " (one_line(&place.name)) }
                                None => "Kept by the gateway until its result is out",
                            }
                        }
                    }
                }
                @for artifact in &job.artifacts {
                    li { a href={ "/jobs/" (id) "/papers/" (artifact.position) } { (artifact.ending) } }
                }
                @if job.files.len().max(job.artifacts.len()) >= DETAIL_PAGE as usize {
                    li.faint { "Any further files are in the route's folders." }
                }
            }
        }
    }
}
