//! Files without a header row, delimited or of fixed width, whose columns the route's settings list.

mod decimals;
#[cfg(test)]
mod tests;

use self::decimals::MAX_DECIMALS;
use super::cell::{is_blank, is_frame};
use super::codes::{MISSING_COLUMN, ROW_WIDTH};
use super::{Grid, MAX_CELL, MAX_COLUMNS, Table, header};
use crate::formats::settings::Section;
use crate::model::cells::Cells;
use crate::model::flaw::quote;
use crate::model::problem::Problem;
use crate::model::record::Row;

/// Ends a broken row, which so has a cell too many and stays broken in `rejected.csv` until someone has looked.
const CHECK_ME: &str = "check this row, then delete this cell";

pub struct ColumnList {
    names: Vec<String>,
    /// In characters. Absent for delimited files.
    pub widths: Option<Vec<usize>>,
    /// How many of each column's digits stand after a point that is not written.
    decimals: Option<Vec<usize>>,
}

impl ColumnList {
    pub fn configure(table: &Table, route: &mut Section<'_>) -> Option<Self> {
        if route.has("column-widths") {
            route.require("column-order", "the list of the columns that `column-widths` measures");
        }
        if route.has("column-decimals") {
            route.require("column-widths", "the widths of the columns that `column-decimals` describes");
        }
        let widths: Option<Vec<usize>> = route.get("column-widths");
        let decimals: Option<Vec<usize>> = route.get("column-decimals");
        let names: Vec<String> = route.get("column-order")?;
        if names.len() > MAX_COLUMNS || names.iter().all(|name| is_blank(name)) {
            route.fault(
                "column-order",
                format!("List the file's columns from the left, at most {MAX_COLUMNS}."),
            );
        }
        let fits = |widths: &[usize]| {
            widths.len() == names.len() && widths.iter().all(|it| (1..=MAX_CELL).contains(it))
        };
        if widths.as_deref().is_some_and(|widths| !fits(widths)) {
            let wanted =
                format!("Give {} widths from 1 to {MAX_CELL}, one for each of `column-order`.", names.len());
            route.fault("column-widths", wanted);
        }
        if decimals
            .as_ref()
            .is_some_and(|all| all.len() != names.len() || all.iter().any(|it| *it > MAX_DECIMALS))
        {
            let wanted = format!(
                "Give {} numbers from 0 to {MAX_DECIMALS}, one for each of `column-order`.",
                names.len()
            );
            route.fault("column-decimals", wanted);
        }
        let named = (1..)
            .zip(names)
            .map(|(number, name)| if is_blank(&name) { header::unused(number) } else { name });
        let list = Self { names: named.collect(), widths, decimals };
        let mut problems = Vec::new();
        header::bind(table, &list.header(), &mut problems);
        for problem in problems.iter().filter(|problem| problem.code != MISSING_COLUMN.0) {
            let remedy = r#"Name each column once, and give "" for one that is not to be read."#;
            route.fault("column-order", format!("{} {remedy}", problem.text));
        }
        Some(list)
    }

    /// As row 0, so that the file's first row is 1.
    pub fn header(&self) -> Row {
        Row { number: 0, cells: self.names.iter().collect() }
    }

    /// Whether the file has a header after all, as `rejected.csv` does. One word of data must not pass for one.
    pub fn is_header(&self, row: &Row, known: usize) -> bool {
        let used = self.names.iter().filter(|name| !header::is_unused(name)).count();
        known >= 2 && known * 2 > used || row.number == 1 && row.cells.to_vec().starts_with(&self.names)
    }

    /// In UTF-8, an ERP may have counted bytes where the admin counts characters.
    pub fn cut(
        &self,
        table: &Table,
        widths: &[usize],
        text: &str,
        is_utf8: bool,
    ) -> Result<Grid, Box<Problem>> {
        let text = text.replace("\r\n", "\n");
        let lines =
            || (1..).zip(text.split(['\n', '\r'])).filter(|(_, line)| !is_blank(line) && !is_frame(line));
        let total: usize = widths.iter().sum();
        let in_bytes = is_utf8 && lines().all(|(_, line)| line.len() == total);
        let is_padded = lines().any(|(_, line)| line.ends_with(' ') && line.chars().count() >= total);
        let unended = lines().last().filter(|_| !text.ends_with(['\n', '\r'])).map(|(number, _)| number);

        let mut grid = Grid { delimiter: ' ', ..Grid::new(self.header(), Vec::new()) };
        for (number, line) in lines() {
            let (cells, rest) = cut(line, widths, in_bytes);
            let mut row = Row { number, cells };
            if self.is_header(&row, row.cells.iter().filter(|cell| table.names.knows(cell)).count()) {
                continue;
            }
            let length = if in_bytes { line.len() } else { line.chars().count() };
            let fault = if !is_blank(rest) {
                Some(format!("{} stands beyond the {total} characters of a row.", quote(rest)))
            } else if line.contains('\t') {
                Some("The row holds a tab, so its columns cannot be counted off.".to_owned())
            } else if length < total && (is_padded || unended == Some(number)) {
                Some(format!("The row ends after {length} of its {total} characters."))
            } else if length < total && is_utf8 && cut(line, widths, true).0 != row.cells {
                Some(format!("The row has accented letters and only {length} of its {total} characters."))
            } else {
                None
            };
            if let Some(decimals) = &self.decimals {
                let cells = row.cells.iter().zip(decimals);
                row.cells = cells
                    .map(|(cell, places)| decimals::with_point(cell, *places).unwrap_or(cell.to_owned()))
                    .collect();
            }
            if let Some(fault) = fault {
                grid.broken.insert(number, misfit(fault).row(number));
                let mark = format!("{} ({CHECK_ME})", rest.trim());
                row.cells = row.cells.iter().chain([mark.trim_start()]).collect();
            }
            grid.rows.push(row);
        }
        // No row is handed back: in `rejected.csv` the same digits would pass for a whole number.
        match self.decimals.is_none().then(|| decimals::doubt(table, &grid)).flatten() {
            Some(doubt) => Err(doubt.into()),
            None => Ok(grid),
        }
    }
}

/// A line's cells, and what is left of it.
fn cut<'a>(mut rest: &'a str, widths: &[usize], in_bytes: bool) -> (Cells, &'a str) {
    let cells = widths.iter().map(|width| {
        let end = match in_bytes {
            true => rest.ceil_char_boundary(*width),
            false => rest.char_indices().nth(*width).map_or(rest.len(), |(at, _)| at),
        };
        let cell;
        (cell, rest) = rest.split_at(end);
        cell.trim()
    });
    (cells.collect(), rest)
}

fn misfit(fault: String) -> Problem {
    ROW_WIDTH
        .error(fault)
        .remedy("Its values may have slipped or be cut short. Pad each with spaces to its column's width.")
}
