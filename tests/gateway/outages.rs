//! Services that misbehave.

use std::time::Duration;

use crate::cases::{self, CBSA, CFIA, ETIR, ROYAL_MAIL};
use crate::rig::{Rig, assert_has, each, errors, job};
use crate::samples::{DECLARATION_HEADER, declarations, item, piece};

#[test]
fn files_wait_out_an_outage_across_restarts() {
    let mut rig = Rig::new();
    let stopped = rig.stop_sandbox();
    let keys: Vec<_> = cases::ALL.iter().map(|case| (case.drop)(&rig, "file", 1)).collect();
    rig.once(1);
    assert_eq!(rig.status()["waiting"].as_array().unwrap().len(), cases::ALL.len());
    assert_has(&rig.expect(0, &["status"]).stdout, &["royal-mail (down", "could not be reached"]);
    assert!(cases::ALL.iter().all(|case| !rig.has(case.route, "file", "result.json")));

    drop(stopped);
    rig.start_sandbox();
    let _gateway = rig.start();
    for (case, key) in cases::ALL.iter().zip(keys) {
        case.assert_good(&rig.await_result(case.route, "file"));
        assert_eq!(case.filings(&rig, &key), 1);
    }
}

#[test]
fn what_was_not_processed_is_tried_again_and_never_held() {
    let rig = Rig::new();
    let _gateway = rig.start();
    let own_faults = |service| match service {
        "royal-mail" => vec!["fault E0001", "fault E0009", "fault E0010"],
        "cfia" => vec!["fault ERR001", "fault ERR004"],
        "cbsa" => vec!["fault 500"],
        _ => vec![],
    };
    for case in cases::ALL {
        let mut script = vec!["unavailable", "throttle 1", "unauthorized"];
        script.extend(own_faults(case.service));
        rig.misbehave(case.service, &script);
    }
    let keys: Vec<_> = cases::ALL.iter().map(|case| (case.drop)(&rig, "file", 1)).collect();
    for (case, key) in cases::ALL.iter().zip(keys) {
        case.assert_good(&rig.await_result(case.route, "file"));
        assert_eq!(case.filings(&rig, &key), 1);
    }
}

#[test]
fn an_unusable_reply_is_repeated_only_where_that_is_safe() {
    let mut rig = Rig::without_sandbox();
    rig.start_sandbox_without_verdicts();
    for case in cases::ALL {
        rig.set(&format!("services.{}", case.service), "timeout = '5s'");
    }
    let _gateway = rig.start();
    let modes = ["drop", "cut", "proxy-html 200", "proxy-html 502", "lost-upstream", "wrong-reply", "hang"];
    for (serial, mode) in (1..).zip(modes) {
        let name = format!("file{serial}");
        let mut keys = Vec::new();
        for case in cases::ALL {
            rig.misbehave(case.service, &[&format!("{}{mode}", case.on_filing)]);
            keys.push((case.drop)(&rig, &name, serial));
        }
        for (case, key) in cases::ALL.iter().zip(keys) {
            let result = rig.await_result(case.route, &name);
            if case.safe_to_repeat || case.can_be_asked {
                case.assert_good(&result);
            } else {
                assert_eq!(result["status"], "held", "{} {mode}", case.service);
            }
            let expected = if case.safe_to_repeat { 2 } else { 1 };
            assert_eq!(case.filings(&rig, &key), expected, "{} {mode}", case.service);
        }
    }
}

#[test]
fn a_plain_503_is_held_where_the_admin_does_not_trust_it() {
    let mut rig = Rig::without_sandbox();
    rig.start_sandbox_without_verdicts();
    rig.set("services.cbsa", "on-503 = 'hold'");
    // CBSA's own 503 still means what it says.
    rig.misbehave("cbsa", &["fault 503", "proxy-html 503"]);
    let key = (CBSA.drop)(&rig, "list", 1);
    let _gateway = rig.start();
    assert_eq!(rig.await_result("images", "list")["status"], "held");
    assert_has(&rig.error("images", "list", "error.txt"), &["comes from a proxy"]);
    assert_eq!(CBSA.filings(&rig, &key), 1);
}

#[test]
fn while_replies_are_lost_the_service_is_probed_with_a_query_and_not_with_filings() {
    let rig = Rig::new();
    rig.set("services.etir", "concurrency = 1");
    rig.misbehave("etir", &["always proxy-html 500"]);
    let keys: Vec<_> = (1..=8).map(|serial| (ETIR.drop)(&rig, &format!("file{serial}"), serial)).collect();
    let calls = |operation: &str| rig.ledger("etir").iter().filter(|it| it["operation"] == operation).count();
    rig.once(1);
    // A new run does not begin with filings again.
    let _gateway = rig.start();
    rig.wait_until("several probes", || calls("queryGuarantee") >= 5);
    assert_eq!(calls("register"), 3);

    // A party that may not ask the probe's question can still file.
    rig.misbehave("etir", &["always on queryGuarantee firewall 403"]);
    let statuses = (1..=8).map(|serial| rig.await_result("tir", &format!("file{serial}"))["status"].clone());
    assert_eq!(statuses.filter(|status| status == "accepted").count(), 5);
    assert!(keys.iter().all(|key| ETIR.filings(&rig, key) == 1));
}

#[test]
fn files_that_wait_behind_failing_probes_are_given_up_as_not_filed() {
    let rig = Rig::new();
    rig.set("services.etir", "concurrency = 1");
    rig.misbehave("etir", &["always proxy-html 500"]);
    for serial in 1..=4 {
        (ETIR.drop)(&rig, &format!("file{serial}"), serial);
    }
    rig.once(1);
    rig.set("", "give-up-after = '0s'");
    rig.once(1);
    assert_eq!(rig.result("tir", "file4")["status"], "failed");
}

#[test]
fn a_small_file_takes_turns_with_a_large_one() {
    let rig = Rig::new();
    rig.set("services.royal-mail", "concurrency = 1");
    rig.misbehave("royal-mail", &["always unauthorized"]);
    rig.drop("declarations", "large.csv", declarations(1..=300));
    rig.once(1);
    rig.drop("declarations", "small.csv", declarations([1000]));
    // It must not overtake the large file's filing under the same key.
    rig.drop("declarations", "change.csv", format!("{DECLARATION_HEADER}{}", piece(300, "Plug")));
    rig.once(1);

    rig.misbehave("royal-mail", &[]);
    rig.once(0);
    let processed = rig.processed("royal-mail");
    assert!(processed.iter().position(|key| *key == item(1000)).unwrap() <= 50);
    let calls = rig.ledger("royal-mail");
    let mut with_key =
        calls.iter().filter(|call| call["keys"].as_array().unwrap().contains(&item(300).into()));
    assert_eq!(with_key.next_back().unwrap()["keys"].as_array().unwrap().len(), 1);
}

#[test]
fn time_without_a_gateway_does_not_make_files_fail() {
    for before in ["always unavailable", "always unauthorized"] {
        let rig = Rig::new();
        rig.set("services.royal-mail", "concurrency = 1");
        rig.misbehave("royal-mail", &[before]);
        for serial in 1..=20 {
            (ROYAL_MAIL.drop)(&rig, &format!("file{serial}"), serial);
        }
        rig.once(1);
        let three_days = 3 * 24 * 3600 * 1000;
        for (table, column) in [("records", "since"), ("troubles", "since"), ("outages", "tried_at")] {
            rig.age_journal(&format!("UPDATE {table} SET {column} = {column} - {three_days}"));
        }
        rig.misbehave("royal-mail", &["throttle 0", "throttle 0"]);
        let _gateway = rig.start();
        for serial in 1..=20 {
            ROYAL_MAIL.assert_good(&rig.await_result("declarations", &format!("file{serial}")));
        }
    }
}

#[test]
fn time_in_a_backlog_does_not_make_files_fail() {
    let rig = Rig::new();
    rig.set("routes.declarations", "share-calls = false");
    rig.set("services.royal-mail", "concurrency = 1\nrate = '1/h'");
    for serial in 1..=5 {
        (ROYAL_MAIL.drop)(&rig, &format!("file{serial}"), serial);
    }
    let gateway = rig.start();
    rig.await_result("declarations", "file1");
    rig.wait_until("the backlog", || rig.status()["waiting"].as_array().unwrap().len() == 4);
    gateway.stop();
    rig.age_journal("UPDATE records SET since = since - 259200000");
    rig.set("services.royal-mail", "rate = 1000");
    rig.misbehave("royal-mail", &["throttle 0", "throttle 0"]);
    let _gateway = rig.start();
    for serial in 2..=5 {
        ROYAL_MAIL.assert_good(&rig.await_result("declarations", &format!("file{serial}")));
    }
}

#[test]
fn every_failed_job_is_listed_and_retry_all_sends_them() {
    let rig = Rig::new();
    assert_has(&rig.expect(0, &["retry", "--all"]).stdout, &["No job"]);
    rig.expect(2, &["retry"]);
    rig.set("", "give-up-after = '0s'");
    rig.misbehave("royal-mail", &["always unavailable"]);
    for serial in 1..=60 {
        (ROYAL_MAIL.drop)(&rig, &format!("file{serial}"), serial);
    }
    let gateway = rig.start();
    rig.wait_until("all to fail", || rig.status()["failed"].as_array().unwrap().len() == 60);
    gateway.stop();

    rig.misbehave("royal-mail", &[]);
    rig.drop("declarations", "later.csv", format!("{DECLARATION_HEADER}{}", piece(1, "Plug")));
    rig.once(0);
    let superseded = format!("{} is not sent again", item(1));
    assert_has(&rig.expect(1, &["retry", "--all"]).stdout, &["59 records of 59 jobs", &superseded]);
    rig.once(0);
    assert_eq!(rig.processed("royal-mail").len(), 60);
    assert_eq!(rig.status()["failed"].as_array().unwrap().len(), 1);
}

#[test]
fn one_service_that_hangs_delays_no_other() {
    let rig = Rig::new();
    rig.set("routes.declarations", "share-calls = false");
    rig.misbehave("royal-mail", &["always hang"]);
    let _gateway = rig.start();
    for serial in 1..=8 {
        (ROYAL_MAIL.drop)(&rig, &format!("file{serial}"), serial);
    }
    rig.wait_until("every call to be open", || rig.ledger("royal-mail").len() == 4);
    (CFIA.drop)(&rig, "file", 1);
    CFIA.assert_good(&rig.await_result(CFIA.route, "file"));
    assert_eq!(rig.ledger("royal-mail").len(), 4, "the concurrency");
}

#[test]
fn a_service_that_is_down_or_throttling_is_not_tried_for_every_file() {
    for (mode, calls) in [("always unavailable", 3), ("always throttle 3600", 1), ("always unauthorized", 1)]
    {
        let rig = Rig::new();
        rig.set("services.royal-mail", "concurrency = 1\nretry = { first = '1h' }");
        rig.set("routes.declarations", "share-calls = false");
        rig.misbehave("royal-mail", &[mode]);
        for serial in 1..=20 {
            (ROYAL_MAIL.drop)(&rig, &format!("file{serial}"), serial);
        }
        rig.once(1);
        assert_eq!(rig.ledger("royal-mail").len(), calls, "{mode}");
    }
}

#[test]
fn a_rate_holds_calls_back_even_across_a_restart() {
    let rig = Rig::new();
    rig.set("services.royal-mail", "rate = '1/h'");
    (ROYAL_MAIL.drop)(&rig, "first", 1);
    rig.once(0);
    let first_free_turn = rig.next_free_turn("royal-mail").unwrap();

    (ROYAL_MAIL.drop)(&rig, "second", 2);
    let gateway = rig.start();
    // Until the second call has asked for its turn, its absence at the service proves nothing.
    rig.wait_until("the second call's turn", || rig.next_free_turn("royal-mail") != Some(first_free_turn));
    assert_eq!(rig.next_free_turn("royal-mail"), first_free_turn.checked_add(Duration::from_hours(1)).ok());
    (CFIA.drop)(&rig, "meanwhile", 1);
    rig.await_result(CFIA.route, "meanwhile");
    // A call that had not waited would be let finish.
    gateway.stop();
    assert_eq!(rig.processed("royal-mail"), [item(1)]);
    assert_eq!(rig.status()["waiting"][0]["file"], "second.csv");
}

#[test]
fn a_record_fails_when_its_time_is_up_and_retry_sends_it_unless_it_is_superseded() {
    let rig = Rig::new();
    rig.set("", "give-up-after = '0s'");
    rig.misbehave("royal-mail", &["unavailable"]);
    rig.drop("declarations", "orders.csv", declarations([1, 2]));
    rig.once(1);
    let failed = rig.result("declarations", "orders");
    assert_eq!(failed["status"], "failed");
    assert_eq!(errors(&failed["records"][0]), ["JOB004"]);
    assert_has(
        &rig.error("declarations", "orders", "error.txt"),
        &[&format!("borderdrop retry {}", job(&failed))],
    );
    assert_eq!(rig.status()["failed"][0]["records"], 2);

    rig.drop("declarations", "later.csv", format!("{DECLARATION_HEADER}{}", piece(1, "Plug")));
    rig.once(0);
    let _gateway = rig.start();
    assert_has(&rig.expect(1, &["retry", job(&failed)]).stdout, &[&format!("{} is not sent again", item(1))]);
    assert_eq!(each(&rig.await_update("declarations", "orders", 1), "status"), ["failed", "accepted"]);
    assert_eq!(rig.processed("royal-mail"), [item(1), item(2)]);
}

#[test]
fn a_failed_image_is_retried_from_the_error_folder() {
    let rig = Rig::new();
    rig.set("", "give-up-after = '0s'");
    rig.misbehave("cbsa", &["unavailable", "no-verdict"]);
    let key = (CBSA.drop)(&rig, "list", 1);
    rig.once(1);
    rig.expect(0, &["retry", job(&rig.result("images", "list"))]);
    rig.once(0);
    assert_eq!(rig.update("images", "list", 1)["status"], "submitted");
    assert_eq!(CBSA.filings(&rig, &key), 1);
}

#[test]
fn running_out_of_time_after_a_lost_reply_is_held() {
    let rig = Rig::new();
    rig.set("", "give-up-after = '0s'");
    rig.misbehave("royal-mail", &["drop"]);
    (ROYAL_MAIL.drop)(&rig, "orders", 1);
    rig.once(1);
    assert_eq!(rig.result("declarations", "orders")["status"], "held");
}

#[test]
fn wrong_credentials_pause_the_service_and_fail_no_file() {
    let rig = Rig::new();
    rig.set("", "give-up-after = '0s'");
    rig.set("services.royal-mail", "client-secret = 'not-the-secret'");
    rig.set("services.cfia", "key = 'not-the-key'");
    for case in [ROYAL_MAIL, CFIA] {
        (case.drop)(&rig, "file", 1);
    }
    rig.once(1);
    rig.once(1);
    assert_has(&rig.expect(0, &["status"]).stdout, &["royal-mail (paused", "cfia (paused"]);
    assert_has(&rig.logs("errors"), &["Service royal-mail is paused"]);
    assert!(rig.list("error/declarations").is_empty() && rig.list("outbox/commodities").is_empty());

    rig.set("services.royal-mail", "client-secret = 'sandbox-secret'");
    rig.set("services.cfia", "key = 'sandbox-key'");
    rig.once(0);
    assert_eq!(rig.status()["troubles"], serde_json::json!([]));
}

#[test]
fn work_queued_for_test_is_never_sent_to_live_and_duplicates_do_not_cross() {
    let rig = Rig::new();
    (ROYAL_MAIL.drop)(&rig, "filed", 1);
    rig.once(0);
    rig.misbehave("royal-mail", &["unavailable"]);
    (ROYAL_MAIL.drop)(&rig, "queued", 2);
    rig.once(1);

    rig.set("services.royal-mail", "environment = 'live'");
    (ROYAL_MAIL.drop)(&rig, "again", 1);
    rig.once(1);
    assert_eq!(rig.processed("royal-mail"), [item(1), item(1)]);
    assert_has(&rig.expect(0, &["status"]).stdout, &["dropped for the test service"]);

    rig.set("", "give-up-after = '0s'");
    rig.once(1);
    rig.expect(2, &["retry", job(&rig.result("declarations", "queued"))]);
}

#[cfg(unix)]
#[test]
fn sigterm_lets_an_open_call_finish() {
    let rig = Rig::new();
    rig.misbehave("cbsa", &["slow 1500"]);
    let mut gateway = rig.start();
    (CBSA.drop)(&rig, "list", 1);
    rig.wait_until("the call", || !rig.ledger("cbsa").is_empty());
    gateway.signal(rustix::process::Signal::TERM);
    assert_eq!(gateway.0.wait().unwrap().code(), Some(0));
    CBSA.assert_good(&rig.result("images", "list"));
}
