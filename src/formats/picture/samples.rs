//! Converts a TIFF page's samples, whatever their depth and colours, to bits, grey or RGB.

use image::{DynamicImage, GrayImage, RgbImage};

use super::color::{from_ycbcr, is_alpha_used, multiply, on_white};
use super::directory::Tag;
use super::error::ConvertError;
use super::page::{Colors, Page, rare_colors};

pub enum Pixels {
    /// A bit a pixel, 1 for white, and each row in whole bytes.
    Bits(Vec<u8>),
    /// 8-bit grey or RGB.
    Shades(DynamicImage),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Alpha {
    None,
    Straight,
    Premultiplied,
}

pub fn read(page: &Page<'_>, mut bytes: Vec<u8>) -> Result<Pixels, ConvertError> {
    if page.is_bilevel() {
        if page.colors == Colors::WhiteIsZero {
            for byte in &mut bytes {
                *byte = !*byte;
            }
        }
        return Ok(Pixels::Bits(bytes));
    }
    let samples = match page.bits {
        8 => bytes,
        16 if page.colors == Colors::Palette => return Err(rare_colors()),
        16 => bytes.into_iter().skip(usize::from(page.directory.is_little_endian())).step_by(2).collect(),
        _ => unpack(&bytes, page),
    };
    let samples = if page.planes > 1 { interleave(&samples, page.planes) } else { samples };
    let highest = u8::MAX >> (8 - page.bits.min(8));
    let scale = u8::MAX / highest;

    let colors = match page.colors {
        Colors::BlackIsZero => flatten(page, &samples, |[value]| [value * scale])?,
        Colors::WhiteIsZero => flatten(page, &samples, |[value]| [(highest - value) * scale])?,
        Colors::Palette => {
            let palette = palette(page, highest)?;
            flatten(page, &samples, |[index]| palette.get(usize::from(index)).copied().unwrap_or_default())?
        }
        Colors::YCbCr if !(page.is_jpeg() && page.planes == 1) => flatten(page, &samples, from_ycbcr)?,
        Colors::Rgb | Colors::YCbCr => flatten(page, &samples, |rgb: [u8; 3]| rgb)?,
        Colors::Cmyk => {
            flatten(page, &samples, |[c, m, y, k]| [c, m, y].map(|ink| multiply(255 - ink, 255 - k)))?
        }
    };
    let picture = match page.colors {
        Colors::BlackIsZero | Colors::WhiteIsZero => {
            GrayImage::from_raw(page.width, page.height, colors).map(Into::into)
        }
        _ => RgbImage::from_raw(page.width, page.height, colors).map(Into::into),
    };
    picture.map(Pixels::Shades).ok_or_else(rare_colors)
}

/// Converts the first `FROM` samples of each pixel, and lays the result on white if the next is its opacity.
fn flatten<const FROM: usize, const TO: usize>(
    page: &Page<'_>,
    samples: &[u8],
    convert: impl Fn([u8; FROM]) -> [u8; TO],
) -> Result<Vec<u8>, ConvertError> {
    let opacities = samples.iter().skip(FROM).step_by(page.samples).copied();
    let alpha = match page.directory.number(Tag::ExtraSamples)? {
        _ if page.samples <= FROM || !is_alpha_used(opacities) => Alpha::None,
        Some(1) => Alpha::Premultiplied,
        Some(2) => Alpha::Straight,
        None if page.samples == FROM + 1 => Alpha::Straight,
        None => return Err(rare_colors()),
        // Its meaning is the writer's own.
        Some(_) => Alpha::None,
    };
    let mut flat = Vec::with_capacity(samples.len() / page.samples * TO);
    for pixel in samples.chunks_exact(page.samples) {
        let (color, extra) = pixel.split_first_chunk().ok_or_else(rare_colors)?;
        let color = convert(*color);
        flat.extend_from_slice(&match (alpha, extra) {
            (Alpha::Straight, [opacity, ..]) => color.map(|value| on_white(value, *opacity)),
            (Alpha::Premultiplied, [opacity, ..]) => color.map(|value| value.saturating_add(255 - opacity)),
            _ => color,
        });
    }
    Ok(flat)
}

fn palette(page: &Page<'_>, highest: u8) -> Result<Vec<[u8; 3]>, ConvertError> {
    let map = page.directory.numbers(Tag::ColorMap)?;
    let count = usize::from(highest) + 1;
    if map.len() < 3 * count {
        return Err(rare_colors());
    }
    // Some writers put 8-bit values where the standard has 16.
    let shift = if map.iter().all(|value| *value < 256) { 0 } else { 8 };
    let value = |at: usize| map.get(at).map_or(0, |value| (value >> shift) as u8);
    Ok((0..count).map(|index| [0, 1, 2].map(|table| value(table * count + index))).collect())
}

/// A byte for each sample of fewer than 8 bits.
fn unpack(packed: &[u8], page: &Page<'_>) -> Vec<u8> {
    let width = page.width as usize;
    let bits = page.bits;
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
