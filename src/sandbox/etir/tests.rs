use std::fs;
use std::process::Command;

use base64::prelude::{BASE64_STANDARD, Engine};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use tempfile::TempDir;

use super::binding::ADDRESSING;
use super::security::{DIGEST_SHA1, DIGEST_SHA256, DS, EXCLUSIVE, RSA_SHA1, RSA_SHA256, WSSE, WSU};
use super::*;
use crate::sandbox::ensure_certificates;
use crate::sandbox::tests::{Harness, RawRequest, texts};

const ID: &str = "CustomsA:6f1d2c3b-0a4e-4b5f-9c6d-7e8f9a0b1c2d";
const GUARANTEE: &str = "<ObligationGuarantee><ReferenceID>XC95000001</ReferenceID></ObligationGuarantee>";

fn etir(dir: TempDir) -> Harness {
    ensure_certificates(dir.path()).unwrap();
    let etir = Etir::open(dir.path()).unwrap();
    Harness::open(dir, etir)
}

fn fresh() -> Harness {
    etir(TempDir::new().unwrap())
}

/// Not yet signed.
fn message(type_code: &str, fields: &str) -> RawRequest {
    let operation = if type_code == "I5" { "queryGuarantee" } else { "anyName" };
    let soap = SOAP.namespace();
    RawRequest(format!(
        r#"Content-Type: application/soap+xml; charset=utf-8; action="etir:v4.3:customs/{operation}"

<s:Envelope xmlns:s="{soap}" xmlns:spare="urn:spare"><s:Header xmlns:wsa="{ADDRESSING}"><!--security-->
<wsa:Action>etir:v4.3:customs/{operation}</wsa:Action>
<wsa:MessageID>uuid:0b9e4f52-3c1d-4e7a-8f60-2a5b7c9d1e3f</wsa:MessageID></s:Header>
<s:Body xmlns:s="{soap}" xmlns:wsu="{WSU}" wsu:Id="body"><cus:{operation} xmlns:cus="etir:v4.3:customs">
<InterGov xmlns="etir:{type_code}:v4.3"><FunctionCode>9</FunctionCode><ID>{ID}</ID><TypeCode>{type_code}</TypeCode>
{fields}</InterGov></cus:{operation}></s:Body></s:Envelope>"#
    ))
}

fn query() -> RawRequest {
    message("I5", &format!("<ReplyTypeCode>00</ReplyTypeCode>{GUARANTEE}"))
}

fn body(raw: &RawRequest) -> &str {
    &raw.0[raw.0.find("<s:Body").unwrap()..raw.0.find("</s:Envelope>").unwrap()]
}

fn sign(raw: &RawRequest, etir: &Harness, key: &str) -> RawRequest {
    let signer = Signer::load(&etir.dir.path().join(key)).unwrap();
    raw.with("<!--security-->", &signer.header(body(raw), "body").unwrap())
}

fn send(etir: &mut Harness, raw: &RawRequest) -> String {
    etir.send(&sign(raw, etir, SIGNING)).body
}

fn verifies(etir: &Harness, reply: &str) -> bool {
    let verifier = Verifier::load(&etir.dir.path().join("etir.pem")).unwrap();
    let document = xml::parse(reply.as_bytes()).unwrap();
    verifier.verify(SOAP.open(&document).unwrap().body, jiff::Timestamp::now()).is_ok()
}

fn timestamp(created: &str, expires: &str) -> String {
    format!(
        r#"<wsu:Timestamp xmlns:wsu="{WSU}" wsu:Id="time"><wsu:Created>2026-03-01T{created}:00Z</wsu:Created>
<wsu:Expires>2026-03-01T{expires}:00Z</wsu:Expires></wsu:Timestamp>"#
    )
}

#[test]
fn the_id_of_a_filing_cannot_be_used_again_even_after_a_restart() {
    let mut harness = fresh();
    assert_eq!(texts(&send(&mut harness, &message("I1", GUARANTEE)), "ValidationCode"), [""; 0]);
    harness = etir(harness.dir);
    assert_eq!(texts(&send(&mut harness, &message("I9", GUARANTEE)), "ValidationCode"), ["299"]);
}

#[test]
fn a_guarantee_keeps_its_state_across_restarts() {
    // Each message, and the error that it draws.
    let lives = [
        ("XC1", "I1:301 E5:301 I7:301 E1 E1:204 I9:201 I1 I1:201 I11:213 I13:213 I7 I9", "started"),
        ("XC1", "I9:210 E3:203 I13:201 I11 I11:211 I9:210 I13 I13:212 I11:211", "discharged"),
        ("XC1", "I9", "started"),
        ("XC95000002", "E1:204 E3 E3:205 I1:201 I11:201", "cancelled"),
    ];
    let mut harness = fresh();
    for (reference, steps, end) in lives {
        for step in steps.split(' ') {
            let (type_code, error) = step.split_once(':').unwrap_or((step, ""));
            let request = message(type_code, GUARANTEE).with("XC95000001", reference);
            let reply = send(&mut harness, &request.with(ID, &format!("CustomsA:{}", Uuid::new_v4())));
            assert_eq!(texts(&reply, "ValidationCode").concat(), error, "{step}");
            assert_eq!(texts(&reply, "FunctionCode") == ["27"], !error.is_empty(), "{step}");
            let entry = harness.last_entry();
            assert_eq!(
                (entry.keys, entry.processed),
                (vec![format!("{type_code}/{reference}")], error.is_empty())
            );
        }
        harness = etir(harness.dir);
        let reply = send(&mut harness, &query().with("XC95000001", reference));
        let fields =
            ["FunctionalReferenceID", "TypeCode", "SandboxState"].map(|name| texts(&reply, name).concat());
        assert_eq!(fields, [ID, "I6", end]);
    }
}

#[test]
fn each_error_points_at_its_element() {
    let id = format!("<ID>{ID}</ID>");
    let late = |raw: RawRequest| raw.with(&id, "").with("</TypeCode>", &format!("</TypeCode>{id}"));
    let dated = |format: &str, text: &str| {
        message("I19", &format!("<Stop/><Stop><EndDateTime {format}>{text}</EndDateTime></Stop>"))
    };
    let date = "formatCode='102'";
    let time = "formatCode='208'";
    let end = "Stop[2]/EndDateTime";
    let cases = [
        (message("I1", ""), "101", "ObligationGuarantee/ReferenceID"),
        (query().with(&id, ""), "101", "ID"),
        (query().with(">00<", "><"), "101", "ReplyTypeCode"),
        (query().with(">9<", ">1<"), "102", "FunctionCode"),
        (message("I2", ""), "102", "TypeCode"),
        (query().with("CustomsA:", ""), "106", "ID"),
        (late(query()), "107", "ID"),
        (late(message("I3", "")), "107", "ID"),
        (message("I3", &id), "107", "ID[2]"),
        (query().with("</ReferenceID>", "</ReferenceID><Surety/>"), "107", "ObligationGuarantee/Surety"),
        (dated("", "20260301"), "108", end),
        (dated("formatCode='203'", "202603011000"), "109", end),
        (dated(date, "20260229"), "103", end),
        (dated(date, "20260301100000+0100"), "103", end),
        (dated(time, "20260301240000+0100"), "103", end),
        (dated(time, "20260301100000+1500"), "103", end),
        (dated(time, "20260301100000Z"), "103", end),
    ];
    let mut etir = fresh();
    for (raw, code, path) in cases {
        let reply = send(&mut etir, &raw);
        let found = (texts(&reply, "ValidationCode").concat(), texts(&reply, "Location").concat());
        assert_eq!(found, (code.to_owned(), format!("/InterGov/{path}")), "{}", raw.0);
    }
    let wrapped =
        message("I3", "").with("<InterGov", "<Meta><InterGov").with("</InterGov>", "</InterGov></Meta>");
    for raw in [dated(date, "20240229"), dated(time, "20261231235960-1400"), wrapped] {
        let reply = send(&mut etir, &raw);
        assert!(etir.last_entry().processed, "{reply}");
    }
    let reply = send(&mut etir, &message("I1", "").with("CustomsA:", "").with(">9<", "><"));
    assert_eq!(texts(&reply, "ValidationCode"), ["101", "106"]);
    assert_eq!(texts(&reply, "SequenceNumeric"), ["1", "2", "3"]);
}

#[test]
fn a_wrong_binding_draws_a_plain_fault() {
    let cases = [
        (query().with("queryGuarantee", "askGuarantee"), "the action of I5"),
        (query().with("cus=\"etir:v4.3:customs", "cus=\"etir:customs"), "the only child"),
        (query().with("etir:I5:v4.3", "etir:v4.3"), "must be in etir:I5:v4.3"),
        (query().with("queryGuarantee\"", "other\""), "in Content-Type"),
        (query().with("uuid:", ""), "MessageID must be"),
        (query().with("wsa:Action", "wsa:To"), "one Action"),
        (query().with("InterGov", "Message"), "no InterGov"),
        (message("I1", GUARANTEE).with("cus:anyName", "cus:otherName"), "must end with otherName"),
    ];
    let mut etir = fresh();
    for (raw, why) in cases {
        let reply = send(&mut etir, &raw);
        assert!(texts(&reply, "Text").concat().contains(why), "{reply}");
        assert_eq!(texts(&reply, "Value"), ["s:Sender"]);
    }
    assert_eq!(etir.send(&query().with("application/soap+xml", "text/xml")).status, 415);
}

#[test]
fn only_the_trusted_signature_over_the_very_body_is_believed() {
    let mut etir = fresh();
    let good = sign(&query(), &etir, SIGNING);
    let strangers = sign(&query(), &etir, ETIR_KEY);
    let token =
        |raw: &RawRequest| xml::value(xml::parse(&raw.request().body).unwrap().root(), "KeyIdentifier");
    let moved = |id| {
        let forged = body(&good).replace("XC95000001", "XC95000002").replace("\"body\"", id);
        let aside = format!("<Aside>{}</Aside></s:Header>", body(&good));
        good.with(body(&good), &forged).with("</s:Header>", &aside)
    };
    let stamped =
        |created, expires| good.with("<ds:Signature ", &(timestamp(created, expires) + "<ds:Signature "));
    let cases = [
        (query(), "one Security"),
        (good.with("XC95000001", "XC95000002"), "the digest of Body is wrong"),
        (strangers.with(&token(&strangers), &token(&good)), "does not verify"),
        (strangers, "the certificate is not"),
        (moved("\"other\""), "does not cover the Body"),
        (moved("\"body\""), "exactly one element"),
        (good.with("#X509v3", "#X509"), "ValueType must be"),
        (stamped("09:50", "09:55"), "has expired"),
        (stamped("10:06", "10:11"), "in the future"),
    ];
    for (raw, why) in cases {
        let Reply { status, body, .. } = etir.send(&raw);
        assert!(status == 500 && texts(&body, "Text")[0].contains(why), "{why}: {body}");
        assert_eq!(texts(&body, "Value"), ["s:Sender", "wsse:FailedAuthentication"]);
    }
    for raw in [stamped("09:59", "10:04"), good.with(">\n<", ">\r\n<")] {
        assert_eq!(etir.send(&raw).status, 200);
    }
    let before_its_certificate = jiff::Timestamp::UNIX_EPOCH.to_zoned_datetime(jiff::tz::TimeZone::UTC);
    let early = Request { time: before_its_certificate, ..good.request() };
    let outcome = Etir::open(etir.dir.path()).unwrap().answer(&early, None).unwrap();
    assert!(outcome.reply.body.contains("not valid today"), "{}", outcome.reply.body);
}

#[test]
fn injected_faults_damage_the_reply_and_the_ledger_tells_the_truth() {
    // Whether it is processed, whether the reply verifies, whether it answers our ID, and what it holds.
    let cases = [
        ("ok", true, true, true, ">registered<"),
        ("unsigned", true, false, true, ">registered<"),
        ("bad-signature", true, false, true, "SignatureValue"),
        ("wrong-reply", true, true, false, ">registered<"),
        ("fault 400", false, true, true, "ValidationCode>400<"),
        ("unauthorized", false, false, false, "FailedAuthentication"),
    ];
    let mut etir = fresh();
    for (mode, processed, sealed, ours, text) in cases {
        etir.misbehave(&format!("on queryGuarantee {mode}"));
        let reply = send(&mut etir, &query());
        let found =
            (etir.last_entry().processed, verifies(&etir, &reply), reply.contains(ID), reply.contains(text));
        assert_eq!(found, (processed, sealed, ours, true), "{mode}");
    }
}

#[test]
#[ignore = "needs xmlsec1"]
fn conformance_of_signing_and_verifying_to_xmlsec1() {
    let mut etir = fresh();
    let dir = etir.dir.path().to_owned();
    let xmlsec1 = |arguments: &str, document: &str| {
        fs::write(dir.join("in.xml"), document).unwrap();
        let arguments = format!("{arguments} --id-attr:Id Body --id-attr:Id Timestamp in.xml");
        let output = Command::new("xmlsec1").current_dir(&dir).args(arguments.split(' ')).output().unwrap();
        if !output.status.success() {
            return None;
        }
        Some(String::from_utf8(output.stdout).unwrap())
    };
    let verified = |reply: &str| xmlsec1("--verify --pubkey-cert-pem etir.pem", reply).is_some();
    let certificate = BASE64_STANDARD.encode(CertificateDer::from_pem_file(dir.join(SIGNING)).unwrap());
    let awkward = "<Note xml:lang='tr' spare:z='1' b='\"&#9;&#10;\n' a='&lt;>'>İğ &amp; &#13;\n<![CDATA[<>]]><!-- x -->\
                   <?keep  this?><Plain xmlns=''/></Note>";
    let raw = message("I7", &format!("{GUARANTEE}{awkward}"));

    for (signing, hashing) in [(RSA_SHA1, DIGEST_SHA1), (RSA_SHA256, DIGEST_SHA256)] {
        for (prefixes, stamped) in
            [("", false), ("", true), ("s wsa spare", false), ("cus spare #default", true)]
        {
            let list = format!(r#"<ec:InclusiveNamespaces xmlns:ec="{EXCLUSIVE}" PrefixList="{prefixes}"/>"#);
            let list = if prefixes.is_empty() { "" } else { &list };
            let reference = |id| {
                format!(
                    r##"<Reference URI="#{id}"><Transforms><Transform Algorithm="{EXCLUSIVE}">{list}</Transform>
</Transforms><DigestMethod Algorithm="{hashing}"/><DigestValue/></Reference>"##
                )
            };
            let mut time = String::new();
            let mut references = String::new();
            if stamped {
                time = timestamp("09:59", "10:04");
                references = reference("time");
            }
            references += &reference("body");
            let security = format!(
                r#"<w:Security xmlns:w="{WSSE}">{time}<Signature xmlns="{DS}"><SignedInfo>
<CanonicalizationMethod Algorithm="{EXCLUSIVE}">{list}</CanonicalizationMethod>
<SignatureMethod Algorithm="{signing}"/>{references}</SignedInfo><SignatureValue/><KeyInfo><w:SecurityTokenReference>
<X509Data><X509Certificate>{certificate}</X509Certificate></X509Data></w:SecurityTokenReference></KeyInfo>
</Signature></w:Security>"#
            );
            let template = raw.with("<!--security-->", &security);
            let (head, template) = template.0.split_once("\n\n").unwrap();
            let signed = RawRequest(format!(
                "{head}\n\n{}",
                xmlsec1("--sign --privkey-pem signing.pem", template).unwrap()
            ));
            assert_eq!(etir.send(&signed.with("XC95000001", "XC95000002")).status, 500);
            let reply = etir.send(&signed).body;
            assert!(etir.last_entry().processed && verified(&reply), "{signing} {prefixes}: {reply}");
        }
    }
    for (mode, sound) in [("ok", true), ("fault 400", true), ("bad-signature", false)] {
        etir.misbehave(mode);
        assert_eq!(verified(&send(&mut etir, &query())), sound, "{mode}");
    }
}
