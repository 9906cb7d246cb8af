//! `retry` and `resolve`.

use anyhow::Result;

use super::terminal::say;
use crate::config::Config;
use crate::engine::is_running;
use crate::engine::operator::{self, Finding};
use crate::journal::Journal;
use crate::model::job_id::JobId;

/// Not all is well if a record was refused.
pub async fn retry(config: &Config, job: JobId) -> Result<bool> {
    let routes = config.routes.clone();
    let retried =
        Journal::open(&config.state_dir)?.write(move |tx| operator::retry(tx, &routes, job)).await?;
    for (key, later) in &retried.superseded {
        say!("{key} is not sent again: job {later} has superseded it with a later filing.")?;
    }
    if !retried.queued.is_empty() {
        say!("Queued to be sent again: {}.", retried.queued.join(", "))?;
        say_when(config)?;
    }
    Ok(retried.superseded.is_empty())
}

pub async fn resolve(config: &Config, job: JobId, key: Option<String>, finding: Finding) -> Result<bool> {
    let (journal, routes) = (Journal::open(&config.state_dir)?, config.routes.clone());
    let keys = journal.write(move |tx| operator::resolve(tx, &routes, job, key.as_deref(), finding)).await?;
    match finding {
        Finding::Filed => say!("Marked as filed: {}.", keys.join(", "))?,
        Finding::NotFiled => say!("Queued to be sent again: {}.", keys.join(", "))?,
    }
    say_when(config).map(|()| true)
}

fn say_when(config: &Config) -> Result<()> {
    Ok(match is_running(&config.state_dir) {
        true => say!("The gateway takes it from here, and writes an update to the outbox."),
        false => {
            say!("No gateway is running. The next `borderdrop run` takes it from here, and writes an update.")
        }
    }?)
}
