//! A JPEG, PNG, BMP or WebP as a JPEG that fits.

use std::borrow::Cow;
use std::io::Cursor;

use image::codecs::png::PngDecoder;
use image::codecs::webp::WebPDecoder;
use image::metadata::Orientation;
use image::{DynamicImage, ImageDecoder, ImageReader};
use memchr::memmem;

use super::color::flatten;
use super::directory::Directory;
use super::error::{ConvertError, unsupported};
use super::jpeg::Jpeg;
use super::limits::refuse_too_large;
use super::page::resolution;
use super::step::STEPS;
use crate::formats::file_kind::FileKind;

pub struct Photo {
    /// 8-bit grey or RGB, as it is stored.
    pub pixels: DynamicImage,
    orientation: Orientation,
    /// How many times as high as wide a pixel is.
    pixel_shape: f64,
}

pub struct Shrunk {
    pub bytes: Vec<u8>,
    pub width: u32,
    pub height: u32,
}

impl Photo {
    pub fn open(bytes: &[u8], kind: FileKind) -> Result<Self, ConvertError> {
        let is_animation = match kind {
            FileKind::Png => {
                PngDecoder::new(Cursor::new(bytes)).and_then(|png| png.is_apng()).unwrap_or(false)
            }
            FileKind::WebP => WebPDecoder::new(Cursor::new(bytes)).is_ok_and(|webp| webp.has_animation()),
            _ => false,
        };
        if is_animation {
            return Err(unsupported("it is an animation"));
        }
        let bytes = if kind == FileKind::Jpeg { Jpeg::read(bytes).mended()? } else { Cow::Borrowed(bytes) };
        let reader = ImageReader::new(Cursor::new(&*bytes)).with_guessed_format().map_err(unsupported)?;
        let mut decoder = reader.into_decoder().map_err(unsupported)?;
        refuse_too_large(decoder.dimensions(), decoder.total_bytes())?;
        let orientation = decoder.orientation().map_err(unsupported)?;
        let exif = decoder.exif_metadata().ok().flatten().unwrap_or_default();
        let pixel_shape = stated_shape(&bytes, kind).or_else(|| exif_shape(&exif)).unwrap_or(1.0);
        let pixels = flatten(DynamicImage::from_decoder(decoder).map_err(unsupported)?);
        Ok(Self { pixels, orientation, pixel_shape })
    }

    /// The pixels are made square and turned, so that it looks right even in a viewer that reads no metadata.
    pub fn shrink(self, room: usize) -> Result<Shrunk, ConvertError> {
        for step in STEPS {
            let mut smaller = step.scale(&self.pixels, self.pixel_shape);
            smaller.apply_orientation(self.orientation);
            let bytes = step.compress(&smaller)?;
            if bytes.len() <= room {
                return Ok(Shrunk { bytes, width: smaller.width(), height: smaller.height() });
            }
        }
        Err(ConvertError::DoesNotFit)
    }
}

/// `None` for square pixels too, which is what a writer states that does not know.
fn stated_shape(bytes: &[u8], kind: FileKind) -> Option<f64> {
    let word = |at: usize| bytes.get(at..)?.first_chunk::<4>().copied();
    let [across, down] = match kind {
        FileKind::Jpeg => Jpeg::read(bytes).density()?.map(|density| density as u32),
        FileKind::Png => {
            let header = bytes.get(..memmem::find(bytes, b"IDAT")?)?;
            let at = memmem::find(header, b"\0\0\0\x09pHYs")? + 8;
            [word(at)?, word(at + 4)?].map(u32::from_be_bytes)
        }
        FileKind::Bmp if u32::from_le_bytes(word(14)?) >= 40 => {
            [word(38)?, word(42)?].map(u32::from_le_bytes)
        }
        _ => return None,
    };
    shape(across.into(), down.into())
}

fn exif_shape(exif: &[u8]) -> Option<f64> {
    let dpi = resolution(&Directory::first(exif).ok()?).ok()?;
    shape(dpi.across.into(), dpi.down.into())
}

/// A ratio that no scanner or fax has is a mistake.
fn shape(across: f64, down: f64) -> Option<f64> {
    Some(across / down).filter(|ratio| (0.12..=8.5).contains(ratio) && (ratio - 1.0).abs() > 0.01)
}
