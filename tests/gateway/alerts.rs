//! Alerts, to a webhook and a mail server on loopback.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use crate::cases::{CFIA, ROYAL_MAIL};
use crate::console::client::Message;
use crate::console::{fail, fragile, hold, reject, start};
use crate::rig::{Process, Rig, assert_has};
use crate::samples::{item, urn};

#[derive(Clone, Default)]
struct Webhook(Arc<Mutex<Hook>>);

#[derive(Default)]
struct Hook {
    is_broken: bool,
    received: Vec<Value>,
}

impl Webhook {
    fn of(rig: &Rig) -> Self {
        let socket = TcpListener::bind("127.0.0.1:0").unwrap();
        let webhook = Self::default();
        rig.set("alerts", &format!("webhook = 'http://{}/secret-path'", socket.local_addr().unwrap()));
        let hook = Arc::clone(&webhook.0);
        std::thread::spawn(move || {
            for mut stream in socket.incoming().flatten() {
                let request =
                    Message::read(&stream).ok().and_then(|it| serde_json::from_str::<Value>(&it.body).ok());
                let mut hook = hook.lock().unwrap();
                let status = if hook.is_broken { 500 } else { 200 };
                if status == 200 {
                    hook.received.extend(request);
                }
                _ = write!(stream, "HTTP/1.1 {status} X\r\nContent-Length: 0\r\nConnection: close\r\n\r\n");
            }
        });
        webhook
    }

    fn set_broken(&self, is_broken: bool) {
        self.0.lock().unwrap().is_broken = is_broken;
    }

    fn messages(&self) -> Vec<Value> {
        self.0.lock().unwrap().received.clone()
    }

    /// For each message, its alerts as `KIND SUBJECT`.
    fn told(&self) -> Vec<Vec<String>> {
        let name =
            |it: &Value| format!("{} {}", it["kind"].as_str().unwrap(), it["subject"].as_str().unwrap());
        self.messages().iter().map(|it| it["alerts"].as_array().unwrap().iter().map(name).collect()).collect()
    }
}

#[test]
fn one_message_tells_all_that_is_new_and_no_later_run_repeats_it() {
    let rig = fragile();
    reject(&rig, "typo", 3);
    let held = hold(&rig, "scans", 1);
    let failed = fail(&rig, "orders", 2);
    rig.set("services.cfia", "key = 'not-the-key'");
    (CFIA.drop)(&rig, "shipment", 1);
    let webhook = Webhook::of(&rig);
    rig.set("alerts", "console-url = 'https://customs.test'");
    rig.once(1);
    rig.once(1);
    assert_eq!(webhook.told(), [["paused cfia", "held images", "failed declarations"]]);
    let message = &webhook.messages()[0];
    assert_eq!(message["summary"], "1 file held, 1 file failed, 1 problem for the admin");
    assert_eq!(message["alerts"][1]["job"], json!(held));
    assert_eq!(message["alerts"][1]["keys"], json!([urn(1)]));
    assert_has(
        message["text"].as_str().unwrap(),
        &["orders.csv", &item(2), &format!("https://customs.test/jobs/{failed}")],
    );
    for private in ["Sample Traders", "Harbour Road", "Cable", "not-the-key", "sandbox-secret", "secret-path"]
    {
        assert!(!message.to_string().contains(private), "{private}");
    }

    rig.misbehave("royal-mail", &["unavailable"]);
    rig.expect(0, &["retry", &failed]);
    rig.once(1);
    assert_eq!(webhook.told()[1..], [["failed declarations"]], "failing again is news");
}

#[test]
fn a_rejected_file_is_told_once_on_the_routes_that_ask_for_it() {
    let rig = fragile();
    let webhook = Webhook::of(&rig);
    rig.set("alerts", "rejected = ['declaration']");
    assert_has(&rig.expect(2, &["check"]).stderr, &["Did you mean `declarations`?"]);
    rig.set("alerts", "rejected = ['declarations']");
    rig.drop("commodities", "empty.csv", "no header");
    let typo = reject(&rig, "typo", 1);
    rig.once(0);
    assert_eq!(webhook.told(), [["rejected declarations"]]);
    let message = &webhook.messages()[0];
    assert_eq!(message["summary"], "1 file rejected");
    assert_eq!(
        (&message["alerts"][0]["job"], &message["alerts"][0]["keys"]),
        (&json!(typo), &json!([item(1)]))
    );
    assert!(!message.to_string().contains("10129"));

    rig.drop("declarations", "unread.csv", "no header");
    rig.once(1);
    assert_has(webhook.messages()[1]["text"].as_str().unwrap(), &["unread.csv", "was rejected"]);
}

#[test]
fn an_alert_that_is_not_delivered_waits_and_shows_in_the_console() {
    let rig = fragile();
    let webhook = Webhook::of(&rig);
    rig.set("alerts", "interval = '50ms'");
    webhook.set_broken(true);
    hold(&rig, "scans", 1);
    let (_gateway, console) = start(&rig);
    assert_has(&console.page("/"), &["Alerts by webhook are not getting through", "status 500"]);
    assert_has(&console.page("/metrics"), &["borderdrop_alerts_failing{channel=\"webhook\"} 1\n"]);
    assert_has(&rig.logs("errors"), &["An alert by webhook was not delivered"]);
    assert!(!(rig.logs("errors") + &console.page("/")).contains("secret-path"));

    webhook.set_broken(false);
    rig.wait_until("the delivery", || !console.page("/").contains("not getting through"));
    assert_eq!(webhook.told(), [["held images"]]);
}

#[test]
fn many_failures_make_one_message_that_counts_what_it_does_not_name() {
    let rig = fragile();
    rig.set("services.royal-mail", "concurrency = 64");
    rig.misbehave("royal-mail", &["always unavailable"]);
    for serial in 1..=30 {
        (ROYAL_MAIL.drop)(&rig, &format!("file{serial}"), serial);
    }
    let gateway = rig.start();
    for serial in 1..=30 {
        rig.await_result("declarations", &format!("file{serial}"));
    }
    rig.kill(gateway);
    let webhook = Webhook::of(&rig);
    rig.run(&["run", "--once"]);
    rig.run(&["run", "--once"]);
    let told =
        Vec::from_iter(webhook.messages().iter().map(|it| (it["summary"].clone(), it["more"].clone())));
    assert_eq!(told, [(json!("30 files failed"), json!(5))]);
}

#[test]
fn a_silent_route_and_an_expiring_certificate_are_told_once() {
    let rig = Rig::new();
    let key = rcgen::KeyPair::generate().unwrap();
    let mut params = rcgen::CertificateParams::default();
    let day = (jiff::Timestamp::now() + jiff::SignedDuration::from_hours(20 * 24))
        .to_zoned_datetime(jiff::tz::TimeZone::UTC);
    params.not_after = rcgen::date_time_ymd(day.year().into(), day.month() as u8, day.day() as u8);
    std::fs::write(rig.path("old.pem"), key.serialize_pem() + &params.self_signed(&key).unwrap().pem())
        .unwrap();
    rig.set("services.cbsa", "tls = { identity = 'old.pem', ca = 'sandbox/ca.pem' }");
    let webhook = Webhook::of(&rig);
    rig.set("alerts", "silence = { declarations = '0s', commodities = '1h' }");
    rig.once(0);
    rig.once(0);
    assert_eq!(webhook.told(), [["certificate services.cbsa", "silent declarations"]]);

    (ROYAL_MAIL.drop)(&rig, "orders", 1);
    rig.once(0);
    assert_eq!(webhook.told()[1..], [["silent declarations"]], "a new silence");
    let (_gateway, console) = start(&rig);
    assert_has(&console.page("/"), &[&format!("[services.cbsa] expires on {}", day.date())]);
}

mod cluster {
    use super::*;

    #[test]
    #[ignore = "needs BORDERDROP_TEST_POSTGRES"]
    fn gateways_that_share_a_journal_tell_a_thing_once() {
        let rig = fragile();
        assert!(rig.database.is_some());
        let webhook = Webhook::of(&rig);
        rig.set("alerts", "interval = '50ms'");
        rig.misbehave("royal-mail", &["always unavailable"]);
        let _gateways = [(); 3].map(|()| rig.start());
        rig.wait_until("three gateways", || rig.status()["nodes"].as_array().unwrap().len() == 3);
        for serial in 1..=10 {
            let key = (ROYAL_MAIL.drop)(&rig, &format!("file{serial}"), serial);
            rig.wait_until("its alert", || webhook.messages().iter().any(|it| it.to_string().contains(&key)));
        }
        assert_eq!(webhook.told().concat(), ["failed declarations"; 10]);
    }
}

#[test]
fn faults_in_the_alerts_table_are_named() {
    let rig = Rig::on_sqlite();
    rig.set("alerts", "silence = { declaration = '4h' }");
    assert_has(&rig.expect(2, &["check"]).stderr, &["Nobody would be told", "Did you mean `declarations`?"]);
    rig.set("alerts", "webhook = 'http://hooks.test/secret-path'");
    rig.set(
        "alerts.email",
        "server = 'mail.test'\nsecurity = 'none'\nuser = 'me'\nto = 'a@a.test, b@a.test'",
    );
    let faults = rig.expect(2, &["check"]).stderr;
    assert_has(
        &faults,
        &["alerts.webhook", "email.security", "email.password", "email.from", "not one e-mail address"],
    );
    assert!(!faults.contains("secret-path"));
}

/// It demands a login over TLS unless told `none`, and writes each letter to `mail.txt`.
const MAIL_SERVER: &str = r#"
import asyncio, email, email.policy, ssl, sys
from aiosmtpd.smtp import SMTP, AuthResult

class Postbox:
    async def handle_DATA(self, server, session, envelope):
        letter = email.message_from_bytes(envelope.content, policy=email.policy.default)
        with open("mail.txt", "a", encoding="utf-8") as out:
            print("LETTER", *envelope.rcpt_tos, letter["subject"], letter.get_content(), file=out)
        return "250 OK"

async def main(security):
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain("sandbox/server.pem")
    login = dict(auth_required=True, authenticator=lambda *args: AuthResult(
        success=args[-1] == (b"gateway", b"mail-password"), handled=False))
    options = {"none": {}, "tls": dict(auth_require_tls=False, **login),
               "starttls": dict(tls_context=tls, require_starttls=True, **login)}[security]
    server = await asyncio.get_running_loop().create_server(
        lambda: SMTP(Postbox(), hostname="localhost", **options), "127.0.0.1", 0, ssl=tls if security == "tls" else None)
    print(server.sockets[0].getsockname()[1], flush=True)
    await server.serve_forever()

asyncio.run(main(sys.argv[1]))
"#;

fn mail_server(rig: &Rig, security: &str) -> Process {
    let mut python = Command::new(std::env::var("BORDERDROP_PYTHON").unwrap_or_else(|_| "python3".into()));
    let mut server = rig
        .spawn(python.args(["-c", MAIL_SERVER, security]).current_dir(rig.path("")).stdout(Stdio::piped()));
    let port = BufReader::new(server.0.stdout.as_mut().unwrap()).lines().next().expect("aiosmtpd").unwrap();
    let addresses =
        "from = 'Gateway <gateway@example.test>'\nto = ['desk@example.test', 'admin@example.test']";
    rig.set("alerts.email", &format!("server = '127.0.0.1'\nport = {port}\n{addresses}"));
    server
}

#[test]
#[ignore = "needs aiosmtpd, in the Python that BORDERDROP_PYTHON names"]
fn conformance_a_real_mail_server_gets_each_alert_once_and_only_over_the_tls_that_was_asked_for() {
    for security in ["starttls", "tls", "none"] {
        let rig = fragile();
        let _server = mail_server(&rig, security);
        let webhook = Webhook::of(&rig);
        let obstacles = match security {
            // The default is STARTTLS, and a server without it gets nothing.
            "none" => vec![("STARTTLS", "security = 'none'")],
            _ => {
                rig.set(
                    "alerts.email",
                    &format!("security = '{security}'\nuser = 'gateway'\npassword = 'a-wrong-one'"),
                );
                vec![("certificate", "ca = 'sandbox/ca.pem'"), ("535", "password = 'mail-password'")]
            }
        };
        hold(&rig, "Einfuhr-März", 1);
        for (fault, remedy) in obstacles {
            assert_has(&rig.logs("errors"), &[fault]);
            assert!(!rig.path("mail.txt").exists(), "{security}");
            rig.set("alerts.email", remedy);
            rig.once(1);
        }
        rig.once(1);
        let mail = rig.read("mail.txt");
        assert_has(
            &mail,
            &[
                "LETTER desk@example.test admin@example.test borderdrop on",
                "1 file held",
                "Einfuhr-März.csv",
                &urn(1),
            ],
        );
        assert_eq!(mail.matches("LETTER").count(), 1, "{security}");
        assert_eq!(webhook.messages().len(), 1, "{security}");
        assert!(!rig.logs("borderdrop").contains("a-wrong-one"));
    }
}
