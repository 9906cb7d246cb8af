//! The pages of a TIFF file, all checked against the limits before any is unpacked.

use std::borrow::Cow;
use std::io::{Cursor, ErrorKind};
use std::ops::Range;

use image::DynamicImage;
use tiff::TiffError;
use tiff::decoder::ifd::Value;
use tiff::decoder::{Decoder, Limits};
use tiff::tags::Tag;

use super::ConvertError;
use super::{MAX_UNPACKED, fax, over_limit, refuse_too_large, samples, unfit};
use crate::formats::file_kind::{FileKind, jpeg_size};

const MAX_PAGES: usize = 200;
/// Of all pages together: 200 of A4 at 300 dpi.
const MAX_TOTAL_PIXELS: u64 = 2_000_000_000;
/// For a file that states none, or none that a scanner has.
const USUAL_DPI: f32 = 200.0;

const JPEG: u16 = 7;
const BLACK_IS_ZERO: u16 = 1;
const PALETTE: u16 = 3;

pub type Reader<'a> = Decoder<Cursor<&'a [u8]>>;

pub struct Scan<'a> {
    /// The file, mended where the `tiff` crate would refuse or misread it.
    bytes: Cow<'a, [u8]>,
    pub pages: Vec<Page>,
}

pub struct Page {
    /// Its place among the file's images.
    place: usize,
    directory: usize,
    pub width: u32,
    pub height: u32,
    /// Across and down, as the pixels are stored.
    pub dpi: (f32, f32),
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

pub enum Pixels {
    /// In CCITT Group 4, and whether its black and white have changed places.
    Fax(Vec<u8>, bool),
    /// A bit a pixel, 1 for white, and each row in whole bytes.
    Bits(Vec<u8>),
    /// 8-bit grey or RGB.
    Shades(DynamicImage),
}

impl<'a> Scan<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self, ConvertError> {
        let mut reader = reader(bytes).map_err(fault)?;
        let mut pages: Vec<Page> = Vec::new();
        for place in 0.. {
            let page = Page::read(&mut reader, place).map_err(fault)?;
            page.check(bytes)?;
            let is_preview = number(&mut reader, Tag::NewSubfileType, 0).map_err(fault)? & 1 == 1
                && pages.last().is_some_and(|last| page.width < last.width);
            pages.extend((!is_preview).then_some(page));
            if pages.len() > MAX_PAGES || place >= 2 * MAX_PAGES {
                return Err(over_limit(format!("has more than {MAX_PAGES} pages")));
            } else if !reader.more_images() {
                break;
            }
            reader.next_image().map_err(fault)?;
        }
        if pages.iter().map(|page| u64::from(page.width) * u64::from(page.height)).sum::<u64>()
            > MAX_TOTAL_PIXELS
        {
            return Err(over_limit(format!("has more than {} million pixels", MAX_TOTAL_PIXELS / 1_000_000)));
        }
        if pages.iter().flat_map(|page| &page.strips).map(Range::len).sum::<usize>() > bytes.len() {
            return Err(unfit("its pages overlap"));
        }
        let mut bytes = Cow::Borrowed(bytes);
        pages.iter().try_for_each(|page| page.mend(&mut bytes)).ok_or(ConvertError::CutShort)?;
        Ok(Self { bytes, pages })
    }

    pub fn has_shades(&self) -> bool {
        !self.pages.iter().all(Page::is_bilevel)
    }

    pub fn pixels(&self, page: &Page) -> Result<Pixels, ConvertError> {
        let mut reader = reader(&self.bytes).map_err(fault)?;
        reader.seek_to_image(page.place).map_err(fault)?;
        if fax::COMPRESSIONS.contains(&page.compression) {
            let coded = fax::recode(&mut reader, page, &self.bytes)?;
            return Ok(Pixels::Fax(coded, page.photometric == BLACK_IS_ZERO));
        }
        samples::read(&mut reader, page)
    }
}

impl Page {
    pub fn is_bilevel(&self) -> bool {
        self.bits == 1 && self.samples == 1 && !self.has_palette()
    }

    pub fn has_palette(&self) -> bool {
        self.photometric == PALETTE
    }

    fn read(reader: &mut Reader<'_>, place: usize) -> Result<Self, TiffError> {
        let (width, height) = reader.dimensions()?;
        let (offsets, counts) = match reader.find_tag(Tag::TileOffsets)? {
            Some(_) => (Tag::TileOffsets, Tag::TileByteCounts),
            None => (Tag::StripOffsets, Tag::StripByteCounts),
        };
        let mut list = |tag| reader.find_tag_unsigned_vec::<usize>(tag).map(Option::unwrap_or_default);
        let strips =
            list(offsets)?.into_iter().zip(list(counts)?).map(|(at, count)| at..at.saturating_add(count));
        Ok(Self {
            place,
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

    fn check(&self, file: &[u8]) -> Result<(), ConvertError> {
        let row = (u64::from(self.width) * u64::from(self.bits) * u64::from(self.samples)).div_ceil(8);
        refuse_too_large((self.width, self.height), row.saturating_mul(self.height.into()))?;
        for strip in &self.strips {
            let strip = file.get(strip.clone()).filter(|it| !it.is_empty()).ok_or(ConvertError::CutShort)?;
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

    /// The crate ignores the order of bits, and reads a palette's numbers only if they are called grey.
    fn mend(&self, file: &mut Cow<'_, [u8]>) -> Option<()> {
        for strip in self.strips.iter().filter(|_| self.is_reversed && self.compression != JPEG) {
            file.to_mut().get_mut(strip.clone())?.iter_mut().for_each(|byte| *byte = byte.reverse_bits());
        }
        if self.has_palette() {
            let bytes = if file.starts_with(b"II") { u16::to_le_bytes } else { u16::to_be_bytes };
            let is_big = file.get(2..4)? == bytes(43);
            let (first, size, value) = if is_big { (8, 20, 12) } else { (2, 12, 8) };
            let mut entries = file.to_mut().get_mut(self.directory + first..)?.chunks_exact_mut(size);
            let entry =
                entries.find(|entry| entry.starts_with(&bytes(Tag::PhotometricInterpretation.to_u16())))?;
            entry.get_mut(value..value + 2)?.copy_from_slice(&bytes(BLACK_IS_ZERO));
        }
        Some(())
    }
}

fn reader(bytes: &[u8]) -> Result<Reader<'_>, TiffError> {
    let mut limits = Limits::default();
    limits.decoding_buffer_size = MAX_UNPACKED;
    Ok(Decoder::new(Cursor::new(bytes))?.with_limits(limits))
}

/// A fax has twice as many pixels to the inch across as down, so the ratio matters even where the size does not.
fn resolution(reader: &mut Reader<'_>) -> Result<(f32, f32), TiffError> {
    let per_inch = if number(reader, Tag::ResolutionUnit, 2)? == 3 { 2.54 } else { 1.0 };
    let mut dpi = |tag| match reader.find_tag(tag)? {
        Some(Value::Rational(over @ 1.., under @ 1..)) => Ok(Some(over as f32 / under as f32 * per_inch)),
        _ => Ok::<_, TiffError>(None),
    };
    let across = dpi(Tag::XResolution)?.unwrap_or(USUAL_DPI);
    let ratio = dpi(Tag::YResolution)?.map_or(1.0, |down| (down / across).clamp(0.1, 10.0));
    let across = if (20.0..=10_000.0).contains(&across) { across } else { USUAL_DPI };
    Ok((across, across * ratio))
}

/// The first value of a tag.
pub fn number(reader: &mut Reader<'_>, tag: Tag, default: u16) -> Result<u16, TiffError> {
    Ok(reader.find_tag_unsigned_vec(tag)?.and_then(|all| all.first().copied()).unwrap_or(default))
}

pub fn fault(error: TiffError) -> ConvertError {
    match error {
        TiffError::IoError(error) if error.kind() == ErrorKind::UnexpectedEof => ConvertError::CutShort,
        other => unfit(other),
    }
}
