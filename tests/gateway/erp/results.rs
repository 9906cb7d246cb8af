//! Results in the ERP's layout, under a name that the ERP chooses.

use std::fs;

use super::{replaced, rig_for, sample};
use crate::cases::CBSA;
use crate::rig::{Rig, assert_has};
use crate::samples::{declarations, item, urn};

fn set_result(rig: &Rig, route: &str, layout: &str) {
    rig.set(&format!("routes.{route}"), &format!("results = [{{ {layout} }}]"));
}

/// Each result is `ANSWER.TXT`, and holds its job's key.
fn rig_with_one_name() -> Rig {
    let rig = rig_for("flat");
    set_result(&rig, "declarations", "name = 'ANSWER.TXT', fields = [{ from = 'key', width = 13 }]");
    rig
}

/// Takes the result away, as the ERP would.
fn collect(rig: &Rig) -> Option<String> {
    let path = rig.path("outbox/declarations/ANSWER.TXT");
    let text = fs::read_to_string(&path).ok()?;
    fs::remove_file(path).unwrap();
    Some(text.trim_end().to_owned())
}

#[test]
fn the_flat_export_is_answered_as_its_erp_expects() {
    let rig = rig_for("flat");
    rig.set("routes.r", "outputs = []");
    rig.drop("r", "SHP00001.CSV", sample("flat/SHP00001.CSV"));
    rig.once(0);
    assert_eq!(rig.list("outbox/r"), ["SHP00001.RES"]);
    assert_eq!(fs::read(rig.path("outbox/r/SHP00001.RES")).unwrap(), sample("flat/expected.RES"));
}

#[test]
fn results_of_one_name_wait_their_turn_across_restarts_and_hold_nothing_back() {
    let rig = rig_with_one_name();
    for serial in 1..=3 {
        rig.drop("declarations", &format!("file{serial}.csv"), declarations([serial]));
        rig.once(0);
        assert!(rig.has("declarations", &format!("file{serial}"), "result.json"));
    }
    assert_eq!(collect(&rig), Some(item(1)));
    rig.once(0);
    assert_eq!(collect(&rig), Some(item(2)));

    let _gateway = rig.start();
    let mut last = None;
    rig.wait_until("the third result", || {
        last = collect(&rig);
        last.is_some()
    });
    assert_eq!(last, Some(item(3)));
}

#[test]
fn a_result_that_has_waited_long_is_reported_until_it_is_delivered() {
    let rig = rig_with_one_name();
    rig.set("routes.declarations", "report-uncollected-after = '0s'");
    fs::write(rig.path("outbox/declarations/ANSWER.TXT"), "yesterday's").unwrap();
    rig.drop("declarations", "file.csv", declarations([1]));
    let _gateway = rig.start();
    let is_reported = || rig.status()["troubles"].to_string().contains("ANSWER.TXT");
    rig.wait_until("the incident", is_reported);
    assert_eq!(collect(&rig).unwrap(), "yesterday's");
    rig.wait_until("the incident's end", || !is_reported());
    assert_eq!(collect(&rig), Some(item(1)));
}

#[test]
#[cfg_attr(not(debug_assertions), ignore = "a release build has no crash points")]
fn a_result_appears_once_wherever_the_gateway_dies() {
    let rig = rig_with_one_name();
    let points = ["staged", "published", "result-staged", "result-renaming", "result-published"];
    for (serial, point) in (1..).zip(points) {
        rig.drop("declarations", &format!("file{serial}.csv"), declarations([serial]));
        rig.crash_at(point, "declarations");
        let mut seen = Vec::from_iter(collect(&rig));
        for _ in 0..2 {
            rig.drain();
            seen.extend(collect(&rig));
        }
        assert_eq!(seen, [item(serial)], "{point}");
    }
    let outbox = crate::commands::tree(&rig.path("outbox/declarations"));
    assert!(outbox.iter().all(|path| path.extension().unwrap() != "tmp"), "{outbox:?}");
}

#[test]
fn an_update_comes_under_the_same_name() {
    let rig = Rig::new();
    let fields = "[{ from = 'key' }, { from = 'status' }, { from = 'update' }, { from = 'input.file' }]";
    set_result(&rig, "images", &format!("name = '{{name}}.RES', delimiter = ';', fields = {fields}"));
    (CBSA.drop)(&rig, "scans", 1);
    let _gateway = rig.start();
    rig.await_update("images", "scans", 1);
    let path = rig.path("outbox/images/scans.RES");
    for ending in ["submitted;0", "accepted;1"] {
        rig.wait_until("the result", || path.exists());
        assert_eq!(crate::rig::text(&path), format!("{};{ending};scans-scan.pdf\r\n", urn(1)));
        fs::remove_file(&path).unwrap();
    }
}

#[test]
fn no_text_of_the_senders_shifts_a_field_or_adds_a_line() {
    let rig = rig_for("shop");
    let fields = "[{ from = 'input.FNAME', width = 12 }, { from = 'input.ORDNO', width = 7 }, \
        { from = 'message', width = 20 }, { from = 'row', width = 3, align = 'right', pad = '0' }]";
    set_result(&rig, "r", &format!("name = 'R.TXT', fields = {fields}"));
    let mut export = sample("shop/orders_export.csv");
    for (old, new) in
        [("Anna", "\"An\r\nna\u{2028}x\""), ("SO51003", "SO51003-LONG"), ("USA", "ÄÖÜÄÖÜÄÖÜÄÖÜ")]
    {
        export = replaced(&export, old.as_bytes(), new.as_bytes());
    }
    rig.drop("r", "orders.csv", export);
    let log = rig.once(1).stderr;

    let text = String::from_utf8(fs::read(rig.path("outbox/r/R.TXT")).unwrap()).unwrap();
    let lines: Vec<&str> = text.split_terminator("\r\n").collect();
    assert_eq!(Vec::from_iter(lines.iter().map(|line| line.len())), [42; 3], "{text}");
    assert!(!lines.concat().contains(['\r', '\n', '\u{2028}']), "{text:?}");
    assert_eq!(lines[0], format!("Jörg       SO51001{:20}002", ""));
    assert!(lines[2].starts_with("Sam         *******"), "{text}");
    assert_has(&log, &["ORDNO", "asterisks"]);
}

#[test]
fn a_file_that_cannot_be_read_gives_one_line_in_the_erps_encoding() {
    let rig = rig_for("cobol");
    let fields = "[{ from = 'status', values = { rejected = 'ER' }, width = 2 }, { from = 'input.ORDNO', width = 3 }, { text = '1' }]";
    set_result(&rig, "r", &format!("name = 'RES', encoding = 'cp037', line-end = 'nel', fields = {fields}"));
    rig.drop("r", "SHIPOUT.DAT", crate::samples::pdf("not an export"));
    rig.once(1);
    assert_eq!(fs::read(rig.path("outbox/r/RES")).unwrap(), b"\xC5\xD9\x40\x40\x40\xF1\x15");
}

#[test]
fn a_csv_result_has_titles_and_a_line_for_each_row() {
    let rig = rig_for("pair");
    let fields = "[{ from = 'input.ORDNO', title = 'Order' }, { from = 'input.TEXT' }, { from = 'status' }]";
    let layout = format!("name = 'r.csv', per = 'row', delimiter = ',', header = true, fields = {fields}");
    set_result(&rig, "r", &layout);
    rig.drop("r", "SHPHDR1.CSV", sample("pair/SHPHDR0007.CSV"));
    rig.drop("r", "SHPLIN1.CSV", replaced(&sample("pair/SHPLIN0007.CSV"), b"Green tea", b"\"=Tea, green\""));
    rig.once(0);
    let text = rig.read("outbox/r/r.csv");
    let lines: Vec<&str> = text.lines().collect();
    assert_eq!(lines[..2], ["Order,TEXT,status", "SO51003,\"'=Tea, green\",accepted"]);
    assert_eq!(lines.len(), 6);
}
