//! One call to a service: from a batch of records to what the reply means for them.

use std::mem::discriminant;
use std::sync::Arc;

use anyhow::{Result, ensure};
use jiff::{Timestamp, ZonedDateTime};
use tracing::error;
use uuid::Uuid;

use super::circuit_breaker::Health;
use super::outcome::CallOutcome;
use super::request::{self, Prepared};
use super::retry::RetryPolicy;
use super::route::OutboundRoute;
use super::{blame, recovery, screening};
use crate::config::On503;
use crate::engine::client::{
    BlockingClient, RateLimitedClient, RedactedReply, SimulatedFlag, with_retry_after,
};
use crate::engine::inbound::store::JournalStore;
use crate::engine::redact;
use crate::engine::runtime::failpoint;
use crate::engine::runtime::task::{blocking, catch_panic};
use crate::journal::{CallLimit, Queued, Round, Tx};
use crate::model::job::{Artifact, JobFile};
use crate::model::status::Status;
use crate::services::api::http::{self, unusable};
use crate::services::api::{Call, Failure, Outcome, Outgoing, Reply, Verdict};
use crate::transport::{Connection, Response, failure};

/// Records that have been taken from the queue for one call.
pub struct Batch {
    pub route: OutboundRoute,
    records: Arc<[Queued]>,
    taken_at: Timestamp,
    /// One entry for each record.
    documents: Vec<Option<JobFile>>,
}

impl Batch {
    /// Takes the route's next records that are due by `due_by`, if there are any.
    pub fn take(
        tx: &mut Tx<'_>,
        route: &OutboundRoute,
        round: &mut Round,
        due_by: Timestamp,
    ) -> Result<Option<Self>> {
        let limit = CallLimit { records: route.handler.spec().batch_size, is_shared: route.shares_calls };
        let mut records =
            tx.next_batch(&route.name, route.service.scope.environment, round, due_by, limit)?;
        if records.is_empty() {
            return Ok(None);
        }
        if records.len() > 1 && blame::is_sampling(&tx.route_calls(&route.name)?) {
            // At random, because bad rows tend to stand together.
            records = vec![records.swap_remove(fastrand::usize(..records.len()))];
        }
        if records.len() > 1 {
            match catch_panic(|| route.handler.fit(&new_call(&records))) {
                Ok(Ok(count)) => records.truncate(count),
                // If the records cannot even be measured, the first goes alone, so that a bad one fails alone.
                Ok(Err(_)) | Err(_) => records.truncate(1),
            }
        }
        tx.mark_taken(&records)?;

        let mut documents = Vec::new();
        for record in &records {
            documents.push(match record.document {
                Some(id) => tx.file(record.job, id)?,
                None => None,
            });
        }
        Ok(Some(Self { route: route.clone(), records: records.into(), taken_at: tx.now, documents }))
    }

    /// Keeps only the records that pass the route's screening, if it has one.
    async fn screen(&mut self, client: &Arc<RateLimitedClient>) -> Result<(), Failure> {
        if !self.route.handler.has_screen() {
            return Ok(());
        }
        let passed = screening::screen(client, &self.route, &self.records, new_call(&self.records)).await?;
        let mut records = Vec::new();
        let mut documents = Vec::new();
        for ((record, document), has_passed) in self.records.iter().zip(&self.documents).zip(passed) {
            if has_passed {
                records.push(record.clone());
                documents.push(document.clone());
            }
        }
        self.records = records.into();
        self.documents = documents;
        Ok(())
    }
}

/// How one attempt at a call ended.
struct Attempt {
    outcome: Outcome,
    reply: Option<RedactedReply>,
    /// Whether the outcome says anything about the service, or about how it is set up.
    shows_health: bool,
}

impl Attempt {
    /// A failure on our side, before the service was contacted.
    fn failed_locally(failure: Failure) -> Self {
        let shows_health = matches!(failure, Failure::Setup(_));
        Self { outcome: Err(failure), reply: None, shows_health }
    }

    fn failed_without_reply(failure: Failure) -> Self {
        Self { outcome: Err(failure), reply: None, shows_health: true }
    }
}

/// Makes the call and journals its outcome. Returns what it showed of the service's health, if anything.
pub async fn make(
    client: Arc<RateLimitedClient>,
    service_routes: Arc<[OutboundRoute]>,
    mut batch: Batch,
) -> Option<Health> {
    let screened = batch.screen(&client).await;
    if batch.records.is_empty() {
        return None;
    }
    let route = batch.route.clone();
    let records = Arc::clone(&batch.records);
    let taken_at = batch.taken_at;
    let attempt = if let Err(failure) = screened {
        if client.run.stop.is_cancelled() { None } else { Some(Attempt::failed_without_reply(failure)) }
    } else if route.handler.can_reconcile() && records.iter().any(|record| record.in_doubt) {
        reconcile(&client, &batch).await
    } else {
        send(&client, batch).await.unwrap_or_else(|failure| Some(Attempt::failed_locally(failure)))
    };
    let Some(Attempt { mut outcome, reply, shows_health }) = attempt else {
        // After a reload the next run is at work already, and recovery comes only when our slowest call has ended.
        // It is still there to fall back on if this write fails.
        _ = client.journal.write(move |tx| recovery::put_back(tx, &route, &records)).await;
        return None;
    };
    redact::outcome(&mut outcome, &route.service.secrets);

    let route_name = route.name.clone();
    let job = records.first().map(|record| record.job.to_string());
    failpoint::point("replied", &route_name);
    let outcome =
        Arc::new(CallOutcome { route, service_routes, records, taken_at, outcome, reply, shows_health });
    let recorded = client.run.write_with_retry(&client.service, move |tx| outcome.record(tx)).await;
    if let Err(error) = &recorded {
        error!(job, route = route_name, "The outcome of a call will count as unknown, because {error:#}.");
    }
    failpoint::point("concluded", &route_name);
    recorded.unwrap_or(Some(Health::Silent))
}

/// Returns `None` if we are told to stop before anything has been sent. An error is a failure on our side.
async fn send(client: &Arc<RateLimitedClient>, batch: Batch) -> Result<Option<Attempt>, Failure> {
    let Batch { route, records, documents, .. } = batch;
    if route.handler.has_precheck() {
        let handler = Arc::clone(&route.handler);
        let call = new_call(&records);
        let mut blocking_client = BlockingClient::new(client, &SimulatedFlag::default());
        let checked = blocking(move || Ok(handler.precheck(&call, &mut blocking_client)?)).await;
        if let Err(failure) = checked.map_err(request::refused)? {
            if client.run.stop.is_cancelled() {
                return Ok(None);
            }
            let failure = match failure {
                // Only the precheck's reply was lost. The filing itself has not been sent.
                Failure::Unknown(problem) => Failure::NotProcessed(problem),
                // The precheck has found the fault, perhaps without asking the service.
                Failure::Refused(_) => return Err(failure),
                other => other,
            };
            return Ok(Some(Attempt::failed_without_reply(failure)));
        }
    }
    if !client.wait_turn().await? {
        return Ok(None);
    }
    failpoint::point("taken", &route.name);
    let Prepared { call, request } = request::prepare(&route, new_call(&records), documents).await?;
    let kept_request = if route.handler.spec().keeps_requests { Some(request.body.clone()) } else { None };

    // The transport runs this once it is connected, and sends the body only if it succeeds.
    let journal_intent = async {
        failpoint::point("connected", &route.name);
        let written = client.journal.write(move |tx| {
            tx.mark_sending(&records)?;
            if let Some(body) = kept_request
                && let Some(record) = records.first()
            {
                tx.add_numbered_artifact(record.job, Artifact::REQUEST, &body)?;
            }
            Ok(())
        });
        written.await?;
        failpoint::point("intent", &route.name);
        client.run.ensure_lease()
    };
    let connection = if route.is_unsafe_to_repeat() { Connection::New } else { Connection::Any };
    let attempt = match client.http.post_on(connection, request, journal_intent).await {
        Ok(response) => Attempt {
            outcome: interpret(&route, &call, &response),
            reply: Some(RedactedReply::new(response, &route.service)),
            shows_health: true,
        },
        Err(failure) => Attempt::failed_without_reply(failure),
    };
    Ok(Some(attempt))
}

/// Asks the service what became of a filing whose reply was lost. Whatever it says, the filing is not sent again.
/// Returns `None` if we are told to stop before it has answered.
async fn reconcile(client: &Arc<RateLimitedClient>, batch: &Batch) -> Option<Attempt> {
    let Batch { route, records, .. } = batch;
    let mut store = JournalStore::new(&client.run, &route.route);
    let mut blocking_client = BlockingClient::new(client, &store.simulated);
    let handler = Arc::clone(&route.handler);
    let call = new_call(records);
    let asked = blocking(move || {
        let found = handler.reconcile(&call, &mut blocking_client, &mut store)?;
        Ok((found, blocking_client.last_reply))
    });
    // If our own code fails, we know no more than before.
    let (found, reply) = asked.await.unwrap_or((Ok(None), None));

    let outcome = match found {
        Ok(Some(verdict)) if records.len() == 1 => Ok(vec![verdict]),
        Ok(_) | Err(Failure::Refused(_)) => Ok(hold_all(route, records)),
        Err(_) if client.run.stop.is_cancelled() => return None,
        Err(failure) => Err(failure),
    };
    Some(Attempt { outcome, reply, shows_health: true })
}

fn hold_all(route: &OutboundRoute, records: &[Queued]) -> Vec<Verdict> {
    let cause = format!("Its reply was lost, and {} cannot say what became of it.", route.service.kind.title);
    let policy = RetryPolicy::of(route);
    let hold = |record| Verdict {
        problems: vec![policy.held(record, &cause, Timestamp::now())],
        ..Verdict::new(Status::Held)
    };
    records.iter().map(hold).collect()
}

fn new_call(records: &[Queued]) -> Call<String> {
    let outgoing = |record: &Queued| Outgoing {
        key: record.key.clone(),
        content: record.content.clone(),
        document: None,
    };
    Call { id: Uuid::new_v4(), now: ZonedDateTime::now(), records: records.iter().map(outgoing).collect() }
}

/// The service's reading of the reply, corrected by what only the transport knows.
fn interpret(route: &OutboundRoute, call: &Call<String>, response: &Response) -> Outcome {
    let title = route.service.kind.title;
    let reply = &response.reply;
    let mut outcome = read_reply(route, call, reply);
    if let Err(failure) = &mut outcome {
        // A secret that is cut short in a quotation can no longer be masked, so the words come from a masked reply.
        let masked =
            Reply { status: reply.status, body: redact::bytes(reply.body.clone(), &route.service.secrets) };
        if masked.body != reply.body
            && let Err(reworded) = read_reply(route, call, &masked)
            && discriminant(&reworded) == discriminant(failure)
        {
            *failure = reworded;
        }
        let is_plain_503 = reply.status == 503 && *failure == http::unexplained(title, &masked);
        match failure {
            Failure::Unknown(problem) => http::quote_fault(problem, &masked),
            Failure::NotProcessed(problem) if is_plain_503 && route.service.on_503 == On503::Hold => {
                *failure = Failure::Unknown(problem.clone());
            }
            _ => {}
        }
    }
    // A server that did not get the whole request cannot have processed it, whatever it answers.
    if !response.sent && matches!(outcome, Ok(_) | Err(Failure::Unknown(_))) {
        let why = format!("HTTP {} came before the request had left", response.reply.status);
        return Err(failure::unsent(title, &why));
    }
    outcome.map_err(|failure| with_retry_after(failure, response.retry_after))
}

fn read_reply(route: &OutboundRoute, call: &Call<String>, reply: &Reply) -> Outcome {
    match try_to_read_reply(route, call, reply) {
        Ok(outcome) => outcome,
        Err(error) => Err(unusable(route.service.kind.title, &format!("something unreadable ({error})"))),
    }
}

fn try_to_read_reply(route: &OutboundRoute, call: &Call<String>, reply: &Reply) -> Result<Outcome> {
    let outcome = catch_panic(|| route.handler.interpret(call, reply))??;
    if let Ok(verdicts) = &outcome {
        ensure!(verdicts.len() == call.records.len(), "not one verdict for each record");
    }
    Ok(outcome)
}
