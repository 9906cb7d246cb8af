//! Whose fault a refusal is: one record's, one route's or the whole service's.

use crate::cases::{CBSA, CFIA, ROYAL_MAIL};
use crate::rig::{Rig, assert_has, each, errors, job};
use crate::samples::{DECLARATION_HEADER, declarations, item, piece};

fn trouble(rig: &Rig, kind: &str) -> Option<serde_json::Value> {
    rig.status()["troubles"].as_array().unwrap().iter().find(|it| it["kind"] == kind).cloned()
}

#[test]
fn a_record_that_a_firewall_blocks_fails_once_another_file_has_passed() {
    for (case, status) in [(ROYAL_MAIL, 403), (CBSA, 400)] {
        let rig = Rig::new();
        let blocked = (case.drop)(&rig, "blocked", 1);
        rig.misbehave(case.service, &[&format!("always for {blocked} firewall {status}")]);
        let _gateway = rig.start();
        rig.wait_until("several probes", || rig.ledger(case.service).len() >= 5);
        assert!(!rig.has(case.route, "blocked", "result.json"), "nothing shows yet that it is the record");
        assert_eq!(trouble(&rig, "paused").unwrap()["subject"], case.service);

        (case.drop)(&rig, "good", 2);
        case.assert_good(&rig.await_result(case.route, "good"));
        let result = rig.await_result(case.route, "blocked");
        assert_eq!(result["status"], "failed");
        assert_eq!(errors(&result["records"][0]), ["NET008"]);
        assert_has(&rig.error(case.route, "blocked", "error.txt"), &["firewall has blocked"]);
        assert_eq!(rig.status()["troubles"], serde_json::json!([]));

        rig.misbehave(case.service, &[]);
        rig.expect(0, &["retry", job(&result)]);
        case.assert_good(&rig.await_update(case.route, "blocked", 1));
        assert_eq!(case.filings(&rig, &blocked), 1);
    }
}

#[test]
fn blocked_records_are_found_within_one_file_even_by_short_runs() {
    let rig = Rig::new();
    let script = [1, 9].map(|serial| format!("always for {} firewall 403", item(serial)));
    rig.misbehave("royal-mail", &[&script[0], &script[1]]);
    rig.drop("declarations", "orders.csv", declarations(1..=10));
    rig.wait_until("the result", || {
        rig.run(&["run", "--once"]);
        rig.has("declarations", "orders", "result.json")
    });
    let expected: Vec<_> =
        (1..=10).map(|serial| if serial % 8 == 1 { "failed" } else { "accepted" }).collect();
    assert_eq!(each(&rig.result("declarations", "orders"), "status"), expected);
    assert_eq!(rig.processed("royal-mail").len(), 8);
}

#[test]
fn one_operation_that_is_refused_pauses_only_its_route() {
    let rig = Rig::new();
    rig.set("services.royal-mail", "retry = { first = '1h' }");
    rig.misbehave("royal-mail", &["always on GetHSCodes firewall 403"]);
    let gateway = rig.start();
    rig.drop("hs-codes", "ask.csv", "description\nflower\n");
    rig.wait_until("the pause", || trouble(&rig, "paused").is_some());
    (ROYAL_MAIL.drop)(&rig, "orders", 1);
    ROYAL_MAIL.assert_good(&rig.await_result("declarations", "orders"));
    gateway.stop();

    // Another route's success does not put the blame on the record, and its refusals no longer speak for the service.
    for _ in 0..3 {
        rig.once(1);
    }
    assert!(!rig.has("hs-codes", "ask", "result.json"));
    assert_eq!(trouble(&rig, "paused"), None);
    assert_eq!(trouble(&rig, "route-paused").unwrap()["subject"], "hs-codes");

    rig.misbehave("royal-mail", &[]);
    rig.once(0);
    assert_eq!(rig.status()["troubles"], serde_json::json!([]));
}

#[test]
fn a_fault_that_every_half_draws_stops_the_splitting_and_rejects_nothing() {
    // CFIA's fault bears a new request id each time.
    for (case, fault, file) in [
        (ROYAL_MAIL, "E0004", declarations(1..=50)),
        (CFIA, "ERR002", crate::samples::commodities((1..=50).map(|serial| (serial, 800_000 + serial)))),
    ] {
        let rig = Rig::new();
        rig.set(&format!("services.{}", case.service), "concurrency = 1");
        rig.misbehave(case.service, &[&format!("always fault {fault}")]);
        rig.drop(case.route, "all.csv", file);
        rig.once(1);
        assert_eq!(rig.ledger(case.service).len(), 8);
        assert!(!rig.has(case.route, "all", "result.json"));
        let paused = trouble(&rig, "paused").unwrap();
        assert_has(paused["text"].as_str().unwrap(), &["drew the same fault", fault]);

        rig.misbehave(case.service, &[]);
        rig.once(0);
        assert_eq!(each(&rig.result(case.route, "all"), "status"), ["accepted"; 50]);
    }
}

#[test]
fn an_internal_fault_that_every_half_draws_is_an_outage() {
    let rig = Rig::new();
    rig.misbehave("royal-mail", &["always fault E0009"]);
    rig.drop("declarations", "all.csv", declarations(1..=50));
    let _gateway = rig.start();
    rig.wait_until("the admin to be told", || trouble(&rig, "down").is_some());
    rig.misbehave("royal-mail", &[]);
    assert_eq!(each(&rig.await_result("declarations", "all"), "status"), ["accepted"; 50]);
}

/// The sandbox refuses a whole call for one item to Antarctica.
fn with_bad_items(count: u32, bad: &[u32]) -> String {
    let mut file = DECLARATION_HEADER.to_owned();
    for serial in 1..=count {
        let row = piece(serial, "Cable");
        file += &if bad.contains(&serial) { row.replace(",US,", ",AQ,") } else { row };
    }
    file
}

#[test]
fn a_bad_record_in_each_half_is_still_rejected() {
    let rig = Rig::new();
    rig.drop("declarations", "orders.csv", with_bad_items(20, &[3, 17]));
    rig.once(1);
    let expected: Vec<_> =
        (1..=20).map(|serial| if serial % 14 == 3 { "rejected" } else { "accepted" }).collect();
    assert_eq!(each(&rig.result("declarations", "orders"), "status"), expected);
    assert!(!rig.logs("errors").contains("paused"));
}

#[test]
fn a_file_that_is_bad_throughout_is_rejected_once_another_passes_or_its_time_is_up() {
    for another_passes in [true, false] {
        let rig = Rig::new();
        rig.drop("declarations", "bad.csv", with_bad_items(4, &[1, 2, 3, 4]));
        rig.once(1);
        assert!(trouble(&rig, "paused").is_some());
        if another_passes {
            (ROYAL_MAIL.drop)(&rig, "good", 9);
        } else {
            rig.set("", "give-up-after = '0s'");
        }
        let _gateway = rig.start();
        assert_eq!(each(&rig.await_result("declarations", "bad"), "status"), ["rejected"; 4]);
    }
}
