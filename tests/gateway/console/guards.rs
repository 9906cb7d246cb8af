//! What keeps the console's personal data in, and other sites out.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::{fragile, outcome, reject, start};
use crate::rig::{Rig, assert_has};
use crate::samples::{declarations, piece};

#[test]
fn any_address_but_loopback_needs_a_password_tls_and_its_names() {
    let rig = Rig::on_sqlite();
    let faults = |keys: &str| {
        rig.edit(|config| _ = config.remove("console"));
        rig.set("console", keys);
        rig.expect(2, &["check"]).stderr
    };
    assert_has(
        &faults("listen = '0.0.0.0:8640'"),
        &["console.password", "console.hosts", "console.tls.identity"],
    );
    assert_has(&faults("listen = 'localhost:8640'\nhosts = ['behind-a-proxy.test']"), &["console.password"]);
    let careless = faults("listen = '8640'\npassword = 'hunter2'\nhosts = ['https://a.test']");
    assert_has(&careless, &["an IP address and a port", "too easy to guess", "not a host name"]);
    assert!(!careless.contains("hunter2"));
}

#[test]
fn the_password_guards_everything_but_the_health_check() {
    let rig = fragile();
    let job = reject(&rig, "typo", 1);
    rig.set(
        "console",
        "password = 'long: and ümlaut'\nhosts = ['Customs.test']\ntls = { identity = 'sandbox/server.pem' }",
    );
    let (_gateway, console) = start(&rig);
    let basic = |pair: &str| format!("Authorization: Basic {}", BASE64_STANDARD.encode(pair));
    let right = basic("anyone:long: and ümlaut");
    let wrong = basic("anyone:long");
    for path in ["/", "/jobs", "/metrics", &format!("/jobs/{job}"), &format!("/jobs/{job}/files/0")] {
        let status = |headers: &[&str]| console.send("GET", path, headers, "").status();
        assert_eq!([status(&[]), status(&[&wrong]), status(&["Authorization: Basic !"])], [401; 3], "{path}");
        assert_eq!([status(&[&right]), status(&[&right, "Host: customs.test:443"])], [200; 2], "{path}");
    }
    assert_eq!(console.send("POST", &format!("/jobs/{job}/dismiss"), &[], "").status(), 401);
    assert_eq!(console.page("/healthz"), "ok\n");
}

#[test]
fn a_foreign_host_name_is_refused() {
    let rig = Rig::new();
    let (_gateway, console) = start(&rig);
    let status = |host: &str| console.send("GET", "/", &[&format!("Host: {host}")], "").status();
    assert_eq!(["localhost:9000", "LOCALHOST", "127.0.0.1", "[::1]:8640"].map(status), [200; 4]);
    assert_eq!(
        ["other.test", "localhost.other.test", "127.0.0.1.other.test:80", "192.0.2.1", ""].map(status),
        [403; 5]
    );
}

#[test]
fn only_our_own_page_can_change_anything() {
    let rig = fragile();
    let job = reject(&rig, "typo", 1);
    let (_gateway, console) = start(&rig);
    let path = format!("/jobs/{job}/dismiss");
    let token = format!("token={}", console.token(&job));
    let own = format!("Origin: http://127.0.0.1:{}", console.port);
    for (headers, body) in [
        (&[own.as_str(), "Sec-Fetch-Site: same-origin"][..], ""),
        (&[], "token=guess"),
        (&["Origin: http://other.test"], &token),
        (&["Origin: http://127.0.0.1:1"], &token),
        (&["Origin: null"], &token),
        (&["Sec-Fetch-Site: cross-site"], &token),
        (&[&own, "Sec-Fetch-Site: same-site"], &token),
    ] {
        assert_eq!(console.send("POST", &path, headers, body).status(), 403, "{headers:?} {body}");
    }
    assert_eq!(console.get(&format!("{path}?{token}")).status(), 404);
    assert_eq!(console.send("PUT", &path, &[], &token).status(), 405);
    assert_has(&console.page("/"), &["1 file needs you"]);
    assert_eq!(console.send("POST", &path, &[&own, "Sec-Fetch-Site: same-origin"], &token).status(), 303);
    assert_has(&console.page("/"), &["Nothing needs you"]);
}

#[cfg(unix)]
#[test]
fn what_was_dropped_is_only_ever_text_or_a_download() {
    let rig = Rig::new();
    let file = declarations([1]) + &piece(2, "<script>x</script>").replace("854442", "<b onclick='x'>");
    rig.drop("declarations", "<img src=x>\" é.csv", &file);
    let job = outcome(&rig, "declarations", "_img src=x__ é", "partial");
    let (_gateway, console) = start(&rig);
    for path in ["/", "/jobs", "/jobs?q=%3Cimg+src=x%3E%22", &format!("/jobs/{job}")] {
        let page = console.get(path);
        assert_has(&page.body, &["&lt;img src=x&gt;&quot; é.csv"]);
        assert!(["<img src=x", "<script", "<b "].iter().all(|tag| !page.body.contains(tag)), "{path}");
        assert_has(
            page.header("content-security-policy").unwrap(),
            &["default-src 'none'", "frame-ancestors 'none'"],
        );
    }

    let original = console.get(&format!("/jobs/{job}/files/0"));
    let reply = console.get(&format!("/jobs/{job}/papers/1"));
    assert_eq!(original.body, file);
    assert_eq!(reply.body, rig.outbox("declarations", "_img src=x__ é", "response-1.xml"));
    assert_eq!(
        original.header("content-disposition"),
        Some("attachment; filename*=UTF-8''_img%20src%3Dx__%20%C3%A9.csv")
    );
    for download in [original, reply] {
        assert_has(&download.head, &["attachment;", "application/octet-stream", "nosniff", "no-store"]);
    }
    for rest in ["files/1", "files/../../../config.toml", "files/..%2f..%2fconfig.toml", "papers/9"] {
        assert_eq!(console.get(&format!("/jobs/{job}/{rest}")).status(), 404, "{rest}");
    }

    let kept = rig.find("error/declarations", "_img src=x__ é", "csv");
    std::fs::remove_file(&kept).unwrap();
    std::os::unix::fs::symlink(rig.path("config.toml"), kept).unwrap();
    assert_eq!(console.get(&format!("/jobs/{job}/files/0")).status(), 404);
}
