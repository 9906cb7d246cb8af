use std::fs;

use crate::rig::{Rig, assert_has, each, errors, job};
use crate::samples::{manifest, pdf, urn};

/// With no verdicts, so that each test sees what the upload alone did.
pub fn rig() -> Rig {
    let rig = Rig::new();
    rig.misbehave("cbsa", &["always no-verdict"]);
    rig
}

#[test]
fn images_go_in_one_message_and_to_the_archive_with_their_manifest() {
    let rig = rig();
    rig.drop_examples("images", &["manifest.csv", "permit.pdf", "label.png"]);
    rig.once(0);

    let result = rig.result("images", "manifest");
    assert_eq!(result["status"], "submitted");
    assert_eq!(each(&result, "reference")[0].len(), 36);
    assert_eq!(rig.ledger("cbsa").len(), 1);
    assert_eq!(rig.outbox("images", "manifest", "aperak.edi").matches("+6'DTM").count(), 2);
    let id = job(&result);
    assert_eq!(
        rig.list("archive/images"),
        [format!("label.{id}.png"), format!("manifest.{id}.csv"), format!("permit.{id}.pdf")]
    );
    assert_eq!(
        fs::read(rig.find("archive/images", "label", "png")).unwrap(),
        rig.example("images", "label.png")
    );
}

#[test]
fn either_may_come_first_even_across_a_restart_and_they_pair_oldest_first() {
    let rig = rig();
    for text in ["first", "second"] {
        rig.drop("images", "scan.pdf", pdf(text));
        rig.once(1);
    }
    assert_eq!(rig.status()["unread"].as_array().unwrap().len(), 2);
    for (name, serial, code) in [("a", 1, 1), ("b", 2, 0), ("c", 3, 1)] {
        rig.drop("images", &format!("{name}.csv"), manifest(&[("scan.pdf", serial)]));
        rig.once(code);
    }
    rig.drop("images", "scan.pdf", pdf("third"));
    rig.once(0);

    for (name, text) in [("a", "first"), ("b", "second"), ("c", "third")] {
        let kept = rig.path(&format!("archive/images/scan.{}.pdf", job(&rig.result("images", name))));
        assert_eq!(fs::read(kept).unwrap(), pdf(text));
    }
}

#[test]
fn a_missing_partner_is_reported_after_the_wait() {
    let rig = rig();
    rig.drop("images", "list.csv", manifest(&[("here.pdf", 1), ("absent.pdf", 2)]));
    rig.drop("images", "here.pdf", pdf("here"));
    rig.drop("images", "stray.pdf", pdf("stray"));
    rig.once(1);
    assert!(rig.list("outbox/images").is_empty());

    rig.set("routes.images", "pair-wait = '1ms'");
    rig.once(1);
    assert_eq!(each(&rig.result("images", "list"), "status"), ["submitted", "rejected"]);
    assert_has(&rig.error("images", "list", "error.txt"), &[r#"row 3, column "file": "absent.pdf""#]);
    assert_eq!(errors(&rig.result("images", "stray")), ["JOB011"]);
    assert_eq!(fs::read(rig.find("error/images", "stray", "pdf")).unwrap(), pdf("stray"));
}

#[test]
fn corrected_rows_find_the_kept_image_and_a_new_manifest_does_not() {
    let rig = rig();
    let wrong = format!("{}{}", &urn(1)[..13], (urn(1).as_bytes()[13] - b'0' + 1) % 10);
    rig.drop("images", "scan.pdf", pdf("kept"));
    rig.drop("images", "list.csv", manifest(&[("scan.pdf", 1)]).replace(&urn(1), &wrong));
    rig.once(1);

    rig.drop("images", "fixed.csv", rig.error("images", "list", "rejected.csv").replace(&wrong, &urn(1)));
    rig.once(0);
    assert_eq!(fs::read(rig.find("archive/images", "scan", "pdf")).unwrap(), pdf("kept"));

    rig.drop("images", "next.csv", manifest(&[("scan.pdf", 2)]));
    rig.once(1);
    assert_eq!(rig.processed("cbsa"), [urn(1)]);
}

#[test]
fn a_manifest_cannot_name_a_file_outside_its_inbox() {
    let rig = rig();
    fs::write(rig.path("secret.pdf"), pdf("secret")).unwrap();
    let absolute = rig.path("secret.pdf");
    rig.drop("images", "list.csv", manifest(&[("../../secret.pdf", 1), (absolute.to_str().unwrap(), 2)]));
    rig.once(1);
    assert_eq!(rig.result("images", "list")["status"], "rejected");
    assert!(rig.ledger("cbsa").is_empty() && absolute.exists());
}

#[test]
fn a_file_name_can_stand_for_the_manifest() {
    let rig = rig();
    rig.set("routes.images", "pattern = '{urn}'\ndefaults = { document_type = '4004' }");
    rig.drop("images", &format!("{}.pdf", urn(5)), pdf("named"));
    rig.drop("images", "scan.pdf", pdf("misnamed"));
    rig.once(1);
    assert_eq!(rig.result("images", &urn(5))["status"], "submitted");
    assert_eq!(rig.result("images", "scan")["status"], "rejected");
    assert_eq!(rig.processed("cbsa"), [urn(5)]);
}

#[test]
fn a_urn_is_allotted_once_and_never_one_that_is_in_use() {
    let rig = rig();
    rig.set("routes.images", "urn-range = { account = '12345', first = 10, last = 12 }");
    let send = |cell: &str, text: &str| {
        rig.drop("images", "scan.pdf", pdf(text));
        rig.drop("images", "list.csv", format!("file,urn,document_type\nscan.pdf,{cell},4004\n"));
        rig.run(&["run", "--once"]);
        let result = rig.result("images", "list");
        (each(&result, "key").remove(0), each(&result, "status").remove(0))
    };
    assert_eq!(send(&urn(11), "own"), (urn(11), "submitted".into()));
    assert_eq!(send("", "one"), (urn(10), "submitted".into()));
    assert_eq!(send("", "one"), (urn(10), "duplicate".into()));
    assert_eq!(send("", "two"), (urn(12), "submitted".into()));
    assert_eq!(send("", "three"), (String::new(), "rejected".into()));
}

#[test]
fn large_images_are_packed_under_the_limit_and_an_expired_session_is_renewed() {
    let rig = rig();
    rig.set("services.cbsa", "concurrency = 1");
    rig.misbehave("cbsa", &["no-verdict", "expire-session", "always no-verdict"]);
    let names = ["a.pdf", "b.pdf", "c.pdf", "d.pdf"];
    for name in &names {
        rig.drop("images", name, pdf(&name.repeat(300_000)));
    }
    rig.drop("images", "list.csv", manifest(&Vec::from_iter(names.into_iter().zip(1..))));
    rig.once(0);

    let calls = rig.ledger("cbsa");
    let seen = calls
        .iter()
        .map(|it| (it["keys"].as_array().unwrap().len(), it["status"] == 200, it["cookie"] == true));
    assert_eq!(Vec::from_iter(seen), [(2, true, false), (2, false, true), (2, true, false)]);
}

#[test]
fn a_redirect_of_an_old_session_begins_a_new_one() {
    let rig = rig();
    rig.set("services.cbsa", "concurrency = 1");
    rig.misbehave("cbsa", &["always redirect-session"]);
    for serial in 1..=3 {
        let name = format!("scan{serial}.pdf");
        rig.drop("images", &name, pdf(&name));
        rig.drop("images", &format!("list{serial}.csv"), manifest(&[(&name, serial)]));
    }
    rig.once(0);
    let statuses: Vec<_> = rig.ledger("cbsa").iter().map(|call| call["status"].clone()).collect();
    assert_eq!(statuses, [200, 302, 200, 302, 200]);
    let mut filed = rig.processed("cbsa");
    filed.sort();
    assert_eq!(filed, [urn(1), urn(2), urn(3)]);
}

#[test]
fn cbsas_own_404_pauses_the_service_and_blames_no_image() {
    let rig = rig();
    rig.misbehave("cbsa", &["always fault 404"]);
    rig.drop("images", "scan.pdf", pdf("scan"));
    rig.drop("images", "list.csv", manifest(&[("scan.pdf", 1), ("scan.pdf", 2)]));
    rig.once(1);
    assert!(rig.list("outbox/images").is_empty());
    assert_has(&rig.status().to_string(), &["paused", "check this service's url"]);

    rig.misbehave("cbsa", &["always no-verdict"]);
    rig.once(0);
    assert_eq!(rig.processed("cbsa"), [urn(1), urn(2)]);
}

#[test]
fn cbsas_own_500_for_one_image_holds_back_no_other() {
    let rig = rig();
    let rows =
        (1..).zip([14, 9998, 28, 4004]).map(|(serial, kind)| format!("scan.pdf,{},{kind}\n", urn(serial)));
    rig.drop("images", "scan.pdf", pdf("scan"));
    rig.drop("images", "list.csv", format!("file,urn,document_type\n{}", rows.collect::<String>()));
    let gateway = rig.start();
    rig.wait_until("the other images to be filed", || rig.processed("cbsa").len() == 3);
    gateway.stop();

    rig.set("routes.images", "give-up-after = '1ms'");
    rig.drain();
    let statuses = each(&rig.result("images", "list"), "status");
    assert_eq!(statuses, ["submitted", "failed", "submitted", "submitted"]);
}

/// At any moment, the two zones are on different days.
#[cfg(target_os = "linux")]
#[test]
fn the_day_is_that_of_the_services_zone_and_not_the_machines() {
    let rig = rig();
    rig.set("services.cbsa", "time-zone = 'Etc/GMT+12'");
    let day_in = |zone| jiff::tz::TimeZone::get(zone).unwrap().to_datetime(jiff::Timestamp::now()).date();
    let last_day = day_in("Etc/GMT+12");
    let next_day = last_day.tomorrow().unwrap();
    let rows = format!("scan.pdf,{},4004,,{last_day}\nscan.pdf,{},4004,{next_day},\n", urn(1), urn(2));
    rig.drop("images", "scan.pdf", pdf("scan"));
    rig.drop("images", "list.csv", format!("file,urn,document_type,effective_date,expiry_date\n{rows}"));
    rig.command(&["run", "--once"]).env("TZ", "Etc/GMT-14").output().unwrap();
    if day_in("Etc/GMT+12") != last_day {
        // Midnight has passed there in the meantime.
        return;
    }
    let result = rig.result("images", "list");
    assert_eq!(each(&result, "status"), ["submitted", "submitted"]);
    assert_eq!(result["records"][1]["messages"][0]["code"], "CBSA014");
}

#[test]
fn a_lost_reply_is_held_and_blocks_only_its_own_key_until_a_person_settles_it() {
    for (finding, filings) in [("--filed", 2), ("--not-filed", 3)] {
        let rig = rig();
        rig.misbehave("cbsa", &["cut", "always no-verdict"]);
        rig.drop("images", "scan.pdf", pdf("first"));
        rig.drop("images", "first.csv", manifest(&[("scan.pdf", 1)]));
        rig.once(1);
        // The sandbox has it, and has said so by EDI. Here nobody has seen that.
        for name in rig.list("inbox/image-verdicts") {
            fs::remove_file(rig.path("inbox/image-verdicts").join(name)).unwrap();
        }
        let held = rig.result("images", "first");
        assert_eq!(held["status"], "held");
        assert_has(
            &rig.outbox("images", "first", "aperak.edi"),
            &["BGM+312+", "+11'", "Do not send it again"],
        );
        assert_has(
            &rig.error("images", "first", "error.txt"),
            &["TCCU", &urn(1), &format!("resolve {} --filed", job(&held))],
        );

        rig.drop("images", "scan.pdf", pdf("second"));
        rig.drop("images", "change.csv", manifest(&[("scan.pdf", 1)]).replace("original", "change"));
        rig.drop("images", "other.pdf", pdf("other"));
        rig.drop("images", "other.csv", manifest(&[("other.pdf", 2)]));
        rig.once(1);
        assert_eq!(rig.processed("cbsa"), [urn(1), urn(2)]);
        assert_has(
            &rig.expect(0, &["status"]).stdout,
            &["Held", "first.csv", "Waiting to be sent", "change.csv"],
        );
        rig.expect(2, &["retry", job(&held)]);
        rig.expect(2, &["resolve", job(&held), "--key", &urn(2), finding]);

        rig.expect(0, &["resolve", job(&held), "--key", &urn(1), finding]);
        rig.once(0);
        assert_eq!(rig.update("images", "first", 1)["status"], "submitted");
        assert_eq!(rig.result("images", "change")["status"], "submitted");
        assert_eq!(rig.processed("cbsa").iter().filter(|key| **key == urn(1)).count(), filings);
        assert_has(
            &rig.expect(0, &["show", job(&held)]).stdout,
            &["no reply came", "(command line) resolved", "Update 1"],
        );
    }
}
