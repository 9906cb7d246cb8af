//! One call, from the records taken for it to what its reply means.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow};
use jiff::{Timestamp, ZonedDateTime};
use tracing::error;
use uuid::Uuid;

use super::circuit_breaker::Health;
use super::outcome::CallOutcome;
use super::request::{prepare, refused};
use super::retry::RetryPolicy;
use super::route::OutboundRoute;
use crate::engine::client::{BlockingClient, RateLimitedClient};
use crate::engine::inbound::store::{JournalStore, Simulated};
use crate::engine::redact;
use crate::engine::runtime::context::{blocking, catch_panic};
use crate::engine::runtime::failpoint;
use crate::journal::{Queued, State, Tx};
use crate::model::job::{Artifact, JobFile};
use crate::model::status::Status;
use crate::services::api::http::unusable;
use crate::services::api::{Call, Failure, Outcome, Outgoing, Verdict};
use crate::transport::{Response, failure};

/// The longest that a service's request to stay away is believed.
const LONGEST_RETRY_AFTER: Duration = Duration::from_hours(1);

/// Records that the journal has set aside for one call.
pub struct Batch {
    route: OutboundRoute,
    records: Arc<[Queued]>,
    /// One for each record.
    documents: Vec<Option<JobFile>>,
}

impl Batch {
    pub fn next(tx: &mut Tx<'_>, route: &OutboundRoute, due_by: Timestamp) -> Result<Option<Self>> {
        let limit = route.handler.spec().batch_size;
        let mut records = tx.next_batch(&route.name, route.service.scope.environment, due_by, limit)?;
        if records.len() > 1 {
            // A record that cannot even be measured goes alone, and fails alone.
            let fit = catch_panic(|| route.handler.fit(&call_of(&records)));
            records.truncate(fit.ok().and_then(Result::ok).unwrap_or(1));
        }
        tx.set_state(&records, State::Taken)?;
        let file = |record: &Queued| record.document.map_or(Ok(None), |id| tx.file(record.job, id));
        let documents = records.iter().map(file).collect::<Result<_>>()?;
        Ok((!records.is_empty()).then(|| Self { route: route.clone(), records: records.into(), documents }))
    }
}

/// How far a call got.
struct Ending {
    outcome: Outcome,
    /// The body without our secrets, and whether it came from the sandbox.
    reply: Option<(Vec<u8>, bool)>,
    /// Whether the outcome says anything about the service, or about how it is set up.
    reached_out: bool,
}

/// Returns what the call showed of the service, if it got that far.
pub async fn make(
    link: Arc<RateLimitedClient>,
    siblings: Arc<[OutboundRoute]>,
    taken: Batch,
) -> Option<Health> {
    let (route, records) = (taken.route.clone(), Arc::clone(&taken.records));
    let needs_reconciling = route.handler.can_reconcile() && records.iter().any(|record| record.in_doubt);
    let ending =
        if needs_reconciling { Ok(Some(reconcile(&link, &taken).await)) } else { send(&link, taken).await };
    // Told to stop before anything left, it leaves its records taken, and the next start queues them again.
    let Ending { mut outcome, reply, reached_out } = ending.transpose()?.unwrap_or_else(|failure| {
        let reached_out = matches!(failure, Failure::Setup(_));
        Ending { outcome: Err(failure), reply: None, reached_out }
    });
    redact::outcome(&mut outcome, &route.service.secrets);

    let health = reached_out.then(|| health(&outcome));
    let (name, job) = (route.name.clone(), records.first().map(|record| record.job.to_string()));
    failpoint::point("replied", &name);
    let conclusion = Arc::new(CallOutcome { route, siblings, records, outcome, reply, health });
    if let Err(error) = link.run.write_with_retry(move |tx| conclusion.record(tx)).await {
        error!(job, route = name, "The outcome of a call will count as unknown, because {error:#}.");
    }
    failpoint::point("concluded", &name);
    health
}

async fn send(
    link: &Arc<RateLimitedClient>,
    Batch { route, records, documents }: Batch,
) -> Result<Option<Ending>, Failure> {
    if route.handler.has_precheck() {
        let (handler, call) = (Arc::clone(&route.handler), call_of(&records));
        let mut line = BlockingClient::new(link, &Simulated::default());
        match blocking(move || Ok(handler.precheck(&call, &mut line)?)).await.map_err(refused)? {
            Ok(()) => {}
            Err(_) if link.run.stop.is_cancelled() => return Ok(None),
            Err(failure) => {
                return Ok(Some(Ending { outcome: Err(harmless(failure)), reply: None, reached_out: true }));
            }
        }
    }
    if !link.wait_turn().await? {
        return Ok(None);
    }
    failpoint::point("taken", &route.name);
    let (call, request) = prepare(&route, call_of(&records), documents).await?;
    let evidence = route.handler.spec().keeps_requests.then(|| request.body.clone());
    let journalled = link.run.journal.write(move |tx| {
        tx.set_state(&records, State::Sending)?;
        let kept = records.first().zip(evidence);
        kept.map_or(Ok(()), |(record, body)| tx.add_numbered_artifact(record.job, Artifact::REQUEST, &body))
    });
    let intent = async {
        failpoint::point("connected", &route.name);
        journalled.await?;
        failpoint::point("intent", &route.name);
        link.run.ensure_lease()
    };
    Ok(Some(match link.client.post(request, intent).await {
        Err(failure) => Ending { outcome: Err(failure), reply: None, reached_out: true },
        Ok(response) => Ending {
            outcome: interpret(&route, &call, &response),
            reply: Some((redact::bytes(response.reply.body, &route.service.secrets), response.simulated)),
            reached_out: true,
        },
    }))
}

/// Asks what became of a filing whose reply was lost. Whatever comes of it, the filing is not sent again.
async fn reconcile(link: &Arc<RateLimitedClient>, Batch { route, records, .. }: &Batch) -> Ending {
    let mut store = JournalStore::new(&link.run, &route.route);
    let mut line = BlockingClient::new(link, &store.simulated);
    let (handler, call) = (Arc::clone(&route.handler), call_of(records));
    let asked = blocking(move || Ok((handler.reconcile(&call, &mut line, &mut store)?, line.latest))).await;
    let (found, reply) = asked.unwrap_or((Ok(None), None));
    let cause = format!("Its reply was lost, and {} cannot say what became of it.", route.service.kind.title);
    let held = |record: &Queued| Verdict {
        problems: vec![RetryPolicy::of(route).held(record, &cause, Timestamp::now())],
        ..Verdict::new(Status::Held)
    };
    let outcome = match found {
        Ok(Some(verdict)) if records.len() == 1 => Ok(vec![verdict]),
        Ok(_) | Err(Failure::Refused(_)) => Ok(records.iter().map(held).collect()),
        Err(failure) => Err(failure),
    };
    Ending { outcome, reply, reached_out: true }
}

/// The failure of a question that went before the filing: the filing itself has not left.
fn harmless(failure: Failure) -> Failure {
    if let Failure::Unknown(problem) = failure { Failure::NotProcessed(problem) } else { failure }
}

fn call_of(records: &[Queued]) -> Call<String> {
    let outgoing =
        |it: &Queued| Outgoing { key: it.key.clone(), content: it.content.clone(), document: None };
    Call { id: Uuid::new_v4(), now: ZonedDateTime::now(), records: records.iter().map(outgoing).collect() }
}

fn interpret(route: &OutboundRoute, call: &Call<String>, response: &Response) -> Outcome {
    let title = route.service.kind.title;
    let read =
        catch_panic(|| route.handler.interpret(call, &response.reply)).and_then(|outcome| match outcome? {
            Ok(verdicts) if verdicts.len() != call.records.len() => {
                Err(anyhow!("not one verdict for each record"))
            }
            outcome => Ok(outcome),
        });
    let outcome =
        read.unwrap_or_else(|error| Err(unusable(title, &format!("something unreadable ({error})"))));

    let asked = response.retry_after.map(|wait| wait.min(LONGEST_RETRY_AFTER));
    match outcome {
        Ok(_) | Err(Failure::Unknown(_)) if !response.sent => Err(failure::unsent(
            title,
            &format!("HTTP {} came before the request had left", response.reply.status),
        )),
        Err(Failure::Throttled(problem, own)) => Err(Failure::Throttled(problem, asked.or(own))),
        Err(Failure::NotProcessed(problem)) if asked.is_some() => Err(Failure::Throttled(problem, asked)),
        outcome => outcome,
    }
}

fn health(outcome: &Outcome) -> Health {
    match outcome {
        Ok(_) | Err(Failure::Refused(_) | Failure::Suspect(_)) => Health::Answering,
        Err(Failure::NotProcessed(_) | Failure::Unknown(_)) => Health::Silent,
        Err(Failure::Throttled(_, asked)) => Health::Throttling(*asked),
        Err(Failure::Setup(_)) => Health::RefusingUs,
    }
}
