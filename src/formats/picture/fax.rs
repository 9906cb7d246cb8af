//! Black and white lines in the codes of CCITT.

use fax::encoder::Encoder;
use fax::{Color, VecWriter};
use hayro_ccitt::{DecodeSettings, EncodingMode};

use super::error::{ConvertError, unsupported};
use super::page::Fax;

/// A page may lose one line in so many.
pub const LINES_PER_LOST_LINE: usize = 50;
/// More lines than these in a row could hold a line of print.
const MAX_LOST_TOGETHER: usize = 8;

pub struct Lines {
    /// 1 for black, and each row in whole bytes.
    pub bits: Vec<u8>,
    /// How many were filled in: a damaged one from the line above it, as a fax machine does, and a missing one white.
    pub lost: usize,
}

struct Sink {
    bits: Vec<u8>,
    width: u32,
}

pub fn decode(kind: Fax, mut data: Vec<u8>, width: u32, count: usize) -> Result<Lines, ConvertError> {
    let encoding = match kind {
        Fax::Huffman | Fax::Group3 => EncodingMode::Group3_1D,
        Fax::Group3TwoDimensional => EncodingMode::Group3_2D,
        Fax::Group4 => EncodingMode::Group4,
    };
    let run = |data: &[u8], sink: &mut Sink| {
        let before = sink.count();
        let settings = DecodeSettings {
            columns: width,
            rows: (count - before) as u32,
            end_of_block: true,
            end_of_line: false,
            rows_are_byte_aligned: kind == Fax::Huffman,
            encoding,
            strict: true,
            cancel: None,
        };
        // Bytes after the last line do not matter, so the lines are counted and the result is not checked.
        _ = hayro_ccitt::decode(data, sink, &settings);
        sink.count() - before
    };
    let mut sink = Sink { bits: Vec::new(), width };
    let mut line = run(&data, &mut sink);
    let mut lost = 0;

    // Only Group 3 has a mark before each line, from which decoding can start again.
    if sink.count() < count && matches!(kind, Fax::Group3 | Fax::Group3TwoDimensional) {
        let marks = line_marks(&data);
        let mut lost_together = 0;
        while let Some(&mark) = marks.get(line)
            && sink.count() < count
        {
            let is_self_contained = kind == Fax::Group3 || bit(&data, mark + MARK_LENGTH);
            let decoded = if is_self_contained { run(from_bit(&mut data, mark), &mut sink) } else { 0 };
            if decoded == 0 {
                sink.repeat_last();
                lost += 1;
            }
            lost_together = if decoded == 0 { lost_together + 1 } else { 0 };
            if lost_together > MAX_LOST_TOGETHER {
                return Err(unsupported(format!(
                    "the lines around line {} of a page are damaged",
                    sink.count()
                )));
            }
            line += decoded.max(1);
        }
    }
    lost += count.saturating_sub(sink.count());
    sink.bits.resize(count * sink.stride(), 0);
    Ok(Lines { bits: sink.bits, lost })
}

/// Eleven zeros and a one.
const MARK_LENGTH: usize = 12;

/// The bit at which each end-of-line mark starts.
fn line_marks(data: &[u8]) -> Vec<usize> {
    let mut marks = Vec::new();
    let mut zeros = 0;
    for at in 0..data.len() * 8 {
        if !bit(data, at) {
            zeros += 1;
            continue;
        }
        if zeros + 1 >= MARK_LENGTH {
            marks.push(at + 1 - MARK_LENGTH);
        }
        zeros = 0;
    }
    marks
}

fn bit(data: &[u8], at: usize) -> bool {
    data.get(at / 8).is_some_and(|byte| byte & (0x80 >> (at % 8)) != 0)
}

/// The bits before it in its byte become zeros, which may pad a mark.
fn from_bit(data: &mut [u8], at: usize) -> &[u8] {
    let rest = data.get_mut(at / 8..).unwrap_or_default();
    if let Some(first) = rest.first_mut() {
        *first &= 0xFF >> (at % 8);
    }
    rest
}

/// In Group 4, which a PDF can hold. `bits` has 1 for white, and each row in whole bytes.
pub fn encode(bits: &[u8], width: u32) -> Vec<u8> {
    let mut encoder = Encoder::new(VecWriter::new());
    for row in bits.chunks(width.div_ceil(8) as usize) {
        let colors = fax::slice_bits(row).map(|is_white| if is_white { Color::White } else { Color::Black });
        let Ok(()) = encoder.encode_line(colors.take(width as usize), width);
    }
    let Ok(writer) = encoder.finish();
    writer.finish()
}

impl Sink {
    fn stride(&self) -> usize {
        self.width.div_ceil(8) as usize
    }

    fn count(&self) -> usize {
        self.bits.len() / self.stride()
    }

    fn repeat_last(&mut self) {
        match self.bits.len().checked_sub(self.stride()) {
            Some(last) => self.bits.extend_from_within(last..),
            None => self.bits.resize(self.stride(), 0),
        }
    }
}

impl hayro_ccitt::Decoder for Sink {
    fn push_row(&mut self, changes: &[u32]) {
        let mut row = vec![0; self.stride()];
        for run in changes.chunks(2) {
            let start = run.first().copied().unwrap_or(self.width);
            let end = run.get(1).copied().unwrap_or(self.width).min(self.width);
            for x in start..end {
                if let Some(byte) = row.get_mut(x as usize / 8) {
                    *byte |= 0x80 >> (x % 8);
                }
            }
        }
        self.bits.append(&mut row);
    }
}
