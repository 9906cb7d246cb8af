//! WS-Security with X.509 certificates: a SOAP Body signed, and a signed one verified.

mod algorithm;
mod keys;
mod namespaces;
mod sign;
#[cfg(test)]
pub mod tests;
mod verify;

pub use self::algorithm::Algorithm;
pub use self::keys::{Identity, Peer};
pub use self::namespaces::WSSE;
pub use self::sign::{Signer, Unsigned};
pub use self::verify::verify;
