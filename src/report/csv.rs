//! CSV for an outbox, as the route's ERP wants it, with no cell that a spreadsheet would run.

use std::io::{self, Write};

use encoding_rs::{EncoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::style::{CsvStyle, Style};
use super::wording::one_line;
use crate::formats::table::guard;

pub type WriteRow<'a> = dyn FnMut(&mut dyn Iterator<Item = String>) -> io::Result<()> + 'a;

impl Style {
    pub fn table(&self, rows: &[Vec<String>]) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.csv.write(&mut bytes, |write_row| {
            rows.iter().try_for_each(|row| write_row(&mut row.iter().cloned()))
        })?;
        Ok(bytes)
    }
}

impl CsvStyle {
    pub fn write(
        &self,
        out: &mut dyn Write,
        rows: impl FnOnce(&mut WriteRow<'_>) -> io::Result<()>,
    ) -> io::Result<()> {
        let write_utf8 = |out: &mut dyn Write| {
            let mut csv = csv::WriterBuilder::new()
                .delimiter(self.delimiter)
                .terminator(self.line_end)
                .from_writer(out);
            // An old ERP reads line by line, so a cell never spans two.
            rows(&mut |cells| Ok(csv.write_record(cells.map(|cell| guard(&one_line(&cell)).into_owned()))?))?;
            csv.flush()
        };
        if self.encoding == UTF_8 {
            out.write_all(if self.bom { "\u{feff}".as_bytes() } else { b"" })?;
            return write_utf8(out);
        }
        let mut utf8 = Vec::new();
        write_utf8(&mut utf8)?;
        out.write_all(&encode(&String::from_utf8_lossy(&utf8), self.encoding))
    }
}

/// A character that the encoding lacks becomes `?`.
fn encode(text: &str, encoding: &'static Encoding) -> Vec<u8> {
    if encoding == UTF_16LE || encoding == UTF_16BE {
        let bytes = if encoding == UTF_16LE { u16::to_le_bytes } else { u16::to_be_bytes };
        return [0xfeff].into_iter().chain(text.encode_utf16()).flat_map(bytes).collect();
    }
    let (mut encoder, mut rest, mut bytes) = (encoding.new_encoder(), text, Vec::new());
    loop {
        bytes.reserve(rest.len() + 16);
        let (result, read) = encoder.encode_from_utf8_to_vec_without_replacement(rest, &mut bytes, true);
        rest = rest.get(read..).unwrap_or_default();
        match result {
            EncoderResult::InputEmpty => return bytes,
            EncoderResult::Unmappable(_) => bytes.push(b'?'),
            EncoderResult::OutputFull => {}
        }
    }
}
