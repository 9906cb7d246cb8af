//! The pages of a TIFF file, all checked against the limits before any is unpacked.

use std::ops::Range;

use super::directory::{Directory, Tag};
use super::error::{ConvertError, unsupported};
use super::limits::refuse_too_many;
use super::page::Page;

const MAX_PAGES: usize = 200;

pub struct Scan<'a> {
    pub pages: Vec<Page<'a>>,
    /// How many pages its PageNumber tags say that the document has, or 0.
    pub stated_pages: usize,
}

/// An image of the file, which may be a page or a preview of one.
struct Image<'a> {
    directory: Directory<'a>,
    pixels: u64,
    is_marked_reduced: bool,
}

impl<'a> Scan<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self, ConvertError> {
        let images = images(bytes)?;
        let largest = images.iter().map(|image| image.pixels).max().unwrap_or(0);
        // Some writers mark every image as reduced. Only a much smaller one is then a preview.
        let factor = if images.iter().all(|image| image.is_marked_reduced) { 16 } else { 2 };
        let mut scan = Self { pages: Vec::new(), stated_pages: 0 };
        let mut chunk_bytes = 0;
        for Image { directory, pixels, is_marked_reduced } in images {
            if is_marked_reduced && pixels < largest / factor {
                continue;
            }
            let page = Page::read(directory)?;
            chunk_bytes += page.chunks.iter().map(Range::len).sum::<usize>();
            if chunk_bytes > bytes.len() {
                return Err(unsupported("its pages overlap"));
            }
            scan.pages.push(page);
            if let [_, total @ ..=MAX_PAGES] = directory.numbers(Tag::PageNumber)?[..] {
                scan.stated_pages = scan.stated_pages.max(total);
            }
        }
        if scan.pages.len() > MAX_PAGES {
            return Err(too_many_pages());
        }
        refuse_too_many(scan.pages.iter().map(|page| u64::from(page.width) * u64::from(page.height)).sum())?;
        Ok(scan)
    }

    pub fn has_shades(&self) -> bool {
        !self.pages.iter().all(Page::is_bilevel)
    }
}

fn images(bytes: &[u8]) -> Result<Vec<Image<'_>>, ConvertError> {
    let mut images: Vec<Image<'_>> = Vec::new();
    let mut directory = Directory::first(bytes)?;
    loop {
        let image = Image::of(directory)?;
        // Where a preview stands first, the picture itself may hang below it.
        let below =
            if image.is_marked_reduced { directory.numbers(Tag::SubDirectories)? } else { Vec::new() };
        images.push(image);
        if images.len() + below.len() > 2 * MAX_PAGES {
            return Err(too_many_pages());
        }
        for offset in below {
            images.push(Image::of(Directory::at(bytes, offset)?)?);
        }
        if directory.next == 0 {
            return Ok(images);
        }
        if images.iter().any(|image| image.directory.offset == directory.next) {
            return Err(unsupported("its pages form a loop"));
        }
        directory = Directory::at(bytes, directory.next)?;
    }
}

impl<'a> Image<'a> {
    fn of(directory: Directory<'a>) -> Result<Self, ConvertError> {
        let number = |tag| directory.number(tag).map(|number| u64::from(number.unwrap_or(0)));
        Ok(Self {
            directory,
            pixels: number(Tag::Width)? * number(Tag::Height)?,
            is_marked_reduced: number(Tag::NewSubfileType)? & 1 == 1 || number(Tag::SubfileType)? == 2,
        })
    }
}

fn too_many_pages() -> ConvertError {
    ConvertError::OverLimit(format!("has more than {MAX_PAGES} pages"))
}
