//! Files that are read, journalled and published in slices.

use std::collections::BTreeSet;

use crate::rig::{Rig, assert_has, each, errors};
use crate::samples::{commodities, declarations, item, piece};

/// Three slices.
const ITEMS: u32 = 1100;

fn rig(route: &str) -> Rig {
    let rig = Rig::new();
    rig.keep_only(route);
    rig
}

fn assert_no_slice_is_left(rig: &Rig) {
    let left = rig.query_journal("SELECT job_id FROM slices UNION ALL SELECT job_id FROM sealed_files");
    assert!(left.is_empty(), "{left:?}");
}

#[test]
#[cfg_attr(not(debug_assertions), ignore = "a release build has no crash points")]
fn a_kill_between_slices_loses_and_repeats_nothing() {
    let rig = rig("declarations");
    rig.set("routes.declarations", "batch-size = 500");
    rig.drop("declarations", "large.csv", declarations(1..=ITEMS));
    // It has the same key as the large file's last item, and must not overtake it.
    rig.drop("declarations", "later.csv", declarations([ITEMS]));
    for point in ["sliced:2", "enrolled"] {
        rig.crash_at(point, "declarations");
        assert!(rig.ledger("royal-mail").is_empty(), "something left before {point}");
    }
    // Or a kill might fall in a call, which Royal Mail would rightly get again.
    rig.expect(0, &["pause", "declarations"]);
    for _slice in 0..4 {
        rig.crash_at("unsliced", "declarations");
    }
    rig.expect(0, &["resume", "declarations"]);
    rig.drain();

    let result = rig.result("declarations", "large");
    let items: Vec<String> = (1..=ITEMS).map(item).collect();
    assert_eq!(each(&result, "key"), items);
    assert_eq!(result["status"], "accepted");
    assert_eq!(each(&rig.result("declarations", "later"), "status"), ["duplicate"]);
    let mut filed = rig.processed("royal-mail");
    filed.sort();
    assert_eq!(filed, items);
    assert_no_slice_is_left(&rig);
}

#[test]
fn a_fault_in_the_last_row_keeps_back_every_slice_of_an_all_or_nothing_file() {
    let rig = rig("declarations");
    rig.set("routes.declarations", "all-or-nothing = true");
    rig.drop(
        "declarations",
        "large.csv",
        declarations(1..ITEMS) + &piece(ITEMS, "Cable").replace(",US,", ",XX,"),
    );
    let log = rig.once(1).stderr;
    assert_has(&log, &["of which 1100 failed our checks"]);
    assert!(rig.ledger("royal-mail").is_empty());
    assert_eq!(errors(&rig.result("declarations", "large")["records"][0]), ["JOB001"]);
    assert_eq!(rig.error("declarations", "large", "rejected.csv").lines().count(), ITEMS as usize + 1);
}

/// It also has more records than the publisher reads in one go.
#[test]
#[cfg_attr(not(debug_assertions), ignore = "a release build has no crash points")]
fn a_question_shares_the_answer_that_an_earlier_slice_has_had_already() {
    let rig = rig("commodities");
    let rows = 5100;
    // The sandbox finds fault with meat that has no registration.
    rig.drop(
        "commodities",
        "large.csv",
        commodities((1..=rows).map(|id| (id, if id % 2 == 0 { 20500 } else { 80810 }))),
    );
    std::fs::write(rig.path("hang"), "").unwrap();
    let _gateway = rig.spawn(rig.command(&["run"]).env("BORDERDROP_HANG_AT", "unsliced"));
    rig.wait_until("the first slice's answers", || {
        rig.read("hang") == "unsliced"
            && rig.query_journal("SELECT key FROM records WHERE state = 'done'").len() == 500
    });
    assert!(rig.list("outbox/commodities").is_empty(), "a part of the file was answered");
    std::fs::remove_file(rig.path("hang")).unwrap();

    let statuses = each(&rig.await_result("commodities", "large"), "status");
    assert_eq!(statuses, ["accepted", "rejected"].repeat(rows as usize / 2));
    assert_eq!(rig.ledger("cfia").len(), 1);
}

#[test]
#[cfg_attr(not(debug_assertions), ignore = "a release build has no crash points")]
fn another_route_is_served_between_a_large_files_slices() {
    for point in ["sliced", "unsliced"] {
        let rig = Rig::new();
        rig.drop("commodities", "large.csv", commodities((1..=ITEMS).map(|id| (id, 80810))));
        std::fs::write(rig.path("hang"), "").unwrap();
        let _gateway = rig.spawn(rig.command(&["run"]).env("BORDERDROP_HANG_AT", point));
        rig.wait_until("the first slice", || rig.read("hang") == point);
        rig.drop("declarations", "small.csv", declarations([1]));
        assert_eq!(rig.await_result("declarations", "small")["status"], "accepted");
        assert_has(&rig.status()["unread"].to_string(), &["large.csv"]);
    }
}

#[test]
#[cfg_attr(not(debug_assertions), ignore = "a release build has no crash points")]
fn what_was_still_in_slices_at_a_backup_is_held_after_its_restore() {
    let rig = rig("declarations");
    rig.set("routes.declarations", "batch-size = 500");
    rig.drop("declarations", "large.csv", declarations(1..=ITEMS));
    rig.crash_at("enrolled", "declarations");
    rig.expect(0, &["journal", "backup", "backup.sqlite"]);
    rig.drain();
    rig.expect(1, &["journal", "restore", "backup.sqlite"]);
    rig.drain();
    let statuses: BTreeSet<String> =
        each(&rig.update("declarations", "large", 100), "status").into_iter().collect();
    assert_eq!(statuses, ["held".to_owned()].into());
    assert_eq!(rig.processed("royal-mail").len(), ITEMS as usize);
    assert_no_slice_is_left(&rig);
}
