//! The RSA key that we sign with, and the one certificate whose signatures we trust.

use std::ops::RangeInclusive;

use jiff::Timestamp;
use rsa::pkcs1::DecodeRsaPrivateKey;
use rsa::pkcs8::{DecodePrivateKey, DecodePublicKey};
use rsa::traits::PublicKeyParts;
use rsa::{PrivateKey, PublicKey};
use rustls::pki_types::PrivateKeyDer;
use sha1::Sha1;
use sha2::Sha256;

use super::algorithm::Algorithm;
use crate::formats::keystore::{self, KeyFile};

const MIN_KEY_BITS: usize = 2048;
const NOT_RSA: &str = "Its key cannot be used: messages are signed with RSA of 2048 bits or more.";

pub struct Identity {
    key: PrivateKey,
    /// In DER.
    pub(super) certificate: Vec<u8>,
    pub validity: RangeInclusive<Timestamp>,
}

pub struct Peer {
    key: PublicKey,
    pub validity: RangeInclusive<Timestamp>,
}

impl Identity {
    /// An error is a sentence for the admin.
    pub fn read(file: &[u8], password: &str) -> Result<Self, String> {
        let KeyFile { certificates, key } = KeyFile::read(file, password)?;
        let key = match &key {
            PrivateKeyDer::Pkcs1(der) => PrivateKey::from_pkcs1_der(der.secret_pkcs1_der()).ok(),
            other => PrivateKey::from_pkcs8_der(other.secret_der()).ok(),
        };
        let key = key.filter(|key| key.size() * 8 >= MIN_KEY_BITS).ok_or(NOT_RSA)?;
        let public = PublicKey::from(&key);
        for certificate in &certificates {
            if let Some(own) = Peer::of(certificate)
                && own.key == public
            {
                return Ok(Self { key, certificate: certificate.to_vec(), validity: own.validity });
            }
        }
        Err("None of its certificates belongs to its private key.".to_owned())
    }

    pub(super) fn sign(&self, algorithm: Algorithm, text: &str) -> Vec<u8> {
        let signed = match algorithm {
            Algorithm::Sha1 => self.key.pkcs1v15_sign::<Sha1>(text.as_bytes()),
            Algorithm::Sha256 => self.key.pkcs1v15_sign::<Sha256>(text.as_bytes()),
        };
        signed.expect("the key was found sound, and long enough for either digest")
    }
}

impl Peer {
    /// An error is a sentence for the admin.
    pub fn read(file: &[u8]) -> Result<Self, String> {
        match keystore::certificates(file)?.as_slice() {
            [only] => Self::of(only).ok_or_else(|| NOT_RSA.to_owned()),
            _ => {
                Err("It holds several certificates. Give the signer's alone, without its issuers.".to_owned())
            }
        }
    }

    fn of(certificate: &[u8]) -> Option<Self> {
        let key = PublicKey::from_public_key_der(keystore::public_key(certificate)?).ok()?;
        let validity = keystore::validity(certificate)?;
        if key.size() * 8 < MIN_KEY_BITS {
            return None;
        }
        Some(Self { key, validity })
    }

    pub(super) fn has_signed(&self, algorithm: Algorithm, text: &str, signature: &[u8]) -> bool {
        match algorithm {
            Algorithm::Sha1 => self.key.pkcs1v15_verify::<Sha1>(text.as_bytes(), signature).is_ok(),
            Algorithm::Sha256 => self.key.pkcs1v15_verify::<Sha256>(text.as_bytes(), signature).is_ok(),
        }
    }
}
