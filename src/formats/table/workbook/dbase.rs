//! A dBase or FoxPro table as a sheet, with its fields' names as row 1.
//!
//! The dbase crate will not open a table without its memo file, which is never dropped with it.

use super::worksheet::{Budget, Cell, Fault, Worksheet};
use crate::formats::table::cell::Unfit;
use crate::formats::text::{self, Charset};
use crate::model::spelling::is_digits;

const DESCRIPTOR_SIZE: usize = 32;
const END_OF_FIELDS: u8 = 0x0D;
const DELETED: u8 = b'*';

struct Field {
    kind: u8,
    width: usize,
}

pub fn read(bytes: &[u8], encoding: Option<Charset>, budget: &mut Budget) -> Result<Worksheet, Fault> {
    let cut_short = || Fault::damaged("it has fewer records than it says");
    let header: &[u8; 32] = bytes.first_chunk().ok_or_else(cut_short)?;
    let count = u32::from_le_bytes([header[4], header[5], header[6], header[7]]) as usize;
    let start = usize::from(u16::from_le_bytes([header[8], header[9]]));
    let record_size = usize::from(u16::from_le_bytes([header[10], header[11]])).max(1);
    let encoding = encoding.or_else(|| code_page(header[29]));
    let decode = |bytes: &[u8]| match text::decode_as(bytes.trim_ascii(), encoding) {
        Ok(decoded) => Ok(Cell::Text(decoded.text.into())),
        Err(_) => Err(Fault::Encoding),
    };

    let mut sheet = Worksheet::new("Sheet1", false);
    let mut fields = Vec::new();
    let descriptors = bytes.get(header.len()..start).ok_or_else(cut_short)?.as_chunks::<DESCRIPTOR_SIZE>().0;
    for (column, descriptor) in (0..).zip(descriptors.iter().take_while(|it| it[0] != END_OF_FIELDS)) {
        let name = descriptor[..11].split(|byte| *byte == 0).next().unwrap_or_default();
        sheet.put((0, column), decode(name)?, budget)?;
        fields.push(Field { kind: descriptor[11], width: descriptor[16].into() });
    }
    if fields.iter().map(|field| field.width).sum::<usize>() + 1 != record_size {
        return Err(Fault::damaged("its fields do not fill its records"));
    }

    let size = count.checked_mul(record_size).ok_or_else(cut_short)?;
    let records = bytes.get(start..).and_then(|rest| rest.get(..size)).ok_or_else(cut_short)?;
    for (row, record) in (1..).zip(records.chunks(record_size).filter(|it| it.first() != Some(&DELETED))) {
        let mut rest = record.get(1..).unwrap_or_default();
        for (column, field) in (0..).zip(&fields) {
            let value = rest.split_off(..field.width).ok_or_else(cut_short)?;
            let cell = match typed(field.kind, value) {
                Some(cell) => cell,
                None => decode(value.split(|byte| *byte == 0).next().unwrap_or_default())?,
            };
            sheet.put((row, column), cell, budget)?;
        }
    }
    Ok(sheet)
}

/// `None` for what is read as text.
fn typed(kind: u8, value: &[u8]) -> Option<Cell> {
    let text = str::from_utf8(value).unwrap_or_default().trim_matches([' ', '\0']);
    Some(match kind {
        b'C' => return None,
        b'N' | b'F' => Cell::Number(text.parse().ok()?, None),
        b'D' if text.len() == 8 && is_digits(text) => {
            Cell::date(&format!("{}-{}-{}", text.get(..4)?, text.get(4..6)?, text.get(6..)?))
        }
        b'D' => return None,
        b'L' if matches!(text, "" | "?") => Cell::Empty,
        b'L' => Cell::truth(matches!(text, "T" | "t" | "Y" | "y")),
        b'I' if value.len() == 4 => Cell::Number(i32::from_le_bytes(*value.first_chunk()?).into(), None),
        b'B' if value.len() == 8 => Cell::Number(f64::from_le_bytes(*value.first_chunk()?), None),
        // Money, in ten-thousandths.
        b'Y' if value.len() == 8 => {
            Cell::Number(i64::from_le_bytes(*value.first_chunk()?) as f64 / 1e4, None)
        }
        _ if value.iter().all(|byte| matches!(byte, 0 | b' ')) => Cell::Empty,
        // Such as a memo, whose text is in another file.
        _ => Cell::Text(Unfit::Unread.mark("").into()),
    })
}

/// By the header's "language driver".
fn code_page(driver: u8) -> Option<Charset> {
    let label = match driver {
        0x01 | 0x1B => "cp437",
        0x02 | 0x10 | 0x1A => "cp850",
        0x03 | 0x57..=0x59 => "windows-1252",
        0x64 => "cp852",
        0x26 | 0x65 => "ibm866",
        0xC8 => "windows-1250",
        0xC9 => "windows-1251",
        0xCA => "windows-1254",
        0xCB => "windows-1253",
        _ => return None,
    };
    label.parse().ok()
}
