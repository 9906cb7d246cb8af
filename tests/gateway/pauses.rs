//! `pause` and `resume`, as commands and as buttons.

use crate::cases::{CFIA, EPHYTO, ROYAL_MAIL};
use crate::console::client::between;
use crate::console::start;
use crate::rig::{Rig, assert_has, job};
use crate::samples::{declarations, item};

const HOUR: i64 = 3600;

#[track_caller]
fn as_user(rig: &Rig, user: &str, args: &[&str]) {
    let output = rig.command(args).env("SUDO_USER", user).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

#[test]
fn a_paused_route_checks_its_files_and_sends_them_only_when_it_is_resumed() {
    let rig = Rig::new();
    as_user(&rig, "night", &["pause", "declarations", "--reason", "maintenance"]);
    assert_has(&rig.expect(0, &["pause", "declarations"]).stdout, &["night", "Nothing has changed"]);
    rig.once(0);
    (ROYAL_MAIL.drop)(&rig, "orders", 1);
    rig.drop("declarations", "typo.csv", declarations([2]).replace("854442", "10129"));
    rig.drop_examples("hs-codes", &["new-products.csv"]);
    assert_has(&rig.once(1).stderr, &["Route declarations is paused (maintenance)"]);
    assert_eq!(rig.result("declarations", "typo")["status"], "rejected");
    assert!(
        rig.has("hs-codes", "new-products", "result.json")
            && !rig.has("declarations", "orders", "result.json")
    );
    assert_eq!(rig.status()["pauses"][0]["by"], "night (command line)");
    assert_has(&rig.expect(0, &["status"]).stdout, &["Route declarations is paused", "Waiting to be sent"]);
    assert_has(&rig.expect(0, &["find", "--status", "waiting"]).stdout, &[&format!("{}: waiting", item(1))]);

    let _gateway = rig.start();
    (CFIA.drop)(&rig, "shipment", 1);
    rig.await_result("commodities", "shipment");
    assert!(!rig.processed("royal-mail").contains(&item(1)));
    as_user(&rig, "desk", &["resume", "--route", "declarations"]);
    let result = rig.await_result("declarations", "orders");
    assert_eq!(result["status"], "accepted");
    assert_has(
        &rig.expect(0, &["show", job(&result)]).stdout,
        &[
            "desk (command line) resumed route declarations. night (command line) had paused it (maintenance).",
        ],
    );
    assert!(rig.status()["pauses"].is_null());
}

#[test]
fn paused_time_does_not_count_towards_giving_up_even_when_pauses_overlap() {
    // With one run throughout, since the time between runs hardly counts anyway. A lease would not survive the clock.
    let mut rig = Rig::on_sqlite();
    let _closed = rig.stop_sandbox();
    rig.set("", "give-up-after = '10h'");
    (ROYAL_MAIL.drop)(&rig, "orders", 1);
    let _gateway = rig.start();
    let tried = || rig.read("gateway.log").matches("could not be reached").count();
    rig.wait_until("an attempt", || tried() > 0);
    for (hour, code, command, name) in [
        (1, 0, "pause", "royal-mail"),
        (20, 0, "pause", "declarations"),
        (40, 1, "resume", "royal-mail"),
        (60, 0, "resume", "declarations"),
    ] {
        rig.set_clock(hour * HOUR);
        rig.expect(code, &[command, name]);
    }
    rig.set_clock(68 * HOUR);
    let before = tried();
    rig.wait_until("more attempts", || tried() > before + 1);
    assert_has(&rig.expect(0, &["find", &item(1)]).stdout, &[": waiting"]);

    // The hour before the pauses still counts.
    rig.set_clock(69 * HOUR + 60);
    assert_eq!(rig.await_result("declarations", "orders")["status"], "failed");
}

#[test]
fn a_paused_route_does_not_fail_with_the_other_routes_of_its_service() {
    let mut rig = Rig::new();
    rig.set("", "give-up-after = '0s'");
    let _closed = rig.stop_sandbox();
    rig.expect(0, &["pause", "declarations"]);
    (ROYAL_MAIL.drop)(&rig, "orders", 1);
    for _ in 0..2 {
        rig.drop_examples("hs-codes", &["new-products.csv"]);
        rig.once(1);
    }
    assert_eq!(rig.result("hs-codes", "new-products")["status"], "failed");
    assert!(!rig.has("declarations", "orders", "result.json"));
}

#[test]
fn a_paused_service_is_neither_polled_nor_probed() {
    let rig = Rig::new();
    rig.set("routes.incoming", "kind = 'ephyto-incoming'\nservice = 'ephyto'");
    (EPHYTO.drop)(&rig, "certificate", 1);
    for serial in 1..=3 {
        rig.misbehave("royal-mail", &["drop"]);
        (ROYAL_MAIL.drop)(&rig, &format!("lost{serial}"), serial);
        rig.once(1);
    }
    let calls = || ["ephyto", "royal-mail"].map(|service| rig.ledger(service).len());
    let before = calls();
    rig.expect(0, &["pause", "ephyto"]);
    rig.expect(0, &["pause", "--service", "royal-mail"]);
    (ROYAL_MAIL.drop)(&rig, "orders", 4);
    rig.once(1);
    assert_eq!(calls(), before);
    assert_eq!(rig.status()["troubles"], serde_json::json!([]));

    let _gateway = rig.start();
    (CFIA.drop)(&rig, "shipment", 1);
    rig.await_result("commodities", "shipment");
    assert_eq!(calls(), before);
    rig.expect(0, &["resume", "ephyto"]);
    rig.wait_until("a poll", || calls()[0] > before[0]);
}

#[test]
fn a_pause_outlasts_a_new_name() {
    let rig = Rig::new();
    rig.expect(0, &["pause", "declarations"]);
    rig.expect(0, &["pause", "cfia"]);
    rig.once(0);
    rig.edit(|config| {
        for (table, old, new) in [("routes", "declarations", "parcels"), ("services", "cfia", "airs")] {
            let table = config[table].as_table_mut().unwrap();
            let moved = table.remove(old).unwrap();
            table.insert(new.into(), moved);
        }
    });
    rig.set("routes.parcels", "renamed-from = 'declarations'\ninbox = 'inbox/declarations'");
    rig.set("routes.commodities", "service = 'airs'");
    (ROYAL_MAIL.drop)(&rig, "orders", 1);
    (CFIA.drop)(&rig, "shipment", 1);
    assert_has(&rig.once(1).stderr, &["Route parcels is paused", "Service airs is paused"]);
    assert!(rig.ledger("royal-mail").is_empty() && rig.ledger("cfia").is_empty());
}

#[test]
fn what_cannot_be_paused_or_resumed_is_refused_by_name() {
    let rig = Rig::new();
    rig.set("routes.cfia", "kind = 'cfia-commodities'\nservice = 'cfia'");
    for (args, refusal) in [
        (&["pause", "imagse"][..], "no route or service imagse"),
        (&["pause", "--service", "images"], "no service images"),
        (&["pause", "cfia"], "both a route and a service"),
        (&["pause", "image-verdicts"], "makes no calls"),
        (&["resume", "images"], "nobody has paused route images"),
    ] {
        assert_has(&rig.expect(2, args).stderr, &[refusal]);
    }
}

#[test]
fn the_console_pauses_and_resumes_and_shows_it() {
    let rig = Rig::new();
    let (_gateway, console) = start(&rig);
    let token = between(&console.page("/pauses"), r#"name="token" value=""#, "\"").to_owned();
    let press = |path, fields| console.send("POST", path, &[], &format!("token={token}&{fields}")).status();
    assert_eq!([press("/pause", "target="), press("/pause", "target=route+nowhere")], [400, 409]);
    assert_eq!(press("/pause", "target=service+royal-mail&reason=%3Cb%3Eupgrade"), 303);
    (ROYAL_MAIL.drop)(&rig, "orders", 1);
    rig.wait_until("the record", || console.page("/search?status=waiting").contains("1 found"));
    assert_has(&console.page("/"), &["Service royal-mail is paused", "&lt;b&gt;upgrade", "badge paused"]);
    assert_has(
        &console.page("/metrics"),
        &["borderdrop_paused{route=\"declarations\"} 1\n", "borderdrop_paused{route=\"images\"} 0\n"],
    );
    assert_eq!(console.page("/healthz"), "ok\n");
    assert!(rig.ledger("royal-mail").is_empty());

    assert_eq!([(); 2].map(|()| press("/resume", "target=service+royal-mail")), [303, 409]);
    assert_eq!(rig.await_result("declarations", "orders")["status"], "accepted");
    assert_has(&console.page("/pauses"), &["&lt;b&gt;upgrade", "A person resumed it at"]);
}
