//! The tables of a web page, which many ERPs write under the name of an xls file.
//!
//! All of a page's tables make one sheet, as they do in a spreadsheet. Every cell is text.

use std::collections::HashMap;
use std::sync::LazyLock;

use calamine::Dimensions;
use html5gum::{DefaultEmitter, StartTag, Token, Tokenizer};
use regex_lite::Regex;

use super::worksheet::{Budget, Cell, Fault, Worksheet};
use crate::formats::table::grid::MAX_COLUMNS;
use crate::formats::text::{self, Charset};

static CHARSET: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r#"(?i)charset=["']?([\w-]+)"#).expect("a valid pattern"));

/// The encoding that a page, or a MIME header, names.
pub fn charset_in(text: &str) -> Option<Charset> {
    CHARSET.captures(text)?.get(1)?.as_str().parse().ok()
}

/// `encoding` outranks the page's own, which is often part of a template and wrong.
pub fn read(
    name: &str,
    bytes: &[u8],
    encoding: Option<Charset>,
    budget: &mut Budget,
) -> Result<Worksheet, Fault> {
    let encoding = encoding.or_else(|| charset_in(&text::glimpse(bytes)));
    let page = text::decode_as(bytes, encoding).map_err(|_| Fault::Encoding)?.text;
    let mut tables = Tables {
        sheet: Worksheet::new(name, false),
        budget,
        open: 0,
        row_count: 0,
        column: 0,
        covered_until: HashMap::new(),
        cell: None,
    };
    let mut emitter = DefaultEmitter::default();
    emitter.naively_switch_states(true);
    let mut is_in_script = false;
    for Ok(token) in Tokenizer::new_with_emitter(&*page, emitter) {
        match token {
            Token::StartTag(tag) => {
                is_in_script = matches!(tag.name.as_slice(), b"script" | b"style");
                tables.start(&tag)?;
            }
            Token::EndTag(tag) => {
                is_in_script = false;
                tables.end(&tag.name)?;
            }
            Token::String(text) if !is_in_script => tables.add_text(&String::from_utf8_lossy(&text)),
            _ => {}
        }
    }
    if tables.open > 0 {
        return Err(Fault::damaged("its table has no end"));
    }
    Ok(tables.sheet)
}

struct Tables<'b> {
    sheet: Worksheet,
    budget: &'b mut Budget,
    /// How many tables have begun and not ended.
    open: usize,
    row_count: u32,
    /// Where the row's next cell goes, from 0.
    column: u32,
    /// By column: the last row that a cell from above reaches down to.
    covered_until: HashMap<u32, u32>,
    cell: Option<OpenCell>,
}

struct OpenCell {
    at: (u32, u32),
    text: String,
}

impl Tables<'_> {
    fn start(&mut self, tag: &StartTag<()>) -> Result<(), Fault> {
        match tag.name.as_slice() {
            b"table" => self.open += 1,
            b"tr" => {
                self.end_cell()?;
                self.row_count = self.row_count.saturating_add(1);
                self.column = 0;
                let style = attribute(tag, "style").unwrap_or_default().replace(' ', "");
                if style.contains("display:none") {
                    self.sheet.hide(self.row_count);
                }
            }
            b"td" | b"th" => self.start_cell(tag)?,
            b"br" | b"p" | b"div" => {
                if let Some(cell) = &mut self.cell {
                    cell.text.push('\n');
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn end(&mut self, name: &[u8]) -> Result<(), Fault> {
        if name == b"table" {
            self.open = self.open.saturating_sub(1);
            self.covered_until.clear();
        }
        if matches!(name, b"table" | b"tr" | b"td" | b"th") { self.end_cell() } else { Ok(()) }
    }

    fn start_cell(&mut self, tag: &StartTag<()>) -> Result<(), Fault> {
        self.end_cell()?;
        self.row_count = self.row_count.max(1);
        let row = self.row_count - 1;
        while self.covered_until.get(&self.column).is_some_and(|last| *last >= row) {
            self.column += 1;
        }
        let span =
            |name| attribute(tag, name).and_then(|span| span.trim().parse::<u32>().ok()).unwrap_or(1).max(1);
        let start = (row, self.column);
        let width = span("colspan").min(MAX_COLUMNS as u32);
        let end = (row.saturating_add(span("rowspan") - 1), self.column.saturating_add(width - 1));
        if end != start {
            self.budget.spend(width as usize, 0)?;
            self.sheet.merges.push(Dimensions { start, end }.into());
            self.covered_until.extend((start.1..=end.1).map(|column| (column, end.0)));
        }
        self.column = end.1.saturating_add(1);
        self.cell = Some(OpenCell { at: start, text: String::new() });
        Ok(())
    }

    /// In a page, a run of blanks and line ends is one blank.
    fn add_text(&mut self, text: &str) {
        let Some(cell) = &mut self.cell else { return };
        for letter in text.chars() {
            if !letter.is_ascii_whitespace() {
                cell.text.push(letter);
            } else if !cell.text.ends_with([' ', '\n']) {
                cell.text.push(' ');
            }
        }
    }

    fn end_cell(&mut self) -> Result<(), Fault> {
        let Some(OpenCell { at, text }) = self.cell.take() else { return Ok(()) };
        self.sheet.put(at, Cell::Text(text.trim().into()), self.budget)
    }
}

fn attribute(tag: &StartTag<()>, name: &str) -> Option<String> {
    let (_, value) = tag.attributes.iter().find(|(own, _)| own.as_slice() == name.as_bytes())?;
    Some(String::from_utf8_lossy(value).into_owned())
}
