//! An article master that is missing, half-written or changed.

use std::fs;

use super::{replaced, rig_for, sample};
use crate::rig::{assert_has, each};

#[test]
fn files_wait_while_the_table_cannot_be_used_and_the_admin_is_told() {
    let whole = sample("flat/articles.csv");
    let rig = rig_for("flat");
    let _gateway = rig.start();
    rig.drop("r", "SHP0.CSV", sample("flat/SHP00001.CSV"));
    rig.await_result("r", "SHP0");

    let half_written: [Option<&[u8]>; 3] = [None, Some(b""), Some(&whole[..whole.len() - 12])];
    for (number, table) in (1..).zip(half_written) {
        match table {
            Some(bytes) => fs::write(rig.path("articles.csv"), bytes).unwrap(),
            None => fs::remove_file(rig.path("articles.csv")).unwrap(),
        }
        let stem = format!("SHP{number}");
        rig.drop("r", &format!("{stem}.CSV"), sample("flat/SHP00001.CSV"));
        let is_reported = || rig.status()["troubles"].to_string().contains("look-up table articles");
        rig.wait_until("the incident", is_reported);
        assert!(!rig.has("r", &stem, "result.json"));

        fs::write(rig.path("articles.csv"), &whole).unwrap();
        assert_eq!(each(&rig.await_result("r", &stem), "status"), ["duplicate"; 3]);
        rig.wait_until("the incident's end", || !is_reported());
    }
    assert!(rig.list("error/r").is_empty());
}

#[test]
fn a_gateway_starts_without_the_table_and_its_other_routes_work() {
    let rig = rig_for("flat");
    fs::remove_file(rig.path("articles.csv")).unwrap();
    assert_has(&rig.expect(2, &["check"]).stderr, &["articles.csv"]);
    rig.drop("r", "SHP1.CSV", sample("flat/SHP00001.CSV"));
    rig.drop("declarations", "other.csv", crate::samples::declarations([1]));
    let _gateway = rig.start();
    assert_eq!(rig.await_result("declarations", "other")["status"], "accepted");
    fs::write(rig.path("articles.csv"), sample("flat/articles.csv")).unwrap();
    assert_eq!(rig.await_result("r", "SHP1")["status"], "accepted");
}

#[test]
fn a_new_article_is_rejected_by_name_until_the_table_has_it() {
    let rig = rig_for("flat");
    let export = replaced(&sample("flat/SHP00001.CSV"), b"A100", b"A400");
    let _gateway = rig.start();
    rig.drop("r", "SHP1.CSV", &export);
    assert_eq!(each(&rig.await_result("r", "SHP1"), "status"), ["rejected", "accepted", "accepted"]);
    assert_has(&rig.error("r", "SHP1", "error.txt"), &["A400", "articles", "ARTNO"]);

    let longer = [sample("flat/articles.csv"), b"A400,691200,PT,310\n".to_vec()].concat();
    fs::write(rig.path("articles.csv"), longer).unwrap();
    rig.drop("r", "SHP2.CSV", &export);
    assert_eq!(each(&rig.await_result("r", "SHP2"), "status"), ["accepted", "duplicate", "duplicate"]);
}
