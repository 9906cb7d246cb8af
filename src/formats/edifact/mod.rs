//! UN/EDIFACT interchanges, read and written. `docs/edifact.md` says what is tolerated.
//!
//! [`Document::parse`] takes a file one interchange at a time: `start` finds it, `service` reads its UNA,
//! `lexer` cuts it into values, `decode` turns the few that need it into text, and `envelope` checks it.

mod charset;
mod code_page;
pub mod codes;
mod contrl;
mod decode;
mod document;
mod envelope;
mod lexer;
pub mod mapping;
mod party;
mod reader;
mod records;
mod segments;
mod service;
mod source;
mod start;
#[cfg(test)]
pub mod tests;
mod transliterate;
mod writer;

pub use charset::Charset;
pub use contrl::Receipt;
pub use document::{Document, Message};
pub use party::Party;
pub use records::{read_messages, refuse_tests};
pub use segments::Segment;
pub use start::looks_like_edifact;
pub use writer::{Envelope, MessageWriter, Writer};
