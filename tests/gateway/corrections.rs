//! A correction belongs to the job that it corrects. Here it is a dropped `rejected.csv`; `editor` has the console.

pub mod editor;

use std::fs;
use std::io::Write;

use serde_json::{Value, json};

use crate::console::{fragile, start};
use crate::rig::{Rig, assert_has, each, errors, job, text};
use crate::samples::{self, DECLARATION_HEADER, item, piece, urn};

const GOOD: &str = "854442";
const BAD: &str = "10129";

pub fn faulty(serial: u32) -> String {
    piece(serial, "Cable").replace(GOOD, BAD)
}

/// Drops `orders.csv` with these rows, and returns its job.
pub fn orders(rig: &Rig, rows: &[String]) -> String {
    rig.drop("declarations", "orders.csv", DECLARATION_HEADER.to_owned() + &rows.concat());
    rig.once(1);
    job(&rig.result("declarations", "orders")).to_owned()
}

/// Drops `STEM.JOB.rejected.csv` with these rows. Returns the stem of the new job's outputs.
fn correct(rig: &Rig, stem: &str, job: &str, rows: &[String], code: i32) -> String {
    let stem = format!("{stem}.{job}.rejected");
    rig.drop("declarations", &format!("{stem}.csv"), DECLARATION_HEADER.to_owned() + &rows.concat());
    rig.once(code);
    stem
}

/// Corrections come from people, so they are taken only once they have settled.
pub fn quick(rig: Rig) -> Rig {
    rig.set("", "settle = '10ms'");
    rig
}

fn listed(rig: &Rig) -> String {
    let (gateway, console) = start(rig);
    let page = console.page("/jobs?list=rejected");
    gateway.stop();
    page
}

fn changed(update: &Value) -> Vec<bool> {
    update["records"].as_array().unwrap().iter().map(|record| record["changed"] == true).collect()
}

#[test]
fn the_corrected_job_gets_an_update_under_its_own_name_and_rows_and_leaves_the_lists() {
    let rig = quick(Rig::new());
    let fields = "[{ from = 'row' }, { from = 'key' }, { from = 'status' }, { from = 'input.hs_code' }]";
    rig.set(
        "routes.declarations",
        &format!("results = [{{ name = '{{name}}.{{update}}.RES', delimiter = ';', fields = {fields} }}]"),
    );
    let first = orders(&rig, &[piece(1, "Cable"), piece(2, "Plug"), faulty(2), piece(3, "Cable")]);
    let inbox = rig.path("inbox/declarations").canonicalize().unwrap();
    assert_has(
        &rig.error("declarations", "orders", "error.txt"),
        &["row 4, column", "In rejected.csv, this is row 3.", &inbox.display().to_string()],
    );
    assert_has(&listed(&rig), &["1 found"]);

    // Neither the marker nor the pattern is asked of it, and a browser has changed its name.
    rig.set("routes.declarations", "ready = 'marker'\ninclude = ['SHP*']");
    let stem = format!("orders.{first}.rejected (1)");
    rig.drop(
        "declarations",
        &format!("{stem}.csv"),
        rig.error("declarations", "orders", "rejected.csv").replace(BAD, GOOD),
    );
    rig.once(0);

    let correction = rig.result("declarations", &stem);
    let update = rig.update("declarations", "orders", 1);
    assert_eq!(correction["corrects"], first);
    assert_eq!((&update["job"], &update["status"]), (&json!(first), &json!("accepted")));
    assert_eq!(changed(&update), [false, true, false]);
    assert_eq!(update["records"][1]["rows"], json!([3, 4]));
    assert_eq!(update["records"][1]["correction"], json!({ "job": job(&correction), "key": item(2) }));
    assert_has(&rig.outbox("declarations", "orders", "update-1.csv"), &[&format!("4,{},accepted", item(2))]);
    assert!(!rig.outbox("declarations", "orders", "update-1.aperak.edi").contains("ERC"));
    assert_eq!(rig.read("outbox/declarations/orders.1.RES"), format!("3;{};accepted;{GOOD}\r\n", item(2)));
    assert_eq!(rig.list("outbox/declarations").iter().filter(|name| name.ends_with(".RES")).count(), 2);
    assert_eq!(rig.status()["rejected"], json!([]));

    let (_gateway, console) = start(&rig);
    assert_has(&console.page("/"), &["Nothing needs you"]);
    assert_has(
        &console.page(&format!("/jobs/{first}")),
        &["3 accepted (1 corrected)", &format!("/jobs/{}", job(&correction))],
    );
    assert_has(&console.page(&format!("/jobs/{}", job(&correction))), &[&format!("href=\"/jobs/{first}\"")]);
}

#[test]
fn rows_are_found_again_after_a_spreadsheet_has_sorted_them_and_a_person_has_changed_keys() {
    let rig = quick(Rig::new());
    let to = |serial, name: &str| piece(serial, "Cable").replace("Sample Traders", name);
    let mistyped = to(2, "Second").replace(&item(2), "RR000000020GB");
    let first = orders(&rig, &[faulty(1), mistyped, to(3, "Third").replace(GOOD, BAD), piece(4, "Cable")]);

    // The third is deleted, and another parcel is added.
    let rows = DECLARATION_HEADER.to_owned() + &to(9, "Ninth") + &to(2, "Second") + &piece(1, "Cable");
    let saved = rows
        .replace(',', ";")
        .replace("12.50", "12,5")
        .replace("2.5", "2,5")
        .replace("0.2", "0,2")
        .replace("2026-12-14", "14.12.2026");
    let stem = format!("orders.{first}.rejected");
    rig.drop("declarations", &format!("{stem}.txt"), saved);
    rig.once(0);

    let update = rig.update("declarations", "orders", 1);
    assert_eq!(each(&update, "status"), ["accepted", "accepted", "rejected", "accepted"]);
    assert_eq!(changed(&update), [true, true, false, false]);
    assert_eq!(update["records"][1]["key"], "RR000000020GB");
    assert_eq!(update["records"][1]["correction"]["key"], item(2));
    assert_has(&rig.result("declarations", &stem)["records"][0].to_string(), &[&item(9), "JOB071"]);
    let found = rig.expect(0, &["find", "RR000000020GB"]).stdout;
    assert_has(&found, &[&item(2), "accepted"]);
    assert_has(&listed(&rig), &["1 found", &first]);
}

#[test]
fn a_correction_is_corrected_in_turn_and_only_the_first_job_is_listed() {
    let rig = quick(Rig::new());
    let first = orders(&rig, &[piece(9, "Cable"), faulty(1), faulty(2)]);
    let stem =
        correct(&rig, "orders", &first, &[piece(1, "Cable"), piece(2, "Cable").replace(",US,", ",QQQ,")], 1);
    let second = job(&rig.result("declarations", &stem)).to_owned();
    let update = rig.update("declarations", "orders", 1);
    assert_eq!(each(&update, "status"), ["accepted", "accepted", "rejected"]);
    let fault = &update["records"][2]["messages"][0];
    assert_eq!((&fault["row"], &fault["value"]), (&json!(4), &json!("QQQ")));
    assert!(rig.find_all("error/declarations", "orders", "update-1.error.txt").is_empty());
    assert_has(&listed(&rig), &["1 found", &first, "QQQ"]);

    let third = correct(&rig, &stem, &second, &[faulty(2)], 1);
    assert_has(&listed(&rig), &["1 found", &first]);
    // The first file once more, in which the row that has gone through since still has its old fault.
    correct(&rig, "orders", &first, &[faulty(1), piece(2, "Cable")], 0);
    assert_eq!(rig.update("declarations", "orders", 3)["status"], "accepted");
    assert_eq!(rig.update("declarations", &stem, 2)["status"], "accepted");
    assert_eq!(rig.update("declarations", &third, 1)["status"], "accepted");
    assert_has(&listed(&rig), &["0 found"]);

    // What has gone through stays so, whatever is dropped later.
    correct(&rig, "orders", &first, &[piece(1, "Cable"), piece(2, "Cable").replace(GOOD, "1")], 1);
    assert!(!rig.has("declarations", "orders", "update-4.json"));
    assert_eq!(rig.processed("royal-mail"), [item(9), item(1), item(2)]);
}

#[test]
fn a_workbook_with_its_columns_moved_is_a_correction_too() {
    let rig = quick(Rig::new());
    let first = orders(&rig, &[piece(9, "Cable"), faulty(1).replace(&item(1), "RR000000010GB")]);
    let cell = |text| format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#);
    let file = samples::declarations([1]);
    let rows: String = file
        .lines()
        .map(|line| format!("<row>{}</row>", String::from_iter(line.rsplit(',').map(cell))))
        .collect();
    let relation = |kind: &str, target: &str| {
        let kind = format!("http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}");
        format!(r#"<Relationships><Relationship Id="r1" Type="{kind}" Target="{target}"/></Relationships>"#)
    };
    let mut workbook = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, xml) in [
        ("[Content_Types].xml", "<Types/>".to_owned()),
        ("_rels/.rels", relation("officeDocument", "xl/workbook.xml")),
        (
            "xl/workbook.xml",
            r#"<workbook xmlns:r="r"><sheets><sheet name="a" sheetId="1" r:id="r1"/></sheets></workbook>"#
                .to_owned(),
        ),
        ("xl/_rels/workbook.xml.rels", relation("worksheet", "worksheets/sheet1.xml")),
        ("xl/worksheets/sheet1.xml", format!("<worksheet><sheetData>{rows}</sheetData></worksheet>")),
    ] {
        workbook.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        workbook.write_all(xml.as_bytes()).unwrap();
    }
    rig.drop(
        "declarations",
        &format!("orders.{first}.rejected.xlsx"),
        workbook.finish().unwrap().into_inner(),
    );
    rig.once(0);
    assert_eq!(rig.update("declarations", "orders", 1)["records"][1]["correction"]["key"], item(1));
}

#[test]
fn a_stray_row_that_gets_its_key_corrects_both_records() {
    let rig = quick(Rig::new());
    let first = orders(&rig, &[piece(1, "Cable"), piece(1, "Plug").replace(&item(1), "")]);
    assert_eq!(each(&rig.result("declarations", "orders"), "status"), ["rejected"; 2]);
    correct(&rig, "orders", &first, &[piece(1, "Cable"), piece(1, "Plug")], 0);
    assert_eq!(each(&rig.update("declarations", "orders", 1), "status"), ["accepted"; 2]);
}

#[test]
fn a_hold_and_a_verdict_on_a_correction_reach_the_first_job() {
    let rig = quick(fragile());
    rig.drop("images", "scan.pdf", samples::pdf("scan"));
    rig.drop("images", "list.csv", samples::manifest(&[("scan.pdf", 1)]).replace("original", "orignal"));
    rig.once(1);
    let rejected = rig.find("error/images", "list", "rejected.csv");
    let name = rejected.file_name().unwrap().to_str().unwrap();
    let stem = name.trim_end_matches(".csv");
    rig.misbehave("cbsa", &["proxy-html 504"]);
    rig.drop("images", name, text(&rejected).replace("orignal", "original"));
    rig.once(1);
    assert_eq!(rig.update("images", "list", 1)["status"], "held");
    assert_has(
        &rig.error("images", stem, "error.txt"),
        &[&format!("Quote: URN {}, mailbox id ", urn(1)), "\"It was filed\""],
    );

    rig.expect(0, &["resolve", job(&rig.result("images", stem)), "--filed"]);
    rig.run(&["run", "--once"]);
    assert_eq!(rig.update("images", "list", 2)["status"], "submitted");
    rig.set("routes.image-verdicts", "kind = 'cbsa-responses'\nservice = 'cbsa'\nready = 'rename'");
    rig.drop("image-verdicts", "verdict.edi", samples::govcbr("312", &urn(1), 1, ""));
    rig.drain();
    assert_eq!(rig.update("images", "list", 3)["status"], "accepted");
}

#[test]
fn a_held_etir_report_quotes_the_id_of_its_message() {
    let rig = fragile();
    rig.misbehave("etir", &["on register proxy-html 504"]);
    (crate::cases::ETIR.drop)(&rig, "guarantee", 1);
    rig.once(1);
    let report = rig.error("tir", "guarantee", "error.txt");
    let id = crate::console::client::between(&report, "message ID ", ".\n");
    assert_has(&rig.outbox("tir", "guarantee", "request-1.xml"), &[&format!("ID>{id}<")]);
    let (_gateway, console) = start(&rig);
    let held = rig.result("tir", "guarantee");
    assert_has(&console.page(&format!("/jobs/{}/outputs/now/report", job(&held))), &[id]);
}

#[test]
fn a_file_named_after_another_routes_job_corrects_nothing() {
    let rig = quick(Rig::new());
    let first = orders(&rig, &[faulty(1)]);
    let stem = format!("orders.{first}.rejected");
    rig.drop("commodities", &format!("{stem}.csv"), samples::commodities([(1, 800_001)]));
    rig.once(0);
    assert!(rig.result("commodities", &stem)["corrects"].is_null());
    assert!(!rig.has("declarations", "orders", "update-1.json"));
}

#[test]
#[cfg_attr(not(debug_assertions), ignore = "a release build has no crash points")]
fn the_update_comes_once_wherever_the_gateway_dies() {
    let rig = quick(Rig::new());
    for (serial, point) in
        (1..).zip(["claimed", "enrolled", "concluded", "staged", "renaming:2", "published"])
    {
        let first = orders(&rig, &[faulty(serial)]);
        rig.drop("declarations", &format!("orders.{first}.rejected.csv"), samples::declarations([serial]));
        rig.crash_at(point, "declarations");
        rig.drain();
        let updates: Vec<String> = rig
            .list("outbox/declarations")
            .into_iter()
            .filter(|name| name.starts_with(&format!("orders.{first}.update")) && name.ends_with(".json"))
            .collect();
        assert_eq!(updates.len(), 1, "{point}");
        let update = rig.update("declarations", "orders", 1);
        assert_eq!((job(&update), &update["status"]), (first.as_str(), &json!("accepted")), "{point}");
        assert_eq!(errors(&update["records"][0]), [""; 0]);
    }
}

#[test]
fn a_job_and_its_correction_are_forgotten_together() {
    let rig = quick(Rig::new());
    let first = orders(&rig, &[faulty(1), faulty(2)]);
    let stem = correct(&rig, "orders", &first, &[piece(1, "Cable")], 0);
    let second = job(&rig.result("declarations", &stem)).to_owned();
    rig.set("retention", "journal = '0s'");
    let gateway = rig.start();
    rig.wait_until("the jobs to go", || {
        [&first, &second].iter().all(|job| rig.run(&["show", job]).code != 0)
    });
    gateway.stop();
    rig.edit(|config| _ = config.remove("retention"));
    // Its file is then like any other.
    correct(&rig, "orders", &first, &[piece(2, "Cable")], 0);
    assert!(rig.result("declarations", &stem)["corrects"].is_null());
}

#[test]
fn after_a_restore_a_correction_is_not_filed_twice_and_no_name_is_used_again() {
    let rig = quick(Rig::new());
    let first = orders(&rig, &[faulty(1)]);
    rig.expect(0, &["journal", "backup", "backup.sqlite"]);
    correct(&rig, "orders", &first, &[piece(1, "Cable")], 0);
    let before = fs::read(rig.find("outbox/declarations", "orders", "update-1.json")).unwrap();
    rig.run(&["journal", "restore", "backup.sqlite"]);
    correct(&rig, "orders", &first, &[piece(1, "Cable")], 1);
    assert_eq!(rig.update("declarations", "orders", 100)["status"], "held");
    assert_eq!(fs::read(rig.find("outbox/declarations", "orders", "update-1.json")).unwrap(), before);
    assert_eq!(rig.processed("royal-mail"), [item(1)]);
}
