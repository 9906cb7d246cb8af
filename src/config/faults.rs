//! Faults in the config file, each with its line and column. None quotes the line, which may hold a secret.

use std::fmt;
use std::path::Path;

use toml::de::{DeTable, DeValue};

use crate::formats::settings::{Fault, list_place};
use crate::formats::text;

#[derive(Debug)]
pub struct Faults(Vec<String>);

pub fn parse(path: &Path) -> Result<(String, toml::Table), Faults> {
    let file = path.display();
    let bytes = std::fs::read(path).map_err(|error| {
        let remedy = "Name it with --config, or make one with `borderdrop init DIR`.";
        Faults(vec![format!("{file} cannot be read: {error}. {remedy}")])
    })?;
    let decoded =
        text::decode(&bytes, None).map_err(|why| Faults(vec![format!("{file}: {why} Save it as UTF-8.")]))?;
    let text = decoded.text.trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n");
    let text = if text.parse::<toml::Table>().is_ok() { text } else { with_plain_spaces(&text) };
    match text.parse() {
        Ok(table) => Ok((text, table)),
        Err(first) => {
            let mut errors = DeTable::parse_recoverable(&text).1;
            if errors.is_empty() {
                errors.push(first);
            }
            Err(Faults(errors.iter().map(|error| syntax(path, &text, error)).collect()))
        }
    }
}

/// Lines copied from a web page have no-break spaces. Those from a line's first quote on may be a value's own.
fn with_plain_spaces(text: &str) -> String {
    let lines = text.split_inclusive('\n').map(|line| {
        let (start, rest) = line.split_at(line.find(['"', '\'']).unwrap_or(line.len()));
        start.replace('\u{a0}', " ") + rest
    });
    lines.collect()
}

fn syntax(path: &Path, text: &str, error: &toml::de::Error) -> String {
    let offset = error.span().map(|span| span.start);
    let hint = match error.message() {
        message if message.contains("escape") || message.contains("unicode") => {
            r" Put a Windows path in single quotes, as in 'C:\ERP\out'."
        }
        _ if offset
            .and_then(|at| text.get(at..))
            .is_some_and(|rest| rest.starts_with(['“', '”', '‘', '’'])) =>
        {
            " Use straight quotes, not a word processor's curly ones."
        }
        _ => "",
    };
    format!("{}: This is not valid TOML: {}.{hint}", place(path, text, offset), error.message())
}

impl Faults {
    pub(super) fn check(path: &Path, text: &str, faults: &[Fault]) -> Result<(), Self> {
        if faults.is_empty() {
            return Ok(());
        }
        let document = DeTable::parse_recoverable(text).0;
        let mut faults: Vec<_> =
            faults.iter().map(|fault| (offset(document.get_ref(), &fault.path), fault)).collect();
        faults.sort_by_key(|(offset, _)| *offset);
        let lines = faults
            .iter()
            .map(|(at, fault)| format!("{}, {}: {}", place(path, text, *at), fault.key(), fault.text));
        Err(Self(lines.collect()))
    }
}

/// Where the last of `keys` that the file has is written: for a missing key, its table.
fn offset(table: &DeTable<'_>, keys: &[String]) -> Option<usize> {
    let (first, rest) = keys.split_first()?;
    let (key, value) = table.iter().find(|(key, _)| key.get_ref() == first)?;
    offset_within(value.get_ref(), rest).or(Some(key.span().start))
}

fn offset_within(value: &DeValue<'_>, keys: &[String]) -> Option<usize> {
    let (first, rest) = keys.split_first()?;
    match (value, list_place(first)) {
        (DeValue::Array(items), Some(place)) => {
            let item = items.get(place)?;
            offset_within(item.get_ref(), rest).or(Some(item.span().start))
        }
        // A lone value, where a list may stand.
        (_, Some(0)) => offset_within(value, rest),
        _ => offset(value.as_table()?, keys),
    }
}

fn place(path: &Path, text: &str, offset: Option<usize>) -> String {
    let Some(before) = offset.and_then(|offset| text.get(..offset)) else {
        return path.display().to_string();
    };
    let column = before.chars().rev().take_while(|c| *c != '\n').count() + 1;
    format!("{}, line {}, column {column}", path.display(), before.matches('\n').count() + 1)
}

impl fmt::Display for Faults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.as_slice() {
            [only] => f.write_str(only),
            all => write!(f, "the config has {} faults\n{}", all.len(), all.join("\n")),
        }
    }
}

impl std::error::Error for Faults {}
