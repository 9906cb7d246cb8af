//! Matches verdicts that came as files to the filings that they are about.

use anyhow::Result;

use crate::journal::{StatusUpdate, Tx, VerdictTarget};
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

/// Applies the pending verdicts under `key` in order, until one has to wait for a call to end.
pub fn deliver(tx: &mut Tx<'_>, scope: &Scope, key: &str) -> Result<()> {
    while let Some(pending) = tx.pending_verdict(scope, key)? {
        let ReceivedVerdict { status, problems, answer } = serde_json::from_str(&pending.content)?;
        let note = if let Some(job) = pending.repeats {
            REPEATED.info(format!("Job {job} brought the same, so this changes nothing."))
        } else if let Some(status) = status {
            match tx.verdict_target(scope, key)? {
                VerdictTarget::InCall => return Ok(()),
                VerdictTarget::NotFound => NOT_AWAITED
                    .warning(format!("Nothing that was sent from here waits for a verdict on {key}."))
                    .remedy("If another system sent it, pass this verdict on to whoever runs that."),
                VerdictTarget::Filing(filing) => {
                    tx.give_verdict(filing.id, &StatusUpdate::because(status, problems))?;
                    SETTLES.info(format!("It settles job {} as {status}.", filing.job))
                }
            }
        } else {
            NOTICE.info("This is a notice, and settles nothing.")
        };

        // The verdict is a record too, of the file that brought it, and gets a status of its own.
        tx.note(pending.job, &note.text)?;
        let detail = Detail { problems: vec![note], answers: vec![answer], repeats: None };
        let mut update = StatusUpdate { status: Status::Accepted, reference: None, detail };
        if pending.repeats.is_some() {
            update.status = Status::Duplicate;
            update.detail.repeats = Some(Status::Accepted);
        }
        tx.finish_record(pending.id, &update)?;
    }
    Ok(())
}
