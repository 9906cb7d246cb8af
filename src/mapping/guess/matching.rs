//! Gives a sample's fields to a route kind's columns: by their headers first, and then by their values.

use std::collections::BTreeMap;

use jiff::civil::Date;

use super::hints;
use super::sample::{Sample, SampleField};
use crate::formats::table::cell;
use crate::formats::table::column::{Column, Kind};
use crate::formats::table::names::{Match, Names};
use crate::formats::table::notation::Notation;
use crate::mapping::expression::date_format::DateFormat;
use crate::model::country::Country;
use crate::model::date::WrittenDate;
use crate::model::item_id::is_s10;
use crate::model::number::Numeral;
use crate::model::spelling::is_digits;

const DATE_FORMATS: [&str; 11] = [
    "%y%m%d", "CYYMMDD", "%d%m%y", "%m%d%y", "%d%m%Y", "%m%d%Y", "%d.%m.%y", "%d/%m/%y", "%m/%d/%y",
    "%y/%m/%d", "%y-%m-%d",
];

/// A sample is taken to be recent, which tells `261203` from a date of 2003.
const RECENT_DAYS: i32 = 800;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ground {
    Values,
    /// A word of this length in the header, and values that fit.
    Hint(usize),
    /// One of our own names for the column.
    Header,
}

#[derive(Clone, Copy)]
pub struct Guess<'s> {
    pub field: &'s SampleField,
    pub ground: Ground,
}

/// By our column name. No field is given twice.
pub fn guesses<'s>(columns: &[Column], sample: &'s Sample, today: Date) -> BTreeMap<&'static str, Guess<'s>> {
    let names = Names::new(columns);
    let mut candidates = Vec::new();
    for field in sample.fields.iter().filter(|field| !field.values().is_empty()) {
        let meaning = names.meaning(&field.name).filter(|meaning| meaning.how == Match::Named);
        for (place, column) in columns.iter().enumerate().filter(|(_, column)| !column.is_ours) {
            let hint = hints::for_column(column.name, &field.name);
            let ground = if meaning.as_ref().is_some_and(|meaning| meaning.columns == [place]) {
                Ground::Header
            } else if hint > 0 && could_hold(column, field, today) {
                Ground::Hint(hint + usize::from(names_a_party(column.name)) * 10)
            } else if values_show(column, columns, field, today) {
                Ground::Values
            } else {
                continue;
            };
            candidates.push((column, Guess { field, ground }));
        }
    }
    // Stable, so that among equals the first field and the first column win.
    candidates.sort_by_key(|(_, guess)| std::cmp::Reverse(guess.ground));

    let mut guesses: BTreeMap<&'static str, Guess<'s>> = BTreeMap::new();
    for (column, guess) in candidates {
        let is_taken = guesses.values().any(|other| std::ptr::eq(other.field, guess.field));
        if !is_taken && !guesses.contains_key(column.name) {
            guesses.insert(column.name, guess);
        }
    }
    guesses
}

/// In `ORIGIN_COUNTRY` the word "origin" says more than the longer "country".
fn names_a_party(column: &str) -> bool {
    matches!(column, "origin_country" | "sender_country" | "sending_country" | "sender_name" | "gross_weight")
}

fn could_hold(column: &Column, field: &SampleField, today: Date) -> bool {
    let is_letters = |value: &str| value.len() <= 3 && value.bytes().all(|byte| byte.is_ascii_alphabetic());
    match column.kind {
        Kind::Country => field.mostly(|value| is_letters(value) || value.parse::<Country>().is_ok()),
        kind if kind.is_date() => is_standard_date(field) || !date_formats(field, today).is_empty(),
        kind if kind.is_number() => {
            field.mostly(|value| Numeral::parse(value).is_ok_and(|(_, unit)| unit.len() <= 3))
        }
        Kind::Text if column.name != "local_id" => field.mostly(|value| value.contains(char::is_alphabetic)),
        kind => field.mostly(|value| cell::read(kind, value, None, Notation::default()).is_ok()),
    }
}

/// Whether the values alone say that the field is this column.
fn values_show(column: &Column, columns: &[Column], field: &SampleField, today: Date) -> bool {
    let is_read = |value: &str| cell::read(column.kind, value, None, Notation::default()).is_ok();
    let is_date = is_standard_date(field) || !date_formats(field, today).is_empty();
    match column.kind {
        _ if column.name == "item_id" => field.mostly(is_s10),
        _ if column.name == "hs_code" => {
            let is_code = |value: &str| matches!(value.replace(['.', ' '], "").len(), 6 | 8 | 10);
            !is_date
                && !counts_up(field)
                && field.mostly(|value| is_code(value) && is_read(value) && is_chapter(value))
        }
        Kind::Urn => field.mostly(is_read),
        Kind::Currency => column.name == "currency" && field.mostly(is_read),
        // An export seldom says where its own sender is.
        Kind::Country => {
            !column.name.starts_with("send") && field.mostly(|value| value.len() > 1 && is_read(value))
        }
        kind if kind.is_date() => {
            is_date
                && columns
                    .iter()
                    .find(|other| other.kind.is_date())
                    .is_some_and(|first| first.name == column.name)
        }
        _ => false,
    }
}

/// The chapters of the Harmonized System run from 01 to 97.
fn is_chapter(code: &str) -> bool {
    code.get(..2)
        .and_then(|chapter| chapter.parse::<u8>().ok())
        .is_some_and(|chapter| (1..=97).contains(&chapter))
}

/// Order numbers lie close together and rise, and HS codes do not.
fn counts_up(field: &SampleField) -> bool {
    let numbers: Vec<u64> = field.values().iter().filter_map(|value| value.parse().ok()).collect();
    numbers.len() > 1 && numbers.array_windows().all(|[before, after]| before < after && after - before < 10)
}

/// Whether it is read without a `format`.
pub fn is_standard_date(field: &SampleField) -> bool {
    // Eight digits are a date only if they begin with a likely year.
    field.mostly(|value| WrittenDate::parse(value).is_ok() && (!is_digits(value) || value.starts_with("20")))
}

/// The formats under which the field's values are recent dates.
pub fn date_formats(field: &SampleField, today: Date) -> Vec<&'static str> {
    let is_recent = |format: &DateFormat, value: &str| {
        let days = format.read(value).and_then(|read| today.since(read.date).ok());
        days.is_some_and(|span| span.get_days().abs() <= RECENT_DAYS)
    };
    let fits = |text: &&str| text.parse().is_ok_and(|format| field.mostly(|value| is_recent(&format, value)));
    DATE_FORMATS.into_iter().filter(fits).collect()
}
