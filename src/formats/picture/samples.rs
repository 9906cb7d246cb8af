//! A TIFF page that is no fax, from whatever depth and colours it has to bits, grey or RGB.

use image::{DynamicImage, GrayImage, RgbImage};
use tiff::ColorType;
use tiff::decoder::DecodingResult;
use tiff::tags::Tag;

use super::ConvertError;
use super::scan::{Page, Pixels, Reader, fault};
use super::{on_white, times, unfit};

pub fn read(reader: &mut Reader<'_>, page: &Page) -> Result<Pixels, ConvertError> {
    let rare = || unfit("its colours are of a rare kind");
    let color = reader.colortype().map_err(fault)?;
    let mut buffer = DecodingResult::U8(Vec::new());
    let planes = reader.read_image_to_buffer(&mut buffer).map_err(fault)?.planes;
    let samples = match (buffer, page.bits) {
        (DecodingResult::U8(bits), _) if page.is_bilevel() => return Ok(Pixels::Bits(bits)),
        (DecodingResult::U8(samples), 8) => samples,
        (DecodingResult::U8(packed), 1 | 2 | 4) if page.samples == 1 => unpack(&packed, page),
        (DecodingResult::U16(deep), 16) if !page.has_palette() => {
            deep.iter().map(|it| (it >> 8) as u8).collect()
        }
        _ => return Err(rare()),
    };
    let samples = if planes > 1 { interleave(&samples, planes) } else { samples };
    let highest = u8::MAX >> (8 - page.bits.min(8));

    let grey = |samples| GrayImage::from_raw(page.width, page.height, samples).map(DynamicImage::from);
    let rgb = |samples| RgbImage::from_raw(page.width, page.height, samples).map(DynamicImage::from);
    let picture = match color {
        ColorType::Gray(_) if page.has_palette() => {
            let map = reader.get_tag_u16_vec(Tag::ColorMap).map_err(fault)?;
            let tables: Vec<_> = map.chunks(usize::from(highest) + 1).collect();
            // Some writers put 8-bit values where the standard has 16.
            let shift = if map.iter().all(|value| *value < 256) { 0 } else { 8 };
            let colors = samples
                .iter()
                .flat_map(|number| tables.iter().take(3).map(|it| it.get(usize::from(*number))));
            colors.map(|value| Some((value? >> shift) as u8)).collect::<Option<_>>().and_then(rgb)
        }
        ColorType::Gray(_) => grey(samples.into_iter().map(|value| value * (u8::MAX / highest)).collect()),
        ColorType::Multiband { num_samples: 2, .. } if !page.has_palette() => {
            grey(each(&samples, |[value, alpha]| [on_white(value, alpha)]))
        }
        ColorType::RGB(_) => rgb(samples),
        ColorType::RGBA(_) => rgb(each(&samples, |[r, g, b, alpha]| [r, g, b].map(|it| on_white(it, alpha)))),
        ColorType::CMYK(_) => {
            rgb(each(&samples, |[c, m, y, k]| [c, m, y].map(|ink| times(255 - ink, 255 - k))))
        }
        ColorType::YCbCr(_) => rgb(each(&samples, from_ycbcr)),
        _ => None,
    };
    picture.map(Pixels::Shades).ok_or_else(rare)
}

/// A byte for each sample of fewer than 8 bits.
fn unpack(packed: &[u8], page: &Page) -> Vec<u8> {
    let (width, bits) = (page.width as usize, usize::from(page.bits));
    let split = move |byte: &u8| {
        let byte = *byte;
        (0..8).step_by(bits).map(move |used| (byte << used) >> (8 - bits))
    };
    packed.chunks((width * bits).div_ceil(8)).flat_map(|row| row.iter().flat_map(split).take(width)).collect()
}

fn interleave(samples: &[u8], planes: usize) -> Vec<u8> {
    let plane = samples.len() / planes;
    (0..plane).flat_map(|pixel| samples.iter().skip(pixel).step_by(plane).copied()).collect()
}

fn each<const FROM: usize, const TO: usize>(
    samples: &[u8],
    change: impl Fn([u8; FROM]) -> [u8; TO],
) -> Vec<u8> {
    samples.as_chunks().0.iter().copied().flat_map(change).collect()
}

/// With the factors of JFIF.
fn from_ycbcr([luma, blue, red]: [u8; 3]) -> [u8; 3] {
    let (luma, blue, red) = (f32::from(luma), f32::from(blue) - 128.0, f32::from(red) - 128.0);
    [luma + 1.402 * red, luma - 0.344_136 * blue - 0.714_136 * red, luma + 1.772 * blue]
        .map(|it| it.round() as u8)
}
