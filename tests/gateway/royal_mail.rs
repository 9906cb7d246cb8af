use std::fs;

use crate::rig::{Rig, assert_has, each, errors, job, text, warnings};
use crate::samples::{DECLARATION_HEADER, declarations, item, piece};

#[test]
fn a_clean_file_gets_every_output_and_is_archived_as_it_was() {
    let rig = Rig::new();
    rig.drop_examples("declarations", &["orders.csv"]);
    rig.once(0);

    let result = rig.result("declarations", "orders");
    assert_eq!(result["status"], "accepted");
    assert_eq!(result["records"][0]["rows"], serde_json::json!([2, 3]));
    assert_eq!(rig.processed("royal-mail"), each(&result, "key"));
    assert_eq!(rig.ledger("royal-mail").len(), 1, "both items go in one call");
    let endings = ["aperak.edi", "response-1.xml", "result.csv", "result.json"];
    assert_eq!(
        rig.list("outbox/declarations"),
        endings.map(|ending| format!("orders.{}.{ending}", job(&result)))
    );
    assert_eq!(rig.outbox("declarations", "orders", "result.csv").lines().count(), 4);
    assert_eq!(rig.outbox("declarations", "orders", "aperak.edi").matches("BGM+312+").count(), 2);
    assert_has(&rig.outbox("declarations", "orders", "aperak.edi"), &["APERAK:D:13A:UN", "+29'", "sandbox"]);
    let archived = fs::read(rig.find("archive/declarations", "orders", "csv")).unwrap();
    assert_eq!(archived, rig.example("declarations", "orders.csv"));
    assert_eq!(rig.list("inbox/declarations"), Vec::<String>::new());
    assert_eq!(rig.list("error/declarations"), Vec::<String>::new());
}

#[test]
fn a_faulted_batch_is_split_and_the_corrected_rows_drop_back_in() {
    let rig = Rig::new();
    rig.drop_examples("declarations", &["orders-with-mistakes.csv"]);
    rig.once(1);

    let result = rig.result("declarations", "orders-with-mistakes");
    assert_eq!(result["status"], "partial");
    assert_eq!(each(&result, "status"), ["accepted", "rejected", "rejected", "accepted"]);
    assert_has(
        &rig.error("declarations", "orders-with-mistakes", "error.txt"),
        &[
            r#"row 4, column "hs_code": "90121" has 5 digits"#,
            "Unknown postal organization AQA",
            "The other 2 items",
        ],
    );
    assert_eq!(
        rig.outbox("declarations", "orders-with-mistakes", "aperak.edi").matches("BGM+313+").count(),
        2
    );

    let rejected = rig.error("declarations", "orders-with-mistakes", "rejected.csv");
    rig.drop("declarations", "fixed.csv", rejected.replace("90121", "090121").replace(",AQ,", ",NZ,"));
    rig.once(0);
    let mut filed = rig.processed("royal-mail");
    filed.sort();
    assert_eq!(filed, ["CP473127034GB", "RR473125016GB", "RR473126025GB", "RR473128043GB"]);
}

#[test]
fn only_a_repeat_of_the_filing_that_stands_is_a_duplicate() {
    let rig = Rig::new();
    let version = |description| format!("{DECLARATION_HEADER}{}", piece(1, description));
    let refused = version("Plug").replace(",US,", ",AQ,");
    let respelled = version("Cable").replace("12.50", "12.5").replace('\n', "\r\n");
    for (file, status) in [
        (version("Cable"), "accepted"),
        (respelled, "duplicate"),
        (refused, "rejected"),
        (version("Cable"), "duplicate"),
        (version("Plug"), "accepted"),
        (version("Cable"), "accepted"),
    ] {
        rig.drop("declarations", "order.csv", file);
        rig.once(i32::from(status == "rejected"));
        assert_eq!(each(&rig.result("declarations", "order"), "status"), [status]);
    }
    assert_eq!(rig.processed("royal-mail").len(), 3);
    assert_eq!(rig.find_all("outbox/declarations", "order", "result.json").len(), 6);
}

#[test]
fn equal_files_dropped_together_are_filed_once() {
    let rig = Rig::new();
    for copy in 1..=5 {
        rig.drop("declarations", &format!("copy{copy}.csv"), declarations([7]));
    }
    rig.once(0);
    assert_eq!(rig.processed("royal-mail"), [item(7)]);
}

#[test]
fn all_or_nothing_keeps_back_the_good_records_too() {
    let rig = Rig::new();
    rig.set("routes.declarations", "all-or-nothing = true");
    rig.drop("declarations", "orders.csv", declarations([1]) + &piece(2, "Plug").replace("854442", "85444"));
    rig.once(1);
    let result = rig.result("declarations", "orders");
    assert_eq!(errors(&result["records"][0]), ["JOB001"]);
    assert_eq!(errors(&result["records"][1]), ["HS001"]);
    assert_eq!(rig.error("declarations", "orders", "rejected.csv").lines().count(), 3);
    assert!(rig.ledger("royal-mail").is_empty());
}

#[test]
fn look_ups_answer_in_columns_and_are_never_duplicates() {
    let rig = Rig::new();
    for _ in 0..2 {
        rig.drop("hs-codes", "ask.csv", "description\nflower\n");
        rig.drop(
            "restrictions",
            "ask.csv",
            "destination_country,sending_country,hs_code,description\nPK,GB,930200,\nPK,GB,,tobacco\n",
        );
        rig.once(0);
        assert_eq!(
            rig.result("hs-codes", "ask")["records"][0]["answers"][0]["hs_code"].as_str().unwrap()[..4],
            *"0603"
        );
        assert_has(
            &rig.outbox("restrictions", "ask", "result.csv"),
            &["category", "Stolen goods | Guns", "2401"],
        );
    }
    assert_eq!(rig.ledger("royal-mail").len(), 6);
}

#[test]
fn a_prohibition_is_a_warning_in_every_output_and_answers_reach_the_aperak() {
    let rig = Rig::new();
    rig.drop("hs-codes", "ask.csv", "description\nflower\n");
    let rows = "PK,GB,930200\nPK,GB,620520\nPK,GB,12345\n";
    rig.drop("restrictions", "ask.csv", format!("destination_country,sending_country,hs_code\n{rows}"));
    rig.once(1);

    let result = rig.result("restrictions", "ask");
    assert_eq!(each(&result, "status"), ["accepted", "accepted", "rejected"]);
    assert_eq!(warnings(&result["records"][0]), ["RM007"]);
    assert_eq!(warnings(&result["records"][1]), [""; 0], "stolen goods match everything");
    let warning = "may be prohibited at the destination";
    assert_has(&rig.outbox("restrictions", "ask", "result.csv"), &["RM007", warning]);
    assert_has(
        &rig.outbox("restrictions", "ask", "aperak.edi"),
        &[warning, "category=P; goods=Stolen goods"],
    );
    assert_has(&rig.error("restrictions", "ask", "error.txt"), &[warning]);
    assert_has(&rig.outbox("hs-codes", "ask", "aperak.edi"), &["hs_code=060311", "hs_code=060319"]);
}

#[test]
fn a_fault_with_another_transaction_id_still_finds_the_one_bad_item() {
    let rig = Rig::new();
    rig.set("routes.declarations", "on-unknown = 'hold'");
    rig.misbehave("royal-mail", &["always other-fault-id"]);
    rig.drop("declarations", "orders.csv", declarations(1..=3) + &piece(4, "Cable").replace(",US,", ",AQ,"));
    rig.once(1);
    let statuses = each(&rig.result("declarations", "orders"), "status");
    assert_eq!(statuses, ["accepted", "accepted", "accepted", "rejected"]);
}

#[test]
fn a_sale_to_japan_is_declared_with_its_nine_digits() {
    let rig = Rig::new();
    let sale = |serial, code| {
        piece(serial, "Shirt").replace(",32,", ",sale,").replace(",US,", ",JP,").replace("854442", code)
    };
    let rows = [sale(1, "620520000"), sale(2, "901210000"), sale(3, "9012.10.000")].concat();
    rig.drop("declarations", "orders.csv", format!("{DECLARATION_HEADER}{rows}"));
    rig.once(1);
    assert_eq!(rig.processed("royal-mail"), [item(1), item(3)]);
    assert_has(&rig.error("declarations", "orders", "error.txt"), &["If you mean 0901210000", "9012.10.000"]);
}

#[test]
fn outputs_follow_the_routes_settings_and_references_never_repeat() {
    let rig = Rig::new();
    rig.set(
        "routes.declarations",
        "outputs = ['result-csv', 'aperak']
         output-names = 'BD-{name}.{job}.{part}.{EXT}'
         result-csv = { delimiter = ';', encoding = 'windows-1252', line-end = 'lf' }
         aperak = { directory = 'D.96A', sender = 'GATE', sender-qualifier = 'ZZZ', recipient = 'ERP1' }",
    );
    for serial in 1..=2 {
        rig.drop("declarations", "orders.csv", declarations([serial]).replace(",CN\n", ",=Zoë漢\n"));
        rig.once(1);
    }
    assert_eq!(rig.list("outbox/declarations").len(), 4);
    let csv = fs::read(rig.find("outbox/declarations", "BD-orders", "result.CSV")).unwrap();
    assert!(csv.starts_with(b"row;key;status;reference;code;message\n2;"));
    assert!(csv.windows(5).any(|bytes| bytes == b"=Zo\xeb?"));
    let aperaks = rig.find_all("outbox/declarations", "BD-orders", "aperak.EDI");
    let [first, second] = [0, 1].map(|place| text(&aperaks[place]));
    assert_has(&first, &["UNB+UNOC:3+GATE:ZZZ+ERP1+", "APERAK:D:96A:UN", "BGM+963+", "UNZ+1+1'"]);
    assert_has(&second, &["UNZ+1+2'"]);
}

#[test]
fn on_unknown_hold_turns_repeating_off() {
    let rig = Rig::new();
    rig.set("routes.declarations", "on-unknown = 'hold'");
    rig.misbehave("royal-mail", &["fault E0005"]);
    rig.drop("declarations", "orders.csv", declarations([1]));
    rig.once(1);
    rig.once(1);
    assert_eq!(rig.result("declarations", "orders")["status"], "held");
    assert_eq!(rig.ledger("royal-mail").len(), 1);
}
