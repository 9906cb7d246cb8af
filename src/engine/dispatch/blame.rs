//! Whether a refusal is the fault of a call's records, or of something that every call has. It does no I/O.
//!
//! A firewall's 403 may be about our credentials or about one record's text, and a service's own fault may be about
//! one record or about our requests as such. The reply does not say which. Only another call of the same route can,
//! by passing.

use jiff::Timestamp;

use crate::journal::{Queued, RouteCalls};
use crate::model::problem::Problem;
use crate::services::api::http::TOO_LARGE;

/// A call and both its halves. After these have drawn one fault, nothing more is split, and single records are tried.
const REFUSED_BEFORE_SAMPLING: u32 = 3;

/// Five single records more, because each half may well have had a bad record of its own.
const REFUSED_BEFORE_PAUSE: u32 = REFUSED_BEFORE_SAMPLING + 5;

/// A shorter key could turn up in a fault's text by chance.
const SHORTEST_TELLING_KEY: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Blame {
    Records,
    /// The records wait, and other calls will tell.
    Undecided,
    /// The records wait, and the route is paused.
    Setup,
    /// The service is down, though it answers.
    Service,
}

/// Whether the route's calls are to hold one record each, until one passes.
pub fn is_sampling(calls: &RouteCalls) -> bool {
    calls.refused >= REFUSED_BEFORE_SAMPLING
}

/// Notes that the service has dealt with a call that was taken at `taken_at`.
pub fn pass(calls: &mut RouteCalls, taken_at: Timestamp) {
    *calls = RouteCalls { passed_at: calls.passed_at.max(taken_at), ..RouteCalls::default() };
}

/// For a call that was turned away unread. While the route is paused no record is blamed, whatever passed before.
pub fn forbidden(calls: &mut RouteCalls, records: &[Queued], is_paused: bool) -> Blame {
    if !is_paused && others_have_passed(calls, records) {
        return Blame::Records;
    }
    count(calls, String::new());
    Blame::Setup
}

/// For a call, taken at `taken_at`, whose data the service has refused.
pub fn refused(calls: &mut RouteCalls, records: &[Queued], cause: &Problem, taken_at: Timestamp) -> Blame {
    let fault = fingerprint(cause);
    if !calls.fault.is_empty() && calls.fault != fault {
        // Other records drew another fault, so the service does tell them apart.
        pass(calls, taken_at);
    }
    let is_named =
        |record: &Queued| record.key.len() >= SHORTEST_TELLING_KEY && cause.text.contains(&record.key);
    let came_alone = matches!(records, [only] if only.refusals == 0) && !is_sampling(calls);
    if came_alone
        || cause.code == TOO_LARGE.0
        || records.iter().any(is_named)
        || others_have_passed(calls, records)
    {
        pass(calls, taken_at);
        return Blame::Records;
    }
    count(calls, fault);
    if calls.refused >= REFUSED_BEFORE_PAUSE { Blame::Setup } else { Blame::Undecided }
}

/// For a call that failed inside the service, perhaps because of one of its records.
pub fn suspect(calls: &mut RouteCalls, records: &[Queued], cause: &Problem) -> Blame {
    // A record that fails on its own, while others pass, says nothing about the service.
    let nothing_has_passed = records.iter().all(|record| calls.passed_at < record.since);
    if records.len() > 1 || is_sampling(calls) || nothing_has_passed {
        count(calls, fingerprint(cause));
    }
    if calls.refused >= REFUSED_BEFORE_PAUSE { Blame::Service } else { Blame::Records }
}

/// A call that was taken earlier proves nothing, however late it ends: things may have changed in between.
fn others_have_passed(calls: &RouteCalls, records: &[Queued]) -> bool {
    records.iter().all(|record| record.refusals > 0 && record.refused_at <= calls.passed_at)
}

fn count(calls: &mut RouteCalls, fault: String) {
    calls.refused = if calls.fault == fault { calls.refused.saturating_add(1) } else { 1 };
    calls.fault = fault;
}

/// Words with digits are left out, because a fault often bears a time or an id of its own.
fn fingerprint(cause: &Problem) -> String {
    let mut words = vec![&*cause.code];
    words.extend(cause.text.split(' ').filter(|word| !word.contains(|it: char| it.is_ascii_digit())));
    words.join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::problem::Severity;

    fn at(second: i64) -> Timestamp {
        Timestamp::from_second(second).unwrap()
    }

    fn refused_at(second: i64) -> [Queued; 1] {
        [Queued { refusals: 1, refused_at: at(second), ..Queued::example(1) }]
    }

    fn fault(text: &str) -> Problem {
        Problem::new(Severity::Error, "E0004", text)
    }

    #[test]
    fn a_forbidden_record_is_blamed_only_once_a_later_call_has_passed() {
        let mut calls = RouteCalls::default();
        pass(&mut calls, at(9));
        assert_eq!(forbidden(&mut calls, &[Queued::example(1)], false), Blame::Setup);
        assert_eq!(forbidden(&mut calls, &refused_at(10), false), Blame::Setup);
        pass(&mut calls, at(11));
        assert_eq!(forbidden(&mut calls, &refused_at(10), true), Blame::Setup);
        assert_eq!(forbidden(&mut calls, &refused_at(10), false), Blame::Records);
    }

    #[test]
    fn a_fault_that_only_its_id_tells_apart_ends_in_a_pause() {
        let mut calls = RouteCalls::default();
        let mut blames = Vec::new();
        for id in 1..=8 {
            blames.push(refused(&mut calls, &refused_at(1), &fault(&format!("Bad. Id R#{id}.")), at(id)));
        }
        assert_eq!(blames[..7], [Blame::Undecided; 7]);
        assert_eq!(blames[7], Blame::Setup);
        assert_eq!(refused(&mut calls, &[Queued::example(2)], &fault("Bad. Id R#9."), at(9)), Blame::Setup);
        assert_eq!(refused(&mut calls, &refused_at(1), &fault("No such country."), at(10)), Blame::Records);
    }

    #[test]
    fn a_lone_record_that_keeps_failing_shows_an_outage_unless_another_call_has_passed() {
        let lone = [Queued { since: at(10), ..Queued::example(1) }];
        for (passed_at, last_blame) in [(9, Blame::Service), (11, Blame::Records)] {
            let mut calls = RouteCalls::default();
            pass(&mut calls, at(passed_at));
            let blames: Vec<Blame> = (0..8).map(|_| suspect(&mut calls, &lone, &fault("Error."))).collect();
            assert_eq!((blames[0], blames[7]), (Blame::Records, last_blame));
        }
    }

    #[test]
    fn a_fault_that_names_a_record_is_its_own() {
        let records = [Queued { key: "RR473124829GB".to_owned(), ..Queued::example(1) }, Queued::example(2)];
        let blame = refused(&mut RouteCalls::default(), &records, &fault("RR473124829GB is bad."), at(1));
        assert_eq!(blame, Blame::Records);
    }
}
