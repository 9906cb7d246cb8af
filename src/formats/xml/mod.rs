//! XML, and the standards built on it. `document` reads and writes plain XML, and is re-exported here.

pub mod c14n;
mod document;
pub mod enveloped;
pub mod soap;
pub mod ws_security;
pub mod wsdl;
pub mod xop;
pub mod xsd;

pub use self::document::*;
