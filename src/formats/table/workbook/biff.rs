//! What calamine does not tell of an xls file: its number formats, its formulas without results, and how much
//! it expands to. The records are those of Microsoft's specification MS-XLS.

use std::collections::HashMap;

use encoding_rs::{UTF_16LE, WINDOWS_1252};

use super::worksheet::{Budget, Fault};

const FORMULA: u16 = 0x0006;
const EOF: u16 = 0x000A;
const FILE_PASS: u16 = 0x002F;
const CONTINUE: u16 = 0x003C;
const BOUND_SHEET: u16 = 0x0085;
const MUL_RK: u16 = 0x00BD;
const XF: u16 = 0x00E0;
const SST: u16 = 0x00FC;
const LABEL_SST: u16 = 0x00FD;
const RECALC_ID: u16 = 0x01C1;
const NUMBER: u16 = 0x0203;
const RK: u16 = 0x027E;
const FORMAT: u16 = 0x041E;
const BOF: u16 = 0x0809;

/// The formats below this id are built in. Their currency signs are those of whoever opens the file.
const FIRST_CUSTOM_FORMAT: u16 = 50;

#[derive(Default)]
pub struct Survey {
    /// In the workbook's order.
    pub sheets: Vec<Notes>,
    formats: HashMap<u16, String>,
    /// The id of each style's format.
    styles: Vec<u16>,
    /// In characters.
    string_lengths: Vec<u16>,
    /// A spreadsheet saved it, and not a library, which gives every formula an empty result.
    is_calculated: bool,
}

#[derive(Default)]
pub struct Notes {
    /// The style of each number, by row and column.
    styles: HashMap<(u32, u32), u16>,
    pub uncalculated: Vec<(u32, u32)>,
}

impl Survey {
    pub fn of(stream: &[u8], budget: &Budget) -> Result<Self, Fault> {
        let mut survey = Self::default();
        let mut starts = Vec::new();
        let is_biff8 = word(stream, 4) == Some(0x0600);
        let mut globals = records(stream).take_while(|(kind, _)| *kind != EOF).peekable();
        while let Some((kind, data)) = globals.next() {
            match kind {
                FILE_PASS => return Err(Fault::Locked),
                RECALC_ID => survey.is_calculated = true,
                BOUND_SHEET => starts.extend(long(data, 0)),
                XF => survey.styles.extend(word(data, 2)),
                FORMAT => survey.formats.extend(word(data, 0).zip(format_code(data, is_biff8))),
                SST => {
                    let more = std::iter::from_fn(|| Some(globals.next_if(|it| it.0 == CONTINUE)?.1));
                    let mut strings = Strings { rest: data.get(8..).unwrap_or_default(), more };
                    survey.string_lengths = std::iter::from_fn(|| strings.skip_one()).collect();
                }
                _ => {}
            }
        }
        let mut spent = Spent::default();
        for start in starts {
            let notes = survey.sheet(stream.get(start..).unwrap_or_default(), &mut spent);
            survey.sheets.push(notes.ok_or_else(|| Fault::damaged("a sheet has no end"))?);
            budget.allows(spent.cells, spent.text)?;
            if spent.bytes > stream.len() {
                return Err(Fault::damaged("its sheets overlap"));
            }
        }
        Ok(survey)
    }

    pub fn format(&self, notes: &Notes, at: (u32, u32)) -> Option<&str> {
        match *self.styles.get(usize::from(*notes.styles.get(&at)?))? {
            2 | 4 => Some("0.00"),
            9 | 10 => Some("0%"),
            id @ FIRST_CUSTOM_FORMAT.. => self.formats.get(&id).map(String::as_str),
            _ => None,
        }
    }

    fn sheet(&self, stream: &[u8], spent: &mut Spent) -> Option<Notes> {
        let mut notes = Notes::default();
        // A chart within a sheet has a beginning and an end of its own.
        let mut depth = 0;
        for (kind, data) in records(stream) {
            spent.bytes += 4 + data.len();
            let at = || Some((u32::from(word(data, 0)?), u32::from(word(data, 2)?)));
            match (kind, depth) {
                (BOF, _) => depth += 1,
                (EOF, ..=1) => return Some(notes),
                (EOF, _) => depth -= 1,
                (LABEL_SST, 1) => {
                    spent.cells += 1;
                    spent.text += usize::from(*self.string_lengths.get(long(data, 6)?)?);
                }
                (NUMBER | RK | FORMULA, 1) => {
                    spent.cells += 1;
                    notes.styles.insert(at()?, word(data, 4)?);
                    let is_empty_result = matches!(data.get(6..14), Some([3, .., 0xFF, 0xFF]));
                    if kind == FORMULA && is_empty_result && !self.is_calculated {
                        notes.uncalculated.push(at()?);
                    }
                }
                (MUL_RK, 1) => {
                    let (row, first) = at()?;
                    for (column, number) in (first..).zip(data.get(4..)?.as_chunks::<6>().0) {
                        spent.cells += 1;
                        notes.styles.insert((row, column), word(number, 0)?);
                    }
                }
                _ => {}
            }
        }
        None
    }
}

#[derive(Default)]
struct Spent {
    bytes: usize,
    cells: usize,
    text: usize,
}

/// The table of shared strings, which runs on from record to record.
struct Strings<'a, More> {
    rest: &'a [u8],
    more: More,
}

impl<'a, More: Iterator<Item = &'a [u8]>> Strings<'a, More> {
    /// Gives the length of the string that it passes over.
    fn skip_one(&mut self) -> Option<u16> {
        let length = self.number(2)?;
        let flags = self.number(1)?;
        let runs = if flags & 8 == 0 { 0 } else { self.number(2)? };
        let phonetic = if flags & 4 == 0 { 0 } else { self.number(4)? };
        let mut left = length;
        let mut width = 1 + (flags & 1);
        while left * width > self.rest.len() {
            // Each record says anew whether its characters have one byte or two.
            left -= self.rest.len() / width;
            self.rest = self.more.next()?;
            width = 1 + (self.number(1)? & 1);
        }
        self.rest = self.rest.get(left * width..)?;
        (0..runs * 4 + phonetic).try_for_each(|_| self.number(1).map(drop))?;
        length.try_into().ok()
    }

    fn number(&mut self, bytes: usize) -> Option<usize> {
        (0..bytes).try_fold(0, |number, place| {
            while self.rest.is_empty() {
                self.rest = self.more.next()?;
            }
            Some(number | usize::from(*self.rest.split_off_first()?) << (8 * place))
        })
    }
}

fn records(mut stream: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    std::iter::from_fn(move || {
        let kind = word(stream, 0)?;
        let length = word(stream, 2)?;
        let data;
        (data, stream) = stream.get(4..)?.split_at_checked(length.into())?;
        Some((kind, data))
    })
}

fn format_code(record: &[u8], is_biff8: bool) -> Option<String> {
    let is_wide = is_biff8 && record.get(4)? & 1 == 1;
    let encoding = if is_wide { UTF_16LE } else { WINDOWS_1252 };
    Some(encoding.decode_without_bom_handling(record.get(if is_biff8 { 5 } else { 3 }..)?).0.into_owned())
}

fn word(data: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_le_bytes(*data.get(at..)?.first_chunk()?))
}

fn long(data: &[u8], at: usize) -> Option<usize> {
    u32::from_le_bytes(*data.get(at..)?.first_chunk()?).try_into().ok()
}
