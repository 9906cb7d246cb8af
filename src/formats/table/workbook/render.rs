//! A sheet's typed cells as text that the table reader can take in only one way.
//!
//! That text is also what `rejected.csv` hands back, so all that is known of a cell has to be in it.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use super::worksheet::{Budget, Cell, Fault, Merge, Worksheet};
use crate::formats::table::cell::Unfit;
use crate::formats::table::cleaning::{clean, is_blank};
use crate::formats::table::column::{Kind, Scope};
use crate::formats::table::delimited;
use crate::formats::table::grid::Grid;
use crate::formats::table::header::{self, Usage};
use crate::formats::table::notation::Notation;
use crate::formats::table::spec::TableSpec;
use crate::formats::table::spreadsheet_escape::unguard;
use crate::model::number::{Mark, Numeral};
use crate::model::record::Row;
use crate::model::spelling::{digits, is_digits};

/// What a spreadsheet keeps of a number.
const PRECISION: usize = 15;

pub fn grid(spec: &TableSpec, mut sheet: Worksheet, mut header: Row) -> Result<Grid, Fault> {
    let mut body = sheet.rows.split_off(&(header.number + 1));
    name_the_nameless(&mut header, &body);
    let columns = header::bind(spec, &header).usages(spec, header.cells.len());
    Budget::default().allows(body.len().saturating_mul(columns.len()), 0)?;
    for cells in body.values_mut() {
        cells.resize(columns.len(), Cell::Empty);
    }
    spread(spec, &columns, &sheet.merges, &mut body)?;

    let mark = decimal_mark(spec, &columns, &body);
    let row = |(number, cells): (u32, Vec<Cell>)| {
        let kinds = columns.iter().map(|column| column.map_or(Kind::Text, |column| column.kind));
        Row {
            number,
            cells: cells.into_iter().zip(kinds).map(|(cell, kind)| spell(cell, kind, mark)).collect(),
        }
    };
    let titles = sheet.rows.into_iter().filter(|(number, _)| *number < header.number).map(row);
    let problems = titles.filter_map(|title| delimited::judge_title(spec, &header, &title)).collect();
    let rows: Vec<Row> = body.into_iter().map(row).filter(|row| row.cells != header.cells).collect();
    let delimiter = if mark == Some(Mark::Comma) { ';' } else { ',' };
    let mut grid = Grid { problems, delimiter, ..Grid::new(header, rows) };
    if !spec.format.skip_lines.is_empty() {
        // A sheet has no raw lines, so a row stands for the line that its route's text files would have.
        let separator = spec.format.delimiter.unwrap_or(delimiter).to_string();
        for row in &grid.rows {
            if spec.format.skips_line(&row.cells.to_vec().join(&separator)) {
                grid.skipped.insert(row.number);
            }
        }
    }
    Ok(grid)
}

/// No cell of a sheet can have slipped from under its header, so one without a header is only unknown.
fn name_the_nameless(header: &mut Row, body: &BTreeMap<u32, Vec<Cell>>) {
    let mut names = header.cells.to_vec();
    for (place, _) in
        body.values().flat_map(|cells| cells.iter().enumerate()).filter(|(_, it)| !it.is_blank())
    {
        names.resize(names.len().max(place + 1), String::new());
        if let Some(name) = names.get_mut(place).filter(|name| is_blank(name)) {
            *name = format!("Column {}", letters(place));
        }
    }
    header.cells = names.iter().collect();
}

fn letters(place: usize) -> String {
    let last = char::from(b'A' + (place % 26) as u8);
    format!("{}{last}", (place / 26).checked_sub(1).map(letters).unwrap_or_default())
}

/// A cell that is merged downwards gives its value to each of its rows.
///
/// An amount, weight or count does so only as a field of one whole record. Otherwise it may be each row's or
/// their total.
fn spread(
    spec: &TableSpec,
    columns: &[Option<Usage>],
    merges: &[Merge],
    body: &mut BTreeMap<u32, Vec<Cell>>,
) -> Result<(), Fault> {
    let mut budget = Budget::default();
    let column_at = |place: usize| columns.get(place).copied().flatten();
    let is_measure = |merge: &Merge| column_at(*merge.places.start()).is_some_and(|it| it.kind.is_number());
    let is_key = |usage: &Option<Usage>| usage.is_some_and(|usage| usage.column == spec.key_column);
    let key_place = if spec.key_column.is_some() { columns.iter().position(is_key) } else { None };
    let key = |cells: &[Cell]| Some(spell(cells.get(key_place?)?.clone(), Kind::Text, None));
    // The keys are spread first, since the measures depend on them.
    let mut merges: Vec<_> = merges.iter().filter(|merge| !merge.rows.is_empty()).collect();
    merges.sort_by_key(|merge| is_measure(merge));
    for merge in merges {
        let top = *merge.rows.start();
        let left = *merge.places.start();
        let Some(first) = body.get(&top) else { continue };
        let Some(value) = first.get(left).filter(|cell| !cell.is_blank()).cloned() else { continue };
        let is_of_record = column_at(left).is_some_and(|usage| usage.scope == Scope::Record);
        let own_key = if is_of_record { key(first) } else { None };
        for (number, cells) in body.range_mut(merge.rows.clone()) {
            let is_shared =
                *number == top || !is_measure(merge) || own_key.is_some() && key(cells) == own_key;
            let covered = cells.iter_mut().enumerate().skip(left);
            for (place, cell) in covered.take_while(|(place, _)| merge.places.contains(place)) {
                budget.spend(1, value.size())?;
                *cell = match column_at(place) {
                    _ if place == left && is_shared => value.clone(),
                    Some(_) => Cell::Merged,
                    None => Cell::Empty,
                };
            }
        }
    }
    Ok(())
}

/// The mark to write number cells with, so that they settle nothing that the text cells and the setting do not.
fn decimal_mark(
    spec: &TableSpec,
    columns: &[Option<Usage>],
    body: &BTreeMap<u32, Vec<Cell>>,
) -> Option<Mark> {
    let texts = || {
        body.values().flat_map(|cells| cells.iter().zip(columns)).filter_map(|pair| match pair {
            (Cell::Text(text), Some(column)) if column.kind.is_number() => Some((column.kind, &**text)),
            _ => None,
        })
    };
    let is_in_doubt = || texts().any(|(kind, text)| Numeral::is_ambiguous(&clean(kind, text)));
    match Notation::of(spec.format.decimal, None, texts()).decimal {
        None if is_in_doubt() => None,
        None => Some(Mark::Point),
        shown => shown,
    }
}

fn spell(cell: Cell, kind: Kind, mark: Option<Mark>) -> String {
    match cell {
        Cell::Empty => String::new(),
        // `rejected.csv` may have been saved as a workbook, guards and all.
        Cell::Text(text) => unguard(&text).to_owned(),
        Cell::Uncalculated => Unfit::Uncalculated.mark(""),
        Cell::Merged => Unfit::Merged.mark(""),
        Cell::Date(date) if matches!(kind, Kind::Date | Kind::DateTime | Kind::Text) => date.into(),
        Cell::Date(date) => Unfit::Date.mark(&date),
        Cell::Number(value, shown) => {
            let shown = shown.as_deref().unwrap_or_default().trim();
            // What lies beyond these digits is the float's noise: 0.1 + 0.2 is 0.3.
            let rounded =
                Decimal::from_scientific(&format!("{value:.*e}", PRECISION - 1)).map(|it| it.normalize());
            match rounded {
                Ok(number) if kind.is_number() => measure(number, shown, mark),
                Ok(number) if digits(&number.trunc().to_string()).count() <= PRECISION => code(number, shown),
                _ => Unfit::Rounded.mark(&format!("{value:E}")),
            }
        }
    }
}

/// With the unit or currency sign that its format shows. Without a `mark`, 2.5 is written `25E-1`.
fn measure(number: Decimal, shown: &str, mark: Option<Mark>) -> String {
    let plain = number.to_string();
    let text = match mark {
        _ if number.is_integer() => plain,
        Some(mark) if Numeral::is_ambiguous(&plain) => plain.replace('.', mark.as_str()) + "0",
        Some(mark) => plain.replace('.', mark.as_str()),
        None => format!("{}E-{}", number.mantissa(), number.scale()),
    };
    let is_numeral = |letter: char| letter.is_ascii_digit() || ".,".contains(letter);
    let beside = shown.split_once(is_numeral).zip(shown.rsplit_once(is_numeral));
    match beside.map(|((before, _), (_, after))| format!("{before}{after}")) {
        Some(beside) if number.is_sign_positive() && !beside.trim().is_empty() => {
            format!("{text} {}", beside.trim())
        }
        _ => text,
    }
}

/// Its digits, or what its format shows if that only adds to them: `02110`, `02110-1234`, `6205.20`.
fn code(number: Decimal, shown: &str) -> String {
    let plain = number.to_string();
    if !number.is_integer() {
        let shown = shown.replace(',', ".");
        return if shown.trim_matches('0') == plain.trim_matches('0') { shown } else { plain };
    }
    let is_dressed = shown.starts_with('0')
        || is_digits(shown)
        || shown.contains(|it: char| it.is_alphabetic() || "+-(/".contains(it)) && !shown.contains("E+");
    let has_every_digit = shown.replace(|it: char| !it.is_ascii_digit(), "").contains(&plain);
    if is_dressed && has_every_digit { shown.to_owned() } else { plain }
}
