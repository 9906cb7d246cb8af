//! Bytes to values and back. Nothing here does I/O, or knows a service.

mod compound;
pub mod edifact;
pub mod file_kind;
pub mod keystore;
pub mod picture;
pub mod settings;
pub mod table;
pub mod text;
pub mod xml;
