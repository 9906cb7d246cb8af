//! The order of filings under one key, and duplicates.

use crate::journal::testing::{ROUTE, TestJournal, scope};
use crate::journal::{Start, State};
use crate::model::job::Scope;
use crate::model::status::{Environment, Status};

#[test]
fn filings_with_one_key_go_one_at_a_time_and_other_keys_do_not_wait() {
    let mut journal = TestJournal::new();
    let first = journal.file("A", "one");
    let second = journal.file("A", "two");
    let third = journal.file("A", "three");
    journal.start_sending(first);
    let other = journal.file("B", "one");
    assert_eq!(
        [second, third, other].map(|it| journal.state(it)),
        [State::Blocked, State::Blocked, State::Queued]
    );

    journal.finish(first, Status::Rejected);
    assert_eq!([second, third].map(|it| journal.state(it)), [State::Queued, State::Blocked]);
}

#[test]
fn a_retry_keeps_its_place_in_line() {
    let mut journal = TestJournal::new();
    let first = journal.file("A", "one");
    let second = journal.file("A", "two");
    let batch = journal.start_sending(first);
    journal.write(|tx| tx.requeue(&batch[0], None, None));
    assert_eq!([first, second].map(|it| journal.state(it)), [State::Queued, State::Blocked]);
}

#[test]
fn a_held_filing_blocks_later_filings_but_not_a_query() {
    let mut journal = TestJournal::new();
    let held = journal.file("A", "one");
    let later = journal.file("A", "two");
    let query = journal.add("A", Start::Query { content: "?" });
    assert_eq!(journal.state(query), State::Blocked);

    journal.send(held, Status::Held);
    assert_eq!([later, query].map(|it| journal.state(it)), [State::Blocked, State::Queued]);
    journal.send(query, Status::Accepted);

    journal.write(|tx| tx.send_again(held.id, "account"));
    assert_eq!([held, later].map(|it| journal.state(it)), [State::Queued, State::Blocked]);
}

#[test]
fn a_duplicate_is_decided_when_its_turn_comes() {
    for (first_status, state, status) in [
        (Status::Accepted, State::Done, Some(Status::Duplicate)),
        (Status::Submitted, State::Done, Some(Status::Duplicate)),
        (Status::Rejected, State::Queued, None),
        (Status::Failed, State::Queued, None),
        (Status::Held, State::Blocked, None),
    ] {
        let mut journal = TestJournal::new();
        let first = journal.file("A", "same");
        let second = journal.file("A", "same");
        journal.send(first, first_status);
        assert_eq!(journal.state(second), state, "after {first_status}");
        assert_eq!(journal.status(second), status, "after {first_status}");
    }
}

#[test]
fn only_the_latest_filing_that_the_service_has_makes_a_duplicate() {
    for (amendment_status, expected) in [(Status::Accepted, State::Queued), (Status::Rejected, State::Done)] {
        let mut journal = TestJournal::new();
        let original = journal.file("A", "original");
        let amendment = journal.file("A", "amended");
        let original_again = journal.file("A", "original");
        journal.send(original, Status::Accepted);
        journal.send(amendment, amendment_status);
        assert_eq!(journal.state(original_again), expected, "after {amendment_status}");
    }
}

#[test]
fn another_environment_or_account_has_its_own_order_and_duplicates() {
    let mut journal = TestJournal::new();
    let accepted = journal.file("A", "same");
    journal.send(accepted, Status::Accepted);
    let held = journal.file("A", "other");
    journal.send(held, Status::Held);

    let filing =
        Start::Filing { content: "same", digest: "same", ordering_key: "A", allotted: false, copy_of: None };
    for other in
        [Scope { environment: Environment::Live, ..scope() }, Scope { account: "new".into(), ..scope() }]
    {
        let record = journal.add_in(&other, "A", filing);
        assert_eq!(journal.state(record), State::Queued);
    }
}

#[test]
fn unsent_filings_move_to_a_corrected_account_in_order() {
    let mut journal = TestJournal::new();
    let held = journal.file("A", "one");
    let second = journal.file("A", "two");
    let third = journal.file("A", "three");
    journal.send(held, Status::Held);
    journal.write(|tx| tx.rescope(ROUTE, &Scope { account: "new".into(), ..scope() }));
    assert_eq!(
        [held, second, third].map(|it| journal.state(it)),
        [State::Held, State::Queued, State::Blocked]
    );
}

#[test]
fn a_failed_filing_is_superseded_by_a_later_one_unless_that_is_rejected() {
    let mut journal = TestJournal::new();
    let failed = journal.file("A", "one");
    journal.send(failed, Status::Failed);
    let later = journal.file("A", "two");
    assert_eq!(journal.write(|tx| tx.superseded_by(failed.id)), Some(later.job));
    journal.send(later, Status::Rejected);
    assert_eq!(journal.write(|tx| tx.superseded_by(failed.id)), None);
}

#[test]
fn equal_questions_share_an_answer_and_a_retry() {
    let mut journal = TestJournal::new();
    let asked = journal.add("1", Start::Question { content: "?" });
    let equal = journal.add("2", Start::Coalesced { of: asked.id });
    journal.send(asked, Status::Failed);
    assert_eq!(journal.status(equal), Some(Status::Failed));

    for record in [asked, equal] {
        journal.write(|tx| tx.send_again(record.id, "account"));
    }
    assert_eq!(journal.state(equal), State::Coalesced);
    journal.send(asked, Status::Accepted);
    assert_eq!(journal.status(equal), Some(Status::Accepted));
}

#[test]
fn a_result_is_due_once_no_record_is_on_its_way() {
    let mut journal = TestJournal::new();
    let record = journal.file("A", "one");
    journal.start_sending(record);
    assert!(journal.write(|tx| tx.due_jobs(ROUTE, None, 10)).is_empty());
    journal.finish(record, Status::Held);
    assert_eq!(journal.write(|tx| tx.due_jobs(ROUTE, None, 10)), [record.job]);
}
