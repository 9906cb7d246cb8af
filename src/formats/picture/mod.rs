//! A TIFF as a PDF, and a picture that is too large as a smaller JPEG.
//!
//! Only the original is kept, so a document is converted once to judge it and again to send it. Nothing here may
//! depend on the time or on randomness.

mod fax;
mod pdf;
mod samples;
mod scan;
#[cfg(test)]
mod tests;

use std::fmt::Display;
use std::io::Cursor;

use image::codecs::jpeg::JpegEncoder;
use image::codecs::png::PngDecoder;
use image::{DynamicImage, ImageDecoder, ImageReader, RgbImage};

use self::scan::Scan;
use crate::formats::file_kind::FileKind;
use crate::model::flaw::shorten;

pub const MAX_ORIGINAL: u64 = 128 << 20;
/// Of a photo or of one page.
const MAX_PIXELS: u64 = 110_000_000;
/// What the pixels of a photo or of one page may unpack to.
const MAX_UNPACKED: usize = 384 << 20;

/// Tried in turn. The last is about 150 dpi on A4, below which small print is lost.
const STEPS: [Step; 4] = [
    Step { pixels: 16_000_000, quality: 85 },
    Step { pixels: 9_000_000, quality: 75 },
    Step { pixels: 4_000_000, quality: 70 },
    Step { pixels: 2_200_000, quality: 60 },
];

#[derive(Clone, Copy)]
struct Step {
    pixels: u32,
    quality: u8,
}

pub struct Converted {
    pub bytes: Vec<u8>,
    /// PDF or JPEG.
    pub kind: FileKind,
    /// Completes a sentence whose subject is the file's name.
    pub note: String,
}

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
    let lossy = STEPS.into_iter().filter(|_| scan.has_shades()).map(Some);
    for step in [None].into_iter().chain(lossy) {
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
        && PngDecoder::new(Cursor::new(original)).and_then(|it| it.is_apng()).unwrap_or(false)
    {
        return Err(unfit("it is an animation"));
    }
    let reader = ImageReader::new(Cursor::new(original)).with_guessed_format().map_err(unfit)?;
    let mut decoder = reader.into_decoder().map_err(unfit)?;
    refuse_too_large(decoder.dimensions(), decoder.total_bytes())?;
    let orientation = decoder.orientation().map_err(unfit)?;
    let picture = flatten(DynamicImage::from_decoder(decoder).map_err(unfit)?);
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

impl Step {
    fn scale(self, picture: &DynamicImage) -> DynamicImage {
        let (width, height) = (f64::from(picture.width()), f64::from(picture.height()));
        // A JPEG's sides are counted in 16 bits.
        let by = (f64::from(self.pixels) / (width * height)).sqrt().min(65_000.0 / width.max(height));
        if by >= 1.0 {
            return picture.clone();
        }
        picture.thumbnail_exact((width * by).max(1.0) as u32, (height * by).max(1.0) as u32)
    }

    fn compress(self, picture: &DynamicImage) -> Result<Vec<u8>, ConvertError> {
        let mut bytes = Vec::new();
        picture.write_with_encoder(JpegEncoder::new_with_quality(&mut bytes, self.quality)).map_err(unfit)?;
        Ok(bytes)
    }
}

/// As 8-bit grey or RGB.
fn flatten(picture: DynamicImage) -> DynamicImage {
    match (picture.color().has_alpha(), picture.color().has_color()) {
        (false, false) => picture.into_luma8().into(),
        (false, true) => picture.into_rgb8().into(),
        (true, _) => {
            let picture = picture.into_rgba8();
            let flat = RgbImage::from_fn(picture.width(), picture.height(), |x, y| {
                let [red, green, blue, alpha] = picture.get_pixel(x, y).0;
                [red, green, blue].map(|value| on_white(value, alpha)).into()
            });
            flat.into()
        }
    }
}

/// What is transparent is often stored as black, which would hide black print.
fn on_white(value: u8, alpha: u8) -> u8 {
    255 - times(255 - value, alpha)
}

/// The product of two fractions of 255.
fn times(one: u8, other: u8) -> u8 {
    (u16::from(one) * u16::from(other) / 255) as u8
}

fn refuse_too_large((width, height): (u32, u32), unpacked: u64) -> Result<(), ConvertError> {
    if u64::from(width) * u64::from(height) > MAX_PIXELS {
        Err(over_limit(format!(
            "has {width} by {height} pixels, and the limit is {} million",
            MAX_PIXELS / 1_000_000
        )))
    } else if unpacked > MAX_UNPACKED as u64 {
        Err(over_limit(format!("unpacks to more than {} MiB", MAX_UNPACKED >> 20)))
    } else {
        Ok(())
    }
}

fn over_limit(how: String) -> ConvertError {
    ConvertError::OverLimit(how)
}

fn unfit(why: impl Display) -> ConvertError {
    let why = shorten(why.to_string().trim().trim_end_matches('.'), 150);
    ConvertError::Unsupported(why)
}
