//! A TIFF as a PDF, a WebP as a JPEG, and a picture or a PDF that is too large as a smaller one.
//!
//! Only the original is kept, so a document is converted once to judge it and again to send it. Nothing here may
//! depend on the time or on randomness.
//!
//! A TIFF goes through `scan`, `page`, `chunk`, `samples` and `pdf`; another picture through `photo`; a PDF through
//! `pdf_file`.

mod chunk;
mod color;
mod directory;
mod error;
mod fax;
mod huffman;
mod jpeg;
mod limits;
mod page;
mod pdf;
mod pdf_file;
mod photo;
mod samples;
mod scan;
mod step;
#[cfg(test)]
mod tests;

pub use self::error::ConvertError;
pub use self::jpeg::{Jpeg, WrongHeight};
pub use self::limits::MAX_ORIGINAL;
pub use self::pdf_file::needs_password;
use self::photo::{Photo, Shrunk};
use self::scan::Scan;
use self::step::STEPS;
use crate::formats::file_kind::FileKind;

pub struct Converted {
    pub bytes: Vec<u8>,
    /// PDF or JPEG.
    pub kind: FileKind,
    /// Completes a sentence whose subject is the file's name.
    pub note: String,
    /// What the original seems to lack, in sentences of the same kind.
    pub warnings: Vec<String>,
}

/// The result has at most `room` bytes.
pub fn to_fit(original: &[u8], room: usize) -> Result<Converted, ConvertError> {
    match FileKind::of(original) {
        FileKind::Tiff => scan_to_pdf(original, room),
        FileKind::Pdf => {
            let bytes = pdf_file::shrink(original, room)?;
            let note = format!(
                "has {} bytes, and its pictures were shrunk to a PDF of {} bytes.",
                original.len(),
                bytes.len()
            );
            Ok(Converted { bytes, kind: FileKind::Pdf, note, warnings: Vec::new() })
        }
        FileKind::Jpeg if original.len() <= room => {
            let bytes = Jpeg::read(original).mended()?.into_owned();
            if bytes.len() > room {
                return photo_to_jpeg(original, FileKind::Jpeg, room);
            }
            let note = "had a wrong height in its header, which was corrected.".to_owned();
            Ok(Converted { bytes, kind: FileKind::Jpeg, note, warnings: Vec::new() })
        }
        kind => photo_to_jpeg(original, kind, room),
    }
}

fn scan_to_pdf(original: &[u8], room: usize) -> Result<Converted, ConvertError> {
    let scan = Scan::open(original)?;
    // Lossless first. Lossy steps would not shrink a black and white scan.
    let mut steps = vec![None];
    if scan.has_shades() {
        steps.extend(STEPS.map(Some));
    }
    for step in steps {
        let Some(pdf::Written { bytes, mut warnings }) = pdf::write(&scan, step, room)? else { continue };
        let pages =
            if scan.pages.len() == 1 { "1 page".to_owned() } else { format!("{} pages", scan.pages.len()) };
        if scan.stated_pages > scan.pages.len() {
            warnings.push(format!(
                "has {pages}, but says that the document has {}, so pages may be missing.",
                scan.stated_pages
            ));
        }
        let how = if step.is_some() { ", compressed to fit" } else { "" };
        let note =
            format!("is a TIFF image, and was converted to a PDF of {pages} and {} bytes{how}.", bytes.len());
        return Ok(Converted { bytes, kind: FileKind::Pdf, note, warnings });
    }
    Err(ConvertError::DoesNotFit)
}

fn photo_to_jpeg(original: &[u8], kind: FileKind, room: usize) -> Result<Converted, ConvertError> {
    let Shrunk { bytes, width, height } = Photo::open(original, kind)?.shrink(room)?;
    let what = match kind {
        FileKind::WebP => "is a WebP image, and was converted".to_owned(),
        _ => format!("has {} bytes, and was shrunk", original.len()),
    };
    let note = format!("{what} to a JPEG of {width} by {height} pixels and {} bytes.", bytes.len());
    Ok(Converted { bytes, kind: FileKind::Jpeg, note, warnings: Vec::new() })
}
