//! Our certificate and its key, for TLS.

use std::sync::Arc;

use jiff::Timestamp;
use rustls::crypto::aws_lc_rs::sign::any_supported_type;
use rustls::sign::{CertifiedKey, SingleCertAndKey};

use crate::formats::keystore::{self, KeyFile};

#[derive(Clone)]
pub struct Identity {
    certified: Arc<CertifiedKey>,
    pub expires: Timestamp,
}

impl Identity {
    /// An error is a sentence for the admin.
    pub fn read(file: &[u8], password: &str) -> Result<Self, String> {
        let KeyFile { certificates: mut chain, key } = KeyFile::read(file, password)?;
        let key = any_supported_type(&key)
            .map_err(|_| "Its key cannot be used: it must be RSA of 2048 bits or more, P-256, P-384, P-521 or Ed25519.")?;

        // Compared here because rustls's own check refuses the X.509 version 1 certificates that keytool makes.
        let public = key.public_key().ok_or("Its key has no public part.")?;
        let own_index = chain
            .iter()
            .position(|certificate| keystore::public_key(certificate) == Some(&public))
            .ok_or("None of its certificates belongs to its private key.")?;
        let own = chain.remove(own_index);
        let expires = *keystore::validity(&own).ok_or("Its certificate's dates cannot be read.")?.end();
        chain.insert(0, own);
        Ok(Self { certified: Arc::new(CertifiedKey::new(chain, key)), expires })
    }

    pub(super) fn resolver(&self) -> Arc<SingleCertAndKey> {
        Arc::new(Arc::clone(&self.certified).into())
    }
}
