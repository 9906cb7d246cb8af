//! What programs write in a cell that has no value, such as `nan` or 1900-01-01.

use super::{Change, any_cell, change_cells};
use crate::formats::table::cell::{self, Unfit};
use crate::formats::table::column::Kind;
use crate::formats::table::header::Usage;
use crate::formats::table::notation::Notation;
use crate::mapping::source::rows::SourceRows;

/// In just these spellings: Nan and Null are names.
const WORDS: [&str; 11] =
    ["nan", "NaN", "NaT", "<NA>", "null", "(null)", "(NULL)", "<null>", "<NULL>", "[NULL]", "undefined"];

/// The first and last days of Excel, SQL Server, DB2 and others, as digits in each order.
const FIRST_DAYS: [&str; 10] = [
    "19000101", "01011900", "17530101", "01011753", "00010101", "01010001", "18991230", "30121899",
    "12301899", "19000100",
];
const LAST_DAYS: [&str; 3] = ["99991231", "31129999", "12319999"];

/// Columns with one of these in their name hold words, so that a bare 0 is no value.
const OF_A_PARTY: [&str; 6] = ["name", "address", "city", "state", "phone", "email"];

/// `takes_any_text` is for a route whose columns of text may hold truth values and numbers.
pub fn empty(source: &mut SourceRows, usages: &[Option<Usage>], takes_any_text: bool) {
    let bare_na = std::mem::take(&mut source.grid.with_bare_na);
    let has_missing_na = any_cell(source, usages, |usage, text| text == "NA" && !may_be_na(usage));
    change_cells(source, usages, |row, usage, text| {
        let is_placeholder = match text {
            "NA" if bare_na.contains(&row) => true,
            "NA" if has_missing_na && matches!(usage.kind, Kind::Country) => {
                return Some(Change {
                    text: Some(Unfit::Unclear.mark("Namibia or no value")),
                    warning: None,
                });
            }
            "NA" => !may_be_na(usage) && !takes_any_text,
            "FALSE" | "False" | "false" => !takes_any_text && !means_no(usage.kind),
            "0" => matches!(usage.kind, Kind::Text) && OF_A_PARTY.iter().any(|word| is_named(usage, word)),
            _ if usage.kind.is_date() && is_no_date(usage, text) => true,
            _ => WORDS.contains(&text),
        };
        if !is_placeholder {
            return None;
        }
        Some(Change { text: Some(String::new()), warning: Some(cell::read_as_empty()) })
    });
}

/// NA is Namibia, the province of Naples, and many a code.
fn may_be_na(usage: &Usage) -> bool {
    match usage.kind {
        Kind::Text => is_named(usage, "state") || is_named(usage, "province"),
        kind => matches!(cell::read(kind, "NA", None, Notation::default()), Ok(Some(_))),
    }
}

/// Whether the column takes yes and no.
fn means_no(kind: Kind) -> bool {
    matches!(cell::read(kind, "FALSE", None, Notation::default()), Ok(Some(value)) if value.text() != "FALSE")
}

fn is_no_date(usage: &Usage, text: &str) -> bool {
    if !["00", "1753", "1899", "9999"].iter().any(|part| text.contains(part)) {
        return false;
    }
    let day = text.split([' ', 'T']).next().unwrap_or_default();
    let parts = day.split(['-', '/', '.']).take(3);
    let digits: String = parts.map(|part| format!("{part:0>2}")).collect();
    // What expires on the last day really never expires.
    let is_never = LAST_DAYS.contains(&digits.as_str()) && !is_named(usage, "expiry");
    is_never || FIRST_DAYS.contains(&digits.as_str()) || digits.bytes().all(|digit| digit == b'0')
}

fn is_named(usage: &Usage, word: &str) -> bool {
    usage.column.is_some_and(|name| name.split('_').any(|part| part == word))
}
