//! What becomes of the records of a call that failed. The one retry policy, free of clocks and I/O.

use std::time::Duration;

use jiff::Timestamp;

use super::route::OutboundRoute;
use crate::config::Backoff;
use crate::journal::{Queued, RecordId};
use crate::model::problem::{Problem, codes};
use crate::model::status::Status;
use crate::report::wording;
use crate::services::api::{Failure, OperationKind};

codes! {
    /// The record could not be delivered before `give-up-after`. It was certainly not filed.
    GAVE_UP = "JOB004";
    /// The record was sent, and nobody knows whether it was filed. A person must ask the service.
    HELD = "JOB005";
}

/// A suspect call is split when it has failed this often.
const SUSPICIONS: u32 = 2;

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
    /// Into the queue again, not before `due`, and from now on apart from all that have another `batch`.
    Retry {
        due: Option<Timestamp>,
        batch: Option<RecordId>,
    },
    Finish(Status, Vec<Problem>),
}

impl<'a> RetryPolicy<'a> {
    pub fn of(route: &'a OutboundRoute) -> Self {
        let spec = route.handler.spec();
        let (backoff, give_up_after) = (route.service.backoff, route.give_up_after);
        let can_reconcile = route.handler.can_reconcile();
        Self { kind: spec.kind, can_reconcile, backoff, give_up_after, whom_to_ask: spec.whom_to_ask }
    }

    /// A fate for each record, whose `attempts` and `unsure` are brought up to date. `chance` is in 0 to 1.
    pub fn decisions(
        &self,
        failure: &Failure,
        records: &mut [Queued],
        now: Timestamp,
        jitter: f64,
    ) -> Vec<RetryDecision> {
        let attempts = records.iter().map(|record| record.attempts).max().unwrap_or(0).saturating_add(1);
        let (front, back) = records.split_at(records.len() / 2);
        let halves = front.first().zip(back.first()).map(|(front, back)| (front.id, back.id));

        let decision = |record: &mut Queued| {
            let filing = self.kind.filing().filter(|_| record.is_filing);
            let half = halves.map(|(front, back)| if record.id < back { front } else { back });
            let was_in_doubt = record.in_doubt;
            let mut later = |attempts: u32, at_least: Option<Duration>| {
                record.attempts = attempts;
                // The last attempt is made when time runs out, and not a whole backoff after.
                let due = after(now, delay(self.backoff, attempts, jitter))
                    .min(after(record.since, self.give_up_after));
                Some(due.max(after(now, at_least.unwrap_or_default())))
            };
            match failure {
                Failure::Setup(_) => RetryDecision::Retry { due: None, batch: None },
                Failure::Throttled(_, asked) => {
                    RetryDecision::Retry { due: later(attempts, *asked), batch: None }
                }
                Failure::Suspect(_) if half.is_some() && attempts >= SUSPICIONS => {
                    RetryDecision::Retry { due: later(1, None), batch: half }
                }
                Failure::NotProcessed(_) | Failure::Suspect(_) => {
                    RetryDecision::Retry { due: later(attempts, None), batch: None }
                }
                Failure::Refused(problems) if half.is_none() => {
                    RetryDecision::Finish(Status::Rejected, problems.clone())
                }
                Failure::Refused(_) => {
                    record.attempts = 0;
                    record.in_doubt |= filing.is_some_and(|filing| !filing.refusal_stores_nothing);
                    RetryDecision::Retry { due: None, batch: half }
                }
                // Being unsure, its next call is an enquiry. That is safe to repeat, and ends in a status.
                Failure::Unknown(_) if self.can_reconcile && filing.is_some() => {
                    let due = if was_in_doubt { later(attempts, None) } else { None };
                    record.in_doubt = true;
                    RetryDecision::Retry { due, batch: None }
                }
                Failure::Unknown(cause) if filing.is_some_and(|filing| !filing.safe_to_repeat) => {
                    RetryDecision::Finish(Status::Held, vec![self.held(record, &cause.text, now)])
                }
                Failure::Unknown(_) => {
                    let due = later(attempts, None);
                    record.in_doubt |= filing.is_some();
                    RetryDecision::Retry { due, batch: None }
                }
            }
        };
        records.iter_mut().map(decision).collect()
    }

    /// For a record whose time has run out. It has failed only if no attempt can have been filed.
    pub fn give_up(&self, record: &Queued, cause: &Problem, now: Timestamp) -> (Status, Vec<Problem>) {
        let text = format!("Not delivered within {}. {}", wording::duration(self.give_up_after), cause.text);
        if record.in_doubt {
            (
                Status::Held,
                vec![self.held(record, &format!("{text} An earlier attempt may have arrived."), now)],
            )
        } else {
            (
                Status::Failed,
                vec![GAVE_UP.error(text).remedy("Nothing was filed, and the data may well be right.")],
            )
        }
    }

    pub fn held(&self, record: &Queued, cause: &str, now: Timestamp) -> Problem {
        let [from, until] = [record.since, now].map(|time| time.strftime("%Y-%m-%d %H:%M").to_string());
        let when = if from == until { format!("at {from}") } else { format!("between {from} and {until}") };
        HELD.error(format!("Do not send it again: it may have been filed. {cause}")).remedy(format!(
            "Find out whether {} arrived; it was sent {when} UTC. Ask {}.",
            record.key, self.whom_to_ask
        ))
    }
}

/// Doubles with each failure up to the maximum. Chance takes off up to half, so that waiters spread out.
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
        let record = |id| Queued {
            id: RecordId(id),
            job: "1m9rx0000000a".parse().unwrap(),
            key: format!("K{id}"),
            content: String::new(),
            document: None,
            attempts,
            since: at(0),
            in_doubt: false,
            is_filing: true,
        };
        (1..=count).map(record).collect()
    }

    fn cause() -> Problem {
        HELD.error("It timed out.")
    }

    fn again(due: Option<i64>, batch: Option<i64>) -> RetryDecision {
        RetryDecision::Retry { due: due.map(at), batch: batch.map(RecordId) }
    }

    #[test]
    fn waits_double_up_to_the_maximum_and_chance_takes_off_up_to_half() {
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
            let decisions = policy(safe).decisions(&Failure::Unknown(cause()), &mut records, at(0), 1.0);
            assert_eq!(matches!(decisions[0], RetryDecision::Finish(Status::Held, _)), held);
            assert_eq!(records[0].in_doubt, in_doubt);
        }
    }

    #[test]
    fn a_service_that_can_say_what_happened_is_asked_at_once_and_then_with_backoff() {
        let (policy, mut records) =
            (RetryPolicy { can_reconcile: true, ..policy(Some(false)) }, records(1, 0));
        assert_eq!(
            policy.decisions(&Failure::Unknown(cause()), &mut records, at(0), 1.0),
            [again(None, None)]
        );
        assert!(records[0].in_doubt);
        assert_eq!(
            policy.decisions(&Failure::Unknown(cause()), &mut records, at(0), 1.0),
            [again(Some(1), None)]
        );
    }

    #[test]
    fn running_out_of_time_after_a_lost_reply_is_held_and_not_failed() {
        let (policy, mut records) = (policy(Some(true)), records(1, 0));
        assert_eq!(policy.give_up(&records[0], &cause(), at(100)).0, Status::Failed);
        policy.decisions(&Failure::Unknown(cause()), &mut records, at(0), 1.0);
        policy.decisions(&Failure::NotProcessed(cause()), &mut records, at(1), 1.0);
        assert_eq!(policy.give_up(&records[0], &cause(), at(100)).0, Status::Held);
    }

    #[test]
    fn a_refused_call_is_halved_until_the_culprit_stands_alone() {
        let (policy, refused, mut three) =
            (policy(Some(true)), Failure::Refused(vec![cause()]), records(3, 4));
        let decisions = policy.decisions(&refused, &mut three, at(0), 1.0);
        assert_eq!(decisions, [again(None, Some(1)), again(None, Some(2)), again(None, Some(2))]);
        assert!(three.iter().all(|record| record.in_doubt && record.attempts == 0));
        let decisions = policy.decisions(&refused, &mut records(1, 0), at(0), 1.0);
        assert_eq!(decisions, [RetryDecision::Finish(Status::Rejected, vec![cause()])]);
    }

    #[test]
    fn a_suspect_call_is_split_only_if_it_persists() {
        let (policy, suspect, mut two) = (policy(Some(true)), Failure::Suspect(cause()), records(2, 0));
        assert_eq!(
            policy.decisions(&suspect, &mut two, at(0), 1.0),
            [again(Some(1), None), again(Some(1), None)]
        );
        assert_eq!(
            policy.decisions(&suspect, &mut two, at(1), 1.0),
            [again(Some(2), Some(1)), again(Some(2), Some(2))]
        );
    }

    #[test]
    fn the_last_attempt_falls_on_the_deadline_unless_the_service_asks_for_more() {
        let decision = |failure| policy(None).decisions(&failure, &mut records(1, 20), at(90), 1.0).remove(0);
        assert_eq!(decision(Failure::NotProcessed(cause())), again(Some(100), None));
        assert_eq!(decision(Failure::Throttled(cause(), Some(30 * SECOND))), again(Some(120), None));
        assert_eq!(decision(Failure::Setup(cause())), again(None, None));
    }
}
