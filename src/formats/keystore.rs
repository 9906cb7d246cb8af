//! Certificates and private keys, from the files that agencies and tools hand out.

use jiff::Timestamp;
use p12_keystore::{KeyStore, Pkcs12ImportPolicy};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, PrivatePkcs8KeyDer};
use x509_parser::certificate::X509Certificate;

const CONVERT: &str = "openssl pkcs12 -legacy -in FILE -noenc -out identity.pem";

/// A private key with the certificates that came with it, in the file's order.
pub struct KeyFile {
    pub certificates: Vec<CertificateDer<'static>>,
    pub key: PrivateKeyDer<'static>,
}

impl KeyFile {
    /// Reads PKCS#12 or PEM. An error is a sentence for the admin.
    pub fn read(file: &[u8], password: &str) -> Result<Self, String> {
        if has(file, "-----BEGIN ") { Self::from_pem(file) } else { Self::from_pkcs12(file, password) }
    }

    fn from_pem(file: &[u8]) -> Result<Self, String> {
        if has(file, "BEGIN ENCRYPTED") || has(file, "4,ENCRYPTED") {
            return Err("Its key is encrypted, which works only in PKCS#12. Convert it: \
                        openssl pkcs12 -export -in FILE -out identity.p12"
                .to_owned());
        }
        let key = PrivateKeyDer::from_pem_slice(file)
            .map_err(|_| "It has no private key. Put the key and the certificate in this one file.")?;
        Ok(Self { certificates: certificates(file)?, key })
    }

    fn from_pkcs12(file: &[u8], password: &str) -> Result<Self, String> {
        use p12_keystore::error::Error;
        let store =
            KeyStore::from_pkcs12(file, password, Pkcs12ImportPolicy::Relaxed).map_err(
                |error| match error {
                    Error::MacError(_) | Error::UnpadError => {
                        "It does not open with its password. Check that.".to_owned()
                    }
                    Error::DerError(_) => {
                        "It is neither PKCS#12 (.p12, .pfx) nor PEM. Export it as one of those.".to_owned()
                    }
                    other => format!(
                        "It cannot be read ({other}). If it uses an old cipher, convert it: {CONVERT}"
                    ),
                },
            )?;
        let (_, entry) =
            store.private_key_chain().ok_or("It has no private key. Export it again, with the key.")?;
        let certificates =
            entry.certs().iter().map(|certificate| certificate.as_der().to_vec().into()).collect();
        Ok(Self { certificates, key: PrivatePkcs8KeyDer::from(entry.key().as_der().to_vec()).into() })
    }
}

/// At least one, from PEM or from DER. An error is a sentence for the admin.
pub fn certificates(file: &[u8]) -> Result<Vec<CertificateDer<'static>>, String> {
    let mut found: Vec<_> = CertificateDer::pem_slice_iter(file).flatten().collect();
    if found.is_empty() {
        found.push(file.to_vec().into());
    }
    match found.iter().all(|certificate| parse(certificate).is_some()) {
        true => Ok(found),
        false => Err("It holds no certificate that can be read. Give one as PEM or DER.".to_owned()),
    }
}

/// The first and last moments at which a certificate is valid.
pub fn validity(certificate: &[u8]) -> Option<std::ops::RangeInclusive<Timestamp>> {
    let certificate = parse(certificate)?;
    let dates = certificate.validity();
    let moment = |seconds: i64| Timestamp::from_second(seconds).unwrap_or(Timestamp::MAX);
    Some(moment(dates.not_before.timestamp())..=moment(dates.not_after.timestamp()))
}

/// Its SubjectPublicKeyInfo, in DER.
pub fn public_key(certificate: &[u8]) -> Option<&[u8]> {
    Some(parse(certificate)?.tbs_certificate.subject_pki.raw)
}

fn parse(certificate: &[u8]) -> Option<X509Certificate<'_>> {
    x509_parser::parse_x509_certificate(certificate).ok().map(|(_, certificate)| certificate)
}

fn has(file: &[u8], text: &str) -> bool {
    memchr::memmem::find(file, text.as_bytes()).is_some()
}
