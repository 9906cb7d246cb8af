//! Editing the config of a running gateway, trying connections, and the terminal's extras.

use std::fs;

use crate::cases::{CBSA, CFIA, ROYAL_MAIL};
use crate::rig::{Rig, assert_has};

impl Rig {
    pub fn await_log(&self, text: &str, times: usize) {
        self.wait_until(text, || self.read("gateway.log").matches(text).count() >= times);
    }
}

#[test]
fn an_edit_is_picked_up_while_an_open_call_goes_on() {
    let rig = Rig::new();
    rig.set("services.cfia", "key = 'mistyped-key'");
    rig.misbehave("cbsa", &["hang"]);
    let _gateway = rig.start();
    (CBSA.drop)(&rig, "slow", 1);
    (CFIA.drop)(&rig, "list", 1);
    rig.wait_until("both calls", || !rig.ledger("cbsa").is_empty() && !rig.ledger("cfia").is_empty());

    rig.set("services.cfia", "key = 'sandbox-key'");
    rig.set("routes.more", "kind = 'royal-mail-hs-codes'\nservice = 'royal-mail'\nready = 'rename'");
    CFIA.assert_good(&rig.await_result("commodities", "list"));
    rig.wait_until("the new inbox", || rig.path("inbox/more").is_dir());
    rig.drop("more", "ask.csv", "description\nflower\n");
    rig.await_result("more", "ask");
    assert!(!rig.has("images", "slow", "result.json") && rig.ledger("cbsa").len() == 1);
}

#[test]
fn a_call_that_an_edit_stops_before_it_is_sent_does_not_wait_for_open_calls() {
    let rig = Rig::new();
    rig.set("services.royal-mail", "rate = '1/h'\ntimeout = '1h'");
    rig.misbehave("royal-mail", &["hang"]);
    let _gateway = rig.start();
    (ROYAL_MAIL.drop)(&rig, "slow", 1);
    rig.wait_until("the open call", || !rig.ledger("royal-mail").is_empty());
    let turn = rig.next_free_turn("royal-mail");
    (ROYAL_MAIL.drop)(&rig, "taken", 2);
    rig.wait_until("the second call's turn", || rig.next_free_turn("royal-mail") != turn);

    rig.set("services.royal-mail", "rate = 1000");
    ROYAL_MAIL.assert_good(&rig.await_result("declarations", "taken"));
    assert!(!rig.has("declarations", "slow", "result.json"));
}

#[test]
fn check_tries_the_credentials_of_services_that_have_no_route_for_questions() {
    let rig = Rig::new();
    rig.keep_only("declarations");
    let answered = ["royal-mail: answered", "cfia: answered", "ephyto: answered", "etir: answered"];
    assert_has(&rig.expect(0, &["check", "--connect"]).stdout, &answered);
    let operations =
        ["royal-mail", "ephyto", "etir"].map(|service| rig.ledger(service)[0]["operation"].clone());
    assert_eq!(operations, ["GetHSCodes", "GetProfile", "queryGuarantee"]);

    rig.set("services.royal-mail", "client-secret = 'not-the-secret'");
    rig.misbehave("etir", &["unauthorized"]);
    rig.misbehave("ephyto", &["unauthorized"]);
    rig.misbehave("cfia", &["firewall 403"]);
    assert_has(
        &rig.expect(2, &["check", "--connect"]).stderr,
        &[
            "royal-mail: Royal Mail refused our credentials",
            "etir: eTIR refused",
            "ephyto: ",
            "firewall has blocked",
        ],
    );
}

#[test]
fn a_bad_edit_keeps_the_old_config_running_and_says_why() {
    let rig = Rig::new();
    let _gateway = rig.start();
    rig.await_log("Watching", 1);
    let good = rig.read("config.toml");
    for (times, (edit, why)) in (1..).zip([
        ("setle = '1s'", "line 1, column 1, setle: There is no such key. Did you mean `settle`?"),
        ("state-dir = 'elsewhere'", "only with a restart"),
    ]) {
        fs::write(rig.path("config.toml"), format!("{edit}\n{good}")).unwrap();
        rig.await_log("the old one stays in use", times);
        assert_has(&rig.read("gateway.log"), &[why]);
        (ROYAL_MAIL.drop)(&rig, &format!("file{times}"), times as u32);
        ROYAL_MAIL.assert_good(&rig.await_result("declarations", &format!("file{times}")));
    }
    fs::write(rig.path("config.toml"), good).unwrap();
    rig.await_log("The edited config is in use", 1);
}

#[cfg(unix)]
#[test]
fn systemd_hears_when_the_gateway_is_ready_and_the_log_can_be_json() {
    let rig = Rig::new();
    rig.set("", "log-format = 'json'");
    let socket = std::os::unix::net::UnixDatagram::bind(rig.path("notify")).unwrap();
    socket.set_read_timeout(Some(std::time::Duration::from_secs(120))).unwrap();
    let _gateway = rig.spawn(rig.command(&["run"]).env("NOTIFY_SOCKET", rig.path("notify")));
    let mut told = [0; 64];
    let length = socket.recv(&mut told).unwrap();
    assert!(told[..length].starts_with(b"READY=1"));

    let first: serde_json::Value =
        serde_json::from_str(rig.read("gateway.log").lines().next().unwrap()).unwrap();
    assert_eq!(first["level"], "INFO");
    assert!(first["route"].is_string());
}

#[test]
fn check_connect_tries_every_service_and_files_nothing() {
    let rig = Rig::new();
    assert_has(
        &rig.expect(0, &["check", "--connect"]).stdout,
        &["cfia: answered", "royal-mail: answered", "cbsa: connected"],
    );
    assert!(
        rig.ledger("royal-mail").iter().all(|call| call["operation"].as_str().unwrap().starts_with("Get"))
    );
    assert!(rig.processed("cbsa").is_empty());

    rig.set("services.cfia", "key = 'mistyped-key'");
    rig.set("services.cbsa.tls", "ca = 'sandbox/etir.pem'");
    rig.expect(0, &["check"]);
    let faults = rig.expect(2, &["check", "--connect"]).stderr;
    assert_has(
        &faults,
        &["\ncfia: ", "cbsa: Cannot connect to CBSA: its certificate is not one that we trust", "tls.ca"],
    );
    assert!(!faults.contains("royal-mail"));
}

#[test]
fn check_warns_when_a_test_setting_meets_production_or_the_reverse() {
    let rig = Rig::on_sqlite();
    for (host, doc_id, environment, warns) in [
        ("apps", "IIDT", "live", true),
        ("apps-wo", "IIDP", "test", true),
        ("apps", "IIDP", "test", true),
        ("apps", "IIDP", "live", false),
    ] {
        rig.set(
            "services.cbsa",
            &format!(
                "url = 'https://{host}.cbsa-asfc.gc.ca/'\ndoc-id = '{doc_id}'\nenvironment = '{environment}'"
            ),
        );
        assert_eq!(
            rig.expect(0, &["check"]).stdout.contains("Warning: service cbsa: doc-id"),
            warns,
            "{host} {doc_id}"
        );
    }
}

#[test]
fn help_completions_and_the_manual_are_plain_text_off_a_terminal() {
    let rig = Rig::on_sqlite();
    for (args, part) in [
        (&["resolve", "--help"][..], "borderdrop resolve 1ma8mn52ev5av --filed"),
        (&["completions", "bash"], "--not-filed"),
        (&["man"], ".TH borderdrop"),
        (&["check"], "Routes"),
    ] {
        let printed = rig.expect(0, args).stdout;
        assert!(printed.contains(part) && !printed.contains('\u{1b}'), "{printed}");
    }
}
