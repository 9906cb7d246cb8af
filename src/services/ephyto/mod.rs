//! the ePhyto Hub.

use super::ServiceKind;

pub const KIND: ServiceKind = ServiceKind {
    name: "ephyto",
    title: "the ePhyto Hub",
    timeout: std::time::Duration::from_secs(120),
    needs_client_certificate: false,
    routes: &[],
    configure: |_| None,
};
