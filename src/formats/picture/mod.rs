//! A TIFF as a PDF, and a picture that is too large as a smaller JPEG.
//!
//! Only the original is kept, so a document is converted once to judge it and again to send it. Nothing here may
//! depend on the time or on randomness.

mod color;
mod error;
mod fax;
mod limits;
mod page;
mod pdf;
mod samples;
mod scan;
mod step;
#[cfg(test)]
mod tests;

use std::io::Cursor;

use image::codecs::png::PngDecoder;
use image::{DynamicImage, ImageDecoder, ImageReader};

use self::color::flatten;
pub use self::error::ConvertError;
use self::error::unsupported;
pub use self::limits::MAX_ORIGINAL;
use self::limits::refuse_too_large;
use self::scan::Scan;
use self::step::STEPS;
use crate::formats::file_kind::FileKind;

pub struct Converted {
    pub bytes: Vec<u8>,
    /// PDF or JPEG.
    pub kind: FileKind,
    /// Completes a sentence whose subject is the file's name.
    pub note: String,
}

/// The result has at most `room` bytes.
pub fn to_fit(original: &[u8], room: usize) -> Result<Converted, ConvertError> {
    let converted = match FileKind::of(original) {
        FileKind::Tiff => scan_to_pdf(original, room)?,
        kind => shrink(original, kind, room)?,
    };
    converted.ok_or(ConvertError::DoesNotFit)
}

fn scan_to_pdf(original: &[u8], room: usize) -> Result<Option<Converted>, ConvertError> {
    let scan = Scan::open(original)?;
    // Lossless first. Lossy steps would not shrink a black and white scan.
    let mut steps = vec![None];
    if scan.has_shades() {
        steps.extend(STEPS.map(Some));
    }
    for step in steps {
        let Some(bytes) = pdf::write(&scan, step, room)? else { continue };
        let pages =
            if scan.pages.len() == 1 { "1 page".to_owned() } else { format!("{} pages", scan.pages.len()) };
        let how = if step.is_some() { ", compressed to fit" } else { "" };
        let note =
            format!("is a TIFF image, and was converted to a PDF of {pages} and {} bytes{how}.", bytes.len());
        return Ok(Some(Converted { bytes, kind: FileKind::Pdf, note }));
    }
    Ok(None)
}

fn shrink(original: &[u8], kind: FileKind, room: usize) -> Result<Option<Converted>, ConvertError> {
    if kind == FileKind::Png
        && PngDecoder::new(Cursor::new(original)).and_then(|png| png.is_apng()).unwrap_or(false)
    {
        return Err(unsupported("it is an animation"));
    }
    let reader = ImageReader::new(Cursor::new(original)).with_guessed_format().map_err(unsupported)?;
    let mut decoder = reader.into_decoder().map_err(unsupported)?;
    refuse_too_large(decoder.dimensions(), decoder.total_bytes())?;
    let orientation = decoder.orientation().map_err(unsupported)?;
    let picture = flatten(DynamicImage::from_decoder(decoder).map_err(unsupported)?);
    for step in STEPS {
        // The pixels are turned, so that it stands upright even in a viewer that knows no EXIF.
        let mut smaller = step.scale(&picture);
        smaller.apply_orientation(orientation);
        let bytes = step.compress(&smaller)?;
        if bytes.len() <= room {
            let note = format!(
                "has {} bytes, and was shrunk to a JPEG of {} by {} pixels and {} bytes.",
                original.len(),
                smaller.width(),
                smaller.height(),
                bytes.len()
            );
            return Ok(Some(Converted { bytes, kind: FileKind::Jpeg, note }));
        }
    }
    Ok(None)
}
