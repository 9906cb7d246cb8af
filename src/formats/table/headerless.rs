//! Files without a header row, delimited or of fixed width, whose columns the route's settings list.

use super::cleaning::{is_blank, is_frame};
use super::codes::ROW_WIDTH;
use super::column::Kind;
use super::grid::{CHECK_ME, Grid, MAX_CELL, MAX_COLUMNS};
use super::header;
use super::spec::{ColumnList, TableSpec};
use crate::formats::settings::Section;
use crate::model::cells::Cells;
use crate::model::flaw::{AMBIGUOUS_NUMBER, quote};
use crate::model::problem::Problem;
use crate::model::record::Row;
use crate::model::spelling::is_digits;

const MAX_DECIMALS: usize = 9;

/// The last digit of a signed number, from 0 to 9, with its sign folded in. EBCDIC's own bytes decode to the
/// same letters that IBM's ASCII uses.
pub const POSITIVE_DIGITS: &str = "{ABCDEFGHI";
pub const NEGATIVE_DIGITS: &str = "}JKLMNOPQR";

impl ColumnList {
    pub fn configure(section: &mut Section<'_>) -> Option<Self> {
        if section.has("column-widths") {
            section.require("column-order", "the list of the columns that `column-widths` measures");
        }
        if section.has("column-decimals") {
            section.require("column-widths", "the widths of the columns that `column-decimals` describes");
        }
        let widths: Option<Vec<usize>> = section.get("column-widths");
        let decimals: Option<Vec<usize>> = section.get("column-decimals");
        let mut names: Vec<String> = section.get("column-order")?;
        let count = names.len();
        if count > MAX_COLUMNS || names.iter().all(|name| is_blank(name)) {
            let wanted = format!("List the file's columns from the left, at most {MAX_COLUMNS}.");
            section.fault("column-order", wanted);
            return None;
        }
        if let Some(widths) = &widths
            && (widths.len() != count || widths.iter().any(|width| !(1..=MAX_CELL).contains(width)))
        {
            let wanted = format!("Give {count} widths from 1 to {MAX_CELL}, one for each of `column-order`.");
            section.fault("column-widths", wanted);
        }
        if let Some(decimals) = &decimals
            && (decimals.len() != count || decimals.iter().any(|digits| *digits > MAX_DECIMALS))
        {
            let wanted =
                format!("Give {count} numbers from 0 to {MAX_DECIMALS}, one for each of `column-order`.");
            section.fault("column-decimals", wanted);
        }
        for (number, name) in (1..).zip(&mut names) {
            if is_blank(name) {
                *name = header::unused(number);
            }
        }
        Some(Self { names, widths, decimals })
    }

    /// As row 0, so that the file's first row is 1.
    pub fn header(&self) -> Row {
        Row { number: 0, cells: self.names.iter().collect() }
    }

    /// Whether the file has a header after all, as `rejected.csv` does. One word of data must not pass for one.
    pub fn is_header(&self, spec: &TableSpec, row: &Row) -> bool {
        if row.number == 1 && row.cells.to_vec().starts_with(&self.names) {
            return true;
        }
        let known = row.cells.iter().filter(|cell| spec.names.knows(cell)).count();
        known >= 2 && known * 2 > self.names.iter().filter(|name| spec.names.knows(name)).count()
    }
}

/// Cuts fixed-width text into cells. In UTF-8, an ERP may have counted bytes where the admin counts characters.
pub fn cut(
    spec: &TableSpec,
    list: &ColumnList,
    widths: &[usize],
    text: &str,
    is_utf8: bool,
) -> Result<Grid, Box<Problem>> {
    let text = text.replace("\r\n", "\n");
    let lines = || (1..).zip(text.split(['\n', '\r'])).filter(|(_, line)| !is_blank(line) && !is_frame(line));
    let data = || lines().filter(|(_, line)| !spec.format.skips_line(line));
    let total: usize = widths.iter().sum();
    let in_bytes = is_utf8 && data().all(|(_, line)| line.len() == total);
    let is_padded = data().any(|(_, line)| line.ends_with(' ') && line.chars().count() >= total);
    let unended = if text.ends_with(['\n', '\r']) { None } else { lines().last().map(|(number, _)| number) };

    let mut grid = Grid { delimiter: ' ', ..Grid::new(list.header(), Vec::new()) };
    for (number, line) in lines() {
        let (cells, rest) = cut_line(line, widths, in_bytes);
        let mut row = Row { number, cells };
        if list.is_header(spec, &row) {
            continue;
        }
        let length = if in_bytes { line.len() } else { line.chars().count() };
        let fault = if !is_blank(rest) {
            Some(format!("{} stands beyond the {total} characters of a row.", quote(rest)))
        } else if line.contains('\t') {
            Some("The row holds a tab, so its columns cannot be counted off.".to_owned())
        } else if length < total && (is_padded || unended == Some(number)) {
            Some(format!("The row ends after {length} of its {total} characters."))
        } else if length < total && is_utf8 && cut_line(line, widths, true).0 != row.cells {
            Some(format!("The row has accented letters and only {length} of its {total} characters."))
        } else {
            None
        };
        if spec.format.skips_line(line) {
            grid.skipped.insert(number);
        }
        if let Some(fault) = fault {
            grid.broken.insert(number, misfit(fault).row(number));
            let mark = format!("{} ({CHECK_ME})", rest.trim());
            row.cells = row.cells.iter().chain([mark.trim_start()]).collect();
        }
        grid.rows.push(row);
    }
    read_numbers(spec, list, &mut grid);
    // No row is handed back: in `rejected.csv` the same digits would pass for a whole number.
    if list.decimals.is_none()
        && let Some(doubt) = hidden_decimals(spec, &grid, |_| true)
    {
        let remedy = "Ask the admin to set `column-decimals` for this route, and drop the file again.";
        return Err(doubt.remedy(remedy).into());
    }
    Ok(grid)
}

/// Writes out the signs and the points that the digits only imply.
fn read_numbers(spec: &TableSpec, list: &ColumnList, grid: &mut Grid) {
    let decimals = |place: usize| list.decimals.as_ref().and_then(|all| all.get(place)).copied().unwrap_or(0);
    let mut is_signed = Vec::new();
    for (place, usage) in header::bind(spec, &grid.header).usages(spec, list.names.len()).iter().enumerate() {
        // Where no other cell has a sign and there are no decimals, `00500G` is 500 grams.
        let shows_sign =
            |cell: &str| overpunched(cell).is_some() && (decimals(place) > 0 || !cell.ends_with('G'));
        let mut cells = grid.rows.iter().filter_map(|row| row.cells.get(place));
        is_signed.push(usage.is_some_and(|usage| usage.kind.is_number()) && cells.any(shows_sign));
    }
    if list.decimals.is_none() && !is_signed.contains(&true) {
        return;
    }
    for row in &mut grid.rows {
        let cells = row.cells.iter().enumerate().map(|(place, cell)| match overpunched(cell) {
            Some((sign, digits)) if is_signed.get(place) == Some(&true) => {
                format!("{sign}{}", with_point(&digits, decimals(place)))
            }
            _ => with_point(cell, decimals(place)),
        });
        row.cells = cells.collect();
    }
}

/// The sign and the digits of a COBOL number whose last digit holds its sign, as in `00040G`.
fn overpunched(cell: &str) -> Option<(&'static str, String)> {
    let last = cell.chars().next_back()?;
    let front = cell.strip_suffix(last).filter(|front| is_digits(front))?;
    let signs = [("", POSITIVE_DIGITS), ("-", NEGATIVE_DIGITS)];
    signs.into_iter().find_map(|(sign, letters)| Some((sign, format!("{front}{}", letters.find(last)?))))
}

/// A line's cells, and what is left of it.
fn cut_line<'a>(line: &'a str, widths: &[usize], in_bytes: bool) -> (Cells, &'a str) {
    let mut cells = Vec::with_capacity(widths.len());
    let mut rest = line;
    for &width in widths {
        let end = if in_bytes {
            rest.ceil_char_boundary(width)
        } else {
            rest.char_indices().nth(width).map_or(rest.len(), |(at, _)| at)
        };
        let (cell, after) = rest.split_at(end);
        cells.push(cell.trim());
        rest = after;
    }
    (cells.into_iter().collect(), rest)
}

pub fn misfit(fault: String) -> Problem {
    ROW_WIDTH
        .error(fault)
        .remedy("Its values may have slipped or be cut short. Pad each with spaces to its column's width.")
}

/// Puts a point before the last `decimals` of a cell's bare digits: `0004050` becomes 40.50.
pub fn with_point(cell: &str, decimals: usize) -> String {
    if decimals == 0 || !is_digits(cell) {
        return cell.to_owned();
    }
    let digits = format!("{:0>1$}", cell.trim_start_matches('0'), decimals + 1);
    let (whole, fraction) = digits.split_at(digits.len() - decimals);
    // Three digits after a point could be thousands.
    format!("{whole}.{fraction}{}", if decimals == 3 { "0" } else { "" })
}

/// The first amount or weight that looks as if it had lost its point, at the places that are `in_doubt`.
pub fn hidden_decimals(spec: &TableSpec, grid: &Grid, in_doubt: impl Fn(usize) -> bool) -> Option<Problem> {
    let usages = header::bind(spec, &grid.header).usages(spec, grid.header.cells.len());
    for (place, usage) in usages.into_iter().enumerate() {
        let Some(usage) = usage else { continue };
        if !matches!(usage.kind, Kind::Amount { .. } | Kind::Weight) || usage.is_scaled || !in_doubt(place) {
            continue;
        }
        for row in grid.rows.iter().filter(|row| !grid.skipped.contains(&row.number)) {
            let cell = row.cells.get(place).unwrap_or_default();
            if is_digits(cell) && cell.starts_with('0') && !cell.trim_start_matches('0').is_empty() {
                let text =
                    format!("{} is padded with zeros, and its last digits may be decimals.", quote(cell));
                let header = grid.header.cells.get(place).filter(|name| Some(*name) != usage.column);
                return Some(Problem {
                    column: usage.column.map(Into::into),
                    header: header.map(str::to_owned),
                    ..AMBIGUOUS_NUMBER.error(text).row(row.number)
                });
            }
        }
    }
    None
}
