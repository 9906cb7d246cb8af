//! An xlsx, xls or ods workbook as a [`Grid`].
//!
//! [`xlsx`], [`xls`] and [`ods`] read sheets of typed cells, within a [`Budget`]. One sheet is chosen here, and
//! [`render`] spells its cells as text that has only their meaning.

mod biff;
mod number_format;
mod ods;
mod render;
mod worksheet;
mod xls;
mod xlsx;

use std::cmp::Reverse;
use std::io::{self, Cursor, Read};

use zip::ZipArchive;

use self::worksheet::{Budget, Fault, Worksheet};
use super::codes::{DAMAGED, EMPTY, LOCKED, OVER_LIMIT, WHICH_SHEET, WRONG_KIND};
use super::delimited::{self, HEADER_ROWS};
use super::grid::{Grid, MAX_COLUMNS};
use super::header;
use super::spec::TableSpec;
use crate::model::flaw::quote;
use crate::model::problem::Problem;
use crate::model::record::Row;
use crate::model::spelling::fold;

const MAX_UNPACKED: u64 = 256 << 20;
/// Real workbooks unpack to 10 or 50 times their size.
const MAX_RATIO: u64 = 200;
const ANY_RATIO_UP_TO: u64 = 16 << 20;

/// Told a sheet's name and whether it is hidden, says whether to read its cells.
type Wanted<'a> = &'a dyn Fn(&str, bool) -> bool;

pub fn read(spec: &TableSpec, bytes: &[u8]) -> Result<Grid, Box<Problem>> {
    let wanted = |name: &str, hidden: bool| match &spec.format.sheet {
        Some(sheet) => sheet.to_lowercase() == name.trim().to_lowercase(),
        None => !hidden,
    };
    let sheets = open(bytes, &wanted).map_err(explain)?;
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
    LOCKED
        .error("The file is protected by a password, so it cannot be read.")
        .remedy("Open it, save a copy without the password, and drop that copy.")
}

fn open(bytes: &[u8], wanted: Wanted<'_>) -> Result<Vec<Worksheet>, Fault> {
    let budget = &mut Budget::default();
    if !bytes.starts_with(b"PK") {
        return xls::read(bytes, wanted, budget);
    }
    let mut archive = ZipArchive::new(Cursor::new(bytes))?;
    refuse_bomb(&mut archive, bytes.len() as u64)?;
    if archive.index_for_name("xl/workbook.bin").is_some() {
        Err(Fault::Binary)
    } else if archive.index_for_name("xl/workbook.xml").is_some() {
        xlsx::read(bytes, &part(&mut archive, "xl/workbook.xml")?, wanted, budget)
    } else if part(&mut archive, "META-INF/manifest.xml").is_ok_and(|it| it.contains("encryption-data")) {
        Err(Fault::Locked)
    } else {
        ods::read(io::BufReader::new(archive.by_name("content.xml")?), wanted, budget)
    }
}

/// The sizes that an archive states may be false, so each part is also unpacked, into nothing.
fn refuse_bomb(archive: &mut ZipArchive<Cursor<&[u8]>>, size: u64) -> Result<(), Fault> {
    let limit = (size * MAX_RATIO).clamp(ANY_RATIO_UP_TO, MAX_UNPACKED);
    let mut stated = 0_u64;
    for place in 0..archive.len() {
        stated = stated.saturating_add(archive.by_index_raw(place)?.size());
    }
    if stated > limit {
        return Err(Fault::TooLarge(format!("unpacks to more than {} MiB", limit >> 20)));
    }
    for place in 0..archive.len() {
        let part = archive.by_index(place)?;
        let stated = part.size();
        if io::copy(&mut part.take(stated + 1), &mut io::sink())? > stated {
            return Err(Fault::damaged("a part is larger than it says"));
        }
    }
    Ok(())
}

fn part(archive: &mut ZipArchive<Cursor<&[u8]>>, name: &str) -> Result<String, Fault> {
    let mut bytes = Vec::new();
    archive.by_name(name)?.take(ANY_RATIO_UP_TO).read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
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
        let text =
            format!("The sheet {} was read, and {} was not.", names([&chosen.sheet]), names([&other.sheet]));
        match other.known {
            0 | 1 => WHICH_SHEET.info(text),
            _ => {
                WHICH_SHEET.warning(text).remedy("If its rows should be sent, drop it as a file of its own.")
            }
        }
    });
    let notes = notes.collect();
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
