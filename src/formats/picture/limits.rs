//! Limits on what is unpacked, since a small file can claim any number of pixels.

use super::error::ConvertError;

pub const MAX_ORIGINAL: u64 = 128 << 20;
/// Of a photo or of one page.
pub const MAX_PIXELS: u64 = 110_000_000;
/// Of all pages together: 200 of A4 at 300 dpi.
const MAX_TOTAL_PIXELS: u64 = 2_000_000_000;
/// What the pixels of a photo or of one page may unpack to.
pub const MAX_UNPACKED: usize = 384 << 20;

pub fn refuse_too_large((width, height): (u32, u32), unpacked: u64) -> Result<(), ConvertError> {
    if u64::from(width) * u64::from(height) > MAX_PIXELS {
        Err(ConvertError::OverLimit(format!(
            "has {width} by {height} pixels, and the limit is {} million",
            MAX_PIXELS / 1_000_000
        )))
    } else if unpacked > MAX_UNPACKED as u64 {
        Err(ConvertError::OverLimit(format!("unpacks to more than {} MiB", MAX_UNPACKED >> 20)))
    } else {
        Ok(())
    }
}

pub fn refuse_too_many(total_pixels: u64) -> Result<(), ConvertError> {
    if total_pixels > MAX_TOTAL_PIXELS {
        return Err(ConvertError::OverLimit(format!(
            "has more than {} million pixels",
            MAX_TOTAL_PIXELS / 1_000_000
        )));
    }
    Ok(())
}
