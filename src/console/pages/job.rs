//! One job: what to do about it, what is wrong with it, its input, its history and its files.

use anyhow::Result;
use maud::{Markup, html};

use super::frame::{Page, not_found};
use super::input::{self, Window};
use super::parts::{self, local, number};
use super::remedies::{self, Rejections};
use super::timeline;
use crate::config::Route;
use crate::console::context::{Console, Response};
use crate::console::form::Fields;
use crate::console::outputs::{self, Output};
use crate::folders::names::Name;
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
    let rejections = Rejections::of(console, &job).await?;
    let file = one_line(&job.head.file);
    let is_under_way = job.tally.iter().any(|it| it.status.is_none());
    let status = if is_under_way { None } else { job.head.status };

    let visitor = Some(&console.visitor);
    Ok(Page { title: &file, done: query.parsed("done"), visitor, ..Page::default() }.around(html! {
        h1 { (file) " " (parts::job_badge(status)) (warnings(&job)) }
        dl.facts {
            div { dt { "Job" } dd { (id) } }
            div { dt { "Route" } dd { (job.head.route) } }
            @if let Some((route, environment)) = route.zip(job.environment) {
                div { dt { "Service" } dd { (parts::service(&route.service, environment)) } }
            }
            div { dt { "Arrived" } dd { (local(job.head.arrived, "%F %T")) } }
            @if !job.tally.is_empty() { div { dt { "Records" } dd { (tally(&job)) } } }
            @if let Some(corrected) = &job.corrects {
                div { dt { "Corrects" } dd { a href={ "/jobs/" (corrected.job) } { (one_line(&corrected.file)) } } }
            }
        }
        @if job.simulated { p.aside { "Answered by the borderdrop sandbox: nothing was really filed." } }
        @if console.visitor.may_act() { (remedies::offer(&job, route.map(AsRef::as_ref), is_overdue, &rejections)) }
        (corrections(&job, &rejections))
        (input::show(&job, window, &records, &rejections))
        div.pair { (timeline::show(&job)) (files(&job, route.map(AsRef::as_ref))) }
    }))
}

fn tally(job: &JobDetail) -> String {
    let mut counts = Vec::new();
    for it in &job.tally {
        let status = it.status.map_or("on the way", |status| status.as_str());
        let corrected = if it.corrected > 0 {
            format!(" ({} corrected)", number(it.corrected.into()))
        } else {
            String::new()
        };
        counts.push(format!("{} {status}{corrected}", number(it.records.into())));
    }
    counts.join(", ")
}

/// Nothing else would draw the eye to a record that has gone through.
fn warnings(job: &JobDetail) -> Markup {
    let warned = input::warned(job);
    html! {
        @if warned > 0 {
            " " a.badge.warning href="?show=warnings" {
                (number(warned.into())) @if warned == 1 { " with a warning" } @else { " with warnings" }
            }
        }
    }
}

fn corrections(job: &JobDetail, rejections: &Rejections) -> Markup {
    html! {
        @if !job.corrections.is_empty() || rejections.on_their_way > 0 {
            section.card {
                div.title {
                    h2 { "Corrections" }
                    p { "Each is a job of its own." }
                }
                ul.files {
                    @for correction in &job.corrections {
                        li {
                            a href={ "/jobs/" (correction.job) } { "Job " (correction.job) } " "
                            (parts::job_badge(correction.status)) " " time.faint { (local(correction.arrived, "%F %T")) }
                        }
                    }
                    @if rejections.on_their_way > 0 {
                        li { (number(rejections.on_their_way as u64)) " on the way. " a href={ "/jobs/" (job.head.job) } { "Look again" } }
                    }
                }
            }
        }
    }
}

fn links(job: JobId, outputs: &[Output]) -> Markup {
    html! { @for output in outputs { a href=(output.address(job)) { (output.ending()) } " " } }
}

fn files(job: &JobDetail, route: Option<&Route>) -> Markup {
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
                @if let Some(route) = route {
                    @let reports = outputs::for_the_operator(job);
                    @if !reports.is_empty() { li.links { (links(id, &reports)) } }
                    @for revision in outputs::for_the_erp(job, route).iter().filter(|it| !it.is_empty()) {
                        li.links { (links(id, revision)) }
                    }
                    @if job.revisions > 0 {
                        @for (place, layout) in route.style.results.iter().enumerate() {
                            li {
                                a href={ "/jobs/" (id) "/results/" (place) } {
                                    (Name::of(&job.head.file).fill_result_name(&layout.name, id, job.revisions - 1))
                                }
                                small { "The latest, in the ERP's layout" }
                            }
                        }
                    }
                }
                @if !job.artifacts.is_empty() {
                    li.links {
                        @for artifact in &job.artifacts {
                            a href={ "/jobs/" (id) "/papers/" (artifact.position) } { (artifact.ending) } " "
                        }
                    }
                }
                @if job.files.len().max(job.artifacts.len()) >= DETAIL_PAGE as usize {
                    li.faint { "Any further files are in the route's folders." }
                }
            }
        }
    }
}
