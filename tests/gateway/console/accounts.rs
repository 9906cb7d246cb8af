//! Who is let in, what they may do, and whose name the history has.

use std::io::Write;
use std::process::Stdio;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::client::{Client, Message, between};
use super::{fail, fragile, hold, reject, start};
use crate::rig::{Rig, assert_has};
use crate::samples::{item, urn};

const PASSWORD: &str = "a long: pässword";

fn account(rig: &Rig, name: &str, role: &str, password: &str) -> std::process::Output {
    let mut command = rig.command(&["account", name, "--role", role]);
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // A command that refuses its arguments reads nothing.
    _ = write!(child.stdin.take().unwrap(), "{password}\r\n");
    child.wait_with_output().unwrap()
}

/// Appends it to the config as an admin would, and returns the header that signs it in.
pub fn add_account(rig: &Rig, name: &str, role: &str) -> String {
    let printed = String::from_utf8(account(rig, name, role, PASSWORD).stdout).unwrap();
    assert_has(&printed, &["$argon2id$"]);
    std::fs::write(rig.path("config.toml"), rig.read("config.toml") + &printed).unwrap();
    basic(name, PASSWORD)
}

fn basic(name: &str, password: &str) -> String {
    format!("Authorization: Basic {}", BASE64_STANDARD.encode(format!("{name}:{password}")))
}

/// Sends a form of the job's page, with the token that `operator` finds there.
fn post(console: &Client, operator: &str, who: &str, job: &str, action: &str) -> Message {
    let page = console.send("GET", &format!("/jobs/{job}"), &[operator], "").body;
    let token = between(&page, r#"name="token" value=""#, "\"");
    let form = format!("token={token}&records=all&asked=on&finding=filed");
    console.send("POST", &format!("/jobs/{job}/{action}"), &[who], &form)
}

#[test]
fn an_operator_acts_under_their_name_and_a_viewer_only_looks() {
    let rig = fragile();
    let held = hold(&rig, "scans", 1);
    let rejected = reject(&rig, "typo", 2);
    let failed = fail(&rig, "orders", 3);
    let desk = add_account(&rig, "Desk.1 <b>", "operator");
    let audit = add_account(&rig, "audit", "viewer");
    let (_gateway, console) = start(&rig);

    let status = |who: &str| console.send("GET", "/", &[who], "").status();
    assert_eq!([&desk, &audit, &basic("DESK.1 <B>", PASSWORD)].map(|who| status(who)), [200; 3]);
    assert_eq!([basic("audit", "wrong"), basic("nobody", PASSWORD)].map(|who| status(&who)), [401; 2]);
    assert_eq!(console.get("/").status(), 401);

    rig.expect(0, &["pause", "cfia"]);
    for path in [
        "/pauses".to_owned(),
        "/".to_owned(),
        format!("/jobs/{held}"),
        format!("/jobs/{failed}"),
        format!("/jobs/{rejected}"),
    ] {
        let page = console.send("GET", &path, &[&audit], "").body;
        assert_has(&page, &["audit", "viewer"]);
        assert!(!page.contains(r#"method="post""#), "{path}");
    }
    for (job, action, event) in [
        (&held, "resolve", format!("resolved {} as filed.", urn(1))),
        (&failed, "retry", format!("asked to retry {}.", item(3))),
        (&rejected, "dismiss", "dismissed it.".to_owned()),
    ] {
        assert_eq!(post(&console, &desk, &audit, job, action).status(), 403);
        assert!(!rig.expect(0, &["show", job]).stdout.contains(&event));
        assert_eq!(post(&console, &desk, &desk, job, action).status(), 303);
        assert_has(&rig.expect(0, &["show", job]).stdout, &[&format!("Desk.1 <b> {event}")]);
        assert!(!console.send("GET", &format!("/jobs/{job}"), &[&desk], "").body.contains("<b>"));
    }
    let log = rig.read("gateway.log");
    assert_has(&log, &["A wrong password for audit came to the console from 127.0.0.1."]);
    assert!(!log.contains("nobody came") && !log.contains(PASSWORD));
}

#[test]
fn the_shared_password_works_beside_accounts_and_lends_nobody_a_name() {
    let rig = fragile();
    let job = reject(&rig, "typo", 1);
    add_account(&rig, "desk", "operator");
    rig.set("console", "password = 'what everybody knows'");
    let (_gateway, console) = start(&rig);
    let shared = basic("desk", "what everybody knows");
    assert_eq!(post(&console, &shared, &shared, &job, "dismiss").status(), 303);
    assert_has(&rig.expect(0, &["show", &job]).stdout, &["A person dismissed it."]);
}

#[test]
fn a_name_in_a_header_is_believed_only_from_the_proxy() {
    let rig = fragile();
    let job = reject(&rig, "typo", 1);
    rig.set("console.proxy", "addresses = ['127.0.0.0/8']\nheader = 'X-Forwarded-User'");
    rig.set("console.accounts", "'desk@example.com' = { role = 'operator' }");
    let (_gateway, console) = start(&rig);
    let desk = "X-Forwarded-User: Desk@example.com";
    let guest = "X-Forwarded-User: guest@example.com";
    let status = |headers: &[&str]| console.send("GET", "/", headers, "").status();
    assert_eq!([status(&[desk]), status(&[guest])], [200; 2]);
    let unproven = basic("desk@example.com", "");
    assert_eq!([&[][..], &["X-Forwarded-User:"], &[desk, guest], &[&unproven]].map(status), [403; 4]);
    assert_eq!([guest, desk].map(|who| post(&console, desk, who, &job, "dismiss").status()), [403, 303]);
    assert_has(&rig.expect(0, &["show", &job]).stdout, &["desk@example.com dismissed it."]);

    rig.set("console.proxy", "role = 'none'");
    let console = Client::of(&rig, 2);
    assert_eq!([desk, guest].map(|who| console.send("GET", "/", &[who], "").status()), [200, 403]);

    rig.set("console.proxy", "addresses = ['192.0.2.7']");
    let console = Client::of(&rig, 3);
    assert_eq!(console.send("GET", "/", &[desk, "X-Forwarded-For: 192.0.2.7"], "").status(), 403);
    assert_eq!(console.page("/healthz"), "ok\n");
}

#[test]
fn wrong_passwords_slow_only_those_who_give_them() {
    let rig = Rig::new();
    let desk = add_account(&rig, "desk", "operator");
    rig.set("console.proxy", "addresses = ['127.0.0.1']");
    let (_gateway, console) = start(&rig);
    let here = "X-Forwarded-For: 192.0.2.1";
    let first = console.send("GET", "/", &[&desk, here], "");
    let cookie = format!("Cookie: {}", first.header("set-cookie").unwrap().split(';').next().unwrap());
    assert_eq!(console.send("GET", "/", &[&cookie], "").status(), 401);

    let wrong = basic("desk", "a slip of the hand");
    let statuses: Vec<u16> = std::thread::scope(|scope| {
        let attempt = || console.send("GET", "/", &[&wrong, here], "").status();
        let attempts: Vec<_> = (0..30).map(|_| scope.spawn(attempt)).collect();
        for headers in [[desk.as_str(), "X-Forwarded-For: 192.0.2.2", "A: b"], [&desk, here, &cookie]] {
            assert_eq!(console.send("GET", "/", &headers, "").status(), 200);
        }
        attempts.into_iter().map(|attempt| attempt.join().unwrap()).collect()
    });
    assert!(statuses.contains(&429) && statuses.iter().all(|it| [401, 429].contains(it)), "{statuses:?}");
    assert_eq!(console.send("GET", "/", &[&desk, here], "").status(), 200);
}

#[test]
fn faulty_accounts_are_refused_by_name() {
    let rig = Rig::on_sqlite();
    let refusal = |name, password| String::from_utf8(account(&rig, name, "viewer", password).stderr).unwrap();
    assert_has(&refusal("desk", "short"), &["too easy to guess"]);
    assert_has(&refusal("a:b", PASSWORD), &["no colon"]);

    rig.set("console", "listen = '127.0.0.1:0'\nhosts = ['customs.test']");
    add_account(&rig, "desk", "operator");
    rig.expect(0, &["check"]);
    rig.set("console.accounts", "DESK = { role = 'admin', password-hash = 'my own password' }\nnight = {}");
    rig.set("console.proxy", "addresses = ['0.0.0.0/0', 'proxy.test']");
    let faults = rig.expect(2, &["check"]).stderr;
    assert_has(
        &faults,
        &["viewer, operator", "not an Argon2 hash", "in other capitals", "night.password-hash"],
    );
    assert_has(&faults, &["is every address", "neither an IP address"]);
    assert!(!faults.contains("my own password"));
}

#[test]
fn a_command_is_noted_under_the_name_of_whoever_ran_it() {
    let rig = fragile();
    let held = hold(&rig, "scans", 1);
    let failed = fail(&rig, "orders", 2);
    let mut resolve = rig.command(&["resolve", &held, "--filed"]);
    assert!(resolve.env("USER", "gateway").env("SUDO_USER", "desk").output().unwrap().status.success());
    assert_has(&rig.expect(0, &["show", &held]).stdout, &["desk (command line) resolved"]);
    let mut retry = rig.command(&["retry", "--all"]);
    assert!(retry.env("USER", "night").env_remove("SUDO_USER").output().unwrap().status.success());
    assert_has(&rig.expect(0, &["show", &failed]).stdout, &["night (command line) asked to retry"]);
}
