//! Which filing a verdict is for, and when one is overdue.

use std::time::Duration;

use crate::journal::KeepCells;
use crate::journal::testing::{Added, ROUTE, TestJournal, scope};
use crate::journal::{Reason, RecordId, Start, State, StatusUpdate, VerdictTimeout, WhichRevision};
use crate::model::actor::Actor;
use crate::model::job::Publication;
use crate::model::status::{JobStatus, Status};

/// Each filing that a verdict could be for, and whether it is in a call.
fn open(journal: &mut TestJournal) -> Vec<(RecordId, bool)> {
    let filings = journal.write(|tx| tx.open_filings(&scope(), "A"));
    filings.iter().map(|filing| (filing.id, filing.is_in_call)).collect()
}

fn give_verdict(journal: &mut TestJournal, record: Added, status: Status) {
    journal.write(|tx| tx.give_verdict(record.id, &StatusUpdate::because(status, Vec::new())));
}

#[test]
fn a_verdict_waits_for_an_open_call() {
    let mut journal = TestJournal::new();
    let record = journal.file("A", "one");
    assert_eq!(open(&mut journal), []);
    journal.start_sending(record);
    assert_eq!(open(&mut journal), [(record.id, true)]);
    journal.finish(record, Status::Submitted);
    assert_eq!(open(&mut journal)[0], (record.id, false));
}

#[test]
fn verdicts_go_to_filings_oldest_first_and_resolve_a_hold_last() {
    let mut journal = TestJournal::new();
    let submitted = journal.file("A", "one");
    let held = journal.file("A", "two");
    let blocked = journal.file("A", "three");
    journal.send(submitted, Status::Submitted);
    journal.send(held, Status::Held);

    for record in [submitted, held] {
        assert_eq!(journal.state(blocked), State::Blocked);
        assert_eq!(open(&mut journal)[0], (record.id, false));
        give_verdict(&mut journal, record, Status::Accepted);
    }
    assert_eq!(journal.state(blocked), State::Queued);
    assert_eq!(open(&mut journal), []);
}

#[test]
fn a_duplicate_follows_its_filing_through_a_failure_a_hold_and_a_verdict() {
    let mut journal = TestJournal::new();
    let first = journal.file("A", "same");
    journal.send(first, Status::Submitted);
    let duplicate = journal.file("A", "same");
    give_verdict(&mut journal, first, Status::Failed);
    assert_eq!(journal.status(duplicate), Some(Status::Failed));

    journal.write(|tx| tx.send_again(first.id, "account"));
    journal.send(first, Status::Held);
    assert_eq!(journal.state(duplicate), State::Held);
    give_verdict(&mut journal, first, Status::Rejected);
    assert_eq!(journal.status(duplicate), Some(Status::Rejected));
}

#[test]
fn pending_verdicts_come_in_order_and_a_repeat_names_the_first() {
    let mut journal = TestJournal::new();
    let [first, other, repeat] =
        ["yes", "no", "yes"].map(|text| journal.add("A", Start::Verdict { content: text, digest: text }));
    for (record, repeats) in [(first, None), (other, None), (repeat, Some(first.job))] {
        let pending = journal.write(|tx| tx.pending_verdict(&scope(), "A")).unwrap();
        assert_eq!(pending.stored.id, record.id);
        assert_eq!(pending.repeats, repeats);
        journal.finish(record, Status::Accepted);
    }
    assert!(journal.write(|tx| tx.pending_verdict(&scope(), "A")).is_none());
}

#[test]
fn a_verdict_that_comes_while_the_result_is_written_goes_into_an_update() {
    let mut journal = TestJournal::new();
    let record = journal.file("A", "one");
    journal.send(record, Status::Submitted);
    let result =
        journal.write(|tx| tx.revisions(&[record.job], WhichRevision::Next, KeepCells::OfRejected)).remove(0);
    give_verdict(&mut journal, record, Status::Accepted);
    journal.write(|tx| tx.begin_publication(result.watermark, JobStatus::Submitted, &Publication::default()));
    journal.write(|tx| tx.end_publications(ROUTE, &[record.job]));

    assert_eq!(journal.write(|tx| tx.due_jobs(ROUTE, None, 10)), [record.job]);
    let update = journal
        .write(|tx| tx.revisions(&[record.job], WhichRevision::Next, KeepCells::OfRejected))
        .remove(0)
        .job;
    assert_eq!(update.revision, 1);
    assert!(update.records[0].changed);
}

#[test]
fn status_and_the_console_agree_on_what_is_overdue_until_it_is_dismissed() {
    let hour = Duration::from_hours(1);
    let timeouts = [VerdictTimeout { route: ROUTE.to_owned(), timeout: hour }];
    let mut journal = TestJournal::new();
    let record = journal.file("A", "one");
    journal.send(record, Status::Submitted);
    // In `status`, on the console's list, and on the job's page.
    let shown = |journal: &mut TestJournal| {
        journal.write(|tx| {
            Ok([
                !tx.overview(&timeouts, Vec::new())?.overdue.is_empty(),
                !tx.needing_attention(Reason::Overdue, &timeouts)?.is_empty(),
                tx.has_undismissed_overdue(record.job, &timeouts[0])?,
            ])
        })
    };
    journal.wait(hour / 2);
    assert_eq!(shown(&mut journal), [false; 3]);
    journal.wait(hour / 2);
    assert_eq!(shown(&mut journal), [true; 3]);
    journal.wait(hour);
    journal.write(|tx| tx.dismiss(record.job, &Actor::Unnamed));
    assert_eq!(shown(&mut journal), [true, false, false]);
}
