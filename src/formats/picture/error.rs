//! Why a picture cannot be converted.

use std::fmt::Display;

use crate::model::flaw::shorten;

#[derive(Debug, PartialEq, Eq)]
pub enum ConvertError {
    /// The end of a TIFF file is missing.
    CutShort,
    /// It cannot be made small enough and stay legible.
    DoesNotFit,
    /// It is too large to unpack. The text completes "it ...".
    OverLimit(String),
    /// It is damaged or of a rare kind. The text says how.
    Unsupported(String),
}

pub fn unsupported(why: impl Display) -> ConvertError {
    let why = shorten(why.to_string().trim().trim_end_matches('.'), 150);
    ConvertError::Unsupported(why)
}
