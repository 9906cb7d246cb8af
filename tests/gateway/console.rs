//! The console's pages and buttons, `/metrics` and `/healthz`.

mod accounts;
mod browser;
pub mod client;
mod guards;
mod search;

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use self::client::{Client, between};
use crate::cases::{CBSA, CFIA, ROYAL_MAIL};
use crate::rig::{Process, Rig, assert_has, each, job};
use crate::samples::{DECLARATION_HEADER, declarations, item, piece, urn};

pub fn start(rig: &Rig) -> (Process, Client) {
    rig.set("console", "listen = '127.0.0.1:0'");
    let log = std::fs::read_to_string(rig.path("gateway.log")).unwrap_or_default();
    (rig.start(), Client::of(rig, log.matches("The console is at ").count() + 1))
}

/// A rig whose images get no verdicts, and whose records fail at their first setback.
pub fn fragile() -> Rig {
    let mut rig = Rig::without_sandbox();
    rig.start_sandbox_without_verdicts();
    rig.set("", "give-up-after = '0s'");
    rig
}

/// Each of these drops `NAME.csv`, runs the gateway once, and returns the job.
pub fn hold(rig: &Rig, name: &str, serial: u32) -> String {
    rig.misbehave("cbsa", &["proxy-html 504"]);
    (CBSA.drop)(rig, name, serial);
    outcome(rig, "images", name, "held")
}

pub fn fail(rig: &Rig, name: &str, serial: u32) -> String {
    rig.misbehave("royal-mail", &["unavailable"]);
    (ROYAL_MAIL.drop)(rig, name, serial);
    outcome(rig, "declarations", name, "failed")
}

pub fn reject(rig: &Rig, name: &str, serial: u32) -> String {
    rig.drop("declarations", &format!("{name}.csv"), declarations([serial]).replace("854442", "10129"));
    outcome(rig, "declarations", name, "rejected")
}

fn outcome(rig: &Rig, route: &str, name: &str, status: &str) -> String {
    rig.once(1);
    let result = rig.result(route, name);
    assert_eq!(result["status"], status);
    job(&result).to_owned()
}

/// Presses a button, and returns the page that follows.
#[track_caller]
fn press(console: &Client, job: &str, action: &str, fields: &str) -> String {
    let answer = console.send(
        "POST",
        &format!("/jobs/{job}/{action}"),
        &[],
        &format!("token={}&{fields}", console.token(job)),
    );
    assert_eq!(answer.status(), 303, "{}", answer.body);
    console.page(answer.header("location").unwrap())
}

#[test]
fn the_first_page_names_what_needs_a_person_until_it_is_dealt_with() {
    let rig = fragile();
    let held = hold(&rig, "scans", 1);
    let rejected = reject(&rig, "typo", 2);
    let failed = fail(&rig, "orders", 3);
    let (_gateway, console) = start(&rig);
    assert_has(
        &console.page("/"),
        &["3 files", "scans.csv", "typo.csv", "orders.csv", "has 5 digits", "3 rejected, failed"],
    );
    for (list, job) in [("held", &held), ("rejected", &rejected), ("failed", &failed)] {
        assert_has(&console.page(&format!("/jobs?list={list}")), &["1 found", job]);
    }

    assert_has(
        &press(&console, &failed, "retry", ""),
        &["queued to be sent again", "A person asked to retry"],
    );
    assert_eq!(rig.await_update("declarations", "orders", 1)["status"], "accepted");
    assert_has(&press(&console, &rejected, "dismiss", ""), &["A person dismissed it."]);
    let filed = format!("records=key:{}&asked=on&finding=filed", urn(1));
    assert_has(
        &press(&console, &held, "resolve", &filed),
        &[&format!("A person resolved {} as filed", urn(1))],
    );
    assert_eq!(each(&rig.await_update("images", "scans", 1), "status"), ["submitted"]);
    assert_has(&console.page("/"), &["Nothing needs you"]);
    assert_eq!(CBSA.filings(&rig, &urn(1)), 1);
    assert_eq!(rig.processed("royal-mail"), [item(3)]);
}

#[test]
fn a_hold_needs_a_whole_answer_and_takes_only_one() {
    let rig = fragile();
    let held = hold(&rig, "scans", 1);
    let (_gateway, console) = start(&rig);
    let token = console.token(&held);
    let resolve = |fields| {
        console.send("POST", &format!("/jobs/{held}/resolve"), &[], &format!("token={token}&{fields}"))
    };
    for fields in
        ["records=all&finding=not-filed", "records=&asked=on&finding=not-filed", "records=all&asked=on"]
    {
        assert_eq!(resolve(fields).status(), 400, "{fields}");
    }
    assert_has(&press(&console, &held, "dismiss", ""), &["It was not filed"]);
    assert_has(&console.page("/"), &["1 file and 1 problem need you"]);

    assert_eq!([(); 2].map(|()| resolve("records=all&asked=on&finding=not-filed").status()), [303, 409]);
    rig.await_update("images", "scans", 1);
    assert_eq!(CBSA.filings(&rig, &urn(1)), 2);
}

#[test]
fn dismissing_hides_only_what_has_been_seen() {
    let rig = fragile();
    let failed = fail(&rig, "orders", 1);
    reject(&rig, "first", 2);
    let seen = reject(&rig, "second", 3);
    reject(&rig, "third", 4);
    let (_gateway, console) = start(&rig);
    let home = console.page("/");
    assert_has(&home, &[r#"http-equiv="refresh" content="30; url=/""#, r#"/dismiss-rejected">Dismiss all"#]);
    assert!(!console.page("/?refresh=off").contains("http-equiv"));
    let question = console.page(&format!("/jobs/{seen}/dismiss-rejected"));
    assert_has(&question, &["Dismiss 2 rejected files?", "first.csv", "second.csv", r#"method="post""#]);
    assert_has(&console.page("/jobs?list=rejected"), &["3 found"]);
    let home = press(&console, &seen, "dismiss-rejected", "");
    assert_eq!(
        ["orders", "first", "second", "third"].map(|it| home.contains(&format!("{it}.csv"))),
        [true, false, false, true]
    );

    press(&console, &failed, "dismiss", "");
    assert_has(&console.page("/jobs?list=failed"), &["0 found"]);
    rig.misbehave("royal-mail", &["unavailable"]);
    press(&console, &failed, "retry", "");
    rig.await_update("declarations", "orders", 1);
    assert_has(&console.page("/jobs?list=failed"), &["1 found"]);
}

#[test]
fn paused_services_queues_and_overdue_verdicts_show_and_leave_the_gateway_healthy() {
    let rig = fragile();
    rig.set("services.cfia", "key = 'not-the-key'");
    rig.set("routes.images", "overdue-after = '0s'");
    (CFIA.drop)(&rig, "shipment", 1);
    (CBSA.drop)(&rig, "scans", 1);
    reject(&rig, "typo", 1);
    let (gateway, console) = start(&rig);
    let home = console.page("/");
    assert_has(&home, &["2 files and 1 problem need you", "Service cfia is paused", "scans.csv"]);
    assert!(!home.contains("not-the-key"));
    assert_has(&console.page("/jobs?list=waiting"), &["1 found", "shipment.csv"]);
    assert_eq!(console.page("/healthz"), "ok\n");
    rig.wait_until("a scan", || {
        console.page("/metrics").contains("last_scan_timestamp_seconds{route=\"images\"}")
    });
    assert_has(
        &console.page("/metrics"),
        &[
            "borderdrop_records_total 3\n",
            "borderdrop_gateways 1\n",
            "borderdrop_waiting_jobs{route=\"commodities\"} 1\n",
            "borderdrop_recent_jobs{route=\"declarations\"} 1\n",
            "borderdrop_attention_jobs{route=\"images\",reason=\"overdue\"} 1\n",
            "borderdrop_attention_jobs{route=\"declarations\",reason=\"rejected\"} 1\n",
            "borderdrop_attention_jobs{route=\"declarations\",reason=\"held\"} 0\n",
            "borderdrop_trouble{subject=\"cfia\",kind=\"paused\"} 1\n",
            "borderdrop_certificate_expiry_timestamp_seconds{owner=\"services.cbsa\"} ",
            "borderdrop_certificate_expiry_timestamp_seconds{owner=\"services.etir.signing.peer\"} ",
        ],
    );

    press(&console, job(&rig.result("images", "scans")), "dismiss", "");
    gateway.stop();
    rig.edit(|config| {
        config["services"].as_table_mut().unwrap().remove("cfia");
        config["routes"].as_table_mut().unwrap().remove("commodities");
    });
    let (_gateway, console) = start(&rig);
    let home = console.page("/");
    assert_has(
        &home,
        &["1 file and 1 problem need you", "route commodities, which is no longer in the config"],
    );
}

#[test]
fn a_folder_that_has_gone_makes_the_gateway_unhealthy_until_it_is_back() {
    let rig = Rig::new();
    rig.set("routes.declarations", "inbox = 'share'\nscan-interval = '50ms'");
    let (_gateway, console) = start(&rig);
    rig.wait_until("bad health", || console.get("/healthz").status() == 503);
    assert_eq!(console.get("/healthz").body, "inbox declarations\n");
    assert_has(&console.page("/"), &["Route declarations cannot take files"]);
    std::fs::create_dir(rig.path("share")).unwrap();
    rig.wait_until("good health", || console.get("/healthz").status() == 200);
}

#[test]
fn a_job_is_found_by_its_name_key_reference_or_id() {
    let rig = fragile();
    (CBSA.drop)(&rig, "scans", 1);
    let rejected = reject(&rig, "Orders_50%", 2);
    let image = rig.result("images", "scans");
    let (_gateway, console) = start(&rig);
    for (wanted, job) in [
        ("orders_50%25.CSV".to_owned(), rejected.as_str()),
        ("s_50%25".to_owned(), &rejected),
        (format!("+{}+", item(2).to_lowercase()), &rejected),
        (rejected.to_uppercase(), &rejected),
        ("scans-scan.pdf".to_owned(), job(&image)),
        (urn(1), job(&image)),
        (each(&image, "reference")[0].to_uppercase(), job(&image)),
    ] {
        assert_has(&console.page(&format!("/jobs?q={wanted}")), &["1 found", &format!("/jobs/{job}")]);
    }
    for wanted in ["sc_ns", "s%25v", "'+OR+1=1+--", "%00%ff"] {
        assert_has(&console.page(&format!("/jobs?q={wanted}")), &["0 found"]);
    }
}

#[test]
fn a_large_job_opens_at_its_faulty_cell_and_is_paged() {
    let rig = Rig::new();
    rig.set("routes.declarations", "columns = { hs_code = 'Tariff' }");
    let file = declarations(1..=230) + &piece(231, "Cable").replace("854442", "10129");
    rig.drop("declarations", "orders.csv", file.replace("hs_code", "Tariff"));
    let path = format!("/jobs/{}", outcome(&rig, "declarations", "orders", "partial"));
    let (_gateway, console) = start(&rig);
    let page = console.page(&path);
    assert_has(
        &page,
        &["230 accepted, 1 rejected", "Row 232, column Tariff", r#"<mark class="error">10129</mark>"#],
    );
    assert_eq!(between(&page, r#"<th class="typed">"#, "<"), "Tariff");
    assert_eq!(between(&page, "<table", "</table>").matches("<tbody>").count(), 1);

    let mut query = Some("?show=all".to_owned());
    let mut sizes = Vec::new();
    while let Some(page) = query.map(|query| console.page(&format!("{path}{query}"))) {
        sizes.push(page.matches("<tbody>").count());
        query = page
            .contains(r#"rel="next""#)
            .then(|| between(&page, r#"rel="next" href=""#, "\"").replace("&amp;", "&"));
    }
    assert_eq!(sizes, [100, 100, 31]);
}

#[test]
fn a_long_list_is_paged() {
    let rig = Rig::new();
    for serial in 1..=60 {
        rig.drop("declarations", &format!("empty{serial}.csv"), DECLARATION_HEADER);
    }
    rig.once(1);
    let (_gateway, console) = start(&rig);
    assert_has(&console.page("/"), &["60 files need you", "See all 60"]);
    for list in ["/jobs", "/jobs?list=rejected", "/jobs?q=empty"] {
        let first = console.page(list);
        let second = console.page(&between(&first, r#"rel="next" href=""#, "\"").replace("&amp;", "&"));
        assert_eq!([first, second].map(|page| page.matches(".csv</a>").count()), [50, 10], "{list}");
    }
}

#[test]
fn a_port_in_use_refuses_the_start_but_not_a_reload_or_a_single_run() {
    let rig = Rig::new();
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let listen = format!("listen = '{}'", taken.local_addr().unwrap());
    rig.set("console", &listen);
    assert_has(&rig.expect(2, &["run"]).stderr, &["the console cannot start"]);
    rig.once(0);

    let (_gateway, console) = start(&rig);
    rig.set("console", &format!("listen = '127.0.0.1:{}'\npassword = 'a long password'", console.port));
    assert_eq!(Client::of(&rig, 2).port, console.port);
    assert_eq!(console.get("/").status(), 401);
    rig.set("console", &listen);
    rig.wait_until("the refusal", || rig.read("gateway.log").contains("the old one stays in use"));
    assert_eq!(console.get("/").status(), 401);
}

#[test]
fn the_demo_prints_where_its_console_is() {
    let rig = Rig::on_sqlite();
    let mut demo = rig.spawn(rig.command(&["demo", "shown", "--watch"]).stdout(Stdio::piped()));
    let mut lines = BufReader::new(demo.0.stdout.as_mut().unwrap()).lines().map(Result::unwrap);
    let line = lines.find(|line| line.contains("http://127.0.0.1:")).unwrap();
    let console = Client::on(between(&line, "127.0.0.1:", "/").parse().unwrap());
    rig.wait_until("the console", || std::net::TcpStream::connect(("127.0.0.1", console.port)).is_ok());
    assert_has(&console.page("/jobs?list=rejected"), &["orders-with-mistakes.csv"]);
}
