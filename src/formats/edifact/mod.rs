//! UN/EDIFACT interchanges, read and written.

mod charset;
mod transliterate;
mod writer;

pub use charset::Charset;
pub use writer::{Envelope, MessageWriter, Party, Writer};
