//! The sheets of an Excel workbook of 2007 or later.
//!
//! calamine reads the cells. What it does not tell is read here from the parts: whether the workbook asks to be
//! recalculated, and which rows are hidden.

use std::collections::HashMap;
use std::io::Cursor;

use calamine::{DataRef, NumberFormat, Reader, SheetType, SheetVisible, Xlsx};

use super::Wanted;
use super::number_format;
use super::package::Package;
use super::worksheet::{Budget, Cell, Fault, Merge, Worksheet};
use super::xml_stream::XmlStream;

type Book<'a> = Xlsx<Cursor<&'a [u8]>>;

/// What the workbook's main part says.
struct Index {
    /// A library that writes formulas cannot work them out. It stores 0, and leaves them to the spreadsheet.
    zero_is_a_stand_in: bool,
    /// Each sheet's part, by the sheet's name.
    parts: HashMap<String, String>,
}

/// The name of the main part, which is usually `xl/workbook.xml`. `None` if the package is no Excel workbook.
pub fn main_part(package: &mut Package<'_>) -> Option<String> {
    let listed = relationships(package, "").unwrap_or_default().into_iter();
    let main = listed.filter(|it| it.kind.ends_with("/officeDocument")).map(|it| it.target);
    let usual = ["xl/workbook.xml", "xl/workbook.bin"].map(str::to_owned);
    main.chain(usual).find(|name| package.has(name))
}

pub fn read(
    bytes: &[u8],
    package: &mut Package<'_>,
    main_part: &str,
    wanted: Wanted<'_>,
    budget: &mut Budget,
) -> Result<Vec<Worksheet>, Fault> {
    let mut book = Book::new(Cursor::new(bytes))?;
    let index = Index::read(package, main_part)?;
    let tabs = book.sheets_metadata().to_vec();
    let mut sheets = Vec::new();
    for tab in tabs.iter().filter(|tab| tab.typ == SheetType::WorkSheet) {
        let mut sheet = Worksheet::new(&tab.name, tab.visible != SheetVisible::Visible);
        if wanted(&sheet.name, sheet.hidden) {
            read_values(&mut book, &mut sheet, budget)?;
            let part = index.parts.get(&tab.name).ok_or_else(|| Fault::damaged("a sheet has no part"))?;
            let asks_to_recalculate = survey(package, part, &mut sheet)?;
            mark_uncalculated(
                &mut book,
                &mut sheet,
                index.zero_is_a_stand_in || asks_to_recalculate,
                budget,
            )?;
            sheet.merges = book.merge_cells_by_sheet_name(&tab.name)?.into_iter().map(Merge::from).collect();
        }
        sheets.push(sheet);
    }
    Ok(sheets)
}

impl Index {
    fn read(package: &mut Package<'_>, main_part: &str) -> Result<Self, Fault> {
        let listed = relationships(package, main_part)?;
        // Every spreadsheet says how it calculates, so a workbook that does not is a library's.
        let mut index = Self { zero_is_a_stand_in: true, parts: HashMap::new() };
        let mut xml = XmlStream::new(package.part(main_part)?);
        let root = xml.root()?;
        while let Some(element) = xml.next_within(root.depth)? {
            if element.name() == "calcPr" {
                index.zero_is_a_stand_in = element.is_true("fullCalcOnLoad")
                    || element.is_true("forceFullCalc")
                    || element.is_false("calcCompleted")
                    || element.is_false("calcOnSave")
                    || element.get("calcId").as_deref() == Some("0");
            } else if element.name() == "sheet"
                && let Some(name) = element.get("name")
                && let Some(id) = element.get("id")
                && let Some(relationship) = listed.iter().find(|it| it.id == id)
            {
                index.parts.insert(name, relationship.target.clone());
            }
        }
        Ok(index)
    }
}

struct Relationship {
    id: String,
    kind: String,
    /// From the package's root.
    target: String,
}

/// Those of the part `of`, or of the whole package if that is empty.
fn relationships(package: &mut Package<'_>, of: &str) -> Result<Vec<Relationship>, Fault> {
    let (folder, name) = of.split_at(of.rfind('/').map_or(0, |slash| slash + 1));
    let part = format!("{folder}_rels/{name}.rels");
    let mut xml = XmlStream::new(package.part(&part)?);
    let root = xml.root()?;
    let mut found = Vec::new();
    while let Some(element) = xml.next_within(root.depth)? {
        let target = element.get("Target").unwrap_or_default().replace('\\', "/");
        let target = match target.strip_prefix('/').or(target.strip_prefix("../")) {
            Some(from_root) => from_root.to_owned(),
            None if target.starts_with(folder) => target,
            None => format!("{folder}{}", target.trim_start_matches("./")),
        };
        let id = element.get("Id").unwrap_or_default();
        found.push(Relationship { id, kind: element.get("Type").unwrap_or_default(), target });
    }
    Ok(found)
}

/// Notes the sheet's hidden rows and its filter. Returns whether the sheet itself asks to be recalculated.
fn survey(package: &mut Package<'_>, part: &str, sheet: &mut Worksheet) -> Result<bool, Fault> {
    let mut xml = XmlStream::new(package.part(part)?);
    let root = xml.root()?;
    let mut asks_to_recalculate = false;
    let mut number = 0_u32;
    while let Some(element) = xml.next_within(root.depth)? {
        match element.name() {
            "row" => {
                number = element.number("r").unwrap_or(number.saturating_add(1));
                if element.is_true("hidden") {
                    sheet.hide(number);
                }
            }
            // A table's filter is in a part of its own.
            "autoFilter" | "tablePart" => sheet.has_filter = true,
            "sheetPr" if element.is_true("filterMode") => sheet.has_filter = true,
            "sheetCalcPr" => asks_to_recalculate = element.is_true("fullCalcOnLoad"),
            _ => {}
        }
    }
    Ok(asks_to_recalculate)
}

/// Cell by cell: a whole range would be made dense, up to its farthest cell.
fn read_values(book: &mut Book<'_>, sheet: &mut Worksheet, budget: &mut Budget) -> Result<(), Fault> {
    let mut cells = book.worksheet_cells_reader(&sheet.name)?;
    while let Some((cell, style)) = cells.next_cell_with_style_id()? {
        let format = cells.styles().get(style).and_then(|style| style.number_format.as_ref());
        let value = Cell::of(cell.get_value().clone().into(), format.and_then(format_code));
        sheet.put(cell.get_position(), value, budget)?;
    }
    Ok(())
}

/// calamine spells the built-in currency formats with a dollar, where a spreadsheet shows its own country's sign.
fn format_code(format: &NumberFormat) -> Option<&str> {
    let code = format.format_code.as_str();
    match format.format_id {
        Some(id @ (5..=8 | 41..=44)) if code.is_ascii() && !code.contains("[$") => {
            number_format::built_in(id)
        }
        _ => Some(code),
    }
}

fn mark_uncalculated(
    book: &mut Book<'_>,
    sheet: &mut Worksheet,
    zero_is_a_stand_in: bool,
    budget: &mut Budget,
) -> Result<(), Fault> {
    let mut cells = book.worksheet_cells_reader(&sheet.name)?;
    while let Some(cell) = cells.next_cell_with_formula_metadata()? {
        let has_no_result = match &cell.value {
            DataRef::Empty => true,
            DataRef::Float(value) => zero_is_a_stand_in && *value == 0.0,
            DataRef::String(text) => zero_is_a_stand_in && text == "0",
            _ => false,
        };
        if cell.formula.is_some() && has_no_result {
            sheet.put(cell.pos, Cell::Uncalculated, budget)?;
        }
    }
    Ok(())
}
