//! eTIR.

use super::ServiceKind;

pub const KIND: ServiceKind = ServiceKind {
    name: "etir",
    title: "eTIR",
    timeout: std::time::Duration::from_secs(120),
    needs_client_certificate: false,
    routes: &[],
    configure: |_| None,
};
