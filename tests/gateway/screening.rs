//! `screen` on a route of Royal Mail declarations.

use crate::rig::{Rig, assert_has, each, errors, job, warnings};
use crate::samples::{DECLARATION_HEADER, declarations, item, piece};

const BY_CODE: &str = "GetRestrictionProhibitionByHS";
const DECLARE: &str = "CreateOrUpdateDeclarations";

fn rig(mode: &str) -> Rig {
    let rig = Rig::new();
    rig.set("routes.declarations", &format!("screen = '{mode}'"));
    rig
}

fn goods(serial: u32, description: &str, hs_code: &str) -> String {
    piece(serial, description).replace("854442", hs_code)
}

/// A cable, a cable with a pistol, and tobacco: free, prohibited and restricted.
fn drop_three_items(rig: &Rig) {
    let rows =
        [piece(1, "Cable"), piece(2, "Cable"), goods(2, "Pistol", "930200"), goods(3, "Tobacco", "240110")];
    rig.drop("declarations", "orders.csv", format!("{DECLARATION_HEADER}{}", rows.concat()));
}

/// The keys that one operation has processed, sorted.
fn processed(rig: &Rig, operation: &str) -> Vec<String> {
    let mut keys = Vec::new();
    for call in rig.ledger("royal-mail") {
        if call["operation"] == operation && call["processed"] == true {
            keys.extend(call["keys"].as_array().unwrap().iter().map(|key| key.as_str().unwrap().to_owned()));
        }
    }
    keys.sort();
    keys
}

#[test]
fn warn_files_every_item_and_says_what_it_found() {
    let rig = rig("warn");
    drop_three_items(&rig);
    rig.once(0);
    let result = rig.result("declarations", "orders");
    let found: Vec<_> = result["records"].as_array().unwrap().iter().map(warnings).collect();
    assert_eq!(found, [vec![], vec!["RM007"], vec!["RM008"]]);
    assert_eq!(processed(&rig, DECLARE), [item(1), item(2), item(3)]);
    for output in ["result.csv", "aperak.edi"] {
        assert_has(
            &rig.outbox("declarations", "orders", output),
            &["(HS 930200) may be prohibited", "personal use"],
        );
    }
}

#[test]
fn reject_keeps_back_only_what_is_prohibited() {
    let rig = rig("reject");
    drop_three_items(&rig);
    rig.once(1);
    let result = rig.result("declarations", "orders");
    assert_eq!(each(&result, "status"), ["accepted", "rejected", "accepted"]);
    assert_eq!(errors(&result["records"][1]), ["RM007"]);
    assert_eq!(processed(&rig, DECLARE), [item(1), item(3)]);
    assert_has(&rig.error("declarations", "orders", "error.txt"), &[&format!("{} was not sent", item(2))]);

    let rejected = rig.error("declarations", "orders", "rejected.csv");
    let without_pistol: Vec<_> = rejected.lines().filter(|line| !line.contains("930200")).collect();
    rig.drop("declarations", "fixed.csv", without_pistol.join("\n"));
    rig.once(0);
    assert_eq!(processed(&rig, DECLARE), [item(1), item(2), item(3)]);
}

#[test]
fn each_code_and_destination_is_asked_once_across_calls_and_files() {
    let rig = rig("reject");
    rig.set("routes.declarations", "batch-size = 2");
    let _gateway = rig.start();
    rig.drop("declarations", "first.csv", declarations(1..=12) + &goods(13, "Pistol", "930200"));
    rig.await_result("declarations", "first");
    assert_eq!(processed(&rig, BY_CODE), ["854442", "930200"]);

    rig.drop("declarations", "pistol.csv", format!("{DECLARATION_HEADER}{}", goods(14, "Pistol", "930200")));
    let result = rig.await_result("declarations", "pistol");
    assert_eq!(result["status"], "rejected");
    assert_eq!(result["messages"][0]["code"], "JOB007", "a cached answer is the sandbox's too");
    rig.drop("declarations", "canada.csv", declarations([15]).replace(",US,", ",CA,"));
    rig.await_result("declarations", "canada");
    assert_eq!(processed(&rig, BY_CODE), ["854442", "854442", "930200"]);
}

#[test]
fn a_piece_without_a_code_is_screened_by_its_description_and_gets_suggestions() {
    let rig = rig("reject");
    let rows = [goods(1, "Black tea", ""), goods(2, "Gun", "")].concat();
    rig.drop("declarations", "orders.csv", format!("{DECLARATION_HEADER}{rows}"));
    rig.once(1);
    let result = rig.result("declarations", "orders");
    assert_eq!(each(&result, "status"), ["accepted", "rejected"]);
    assert_eq!(warnings(&result["records"][0]), ["RM009"]);
    assert_has(&rig.outbox("declarations", "orders", "aperak.edi"), &["suggests 090240 (Tea, black)"]);

    // The declaration is as long as one that was never screened, so no suggestion is in it.
    rig.set("routes.declarations", "screen = 'off'");
    rig.drop("declarations", "plain.csv", format!("{DECLARATION_HEADER}{}", goods(3, "Black tea", "")));
    rig.once(0);
    let calls = rig.ledger("royal-mail");
    let sizes: Vec<_> =
        calls.iter().filter(|call| call["operation"] == DECLARE).map(|call| &call["bytes"]).collect();
    assert_eq!(sizes[0], sizes[1]);
}

#[test]
fn nothing_is_filed_or_held_while_the_look_up_fails() {
    let rig = rig("reject");
    rig.set("routes.declarations", "on-unknown = 'hold'");
    drop_three_items(&rig);
    for mode in
        ["unavailable", "drop", "wrong-reply", "fault E0005", "fault E0009", "fault E0004", "footer-error"]
    {
        rig.misbehave("royal-mail", &[&format!("always on {BY_CODE} {mode}")]);
        let before = rig.ledger("royal-mail").len();
        rig.wait_until("a look-up", || {
            rig.once(1);
            rig.ledger("royal-mail").len() > before
        });
        assert_eq!(processed(&rig, DECLARE), [""; 0], "{mode}");
        assert!(rig.list("outbox/declarations").is_empty(), "{mode}");
    }
    assert_has(&rig.status().to_string(), &["paused", "sample look-up is refused"]);

    rig.misbehave("royal-mail", &[]);
    rig.drain();
    assert_eq!(each(&rig.result("declarations", "orders"), "status"), ["accepted", "rejected", "accepted"]);
    assert_eq!(processed(&rig, DECLARE), [item(1), item(3)]);
}

#[test]
fn an_item_whose_question_is_refused_is_not_filed_unscreened() {
    for (mode, status, filed) in [("reject", "rejected", 1), ("warn", "accepted", 2)] {
        let rig = rig(mode);
        rig.misbehave("royal-mail", &[&format!("on {BY_CODE} footer-error")]);
        rig.drop("declarations", "orders.csv", declarations([1]) + &goods(2, "Shirt", "620520"));
        rig.once(i32::from(mode == "reject"));
        let result = rig.result("declarations", "orders");
        assert_eq!(each(&result, "status"), [status, "accepted"]);
        assert_eq!(result["records"][0]["messages"][0]["code"], "RM010");
        assert_eq!(processed(&rig, DECLARE).len(), filed);
    }
}

#[test]
fn a_kill_in_or_after_screening_loses_and_repeats_nothing() {
    for point in ["in a look-up", "screened", "taken"] {
        let rig = rig("reject");
        rig.set("routes.declarations", "on-unknown = 'hold'");
        drop_three_items(&rig);
        if point == "in a look-up" {
            rig.misbehave("royal-mail", &["ok", "hang"]);
            let gateway = rig.start();
            rig.wait_until("the second look-up", || rig.ledger("royal-mail").len() == 2);
            rig.kill(gateway);
        } else {
            rig.crash_at(point, "declarations");
        }
        rig.drain();
        let result = rig.result("declarations", "orders");
        assert_eq!(each(&result, "status"), ["accepted", "rejected", "accepted"], "{point}");
        assert_eq!(warnings(&result["records"][2]), ["RM008"], "{point}");
        assert_eq!(processed(&rig, DECLARE), [item(1), item(3)], "{point}");
    }
}

#[test]
fn a_warning_outlasts_a_hold() {
    let rig = rig("warn");
    rig.set("routes.declarations", "on-unknown = 'hold'");
    rig.misbehave("royal-mail", &[&format!("on {DECLARE} drop")]);
    drop_three_items(&rig);
    rig.once(1);
    rig.expect(0, &["resolve", job(&rig.result("declarations", "orders")), "--filed"]);
    rig.drain();
    assert_eq!(warnings(&rig.update("declarations", "orders", 1)["records"][1]), ["RM007"]);
}

#[test]
fn an_item_that_may_have_been_filed_is_held_and_not_called_unsent() {
    let rig = rig("off");
    drop_three_items(&rig);
    rig.crash_at("replied", "declarations");
    rig.set("routes.declarations", "screen = 'reject'");
    rig.drain();
    let result = rig.result("declarations", "orders");
    assert_eq!(each(&result, "status"), ["accepted", "held", "accepted"]);
    assert_eq!(errors(&result["records"][1]), ["JOB005", "RM007"]);
}
