//! One page of a TIFF file, as its directory describes it.

use std::ops::Range;

use super::directory::{Directory, Tag};
use super::error::{ConvertError, unsupported};
use super::limits::refuse_too_large;

/// For a file that states none, or none that a scanner has.
const USUAL_DPI: f32 = 200.0;

pub struct Page<'a> {
    pub directory: Directory<'a>,
    pub width: u32,
    pub height: u32,
    pub dpi: Resolution,
    /// From 1 to 8, as in EXIF.
    pub orientation: u32,
    pub bits: usize,
    pub samples: usize,
    /// 1, or as many as `samples` if each has chunks of its own.
    pub planes: usize,
    pub colors: Colors,
    pub compression: Compression,
    pub chunk_width: u32,
    pub chunk_height: u32,
    /// Its strips or tiles: from left to right, then downwards, then plane by plane.
    pub chunks: Vec<Range<usize>>,
}

/// Pixels to the inch, as the pixels are stored.
pub struct Resolution {
    pub across: f32,
    pub down: f32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Colors {
    WhiteIsZero,
    BlackIsZero,
    Rgb,
    Palette,
    Cmyk,
    YCbCr,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Compression {
    None,
    Fax(Fax),
    Lzw,
    /// That of TIFF 6.0, which is read only where it holds one ordinary JPEG.
    OldJpeg,
    Jpeg,
    Deflate,
    PackBits,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fax {
    Huffman,
    Group3,
    Group3TwoDimensional,
    Group4,
}

impl<'a> Page<'a> {
    pub fn read(directory: Directory<'a>) -> Result<Self, ConvertError> {
        let number = |tag, default| directory.number(tag).map(|number| number.unwrap_or(default));
        let width = number(Tag::Width, 0)?;
        let height = number(Tag::Height, 0)?;
        let bits = directory.numbers(Tag::BitsPerSample)?;
        let samples = number(Tag::SamplesPerPixel, 1)? as usize;
        let compression = compression(&directory)?;
        let strip_height = Some(number(Tag::RowsPerStrip, height)?).filter(|rows| (1..height).contains(rows));
        let mut page = Self {
            directory,
            width,
            height,
            dpi: resolution(&directory)?,
            orientation: number(Tag::Orientation, 1)?,
            bits: bits.first().copied().unwrap_or(1),
            samples,
            planes: if number(Tag::PlanarConfiguration, 1)? == 2 { samples } else { 1 },
            colors: colors(&directory, samples, bits.first().is_none_or(|bits| *bits == 1))?,
            compression,
            chunk_width: number(Tag::TileWidth, width)?,
            chunk_height: number(Tag::TileLength, strip_height.unwrap_or(height))?,
            chunks: chunks(&directory)?,
        };
        let is_even = bits.iter().take(samples).all(|bits| *bits == page.bits);
        if !is_even || !matches!(number(Tag::SampleFormat, 1)?, 1 | 4) {
            return Err(rare_colors());
        }
        if compression == Compression::OldJpeg {
            page.chunks = vec![old_jpeg(&page)?];
            page.chunk_width = width;
            page.chunk_height = height;
            page.planes = 1;
        }
        page.check()?;
        Ok(page)
    }

    pub fn is_bilevel(&self) -> bool {
        self.bits == 1
            && self.samples == 1
            && matches!(self.colors, Colors::WhiteIsZero | Colors::BlackIsZero)
    }

    pub fn is_jpeg(&self) -> bool {
        matches!(self.compression, Compression::Jpeg | Compression::OldJpeg)
    }

    /// Of one plane's row of so many pixels.
    pub fn row_bytes(&self, width: u32) -> usize {
        (width as usize * self.bits * (self.samples / self.planes)).div_ceil(8)
    }

    pub fn chunks_across(&self) -> usize {
        self.width.div_ceil(self.chunk_width) as usize
    }

    pub fn chunks_per_plane(&self) -> usize {
        self.chunks_across() * self.height.div_ceil(self.chunk_height) as usize
    }

    fn check(&self) -> Result<(), ConvertError> {
        if [self.width, self.height, self.chunk_width, self.chunk_height].contains(&0) {
            return Err(unsupported("a page has no size"));
        }
        let is_usual_depth = matches!((self.bits, self.samples), (1 | 2 | 4, 1) | (8 | 16, 1..=8));
        let fits_compression = match self.compression {
            Compression::Fax(_) => self.bits == 1,
            Compression::Jpeg | Compression::OldJpeg => self.bits == 8,
            _ => self.colors != Colors::YCbCr || self.directory.numbers(Tag::ChromaSubsampling)? == [1, 1],
        };
        if !is_usual_depth || !fits_compression {
            return Err(rare_colors());
        }
        // Tiles are unpacked whole, with what lies beyond the page's right edge.
        let unpacked_width = self.width.checked_next_multiple_of(self.chunk_width).unwrap_or(u32::MAX);
        let unpacked = (self.row_bytes(unpacked_width) * self.planes).saturating_mul(self.height as usize);
        refuse_too_large((self.width, self.height), unpacked as u64)?;
        if self.chunks_across() > 1 && !(self.chunk_width as usize * self.bits).is_multiple_of(8) {
            return Err(unsupported("its tiles do not end on whole bytes"));
        }
        if self.chunks.len() != self.chunks_per_plane() * self.planes {
            return Err(unsupported("a page has not as many strips or tiles as its size needs"));
        }
        if self.chunks.iter().any(|chunk| self.directory.file.get(chunk.clone()).is_none_or(<[u8]>::is_empty))
        {
            return Err(ConvertError::CutShort);
        }
        Ok(())
    }
}

pub fn rare_colors() -> ConvertError {
    unsupported("its colours are of a rare kind")
}

fn compression(directory: &Directory<'_>) -> Result<Compression, ConvertError> {
    Ok(match directory.number(Tag::Compression)?.unwrap_or(1) {
        1 => Compression::None,
        2 => Compression::Fax(Fax::Huffman),
        3 if directory.number(Tag::T4Options)?.unwrap_or(0) & 1 == 1 => {
            Compression::Fax(Fax::Group3TwoDimensional)
        }
        3 => Compression::Fax(Fax::Group3),
        4 => Compression::Fax(Fax::Group4),
        5 => Compression::Lzw,
        6 => Compression::OldJpeg,
        7 => Compression::Jpeg,
        8 | 32946 => Compression::Deflate,
        32773 => Compression::PackBits,
        other => return Err(unsupported(format!("its compression, number {other}, is of a rare kind"))),
    })
}

fn colors(directory: &Directory<'_>, samples: usize, has_one_bit: bool) -> Result<Colors, ConvertError> {
    Ok(match directory.number(Tag::Photometric)? {
        Some(0) => Colors::WhiteIsZero,
        Some(1) => Colors::BlackIsZero,
        Some(2) => Colors::Rgb,
        Some(3) => Colors::Palette,
        Some(5) => Colors::Cmyk,
        Some(6) if samples == 1 => Colors::BlackIsZero,
        Some(6) => Colors::YCbCr,
        None if !directory.bytes(Tag::ColorMap)?.is_empty() => Colors::Palette,
        // As in a fax.
        None if has_one_bit => Colors::WhiteIsZero,
        None if samples == 1 => Colors::BlackIsZero,
        None if samples == 3 => Colors::Rgb,
        _ => return Err(rare_colors()),
    })
}

fn chunks(directory: &Directory<'_>) -> Result<Vec<Range<usize>>, ConvertError> {
    let mut offsets = directory.numbers(Tag::TileOffsets)?;
    let mut counts = directory.numbers(Tag::TileByteCounts)?;
    if offsets.is_empty() {
        offsets = directory.numbers(Tag::StripOffsets)?;
        counts = directory.numbers(Tag::StripByteCounts)?;
    }
    // A writer that cannot seek back leaves the counts empty. Such a chunk runs up to whatever comes next.
    let mut starts = [&offsets[..], &[directory.offset, directory.next, directory.file.len()]].concat();
    starts.sort_unstable();
    let mut chunks = Vec::with_capacity(offsets.len());
    for (index, &offset) in offsets.iter().enumerate() {
        let end = match counts.get(index) {
            _ if offset == 0 => 0,
            Some(&count @ 1..) => offset.saturating_add(count),
            _ => starts.get(starts.partition_point(|start| *start <= offset)).copied().unwrap_or(offset),
        };
        chunks.push(offset..end);
    }
    Ok(chunks)
}

/// Where the page's one JPEG is. Its header may stand apart from the strip, just before it.
fn old_jpeg(page: &Page<'_>) -> Result<Range<usize>, ConvertError> {
    let starts_jpeg =
        |at: usize| page.directory.file.get(at..).is_some_and(|rest| rest.starts_with(b"\xFF\xD8"));
    let start = page.directory.number(Tag::OldJpegOffset)?.unwrap_or(0) as usize;
    let end = start + page.directory.number(Tag::OldJpegLength)?.unwrap_or(0) as usize;
    match &page.chunks[..] {
        [strip] if starts_jpeg(strip.start) => Ok(strip.clone()),
        strips if starts_jpeg(start) && strips.iter().all(|it| start <= it.start && it.end <= end) => {
            Ok(start..end)
        }
        [strip] if starts_jpeg(start) && start < strip.start && (end == start || end >= strip.start) => {
            Ok(start..strip.end)
        }
        _ => Err(unsupported("a page is in the old-style JPEG of TIFF 6.0")),
    }
}

/// A fax has twice as many pixels to the inch across as down, so the ratio matters even where the size does not.
pub fn resolution(directory: &Directory<'_>) -> Result<Resolution, ConvertError> {
    let per_inch = if directory.number(Tag::ResolutionUnit)? == Some(3) { 2.54 } else { 1.0 };
    let dpi = |tag| directory.fraction(tag).map(|dpi| dpi.map(|dpi| dpi * per_inch));
    let across = dpi(Tag::XResolution)?.unwrap_or(USUAL_DPI);
    let ratio = dpi(Tag::YResolution)?.map_or(1.0, |down| (down / across).clamp(0.1, 10.0));
    let across = if (20.0..=10_000.0).contains(&across) { across } else { USUAL_DPI };
    Ok(Resolution { across, down: across * ratio })
}
