//! Columns of which a spreadsheet has converted some cells by another country's rules, and left the rest as text.
//!
//! An American Excel opens `14/12/2026` as text, and `03/12/2026` as 12 March. A German one opens `0.407` as text,
//! and `1.250` as 1250. The text that is left shows what happened, and the converted cells are then in doubt.

use std::collections::BTreeMap;

use jiff::civil::Date;

use super::worksheet::Cell;
use crate::formats::table::cell::Unfit;
use crate::formats::table::header::Usage;
use crate::model::date::WrittenDate;
use crate::model::number::Numeral;

pub fn mark(columns: &[Option<Usage>], body: &mut BTreeMap<u32, Vec<Cell>>) {
    for (place, usage) in columns.iter().enumerate() {
        let Some(usage) = usage else { continue };
        let cells = || body.values().filter_map(|cells| cells.get(place));
        let other_reading: fn(&Cell) -> Option<String> =
            if usage.kind.is_date() && cells().any(is_ordered_text) && cells().all(could_be_swapped) {
                swapped
            } else if usage.kind.is_number() && cells().any(is_fraction_text) && !cells().any(is_fraction) {
                thousandth
            } else {
                continue;
            };
        for cell in body.values_mut().filter_map(|cells| cells.get_mut(place)) {
            if let Some(readings) = other_reading(cell) {
                *cell = Cell::Text(Unfit::Unclear.mark(&readings).into());
            }
        }
    }
}

/// Text such as `14/12/2026`, which a spreadsheet with the other order could not convert.
fn is_ordered_text(cell: &Cell) -> bool {
    let Cell::Text(text) = cell else { return false };
    WrittenDate::parse(text.trim()).is_ok_and(|date| date.shows().is_some())
}

fn date_of(cell: &Cell) -> Option<Date> {
    let Cell::Date(text) = cell else { return None };
    text.get(..10)?.parse().ok()
}

fn could_be_swapped(cell: &Cell) -> bool {
    date_of(cell).is_none_or(|date| date.day() <= 12)
}

fn swapped(cell: &Cell) -> Option<String> {
    let date = date_of(cell)?;
    let other = Date::new(date.year(), date.day(), date.month()).ok()?;
    if other == date { None } else { Some(format!("{date} or {other}")) }
}

/// A bare number with a fraction, which a spreadsheet with the same decimal mark would have converted.
fn is_fraction_text(cell: &Cell) -> bool {
    let Cell::Text(text) = cell else { return false };
    Numeral::parse(text.trim()).is_ok_and(|(numeral, beside)| beside.is_empty() && numeral.shows().is_some())
}

fn is_fraction(cell: &Cell) -> bool {
    matches!(cell, Cell::Number(value, _) if value.fract() != 0.0)
}

fn thousandth(cell: &Cell) -> Option<String> {
    match cell {
        Cell::Number(value, _) if (1e3..1e6).contains(value) => Some(format!("{value} or {}", value / 1e3)),
        _ => None,
    }
}
