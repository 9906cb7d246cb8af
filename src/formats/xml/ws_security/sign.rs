//! A SOAP message with a signature over its Body.

use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use jiff::Timestamp;

use super::algorithm::Algorithm;
use super::keys::Identity;
use super::namespaces::{DS, EXCLUSIVE, WSSE, WSU};
use crate::formats::xml::c14n::Canonical;
use crate::formats::xml::soap::{self, Envelope, Version};
use crate::formats::xml::{ByName, Writer};

const BASE64: &str =
    "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-soap-message-security-1.0#Base64Binary";
const X509_V3: &str = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-x509-token-profile-1.0#X509v3";
const BODY_ID: &str = "body";
const TIMESTAMP_ID: &str = "timestamp";

pub struct Signer {
    pub identity: Identity,
    pub algorithm: Algorithm,
    /// Whether canonical forms list the envelope's prefixes, as Java's stacks do.
    pub prefix_list: bool,
    /// How long a signed Timestamp lets the message live. `None` writes none.
    pub lifetime: Option<Duration>,
}

/// A message whose parts write the same each time that they are called.
pub struct Unsigned<'a> {
    pub version: Version,
    /// Attributes such as `xmlns:a`.
    pub namespaces: &'a [(&'a str, &'a str)],
    pub header: &'a dyn Fn(&mut Writer),
    pub body: &'a dyn Fn(&mut Writer),
}

/// A message on its way to being signed.
struct Signing<'a> {
    signer: &'a Signer,
    message: &'a Unsigned<'a>,
    now: Timestamp,
    prefix_list: String,
    /// By the id of what each covers.
    digests: Vec<(&'static str, String)>,
    value: String,
}

impl Unsigned<'_> {
    pub fn write(&self) -> Vec<u8> {
        self.version.envelope(self.namespaces, Some(self.header), self.body)
    }
}

impl Signer {
    /// Each step reads back what the last has written, so that what is signed is what the receiver parses.
    pub fn sign(&self, message: &Unsigned<'_>, now: Timestamp) -> Vec<u8> {
        let mut prefixes = Vec::new();
        if self.prefix_list {
            prefixes.push("soap");
            prefixes.extend(message.namespaces.iter().filter_map(|(name, _)| name.strip_prefix("xmlns:")));
        }
        let prefix_list = prefixes.join(" ");
        let mut signing =
            Signing { signer: self, message, now, prefix_list, digests: Vec::new(), value: String::new() };
        signing.digests = signing.read_back(|envelope, form| {
            let digest = |part| STANDARD.encode(self.algorithm.digest(&form.of(part)));
            let mut digests = vec![(BODY_ID, digest(envelope.body))];
            if let Some(timestamp) = envelope.header?.find("Timestamp") {
                digests.push((TIMESTAMP_ID, digest(timestamp)));
            }
            Some(digests)
        });
        let signed_info =
            signing.read_back(|envelope, form| Some(form.of(envelope.header?.find("SignedInfo")?)));
        signing.value = STANDARD.encode(self.identity.sign(self.algorithm, &signed_info));
        signing.write()
    }
}

impl Signing<'_> {
    fn read_back<T>(&self, read: impl FnOnce(&Envelope<'_>, Canonical<'_>) -> Option<T>) -> T {
        let form = Canonical { prefix_list: &self.prefix_list, ..Canonical::default() };
        soap::read(&self.write(), |envelope| read(envelope, form))
            .flatten()
            .expect("we can read what we write")
    }

    fn write(&self) -> Vec<u8> {
        let Unsigned { version, namespaces, header, body } = self.message;
        let header = |xml: &mut Writer| {
            xml.element("wsse:Security", &[("xmlns:wsse", WSSE)], |xml| {
                self.timestamp(xml);
                xml.element("ds:Signature", &[("xmlns:ds", DS)], |xml| self.signature(xml));
            });
            header(xml);
        };
        let namespaces = [namespaces, &[("xmlns:wsu", WSU)][..]].concat();
        version.envelope_with_body_attributes(&namespaces, Some(&header), &[("wsu:Id", BODY_ID)], body)
    }

    fn timestamp(&self, xml: &mut Writer) {
        let Some(lifetime) = self.signer.lifetime else { return };
        let expires = self.now.checked_add(lifetime).unwrap_or(Timestamp::MAX);
        xml.element("wsu:Timestamp", &[("wsu:Id", TIMESTAMP_ID)], |xml| {
            xml.text("wsu:Created", &format!("{:.3}", self.now));
            xml.text("wsu:Expires", &format!("{expires:.3}"));
        });
    }

    fn signature(&self, xml: &mut Writer) {
        let algorithm = self.signer.algorithm;
        xml.element("ds:SignedInfo", &[], |xml| {
            self.canonicalisation("ds:CanonicalizationMethod", xml);
            xml.empty("ds:SignatureMethod", &[("Algorithm", algorithm.signature_method())]);
            for (id, digest) in &self.digests {
                xml.element("ds:Reference", &[("URI", &format!("#{id}"))], |xml| {
                    xml.element("ds:Transforms", &[], |xml| self.canonicalisation("ds:Transform", xml));
                    xml.empty("ds:DigestMethod", &[("Algorithm", algorithm.digest_method())]);
                    xml.text("ds:DigestValue", digest);
                });
            }
        });
        xml.text("ds:SignatureValue", &self.value);
        xml.element("ds:KeyInfo", &[], |xml| {
            xml.element("wsse:SecurityTokenReference", &[], |xml| {
                xml.element(
                    "wsse:KeyIdentifier",
                    &[("EncodingType", BASE64), ("ValueType", X509_V3)],
                    |xml| {
                        xml.characters(&STANDARD.encode(&self.signer.identity.certificate));
                    },
                );
            });
        });
    }

    fn canonicalisation(&self, name: &str, xml: &mut Writer) {
        xml.element(name, &[("Algorithm", EXCLUSIVE)], |xml| {
            if !self.prefix_list.is_empty() {
                xml.empty(
                    "ec:InclusiveNamespaces",
                    &[("xmlns:ec", EXCLUSIVE), ("PrefixList", &self.prefix_list)],
                );
            }
        });
    }
}
