//! `retry`, `resolve` and `journal copy`.

use anyhow::{Result, bail};

use super::account::current_user;
use super::exit::Exit;
use super::journal::on_own_thread;
use super::terminal::say;
use crate::config::Config;
use crate::engine;
use crate::engine::operator::{self, Finding, Superseded};
use crate::journal::{self, Location};
use crate::model::job_id::JobId;
use crate::report::wording::count;

const WHEN: &str =
    "The gateway takes it from here, now or when it next runs, and writes an update to the outbox.";

/// It needs attention if a record is not sent again.
pub async fn retry(config: &Config, job: JobId) -> Result<Exit> {
    let routes = config.routes.clone();
    let journal = config.open_journal().await?;
    let retried = journal.write(move |tx| operator::retry(tx, &routes, job, &current_user())).await?;
    for Superseded { key, by: later } in &retried.superseded {
        say!("{key} is not sent again: job {later} has superseded it with a later filing.")?;
    }
    if !retried.queued.is_empty() {
        say!("Queued to be sent again: {}.", retried.queued.join(", "))?;
        say!("{WHEN}")?;
    }
    Ok(Exit::needs_attention_if(!retried.superseded.is_empty()))
}

/// Oldest first, so that filings under one key keep their order. A job that cannot be retried stops no other.
pub async fn retry_all(config: &Config) -> Result<Exit> {
    let journal = config.open_journal().await?;
    let mut jobs = 0;
    let mut records = 0;
    let mut is_any_left = false;
    for job in journal.read(|tx| tx.failed_jobs()).await? {
        let routes = config.routes.clone();
        match journal.write(move |tx| operator::retry(tx, &routes, job, &current_user())).await {
            Ok(retried) => {
                for Superseded { key, by: later } in &retried.superseded {
                    say!(
                        "Job {job}: {key} is not sent again: job {later} has superseded it with a later filing."
                    )?;
                    is_any_left = true;
                }
                jobs += usize::from(!retried.queued.is_empty());
                records += retried.queued.len();
            }
            Err(error) => {
                say!("Job {job} is not sent again: {error:#}.")?;
                is_any_left = true;
            }
        }
    }
    if records > 0 {
        let records = count(records, ("record", "records"));
        say!("Queued to be sent again: {records} of {}.", count(jobs, ("job", "jobs")))?;
        say!("{WHEN}")?;
    } else if !is_any_left {
        say!("No job has a failed record to retry.")?;
    }
    Ok(Exit::needs_attention_if(is_any_left))
}

pub async fn resolve(config: &Config, job: JobId, key: Option<String>, finding: Finding) -> Result<Exit> {
    let journal = config.open_journal().await?;
    let routes = config.routes.clone();
    let keys = journal
        .write(move |tx| operator::resolve(tx, &routes, job, key.as_deref(), finding, &current_user()))
        .await?;
    match finding {
        Finding::Filed => say!("Marked as filed: {}.", keys.join(", "))?,
        Finding::NotFiled => say!("Queued to be sent again: {}.", keys.join(", "))?,
    }
    say!("{WHEN}")?;
    Ok(Exit::AllWell)
}

pub async fn copy_journal(config: Config) -> Result<Exit> {
    let Location::Server(server) = config.journal.clone() else {
        bail!("the config names no database to copy into. Set journal = \"postgres://...\" first");
    };
    let _lock = engine::take_lock(&config.state_dir)?;
    let copied = on_own_thread(move || journal::copy(&config.journal_file(), &server)).await?;
    say!(
        "Copied {} jobs into PostgreSQL. The old journal is now {}, and is no longer used.",
        copied.jobs,
        copied.renamed_to.display()
    )?;
    Ok(Exit::AllWell)
}
