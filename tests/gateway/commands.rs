use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::rig::{Rig, assert_has, job, text};
use crate::samples::declarations;

impl Rig {
    /// All the days of `borderdrop` or `errors`.
    pub fn logs(&self, kind: &str) -> String {
        let days = self.list("logs").into_iter().filter(|name| name.starts_with(kind));
        days.map(|name| self.read(&format!("logs/{name}"))).collect()
    }
}

/// Every file below `dir`, hidden ones included.
pub fn tree(dir: &Path) -> Vec<std::path::PathBuf> {
    let paths = fs::read_dir(dir).into_iter().flatten().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> =
        paths.flat_map(|path| if path.is_dir() { tree(&path) } else { vec![path] }).collect();
    files.sort();
    files
}

#[test]
fn the_demo_answers_every_example_and_can_run_again() {
    let rig = Rig::on_sqlite();
    let first = rig.expect(0, &["demo"]).stdout;
    assert_has(
        &first,
        &["orders.csv", "accepted", "partial", "[HS001]", "Nothing is really filed", "demo/outbox"],
    );
    assert!(!first.contains("waiting") && !first.contains("submitted"), "{first}");
    let kept = [tree(&rig.path("demo/archive")), tree(&rig.path("demo/error"))].concat();
    let kept: Vec<_> = kept.iter().map(|path| fs::read(path).unwrap()).collect();
    assert_has(
        &first,
        &[
            "SO7001;RR000700011GB;Jörg",
            "multiply",
            "SO7002  accepted",
            "SO7003  rejected  \"A900\" is not in",
        ],
    );
    // The look-up table is not dropped.
    for example in tree(&rig.path("examples")).into_iter().filter(|path| !path.ends_with("articles.csv")) {
        assert!(kept.contains(&fs::read(&example).unwrap()), "{example:?}");
    }
    assert_has(&rig.expect(0, &["demo"]).stdout, &["2 duplicate", "nothing is filed twice"]);
    assert_has(&rig.expect(2, &["demo", "."]).stderr, &["is not the demo's"]);
}

#[test]
fn init_overwrites_nothing_and_its_config_passes_the_check() {
    let rig = Rig::on_sqlite();
    rig.expect(0, &["init", "fresh"]);
    assert_has(
        &rig.expect(0, &["check", "--config", "fresh/config.toml"]).stdout,
        &["in order", "certificate until"],
    );
    assert!(tree(&rig.path("fresh/inbox")).is_empty() && rig.path("fresh/inbox/images").is_dir());

    let own = ["fresh/config.toml", "fresh/inbox-layout/images/template.csv"].map(|path| rig.path(path));
    for path in &own {
        fs::write(path, "mine").unwrap();
    }
    rig.expect(0, &["init", "fresh"]);
    assert!(own.iter().all(|path| text(path) == "mine"));
}

#[test]
fn check_lists_every_fault_with_its_line_and_quotes_no_secret() {
    let rig = Rig::on_sqlite();
    let config = r#"
        [services.post]
        kind = "royal-mail"
        url = "https://example.org/customs"
        client-id = "hunter2-id"
        client-secret = { env = "BORDERDROP_TEST_UNSET" }
        application-id = "app"
        user-code = "ERP"
        concurency = 3
        tls = { identity = "sandbox/client.p12", password = "hunter2-wrong", ca = "sandbox/ca.pem" }
        [services.food]
        kind = "cfia"
        url = "http://example.org/"
        key = 271828182845
        [routes.a]
        kind = "royal-mail-declaration"
        service = "post"
        [routes.b]
        kind = "royal-mail-declarations"
        service = "post"
        inbox = "inbox/a"
        outbox = "no/such/share"
        defaults = { currency = "POUND$" }
    "#;
    fs::write(rig.path("bad.toml"), config).unwrap();
    let faults = rig.expect(2, &["check", "--config", "bad.toml"]).stderr;
    assert_has(
        &faults,
        &[
            "line 2, column 19, services.post.environment",
            "line 6, column 9, services.post.client-secret: The environment variable BORDERDROP_TEST_UNSET",
            "services.post.concurency: There is no such key. Did you mean `concurrency`?",
            "services.post.tls.identity: It does not open with its password",
            "services.food.url: Plain http",
            "services.food.key",
            "Did you mean `royal-mail-declarations`?",
            "overlaps the inbox of route a",
            "no/such/share is not there",
            "routes.b.defaults.currency",
        ],
    );
    assert!(!faults.contains("hunter2") && !faults.contains("271828"), "{faults}");
    rig.expect(2, &["run", "--once", "--config", "bad.toml"]);
}

#[test]
fn preview_changes_nothing_needs_no_secret_and_masks_them() {
    let rig = Rig::on_sqlite();
    rig.set("services.royal-mail", "client-secret = { env = 'BORDERDROP_TEST_UNSET' }");
    let before = tree(&rig.path(""));
    let preview = |code, route: &str, file: &str, more: &[&str]| -> Value {
        let file = format!("examples/{route}/{file}");
        serde_json::from_str(
            &rig.expect(code, &[&["preview", "--route", route, &file], more].concat()).stdout,
        )
        .unwrap()
    };
    let faulty = preview(1, "declarations", "orders-with-mistakes.csv", &[]);
    assert_eq!(faulty["problems"][0]["row"], 4);
    assert_eq!(faulty["problems"][0]["column"], "hs_code");
    assert_eq!(preview(0, "images", "manifest.csv", &[])["records"][1]["values"]["format"], "png");
    assert_eq!(tree(&rig.path("")), before);

    preview(0, "declarations", "orders.csv", &["--out", "mail"]);
    preview(0, "commodities", "shipment.csv", &["--out", "food"]);
    assert_has(&rig.read("mail/request-1.headers.txt"), &["X-IBM-Client-Secret: ********"]);
    assert_has(&rig.read("mail/request-1.xml"), &["<cds:HS>620520</cds:HS>"]);
    assert!(!rig.read("food/request-1.xml").contains("sandbox-key"));
}

#[test]
fn the_logs_name_job_and_route_and_no_secret_is_written_anywhere() {
    let rig = Rig::new();
    rig.set("services.cfia", "key = { file = 'key.txt' }");
    fs::write(rig.path("key.txt"), "sandbox-key\r\n").unwrap();
    rig.drop("declarations", "good.csv", declarations([1]));
    rig.drop_examples("commodities", &["shipment-missing-registration.csv"]);
    rig.once(1);

    let bad = rig.result("commodities", "shipment-missing-registration");
    assert_has(
        &rig.logs("errors"),
        &[&format!("job={} route=commodities", job(&bad)), "MISSING OR INVALID", ".error.txt"],
    );
    assert!(!rig.logs("errors").contains("good.csv") && rig.logs("borderdrop").contains("good.csv"));
    assert!(rig.logs("borderdrop").lines().all(|line| line.contains(" job=") && line.contains(" route=")));
    for file in ["logs", "outbox", "error", "state"].iter().flat_map(|dir| tree(&rig.path(dir))) {
        let text = text(&file);
        assert!(["sandbox-secret", "sandbox-key"].iter().all(|secret| !text.contains(secret)), "{file:?}");
    }
}

#[test]
fn a_second_gateway_on_the_same_state_or_inbox_is_refused_by_name() {
    let mut rig = Rig::on_sqlite();
    rig.start_sandbox();
    rig.misbehave("royal-mail", &["always unavailable"]);
    let gateway = rig.start();
    rig.drop("declarations", "waits.csv", declarations([1]));
    rig.wait_until("the claim", || rig.status()["waiting"][0].is_object());
    assert_has(&rig.once(2).stderr, &["another gateway is running on", "state"]);

    fs::write(rig.path("other.toml"), format!("state-dir = 'other'\n{}", rig.read("config.toml"))).unwrap();
    let other = || rig.expect(2, &["run", "--once", "--config", "other.toml"]).stderr;
    assert_has(&other(), &["another gateway is watching", "inbox"]);
    rig.kill(gateway);
    assert_has(&other(), &["another journal", "declarations"]);
}
