//! `borderdrop map`: a first mapping for a flat table, guessed from a sample, for an admin to finish.
//!
//! [`sample`] reads the file without knowing any of its names, [`matching`] gives its fields to our columns, and
//! [`draft`] writes the config. Where a wrong guess would file false data, the draft asks instead.

mod draft;
mod hints;
mod matching;
mod sample;

pub use self::draft::draft;
