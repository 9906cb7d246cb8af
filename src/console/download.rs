//! A job's files. An address holds only numbers: every name comes from the journal.

use std::time::Duration;

use anyhow::Result;
use http::{StatusCode, header};

use super::context::{Console, Response};
use super::pages;
use crate::folders::names::{Name, Template};
use crate::folders::{FileContents, read_limited};
use crate::model::job_id::JobId;
use crate::model::record::DocumentId;
use crate::transport::listener::response;

/// A download is held in memory.
const LIMIT: u64 = 32 * 1024 * 1024;

/// For a share that hangs.
const TIMEOUT: Duration = Duration::from_secs(15);

pub async fn original(console: &Console, job: JobId, position: u32) -> Result<Response> {
    let found =
        console.read(move |tx, _| Ok(tx.job_head(job)?.zip(tx.file(job, DocumentId(position))?))).await?;
    let Some((head, file)) = found else { return Ok(pages::not_found()) };
    let unavailable =
        |why: &str| Ok(pages::refusal(StatusCode::NOT_FOUND, "This file cannot be downloaded", why));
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

/// Whatever it holds, no browser shows it as a page of ours. The name is encoded as in RFC 8187.
fn attachment(name: &str, bytes: Vec<u8>) -> Result<Response> {
    let encoded: String = url::form_urlencoded::byte_serialize(name.as_bytes()).collect();
    let disposition = format!("attachment; filename*=UTF-8''{}", encoded.replace('+', "%20"));
    let mut response = response(StatusCode::OK, "application/octet-stream", bytes);
    response.headers_mut().insert(header::CONTENT_DISPOSITION, disposition.try_into()?);
    Ok(response)
}
