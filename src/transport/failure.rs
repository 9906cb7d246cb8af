//! A call that brought no reply, sorted by who must act and put in plain words.

use std::error::Error;
use std::io;

use rustls::{AlertDescription as Alert, CertificateError as Certificate};

use crate::model::problem::codes;
use crate::services::api::Failure;
use crate::services::api::http::unusable;

codes! {
    /// The service could not be reached, and the request was not sent. The call is tried again.
    UNREACHABLE = "NET001";
    /// The request was sent, and no reply came.
    NO_REPLY = "NET004";
    /// No secure connection could be made, because of a certificate, a proxy or a setting. The service is
    /// paused, and the files wait.
    INSECURE = "NET007";
}

/// A fault in our set-up, which the admin must put right.
struct SetupFault {
    what: &'static str,
    remedy: &'static str,
}

pub fn classify(service: &str, error: &reqwest::Error, sent: bool) -> Failure {
    let cause = if error.is_timeout() {
        "it timed out".to_owned()
    } else if causes(error).any(is_cut) {
        "the connection was closed too soon".to_owned()
    } else {
        causes(error).last().map(ToString::to_string).unwrap_or_default()
    };
    let tls = causes(error).find_map(|cause| cause.downcast_ref::<rustls::Error>());
    let setup = match tls {
        Some(tls) => explain(tls, sent),
        None if error.is_builder() => Some(SetupFault {
            what: "a credential cannot go in an HTTP header",
            remedy: "Check this service's keys.",
        }),
        None if cause.contains("proxy authorization required") => Some(SetupFault {
            what: "the proxy wants a user name and password",
            remedy: "Put them in this service's proxy setting.",
        }),
        None => None,
    };
    match setup {
        Some(SetupFault { what, remedy }) => Failure::Setup(
            INSECURE.error(format!("Cannot connect to {service}: {what} ({cause}).")).remedy(remedy),
        ),
        None if sent => Failure::Unknown(
            NO_REPLY.error(format!("The request went to {service}, but no reply came: {cause}.")),
        ),
        None => unsent(service, &cause),
    }
}

pub fn unsent(service: &str, cause: &str) -> Failure {
    Failure::NotProcessed(UNREACHABLE.error(format!("{service} could not be reached: {cause}.")))
}

pub fn unjournalled(error: &anyhow::Error) -> Failure {
    Failure::NotProcessed(UNREACHABLE.error(format!("The call was not made, because {error:#}.")))
}

pub fn oversize(service: &str, limit: usize) -> Failure {
    unusable(service, &format!("more than {} MiB", limit >> 20))
}

/// After the request has been sent, only a refusal of our certificate proves that it was not processed.
fn explain(error: &rustls::Error, sent: bool) -> Option<SetupFault> {
    use rustls::Error::{AlertReceived, InvalidCertificate, InvalidMessage, PeerIncompatible};
    let (what, remedy) = match error {
        AlertReceived(Alert::CertificateRequired) => {
            ("it demands a client certificate", "Set tls.identity to the certificate that the agency issued.")
        }
        AlertReceived(Alert::CertificateExpired) => (
            "it says that our certificate has expired",
            "Get a new one from the agency, and set tls.identity.",
        ),
        AlertReceived(
            Alert::BadCertificate
            | Alert::UnsupportedCertificate
            | Alert::CertificateRevoked
            | Alert::CertificateUnknown
            | Alert::UnknownCA
            | Alert::DecryptError
            | Alert::AccessDenied,
        ) => (
            "it refused our client certificate",
            "Check that tls.identity is the certificate issued for this environment, with its chain.",
        ),
        _ if sent => return None,
        InvalidCertificate(Certificate::Expired | Certificate::ExpiredContext { .. }) => {
            ("its certificate has expired", "Check this machine's clock, then tell the agency.")
        }
        InvalidCertificate(Certificate::NotValidForName | Certificate::NotValidForNameContext { .. }) => {
            ("its certificate is for another host", "Check the url.")
        }
        InvalidCertificate(_) => (
            "its certificate is not one that we trust",
            "Set tls.ca to the authority that issued it, or to the certificate itself if it is self-signed.",
        ),
        AlertReceived(Alert::HandshakeFailure | Alert::ProtocolVersion | Alert::InsufficientSecurity)
        | PeerIncompatible(_) => (
            "the TLS handshake was refused",
            "Check tls.identity. A server that offers only CBC ciphers or TLS before 1.2, or asks for the \
             certificate by renegotiation, cannot be used directly.",
        ),
        InvalidMessage(_) => ("what answers there does not speak TLS", "Check the url and its port."),
        _ => return None,
    };
    Some(SetupFault { what, remedy })
}

fn is_cut(error: &(dyn Error + 'static)) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::UnexpectedEof)
}

/// `io::Error::source` skips the error that it wraps, which is where rustls's is.
fn causes<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    std::iter::successors(Some(error), |&error| match error.downcast_ref::<io::Error>() {
        Some(error) => error.get_ref().map(|inner| inner as &(dyn Error + 'static)),
        None => error.source(),
    })
}
