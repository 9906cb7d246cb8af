//! The pages of a TIFF file, all checked against the limits before any is unpacked.

use std::borrow::Cow;
use std::io::Cursor;
use std::ops::Range;

use tiff::TiffError;
use tiff::decoder::{Decoder, Limits};
use tiff::tags::Tag;

use super::error::{ConvertError, unsupported};
use super::limits::MAX_UNPACKED;
use super::page::{BLACK_IS_ZERO, Page, Pixels, Reader, number, tiff_error};
use super::{fax, samples};

const MAX_PAGES: usize = 200;
/// Of all pages together: 200 of A4 at 300 dpi.
const MAX_TOTAL_PIXELS: u64 = 2_000_000_000;

pub struct Scan<'a> {
    /// The file, patched where the `tiff` crate would refuse or misread it.
    bytes: Cow<'a, [u8]>,
    pub pages: Vec<Page>,
}

impl<'a> Scan<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self, ConvertError> {
        let mut reader = reader(bytes).map_err(tiff_error)?;
        let mut pages: Vec<Page> = Vec::new();
        for index in 0.. {
            let page = Page::read(&mut reader, index).map_err(tiff_error)?;
            page.check(bytes)?;
            let is_preview = number(&mut reader, Tag::NewSubfileType, 0).map_err(tiff_error)? & 1 == 1
                && pages.last().is_some_and(|last| page.width < last.width);
            if !is_preview {
                pages.push(page);
            }
            if pages.len() > MAX_PAGES || index >= 2 * MAX_PAGES {
                return Err(ConvertError::OverLimit(format!("has more than {MAX_PAGES} pages")));
            }
            if !reader.more_images() {
                break;
            }
            reader.next_image().map_err(tiff_error)?;
        }
        let total_pixels: u64 = pages.iter().map(|page| u64::from(page.width) * u64::from(page.height)).sum();
        if total_pixels > MAX_TOTAL_PIXELS {
            return Err(ConvertError::OverLimit(format!(
                "has more than {} million pixels",
                MAX_TOTAL_PIXELS / 1_000_000
            )));
        }
        let strip_bytes: usize = pages.iter().flat_map(|page| &page.strips).map(Range::len).sum();
        if strip_bytes > bytes.len() {
            return Err(unsupported("its pages overlap"));
        }
        let mut bytes = Cow::Borrowed(bytes);
        for page in &pages {
            page.patch(&mut bytes).ok_or(ConvertError::CutShort)?;
        }
        Ok(Self { bytes, pages })
    }

    pub fn has_shades(&self) -> bool {
        !self.pages.iter().all(Page::is_bilevel)
    }

    pub fn pixels(&self, page: &Page) -> Result<Pixels, ConvertError> {
        let mut reader = reader(&self.bytes).map_err(tiff_error)?;
        reader.seek_to_image(page.index).map_err(tiff_error)?;
        if fax::COMPRESSIONS.contains(&page.compression) {
            let coded = fax::recode(&mut reader, page, &self.bytes)?;
            return Ok(Pixels::Fax(coded, page.photometric == BLACK_IS_ZERO));
        }
        samples::read(&mut reader, page)
    }
}

fn reader(bytes: &[u8]) -> Result<Reader<'_>, TiffError> {
    let mut limits = Limits::default();
    limits.decoding_buffer_size = MAX_UNPACKED;
    Ok(Decoder::new(Cursor::new(bytes))?.with_limits(limits))
}
