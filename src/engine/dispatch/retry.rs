//! The retry policy: what happens to the records of a call that failed. Deciding needs no clock and no I/O.

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::Result;
use jiff::Timestamp;

use super::route::OutboundRoute;
use crate::config::Backoff;
use crate::journal::{Queued, RecordId, StatusUpdate, Tx};
use crate::model::job_id::JobId;
use crate::model::problem::{Problem, codes};
use crate::model::status::Status;
use crate::report::wording;
use crate::services::api::{Failure, OperationKind};

codes! {
    /// The record could not be delivered before `give-up-after`. It was certainly not filed.
    GAVE_UP = "JOB004";
    /// The record was sent, and nobody knows whether it was filed. A person must ask the service.
    HELD = "JOB005";
    /// The service, or a firewall in front of it, turns this record away while it takes others. It was not filed.
    SINGLED_OUT = "NET008";
}

/// A call that is shared, or that ends in [`Failure::Suspect`], is split once it has failed this often.
const ATTEMPTS_BEFORE_SPLIT: u32 = 2;

/// A record that is blamed for a [`Failure::Forbidden`] fails once calls with it have been refused this often.
const REFUSALS_BEFORE_FAILING: u32 = 3;

#[derive(Clone, Copy)]
pub struct RetryPolicy<'a> {
    pub kind: OperationKind,
    /// The service can be asked what became of a filing.
    pub can_reconcile: bool,
    pub backoff: Backoff,
    pub give_up_after: Duration,
    pub whom_to_ask: &'a str,
}

#[derive(Debug, PartialEq, Eq)]
pub enum RetryDecision {
    Retry {
        /// `None` for at once.
        due: Option<Timestamp>,
        /// If set, the record travels from now on only with those that have the same batch.
        batch: Option<RecordId>,
    },
    Finish(Status, Vec<Problem>),
}

impl RetryDecision {
    pub fn apply(self, tx: &mut Tx<'_>, record: &Queued) -> Result<()> {
        match self {
            Self::Retry { due, batch } => tx.requeue(record, due, batch),
            Self::Finish(status, problems) => {
                tx.finish_record(record.id, &StatusUpdate::because(status, problems))
            }
        }
    }
}

/// What is the same for every record of a failed call.
struct FailedCall<'a> {
    failure: &'a Failure,
    /// This one included.
    attempts: u32,
    now: Timestamp,
    jitter: f64,
}

impl<'a> RetryPolicy<'a> {
    pub fn of(route: &'a OutboundRoute) -> Self {
        let spec = route.handler.spec();
        Self {
            kind: spec.kind,
            can_reconcile: route.handler.can_reconcile(),
            backoff: route.service.backoff,
            give_up_after: route.give_up_after,
            whom_to_ask: spec.whom_to_ask,
        }
    }

    /// Returns a decision for each record, and updates its `attempts` and `in_doubt`. `jitter` is from 0 to 1.
    pub fn decide(
        &self,
        failure: &Failure,
        records: &mut [Queued],
        now: Timestamp,
        jitter: f64,
    ) -> Vec<RetryDecision> {
        let attempts = records.iter().map(|record| record.attempts).max().unwrap_or(0).saturating_add(1);
        let call = FailedCall { failure, attempts, now, jitter };
        let halves = halves(records);
        let mut decisions = Vec::new();
        for (record, half) in records.iter_mut().zip(halves) {
            decisions.push(self.decide_one(&call, record, half));
        }
        decisions
    }

    /// For a refusal that has not been traced to the records. They wait, in halves if one of them may be the cause.
    /// The circuit breaker spaces out the attempts.
    pub fn set_aside(&self, failure: &Failure, records: &mut [Queued]) -> Vec<RetryDecision> {
        let halves = halves(records);
        let mut decisions = Vec::new();
        for (record, half) in records.iter_mut().zip(halves) {
            let batch = match failure {
                Failure::Setup(_) => None,
                _ => half.or(Some(record.id)),
            };
            if matches!(failure, Failure::Refused(_)) && half.is_some() {
                self.note_shared_refusal(record);
            }
            decisions.push(RetryDecision::Retry { due: None, batch });
        }
        decisions
    }

    /// For a refused call that several jobs share. Half of them go again together, and half apart from those, until
    /// the job at fault is alone. Its refusal counts only then, so it fares as if it had never shared a call.
    pub fn split_by_job(&self, records: &mut [Queued]) -> Vec<RetryDecision> {
        let mut decisions = Vec::new();
        let halves = halves_by_job(records);
        for (record, batch) in records.iter_mut().zip(halves) {
            self.note_shared_refusal(record);
            decisions.push(RetryDecision::Retry { due: None, batch });
        }
        decisions
    }

    /// A service that refuses a call for one record may have filed its others.
    fn note_shared_refusal(&self, record: &mut Queued) {
        record.attempts = 0;
        if record.is_filing && self.kind.filing().is_some_and(|filing| !filing.refusal_stores_nothing) {
            record.in_doubt = true;
        }
    }

    /// `half` is the batch that the record goes into if the call is split, and `None` if it was alone.
    fn decide_one(
        &self,
        call: &FailedCall<'_>,
        record: &mut Queued,
        half: Option<RecordId>,
    ) -> RetryDecision {
        let at_once = RetryDecision::Retry { due: None, batch: None };
        let filing = if record.is_filing { self.kind.filing() } else { None };
        match call.failure {
            Failure::Setup(_) => at_once,
            Failure::Forbidden(_) if half.is_some() => RetryDecision::Retry { due: None, batch: half },
            Failure::Forbidden(_) if record.refusals < REFUSALS_BEFORE_FAILING => {
                self.back_off(call, record, Duration::ZERO)
            }
            Failure::Forbidden(cause) => self.single_out(record, cause, call.now),
            Failure::Throttled(_, wait) => self.back_off(call, record, wait.unwrap_or_default()),
            Failure::Suspect(_) if half.is_some() && call.attempts >= ATTEMPTS_BEFORE_SPLIT => {
                record.attempts = 1;
                RetryDecision::Retry {
                    due: Some(self.next_attempt(call, record, Duration::ZERO)),
                    batch: half,
                }
            }
            Failure::NotProcessed(_) | Failure::Suspect(_) => self.back_off(call, record, Duration::ZERO),
            Failure::Refused(problems) if half.is_none() => {
                RetryDecision::Finish(Status::Rejected, problems.clone())
            }
            Failure::Refused(_) => {
                self.note_shared_refusal(record);
                RetryDecision::Retry { due: None, batch: half }
            }
            Failure::Unknown(cause) => {
                let Some(filing) = filing else { return self.back_off(call, record, Duration::ZERO) };
                if !self.can_reconcile && !filing.safe_to_repeat {
                    return RetryDecision::Finish(
                        Status::Held,
                        vec![self.held(record, &cause.text, call.now)],
                    );
                }
                let was_in_doubt = record.in_doubt;
                record.in_doubt = true;
                // Where the service can say what happened, the next call asks that in place of sending again.
                if self.can_reconcile && !was_in_doubt {
                    at_once
                } else {
                    self.back_off(call, record, Duration::ZERO)
                }
            }
        }
    }

    fn back_off(&self, call: &FailedCall<'_>, record: &mut Queued, at_least: Duration) -> RetryDecision {
        record.attempts = call.attempts;
        RetryDecision::Retry { due: Some(self.next_attempt(call, record, at_least)), batch: None }
    }

    fn next_attempt(&self, call: &FailedCall<'_>, record: &Queued, at_least: Duration) -> Timestamp {
        let after_backoff = after(call.now, delay(self.backoff, record.attempts, call.jitter));
        // The last attempt is made at the deadline, and not up to a whole backoff later.
        let deadline = after(record.since, self.give_up_after);
        after_backoff.min(deadline).max(after(call.now, at_least))
    }

    fn single_out(&self, record: &Queued, cause: &Problem, now: Timestamp) -> RetryDecision {
        let text = format!("It is turned away each time, while other records pass. {}", cause.text);
        let problem = SINGLED_OUT.error(text).remedy(
            "Nothing was filed. A firewall may object to some of its text: reword that and drop it again, \
             or have the admin ask the service.",
        );
        self.fail(record, problem, now)
    }

    /// For a record whose time has run out.
    pub fn give_up(&self, record: &Queued, cause: &Problem, now: Timestamp) -> RetryDecision {
        let text = format!("Not delivered within {}. {}", wording::duration(self.give_up_after), cause.text);
        let problem = GAVE_UP.error(text).remedy("Nothing was filed, and the data may well be right.");
        self.fail(record, problem, now)
    }

    /// It counts as failed only if no attempt can have been filed.
    fn fail(&self, record: &Queued, problem: Problem, now: Timestamp) -> RetryDecision {
        if record.in_doubt {
            let cause = format!("{} An earlier attempt may have arrived.", problem.text);
            RetryDecision::Finish(Status::Held, vec![self.held(record, &cause, now)])
        } else {
            RetryDecision::Finish(Status::Failed, vec![problem])
        }
    }

    /// The message for a record that is held.
    pub fn held(&self, record: &Queued, cause: &str, now: Timestamp) -> Problem {
        let to_the_minute = |time: Timestamp| time.strftime("%Y-%m-%d %H:%M").to_string();
        let from = to_the_minute(record.sent_from);
        let until = to_the_minute(now);
        let when = if from == until { format!("at {from}") } else { format!("between {from} and {until}") };
        HELD.error(format!("Do not send it again: it may have been filed. {cause}")).remedy(format!(
            "Find out whether {} arrived; it was sent {when} UTC. Ask {}.",
            record.key, self.whom_to_ask
        ))
    }
}

/// For each record, the first record of its half of the call. A single record has no half.
fn halves(records: &[Queued]) -> Vec<Option<RecordId>> {
    let (front, back) = records.split_at(records.len() / 2);
    let (Some(front), Some(back)) = (front.first(), back.first()) else { return vec![None; records.len()] };
    records.iter().map(|record| Some(if record.id < back.id { front.id } else { back.id })).collect()
}

/// The same, with each job's records in one half. The records of a single job have no halves.
fn halves_by_job(records: &[Queued]) -> Vec<Option<RecordId>> {
    let jobs: BTreeSet<JobId> = records.iter().map(|record| record.job).collect();
    let front: BTreeSet<JobId> = jobs.iter().copied().take(jobs.len() / 2).collect();
    let first_of_front = records.iter().find(|record| front.contains(&record.job));
    let first_of_back = records.iter().find(|record| !front.contains(&record.job));
    let (Some(first_of_front), Some(first_of_back)) = (first_of_front, first_of_back) else {
        return vec![None; records.len()];
    };
    let half = |record: &Queued| if front.contains(&record.job) { first_of_front } else { first_of_back };
    records.iter().map(|record| Some(half(record).id)).collect()
}

/// One job's record may be what makes a call hang or fail each time, so a shared call is not retried whole for ever.
pub fn stop_sharing_if_persistent(records: &[Queued], decisions: &mut [RetryDecision]) {
    if records.iter().all(|record| record.attempts < ATTEMPTS_BEFORE_SPLIT) {
        return;
    }
    for (decision, half) in decisions.iter_mut().zip(halves_by_job(records)) {
        if let RetryDecision::Retry { batch, .. } = decision {
            *batch = half.or(*batch);
        }
    }
}

/// Exponential backoff from `first` to `max`. A `jitter` below 1 takes off up to 50%, so that retries spread out.
pub fn delay(backoff: Backoff, failures: u32, jitter: f64) -> Duration {
    let doubled = backoff.first.saturating_mul(2_u32.saturating_pow(failures.saturating_sub(1)));
    doubled.min(backoff.max).mul_f64(0.5 + jitter / 2.0)
}

fn after(time: Timestamp, wait: Duration) -> Timestamp {
    time.checked_add(wait).unwrap_or(Timestamp::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::services::api::Filing;

    const SECOND: Duration = Duration::from_secs(1);
    const BACKOFF: Backoff = Backoff { first: SECOND, max: Duration::from_secs(300) };

    fn policy(safe_to_repeat: Option<bool>) -> RetryPolicy<'static> {
        let filing =
            |safe_to_repeat| Filing { safe_to_repeat, refusal_stores_nothing: false, verdict_follows: false };
        let kind = safe_to_repeat.map(filing).map_or(OperationKind::Question, OperationKind::Filing);
        RetryPolicy {
            kind,
            can_reconcile: false,
            backoff: BACKOFF,
            give_up_after: 100 * SECOND,
            whom_to_ask: "them",
        }
    }

    fn at(second: i64) -> Timestamp {
        Timestamp::from_second(second).unwrap()
    }

    fn records(count: i64, attempts: u32) -> Vec<Queued> {
        (1..=count).map(|id| Queued { attempts, ..Queued::example(id) }).collect()
    }

    fn cause() -> Problem {
        HELD.error("It timed out.")
    }

    fn again(due: Option<i64>, batch: Option<i64>) -> RetryDecision {
        RetryDecision::Retry { due: due.map(at), batch: batch.map(RecordId) }
    }

    #[test]
    fn waits_double_up_to_the_maximum_and_jitter_takes_off_up_to_half() {
        let waits = [1, 2, 3, 9, 10, u32::MAX].map(|failures| delay(BACKOFF, failures, 1.0).as_secs());
        assert_eq!(waits, [1, 2, 4, 256, 300, 300]);
        assert_eq!(delay(BACKOFF, 3, 0.0), 2 * SECOND);
    }

    #[test]
    fn a_lost_reply_is_held_only_where_repeating_is_unsafe() {
        for (safe, held, in_doubt) in
            [(None, false, false), (Some(true), false, true), (Some(false), true, false)]
        {
            let mut records = records(1, 0);
            let decisions = policy(safe).decide(&Failure::Unknown(cause()), &mut records, at(0), 1.0);
            assert_eq!(matches!(decisions[0], RetryDecision::Finish(Status::Held, _)), held);
            assert_eq!(records[0].in_doubt, in_doubt);
        }
    }

    #[test]
    fn a_service_that_can_say_what_happened_is_asked_at_once_and_then_with_backoff() {
        let policy = RetryPolicy { can_reconcile: true, ..policy(Some(false)) };
        let mut records = records(1, 0);
        assert_eq!(policy.decide(&Failure::Unknown(cause()), &mut records, at(0), 1.0), [again(None, None)]);
        assert!(records[0].in_doubt);
        assert_eq!(
            policy.decide(&Failure::Unknown(cause()), &mut records, at(0), 1.0),
            [again(Some(1), None)]
        );
    }

    #[test]
    fn running_out_of_time_after_a_lost_reply_is_held_and_not_failed() {
        let policy = policy(Some(true));
        let mut records = records(1, 0);
        assert!(matches!(
            policy.give_up(&records[0], &cause(), at(100)),
            RetryDecision::Finish(Status::Failed, _)
        ));
        policy.decide(&Failure::Unknown(cause()), &mut records, at(0), 1.0);
        policy.decide(&Failure::NotProcessed(cause()), &mut records, at(1), 1.0);
        assert!(matches!(
            policy.give_up(&records[0], &cause(), at(100)),
            RetryDecision::Finish(Status::Held, _)
        ));
    }

    #[test]
    fn a_refused_call_is_halved_until_the_culprit_stands_alone() {
        let policy = policy(Some(true));
        let refused = Failure::Refused(vec![cause()]);
        let mut three = records(3, 4);
        let decisions = policy.decide(&refused, &mut three, at(0), 1.0);
        assert_eq!(decisions, [again(None, Some(1)), again(None, Some(2)), again(None, Some(2))]);
        assert!(three.iter().all(|record| record.in_doubt && record.attempts == 0));
        let decisions = policy.decide(&refused, &mut records(1, 0), at(0), 1.0);
        assert_eq!(decisions, [RetryDecision::Finish(Status::Rejected, vec![cause()])]);
    }

    #[test]
    fn a_suspect_call_is_split_only_if_it_persists() {
        let policy = policy(Some(true));
        let suspect = Failure::Suspect(cause());
        let mut two = records(2, 0);
        assert_eq!(
            policy.decide(&suspect, &mut two, at(0), 1.0),
            [again(Some(1), None), again(Some(1), None)]
        );
        assert_eq!(
            policy.decide(&suspect, &mut two, at(1), 1.0),
            [again(Some(2), Some(1)), again(Some(2), Some(2))]
        );
    }

    #[test]
    fn the_last_attempt_falls_on_the_deadline_unless_the_service_asks_for_more() {
        let decision = |failure| policy(None).decide(&failure, &mut records(1, 20), at(90), 1.0).remove(0);
        assert_eq!(decision(Failure::NotProcessed(cause())), again(Some(100), None));
        assert_eq!(decision(Failure::Throttled(cause(), Some(30 * SECOND))), again(Some(120), None));
        assert_eq!(decision(Failure::Setup(cause())), again(None, None));
    }
}
