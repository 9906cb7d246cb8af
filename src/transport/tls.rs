//! Whom we trust, and the TLS configuration for one service.

use std::sync::Arc;

use anyhow::{Result, ensure};
use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};
use rustls::{DistinguishedName, ServerConfig};

use super::Identity;
use crate::formats::keystore;

/// Certificates that the admin has named. They take the place of the system's.
#[derive(Debug, Clone)]
pub struct Trust(Vec<CertificateDer<'static>>);

impl Trust {
    /// An error is a sentence for the admin.
    pub fn read(file: &[u8]) -> Result<Self, String> {
        keystore::certificates(file).map(Self)
    }

    /// `None` if `presented` is not itself one of them; else whether it is valid at `now`.
    fn check_pinned(&self, presented: &CertificateDer<'_>, now: UnixTime) -> Option<Result<(), Error>> {
        if !self.0.contains(presented) {
            return None;
        }
        let valid = keystore::validity(presented)?;
        let now = now.as_secs().cast_signed();
        if now < valid.start().as_second() {
            Some(Err(CertificateError::NotValidYet.into()))
        } else if now > valid.end().as_second() {
            Some(Err(CertificateError::Expired.into()))
        } else {
            Some(Ok(()))
        }
    }
}

pub fn server_config(identity: &Identity, callers: Option<&Trust>) -> Result<ServerConfig> {
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let algorithms = provider.signature_verification_algorithms;
    let builder = ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions()?;
    let builder = match callers {
        Some(callers) => {
            builder.with_client_cert_verifier(Arc::new(Callers { admitted: callers.clone(), algorithms }))
        }
        None => builder.with_no_client_auth(),
    };
    Ok(builder.with_cert_resolver(identity.resolver()))
}

/// Without `trust`, the system's roots are loaded if `needs_roots`.
pub fn client_config(
    identity: Option<&Identity>,
    trust: Option<&Trust>,
    needs_roots: bool,
) -> Result<ClientConfig> {
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let builder =
        ClientConfig::builder_with_provider(Arc::clone(&provider)).with_safe_default_protocol_versions()?;
    let mut roots = RootCertStore::empty();
    let builder = match trust {
        Some(trust) => {
            roots.add_parsable_certificates(trust.0.iter().cloned());
            let chains = WebPkiServerVerifier::builder_with_provider(roots.into(), provider).build()?;
            builder
                .dangerous()
                .with_custom_certificate_verifier(Arc::new(Pins { pins: trust.clone(), chains }))
        }
        None if !needs_roots => builder.with_root_certificates(roots),
        None => {
            roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
            ensure!(!roots.is_empty(), "this system has no root certificates: install them, or set tls.ca");
            builder.with_root_certificates(roots)
        }
    };
    Ok(match identity {
        Some(identity) => builder.with_client_cert_resolver(identity.resolver()),
        None => builder.with_no_client_auth(),
    })
}

/// The usual checks, except that a server may also show one of the configured certificates itself.
/// Self-signed ones often lack a host name or claim to be an authority, and fail as a chain.
#[derive(Debug)]
struct Pins {
    pins: Trust,
    chains: Arc<WebPkiServerVerifier>,
}

impl ServerCertVerifier for Pins {
    fn verify_server_cert(
        &self,
        presented: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        match self.pins.check_pinned(presented, now) {
            Some(dates) => dates.map(|()| ServerCertVerified::assertion()),
            None => self.chains.verify_server_cert(presented, intermediates, name, ocsp, now),
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.chains.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.chains.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.chains.supported_verify_schemes()
    }
}

/// Admits these very certificates and no other, whoever issued it.
#[derive(Debug)]
struct Callers {
    admitted: Trust,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ClientCertVerifier for Callers {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        presented: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        let dates = self
            .admitted
            .check_pinned(presented, now)
            .ok_or(CertificateError::ApplicationVerificationFailure)?;
        dates.map(|()| ClientCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        presented: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls12_signature(message, presented, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        presented: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature(message, presented, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
