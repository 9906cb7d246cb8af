//! One call, from the records taken for it to what its reply means.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use jiff::{Timestamp, ZonedDateTime};
use tracing::error;
use uuid::Uuid;

use super::clerk::{BlockingClerk, Simulated};
use super::conclusion::Conclusion;
use super::crash;
use super::gate::Health;
use super::line::{BlockingLine, Link};
use super::policy::Policy;
use super::reading::{FILE_LIMIT, our_fault};
use super::redact;
use super::run::{blocking, contained};
use super::sender::Sender;
use crate::config::Route;
use crate::folders::read_limited;
use crate::journal::{Queued, State, Tx};
use crate::model::digest::sha256;
use crate::model::job::{JobFile, Paper};
use crate::model::problem::codes;
use crate::model::status::Status;
use crate::services::call::{Call, Failure, Outcome, Outgoing, Request, Verdict};
use crate::services::http::unusable;
use crate::transport::{Response, failure};

codes! {
    /// A document has been removed or changed since its manifest was read, so it cannot be sent.
    DOCUMENT_LOST = "JOB013";
    /// A document cannot be read just now. The call is tried again.
    DOCUMENT_AWAY = "JOB014";
}

/// The longest that a service's request to stay away is believed.
const LONGEST_RETRY_AFTER: Duration = Duration::from_hours(1);

/// How long a share may take to give up a call's documents.
const LOADING: Duration = Duration::from_secs(60);

/// Records that the journal has set aside for one call.
pub struct Taken {
    route: Sender,
    records: Arc<[Queued]>,
    /// One for each record.
    documents: Vec<Option<JobFile>>,
}

impl Taken {
    pub fn next(tx: &mut Tx<'_>, route: &Sender, due_by: Timestamp) -> Result<Option<Self>> {
        let limit = route.handler.traits().batch_size;
        let mut records = tx.next_batch(&route.name, route.service.scope.environment, due_by, limit)?;
        if records.len() > 1 {
            // A record that cannot even be measured goes alone, and fails alone.
            let fit = contained(|| route.handler.fit(&call_of(&records)));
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
    /// Whether the outcome says anything about the service.
    reached_out: bool,
}

/// Returns what the call showed of the service, if it got that far.
pub async fn make(link: Arc<Link>, siblings: Arc<[Sender]>, taken: Taken) -> Option<Health> {
    let (route, records) = (taken.route.clone(), Arc::clone(&taken.records));
    let is_enquiry = route.handler.follow_up().enquires && records.iter().any(|record| record.unsure);
    let ending = if is_enquiry { Ok(Some(enquire(&link, &taken).await)) } else { send(&link, taken).await };
    // Told to stop before anything left, it leaves its records taken, and the next start queues them again.
    let Ending { mut outcome, reply, reached_out } = ending.transpose()?.unwrap_or_else(|failure| Ending {
        outcome: Err(failure),
        reply: None,
        reached_out: false,
    });
    redact::outcome(&mut outcome, &route.service.secrets);

    let health = reached_out.then(|| health(&outcome));
    let (name, job) = (route.name.clone(), records.first().map(|record| record.job.to_string()));
    crash::point("replied", &name);
    let conclusion = Arc::new(Conclusion { route, siblings, records, outcome, reply, health });
    if let Err(error) = link.run.insist(move |tx| conclusion.record(tx)).await {
        error!(job, route = name, "The outcome of a call will count as unknown, because {error:#}.");
    }
    crash::point("concluded", &name);
    health
}

async fn send(
    link: &Arc<Link>,
    Taken { route, records, documents }: Taken,
) -> Result<Option<Ending>, Failure> {
    let follow_up = route.handler.follow_up();
    if follow_up.vets {
        let (handler, call) = (Arc::clone(&route.handler), call_of(&records));
        let mut line = BlockingLine::new(link, &Simulated::default());
        match blocking(move || Ok(handler.vet(&call, &mut line)?)).await.map_err(refused)? {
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
    crash::point("taken", &route.name);
    let (call, request) = prepare(&route, &records, documents).await?;
    let evidence = follow_up.keeps_requests.then(|| request.body.clone());
    let journalled = link.run.journal.write(move |tx| {
        tx.set_state(&records, State::Sending)?;
        let kept = records.first().zip(evidence);
        kept.map_or(Ok(()), |(record, body)| tx.add_numbered_paper(record.job, Paper::REQUEST, &body))
    });
    let intent = async {
        crash::point("connected", &route.name);
        journalled.await?;
        crash::point("intent", &route.name);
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
async fn enquire(link: &Arc<Link>, Taken { route, records, .. }: &Taken) -> Ending {
    let mut clerk = BlockingClerk::new(&link.run, &route.route);
    let mut line = BlockingLine::new(link, &clerk.simulated);
    let (handler, call) = (Arc::clone(&route.handler), call_of(records));
    let asked = blocking(move || Ok((handler.enquire(&call, &mut line, &mut clerk)?, line.latest))).await;
    let (found, reply) = asked.unwrap_or((Ok(None), None));
    let cause = format!("Its reply was lost, and {} cannot say what became of it.", route.service.kind.title);
    let held = |record: &Queued| Verdict {
        problems: vec![Policy::of(route).held(record, &cause, Timestamp::now())],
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

fn refused(error: anyhow::Error) -> Failure {
    Failure::Refused(vec![our_fault(&error)])
}

fn call_of(records: &[Queued]) -> Call<String> {
    let outgoing =
        |it: &Queued| Outgoing { key: it.key.clone(), content: it.content.clone(), document: None };
    Call { id: Uuid::new_v4(), now: ZonedDateTime::now(), records: records.iter().map(outgoing).collect() }
}

/// A fault of one record is a refusal, so that splitting the call finds it.
async fn prepare(
    route: &Sender,
    records: &[Queued],
    documents: Vec<Option<JobFile>>,
) -> Result<(Call<String>, Request), Failure> {
    let mut call = call_of(records);
    if documents.iter().any(Option::is_some) {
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
    let request = contained(|| route.handler.request(&mut call)).and_then(|request| Ok(request?));
    Ok((call, request.map_err(refused)?))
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

fn interpret(route: &Sender, call: &Call<String>, response: &Response) -> Outcome {
    let title = route.service.kind.title;
    let read =
        contained(|| route.handler.interpret(call, &response.reply)).and_then(|outcome| match outcome? {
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
