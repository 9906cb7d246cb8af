//! Prepares a call's request: loads its documents, validates it against the agency's schemas, and builds its bytes.

use std::time::Duration;

use anyhow::anyhow;

use super::route::OutboundRoute;
use crate::config::Route;
use crate::engine::ingest::parse::our_fault;
use crate::engine::runtime::task::{blocking, catch_panic};
use crate::folders::{FILE_LIMIT, is_held, is_missing, read_limited};
use crate::formats::xml::xsd::UNDECLARED_ROOT;
use crate::model::digest::sha256;
use crate::model::job::JobFile;
use crate::model::problem::codes;
use crate::services::api::{Call, Failure, Request};

codes! {
    /// A document has been removed or changed since its manifest was read, so it cannot be sent.
    DOCUMENT_LOST = "JOB013";
    /// A document cannot be read just now. The call is tried again.
    DOCUMENT_AWAY = "JOB014";
}

/// How long we wait for a share to deliver a call's documents.
const LOAD_TIMEOUT: Duration = Duration::from_secs(60);

pub struct Prepared {
    /// Without its documents, which are now in the request.
    pub call: Call<String>,
    pub request: Request,
}

/// A fault in one record gives [`Failure::Refused`], so that splitting the call finds that record.
pub async fn prepare(
    route: &OutboundRoute,
    mut call: Call<String>,
    documents: Vec<Option<JobFile>>,
) -> Result<Prepared, Failure> {
    let has_documents = documents.iter().any(Option::is_some);
    if has_documents {
        let route = route.clone();
        let loading = blocking(move || Ok(load_documents(&route, call, &documents)));
        call = match tokio::time::timeout(LOAD_TIMEOUT, loading).await {
            Ok(Ok(loaded)) => loaded?,
            Ok(Err(error)) => return Err(unavailable(&error)),
            Err(elapsed) => return Err(unavailable(&anyhow!(elapsed).context("its folder does not answer"))),
        };
    }
    // Converting an image or validating a document is too slow for the async threads.
    let built = if has_documents || route.service.schemas.is_some() {
        let route = route.clone();
        blocking(move || catch_panic(|| build(&route, call))).await
    } else {
        catch_panic(|| build(route, call))
    };
    built.map_err(refused)?
}

fn build(route: &OutboundRoute, mut call: Call<String>) -> Result<Prepared, Failure> {
    let unreadable = |error: serde_json::Error| refused(error.into());
    if let Some(schemas) = &route.service.schemas
        && let Some(document) = route.handler.governed(&call).map_err(unreadable)?
    {
        let problems = schemas.validate(&document);
        match problems.first() {
            None => {}
            // The admin has named the wrong schema folder, so no record is to blame.
            Some(first) if first.code == UNDECLARED_ROOT.0 => return Err(Failure::Setup(first.clone())),
            Some(_) => return Err(Failure::Refused(problems)),
        }
    }
    let request = route.handler.request(&mut call).map_err(unreadable)?;
    Ok(Prepared { call, request })
}

/// The failure for a bug of ours that a record has brought out.
pub fn refused(error: anyhow::Error) -> Failure {
    Failure::Refused(vec![our_fault(&error)])
}

fn load_documents(
    route: &Route,
    mut call: Call<String>,
    documents: &[Option<JobFile>],
) -> Result<Call<String>, Failure> {
    for (record, file) in call.records.iter_mut().zip(documents) {
        if let Some(file) = file {
            record.document = Some(load(route, file)?);
        }
    }
    Ok(call)
}

/// A document is among the claimed files until its job's result is out, and in the archive or error folder after.
fn load(route: &Route, file: &JobFile) -> Result<Vec<u8>, Failure> {
    let folders = &route.folders;
    let kept_path = file.kept.as_ref().map(|place| folders.path(place));
    let mut read = read_limited(&folders.claimed(&file.claim), FILE_LIMIT);
    // A claimed file that another program holds has not been moved.
    if read.as_ref().is_err_and(|error| !is_held(error))
        && let Some(path) = &kept_path
    {
        read = read_limited(path, FILE_LIMIT);
    }
    let error = match read {
        Ok(contents) => {
            return match contents.bytes {
                Some(bytes) if Some(sha256(&bytes)) == file.sha256 => Ok(bytes),
                _ => Err(lost(file, "has changed")),
            };
        }
        Err(error) => error,
    };
    // If its folder is missing too, the share is down and the file may come back.
    let is_gone = match &kept_path {
        Some(path) => is_missing(&error) && path.parent().is_some_and(|folder| folder.is_dir()),
        None => folders.is_permanent(&error),
    };
    if is_gone { Err(lost(file, "has been removed")) } else { Err(unavailable(&error.into())) }
}

fn lost(file: &JobFile, how: &str) -> Failure {
    let problem = DOCUMENT_LOST.error(format!("{} {how} since it was dropped, and was not sent.", file.name));
    Failure::Refused(vec![problem.remedy("Drop it again with its row.")])
}

fn unavailable(error: &anyhow::Error) -> Failure {
    Failure::NotProcessed(DOCUMENT_AWAY.error(format!("A document cannot be read: {error:#}.")))
}
