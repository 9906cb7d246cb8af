//! The phrases that reports, the log and the terminal share.

use std::borrow::Cow;

use jiff::SignedDuration;

use crate::model::job::Record;
use crate::model::problem::Problem;

/// `orders.csv, row 7, column "Tariff": "10129" has 5 digits.   [HS001]`
pub fn headline(file: &str, problem: &Problem) -> String {
    let mut place = problem.file.as_deref().unwrap_or(file).to_owned();
    if let Some(segment) = problem.segment {
        place += &format!(", segment {segment}");
        if let Some(element) = problem.element {
            place += &format!(", element {element}");
        }
        if let Some(byte) = problem.byte {
            place += &format!(", byte {byte}");
        }
    } else if let Some(row) = problem.row {
        place += &format!(", row {row}");
    }
    if let Some(line) = problem.line {
        place += &format!(", line {line}");
    }
    if let Some(name) = problem.column_name() {
        place += &format!(", column \"{name}\"");
    }
    one_line(&format!("{place}: {}   [{}]", problem.text, problem.code)).into_owned()
}

/// What the service has answered under one name. Several answers share the text, in the same order under every
/// name. What they all say is said once.
pub fn answered(record: &Record, name: &str) -> String {
    let answers = record.detail.answers.iter();
    let values: Vec<&str> = answers.map(|answer| answer.get(name).map_or("", String::as_str)).collect();
    match values.split_first() {
        Some((first, rest)) if rest.iter().all(|other| other == first) => (*first).to_owned(),
        _ => values.join(" | "),
    }
}

/// What is wrong and what to do, for a reader that has the row elsewhere.
pub fn in_full(problem: &Problem) -> String {
    let column = problem.column_name().map(|name| format!("Column {name}:"));
    let parts = [column.as_deref(), Some(&problem.text), problem.remedy.as_deref()];
    one_line(&parts.into_iter().flatten().collect::<Vec<_>>().join(" ")).into_owned()
}

/// `A, B, C and 12 more`.
pub fn some_of(names: &[&str]) -> String {
    const NAMED: usize = 10;
    match names.split_at_checked(NAMED) {
        Some((first, rest)) if !rest.is_empty() => format!("{} and {} more", first.join(", "), rest.len()),
        _ => names.join(", "),
    }
}

/// `1 item`, `41 items`.
pub fn count(number: usize, (one, many): (&str, &str)) -> String {
    format!("{number} {}", if number == 1 { one } else { many })
}

/// `10m`, `1h 30m`, as the config has it.
pub fn duration(duration: std::time::Duration) -> String {
    format!("{:#}", SignedDuration::try_from(duration).unwrap_or(SignedDuration::MAX))
}

/// Keeps a sender's or a service's text from forging a line or steering a terminal.
pub fn one_line(text: &str) -> Cow<'_, str> {
    let steers = |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if text.contains(steers) { text.replace(steers, " ").into() } else { text.into() }
}

pub fn capitalised(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}
