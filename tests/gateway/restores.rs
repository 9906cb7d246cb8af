//! `journal backup` and `journal restore`.

use std::collections::HashSet;
use std::fs;

use crate::cases::{CBSA, CFIA, ETIR, ROYAL_MAIL};
use crate::console;
use crate::rig::{Rig, assert_has, each, errors, job};
use crate::samples::{DECLARATION_HEADER, declarations, govcbr, item, pdf, piece, urn};

impl Rig {
    fn backup(&self) {
        self.expect(0, &["journal", "backup", "backup.sqlite"]);
    }

    #[track_caller]
    fn restore(&self, code: i32) -> String {
        self.expect(code, &["journal", "restore", "backup.sqlite"]).stdout
    }
}

fn rig() -> Rig {
    let mut rig = Rig::without_sandbox();
    rig.start_sandbox_without_verdicts();
    rig
}

#[test]
fn what_waited_in_the_backup_is_neither_sent_again_nor_denied() {
    for case in [CBSA, ROYAL_MAIL, ETIR] {
        let rig = rig();
        rig.keep_only(case.route);
        rig.misbehave(case.service, &["always unavailable"]);
        let gateway = rig.start();
        let key = (case.drop)(&rig, "early", 1);
        rig.wait_until("an attempt", || !rig.ledger(case.service).is_empty());
        rig.backup();
        rig.misbehave(case.service, &[]);
        let result = rig.await_result(case.route, "early");
        assert_has(&rig.expect(2, &["journal", "restore", "backup.sqlite"]).stderr, &["Stop it first"]);
        gateway.stop();

        assert_has(&rig.restore(1), &["Held, as they may have been filed", job(&result), "early.csv"]);
        (case.drop)(&rig, "new", 2);
        rig.drain();
        case.assert_good(&rig.result(case.route, "new"));
        assert_eq!(rig.result(case.route, "early"), result);
        let update = rig.update(case.route, "early", 100);
        assert_eq!(each(&update, "status"), ["held"]);
        assert_eq!(errors(&update["records"][0]), ["JOB040"]);

        rig.expect(0, &["resolve", job(&result), "--filed"]);
        rig.once(0);
        case.assert_good(&rig.update(case.route, "early", 101));
        assert_eq!(case.filings(&rig, &key), 1);
    }
}

#[test]
fn a_file_from_after_the_backup_is_held_if_it_is_dropped_again() {
    let rig = rig();
    rig.once(0);
    rig.backup();
    (CBSA.drop)(&rig, "image", 1);
    rig.drop("declarations", "orders.csv", declarations([1, 2]).replacen("854442", "10129", 1));
    rig.once(1);
    assert_has(&rig.restore(1), &["Answered since the backup", &urn(1), &item(2)]);
    rig.once(0);

    (CBSA.drop)(&rig, "image", 1);
    rig.drop("declarations", "orders.csv", declarations([1, 2]));
    rig.once(1);
    assert_eq!(each(&rig.result("declarations", "orders"), "status"), ["accepted", "held"]);
    assert_eq!(rig.filed("royal-mail"), [item(2), item(1)]);
    let result = rig.result("images", "image");
    assert_eq!(each(&result, "status"), ["held"]);
    assert_eq!(rig.filed("cbsa"), [urn(1)]);

    // A person's word is enough to send it.
    rig.expect(0, &["resolve", job(&result), "--not-filed"]);
    rig.once(1);
    assert_eq!(rig.filed("cbsa"), [urn(1), urn(1)]);
}

#[test]
fn a_filing_that_was_replaced_after_the_backup_is_not_called_a_duplicate() {
    let rig = rig();
    let drop = |description| {
        rig.drop("declarations", "parcel.csv", format!("{DECLARATION_HEADER}{}", piece(1, description)));
        rig.run(&["run", "--once"]);
        each(&rig.result("declarations", "parcel"), "status")
    };
    drop("Cable");
    rig.backup();
    drop("Lamp");
    rig.restore(1);
    assert_eq!(drop("Cable"), ["held"]);
}

#[cfg_attr(not(debug_assertions), ignore = "a release build has no crash points")]
#[test]
fn a_file_that_was_in_progress_when_the_journal_was_lost_gets_one_result() {
    for (case, point) in [(CBSA, "replied"), (CFIA, "replied"), (CBSA, "renaming:2"), (CBSA, "renaming:4")] {
        for is_in_backup in [false, true] {
            let rig = rig();
            rig.keep_only(case.route);
            rig.once(0);
            rig.backup();
            let key = (case.drop)(&rig, "file", 1);
            if is_in_backup {
                rig.crash_at("connected", case.route);
                rig.backup();
            }
            rig.crash_at(point, case.route);
            fs::remove_dir_all(rig.path("state")).unwrap();

            let is_question = case.service == CFIA.service;
            rig.restore(if is_question { 0 } else { 1 });
            rig.drain();
            assert_eq!(
                rig.find_all(&format!("outbox/{}", case.route), "file", "result.json").len(),
                1,
                "{point}"
            );
            let result = rig.result(case.route, "file");
            if is_question {
                case.assert_good(&result);
            } else {
                assert_eq!(each(&result, "status"), ["held"], "{point}");
                assert_eq!(case.filings(&rig, &key), 1);
            }
        }
    }
}

#[test]
fn a_manifest_that_waited_for_its_image_in_the_backup_is_not_answered_twice() {
    let rig = rig();
    rig.drop("images", "list.csv", crate::samples::manifest(&[("scan.pdf", 1)]));
    rig.once(1);
    rig.backup();
    rig.drop("images", "scan.pdf", pdf("one"));
    rig.once(0);
    assert_has(&rig.restore(1), &["Answered since the backup", &urn(1)]);
    rig.once(0);
    assert_eq!(rig.find_all("outbox/images", "list", "result.json").len(), 1);
}

#[test]
fn a_failure_that_was_retried_after_the_backup_is_not_sent_by_a_second_retry() {
    let rig = console::fragile();
    let failed = console::fail(&rig, "parcel", 1);
    rig.backup();
    rig.expect(0, &["retry", &failed]);
    rig.once(0);
    rig.run(&["journal", "restore", "backup.sqlite"]);
    rig.run(&["retry", &failed]);
    rig.once(1);
    assert_eq!(each(&rig.update("declarations", "parcel", 100), "status"), ["held"]);
    assert_eq!(rig.filed("royal-mail"), [item(1)]);
}

#[test]
fn no_urn_and_no_interchange_reference_repeats_however_often_a_backup_is_restored() {
    let rig = rig();
    rig.set("routes.images", "urn-range = { account = '12345', first = 10, last = 99 }");
    let send = |text: &str| {
        rig.drop("images", "scan.pdf", pdf(text));
        rig.drop("images", "list.csv", "file,urn,document_type\nscan.pdf,,4004\n");
        rig.once(0);
    };
    send("before");
    rig.backup();
    for (round, keeps_the_archive) in [("first", true), ("second", false), ("third", false)] {
        send(round);
        if !keeps_the_archive {
            fs::remove_dir_all(rig.path("archive/images")).unwrap();
            fs::create_dir(rig.path("archive/images")).unwrap();
        }
        rig.restore(1);
    }
    send("after");

    assert_eq!(rig.filed("cbsa").into_iter().collect::<HashSet<_>>().len(), 5);
    let mut references = HashSet::new();
    for path in rig.find_all("outbox/images", "list", "aperak.edi") {
        let aperak = crate::rig::text(&path);
        let reference = aperak.rsplit("UNZ+1+").next().unwrap().split('\'').next().unwrap().to_owned();
        assert!(reference.len() <= 14, "{aperak}");
        references.insert(reference);
    }
    assert_eq!(references.len(), 5);
}

#[test]
fn verdicts_from_after_the_backup_are_listed_and_can_be_brought_back() {
    let rig = Rig::new();
    rig.misbehave("cbsa", &["always no-verdict"]);
    (CBSA.drop)(&rig, "image", 1);
    rig.once(0);
    rig.backup();
    rig.drop("image-verdicts", "verdict.edi", govcbr("312", &urn(1), 1, ""));
    rig.once(0);
    let kept = rig.find("archive/image-verdicts", "verdict", "edi");
    let name = kept.file_name().unwrap().to_str().unwrap();
    assert_has(&rig.restore(1), &["Waiting for verdicts", &urn(1), name]);

    rig.drop("image-verdicts", "again.edi", fs::read(&kept).unwrap());
    rig.once(0);
    assert_eq!(each(&rig.update("images", "image", 100), "status"), ["accepted"]);
}

#[test]
fn a_quiet_restore_keeps_the_duplicates_and_the_journal_that_it_replaces() {
    let rig = rig();
    (ROYAL_MAIL.drop)(&rig, "parcel", 1);
    rig.once(0);
    rig.backup();
    rig.backup();
    assert_has(&rig.restore(0), &["nothing to ask about", "journal.replaced-"]);
    (ROYAL_MAIL.drop)(&rig, "parcel", 1);
    rig.once(0);
    assert_eq!(each(&rig.result("declarations", "parcel"), "status"), ["duplicate"]);
}

#[test]
fn a_wrong_file_or_a_folder_that_is_away_changes_nothing() {
    let rig = rig();
    rig.once(0);
    rig.backup();
    (ROYAL_MAIL.drop)(&rig, "parcel", 1);
    rig.once(0);
    let whole = fs::read(rig.path("backup.sqlite")).unwrap();
    fs::write(rig.path("half.sqlite"), &whole[..whole.len() / 2]).unwrap();
    for file in ["config.toml", "half.sqlite", "absent.sqlite"] {
        assert_has(&rig.expect(2, &["journal", "restore", file]).stderr, &[file]);
    }
    assert_has(&rig.expect(2, &["journal", "backup", "config.toml"]).stderr, &["no earlier backup"]);

    fs::rename(rig.path("archive/declarations"), rig.path("away")).unwrap();
    assert_has(&rig.expect(2, &["journal", "restore", "backup.sqlite"]).stderr, &["Bring it back"]);
    rig.expect(0, &["show", job(&rig.result("declarations", "parcel"))]);
}
