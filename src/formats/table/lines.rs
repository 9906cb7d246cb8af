//! Delimited text as rows of cells.
//!
//! The `csv` crate cannot do this part: it takes any quoting without complaint, so that one stray mark
//! swallows the rows after it, it splits `a, "b, c"` in three, and it does not count blank rows.

use std::borrow::Cow;

use super::MAX_COLUMNS;
use super::cell::unguard;
use crate::model::cells::Cells;
use crate::model::record::Row;

pub struct Line {
    /// Has at most one cell more than [`MAX_COLUMNS`].
    pub row: Row,
    /// The place of a cell whose quoting is broken. The row is then one line of text, read without quoting.
    pub misquoted: Option<usize>,
}

/// Blank rows are included, so that the numbers are those that a spreadsheet shows.
#[derive(Clone)]
pub struct Lines<'a> {
    rest: &'a str,
    /// `None` for a table of one column, whose cells may hold any character.
    delimiter: Option<char>,
    number: u32,
}

impl Iterator for Lines<'_> {
    type Item = Line;

    fn next(&mut self) -> Option<Line> {
        if self.rest.is_empty() {
            return None;
        }
        let (cells, rest, misquoted) = match self.row(true) {
            Ok((cells, rest)) => (cells, rest, None),
            Err(place) => self.row(false).ok().map(|(cells, rest)| (cells, rest, Some(place)))?,
        };
        self.rest = rest.strip_prefix("\r\n").or(rest.get(1..)).unwrap_or_default();
        self.number = self.number.saturating_add(1);
        Some(Line { row: Row { number: self.number, cells }, misquoted })
    }
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str, delimiter: Option<char>) -> Self {
        Self { rest: text, delimiter, number: 0 }
    }

    /// The next row's cells and the text from its line end on, or the place of a misquoted cell.
    fn row(&self, quoting: bool) -> Result<(Cells, &'a str), usize> {
        let ends_cell = |letter| matches!(letter, '\r' | '\n') || Some(letter) == self.delimiter;
        let is_padding = |letter| matches!(letter, ' ' | '\t') && !ends_cell(letter);
        let mut cells: Vec<Cow<'_, str>> = Vec::new();
        let mut rest = self.rest;
        loop {
            let cell;
            (cell, rest) = match rest.trim_start_matches(is_padding).strip_prefix('"').filter(|_| quoting) {
                Some(opened) => {
                    let (inside, after) = close_quote(opened).ok_or(cells.len())?;
                    let after = after.trim_start_matches(is_padding);
                    if !after.is_empty() && !after.starts_with(ends_cell) {
                        return Err(cells.len());
                    }
                    (unguard(inside).replace("\"\"", "\"").into(), after)
                }
                None => {
                    let (cell, after) = rest.split_at(rest.find(ends_cell).unwrap_or(rest.len()));
                    (unguard(cell).into(), after)
                }
            };
            if cells.len() <= MAX_COLUMNS {
                cells.push(cell);
            }
            match self.delimiter.and_then(|delimiter| rest.strip_prefix(delimiter)) {
                Some(next) => rest = next,
                None => break,
            }
        }
        Ok((cells.into_iter().collect(), rest))
    }
}

/// The text up to the first quotation mark that is not doubled, and the text after it.
fn close_quote(opened: &str) -> Option<(&str, &str)> {
    let mut rest = opened;
    loop {
        let (_, after) = rest.split_once('"')?;
        match after.strip_prefix('"') {
            Some(next) => rest = next,
            None => return Some((opened.get(..opened.len() - after.len() - 1)?, after)),
        }
    }
}
