//! What a release stored opens whole in this one. `tests/journals/` keeps a workspace for each format.

use std::fs;
use std::path::{Path, PathBuf};

use crate::cases::{self, CBSA, CFIA};
use crate::commands::tree;
use crate::rig::{Rig, assert_has, each};
use crate::samples;

fn fixtures() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/journals")
}

fn copy(from: &Path, to: &Path) {
    for file in tree(from) {
        let target = to.join(file.strip_prefix(from).unwrap());
        fs::create_dir_all(target.parent().unwrap()).unwrap();
        fs::copy(file, target).unwrap();
    }
}

/// A fixture ages, and a day-old certificate that this sandbox has never heard of would be held.
fn make_recent(rig: &Rig) {
    let journal = rusqlite::Connection::open(rig.path("state/journal.sqlite")).unwrap();
    journal.execute("UPDATE records SET since = ?1", [jiff::Timestamp::now().as_millisecond()]).unwrap();
}

#[test]
fn the_work_in_a_journal_of_each_format_is_finished() {
    let formats: Vec<_> = fs::read_dir(fixtures()).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!formats.is_empty());
    for format in formats {
        let mut rig = Rig::on_sqlite();
        copy(&format, &rig.path(""));
        make_recent(&rig);
        let found = rig.expect(0, &["find", &samples::item(1)[4..]]).stdout;
        assert_has(&found, &[&format!("{}: accepted", samples::item(1)), "filed.csv, row 2"]);
        rig.start_sandbox_without_verdicts();
        rig.drain();
        for case in cases::ALL {
            let statuses = each(&rig.result(case.route, "waiting"), "status");
            assert!(case.good.contains(&statuses[0].as_str()), "{}: {statuses:?}", case.service);
            assert_eq!(rig.filed(case.service).len(), 1, "{}", case.service);
        }

        copy(&rig.path("filed"), &rig.path("inbox"));
        rig.drain();
        for case in cases::ALL.iter().filter(|case| case.service != CFIA.service) {
            assert_eq!(each(&rig.result(case.route, "filed"), "status"), ["duplicate"], "{}", case.service);
        }

        let status = rig.status();
        rig.expect(0, &["resolve", status["held"][0]["job"].as_str().unwrap(), "--not-filed"]);
        rig.drain();
        assert_eq!(rig.filed(CBSA.service), [samples::urn(3), samples::urn(2)]);
    }
}

/// For each service, a record that has been filed and one that waits. One image is held.
#[test]
#[ignore = "it writes the fixture of a new format, and is run once for each"]
fn keep_a_journal_of_this_format() {
    let mut rig = Rig::on_sqlite();
    rig.start_sandbox_without_verdicts();
    for case in cases::ALL {
        (case.drop)(&rig, "filed", 1);
    }
    copy(&rig.path("inbox"), &rig.path("kept/filed"));
    rig.drain();
    rig.misbehave(CBSA.service, &["cut"]);
    (CBSA.drop)(&rig, "held", 2);
    rig.drain();
    let _closed = rig.stop_sandbox();
    for case in cases::ALL {
        (case.drop)(&rig, "waiting", 3);
    }
    rig.once(1);

    copy(&rig.path("inbox"), &rig.path("kept/inbox"));
    copy(&rig.path("error"), &rig.path("kept/error"));
    fs::create_dir(rig.path("kept/state")).unwrap();
    let journal = rusqlite::Connection::open(rig.path("state/journal.sqlite")).unwrap();
    // So that the fixture names no machine, and waits for no clock.
    for table in ["nodes", "routes", "stopwatches", "clock_steps"] {
        journal.execute(&format!("DELETE FROM {table}"), []).unwrap();
    }
    journal.execute_batch("UPDATE records SET due_at = 0; PRAGMA page_size = 1024").unwrap();
    journal.execute("VACUUM INTO ?1", [rig.path("kept/state/journal.sqlite").to_str()]).unwrap();
    let format: u32 = journal.query_row("SELECT MAX(number) FROM migrations", [], |row| row.get(0)).unwrap();
    let fixture = fixtures().join(format!("format-{format}"));
    fs::create_dir(&fixture).expect("a format's fixture is never written again");
    copy(&rig.path("kept"), &fixture);
}
