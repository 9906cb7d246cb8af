//! What calamine does not tell of an xls file: its number formats, its formulas without results, its hidden
//! rows, and how much it expands to. The records are those of Microsoft's specification MS-XLS.

use std::collections::HashMap;

use encoding_rs::{UTF_16LE, WINDOWS_1252};

use super::number_format;
use super::worksheet::{Budget, Fault};

const FORMULA: u16 = 0x0006;
pub const EOF: u16 = 0x000A;
const FILE_PASS: u16 = 0x002F;
const CONTINUE: u16 = 0x003C;
const CODE_PAGE: u16 = 0x0042;
const WRITER: u16 = 0x005C;
const UNCALCULATED: u16 = 0x005E;
const BOUND_SHEET: u16 = 0x0085;
const FILTER_MODE: u16 = 0x009B;
const AUTO_FILTER_INFO: u16 = 0x009D;
const MUL_RK: u16 = 0x00BD;
const XF: u16 = 0x00E0;
const INTERFACE_END: u16 = 0x00E2;
const SST: u16 = 0x00FC;
const LABEL_SST: u16 = 0x00FD;
const RECALC_ID: u16 = 0x01C1;
pub const DIMENSIONS: u16 = 0x0200;
pub const BLANK: u16 = 0x0201;
pub const NUMBER: u16 = 0x0203;
pub const LABEL: u16 = 0x0204;
const ROW: u16 = 0x0208;
const RK: u16 = 0x027E;
const FORMAT: u16 = 0x041E;
pub const BOF: u16 = 0x0809;

/// The formats below this id are built in.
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
    /// A spreadsheet saved it, and not a library, which gives every formula an empty result or 0.
    is_calculated: bool,
    /// JExcelAPI works out no formula, and stores a number that could be a result.
    is_by_jexcelapi: bool,
    /// It is of Excel 97 or later.
    pub is_unicode: bool,
    pub has_code_page: bool,
}

#[derive(Default)]
pub struct Notes {
    /// The style of each number, by row and column.
    styles: HashMap<(u32, u32), u16>,
    pub uncalculated: Vec<(u32, u32)>,
    /// From 0.
    pub hidden_rows: Vec<u32>,
    pub has_filter: bool,
    /// The sheet says that it was saved before it was calculated.
    is_stale: bool,
}

impl Survey {
    pub fn of(stream: &[u8], budget: &Budget) -> Result<Self, Fault> {
        let mut survey = Self::default();
        let mut starts = Vec::new();
        survey.is_unicode = word(stream, 4) == Some(0x0600);
        let mut globals = records(stream).take_while(|(kind, _)| *kind != EOF).peekable();
        while let Some((kind, data)) = globals.next() {
            match kind {
                FILE_PASS => return Err(Fault::Locked),
                RECALC_ID => survey.is_calculated = true,
                WRITER => survey.is_by_jexcelapi = memchr::memmem::find(data, b"Java Excel API").is_some(),
                CODE_PAGE => survey.has_code_page = true,
                BOUND_SHEET => starts.extend(long(data, 0)),
                XF => survey.styles.extend(word(data, 2)),
                FORMAT => survey.formats.extend(word(data, 0).zip(format_code(data, survey.is_unicode))),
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
            id @ FIRST_CUSTOM_FORMAT.. => self.formats.get(&id).map(String::as_str),
            id => number_format::built_in(id.into()),
        }
    }

    /// Whether what a formula's record holds only stands in for a result.
    fn is_stand_in(&self, formula: &[u8], notes: &Notes) -> bool {
        let is_empty_or_zero =
            matches!(formula.get(6..14), Some([3, .., 0xFF, 0xFF])) || float(formula, 6) == Some(0.0);
        let is_to_calculate_on_load = word(formula, 14).is_some_and(|flags| flags & 2 != 0);
        self.is_by_jexcelapi
            || is_empty_or_zero && (!self.is_calculated || notes.is_stale || is_to_calculate_on_load)
    }

    fn sheet(&self, stream: &[u8], spent: &mut Spent) -> Option<Notes> {
        let mut notes = Notes::default();
        // A chart within a sheet has a beginning and an end of its own.
        let mut depth = 0;
        for (kind, data) in records(stream) {
            spent.bytes += 4 + data.len();
            let at = || position(data);
            match (kind, depth) {
                (BOF, _) => depth += 1,
                (EOF, ..=1) => return Some(notes),
                (EOF, _) => depth -= 1,
                (UNCALCULATED, 1) => notes.is_stale = true,
                (FILTER_MODE | AUTO_FILTER_INFO, 1) => notes.has_filter = true,
                (ROW, 1) if word(data, 12).is_some_and(|flags| flags & 0x20 != 0) => {
                    notes.hidden_rows.push(at()?.0)
                }
                (LABEL_SST, 1) => {
                    spent.cells += 1;
                    spent.text += usize::from(*self.string_lengths.get(long(data, 6)?)?);
                }
                (NUMBER | RK | FORMULA, 1) => {
                    spent.cells += 1;
                    notes.styles.insert(at()?, word(data, 4)?);
                    if kind == FORMULA && self.is_stand_in(data, &notes) {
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

/// Whether the stream begins with a worksheet, and not with the workbook that lists the sheets.
pub fn is_lone_sheet(stream: &[u8]) -> bool {
    word(stream, 6) == Some(0x0010)
}

/// calamine panics at a `CONTINUE` record without data. Each becomes a record that means nothing, at the end of
/// the workbook's own records, so that the sheets stay where the workbook says that they are.
pub fn drop_empty_continuations(stream: &mut [u8]) {
    let mut kept = Vec::new();
    let mut dropped = 0;
    for (kind, data) in records(stream).take_while(|(kind, _)| *kind != EOF) {
        if kind == CONTINUE && data.is_empty() {
            dropped += 1;
        } else {
            kept.extend(kind.to_le_bytes());
            kept.extend((data.len() as u16).to_le_bytes());
            kept.extend(data);
        }
    }
    kept.extend(u32::from(INTERFACE_END).to_le_bytes().repeat(dropped));
    if let Some(start) = stream.get_mut(..kept.len()) {
        start.copy_from_slice(&kept);
    }
}

/// A cell's row and column, from 0.
pub fn position(record: &[u8]) -> Option<(u32, u32)> {
    Some((word(record, 0)?.into(), word(record, 2)?.into()))
}

pub fn float(data: &[u8], at: usize) -> Option<f64> {
    Some(f64::from_le_bytes(*data.get(at..)?.first_chunk()?))
}

pub fn records(mut stream: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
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
