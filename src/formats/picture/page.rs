//! One page of a TIFF file, as its directory describes it.

use std::borrow::Cow;
use std::io::{Cursor, ErrorKind};
use std::ops::Range;

use image::DynamicImage;
use tiff::TiffError;
use tiff::decoder::Decoder;
use tiff::decoder::ifd::Value;
use tiff::tags::Tag;

use super::error::{ConvertError, unsupported};
use super::limits::refuse_too_large;
use crate::formats::file_kind::{FileKind, jpeg_size};

/// For a file that states none, or none that a scanner has.
const USUAL_DPI: f32 = 200.0;

const JPEG: u16 = 7;
pub const BLACK_IS_ZERO: u16 = 1;
const PALETTE: u16 = 3;

pub type Reader<'a> = Decoder<Cursor<&'a [u8]>>;

pub struct Page {
    /// Its index among the file's images.
    pub index: usize,
    directory: usize,
    pub width: u32,
    pub height: u32,
    pub dpi: Resolution,
    /// From 1 to 8, as in EXIF.
    pub orientation: u16,
    pub bits: u16,
    pub samples: u16,
    pub photometric: u16,
    pub compression: u16,
    /// Or its tiles.
    pub strips: Vec<Range<usize>>,
    /// The first pixel of a byte is its lowest bit.
    is_reversed: bool,
}

/// Pixels to the inch, as the pixels are stored.
pub struct Resolution {
    pub across: f32,
    pub down: f32,
}

pub enum Pixels {
    /// In CCITT Group 4, and whether its black and white have changed places.
    Fax(Vec<u8>, bool),
    /// A bit a pixel, 1 for white, and each row in whole bytes.
    Bits(Vec<u8>),
    /// 8-bit grey or RGB.
    Shades(DynamicImage),
}

impl Page {
    pub fn is_bilevel(&self) -> bool {
        self.bits == 1 && self.samples == 1 && !self.has_palette()
    }

    pub fn has_palette(&self) -> bool {
        self.photometric == PALETTE
    }

    pub fn read(reader: &mut Reader<'_>, index: usize) -> Result<Self, TiffError> {
        let (width, height) = reader.dimensions()?;
        let (offsets, counts) = match reader.find_tag(Tag::TileOffsets)? {
            Some(_) => (Tag::TileOffsets, Tag::TileByteCounts),
            None => (Tag::StripOffsets, Tag::StripByteCounts),
        };
        let mut list = |tag| reader.find_tag_unsigned_vec::<usize>(tag).map(Option::unwrap_or_default);
        let strips =
            list(offsets)?.into_iter().zip(list(counts)?).map(|(at, count)| at..at.saturating_add(count));
        Ok(Self {
            index,
            directory: reader.ifd_pointer().map_or(0, |pointer| pointer.0 as usize),
            width,
            height,
            dpi: resolution(reader)?,
            orientation: number(reader, Tag::Orientation, 1)?,
            bits: number(reader, Tag::BitsPerSample, 1)?,
            samples: number(reader, Tag::SamplesPerPixel, 1)?,
            photometric: number(reader, Tag::PhotometricInterpretation, 0)?,
            compression: number(reader, Tag::Compression, 1)?,
            strips: strips.collect(),
            is_reversed: number(reader, Tag::FillOrder, 1)? == 2,
        })
    }

    pub fn check(&self, file: &[u8]) -> Result<(), ConvertError> {
        let row = (u64::from(self.width) * u64::from(self.bits) * u64::from(self.samples)).div_ceil(8);
        refuse_too_large((self.width, self.height), row.saturating_mul(self.height.into()))?;
        for strip in &self.strips {
            let strip = file.get(strip.clone()).unwrap_or_default();
            if strip.is_empty() {
                return Err(ConvertError::CutShort);
            }
            if self.compression == JPEG {
                // Such a strip has a size of its own, and its decoder makes up whatever is missing.
                refuse_too_large(jpeg_size(strip).unwrap_or_default(), 0)?;
                if FileKind::Jpeg.is_cut_short(strip) {
                    return Err(ConvertError::CutShort);
                }
            }
        }
        Ok(())
    }

    /// The `tiff` crate ignores FillOrder, and reads a palette's indexes only if the page says that they are grey.
    /// `None` if the file ends too soon.
    pub fn patch(&self, file: &mut Cow<'_, [u8]>) -> Option<()> {
        if self.is_reversed && self.compression != JPEG {
            for strip in &self.strips {
                for byte in file.to_mut().get_mut(strip.clone())? {
                    *byte = byte.reverse_bits();
                }
            }
        }
        if self.has_palette() {
            let bytes = if file.starts_with(b"II") { u16::to_le_bytes } else { u16::to_be_bytes };
            let is_big_tiff = file.get(2..4)? == bytes(43);
            let first_entry = self.directory + if is_big_tiff { 8 } else { 2 };
            let entry_size = if is_big_tiff { 20 } else { 12 };
            let value_offset = if is_big_tiff { 12 } else { 8 };
            let mut entries = file.to_mut().get_mut(first_entry..)?.chunks_exact_mut(entry_size);
            let entry =
                entries.find(|entry| entry.starts_with(&bytes(Tag::PhotometricInterpretation.to_u16())))?;
            entry.get_mut(value_offset..value_offset + 2)?.copy_from_slice(&bytes(BLACK_IS_ZERO));
        }
        Some(())
    }
}

/// A fax has twice as many pixels to the inch across as down, so the ratio matters even where the size does not.
fn resolution(reader: &mut Reader<'_>) -> Result<Resolution, TiffError> {
    let per_inch = if number(reader, Tag::ResolutionUnit, 2)? == 3 { 2.54 } else { 1.0 };
    let mut dpi = |tag| match reader.find_tag(tag)? {
        Some(Value::Rational(over @ 1.., under @ 1..)) => Ok(Some(over as f32 / under as f32 * per_inch)),
        _ => Ok::<_, TiffError>(None),
    };
    let across = dpi(Tag::XResolution)?.unwrap_or(USUAL_DPI);
    let ratio = dpi(Tag::YResolution)?.map_or(1.0, |down| (down / across).clamp(0.1, 10.0));
    let across = if (20.0..=10_000.0).contains(&across) { across } else { USUAL_DPI };
    Ok(Resolution { across, down: across * ratio })
}

/// The first value of a tag.
pub fn number(reader: &mut Reader<'_>, tag: Tag, default: u16) -> Result<u16, TiffError> {
    Ok(reader.find_tag_unsigned_vec(tag)?.and_then(|all| all.first().copied()).unwrap_or(default))
}

pub fn tiff_error(error: TiffError) -> ConvertError {
    match error {
        TiffError::IoError(error) if error.kind() == ErrorKind::UnexpectedEof => ConvertError::CutShort,
        other => unsupported(other),
    }
}
