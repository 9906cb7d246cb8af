//! What became of our envelopes (sections 6.4 and 6.6).

use std::collections::{HashMap, HashSet};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use jiff::Timestamp;

use super::codes::{EXPIRED, MISSING, NOT_READABLE, WARNED};
use super::hub::{Header, Hub, HubError};
use super::wire::{given, their_words};
use crate::model::record::Answer;
use crate::model::status::Status;
use crate::services::api::{Failure, InboundStore, Submitted, Verdict};

pub const ANSWER_COLUMNS: &[&str] = &["tracking", "forwardings"];
pub const FAILED: &str = "FailedDelivery";
const NOT_KNOWN: &str = "EnvelopeNotExists";

/// The most rounds from one question about an envelope to the next.
const MAX_ROUNDS_BETWEEN: u32 = 64;

pub struct Tracker {
    missing_after: Duration,
    /// By delivery number: the rounds since it was last seen under delivery, while it has no final state.
    absences: Mutex<HashMap<String, u32>>,
}

impl Tracker {
    pub fn new(missing_after: Duration) -> Self {
        Self { missing_after, absences: Mutex::default() }
    }

    /// One request covers all that still wait. Only an envelope that has left that list is asked about, with
    /// exponential backoff while the answer is not final.
    pub fn round(
        &self,
        filings: &[Submitted],
        now: Timestamp,
        hub: &mut Hub<'_>,
        store: &mut dyn InboundStore,
    ) -> Result<(), Failure> {
        let pending: HashSet<_> =
            hub.under_delivery()?.into_iter().map(|header| header.delivery_number).collect();
        let mut absences = self.absences.lock().unwrap_or_else(PoisonError::into_inner);
        // A duplicate shares the number of the filing that it repeats.
        let mut numbers = HashSet::new();
        let mut absent = Vec::new();
        for filing in filings {
            if !pending.contains(&filing.reference) && numbers.insert(&filing.reference) {
                absent.push(filing);
            }
        }
        absences.retain(|number, _| numbers.contains(number));
        let mut first_failure = None;
        for filing in absent {
            let rounds = absences.entry(filing.reference.clone()).or_default();
            *rounds = rounds.saturating_add(1);
            if !(rounds.is_power_of_two() || rounds.is_multiple_of(MAX_ROUNDS_BETWEEN)) {
                continue;
            }
            match self.ask(filing, now, hub) {
                Ok(Some((verdict, reply))) => {
                    store.record_verdict(&filing.reference, verdict, &reply)?;
                }
                Ok(None) => {}
                Err(HubError::Outage(failure)) => return Err(failure),
                Err(error) => {
                    if matches!(error, HubError::NoReply(_)) {
                        // If the Hub has gone silent altogether, this ends the round.
                        hub.under_delivery()?;
                    }
                    first_failure = first_failure.or(Some(error));
                }
            }
        }
        match first_failure {
            Some(error) => Err(error.into()),
            None => Ok(()),
        }
    }

    fn ask(
        &self,
        filing: &Submitted,
        now: Timestamp,
        hub: &mut Hub<'_>,
    ) -> Result<Option<(Verdict, Vec<u8>)>, HubError> {
        let (mut header, mut reply) = hub.tracking(&filing.reference)?;
        // Early on, this may only mean that it is not queued yet. Even later, the Hub is asked twice.
        if header.tracking == NOT_KNOWN
            && filing.since.checked_add(self.missing_after).is_ok_and(|end| end <= now)
        {
            (header, reply) = hub.tracking(&filing.reference)?;
            if header.tracking == NOT_KNOWN {
                return Ok(Some((missing(filing, &header), reply)));
            }
        }
        Ok(final_verdict(&header).map(|verdict| (verdict, reply)))
    }
}

/// Looks for an envelope whose reply was lost. Its absence proves nothing: it may have been fetched already.
pub fn find(
    sent: &Header,
    hub: &mut Hub<'_>,
    store: &mut dyn InboundStore,
) -> Result<Option<Verdict>, Failure> {
    let mut candidates = Vec::new();
    for header in hub.under_delivery()? {
        let is_alike = header.label() == sent.label() && !header.delivery_number.is_empty();
        if is_alike && !store.knows_reference(&header.delivery_number)? {
            candidates.push(header);
        }
    }
    Ok(if let [ours] = &candidates[..] { Some(verdict(Status::Submitted, ours)) } else { None })
}

/// `None` while the envelope is on its way, or in a state that the guide does not name.
pub fn final_verdict(header: &Header) -> Option<Verdict> {
    let to = given(&header.to).unwrap_or("Its destination");
    let their_words = their_words(&header.message);
    let (status, problem) = match header.tracking.as_str() {
        "Delivered" => (Status::Accepted, None),
        "DeliveredWithWarnings" => {
            let problem = WARNED.warning(format!("{to} has received it, with a warning: {their_words}."));
            (Status::Accepted, Some(problem.remedy("Do not send it again, but pass this on to your admin.")))
        }
        "DeliveredNotReadable" => {
            let problem =
                NOT_READABLE.error(format!("{to} fetched it, and could not read it: {their_words}."));
            (Status::Rejected, Some(problem.remedy("Correct what they name, and drop it again.")))
        }
        FAILED => {
            let problem = EXPIRED.error(format!("The ePhyto Hub has given up delivering it: {their_words}."));
            (Status::Failed, Some(problem.remedy("Send it again when its destination is receiving.")))
        }
        _ => return None,
    };
    Some(Verdict { problems: problem.into_iter().collect(), ..verdict(status, header) })
}

/// It may have been delivered and forgotten, so it is held and not failed.
fn missing(filing: &Submitted, header: &Header) -> Verdict {
    let Submitted { key, reference, .. } = filing;
    let problem = MISSING
        .error(format!("The ePhyto Hub took {key} as delivery {reference}, and now has no record of it."))
        .remedy("Do not drop it again. Ask its destination whether it came, and have the admin resolve it.");
    Verdict { problems: vec![problem], ..verdict(Status::Held, header) }
}

pub fn verdict(status: Status, header: &Header) -> Verdict {
    let forwardings =
        header.forwardings.iter().map(|copy| format!("{}={}", copy.channel, copy.delivery_number));
    let values = [header.tracking.clone(), Vec::from_iter(forwardings).join(" ")];
    let answer = ANSWER_COLUMNS.iter().map(|column| (*column).to_owned()).zip(values);
    let answer: Answer = answer.filter(|(_, value)| !value.is_empty()).collect();
    let reference = given(&header.delivery_number).map(str::to_owned);
    Verdict { reference, answers: vec![answer], ..Verdict::new(status) }
}
