//! From a file in an inbox to records in the journal.
//!
//! In order: `inbox` claims the files that `ownership` says are the route's, `loader` picks up the claims,
//! `file_pairs` gives a header file its lines file, `pairing` finds the documents that a file names, `bundle` reads
//! them from disk, `parse` has the service turn the bytes into records, `slicer` cuts a large file's into slices, and
//! `insert` journals them.
//! `lookups` keeps the route's look-up tables current, and `poison` sets aside a file that keeps crashing the process.
//! `left_behind` looks after the originals that could not simply be moved out of the inbox.
//! `submissions` claims the corrections made in the console. `corrections` ties any correction to the job that it
//! corrects, with the help of `likeness`.
//! `reread` goes the same way for a restore, and journals nothing.

mod bundle;
mod corrections;
mod file_pairs;
pub mod inbox;
pub mod insert;
mod left_behind;
mod likeness;
mod loader;
pub mod lookups;
mod ownership;
mod pairing;
pub mod parse;
pub mod poison;
pub mod reread;
mod slicer;
mod submissions;

pub use self::insert::range_counter;
