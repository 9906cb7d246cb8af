//! WS-Security with X.509 certificates: a SOAP Body signed, and a signed one verified.

mod keys;
mod sign;
#[cfg(test)]
pub mod tests;
mod verify;

use sha1::Sha1;
use sha2::{Digest, Sha256};

pub use self::keys::{Identity, Peer};
pub use self::sign::{Signer, Unsigned};
pub use self::verify::verify;
use crate::model::status::words;

pub const WSSE: &str = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd";
const WSU: &str = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-utility-1.0.xsd";
const DS: &str = "http://www.w3.org/2000/09/xmldsig#";
const EXCLUSIVE: &str = "http://www.w3.org/2001/10/xml-exc-c14n#";

words! {
    pub enum Algorithm {
        Sha1 = "rsa-sha1",
        Sha256 = "rsa-sha256",
    }
}

impl Algorithm {
    const ALL: [Self; 2] = [Self::Sha1, Self::Sha256];

    fn signature_method(self) -> &'static str {
        match self {
            Self::Sha1 => "http://www.w3.org/2000/09/xmldsig#rsa-sha1",
            Self::Sha256 => "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256",
        }
    }

    fn digest_method(self) -> &'static str {
        match self {
            Self::Sha1 => "http://www.w3.org/2000/09/xmldsig#sha1",
            Self::Sha256 => "http://www.w3.org/2001/04/xmlenc#sha256",
        }
    }

    fn digest(self, text: &str) -> Vec<u8> {
        match self {
            Self::Sha1 => Sha1::digest(text).to_vec(),
            Self::Sha256 => Sha256::digest(text).to_vec(),
        }
    }
}
