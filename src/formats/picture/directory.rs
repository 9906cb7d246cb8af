//! The tags of one image in a TIFF file, or of EXIF.
//!
//! The `tiff` crate refuses a directory that lacks a tag, as those of faxes often do, and fails on sound tiles.

use super::error::{ConvertError, unsupported};

/// More than the strips of any page within the limits that a scanner writes.
const MAX_VALUES: usize = 1 << 20;
const RATIONAL: u64 = 5;

#[derive(Clone, Copy)]
pub enum Tag {
    NewSubfileType = 254,
    SubfileType = 255,
    Width = 256,
    Height = 257,
    BitsPerSample = 258,
    Compression = 259,
    Photometric = 262,
    FillOrder = 266,
    StripOffsets = 273,
    Orientation = 274,
    SamplesPerPixel = 277,
    RowsPerStrip = 278,
    StripByteCounts = 279,
    XResolution = 282,
    YResolution = 283,
    PlanarConfiguration = 284,
    T4Options = 292,
    ResolutionUnit = 296,
    PageNumber = 297,
    Predictor = 317,
    ColorMap = 320,
    TileWidth = 322,
    TileLength = 323,
    TileOffsets = 324,
    TileByteCounts = 325,
    SubDirectories = 330,
    ExtraSamples = 338,
    SampleFormat = 339,
    JpegTables = 347,
    OldJpegOffset = 513,
    OldJpegLength = 514,
    ChromaSubsampling = 530,
}

#[derive(Clone, Copy)]
pub struct Directory<'a> {
    pub file: &'a [u8],
    pub offset: usize,
    entries: &'a [u8],
    /// The offset of the next image's, or 0.
    pub next: usize,
}

struct Values<'a> {
    field_type: u64,
    size: usize,
    bytes: &'a [u8],
}

impl<'a> Directory<'a> {
    pub fn first(file: &'a [u8]) -> Result<Self, ConvertError> {
        let size = offset_size(file);
        Self::at(file, integer(file, slice(file, size, size)?) as usize)
    }

    pub fn at(file: &'a [u8], offset: usize) -> Result<Self, ConvertError> {
        if offset == 0 {
            // A writer fills this in last.
            return Err(ConvertError::CutShort);
        }
        let size = offset_size(file);
        let count_size = if size == 8 { 8 } else { 2 };
        let count = integer(file, slice(file, offset, count_size)?);
        let count = u16::try_from(count).map_err(|_| unsupported("a page's tags are malformed"))?;
        let entries = slice(file, offset + count_size, usize::from(count) * (4 + 2 * size))?;
        let next = integer(file, slice(file, offset + count_size + entries.len(), size)?) as usize;
        Ok(Self { file, offset, entries, next })
    }

    pub fn is_little_endian(&self) -> bool {
        self.file.starts_with(b"II")
    }

    /// The first value of a tag. One that is too large for its purpose becomes the largest.
    pub fn number(&self, tag: Tag) -> Result<Option<u32>, ConvertError> {
        let Some(Values { size, bytes, .. }) = self.values(tag)? else { return Ok(None) };
        Ok(bytes.get(..size).map(|bytes| u32::try_from(integer(self.file, bytes)).unwrap_or(u32::MAX)))
    }

    /// Empty if the tag is not there. A fraction gives two.
    pub fn numbers(&self, tag: Tag) -> Result<Vec<usize>, ConvertError> {
        let Some(Values { size, bytes, .. }) = self.values(tag)? else { return Ok(Vec::new()) };
        if bytes.len() / size > MAX_VALUES {
            return Err(unsupported("a page's tags are malformed"));
        }
        Ok(bytes.chunks_exact(size).map(|bytes| integer(self.file, bytes) as usize).collect())
    }

    pub fn bytes(&self, tag: Tag) -> Result<&'a [u8], ConvertError> {
        Ok(self.values(tag)?.map_or(&[], |values| values.bytes))
    }

    /// `None` unless it is above zero.
    pub fn fraction(&self, tag: Tag) -> Result<Option<f32>, ConvertError> {
        let is_fraction = self.values(tag)?.is_some_and(|values| values.field_type == RATIONAL);
        Ok(match self.numbers(tag)?[..] {
            [over, under, ..] if is_fraction && over > 0 && under > 0 => Some(over as f32 / under as f32),
            [whole] if whole > 0 => Some(whole as f32),
            _ => None,
        })
    }

    fn values(&self, tag: Tag) -> Result<Option<Values<'a>>, ConvertError> {
        let file = self.file;
        let room = offset_size(file);
        for entry in self.entries.chunks_exact(4 + 2 * room) {
            if integer(file, slice(entry, 0, 2)?) != tag as u64 {
                continue;
            }
            let field_type = integer(file, slice(entry, 2, 2)?);
            let size = match field_type {
                1 | 6 | 7 => 1,
                3 | 8 => 2,
                4 | 9 | 13 | RATIONAL => 4,
                16..=18 => 8,
                _ => return Ok(None),
            };
            let count = integer(file, slice(entry, 4, room)?) as usize;
            let length = count.saturating_mul(if field_type == RATIONAL { 8 } else { size });
            let place = slice(entry, 4 + room, room)?;
            let bytes = match place.get(..length) {
                Some(inline) => inline,
                None => slice(file, integer(file, place) as usize, length)?,
            };
            return Ok(Some(Values { field_type, size, bytes }));
        }
        Ok(None)
    }
}

/// 8 in a BigTIFF.
fn offset_size(file: &[u8]) -> usize {
    if file.get(2..4).is_some_and(|version| version.contains(&43)) { 8 } else { 4 }
}

fn slice(bytes: &[u8], at: usize, length: usize) -> Result<&[u8], ConvertError> {
    bytes.get(at..at.saturating_add(length)).ok_or(ConvertError::CutShort)
}

/// In the byte order of `file`.
fn integer(file: &[u8], bytes: &[u8]) -> u64 {
    let push = |value: u64, byte: &u8| value << 8 | u64::from(*byte);
    if file.starts_with(b"II") { bytes.iter().rev().fold(0, push) } else { bytes.iter().fold(0, push) }
}
