//! Midnight in a column of times.
//!
//! Exports write a date as midnight, so a value alone is read as a date, and is stored as one. If its column shows
//! it to be a time, its element is marked, and becomes a time as it is sent. The mark is no part of the record's
//! identity, because the same row is the same filing whatever rows stand beside it, and whichever release read it.

use std::borrow::Cow;

use super::date::{Calendar, DATE_TIME, FORMAT_CODE};
use super::element::Element;
use super::path::{Numbering, Path};
use super::table;
use crate::model::problem::Problem;

/// As JSON has it. No text can be mistaken for it, since there the quotation marks would be escaped.
const MARK: &str = r#","midnight":true"#;

pub fn without_marks(stored: &str) -> Cow<'_, str> {
    if stored.contains(MARK) { stored.replace(MARK, "").into() } else { stored.into() }
}

/// Makes a time of each marked date. One that cannot be given a zone stays as it is, and has a problem.
pub fn make_times(document: &mut Element, calendar: Calendar<'_>) -> Vec<Problem> {
    let mut problems = Vec::new();
    make_times_below(document, &Path::default(), calendar, &mut problems);
    problems
}

fn make_times_below(element: &mut Element, path: &Path, calendar: Calendar<'_>, problems: &mut Vec<Problem>) {
    if element.midnight {
        let time = format!("{} 00:00", element.text);
        match calendar.format(&time, Some(DATE_TIME)) {
            Ok((value, code)) => {
                element.text = value;
                element.attributes.insert(FORMAT_CODE.to_owned(), code.to_owned());
            }
            Err(flaw) => problems.push(flaw.error(&time).column(table::column_for(path))),
        }
    }
    let mut numbering = Numbering::default();
    for child in &mut element.children {
        make_times_below(child, &numbering.next(path, &child.name), calendar, problems);
    }
}
