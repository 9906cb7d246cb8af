//! A sheet's typed cells as text that the table reader can take in only one way.
//!
//! That text is also what `rejected.csv` hands back, so all that is known of a cell has to be in it.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use super::half_converted;
use super::worksheet::{Budget, Cell, Fault, Merge, Worksheet};
use crate::formats::table::cell::{self, Unfit};
use crate::formats::table::cleaning::{clean, is_blank};
use crate::formats::table::codes::HIDDEN_ROWS;
use crate::formats::table::column::{Kind, Scope};
use crate::formats::table::delimited;
use crate::formats::table::grid::Grid;
use crate::formats::table::header::{self, Usage};
use crate::formats::table::names::unit_in;
use crate::formats::table::notation::Notation;
use crate::formats::table::sections;
use crate::formats::table::spec::{HiddenRows, TableSpec};
use crate::formats::table::spreadsheet_escape::unguard;
use crate::model::number::{Mark, Numeral};
use crate::model::problem::Problem;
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

    half_converted::mark(&columns, &mut body);

    let mark = decimal_mark(spec, &columns, &body);
    let row = |(number, cells)| spell_row(number, cells, &columns, mark);
    let titles: Vec<Row> =
        sheet.rows.into_iter().filter(|(number, _)| *number < header.number).map(row).collect();
    let problems = titles.iter().filter_map(|title| delimited::judge_title(spec, &header, title)).collect();
    let delimiter = if mark == Some(Mark::Comma) { ';' } else { ',' };
    let rows = body.into_iter().map(row).collect();
    let mut grid = Grid { problems, delimiter, titles, ..Grid::new(header, rows) };
    sections::find_later_headers(spec, &mut grid, false);

    let hidden: Vec<u32> =
        grid.rows.iter().map(|row| row.number).filter(|number| sheet.hidden_rows.contains(number)).collect();
    match spec.format.hidden_rows {
        Some(HiddenRows::Skip) => grid.skipped.extend(hidden),
        None if !hidden.is_empty() => grid.problems.push(hidden_rows(&hidden, sheet.has_filter)),
        _ => {}
    }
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

/// Whether a sheet without a header begins with a row that would fit under `header`.
pub fn continues(spec: &TableSpec, header: &Row, sheet: &Worksheet) -> bool {
    let columns = header::bind(spec, header).usages(spec, header.cells.len());
    let Some((number, cells)) = sheet.rows.first_key_value() else { return false };
    let row = spell_row(*number, cells.clone(), &columns, Some(Mark::Point));
    let mut fitting = 0;
    let mut unfitting = 0;
    for (usage, typed) in columns.iter().zip(row.cells.iter()) {
        if let Some(usage) = usage.filter(|usage| !matches!(usage.kind, Kind::Text | Kind::Verbatim)) {
            match cell::read(usage.kind, typed, None, spec.notation()) {
                Ok(value) => fitting += usize::from(value.is_some()),
                Err(_) => unfitting += 1,
            }
        }
    }
    fitting >= 2 && fitting > 2 * unfitting && cells.len() * 2 > columns.len()
}

/// Someone who filters a list may mean to send only what they see, or may have forgotten the filter.
fn hidden_rows(numbers: &[u32], has_filter: bool) -> Problem {
    let listed: Vec<String> = numbers.iter().take(10).map(u32::to_string).collect();
    let more = if numbers.len() > listed.len() { " and more" } else { "" };
    let rows = match numbers {
        [one] => format!("Row {one} is"),
        _ => format!("Rows {}{more} are", listed.join(", ")),
    };
    let problem = if has_filter {
        HIDDEN_ROWS.error(format!("{rows} hidden by a filter, so it is not clear what should be sent."))
    } else {
        HIDDEN_ROWS.warning(format!("{rows} hidden, and read all the same."))
    };
    problem
        .remedy(
            "Show all rows, and delete those that are not to be sent. The admin can also set `hidden-rows`.",
        )
        .row(numbers.first().copied().unwrap_or_default())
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
    let key = |cells: &[Cell]| Some(spell(cells.get(key_place?)?.clone(), None, None));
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

fn spell_row(number: u32, cells: Vec<Cell>, columns: &[Option<Usage>], mark: Option<Mark>) -> Row {
    Row {
        number,
        cells: cells.into_iter().zip(columns).map(|(cell, usage)| spell(cell, *usage, mark)).collect(),
    }
}

fn spell(cell: Cell, usage: Option<Usage>, mark: Option<Mark>) -> String {
    let kind = usage.map_or(Kind::Text, |usage| usage.kind);
    let is_hs_code = usage.is_some_and(|usage| usage.column == Some("hs_code"));
    match cell {
        Cell::Empty => String::new(),
        // `rejected.csv` may have been saved as a workbook, guards and all.
        Cell::Text(text) => unguard(&text).to_owned(),
        Cell::Uncalculated => Unfit::Uncalculated.mark(""),
        Cell::Merged => Unfit::Merged.mark(""),
        Cell::Date(date) if matches!(kind, Kind::Date | Kind::DateTime | Kind::Text) => date.into(),
        Cell::Date(date) => Unfit::Date.mark(&date),
        Cell::Scaled(_, scaled, shown)
            if unit_in(kind, &shown.replace(char::is_numeric, " ")).is_some()
                && matches!(kind, Kind::Weight) =>
        {
            spell(Cell::Number(scaled, Some(shown)), usage, mark)
        }
        Cell::Scaled(stored, scaled, _) => Unfit::Unclear.mark(&format!("{stored} or {scaled}")),
        // Typed as 9503.00, this is a subheading. Its zeros are left only in the format.
        Cell::Number(value, Some(shown))
            if is_hs_code && value < 1e4 && value.fract() == 0.0 && shown.ends_with(".00") =>
        {
            shown.replace(',', "")
        }
        Cell::Number(value, Some(shown)) if may_be_a_list(kind, &shown) => {
            Unfit::Unclear.mark(&format!("{value} or {shown}"))
        }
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

/// A spreadsheet makes the number 98102 of the list `98,102`, and keeps the comma only in the format.
fn may_be_a_list(kind: Kind, shown: &str) -> bool {
    let Kind::Parsed { read, .. } = kind else { return false };
    let bare = shown.replace(',', "");
    bare != shown && is_digits(&bare) && read(shown).is_ok_and(|list| read(&bare).ok() != Some(list))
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
