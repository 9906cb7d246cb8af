//! `status`: what waits, is held or has failed.

use std::sync::Arc;

use anyhow::Result;
use serde::Serialize;

use super::exit::Exit;
use super::terminal::{heading, local, print_json, print_table, say};
use crate::alerts::conditions::current_incidents;
use crate::config::Config;
use crate::engine::{is_locked, pause};
use crate::journal::{JobSummary, Overview, Pause};
use crate::report::wording::count;

/// Lines of one list on the terminal. `--json` has them all.
const SHOWN: usize = 20;

#[derive(Serialize)]
struct Status {
    running: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pauses: Vec<Pause>,
    #[serde(flatten)]
    overview: Overview,
}

pub async fn status(config: Config, json: bool) -> Result<Exit> {
    let config = Arc::new(config);
    let journal = config.open_journal().await?;
    let own_config = Arc::clone(&config);
    let overview = journal.read(move |tx| {
        let incidents = current_incidents(tx, &own_config)?;
        tx.overview(&own_config.verdict_timeouts(), incidents)
    });
    let mut overview = overview.await?;
    // The one gateway on a journal file has no lease: its lock tells whether it is alive.
    if config.journal.lease().is_none() && !is_locked(&config.state_dir) {
        overview.nodes.clear();
    }
    let own_config = Arc::clone(&config);
    let pauses = journal.read(move |tx| pause::current(tx, &own_config)).await?;
    let status = Status { running: overview.nodes.iter().any(|node| node.alive), pauses, overview };
    if json {
        print_json(&status)?;
    } else {
        print(&config, &status)?;
    }
    Ok(Exit::AllWell)
}

fn print(config: &Config, Status { running, pauses, overview }: &Status) -> Result<()> {
    say!("{}", if *running { "The gateway is running." } else { "The gateway is not running." })?;
    let nodes = overview.nodes.iter().map(|it| {
        let health = if it.alive { format!("since {}", local(it.started)) } else { "silent".to_owned() };
        [it.node.clone(), it.host.clone(), format!("process {}", it.process), health]
    });
    print_table(&nodes.collect::<Vec<_>>())?;
    for it in pauses {
        say!()?;
        say!("{} Since {}, its files wait for `borderdrop resume`.", pause::describe(it), local(it.since))?;
    }
    for incident in &overview.incidents {
        say!()?;
        say!("{} ({}, since {}): {}", incident.subject, incident.kind, local(incident.since), incident.text)?;
    }
    let lists = [
        (&overview.held, "Held: ask the service, then use `borderdrop resolve JOB`"),
        (&overview.overdue, "Overdue: the service has these, and its verdict has not come"),
        (&overview.failed, "Failed: `borderdrop retry JOB` or `retry --all` sends them again"),
        (&overview.waiting, "Waiting to be sent"),
        (&overview.unread, "Waiting for a manifest or an image, or to be read"),
        (&overview.unpublished, "Waiting for their answers to be written"),
        (&overview.rejected, "Rejected lately: the reports are in the error folders"),
    ];
    for (jobs, title) in lists.iter().filter(|(jobs, _)| !jobs.is_empty()) {
        heading(title)?;
        print_table(&jobs.iter().take(SHOWN).map(|job| table_row(config, job)).collect::<Vec<_>>())?;
        if jobs.len() > SHOWN {
            say!("  ... and {} more", jobs.len() - SHOWN)?;
        }
    }
    if pauses.is_empty() && overview.incidents.is_empty() && lists.iter().all(|(jobs, _)| jobs.is_empty()) {
        say!("Nothing waits, and nothing needs a person.")?;
    }
    Ok(())
}

fn table_row(config: &Config, job: &JobSummary) -> [String; 6] {
    let remark = match (config.route(&job.route), job.environment) {
        (None, _) => "its route is no longer in the config".to_owned(),
        (Some(route), Some(then)) if then != route.service.scope.environment => {
            format!("dropped for the {then} service, so it is not sent to this one")
        }
        _ => String::new(),
    };
    let records = match job.records {
        0 => String::new(),
        records => count(records as usize, ("record", "records")),
    };
    [job.job.to_string(), local(job.arrived), job.route.clone(), job.file.clone(), records, remark]
}
