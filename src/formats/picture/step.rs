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
    pub fn scale(self, picture: &DynamicImage) -> DynamicImage {
        let width = f64::from(picture.width());
        let height = f64::from(picture.height());
        // A JPEG's sides are counted in 16 bits.
        let by = (f64::from(self.pixels) / (width * height)).sqrt().min(65_000.0 / width.max(height));
        if by >= 1.0 {
            return picture.clone();
        }
        picture.thumbnail_exact((width * by).max(1.0) as u32, (height * by).max(1.0) as u32)
    }

    pub fn compress(self, picture: &DynamicImage) -> Result<Vec<u8>, ConvertError> {
        let mut bytes = Vec::new();
        picture
            .write_with_encoder(JpegEncoder::new_with_quality(&mut bytes, self.quality))
            .map_err(unsupported)?;
        Ok(bytes)
    }
}
