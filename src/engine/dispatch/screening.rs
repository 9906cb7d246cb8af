//! Screens the records of a call before it is made, and journals what was found.
//!
//! The records are `taken` meanwhile, and only questions are asked. After a crash they are queued and screened again.

use std::sync::Arc;

use anyhow::{Result, ensure};

use super::request;
use super::retry::RetryPolicy;
use super::route::OutboundRoute;
use crate::engine::client::{BlockingClient, RateLimitedClient};
use crate::engine::runtime::failpoint;
use crate::engine::runtime::task::blocking;
use crate::journal::{Queued, StatusUpdate, Tx};
use crate::model::problem::{Problem, has_error};
use crate::model::status::Status;
use crate::services::api::{Call, Failure};
use crate::transport::failure;

/// Returns, for each record, whether it may be sent. Those that may not have been given their status.
pub async fn screen(
    client: &Arc<RateLimitedClient>,
    route: &OutboundRoute,
    records: &Arc<[Queued]>,
    call: Call<String>,
) -> Result<Vec<bool>, Failure> {
    let handler = Arc::clone(&route.handler);
    let mut blocking_client = BlockingClient::new(client, &client.screened_by_sandbox);
    let screened = blocking(move || {
        let screened = handler.screen(&call, &mut blocking_client)?;
        if let Ok(findings) = &screened {
            ensure!(findings.len() == call.records.len(), "not every record was screened");
        }
        Ok(screened)
    });
    let findings = match screened.await.map_err(request::refused)? {
        Ok(findings) => findings,
        // Only the reply to a question was lost. No filing has been sent.
        Err(Failure::Unknown(problem)) => return Err(Failure::NotProcessed(problem)),
        Err(failure) => return Err(failure),
    };
    failpoint::point("screened", &route.name);

    let passed = findings.iter().map(|problems| !has_error(problems)).collect();
    if findings.iter().any(|problems| !problems.is_empty()) {
        let route = route.clone();
        let records = Arc::clone(records);
        let is_simulated = client.screened_by_sandbox.is_set();
        let written = client.journal.write(move |tx| {
            for (record, problems) in records.iter().zip(findings) {
                if is_simulated && has_error(&problems) {
                    tx.mark_simulated(record.job)?;
                }
                record_findings(tx, &route, record, problems)?;
            }
            Ok(())
        });
        written.await.map_err(|error| failure::unjournalled(&error))?;
    }
    Ok(passed)
}

/// Warnings go into the journal before the call, so that they are published however it ends.
fn record_findings(
    tx: &mut Tx<'_>,
    route: &OutboundRoute,
    record: &Queued,
    mut problems: Vec<Problem>,
) -> Result<()> {
    if !has_error(&problems) {
        return tx.add_problems(record.id, problems);
    }
    tx.note(record.job, &format!("{} did not pass screening.", record.key))?;
    if record.in_doubt {
        // "Rejected" would say that it is not filed, which nobody knows.
        let cause = "An earlier attempt may have arrived, and it no longer passes screening.";
        problems.insert(0, RetryPolicy::of(route).held(record, cause, tx.now));
        return tx.finish_record(record.id, &StatusUpdate::because(Status::Held, problems));
    }
    tx.add_problems(record.id, problems)?;
    tx.finish_record(record.id, &StatusUpdate::because(Status::Rejected, Vec::new()))
}
