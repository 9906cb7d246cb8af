//! Signed certificates for us, with xmlsec1 as their signer and as the judge of our verdicts.

use std::fs;
use std::process::Command;

use super::done;
use super::receiving::{cells, certificate, queue, rig};
use super::wire::{self, Listening};
use crate::rig::{Rig, assert_has};

const DS: &str = "http://www.w3.org/2000/09/xmldsig#";
const INCLUSIVE: &str = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315";
const EXCLUSIVE: &str = "http://www.w3.org/2001/10/xml-exc-c14n#";
const SHA1: [&str; 2] =
    ["http://www.w3.org/2000/09/xmldsig#rsa-sha1", "http://www.w3.org/2000/09/xmldsig#sha1"];
const SHA256: [&str; 2] =
    ["http://www.w3.org/2001/04/xmldsig-more#rsa-sha256", "http://www.w3.org/2001/04/xmlenc#sha256"];
const SHA384: [&str; 2] =
    ["http://www.w3.org/2001/04/xmldsig-more#rsa-sha384", "http://www.w3.org/2001/04/xmldsig-more#sha384"];
const SHA512: [&str; 2] =
    ["http://www.w3.org/2001/04/xmldsig-more#rsa-sha512", "http://www.w3.org/2001/04/xmlenc#sha512"];
/// Two of the sandbox's RSA keys. The example certificate is from NO, which publishes the first.
const KEY: &str = "sandbox/etir-key.pem";
const CERTIFICATE: &str = "sandbox/etir.pem";
const OTHER_KEY: &str = "sandbox/signing.pem";

fn publish(rig: &Rig, country: &str) {
    fs::create_dir_all(rig.path("sandbox/ephyto-signers")).unwrap();
    fs::copy(rig.path(CERTIFICATE), rig.path(&format!("sandbox/ephyto-signers/{country}.pem"))).unwrap();
}

/// The example, with all that a canonical form must get right, and a signature that has no values yet.
fn template(rig: &Rig, number: &str, form: &str, [method, digest]: [&str; 2], uri: &str) -> String {
    let transform =
        if form == INCLUSIVE { String::new() } else { format!("<Transform Algorithm='{form}'/>") };
    let signature = format!(
        "<Signature xmlns='{DS}'><SignedInfo><!-- c --><CanonicalizationMethod Algorithm='{form}'/>\
         <SignatureMethod Algorithm='{method}'/><Reference URI='{uri}'><Transforms>\
         <Transform Algorithm='{DS}enveloped-signature'/>{transform}</Transforms>\
         <DigestMethod Algorithm='{digest}'/><DigestValue/></Reference></SignedInfo><SignatureValue/></Signature>"
    );
    certificate(rig, number)
        .replace(
            "<rsm:SPSCertificate",
            "<?style a?>\n<rsm:SPSCertificate Id='all' xml:lang='en' xmlns:spare='urn:x'",
        )
        .replace("<rsm:SPSConsignment>", "<rsm:SPSConsignment Id='part'><!-- note -->")
        .replace("</rsm:SPSCertificate>", &format!("{signature}\n</rsm:SPSCertificate><?end?>"))
}

fn xmlsec1(rig: &Rig, action: [&str; 3], document: &str) -> Option<String> {
    fs::write(rig.path("xmlsec1.xml"), document).unwrap();
    let ids = ["--id-attr:Id", "SPSCertificate", "--id-attr:Id", "SPSConsignment"];
    let mut command = Command::new("xmlsec1");
    let output =
        command.args(action).args(ids).arg("xmlsec1.xml").current_dir(rig.path("")).output().unwrap();
    output.status.success().then(|| String::from_utf8(output.stdout).unwrap())
}

fn sign(rig: &Rig, key: &str, template: &str) -> String {
    xmlsec1(rig, ["--sign", "--privkey-pem", key], template).unwrap()
}

fn verdict(rig: &Rig, number: &str) -> String {
    let result = rig.result("incoming", number);
    assert_eq!(result["status"], "accepted");
    result["records"][0]["answers"][0]["signature"].as_str().unwrap_or_default().to_owned()
}

#[test]
#[ignore = "needs xmlsec1"]
fn conformance_of_our_verdict_on_each_signature_to_that_of_xmlsec1() {
    let rig = rig("");
    publish(&rig, "NO");
    let forms = [
        (INCLUSIVE, SHA1, ""),
        (INCLUSIVE, SHA256, "#all"),
        (&format!("{INCLUSIVE}#WithComments"), SHA384, ""),
        ("http://www.w3.org/2006/12/xml-c14n11", SHA256, ""),
        (EXCLUSIVE, SHA256, ""),
        (&format!("{EXCLUSIVE}WithComments"), SHA512, "#all"),
    ];
    let changes = [
        (KEY, "", ""),
        (KEY, "\n", "\r\n"),
        (KEY, "<!-- note -->", ""),
        (KEY, "Birch", "Beech"),
        (KEY, "urn:x", "urn:y"),
        (KEY, "<?style a?>", "<?style b?>"),
        (KEY, "<!-- c -->", ""),
        (OTHER_KEY, "", ""),
    ];
    let mut expected = Vec::new();
    for (form, algorithms, uri) in forms {
        for (key, from, to) in changes {
            let number = format!("S{}", expected.len());
            let document = sign(&rig, key, &template(&rig, &number, form, algorithms, uri)).replace(from, to);
            let is_valid = xmlsec1(&rig, ["--verify", "--pubkey-cert-pem", CERTIFICATE], &document).is_some();
            queue(&rig, &number, document);
            expected.push((number, if is_valid { "valid" } else { "invalid" }));
        }
    }
    rig.once(0);
    for (number, word) in &expected {
        assert_eq!(verdict(&rig, number), *word, "{number}");
    }
    let valid = expected.iter().filter(|(_, word)| *word == "valid").count();
    assert!(valid >= 3 * forms.len() && expected.len() - valid >= 2 * forms.len(), "{expected:?}");
    assert_has(
        &rig.outbox("incoming", "S3", "result.csv"),
        &["EPH032", "changed after it was signed", ",invalid"],
    );
}

#[test]
#[ignore = "needs xmlsec1"]
fn conformance_what_xmlsec1_has_not_signed_is_not_passed_off_as_signed() {
    let rig = rig("");
    publish(&rig, "NO");
    publish(&rig, "NZ");
    let signed = |number, uri| sign(&rig, KEY, &template(&rig, number, INCLUSIVE, SHA256, uri));
    queue(&rig, "a", signed("PART", "#part"));
    let line = "<Object><IncludedSPSTradeLineItem><Description>Added</Description></IncludedSPSTradeLineItem></Object>";
    queue(&rig, "b", signed("ADDED", "").replace("</Signature>", &format!("{line}</Signature>")));
    rig.once(0);
    assert_eq!([verdict(&rig, "PART"), verdict(&rig, "ADDED")], ["invalid", "valid"]);
    assert!(!rig.outbox("incoming", "ADDED", "lines.csv").contains("Added"));

    let gateway = Listening::start(&rig);
    gateway.push(&rig, "hub-client.pem", &wire::envelope("P1", &signed("PUSHED", ""))).unwrap();
    assert_eq!(verdict(&rig, "PUSHED"), "valid");
}

#[test]
fn a_signature_that_cannot_be_checked_or_does_not_hold_is_said_to_be_so() {
    let rig = rig("");
    queue(&rig, "a", certificate(&rig, "PLAIN"));
    rig.once(0);
    assert_eq!((verdict(&rig, "PLAIN"), done(&rig, "GetActiveNppos").len()), (String::new(), 0));

    let receive = |number: &str, form: &str| {
        let document = template(&rig, number, form, SHA256, "");
        queue(&rig, number, document.replace("<SignatureValue/>", "<SignatureValue>AAAA</SignatureValue>"));
        rig.once(0);
        assert_eq!(cells(&rig, number, ["other_values"]), cells(&rig, "PLAIN", ["other_values"]));
        format!("{} {}", verdict(&rig, number), rig.result("incoming", number)["records"][0]["messages"])
    };
    assert_has(&receive("A", INCLUSIVE), &["unchecked", "EPH033", "NO publishes no key"]);
    publish(&rig, "NO");
    assert_has(&receive("B", INCLUSIVE), &["invalid", "EPH032", "another key"]);
    assert_has(&receive("C", "urn:other"), &["unchecked", "urn:other"]);
    rig.misbehave("ephyto", &["always on GetActiveNppos unavailable"]);
    assert_has(&receive("D", INCLUSIVE), &["unchecked", "could not be fetched"]);
}
