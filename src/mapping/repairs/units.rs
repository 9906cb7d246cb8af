//! Weights whose unit stands elsewhere: in a second row of the header, or in a column of its own.
//!
//! The unit is written into each cell, as if `1100 g` had been typed.

use crate::formats::table::Grid;
use crate::formats::table::cell::Unfit;
use crate::formats::table::cleaning::is_blank;
use crate::formats::table::codes::UNIT_ELSEWHERE;
use crate::formats::table::column::Kind;
use crate::formats::table::header::Usage;
use crate::formats::table::names::{is_unit_of, unit_in};
use crate::model::flaw::quote;
use crate::model::number::{Numeral, kilograms_in};
use crate::model::record::Row;
use crate::model::spelling::fold;

/// A column of weights or amounts whose unit the config does not give.
struct Measure {
    place: usize,
    kind: Kind,
    name: String,
    /// The one in its header.
    unit: Option<String>,
}

fn measures(grid: &Grid, usages: &[Option<Usage>]) -> Vec<Measure> {
    let mut found = Vec::new();
    for (place, (usage, name)) in usages.iter().zip(grid.header.cells.iter()).enumerate() {
        if let Some(Usage { kind: kind @ (Kind::Weight | Kind::Amount { .. }), is_scaled: false, .. }) =
            *usage
        {
            found.push(Measure { place, kind, name: name.trim().to_owned(), unit: unit_in(kind, name) });
        }
    }
    found
}

/// Takes a second row of the header out of the rows, and returns it.
pub fn from_header_rows(grid: &mut Grid, usages: &[Option<Usage>]) -> Option<Row> {
    let is_second = grid.rows.first().is_some_and(|row| is_header_row(grid, row, usages));
    let below = if is_second { Some(grid.rows.remove(0)) } else { None };
    let above = grid.titles.last().filter(|title| title.number + 1 == grid.header.number).cloned();
    for measure in measures(grid, usages) {
        let from_below = below
            .as_ref()
            .and_then(|row| Some((row.number, unit_of(measure.kind, row.cells.get(measure.place)?)?)));
        let from_above = || {
            let row =
                above.as_ref().filter(|row| row.cells.len() > 1 || matches!(measure.kind, Kind::Weight))?;
            // "Weight (g)" may be merged over "Gross" and "Net", and then stands over the first of them.
            let label = row.cells.iter().take(measure.place + 1).filter(|cell| !is_blank(cell)).last()?;
            let is_own = row.cells.get(measure.place) == Some(label) || is_about_weight(label);
            if is_own { Some((row.number, unit_of(measure.kind, label)?)) } else { None }
        };
        let Some((number, unit)) = from_below.or_else(from_above) else { continue };
        add_units(grid, &measure, |_| unit.clone());
        let text = format!("{} was read in {unit}, as this row says.", quote(&measure.name));
        grid.problems.push(UNIT_ELSEWHERE.info(text).row(number));
    }
    below
}

/// A row with units or words, and nothing else, where the numbers belong.
fn is_header_row(grid: &Grid, row: &Row, usages: &[Option<Usage>]) -> bool {
    let mut labels = 0;
    let mut units = 0;
    for (usage, cell) in usages.iter().zip(row.cells.iter()) {
        let Some(usage) = usage.filter(|usage| !matches!(usage.kind, Kind::Text | Kind::Verbatim)) else {
            continue;
        };
        if cell.contains(|letter: char| letter.is_ascii_digit()) || cell.starts_with('#') {
            return false;
        }
        if usage.kind.is_number() && !is_blank(cell) {
            labels += 1;
            units += usize::from(unit_of(usage.kind, cell).is_some());
        }
    }
    grid.header.number > 0 && !grid.skipped.contains(&row.number) && (units > 0 || labels >= 3)
}

/// In `g`, `[g]`, `in g` or `Gewicht (g)`.
fn unit_of(kind: Kind, label: &str) -> Option<String> {
    let bare = label.trim().trim_matches(['(', ')', '[', ']']);
    if bare.chars().all(char::is_alphabetic) && is_unit_of(kind, bare) {
        return Some(bare.to_owned());
    }
    unit_in(kind, label.trim()).filter(|unit| unit.chars().all(char::is_alphabetic))
}

/// Returns the headers of the columns that gave units.
pub fn from_columns(grid: &mut Grid, usages: &[Option<Usage>]) -> Vec<String> {
    let mut weights = measures(grid, usages);
    weights.retain(|measure| matches!(measure.kind, Kind::Weight));
    let mut candidates = Vec::new();
    for (place, (usage, name)) in usages.iter().zip(grid.header.cells.iter()).enumerate() {
        let follows_weight = weights.iter().any(|weight| weight.place + 1 == place);
        if usage.is_none() && !weights.is_empty() && is_unit_column(grid, place, name, follows_weight) {
            candidates.push((place, name.trim().to_owned()));
        }
    }

    let mut used = Vec::new();
    for weight in &weights {
        let column =
            usages.get(weight.place).copied().flatten().and_then(|usage| usage.column).unwrap_or_default();
        let is_for = |name: &str, word: &str, german: &str| {
            let name = fold(name);
            column.starts_with(word) && (name.contains(word) || name.contains(german))
        };
        let is_own = |name: &str| is_for(name, "net", "netto") || is_for(name, "gross", "brutto");
        let is_general =
            |name: &str| !["net", "gross", "brutto"].iter().any(|word| fold(name).contains(word));
        let named = candidates.iter().find(|(_, name)| is_own(name));
        let beside = || candidates.iter().find(|(place, _)| *place == weight.place + 1);
        let shared = || candidates.iter().find(|(_, name)| is_general(name));
        let Some((place, name)) = named.or_else(beside).or_else(shared) else { continue };

        // An export may give the unit on an order's first row only.
        let mut units: Vec<String> =
            grid.rows.iter().filter_map(|row| row.cells.get(*place)).map(fold).collect();
        units.retain(|unit| !unit.is_empty());
        units.dedup();
        let only = if let [unit] = &units[..] { unit.clone() } else { String::new() };
        add_units(grid, weight, |row| match row.cells.get(*place).map(str::trim) {
            Some(unit) if !unit.is_empty() => unit.to_owned(),
            _ => only.clone(),
        });
        let text = format!("{} was read in the units under {}.", quote(&weight.name), quote(name));
        grid.problems.push(UNIT_ELSEWHERE.info(text));
        used.push(name.clone());
    }
    used
}

/// "UOM" beside a quantity may say KG too, so the column must be about weights by its name or by its place.
fn is_unit_column(grid: &Grid, place: usize, name: &str, follows_weight: bool) -> bool {
    if !follows_weight && !is_about_weight(name) {
        return false;
    }
    let sound = grid.rows.iter().filter(|row| !grid.broken.contains_key(&row.number));
    let mut has_unit = false;
    for cell in sound.filter_map(|row| row.cells.get(place)).map(str::trim) {
        if cell.len() > 12 || !cell.chars().all(char::is_alphabetic) {
            return false;
        }
        has_unit |= kilograms_in(cell).is_some();
    }
    has_unit
}

fn is_about_weight(name: &str) -> bool {
    let name = fold(name);
    ["weight", "wt", "wgt", "mass", "gewei", "gewicht", "poids"].iter().any(|word| name.contains(word))
}

/// `unit_on` gives a row's unit, or nothing if it is not known.
fn add_units(grid: &mut Grid, measure: &Measure, unit_on: impl Fn(&Row) -> String) {
    for row in grid.rows.iter_mut().filter(|row| !grid.broken.contains_key(&row.number)) {
        let typed = row.cells.get(measure.place).unwrap_or_default().trim();
        if !Numeral::parse(typed.trim_start_matches('\'')).is_ok_and(|(_, beside)| beside.is_empty()) {
            continue;
        }
        let unit = unit_on(row);
        let text = match &measure.unit {
            Some(own) if kilograms_in(own) != kilograms_in(&unit) && !unit.is_empty() => {
                Unfit::Unclear.mark(&format!("{typed} {own} or {typed} {unit}"))
            }
            Some(_) => continue,
            None if unit.is_empty() => Unfit::Unclear.mark(&format!("{typed} g or {typed} kg")),
            None => format!("{typed} {unit}"),
        };
        let cells = row.cells.iter().enumerate();
        row.cells = cells.map(|(place, cell)| if place == measure.place { &text } else { cell }).collect();
    }
}
