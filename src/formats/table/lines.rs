//! Delimited text as rows of cells.
//!
//! The `csv` crate cannot do this part: it takes any quoting without complaint, so that one stray mark
//! swallows the rows after it, it splits `a, "b, c"` in three, and it does not count blank rows.

use std::borrow::Cow;

use super::grid::MAX_COLUMNS;
use super::spreadsheet_escape::unguard;
use crate::model::cells::Cells;
use crate::model::record::Row;

pub const USUAL_DELIMITERS: [char; 4] = [',', ';', '\t', '|'];

pub struct Line<'a> {
    /// Has at most one cell more than [`MAX_COLUMNS`].
    pub row: Row,
    /// As it stands in the file, without its line end.
    pub raw: &'a str,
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

/// How a quotation mark is written inside a quoted cell. The later ones are tried on a row that the first fails on.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Quoting {
    /// `"60"" long"`
    Doubled,
    /// `"60\" long"`
    Backslashed,
    /// `"60" long"`, and only after a digit.
    InchMarks,
    /// Quotation marks are ordinary characters.
    None,
}

struct Split<'a> {
    cells: Cells,
    /// The text from the row's line end on.
    rest: &'a str,
}

impl<'a> Iterator for Lines<'a> {
    type Item = Line<'a>;

    fn next(&mut self) -> Option<Line<'a>> {
        if self.rest.is_empty() {
            return None;
        }
        let mut misquoted = None;
        let split = self.split_row(Quoting::Doubled).or_else(|place| {
            self.split_row(Quoting::Backslashed)
                .or_else(|_| self.split_row(Quoting::InchMarks))
                .map_err(|_| place)
        });
        let Split { cells, rest } = match split {
            Ok(split) => split,
            Err(place) => {
                misquoted = Some(place);
                let Split { cells, rest } = self.split_row(Quoting::None).ok()?;
                Split { cells: cells.iter().map(without_quotes).collect(), rest }
            }
        };
        let raw = self.rest.get(..self.rest.len() - rest.len())?;
        self.rest = rest.strip_prefix("\r\n").or(rest.get(1..)).unwrap_or_default();
        self.number = self.number.saturating_add(1);
        Some(Line { row: Row { number: self.number, cells }, raw, misquoted })
    }
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str, delimiter: Option<char>) -> Self {
        Self { rest: text, delimiter, number: 0 }
    }

    /// The error is the place of a misquoted cell.
    fn split_row(&self, quoting: Quoting) -> Result<Split<'a>, usize> {
        let ends_cell = |letter| matches!(letter, '\r' | '\n') || Some(letter) == self.delimiter;
        let is_padding = |letter| matches!(letter, ' ' | '\t') && !ends_cell(letter);
        let mut cells: Vec<Cow<'_, str>> = Vec::new();
        let mut rest = self.rest;
        loop {
            let cell: Cow<'_, str>;
            if quoting != Quoting::None
                && let Some(opened) = rest.trim_start_matches(is_padding).strip_prefix('"')
            {
                let (inside, after) = close_quote(opened, quoting, ends_cell).ok_or(cells.len())?;
                rest = after.trim_start_matches(is_padding);
                if !rest.is_empty() && !rest.starts_with(ends_cell) {
                    return Err(cells.len());
                }
                cell = match quoting {
                    Quoting::Backslashed => {
                        unguard(inside).replace("\\\"", "\"").replace("\\\\", "\\").into()
                    }
                    Quoting::InchMarks => unguard(inside).into(),
                    _ => unguard(inside).replace("\"\"", "\"").into(),
                };
            } else {
                let (plain, after) = rest.split_at(rest.find(ends_cell).unwrap_or(rest.len()));
                cell = unguard(plain).into();
                rest = after;
            }
            if cells.len() <= MAX_COLUMNS {
                cells.push(cell);
            }
            match self.delimiter.and_then(|delimiter| rest.strip_prefix(delimiter)) {
                Some(next) => rest = next,
                None => break,
            }
        }
        Ok(Split { cells: cells.into_iter().collect(), rest })
    }
}

pub fn can_delimit(letter: char) -> bool {
    letter == '\t' || (letter.is_ascii_punctuation() && !"\"'".contains(letter))
}

/// The text up to the quotation mark that closes a cell, and the text after it.
fn close_quote(opened: &str, quoting: Quoting, ends_cell: impl Fn(char) -> bool) -> Option<(&str, &str)> {
    let mut rest = opened;
    loop {
        let (before, after) = rest.split_once('"')?;
        // The other ways are guesses, which must not reach into the next row.
        if quoting != Quoting::Doubled && before.contains(['\r', '\n']) {
            return None;
        }
        let backslashes = before.len() - before.trim_end_matches('\\').len();
        let is_cell_end = after.is_empty() || after.starts_with(&ends_cell);
        rest = match (quoting, after.strip_prefix('"')) {
            (Quoting::Doubled, Some(next)) => next,
            (Quoting::Backslashed, _) if backslashes % 2 == 1 => after,
            (Quoting::InchMarks, _) if !is_cell_end && before.ends_with(|it: char| it.is_ascii_digit()) => {
                after
            }
            _ => return Some((opened.get(..opened.len() - after.len() - 1)?, after)),
        };
    }
}

/// In a misquoted row, the cells that are quoted properly can still be read. One of them may be its key.
fn without_quotes(cell: &str) -> &str {
    let inside = cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    inside.filter(|inside| !inside.contains('"')).unwrap_or(cell)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

        /// No cell has an apostrophe, which only our reader takes for a guard.
        #[test]
        fn well_formed_text_is_read_as_the_csv_crate_reads_it(
            rows in prop::collection::vec(prop::collection::vec("[a-cé ,;|\t\"\r\n=-]{0,6}", 1..5), 1..6),
            delimiter in prop::sample::select(&USUAL_DELIMITERS[..]),
            always_quotes: bool,
            crlf: bool,
        ) {
            let mut writer = csv::WriterBuilder::new()
                .delimiter(delimiter as u8)
                .flexible(true)
                .quote_style(if always_quotes { csv::QuoteStyle::Always } else { csv::QuoteStyle::Necessary })
                .terminator(if crlf { csv::Terminator::CRLF } else { csv::Terminator::Any(b'\n') })
                .from_writer(Vec::new());
            for row in &rows {
                writer.write_record(row).unwrap();
            }
            let text = String::from_utf8(writer.into_inner().unwrap()).unwrap();

            let mut reader = csv::ReaderBuilder::new()
                .delimiter(delimiter as u8)
                .flexible(true)
                .has_headers(false)
                .from_reader(text.as_bytes());
            let theirs: Vec<Vec<String>> = reader.deserialize().map(Result::unwrap).collect();
            let ours: Vec<Line<'_>> = Lines::new(&text, Some(delimiter)).collect();
            prop_assert!(ours.iter().all(|line| line.misquoted.is_none()));
            prop_assert_eq!(Vec::from_iter(ours.iter().map(|line| line.row.cells.to_vec())), theirs);
        }
    }
}
