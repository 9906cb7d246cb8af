//! A service's `url` gets a new host. The sandbox answers under two names.

use std::fs;

use crate::cases::{self, CBSA, ROYAL_MAIL};
use crate::rig::{Rig, each, job};
use crate::samples::{govcbr, manifest, pdf, urn};

const RANGE: &str = "urn-range = { account = '12345', first = 10, last = 19 }";

fn point_at(rig: &Rig, host: &str, environment: &str) {
    rig.edit(|config| {
        for (_, service) in config["services"].as_table_mut().unwrap() {
            let path = service["url"].as_str().unwrap().rsplit('/').next().unwrap().to_owned();
            let service = service.as_table_mut().unwrap();
            service.insert("url".into(), format!("https://{host}:{}/{path}", rig.port).into());
            service.insert("environment".into(), environment.into());
        }
    });
}

fn drop_without_urn(rig: &Rig, name: &str) {
    rig.drop("images", "unnumbered.pdf", pdf("unnumbered"));
    rig.drop("images", &format!("{name}.csv"), "file,urn,document_type\nunnumbered.pdf,,4004\n");
}

/// The same manifest and document as `CBSA.drop` makes for `first`, under another name.
fn drop_again(rig: &Rig, first: &str, name: &str, serial: u32) {
    let document = format!("{name}.pdf");
    rig.drop("images", &document, pdf(first));
    rig.drop("images", &format!("{name}.csv"), manifest(&[(&document, serial)]));
}

/// Files an image whose reply and verdict are both lost.
fn hold(rig: &Rig, name: &str, serial: u32) {
    rig.misbehave("cbsa", &["drop", "always no-verdict"]);
    (CBSA.drop)(rig, name, serial);
    rig.once(1);
    assert_eq!(rig.result("images", name)["status"], "held");
    for verdict in rig.list("inbox/image-verdicts") {
        fs::remove_file(rig.path("inbox/image-verdicts").join(verdict)).unwrap();
    }
}

#[test]
fn under_live_a_new_host_keeps_duplicates_holds_verdicts_and_allotted_keys() {
    let rig = crate::cbsa::rig();
    rig.set("routes.images", RANGE);
    point_at(&rig, "localhost", "live");
    let filing_cases = || cases::ALL.iter().filter(|case| case.service != "cfia");
    for case in filing_cases() {
        (case.drop)(&rig, "filed", 1);
    }
    drop_without_urn(&rig, "allotted");
    rig.drain();
    hold(&rig, "held", 2);

    point_at(&rig, "127.0.0.1", "live");
    for case in filing_cases() {
        (case.drop)(&rig, "filed", 1);
    }
    drop_without_urn(&rig, "allotted");
    drop_again(&rig, "held", "copy", 2);
    (CBSA.drop)(&rig, "new", 3);
    rig.once(1);
    for case in filing_cases() {
        assert_eq!(each(&rig.result(case.route, "filed"), "status"), ["duplicate"], "{}", case.service);
    }
    assert_eq!(each(&rig.result("images", "allotted"), "key"), [urn(10)]);
    assert!(!rig.has("images", "copy", "result.json"));

    rig.drop("image-verdicts", "mail.edi", govcbr("312", &urn(2), 0, ""));
    rig.once(0);
    assert_eq!(rig.update("images", "held", 1)["status"], "accepted");
    assert_eq!(each(&rig.result("images", "copy"), "status"), ["duplicate"]);
    let mut filed = rig.filed("cbsa");
    filed.sort();
    assert_eq!(filed, [urn(1), urn(2), urn(3), urn(10)]);
}

#[test]
fn under_test_each_host_is_a_system_of_its_own() {
    let rig = Rig::new();
    for host in ["localhost", "127.0.0.1"] {
        point_at(&rig, host, "test");
        (ROYAL_MAIL.drop)(&rig, "items", 1);
        rig.once(0);
        assert_eq!(each(&rig.result("declarations", "items"), "status"), ["accepted"]);
    }
}

/// Format 1 kept hosts apart under `live` just as they are kept apart under `test`. So work that was done under
/// `test` is copied into its tables, and called live.
fn rewrite_as_live_in_format_1(rig: &Rig) {
    let old = rusqlite::Connection::open(rig.path("format-1.sqlite")).unwrap();
    old.execute_batch(include_str!("../../src/journal/migrations/0001.sql")).unwrap();
    old.execute("ATTACH ?1 AS new", [rig.path("state/journal.sqlite").to_str()]).unwrap();
    for table in ["counters", "jobs", "files", "records", "papers", "events"] {
        let query = "SELECT group_concat(name) FROM pragma_table_info(?1, 'main')";
        let columns: String = old.query_row(query, [table], |row| row.get(0)).unwrap();
        old.execute(&format!("INSERT INTO main.{table} SELECT {columns} FROM new.{table}"), []).unwrap();
    }
    old.execute_batch(
        "DETACH new;
         CREATE TABLE migrations (number BIGINT PRIMARY KEY);
         INSERT INTO migrations VALUES (1);
         UPDATE jobs SET environment = 'live';
         UPDATE records SET environment = 'live', due_at = 0;
         UPDATE counters SET name = REPLACE(name, 'range test', 'range live');",
    )
    .unwrap();
    drop(old);
    for ending in ["-wal", "-shm"] {
        _ = fs::remove_file(rig.path(&format!("state/journal.sqlite{ending}")));
    }
    fs::rename(rig.path("format-1.sqlite"), rig.path("state/journal.sqlite")).unwrap();
}

#[test]
fn a_journal_of_format_1_with_one_key_under_two_hosts_is_merged() {
    let mut rig = Rig::on_sqlite();
    rig.start_sandbox();
    rig.misbehave("cbsa", &["always no-verdict"]);
    rig.set("routes.images", RANGE);
    rig.set("services.cbsa", "partner-id = 'WITH A SPACE'");
    (CBSA.drop)(&rig, "filed", 1);
    (CBSA.drop)(&rig, "missed", 4);
    drop_without_urn(&rig, "allotted");
    rig.once(0);
    hold(&rig, "held", 2);
    hold(&rig, "overtaken", 5);

    // Under the second host a verdict finds no filing, a hold is overtaken, and two copies are about to leave.
    point_at(&rig, "127.0.0.1", "test");
    rig.drop("image-verdicts", "mail.edi", govcbr("312", &urn(4), 0, ""));
    drop_again(&rig, "overtaken", "overtaking", 5);
    rig.once(1);
    rig.misbehave("cbsa", &["always unavailable"]);
    rig.set("services.cbsa", "retry = { first = '1h', max = '1h' }");
    drop_again(&rig, "filed", "copy-of-filed", 1);
    drop_again(&rig, "held", "copy-of-held", 2);
    (CBSA.drop)(&rig, "waiting", 3);
    rig.once(1);
    assert_eq!(rig.status()["waiting"].as_array().unwrap().len(), 3);
    assert!(!rig.has("images", "missed", "update-1.json"));

    rewrite_as_live_in_format_1(&rig);
    point_at(&rig, "127.0.0.1", "live");
    rig.misbehave("cbsa", &["always no-verdict"]);
    let filed_before = rig.filed("cbsa").len();
    drop_without_urn(&rig, "allotted");
    rig.once(1);
    assert_eq!(each(&rig.result("images", "copy-of-filed"), "status"), ["duplicate"]);
    assert!(!rig.has("images", "copy-of-held", "result.json"));
    assert_eq!(rig.update("images", "missed", 1)["status"], "accepted");
    assert_eq!(each(&rig.result("images", "allotted"), "key"), [urn(10)]);

    rig.expect(0, &["resolve", job(&rig.result("images", "held")), "--filed"]);
    rig.expect(0, &["resolve", job(&rig.result("images", "overtaken")), "--not-filed"]);
    rig.drop("image-verdicts", "mail.edi", govcbr("312", &urn(1), 0, ""));
    rig.once(0);
    assert_eq!(each(&rig.result("images", "copy-of-held"), "status"), ["duplicate"]);
    assert_eq!(each(&rig.update("images", "overtaken", 1), "status"), ["duplicate"]);
    assert_eq!(rig.update("images", "filed", 1)["status"], "accepted");
    assert_eq!(rig.filed("cbsa")[filed_before..], [urn(3)]);
}
