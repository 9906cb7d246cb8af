//! The ePhyto Hub: sending and tracking here, and the rest below.

mod conformance;
mod receiving;
mod signatures;
mod wire;

use std::fs;

use serde_json::Value;

use crate::rig::{Rig, assert_has, each, errors, job};

const DELIVER: &str = "ValidateAndDeliverEnvelope";

/// Without a route that receives, so that nothing else talks to the Hub.
fn rig() -> Rig {
    let rig = Rig::new();
    let service = format!(
        "kind = 'ephyto'\nurl = 'https://localhost:{}/ephyto'\ncountry = 'NO'\n\
         tls = {{ identity = 'sandbox/client.pem', ca = 'sandbox/ca.pem' }}\nretry = {{ first = '1ms', max = '50ms' }}",
        rig.port
    );
    rig.set("services.ephyto", &service);
    for route in ["certificates", "responses"] {
        let keys =
            format!("kind = 'ephyto-{route}'\nservice = 'ephyto'\nready = 'rename'\ntrack-interval = '20ms'");
        rig.set(&format!("routes.{route}"), &keys);
        fs::create_dir_all(rig.path(&format!("inbox/{route}"))).unwrap();
    }
    rig.edit(|config| _ = config["routes"].as_table_mut().unwrap().remove("incoming"));
    rig
}

/// The example's two lines, as a certificate with this number.
fn fruit(rig: &Rig, number: &str) -> String {
    rig.read("examples/certificates/fruit.csv").replace("NO-2026-000017", number)
}

/// The keys of the requests for an operation that the Hub has processed.
fn done(rig: &Rig, operation: &str) -> Vec<String> {
    let lines =
        rig.ledger("ephyto").into_iter().filter(|it| it["operation"] == operation && it["processed"] == true);
    lines.map(|line| line["keys"][0].as_str().unwrap_or_default().to_owned()).collect()
}

fn message(result: &Value, record: usize) -> String {
    result["records"][record]["messages"].to_string()
}

#[test]
fn the_examples_are_sent_once_and_tracked_across_restarts() {
    let rig = rig();
    rig.drop_examples("certificates", &["fruit.csv", "seedlings.xml", "re-export.csv", "original.pdf"]);
    rig.drop_examples("responses", &["decisions.csv", "answer.to-NZ.xml"]);
    rig.once(0);
    let transit = rig.result("certificates", "re-export");
    assert_eq!(each(&transit, "key"), ["NO-2026-000018/DE", "NO-2026-000018/SE"]);
    assert_eq!(each(&transit, "status"), ["submitted"; 2]);
    rig.find("archive/certificates", "original", "pdf");

    let resaved = rig.read("examples/certificates/seedlings.xml").replace('\n', "\r\n");
    rig.drop("certificates", "resaved.xml", format!("\u{FEFF}{resaved}"));
    rig.once(0);
    assert_eq!(each(&rig.result("certificates", "resaved"), "status"), ["duplicate"]);
    rig.once(0);
    for (route, stem) in
        [("certificates", "fruit"), ("certificates", "seedlings"), ("responses", "answer.to-NZ")]
    {
        let result = rig.result(route, stem);
        let update = rig.update(route, stem, 1);
        assert_eq!([&result["status"], &update["status"]], ["submitted", "accepted"]);
        assert_eq!(each(&update, "reference"), each(&result, "reference"));
    }
    assert_eq!(done(&rig, DELIVER).len(), 7);
    assert_eq!(done(&rig, "GetEnvelopeTrackingInfo").len(), 7);
    assert_eq!(done(&rig, "GetActiveNppos").len(), 1);
}

#[test]
fn faults_reject_their_own_certificates_and_no_others() {
    let rig = rig();
    rig.drop_examples("certificates", &["fruit-with-mistakes.csv"]);
    rig.drop("certificates", "severe.csv", fruit(&rig, "S").replace("Pyrus communis", "Planta prohibita"));
    rig.drop("certificates", "misplaced.xml", rig.example("responses", "answer.to-NZ.xml"));
    let transit = fruit(&rig, "T")
        .replace("hs_code", "transit_countries")
        .replace("080810", "AR")
        .replace("080830", "");
    rig.drop("certificates", "transit.csv", transit);
    rig.once(1);

    let mixed = rig.result("certificates", "fruit-with-mistakes");
    assert_eq!(mixed["status"], "partial");
    assert_eq!([1, 2].map(|place| errors(&mixed["records"][place])), [["VAL004"], ["EPH006"]]);
    assert_has(&rig.error("certificates", "severe", "error.txt"), &["scientific_name", "SEVERE", "EPH008"]);
    assert_has(&rig.error("certificates", "misplaced", "error.txt"), &["SPSAcknowledgement", "EPH001"]);
    assert_eq!(each(&rig.result("certificates", "transit"), "status"), ["submitted", "rejected"]);
    let mut sent = done(&rig, DELIVER);
    sent.sort();
    assert_eq!(sent, ["NO-2026-000019/GB", "T/US"]);
}

#[test]
fn each_final_state_is_an_update_and_what_expired_can_be_retried() {
    let rig = rig();
    rig.misbehave(
        "ephyto",
        &["on GetUnderDeliveryEnvelope not-queued", "on GetEnvelopeTrackingInfo not-queued"],
    );
    let xml = rig.read("examples/certificates/seedlings.xml");
    let _gateway = rig.start();
    for (ending, status, code) in
        [("WARN", "accepted", "EPH011"), ("BAD", "rejected", "EPH012"), ("LOST", "failed", "EPH013")]
    {
        rig.drop("certificates", &format!("{ending}.xml"), xml.replace("000022", ending));
        let update = rig.await_update("certificates", ending, 1);
        assert_eq!(update["status"], status);
        assert_has(&message(&update, 0), &[code]);
    }
    assert_has(&rig.error("certificates", "BAD", "update-1.error.txt"), &["could not read it"]);
    rig.expect(0, &["retry", job(&rig.result("certificates", "LOST"))]);
    rig.wait_until("a second delivery", || done(&rig, DELIVER).len() == 4);
}

#[test]
fn an_envelope_that_the_hub_has_forgotten_is_held_until_resolved() {
    let rig = rig();
    rig.drop("certificates", "a.csv", fruit(&rig, "A"));
    rig.once(0);
    rig.misbehave("ephyto", &["always not-queued"]);
    rig.once(0);
    rig.set("routes.certificates", "missing-after = '1ms'");
    rig.once(1);
    let update = rig.update("certificates", "a", 1);
    assert_eq!(each(&update, "status"), ["held"]);
    assert_eq!(errors(&update["records"][0]), ["EPH014"]);
    rig.expect(0, &["resolve", job(&update), "--not-filed"]);
    rig.set("routes.certificates", "missing-after = '1h'");
    rig.once(0);
    assert_eq!(done(&rig, DELIVER), ["A/US"; 2]);
}

#[test]
fn an_outage_is_waited_out_and_a_withdrawal_follows_its_certificate() {
    let rig = rig();
    let on_delivery = ["unavailable", "fault internal"].map(|mode| format!("on {DELIVER} {mode}"));
    rig.misbehave("ephyto", &["unavailable", "drop", "fault internal", &on_delivery[0], &on_delivery[1]]);
    rig.drop("certificates", "1.csv", fruit(&rig, "A"));
    rig.drop("certificates", "2.csv", fruit(&rig, "A").replace(",851,70,", ",851,withdrawn,"));
    let _gateway = rig.start();
    for stem in ["1", "2"] {
        assert_ne!(each(&rig.await_result("certificates", stem), "reference"), [""]);
    }
    assert_eq!(done(&rig, DELIVER), ["A/US"; 2]);
}

#[test]
fn a_wrong_country_pauses_the_service_and_blames_no_file() {
    let rig = rig();
    rig.set("services.ephyto", "country = 'SE'");
    rig.drop("certificates", "a.csv", fruit(&rig, "A"));
    assert_has(&rig.once(1).stderr, &["paused", "`country`"]);
    assert!(!rig.has("certificates", "a", "result.json"));
    rig.set("services.ephyto", "country = 'NO'");
    rig.once(0);
    assert_eq!(rig.result("certificates", "a")["status"], "submitted");
}

#[test]
fn after_a_lost_reply_the_hub_is_asked_and_nothing_is_sent_twice() {
    let rig = rig();
    rig.set("routes.certificates", "track-interval = '1h'");
    let _gateway = rig.start();
    for (number, mode, list, status) in [
        ("A", "drop", "ok", "submitted"),
        ("B", "wrong-reply", "unavailable", "submitted"),
        ("C", "cut", "not-queued", "held"),
    ] {
        rig.misbehave(
            "ephyto",
            &[&format!("on {DELIVER} {mode}"), &format!("on GetUnderDeliveryEnvelope {list}")],
        );
        rig.drop("certificates", &format!("{number}.csv"), fruit(&rig, number));
        let result = rig.await_result("certificates", number);
        assert_eq!(result["status"], status, "{mode}");
        assert_eq!(each(&result, "reference")[0].is_empty(), status == "held");
    }
    assert_eq!(done(&rig, DELIVER), ["A/US", "B/US", "C/US"]);
}

#[test]
fn a_kill_during_a_delivery_ends_in_its_delivery_number() {
    let rig = rig();
    rig.misbehave("ephyto", &[&format!("on {DELIVER} hang")]);
    rig.drop("certificates", "a.csv", fruit(&rig, "A"));
    let gateway = rig.start();
    rig.wait_until("the delivery", || !done(&rig, DELIVER).is_empty());
    rig.kill(gateway);
    rig.once(0);
    assert_ne!(each(&rig.result("certificates", "a"), "reference"), [""]);
    assert_eq!(done(&rig, DELIVER), ["A/US"]);
}

#[test]
fn the_admin_can_ask_the_hub() {
    let rig = rig();
    rig.drop("certificates", "a.csv", fruit(&rig, "A-SLOW"));
    rig.once(0);
    let xml = rig.read("examples/certificates/seedlings.xml");
    fs::write(rig.path("sandbox/ephyto-incoming/in.xml"), &xml).unwrap();
    fs::write(rig.path("severe.xml"), xml.replace("Betula pubescens", "Planta prohibita")).unwrap();
    let ask = |code, words: &str| {
        let output = rig.expect(code, &Vec::from_iter(["ephyto"].into_iter().chain(words.split(' '))));
        Vec::from_iter((output.stdout + &output.stderr).split_whitespace()).join(" ")
    };
    assert_has(&ask(0, "countries --config config.toml"), &["AR yes no", "CL yes yes 851/70 DE"]);
    assert_has(&ask(0, "channels"), &["xSB01"]);
    assert_has(&ask(0, "codes treatment-types"), &["FU yes CHT en Fumigation"]);
    assert_has(&ask(0, "codes pesticides"), &["999 no"]);
    assert_has(&ask(0, "codes means-of-transport"), &["1 yes en Ship"]);
    assert_has(&ask(2, "codes plants"), &["treatment-types"]);
    assert_has(&ask(0, "profile"), &["NO yes yes"]);
    assert_has(&ask(0, "pending"), &["NO US 851 70 A-SLOW", "For us: 1", "NO-2026-000022"]);
    assert_has(&ask(0, "validate examples/certificates/seedlings.xml"), &["nothing wrong"]);
    assert_has(&ask(1, "validate severe.xml"), &["SEVERE", "ScientificName"]);

    rig.edit(|config| {
        let second = config["services"]["ephyto"].clone();
        config["services"].as_table_mut().unwrap().insert("second".into(), second);
    });
    assert_has(&ask(2, "profile"), &["--service", "ephyto, second"]);
    rig.misbehave("ephyto", &["unauthorized"]);
    assert_has(&ask(2, "profile --service second"), &["client certificate"]);
}

#[test]
fn a_refusal_that_comes_as_a_server_fault_is_no_lost_reply() {
    let rig = rig();
    // Without its list of countries, only the Hub itself can refuse these.
    rig.misbehave("ephyto", &["always on GetActiveNppos fault internal", "always refuse-by-fault"]);
    rig.drop("certificates", "to.csv", fruit(&rig, "A").replace(",US,", ",AR,"));
    let to_chile = fruit(&rig, "B").replace(",US,", ",CL,");
    rig.drop("certificates", "type.csv", to_chile.replace(",851,", ",657,"));
    rig.drop("certificates", "status.csv", to_chile.replace("B,851,70,", "C,851,40,"));
    rig.once(1);
    for (stem, words) in [("to", "no system connected"), ("type", "certificate type"), ("status", "status")] {
        assert_eq!(each(&rig.result("certificates", stem), "status"), ["rejected"]);
        assert_has(&rig.error("certificates", stem, "error.txt"), &[words, "EPH007"]);
    }

    rig.set("services.ephyto", "country = 'SE'");
    rig.drop("certificates", "from.csv", fruit(&rig, "D"));
    assert_has(&rig.once(1).stderr, &["paused", "`country`"]);
    assert!(!rig.has("certificates", "from", "result.json"));
}

#[test]
fn a_treatments_codes_are_checked_against_the_hubs_lists() {
    let rig = rig();
    let table = |prefix: &str, treatments: &[&str]| {
        let example = fruit(&rig, "NUMBER");
        let lines = Vec::from_iter(example.lines());
        let mut table =
            format!("{},treatment,treatment_type,treatment_subtype,treatment_chemical\n", lines[0]);
        for (place, codes) in treatments.iter().enumerate() {
            table +=
                &format!("{},Treated,{codes}\n", lines[1].replace("NUMBER", &format!("{prefix}{place}")));
        }
        table
    };
    rig.drop("certificates", "a.csv", table("A", &["CHT,FU,238", "chemical,,", "TPT,FU,", "FU,,", ",,999"]));
    rig.once(1);
    assert_eq!(done(&rig, DELIVER), ["A0/US"]);
    assert_has(
        &rig.error("certificates", "a", "error.txt"),
        &[
            "row 3, column \"treatment_type\"",
            "type CHT.",
            "within CHT, and not within TPT",
            "not a kind of treatment",
            "no longer in use",
            "`borderdrop ephyto codes pesticides`",
        ],
    );
    assert_eq!([done(&rig, "GetTreatmentTypes").len(), done(&rig, "GetPesticides").len()], [1, 1]);

    rig.drop("certificates", "withdrawn.csv", table("B", &[",,999"]).replace(",851,70,", ",851,40,"));
    rig.once(0);
    rig.misbehave("ephyto", &["always on GetPesticides fault internal"]);
    rig.drop("certificates", "no-list.csv", table("C", &[",,999"]));
    rig.once(0);
    rig.set("routes.certificates", "check-codes = false");
    rig.drop("certificates", "unchecked.csv", table("D", &["XYZ,,"]));
    rig.once(0);
    assert_eq!(done(&rig, DELIVER), ["A0/US", "B0/US", "C0/US", "D0/US"]);
}
