//! Cells as `rejected.csv` writes them, so that a spreadsheet can open and save it without changing their meaning.
//!
//! The protection is an apostrophe, which a spreadsheet shows and saves as part of the text, and the reader takes
//! off. `="02110"` would look better, but it is a formula, and is saved again as a bare `02110`.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex_lite::Regex;

use crate::model::date::{DateOrders, WrittenDate};
use crate::model::number::Numeral;
use crate::model::record::Holds;
use crate::model::spelling::is_digits;

/// From 12 digits a spreadsheet shows, and saves, `1.23457E+11`.
const MAX_DIGITS: usize = 11;

/// What a spreadsheet, in one country or another, takes for a number, a date or a time.
static CONVERTED: LazyLock<Regex> = LazyLock::new(|| {
    let month = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}";
    let shapes = [
        r"\d+(?:[.,]\d+)*(?:e[-+]?\d+|%)?".to_owned(),
        r"\d{1,4}(?:[-/:]\d{1,4}){1,2}(?: [\d:]+)?".to_owned(),
        r"\(\d+\)".to_owned(),
        format!(r"\d+[-/. ]*{month}[-/., \d]*"),
        format!(r"{month}[-/., ]*\d[-/., \d]*"),
    ];
    Regex::new(&format!("(?i)^(?:{})$", shapes.join("|"))).expect("a valid pattern")
});

pub fn protect(cell: &str, holds: Holds) -> Cow<'_, str> {
    let text = cell.trim();
    let is_at_risk = match holds {
        Holds::Text => is_converted(text),
        // A spreadsheet would settle 1.800 in its own way, and would leave 1.125 of 1.1250.
        Holds::Number => Numeral::is_ambiguous(text) || Numeral::is_ambiguous(text.trim_end_matches('0')),
        Holds::Date => WrittenDate::parse(text).is_ok_and(|date| !survives(text, &date)),
    };
    if is_at_risk { format!("'{text}").into() } else { guard(cell) }
}

/// Whether a spreadsheet would save this text as something else.
pub fn is_converted(text: &str) -> bool {
    if is_digits(text) {
        return text.len() > MAX_DIGITS || text.len() > 1 && text.starts_with('0');
    }
    CONVERTED.is_match(text)
}

/// A spreadsheet saves a date in its own order, without seconds, and with a short year after a month's name.
fn survives(text: &str, date: &WrittenDate) -> bool {
    let has_one_order = date.resolve(DateOrders::default()).is_ok_and(|date| date.day() > 12);
    is_digits(text) || has_one_order && date.time.is_none() && !text.contains(char::is_alphabetic)
}

/// Keeps a spreadsheet from running a cell as a formula. The reader undoes it exactly.
pub fn guard(cell: &str) -> Cow<'_, str> {
    if needs_guard(cell) { format!("'{cell}").into() } else { cell.into() }
}

pub fn unguard(cell: &str) -> &str {
    match cell.strip_prefix('\'') {
        Some(rest) if needs_guard(rest) => rest,
        _ => cell,
    }
}

/// A cell that only looks guarded is guarded too, or it would lose its apostrophe on the way back.
fn needs_guard(cell: &str) -> bool {
    let rest = cell.trim_start_matches('\'');
    rest.starts_with(['\t', '\r']) || rest.trim_start().starts_with(['=', '+', '-', '@'])
}
