//! The sizes and JPEG qualities at which a picture is tried until it fits.

use image::DynamicImage;
use image::codecs::jpeg::JpegEncoder;

use super::error::{ConvertError, unsupported};

/// Tried in turn. The last is about 150 dpi on A4, below which small print is lost.
pub const STEPS: [Step; 4] = [
    Step { pixels: 16_000_000, quality: 85 },
    Step { pixels: 9_000_000, quality: 75 },
    Step { pixels: 4_000_000, quality: 70 },
    Step { pixels: 2_200_000, quality: 60 },
];

#[derive(Clone, Copy)]
pub struct Step {
    pub pixels: u32,
    pub quality: u8,
}

impl Step {
    /// `pixel_shape` is how many times as high as wide the picture's pixels are. Those of the result are square.
    pub fn scale(self, picture: &DynamicImage, pixel_shape: f64) -> DynamicImage {
        let width = f64::from(picture.width()) / pixel_shape.sqrt();
        let height = f64::from(picture.height()) * pixel_shape.sqrt();
        // A JPEG's sides are counted in 16 bits.
        let by =
            (f64::from(self.pixels) / (width * height)).sqrt().min(65_000.0 / width.max(height)).min(1.0);
        let [width, height] = [width, height].map(|side| (side * by).max(1.0) as u32);
        if (width, height) == (picture.width(), picture.height()) {
            return picture.clone();
        }
        picture.thumbnail_exact(width, height)
    }

    pub fn compress(self, picture: &DynamicImage) -> Result<Vec<u8>, ConvertError> {
        let mut bytes = Vec::new();
        picture
            .write_with_encoder(JpegEncoder::new_with_quality(&mut bytes, self.quality))
            .map_err(unsupported)?;
        Ok(bytes)
    }
}
