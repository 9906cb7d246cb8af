//! An enveloped XML Signature: one that stands inside the document that it signs.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rsa::PublicKey;
use rsa::pkcs8::DecodePublicKey;
use rsa::traits::PublicKeyParts;
use sha1::Sha1;
use sha2::{Digest, Sha256, Sha384, Sha512};

use crate::formats::keystore;
use crate::formats::xml::c14n::Canonical;
use crate::formats::xml::{ByName, Node};
use crate::model::flaw::shorten;

const DS: &str = "http://www.w3.org/2000/09/xmldsig#";
const ENVELOPED: &str = "http://www.w3.org/2000/09/xmldsig#enveloped-signature";
const MIN_KEY_BITS: usize = 2048;
/// SignedInfo is made canonical before anything is known of its author, so that work is bounded.
const MAX_SIGNED_INFO: usize = 32 * 1024;
const MAX_NAMESPACES: usize = 100;

/// Each completes "... because".
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("it was made with another key")]
    WrongKey,
    #[error("the document was changed after it was signed")]
    Altered,
    #[error("it does not cover the whole document")]
    Partial,
    #[error("its {0} is missing, repeated or unreadable")]
    Malformed(&'static str),
    /// This says nothing against the signature.
    #[error("it uses {0}, which is not supported")]
    Unsupported(String),
}

/// The key that a document should be signed with.
pub struct Key(PublicKey);

#[derive(Clone, Copy)]
enum Hash {
    Sha1,
    Sha256,
    Sha384,
    Sha512,
}

impl Key {
    /// From a certificate in PEM, or its DER in Base64. `None` unless it has an RSA key of 2048 bits or more.
    pub fn of_certificate(text: &str) -> Option<Self> {
        let mut text = text.replace("-----BEGIN CERTIFICATE-----", "");
        text.truncate(text.find("-----END").unwrap_or(text.len()));
        let der = decode(text)?;
        let key = PublicKey::from_public_key_der(keystore::public_key(&der)?).ok()?;
        if key.size() * 8 < MIN_KEY_BITS {
            return None;
        }
        Some(Self(key))
    }

    fn has_signed(&self, hash: Hash, text: &str, signature: &[u8]) -> bool {
        let text = text.as_bytes();
        match hash {
            Hash::Sha1 => self.0.pkcs1v15_verify::<Sha1>(text, signature).is_ok(),
            Hash::Sha256 => self.0.pkcs1v15_verify::<Sha256>(text, signature).is_ok(),
            Hash::Sha384 => self.0.pkcs1v15_verify::<Sha384>(text, signature).is_ok(),
            Hash::Sha512 => self.0.pkcs1v15_verify::<Sha512>(text, signature).is_ok(),
        }
    }
}

/// What stands inside such an element is not signed, so it must not be read as part of the document.
pub fn is_signature(node: &Node<'_, '_>) -> bool {
    node.has_tag_name((DS, "Signature"))
}

pub fn is_signed(root: Node<'_, '_>) -> bool {
    root.descendants().any(|node| is_signature(&node))
}

/// Whether `key` has signed all of the document. KeyInfo is not read: whatever it says, only `key` is trusted.
pub fn verify<'a>(root: Node<'a, 'a>, key: &Key) -> Result<(), Refusal> {
    let signatures: Vec<_> = root.descendants().filter(is_signature).collect();
    let [signature] = signatures[..] else {
        return Err(Refusal::Unsupported("several signatures".to_owned()));
    };
    let info = only(signature, "SignedInfo")?;
    if info.range().len() > MAX_SIGNED_INFO || info.namespaces().len() > MAX_NAMESPACES {
        return Err(Refusal::Malformed("SignedInfo"));
    }
    let signed = form(only(info, "CanonicalizationMethod")?)?.of(info);
    let hash = Hash::of_signature(only(info, "SignatureMethod")?)?;
    if !key.has_signed(hash, &signed, &decoded(signature, "SignatureValue")?) {
        return Err(Refusal::WrongKey);
    }

    let mut covers_root = false;
    for reference in info.all("Reference") {
        if covered(reference, signature, root)? == root {
            covers_root = true;
        }
    }
    if covers_root { Ok(()) } else { Err(Refusal::Partial) }
}

/// The element that a Reference means, if its digest is right.
fn covered<'a>(
    reference: Node<'a, 'a>,
    signature: Node<'a, 'a>,
    root: Node<'a, 'a>,
) -> Result<Node<'a, 'a>, Refusal> {
    let mut canonical = Canonical { is_inclusive: true, ..Canonical::default() };
    let mut omitted = None;
    for transform in reference.all("Transforms").flat_map(|transforms| transforms.all("Transform")) {
        if transform.attribute("Algorithm") == Some(ENVELOPED) {
            omitted = Some(signature.id());
        } else {
            canonical = form(transform)?;
        }
    }
    // XML Signature, section 4.4.3.3: both kinds of reference leave comments out, whatever their transform.
    let canonical = Canonical { keeps_comments: false, omitted, ..canonical };

    let uri = reference.attribute("URI").unwrap_or_default();
    let (element, text) = if uri.is_empty() {
        (root, canonical.of_document(root))
    } else {
        let element = by_id(root, uri)?;
        (element, canonical.of(element))
    };
    let hash = Hash::of_digest(only(reference, "DigestMethod")?)?;
    if hash.digest(&text) != decoded(reference, "DigestValue")? {
        return Err(Refusal::Altered);
    }
    Ok(element)
}

/// Nothing outside the document is ever fetched.
fn by_id<'a>(root: Node<'a, 'a>, uri: &str) -> Result<Node<'a, 'a>, Refusal> {
    let Some(id) = uri.strip_prefix('#').filter(|id| !id.contains('(')) else {
        return Err(Refusal::Unsupported(format!("a reference to {}", shorten(uri, 120))));
    };
    let has_id = |node: &Node<'_, '_>| {
        node.attributes().any(|found| found.name().eq_ignore_ascii_case("id") && found.value() == id)
    };
    sole(root.descendants().filter(has_id), "signed element")
}

/// Version 1.1 differs from 1.0 only in how it inherits `xml:id` and `xml:base`, so it is read as 1.0.
fn form<'a>(method: Node<'a, 'a>) -> Result<Canonical<'a>, Refusal> {
    let uri = method.attribute("Algorithm").unwrap_or_default();
    let without_comments = uri.strip_suffix("WithComments");
    let is_inclusive = match without_comments.unwrap_or(uri).trim_end_matches('#') {
        "http://www.w3.org/TR/2001/REC-xml-c14n-20010315" | "http://www.w3.org/2006/12/xml-c14n11" => true,
        "http://www.w3.org/2001/10/xml-exc-c14n" => false,
        _ => return Err(unsupported(method)),
    };
    let list = method.child("InclusiveNamespaces").and_then(|node| node.attribute("PrefixList"));
    Ok(Canonical {
        prefix_list: list.unwrap_or_default(),
        keeps_comments: without_comments.is_some(),
        is_inclusive,
        omitted: None,
    })
}

impl Hash {
    fn of_signature(method: Node<'_, '_>) -> Result<Self, Refusal> {
        match method.attribute("Algorithm").unwrap_or_default() {
            "http://www.w3.org/2000/09/xmldsig#rsa-sha1" => Ok(Self::Sha1),
            "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256" => Ok(Self::Sha256),
            "http://www.w3.org/2001/04/xmldsig-more#rsa-sha384" => Ok(Self::Sha384),
            "http://www.w3.org/2001/04/xmldsig-more#rsa-sha512" => Ok(Self::Sha512),
            _ => Err(unsupported(method)),
        }
    }

    fn of_digest(method: Node<'_, '_>) -> Result<Self, Refusal> {
        match method.attribute("Algorithm").unwrap_or_default() {
            "http://www.w3.org/2000/09/xmldsig#sha1" => Ok(Self::Sha1),
            "http://www.w3.org/2001/04/xmlenc#sha256" => Ok(Self::Sha256),
            "http://www.w3.org/2001/04/xmldsig-more#sha384" => Ok(Self::Sha384),
            "http://www.w3.org/2001/04/xmlenc#sha512" => Ok(Self::Sha512),
            _ => Err(unsupported(method)),
        }
    }

    fn digest(self, text: &str) -> Vec<u8> {
        match self {
            Self::Sha1 => Sha1::digest(text).to_vec(),
            Self::Sha256 => Sha256::digest(text).to_vec(),
            Self::Sha384 => Sha384::digest(text).to_vec(),
            Self::Sha512 => Sha512::digest(text).to_vec(),
        }
    }
}

fn unsupported(method: Node<'_, '_>) -> Refusal {
    Refusal::Unsupported(shorten(method.attribute("Algorithm").unwrap_or("no algorithm"), 120))
}

fn decoded(parent: Node<'_, '_>, name: &'static str) -> Result<Vec<u8>, Refusal> {
    decode(only(parent, name)?.content().unwrap_or_default()).ok_or(Refusal::Malformed(name))
}

fn decode(mut base64: String) -> Option<Vec<u8>> {
    base64.retain(|character| !character.is_whitespace());
    STANDARD.decode(base64).ok()
}

fn only<'a, 'i>(parent: Node<'a, 'i>, name: &'static str) -> Result<Node<'a, 'i>, Refusal> {
    sole(parent.all(name), name)
}

fn sole<T>(mut found: impl Iterator<Item = T>, what: &'static str) -> Result<T, Refusal> {
    match (found.next(), found.next()) {
        (Some(only), None) => Ok(only),
        _ => Err(Refusal::Malformed(what)),
    }
}
