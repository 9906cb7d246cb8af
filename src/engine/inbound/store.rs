//! The journal as a service's own code may use it, from a blocking thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Context, Result};
use tokio::runtime::Handle;
use tokio::sync::Notify;
use tracing::info;

use crate::config::Route;
use crate::engine::redact;
use crate::engine::runtime::context::{POLL, RunContext};
use crate::journal::{NewRecord, Start, StatusUpdate, Topic, Tx};
use crate::model::digest::sha256;
use crate::model::job::{Artifact, Contents, Detail};
use crate::model::job_id::JobId;
use crate::model::problem::{codes, has_error};
use crate::model::status::Status;
use crate::services::api::{Arrival, ArrivalFile, Failure, InboundStore, Verdict};

codes! {
    /// What a service sent could not be stored just now. It was not acknowledged, so it comes again.
    NOT_STORED = "JOB021";
}

/// How long an arrival may take to reach the outbox before the service is told that it has not.
const PUBLISHING: Duration = Duration::from_secs(20);

/// Whether a conversation has been with the built-in sandbox.
#[derive(Clone, Default)]
pub struct Simulated(Arc<AtomicBool>);

impl Simulated {
    pub fn note(&self, simulated: bool) {
        self.0.fetch_or(simulated, Ordering::Relaxed);
    }
}

pub struct JournalStore {
    run: Arc<RunContext>,
    route: Arc<Route>,
    runtime: Handle,
    pub simulated: Simulated,
}

impl JournalStore {
    pub fn new(run: &Arc<RunContext>, route: &Arc<Route>) -> Self {
        Self {
            run: Arc::clone(run),
            route: Arc::clone(route),
            runtime: Handle::current(),
            simulated: Simulated::default(),
        }
    }

    fn write<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Tx<'_>, &Route) -> Result<T> + Send + 'static,
    ) -> Result<T, Failure> {
        let route = Arc::clone(&self.route);
        self.runtime.block_on(self.run.journal.write(move |tx| work(tx, &route))).map_err(not_stored)
    }

    async fn published(&self, job: JobId) -> Result<()> {
        let news: Arc<Notify> = self.run.journal.listener(Topic::Published(self.route.name.clone()));
        let wait = async {
            loop {
                let next = news.notified();
                if self.run.journal.read(move |tx| tx.is_published(job)).await? {
                    return Ok(());
                }
                _ = tokio::time::timeout(POLL, next).await;
            }
        };
        tokio::time::timeout(PUBLISHING, wait).await.context("its files cannot be written to the outbox")?
    }
}

impl InboundStore for JournalStore {
    fn knows_reference(&mut self, reference: &str) -> Result<bool, Failure> {
        let reference = reference.to_owned();
        self.write(move |tx, route| tx.knows_reference(&route.service.scope, &reference))
    }

    fn record_verdict(
        &mut self,
        reference: &str,
        verdict: Verdict,
        evidence: &[u8],
    ) -> Result<bool, Failure> {
        let (reference, evidence) =
            (reference.to_owned(), redact::bytes(evidence.to_vec(), &self.route.service.secrets));
        self.write(move |tx, route| {
            let Some((filing, job)) = tx.awaiting(&route.service.scope, &reference)? else {
                return Ok(false);
            };
            tx.add_numbered_artifact(job, Artifact::RESPONSE, &evidence)?;
            tx.give_verdict(filing, &verdict.into()).map(|()| true)
        })
    }

    fn store_arrival(&mut self, mut arrival: Arrival) -> Result<(), Failure> {
        arrival.simulated |= self.simulated.0.load(Ordering::Relaxed);
        let new = self.run.next_job_id();
        let job = self.write(move |tx, route| insert_arrival(tx, route, new, arrival))?;
        self.runtime.block_on(self.published(job)).map_err(not_stored)
    }
}

impl From<Verdict> for StatusUpdate {
    fn from(Verdict { status, reference, problems, answers }: Verdict) -> Self {
        Self { status, reference, detail: Detail { problems, answers, repeats: None } }
    }
}

/// Returns the job that has it: `job`, unless it has come before.
fn insert_arrival(tx: &mut Tx<'_>, route: &Route, job: JobId, arrival: Arrival) -> Result<JobId> {
    let Arrival { key, fingerprint, name, problems, answer, files, simulated } = arrival;
    let (scope, digest) = (&route.service.scope, sha256(fingerprint.as_bytes()));
    if let Some(earlier) = tx.arrived_before(scope, &key, &digest)? {
        tx.note(earlier, "It was delivered again, and is not published again.")?;
        return Ok(earlier);
    }
    // With an extension, so that no part of the service's text is taken for one.
    tx.begin_job(&route.name, job, &format!("{name}.xml"))?;
    tx.open_job(job, scope.environment, &Contents::default(), &[])?;
    for file in files {
        let (kind, extension, bytes) = match file {
            ArrivalFile::Bytes { part, extension, bytes } => (part, extension, bytes),
            ArrivalFile::Table { part, rows } => (part, "csv", route.style.table(&rows)?),
        };
        tx.add_artifact(
            job,
            &Artifact { kind: kind.to_owned(), number: None, extension: extension.to_owned(), bytes },
        )?;
    }
    if simulated {
        tx.mark_simulated(job)?;
    }
    let id = tx.record_ids(1)?.next().context("the journal gave no record id")?;
    let (start, status) = (
        Start::Arrival { digest: &digest },
        if has_error(&problems) { Status::Rejected } else { Status::Accepted },
    );
    tx.add_record(&NewRecord {
        id,
        job,
        route: &route.name,
        scope,
        key: &key,
        rows: &[],
        problems: &[],
        document: None,
        origin: None,
        start,
    })?;
    tx.finish_record(
        id,
        &Verdict { status, reference: Some(key.clone()), problems, answers: vec![answer] }.into(),
    )?;
    let line = format!("Received {} {key} from {}.", route.mode.terms().noun.0, route.service.kind.title);
    info!(%job, route = route.name, "{line}");
    tx.note(job, &line).map(|()| job)
}

fn not_stored(error: anyhow::Error) -> Failure {
    Failure::NotProcessed(NOT_STORED.error(format!("It cannot be stored just now, because {error:#}.")))
}
