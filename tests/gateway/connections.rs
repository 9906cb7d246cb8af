//! Certificates and proxies.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::mpsc;

use crate::cases::{CBSA, CFIA};
use crate::rig::{Rig, assert_has};

fn self_signed(year_of_expiry: i32) -> String {
    let key = rcgen::KeyPair::generate().unwrap();
    let mut parameters = rcgen::CertificateParams::new(["stranger".to_owned()]).unwrap();
    parameters.not_after = rcgen::date_time_ymd(year_of_expiry, 1, 1);
    parameters.self_signed(&key).unwrap().pem() + &key.serialize_pem()
}

#[test]
fn a_refused_certificate_pauses_the_service_and_holds_nothing() {
    let rig = Rig::new();
    fs::write(rig.path("stranger.pem"), self_signed(2099)).unwrap();
    fs::write(rig.path("expired.pem"), self_signed(2020)).unwrap();
    let key = (CBSA.drop)(&rig, "list", 1);
    for (tls, reason) in [
        ("identity = 'stranger.pem', ca = 'sandbox/ca.pem'", "certificate"),
        ("identity = 'sandbox/client.pem', ca = 'stranger.pem'", "not one that we trust"),
        ("identity = 'expired.pem', ca = 'sandbox/ca.pem'", "certificate"),
    ] {
        rig.set("services.cbsa", &format!("tls = {{ {tls} }}"));
        rig.once(1);
        let status = rig.status();
        assert_eq!(status["troubles"][0]["kind"], "paused", "{tls}");
        assert_eq!(status["held"], serde_json::json!([]), "{tls}");
        assert_has(status["troubles"][0]["text"].as_str().unwrap(), &[reason]);
    }
    assert_has(&rig.expect(2, &["check"]).stderr, &["expired on 2020-01-01"]);

    // From PEM this time, and trusting the server's own certificate instead of its authority.
    rig.set("services.cbsa", "tls = { identity = 'sandbox/client.pem', ca = 'sandbox/server.pem' }");
    rig.run(&["run", "--once"]);
    CBSA.assert_good(&rig.result("images", "list"));
    assert_eq!(CBSA.filings(&rig, &key), 1);
}

#[test]
fn a_proxy_is_used_with_its_password() {
    let rig = Rig::new();
    let proxy = TcpListener::bind("127.0.0.1:0").unwrap();
    let (heads, seen) = mpsc::channel();
    let address = proxy.local_addr().unwrap();
    let port = rig.port;
    std::thread::spawn(move || {
        for mut client in proxy.incoming().flatten().take(100) {
            let lines = BufReader::new(&client).lines().map_while(Result::ok);
            let head = lines.take_while(|line| !line.is_empty()).collect::<Vec<_>>().join("\n");
            let is_admitted = head.contains("Basic dXNlcjpwYXNz");
            heads.send(head).unwrap();
            if !is_admitted {
                client.write_all(b"HTTP/1.1 407 Proxy Authentication Required\r\n\r\n").unwrap();
                continue;
            }
            client.write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
            let server = TcpStream::connect(("127.0.0.1", port)).unwrap();
            std::thread::scope(|scope| {
                for (mut from, mut to) in [(&client, &server), (&server, &client)] {
                    scope.spawn(move || (std::io::copy(&mut from, &mut to), to.shutdown(Shutdown::Both)));
                }
            });
        }
    });

    (CFIA.drop)(&rig, "list", 1);
    rig.set("services.cfia", &format!("proxy = 'http://{address}'"));
    rig.once(1);
    assert_has(&rig.expect(0, &["status"]).stdout, &["cfia (paused", "proxy wants"]);
    rig.set("services.cfia", &format!("proxy = 'http://user:pass@{address}'"));
    rig.once(0);
    assert_eq!(
        seen.try_iter().filter(|head| head.starts_with(&format!("CONNECT localhost:{port}"))).count().min(2),
        2
    );
}
