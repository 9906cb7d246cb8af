//! The frequent queries must use the index that was made for them, or they slow down as the journal grows.
//!
//! Each case runs the real method, and checks SQLite's plan for every statement that it ran.

use std::time::Duration;

use super::search::{find, text};
use crate::journal::testing::{ROUTE, TestJournal, scope};
use crate::journal::{CallLimit, Criteria, Reason, Round, Standing, State, Tx, VerdictTimeout};
use crate::model::status::{Environment, Status};

/// Checks that the plans use exactly these named indexes, and read no table from end to end.
#[track_caller]
fn assert_indexes(plans: &[String], expected: &[&str]) {
    let mut used = Vec::new();
    for step in plans {
        let is_full_scan = ["SCAN records", "SCAN jobs", "SCAN files"].contains(&step.as_str());
        assert!(!is_full_scan, "a whole table is read: {plans:#?}");
        if let Some((_, rest)) = step.split_once("INDEX ")
            && let Some(index) = rest.split(' ').next()
            && !index.starts_with("sqlite_autoindex")
            && !step.contains("VIRTUAL TABLE")
        {
            used.push(index);
        }
    }
    used.sort_unstable();
    used.dedup();
    assert_eq!(used, expected, "{plans:#?}");
}

#[track_caller]
fn assert_uses<T>(expected: &[&str], work: impl FnOnce(&mut Tx<'_>) -> anyhow::Result<T>) {
    let mut journal = TestJournal::new();
    journal.file("A", "one");
    assert_indexes(&journal.plans(|journal| journal.write(work)), expected);
}

#[test]
fn a_filing_is_added_sent_and_finished_by_index() {
    let mut journal = TestJournal::new();
    let first = journal.file("A", "one");
    let plans = journal.plans(|journal| journal.file("A", "two"));
    assert_indexes(&plans, &["records_in_lane", "records_unsettled"]);

    let plans = journal.plans(|journal| journal.start_sending(first));
    assert_indexes(&plans, &["records_in_turn", "records_unsettled"]);
    assert!(plans.iter().all(|step| !step.contains("TEMP B-TREE")), "the queue is sorted: {plans:#?}");

    let plans = journal.plans(|journal| journal.finish(first, Status::Accepted));
    assert_indexes(
        &plans,
        &["doubts_in_lane", "records_copies", "records_following", "records_in_lane", "records_unsettled"],
    );
}

#[test]
fn the_dispatcher_looks_only_at_unfinished_records() {
    let now = jiff::Timestamp::now();
    assert_uses(&["records_queued"], |tx| tx.next_due(ROUTE, Environment::Test));
    assert_uses(&["records_queued"], |tx| tx.queued_before(ROUTE, Environment::Test, now));
    assert_uses(&["records_in_calls"], |tx| tx.abandoned(ROUTE, State::Sending));
    assert_uses(&["records_unsettled"], |tx| tx.discount_pause(ROUTE, now));
    assert_uses(&["records_unsettled"], |tx| tx.rescope(ROUTE, &scope()));
    assert_uses(&["records_unsettled"], |tx| tx.release_route(ROUTE));
}

#[test]
fn a_shared_call_is_filled_and_split_by_index() {
    let mut journal = TestJournal::new();
    journal.file("A", "one");
    let now = journal.now;
    let limit = CallLimit { records: 50, is_shared: true };
    let next = |journal: &mut TestJournal| {
        journal.write(|tx| tx.next_batch(ROUTE, Environment::Test, &mut Round::default(), now, limit))
    };
    let plans = journal.plans(next);
    assert_indexes(&plans, &["records_in_turn", "records_unsettled"]);
    assert!(plans.iter().all(|step| !step.contains("TEMP B-TREE")), "the queue is sorted: {plans:#?}");

    let batch = next(&mut journal);
    journal.write(|tx| {
        tx.mark_taken(&batch)?;
        tx.requeue(&batch[0], None, Some(batch[0].id))
    });
    assert_indexes(&journal.plans(next), &["records_in_turn", "records_split"]);
}

#[test]
fn verdicts_and_keys_are_found_by_index() {
    assert_uses(&["records_in_lane"], |tx| tx.pending_verdict(&scope(), "A"));
    assert_uses(&["records_in_lane"], |tx| tx.open_filings(&scope(), "A"));
    assert_uses(&["records_in_lane"], |tx| tx.unmatched_verdicts(&scope(), "A"));
    assert_uses(&["records_in_lane"], |tx| tx.is_closed(&scope(), "A"));
    assert_uses(&["records_unmatched"], |tx| tx.keys_with_unmatched_verdicts(&scope()));
    assert_uses(&["records_in_lane"], |tx| tx.arrived_before(&scope(), "A", "digest"));
    assert_uses(&["records_in_lane"], |tx| tx.key_in_use("A"));
    assert_uses(&["records_allotted"], |tx| tx.allotted_before(&scope(), "digest"));
    assert_uses(&["records_by_reference"], |tx| tx.awaiting(&scope(), "reference"));
    assert_uses(&["records_submitted"], |tx| tx.submitted(ROUTE, &scope()));
}

#[test]
fn the_inbox_and_the_publisher_look_only_at_open_jobs() {
    assert_uses(&["jobs_unread"], |tx| tx.unread_jobs(ROUTE));
    assert_uses(&["jobs_due"], |tx| tx.due_jobs(ROUTE, None, 64));
    assert_uses(&["jobs_publishing"], |tx| tx.unfinished_publications(ROUTE));
    assert_uses(&["jobs_due", "jobs_publishing", "jobs_unread", "records_unsettled"], |tx| {
        tx.has_open_work()
    });
}

#[test]
fn the_console_and_metrics_look_only_at_what_they_list() {
    let timeouts = [VerdictTimeout { route: ROUTE.to_owned(), timeout: Duration::ZERO }];
    assert_uses(&["records_held"], |tx| tx.needing_attention(Reason::Held, &[]));
    assert_uses(&["records_failed"], |tx| tx.needing_attention(Reason::Failed, &[]));
    assert_uses(&["records_submitted"], |tx| tx.needing_attention(Reason::Overdue, &timeouts));
    assert_uses(&["records_in_calls", "records_in_turn"], |tx| tx.has_records_to_send(ROUTE));
    assert_uses(&["jobs_due", "jobs_publishing", "jobs_unread", "records_unsettled"], |tx| tx.backlogs());
}

#[test]
fn a_search_goes_by_blocks_and_indexes() {
    let mut journal = TestJournal::new();
    journal.file("A", "one");
    let plans = journal.plans(|journal| find(journal, &text("A")));
    assert_indexes(&plans, &["records_by_reference", "records_in_lane", "records_turned_down"]);
    for (status, index) in [
        (Standing::Submitted, "records_submitted"),
        (Standing::Held, "records_held"),
        (Standing::Failed, "records_failed"),
        (Standing::Rejected, "records_turned_down"),
        (Standing::Duplicate, "records_turned_down"),
    ] {
        let criteria = Criteria { status: Some(status), ..text("") };
        assert_indexes(&journal.plans(|journal| find(journal, &criteria)), &[index]);
    }
}
