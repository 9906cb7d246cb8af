//! The sheets of an "XML Spreadsheet 2003", which many ERPs write under the name of an xls file.

use std::collections::HashMap;
use std::io::BufRead;

use calamine::{Data, Dimensions};

use super::Wanted;
use super::worksheet::{Budget, Cell, Fault, Worksheet};
use super::xml_stream::{Element, XmlStream};

/// Number formats, by the id of their style.
type Formats = HashMap<String, String>;

pub fn read(text: &str, wanted: Wanted<'_>, budget: &mut Budget) -> Result<Vec<Worksheet>, Fault> {
    let mut xml = XmlStream::new(text.as_bytes());
    let root = xml.root()?;
    let mut formats = Formats::new();
    let mut style = None;
    let mut sheets = Vec::new();
    while let Some(element) = xml.next_within(root.depth)? {
        match element.name() {
            "Style" => style = element.get("ID"),
            "NumberFormat" => formats.extend(style.take().zip(element.get("Format").map(format_code))),
            "Worksheet" => {
                // Whether it is hidden is said only after its rows.
                let mut sheet = read_sheet(&mut xml, &element, &formats, budget)?;
                if !wanted(&sheet.name, sheet.hidden) {
                    sheet.rows.clear();
                }
                sheets.push(sheet);
            }
            _ => {}
        }
    }
    Ok(sheets)
}

/// The built-in formats go by names.
fn format_code(format: String) -> String {
    match format.as_str() {
        "Fixed" | "Standard" | "Currency" => "0.00".to_owned(),
        "Percent" => "0%".to_owned(),
        "General Number" | "Scientific" => "General".to_owned(),
        _ => format,
    }
}

fn read_sheet(
    xml: &mut XmlStream<impl BufRead>,
    worksheet: &Element,
    formats: &Formats,
    budget: &mut Budget,
) -> Result<Worksheet, Fault> {
    let mut sheet = Worksheet::new(&worksheet.get("Name").unwrap_or_default(), false);
    // Both count from 0.
    let mut row = 0_u32;
    let mut next_row = 0_u32;
    let mut next_column = 0_u32;
    while let Some(element) = xml.next_within(worksheet.depth)? {
        let own_place = element.number("Index").map(|index| index.saturating_sub(1));
        match element.name() {
            "Row" => {
                row = own_place.unwrap_or(next_row);
                next_row = row.saturating_add(1).saturating_add(element.number("Span").unwrap_or(0));
                next_column = 0;
                if element.is_true("Hidden") {
                    sheet.hide(row.saturating_add(1));
                }
            }
            "Cell" => {
                let start = (row, own_place.unwrap_or(next_column));
                let reach = |from: u32, name| from.saturating_add(element.number(name).unwrap_or(0));
                let end = (reach(start.0, "MergeDown"), reach(start.1, "MergeAcross"));
                sheet.put(start, read_cell(xml, &element, formats)?, budget)?;
                if end != start {
                    sheet.merges.push(Dimensions { start, end }.into());
                }
                next_column = end.1.saturating_add(1);
            }
            "AutoFilter" | "FilterOn" => sheet.has_filter = true,
            "Visible" => sheet.hidden = xml.text_within(element.depth)?.contains("Hidden"),
            _ => {}
        }
    }
    Ok(sheet)
}

fn read_cell(xml: &mut XmlStream<impl BufRead>, cell: &Element, formats: &Formats) -> Result<Cell, Fault> {
    let is_formula = cell.get("Formula").is_some();
    let format = cell.get("StyleID").and_then(|style| formats.get(&style));
    let mut value = if is_formula { Cell::Uncalculated } else { Cell::Empty };
    while let Some(data) = xml.next_within(cell.depth)? {
        // A comment has `Data` too, one level further down.
        if data.name() != "Data" || data.depth != cell.depth + 1 {
            continue;
        }
        let text = xml.text_within(data.depth)?;
        value = match (data.get("Type").as_deref(), text.trim().parse::<f64>()) {
            // The format has no way to say that a spreadsheet worked this out, and programs write 0.
            (Some("Number"), Ok(0.0) | Err(_)) if is_formula => Cell::Uncalculated,
            (Some("Number"), Ok(number)) => Cell::of(Data::Float(number), format.map(String::as_str)),
            (Some("DateTime"), _) => Cell::date(text.trim()),
            (Some("Boolean"), _) => Cell::truth(text.trim() == "1"),
            (Some("Error"), _) => Cell::error(text.trim()),
            _ => Cell::Text(text.into()),
        };
    }
    Ok(value)
}
