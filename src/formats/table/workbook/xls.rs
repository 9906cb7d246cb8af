//! The sheets of an Excel workbook of 2003 or earlier.

use std::io::{Cursor, Write};

use calamine::{Reader, SheetType, SheetVisible, Xls, XlsError, XlsOptions};

use super::Wanted;
use super::biff::{self, Survey};
use super::worksheet::{Budget, Cell, Fault, MAX_CELLS, Merge, Worksheet};
use crate::formats::compound;
use crate::formats::text::{self, Charset};

/// `encoding` is the route's. It matters only before Excel 97, which brought Unicode.
pub fn read(
    bytes: &[u8],
    encoding: Option<Charset>,
    wanted: Wanted<'_>,
    budget: &mut Budget,
) -> Result<Vec<Worksheet>, Fault> {
    let mut stream = match bytes {
        [0xD0, ..] => compound::stream(bytes, &["Workbook", "Book"])
            .ok_or_else(|| Fault::damaged("its sheets cannot be found"))?,
        _ => bytes.to_vec(),
    };
    if biff::is_lone_sheet(&stream) {
        return Ok(vec![read_lone_sheet(&stream, encoding, budget)?]);
    }
    biff::drop_empty_continuations(&mut stream);
    let survey = Survey::of(&stream, budget)?;
    let mut options = XlsOptions::default();
    options.max_cells = MAX_CELLS;
    if !survey.is_unicode {
        let usual = if survey.has_code_page { None } else { Some(1252) };
        options.force_codepage = encoding.and_then(Charset::windows_number).or(usual);
    }
    let mut book = Xls::new_with_options(wrapped(&stream)?, options).map_err(|error| match error {
        XlsError::CellLimitExceeded { .. } => Fault::too_many_cells(),
        other => other.into(),
    })?;
    let tabs = book.sheets_metadata().to_vec();
    let mut sheets = Vec::new();
    for (tab, notes) in tabs.iter().zip(&survey.sheets).filter(|(tab, _)| tab.typ == SheetType::WorkSheet) {
        let mut sheet = Worksheet::new(&tab.name, tab.visible != SheetVisible::Visible);
        if wanted(&sheet.name, sheet.hidden) {
            let range = book.worksheet_range(&tab.name)?;
            let (top, left) = range.start().unwrap_or_default();
            for (row, column, data) in range.used_cells() {
                let at = (top + row as u32, left + column as u32);
                sheet.put(at, Cell::of(data.clone(), survey.format(notes, at)), budget)?;
            }
            for at in &notes.uncalculated {
                sheet.put(*at, Cell::Uncalculated, budget)?;
            }
            for row in &notes.hidden_rows {
                sheet.hide(row + 1);
            }
            sheet.has_filter = notes.has_filter;
            sheet.merges = book.merge_cells_by_sheet_name(&tab.name)?.into_iter().map(Merge::from).collect();
        }
        sheets.push(sheet);
    }
    Ok(sheets)
}

/// calamine takes only a whole compound file, and only one that the cfb crate opens.
fn wrapped(stream: &[u8]) -> Result<Cursor<Vec<u8>>, Fault> {
    let mut file = cfb::CompoundFile::create(Cursor::new(Vec::new()))?;
    let mut inner = file.create_stream("Workbook")?;
    inner.write_all(stream)?;
    inner.flush()?;
    drop(inner);
    Ok(Cursor::new(file.into_inner().into_inner()))
}

/// Many web applications write an "xls" that is one sheet of texts and numbers, with no workbook around it.
fn read_lone_sheet(
    stream: &[u8],
    encoding: Option<Charset>,
    budget: &mut Budget,
) -> Result<Worksheet, Fault> {
    let mut sheet = Worksheet::new("Sheet1", false);
    for (kind, data) in biff::records(stream) {
        let cell = match kind {
            biff::BOF | biff::DIMENSIONS | biff::BLANK => continue,
            biff::EOF => return Ok(sheet),
            biff::LABEL => {
                let decoded = text::decode_as(data.get(8..).unwrap_or_default(), encoding);
                Cell::Text(decoded.map_err(|_| Fault::Encoding)?.text.into())
            }
            biff::NUMBER => Cell::Number(biff::float(data, 6).ok_or(Fault::Old)?, None),
            // With formats or formulas it is a real sheet of an early Excel, whose numbers may be dates.
            _ => return Err(Fault::Old),
        };
        sheet.put(biff::position(data).ok_or(Fault::Old)?, cell, budget)?;
    }
    Err(Fault::damaged("a sheet has no end"))
}
