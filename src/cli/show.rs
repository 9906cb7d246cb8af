//! `show`: one job's whole history.

use anyhow::Result;

use super::exit::Exit;
use super::terminal::{heading, local, print_table, say};
use crate::config::Config;
use crate::journal::{RecordSummary, State};
use crate::model::job_id::JobId;
use crate::report::wording::headline;

pub async fn show(config: &Config, id: JobId) -> Result<Exit> {
    let job = config.open_journal().await?.read(move |tx| tx.history(id)).await?;
    say!("Job {id}: {}", job.status.map_or("no result yet", |status| status.as_str()))?;
    let environment = job.environment.map(|environment| format!(" ({environment})")).unwrap_or_default();
    say!("{}, dropped on route {}{environment}", job.file, job.route)?;

    heading("History")?;
    let mut events = vec![[local(job.arrived), "Taken from the inbox.".to_owned()]];
    for event in job.events {
        events.push([local(event.at), event.text]);
    }
    print_table(&events)?;

    if !job.records.is_empty() {
        heading("Records")?;
        let table_row = |it: &RecordSummary| {
            let corrected = it.corrected_status.map(|status| format!(", corrected, and now {status}"));
            [
                it.key.clone(),
                condition(it).to_owned() + &corrected.unwrap_or_default(),
                it.reference.clone().unwrap_or_default(),
            ]
        };
        print_table(&job.records.iter().map(table_row).collect::<Vec<_>>())?;
    }

    let problems: Vec<_> =
        job.problems.iter().chain(job.records.iter().flat_map(|it| &it.problems)).collect();
    if !problems.is_empty() {
        heading("Messages")?;
        for problem in problems {
            say!("  {}", headline(&job.file, problem))?;
        }
    }

    if let Some(route) = config.route(&job.route) {
        heading("Originals")?;
        for file in &job.files {
            let path = match &file.kept {
                Some(place) => route.folders.path(place),
                None => route.folders.claimed(&file.claim),
            };
            say!("  {}", path.display())?;
        }
    }
    Ok(Exit::AllWell)
}

fn condition(record: &RecordSummary) -> &'static str {
    match record.state {
        State::Blocked => "waiting behind an earlier filing with its key",
        State::Coalesced | State::Queued | State::Taken => "waiting to be sent",
        State::PendingVerdict => "waiting for the call that it is about to end",
        State::Sending => "being sent",
        State::Held | State::Done => record.status.map_or("", |status| status.as_str()),
    }
}
