//! Why a picture cannot be converted.

use std::fmt::Display;

use crate::model::flaw::shorten;

#[derive(Debug, PartialEq, Eq)]
pub enum ConvertError {
    /// The end of the file is missing.
    CutShort,
    /// Its data does not give the whole picture.
    Damaged,
    /// It cannot be made small enough and stay legible.
    DoesNotFit,
    /// A PDF that must not be changed. The text completes "it is ...".
    Sealed(&'static str),
    /// It is too large to unpack. The text completes "it ...".
    OverLimit(String),
    /// It is malformed or of a rare kind. The text says how.
    Unsupported(String),
}

pub fn unsupported(why: impl Display) -> ConvertError {
    let why = shorten(why.to_string().trim().trim_end_matches('.'), 150);
    ConvertError::Unsupported(why)
}
