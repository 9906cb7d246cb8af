//! The part of the journal that a service's own code may use, from a blocking thread.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use tokio::runtime::Handle;
use tracing::info;

use crate::config::Route;
use crate::engine::client::SimulatedFlag;
use crate::engine::redact;
use crate::engine::runtime::context::{POLL, RunContext};
use crate::journal::{NewRecord, ReadTx, Start, StatusUpdate, Topic, Tx};
use crate::model::digest::sha256;
use crate::model::job::{Artifact, Contents, Detail};
use crate::model::job_id::JobId;
use crate::model::problem::{codes, has_error};
use crate::model::status::Status;
use crate::services::api::{Arrival, ArrivalFile, Failure, InboundStore, KeyUse, Verdict};

codes! {
    /// What a service sent could not be stored just now. It was not acknowledged, so it comes again.
    NOT_STORED = "JOB021";
}

/// How long an arrival may take to reach the outbox before the service is told that it has not.
const PUBLISH_TIMEOUT: Duration = Duration::from_secs(20);

pub struct JournalStore {
    run: Arc<RunContext>,
    route: Arc<Route>,
    runtime: Handle,
    /// Shared with the client that fetches what is stored here.
    pub simulated: SimulatedFlag,
}

impl JournalStore {
    pub fn new(run: &Arc<RunContext>, route: &Arc<Route>) -> Self {
        Self {
            run: Arc::clone(run),
            route: Arc::clone(route),
            runtime: Handle::current(),
            simulated: SimulatedFlag::default(),
        }
    }

    fn write<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Tx<'_>, &Route) -> Result<T> + Send + 'static,
    ) -> Result<T, Failure> {
        let route = Arc::clone(&self.route);
        self.runtime
            .block_on(self.run.journal_of(&self.route.service).write(move |tx| work(tx, &route)))
            .map_err(not_stored)
    }

    fn read<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut ReadTx<'_>, &Route) -> Result<T> + Send + 'static,
    ) -> Result<T, Failure> {
        let route = Arc::clone(&self.route);
        self.runtime.block_on(self.run.journal.read(move |tx| work(tx, &route))).map_err(not_stored)
    }

    async fn wait_until_published(&self, job: JobId) -> Result<()> {
        let published = self.run.journal.listener(Topic::Published(self.route.name.clone()));
        let wait = async {
            loop {
                // Created before the journal is read, so that a notification in between is not missed.
                let notified = published.notified();
                if self.run.journal.read(move |tx| tx.is_published(job)).await? {
                    return Ok(());
                }
                _ = tokio::time::timeout(POLL, notified).await;
            }
        };
        tokio::time::timeout(PUBLISH_TIMEOUT, wait)
            .await
            .context("its files cannot be written to the outbox")?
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
        let reference = reference.to_owned();
        let evidence = redact::bytes(evidence.to_vec(), &self.route.service.secrets);
        self.write(move |tx, route| {
            let Some(filing) = tx.awaiting(&route.service.scope, &reference)? else { return Ok(false) };
            tx.add_numbered_artifact(filing.job, Artifact::RESPONSE, &evidence)?;
            tx.give_verdict(filing.id, &verdict.into())?;
            Ok(true)
        })
    }

    fn store_arrival(&mut self, mut arrival: Arrival) -> Result<(), Failure> {
        if self.simulated.is_set() {
            arrival.simulated = true;
        }
        let new_job = self.run.next_job_id();
        let job = self.write(move |tx, route| {
            let key = arrival.key.clone();
            let pending_ack = arrival.pending_ack.take();
            let job = insert_arrival(tx, route, new_job, arrival)?;
            if let Some(content) = pending_ack {
                tx.add_pending_ack(&route.name, &route.service.scope, &key, job, &content)?;
            }
            Ok(job)
        })?;
        self.runtime.block_on(self.wait_until_published(job)).map_err(not_stored)
    }

    fn key_use(&mut self, key: &str, fingerprint: &str) -> Result<KeyUse, Failure> {
        let key = key.to_owned();
        let digest = sha256(fingerprint.as_bytes());
        let accepted = self.read(move |tx, route| tx.accepted_arrivals(&route.service.scope, &key))?;
        if accepted.is_empty() {
            Ok(KeyUse::Unused)
        } else if accepted.contains(&digest) {
            Ok(KeyUse::Same)
        } else {
            Ok(KeyUse::Other)
        }
    }

    fn unacknowledged(&mut self) -> Result<Vec<String>, Failure> {
        self.read(|tx, route| tx.due_acks(&route.name, &route.service.scope))
    }

    fn pending_ack(&mut self, key: &str) -> Result<Option<String>, Failure> {
        let key = key.to_owned();
        self.read(move |tx, route| tx.pending_ack(&route.name, &route.service.scope, &key))
    }

    fn mark_acknowledged(&mut self, key: &str) -> Result<(), Failure> {
        let key = key.to_owned();
        self.write(move |tx, route| tx.remove_pending_ack(&route.name, &route.service.scope, &key))
    }
}

impl From<Verdict> for StatusUpdate {
    fn from(verdict: Verdict) -> Self {
        let Verdict { status, reference, problems, answers } = verdict;
        Self { status, reference, detail: Detail { problems, answers, repeats: None } }
    }
}

/// Returns the job that has the arrival. That is `job`, unless the same arrival has come before.
fn insert_arrival(tx: &mut Tx<'_>, route: &Route, job: JobId, arrival: Arrival) -> Result<JobId> {
    let Arrival { key, fingerprint, name, problems, answer, files, simulated, needs_own_key, .. } = arrival;
    let scope = &route.service.scope;
    let digest = sha256(fingerprint.as_bytes());
    if let Some(earlier) = tx.arrived_before(scope, &key, &digest)? {
        tx.note(earlier, "It was delivered again, and is not published again.")?;
        return Ok(earlier);
    }
    // The service's code has asked already, but the other may have come since, perhaps to another gateway.
    if needs_own_key && !tx.accepted_arrivals(scope, &key)?.is_empty() {
        bail!("another with the same id has just been stored");
    }

    // The name gets an extension, so that no part of the service's text is mistaken for one.
    tx.begin_job(&route.name, job, &format!("{name}.xml"))?;
    tx.open_job(job, scope.environment, &Contents::default())?;
    for file in files {
        tx.add_artifact(job, &artifact_of(route, file)?)?;
    }
    if simulated {
        tx.mark_simulated(job)?;
    }

    let id = tx.reserve_record_ids(1)?;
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
        start: Start::Arrival { digest: &digest },
    })?;
    let status = if has_error(&problems) { Status::Rejected } else { Status::Accepted };
    let verdict = Verdict { status, reference: Some(key.clone()), problems, answers: vec![answer] };
    tx.finish_record(id, &verdict.into())?;

    let text = format!("Received {} {key} from {}.", route.mode.terms().noun.0, route.service.kind.title);
    info!(%job, route = route.name, "{text}");
    tx.note(job, &text)?;
    Ok(job)
}

fn artifact_of(route: &Route, file: ArrivalFile) -> Result<Artifact> {
    let artifact = |part: &str, extension: &str, bytes| Artifact {
        kind: part.to_owned(),
        number: None,
        extension: extension.to_owned(),
        bytes,
    };
    Ok(match file {
        ArrivalFile::Bytes { part, extension, bytes } => artifact(part, extension, bytes),
        ArrivalFile::Table { part, rows } => artifact(part, "csv", route.style.table(&rows)?),
    })
}

fn not_stored(error: anyhow::Error) -> Failure {
    Failure::NotProcessed(NOT_STORED.error(format!("It cannot be stored just now, because {error:#}.")))
}
