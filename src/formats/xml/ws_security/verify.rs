//! Whether the peer has signed the very Body that will be acted on.

use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use jiff::Timestamp;

use super::algorithm::Algorithm;
use super::keys::Peer;
use super::namespaces::{DS, EXCLUSIVE, WSSE, WSU};
use crate::formats::xml::c14n::Canonical;
use crate::formats::xml::soap::Envelope;
use crate::formats::xml::{ByName, Node};
use crate::model::flaw::shorten;

/// How far the peer's clock may be from ours.
const SKEW: Duration = Duration::from_mins(5);
/// SignedInfo is made canonical before anything is known of its author, so that work is bounded.
const MAX_SIGNED_INFO: usize = 32 * 1024;

/// Each completes "It cannot be believed, because ...".
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("it has no signature")]
    Unsigned,
    #[error("the certificate in `signing.peer` has expired, or is not yet valid")]
    CertificateDates,
    #[error("it was not signed with the key of the certificate in `signing.peer`")]
    WrongKey,
    #[error("it was changed after it was signed")]
    Altered,
    #[error("its signature does not cover its Body")]
    BodyNotSigned,
    #[error("its Timestamp has expired, or lies in the future")]
    Untimely,
    #[error("its {0} is missing, repeated or unreadable")]
    Malformed(&'static str),
    #[error("its signature uses {0}, which is not supported")]
    Unsupported(String),
}

/// KeyInfo is not read: whatever it says, only `peer` is trusted.
pub fn verify(envelope: &Envelope<'_>, peer: &Peer, now: Timestamp) -> Result<(), Refusal> {
    let headers = envelope.header.iter().flat_map(Node::children);
    let security = headers.filter(|node| node.has_tag_name((WSSE, "Security")));
    let mut signatures =
        security.flat_map(|node| node.children()).filter(|node| node.has_tag_name((DS, "Signature")));
    let signature = signatures.next().ok_or(Refusal::Unsigned)?;
    if signatures.next().is_some() {
        return Err(Refusal::Malformed("Signature"));
    }
    if !peer.validity.contains(&now) {
        return Err(Refusal::CertificateDates);
    }

    let info = only(signature, "SignedInfo")?;
    if info.range().len() > MAX_SIGNED_INFO {
        return Err(Refusal::Malformed("SignedInfo"));
    }
    let signed = form(only(info, "CanonicalizationMethod")?)?.of(info);
    let method = algorithm(only(info, "SignatureMethod")?, Algorithm::signature_method)?;
    if !peer.has_signed(method, &signed, &decoded(signature, "SignatureValue")?) {
        return Err(Refusal::WrongKey);
    }

    let root = envelope.body.document().root_element();
    let covered =
        info.all("Reference").map(|reference| covered(reference, root)).collect::<Result<Vec<_>, _>>()?;
    // The same node, not an equal one: a signed Body can be moved aside, and another put in its place.
    if !covered.contains(&only(root, "Body")?) {
        return Err(Refusal::BodyNotSigned);
    }
    for node in covered {
        if node.has_tag_name((WSU, "Timestamp")) {
            check_time(node, now)?;
        }
    }
    Ok(())
}

/// The element that a Reference means, if its digest is right.
fn covered<'a>(reference: Node<'a, 'a>, root: Node<'a, 'a>) -> Result<Node<'a, 'a>, Refusal> {
    let id = reference
        .attribute("URI")
        .and_then(|uri| uri.strip_prefix('#'))
        .ok_or(Refusal::Malformed("Reference"))?;
    let has_id =
        |node: &Node<'_, '_>| node.attributes().any(|found| found.name() == "Id" && found.value() == id);
    let element = sole(root.descendants().filter(has_id), "signed element")?;
    // XML Signature, section 4.4.3.3: a reference by id leaves comments out, whatever its transform.
    let transform = only(only(reference, "Transforms")?, "Transform")?;
    let form = Canonical { keeps_comments: false, ..form(transform)? };
    let method = algorithm(only(reference, "DigestMethod")?, Algorithm::digest_method)?;
    if method.digest(&form.of(element)) != decoded(reference, "DigestValue")? {
        return Err(Refusal::Altered);
    }
    Ok(element)
}

fn check_time(stamp: Node<'_, '_>, now: Timestamp) -> Result<(), Refusal> {
    let time = |name| match stamp.text_of(name) {
        Some(text) => text.parse::<Timestamp>().map(Some).map_err(|_| Refusal::Malformed("Timestamp")),
        None => Ok(None),
    };
    let is_early = time("Created")?.is_some_and(|created| created > now + SKEW);
    let is_late = time("Expires")?.is_some_and(|expires| expires < now - SKEW);
    if is_early || is_late { Err(Refusal::Untimely) } else { Ok(()) }
}

fn form<'a>(method: Node<'a, 'a>) -> Result<Canonical<'a>, Refusal> {
    let keeps_comments = match method.attribute("Algorithm").and_then(|uri| uri.strip_prefix(EXCLUSIVE)) {
        Some("") => false,
        Some("WithComments") => true,
        _ => return Err(unsupported(method)),
    };
    let list = method.child("InclusiveNamespaces").and_then(|node| node.attribute("PrefixList"));
    Ok(Canonical { prefix_list: list.unwrap_or_default(), keeps_comments, ..Canonical::default() })
}

fn algorithm(method: Node<'_, '_>, uri: fn(Algorithm) -> &'static str) -> Result<Algorithm, Refusal> {
    let found = Algorithm::ALL.into_iter().find(|known| method.attribute("Algorithm") == Some(uri(*known)));
    found.ok_or_else(|| unsupported(method))
}

fn unsupported(method: Node<'_, '_>) -> Refusal {
    Refusal::Unsupported(shorten(method.attribute("Algorithm").unwrap_or("no algorithm"), 120))
}

fn decoded(parent: Node<'_, '_>, name: &'static str) -> Result<Vec<u8>, Refusal> {
    let mut text = only(parent, name)?.content().unwrap_or_default();
    text.retain(|character| !character.is_whitespace());
    STANDARD.decode(text).map_err(|_| Refusal::Malformed(name))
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
