//! A black and white page in CCITT Group 4, which a PDF can hold as it is.

use fax::encoder::Encoder;
use fax::{Color, VecWriter};
use hayro_ccitt::{DecodeSettings, EncodingMode};
use tiff::decoder::ChunkType;
use tiff::tags::Tag;

use super::error::{ConvertError, unsupported};
use super::page::{Page, Reader, number, tiff_error};

const HUFFMAN: u16 = 2;
const GROUP_3: u16 = 3;
const GROUP_4: u16 = 4;
pub const COMPRESSIONS: [u16; 3] = [HUFFMAN, GROUP_3, GROUP_4];

const T4_OPTIONS: Tag = Tag::Unknown(292);

/// Joins a page's strips into one stream. Decoding them also shows that every line is there.
pub fn recode(reader: &mut Reader<'_>, page: &Page, file: &[u8]) -> Result<Vec<u8>, ConvertError> {
    if !page.is_bilevel() || reader.get_chunk_type() != ChunkType::Strip {
        return Err(unsupported("it is a fax in tiles or in colour"));
    }
    let encoding = match page.compression {
        GROUP_4 => EncodingMode::Group4,
        GROUP_3 if number(reader, T4_OPTIONS, 0).map_err(tiff_error)? & 1 == 1 => EncodingMode::Group3_2D,
        _ => EncodingMode::Group3_1D,
    };
    let mut lines = Lines::new(page.width);
    for (index, strip) in (0..).zip(&page.strips) {
        let rows = reader.chunk_data_dimensions(index).1;
        let settings = DecodeSettings {
            columns: page.width,
            rows,
            end_of_block: true,
            end_of_line: false,
            rows_are_byte_aligned: page.compression == HUFFMAN,
            encoding,
            strict: true,
            cancel: None,
        };
        let expected = lines.count + rows;
        // Bytes after a strip's last line do not matter, so the count of lines is checked and not the result.
        _ = hayro_ccitt::decode(file.get(strip.clone()).unwrap_or_default(), &mut lines, &settings);
        if lines.count != expected {
            return Err(unsupported(format!("line {} of a page is damaged or missing", lines.count + 1)));
        }
    }
    Ok(lines.finish())
}

/// `bits` has 1 for white, and each row in whole bytes.
pub fn encode(bits: &[u8], width: u32) -> Vec<u8> {
    let mut lines = Lines::new(width);
    for row in bits.chunks(width.div_ceil(8) as usize) {
        let colors = fax::slice_bits(row).map(|is_white| if is_white { Color::White } else { Color::Black });
        lines.push(colors.take(width as usize));
    }
    lines.finish()
}

struct Lines {
    encoder: Encoder<VecWriter>,
    width: u32,
    count: u32,
}

impl Lines {
    fn new(width: u32) -> Self {
        Self { encoder: Encoder::new(VecWriter::new()), width, count: 0 }
    }

    fn push(&mut self, colors: impl Iterator<Item = Color>) {
        let Ok(()) = self.encoder.encode_line(colors, self.width);
        self.count += 1;
    }

    fn finish(self) -> Vec<u8> {
        let Ok(writer) = self.encoder.finish();
        writer.finish()
    }
}

impl hayro_ccitt::Decoder for Lines {
    fn push_row(&mut self, changes: &[u32]) {
        self.push(fax::decoder::pels(changes, self.width));
    }
}
