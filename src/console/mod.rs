//! The web console, `/metrics` and `/healthz`. Its pages are plain HTML, with no script and nothing from elsewhere.

mod actions;
mod download;
mod guard;
mod health;
mod metrics;
mod pages;
mod survey;

use std::sync::Arc;

use anyhow::{Context, Result};
use bytes::Bytes;
use http::{Method, Request, StatusCode};
use jiff::Timestamp;
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;
use tracing::{error, info};

use self::guard::Guard;
use crate::config::Config;
use crate::journal::{Journal, Tx};
use crate::transport::listener::{Listener, Site, response};

type Response = http::Response<Bytes>;

/// Without a task if the config asks for no console.
#[derive(Default)]
pub struct Serving {
    stop: CancellationToken,
    task: Option<JoinHandle<()>>,
}

struct Console {
    config: Arc<Config>,
    journal: Journal,
    guard: Guard,
    began: Timestamp,
}

/// A query or a form.
struct Fields(Vec<(String, String)>);

pub async fn start(config: &Arc<Config>, journal: &Journal) -> Result<Serving> {
    let Some(settings) = &config.console else { return Ok(Serving::default()) };
    let listener = Listener::bind(&settings.endpoint).await.context("the console cannot start")?;
    let (origin, stop) = (listener.origin()?, CancellationToken::new());
    let (guard, began) = (Guard::new(settings), journal.read(|tx| Ok(tx.now)).await?);
    let console = Console { config: Arc::clone(config), journal: journal.clone(), guard, began };
    let task = tokio::spawn(listener.serve(Arc::new(console), stop.clone()));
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

impl Site for Console {
    const BODY_LIMIT: usize = 8 * 1024;
    const AT_ONCE: usize = 64;

    async fn answer(self: Arc<Self>, request: Request<Bytes>) -> Response {
        let answer = match self.guard.refusal(&request) {
            Some(refusal) => Ok(refusal),
            None => self.dispatch(&request).await,
        };
        guard::fence(answer.unwrap_or_else(|error| {
            error!("The console could not answer: {error:#}.");
            pages::refusal(
                StatusCode::SERVICE_UNAVAILABLE,
                "This cannot be shown just now",
                &format!("{error:#}"),
            )
        }))
    }
}

impl Console {
    async fn dispatch(&self, request: &Request<Bytes>) -> Result<Response> {
        let path: Vec<&str> = request.uri().path().split('/').skip(1).collect();
        if request.method() == Method::POST {
            return actions::perform(self, &path, &Fields::parse(request.body())).await;
        }
        let query = Fields::parse(request.uri().query().unwrap_or_default().as_bytes());
        let asset = |kind, text: &'static str| Ok(response(StatusCode::OK, kind, text));
        match path[..] {
            [""] => pages::home::show(self, &query).await,
            ["jobs"] => pages::jobs::show(self, &query).await,
            ["jobs", job] if let Ok(job) = job.parse() => pages::job::show(self, job, &query).await,
            ["jobs", job, "files", file] if let (Ok(job), Ok(file)) = (job.parse(), file.parse()) => {
                download::original(self, job, file).await
            }
            ["jobs", job, "papers", artifact]
                if let (Ok(job), Ok(artifact)) = (job.parse(), artifact.parse()) =>
            {
                download::artifact(self, job, artifact).await
            }
            ["healthz"] => Ok(health::answer(self).await),
            ["metrics"] => metrics::answer(self).await,
            ["style.css"] => asset("text/css; charset=utf-8", include_str!("style.css")),
            ["icon.svg"] => asset("image/svg+xml", include_str!("icon.svg")),
            _ => Ok(pages::not_found()),
        }
    }

    async fn read<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Tx<'_>, &Config) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let config = Arc::clone(&self.config);
        self.journal.read(move |tx| work(tx, &config)).await
    }
}

impl Fields {
    fn parse(encoded: &[u8]) -> Self {
        Self(url::form_urlencoded::parse(encoded).into_owned().collect())
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    fn parsed<T: std::str::FromStr>(&self, name: &str) -> Option<T> {
        self.get(name)?.parse().ok()
    }
}
