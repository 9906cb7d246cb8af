//! CBSA's verdicts, which come as GOVCBR files.

use std::fs;

use crate::cases::CBSA;
use crate::cbsa::rig;
use crate::rig::{Rig, assert_has, each, errors};
use crate::samples::{govcbr, manifest, pdf, urn};

const EXPIRED: &str = "RCS+15+1::05'FTX+AAO+++TOO OLD'ERC+5E9'ERC+A12'";

fn hear(rig: &Rig, verdict: &str, code: i32) -> serde_json::Value {
    rig.drop("image-verdicts", "mail.edi", verdict);
    rig.once(code);
    rig.result("image-verdicts", "mail")
}

#[test]
fn the_sandboxs_verdict_closes_the_loop() {
    let rig = Rig::new();
    let _gateway = rig.start();
    (CBSA.drop)(&rig, "list", 1);
    let latest =
        || ["update-1.json", "result.json"].into_iter().find(|ending| rig.has("images", "list", ending));
    rig.wait_until("the verdict", || {
        latest()
            .is_some_and(|ending| rig.outbox("images", "list", ending).contains(r#""status": "accepted""#))
    });
}

#[test]
fn an_acceptance_is_an_update_that_the_duplicate_hears_too() {
    let rig = rig();
    for name in ["list", "again"] {
        rig.drop("images", "scan.pdf", pdf("same"));
        rig.drop("images", &format!("{name}.csv"), manifest(&[("scan.pdf", 1)]));
        rig.once(0);
    }
    assert_eq!(rig.result("images", "again")["status"], "submitted");
    assert_eq!(each(&rig.result("images", "again"), "status"), ["duplicate"]);

    assert_eq!(hear(&rig, &govcbr("312", &urn(1), 0, ""), 0)["status"], "accepted");
    for name in ["list", "again"] {
        assert_eq!(rig.update("images", name, 1)["status"], "accepted");
        assert_has(&rig.outbox("images", name, "update-1.aperak.edi"), &["BGM+312+", "+29'"]);
    }
    assert_has(
        &rig.outbox("image-verdicts", "mail", "contrl.edi"),
        &["UNB+UNOC:3+BROKER+CBSA+", "UCI+X+CBSA+BROKER+7'"],
    );
    assert!(!rig.has("image-verdicts", "mail", "aperak.edi"));
    assert!(rig.list("error/images").is_empty());
}

#[test]
fn a_rejection_leaves_a_report_and_its_repeat_does_not_touch_the_corrected_image() {
    let rig = rig();
    (CBSA.drop)(&rig, "list", 1);
    rig.once(0);
    let rejection = govcbr("313", &urn(1), 0, EXPIRED);
    hear(&rig, &rejection, 1);
    assert_eq!(errors(&rig.update("images", "list", 1)["records"][0]), ["5E9", "A12"]);
    assert_has(
        &rig.error("images", "list", "update-1.error.txt"),
        &["list.csv, row 2", "expiry date has passed", "TOO OLD"],
    );

    rig.drop("images", "fixed.csv", rig.error("images", "list", "update-1.rejected.csv"));
    rig.once(0);
    assert_eq!(rig.result("images", "fixed")["status"], "submitted");

    let repeat = hear(&rig, &rejection, 0);
    assert_eq!(each(&repeat, "status"), ["duplicate"]);
    assert_eq!(repeat["messages"][0]["severity"], "warning", "the interchange reference was used before");
    assert!(!rig.has("images", "fixed", "update-1.json"));
    hear(&rig, &govcbr("312", &urn(1), 5, ""), 0);
    assert_eq!(rig.update("images", "fixed", 1)["status"], "accepted");
}

#[test]
fn an_unknown_urn_and_a_notice_are_passed_on_and_settle_nothing() {
    let rig = rig();
    (CBSA.drop)(&rig, "list", 1);
    rig.once(0);
    let unknown = hear(&rig, &govcbr("312", &urn(2), 0, ""), 0);
    assert_eq!(unknown["records"][0]["messages"][0]["code"], "JOB018");
    let notice = hear(&rig, &govcbr("961", &urn(1), 0, "RCS+15'FTX+AAO+++SEE OFFICER'"), 0);
    assert_eq!(notice["records"][0]["answers"][0]["text"], "SEE OFFICER");
    assert!(!rig.has("images", "list", "update-1.json"));

    assert_eq!(rig.status()["overdue"], serde_json::json!([]));
    rig.set("routes.images", "overdue-after = '1ms'");
    assert_eq!(rig.status()["overdue"][0]["file"], "list.csv");
}

#[test]
fn a_verdict_that_overtakes_the_reply_waits_for_the_call_to_end() {
    let rig = Rig::new();
    rig.misbehave("cbsa", &["hang"]);
    let gateway = rig.start();
    (CBSA.drop)(&rig, "list", 1);
    rig.wait_until("the verdict to be read", || rig.status()["waiting"].as_array().unwrap().len() == 2);
    assert!(!rig.has("images", "list", "result.json"));

    rig.kill(gateway);
    rig.once(0);
    assert_eq!(rig.result("images", "list")["status"], "accepted");
    assert_eq!(rig.processed("cbsa"), [urn(1)]);
}

#[test]
fn a_verdict_settles_a_hold_only_when_no_other_filing_could_be_meant() {
    let rig = rig();
    (CBSA.drop)(&rig, "first", 1);
    rig.once(0);
    rig.misbehave("cbsa", &["drop"]);
    let outside = rig.path("elsewhere");
    fs::create_dir(&outside).unwrap();
    rig.set("routes.image-verdicts", "inbox = 'elsewhere'");
    rig.drop("images", "new.pdf", pdf("new"));
    rig.drop("images", "second.csv", manifest(&[("new.pdf", 1)]).replace("original", "amend"));
    rig.once(1);

    fs::write(outside.join("one.edi"), govcbr("312", &urn(1), 1, "")).unwrap();
    rig.once(1);
    assert_eq!(rig.update("images", "first", 1)["status"], "accepted");
    assert_eq!(rig.status()["held"][0]["file"], "second.csv");
    fs::write(outside.join("two.edi"), govcbr("312", &urn(1), 2, "")).unwrap();
    rig.once(0);
    assert_eq!(rig.update("images", "second", 1)["status"], "accepted");
}

#[test]
fn lines_without_terminators_are_read_with_a_warning_and_other_files_refused() {
    let rig = rig();
    (CBSA.drop)(&rig, "list", 1);
    rig.once(0);
    let loose = govcbr("312", &urn(1), 0, "")
        .replace('\'', "'\n")
        .replace(":203'", ":203")
        .replace("HYN+3'", "HYN+3");
    assert_eq!(hear(&rig, &loose, 0)["messages"][0]["severity"], "warning");
    assert_eq!(rig.update("images", "list", 1)["status"], "accepted");

    assert_eq!(errors(&hear(&rig, "file,urn\n", 1)), ["CBSA010"]);
}

/// Files an original and then changes under one URN, as the jobs `0`, `1` and so on.
fn file_versions(rig: &Rig, serial: u32, count: usize) {
    for version in 0..count {
        let function = if version == 0 { "original" } else { "change" };
        rig.drop("images", "scan.pdf", pdf(&version.to_string()));
        let table = manifest(&[("scan.pdf", serial)]).replace("original", function);
        rig.drop("images", &format!("{serial}-{version}.csv"), table);
        rig.once(0);
    }
}

/// Each status that has been published for one of those jobs.
fn published(rig: &Rig, serial: u32, version: usize) -> Vec<String> {
    let stem = format!("{serial}-{version}");
    let mut statuses = each(&rig.result("images", &stem), "status");
    for number in (1..).take_while(|number| rig.has("images", &stem, &format!("update-{number}.json"))) {
        statuses.extend(each(&rig.update("images", &stem, number), "status"));
    }
    statuses
}

#[test]
fn statuses_end_as_they_were_given_in_any_order_of_pick_up() {
    let rig = rig();
    // What CBSA gave, in its order: the code, the minute and the interchange's reference.
    let cases: [&[(&str, u32, &str)]; 5] = [
        &[("312", 1, "X"), ("313", 2, "X")],
        &[("312", 1, "X"), ("313", 1, "X")],
        &[("312", 1, "A"), ("312", 1, "B")],
        &[("312", 1, "X"), ("313", 2, "X"), ("312", 3, "X")],
        &[("312", 1, "8"), ("313", 2, "9"), ("312", 2, "10")],
    ];
    let mut serial = 0;
    for given in cases {
        let orders: &[&[usize]] =
            if given.len() == 2 { &[&[0, 1], &[1, 0]] } else { &[&[2, 1, 0], &[1, 2, 0]] };
        for order in orders {
            serial += 1;
            file_versions(&rig, serial, given.len());
            for (code, minute, reference) in order.iter().map(|place| given[*place]) {
                let verdict =
                    govcbr(code, &urn(serial), minute, "").replace("+X'", &format!("+{reference}'"));
                // Each is delivered twice, which must not make up the number.
                rig.drop("image-verdicts", "mail.edi", &verdict);
                rig.drop("image-verdicts", "again.edi", &verdict);
                rig.run(&["run", "--once"]);
            }
            for (version, (code, ..)) in given.iter().enumerate() {
                let status = if *code == "312" { "accepted" } else { "rejected" };
                assert_eq!(published(&rig, serial, version), ["submitted", status], "{given:?} as {order:?}");
            }
        }
    }
}

#[test]
fn opposite_verdicts_that_nothing_tells_apart_draw_a_warning() {
    let rig = rig();
    file_versions(&rig, 1, 3);
    hear(&rig, &govcbr("312", &urn(1), 1, ""), 0);
    let early = hear(&rig, &govcbr("313", &urn(1), 2, ""), 0);
    assert_eq!(early["records"][0]["messages"][0]["code"], "JOB064");
    hear(&rig, &govcbr("312", &urn(1), 2, ""), 1);
    for stem in ["1-1", "1-2"] {
        assert_has(&rig.outbox("images", stem, "update-1.json"), &["JOB065"]);
    }
}

#[test]
fn a_verdict_must_be_for_the_services_doc_id() {
    for (ours, other) in [("IIDP", "IIDT"), ("IIDT", "IIDP")] {
        let rig = rig();
        rig.set("services.cbsa", &format!("doc-id = '{ours}'"));
        (CBSA.drop)(&rig, "list", 1);
        rig.once(0);
        let marked = |doc_id: &str| {
            let group = format!("UNG+GOVCBR+{doc_id}+BROKER+261214:1000+7+UN+D:13A'UNH");
            govcbr("312", &urn(1), 0, "").replace("UNH", &group).replace("UNZ", "UNE+1+7'UNZ")
        };
        assert_eq!(errors(&hear(&rig, &marked(other), 1)["records"][0]), ["CBSA063"]);
        assert!(!rig.has("images", "list", "update-1.json"));
        hear(&rig, &marked(ours), 0);
        assert_eq!(rig.update("images", "list", 1)["status"], "accepted");
    }
}
