//! Colours as grey or RGB, without the transparency that neither a JPEG nor our PDFs can hold.

use image::{DynamicImage, RgbImage};

/// As 8-bit grey or RGB.
pub fn flatten(picture: DynamicImage) -> DynamicImage {
    match (picture.color().has_alpha(), picture.color().has_color()) {
        (false, false) => picture.into_luma8().into(),
        (false, true) => picture.into_rgb8().into(),
        (true, _) => {
            let picture = picture.into_rgba8();
            let is_used = is_alpha_used(picture.pixels().map(|pixel| pixel.0[3]));
            let flat = RgbImage::from_fn(picture.width(), picture.height(), |x, y| {
                let [red, green, blue, alpha] = picture.get_pixel(x, y).0;
                [red, green, blue].map(|value| if is_used { on_white(value, alpha) } else { value }).into()
            });
            flat.into()
        }
    }
}

/// Nobody sends a picture that is wholly transparent: its writer has left a spare channel empty.
pub fn is_alpha_used(mut alpha: impl Iterator<Item = u8>) -> bool {
    alpha.any(|alpha| alpha > 0)
}

/// What is transparent is often stored as black, which would hide black print.
pub fn on_white(value: u8, alpha: u8) -> u8 {
    255 - multiply(255 - value, alpha)
}

/// The product of two fractions of 255.
pub fn multiply(one: u8, other: u8) -> u8 {
    (u16::from(one) * u16::from(other) / 255) as u8
}

/// With the factors of JFIF.
pub fn from_ycbcr([luma, blue, red]: [u8; 3]) -> [u8; 3] {
    let luma = f32::from(luma);
    let blue = f32::from(blue) - 128.0;
    let red = f32::from(red) - 128.0;
    [luma + 1.402 * red, luma - 0.344_136 * blue - 0.714_136 * red, luma + 1.772 * blue]
        .map(|value| value.round() as u8)
}
