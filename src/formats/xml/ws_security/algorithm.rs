//! The signature algorithms, each with the digest that goes with it.

use sha1::Sha1;
use sha2::{Digest, Sha256};

use crate::model::status::words;

words! {
    pub enum Algorithm {
        Sha1 = "rsa-sha1",
        Sha256 = "rsa-sha256",
    }
}

impl Algorithm {
    pub(super) const ALL: [Self; 2] = [Self::Sha1, Self::Sha256];

    pub(super) fn signature_method(self) -> &'static str {
        match self {
            Self::Sha1 => "http://www.w3.org/2000/09/xmldsig#rsa-sha1",
            Self::Sha256 => "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256",
        }
    }

    pub(super) fn digest_method(self) -> &'static str {
        match self {
            Self::Sha1 => "http://www.w3.org/2000/09/xmldsig#sha1",
            Self::Sha256 => "http://www.w3.org/2001/04/xmlenc#sha256",
        }
    }

    pub(super) fn digest(self, text: &str) -> Vec<u8> {
        match self {
            Self::Sha1 => Sha1::digest(text).to_vec(),
            Self::Sha256 => Sha256::digest(text).to_vec(),
        }
    }
}
