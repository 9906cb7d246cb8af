//! EDIFACT files on routes that take tables.

use serde_json::{Value, json};

use crate::rig::{Rig, assert_has, each, errors};
use crate::samples::item;

/// Its lines start at its seventh and twelfth segments.
fn cusdec(reference: u32, number: &str, second_code: &str) -> String {
    format!(
        "UNH+M{reference}+CUSDEC:D:96B:UN'BGM+929+{number}+9'LOC+35+DE'\
         NAD+CZ+++Example Ltd+1 Mill Lane+Leeds++LS1 4AP+GB'NAD+CN+++Sample Traders+5 Harbour Road+Boston++02110+US'UNS+D'\
         CST+1+080810'FTX+AAA+++Apples'LOC+27+NZ'MEA+WT+AAA+KGM:0,400'MOA+38:12.50:GBP'\
         CST+2+{second_code}'FTX+AAA+++Pears'LOC+27+NL'MEA+WT+AAA+GRM:300'MOA+38:8:GBP'UNS+S'UNT+18+M{reference}'"
    )
}

pub fn interchange(reference: &str, messages: &[String]) -> String {
    format!(
        "UNB+UNOC:3+ERP:ZZZ+GATE+261214:1000+{reference}'{}UNZ+{}+{reference}'",
        messages.concat(),
        messages.len()
    )
}

#[test]
fn a_cusdec_is_a_commodity_list_and_gets_a_contrl_and_an_aperak() {
    let rig = Rig::new();
    rig.drop("commodities", "decl.edi", interchange("R1", &[cusdec(1, "INV9", "080830")]));
    rig.once(0);
    assert_eq!(each(&rig.result("commodities", "decl"), "key"), ["INV9/1", "INV9/2"]);
    assert_eq!(rig.processed("cfia"), ["080810", "080830"]);
    assert_has(
        &rig.outbox("commodities", "decl", "contrl.edi"),
        &["UNB+UNOC:3+GATE+ERP:ZZZ+", "UCI+R1+ERP:ZZZ+GATE+7'", "UNZ+1+2'"],
    );
    assert_has(
        &rig.outbox("commodities", "decl", "aperak.edi"),
        &["UNB+UNOC:3+GATE+ERP:ZZZ+", "RFF+ACW:M1'", "UNZ+2+1'"],
    );
}

#[test]
fn with_defaults_a_cusdec_is_a_declaration_and_content_tells_its_duplicate() {
    let rig = Rig::new();
    let defaults =
        "mail_class = 'U', nature = '32', posting_date = '2026-12-14', gross_weight = '1', quantity = 1";
    rig.set("routes.declarations", &format!("defaults = {{ {defaults} }}"));
    rig.drop("declarations", "first.edi", interchange("R1", &[cusdec(1, &item(1), "080830")]));
    rig.once(0);
    rig.drop(
        "declarations",
        "second.edi",
        interchange("R1", &[cusdec(5, &item(1), "080830"), cusdec(6, &item(2), "080830")]),
    );
    rig.once(0);

    let second = rig.result("declarations", "second");
    assert_eq!(each(&second, "status"), ["duplicate", "accepted"]);
    assert_eq!(second["messages"][0]["severity"], "warning");
    assert_eq!(rig.processed("royal-mail"), [item(1), item(2)]);

    let kept = rig.find("archive/declarations", "first", "edi");
    let preview = rig.expect(0, &["preview", "--route", "declarations", kept.to_str().unwrap()]).stdout;
    assert_has(
        &preview,
        &[r#""origin_country":"NZ""#, r#""net_weight":"0.4""#, r#""net_weight":"0.3""#, "02110"],
    );
}

#[test]
fn one_bad_message_does_not_reject_the_others_and_errors_point_at_segments() {
    let rig = Rig::new();
    let miscounted = cusdec(2, "B", "080830").replace("UNT+18", "UNT+17");
    let invoice = "UNH+M4+INVOIC:D:96A:UN'BGM+380+D'UNT+3+M4'".to_owned();
    let file = interchange("R1", &[cusdec(1, "A", "80830"), miscounted, invoice])
        + &interchange("R2", &[cusdec(5, "E", "080840")]);
    rig.drop("commodities", "mixed.edi", file);
    rig.once(1);

    let result = rig.result("commodities", "mixed");
    assert_eq!(each(&result, "key"), ["A/1", "A/2", "B", "D", "E/1", "E/2"]);
    assert_eq!(
        each(&result, "status"),
        ["accepted", "rejected", "rejected", "rejected", "accepted", "accepted"]
    );
    assert_has(
        &rig.error("commodities", "mixed", "error.txt"),
        &[r#"mixed.edi, segment 13, column "hs_code": "80830""#, "INVOIC"],
    );
    assert_has(
        &rig.outbox("commodities", "mixed", "contrl.edi"),
        &["UCM+M2+CUSDEC:D:96B:UN+4+29+UNT+2'", "UCI+R2+"],
    );
    assert_eq!(rig.outbox("commodities", "mixed", "aperak.edi").matches("UNB+").count(), 2);
}

#[test]
fn a_line_that_is_corrected_in_the_console_is_acknowledged_under_its_own_message() {
    let rig = Rig::new();
    rig.drop("commodities", "decl.edi", interchange("R1", &[cusdec(1, "A", "80830")]));
    rig.once(1);
    let (_gateway, console) = crate::console::start(&rig);
    let first = rig.result("commodities", "decl");
    crate::corrections::editor::Form::open(&console, crate::rig::job(&first))
        .retype("80830", "080830")
        .send(&console);
    let update = rig.await_update("commodities", "decl", 1);
    assert_eq!(each(&update, "status"), ["accepted"; 2]);
    assert_eq!(update["records"][1]["rows"], first["records"][1]["rows"]);
    let aperak = rig.outbox("commodities", "decl", "update-1.aperak.edi");
    assert_eq!((aperak.matches("RFF+ACW:M1'").count(), aperak.matches("ERC").count()), (2, 0));
}

#[test]
fn a_contrl_is_never_acknowledged() {
    let rig = Rig::new();
    rig.drop(
        "commodities",
        "ack.edi",
        interchange("R1", &["UNH+1+CONTRL:D:3:UN'UCI+9+GATE+ERP+7'UNT+3+1'".to_owned()]),
    );
    rig.once(1);
    assert_eq!(errors(&rig.result("commodities", "ack")["records"][0]), ["EDI020"]);
    assert!(!rig.has("commodities", "ack", "contrl.edi") && !rig.has("commodities", "ack", "aperak.edi"));
}

#[test]
fn the_edifact_command_prints_what_it_read_even_with_an_error() {
    let rig = Rig::on_sqlite();
    for (count, code) in [(3, 0), (4, 1)] {
        std::fs::write(
            rig.path("one.edi"),
            format!("UNA:+.? 'UNH+1+CUSDEC:D:96B:UN'FTX+AAA+++A?+B'UNT+{count}+1'"),
        )
        .unwrap();
        let printed: Value = serde_json::from_str(&rig.expect(code, &["edifact", "one.edi"]).stdout).unwrap();
        assert_eq!(printed["segments"][1], json!(["FTX", ["AAA"], [""], [""], ["A+B"]]));
        assert_eq!(printed["problems"].as_array().unwrap().len(), 1 + code as usize);
    }
}

#[test]
fn an_interchange_that_is_flagged_as_a_test_is_refused_only_on_a_live_service() {
    let rig = Rig::new();
    let flagged = |reference: &str, flag: &str, code| {
        let unb_end = format!("+{reference}'UNH");
        interchange(reference, &[cusdec(1, reference, code)])
            .replace(&unb_end, &format!("+{reference}++++++{flag}'UNH"))
    };
    rig.drop("commodities", "test.edi", flagged("R1", "1", "080830"));
    rig.once(0);

    rig.set("services.cfia", "environment = 'live'");
    let file = flagged("R2", "1", "080840") + &flagged("R3", "2", "080840") + &flagged("R4", "", "080850");
    rig.drop("commodities", "live.edi", file);
    rig.once(1);
    let result = rig.result("commodities", "live");
    assert_eq!(
        each(&result, "status"),
        ["rejected", "rejected", "rejected", "rejected", "accepted", "accepted"]
    );
    assert_eq!(errors(&result["records"][0]), ["EDI025"]);
    assert_eq!(rig.processed("cfia"), ["080810", "080830", "080810", "080850"]);
    assert_has(
        &rig.outbox("commodities", "live", "contrl.edi"),
        &["UCI+R2+ERP:ZZZ+GATE+4+25+UNB+12'", "UCI+R4+ERP:ZZZ+GATE+7'"],
    );
    assert!(rig.find_all("error/commodities", "live", "rejected.csv").is_empty());
}
