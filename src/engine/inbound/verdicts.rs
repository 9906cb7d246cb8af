//! Applies verdicts that came as files to the filings that they are about.
//!
//! A verdict is *unmatched* from when it is read until every filing under its key has one. See `matching.rs`.

use anyhow::{Context, Result};

use super::matching::{Clues, Matching, match_verdicts};
use crate::journal::{OpenFiling, PendingVerdict, RecordId, StatusUpdate, StoredVerdict, Tx};
use crate::model::job::{Detail, Scope};
use crate::model::problem::{Problem, codes};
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
    /// Several filings wait for a verdict under this key. This one is applied when the others have come.
    AWAITS_OTHERS = "JOB064";
    /// A warning: opposite verdicts were given in the same minute, and nothing says which is for which filing.
    ORDER_UNKNOWN = "JOB065";
}

/// A stored verdict, parsed.
struct Heard {
    /// Its own record.
    id: RecordId,
    interchange: String,
    verdict: ReceivedVerdict,
}

impl Heard {
    fn parse(stored: &StoredVerdict) -> Result<Self> {
        let verdict = serde_json::from_str(&stored.content)?;
        Ok(Self { id: stored.id, interchange: stored.interchange.clone(), verdict })
    }
}

/// Applies the verdicts under `key`, unless they have to wait for a call to end.
pub fn deliver(tx: &mut Tx<'_>, scope: &Scope, key: &str) -> Result<()> {
    // A call that has ended may have left fewer filings to wait for.
    settle(tx, scope, key)?;
    while let Some(pending) = tx.pending_verdict(scope, key)? {
        let heard = Heard::parse(&pending.stored)?;
        let mut update = StatusUpdate::because(Status::Accepted, Vec::new());
        let note = if let Some(job) = pending.repeats
            && !is_for_another_filing(tx, scope, key, &heard)?
        {
            update.status = Status::Duplicate;
            update.detail.repeats = Some(Status::Accepted);
            REPEATED.info(format!("Job {job} brought the same, so this changes nothing."))
        } else if heard.verdict.status.is_none() {
            NOTICE.info("This is a notice, and settles nothing.")
        } else {
            let Some(note) = apply(tx, scope, key, &pending)? else { return Ok(()) };
            note
        };

        // The verdict is a record too, of the file that brought it, and gets a status of its own.
        tx.note(pending.job, &note.text)?;
        update.detail = Detail { problems: vec![note], answers: vec![heard.verdict.answer], ..update.detail };
        tx.finish_record(heard.id, &update)?;
    }
    Ok(())
}

/// Applies the verdicts that an upgrade of the journal has brought together with their filings.
pub fn resume(tx: &mut Tx<'_>, scope: &Scope) -> Result<()> {
    for key in tx.keys_with_unmatched_verdicts(scope)? {
        settle(tx, scope, &key)?;
    }
    Ok(())
}

/// Returns the note for the verdict's own record, or `None` if it must wait for a call to end.
fn apply(tx: &mut Tx<'_>, scope: &Scope, key: &str, pending: &PendingVerdict) -> Result<Option<Problem>> {
    let filings = tx.open_filings(scope, key)?;
    if filings.is_empty() {
        let note = NOT_AWAITED
            .warning(format!("Nothing that was sent from here waits for a verdict on {key}."))
            .remedy("If another system sent it, pass this verdict on to whoever runs that.");
        return Ok(Some(note));
    }
    if filings.iter().any(|filing| filing.is_in_call) {
        return Ok(None);
    }
    tx.set_unmatched(pending.stored.id, true)?;
    if let Some(settled) = settle(tx, scope, key)?.into_iter().find(|settled| settled.by == pending.stored.id)
    {
        return Ok(Some(settled.note));
    }
    for filing in &filings {
        let text = format!("Job {} brought one of the {} verdicts due on {key}.", pending.job, filings.len());
        tx.note(filing.job, &text)?;
    }
    let note = AWAITS_OTHERS
        .info(format!(
            "{} filings wait for a verdict on {key}, and this does not say which it is for.",
            filings.len()
        ))
        .remedy("It is applied once each has a verdict. If one stays away, look in your EDI mailbox.");
    Ok(Some(note))
}

/// Two filings that are judged alike in one minute can have equal verdicts. Each then has an interchange of its own.
fn is_for_another_filing(tx: &mut Tx<'_>, scope: &Scope, key: &str, heard: &Heard) -> Result<bool> {
    let mut equal = unmatched(tx, scope, key)?;
    equal.retain(|other| other.verdict.answer == heard.verdict.answer);
    Ok(!equal.is_empty() && equal.iter().all(|other| other.interchange != heard.interchange))
}

struct Settled {
    /// The verdict's own record.
    by: RecordId,
    note: Problem,
}

/// Gives the filings under `key` as much as its unmatched verdicts make certain.
fn settle(tx: &mut Tx<'_>, scope: &Scope, key: &str) -> Result<Vec<Settled>> {
    let verdicts = unmatched(tx, scope, key)?;
    let Some(newest) = verdicts.last() else { return Ok(Vec::new()) };
    let filings = tx.open_filings(scope, key)?;
    if filings.iter().any(|filing| filing.is_in_call) {
        return Ok(Vec::new());
    }
    let lifecycle = tx.lifecycle(scope);
    let stages = Vec::from_iter(filings.iter().map(|filing| (lifecycle.stage)(&filing.content)));
    let clues = Vec::from_iter(verdicts.iter().map(|heard| Clues {
        accepts: heard.verdict.status == Some(Status::Accepted),
        given_at: (lifecycle.given_at)(&heard.verdict.answer),
        interchange: &heard.interchange,
    }));

    let mut settled = Vec::new();
    match match_verdicts(&stages, &clues) {
        Matching::Incomplete => {}
        Matching::FirstAccepted => {
            if let Some(first) = filings.first().filter(|first| first.status != Some(Status::Accepted)) {
                // Which of the verdicts is its own is still open, so it keeps its place among the filings.
                tx.set_unmatched(first.id, true)?;
                settled.push(Settled { by: newest.id, note: give(tx, first, Status::Accepted, Vec::new())? });
            }
        }
        Matching::Whole(pairs) => {
            for id in verdicts.iter().map(|heard| heard.id).chain(filings.iter().map(|filing| filing.id)) {
                tx.set_unmatched(id, false)?;
            }
            for pair in pairs {
                let filing = filings.get(pair.filing).context("a verdict was paired with no filing")?;
                let Heard { id, verdict, .. } =
                    verdicts.get(pair.verdict).context("a filing was paired with no verdict")?;
                let status = verdict.status.context("a notice was taken for a verdict")?;
                let mut problems = verdict.problems.clone();
                if pair.is_guess {
                    let text = format!(
                        "Opposite verdicts on {key} came in one minute, and may be the other way round."
                    );
                    problems
                        .push(ORDER_UNKNOWN.warning(text).remedy("Ask the service which version it has."));
                }
                settled.push(Settled { by: *id, note: give(tx, filing, status, problems)? });
            }
        }
    }
    Ok(settled)
}

/// Returns the note for the verdict's own record.
fn give(tx: &mut Tx<'_>, filing: &OpenFiling, status: Status, problems: Vec<Problem>) -> Result<Problem> {
    if filing.status != Some(status) {
        tx.give_verdict(filing.id, &StatusUpdate::because(status, problems))?;
    }
    Ok(SETTLES.info(format!("It settles job {} as {status}.", filing.job)))
}

/// In the order of pick-up.
fn unmatched(tx: &mut Tx<'_>, scope: &Scope, key: &str) -> Result<Vec<Heard>> {
    tx.unmatched_verdicts(scope, key)?.iter().map(Heard::parse).collect()
}
