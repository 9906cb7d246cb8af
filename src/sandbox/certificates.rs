//! The sandbox's own certificate authority, and the identities that it issues.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, ensure};
use p12_keystore::{KeyStore, KeyStoreEntry, PrivateKeyChain};
use rcgen::{
    BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair,
    KeyUsagePurpose, PKCS_RSA_SHA256,
};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig};

const CA_KEY: &str = "ca-key.pem";
const CA: &str = "ca.pem";
const SERVER: &str = "server.pem";
const CLIENT: &str = "client.pem";
const CLIENT_STORE: &str = "client.p12";
const HUB_CLIENT: &str = "hub-client.pem";
const HUB: &str = "hub.pem";
pub const SIGNING: &str = "signing.pem";
pub const ETIR_KEY: &str = "etir-key.pem";
const ETIR: &str = "etir.pem";
const STORE_PASSWORD: &str = "sandbox";
/// The password is public, so stretching it further would only slow every start.
const STORE_ITERATIONS: u32 = 2048;

/// Makes whichever of the files is missing. None is ever replaced, since a running gateway may have loaded it.
pub fn ensure_certificates(dir: &Path) -> anyhow::Result<()> {
    make_missing(dir).with_context(|| format!("cannot make the sandbox's certificates in {}", dir.display()))
}

fn make_missing(dir: &Path) -> anyhow::Result<()> {
    let issued = [CA, SERVER, CLIENT, CLIENT_STORE, HUB_CLIENT, HUB, SIGNING, ETIR_KEY, ETIR];
    let exists = |name: &&str| dir.join(name).exists();
    if issued.iter().all(exists) {
        return Ok(());
    }
    fs::create_dir_all(dir)?;
    // Two processes that start together must not each make half of a set.
    let lock = File::create(dir.join(".lock"))?;
    lock.lock()?;
    ensure!(
        exists(&CA_KEY) || !issued.iter().any(exists),
        "some are missing, and so is {CA_KEY}. Delete {} to have a new set made",
        issued.join(", ")
    );

    let authority_key = || anyhow::Ok(KeyPair::from_pem(&fs::read_to_string(dir.join(CA_KEY))?)?);
    let issue = |params: CertificateParams, key: KeyPair| {
        let certificate = params.signed_by(&key, &Issuer::new(authority(), authority_key()?))?;
        Ok((key.serialize_pem() + &certificate.pem()).into_bytes())
    };
    create(dir, CA_KEY, || Ok(KeyPair::generate()?.serialize_pem().into_bytes()))?;
    create(dir, CA, || Ok(authority().self_signed(&authority_key()?)?.pem().into_bytes()))?;
    create(dir, SERVER, || {
        let hosts = ["localhost", "127.0.0.1", "::1"];
        issue(leaf("server", &hosts, &[ExtendedKeyUsagePurpose::ServerAuth])?, KeyPair::generate()?)
    })?;
    for (name, role) in [(CLIENT, "client"), (HUB_CLIENT, "ePhyto Hub")] {
        create(dir, name, || {
            issue(leaf(role, &[], &[ExtendedKeyUsagePurpose::ClientAuth])?, KeyPair::generate()?)
        })?;
    }
    // Only these need RSA, whose keys are slow to make.
    for (name, role) in [(SIGNING, "signer"), (ETIR_KEY, "eTIR")] {
        create(dir, name, || issue(leaf(role, &[], &[])?, KeyPair::generate_for(&PKCS_RSA_SHA256)?))?;
    }
    create(dir, CLIENT_STORE, || key_store(&dir.join(CLIENT)))?;
    create(dir, HUB, || without_key(&dir.join(HUB_CLIENT)))?;
    create(dir, ETIR, || without_key(&dir.join(ETIR_KEY)))
}

/// Asks every client for a certificate and verifies one that is given. Each simulator decides whether it needs one.
pub fn server_config(dir: &Path) -> anyhow::Result<ServerConfig> {
    let load = || {
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let mut roots = RootCertStore::empty();
        roots.add(CertificateDer::from_pem_file(dir.join(CA)).context(CA)?).context(CA)?;
        let clients = WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone())
            .allow_unauthenticated()
            .build()?;
        let (key, certificate) = identity(&dir.join(SERVER)).context(SERVER)?;
        ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()?
            .with_client_cert_verifier(clients)
            .with_single_cert(vec![certificate], key)
            .context(SERVER)
    };
    load().with_context(|| format!("cannot load the sandbox's certificates from {}", dir.display()))
}

fn authority() -> CertificateParams {
    let mut params = CertificateParams::default();
    params.distinguished_name.push(DnType::CommonName, "borderdrop sandbox authority");
    params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    params.key_usages = vec![KeyUsagePurpose::KeyCertSign];
    params
}

fn leaf(
    role: &str,
    hosts: &[&str],
    purposes: &[ExtendedKeyUsagePurpose],
) -> anyhow::Result<CertificateParams> {
    let mut params = CertificateParams::new(hosts.iter().map(ToString::to_string).collect::<Vec<_>>())?;
    params.distinguished_name.push(DnType::CommonName, format!("borderdrop sandbox {role}"));
    params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
    params.extended_key_usages = purposes.to_vec();
    params.use_authority_key_identifier_extension = true;
    Ok(params)
}

fn key_store(pem: &Path) -> anyhow::Result<Vec<u8>> {
    let (key, certificate) = identity(pem)?;
    let chain = PrivateKeyChain::new(
        b"client".to_vec(),
        p12_keystore::PrivateKey::from_der(key.secret_der())?,
        [p12_keystore::Certificate::from_der(&certificate)?],
    );
    let mut store = KeyStore::new();
    store.add_entry("client", KeyStoreEntry::PrivateKeyChain(chain));
    let writer = store.writer(STORE_PASSWORD);
    Ok(writer.encryption_iterations(STORE_ITERATIONS).mac_iterations(STORE_ITERATIONS).write()?)
}

fn without_key(pem: &Path) -> anyhow::Result<Vec<u8>> {
    let text = fs::read_to_string(pem)?;
    let start = text.find("-----BEGIN CERTIFICATE-----").context("its identity has no certificate")?;
    let (_key, certificate) = text.split_at(start);
    Ok(certificate.into())
}

pub fn identity(pem: &Path) -> anyhow::Result<(PrivateKeyDer<'static>, CertificateDer<'static>)> {
    Ok((PrivateKeyDer::from_pem_file(pem)?, CertificateDer::from_pem_file(pem)?))
}

/// Writes under another name first, because a file that exists is taken to be whole.
fn create(dir: &Path, name: &str, make: impl FnOnce() -> anyhow::Result<Vec<u8>>) -> anyhow::Result<()> {
    let path = dir.join(name);
    if path.exists() {
        return Ok(());
    }
    let content = make().with_context(|| name.to_owned())?;
    let temporary = dir.join(format!(".{name}.tmp"));
    let mut options = File::options();
    options.write(true).create(true).truncate(true);
    #[cfg(unix)]
    {
        use std::os::unix::fs::OpenOptionsExt;
        let is_public = [CA, HUB, ETIR].contains(&name);
        options.mode(if is_public { 0o644 } else { 0o600 });
    }
    let mut file = options.open(&temporary)?;
    file.write_all(&content)?;
    file.sync_all()?;
    Ok(fs::rename(temporary, path)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_missing_files_are_made_and_the_store_holds_the_client_identity() {
        let dir = tempfile::tempdir().unwrap();
        let path = |name| dir.path().join(name);
        let read = || [CA_KEY, CA, SERVER, CLIENT].map(|name| fs::read(path(name)).unwrap());
        ensure_certificates(dir.path()).unwrap();
        let before = read();
        fs::remove_file(path(CLIENT_STORE)).unwrap();
        ensure_certificates(dir.path()).unwrap();
        assert_eq!(read(), before);

        let bytes = fs::read(path(CLIENT_STORE)).unwrap();
        let store = KeyStore::from_pkcs12(&bytes, "sandbox", Default::default()).unwrap();
        let (_, chain) = store.private_key_chain().unwrap();
        let (key, certificate) = identity(&path(CLIENT)).unwrap();
        assert_eq!((chain.key().as_der(), chain.certs()[0].as_der()), (key.secret_der(), &*certificate));

        for (whole, public) in [(HUB_CLIENT, HUB), (ETIR_KEY, ETIR)] {
            assert_eq!(
                CertificateDer::from_pem_file(path(public)).unwrap(),
                identity(&path(whole)).unwrap().1
            );
            assert!(PrivateKeyDer::from_pem_file(path(public)).is_err(), "{public}");
        }

        #[cfg(unix)]
        for name in [CA_KEY, SERVER, CLIENT, CLIENT_STORE, HUB_CLIENT, SIGNING, ETIR_KEY] {
            use std::os::unix::fs::PermissionsExt;
            assert_eq!(path(name).metadata().unwrap().permissions().mode() & 0o777, 0o600, "{name}");
        }
    }

    #[test]
    fn a_set_is_never_completed_by_another_authority() {
        let dir = tempfile::tempdir().unwrap();
        fs::write(dir.path().join(CA), "kept").unwrap();
        let error = format!("{:#}", ensure_certificates(dir.path()).unwrap_err());
        assert!(error.contains("Delete ca.pem"), "{error}");
        assert_eq!(fs::read(dir.path().join(CA)).unwrap(), b"kept");
    }
}
