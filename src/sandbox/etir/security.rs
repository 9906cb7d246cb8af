//! WS-Security as in §49 to §64: verifying a request's signature, and signing a reply.

use std::ops::RangeInclusive;
use std::path::Path;

use anyhow::{Context, anyhow};
use aws_lc_rs::digest::{SHA1_FOR_LEGACY_USE_ONLY, SHA256, digest};
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{
    RSA_PKCS1_2048_8192_SHA1_FOR_LEGACY_USE_ONLY, RSA_PKCS1_2048_8192_SHA256, RSA_PKCS1_SHA256, RsaKeyPair,
    UnparsedPublicKey,
};
use base64::prelude::{BASE64_STANDARD, Engine};
use jiff::{SignedDuration, Timestamp};
use roxmltree::Node;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;

use super::canonical;
use crate::sandbox::certificates;
use crate::sandbox::check::require;
use crate::sandbox::xml;

pub const WSSE: &str = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd";
pub const WSU: &str = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-utility-1.0.xsd";
pub const DS: &str = "http://www.w3.org/2000/09/xmldsig#";
pub const EXCLUSIVE: &str = "http://www.w3.org/2001/10/xml-exc-c14n#";
pub const RSA_SHA1: &str = "http://www.w3.org/2000/09/xmldsig#rsa-sha1";
pub const RSA_SHA256: &str = "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256";
pub const DIGEST_SHA1: &str = "http://www.w3.org/2000/09/xmldsig#sha1";
pub const DIGEST_SHA256: &str = "http://www.w3.org/2001/04/xmlenc#sha256";
const BASE64: &str =
    "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-soap-message-security-1.0#Base64Binary";
const X509: &str = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-x509-token-profile-1.0#X509v3";
/// How far ahead of ours a client's clock may be. The guide gives no figure.
const CLOCK_SKEW: SignedDuration = SignedDuration::from_mins(5);

/// Holds the one certificate whose signatures are trusted.
pub struct Verifier {
    certificate: CertificateDer<'static>,
    public_key: Vec<u8>,
    /// In seconds since 1970.
    validity: RangeInclusive<i64>,
}

impl Verifier {
    pub fn load(pem: &Path) -> anyhow::Result<Self> {
        let load = || {
            let certificate = CertificateDer::from_pem_file(pem)?;
            let (_, parsed) = x509_parser::parse_x509_certificate(&certificate)?;
            let public_key = parsed.public_key().subject_public_key.data.to_vec();
            let validity = parsed.validity().not_before.timestamp()..=parsed.validity().not_after.timestamp();
            anyhow::Ok(Self { certificate, public_key, validity })
        };
        load().with_context(|| format!("cannot load a certificate from {}", pem.display()))
    }

    /// `body` is the element that will be acted on. A signature over any other, however sound, is not enough.
    pub fn verify(&self, body: Node, now: Timestamp) -> Result<(), String> {
        let header = body.prev_sibling_element().ok_or("Envelope has no Header")?;
        let security = only(header, WSSE, "Security")?;
        let signature = only(security, DS, "Signature")?;
        let signed_info = only(signature, DS, "SignedInfo")?;
        self.check_token(only(signature, DS, "KeyInfo")?)?;
        require(self.validity.contains(&now.as_second()), || "the certificate is not valid today".into())?;

        let method = match algorithm(only(signed_info, DS, "SignatureMethod")?) {
            RSA_SHA1 => &RSA_PKCS1_2048_8192_SHA1_FOR_LEGACY_USE_ONLY,
            RSA_SHA256 => &RSA_PKCS1_2048_8192_SHA256,
            other => return Err(format!("SignatureMethod must be RSA-SHA1 or RSA-SHA256, not {other:?}")),
        };
        let signed = canonicalise(signed_info, only(signed_info, DS, "CanonicalizationMethod")?)?;
        UnparsedPublicKey::new(method, &self.public_key)
            .verify(signed.as_bytes(), &decode(only(signature, DS, "SignatureValue")?)?)
            .map_err(|_| "the signature does not verify against the sandbox's signing.pem")?;

        let covered = children(signed_info, DS, "Reference").map(follow).collect::<Result<Vec<_>, _>>()?;
        require(covered.contains(&body), || "the signature does not cover the Body".into())?;
        for timestamp in children(security, WSU, "Timestamp") {
            check_timestamp(timestamp, now)?;
        }
        Ok(())
    }

    /// Either form of §61. Whatever certificate it holds must be the trusted one.
    fn check_token(&self, key_info: Node) -> Result<(), String> {
        let token = only(key_info, WSSE, "SecurityTokenReference")?;
        if only(token, DS, "X509Data").is_err() {
            let identifier = only(token, WSSE, "KeyIdentifier")?;
            for (name, wanted) in [("EncodingType", BASE64), ("ValueType", X509)] {
                require(identifier.attribute(name) == Some(wanted), || format!("{name} must be {wanted}"))?;
            }
        }
        for found in xml::all(token, "KeyIdentifier").chain(xml::all(token, "X509Certificate")) {
            if decode(found)? != *self.certificate {
                return Err("the certificate is not the sandbox's signing.pem".into());
            }
        }
        Ok(())
    }
}

/// The element that a reference points at, if its digest is right.
fn follow<'a, 'input>(reference: Node<'a, 'input>) -> Result<Node<'a, 'input>, String> {
    let uri = reference.attribute("URI").unwrap_or_default();
    let id =
        uri.strip_prefix('#').ok_or_else(|| format!("a Reference must point at a wsu:Id, not at {uri:?}"))?;
    let bearers = reference.document().descendants().filter(|node| node.attribute((WSU, "Id")) == Some(id));
    let [target] = bearers.collect::<Vec<_>>()[..] else {
        return Err(format!("exactly one element must have the wsu:Id {id:?}"));
    };
    let method = match algorithm(only(reference, DS, "DigestMethod")?) {
        DIGEST_SHA1 => &SHA1_FOR_LEGACY_USE_ONLY,
        DIGEST_SHA256 => &SHA256,
        other => return Err(format!("DigestMethod must be SHA-1 or SHA-256, not {other:?}")),
    };
    let form = canonicalise(target, only(only(reference, DS, "Transforms")?, DS, "Transform")?)?;
    let intact = digest(method, form.as_bytes()).as_ref() == decode(only(reference, DS, "DigestValue")?)?;
    require(intact, || format!("the digest of {} is wrong", target.tag_name().name()))?;
    Ok(target)
}

fn canonicalise(element: Node, method: Node) -> Result<String, String> {
    require(algorithm(method) == EXCLUSIVE, || format!("{} must be {EXCLUSIVE}", method.tag_name().name()))?;
    let list =
        children(method, EXCLUSIVE, "InclusiveNamespaces").find_map(|node| node.attribute("PrefixList"));
    Ok(canonical::form(element, list.unwrap_or_default()))
}

fn check_timestamp(timestamp: Node, now: Timestamp) -> Result<(), String> {
    let time = |node| {
        let text = xml::text(node);
        text.trim()
            .parse::<Timestamp>()
            .map_err(|_| format!("the Timestamp's {text:?} is not a time with a zone"))
    };
    let created = time(only(timestamp, WSU, "Created")?)?;
    require(created <= now + CLOCK_SKEW, || "the Timestamp is in the future".into())?;
    for expires in children(timestamp, WSU, "Expires") {
        require(time(expires)? > now, || "the Timestamp has expired".into())?;
    }
    Ok(())
}

fn only<'a, 'input>(
    parent: Node<'a, 'input>,
    namespace: &str,
    name: &str,
) -> Result<Node<'a, 'input>, String> {
    match children(parent, namespace, name).collect::<Vec<_>>()[..] {
        [child] => Ok(child),
        _ => Err(format!("{} must hold one {name} ({namespace})", parent.tag_name().name())),
    }
}

fn children<'a, 'input>(
    parent: Node<'a, 'input>,
    namespace: &str,
    name: &str,
) -> impl Iterator<Item = Node<'a, 'input>> {
    parent.children().filter(move |child| child.has_tag_name((namespace, name)))
}

fn algorithm<'a>(method: Node<'a, '_>) -> &'a str {
    method.attribute("Algorithm").unwrap_or_default()
}

fn decode(node: Node) -> Result<Vec<u8>, String> {
    let encoded: String = xml::text(node).split_ascii_whitespace().collect();
    BASE64_STANDARD
        .decode(encoded)
        .map_err(|error| format!("{} is not base64: {error}", node.tag_name().name()))
}

pub struct Signer {
    key: RsaKeyPair,
    certificate: CertificateDer<'static>,
}

impl Signer {
    pub fn load(pem: &Path) -> anyhow::Result<Self> {
        let load = || {
            let (key, certificate) = certificates::identity(pem)?;
            let key = RsaKeyPair::from_pkcs8(key.secret_der()).map_err(|why| anyhow!("{why}"))?;
            anyhow::Ok(Self { key, certificate })
        };
        load().with_context(|| format!("cannot load an RSA key and its certificate from {}", pem.display()))
    }

    /// The Security header for `body`, an element that has the wsu:Id `id` and declares each prefix that it uses.
    pub fn header(&self, body: &str, id: &str) -> Result<String, String> {
        let form =
            |text: &str| xml::parse(text.as_bytes()).map(|tree| canonical::form(tree.root_element(), ""));
        let body_digest = BASE64_STANDARD.encode(digest(&SHA256, form(body)?.as_bytes()));
        let signed_info = format!(
            r##"<ds:SignedInfo xmlns:ds="{DS}">
<ds:CanonicalizationMethod Algorithm="{EXCLUSIVE}"/><ds:SignatureMethod Algorithm="{RSA_SHA256}"/>
<ds:Reference URI="#{id}"><ds:Transforms><ds:Transform Algorithm="{EXCLUSIVE}"/></ds:Transforms>
<ds:DigestMethod Algorithm="{DIGEST_SHA256}"/><ds:DigestValue>{body_digest}</ds:DigestValue></ds:Reference>
</ds:SignedInfo>"##
        );
        let mut value = vec![0; self.key.public_modulus_len()];
        self.key
            .sign(&RSA_PKCS1_SHA256, &SystemRandom::new(), form(&signed_info)?.as_bytes(), &mut value)
            .map_err(|_| "RSA signing failed")?;
        let value = BASE64_STANDARD.encode(value);
        let certificate = BASE64_STANDARD.encode(&self.certificate);
        Ok(format!(
            r#"<wsse:Security xmlns:wsse="{WSSE}"><ds:Signature xmlns:ds="{DS}">{signed_info}
<ds:SignatureValue>{value}</ds:SignatureValue><ds:KeyInfo><wsse:SecurityTokenReference>
<wsse:KeyIdentifier EncodingType="{BASE64}" ValueType="{X509}">{certificate}</wsse:KeyIdentifier>
</wsse:SecurityTokenReference></ds:KeyInfo></ds:Signature></wsse:Security>"#
        ))
    }
}
