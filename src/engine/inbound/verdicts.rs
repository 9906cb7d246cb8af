//! Matches verdicts that came as files to the filings that they are about.

use anyhow::Result;

use crate::journal::{Addressee, StatusUpdate, Tx};
use crate::model::job::{Detail, Scope};
use crate::model::problem::codes;
use crate::model::status::Status;
use crate::services::api::ReceivedVerdict;

codes! {
    /// The verdict has settled a filing. The text names its job.
    SETTLES = "JOB017";
    /// No filing of this gateway waits for a verdict under this key. It is passed on, and changes nothing.
    NOT_AWAITED = "JOB018";
    /// The same verdict or notice has come before, and changes nothing now.
    REPEATED = "JOB019";
    /// The message is a notice and no verdict. It is passed on, and changes nothing.
    NOTICE = "JOB020";
}

/// Deals with the verdicts under `key` in order, until one has to wait for a call to end.
pub fn deliver(tx: &mut Tx<'_>, scope: &Scope, key: &str) -> Result<()> {
    while let Some(early) = tx.early_verdict(scope, key)? {
        let ReceivedVerdict { status, problems, answer } = serde_json::from_str(&early.content)?;
        let note = match (early.repeats, status) {
            (Some(job), _) => REPEATED.info(format!("Job {job} brought the same, so this changes nothing.")),
            (None, None) => NOTICE.info("This is a notice, and settles nothing."),
            (None, Some(status)) => match tx.addressee(scope, key)? {
                Addressee::Undecided => return Ok(()),
                Addressee::Nobody => NOT_AWAITED
                    .warning(format!("Nothing that was sent from here waits for a verdict on {key}."))
                    .remedy("If another system sent it, pass this verdict on to whoever runs that."),
                Addressee::Filing(filing, job) => {
                    tx.give_verdict(filing, &StatusUpdate::because(status, problems))?;
                    SETTLES.info(format!("It settles job {job} as {status}."))
                }
            },
        };
        let repeats = early.repeats.map(|_| Status::Accepted);
        let status = if repeats.is_some() { Status::Duplicate } else { Status::Accepted };
        tx.note(early.job, &note.text)?;
        let detail = Detail { problems: vec![note], answers: vec![answer], repeats };
        tx.finish_record(early.id, &StatusUpdate { status, reference: None, detail })?;
    }
    Ok(())
}
