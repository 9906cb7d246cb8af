//! Just enough HTTPS to play the Hub, and to listen in on the gateway.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use crate::rig::{Process, Rig};

/// A gateway whose incoming route listens.
pub struct Listening {
    _gateway: Process,
    port: u16,
}

impl Listening {
    pub fn start(rig: &Rig) -> Self {
        let listen = "address = '127.0.0.1:0'\nidentity = 'sandbox/server.pem'\ncaller = 'sandbox/hub.pem'";
        rig.set("routes.incoming.listen", listen);
        let gateway = rig.start();
        let mut port = None;
        rig.wait_until("the listener", || {
            let log = rig.read("gateway.log");
            port = log
                .split_once("https://127.0.0.1:")
                .and_then(|(_, rest)| rest.split_once(' ')?.0.parse().ok());
            port.is_some()
        });
        Self { _gateway: gateway, port: port.unwrap() }
    }

    pub fn push(&self, rig: &Rig, identity: &str, body: &str) -> io::Result<String> {
        let request =
            format!("POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}\r\n\r\n{body}", body.len());
        exchange(&rig.path("sandbox"), identity, self.port, &request)
    }
}

/// One request and its reply, each with its head. `identity` is a file in the sandbox's folder.
pub fn exchange(sandbox: &Path, identity: &str, port: u16, request: &str) -> io::Result<String> {
    let certificates = |name| CertificateDer::pem_file_iter(sandbox.join(name)).unwrap().flatten();
    let mut roots = rustls::RootCertStore::empty();
    roots.add_parsable_certificates(certificates("ca.pem"));
    let key = PrivateKeyDer::from_pem_file(sandbox.join(identity)).unwrap();
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let config = rustls::ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let config = config.unwrap().with_root_certificates(roots);
    let config = config.with_client_auth_cert(certificates(identity).collect(), key).unwrap();
    let tls = rustls::ClientConnection::new(Arc::new(config), "localhost".try_into().unwrap()).unwrap();
    let mut stream = rustls::StreamOwned::new(tls, TcpStream::connect(("127.0.0.1", port))?);
    stream.write_all(request.as_bytes())?;
    read_message(&mut stream)
}

pub fn read_message(stream: &mut impl Read) -> io::Result<String> {
    let mut stream = BufReader::new(stream);
    let mut message = String::new();
    while !message.ends_with("\r\n\r\n") {
        if stream.read_line(&mut message)? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
    }
    let length =
        message.to_lowercase().lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
    stream.take(length.unwrap()).read_to_string(&mut message)?;
    Ok(message)
}

pub fn envelope(delivery: &str, content: &str) -> String {
    let fields = format!("{}<h:Content><![CDATA[{content}]]></h:Content>", header(delivery));
    soap(&format!("<e:DeliverEnvelope><e:env>{fields}</e:env></e:DeliverEnvelope>"))
}

pub fn tracking_update(delivery: &str) -> String {
    let fields = format!("{}<h:HUBTrackingInfo>Delivered</h:HUBTrackingInfo>", header(delivery));
    soap(&format!("<e:SetTrackingInfoUpdate><e:header>{fields}</e:header></e:SetTrackingInfoUpdate>"))
}

fn header(delivery: &str) -> String {
    format!(
        "<h:From>NZ</h:From><h:To>NO</h:To><h:CertificateType>851</h:CertificateType>\
         <h:CertificateStatus>70</h:CertificateStatus><h:NPPOCertificateNumber>PUSHED</h:NPPOCertificateNumber>\
         <h:hubDeliveryNumber>{delivery}</h:hubDeliveryNumber>"
    )
}

fn soap(body: &str) -> String {
    format!(
        "<s:Envelope xmlns:s='http://schemas.xmlsoap.org/soap/envelope/' xmlns:e='http://ephyto.ippc.int/' \
         xmlns:h='http://ephyto.ippc.int/HUB.Entities'><s:Body>{body}</s:Body></s:Envelope>"
    )
}
