//! The sheets of an OpenDocument spreadsheet, from its `content.xml`.
//!
//! calamine cannot do this part: it gives neither what a number is shown as nor which cells are merged.

use std::collections::HashSet;
use std::io::BufRead;

use super::Wanted;
use super::worksheet::{Budget, Cell, Fault, Merge, Worksheet};
use super::xml_stream::{Element, Piece, XmlStream};
use crate::formats::table::grid::{MAX_CELL, MAX_COLUMNS};

pub fn read(content: impl BufRead, wanted: Wanted<'_>, budget: &mut Budget) -> Result<Vec<Worksheet>, Fault> {
    let mut xml = XmlStream::new(content);
    let mut sheets = Vec::new();
    let mut hidden_styles = HashSet::new();
    let mut style = None;
    let root = xml.root()?;
    while let Some(element) = xml.next_within(root.depth)? {
        match element.name() {
            "style" => style = element.get("name"),
            "table-properties" if element.get("display").as_deref() == Some("false") => {
                hidden_styles.extend(style.take());
            }
            "table" => {
                let hidden = element.get("style-name").is_some_and(|style| hidden_styles.contains(&style));
                let mut sheet = Worksheet::new(&element.get("name").unwrap_or_default(), hidden);
                if wanted(&sheet.name, hidden) {
                    read_rows(&mut xml, &element, &mut sheet, budget)?;
                }
                sheets.push(sheet);
            }
            // It holds a copy of some other file's table.
            "dde-links" => while xml.next_within(element.depth)?.is_some() {},
            _ => {}
        }
    }
    Ok(sheets)
}

fn read_rows(
    xml: &mut XmlStream<impl BufRead>,
    table: &Element,
    sheet: &mut Worksheet,
    budget: &mut Budget,
) -> Result<(), Fault> {
    let mut top = 0_u32;
    while let Some(row) = xml.next_within(table.depth)? {
        if row.name() != "table-row" {
            continue;
        }
        let bottom = top.saturating_add(row.count("number-rows-repeated"));
        let mut left = 0_u32;
        while let Some(element) = xml.next_within(row.depth)? {
            let right = left.saturating_add(element.count("number-columns-repeated"));
            let cell = cell(&element, paragraphs(xml, element.depth)?);
            if element.name() == "table-cell" && !cell.is_blank() {
                let copies = (bottom - top) as usize * ((right - left) as usize).min(MAX_COLUMNS);
                budget.allows(copies, copies.saturating_mul(cell.size()))?;
                for at in (top..bottom).flat_map(|row| (left..right).map(move |column| (row, column))) {
                    sheet.put(at, cell.clone(), budget)?;
                    sheet.merges.extend(merge(&element, at));
                }
            }
            left = right;
        }
        if let Some(visibility) = row.get("visibility").filter(|visibility| visibility != "visible") {
            sheet.has_filter |= visibility == "filter";
            let with_cells = sheet.rows.range(top.saturating_add(1)..).map(|(number, _)| *number);
            sheet.hidden_rows.extend(with_cells);
        }
        top = bottom;
    }
    Ok(())
}

fn cell(element: &Element, shown: Option<String>) -> Cell {
    let is_bare_formula = shown.is_none() && element.get("formula").is_some();
    let shown = shown.unwrap_or_default();
    // LibreOffice calls an error a string, and gives its true type in an attribute of its own.
    if element.all("value-type").any(|kind| kind == "error") {
        return Cell::error(&shown);
    }
    let number = element.get("value").and_then(|value| value.parse().ok());
    match (element.get("value-type").as_deref(), number) {
        (Some("float" | "currency" | "percentage"), Some(number)) => Cell::Number(number, Some(shown.into())),
        (Some("date"), _) => Cell::date(&element.get("date-value").unwrap_or(shown)),
        (Some("time"), _) => Cell::Date(shown.into()),
        (Some("boolean"), _) => Cell::truth(element.get("boolean-value").as_deref() == Some("true")),
        (None, _) if is_bare_formula => Cell::Uncalculated,
        _ => Cell::Text(element.get("string-value").unwrap_or(shown).into()),
    }
}

fn merge(cell: &Element, start: (u32, u32)) -> Option<Merge> {
    let last = |from: u32, span| from.saturating_add(cell.count(span) - 1);
    let end = (last(start.0, "number-rows-spanned"), last(start.1, "number-columns-spanned"));
    if end == start { None } else { Some(calamine::Dimensions { start, end }.into()) }
}

/// A cell's paragraphs, if it has any, without any comment or drawing that is attached to it.
fn paragraphs(xml: &mut XmlStream<impl BufRead>, depth: usize) -> Result<Option<String>, Fault> {
    let mut text = String::new();
    let mut count = 0;
    let mut in_paragraph = false;
    while xml.depth >= depth {
        match xml.piece()? {
            Piece::Start(child) if child.depth == depth + 1 => {
                in_paragraph = child.name() == "p";
                if in_paragraph && count > 0 {
                    text.push('\n');
                }
                count += usize::from(in_paragraph);
            }
            // Once it is too long for any cell, more would only take memory.
            _ if !in_paragraph || xml.depth <= depth || text.len() > 4 * MAX_CELL => {}
            Piece::Start(inner) => match inner.name() {
                "s" => text += &" ".repeat(MAX_CELL.min(inner.count("c") as usize)),
                "tab" => text.push('\t'),
                "line-break" => text.push('\n'),
                _ => {}
            },
            Piece::Text(more) => text += &more,
            Piece::End => {}
        }
    }
    Ok(if count > 0 { Some(text) } else { None })
}
