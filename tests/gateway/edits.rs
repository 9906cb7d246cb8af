//! Routes and services that are renamed, removed or moved while work waits.

use std::fs;

use crate::cases::{CBSA, Case, ROYAL_MAIL};
use crate::console;
use crate::rig::{Rig, assert_has, each, job};
use crate::samples::{DECLARATION_HEADER, item, piece};

impl Rig {
    pub fn rename(&self, table: &str, from: &str, to: &str) {
        self.edit(|config| {
            let table = config[table].as_table_mut().unwrap();
            let keys = table.remove(from).unwrap();
            table.insert(to.to_owned(), keys);
        });
    }

    /// Names a route's default folders in the config, so that they stay when it is renamed.
    pub fn pin_folders(&self, route: &str) {
        for role in ["inbox", "outbox", "error", "archive"] {
            self.set(&format!("routes.{route}"), &format!("{role} = '{role}/{route}'"));
        }
    }

    fn remove(&self, table: &str, name: &str) {
        self.edit(|config| _ = config[table].as_table_mut().unwrap().remove(name));
    }

    fn troubles(&self) -> String {
        self.status()["troubles"].to_string()
    }
}

/// A rig in which `waiting.csv` waits, because its service is unavailable until it is told otherwise.
fn with_waiting_work(case: Case) -> Rig {
    let mut rig = Rig::without_sandbox();
    rig.start_sandbox_without_verdicts();
    rig.keep_only(case.route);
    rig.misbehave(case.service, &["always unavailable"]);
    (case.drop)(&rig, "waiting", 1);
    rig.once(1);
    rig
}

#[test]
fn a_renamed_route_carries_on_its_work_and_its_keys() {
    for is_running in [false, true] {
        let rig = with_waiting_work(ROYAL_MAIL);
        rig.pin_folders("declarations");
        let running = is_running.then(|| console::start(&rig));
        rig.rename("routes", "declarations", "parcels");
        rig.expect(0, &["check"]);
        let _gateway = running.unwrap_or_else(|| console::start(&rig));
        rig.await_log("It carries on the jobs of route declarations", 1);

        rig.drop("declarations", "later.csv", format!("{DECLARATION_HEADER}{}", piece(1, "Lamp")));
        rig.misbehave("royal-mail", &[]);
        assert_eq!(rig.await_result("declarations", "waiting")["route"], "parcels");
        ROYAL_MAIL.assert_good(&rig.await_result("declarations", "later"));
        assert_eq!(rig.filed("royal-mail"), [item(1), item(1)]);
    }
}

#[test]
fn a_route_that_takes_new_folders_with_its_name_must_say_what_it_was() {
    let rig = with_waiting_work(CBSA);
    rig.misbehave("cbsa", &[]);
    rig.rename("routes", "images", "scans");
    assert_has(&rig.expect(2, &["check"]).stderr, &["route images", "renamed-from = \"images\""]);
    rig.once(1);
    assert_has(&rig.troubles(), &["stranded"]);

    rig.set("routes.scans", "renamed-from = 'images'");
    assert_has(&rig.expect(2, &["check"]).stderr, &["Move them there from", "images"]);
    rig.once(1);
    assert!(rig.filed("cbsa").is_empty() && !rig.has("scans", "waiting", "result.json"));

    fs::rename(rig.path("inbox/images/.borderdrop"), rig.path("inbox/scans/.borderdrop")).unwrap();
    rig.expect(0, &["check"]);
    rig.drain();
    CBSA.assert_good(&rig.result("scans", "waiting"));
    assert_eq!(rig.list("archive/scans").len(), 2);
    assert_eq!(rig.troubles(), "[]");
}

#[test]
fn a_hold_follows_its_route_to_the_new_name() {
    let rig = console::fragile();
    let held = console::hold(&rig, "scan", 1);
    rig.pin_folders("images");
    rig.rename("routes", "images", "scans");
    rig.once(1);
    rig.expect(0, &["resolve", &held, "--not-filed"]);
    rig.once(0);
    CBSA.assert_good(&rig.update("images", "scan", 1));
}

#[test]
fn an_edit_that_would_leave_work_behind_waits_until_that_is_finished() {
    type Edit = fn(&Rig);
    let edits: [(Edit, &str); 3] = [
        (|rig| rig.set("routes.images", "inbox = 'elsewhere'"), "Move them there from"),
        (|rig| rig.set("routes.images", "kind = 'cbsa-responses'"), "is now of kind cbsa-responses"),
        (
            |rig| {
                rig.edit(|config| {
                    config["routes"].as_table_mut().unwrap().remove("images");
                    config["services"].as_table_mut().unwrap().remove("cbsa");
                });
            },
            "no longer in the config",
        ),
    ];
    for (edit, why) in edits {
        let rig = with_waiting_work(CBSA);
        rig.set("routes.codes", "kind = 'royal-mail-hs-codes'\nservice = 'royal-mail'");
        fs::create_dir(rig.path("elsewhere")).unwrap();
        let _gateway = console::start(&rig);
        edit(&rig);
        rig.wait_until("the refusal", || rig.troubles().contains(why));
        assert_has(&rig.expect(2, &["check"]).stderr, &[why]);

        rig.misbehave("cbsa", &[]);
        CBSA.assert_good(&rig.await_result("images", "waiting"));
        rig.await_log("The edited config is in use", 1);
        assert_eq!(rig.list("archive/images").len(), 2);
        rig.wait_until("the trouble to end", || rig.troubles() == "[]");
    }
}

#[test]
fn after_a_restart_with_another_inbox_the_work_waits_for_its_files() {
    let rig = with_waiting_work(CBSA);
    rig.misbehave("cbsa", &[]);
    // It has been an inbox before, so it is not the want of this folder that stops the work.
    fs::create_dir_all(rig.path("elsewhere/.borderdrop")).unwrap();
    rig.set("routes.images", "inbox = 'elsewhere'");
    rig.once(1);
    assert!(!rig.has("images", "waiting", "result.json"));
    assert_has(&rig.troubles(), &["Move them there from"]);

    let (_gateway, console) = console::start(&rig);
    assert_eq!(console.get("/healthz").body, "inbox images\n");
    for entry in fs::read_dir(rig.path("inbox/images/.borderdrop")).unwrap() {
        let entry = entry.unwrap();
        fs::rename(entry.path(), rig.path("elsewhere/.borderdrop").join(entry.file_name())).unwrap();
    }
    CBSA.assert_good(&rig.await_result("images", "waiting"));
    assert_eq!(rig.list("archive/images").len(), 2);
    rig.wait_until("health", || console.get("/healthz").status() == 200);
}

#[cfg_attr(not(debug_assertions), ignore = "a release build has no crash points")]
#[test]
fn a_claim_that_never_reached_the_journal_is_not_left_behind_either() {
    let rig = Rig::new();
    (ROYAL_MAIL.drop)(&rig, "taken", 1);
    rig.crash_at("claimed", "declarations");
    fs::create_dir(rig.path("elsewhere")).unwrap();
    rig.set("routes.declarations", "inbox = 'elsewhere'");
    assert_has(&rig.expect(2, &["check"]).stderr, &["Move them there from"]);
    rig.once(1);
    fs::rename(rig.path("inbox/declarations/.borderdrop"), rig.path("elsewhere/.borderdrop")).unwrap();
    rig.once(0);
    ROYAL_MAIL.assert_good(&rig.result("declarations", "taken"));
}

#[test]
fn after_a_restart_with_another_kind_the_old_work_is_untouched_and_reported() {
    let rig = with_waiting_work(ROYAL_MAIL);
    rig.misbehave("royal-mail", &[]);
    rig.set("routes.declarations", "kind = 'royal-mail-hs-codes'");
    let (gateway, console) = console::start(&rig);
    rig.drop("declarations", "ask.csv", "description\nflower\n");
    assert_eq!(rig.await_result("declarations", "ask")["status"], "accepted");
    assert!(!rig.has("declarations", "waiting", "result.json"));
    assert_eq!(console.get("/healthz").body, "stranded declarations (royal-mail-declarations)\n");
    assert_has(&rig.troubles(), &["Put the kind back"]);
    rig.expect(2, &["check"]);
    gateway.stop();

    rig.set("routes.declarations", "kind = 'royal-mail-declarations'");
    rig.drain();
    assert_eq!(each(&rig.result("declarations", "waiting"), "status"), ["accepted"]);
    assert_eq!(rig.troubles(), "[]");
}

#[test]
fn work_follows_its_route_to_a_renamed_service_with_a_warning() {
    let rig = with_waiting_work(ROYAL_MAIL);
    rig.misbehave("royal-mail", &[]);
    rig.rename("services", "royal-mail", "post");
    rig.set("routes.declarations", "service = 'post'");
    assert_has(
        &rig.expect(0, &["check"]).stdout,
        &["Warning: What waits on route declarations", "service post"],
    );
    rig.drain();
    ROYAL_MAIL.assert_good(&rig.result("declarations", "waiting"));
}

#[test]
fn a_result_that_waits_for_its_name_is_work_too() {
    let rig = Rig::new();
    rig.pin_folders("declarations");
    rig.set(
        "routes.declarations",
        "results = [{ name = 'ANSWER.TXT', fields = [{ from = 'job', width = 13 }] }]",
    );
    for (name, serial) in [("first", 1), ("second", 2)] {
        (ROYAL_MAIL.drop)(&rig, name, serial);
        rig.run(&["run", "--once"]);
    }
    let config = rig.read("config.toml");
    rig.remove("routes", "declarations");
    assert_has(&rig.expect(2, &["check"]).stderr, &["Work waits on route declarations"]);
    assert_has(&rig.troubles(), &["stranded"]);
    rig.once(1);

    fs::write(rig.path("config.toml"), config).unwrap();
    rig.rename("routes", "declarations", "parcels");
    fs::remove_file(rig.path("outbox/declarations/ANSWER.TXT")).unwrap();
    rig.once(0);
    assert_has(&rig.read("outbox/declarations/ANSWER.TXT"), &[job(&rig.result("declarations", "second"))]);
}

#[test]
fn a_route_of_the_same_kind_does_not_inherit_what_is_not_its_own() {
    let rig = with_waiting_work(ROYAL_MAIL);
    rig.misbehave("royal-mail", &[]);
    rig.remove("routes", "declarations");
    rig.set("routes.other-customer", "kind = 'royal-mail-declarations'\nservice = 'royal-mail'");
    rig.once(1);
    assert!(rig.filed("royal-mail").is_empty());
    assert_has(&rig.troubles(), &["stranded"]);
}

#[test]
fn an_original_that_is_lost_for_good_is_reported_and_not_taken_as_moved() {
    let rig = with_waiting_work(ROYAL_MAIL);
    rig.misbehave("royal-mail", &[]);
    fs::remove_dir_all(rig.path("inbox/declarations/.borderdrop")).unwrap();
    rig.once(1);
    assert_has(&rig.troubles(), &["make an empty one"]);
    fs::create_dir(rig.path("inbox/declarations/.borderdrop")).unwrap();
    rig.drain();
    assert_eq!(rig.result("declarations", "waiting")["messages"][0]["code"], "JOB041");
}
