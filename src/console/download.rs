//! A job's files. An address holds only numbers: every name comes from the journal.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use http::{StatusCode, header};

use super::context::{Console, Response};
use super::outputs::Output;
use super::pages;
use crate::config::Route;
use crate::engine::outputs::{write_again, write_erp_result_again};
use crate::folders::names::{Name, Template};
use crate::folders::{FileContents, read_limited};
use crate::journal::{JobDetail, KeepCells, ResultRevision, WhichRevision};
use crate::model::job_id::JobId;
use crate::model::record::DocumentId;
use crate::transport::listener::response;

/// A download is held in memory.
const LIMIT: u64 = 32 * 1024 * 1024;

/// An output is written again only for a job of up to this many records.
const MOST_RECORDS: u32 = 50_000;

/// For a share that hangs.
const TIMEOUT: Duration = Duration::from_secs(15);

pub async fn original(console: &Console, job: JobId, position: u32) -> Result<Response> {
    let found =
        console.read(move |tx, _| Ok(tx.job_head(job)?.zip(tx.file(job, DocumentId(position))?))).await?;
    let Some((head, file)) = found else { return Ok(pages::not_found()) };
    let Some(route) = console.config.route(&head.route) else {
        return unavailable("Its route is no longer in the config.");
    };
    let path = match &file.kept {
        Some(place) => route.folders.path(place),
        None => route.folders.claimed(&file.claim),
    };
    let reading = tokio::task::spawn_blocking(move || read_limited(&path, LIMIT));
    match tokio::time::timeout(TIMEOUT, reading).await?? {
        Ok(FileContents { bytes: Some(bytes), .. }) => attachment(&Name::of(&file.name).whole(), bytes),
        Ok(_) => unavailable(&format!("It is larger than {} MiB. Take it from its folder.", LIMIT >> 20)),
        Err(error) => unavailable(&format!("It has been moved or deleted, or cannot be read: {error}.")),
    }
}

pub async fn artifact(console: &Console, job: JobId, position: u32) -> Result<Response> {
    let found = console.read(move |tx, _| Ok(tx.job_head(job)?.zip(tx.artifact(job, position)?))).await?;
    let Some((head, artifact)) = found else { return Ok(pages::not_found()) };
    let (part, extension) = artifact.ending.rsplit_once('.').unwrap_or_default();
    attachment(&Template::default().fill(&Name::of(&head.file), job, part, extension), artifact.bytes)
}

/// From its folder if it is still there. The latest revision's can also be written again.
pub async fn output(console: &Console, id: JobId, output: Output) -> Result<Response> {
    let Some((job, route)) = published_job(console, id).await? else { return Ok(pages::not_found()) };
    let place = output.place(&route, &job.head.file, id);
    if let Some(revision) = output.revision {
        let path = route.folders.path(&place);
        let reading = tokio::task::spawn_blocking(move || read_limited(&path, LIMIT));
        if let Ok(FileContents { bytes: Some(bytes), .. }) = tokio::time::timeout(TIMEOUT, reading).await?? {
            return attachment(&place.name, bytes);
        }
        if revision != job.revisions - 1 {
            return unavailable(
                "It has been taken from its folder. The latest update has all the job's records.",
            );
        }
    }
    let Some(latest) = latest_revision(console, &job).await? else { return too_many_records() };
    let rejected_name = Output::OPEN_ROWS.place(&route, &job.head.file, id).name;
    let writing =
        tokio::task::spawn_blocking(move || write_again(&route, latest, output.part(), &rejected_name));
    attachment(&place.name, writing.await??)
}

/// It is never taken from the outbox, where another job's result may have its name.
pub async fn erp_result(console: &Console, id: JobId, layout: usize) -> Result<Response> {
    let Some((job, route)) = published_job(console, id).await? else { return Ok(pages::not_found()) };
    let Some(latest) = latest_revision(console, &job).await? else { return too_many_records() };
    match tokio::task::spawn_blocking(move || write_erp_result_again(&route, &latest.job, layout)).await? {
        Some((name, bytes)) => attachment(&name, bytes),
        None => unavailable("There is none for this job, or for its latest update."),
    }
}

async fn published_job(console: &Console, id: JobId) -> Result<Option<(JobDetail, Arc<Route>)>> {
    let Some(job) = console.read(move |tx, _| tx.job_detail(id)).await? else { return Ok(None) };
    if job.revisions == 0 {
        return Ok(None);
    }
    let route = console.config.routes.iter().find(|route| route.name == job.head.route);
    Ok(route.map(|route| (job, Arc::clone(route))))
}

async fn latest_revision(console: &Console, job: &JobDetail) -> Result<Option<ResultRevision>> {
    if job.tally.iter().map(|it| it.records).sum::<u32>() > MOST_RECORDS {
        return Ok(None);
    }
    let id = job.head.job;
    let found =
        console.read(move |tx, _| tx.revisions(&[id], WhichRevision::Latest, KeepCells::OfAll)).await?;
    let mut revision = found.into_iter().next().context("the job has just been deleted")?;
    while !revision.has_all_records() {
        revision = console.read(move |tx, _| tx.read_more(&mut revision).map(|()| revision)).await?;
    }
    Ok(Some(revision))
}

fn too_many_records() -> Result<Response> {
    unavailable("The job is too large for that. Take the file from its folder.")
}

fn unavailable(why: &str) -> Result<Response> {
    Ok(pages::refusal(StatusCode::NOT_FOUND, "This file cannot be downloaded", why))
}

/// Whatever it holds, no browser shows it as a page of ours. The name is encoded as in RFC 8187.
fn attachment(name: &str, bytes: Vec<u8>) -> Result<Response> {
    let encoded: String = url::form_urlencoded::byte_serialize(name.as_bytes()).collect();
    let disposition = format!("attachment; filename*=UTF-8''{}", encoded.replace('+', "%20"));
    let mut response = response(StatusCode::OK, "application/octet-stream", bytes);
    response.headers_mut().insert(header::CONTENT_DISPOSITION, disposition.try_into()?);
    Ok(response)
}
