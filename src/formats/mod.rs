//! Bytes to values and back. Nothing here does I/O, or knows a service.

pub mod c14n;
pub mod edifact;
pub mod file_kind;
pub mod keystore;
pub mod settings;
pub mod soap;
pub mod table;
pub mod text;
pub mod ws_security;
pub mod wsdl;
pub mod xml;
pub mod xop;
pub mod xsd;
