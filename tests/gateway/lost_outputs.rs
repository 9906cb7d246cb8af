//! An outbox that is emptied or replaced while outputs lie hidden in it.

use std::fs;

use crate::cases::ROYAL_MAIL;
use crate::commands::tree;
use crate::rig::{Rig, each};
use crate::samples::{declarations, govcbr, item, urn};

const OUTBOX: &str = "outbox/declarations";

/// Removes hidden files too. Returns the other files' names without their job ids.
fn empty(rig: &Rig, folder: &str) -> Vec<String> {
    let names = rig.list(folder);
    for file in tree(&rig.path(folder)) {
        fs::remove_file(file).unwrap();
    }
    names.iter().map(|name| name.splitn(3, '.').last().unwrap().to_owned()).collect()
}

fn outputs() -> [&'static str; 4] {
    ["aperak.edi", "response-1.xml", "result.csv", "result.json"]
}

#[test]
fn results_that_waited_for_the_archive_appear_though_the_outbox_was_emptied_or_replaced() {
    for outbox in [OUTBOX, "new-outbox"] {
        let rig = Rig::new();
        rig.set("routes.declarations", "archive = 'share'");
        let gateway = rig.start();
        (ROYAL_MAIL.drop)(&rig, "orders", 1);
        rig.wait_until("the archive to be missed", || rig.read("gateway.log").contains("in place"));
        if outbox == OUTBOX {
            assert!(empty(&rig, OUTBOX).is_empty());
        } else {
            fs::create_dir(rig.path(outbox)).unwrap();
            rig.set("routes.declarations", &format!("outbox = '{outbox}'"));
            rig.wait_until("the reload", || rig.read("gateway.log").contains("The edited config is in use"));
        }
        fs::create_dir(rig.path("share")).unwrap();
        rig.wait_until("the result", || !rig.find_all(outbox, "orders", "result.json").is_empty());
        rig.kill(gateway);
        rig.once(0);

        assert_eq!(tree(&rig.path(outbox)).len(), outputs().len(), "no hidden file is left");
        assert_eq!(empty(&rig, outbox), outputs());
        assert_eq!(rig.list("share").len(), 1);
        assert_eq!(rig.processed("royal-mail"), [item(1)]);
    }
}

#[test]
fn only_the_outputs_that_have_not_appeared_are_written_again() {
    let rig = Rig::new();
    rig.set("routes.declarations", "error = 'share'");
    fs::create_dir(rig.path("share")).unwrap();
    rig.misbehave("royal-mail", &["always unavailable"]);
    rig.drop("declarations", "orders.csv", declarations([1]));
    rig.once(1);
    // A folder with the last output's name stops the publication just before its end.
    let job = rig.status()["waiting"][0]["job"].as_str().unwrap().to_owned();
    let obstacle = rig.path(&format!("{OUTBOX}/orders.{job}.result.json"));
    fs::create_dir(&obstacle).unwrap();
    rig.misbehave("royal-mail", &[]);
    rig.wait_until("the first outputs", || {
        rig.once(1);
        rig.has("declarations", "orders", "result.csv")
    });
    fs::remove_dir(obstacle).unwrap();
    assert!(empty(&rig, OUTBOX).contains(&"result.csv".to_owned()));
    rig.once(0);
    assert_eq!(empty(&rig, OUTBOX), ["result.json"]);
}

#[cfg_attr(not(debug_assertions), ignore = "a release build has no crash points")]
#[test]
fn an_update_that_was_lost_in_a_crash_keeps_its_number_and_its_news() {
    let rig = crate::cbsa::rig();
    (crate::cases::CBSA.drop)(&rig, "list", 1);
    rig.once(0);
    empty(&rig, "outbox/images");
    rig.drop("image-verdicts", "mail.edi", govcbr("313", &urn(1), 0, "RCS+15+1::05'ERC+5E9'"));
    rig.crash_at("renaming", "images");
    assert!(empty(&rig, "outbox/images").is_empty() && empty(&rig, "error/images").is_empty());
    rig.run(&["run", "--once"]);

    let update = rig.update("images", "list", 1);
    assert_eq!(each(&update, "status"), ["rejected"]);
    assert_eq!(update["records"][0]["changed"], true);
    assert!(empty(&rig, "outbox/images").iter().all(|name| name.starts_with("update-1.")));
    assert!(empty(&rig, "error/images").iter().any(|name| name.ends_with(".txt")));
}

#[cfg_attr(not(debug_assertions), ignore = "a release build has no crash points")]
#[test]
fn a_result_in_the_erps_layout_appears_once_whatever_becomes_of_its_hidden_file() {
    type Upset = fn(&Rig);
    let remove_all: Upset = |rig| _ = empty(rig, OUTBOX);
    let remove_hidden: Upset = |rig| {
        for file in tree(&rig.path(OUTBOX)).iter().filter(|file| file.extension().unwrap() == "tmp") {
            fs::remove_file(file).unwrap();
        }
    };
    let collect: Upset = |rig| fs::remove_file(rig.path(OUTBOX).join("orders.RES")).unwrap();
    for (point, upset, appears) in [
        ("result-renaming", remove_all, true),
        ("result-published", remove_hidden, true),
        ("result-published", collect, false),
    ] {
        let rig = Rig::new();
        let layout =
            "results = [{ name = '{name}.RES', per = 'record', fields = [{ from = 'key', width = 13 }] }]";
        rig.set("routes.declarations", layout);
        (ROYAL_MAIL.drop)(&rig, "orders", 1);
        rig.crash_at(point, "declarations");
        upset(&rig);
        rig.once(0);
        ROYAL_MAIL.assert_good(&rig.result("declarations", "orders"));
        let result = fs::read_to_string(rig.path(OUTBOX).join("orders.RES")).ok();
        assert_eq!(result.map(|text| text.trim().to_owned()), appears.then(|| item(1)), "{point}");

        empty(&rig, OUTBOX);
        rig.once(0);
        assert!(tree(&rig.path(OUTBOX)).is_empty(), "{point}");
    }
}
