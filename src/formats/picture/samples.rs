//! Converts a TIFF page that is not a fax, whatever its depth and colours, to bits, grey or RGB.

use image::{DynamicImage, GrayImage, RgbImage};
use tiff::ColorType;
use tiff::decoder::DecodingResult;
use tiff::tags::Tag;

use super::color::{multiply, on_white};
use super::error::{ConvertError, unsupported};
use super::page::{Page, Pixels, Reader, tiff_error};

pub fn read(reader: &mut Reader<'_>, page: &Page) -> Result<Pixels, ConvertError> {
    let rare = || unsupported("its colours are of a rare kind");
    let color = reader.colortype().map_err(tiff_error)?;
    let mut buffer = DecodingResult::U8(Vec::new());
    let planes = reader.read_image_to_buffer(&mut buffer).map_err(tiff_error)?.planes;
    let samples = match (buffer, page.bits) {
        (DecodingResult::U8(bits), _) if page.is_bilevel() => return Ok(Pixels::Bits(bits)),
        (DecodingResult::U8(samples), 8) => samples,
        (DecodingResult::U8(packed), 1 | 2 | 4) if page.samples == 1 => unpack(&packed, page),
        (DecodingResult::U16(deep), 16) if !page.has_palette() => {
            deep.iter().map(|sample| (sample >> 8) as u8).collect()
        }
        _ => return Err(rare()),
    };
    let samples = if planes > 1 { interleave(&samples, planes) } else { samples };
    let highest = u8::MAX >> (8 - page.bits.min(8));

    let grey = |samples| GrayImage::from_raw(page.width, page.height, samples).map(DynamicImage::from);
    let rgb = |samples| RgbImage::from_raw(page.width, page.height, samples).map(DynamicImage::from);
    let picture = match color {
        ColorType::Gray(_) if page.has_palette() => {
            let map = reader.get_tag_u16_vec(Tag::ColorMap).map_err(tiff_error)?;
            let tables: Vec<_> = map.chunks(usize::from(highest) + 1).collect();
            // Some writers put 8-bit values where the standard has 16.
            let shift = if map.iter().all(|value| *value < 256) { 0 } else { 8 };
            let colors = samples
                .iter()
                .flat_map(|number| tables.iter().take(3).map(|table| table.get(usize::from(*number))));
            colors.map(|value| Some((value? >> shift) as u8)).collect::<Option<_>>().and_then(rgb)
        }
        ColorType::Gray(_) => grey(samples.into_iter().map(|value| value * (u8::MAX / highest)).collect()),
        ColorType::Multiband { num_samples: 2, .. } if !page.has_palette() => {
            grey(map_pixels(&samples, |[value, alpha]| [on_white(value, alpha)]))
        }
        ColorType::RGB(_) => rgb(samples),
        ColorType::RGBA(_) => {
            rgb(map_pixels(&samples, |[r, g, b, alpha]| [r, g, b].map(|value| on_white(value, alpha))))
        }
        ColorType::CMYK(_) => {
            rgb(map_pixels(&samples, |[c, m, y, k]| [c, m, y].map(|ink| multiply(255 - ink, 255 - k))))
        }
        ColorType::YCbCr(_) => rgb(map_pixels(&samples, from_ycbcr)),
        _ => None,
    };
    picture.map(Pixels::Shades).ok_or_else(rare)
}

/// A byte for each sample of fewer than 8 bits.
fn unpack(packed: &[u8], page: &Page) -> Vec<u8> {
    let width = page.width as usize;
    let bits = usize::from(page.bits);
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

fn map_pixels<const FROM: usize, const TO: usize>(
    samples: &[u8],
    change: impl Fn([u8; FROM]) -> [u8; TO],
) -> Vec<u8> {
    samples.as_chunks().0.iter().copied().flat_map(change).collect()
}

/// With the factors of JFIF.
fn from_ycbcr([luma, blue, red]: [u8; 3]) -> [u8; 3] {
    let luma = f32::from(luma);
    let blue = f32::from(blue) - 128.0;
    let red = f32::from(red) - 128.0;
    [luma + 1.402 * red, luma - 0.344_136 * blue - 0.714_136 * red, luma + 1.772 * blue]
        .map(|value| value.round() as u8)
}
