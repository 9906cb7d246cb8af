//! eTIR: signed messages out to the sandbox, and in from a second gateway that plays eTIR.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;

use crate::rig::{Process, Rig, assert_has, each, errors, job};

const HEADER: &str = "type,function_code,guarantee,ObligationGuarantee/ExpirationDateTime\n";

/// With no other service, and with made-up names for the types that the guide does not bind.
fn configured(mut rig: Rig, types: &[&str], has_sandbox: bool) -> Rig {
    rig.edit(|config| config.retain(|key, _| key != "services" && key != "routes"));
    rig.set(
        "services.etir",
        "kind = 'etir'\nurl = 'https://localhost:1/etir'\nsender-id = 'CustomsA'\ntls.ca = 'sandbox/ca.pem'\n\
         signing = { identity = 'sandbox/signing.pem', peer = 'sandbox/etir.pem' }\n\
         retry = { first = '1ms', max = '50ms' }",
    );
    for kind in types {
        let names = format!(
            "operation = 'send{kind}'\naction = 'urn:test/send{kind}'\nnamespace = 'urn:test:{kind}'"
        );
        rig.set(&format!("services.etir.messages.{kind}"), &names);
    }
    rig.set("routes.tir", "kind = 'etir-messages'\nservice = 'etir'\nready = 'rename'");
    fs::create_dir_all(rig.path("inbox/tir")).unwrap();
    if has_sandbox {
        rig.start_sandbox();
    }
    rig
}

fn rig() -> Rig {
    configured(Rig::without_sandbox(), &["E1", "I1", "I9", "I11", "I13"], true)
}

fn messages(guarantee: &str, types: &[&str]) -> String {
    let row =
        |kind: &&str| format!("{kind},9,{guarantee},{}\n", if *kind == "E1" { "1 Aug 2030" } else { "" });
    HEADER.to_owned() + &types.iter().map(row).collect::<String>()
}

#[test]
fn the_examples_are_answered_with_evidence_and_pointers() {
    let rig = configured(Rig::without_sandbox(), &[], true);
    rig.drop_examples("tir", &["guarantees.csv", "query-guarantee.xml"]);
    rig.once(0);
    assert_eq!(each(&rig.result("tir", "guarantees"), "status"), ["accepted"; 2]);
    assert_has(
        &rig.outbox("tir", "guarantees", "result.csv"),
        &["ObligationGuarantee/SandboxState", "registered"],
    );
    let id = each(&rig.result("tir", "query-guarantee"), "reference").remove(0);
    assert_has(&rig.outbox("tir", "query-guarantee", "request-1.xml"), &[&id, "SignatureValue"]);
    assert_has(&rig.outbox("tir", "query-guarantee", "response-1.xml"), &[&id, "SignatureValue"]);

    rig.drop_examples("tir", &["guarantees-with-mistakes.csv"]);
    rig.once(1);
    let result = rig.result("tir", "guarantees-with-mistakes");
    assert_eq!(result["status"], "partial");
    assert_eq!(each(&result, "status"), ["accepted", "rejected", "rejected"]);
    assert_has(
        &rig.error("tir", "guarantees-with-mistakes", "error.txt"),
        &[
            "row 3, column \"guarantee\"",
            "ObligationGuarantee/ReferenceID is \"XC95999999\"",
            "[301]",
            "[TIR002]",
        ],
    );
    assert_eq!(
        rig.error("tir", "guarantees-with-mistakes", "rejected.csv"),
        "\u{feff}TypeCode,ObligationGuarantee/ReferenceID\r\nI5,XC95999999\r\nI6,XC95000002\r\n"
    );
}

#[test]
fn a_guarantee_lives_its_whole_life_in_order_through_an_outage() {
    let rig = rig();
    rig.set("services.etir.signing", "algorithm = 'rsa-sha256'\nprefix-list = false\ntimestamp = '5m'");
    rig.misbehave("etir", &["unavailable", "ok", "fault 400", "throttle 0"]);
    let life = ["E1", "I1", "I9", "I11", "I13", "I5"];
    rig.drop("tir", "life.csv", messages("XC95000077", &life));
    let _gateway = rig.start();
    assert_eq!(each(&rig.await_result("tir", "life"), "status"), ["accepted"; 6]);
    assert_eq!(rig.processed("etir"), life.map(|kind| format!("{kind}/XC95000077")));
    assert_has(&rig.outbox("tir", "life", "result.csv"), &["discharged"]);
    assert_has(
        &rig.outbox("tir", "life", "request-1.xml"),
        &["formatCode=\"102\">20300801<", "#rsa-sha256", "Timestamp"],
    );
}

#[test]
fn a_repeat_under_another_id_is_a_duplicate_and_a_step_out_of_turn_is_rejected() {
    let rig = rig();
    let accept = |id: &str| format!("FunctionCode,ID,type,guarantee\n9,{id},I1,XC95000001\n");
    for (name, file, code) in
        [("a", accept("1"), 0), ("b", accept("2"), 0), ("c", messages("XC95000001", &["I13"]), 1)]
    {
        rig.drop("tir", &format!("{name}.csv"), file);
        rig.once(code);
    }
    assert_eq!(each(&rig.result("tir", "b"), "status"), ["duplicate"]);
    assert_eq!(errors(&rig.result("tir", "c")["records"][0]), ["213"]);
    assert_eq!(rig.processed("etir"), ["I1/XC95000001"]);
}

#[test]
fn a_reply_that_cannot_be_believed_holds_a_filing_and_repeats_a_query() {
    let rig = rig();
    let _gateway = rig.start();
    for (mode, why) in [
        ("unsigned", "no signature"),
        ("bad-signature", "changed after"),
        ("wrong-reply", "not this message's"),
    ] {
        let guarantee = format!("XC{}", mode.len());
        rig.misbehave("etir", &[mode, mode]);
        rig.drop("tir", &format!("{mode}.csv"), messages(&guarantee, &["E1", "I5"]));
        assert_eq!(each(&rig.await_result("tir", mode), "status"), ["held", "accepted"]);
        assert_has(&rig.error("tir", mode, "error.txt"), &[why]);
        assert!(
            rig.processed("etir").ends_with(&["E1", "I5", "I5"].map(|kind| format!("{kind}/{guarantee}")))
        );
    }
}

#[test]
fn a_restart_holds_the_message_in_flight_and_the_next_waits_behind_it() {
    let rig = rig();
    rig.misbehave("etir", &["hang"]);
    rig.drop("tir", "first.csv", messages("XC95000001", &["I1"]));
    let gateway = rig.start();
    rig.wait_until("the request", || rig.processed("etir").len() == 1);
    rig.kill(gateway);
    rig.drop("tir", "second.csv", messages("XC95000001", &["I9"]));
    rig.once(1);
    let first = rig.result("tir", "first");
    assert_eq!(first["status"], "held");
    assert_has(&rig.outbox("tir", "first", "request-1.xml"), &["CustomsA:"]);
    assert_eq!(rig.processed("etir").len(), 1);

    rig.expect(0, &["resolve", job(&first), "--filed"]);
    rig.once(0);
    assert_eq!(rig.processed("etir"), ["I1/XC95000001", "I9/XC95000001"]);
}

#[test]
fn a_security_fault_pauses_the_service_and_blames_no_file() {
    let rig = rig();
    rig.set("services.etir.signing", "identity = 'sandbox/etir-key.pem'");
    rig.drop("tir", "accept.csv", messages("XC95000001", &["I1"]));
    rig.once(1);
    assert_has(&rig.status().to_string(), &["refused our signature"]);
    assert!(!rig.has("tir", "accept", "result.json") && rig.processed("etir").is_empty());

    rig.set("services.etir.signing", "identity = 'sandbox/signing.pem'");
    rig.once(0);
    assert_eq!(rig.result("tir", "accept")["status"], "accepted");
}

#[test]
fn a_wsdl_supplies_the_names() {
    let rig = configured(Rig::without_sandbox(), &[], true);
    rig.drop("tir", "before.csv", messages("XC95000001", &["I1"]));
    rig.once(1);
    assert_has(&rig.error("tir", "before", "error.txt"), &["[TIR003]", "`wsdl`"]);

    fs::write(rig.path("tir.wsdl"), include_str!("made-up-tir.wsdl")).unwrap();
    rig.set("services.etir", "wsdl = 'tir.wsdl'\nmessages.I11.operation = 'end'");
    rig.drop("tir", "after.csv", messages("XC95000001", &["I1", "I9", "I11"]));
    rig.once(0);
    let operations: Vec<_> = rig.ledger("etir").into_iter().map(|line| line["operation"].clone()).collect();
    assert_eq!(operations, ["admit", "begin", "end"]);
}

#[test]
fn preview_needs_no_keys_and_writes_the_request_unsigned() {
    let rig = configured(Rig::without_sandbox(), &[], false);
    fs::remove_file(rig.path("sandbox/signing.pem")).unwrap();
    rig.expect(0, &["preview", "--route", "tir", "examples/tir/query-guarantee.xml", "--out", "out"]);
    let request = rig.read("out/request-1.xml");
    assert!(request.contains("XC95000002") && !request.contains("Signature"), "{request}");
}

fn post(address: &str, body: &str) -> String {
    let mut stream = TcpStream::connect(address).unwrap();
    let head =
        format!("POST / HTTP/1.1\r\nHost: {address}\r\nConnection: close\r\nContent-Length: {}", body.len());
    write!(stream, "{head}\r\n\r\n{body}").unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).unwrap();
    response
}

/// The gateway, and the address of its listener.
fn listening(rig: &Rig) -> (Process, String) {
    rig.set(
        "routes.tir-incoming",
        "kind = 'etir-incoming'\nservice = 'etir'\nlisten.address = '127.0.0.1:0'",
    );
    fs::write(rig.path("gateway.log"), "").unwrap();
    let gateway = rig.start();
    let address =
        || Some(rig.read("gateway.log").split_once("Listening on http://")?.1.split_once(' ')?.0.to_owned());
    rig.wait_until("the listener", || address().is_some());
    (gateway, address().unwrap())
}

fn playing_etir(address: &str) -> Rig {
    let etir = configured(Rig::without_sandbox(), &["I15", "I1", "E9"], false);
    etir.set("services.etir", &format!("url = 'http://{address}/'\nsender-id = 'eTIR'"));
    etir.set("services.etir.signing", "identity = 'sandbox/etir-key.pem'\npeer = 'sandbox/signing.pem'");
    etir
}

#[test]
fn an_incoming_message_is_verified_and_stored_once() {
    let rig = configured(Rig::without_sandbox(), &[], false);
    rig.set("routes.tir-incoming", "kind = 'etir-incoming'\nservice = 'etir'");
    let refused = rig.expect(2, &["check"]);
    assert_has(&(refused.stdout + &refused.stderr), &["listen"]);
    let (_gateway, address) = listening(&rig);
    let etir = playing_etir(&address);
    etir.drop("tir", "notice.csv", messages("XC95000001", &["I15"]));
    etir.drop("tir", "misdirected.csv", messages("XC95000002", &["I1"]));
    etir.once(1);
    let id = each(&etir.result("tir", "notice"), "reference").remove(0);
    assert_eq!(etir.result("tir", "notice")["status"], "accepted");
    assert_eq!(each(&rig.result("tir-incoming", "I15"), "key"), [&*id]);
    assert_has(
        &rig.outbox("tir-incoming", "I15", "message.xml"),
        &["<InterGov xmlns=\"urn:test:I15\">", "XC95000001"],
    );
    assert_eq!(errors(&etir.result("tir", "misdirected")["records"][0]), ["102"]);
    assert_eq!(rig.result("tir-incoming", "I1")["status"], "rejected");

    let request = etir.outbox("tir", "notice", "request-1.xml");
    let stored = rig.list("outbox/tir-incoming");
    assert_eq!(rig.outbox("tir-incoming", "I15", "signed-request.xml"), request);
    assert_has(&post(&address, &request), &["HTTP/1.1 200", &id, "I16"]);
    assert_has(
        &post(&address, &request.replace("XC95000001", "XC95000009")),
        &["HTTP/1.1 500", "FailedAuthentication"],
    );
    assert_eq!(rig.list("outbox/tir-incoming"), stored);
}

/// A made-up schema for E9.
const E9: &str = "<schema xmlns='http://www.w3.org/2001/XMLSchema' targetNamespace='urn:test:E9' \
    elementFormDefault='qualified'><element name='InterGov'><complexType><sequence>\
    <element name='FunctionCode'><simpleType><restriction base='string'><enumeration value='9'/></restriction>\
    </simpleType></element><element name='ID'/><element name='TypeCode'/>\
    <element name='Office'><simpleType><restriction base='string'><maxLength value='4'/><pattern value='[A-Z]*'/>\
    </restriction></simpleType></element><element name='Holder'/></sequence></complexType></element></schema>";

#[test]
fn the_listener_answers_with_errors_what_is_empty_or_breaks_its_schema() {
    let rig = configured(Rig::without_sandbox(), &[], false);
    fs::create_dir(rig.path("xsd")).unwrap();
    fs::write(rig.path("xsd/e9.xsd"), E9).unwrap();
    rig.set("services.etir", "schemas = 'xsd'");
    let (gateway, address) = listening(&rig);
    let etir = playing_etir(&address);
    let rows =
        "E9,9,OSL,H\nE9,9,,\nE9,9,OSL,\nE9,8,OSL,H\nE9,9,OSLOX,H\nE9,9,osl,H\nE9,9,,H\nI15,9,,\nI15,9,x,";
    etir.drop("tir", "a.csv", format!("type,function_code,Office,Holder\n{rows}"));
    etir.once(1);
    let result = etir.result("tir", "a");
    let codes = Vec::from_iter(result["records"].as_array().unwrap().iter().map(|it| errors(it).join(" ")));
    // Holder in the place of Office breaks three rules at once.
    assert_eq!(codes, ["", "101", "101", "102", "105", "106", "100 101 107", "101", ""]);
    assert_has(&etir.error("tir", "a", "error.txt"), &["Office is \"OSLOX\""]);
    let stored = |stem| {
        String::from_iter(
            rig.find_all("outbox/tir-incoming", stem, "result.json").iter().map(|it| crate::rig::text(it)),
        )
    };
    assert_has(&stored("E9"), &["has no content", "does not fit the schema"]);
    assert_has(&stored("I15"), &["TIR020"]);

    // Once the admin has corrected the schemas, what they refused is not taken for a redelivery.
    gateway.stop();
    fs::write(rig.path("xsd/e9.xsd"), E9.replace("value='4'", "value='5'")).unwrap();
    let (_gateway, address) = listening(&rig);
    let requests = (1..=9).map(|number| etir.outbox("tir", "a", &format!("request-{number}.xml")));
    let request = requests.into_iter().find(|request| request.contains("OSLOX")).unwrap();
    assert_has(&post(&address, &request), &["<FunctionCode>11<"]);
    let newest = rig.result("tir-incoming", "E9");
    assert!(newest["status"] == "accepted" && newest.to_string().contains("OSLOX"), "{newest}");
}

#[test]
fn an_id_that_comes_again_with_other_fields_is_a_duplicate_message() {
    let rig = configured(Rig::without_sandbox(), &[], false);
    let (_gateway, address) = listening(&rig);
    // Its own ID goes under another name, which leaves `ID` to the table.
    let etir = playing_etir(&address);
    etir.set("services.etir.names", "ID = 'Ours'\nReplyTypeCode = 'ID'");
    etir.drop("tir", "a.csv", "type,guarantee,reply_type_code\nI15,XC1,SAM\n");
    etir.once(1);
    let first = etir.outbox("tir", "a", "request-1.xml");
    etir.drop("tir", "b.csv", "type,guarantee,reply_type_code\nI15,XC2,SAM\n");
    etir.once(1);
    let second = etir.outbox("tir", "b", "request-1.xml");

    for _ in 0..2 {
        assert_has(&post(&address, &first), &["<FunctionCode>11<"]);
        assert_has(&post(&address, &second), &["<FunctionCode>27<", ">299<", ">/InterGov/ID<"]);
    }
    assert_eq!(rig.find_all("outbox/tir-incoming", "I15", "result.json").len(), 2);
    assert_has(&rig.error("tir-incoming", "I15", "error.txt"), &["duplicate message", "[299]"]);
}

#[test]
fn both_sides_can_speak_a_later_version() {
    let later = "id-form = '{uuid}'\nrefusal-code = '45'\nnames = { InterGov = 'Message', FunctionCode = 'Function', \
                 FunctionalReferenceID = 'Answers', TypeCode = 'Kind', Error = 'Fault', ValidationCode = 'Code', \
                 Pointer = 'At', Location = 'Path' }";
    let rig = configured(Rig::without_sandbox(), &[], false);
    rig.set("services.etir", later);
    let (_gateway, address) = listening(&rig);
    let etir = playing_etir(&address);
    etir.set("services.etir", later);
    etir.drop("tir", "a.csv", messages("XC95000001", &["I15", "I1"]));
    etir.once(1);
    let result = etir.result("tir", "a");
    assert_eq!(each(&result, "status"), ["accepted", "rejected"]);
    assert_eq!(each(&result, "reference")[0].len(), 36);
    assert_has(&etir.error("tir", "a", "error.txt"), &["column \"type\"", "[102]"]);
    assert_has(
        &etir.outbox("tir", "a", "response-2.xml"),
        &["<Function>45</Function><Answers>", "<Fault><Code>102</Code><At>", "<Path>/Message/Kind<"],
    );
}

#[test]
fn a_duplicate_message_and_a_failed_condition_are_called_so() {
    let rig = rig();
    rig.misbehave("etir", &["fault 299", "fault 151", "fault 158"]);
    rig.drop("tir", "a.csv", messages("XC95000001", &["I5"; 3]));
    rig.once(1);
    let result = rig.result("tir", "a");
    for (place, words) in ["duplicate message", "a condition", "a condition"].into_iter().enumerate() {
        assert_has(&result["records"][place]["messages"].to_string(), &[words]);
    }
}

#[test]
fn midnight_in_a_column_of_times_is_sent_as_a_time_or_not_at_all() {
    let rig = rig();
    let table = format!("{HEADER}E1,9,XC1,2030-08-01 00:00\nE1,9,XC2,2030-08-01 10:30+03:00\n");
    rig.drop("tir", "no-zone.csv", &table);
    rig.once(1);
    assert_eq!(errors(&rig.result("tir", "no-zone")["records"][0]), ["TIR005"]);

    rig.set("routes.tir", "time-zone = 'Etc/GMT-3'");
    rig.drop("tir", "a.csv", &table);
    rig.once(0);
    assert_has(&rig.outbox("tir", "a", "request-1.xml"), &["formatCode=\"208\">20300801000000+0300<"]);
}

#[test]
fn a_midnight_that_was_filed_as_a_date_is_not_filed_again_as_a_time() {
    let rig = rig();
    let alone = format!("{HEADER}E1,9,XC1,2030-08-01 00:00\n");
    rig.drop("tir", "alone.csv", &alone);
    rig.once(0);
    assert_has(&rig.outbox("tir", "alone", "request-1.xml"), &["formatCode=\"102\">20300801<"]);
    rig.drop("tir", "both.csv", alone + "E1,9,XC2,2030-08-01 10:30+03:00\n");
    rig.once(0);
    assert_eq!(each(&rig.result("tir", "both"), "status"), ["duplicate", "accepted"]);
}
