//! Removes transparency, which neither a JPEG nor our PDFs can hold.

use image::{DynamicImage, RgbImage};

/// As 8-bit grey or RGB.
pub fn flatten(picture: DynamicImage) -> DynamicImage {
    match (picture.color().has_alpha(), picture.color().has_color()) {
        (false, false) => picture.into_luma8().into(),
        (false, true) => picture.into_rgb8().into(),
        (true, _) => {
            let picture = picture.into_rgba8();
            let flat = RgbImage::from_fn(picture.width(), picture.height(), |x, y| {
                let [red, green, blue, alpha] = picture.get_pixel(x, y).0;
                [red, green, blue].map(|value| on_white(value, alpha)).into()
            });
            flat.into()
        }
    }
}

/// What is transparent is often stored as black, which would hide black print.
pub fn on_white(value: u8, alpha: u8) -> u8 {
    255 - multiply(255 - value, alpha)
}

/// The product of two fractions of 255.
pub fn multiply(one: u8, other: u8) -> u8 {
    (u16::from(one) * u16::from(other) / 255) as u8
}
