//! The settings of one account at eTIR.

use secrecy::ExposeSecret;

use super::binding::Bindings;
use super::vocabulary::Vocabulary;
use super::wrapper::Wrapper;
use crate::formats::settings::Section;
use crate::formats::xml::ws_security::{Algorithm, Identity, Peer, Signer};

pub const TITLE: &str = "eTIR";

pub struct Etir {
    pub sender_id: String,
    /// `None` under a command that sends nothing.
    pub keys: Option<Keys>,
    pub bindings: Bindings,
    pub vocabulary: Vocabulary,
    pub wrapper: Option<Wrapper>,
}

pub struct Keys {
    pub signer: Signer,
    pub peer: Peer,
}

impl Etir {
    pub fn configure(section: &mut Section<'_>) -> Option<Self> {
        let sender_id = section.require("sender-id", "the name by which eTIR knows you").text("sender-id");
        let keys = Keys::configure(&mut section.section("signing"));
        let bindings = Bindings::of_requests(section);
        let wrapper = section.file("wrapper").and_then(|file| section.check("wrapper", Wrapper::read(&file)));
        let vocabulary = Vocabulary::configure(section, sender_id.as_deref().unwrap_or_default());
        Some(Self { sender_id: sender_id?, keys, bindings, vocabulary, wrapper })
    }
}

impl Keys {
    fn configure(section: &mut Section<'_>) -> Option<Self> {
        section.require(
            "identity",
            "the PKCS#12 or PEM file with the RSA key and certificate that you sign with",
        );
        section.require("peer", "the file with the certificate that eTIR signs with");
        let password = section.password("password").unwrap_or_default();
        let identity =
            section.key_file("identity").map(|file| Identity::read(&file, password.expose_secret()));
        let identity = identity.and_then(|read| section.check("identity", read));
        let peer = section.key_file("peer").and_then(|file| section.check("peer", Peer::read(&file)));
        let algorithm = section.parsed("algorithm").unwrap_or(Algorithm::Sha1);
        let prefix_list = section.get("prefix-list").unwrap_or(true);
        let lifetime = section.duration("timestamp");
        Some(Self { signer: Signer { identity: identity?, algorithm, prefix_list, lifetime }, peer: peer? })
    }
}
