//! What the buttons do. Each writes itself into the job's history, under the visitor's name.

use anyhow::{Result, bail, ensure};
use http::{StatusCode, header};

use super::context::{Console, Response};
use super::form::{Done, Fields};
use super::{pages, pausing};
use crate::config::Config;
use crate::engine::operator::{self, Finding, Superseded};
use crate::journal::{Reason, Tx};
use crate::model::actor::Actor;
use crate::model::job_id::JobId;
use crate::transport::listener::plain;

enum Action {
    Retry,
    /// Without a key, all of the job's held records.
    Resolve(Option<String>, Finding),
    Dismiss,
    /// The rejected jobs up to this one, which is the newest that the person has seen.
    DismissRejected,
}

pub async fn perform(console: &Console, path: &[&str], form: &Fields) -> Result<Response> {
    let (job, action) = match *path {
        ["pause"] => return pausing::pause(console, form).await,
        ["resume"] => return pausing::resume(console, form).await,
        ["jobs", job, "retry"] => (job, Action::Retry),
        ["jobs", job, "dismiss"] => (job, Action::Dismiss),
        ["jobs", job, "dismiss-rejected"] => (job, Action::DismissRejected),
        ["jobs", job, "resolve"] => match resolution(form) {
            Some(action) => (job, action),
            None => {
                let advice =
                    "Choose the records, confirm that you have asked the service, and say what it answered.";
                return Ok(pages::refusal(StatusCode::BAD_REQUEST, "Nothing was changed", advice));
            }
        },
        _ => return Ok(pages::not_found()),
    };
    let Ok(job) = job.parse::<JobId>() else { return Ok(pages::not_found()) };
    let next =
        if matches!(action, Action::DismissRejected) { "/".to_owned() } else { format!("/jobs/{job}") };
    let config = console.config.clone();
    let actor = console.visitor.actor.clone();
    Ok(match console.journal.write(move |tx| action.take(tx, &config, job, &actor)).await {
        Ok(done) => {
            let mut response = plain(StatusCode::SEE_OTHER);
            response.headers_mut().insert(header::LOCATION, format!("{next}?done={done}").try_into()?);
            response
        }
        Err(error) => pages::refusal(StatusCode::CONFLICT, "This could not be done", &format!("{error:#}")),
    })
}

fn resolution(form: &Fields) -> Option<Action> {
    let key = match form.get("records")? {
        "all" => None,
        one => Some(one.strip_prefix("key:")?.to_owned()),
    };
    let finding = match form.parsed("finding")? {
        Done::Filed => Finding::Filed,
        Done::NotFiled => Finding::NotFiled,
        _ => return None,
    };
    let has_asked_the_service = form.get("asked").is_some();
    if has_asked_the_service { Some(Action::Resolve(key, finding)) } else { None }
}

impl Action {
    fn take(self, tx: &mut Tx<'_>, config: &Config, job: JobId, actor: &Actor) -> Result<Done> {
        ensure!(tx.job_head(job)?.is_some(), "there is no job {job}");
        match self {
            Self::Retry => {
                let retried = operator::retry(tx, &config.routes, job, actor)?;
                match retried.superseded.first() {
                    None => Ok(Done::Retried),
                    Some(_) if !retried.queued.is_empty() => Ok(Done::RetriedSome),
                    Some(Superseded { key, by: later }) => {
                        bail!("{key} is not sent again: job {later} has a later filing under that key")
                    }
                }
            }
            Self::Resolve(key, finding) => {
                operator::resolve(tx, &config.routes, job, key.as_deref(), finding, actor)?;
                Ok(if finding == Finding::Filed { Done::Filed } else { Done::NotFiled })
            }
            Self::Dismiss => {
                tx.dismiss(job, actor)?;
                Ok(Done::Dismissed)
            }
            Self::DismissRejected => {
                for rejected in tx.needing_attention(Reason::Rejected, &[])? {
                    if rejected.job <= job {
                        tx.dismiss(rejected.job, actor)?;
                    }
                }
                Ok(Done::Dismissed)
            }
        }
    }
}
