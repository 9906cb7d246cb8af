//! From a file in an inbox to records in the journal.

pub mod bundle;
pub mod inbox;
pub mod insert;
pub mod loader;
pub mod pairing;
pub mod parse;
pub mod poison;
