//! Unpacks a TIFF page's strips or tiles, and lays them side by side.

use std::borrow::Cow;
use std::io::Read;

use flate2::read::ZlibDecoder;
use weezl::{BitOrder, LzwStatus};
use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::color::from_ycbcr;
use super::directory::Tag;
use super::error::{ConvertError, unsupported};
use super::fax;
use super::jpeg::Jpeg;
use super::limits::refuse_too_large;
use super::page::{Colors, Compression, Page};

pub struct Unpacked {
    /// One plane after another, with each row in whole bytes.
    pub bytes: Vec<u8>,
    /// The lines of a fax that had to be filled in.
    pub lost_lines: usize,
}

/// One chunk, unpacked.
struct Rows {
    bytes: Vec<u8>,
    stride: usize,
    lost_lines: usize,
}

pub fn unpack(page: &Page<'_>) -> Result<Unpacked, ConvertError> {
    let height = page.height as usize;
    let chunk_height = page.chunk_height as usize;
    let stride = page.row_bytes(page.width);
    let chunk_stride = page.row_bytes(page.chunk_width);
    let mut unpacked = Unpacked { bytes: vec![0; stride * height * page.planes], lost_lines: 0 };
    let planes = unpacked.bytes.chunks_exact_mut(stride * height);
    for (plane, chunks) in planes.zip(page.chunks.chunks(page.chunks_per_plane())) {
        let bands = plane.chunks_mut(stride.saturating_mul(chunk_height));
        for (band, chunks) in bands.zip(chunks.chunks(page.chunks_across())) {
            for (column, chunk) in chunks.iter().enumerate() {
                let packed = page.directory.file.get(chunk.clone()).unwrap_or_default();
                let rows = rows(page, packed, band.len() / stride)?;
                unpacked.lost_lines += rows.lost_lines;
                let left = column * chunk_stride;
                let length = chunk_stride.min(stride - left);
                let mut sources = rows.bytes.chunks_exact(rows.stride);
                for row in band.chunks_exact_mut(stride) {
                    let source = sources.next().and_then(|source| source.get(..length));
                    let (source, target) =
                        source.zip(row.get_mut(left..left + length)).ok_or(ConvertError::Damaged)?;
                    target.copy_from_slice(source);
                }
            }
        }
    }
    if unpacked.lost_lines > height * page.chunks_across() / fax::LINES_PER_LOST_LINE {
        return Err(unsupported(format!("{} lines of a page are damaged or missing", unpacked.lost_lines)));
    }
    Ok(unpacked)
}

/// The first `count` rows, or fewer if the data is damaged.
fn rows(page: &Page<'_>, packed: &[u8], count: usize) -> Result<Rows, ConvertError> {
    let stride = page.row_bytes(page.chunk_width);
    let size = stride * count;
    let mut packed = Cow::Borrowed(packed);
    if page.directory.number(Tag::FillOrder)? == Some(2) && !page.is_jpeg() {
        packed = packed.iter().map(|byte| byte.reverse_bits()).collect();
    }
    let mut bytes = match page.compression {
        Compression::Jpeg | Compression::OldJpeg => return jpeg(page, &packed),
        Compression::Fax(kind) => {
            let fax::Lines { bits, lost } = fax::decode(kind, packed.into_owned(), page.chunk_width, count)?;
            return Ok(Rows { bytes: bits, stride, lost_lines: lost });
        }
        Compression::None => packed.into_owned(),
        Compression::Lzw => lzw(&packed, size),
        Compression::PackBits => pack_bits(&packed, size),
        Compression::Deflate => {
            let mut bytes = vec![0; size];
            ZlibDecoder::new(&*packed).read_exact(&mut bytes).map_err(|_| ConvertError::Damaged)?;
            bytes
        }
    };
    match (page.directory.number(Tag::Predictor)?, page.bits) {
        (None | Some(1), _) => {}
        (Some(2), 8 | 16) => {
            for row in bytes.chunks_exact_mut(stride) {
                add_up(page, row);
            }
        }
        _ => return Err(unsupported("its predictor is of a rare kind")),
    }
    Ok(Rows { bytes, stride, lost_lines: 0 })
}

fn lzw(mut packed: &[u8], size: usize) -> Vec<u8> {
    // Before TIFF 6.0 the bits were packed from the other end, which shows in the first code.
    let mut decoder = match packed {
        [0, second, ..] if second & 1 == 1 => weezl::decode::Decoder::new(BitOrder::Lsb, 8),
        _ => weezl::decode::Decoder::with_tiff_size_switch(BitOrder::Msb, 8),
    };
    let mut bytes = vec![0; size];
    let mut filled = 0;
    while let Some(room) = bytes.get_mut(filled..).filter(|room| !room.is_empty()) {
        let step = decoder.decode_bytes(packed, room);
        packed = packed.get(step.consumed_in..).unwrap_or_default();
        filled += step.consumed_out;
        match step.status {
            Ok(LzwStatus::Ok) => {}
            Ok(_) if step.consumed_in + step.consumed_out > 0 => {}
            _ => break,
        }
    }
    bytes.truncate(filled);
    bytes
}

fn pack_bits(mut packed: &[u8], size: usize) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(size);
    while let [header, rest @ ..] = packed
        && bytes.len() < size
    {
        let header = usize::from(*header);
        let length = if header < 128 { header + 1 } else { usize::from(header > 128) };
        let Some((run, rest)) = rest.split_at_checked(length) else { break };
        let times = if header > 128 { 257 - header } else { 1 };
        bytes.extend(run.iter().cycle().take(length * times));
        packed = rest;
    }
    bytes
}

/// Undoes the horizontal predictor: each sample is stored as its difference from that of the pixel before.
fn add_up(page: &Page<'_>, row: &mut [u8]) {
    let size = page.bits / 8;
    let is_little_endian = page.directory.is_little_endian();
    let mut sums = vec![0_u16; page.samples / page.planes];
    for pixel in row.chunks_exact_mut(size * sums.len()) {
        for (sample, sum) in pixel.chunks_exact_mut(size).zip(&mut sums) {
            let (high, low) = match sample {
                [low, high] if is_little_endian => (Some(high), low),
                [high, low] => (Some(high), low),
                [only] => (None, only),
                _ => continue,
            };
            *sum = sum.wrapping_add(u16::from_be_bytes([high.as_deref().copied().unwrap_or(0), *low]));
            let [sum_high, sum_low] = sum.to_be_bytes();
            *low = sum_low;
            if let Some(high) = high {
                *high = sum_high;
            }
        }
    }
}

/// Three colours come out as RGB.
fn jpeg(page: &Page<'_>, packed: &[u8]) -> Result<Rows, ConvertError> {
    // The tables that a page's chunks share are a JPEG without a picture.
    let whole = match page.directory.bytes(Tag::JpegTables)?.strip_suffix(b"\xFF\xD9") {
        Some(tables) => [tables, packed.get(2..).unwrap_or_default()].concat(),
        None => packed.to_vec(),
    };
    let jpeg = Jpeg::read(&whole);
    let frame = jpeg.frame.as_ref().ok_or(ConvertError::Damaged)?;
    let mended = jpeg.mended()?;
    let samples = page.samples / page.planes;
    if frame.components.len() != samples {
        return Err(unsupported("a page's JPEG has other colours than its tags say"));
    }

    let options = DecoderOptions::default().set_max_width(usize::MAX).set_max_height(usize::MAX);
    let mut decoder = JpegDecoder::new_with_options(ZCursor::new(&*mended), options);
    decoder.decode_headers().map_err(unsupported)?;
    let (width, height) =
        decoder.dimensions().filter(|(width, _)| *width > 0).ok_or(ConvertError::Damaged)?;
    // Its size is its own, and must not make a small strip cost as much as a page.
    refuse_too_large((width as u32, height as u32), (width * height * samples) as u64)?;
    if width > page.chunk_width as usize + 64 || height > 2 * page.chunk_height as usize + 64 {
        return Err(unsupported("a page's JPEG is larger than its tags say"));
    }
    if let Some(stored) = decoder.input_colorspace() {
        decoder.set_options(options.jpeg_set_out_colorspace(stored));
    }
    let mut bytes = decoder.decode().map_err(unsupported)?;
    let by_tags = page.colors == Colors::YCbCr || page.compression == Compression::OldJpeg;
    if samples == 3 && jpeg.is_ycbcr().unwrap_or(by_tags) {
        for pixel in bytes.as_chunks_mut().0 {
            *pixel = from_ycbcr(*pixel);
        }
    }
    Ok(Rows { bytes, stride: width * samples, lost_lines: 0 })
}
