//! What the buttons Pause and Resume do.

use anyhow::Result;
use http::{StatusCode, header};
use tracing::info;

use super::context::{Console, Response};
use super::form::{Done, Fields};
use super::pages;
use crate::engine::pause;
use crate::journal::Target;
use crate::transport::listener::plain;

pub async fn pause(console: &Console, form: &Fields) -> Result<Response> {
    let Some(target) = target_of(form) else { return Ok(no_target()) };
    let reason = form.get("reason").unwrap_or_default().to_owned();
    let config = console.config.clone();
    let actor = console.visitor.actor.clone();
    let event = format!("{actor} paused {target}.");
    match console.journal.write(move |tx| pause::pause(tx, &config, &target, &reason, &actor)).await {
        Ok(None) => done(&event, Done::Paused),
        Ok(Some(earlier)) => Ok(not_done(&pause::describe(&earlier))),
        Err(error) => Ok(not_done(&format!("{error:#}"))),
    }
}

pub async fn resume(console: &Console, form: &Fields) -> Result<Response> {
    let Some(target) = target_of(form) else { return Ok(no_target()) };
    let config = console.config.clone();
    let actor = console.visitor.actor.clone();
    let event = format!("{actor} resumed {target}.");
    match console.journal.write(move |tx| pause::resume(tx, &config, &target, &actor)).await {
        Ok(others) => done(&event, if others.is_empty() { Done::Resumed } else { Done::ResumedInPart }),
        Err(error) => Ok(not_done(&format!("{error:#}"))),
    }
}

/// The form has it as it prints.
fn target_of(form: &Fields) -> Option<Target> {
    let (kind, name) = form.get("target")?.split_once(' ')?;
    Some(Target { kind: kind.parse().ok()?, name: name.to_owned() })
}

fn done(event: &str, done: Done) -> Result<Response> {
    info!("{event}");
    let mut response = plain(StatusCode::SEE_OTHER);
    response.headers_mut().insert(header::LOCATION, format!("/?done={done}").try_into()?);
    Ok(response)
}

fn no_target() -> Response {
    pages::refusal(StatusCode::BAD_REQUEST, "Nothing was changed", "Choose a route or a service.")
}

fn not_done(why: &str) -> Response {
    pages::refusal(StatusCode::CONFLICT, "Nothing was changed", why)
}
