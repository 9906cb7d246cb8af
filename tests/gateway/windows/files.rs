//! Files that other programs hold, and the names and paths that only Windows has.

use std::fs::{self, File};
use std::io::Write;
use std::os::windows::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use crate::cases::{CBSA, CFIA, ROYAL_MAIL};
use crate::rig::{Rig, assert_has, each};
use crate::samples::{declarations, item, piece};

const SHARE_NOTHING: u32 = 0;
const SHARE_READ: u32 = 1;

/// As a virus scanner does: nobody else may even read it.
fn scan(path: &Path) -> File {
    File::options().read(true).share_mode(SHARE_NOTHING).open(path).unwrap()
}

/// As a viewer does: others may read it, but not move it.
fn view(path: &Path) -> File {
    File::options().read(true).share_mode(SHARE_READ).open(path).unwrap()
}

impl Rig {
    /// The files in a folder whose names end so, hidden ones included.
    fn ending_in(&self, folder: &str, ending: &str) -> Vec<PathBuf> {
        let paths = fs::read_dir(self.path(folder)).unwrap().map(|entry| entry.unwrap().path());
        paths.filter(|path| path.to_string_lossy().ends_with(ending)).collect()
    }

    fn assert_filed_once_and_archived(&self, stem: &str) {
        ROYAL_MAIL.assert_good(&self.result("declarations", stem));
        assert_eq!(self.processed("royal-mail"), [item(1)]);
        assert_eq!(self.find_all("archive/declarations", stem, "csv").len(), 1);
        assert!(self.list("error/declarations").is_empty());
    }
}

#[test]
fn a_writer_is_waited_for_whatever_it_shares_and_is_reported_if_it_stays() {
    for ready in ["settled", "rename"] {
        let rig = Rig::new();
        let keys =
            format!("ready = '{ready}'\nsettle = '50ms'\nsettle-empty = '50ms'\nreport-ignored-after = '0s'");
        rig.set("routes.declarations", &keys);
        let mut writers = Vec::new();
        for sharing in [0, 1, 3, 7] {
            let path = rig.path(&format!("inbox/declarations/shares{sharing}.csv"));
            let mut file =
                File::options().write(true).create_new(true).share_mode(sharing).open(path).unwrap();
            file.write_all(declarations([sharing + 1]).as_bytes()).unwrap();
            writers.push((sharing, file));
        }
        let _gateway = rig.start();
        rig.let_the_inbox_settle("meanwhile");
        assert_eq!(rig.list("inbox/declarations").len(), 4);
        let troubles = || rig.status()["troubles"].to_string();
        rig.wait_until("the report", || {
            troubles().contains("shares0.csv, shares1.csv, shares3.csv, shares7.csv")
        });
        assert!(!troubles().contains("cannot take"));

        for (sharing, mut file) in writers {
            file.write_all(piece(sharing + 1, "Plug").as_bytes()).unwrap();
            drop(file);
            let result = rig.await_result("declarations", &format!("shares{sharing}"));
            assert_eq!(result["records"][0]["rows"], serde_json::json!([2, 3]));
        }
    }
}

#[test]
fn a_file_waits_while_its_marker_cannot_be_removed() {
    let rig = Rig::new();
    rig.set("routes.declarations", "ready = 'marker'");
    rig.drop("declarations", "orders.csv", declarations([1]));
    rig.drop("declarations", "ORDERS.CSV.DONE", "");
    let viewer = view(&rig.path("inbox/declarations/ORDERS.CSV.DONE"));
    rig.drop("declarations", "later.csv", declarations([2]));
    rig.drop("declarations", "later.csv.done", "");
    let _gateway = rig.start();
    rig.await_result("declarations", "later");
    assert_eq!(rig.list("inbox/declarations"), ["ORDERS.CSV.DONE", "orders.csv"]);
    drop(viewer);
    ROYAL_MAIL.assert_good(&rig.await_result("declarations", "orders"));
    assert!(rig.list("inbox/declarations").is_empty());
}

#[cfg(debug_assertions)]
#[test]
fn a_file_that_a_scanner_holds_is_dealt_with_later() {
    for (point, folder, ending) in [
        ("journalled", "inbox/declarations/.borderdrop", "orders.csv"),
        ("renaming:1", "inbox/declarations/.borderdrop", "orders.csv"),
        ("renaming:1", "outbox/declarations", ".tmp"),
    ] {
        let rig = Rig::new();
        (ROYAL_MAIL.drop)(&rig, "orders", 1);
        rig.crash_at(point, "declarations");
        let held: Vec<File> = rig.ending_in(folder, ending).iter().map(|path| scan(path)).collect();
        assert!(!held.is_empty());
        rig.once(1);
        assert!(!rig.has("declarations", "orders", "result.json"), "{point} {folder}");

        drop(held);
        rig.once(0);
        rig.assert_filed_once_and_archived("orders");
        assert!(rig.ending_in("outbox/declarations", ".tmp").is_empty());
    }
}

#[cfg(debug_assertions)]
#[test]
fn an_image_that_a_scanner_holds_is_sent_later() {
    let mut rig = Rig::without_sandbox();
    rig.start_sandbox_without_verdicts();
    let urn = (CBSA.drop)(&rig, "list", 1);
    rig.crash_at("enrolled", "images");
    let scanner = scan(&rig.ending_in("inbox/images/.borderdrop", ".pdf")[0]);
    rig.once(1);
    assert!(rig.ledger("cbsa").is_empty());
    drop(scanner);
    rig.drain();
    CBSA.assert_good(&rig.result("images", "list"));
    assert_eq!(CBSA.filings(&rig, &urn), 1);
}

#[cfg(debug_assertions)]
#[test]
fn an_original_never_replaces_a_file_whose_name_differs_only_in_case() {
    let rig = Rig::new();
    (ROYAL_MAIL.drop)(&rig, "orders", 1);
    rig.crash_at("renaming:1", "declarations");
    let claim = rig.ending_in("inbox/declarations/.borderdrop", "orders.csv").remove(0);
    let job = claim.file_name().unwrap().to_str().unwrap().split('.').next().unwrap();
    let theirs = rig.path(&format!("archive/declarations/ORDERS.{job}.CSV"));
    fs::write(&theirs, "theirs").unwrap();
    rig.once(1);
    assert_eq!(fs::read_to_string(&theirs).unwrap(), "theirs");
    fs::remove_file(theirs).unwrap();
    rig.once(0);
    rig.assert_filed_once_and_archived("orders");
}

#[test]
fn read_only_files_are_taken_archived_and_deleted() {
    let rig = Rig::new();
    rig.set("routes.declarations", "ready = 'marker'");
    for (name, text) in [("orders.csv", declarations([1])), ("orders.csv.done", String::new())] {
        rig.drop("declarations", name, text);
        let path = rig.path("inbox/declarations").join(name);
        let mut permissions = fs::metadata(&path).unwrap().permissions();
        permissions.set_readonly(true);
        fs::set_permissions(path, permissions).unwrap();
    }
    rig.once(0);
    rig.assert_filed_once_and_archived("orders");
    assert!(rig.list("inbox/declarations").is_empty());
    rig.set("retention", "archive = '0s'");
    rig.once(0);
    assert!(rig.list("archive/declarations").is_empty());
}

#[test]
fn paths_may_be_longer_than_260_characters() {
    let rig = Rig::new();
    let deep = vec!["a folder with a long name".repeat(3); 4].join("/");
    rig.set("", &format!("state-dir = '{deep}/state'\nlog-dir = '{deep}/logs'"));
    for role in ["inbox", "outbox", "error", "archive"] {
        fs::create_dir_all(rig.path(&format!("{deep}/{role}"))).unwrap();
        rig.set("routes.declarations", &format!("{role} = '{deep}/{role}'"));
    }
    fs::write(rig.path(&format!("{deep}/inbox/Zoë.csv")), declarations([1])).unwrap();
    rig.expect(0, &["check"]);
    rig.once(0);
    rig.find(&format!("{deep}/outbox"), "Zoë", "result.json");
    rig.find(&format!("{deep}/archive"), "Zoë", "csv");
}

/// `BORDERDROP_TEST_SHARE` is such as `\\SERVER\SHARE`, on another volume than the temporary folder.
#[test]
#[ignore = "it needs a share"]
fn an_inbox_may_be_on_a_share() {
    let rig = Rig::new();
    let share = tempfile::tempdir_in(std::env::var("BORDERDROP_TEST_SHARE").unwrap()).unwrap();
    assert!(share.path().to_string_lossy().starts_with(r"\\"));
    rig.set("routes.declarations", &format!("inbox = '{}'", share.path().display()));
    fs::write(share.path().join("orders.csv"), declarations([1])).unwrap();
    assert!(!rig.expect(0, &["check"]).stdout.contains("mapped drive"));
    rig.once(0);
    rig.assert_filed_once_and_archived("orders");
    assert!(!share.path().join("orders.csv").exists());
}

#[test]
fn names_that_only_another_system_can_drop_get_answers() {
    let rig = Rig::new();
    let inbox = rig.path("inbox/declarations").canonicalize().unwrap();
    fs::write(inbox.join("nul.csv"), declarations([1])).unwrap();
    fs::write(inbox.join("dotted.csv."), declarations([2])).unwrap();
    rig.once(0);
    ROYAL_MAIL.assert_good(&rig.result("declarations", "_nul"));
    ROYAL_MAIL.assert_good(&rig.result("declarations", "dotted"));
    assert!(rig.list("inbox/declarations").is_empty());
}

#[test]
fn a_sender_cannot_rewrite_a_claimed_file_through_a_hard_link() {
    let rig = Rig::new();
    rig.misbehave("royal-mail", &["always unavailable"]);
    fs::write(rig.path("export.csv"), declarations([1])).unwrap();
    fs::hard_link(rig.path("export.csv"), rig.path("inbox/declarations/orders.csv")).unwrap();
    rig.once(1);
    fs::write(rig.path("export.csv"), declarations([2, 3])).unwrap();
    rig.misbehave("royal-mail", &[]);
    rig.drain();
    assert_eq!(each(&rig.result("declarations", "orders"), "status"), ["accepted"]);
    assert_eq!(crate::rig::text(&rig.find("archive/declarations", "orders", "csv")), declarations([1]));
}

#[test]
fn an_inbox_has_one_gateway_and_keeps_our_files_out_of_sight() {
    let rig = Rig::new();
    let _gateway = rig.start();
    (CFIA.drop)(&rig, "first", 1);
    rig.await_result(CFIA.route, "first");
    let other = Rig::on_sqlite();
    other.set("routes.commodities", &format!("inbox = '{}'", rig.path("inbox/commodities").display()));
    assert_has(&other.expect(2, &["run", "--once"]).stderr, &["another gateway is watching"]);

    const HIDDEN: u32 = 2;
    for name in [".borderdrop", ".borderdrop-lock"] {
        assert_ne!(
            rig.path("inbox/commodities").join(name).metadata().unwrap().file_attributes() & HIDDEN,
            0
        );
    }
}

#[test]
fn a_restore_that_cannot_move_the_journal_leaves_it_whole() {
    let rig = Rig::new();
    rig.once(0);
    rig.expect(0, &["journal", "backup", "backup.sqlite"]);
    let gateway = rig.start();
    (ROYAL_MAIL.drop)(&rig, "orders", 1);
    let result = rig.await_result("declarations", "orders");
    // That job is now only in the journal's log.
    rig.kill(gateway);

    let viewer = view(&rig.path("state/journal.sqlite"));
    assert_has(&rig.expect(2, &["journal", "restore", "backup.sqlite"]).stderr, &["cannot replace"]);
    drop(viewer);
    rig.expect(0, &["show", crate::rig::job(&result)]);
}
