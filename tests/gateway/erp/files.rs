//! Which files are a route's: patterns, markers, shared inboxes and pairs.

use std::fs;

use super::{PARCELS, replaced, rig_for, sample};
use crate::rig::{Rig, assert_has, each, errors};
use crate::samples::declarations;

fn share_inbox(rig: &Rig, include: &str) {
    rig.set("routes.declarations", &format!("inbox = 'inbox/r'\ninclude = ['{include}']"));
}

#[test]
fn files_that_are_not_ours_are_left_alone_and_not_reported() {
    let rig = rig_for("flat");
    rig.set("routes.r", "exclude = ['*_OLD.*']\nreport-ignored-after = '0s'");
    for name in ["shp1.csv", "SHP2_old.CSV", "INVOICE.CSV"] {
        rig.drop("r", name, sample("flat/SHP00001.CSV"));
    }
    let log = rig.once(0).stderr;
    assert_eq!(rig.list("inbox/r"), ["INVOICE.CSV", "SHP2_old.CSV"]);
    assert_eq!(rig.result("r", "shp1")["status"], "accepted");
    assert!(!(log + &rig.status().to_string()).contains("INVOICE"));
}

#[test]
fn routes_share_an_inbox_and_a_file_of_both_is_left_and_reported() {
    let rig = rig_for("flat");
    share_inbox(&rig, "*DECL*");
    rig.drop("r", "SHP1.CSV", sample("flat/SHP00001.CSV"));
    rig.drop("r", "DECL1.CSV", declarations([1]));
    rig.drop("r", "SHPDECL.CSV", declarations([2]));
    let _gateway = rig.start();
    assert_eq!(rig.await_result("r", "SHP1")["status"], "accepted");
    assert_eq!(rig.await_result("declarations", "DECL1")["status"], "accepted");
    rig.wait_until("the report", || rig.status().to_string().contains("SHPDECL.CSV"));
    assert_eq!(rig.list("inbox/r"), ["SHPDECL.CSV"]);
    assert_eq!(rig.processed("royal-mail").len(), 4);
}

#[test]
fn in_a_shared_inbox_a_correction_goes_to_its_jobs_route_whatever_its_name() {
    let rig = rig_for("flat");
    share_inbox(&rig, "*.rejected.csv");
    rig.drop("r", "SHP1.CSV", replaced(&sample("flat/SHP00001.CSV"), b"AUS", b"QQQ"));
    rig.once(1);
    let rejected = rig.find("error/r", "SHP1", "rejected.csv");
    let corrected = crate::rig::text(&rejected).replace("QQQ", "AUS");
    rig.drop("r", &rejected.file_name().unwrap().to_string_lossy(), corrected);
    rig.once(0);
    assert_eq!(rig.processed("royal-mail").last().unwrap(), PARCELS[1]);
    assert!(rig.list("outbox/declarations").is_empty());
}

#[test]
fn a_file_waits_for_the_marker_that_the_erp_writes() {
    let rig = rig_for("flat");
    rig.set("routes.r", "ready = 'marker'\nmarker = '{name}.OK'");
    rig.drop("r", "SHP1.CSV", sample("flat/SHP00001.CSV"));
    rig.drop("r", "SHP2.CSV", sample("flat/SHP00001.CSV"));
    rig.drop("r", "SHP2.ok", "");
    rig.once(0);
    assert_eq!(rig.list("inbox/r"), ["SHP1.CSV"]);
    assert_eq!(rig.result("r", "SHP2")["status"], "accepted");
}

#[test]
fn a_quiet_days_file_is_accepted_only_where_the_route_says_so() {
    let rig = rig_for("record-types");
    rig.drop("r", "MONDAY.TXT", "T|0\r\n");
    rig.once(1);
    assert_eq!(rig.result("r", "MONDAY")["status"], "rejected");

    rig.set("routes.r", "no-records = 'accept'");
    rig.drop("r", "TUESDAY.TXT", "T|0\r\n");
    rig.once(0);
    assert_eq!(rig.result("r", "TUESDAY")["status"], "accepted");

    // Its trailer says that there should have been more.
    rig.drop("r", "WEDNESDAY.TXT", "T|5\r\n");
    rig.once(1);
    assert_eq!(errors(&rig.result("r", "WEDNESDAY")), ["MAP009"]);
}

#[test]
fn half_a_pair_waits_for_its_own_partner() {
    let rig = rig_for("pair");
    rig.drop("r", "SHPLIN0007.CSV", sample("pair/SHPLIN0007.CSV"));
    rig.drop("r", "SHPHDR0008.CSV", sample("pair/SHPHDR0007.CSV"));
    rig.run(&["run", "--once"]);
    assert_eq!(rig.list("inbox/r"), ["SHPHDR0008.CSV", "SHPLIN0007.CSV"]);

    rig.drop("r", "shphdr0007.csv", sample("pair/SHPHDR0007.CSV"));
    rig.run(&["run", "--once"]);
    assert_eq!(each(&rig.result("r", "shphdr0007"), "status"), ["accepted"; 3]);
    assert_eq!(rig.list("inbox/r"), ["SHPHDR0008.CSV"]);
}

#[test]
fn half_a_pair_whose_partner_never_comes_is_answered() {
    let rig = rig_for("pair");
    rig.set("routes.r.pair", "wait = '0s'");
    rig.drop("r", "SHPLIN0007.CSV", sample("pair/SHPLIN0007.CSV"));
    rig.once(1);
    assert_eq!(errors(&rig.result("r", "SHPLIN0007")), ["MAP010"]);
    assert_has(&rig.error("r", "SHPLIN0007", "error.txt"), &["SHPHDR0007.CSV"]);
    assert_eq!(fs::read(rig.find("error/r", "SHPLIN0007", "CSV")).unwrap(), sample("pair/SHPLIN0007.CSV"));
}

#[test]
#[cfg_attr(not(debug_assertions), ignore = "a release build has no crash points")]
fn a_pair_is_filed_once_wherever_the_gateway_dies() {
    for point in ["claimed", "journalled", "reading", "enrolled", "staged", "renaming:1", "renaming:2"] {
        let rig = rig_for("pair");
        for name in ["SHPHDR0007.CSV", "SHPLIN0007.CSV"] {
            rig.drop("r", name, sample(&format!("pair/{name}")));
        }
        rig.crash_at(point, "r");
        rig.drain();
        assert_eq!(each(&rig.result("r", "SHPHDR0007"), "status"), ["accepted"; 3], "{point}");
        assert_eq!(rig.list("archive/r").len(), 2, "{point}");
        assert_eq!(rig.processed("royal-mail").len(), 3, "{point}");
    }
}
