//! The sheets of an Excel workbook of 2003 or earlier.

use std::io::{Cursor, Read};

use calamine::{Reader, SheetType, SheetVisible, Xls, XlsError, XlsOptions};

use super::Wanted;
use super::biff::Survey;
use super::worksheet::{Budget, Cell, Fault, MAX_CELLS, Merge, Worksheet};

pub fn read(bytes: &[u8], wanted: Wanted<'_>, budget: &mut Budget) -> Result<Vec<Worksheet>, Fault> {
    let survey = Survey::of(&stream(bytes)?, budget)?;
    let mut options = XlsOptions::default();
    options.max_cells = MAX_CELLS;
    let mut book = Xls::new_with_options(Cursor::new(bytes), options).map_err(|error| match error {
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
            sheet.merges = book.merge_cells_by_sheet_name(&tab.name)?.into_iter().map(Merge::from).collect();
        }
        sheets.push(sheet);
    }
    Ok(sheets)
}

fn stream(bytes: &[u8]) -> Result<Vec<u8>, Fault> {
    let mut file = cfb::CompoundFile::open(Cursor::new(bytes))?;
    let name = if file.is_stream("Workbook") { "Workbook" } else { "Book" };
    let mut stream = Vec::new();
    file.open_stream(name)?.take(bytes.len() as u64).read_to_end(&mut stream)?;
    Ok(stream)
}
