//! Three gateways on one PostgreSQL journal.

#![cfg(unix)]

use std::process::Command;
use std::time::Duration;

use rustix::process::Signal;

use crate::cases::{self, CBSA, ROYAL_MAIL};
use crate::corrections::{self, editor::Form};
use crate::crashes::drop_some;
use crate::database::Database;
use crate::judge::Erp;
use crate::rig::{Process, Rig, assert_has, each, job};
use crate::samples::{DECLARATION_HEADER, item, manifest, pdf, piece, urn};

fn rig() -> Rig {
    let mut rig = Rig::without_sandbox();
    assert!(rig.database.is_some(), "set BORDERDROP_TEST_POSTGRES");
    rig.start_sandbox_without_verdicts();
    rig.set("", "lease = '5s'\nscan-interval = '100ms'");
    rig
}

impl Rig {
    fn live_processes(&self) -> Vec<u64> {
        let nodes = self.status()["nodes"].as_array().unwrap().clone();
        nodes
            .iter()
            .filter(|node| node["alive"] == true)
            .map(|node| node["process"].as_u64().unwrap())
            .collect()
    }

    /// Each sees the folders under a path of its own, as if it had mounted them elsewhere.
    fn start_node(&self) -> Process {
        let mount = self.path(&format!("mount-{}", uuid::Uuid::new_v4()));
        std::fs::create_dir(&mount).unwrap();
        for name in ["inbox", "outbox", "error", "archive", "sandbox", "config.toml"] {
            std::os::unix::fs::symlink(self.path(name), mount.join(name)).unwrap();
        }
        self.spawn(&mut self.command(&["run", "--config", mount.join("config.toml").to_str().unwrap()]))
    }

    fn start_nodes(&self, count: usize) -> Vec<Process> {
        let nodes = (0..count).map(|_| self.start_node()).collect();
        self.wait_until("the nodes", || self.live_processes().len() == count);
        nodes
    }

    fn calls(&self) -> usize {
        std::fs::read_to_string(self.path("sandbox/ledger.jsonl")).unwrap_or_default().lines().count()
    }

    fn await_quiet(&self, erp: &mut Erp) {
        self.wait_until("every result", || erp.has_every_result(self));
        self.wait_until("quiet", || self.status()["unpublished"][0].is_null());
    }
}

#[test]
#[ignore = "needs BORDERDROP_TEST_POSTGRES"]
fn nodes_that_start_together_share_duplicates_order_urns_and_references() {
    let rig = rig();
    rig.set("routes.images", "urn-range = { account = '12345', first = 100, last = 199 }");
    rig.set("services.royal-mail", "concurrency = 1");
    let _nodes = rig.start_nodes(3);
    for version in 0..12 {
        rig.drop(
            "declarations",
            &format!("v{version:02}.csv"),
            format!("{DECLARATION_HEADER}{}", piece(1, &format!("V{}", version / 2))),
        );
        rig.drop("images", &format!("scan{version}.pdf"), pdf(&version.to_string()));
        rig.drop(
            "images",
            &format!("m{version}.csv"),
            manifest(&[(&format!("scan{version}.pdf"), 1)]).replace(&urn(1), ""),
        );
    }
    let mut references = std::collections::BTreeSet::new();
    for version in 0..12 {
        let status = if version % 2 == 0 { "accepted" } else { "duplicate" };
        assert_eq!(each(&rig.await_result("declarations", &format!("v{version:02}")), "status"), [status]);
        rig.await_result("images", &format!("m{version}"));
        for (route, name) in [("declarations", format!("v{version:02}")), ("images", format!("m{version}"))] {
            let aperak = rig.outbox(route, &name, "aperak.edi");
            let reference = aperak.rsplit('+').next().unwrap().to_owned();
            assert!(references.insert(reference), "an interchange reference was used twice");
        }
    }
    let mut urns = rig.processed("cbsa");
    urns.sort();
    assert_eq!(urns, (100..112).map(urn).collect::<Vec<_>>());
    assert_eq!(rig.processed("royal-mail").len(), 6);
}

#[test]
#[ignore = "needs BORDERDROP_TEST_POSTGRES"]
fn every_node_sends_and_a_rate_holds_for_them_all() {
    let rig = rig();
    rig.set("services.cbsa", "concurrency = 1");
    rig.set("services.royal-mail", "rate = '1/h'");
    rig.set("routes.declarations", "share-calls = false");
    rig.misbehave("cbsa", &["always hang"]);
    let _nodes = rig.start_nodes(3);
    for case in [ROYAL_MAIL, CBSA] {
        for serial in 1..=5 {
            (case.drop)(&rig, &format!("file{serial}"), serial);
        }
    }
    rig.wait_until("a call from each", || {
        rig.ledger("cbsa").len() == 3 && !rig.ledger("royal-mail").is_empty()
    });
    // Each turn that is given out moves the next free one by an hour.
    let two_turns = jiff::Timestamp::now().checked_add(Duration::from_mins(90)).ok();
    rig.wait_until("a second call to ask for its turn", || rig.next_free_turn("royal-mail") > two_turns);
    (cases::CFIA.drop)(&rig, "meanwhile", 1);
    rig.await_result("commodities", "meanwhile");
    assert_eq!(rig.ledger("royal-mail").len(), 1);
}

#[cfg(debug_assertions)]
#[test]
#[ignore = "needs BORDERDROP_TEST_POSTGRES"]
fn a_claim_that_was_never_journalled_is_taken_over() {
    let rig = rig();
    let mut doomed = rig.spawn(rig.command(&["run"]).env("BORDERDROP_CRASH_AT", "claimed@declarations"));
    (cases::CFIA.drop)(&rig, "first", 1);
    cases::CFIA.assert_good(&rig.await_result("commodities", "first"));
    let _successor = rig.start_node();
    rig.wait_until("both", || rig.live_processes().len() == 2);
    (ROYAL_MAIL.drop)(&rig, "orders", 1);
    assert_eq!(doomed.0.wait().unwrap().code(), Some(137));
    ROYAL_MAIL.assert_good(&rig.await_result("declarations", "orders"));
}

#[cfg(debug_assertions)]
#[test]
#[ignore = "needs BORDERDROP_TEST_POSTGRES"]
fn a_node_that_wakes_after_losing_its_lease_sends_and_publishes_nothing() {
    for (point, status, filings) in
        [("taken", "submitted", 1), ("intent", "held", 0), ("renaming", "submitted", 1)]
    {
        let rig = rig();
        let mut erp = Erp::default();
        std::fs::write(rig.path("hang"), "").unwrap();
        let frozen = rig.spawn(rig.command(&["run"]).env("BORDERDROP_HANG_AT", format!("{point}@images")));
        erp.drop(&rig, CBSA, 1);
        rig.wait_until(point, || rig.read("hang") == point);
        frozen.signal(Signal::STOP);

        let _successor = rig.start_node();
        assert_eq!(rig.await_result("images", "file1")["status"], status);
        erp.collect(&rig);
        std::fs::remove_file(rig.path("hang")).unwrap();
        frozen.signal(Signal::CONT);
        rig.wait_until("it to join again", || rig.live_processes().len() == 2);
        rig.await_quiet(&mut erp);
        erp.judge(&rig, point);
        assert_eq!(rig.processed("cbsa").len(), filings, "{point}");
    }
}

#[test]
#[ignore = "needs BORDERDROP_TEST_POSTGRES and BORDERDROP_TEST_POSTGRES_RESTART, and the server to itself"]
fn the_promise_holds_through_kills_freezes_and_a_database_restart() {
    let rig = rig();
    let mut erp = Erp::default();
    let mut random = fastrand::Rng::with_seed(3);
    let mut serial = 1;
    for case in cases::ALL {
        rig.misbehave(case.service, &["always slow 30"]);
    }
    let mut nodes = rig.start_nodes(3);
    for failure in ["kill", "freeze", "restart", "kill", "restart", "freeze", "kill"] {
        let calls = rig.calls();
        drop_some(&rig, &mut erp, &mut random, &mut serial, 80);
        rig.wait_until("some calls", || rig.calls() > calls + 5);
        // The oldest, since it is the likeliest to have the inboxes.
        let victim = nodes.remove(0);
        match failure {
            "kill" => {
                drop(victim);
                nodes.push(rig.start_node());
            }
            "freeze" => {
                victim.signal(Signal::STOP);
                rig.await_quiet(&mut erp);
                rig.wait_until("its lease to end", || !rig.live_processes().contains(&victim.0.id().into()));
                victim.signal(Signal::CONT);
                nodes.push(victim);
            }
            _ => {
                let restart = std::env::var("BORDERDROP_TEST_POSTGRES_RESTART").unwrap();
                assert!(Command::new("sh").args(["-c", &restart]).status().unwrap().success());
                nodes.insert(0, victim);
            }
        }
        rig.await_quiet(&mut erp);
    }
    rig.wait_until("three nodes", || rig.live_processes().len() == 3);
    let tally = erp.judge(&rig, "the cluster");
    assert_eq!(tally.records, 560);

    for case in cases::ALL {
        erp.drop(&rig, *case, serial);
    }
    rig.await_quiet(&mut erp);
    assert_eq!(erp.judge(&rig, "afterwards").held, tally.held, "with no failure, nothing more is held");
}

#[test]
#[ignore = "needs BORDERDROP_TEST_POSTGRES"]
fn a_journal_is_copied_whole_and_once() {
    let mut rig = Rig::on_sqlite();
    let database = Database::from_environment().unwrap();
    rig.start_sandbox_without_verdicts();
    rig.misbehave("cbsa", &["drop"]);
    (ROYAL_MAIL.drop)(&rig, "filed", 1);
    (CBSA.drop)(&rig, "held", 1);
    rig.once(1);
    rig.misbehave("royal-mail", &["unavailable"]);
    (ROYAL_MAIL.drop)(&rig, "waiting", 2);
    rig.once(1);
    let held = rig.result("images", "held");
    let before = (rig.status(), rig.expect(0, &["show", job(&held)]).stdout);

    rig.set("", &format!("journal = '{}'", database.url));
    assert_has(&rig.once(2).stderr, &["borderdrop journal copy"]);
    assert_has(&rig.expect(0, &["journal", "copy"]).stdout, &["Copied 3 jobs"]);
    rig.expect(2, &["journal", "copy"]);
    assert_eq!((rig.status(), rig.expect(0, &["show", job(&held)]).stdout), before);

    (ROYAL_MAIL.drop)(&rig, "again", 1);
    rig.expect(0, &["resolve", job(&held), "--filed"]);
    rig.once(0);
    assert_eq!(rig.processed("royal-mail"), [item(1), item(2)]);
}

#[test]
#[ignore = "needs BORDERDROP_TEST_POSTGRES, with TLS and a user `guarded` as .ci/postgres sets them up"]
fn the_database_is_reached_over_tls_with_a_secret_password() {
    let rig = rig();
    let url = rig.database.as_ref().unwrap().url.replace("postgres@", "guarded@");
    let ca = std::env::var("BORDERDROP_TEST_POSTGRES_CA").unwrap();
    rig.set("", &format!("journal = '{url}'\njournal-password = {{ env = 'PASSWORD' }}"));
    let run = |password: &str, ca: Option<&str>| {
        if let Some(ca) = ca {
            rig.set("", &format!("journal-tls = {{ ca = '{ca}' }}"));
        }
        let output = rig.command(&["run", "--once"]).env("PASSWORD", password).output().unwrap();
        assert!(!String::from_utf8_lossy(&output.stderr).contains(password));
        output.status.code()
    };
    assert_eq!(run("guarded-password", None), Some(2), "the server admits this user over TLS only");
    assert_eq!(run("guarded-password", Some("sandbox/ca.pem")), Some(2), "another authority");
    assert_eq!(run("another-password", Some(&ca)), Some(2));
    assert_eq!(run("guarded-password", Some(&ca)), Some(0));
}

#[test]
#[ignore = "needs BORDERDROP_TEST_POSTGRES"]
fn two_operators_at_two_gateways_correct_a_parcel_once() {
    let rig = rig();
    let first = corrections::orders(&rig, &[corrections::faulty(1)]);
    let gateways = [(); 2].map(|()| crate::console::start(&rig));
    let forms = [0, 1].map(|at| {
        Form::open(&gateways[at].1, &first).retype("10129", "854442").retype(&item(1), &item(at as u32 + 2))
    });
    let mut words = std::thread::scope(|scope| {
        let click = |at: usize| {
            let (form, console) = (&forms[at], &gateways[at].1);
            scope.spawn(move || form.send(console))
        };
        [0, 1].map(click).map(|click| click.join().unwrap())
    });
    words.sort();
    assert_eq!(words, ["corrected", "corrected-before"]);
    assert_eq!(rig.await_update("declarations", "orders", 1)["status"], "accepted");
    assert_eq!(rig.processed("royal-mail").len(), 1);
}

#[test]
#[ignore = "needs BORDERDROP_TEST_POSTGRES"]
fn a_service_whose_lock_is_taken_holds_up_no_other() {
    let rig = rig();
    let _node = rig.start_nodes(1);
    (ROYAL_MAIL.drop)(&rig, "first", 1);
    rig.await_result(ROYAL_MAIL.route, "first");

    let url = &rig.database.as_ref().unwrap().url;
    let mut other_gateway = postgres::Client::connect(url, postgres::NoTls).unwrap();
    other_gateway
        .batch_execute("SELECT pg_advisory_lock(hashtextextended('borderdrop royal-mail', 0))")
        .unwrap();
    (ROYAL_MAIL.drop)(&rig, "second", 2);
    (CBSA.drop)(&rig, "image", 1);
    rig.await_result(CBSA.route, "image");
    assert_eq!(rig.processed("royal-mail"), [item(1)]);

    drop(other_gateway);
    rig.await_result(ROYAL_MAIL.route, "second");
}
