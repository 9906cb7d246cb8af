//! From a file in an inbox to records in the journal.
//!
//! In order: `inbox` claims the file, `loader` picks up the claim, `pairing` finds the documents that it names,
//! `bundle` reads them from disk, `parse` has the service turn the bytes into records, and `insert` journals those.
//! `poison` sets aside a file that keeps crashing the process.

mod bundle;
pub mod inbox;
mod insert;
mod loader;
mod pairing;
pub mod parse;
pub mod poison;
