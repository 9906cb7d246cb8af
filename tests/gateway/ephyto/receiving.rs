//! Envelopes for us, pulled and pushed.

use std::fs;

use super::wire::{self, Listening};
use super::{done, fruit};
use crate::rig::{Rig, assert_has, errors};

pub const QUEUE: &str = "sandbox/ephyto-incoming";
const ACKNOWLEDGE: &str = "AcknowledgeEnvelopeReceipt";

pub fn rig(settings: &str) -> Rig {
    let rig = super::rig();
    rig.set("routes.incoming", &format!("kind = 'ephyto-incoming'\nservice = 'ephyto'\n{settings}"));
    rig
}

pub fn certificate(rig: &Rig, number: &str) -> String {
    rig.read("examples/certificates/seedlings.xml").replace("NO-2026-000022", number)
}

pub fn queue(rig: &Rig, name: &str, content: impl AsRef<[u8]>) {
    fs::write(rig.path(".queueing"), content).unwrap();
    fs::rename(rig.path(".queueing"), rig.path(&format!("{QUEUE}/{name}.xml"))).unwrap();
}

/// The cells under each of `columns` in the newest `lines.csv` of a certificate, for its first line.
pub fn cells<const N: usize>(rig: &Rig, number: &str, columns: [&str; N]) -> [String; N] {
    let mut table = csv::Reader::from_path(rig.find("outbox/incoming", number, "lines.csv")).unwrap();
    let names = table.headers().unwrap().clone();
    let row = table.records().next().unwrap().unwrap();
    columns.map(|column| row[names.iter().position(|name| name == column).unwrap()].to_owned())
}

fn published(rig: &Rig) -> usize {
    rig.list("outbox/incoming").iter().filter(|name| name.ends_with(".certificate.xml")).count()
}

#[test]
fn each_envelope_is_stored_and_then_acknowledged_as_it_deserves() {
    let rig = rig("validate = true");
    queue(&rig, "a", "<SPSCertificate><cut");
    queue(&rig, "b", certificate(&rig, "GOOD").replace("Birch", "=Birch"));
    queue(&rig, "c", certificate(&rig, "DOUBT").replace("Betula pubescens", "Planta dubia"));
    queue(&rig, "d", rig.example("responses", "answer.to-NZ.xml"));
    rig.once(1);

    assert_eq!(
        rig.outbox("incoming", "GOOD", "certificate.xml"),
        rig.read(&format!("{QUEUE}/acknowledged/b.xml"))
    );
    assert_has(
        &rig.outbox("incoming", "GOOD", "lines.csv"),
        &["delivery_number,from,line,number,", "Tromsø", ",'=Birch"],
    );
    assert_has(&rig.outbox("incoming", "DOUBT", "result.json"), &["accepted", "EPH008"]);
    assert!(rig.list("outbox/incoming").iter().any(|name| name.ends_with(".acknowledgement.xml")));
    let unreadable =
        rig.list("outbox/incoming").into_iter().find(|name| name.ends_with(".unreadable.txt")).unwrap();
    assert_eq!(rig.read(&format!("outbox/incoming/{unreadable}")), "<SPSCertificate><cut");
    let stem = unreadable.rsplitn(4, '.').last().unwrap();
    assert_eq!(errors(&rig.result("incoming", stem)["records"][0]), ["EPH015"]);
    let moved = ["acknowledged", "warned", "unreadable"]
        .map(|folder| rig.list(&format!("{QUEUE}/{folder}"))[0].clone());
    assert_eq!(moved.map(|name| name[..1].to_owned()), ["b", "c", "a"]);
}

#[test]
fn batches_are_pulled_until_the_queue_is_empty() {
    let rig = rig("pull = 'batch'");
    for place in 0..52 {
        queue(&rig, &place.to_string(), certificate(&rig, &format!("N{place}")));
    }
    rig.misbehave("ephyto", &["on PULLImportEnvelope base64"]);
    rig.once(0);
    assert_eq!(published(&rig), 52);
    assert_eq!(done(&rig, "PULLImportEnvelope").len(), 3);
    assert_eq!(done(&rig, ACKNOWLEDGE).len(), 52);
    assert_eq!(rig.outbox("incoming", "N0", "certificate.xml"), certificate(&rig, "N0"));
}

#[test]
fn no_name_from_the_hub_chooses_a_path() {
    let rig = rig("");
    queue(&rig, "a", certificate(&rig, "A"));
    rig.misbehave("ephyto", &["always hostile-names"]);
    rig.once(0);
    assert_eq!(published(&rig), 1);
    assert_eq!(done(&rig, ACKNOWLEDGE).len(), 1);
    assert!(rig.list("outbox/incoming").iter().all(|name| !name.contains('\\')));
    assert!(rig.list("outbox").iter().all(|name| rig.path("outbox").join(name).is_dir()));
}

#[test]
fn a_redelivered_envelope_appears_once_and_one_that_cannot_be_fetched_blocks_nothing() {
    let rig = rig("");
    for name in ["A", "B"] {
        queue(&rig, name, certificate(&rig, name));
    }
    rig.misbehave(
        "ephyto",
        &["on PULLSingleImportEnvelope fault internal", &format!("always on {ACKNOWLEDGE} redeliver")],
    );
    rig.once(1);
    assert!(rig.has("incoming", "B", "result.json") && !rig.has("incoming", "A", "result.json"));
    rig.misbehave("ephyto", &["always on PULLSingleImportEnvelope base64"]);
    rig.once(0);
    assert_eq!(published(&rig), 2);
    assert_eq!(rig.list(&format!("{QUEUE}/acknowledged")).len(), 2);
}

#[test]
fn a_kill_between_storing_and_acknowledging_loses_nothing_and_repeats_nothing() {
    // With `hang` the Hub has taken the acknowledgement; with `unavailable` it never has.
    for mode in ["hang", "unavailable"] {
        let rig = rig("");
        for name in ["A", "B"] {
            queue(&rig, name, certificate(&rig, name));
        }
        rig.misbehave("ephyto", &[&format!("always on {ACKNOWLEDGE} {mode}")]);
        let gateway = rig.start();
        rig.wait_until("an acknowledgement", || {
            rig.ledger("ephyto").iter().any(|it| it["operation"] == ACKNOWLEDGE)
        });
        rig.kill(gateway);
        assert_eq!(rig.outbox("incoming", "A", "certificate.xml"), certificate(&rig, "A"));
        // The ERP takes its files away, so only the journal can tell that they came.
        for name in rig.list("outbox/incoming") {
            fs::remove_file(rig.path("outbox/incoming").join(name)).unwrap();
        }

        rig.misbehave("ephyto", &[]);
        rig.once(0);
        assert!(rig.has("incoming", "B", "certificate.xml") && published(&rig) == 1, "{mode}");
        assert_eq!(rig.list(&format!("{QUEUE}/acknowledged")), ["A.xml", "B.xml"]);
    }
}

#[test]
fn the_hub_alone_can_push_envelopes_and_final_states() {
    let rig = rig("pull = 'off'\npoll-interval = '20ms'");
    rig.drop("certificates", "a.csv", fruit(&rig, "A-SLOW"));
    let gateway = Listening::start(&rig);
    let envelope = wire::envelope("P1", &certificate(&rig, "PUSHED"));
    assert!(gateway.push(&rig, "client.pem", &envelope).is_err());
    assert_eq!(published(&rig), 0);

    for _ in 0..2 {
        let reply = gateway.push(&rig, "hub-client.pem", &envelope).unwrap();
        assert!(
            reply.starts_with("HTTP/1.1 200") && reply.contains(">P1<") && !reply.contains("Failed"),
            "{reply}"
        );
        assert_eq!(published(&rig), 1);
    }
    let is_acknowledgement =
        |line: &serde_json::Value| line["operation"] == ACKNOWLEDGE && line["keys"][0] == "P1";
    rig.wait_until("the acknowledgement", || rig.ledger("ephyto").iter().any(is_acknowledgement));
    assert_has(&gateway.push(&rig, "hub-client.pem", "<other/>").unwrap(), &["HTTP/1.1 500", "soap:Client"]);

    let result = rig.await_result("certificates", "a");
    let update = wire::tracking_update(result["records"][0]["reference"].as_str().unwrap());
    assert_has(&gateway.push(&rig, "hub-client.pem", &update).unwrap(), &["SetTrackingInfoUpdateResponse"]);
    assert_eq!(rig.await_update("certificates", "a", 1)["status"], "accepted");
    assert_eq!(done(&rig, "GetImportEnvelopeHeaders").len(), 0);
}

#[test]
fn an_acknowledgement_that_is_owed_for_a_push_outlives_a_kill() {
    let rig = rig("pull = 'off'\npoll-interval = '20ms'\nvalidate = true");
    rig.misbehave("ephyto", &["always unavailable"]);
    let gateway = Listening::start(&rig);
    let doubtful = certificate(&rig, "PUSHED").replace("Betula pubescens", "Planta dubia");
    for (delivery, content) in [("P1", certificate(&rig, "PUSHED")), ("P2", doubtful), ("P3", "<cut".into())]
    {
        let reply = gateway.push(&rig, "hub-client.pem", &wire::envelope(delivery, &content)).unwrap();
        assert!(!reply.contains("Failed"), "{reply}");
    }
    drop(gateway);
    rig.expire_leases();

    rig.misbehave("ephyto", &[]);
    let acknowledged = || {
        let mut calls = rig.ledger("ephyto");
        calls.retain(|call| call["status"] != 503 && call["keys"][0].is_string());
        Vec::from_iter(
            calls.iter().map(|call| format!("{} {}", call["operation"], call["keys"][0]).replace('"', "")),
        )
    };
    for _ in 0..2 {
        rig.run(&["run", "--once"]);
        assert_eq!(
            acknowledged(),
            [
                "AcknowledgeEnvelopeReceipt P1",
                "AdvancedAcknowledgeEnvelopeReceipt P2",
                "AcknowledgeFailedEnvelopeReceipt P3"
            ]
        );
    }
}

#[test]
fn content_that_is_not_escaped_is_received_like_any_other() {
    let rig = rig("");
    let sent = certificate(&rig, "A");
    queue(&rig, "a", &sent);
    rig.misbehave("ephyto", &["always unescaped"]);
    rig.once(0);
    let root = sent.find("<rsm:SPSCertificate").unwrap();
    assert_eq!(rig.outbox("incoming", "A", "certificate.xml"), sent[root..].trim_end());
    assert_eq!(cells(&rig, "A", ["scientific_name"]), ["Betula pubescens"]);
}

#[test]
fn lines_keep_each_value_in_its_place_and_drop_none() {
    let rig = rig("");
    queue(&rig, "a", include_str!("uneven-certificate.xml"));
    rig.once(0);
    for (column, expected) in [
        ("container", "C1 | C2 | | C¦4"),
        ("seal", "| S2a; S2b | S3 |"),
        ("transport_mode", "3 | 1"),
        ("transport_name", "| MV Example"),
        ("origin_country", "KE | NL"),
        ("origin_region", "| Aalsmeer"),
        ("treatment", "Fumigated | Frozen"),
        ("treatment_chemical", "238; 240 |"),
        ("treatment_temperature", "| -18"),
        ("net_weight", "-1"),
        ("clauses", "1 |"),
        ("clause_texts", "| Free from soil."),
        ("point_of_entry_code", "NOOSL"),
        ("issue_place_code", "NZTRG"),
        ("attachments", "(unnamed) | report.pdf"),
        ("attachment_ids", "LAB-1 |"),
        ("other_notes", "XYZ: Keep dry | Without a subject | SPSFL: In our own words"),
        ("line_other_notes", "ADCO: Listed, and rare"),
        (
            "other_values",
            "SPSConsignment/UtilizedSPSTransportEquipment/SettingSPSTemperature/ValueMeasure=4 CEL",
        ),
        (
            "line_other_values",
            "ApplicableSPSClassification/SystemName=EPPO | ApplicableSPSClassification/ClassCode=ROSSS",
        ),
    ] {
        assert_eq!(cells(&rig, "UNEVEN", [column]), [expected], "{column}");
    }
}
