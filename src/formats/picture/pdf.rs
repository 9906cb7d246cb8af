//! A PDF with one picture on each page, at the size and in the position in which it was scanned.

use std::io::Write;

use flate2::Compression;
use flate2::write::ZlibEncoder;
use pdf_writer::{Content, Filter, Finish, Name, Pdf, Rect, Ref};

use super::error::{ConvertError, unsupported};
use super::page::Page;
use super::samples::{self, Pixels};
use super::scan::Scan;
use super::step::Step;
use super::{chunk, fax};

const POINTS_PER_INCH: f32 = 72.0;
/// The longest side that viewers show.
const MAX_POINTS: f32 = 14_400.0;
const PICTURE: Name<'_> = Name(b"Scan");

struct Picture {
    data: Vec<u8>,
    filter: Filter,
    width: u32,
    height: u32,
    bits: i32,
    has_color: bool,
}

pub struct Written {
    pub bytes: Vec<u8>,
    /// Each completes a sentence whose subject is the file's name.
    pub warnings: Vec<String>,
}

/// `None` as soon as it has more than `room` bytes. Without a `step`, nothing is lost.
pub fn write(scan: &Scan<'_>, step: Option<Step>, room: usize) -> Result<Option<Written>, ConvertError> {
    let mut pdf = Pdf::new();
    let mut next = Ref::new(1);
    let catalog = next.bump();
    let tree = next.bump();
    let mut kids = Vec::new();
    let mut warnings = Vec::new();
    for (number, page) in (1..).zip(&scan.pages) {
        let page_id = next.bump();
        let picture_id = next.bump();
        let content_id = next.bump();
        let chunk::Unpacked { bytes, lost_lines } = chunk::unpack(page)?;
        if lost_lines > 0 {
            warnings.push(format!(
                "lacks {lost_lines} of the {} lines of page {number}. They were filled in.",
                page.height
            ));
        }
        Picture::of(page, samples::read(page, bytes)?, step)?.write(&mut pdf, picture_id);
        if pdf.len() > room {
            return Ok(None);
        }
        let (frame, matrix) = placement(page);
        let mut content = Content::new();
        content.transform(matrix).x_object(PICTURE);
        pdf.stream(content_id, &content.finish());
        let mut sheet = pdf.page(page_id);
        sheet.parent(tree).media_box(frame).contents(content_id);
        sheet.resources().x_objects().pair(PICTURE, picture_id);
        sheet.finish();
        kids.push(page_id);
    }
    pdf.catalog(catalog).pages(tree);
    pdf.pages(tree).count(kids.len() as i32).kids(kids);
    let bytes = pdf.finish();
    if bytes.len() > room {
        return Ok(None);
    }
    Ok(Some(Written { bytes, warnings }))
}

/// The page's frame, and the matrix that lays the picture's unit square on it, upright.
fn placement(page: &Page<'_>) -> (Rect, [f32; 6]) {
    let across = page.width as f32 / page.dpi.across * POINTS_PER_INCH;
    let down = page.height as f32 / page.dpi.down * POINTS_PER_INCH;
    let scale = (MAX_POINTS / across.max(down)).min(1.0);
    let is_sideways = (5..=8).contains(&page.orientation);
    let w = if is_sideways { down } else { across } * scale;
    let h = if is_sideways { across } else { down } * scale;
    let matrix = match page.orientation {
        2 => [-w, 0.0, 0.0, h, w, 0.0],
        3 => [-w, 0.0, 0.0, -h, w, h],
        4 => [w, 0.0, 0.0, -h, 0.0, h],
        5 => [0.0, -h, -w, 0.0, w, h],
        6 => [0.0, -h, w, 0.0, 0.0, h],
        7 => [0.0, h, w, 0.0, 0.0, 0.0],
        8 => [0.0, h, -w, 0.0, w, 0.0],
        _ => [w, 0.0, 0.0, h, 0.0, 0.0],
    };
    (Rect::new(0.0, 0.0, w, h), matrix)
}

impl Picture {
    fn of(page: &Page<'_>, pixels: Pixels, step: Option<Step>) -> Result<Self, ConvertError> {
        let Page { width, height, .. } = *page;
        let bilevel = |data, filter| Self { data, filter, width, height, bits: 1, has_color: false };
        match pixels {
            Pixels::Bits(bits) => {
                // Group 4 is smaller for print and much larger for a dithered photo, so both are tried.
                let group_4 = fax::encode(&bits, width);
                let deflated = deflate(&bits)?;
                if group_4.len() < deflated.len() {
                    Ok(bilevel(group_4, Filter::CcittFaxDecode))
                } else {
                    Ok(bilevel(deflated, Filter::FlateDecode))
                }
            }
            Pixels::Shades(picture) => {
                let has_color = picture.color().has_color();
                let shaded =
                    |data, filter, width, height| Self { data, filter, width, height, bits: 8, has_color };
                let Some(step) = step else {
                    return Ok(shaded(deflate(picture.as_bytes())?, Filter::FlateDecode, width, height));
                };
                let smaller = step.scale(&picture, 1.0);
                Ok(shaded(step.compress(&smaller)?, Filter::DctDecode, smaller.width(), smaller.height()))
            }
        }
    }

    fn write(&self, pdf: &mut Pdf, id: Ref) {
        let width = self.width as i32;
        let height = self.height as i32;
        let mut object = pdf.image_xobject(id, &self.data);
        object.width(width).height(height).bits_per_component(self.bits).filter(self.filter);
        object.color_space_name(Name(if self.has_color { b"DeviceRGB" } else { b"DeviceGray" }));
        if self.filter == Filter::CcittFaxDecode {
            object.decode_parms().k(-1).columns(width).rows(height);
        }
    }
}

fn deflate(bytes: &[u8]) -> Result<Vec<u8>, ConvertError> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).map_err(unsupported)?;
    encoder.finish().map_err(unsupported)
}
