//! As much HTTP as the tests need, with every header in their own hands.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::sync::Arc;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;

use crate::rig::Rig;

pub struct Client {
    pub port: u16,
    tls: Option<Arc<rustls::ClientConfig>>,
}

/// A request or a response.
pub struct Message {
    /// Its first line and its headers.
    pub head: String,
    pub body: String,
}

impl Client {
    pub fn on(port: u16) -> Self {
        Self { port, tls: None }
    }

    /// For the console of the gateway that was started last.
    pub fn of(rig: &Rig, starts: usize) -> Self {
        let origin = || {
            let log = rig.read("gateway.log");
            Some(log.split("The console is at ").nth(starts)?.split_once("/\n")?.0.to_owned())
        };
        rig.wait_until("the console", || origin().is_some());
        let origin = origin().unwrap();
        let tls = origin.starts_with("https").then(|| {
            let mut roots = rustls::RootCertStore::empty();
            roots.add(CertificateDer::from_pem_file(rig.path("sandbox/ca.pem")).unwrap()).unwrap();
            let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
            let builder =
                rustls::ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
            Arc::new(builder.unwrap().with_root_certificates(roots).with_no_client_auth())
        });
        Self { port: origin.rsplit(':').next().unwrap().parse().unwrap(), tls }
    }

    pub fn get(&self, path: &str) -> Message {
        self.send("GET", path, &[], "")
    }

    #[track_caller]
    pub fn page(&self, path: &str) -> String {
        let page = self.get(path);
        assert_eq!(page.status(), 200, "{path}\n{}", page.body);
        page.body
    }

    /// The token in the forms of a job's page.
    pub fn token(&self, job: &str) -> String {
        between(&self.page(&format!("/jobs/{job}")), r#"name="token" value=""#, "\"").to_owned()
    }

    pub fn send(&self, method: &str, path: &str, headers: &[&str], body: &str) -> Message {
        let host = format!("Host: 127.0.0.1:{}", self.port);
        let has_own_host = headers.iter().any(|header| header.starts_with("Host:"));
        let host = if has_own_host { None } else { Some(host.as_str()) };
        let headers: String =
            headers.iter().copied().chain(host).flat_map(|header| [header, "\r\n"]).collect();
        let request =
            format!("{method} {path} HTTP/1.1\r\n{headers}Content-Length: {}\r\n\r\n{body}", body.len());
        let socket = TcpStream::connect(("127.0.0.1", self.port)).unwrap();
        match &self.tls {
            Some(tls) => {
                let session = rustls::ClientConnection::new(Arc::clone(tls), "localhost".try_into().unwrap());
                exchange(rustls::StreamOwned::new(session.unwrap(), socket), &request)
            }
            None => exchange(socket, &request),
        }
    }
}

fn exchange(mut stream: impl Read + Write, request: &str) -> Message {
    stream.write_all(request.as_bytes()).unwrap();
    Message::read(stream).unwrap()
}

impl Message {
    pub fn read(stream: impl Read) -> std::io::Result<Self> {
        let mut stream = BufReader::new(stream);
        let mut message = Self { head: String::new(), body: String::new() };
        while stream.read_line(&mut message.head)? > 2 {}
        let mut body = vec![0; message.header("content-length").map_or(0, |length| length.parse().unwrap())];
        stream.read_exact(&mut body)?;
        message.body = String::from_utf8_lossy(&body).into_owned();
        Ok(message)
    }

    pub fn status(&self) -> u16 {
        self.head.split(' ').nth(1).unwrap().parse().unwrap()
    }

    pub fn header(&self, wanted: &str) -> Option<&str> {
        let mut headers = self.head.lines().filter_map(|line| line.split_once(':'));
        headers.find(|(name, _)| name.eq_ignore_ascii_case(wanted)).map(|(_, value)| value.trim())
    }
}

#[track_caller]
pub fn between<'a>(text: &'a str, start: &str, end: &str) -> &'a str {
    let found = text.split_once(start).and_then(|(_, rest)| rest.split_once(end));
    found.unwrap_or_else(|| panic!("{start:?} is not in:\n{text}")).0
}
