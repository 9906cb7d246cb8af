//! The console in headless Chromium, driven over WebDriver by the keyboard alone.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::{Value, json};

use super::accounts::add_account;
use super::client::{Client, between};
use super::{fail, fragile, hold, start};
use crate::cases::{CBSA, CFIA};
use crate::corrections::editor::Form;
use crate::corrections::{faulty, orders};
use crate::rig::{Process, Rig, assert_has, job};
use crate::samples::{item, manifest, pdf, piece, urn};

const TAB: &str = "\u{e004}";
const ENTER: &str = "\u{e007}";

#[test]
#[ignore = "needs chromium and chromedriver"]
fn conformance_a_person_finds_a_failed_job_reads_its_fault_and_resolves_a_held_one() {
    let rig = fragile();
    hold(&rig, "scans", 1);
    fail(&rig, "orders", 2);
    let (_gateway, console) = start(&rig);
    let browser = Browser::open(&rig, &console);
    browser.go("/");
    browser.await_text("2 files");

    browser.tab_to("Search");
    browser.press(&format!("{}{ENTER}", item(2)));
    browser.await_text("1 found");
    browser.follow(&item(2));
    browser.await_text("As it was typed");
    browser.follow("Go to Retry");
    browser.await_text("Timeline");
    assert_has(&browser.await_text("What is wrong"), &["Failed", "JOB004", "certainly not filed"]);
    browser.follow("Retry");
    browser.await_text("A person asked to retry");
    assert_eq!(rig.await_update("declarations", "orders", 1)["status"], "accepted");

    browser.follow("Overview");
    browser.await_text("Routes");
    browser.follow("scans.csv");
    browser.await_text("Do not drop it again");
    // Neither the button without the box, nor Enter on the box, gives an answer.
    browser.follow("It was not filed: send it again");
    browser.tab_to("I have asked CBSA");
    browser.press(&format!(" {ENTER}"));
    browser.follow("It was filed");
    browser.await_text(&format!("A person resolved {} as filed", urn(1)));
    assert_eq!(rig.await_update("images", "scans", 1)["status"], "submitted");
    assert_eq!(CBSA.filings(&rig, &urn(1)), 1);
    browser.follow("Overview");
    browser.await_text("Nothing needs you");
    assert_eq!(
        browser.call("se/log", &json!({ "type": "browser" })),
        json!([]),
        "nothing was blocked or missing"
    );
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn conformance_an_operator_finds_one_parcel_among_800_and_corrects_it_and_a_viewer_cannot() {
    let rig = Rig::new();
    let rows = (1..=800)
        .map(|serial| if [300, 617].contains(&serial) { faulty(serial) } else { piece(serial, "Cable") });
    let first = orders(&rig, &Vec::from_iter(rows));
    let operator = add_account(&rig, "desk-1", "operator");
    let viewer = add_account(&rig, "audit", "viewer");
    let (_gateway, console) = start(&rig);
    let find = |browser: &Browser<'_>| {
        browser.go("/");
        browser.tab_to("Search");
        browser.press(&format!("{}{ENTER}", item(617)));
        browser.await_text("1 found");
        browser.follow(&item(617));
        browser.await_text("What is wrong")
    };

    let browser = Browser::open(&rig, &console);
    browser.sign_in(&viewer);
    assert!(!find(&browser).contains("Correct it"));
    browser.go(&format!("/jobs/{first}/correct"));
    browser.await_text("Only an operator can correct rows");
    // Nor does an operator's form do anything in a viewer's hands.
    let page = console.send("GET", &format!("/jobs/{first}/correct"), &[&operator], "").body;
    assert_eq!(Form::of(page).retype("10129", "854442").press(&console, "send", &[&viewer]).status(), 403);

    browser.sign_in(&operator);
    find(&browser);
    browser.follow("Correct it");
    assert_has(&browser.await_text("Check and send"), &[&item(617), "has 5 digits"]);
    browser.tab_to("hs_code");
    // Tab has selected what was there, and Enter only checks.
    browser.press(&format!("854442{ENTER}"));
    browser.await_text("Ready to send: 1 item");
    assert_eq!(rig.processed("royal-mail").len(), 798);
    browser.follow("Check and send");
    browser.await_text(&format!("desk-1 corrected {}.", item(617)));

    let update = rig.await_update("declarations", "orders", 1);
    let changed =
        Vec::from_iter(update["records"].as_array().unwrap().iter().filter(|it| it["changed"] == true));
    assert_eq!((job(&update), changed.len()), (first.as_str(), 1));
    assert_eq!(
        [&changed[0]["key"], &changed[0]["rows"], &changed[0]["status"]],
        [&json!(item(617)), &json!([618]), &json!("accepted")]
    );
    assert_has(&rig.expect(0, &["show", &first]).stdout, &[&format!("desk-1 corrected {}.", item(617))]);
    assert_eq!(rig.processed("royal-mail").len(), 799);
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn conformance_an_operator_uploads_a_scan_in_place_of_a_damaged_one() {
    let rig = Rig::new();
    rig.drop("images", "permit.pdf", b"\0\0damaged");
    rig.drop("images", "list.csv", manifest(&[("permit.pdf", 1)]));
    rig.once(1);
    let scan = [pdf("scanned again"), vec![b'\n'; 50]].concat();
    std::fs::write(rig.path("scan 2.pdf"), &scan).unwrap();
    let (_gateway, console) = start(&rig);
    let browser = Browser::open(&rig, &console);
    browser.go(&format!("/jobs/{}", job(&rig.result("images", "list"))));
    browser.follow("Correct");
    browser.await_text("Replace permit.pdf");
    browser.photograph_if_asked("editor-upload");
    let field = browser.call("element", &json!({ "using": "css selector", "value": "input[type=file]" }));
    let field = field.as_object().unwrap().values().next().unwrap().as_str().unwrap();
    browser.call(&format!("element/{field}/value"), &json!({ "text": rig.path("scan 2.pdf") }));
    browser.follow("Check");
    browser.await_text("Ready to send: 1 image");
    browser.photograph_if_asked("editor-ready");
    browser.follow("Check and send");
    assert_eq!(rig.await_update("images", "list", 1)["status"], "submitted");
    rig.wait_until("the archive", || !rig.find_all("archive/images", "permit", "pdf").is_empty());
    assert_eq!(std::fs::read(rig.find("archive/images", "permit", "pdf")).unwrap(), scan);
    rig.await_update("images", "list", 2);
    browser.go(&format!("/jobs/{}", job(&rig.result("images", "list"))));
    browser.photograph_if_asked("corrected");
}

/// With `BORDERDROP_SCREENSHOTS` set to a folder, it leaves a picture of each there.
#[test]
#[ignore = "needs chromium and chromedriver"]
fn conformance_every_page_fits_a_desk_and_a_phone_in_light_and_dark() {
    let rig = fragile();
    for route in ["declarations", "commodities", "hs-codes", "restrictions"] {
        let names = rig.list(&format!("examples/{route}"));
        rig.drop_examples(route, &Vec::from_iter(names.iter().map(String::as_str)));
    }
    let held = hold(&rig, "import-permits", 1);
    let failed = fail(&rig, "orders-evening", 2);
    rig.set("services.cfia", "key = 'not-the-key'");
    (CFIA.drop)(&rig, "shipment-late", 1);
    (CBSA.drop)(&rig, "licences", 2);
    rig.drop("declarations", "orders-night.csv", crate::samples::declarations([3]));
    rig.once(1);
    for command in ["pause", "resume", "pause"] {
        let reason: &[&str] = if command == "pause" { &["--reason", "maintenance until 06:00"] } else { &[] };
        let mut command = rig.command(&[&[command, "etir"], reason].concat());
        assert!(command.env("SUDO_USER", "desk").output().unwrap().status.success());
    }
    let (_gateway, console) = start(&rig);
    let browser = Browser::open(&rig, &console);
    let of = |route, name| format!("/jobs/{}", job(&rig.result(route, name)));
    for (name, path) in [
        ("overview", "/".to_owned()),
        ("pauses", "/pauses".to_owned()),
        ("dismiss-all", format!("/jobs/{failed}/dismiss-rejected")),
        ("files", "/jobs".to_owned()),
        ("nothing-found", "/search?q=nothing".to_owned()),
        ("search", "/search?q=4731".to_owned()),
        (
            "record",
            format!("/records/{}", between(&console.page("/search?q=RR473126025GB"), "/records/", "\"")),
        ),
        ("held", format!("/jobs/{held}")),
        ("failed", format!("/jobs/{failed}")),
        ("rejected", of("declarations", "orders-with-mistakes")),
        ("editor", of("declarations", "orders-with-mistakes") + "/correct"),
        ("answers", of("hs-codes", "new-products")),
        ("missing", "/nowhere".to_owned()),
    ] {
        let inks = [("light", 1200), ("dark", 1200), ("light", 390)].map(|(scheme, width)| {
            browser.emulate(
                "setEmulatedMedia",
                &json!({ "features": [{ "name": "prefers-color-scheme", "value": scheme }] }),
            );
            browser.resize(width, &json!(500));
            browser.go(&path);
            assert_eq!(browser.evaluate("document.documentElement.scrollWidth"), width, "{name}");
            let unseen = "[...document.querySelectorAll('.jobs time, .routes .badge')].map(it => it.getBoundingClientRect())\
                          .filter(it => it.width == 0 || it.right > innerWidth).length";
            assert_eq!(browser.evaluate(unseen), 0, "{name}");
            if let Some(folder) = std::env::var_os("BORDERDROP_SCREENSHOTS") {
                browser.resize(width, &browser.evaluate("document.documentElement.scrollHeight"));
                browser.photograph(&Path::new(&folder).join(format!("{name}-{scheme}-{width}.png")));
            }
            browser.evaluate("getComputedStyle(document.body).color")
        });
        assert_ne!(inks[0], inks[1], "{name}");
    }
}

struct Browser<'a> {
    rig: &'a Rig,
    origin: String,
    driver: Client,
    session: String,
    _process: Process,
}

impl<'a> Browser<'a> {
    fn open(rig: &'a Rig, console: &Client) -> Self {
        let process = Command::new("chromedriver").arg("--port=0").stdout(Stdio::piped()).spawn();
        let mut process = Process(process.expect("chromedriver on the PATH"));
        let mut lines = BufReader::new(process.0.stdout.as_mut().unwrap()).lines().map(Result::unwrap);
        let started = lines.find(|line| line.contains("started successfully")).unwrap();
        let driver = Client::on(between(&started, "on port ", ".").parse().unwrap());

        let profile = format!("--user-data-dir={}", rig.path("chromium").display());
        let mut args = vec!["--headless", "--hide-scrollbars", "--disable-gpu", "--no-first-run", &profile];
        // It is to reach nothing but the console.
        args.extend(["--disable-background-networking", "--disable-component-update", "--disable-sync"]);
        args.extend([
            "--disable-quic",
            "--no-proxy-server",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        ]);
        #[cfg(unix)]
        args.extend(rustix::process::geteuid().is_root().then_some("--no-sandbox"));
        let wanted = json!({ "capabilities": { "alwaysMatch": { "goog:chromeOptions": { "args": args } } } });
        let answer = driver.send("POST", "/session", &[], &wanted.to_string()).body;
        let session = format!("/session/{}", between(&answer, r#""sessionId":""#, "\""));
        Self { rig, origin: format!("http://127.0.0.1:{}", console.port), driver, session, _process: process }
    }

    fn go(&self, path: &str) {
        self.call("url", &json!({ "url": format!("{}{path}", self.origin) }));
    }

    /// `header` is an `Authorization` header. A headless browser has no dialogue to ask for a password with.
    fn sign_in(&self, header: &str) {
        let (name, value) = header.split_once(": ").unwrap();
        let network = |command: &str, params: Value| {
            self.call("goog/cdp/execute", &json!({ "cmd": format!("Network.{command}"), "params": params }));
        };
        network("enable", json!({}));
        network("clearBrowserCookies", json!({}));
        network("setExtraHTTPHeaders", json!({ "headers": { name: value } }));
    }

    fn follow(&self, label: &str) {
        self.tab_to(label);
        self.press(ENTER);
    }

    fn tab_to(&self, label: &str) {
        let focused = "(it => it.ariaLabel ?? (it.labels?.[0] ?? it).innerText)(document.activeElement)";
        let is_reached = (0..80).any(|_| {
            self.evaluate(focused) == label || {
                self.press(TAB);
                false
            }
        });
        assert!(is_reached, "Tab never reaches {label:?}");
    }

    fn press(&self, keys: &str) {
        let strokes =
            keys.chars().flat_map(|key| ["keyDown", "keyUp"].map(|way| json!({ "type": way, "value": key })));
        self.call(
            "actions",
            &json!({ "actions": [{ "type": "key", "id": "keys", "actions": Vec::from_iter(strokes) }] }),
        );
    }

    /// Returns all that the page says.
    fn await_text(&self, wanted: &str) -> String {
        let text =
            || self.evaluate("document.readyState == 'complete' ? document.body.innerText : ''").to_string();
        self.rig.wait_until(wanted, || text().contains(wanted));
        text()
    }

    /// The whole page as it stands, at the width of a desk and of a phone.
    fn photograph_if_asked(&self, name: &str) {
        let Some(folder) = std::env::var_os("BORDERDROP_SCREENSHOTS") else { return };
        for width in [390, 1200] {
            self.resize(width, &json!(500));
            self.resize(width, &self.evaluate("document.documentElement.scrollHeight"));
            self.photograph(&Path::new(&folder).join(format!("{name}-light-{width}.png")));
        }
    }

    fn resize(&self, width: u32, height: &Value) {
        let metrics = json!({ "width": width, "height": height, "deviceScaleFactor": 1, "mobile": false });
        self.emulate("setDeviceMetricsOverride", &metrics);
    }

    fn photograph(&self, path: &Path) {
        let answer = self.driver.get(&format!("{}/screenshot", self.session)).body;
        let picture: Value = serde_json::from_str(&answer).unwrap();
        std::fs::write(path, BASE64_STANDARD.decode(picture["value"].as_str().unwrap()).unwrap()).unwrap();
    }

    fn emulate(&self, command: &str, params: &Value) {
        self.call("goog/cdp/execute", &json!({ "cmd": format!("Emulation.{command}"), "params": params }));
    }

    fn evaluate(&self, expression: &str) -> Value {
        self.call("execute/sync", &json!({ "script": format!("return {expression}"), "args": [] }))
    }

    fn call(&self, command: &str, body: &Value) -> Value {
        let answer = self.driver.send("POST", &format!("{}/{command}", self.session), &[], &body.to_string());
        assert_eq!(answer.status(), 200, "{command}: {}", answer.body);
        serde_json::from_str::<Value>(&answer.body).unwrap()["value"].take()
    }
}

impl Drop for Browser<'_> {
    /// Killing the driver alone would leave the browser running.
    fn drop(&mut self) {
        self.driver.send("DELETE", &self.session, &[], "");
    }
}
