//! Starts and stops the console, and routes each request to its handler.

use std::sync::Arc;

use anyhow::{Context, Result};
use bytes::Bytes;
use http::{Method, Request, StatusCode, header};
use jiff::Timestamp;
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;
use tracing::{error, info};

use super::context::{Console, Response};
use super::form::{Fields, UPLOAD_LIMIT, UPLOAD_TICKET};
use super::guard::{self, Guard};
use super::outputs::Output;
use super::sign_in::{Admitted, is_same};
use super::{actions, correct, download, health, metrics, pages};
use crate::config::Config;
use crate::journal::{Journal, RecordId};
use crate::transport::listener::{Listener, Site, response};

/// Without a task if the config asks for no console.
#[derive(Default)]
pub struct Serving {
    stop: CancellationToken,
    task: Option<JoinHandle<()>>,
}

struct Server {
    config: Arc<Config>,
    journal: Journal,
    began: Timestamp,
    guard: Guard,
}

pub async fn start(config: &Arc<Config>, journal: &Journal) -> Result<Serving> {
    let Some(settings) = &config.console else { return Ok(Serving::default()) };
    let listener = Listener::bind(&settings.endpoint).await.context("the console cannot start")?;
    let origin = listener.origin()?;
    let began = journal.read(|tx| Ok(tx.now)).await?;
    let guard = Guard::new(settings);
    let server = Server { config: Arc::clone(config), journal: journal.clone(), began, guard };
    let stop = CancellationToken::new();
    let task = tokio::spawn(listener.serve(Arc::new(server), stop.clone()));
    info!("The console is at {origin}/");
    Ok(Serving { stop, task: Some(task) })
}

impl Serving {
    /// Returns once the port is free.
    pub async fn stop(self) {
        self.stop.cancel();
        if let Some(task) = self.task {
            // A panic has been reported where it happened.
            _ = task.await;
        }
    }
}

impl Site for Server {
    const BODY_LIMIT: usize = 8 * 1024;
    const AT_ONCE: usize = 64;

    fn body_limit(&self, head: &http::request::Parts) -> usize {
        let query = Fields::parse(head.uri.query().unwrap_or_default().as_bytes());
        let has_ticket = query.get("ticket").is_some_and(|ticket| is_same(ticket, &UPLOAD_TICKET));
        // Uploads that have been checked come again in base64, beside the rows.
        if has_ticket { 2 * UPLOAD_LIMIT } else { Self::BODY_LIMIT }
    }

    fn too_large(&self) -> Response {
        let why = format!(
            "Either the uploads are larger than {} MiB, or the page is older than the gateway's last start. Open \
             the page afresh and try again.",
            UPLOAD_LIMIT >> 20
        );
        guard::add_security_headers(pages::refusal(
            StatusCode::PAYLOAD_TOO_LARGE,
            "Nothing was changed",
            &why,
        ))
    }

    async fn answer(self: Arc<Self>, request: Request<Bytes>) -> Response {
        let answer = match self.guard.admit(&request).await {
            Ok(admitted) => self.serve(admitted, &request).await,
            Err(refusal) => Ok(refusal),
        };
        guard::add_security_headers(answer.unwrap_or_else(|error| {
            error!("The console could not answer: {error:#}.");
            pages::refusal(
                StatusCode::SERVICE_UNAVAILABLE,
                "This cannot be shown just now",
                &format!("{error:#}"),
            )
        }))
    }
}

impl Server {
    async fn serve(
        &self,
        Admitted { visitor, cookie }: Admitted,
        request: &Request<Bytes>,
    ) -> Result<Response> {
        let config = Arc::clone(&self.config);
        let console = Console { config, journal: self.journal.clone(), began: self.began, visitor };
        let mut response = route(&console, request).await?;
        if let Some(cookie) = cookie {
            response.headers_mut().insert(header::SET_COOKIE, cookie.try_into()?);
        }
        Ok(response)
    }
}

async fn route(console: &Console, request: &Request<Bytes>) -> Result<Response> {
    let path: Vec<&str> = request.uri().path().split('/').skip(1).collect();
    let query = Fields::parse(request.uri().query().unwrap_or_default().as_bytes());
    if let ["jobs", job, "correct"] = path[..]
        && let Ok(job) = job.parse()
    {
        let form = (request.method() == Method::POST).then(|| Fields::of_body(request));
        return correct::answer(console, job, &query, form).await;
    }
    if request.method() == Method::POST {
        return actions::perform(console, &path, &Fields::parse(request.body())).await;
    }
    let asset = |kind, text: &'static str| Ok(response(StatusCode::OK, kind, text));
    match path[..] {
        [""] => pages::home::show(console, &query).await,
        ["search"] => pages::search::show(console, &query).await,
        ["search.csv"] => pages::search::save(console, &query).await,
        ["records", record] if let Ok(record) = record.parse() => {
            pages::record::show(console, RecordId(record)).await
        }
        ["jobs"] if query.get("q").is_some_and(|text| !text.trim().is_empty()) => {
            pages::search::show(console, &query).await
        }
        ["jobs"] => pages::jobs::show(console, &query).await,
        ["jobs", job] if let Ok(job) = job.parse() => pages::job::show(console, job, &query).await,
        ["jobs", job, "files", file] if let (Ok(job), Ok(file)) = (job.parse(), file.parse()) => {
            download::original(console, job, file).await
        }
        ["jobs", job, "papers", artifact]
            if let (Ok(job), Ok(artifact)) = (job.parse(), artifact.parse()) =>
        {
            download::artifact(console, job, artifact).await
        }
        ["jobs", job, "dismiss-rejected"] if let Ok(job) = job.parse() => {
            pages::dismissal::show(console, job).await
        }
        ["pauses"] => pages::pauses::show(console).await,
        ["jobs", job, "outputs", revision, kind]
            if let (Ok(job), Some(output)) = (job.parse(), Output::parse(revision, kind)) =>
        {
            download::output(console, job, output).await
        }
        ["jobs", job, "results", layout] if let (Ok(job), Ok(layout)) = (job.parse(), layout.parse()) => {
            download::erp_result(console, job, layout).await
        }
        ["healthz"] => Ok(health::answer(console).await),
        ["metrics"] => metrics::answer(console).await,
        ["style.css"] => asset("text/css; charset=utf-8", include_str!("style.css")),
        ["icon.svg"] => asset("image/svg+xml", include_str!("icon.svg")),
        _ => Ok(pages::not_found()),
    }
}
