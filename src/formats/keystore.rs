//! Certificates and private keys, from the files that agencies and tools hand out.

use jiff::Timestamp;
use p12_keystore::{KeyStore, Pkcs12ImportPolicy};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, PrivatePkcs8KeyDer};
use x509_parser::certificate::X509Certificate;

const CONVERT: &str = "openssl pkcs12 -legacy -in FILE -noenc -out identity.pem";
const JKS: &[u8] = &[0xFE, 0xED, 0xFE, 0xED];
const JCEKS: &[u8] = &[0xCE; 4];

/// A private key with the certificates that came with it, in the file's order.
pub struct KeyFile {
    pub certificates: Vec<CertificateDer<'static>>,
    pub key: PrivateKeyDer<'static>,
}

impl KeyFile {
    /// Reads PKCS#12, JKS or PEM. An error is a sentence for the admin.
    pub fn read(file: &[u8], password: &str) -> Result<Self, String> {
        if file.starts_with(JKS) {
            Self::from_jks(file, password)
        } else if file.starts_with(JCEKS) {
            Err("It is a JCEKS store. Convert it: keytool -importkeystore -srckeystore FILE \
                 -destkeystore identity.p12 -deststoretype pkcs12"
                .to_owned())
        } else if has(file, "-----BEGIN ") {
            Self::from_pem(file)
        } else {
            Self::from_pkcs12(file, password)
        }
    }

    /// `password` is the key's, which keytool lets differ from the store's.
    fn from_jks(file: &[u8], password: &str) -> Result<Self, String> {
        let store = java_store(file)?;
        let mut aliases = store.aliases();
        aliases.retain(|alias| store.is_private_key_entry(alias));
        let alias = match &aliases[..] {
            [only] => only,
            [] => {
                return Err("It has no private key. Give the key store, and not the trust store.".to_owned());
            }
            several => {
                return Err(format!(
                    "It has several keys ({}). Copy yours to a store of its own: keytool -importkeystore \
                     -srckeystore FILE -srcalias ALIAS -destkeystore identity.p12",
                    several.join(", ")
                ));
            }
        };
        let entry = store.get_private_key_entry(alias, password.as_bytes()).map_err(|_| {
            "Its key does not open with its password. Give the key's (-keypass), if the store has another."
        })?;
        let certificates =
            entry.certificate_chain.into_iter().map(|certificate| certificate.content.into()).collect();
        Ok(Self { certificates, key: PrivatePkcs8KeyDer::from(entry.private_key).into() })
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
        let explain = |error| match error {
            Error::MacError(_) | Error::UnpadError => {
                "It does not open with its password. Check that.".to_owned()
            }
            Error::DerError(_) => {
                "It is not PKCS#12 (.p12, .pfx), JKS or PEM. Export it as one of those.".to_owned()
            }
            other => format!("It cannot be read ({other}). If it uses an old cipher, convert it: {CONVERT}"),
        };
        let store = KeyStore::from_pkcs12(file, password, Pkcs12ImportPolicy::Relaxed).map_err(explain)?;
        let (_, entry) =
            store.private_key_chain().ok_or("It has no private key. Export it again, with the key.")?;
        let certificates =
            entry.certs().iter().map(|certificate| certificate.as_der().to_vec().into()).collect();
        Ok(Self { certificates, key: PrivatePkcs8KeyDer::from(entry.key().as_der().to_vec()).into() })
    }
}

/// At least one, from PEM, DER or a JKS trust store. An error is a sentence for the admin.
pub fn certificates(file: &[u8]) -> Result<Vec<CertificateDer<'static>>, String> {
    let mut found: Vec<CertificateDer<'_>> = if file.starts_with(JKS) {
        let store = java_store(file)?;
        let trusted =
            store.aliases().into_iter().flat_map(|alias| store.get_trusted_certificate_entry(&alias));
        trusted.map(|entry| entry.certificate.content.into()).collect()
    } else {
        CertificateDer::pem_slice_iter(file).flatten().collect()
    };
    if found.is_empty() {
        found.push(file.to_vec().into());
    }
    if found.iter().any(|certificate| parse(certificate).is_none()) {
        let text = "It holds no certificate that can be read. Give one as PEM or DER, or a JKS trust store.";
        return Err(text.to_owned());
    }
    Ok(found)
}

/// A store's own password encrypts nothing: it is only an integrity check. That check is skipped, so that a trust
/// store needs no password. A key has a check of its own.
fn java_store(file: &[u8]) -> Result<jks::KeyStore, String> {
    let mut store = jks::KeyStore::with_options(jks::KeyStoreOptions {
        ordered_aliases: true,
        case_exact_aliases: true,
        // The crate's own is right for ASCII only.
        password_bytes: |utf8| {
            String::from_utf8_lossy(utf8).encode_utf16().flat_map(u16::to_be_bytes).collect()
        },
        ..jks::KeyStoreOptions::default()
    });
    match store.load(file, b"") {
        Ok(()) | Err(jks::KeyStoreError::InvalidDigest) => Ok(store),
        Err(_) => Err("This Java key store is damaged or cut short. Copy it again.".to_owned()),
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

#[cfg(test)]
mod tests {
    use std::process::Command;
    use std::time::SystemTime;

    use super::*;

    #[test]
    fn a_java_store_gives_its_one_key_and_its_trusted_certificates() {
        let made = rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
        let certificate = jks::Certificate { cert_type: "X.509".into(), content: made.cert.der().to_vec() };
        let creation_time = SystemTime::UNIX_EPOCH;
        let file = |aliases: &[&str]| {
            let mut store = jks::KeyStore::new();
            let mut file = Vec::new();
            for alias in aliases {
                let private_key = made.signing_key.serialize_der();
                let certificate_chain = vec![certificate.clone()];
                let entry = jks::PrivateKeyEntry { creation_time, private_key, certificate_chain };
                store.set_private_key_entry(alias, entry, b"of-the-key").unwrap();
            }
            let trusted = jks::TrustedCertificateEntry { creation_time, certificate: certificate.clone() };
            store.set_trusted_certificate_entry("hub", trusted).unwrap();
            store.store(&mut file, b"of-the-store").unwrap();
            file
        };
        let one = file(&["ours"]);
        let read = KeyFile::read(&one, "of-the-key").unwrap();
        assert_eq!(read.key.secret_der(), made.signing_key.serialize_der());
        assert_eq!(read.certificates, [made.cert.der().clone()]);
        assert_eq!(certificates(&file(&[])).unwrap(), read.certificates);
        for (file, password, words) in [
            (&one[..], "of-the-store", "-keypass"),
            (&one[..100], "of-the-key", "cut short"),
            (&file(&[]), "of-the-key", "no private key"),
            (&file(&["a", "b"]), "of-the-key", "(a, b)"),
        ] {
            assert!(KeyFile::read(file, password).err().unwrap().contains(words), "{words}");
        }
    }

    #[test]
    #[ignore = "needs keytool"]
    fn conformance_of_key_stores_to_keytool() {
        let dir = tempfile::tempdir().unwrap();
        let keytool = |arguments: &str| {
            let mut command = Command::new("keytool");
            command.args(arguments.split(' ')).args(["-alias", "npo", "-storepass", "of-the-store"]);
            let output = command.current_dir(&dir).output().unwrap();
            assert!(output.status.success(), "{output:?}");
        };
        let read = |name: &str| std::fs::read(dir.path().join(name)).unwrap();
        for (kind, password) in [("jks", "of-the-key"), ("pkcs12", "of-the-store")] {
            let store = format!("-storetype {kind} -keystore {kind}");
            keytool(&format!(
                "-genkeypair -keyalg RSA -keysize 2048 -dname CN=npo -keypass of-the-key {store}"
            ));
            keytool(&format!("-exportcert -file {kind}.cer {store}"));
            assert_eq!(
                KeyFile::read(&read(kind), password).unwrap().certificates[0][..],
                read(&format!("{kind}.cer"))
            );
            crate::transport::Identity::read(&read(kind), password).unwrap();
        }
        keytool("-importcert -noprompt -file jks.cer -storetype jks -keystore trusted");
        assert_eq!(certificates(&read("trusted")).unwrap()[0][..], read("jks.cer"));
    }
}
