//! A CSV or TSV file, however it was saved, as a [`Grid`].

use std::cmp::Reverse;

use super::cell::{self, is_blank, is_frame};
use super::codes::{
    ABOVE_HEADER, DAMAGED, EMPTY, ENCODING, NO_HEADER, OVER_LIMIT, QUOTING, ROW_WIDTH, UNFINISHED,
    UNKNOWN_COLUMN, WRONG_KIND,
};
use super::column::Kind;
use super::headerless::ColumnList;
use super::lines::{Line, Lines};
use super::{Grid, MAX_COLUMNS, MAX_ROWS, Table};
use crate::formats::file_kind::FileKind;
use crate::formats::text;
use crate::model::flaw::quote;
use crate::model::problem::Problem;
use crate::model::record::Row;

const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];
/// How far down the header may be.
pub const HEADER_ROWS: usize = 50;

pub fn read(table: &Table, bytes: &[u8]) -> Result<Grid, Box<Problem>> {
    refuse_other_kinds(bytes)?;
    let remedy = "Save the file as CSV UTF-8, or have the admin set `encoding` for this route.";
    let decoded = text::decode_as(bytes, table.encoding).map_err(|error| {
        ENCODING.error(format!("The file's encoding cannot be told. {error}")).remedy(remedy)
    })?;
    let (text, stated) = split_sep_line(decoded.text.trim_end_matches(['\x1A', '\0']));
    let found = find_header(table, text, stated);
    let mut grid = match &table.headerless {
        Some(list) if !found.as_ref().is_some_and(|it| list.is_header(&it.header, it.known)) => {
            match &list.widths {
                Some(widths) => {
                    refuse_too_many_rows(text, &Lines::new(text, None))?;
                    list.cut(table, widths, text, str::from_utf8(bytes).is_ok())?
                }
                None => split(table, text, listed(list, text, stated.or(table.delimiter)))?,
            }
        }
        _ => split(table, text, found.ok_or_else(|| no_header(table, text))?)?,
    };
    if decoded.guessed {
        let text = "The file is not Unicode, and was read as Western European text (Windows-1252).";
        let remedy = format!("If accented letters come out wrong: {remedy}");
        grid.problems.insert(0, ENCODING.warning(text).remedy(remedy));
    }
    Ok(grid)
}

fn split(table: &Table, text: &str, start: Start) -> Result<Grid, Box<Problem>> {
    let is_list = start.header.cells.len() == 1;
    let mut lines = Lines::new(text, Some(start.delimiter).filter(|_| !is_list));
    refuse_too_many_rows(text, &lines)?;

    let mut titles: Vec<Row> =
        lines.by_ref().map(|line| line.row).take(start.header.number as usize).collect();
    titles.pop();
    let mut grid = Grid { delimiter: start.delimiter, ..Grid::new(start.header, Vec::new()) };
    grid.problems.extend(titles.iter().filter_map(|title| judge_title(table, &grid.header, title)));
    refuse_too_many_columns(&grid.header)?;
    for Line { row, misquoted } in lines {
        refuse_too_many_columns(&row)?;
        // Exports that were joined end to end repeat their header.
        if row.cells.iter().all(|cell| is_blank(cell) || is_frame(cell)) || row.cells == grid.header.cells {
            continue;
        }
        if let Some(cell) = misquoted.and_then(|place| row.cells.get(place)) {
            grid.broken.insert(row.number, misquoting(cell).row(row.number));
        }
        grid.problems.extend(swallowed_rows(&grid, &row));
        grid.rows.push(row);
    }
    check_widths(&mut grid);
    grid.problems.extend(nameless_column(&grid));
    Ok(grid)
}

/// How many of the table's columns the likeliest header near the top of `start` names.
pub fn header_strength(table: &Table, start: &[u8]) -> usize {
    let glimpse = text::glimpse(start);
    let (text, stated) = split_sep_line(&glimpse);
    find_header(table, text, stated).map_or(0, |start| start.known)
}

fn refuse_other_kinds(bytes: &[u8]) -> Result<(), Box<Problem>> {
    let kind = FileKind::of(bytes);
    let problem = match kind {
        // Some copy tools make the file at its full length first. DOS padding follows an end mark instead.
        FileKind::Text if bytes.ends_with(&[0; 128]) && !bytes.contains(&0x1A) => UNFINISHED
            .error("The file ends in a run of zero bytes, so its last rows may be lost.")
            .remedy("Export or copy it again, and drop the new file."),
        FileKind::Text => return Ok(()),
        FileKind::Empty => {
            EMPTY.error("The file is empty.").remedy("Export it again, and drop the new file.")
        }
        // Many an ERP's "Excel export" is one of these under the name of a workbook.
        FileKind::Html | FileKind::Xml => {
            WRONG_KIND.error(format!("The file is not a table: it seems to be {}.", kind.described())).remedy(
                "If it opens in a spreadsheet, save it from there as xlsx or CSV UTF-8, and drop that file.",
            )
        }
        FileKind::Zip | FileKind::Binary(None) if FileKind::is_broken_container(bytes) => DAMAGED
            .error("The file begins as a workbook or an archive does, but is damaged or cut short.")
            .remedy("Save or copy it again, check that it opens, and drop the new file."),
        _ => WRONG_KIND
            .error(format!("The file is not a table: it seems to be {}.", kind.described()))
            .remedy("Check that it was meant for this folder, which takes CSV files and workbooks."),
    };
    Err(problem.into())
}

/// Excel obeys a first line such as `sep=;` and does not show it, so it is not counted as a row.
fn split_sep_line(text: &str) -> (&str, Option<char>) {
    let (first, rest) = text.split_once(['\r', '\n']).unwrap_or((text, ""));
    let stated = first
        .trim_start_matches('"')
        .split_at_checked(4)
        .filter(|(word, _)| word.eq_ignore_ascii_case("sep="));
    match stated.and_then(|(_, after)| after.chars().next()) {
        Some(delimiter) if can_delimit(delimiter) => {
            let is_crlf = text.get(first.len()..).is_some_and(|end| end.starts_with("\r\n"));
            (rest.get(usize::from(is_crlf)..).unwrap_or_default(), Some(delimiter))
        }
        _ => (text, None),
    }
}

pub fn can_delimit(letter: char) -> bool {
    letter == '\t' || letter.is_ascii_punctuation() && !"\"'".contains(letter)
}

struct Start {
    header: Row,
    delimiter: char,
    known: usize,
}

/// The header is the row, under any delimiter, that names the most columns; the first such, if several do.
///
/// The route's delimiter is only the first to be tried, because a spreadsheet saves with its own.
fn find_header(table: &Table, text: &str, stated: Option<char>) -> Option<Start> {
    let usual = || table.delimiter.into_iter().chain(DELIMITERS).collect();
    let delimiters = stated.map_or_else(usual, |only| vec![only]);
    let (mut candidates, mut most) = (Vec::new(), 1);
    for delimiter in delimiters {
        for Line { row, .. } in Lines::new(text, Some(delimiter)).take(HEADER_ROWS) {
            // Looking names up is slow, so a row is given up once it cannot equal the best.
            let Some(to_spare) = row.cells.len().checked_sub(most) else { continue };
            let unknown = row.cells.iter().filter(|cell| !table.names.knows(cell)).take(to_spare + 1).count();
            if unknown <= to_spare {
                most = row.cells.len() - unknown;
                candidates.push(Start { header: row, delimiter, known: most });
            }
        }
    }
    // Punctuation means nothing in a name, so `description;;` names a column under any delimiter.
    let rank = |start: &Start| (Reverse(start.known), start.header.number, Reverse(start.header.cells.len()));
    candidates.into_iter().min_by_key(rank)
}

/// For a file without a header, the delimiter is the one that gives the most rows their number of cells.
fn listed(list: &ColumnList, text: &str, given: Option<char>) -> Start {
    let header = list.header();
    let fitting = |delimiter: &char| {
        let widths = Lines::new(text, Some(*delimiter)).take(HEADER_ROWS).map(|line| line.row.cells.len());
        Reverse(widths.fold((0, 0), |(fit, all), it| (fit + usize::from(it == header.cells.len()), all + it)))
    };
    let delimiter = given.or_else(|| DELIMITERS.into_iter().min_by_key(fitting)).unwrap_or(',');
    Start { header, delimiter, known: 0 }
}

pub fn no_header(table: &Table, text: &str) -> Problem {
    let first = text.split(['\r', '\n']).find(|line| !is_blank(line)).unwrap_or_default();
    let names: Vec<_> =
        table.columns.iter().filter(|column| table.is_needed(column)).map(|column| column.name).collect();
    NO_HEADER
        .error(format!("No row names this route's columns. The file begins with {}.", quote(first)))
        .remedy(format!(
            "Check that it was meant for this folder. It needs a header row with at least: {}.",
            names.join(", ")
        ))
}

/// Counts before anything is kept, so that the refusal takes no memory.
fn refuse_too_many_rows(text: &str, lines: &Lines<'_>) -> Result<(), Box<Problem>> {
    let could_be = memchr::memchr2_iter(b'\r', b'\n', text.as_bytes()).count() > MAX_ROWS;
    if could_be && lines.clone().nth(MAX_ROWS + 1).is_some() {
        let text = format!("The file has more than {MAX_ROWS} rows.");
        return Err(OVER_LIMIT.error(text).remedy("Split it into smaller files.").into());
    }
    Ok(())
}

fn refuse_too_many_columns(row: &Row) -> Result<(), Box<Problem>> {
    if row.cells.len() > MAX_COLUMNS {
        let problem =
            OVER_LIMIT.error(format!("The row has more than {MAX_COLUMNS} columns.")).row(row.number);
        return Err(problem.remedy("Export only the columns that are needed.").into());
    }
    Ok(())
}

/// A table that was sorted along with its header has data above it, which must not pass for a title.
pub fn judge_title(table: &Table, header: &Row, title: &Row) -> Option<Problem> {
    let first = quote(title.cells.iter().find(|cell| !is_blank(cell))?);
    let values = header.cells.iter().zip(title.cells.iter()).filter(|(name, typed)| {
        let kind = table
            .names
            .sole_meaning(name)
            .and_then(|place| table.columns.get(place))
            .map(|column| column.kind);
        kind.filter(|kind| !matches!(kind, Kind::Text | Kind::Verbatim))
            .is_some_and(|kind| matches!(cell::read(kind, typed, None, table.notation()), Ok(Some(_))))
    });
    let problem = if values.count() >= 2 {
        ABOVE_HEADER
            .error(format!(
                "{first} begins a row of data, but the header is below it, on row {}.",
                header.number
            ))
            .remedy("Move the header row to the top.")
    } else {
        ABOVE_HEADER.info(format!("{first} stands above the header, and was skipped as a title."))
    };
    Some(problem.row(title.number))
}

fn misquoting(cell: &str) -> Problem {
    QUOTING
        .error(format!(
            "{} begins with a quotation mark that is not closed where the cell ends.",
            quote(cell)
        ))
        .remedy("Remove the mark, or put the whole cell in quotation marks and double those inside it.")
}

/// Two stray marks in one column make a well-formed cell of all between them. Whose rows those are is not
/// known, so the error is the file's.
fn swallowed_rows(grid: &Grid, row: &Row) -> Option<Problem> {
    let row_of_delimiters = || named_width(&grid.header).saturating_sub(1).max(3);
    let cell = row.cells.iter().find(|cell| {
        cell.contains(['\r', '\n']) && cell.matches(grid.delimiter).count() >= row_of_delimiters()
    })?;
    let text = format!("{} is in quotation marks that seem to enclose other rows.", quote(cell));
    Some(QUOTING.error(text).remedy("Remove the stray quotation marks.").row(row.number))
}

/// A row of another width has lost or gained a cell somewhere, even if its last cells are empty.
///
/// Only when all rows are alike may they differ from the header, and then only in cells that have no name.
fn check_widths(grid: &mut Grid) {
    let (named, full) = (named_width(&grid.header), grid.header.cells.len());
    let first = grid.rows.first().map_or(full, |row| row.cells.len());
    let alike = grid.rows.iter().all(|row| row.cells.len() == first);
    let expected = if alike && first >= named { first } else { full };
    let mut trimmed = false;
    for row in &mut grid.rows {
        let width = row.cells.len();
        let stray = row.cells.iter().skip(named).find(|cell| !is_blank(cell));
        let separator =
            if grid.delimiter == '\t' { "tab".to_owned() } else { format!("\"{}\"", grid.delimiter) };
        let problem = match stray {
            None if width == expected => {
                trimmed |= width > full;
                row.cells.resize(full);
                continue;
            }
            None if width < expected => ROW_WIDTH
                .error(format!("The row ends after {width} of the header's {expected} columns."))
                .remedy("The file may be cut short, or the row broken over two lines. Give it a cell, even an empty one, for every column."),
            _ => ROW_WIDTH
                .error(match stray {
                    Some(cell) => format!("{} stands beyond the last column of the header.", quote(cell)),
                    None => format!("The row has {width} cells, and the header has {expected}."),
                })
                .remedy(format!("A value with a {separator} in it needs quotation marks. Put every value under its own column.")),
        };
        grid.broken.entry(row.number).or_insert(problem.row(row.number));
    }
    if trimmed {
        let text = "Every row ends in more empty cells than the header does. They were ignored.";
        grid.problems
            .push(ROW_WIDTH.warning(text).remedy("Check that each value stands under its own column."));
    }
}

/// A value under an empty header that stands among named ones.
fn nameless_column(grid: &Grid) -> Option<Problem> {
    let names = grid.header.cells.iter().take(named_width(&grid.header));
    let nameless: Vec<usize> =
        names.enumerate().filter(|(_, name)| is_blank(name)).map(|(place, _)| place).collect();
    grid.rows.iter().find_map(|row| {
        let cell = nameless.iter().filter_map(|place| row.cells.get(*place)).find(|cell| !is_blank(cell))?;
        let text = format!("{} is in a column that has no header, and that column is ignored.", quote(cell));
        Some(
            UNKNOWN_COLUMN
                .warning(text)
                .remedy("If it should be sent, give the column its name.")
                .row(row.number),
        )
    })
}

fn named_width(header: &Row) -> usize {
    (1..).zip(header.cells.iter()).filter(|(_, name)| !is_blank(name)).last().map_or(0, |(width, _)| width)
}
