//! A call's request: its documents loaded, its XML held against the agency's schemas, and its bytes made.

use std::io;
use std::time::Duration;

use anyhow::Context;

use super::route::OutboundRoute;
use crate::config::Route;
use crate::engine::ingest::parse::our_fault;
use crate::engine::runtime::context::{blocking, catch_panic};
use crate::folders::{FILE_LIMIT, read_limited};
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

/// How long a share may take to give up a call's documents.
const LOADING: Duration = Duration::from_secs(60);

/// A fault of one record is a refusal, so that splitting the call finds it.
pub async fn prepare(
    route: &OutboundRoute,
    mut call: Call<String>,
    documents: Vec<Option<JobFile>>,
) -> Result<(Call<String>, Request), Failure> {
    let has_documents = documents.iter().any(Option::is_some);
    if has_documents {
        let route = route.clone();
        let load_all =
            move || Ok(documents.iter().map(|file| file.as_ref().map(|file| load(&route, file))).collect());
        let loaded =
            tokio::time::timeout(LOADING, blocking(load_all)).await.context("its folder does not answer");
        let loaded: Vec<_> = loaded.flatten().map_err(|error| away(&error))?;
        for (record, bytes) in call.records.iter_mut().zip(loaded) {
            record.document = bytes.transpose()?;
        }
    }
    // Converting an image or validating a document is too slow for the workers' own threads.
    let (is_slow, route) = (has_documents || route.service.schemas.is_some(), route.clone());
    let make = move || catch_panic(|| build(&route, call));
    if is_slow { blocking(make).await } else { make() }.map_err(refused)?
}

fn build(route: &OutboundRoute, mut call: Call<String>) -> Result<(Call<String>, Request), Failure> {
    let unreadable = |error: serde_json::Error| refused(error.into());
    if let Some(schemas) = &route.service.schemas {
        let document = route.handler.governed(&call).map_err(unreadable)?;
        let problems = document.map(|document| schemas.validate(&document)).unwrap_or_default();
        match problems.first() {
            None => {}
            // The folder is the wrong one, and no record is to blame.
            Some(first) if first.code == UNDECLARED_ROOT.0 => return Err(Failure::Setup(first.clone())),
            Some(_) => return Err(Failure::Refused(problems)),
        }
    }
    let request = route.handler.request(&mut call).map_err(unreadable)?;
    Ok((call, request))
}

pub fn refused(error: anyhow::Error) -> Failure {
    Failure::Refused(vec![our_fault(&error)])
}

/// A document lies among the claimed files until its job's result is out, and where it is kept after that.
fn load(route: &Route, file: &JobFile) -> Result<Vec<u8>, Failure> {
    let folders = &route.folders;
    let kept = file.kept.as_ref().map(|place| folders.path(place));
    let read = read_limited(&folders.claimed(&file.claim), FILE_LIMIT).or_else(|error| match &kept {
        Some(kept) => read_limited(kept, FILE_LIMIT),
        None => Err(error),
    });
    let lost = |what: &str| {
        let problem =
            DOCUMENT_LOST.error(format!("{} {what} since it was dropped, and was not sent.", file.name));
        Failure::Refused(vec![problem.remedy("Drop it again with its row.")])
    };
    let is_gone = |error: &io::Error| match &kept {
        Some(kept) => {
            error.kind() == io::ErrorKind::NotFound && kept.parent().is_some_and(|folder| folder.is_dir())
        }
        None => folders.is_lasting(error),
    };
    match read {
        Ok(read) => {
            read.bytes.filter(|bytes| Some(sha256(bytes)) == file.sha256).ok_or_else(|| lost("has changed"))
        }
        Err(error) if is_gone(&error) => Err(lost("has been removed")),
        Err(error) => Err(away(&error.into())),
    }
}

fn away(error: &anyhow::Error) -> Failure {
    Failure::NotProcessed(DOCUMENT_AWAY.error(format!("A document cannot be read: {error:#}.")))
}
