//! When a file is taken, and folders that misbehave.

use std::fs::{self, File};
use std::io::Write;
use std::time::{Duration, SystemTime};

use crate::cases::{CBSA, CFIA, ROYAL_MAIL};
use crate::commands::tree;
use crate::rig::{Rig, assert_has, each, errors, job};
use crate::samples::{DECLARATION_HEADER, commodities, declarations, item, piece};

impl Rig {
    /// Drops a file on a route that takes settled files, and waits for it. Whatever lay there unchanged
    /// before has then been scanned, and has had its time to settle.
    pub fn let_the_inbox_settle(&self, name: &str) {
        self.drop("declarations", &format!("{name}.csv"), "no table");
        self.await_result("declarations", name);
    }
}

#[test]
fn temporary_files_and_litter_are_left_alone_and_the_long_ignored_reported() {
    let rig = Rig::new();
    rig.set("routes.declarations", "report-ignored-after = '0s'");
    let names = [
        ".hidden.csv",
        "~$book.csv",
        "a.tmp",
        "b.part",
        "c.filepart",
        "d.crdownload",
        "Thumbs.db",
        "desktop.ini",
    ];
    for name in names {
        rig.drop("declarations", name, declarations([1]));
    }
    fs::create_dir(rig.path("inbox/declarations/folder.csv")).unwrap();
    rig.once(0);
    assert!(names.iter().all(|name| rig.path("inbox/declarations").join(name).exists()));
    assert!(rig.list("outbox/declarations").is_empty());
    let status = rig.expect(0, &["status"]).stdout;
    assert_has(&status, &["declarations (ignored", "a.tmp", "folder.csv"]);
    assert!(!status.contains("Thumbs.db"));
}

#[cfg(target_os = "linux")]
#[test]
fn links_and_pipes_are_never_opened() {
    let rig = Rig::new();
    fs::write(rig.path("outside.csv"), declarations([1])).unwrap();
    std::os::unix::fs::symlink(rig.path("outside.csv"), rig.path("inbox/declarations/link.csv")).unwrap();
    rustix::fs::mkfifoat(rustix::fs::CWD, rig.path("inbox/declarations/pipe.csv"), 0o600.into()).unwrap();
    rig.once(0);
    assert_eq!(rig.list("inbox/declarations").len(), 2);
    assert!(rig.ledger("royal-mail").is_empty());
}

#[test]
fn a_marker_frees_its_file_and_is_consumed() {
    let rig = Rig::new();
    rig.set("routes.declarations", "ready = 'marker'");
    rig.drop("declarations", "orders.csv", declarations([1]));
    rig.once(0);
    assert_eq!(rig.list("inbox/declarations"), ["orders.csv"]);
    rig.drop("declarations", "orders.csv.done", "");
    rig.once(0);
    assert!(rig.list("inbox/declarations").is_empty());
    assert_eq!(rig.processed("royal-mail"), [item(1)]);
}

#[test]
fn old_and_future_times_mean_nothing_and_scans_need_no_events() {
    let rig = Rig::new();
    rig.set(
        "routes.declarations",
        "ready = 'settled'\nsettle = '50ms'\nevents = false\nscan-interval = '20ms'",
    );
    let _gateway = rig.start();
    let decade = Duration::from_hours(24 * 3650);
    for (serial, time) in [(1, SystemTime::now() - decade), (2, SystemTime::now() + decade)] {
        fs::write(rig.path("staged"), declarations([serial])).unwrap();
        File::options().write(true).open(rig.path("staged")).unwrap().set_modified(time).unwrap();
        fs::rename(rig.path("staged"), rig.path(&format!("inbox/declarations/file{serial}.csv"))).unwrap();
        ROYAL_MAIL.assert_good(&rig.await_result("declarations", &format!("file{serial}")));
    }
}

#[cfg(any(target_os = "linux", windows))]
#[test]
fn a_writer_that_pauses_or_preallocates_with_the_file_open_is_waited_for() {
    let rig = Rig::new();
    rig.set("routes.declarations", "ready = 'settled'\nsettle = '50ms'");
    let start = declarations([1]);
    let rest = piece(1, "Plug");
    let open = |name: &str| File::create(rig.path(&format!("inbox/declarations/{name}.csv"))).unwrap();
    let mut early = open("early");
    early.write_all(start.as_bytes()).unwrap();
    let _gateway = rig.start();
    let mut allocated = open("allocated");
    allocated.set_len((start.len() + rest.len()) as u64).unwrap();

    rig.let_the_inbox_settle("meanwhile");
    assert_eq!(rig.list("inbox/declarations"), ["allocated.csv", "early.csv"]);
    early.write_all(rest.as_bytes()).unwrap();
    allocated.write_all((start + &rest).as_bytes()).unwrap();
    drop((early, allocated));
    for name in ["early", "allocated"] {
        assert_eq!(rig.await_result("declarations", name)["records"][0]["rows"], serde_json::json!([2, 3]));
    }
}

#[test]
fn a_writer_that_appends_in_several_opens_is_waited_for_within_the_settling_time() {
    let rig = Rig::new();
    rig.set("routes.declarations", "ready = 'settled'\nsettle = '1h'\nscan-interval = '10ms'");
    let gateway = rig.start();
    for (serial, part) in (1..).zip([DECLARATION_HEADER.to_owned(), piece(1, "Cable"), piece(1, "Plug")]) {
        let mut file =
            File::options().create(true).append(true).open(rig.path("inbox/declarations/slow.csv")).unwrap();
        file.write_all(part.as_bytes()).unwrap();
        drop(file);
        (CFIA.drop)(&rig, &format!("meanwhile{serial}"), serial);
        rig.await_result(CFIA.route, &format!("meanwhile{serial}"));
    }
    rig.kill(gateway);
    rig.set("routes.declarations", "settle = '50ms'");
    rig.once(0);
    assert_eq!(rig.result("declarations", "slow")["records"][0]["rows"], serde_json::json!([2, 3]));
}

#[cfg(unix)]
#[test]
fn a_file_that_changes_after_its_claim_is_reported() {
    let rig = Rig::new();
    rig.misbehave("royal-mail", &["always unavailable"]);
    rig.drop("declarations", "orders.csv", declarations([1]));
    let mut writer = File::options().append(true).open(rig.path("inbox/declarations/orders.csv")).unwrap();
    rig.once(1);
    writer.write_all(piece(2, "Late").as_bytes()).unwrap();
    rig.misbehave("royal-mail", &[]);
    let _gateway = rig.start();

    let result = rig.await_result("declarations", "orders");
    assert_eq!(result["status"], "partial");
    assert_eq!(errors(&result), ["JOB022"]);
    rig.drop("declarations", "whole.csv", rig.error("declarations", "orders", "csv"));
    assert_eq!(each(&rig.await_result("declarations", "whole"), "status"), ["duplicate", "accepted"]);
}

#[cfg(target_os = "linux")]
#[test]
fn very_long_and_non_utf8_names_get_answers() {
    use std::os::unix::ffi::OsStrExt;
    let rig = Rig::new();
    let long = format!("{}.csv", "é".repeat(125));
    for (serial, name) in (1..).zip([long.as_bytes(), b"M\xfcller.csv", b"a:b?\n.csv"]) {
        fs::write(
            rig.path("inbox/declarations").join(std::ffi::OsStr::from_bytes(name)),
            declarations([serial]),
        )
        .unwrap();
    }
    rig.once(0);
    assert_eq!(rig.result("declarations", &"é".repeat(75))["file"], long);
    ROYAL_MAIL.assert_good(&rig.result("declarations", "M_ller"));
    ROYAL_MAIL.assert_good(&rig.result("declarations", "a_b__"));
    assert_eq!(rig.list("archive/declarations").len(), 3);
}

#[cfg(target_os = "linux")]
#[test]
fn folders_may_be_on_different_file_systems() {
    let rig = Rig::new();
    let other = tempfile::tempdir_in("/dev/shm").unwrap();
    rig.set("routes.declarations", &format!("inbox = '{}'", other.path().display()));
    fs::write(other.path().join("orders.csv"), declarations([1])).unwrap();
    rig.once(0);
    assert_eq!(
        fs::read_to_string(rig.find("archive/declarations", "orders", "csv")).unwrap(),
        declarations([1])
    );
    assert!(tree(other.path()).iter().all(|left| left.ends_with("journal-id")));
}

/// Windows does not let an inbox be renamed while it is watched.
#[cfg(unix)]
#[test]
fn folders_that_vanish_stall_no_other_route_and_are_taken_up_when_they_return() {
    let rig = Rig::new();
    rig.set("", "scan-interval = '20ms'");
    let _gateway = rig.start();
    let has_trouble =
        |kind: &str| rig.status()["troubles"].as_array().unwrap().iter().any(|it| it["kind"] == kind);
    rig.wait_until("the start", || rig.status()["running"] == true);

    fs::rename(rig.path("outbox/declarations"), rig.path("outbox-away")).unwrap();
    (ROYAL_MAIL.drop)(&rig, "first", 1);
    rig.wait_until("the outbox to be missed", || has_trouble("outbox"));
    fs::rename(rig.path("inbox/declarations"), rig.path("inbox-away")).unwrap();
    rig.wait_until("the inbox to be missed", || has_trouble("inbox"));
    (CFIA.drop)(&rig, "meanwhile", 1);
    rig.await_result(CFIA.route, "meanwhile");

    fs::rename(rig.path("outbox-away"), rig.path("outbox/declarations")).unwrap();
    fs::write(rig.path("inbox-away/second.csv"), declarations([2])).unwrap();
    fs::rename(rig.path("inbox-away"), rig.path("inbox/declarations")).unwrap();
    for name in ["first", "second"] {
        ROYAL_MAIL.assert_good(&rig.await_result("declarations", name));
    }
    rig.wait_until("the troubles to end", || !has_trouble("inbox") && !has_trouble("outbox"));
    assert_eq!(rig.processed("royal-mail"), [item(1), item(2)]);
    assert_eq!(rig.list("archive/declarations").len(), 2);
}

#[cfg(debug_assertions)]
#[test]
fn a_share_that_hangs_stalls_no_other_route() {
    for point in ["scan", "renaming"] {
        let rig = Rig::new();
        fs::write(rig.path("hang"), "").unwrap();
        (ROYAL_MAIL.drop)(&rig, "stuck", 1);
        let _gateway =
            rig.spawn(rig.command(&["run"]).env("BORDERDROP_HANG_AT", format!("{point}@declarations")));
        rig.wait_until("the share to hang", || rig.read("hang") == point);
        rig.drop("hs-codes", "ask.csv", "description\nflower\n");
        rig.await_result("hs-codes", "ask");
        assert!(!rig.has("declarations", "stuck", "result.json"));
        fs::remove_file(rig.path("hang")).unwrap();
        ROYAL_MAIL.assert_good(&rig.await_result("declarations", "stuck"));
    }
}

#[cfg(all(debug_assertions, target_os = "linux"))]
#[test]
fn more_events_than_the_queue_holds_lose_no_file() {
    use rustix::process::Signal;
    let rig = Rig::new();
    rig.set("", "scan-interval = '1h'");
    let gateway = rig.start();
    (CFIA.drop)(&rig, "first", 1);
    rig.await_result(CFIA.route, "first");

    gateway.signal(Signal::STOP);
    let queue: u32 =
        fs::read_to_string("/proc/sys/fs/inotify/max_queued_events").unwrap().trim().parse().unwrap();
    let here = rig.path("inbox/commodities/a.tmp");
    let there = rig.path("inbox/commodities/b.tmp");
    fs::write(&here, "").unwrap();
    // Each rename makes two events.
    for _ in 0..=queue / 4 {
        fs::rename(&here, &there).unwrap();
        fs::rename(&there, &here).unwrap();
    }
    for serial in 2..50 {
        rig.drop(CFIA.route, &format!("file{serial}.csv"), commodities([(serial, 800_000)]));
    }
    gateway.signal(Signal::CONT);
    rig.wait_until("every file", || rig.list("archive/commodities").len() == 49);
}

#[test]
fn retention_deletes_only_what_is_over() {
    let mut rig = Rig::without_sandbox();
    rig.start_sandbox_without_verdicts();
    (ROYAL_MAIL.drop)(&rig, "over", 1);
    (CBSA.drop)(&rig, "awaited", 1);
    rig.once(0);
    rig.misbehave("cbsa", &["drop"]);
    (CBSA.drop)(&rig, "held", 2);
    for name in [
        "logs/borderdrop.2020-01-01.log",
        "logs/errors.2020-01-01.log",
        "logs/mine.log",
        "archive/declarations/mine.csv",
    ] {
        fs::write(rig.path(name), "").unwrap();
    }
    rig.once(1);
    assert_eq!(rig.list("archive/declarations").len(), 2, "by default nothing is deleted");

    rig.set("retention", "archive = '0s'\njournal = '0s'\nlogs = '30d'");
    rig.once(1);
    assert_eq!(rig.list("archive/declarations"), ["mine.csv"]);
    assert_eq!(rig.list("archive/images").len(), 2);
    assert!(rig.list("logs").iter().all(|name| !name.contains("2020")) && rig.path("logs/mine.log").exists());
    for (route, name, code) in [("declarations", "over", 2), ("images", "awaited", 0), ("images", "held", 0)]
    {
        rig.expect(code, &["show", job(&rig.result(route, name))]);
    }
}
