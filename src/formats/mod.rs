//! Bytes to values and back. Nothing here does I/O, or knows a service.

pub mod edifact;
pub mod settings;
