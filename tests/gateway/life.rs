//! A filing's life: what each service lets follow what under one key.

use serde_json::Value;

use crate::cases::EPHYTO;
use crate::rig::{Rig, assert_has, each, errors, job};
use crate::samples::{DECLARATION_HEADER, govcbr, pdf, piece, urn};

/// Drops a file, runs the gateway, and returns the file's result.
fn file(rig: &Rig, route: &str, text: &str) -> Value {
    rig.drop(route, "file.csv", text);
    rig.run(&["run", "--once"]);
    rig.result(route, "file")
}

/// A row is a document's text, then its function and any of reference, effective date and expiry date.
fn images(rig: &Rig, urn: &str, rows: &[&str]) -> Value {
    let mut manifest = "urn,document_type,file,function,reference,effective_date,expiry_date\n".to_owned();
    let mut dropped = Vec::new();
    for row in rows {
        let (text, cells) = row.split_once(',').unwrap();
        if !dropped.contains(&text) {
            rig.drop("images", &format!("{text}.pdf"), pdf(text));
            dropped.push(text);
        }
        let blanks = ",".repeat(3 - cells.matches(',').count());
        manifest += &format!("{urn},4004,{text}.pdf,{cells}{blanks}\n");
    }
    file(rig, "images", &manifest)
}

fn statuses(result: &Value) -> Vec<String> {
    each(result, "status")
}

/// The text and remedy of the first record's message with this code. Empty if it has none.
fn message(result: &Value, code: &str) -> String {
    let messages = result["records"][0]["messages"].as_array().unwrap();
    messages.iter().filter(|message| message["code"] == code).map(Value::to_string).collect()
}

#[test]
fn a_sequence_that_was_filed_is_a_duplicate_and_only_what_is_new_follows_it() {
    let rig = crate::cbsa::rig();
    let rows = ["a,original", "b,change", "b,change", "c,change", "d,amend"];
    let sent = ["submitted", "submitted", "duplicate", "submitted"];
    assert_eq!(statuses(&images(&rig, &urn(1), &rows[..4])), sent);
    assert_eq!(statuses(&images(&rig, &urn(1), &rows[..4])), ["duplicate"; 4]);
    assert_eq!(statuses(&images(&rig, &urn(1), &rows))[3..], ["duplicate", "submitted"]);
    // The key has moved on, and the old file must not take it back.
    assert_eq!(statuses(&images(&rig, &urn(1), &rows[..2])), ["duplicate"; 2]);
    assert_eq!(rig.filed("cbsa").len(), 4);
}

#[test]
fn a_sequence_with_a_gap_is_not_filed_twice_while_the_gap_stays() {
    let rig = crate::cbsa::rig();
    let rows = ["a,original", "x,original", "b,change", "c,change"];
    assert_eq!(statuses(&images(&rig, &urn(1), &rows)), ["submitted", "rejected", "submitted", "submitted"]);
    assert_eq!(statuses(&images(&rig, &urn(1), &rows)), ["duplicate", "rejected", "duplicate", "duplicate"]);
}

#[test]
fn a_urn_has_one_original() {
    let rig = crate::cbsa::rig();
    let first = images(&rig, &urn(1), &["page1,original"]);
    let second = images(&rig, &urn(1), &["page2,original"]);
    assert_eq!(statuses(&second), ["rejected"]);
    assert_has(&message(&second, "CBSA060"), &[job(&first), "`change`"]);

    // The row that is handed back needs only its function corrected.
    let change =
        file(&rig, "images", &rig.error("images", "file", "rejected.csv").replace("original", "change"));
    assert_eq!(statuses(&change), ["submitted"]);
    let again = images(&rig, &urn(1), &["page1,original"]);
    assert_eq!(statuses(&again), ["duplicate"]);
    assert_has(&message(&again, "JOB061"), &[job(&change)]);
    assert_eq!(rig.filed("cbsa").len(), 2);

    // An original that CBSA has rejected does not stand.
    images(&rig, &urn(2), &["bad,original"]);
    rig.drop("image-verdicts", "mail.edi", govcbr("313", &urn(2), 0, ""));
    rig.once(1);
    assert_eq!(statuses(&images(&rig, &urn(2), &["good,original"])), ["submitted"]);
}

#[test]
fn a_cancelled_urn_is_never_allotted_again() {
    let rig = crate::cbsa::rig();
    rig.set("routes.images", "urn-range = { account = '12345', first = 10, last = 19 }");
    assert_eq!(each(&images(&rig, "", &["a,original"]), "key"), [urn(10)]);
    assert_eq!(statuses(&images(&rig, &urn(10), &["a,original"])), ["duplicate"]);
    images(&rig, &urn(10), &["a,cancel"]);
    for status in ["submitted", "duplicate"] {
        let result = images(&rig, "", &["a,original"]);
        assert_eq!(each(&result, "key"), [urn(11)]);
        assert_eq!(statuses(&result), [status]);
    }
}

#[test]
fn a_change_with_blank_cells_resets_nothing() {
    let rig = crate::cbsa::rig();
    images(&rig, &urn(1), &["a,original,P-1,2020-01-15,2099-12-31"]);
    let blank = images(&rig, &urn(1), &["b,change"]);
    assert_eq!(errors(&blank["records"][0]), ["CBSA061"; 3]);
    assert_has(&rig.error("images", "file", "error.txt"), &["P-1", "2020-01-15", "2099-12-31"]);
    assert_eq!(rig.filed("cbsa").len(), 1);

    assert_eq!(statuses(&images(&rig, &urn(1), &["b,amend,P-1,2020-01-15,9999-12-31"])), ["submitted"]);
    assert_eq!(statuses(&images(&rig, &urn(1), &["b,cancel"])), ["submitted"]);
}

#[test]
fn a_withdrawn_certificate_is_not_issued_again_and_a_changed_one_draws_a_warning() {
    let rig = Rig::new();
    let issued = rig.read("inbox-layout/certificates/template.csv");
    let first = file(&rig, "certificates", &issued);
    let changed = file(&rig, "certificates", &issued.replace("Oslo", "Bergen"));
    EPHYTO.assert_good(&changed);
    assert_has(&message(&changed, "JOB060"), &["warning", job(&first), "issue_place", "Oslo", "Bergen"]);

    let withdrawal = file(&rig, "certificates", &issued.replace(",851,70,", ",851,40,"));
    EPHYTO.assert_good(&withdrawal);
    assert_eq!(message(&withdrawal, "JOB060"), "");
    assert_eq!(statuses(&file(&rig, "certificates", &issued)), ["duplicate"]);
    let reissued = file(&rig, "certificates", &issued.replace("Oslo", "Molde"));
    assert_has(&message(&reissued, "EPH060"), &["error", job(&withdrawal)]);
    assert_eq!(rig.filed("ephyto").len(), 3);
}

fn through_sweden(rig: &Rig) -> String {
    let fruit = rig.read("examples/certificates/fruit.csv").replace("NO-2026-000017", "T");
    fruit.replace("hs_code", "transit_countries").replace("080810", "SE").replace("080830", "")
}

#[test]
fn a_transit_copy_leaves_only_after_its_certificate() {
    let rig = Rig::new();
    let refused =
        file(&rig, "certificates", &through_sweden(&rig).replace("Pyrus communis", "Planta prohibita"));
    assert_eq!(errors(&refused["records"][1]), ["JOB063"]);
    assert_eq!(statuses(&refused), ["rejected"; 2]);

    file(&rig, "certificates", &through_sweden(&rig));
    assert_eq!(statuses(&file(&rig, "certificates", &through_sweden(&rig))), ["duplicate"; 2]);
    assert_eq!(rig.filed("ephyto"), ["T/US", "T/SE"]);
}

#[test]
fn a_transit_copy_follows_a_held_certificate_once_that_is_resolved() {
    for (finding, filed) in [("--filed", &["T/US", "T/SE"][..]), ("--not-filed", &["T/US", "T/US", "T/SE"])] {
        let rig = Rig::new();
        rig.misbehave(
            "ephyto",
            &[&format!("{}drop", EPHYTO.on_filing), "on GetUnderDeliveryEnvelope not-queued"],
        );
        rig.drop("certificates", "file.csv", through_sweden(&rig));
        rig.drain();
        let held = rig.result("certificates", "file");
        assert_eq!(statuses(&held), ["held", "failed"]);
        assert_eq!(rig.filed("ephyto"), ["T/US"]);

        rig.expect(0, &["resolve", job(&held), finding]);
        rig.drain();
        assert_eq!(rig.filed("ephyto"), filed);
    }
}

#[test]
fn a_declaration_that_replaces_another_names_its_job_and_what_changed() {
    let rig = Rig::new();
    let cable = format!("{DECLARATION_HEADER}{}", piece(1, "Cable"));
    let first = file(&rig, "declarations", &cable);
    assert_eq!(message(&first, "JOB060"), "");
    let second = file(&rig, "declarations", &cable.replace("Cable", "Plug"));
    assert_eq!(statuses(&second), ["accepted"]);
    assert_has(
        &message(&second, "JOB060"),
        &["warning", job(&first), "pieces 1 description", "Cable", "Plug"],
    );

    let back = file(&rig, "declarations", &cable);
    assert_has(&message(&back, "JOB060"), &[job(&second)]);
    assert_eq!(rig.filed("royal-mail").len(), 3);
}

#[test]
fn an_etir_message_is_compared_with_the_last_of_its_type() {
    let rig = Rig::new();
    for (kind, operation) in [("I1", "accept"), ("E9", "declare"), ("E3", "cancel")] {
        let binding = format!(
            "operation = '{operation}'\naction = 'urn:test/{operation}'\nnamespace = 'urn:test:{kind}'"
        );
        rig.set(&format!("services.etir.messages.{kind}"), &binding);
    }
    let send = |row: &str| file(&rig, "tir", &format!("type,function_code,guarantee\n{row},XT00000001\n"));
    send("E1,9");
    assert_eq!(message(&send("I1,9"), "JOB060"), "");
    assert_eq!(statuses(&send("E1,9")), ["duplicate"]);

    let declared = send("E9,9");
    let amended = send("E9,4");
    assert_eq!(statuses(&amended), ["accepted"]);
    assert_has(&message(&amended, "JOB060"), &[job(&declared), "FunctionCode from"]);
    let cancelled = send("E3,9");
    assert_has(&message(&send("E1,9"), "JOB060"), &[job(&cancelled)]);
    assert_eq!(rig.ledger("etir").len(), 6);
}
