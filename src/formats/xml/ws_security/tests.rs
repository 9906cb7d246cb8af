use std::fs;
use std::process::{Command, Output};
use std::sync::LazyLock;
use std::time::Duration;

use jiff::Timestamp;
use rcgen::{CertificateParams, KeyPair, date_time_ymd};

use super::namespaces::DS;
use super::verify::Refusal;
use super::*;
use crate::formats::xml::Writer;
use crate::formats::xml::soap::{self, Version};

/// In PEM, valid from 2020 to 2200.
pub struct Party {
    pub key: String,
    pub certificate: String,
}

pub static US: LazyLock<Party> = LazyLock::new(|| Party::new(&rcgen::PKCS_RSA_SHA256));
pub static THEM: LazyLock<Party> = LazyLock::new(|| Party::new(&rcgen::PKCS_RSA_SHA256));

impl Party {
    fn new(algorithm: &'static rcgen::SignatureAlgorithm) -> Self {
        let key = KeyPair::generate_for(algorithm).unwrap();
        let mut params = CertificateParams::default();
        (params.not_before, params.not_after) = (date_time_ymd(2020, 1, 1), date_time_ymd(2200, 1, 1));
        Self { key: key.serialize_pem(), certificate: params.self_signed(&key).unwrap().pem() }
    }

    pub fn signer(&self) -> Signer {
        let identity = Identity::read(format!("{}{}", self.key, self.certificate).as_bytes(), "").unwrap();
        Signer { identity, algorithm: Algorithm::Sha1, prefix_list: true, lifetime: None }
    }

    pub fn peer(&self) -> Peer {
        Peer::read(self.certificate.as_bytes()).unwrap()
    }
}

fn at(time: &str) -> Timestamp {
    time.parse().unwrap()
}

const NOW: &str = "2026-12-02T09:30:00Z";

fn message<T>(then: impl FnOnce(&Unsigned<'_>) -> T) -> T {
    let body = |xml: &mut Writer| {
        xml.element("ask", &[("xmlns", "urn:ask"), ("z", "\t\"\r\n"), ("a", "<")], |xml| {
            xml.text("amount", "100");
            xml.text("a:note", "Zoë & <Łódź> ]]>\r\n🍎");
            xml.empty("bare", &[("xmlns", "")]);
        });
    };
    let header = |xml: &mut Writer| xml.text("a:Action", "ask");
    then(&Unsigned {
        version: Version::V12,
        namespaces: &[("xmlns:a", "urn:a")],
        header: &header,
        body: &body,
    })
}

fn signed(signer: &Signer) -> String {
    String::from_utf8(message(|message| signer.sign(message, at(NOW)))).unwrap()
}

fn check(message: &str, now: &str) -> Result<(), Refusal> {
    soap::read(message.as_bytes(), |envelope| verify(envelope, &US.peer(), at(now))).unwrap()
}

fn every_style() -> impl Iterator<Item = Signer> {
    let styles = Algorithm::ALL.into_iter().flat_map(|it| [(it, true), (it, false)]);
    styles.flat_map(|(algorithm, prefix_list)| {
        [None, Some(Duration::from_mins(5))].map(|lifetime| Signer {
            algorithm,
            prefix_list,
            lifetime,
            ..US.signer()
        })
    })
}

fn between<'a>(text: &'a str, start: &str, end: &str) -> &'a str {
    &text[text.find(start).unwrap()..text.find(end).unwrap() + end.len()]
}

#[test]
fn what_is_signed_verifies_and_an_altered_body_does_not() {
    for signer in every_style() {
        let message = signed(&signer);
        assert_eq!(message.contains("PrefixList=\"soap a\""), signer.prefix_list);
        assert_eq!(message.contains("<wsu:Expires>2026-12-02T09:35:00.000Z"), signer.lifetime.is_some());
        assert_eq!(check(&message, NOW), Ok(()));
        assert_eq!(check(&message.replace(">100<", ">900<"), NOW), Err(Refusal::Altered));
    }
}

#[test]
fn a_strangers_key_an_expired_certificate_and_no_signature_are_refused() {
    assert_eq!(check(&signed(&THEM.signer()), NOW), Err(Refusal::WrongKey));
    for now in ["2200-01-02T00:00:00Z", "2019-12-31T00:00:00Z"] {
        assert_eq!(check(&signed(&US.signer()), now), Err(Refusal::CertificateDates));
    }
    assert_eq!(check(&String::from_utf8(message(|it| it.write())).unwrap(), NOW), Err(Refusal::Unsigned));
}

#[test]
fn a_signed_body_that_was_moved_aside_vouches_for_no_other() {
    let message = signed(&US.signer());
    let body = between(&message, "<soap:Body", "</soap:Body>");
    let in_header = |other: &str| {
        message
            .replace(body, other)
            .replace("</soap:Header>", &format!("<aside>{body}</aside></soap:Header>"))
    };
    let other = "<soap:Body><other/></soap:Body>";
    for (moved, refusal) in [
        (in_header(other), Refusal::BodyNotSigned),
        (in_header(&body.replace(">100<", ">900<")), Refusal::Malformed("signed element")),
        (message.replace(body, &format!("<soap:Body><other/>{body}</soap:Body>")), Refusal::BodyNotSigned),
        (message.replace(body, &format!("{other}{body}")), Refusal::Malformed("Body")),
        (message.replace(body, &format!("{body}{other}")), Refusal::Malformed("Body")),
    ] {
        assert_eq!(check(&moved, NOW), Err(refusal));
    }
}

#[test]
fn a_timestamp_is_given_five_minutes_either_way() {
    let message = signed(&Signer { lifetime: Some(Duration::from_mins(5)), ..US.signer() });
    for (time, is_timely) in [("09:24", false), ("09:26", true), ("09:39", true), ("09:41", false)] {
        let expected = if is_timely { Ok(()) } else { Err(Refusal::Untimely) };
        assert_eq!(check(&message, &format!("2026-12-02T{time}:00Z")), expected, "{time}");
    }
    assert_eq!(check(&message.replace("09:35:00", "23:00:00"), NOW), Err(Refusal::Altered));
}

#[test]
fn another_algorithm_is_refused_by_name() {
    let message = signed(&US.signer()).replace("#rsa-sha1", "#hmac-sha1");
    assert_eq!(check(&message, NOW), Err(Refusal::Unsupported(format!("{DS}hmac-sha1"))));
}

#[test]
fn keys_that_cannot_serve_are_refused() {
    let curve = Party::new(&rcgen::PKCS_ECDSA_P256_SHA256);
    let identity =
        |key: &str, certificate: &str| Identity::read([key, certificate].concat().as_bytes(), "").err();
    assert!(identity(&curve.key, &curve.certificate).unwrap().contains("RSA"));
    assert!(identity(&US.key, &THEM.certificate).unwrap().contains("belongs"));
    assert_eq!(identity(&US.key, &[&*THEM.certificate, &US.certificate].concat()), None);
    assert!(Peer::read(curve.certificate.as_bytes()).err().unwrap().contains("RSA"));
    assert!(
        Peer::read([&*US.certificate, &THEM.certificate].concat().as_bytes())
            .err()
            .unwrap()
            .contains("several")
    );
}

fn xmlsec1(command: &[&str], key: &str, message: &str) -> Output {
    let dir = tempfile::tempdir().unwrap();
    fs::write(dir.path().join("key.pem"), key).unwrap();
    fs::write(dir.path().join("message.xml"), message).unwrap();
    let rest = ["key.pem", "--id-attr:Id", "Body", "--id-attr:Id", "Timestamp", "message.xml"];
    Command::new("xmlsec1").args(command).args(rest).current_dir(&dir).output().unwrap()
}

#[test]
#[ignore = "needs xmlsec1"]
fn conformance_xmlsec1_verifies_our_signatures() {
    let verifies = |message: &str| {
        xmlsec1(&["--verify", "--pubkey-cert-pem"], &US.certificate, message).status.success()
    };
    for signer in every_style() {
        let message = signed(&signer);
        assert!(verifies(&message), "{message}");
        assert!(!verifies(&message.replace(">100<", ">900<")));
    }
}

#[test]
#[ignore = "needs xmlsec1"]
fn conformance_we_verify_the_signatures_of_xmlsec1() {
    for signer in every_style() {
        // It makes the digests and the value anew, over a layout and a KeyInfo that are not ours.
        let ours = signed(&signer);
        let template = ours
            .replace(
                between(&ours, "<ds:KeyInfo>", "</ds:KeyInfo>"),
                "<ds:KeyInfo><ds:KeyValue/></ds:KeyInfo>",
            )
            .replace("><", ">\r\n  <")
            .replace(">100<", "><![CDATA[<2]]><!-- c -->00<?pi x?><");
        let output = xmlsec1(&["--sign", "--privkey-pem"], &US.key, &template);
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let theirs = String::from_utf8(output.stdout).unwrap();
        assert_eq!(check(&template, NOW), Err(Refusal::WrongKey));
        assert_eq!(check(&theirs, NOW), Ok(()));
        assert_eq!(check(&theirs.replace("-->00", "-->01"), NOW), Err(Refusal::Altered));
    }
}
