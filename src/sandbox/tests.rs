//! The sandbox over real TLS, and what the simulators' own tests share.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::cbsa::tests::upload;
use super::royal_mail::tests::declaration;
use super::simulator::{Reply, Request};
use super::*;

/// A request as text: its headers, an empty line and its body.
pub struct RawRequest(pub String);

impl RawRequest {
    pub fn with(&self, from: &str, to: &str) -> Self {
        assert!(self.0.contains(from), "the request has no {from:?}");
        Self(self.0.replace(from, to))
    }

    pub fn request(&self) -> Request {
        let (headers, body) = self.0.split_once("\n\n").unwrap();
        let headers = headers.lines().map(|line| line.split_once(": ").unwrap());
        let builder =
            headers.fold(http::Request::post("/"), |builder, (name, value)| builder.header(name, value));
        let (head, ()) = builder.body(()).unwrap().into_parts();
        let time =
            jiff::civil::date(2026, 3, 1).at(10, 0, 0, 0).to_zoned_datetime(jiff::tz::TimeZone::UTC).unwrap();
        Request { head, body: body.into(), size: body.len(), has_client_certificate: true, time }
    }
}

/// The text of each element of this name, in a document that must be well formed and say that it is simulated.
pub fn texts(document: &str, name: &str) -> Vec<String> {
    assert!(document.contains("<!-- Simulated"), "{document}");
    xml::all(xml::parse(document.as_bytes()).unwrap().root(), name).map(xml::text).collect()
}

/// A simulator behind its misbehaviour file and its ledger, with no socket.
pub struct Harness {
    service: &'static str,
    dispatcher: Dispatcher,
    pub dir: TempDir,
}

impl Harness {
    pub fn open(dir: TempDir, simulator: impl Simulator + 'static) -> Self {
        let service = simulator.name();
        let dispatcher = Dispatcher::open(dir.path(), None, vec![Box::new(simulator)]).unwrap();
        Self { service, dispatcher, dir }
    }

    pub fn send(&mut self, raw: &RawRequest) -> Reply {
        let mut request = raw.request();
        request.head.uri = format!("/{}", self.service).parse().unwrap();
        self.dispatcher.dispatch(&request).0
    }

    pub fn misbehave(&self, lines: &str) {
        fs::write(self.dir.path().join(format!("misbehave/{}.txt", self.service)), lines).unwrap();
    }

    pub fn last_entry(&self) -> ledger::Entry {
        ledger::Ledger::open(self.dir.path()).unwrap().1.pop().unwrap()
    }
}

struct Fixture {
    sandbox: Sandbox,
    dir: TempDir,
}

impl Fixture {
    async fn start(dir: TempDir) -> Self {
        let mailbox = Some(dir.path().join("mailbox"));
        let options = Options { listen: ([127, 0, 0, 1], 0).into(), dir: dir.path().into(), mailbox };
        Self { sandbox: Sandbox::start(options).await.unwrap(), dir }
    }

    /// `identity` is the folder whose `client.pem` is presented.
    fn post(&self, service: &str, raw: &RawRequest, identity: Option<&Path>) -> reqwest::RequestBuilder {
        let mut roots = rustls::RootCertStore::empty();
        roots.add(CertificateDer::from_pem_file(self.dir.path().join("ca.pem")).unwrap()).unwrap();
        let tls = rustls::ClientConfig::builder_with_provider(Arc::new(
            rustls::crypto::aws_lc_rs::default_provider(),
        ))
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_root_certificates(roots);
        let tls = match identity.map(|dir| dir.join("client.pem")) {
            None => tls.with_no_client_auth(),
            Some(pem) => {
                let chain = vec![CertificateDer::from_pem_file(&pem).unwrap()];
                tls.with_client_auth_cert(chain, PrivateKeyDer::from_pem_file(&pem).unwrap()).unwrap()
            }
        };
        let client = reqwest::Client::builder().no_proxy().tls_backend_preconfigured(tls).build().unwrap();
        let Request { head, body, .. } = raw.request();
        client.post(format!("https://{}/{service}", self.sandbox.address())).headers(head.headers).body(body)
    }

    fn misbehave(&self, service: &str, lines: &str) {
        fs::write(self.dir.path().join(format!("misbehave/{service}.txt")), lines).unwrap();
    }

    /// Its whole lines.
    fn ledger(&self) -> Vec<Value> {
        let text = fs::read_to_string(self.dir.path().join("ledger.jsonl")).unwrap();
        text.lines().filter_map(|line| serde_json::from_str(line).ok()).collect()
    }
}

#[tokio::test]
async fn cbsa_needs_our_certificate_and_remembers_filings_across_a_restart() {
    let fixture = Fixture::start(TempDir::new().unwrap()).await;
    let ours = fixture.dir.path().to_owned();
    let foreign = TempDir::new().unwrap();
    ensure_certificates(foreign.path()).unwrap();
    assert!(fixture.post("cbsa", &upload(), Some(foreign.path())).send().await.is_err());
    assert_eq!(fixture.post("cbsa", &upload(), None).send().await.unwrap().status(), 401);
    let reply = fixture.post("cbsa", &upload(), Some(&ours)).send().await.unwrap();
    assert_eq!(reply.status(), 200);
    assert_eq!(reply.headers()["x-borderdrop-sandbox"], "1");
    assert!(reply.headers()["set-cookie"].as_bytes().starts_with(b"SMSESSION="));
    assert_eq!(
        fixture.ledger()[0],
        json!({"service": "cbsa", "operation": "LPCOImages", "keys": ["12345123456785"], "processed": false,
               "status": 401, "bytes": upload().request().size, "cookie": false})
    );

    let Fixture { sandbox, dir } = fixture;
    drop(sandbox);
    let ledger = ours.join("ledger.jsonl");
    fs::write(&ledger, fs::read_to_string(&ledger).unwrap() + "{\"service\":\"torn").unwrap();
    let fixture = Fixture::start(dir).await;
    assert_eq!(fixture.post("cbsa", &upload(), Some(&ours)).send().await.unwrap().status(), 200);
    assert_eq!(fixture.ledger().len(), 3);
    let read = |entry: std::io::Result<fs::DirEntry>| fs::read_to_string(entry.unwrap().path()).unwrap();
    let verdicts: Vec<_> = fs::read_dir(ours.join("mailbox")).unwrap().map(read).collect();
    let count = |text| verdicts.iter().filter(|verdict| verdict.contains(text)).count();
    assert_eq!((verdicts.len(), count("BGM+312"), count("ERC+SBX2")), (2, 1, 1));
    let filing =
        |verdict: &String| verdict.lines().find(|line| line.starts_with("RFF+AGO")).map(str::to_owned);
    assert_ne!(filing(&verdicts[0]), filing(&verdicts[1]));
}

#[tokio::test]
async fn each_mode_is_played_once_and_the_ledger_tells_the_truth() {
    let fixture = Fixture::start(TempDir::new().unwrap()).await;
    let steps = [
        ("unavailable", false, Some(503), Some("<html>")),
        ("throttle 7", false, Some(429), Some("<html>")),
        ("unauthorized", false, Some(401), Some("secret is wrong")),
        ("drop", true, None, None),
        ("cut", true, Some(200), None),
        ("slow 1", true, Some(200), Some("job/7-1")),
        ("proxy-html 502", true, Some(502), Some("<html>")),
        ("explode", false, Some(500), Some("`explode`")),
        ("no-verdict", false, Some(500), Some("`no-verdict`")),
        ("fault ERR001", false, Some(500), Some("`fault ERR001`")),
        ("ok", true, Some(200), Some("job/7-1")),
        ("always fault E0010", false, Some(500), Some("E0010")),
        ("", false, Some(500), Some("E0010")),
    ];
    fixture.misbehave("royal-mail", &steps.map(|(mode, ..)| mode).join("\r\n"));
    for (mode, processed, status, text) in steps {
        let reply = fixture.post("royal-mail", &declaration(), None).send().await.ok();
        assert_eq!(reply.as_ref().map(|reply| reply.status().as_u16()), status, "{mode}");
        if let Some(reply) = reply {
            assert_eq!(
                reply.headers().get("retry-after").is_some_and(|wait| wait == "7"),
                status == Some(429)
            );
            let body = reply.text().await.ok();
            assert_eq!(
                body.as_ref().map(|body| text.is_some_and(|text| body.contains(text))),
                text.map(|_| true),
                "{mode}"
            );
        }
        let entry = fixture.ledger().pop().unwrap();
        let told = json!([entry["processed"], entry["status"], entry["keys"]]);
        assert_eq!(told, json!([processed, status, ["RR473124829GB"]]), "{mode}");
    }
    assert_eq!(fixture.ledger().len(), steps.len());
}

#[tokio::test]
async fn a_hung_request_is_on_the_ledger_and_ends_with_the_sandbox() {
    let fixture = Fixture::start(TempDir::new().unwrap()).await;
    fixture.misbehave("royal-mail", "hang");
    let hung = tokio::spawn(fixture.post("royal-mail", &declaration(), None).send());
    while fixture.ledger().is_empty() && !hung.is_finished() {
        tokio::task::yield_now().await;
    }
    assert_eq!(fixture.post("royal-mail", &declaration(), None).send().await.unwrap().status(), 200);
    let entry = &fixture.ledger()[0];
    assert_eq!(json!([entry["processed"], entry["status"], hung.is_finished()]), json!([true, null, false]));
    drop(fixture.sandbox);
    assert!(hung.await.unwrap().is_err());
}

#[tokio::test]
async fn only_loopback_is_served() {
    let dir = TempDir::new().unwrap();
    // An address reserved for documentation (RFC 5737), which no machine could bind even without the check.
    let options = Options { listen: ([192, 0, 2, 1], 0).into(), dir: dir.path().into(), mailbox: None };
    assert!(Sandbox::start(options).await.unwrap_err().to_string().contains("loopback only"));
}
