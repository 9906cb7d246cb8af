//! Certificates and proxies.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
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

/// Serves each connection's first request, and closes it without a reply to the second.
fn serve_one_request_a_connection(listener: &TcpListener, reply: &str) {
    for client in listener.incoming().flatten() {
        let reply = format!("HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n{reply}", reply.len());
        std::thread::spawn(move || {
            let mut reader = BufReader::new(&client);
            for is_first in [true, false] {
                let lines = reader.by_ref().lines().map_while(Result::ok);
                let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
                let length = head.iter().find_map(|line| line.strip_prefix("Content-Length: "));
                let mut body = vec![0; length.map_or(0, |length| length.parse().unwrap())];
                reader.read_exact(&mut body).unwrap();
                if is_first {
                    (&client).write_all(reply.as_bytes()).unwrap();
                }
            }
        });
    }
}

#[test]
fn a_filing_that_is_unsafe_to_repeat_never_goes_on_a_used_connection() {
    let rig = Rig::without_sandbox();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    rig.set("services.cbsa", &format!("url = 'http://{}/'\nconcurrency = 1", listener.local_addr().unwrap()));
    let reply = "<b2b><response><uuid>6f1c1e0e-5f0a-4c55-9d0e-3b1f6f3b2a10</uuid></response></b2b>";
    std::thread::spawn(move || serve_one_request_a_connection(&listener, reply));
    for serial in 1..=6 {
        (CBSA.drop)(&rig, &format!("list{serial}"), serial);
    }
    rig.run(&["run", "--once"]);
    for serial in 1..=6 {
        assert_eq!(rig.result("images", &format!("list{serial}"))["status"], "submitted");
    }
}
