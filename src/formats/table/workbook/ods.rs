//! The sheets of an OpenDocument spreadsheet, from its `content.xml`.
//!
//! calamine cannot do this part: it gives neither what a number is shown as nor which cells are merged.

use std::collections::HashSet;
use std::io::BufRead;

use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::Wanted;
use super::worksheet::{Budget, Cell, Fault, Merge, Worksheet};
use crate::formats::table::grid::{MAX_CELL, MAX_COLUMNS};
use crate::formats::xml::MAX_DEPTH;

pub fn read(content: impl BufRead, wanted: Wanted<'_>, budget: &mut Budget) -> Result<Vec<Worksheet>, Fault> {
    let mut xml = Xml { reader: Reader::from_reader(content), buffer: Vec::new(), depth: 0 };
    xml.reader.config_mut().expand_empty_elements = true;
    let mut sheets = Vec::new();
    let mut hidden_styles = HashSet::new();
    let mut style = None;
    let root = xml.next_within(0)?.ok_or_else(|| Fault::damaged("it has no content"))?;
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
    xml: &mut Xml<impl BufRead>,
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
            let cell = cell(&element, xml.text_within(element.depth)?);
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

struct Xml<R> {
    reader: Reader<R>,
    buffer: Vec<u8>,
    /// How many elements are open.
    depth: usize,
}

struct Element {
    start: BytesStart<'static>,
    depth: usize,
}

enum Piece {
    Start(Element),
    Text(String),
    End,
}

impl<R: BufRead> Xml<R> {
    /// The next element at any depth within the open one at `depth`, until that ends.
    fn next_within(&mut self, depth: usize) -> Result<Option<Element>, Fault> {
        while self.depth >= depth {
            if let Piece::Start(element) = self.piece()? {
                return Ok(Some(element));
            }
        }
        Ok(None)
    }

    /// A cell's paragraphs, if it has any, without any comment or drawing that is attached to it.
    fn text_within(&mut self, depth: usize) -> Result<Option<String>, Fault> {
        let mut text = String::new();
        let mut paragraphs = 0;
        let mut in_paragraph = false;
        while self.depth >= depth {
            match self.piece()? {
                Piece::Start(child) if child.depth == depth + 1 => {
                    in_paragraph = child.name() == "p";
                    if in_paragraph && paragraphs > 0 {
                        text.push('\n');
                    }
                    paragraphs += usize::from(in_paragraph);
                }
                // Once it is too long for any cell, more would only take memory.
                _ if !in_paragraph || self.depth <= depth || text.len() > 4 * MAX_CELL => {}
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
        Ok(if paragraphs > 0 { Some(text) } else { None })
    }

    fn piece(&mut self) -> Result<Piece, Fault> {
        self.buffer.clear();
        Ok(match self.reader.read_event_into(&mut self.buffer)? {
            Event::Start(_) if self.depth == MAX_DEPTH => {
                return Err(Fault::damaged("it is nested too deeply"));
            }
            Event::Start(start) => {
                self.depth += 1;
                Piece::Start(Element { start: start.into_owned(), depth: self.depth })
            }
            Event::End(_) => {
                self.depth = self.depth.saturating_sub(1);
                Piece::End
            }
            Event::Text(text) => Piece::Text(text.xml10_content().into_owned()),
            Event::CData(text) => Piece::Text(text.xml10_content().into_owned()),
            Event::GeneralRef(name) => {
                let known = || resolve_predefined_entity(&name).map(str::to_owned);
                let text = name.resolve_char_ref()?.map(String::from).or_else(known);
                Piece::Text(text.ok_or_else(|| Fault::damaged("it has an unknown entity"))?)
            }
            Event::Eof => return Err(Fault::damaged("its content has no end")),
            _ => Piece::Text(String::new()),
        })
    }
}

impl Element {
    fn name(&self) -> &str {
        let name = self.start.name().into_inner();
        name.rsplit(':').next().unwrap_or(name)
    }

    fn get(&self, name: &str) -> Option<String> {
        self.all(name).next()
    }

    /// The attributes of this name, in any namespace.
    fn all(&self, name: &str) -> impl Iterator<Item = String> {
        let named = self.start.attributes().flatten().filter(move |it| it.key.local_name().as_ref() == name);
        named.filter_map(|it| Some(it.normalized_value(XmlVersion::Implicit1_0).ok()?.into_owned()))
    }

    /// At least 1, which is also what an absent count means.
    fn count(&self, name: &str) -> u32 {
        self.get(name).map_or(1, |count| count.parse().unwrap_or(u32::MAX).max(1))
    }
}
