//! A workbook, or a file that stands in for one, as a [`Grid`].
//!
//! Each format's module reads sheets of typed cells, within a [`Budget`]. One sheet is chosen here, and [`render`]
//! spells its cells as text that has only their meaning.

mod biff;
mod dbase;
mod half_converted;
mod html;
mod mhtml;
mod number_format;
mod ods;
mod package;
mod render;
mod spreadsheet_ml;
mod worksheet;
mod xls;
mod xlsx;
mod xml_stream;

use std::cmp::Reverse;

use self::package::Package;
use self::worksheet::{Budget, Fault, Worksheet};
use super::codes::{DAMAGED, EMPTY, ENCODING, LOCKED, OVER_LIMIT, WHICH_SHEET, WRONG_KIND};
use super::delimited::{self, HEADER_ROWS};
use super::grid::{Grid, MAX_COLUMNS};
use super::header;
use super::spec::TableSpec;
use crate::formats::file_kind::FileKind;
use crate::formats::text::{self, Charset};
use crate::model::flaw::quote;
use crate::model::problem::Problem;
use crate::model::record::Row;
use crate::model::spelling::fold;

/// Told a sheet's name and whether it is hidden, says whether to read its cells.
type Wanted<'a> = &'a dyn Fn(&str, bool) -> bool;

pub fn read(spec: &TableSpec, kind: FileKind, bytes: &[u8]) -> Result<Grid, Box<Problem>> {
    let has_named_sheets = matches!(kind, FileKind::Workbook | FileKind::SpreadsheetXml);
    let wanted = |name: &str, hidden: bool| match &spec.format.sheet {
        Some(sheet) if has_named_sheets => sheet.to_lowercase() == name.trim().to_lowercase(),
        _ => !hidden,
    };
    let sheets = open(kind, bytes, spec.format.encoding, &wanted).map_err(explain)?;
    if kind == FileKind::Html && sheets.iter().all(|sheet| sheet.rows.is_empty()) {
        return Err(delimited::wrong_kind(kind).into());
    }
    let (mut sheets, unread): (Vec<_>, Vec<_>) =
        sheets.into_iter().partition(|it| wanted(&it.name, it.hidden));
    if sheets.is_empty()
        && let Some(name) = &spec.format.sheet
    {
        let text = format!("The workbook has no sheet called {}. It has {}.", quote(name), names(&unread));
        return Err(WHICH_SHEET.error(text).remedy("Rename the sheet that holds the table.").into());
    }
    sheets.retain(|sheet| !sheet.rows.is_empty());
    let (chosen, others) = choose(spec, sheets).map_err(|mut problem| {
        if spec.format.sheet.is_none() && !unread.is_empty() {
            problem.text += &format!(" Hidden sheets are not read: {}.", names(&unread));
        }
        problem
    })?;
    let mut grid = render::grid(spec, chosen.sheet, chosen.header).map_err(explain)?;
    grid.problems.extend(others);
    Ok(grid)
}

pub fn locked() -> Problem {
    LOCKED.error("The file is protected by a password, so it cannot be read.").remedy(
        "Open it, save a copy without the password, and drop that copy. If it opens without one, its \
            structure is protected: choose Review, Protect Workbook, to turn that off.",
    )
}

fn open(
    kind: FileKind,
    bytes: &[u8],
    encoding: Option<Charset>,
    wanted: Wanted<'_>,
) -> Result<Vec<Worksheet>, Fault> {
    let budget = &mut Budget::default();
    match kind {
        FileKind::Html => Ok(vec![html::read("Sheet1", bytes, encoding, budget)?]),
        FileKind::WebArchive => mhtml::read(bytes, encoding, budget),
        FileKind::Dbase => Ok(vec![dbase::read(bytes, encoding, budget)?]),
        FileKind::SpreadsheetXml if text::glimpse(bytes).contains("opendocument") => {
            ods::read(bytes, wanted, budget)
        }
        FileKind::SpreadsheetXml => {
            let encoding = encoding.or_else(|| declared_in_xml(bytes));
            let decoded = text::decode_as(bytes, encoding).map_err(|_| Fault::Encoding)?;
            spreadsheet_ml::read(&decoded.text, wanted, budget)
        }
        FileKind::EarlyExcel if !bytes.starts_with(b"\x09\x08") => Err(Fault::Old),
        _ if bytes.starts_with(b"PK") => open_package(&package::mended(bytes), wanted, budget),
        _ => xls::read(bytes, encoding, wanted, budget),
    }
}

fn declared_in_xml(bytes: &[u8]) -> Option<Charset> {
    let start = text::glimpse(bytes);
    let (_, rest) = start.split("?>").next()?.split_once("encoding=")?;
    rest.split(['"', '\'']).nth(1)?.parse().ok()
}

fn open_package(bytes: &[u8], wanted: Wanted<'_>, budget: &mut Budget) -> Result<Vec<Worksheet>, Fault> {
    let mut package = Package::open(bytes)?;
    match xlsx::main_part(&mut package) {
        Some(part) if part.ends_with(".bin") => Err(Fault::Binary),
        Some(part) => xlsx::read(bytes, &mut package, &part, wanted, budget),
        None if package.text("META-INF/manifest.xml").is_ok_and(|it| it.contains("encryption-data")) => {
            Err(Fault::Locked)
        }
        None => ods::read(package.part("content.xml")?, wanted, budget),
    }
}

struct Candidate {
    sheet: Worksheet,
    header: Row,
    known: usize,
    /// It has every column that is needed, and rows below them.
    is_whole: bool,
}

/// The sheet to read, and a note on each that is left.
fn choose(spec: &TableSpec, sheets: Vec<Worksheet>) -> Result<(Candidate, Vec<Problem>), Box<Problem>> {
    let mut candidates: Vec<_> = sheets.into_iter().map(|sheet| Candidate::of(spec, sheet)).collect();
    candidates.sort_by_key(|it| Reverse((it.is_whole, it.known)));
    let whole: Vec<_> = candidates.iter().filter(|it| it.is_whole).map(|it| &it.sheet).collect();
    if whole.len() > 1 {
        return Err(WHICH_SHEET
            .error(format!("Several sheets hold such a table: {}.", names(whole)))
            .remedy("Drop each as a file of its own, or have the admin set `sheet` for this route.")
            .into());
    }
    let mut candidates = candidates.into_iter();
    let empty = || EMPTY.error("The workbook is empty.").remedy("Export it again, and drop the new file.");
    let chosen = candidates.next().ok_or_else(empty)?;
    if chosen.header.cells.is_empty() {
        let first = chosen.sheet.texts().next().map(|row| row.cells.to_vec().join(" ")).unwrap_or_default();
        return Err(delimited::no_header(spec, &first).into());
    }
    let notes = candidates.map(|other| {
        if other.known < 2 && render::continues(spec, &chosen.header, &other.sheet) {
            let text = format!(
                "The sheet {} has no header, and seems to continue the table of {}.",
                names([&other.sheet]),
                names([&chosen.sheet])
            );
            let remedy = "Put all the rows on one sheet, or have the admin set `sheet` for this route.";
            return Err(WHICH_SHEET.error(text).remedy(remedy).into());
        }
        let text =
            format!("The sheet {} was read, and {} was not.", names([&chosen.sheet]), names([&other.sheet]));
        Ok(match other.known {
            0 | 1 => WHICH_SHEET.info(text),
            _ => {
                WHICH_SHEET.warning(text).remedy("If its rows should be sent, drop it as a file of its own.")
            }
        })
    });
    let notes = notes.collect::<Result<_, Box<Problem>>>()?;
    Ok((chosen, notes))
}

impl Candidate {
    fn of(spec: &TableSpec, sheet: Worksheet) -> Self {
        let known = |row: &Row| row.cells.iter().filter(|cell| spec.names.knows(cell)).count();
        let top = sheet.texts().take_while(|row| row.number as usize <= HEADER_ROWS);
        let found = top.filter(|row| known(row) > 0).min_by_key(|row| Reverse(known(row)));
        let header = match &spec.format.column_list {
            Some(list) => found.filter(|row| list.is_header(spec, row)).unwrap_or_else(|| list.header()),
            None => found.unwrap_or(Row::empty(0)),
        };
        let is_whole = header.cells.iter().any(|cell| !fold(cell).is_empty())
            && !header::bind(spec, &header).lacks_something()
            && sheet.rows.last_key_value().is_some_and(|(last, _)| *last > header.number);
        Self { sheet, known: known(&header), header, is_whole }
    }
}

fn names<'a>(sheets: impl IntoIterator<Item = &'a Worksheet>) -> String {
    sheets.into_iter().map(|sheet| quote(&sheet.name)).collect::<Vec<_>>().join(", ")
}

fn explain(fault: Fault) -> Problem {
    match fault {
        Fault::Locked => locked(),
        Fault::Binary => WRONG_KIND
            .error("The file is a binary workbook (xlsb), which cannot be read.")
            .remedy("Open it, save it as an Excel workbook (xlsx), and drop that file."),
        Fault::Old => WRONG_KIND
            .error("The file is a sheet of Excel 4 or earlier (BIFF 2 to 4), which cannot be read.")
            .remedy("Have it exported as CSV, or open it, save it as xlsx, and drop that file."),
        Fault::Encoding => ENCODING
            .error("The encoding of the file's text cannot be told.")
            .remedy("Have the admin set `encoding` for this route."),
        Fault::Damaged(why) => DAMAGED
            .error(format!("The workbook is damaged or cut short ({why})."))
            .remedy("Save or copy it again, check that it opens, and drop the new file."),
        Fault::TooLarge(how) => OVER_LIMIT
            .error(format!("The workbook {how}."))
            .remedy("Copy only the table into a new workbook, split it, or save it as CSV UTF-8."),
        Fault::TooWide { sheet, row } => OVER_LIMIT
            .error(format!("The sheet {} has a value beyond column {MAX_COLUMNS}.", quote(&sheet)))
            .remedy("Delete the columns to the right of the table.")
            .row(row),
    }
}
