//! Finding a record, in the console and with `find`.

use serde_json::Value;

use super::client::between;
use super::{fail, fragile, hold, outcome, reject, start};
use crate::cases::CBSA;
use crate::corrections::{orders, quick};
use crate::rig::{Rig, assert_has, each, job};
use crate::samples::{declarations, govcbr, item, piece, urn};

fn find(rig: &Rig, args: &[&str]) -> Vec<Value> {
    let output = rig.run(&[&["find", "--json"], args].concat());
    let found: Value = serde_json::from_str(&output.stdout).expect(&output.stderr);
    let records = found["records"].as_array().unwrap().clone();
    assert_eq!(output.code, i32::from(records.is_empty() && found["files"][0].is_null()));
    records
}

fn keys(rig: &Rig, args: &[&str]) -> Vec<String> {
    find(rig, args).iter().map(|hit| hit["key"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn one_parcel_among_800_is_found_with_its_own_status_and_shown() {
    let rig = Rig::new();
    let file = declarations(1..800) + &piece(800, "Cable").replace("854442", "10129");
    rig.drop("declarations", "orders.csv", file);
    let job = outcome(&rig, "declarations", "orders", "partial");
    let (_gateway, console) = start(&rig);

    let key = item(437);
    let label = format!("rr+{}+{}+{}+gb", &key[2..6], &key[6..10], &key[10..11]);
    for wanted in [format!("/search?q={label}"), format!("/jobs?q={}", &key[5..])] {
        let page = console.page(&wanted);
        assert_has(&page, &["1 found", &key, "orders.csv, row 438", "badge accepted"]);
        assert!(!page.contains("badge partial") && !page.contains("has 5 digits"));
        let record = console.page(&format!("/records/{}", between(&page, "\"/records/", "\"")));
        assert_has(&record, &[&key, "badge accepted", "Sample Traders", "hs_code"]);
        let in_job = between(&page, &format!("\"/jobs/{job}"), "\"").replace("&amp;", "&");
        assert_has(&console.page(&format!("/jobs/{job}{in_job}")), &[&key]);
    }
    assert_has(&console.page("/search?status=rejected"), &["1 found", &item(800), "has 5 digits"]);
    let second = console.page("/search?status=accepted&skip=50");
    assert_has(&second, &["More than 100 found", &item(749), &item(700), "skip=100"]);
    assert!(!second.contains(&item(750)) && !second.contains(&item(699)));

    let saved = console.page("/search.csv?route=declarations");
    assert_eq!(saved.lines().count(), 801);
    assert_eq!(saved, rig.expect(0, &["find", "--csv", "--route", "declarations"]).stdout);
    assert_eq!(rig.expect(0, &["find", "--csv", "--limit", "3"]).stdout.lines().count(), 4);
    assert_has(&rig.expect(0, &["find", "RR00"]).stdout, &["more than these 50"]);
    assert_eq!(console.get("/records/9999").status(), 404);
}

#[test]
fn a_rejected_image_is_rejected_whatever_became_of_its_verdicts_file() {
    let mut rig = Rig::without_sandbox();
    let route = rig.read("config.toml").parse::<toml::Table>().unwrap()["routes"]["image-verdicts"].clone();
    rig.start_sandbox_without_verdicts();
    rig.edit(|config| _ = config["routes"].as_table_mut().unwrap().insert("image-verdicts".into(), route));
    (CBSA.drop)(&rig, "scans", 1);
    rig.once(0);
    rig.drop("image-verdicts", "answer.edi", govcbr("313", &urn(1), 1, "") + &govcbr("313", &urn(2), 1, ""));
    rig.once(1);

    let hits = find(&rig, &[&urn(1)]);
    assert_eq!(hits.len(), 1);
    assert_eq!([&hits[0]["status"], &hits[0]["file"]], ["rejected", "scans.csv"]);
    assert_eq!([&hits[0]["history"][1]["kind"], &hits[0]["history"][1]["status"]], ["verdict", "rejected"]);
    assert_eq!(keys(&rig, &[&each(&rig.result("images", "scans"), "reference")[0].to_uppercase()]), [urn(1)]);
    assert_eq!(find(&rig, &[&urn(2)])[0]["status"], "rejected");
    assert!(keys(&rig, &["--status", "accepted"]).is_empty());
    let (_gateway, console) = start(&rig);
    assert!(!console.page(&format!("/search?q={}", urn(1))).contains("badge accepted"));
}

#[test]
fn a_parcel_that_was_sent_again_is_one_hit_with_both_jobs() {
    let rig = Rig::new();
    let first = reject(&rig, "typo", 1);
    rig.drop("declarations", "again.csv", declarations([1]));
    rig.once(0);
    let again = rig.result("declarations", "again");
    let hits = find(&rig, &[&item(1)]);
    assert_eq!((hits.len(), &hits[0]["status"]), (1, &"accepted".into()));
    assert_eq!([&hits[0]["history"][0]["job"], &hits[0]["history"][1]["job"]], [&first, job(&again)]);
    assert!(keys(&rig, &["--status", "rejected"]).is_empty());
    assert_has(&rig.expect(0, &["find", &item(1)]).stdout, &[": accepted", "typo.csv, row 2", &first]);
    let (_gateway, console) = start(&rig);
    let old = console.page(&format!("/records/{}", hits[0]["history"][0]["record"]));
    assert_has(&old, &["Its present status is", "again.csv, row 2", r#"<mark class="error">10129"#]);
}

#[test]
fn a_correction_under_another_key_is_one_hit_whichever_key_is_sought() {
    let rig = quick(Rig::new());
    let mistyped = "RR000000010GB";
    let first = orders(&rig, &[piece(1, "Cable").replace(&item(1), mistyped)]);
    rig.drop("declarations", &format!("orders.{first}.rejected.csv"), declarations([1]));
    rig.once(0);
    for text in [mistyped, &item(1), "Sample Traders", ""] {
        let hits = find(&rig, &[text]);
        assert_eq!(hits.len(), 1, "{text}");
        assert_eq!([&hits[0]["key"], &hits[0]["status"]], [&item(1), "accepted"]);
        assert_eq!([&hits[0]["history"][0]["key"], &hits[0]["history"][0]["job"]], [mistyped, &first]);
    }
    assert!(keys(&rig, &["--status", "rejected"]).is_empty());
}

#[test]
fn the_erps_own_order_number_finds_its_parcel() {
    let rig = Rig::new();
    rig.drop_examples("erp-export", &["SHP00042.CSV"]);
    rig.run(&["run", "--once"]);
    let hits = find(&rig, &["so", "7001"]);
    assert_eq!(hits.len(), 1);
    assert_eq!([&hits[0]["key"], &hits[0]["found_in"]["column"]], ["RR000700011GB", "ORDNO"]);
    assert_has(&rig.expect(0, &["find", "shp00042"]).stdout, &["Files", "SHP00042.CSV"]);
}

#[test]
fn filters_narrow_a_search_and_faulty_ones_are_refused() {
    let rig = fragile();
    hold(&rig, "scans", 1);
    rig.drop("declarations", "=cmd.csv", declarations([2]).replace(&item(2), "=1+1"));
    rig.once(1);
    rig.set_clock(3 * 86_400);
    fail(&rig, "orders", 3);
    let day = |days: i64| {
        let time = jiff::Timestamp::now().checked_add(jiff::SignedDuration::from_hours(24 * days)).unwrap();
        time.to_zoned_datetime(jiff::tz::TimeZone::system()).date().to_string()
    };
    assert_eq!(keys(&rig, &["--status", "held"]), [urn(1)]);
    assert_eq!(keys(&rig, &["--status", "failed"]), [item(3)]);
    assert_eq!(keys(&rig, &["--route", "images"]), [urn(1)]);
    assert_eq!(keys(&rig, &["--from", &day(2)]), [item(3)]);
    assert_eq!(keys(&rig, &["--to", &day(1)]).len(), 2);
    assert_eq!(keys(&rig, &["--to", "9999-12-31"]).len(), 3);
    for status in ["waiting", "submitted", "duplicate"] {
        assert!(keys(&rig, &["--status", status]).is_empty());
    }
    assert_has(
        &rig.expect(0, &["find", "--csv", "--status", "rejected"]).stdout,
        &["\n'=1+1,", ",'=cmd.csv,"],
    );
    assert_has(&rig.expect(2, &["find", "--route", "imagse"]).stderr, &["no route imagse", "images"]);
    assert_has(&rig.expect(2, &["find", "--from", &day(1), "--to", &day(0)]).stderr, &["before the first"]);
    let (_gateway, console) = start(&rig);
    for query in ["from=yesterday", "status=lost", "from=2026-12-02&to=2026-12-01"] {
        assert_eq!(
            ["/search", "/search.csv"].map(|path| console.get(&format!("{path}?{query}")).status()),
            [400; 2]
        );
    }
}
