//! A PDF with one picture on each page, at the size and in the position in which it was scanned.

use std::io::Write;

use flate2::Compression;
use flate2::write::ZlibEncoder;
use pdf_writer::{Content, Filter, Finish, Name, Pdf, Rect, Ref};

use super::ConvertError;
use super::scan::{Page, Pixels, Scan};
use super::{Step, fax, unfit};

const POINTS_PER_INCH: f32 = 72.0;
/// The longest side that viewers show.
const MAX_POINTS: f32 = 14_400.0;
const PICTURE: Name<'_> = Name(b"Scan");

struct Picture {
    data: Vec<u8>,
    filter: Filter,
    size: (u32, u32),
    bits: i32,
    has_color: bool,
    is_negative: bool,
}

/// `None` as soon as it has more than `room` bytes. Without a `step`, nothing is lost.
pub fn write(scan: &Scan<'_>, step: Option<Step>, room: usize) -> Result<Option<Vec<u8>>, ConvertError> {
    let mut pdf = Pdf::new();
    let mut next = Ref::new(1);
    let (catalog, tree, mut kids) = (next.bump(), next.bump(), Vec::new());
    for page in &scan.pages {
        let (page_id, picture_id, content_id) = (next.bump(), next.bump(), next.bump());
        Picture::of(page, scan.pixels(page)?, step)?.write(&mut pdf, picture_id);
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
    Ok(Some(pdf.finish()).filter(|bytes| bytes.len() <= room))
}

/// The page's frame, and the matrix that lays the picture's unit square on it, upright.
fn placement(page: &Page) -> (Rect, [f32; 6]) {
    let across = page.width as f32 / page.dpi.0 * POINTS_PER_INCH;
    let down = page.height as f32 / page.dpi.1 * POINTS_PER_INCH;
    let by = (MAX_POINTS / across.max(down)).min(1.0);
    let (w, h) =
        if (5..=8).contains(&page.orientation) { (down * by, across * by) } else { (across * by, down * by) };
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
    fn of(page: &Page, pixels: Pixels, step: Option<Step>) -> Result<Self, ConvertError> {
        let size = (page.width, page.height);
        let bilevel =
            |data, filter| Self { data, filter, size, bits: 1, has_color: false, is_negative: false };
        Ok(match pixels {
            Pixels::Fax(data, is_negative) => Self { is_negative, ..bilevel(data, Filter::CcittFaxDecode) },
            // Group 4 is the smaller for print, and much the larger for a dithered photo.
            Pixels::Bits(bits) => match (fax::encode(&bits, page.width), deflate(&bits)?) {
                (fax, deflated) if fax.len() < deflated.len() => bilevel(fax, Filter::CcittFaxDecode),
                (_, deflated) => bilevel(deflated, Filter::FlateDecode),
            },
            Pixels::Shades(picture) => {
                let (data, filter, size) = match step {
                    None => (deflate(picture.as_bytes())?, Filter::FlateDecode, size),
                    Some(step) => {
                        let smaller = step.scale(&picture);
                        (step.compress(&smaller)?, Filter::DctDecode, (smaller.width(), smaller.height()))
                    }
                };
                Self {
                    data,
                    filter,
                    size,
                    bits: 8,
                    has_color: picture.color().has_color(),
                    is_negative: false,
                }
            }
        })
    }

    fn write(&self, pdf: &mut Pdf, id: Ref) {
        let (width, height) = (self.size.0 as i32, self.size.1 as i32);
        let mut object = pdf.image_xobject(id, &self.data);
        object.width(width).height(height).bits_per_component(self.bits).filter(self.filter);
        object.color_space_name(Name(if self.has_color { b"DeviceRGB" } else { b"DeviceGray" }));
        if self.filter == Filter::CcittFaxDecode {
            object.decode_parms().k(-1).columns(width).rows(height).black_is_1(self.is_negative);
        }
    }
}

fn deflate(bytes: &[u8]) -> Result<Vec<u8>, ConvertError> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).and_then(|()| encoder.finish()).map_err(unfit)
}
