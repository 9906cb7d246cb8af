//! A CSV or TSV file, however it was saved, as a [`Grid`].

use std::cmp::Reverse;

use super::cell;
use super::cleaning::{is_blank, is_frame};
use super::codes::{
    ABOVE_HEADER, DAMAGED, EMPTY, ENCODING, NO_HEADER, OVER_LIMIT, QUOTING, ROW_WIDTH, UNFINISHED,
    UNKNOWN_COLUMN, WRONG_KIND,
};
use super::column::Kind;
use super::grid::{Grid, MAX_COLUMNS, MAX_ROWS};
use super::lines::{Line, Lines, USUAL_DELIMITERS, can_delimit};
use super::spec::{ColumnList, ShortRows, TableSpec};
use super::{header, headerless, sections};
use crate::formats::file_kind::FileKind;
use crate::formats::text::{self, Charset, Decoded};
use crate::model::flaw::quote;
use crate::model::problem::Problem;
use crate::model::record::Row;

/// How far down the header may be.
pub const HEADER_ROWS: usize = 50;

const ENCODING_REMEDY: &str = "Save the file as CSV UTF-8, or have the admin set `encoding` for this route.";

pub fn read(spec: &TableSpec, bytes: &[u8]) -> Result<Grid, Box<Problem>> {
    let decoded = decode(bytes, spec.format.encoding)?;
    let (text, stated) = split_sep_line(decoded.text.trim_end_matches(['\x1A', '\0']));
    let found = find_header(spec, text, stated);
    let mut grid = match (&spec.format.column_list, found) {
        (None, None) => return Err(no_header(spec, text).into()),
        (None, Some(start)) => split(spec, text, start)?,
        (Some(list), Some(start)) if list.is_header(spec, &start.header) => split(spec, text, start)?,
        (Some(list), _) => match &list.widths {
            Some(widths) => {
                refuse_too_many_rows(text, &Lines::new(text, None))?;
                headerless::cut(spec, list, widths, text, str::from_utf8(bytes).is_ok())?
            }
            None => split(spec, text, listed(list, text, stated.or(spec.format.delimiter)))?,
        },
    };
    if decoded.guessed {
        grid.problems.insert(0, guessed_encoding());
    }
    Ok(grid)
}

/// A file's text, or why it is no text table.
pub fn decode(bytes: &[u8], encoding: Option<Charset>) -> Result<Decoded<'_>, Box<Problem>> {
    if !encoding.is_some_and(|charset| charset.is_ebcdic_text(bytes)) {
        refuse_other_kinds(bytes)?;
    }
    text::decode_as(bytes, encoding).map_err(|error| {
        ENCODING.error(format!("The file's encoding cannot be told. {error}")).remedy(ENCODING_REMEDY).into()
    })
}

pub fn guessed_encoding() -> Problem {
    ENCODING
        .warning("The file is not Unicode, and was read as Western European text (Windows-1252).")
        .remedy(format!("If accented letters come out wrong: {ENCODING_REMEDY}"))
}

fn split(spec: &TableSpec, text: &str, start: Start) -> Result<Grid, Box<Problem>> {
    let is_list = start.header.cells.len() == 1;
    let mut lines = Lines::new(text, if is_list { None } else { Some(start.delimiter) });
    refuse_too_many_rows(text, &lines)?;
    refuse_too_many_columns(&start.header)?;

    let mut grid = Grid { delimiter: start.delimiter, ..Grid::new(start.header, Vec::new()) };
    let mut quotes_all_text = false;
    for title in lines.by_ref().take(grid.header.number as usize) {
        if title.row.number == grid.header.number {
            quotes_all_text = title.raw.starts_with('"') && title.raw.ends_with('"');
        } else if !spec.format.skips_line(title.raw)
            && let Some(problem) = judge_title(spec, &grid.header, &title.row)
        {
            grid.problems.push(problem);
            grid.titles.push(title.row);
        }
    }
    for Line { row, raw, misquoted } in lines {
        refuse_too_many_columns(&row)?;
        if row.cells.iter().all(|cell| is_blank(cell) || is_frame(cell)) {
            continue;
        }
        if quotes_all_text && raw.contains("NA") && raw.starts_with('"') && !raw.contains("\"NA\"") {
            grid.with_bare_na.insert(row.number);
        }
        if spec.format.skips_line(raw) {
            grid.skipped.insert(row.number);
        } else if let Some(cell) = misquoted.and_then(|place| row.cells.get(place)) {
            grid.broken.insert(row.number, misquoting(cell).row(row.number));
        }
        if let Some(problem) = swallowed_rows(&grid, &row) {
            grid.problems.push(problem);
        }
        grid.rows.push(row);
    }
    sections::find_later_headers(spec, &mut grid, true);
    pad_short_rows(&mut grid, spec.format.short_rows, text.ends_with(['\r', '\n']));
    check_widths(&mut grid);
    if spec.names.reads_others
        && let Some(problem) = nameless_column(&grid)
    {
        grid.problems.push(problem);
    }
    Ok(grid)
}

/// How many known names the likeliest header near the top of `start` has.
pub fn header_strength(spec: &TableSpec, start: &[u8]) -> usize {
    let glimpse = text::glimpse_as(start, spec.format.encoding);
    let (text, stated) = split_sep_line(&glimpse);
    find_header(spec, text, stated).map_or(0, |start| start.known)
}

/// How many known names the first row of a file has, under the delimiter that gives the most.
pub fn first_row_strength(spec: &TableSpec, bytes: &[u8]) -> usize {
    // A header of XML paths can be longer than a glimpse.
    let start = bytes.get(..65_536).unwrap_or(bytes);
    let text = if start.contains(&0) { text::glimpse(start) } else { String::from_utf8_lossy(start) };
    let (text, _) = split_sep_line(text.trim_start_matches('\u{FEFF}'));
    let known = |delimiter: char| {
        let first = Lines::new(text, Some(delimiter)).find(|line| !line.row.cells.iter().all(is_blank))?;
        Some(first.row.cells.iter().take(MAX_COLUMNS).filter(|cell| spec.names.knows(cell)).count())
    };
    USUAL_DELIMITERS.into_iter().filter_map(known).max().unwrap_or(0)
}

fn refuse_other_kinds(bytes: &[u8]) -> Result<(), Box<Problem>> {
    let kind = FileKind::of(bytes);
    let problem = match kind {
        FileKind::Text | FileKind::Binary(None) if text::is_plainly_ebcdic(bytes) => ENCODING
            .error("The file is text in EBCDIC, the encoding of IBM's mainframes and midrange systems.")
            .remedy(r#"Have the admin name its code page for this route, such as encoding = "cp037"."#),
        // Some copy tools make the file at its full length first. DOS padding follows an end mark instead.
        FileKind::Text if bytes.ends_with(&[0; 128]) && !bytes.contains(&0x1A) => UNFINISHED
            .error("The file ends in a run of zero bytes, so its last rows may be lost.")
            .remedy("Export or copy it again, and drop the new file."),
        FileKind::Text => return Ok(()),
        FileKind::Empty => {
            EMPTY.error("The file is empty.").remedy("Export it again, and drop the new file.")
        }
        FileKind::Xml => WRONG_KIND
            .error("The file is not a table: it seems to be an XML document.")
            .remedy("If it is the ERP's own XML, have the admin set `xml-rows` for this route."),
        FileKind::Zip | FileKind::Binary(None) if FileKind::is_broken_container(bytes) => DAMAGED
            .error("The file begins as a workbook or an archive does, but is damaged or cut short.")
            .remedy("Save or copy it again, check that it opens, and drop the new file."),
        _ => wrong_kind(kind),
    };
    Err(problem.into())
}

pub fn wrong_kind(kind: FileKind) -> Problem {
    WRONG_KIND
        .error(format!("The file is not a table: it seems to be {}.", kind.described()))
        .remedy("Check that it was meant for this folder, which takes CSV files and workbooks.")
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

struct Start {
    header: Row,
    delimiter: char,
    known: usize,
}

/// The header is the row, under any delimiter, that names the most columns; the first such, if several do.
///
/// The route's delimiter is only the first to be tried, because a spreadsheet saves with its own.
fn find_header(spec: &TableSpec, text: &str, stated: Option<char>) -> Option<Start> {
    let delimiters: Vec<char> = match stated {
        Some(only) => vec![only],
        None => spec.format.delimiter.into_iter().chain(USUAL_DELIMITERS).collect(),
    };
    let mut candidates = Vec::new();
    let mut most = 1;
    for delimiter in delimiters {
        for Line { row, .. } in Lines::new(text, Some(delimiter)).take(HEADER_ROWS) {
            // Looking names up is slow, so a row is given up once it cannot equal the best.
            let Some(to_spare) = row.cells.len().checked_sub(most) else { continue };
            let unknown = row.cells.iter().filter(|cell| !spec.names.knows(cell)).take(to_spare + 1).count();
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
    let fit = |delimiter: &char| {
        let mut fitting_rows = 0;
        let mut cells = 0;
        for line in Lines::new(text, Some(*delimiter)).take(HEADER_ROWS) {
            fitting_rows += usize::from(line.row.cells.len() == header.cells.len());
            cells += line.row.cells.len();
        }
        Reverse((fitting_rows, cells))
    };
    let delimiter = given.or_else(|| USUAL_DELIMITERS.into_iter().min_by_key(fit)).unwrap_or(',');
    Start { header, delimiter, known: 0 }
}

pub fn no_header(spec: &TableSpec, text: &str) -> Problem {
    let first = text.split(['\r', '\n']).find(|line| !is_blank(line)).unwrap_or_default();
    let mut names: Vec<&str> = Vec::new();
    for (place, column) in spec.columns.iter().enumerate() {
        let is_made_from_fields = spec.fields.iter().any(|field| field.feeds.contains(&column.name));
        if let Some(header) = spec.names.configured_for(place) {
            names.push(header);
        } else if spec.is_needed(column) && !is_made_from_fields {
            names.push(column.name);
        }
    }
    for field in &spec.fields {
        if !names.contains(&field.name.as_str()) {
            names.push(&field.name);
        }
    }
    NO_HEADER
        .error(format!("No row names this route's columns. The file begins with {}.", quote(first)))
        .remedy(format!(
            "Check that it was meant for this folder. It needs a header row with at least: {}.",
            names.join(", ")
        ))
}

/// Counts before anything is kept, so that the refusal takes no memory.
pub fn refuse_too_many_rows(text: &str, lines: &Lines<'_>) -> Result<(), Box<Problem>> {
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
pub fn judge_title(spec: &TableSpec, header: &Row, title: &Row) -> Option<Problem> {
    let first = quote(title.cells.iter().find(|cell| !is_blank(cell))?);
    let usages = header::bind(spec, header).usages(spec, header.cells.len());
    let mut values = 0;
    for (usage, typed) in usages.iter().zip(title.cells.iter()) {
        if let Some(usage) = usage
            && !matches!(usage.kind, Kind::Text | Kind::Verbatim)
            && matches!(cell::read(usage.kind, typed, None, spec.notation()), Ok(Some(_)))
        {
            values += 1;
        }
    }
    let problem = if values >= 2 {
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

pub fn misquoting(cell: &str) -> Problem {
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

/// Some programs leave out the empty cells at the end of a row. Without a setting, the file must show that it
/// is from one: several rows are short, none ends in an empty cell, and no two are one row broken in halves.
fn pad_short_rows(grid: &mut Grid, setting: Option<ShortRows>, has_line_end: bool) {
    let width = named_width(&grid.header);
    // Less than half a row is a title or a trailer.
    let is_short = |row: &Row| (width / 2 + 1..width).contains(&row.cells.len());
    let is_habit = || {
        let short = grid.rows.iter().filter(|row| is_short(row)).count();
        let ends_empty = |row: &Row| row.cells.iter().last().is_some_and(is_blank);
        let are_halves = |[first, second]: &[Row; 2]| first.cells.len() + second.cells.len() == width + 1;
        short >= 2 && !grid.rows.iter().any(ends_empty) && !grid.rows.array_windows().any(are_halves)
    };
    if setting == Some(ShortRows::Reject) || (setting.is_none() && !is_habit()) {
        return;
    }
    // A last row without a line end may have been cut, unless the row above ends in the same column.
    let ends_alike = matches!(&grid.rows[..], [.., above, last] if above.cells.len() == last.cells.len());
    let whole = grid.rows.len().saturating_sub(usize::from(!has_line_end && !ends_alike));
    let full = grid.header.cells.len();
    let mut first = None;
    for row in grid.rows.iter_mut().take(whole) {
        if is_short(row) || row.cells.len() == width || (setting.is_some() && row.cells.len() < width) {
            first = first.or(Some(row.number));
            row.cells.resize(full);
        }
    }
    if let (Some(row), None) = (first, setting) {
        let problem =
            ROW_WIDTH.warning("Rows end before the header does. Their last cells were read as empty.");
        grid.problems
            .push(problem.remedy("If that is how the export is, have the admin set `short-rows`.").row(row));
    }
}

/// A row of another width has lost or gained a cell somewhere, even if its last cells are empty.
///
/// Only when all rows are alike may they differ from the header, and then only in cells that have no name.
fn check_widths(grid: &mut Grid) {
    let named = named_width(&grid.header);
    let full = grid.header.cells.len();
    let data = grid.rows.iter().filter(|row| !grid.skipped.contains(&row.number));
    let mut widths = data.map(|row| row.cells.len());
    let first = widths.next().unwrap_or(full);
    let alike = widths.all(|width| width == first);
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
            _ if grid.skipped.contains(&row.number) => continue,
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
