//! The sheets of an Excel workbook of 2007 or later.

use std::io::Cursor;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use super::Wanted;
use super::worksheet::{Budget, Cell, Fault, Merge, Worksheet};

type Book<'a> = Xlsx<Cursor<&'a [u8]>>;

/// `index` is the text of `xl/workbook.xml`.
pub fn read(
    bytes: &[u8],
    index: &str,
    wanted: Wanted<'_>,
    budget: &mut Budget,
) -> Result<Vec<Worksheet>, Fault> {
    // A library that writes formulas cannot work them out. It stores 0, and asks the spreadsheet to do so.
    let zero_is_a_stand_in =
        ["1", "true"].iter().any(|yes| index.contains(&format!("fullCalcOnLoad=\"{yes}\"")));
    let mut book = Book::new(Cursor::new(bytes))?;
    let tabs = book.sheets_metadata().to_vec();
    let mut sheets = Vec::new();
    for tab in tabs.iter().filter(|tab| tab.typ == SheetType::WorkSheet) {
        let mut sheet = Worksheet::new(&tab.name, tab.visible != SheetVisible::Visible);
        if wanted(&sheet.name, sheet.hidden) {
            read_values(&mut book, &mut sheet, budget)?;
            mark_uncalculated(&mut book, &mut sheet, zero_is_a_stand_in, budget)?;
            sheet.merges = book.merge_cells_by_sheet_name(&tab.name)?.into_iter().map(Merge::from).collect();
        }
        sheets.push(sheet);
    }
    Ok(sheets)
}

/// Cell by cell: a whole range would be made dense, up to its farthest cell.
fn read_values(book: &mut Book<'_>, sheet: &mut Worksheet, budget: &mut Budget) -> Result<(), Fault> {
    let mut cells = book.worksheet_cells_reader(&sheet.name)?;
    while let Some((cell, style)) = cells.next_cell_with_style_id()? {
        let format = cells.styles().get(style).and_then(|style| style.number_format.as_ref());
        let value = Cell::of(cell.get_value().clone().into(), format.map(|it| it.format_code.as_str()));
        sheet.put(cell.get_position(), value, budget)?;
    }
    Ok(())
}

fn mark_uncalculated(
    book: &mut Book<'_>,
    sheet: &mut Worksheet,
    zero_is_a_stand_in: bool,
    budget: &mut Budget,
) -> Result<(), Fault> {
    let mut cells = book.worksheet_cells_reader(&sheet.name)?;
    while let Some(cell) = cells.next_cell_with_formula_metadata()? {
        let has_no_result = match cell.value {
            DataRef::Empty => true,
            DataRef::Float(value) => zero_is_a_stand_in && value == 0.0,
            _ => false,
        };
        if cell.formula.is_some() && has_no_result {
            sheet.put(cell.pos, Cell::Uncalculated, budget)?;
        }
    }
    Ok(())
}
