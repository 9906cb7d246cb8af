//! A dropped file stays whole and ours, from before it is written until retention deletes it.

use std::fs::{self, File};

use crate::cases::{CBSA, CFIA, ROYAL_MAIL};
use crate::commands::tree;
use crate::rig::{Rig, each, errors, job};
use crate::samples::{declarations, manifest, pdf, urn};

impl Rig {
    /// Puts the error folder of the route `declarations` on another file system.
    #[cfg(target_os = "linux")]
    pub fn error_folder_elsewhere(&self) -> tempfile::TempDir {
        let folder = tempfile::tempdir_in("/dev/shm").unwrap();
        self.set("routes.declarations", &format!("error = '{}'", folder.path().display()));
        folder
    }
}

#[test]
fn an_empty_file_is_given_longer_and_is_answered_in_the_end() {
    let rig = Rig::new();
    rig.set("routes.declarations", "ready = 'settled'\nsettle = '50ms'\nsettle-empty = '1h'");
    let gateway = rig.start();
    for name in ["late.csv", "never.csv"] {
        File::create(rig.path("inbox/declarations").join(name)).unwrap();
    }
    rig.let_the_inbox_settle("meanwhile");
    assert_eq!(rig.list("inbox/declarations"), ["late.csv", "never.csv"]);
    fs::write(rig.path("inbox/declarations/late.csv"), declarations([1])).unwrap();
    ROYAL_MAIL.assert_good(&rig.await_result("declarations", "late"));

    rig.kill(gateway);
    rig.set("routes.declarations", "settle-empty = '200ms'");
    rig.once(1);
    assert_eq!(rig.result("declarations", "never")["status"], "rejected");
}

#[test]
fn an_empty_image_does_not_use_up_its_manifest() {
    let rig = crate::cbsa::rig();
    rig.set("routes.images", "ready = 'settled'\nsettle = '10ms'");
    rig.drop("images", "list.csv", manifest(&[("scan.pdf", 1)]));
    rig.drop("images", "scan.pdf", "");
    rig.once(1);
    assert!(rig.list("inbox/images").is_empty() && !rig.has("images", "list", "result.json"));
    rig.drop("images", "scan.pdf", pdf("whole"));
    rig.once(1);
    CBSA.assert_good(&rig.result("images", "list"));
    assert_eq!(rig.processed("cbsa"), [urn(1)]);
}

#[cfg(target_os = "linux")]
#[test]
fn what_an_unseen_writer_adds_after_the_answer_is_kept_and_reported() {
    use std::io::Write;
    let rig = Rig::new();
    let error = rig.error_folder_elsewhere();
    rig.set("routes.declarations", "ready = 'settled'\nsettle = '0s'");
    // Opened under another name, these are as invisible to us as a writer on another machine.
    let open_unseen = |name: &str| {
        let file = File::create(rig.path("elsewhere")).unwrap();
        fs::hard_link(rig.path("elsewhere"), rig.path("inbox/declarations").join(name)).unwrap();
        fs::remove_file(rig.path("elsewhere")).unwrap();
        file
    };
    let mut writer = open_unseen("orders.csv");
    let toucher = open_unseen("touched.csv");
    rig.once(1);
    let first = rig.result("declarations", "orders");
    writer.write_all(declarations([1]).as_bytes()).unwrap();
    toucher.set_modified(std::time::UNIX_EPOCH).unwrap();
    rig.once(1);
    rig.once(0);

    let second = rig.result("declarations", "orders");
    assert_ne!(job(&first), job(&second));
    assert_eq!(errors(&second), ["JOB022"]);
    let kept = error.path().join(format!("orders.{}.csv", job(&second)));
    assert_eq!(fs::read_to_string(kept).unwrap(), declarations([1]));
    assert_eq!(rig.find_all("outbox/declarations", "touched", "result.json").len(), 1);
    assert!(rig.ledger("royal-mail").is_empty());
}

#[cfg(unix)]
#[test]
fn rewriting_another_hard_link_changes_neither_a_waiting_file_nor_an_archived_one() {
    let rig = crate::cbsa::rig();
    let link = |own: &str, dropped: &str, bytes: &[u8]| {
        fs::write(rig.path(own), bytes).unwrap();
        fs::hard_link(rig.path(own), rig.path(dropped)).unwrap();
    };
    link("export.csv", "inbox/declarations/orders.csv", declarations([1]).as_bytes());
    link("export.pdf", "inbox/images/scan.pdf", &pdf("first"));
    rig.once(1);
    fs::write(rig.path("export.csv"), declarations([2])).unwrap();
    fs::write(rig.path("export.pdf"), pdf("second")).unwrap();
    rig.drop("images", "list.csv", manifest(&[("scan.pdf", 1)]));
    rig.once(0);
    assert_eq!(
        fs::read_to_string(rig.find("archive/declarations", "orders", "csv")).unwrap(),
        declarations([1])
    );
    assert_eq!(fs::read(rig.find("archive/images", "scan", "pdf")).unwrap(), pdf("first"));
    assert!(tree(&rig.path("inbox")).iter().all(|left| left.ends_with("journal-id")));
}

#[cfg(target_os = "linux")]
#[test]
fn a_correction_waits_for_its_kept_image_while_the_error_folder_is_away() {
    let rig = crate::cbsa::rig();
    let shares = tempfile::tempdir_in("/dev/shm").unwrap();
    rig.set("routes.images", "ready = 'settled'\nsettle = '0s'\nerror = 'share'");
    rig.set("routes.images", &format!("archive = '{}'", shares.path().display()));
    fs::create_dir(rig.path("share")).unwrap();
    rig.drop("images", "scan.pdf", pdf("kept"));
    rig.drop("images", "list.csv", manifest(&[("scan.pdf", 1)]).replace("original", "mistyped"));
    rig.once(1);
    let rejected = fs::read_to_string(rig.find("share", "list", "rejected.csv")).unwrap();

    fs::rename(rig.path("share"), rig.path("away")).unwrap();
    rig.drop("images", "fixed.csv", rejected.replace("mistyped", "original"));
    let _gateway = rig.start();
    rig.wait_until("the folder to be missed", || !rig.status()["troubles"][0].is_null());
    fs::rename(rig.path("away"), rig.path("share")).unwrap();
    CBSA.assert_good(&rig.await_result("images", "fixed"));
    let left = tree(&rig.path("inbox/images/.borderdrop/copied"));
    assert_eq!(left.len(), 1, "the manifest may still grow, and our own copy of the image cannot: {left:?}");
}

#[test]
fn retention_deletes_only_originals_that_the_journal_knows_even_after_their_jobs_have_gone() {
    let rig = Rig::new();
    rig.drop("declarations", "ORDERS.csv.1797743414978", declarations([1]));
    rig.drop("declarations", "0123456789012", declarations([2]));
    rig.once(0);
    let result = rig.result("declarations", "ORDERS.csv");
    assert_eq!(each(&result, "status"), ["accepted"]);
    let strangers = ["0123456789012.pdf".to_owned(), format!("notes.{}.txt", job(&result))];
    for name in &strangers {
        fs::write(rig.path("archive/declarations").join(name), "mine").unwrap();
    }
    for retention in ["archive = '90d'", "journal = '0s'"] {
        rig.set("retention", retention);
        rig.once(0);
        assert_eq!(rig.list("archive/declarations").len(), 4, "{retention}");
    }
    rig.expect(2, &["show", job(&result)]);

    rig.set("retention", "archive = '0s'");
    rig.once(0);
    assert_eq!(rig.list("archive/declarations"), strangers);
    assert!(rig.query_journal("SELECT name FROM archived_originals").is_empty());
}

#[test]
fn an_archive_that_is_away_does_not_stop_retention_elsewhere() {
    for (away, present) in [(CFIA, ROYAL_MAIL), (ROYAL_MAIL, CFIA)] {
        let rig = Rig::new();
        (present.drop)(&rig, "old", 1);
        rig.once(0);
        rig.set(&format!("routes.{}", away.route), "archive = 'away'");
        rig.set("retention", "archive = '0s'");
        let _gateway = rig.start();
        rig.wait_until("the deletion", || rig.list(&format!("archive/{}", present.route)).is_empty());
    }
}
