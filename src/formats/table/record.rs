//! The rows of one record, read into checked values for a service to build on.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::str::FromStr;

use unicode_normalization::UnicodeNormalization;

use super::Sheet;
use super::cell::{self, Value};
use super::codes::{CURRENCY_MISMATCH, DISAGREEMENT, EMPTY_CELL};
use super::column::{Column, Kind, Need, Scope};
use super::grouping::Group;
use crate::model::currency::Currency;
use crate::model::flaw::{Flaw, quote, shorten};
use crate::model::problem::{Problem, Severity, has_error};
use crate::model::record::{DocumentId, Draft, Key, Row};

pub struct Record<'a> {
    /// [`Key::Place`] unless the table groups its rows. A service may set it.
    pub key: Key,
    pub document: Option<DocumentId>,
    /// The values of the whole record.
    pub fields: Fields,
    /// In the order of their rows.
    parts: Vec<Fields>,
    findings: Findings<'a>,
}

/// The values of a record or of one of its parts, defaults included.
pub struct Fields {
    scope: Scope,
    row: u32,
    entries: Vec<Entry>,
}

struct Entry {
    column: &'static str,
    row: u32,
    /// `None` if the cell could not be read. It then takes no default, and is not called empty.
    value: Option<Value>,
}

/// A record's problems, and what it takes to point each at its cell.
struct Findings<'a> {
    sheet: &'a Sheet<'a>,
    /// By rising number.
    rows: Vec<Row>,
    problems: Vec<Problem>,
}

impl Fields {
    /// The value in its one spelling. `None` if the cell is empty or could not be read.
    pub fn text(&self, column: &str) -> Option<&str> {
        Some(&self.entry(column)?.value.as_ref()?.text)
    }

    /// `T` is the type that the column's kind reads.
    pub fn get<T: FromStr<Err: Debug>>(&self, column: &str) -> Option<T> {
        self.text(column).map(|text| text.parse().expect("a column's kind and type agree"))
    }

    /// Whether the cell has anything in it, readable or not.
    pub fn is_given(&self, column: &str) -> bool {
        self.entry(column).is_some()
    }

    /// Every value, by our column name.
    pub fn to_map(&self) -> BTreeMap<String, String> {
        let values = self.entries.iter().filter_map(|entry| Some((entry.column, entry.value.as_ref()?)));
        values.map(|(column, value)| (column.to_owned(), value.text.clone())).collect()
    }

    fn entry(&self, column: &str) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.column == column)
    }
}

impl<'a> Record<'a> {
    pub fn parts(&self, name: &'static str) -> impl Iterator<Item = &Fields> {
        self.parts.iter().filter(move |part| part.scope == Scope::Part(name))
    }

    /// The cell under a column of the whole record, as typed.
    pub fn typed(&self, column: &str) -> Option<&str> {
        self.findings.typed(self.fields.entry(column)?.row, column).map(str::trim)
    }

    /// Reports an error in the value of a column of the whole record.
    pub fn refuse(&mut self, column: &'static str, flaw: Flaw) {
        let problem = flaw.error(self.shown(column));
        self.report(column, problem);
    }

    pub fn warn(&mut self, column: &'static str, flaw: Flaw) {
        let problem = flaw.warning(self.shown(column));
        self.report(column, problem);
    }

    /// Points `problem` at the record's cell under `column`.
    pub fn report(&mut self, column: &'static str, problem: Problem) {
        let row = self.fields.entry(column).map_or(self.fields.row, |entry| entry.row);
        self.findings.add(row, column, problem);
    }

    fn shown(&self, column: &str) -> &str {
        self.typed(column).filter(|typed| !typed.is_empty()).or(self.fields.text(column)).unwrap_or_default()
    }

    pub(super) fn read(sheet: &'a Sheet<'a>, Group { key, rows, problems }: Group) -> Self {
        let first = rows.first().map_or(0, |row| row.number);
        let fields = Fields { scope: Scope::Record, row: first, entries: Vec::new() };
        let findings = Findings { sheet, rows, problems };
        let mut record = Self { key, document: None, fields, parts: Vec::new(), findings };
        for place in 0..record.findings.rows.len() {
            record.read_row(place);
        }
        for fields in [&mut record.fields].into_iter().chain(&mut record.parts) {
            record.findings.complete(fields);
        }
        record
    }

    pub(super) fn finish<C>(mut self, build: impl FnOnce(&mut Self) -> Option<C>) -> Draft<C> {
        let content = build(&mut self);
        let Findings { sheet, rows, mut problems } = self.findings;
        // What a broken row's cells seem to say is only a symptom.
        problems.retain(|problem| problem.row.is_none_or(|row| !sheet.broken.contains_key(&row)));
        problems.extend(rows.iter().filter_map(|row| sheet.broken.get(&row.number)).cloned());
        problems.sort_by_key(|problem| (problem.row, problem.severity != Severity::Error));
        let content = content.filter(|_| !has_error(&problems));
        Draft { document: self.document, ..Draft::new(self.key, rows, content, problems) }
    }

    fn read_row(&mut self, place: usize) {
        let sheet = self.findings.sheet;
        let Some(row) = self.findings.rows.get(place) else { return };
        let mut found = Vec::new();
        let mut parts: Vec<Fields> = Vec::new();
        // A broken row must not set values for the sound ones to disagree with.
        let is_heard = self.findings.rows.len() == 1 || !sheet.broken.contains_key(&row.number);
        for (column, source, typed) in sheet.cells(row).filter(|(.., typed)| is_heard && !typed.is_empty()) {
            found.extend(cell::repair(typed).map(|flaw| (column.name, flaw.warning(typed))));
            let value = match cell::read(column.kind, typed, source.unit.as_deref(), sheet.notation) {
                Ok(None) => continue,
                Ok(value) => value,
                Err(flaw) => {
                    found.push((column.name, flaw.error(typed)));
                    None
                }
            };
            let entry = Entry { column: column.name, row: row.number, value };
            if column.scope == Scope::Record {
                found.extend(merge(&mut self.fields, entry).map(|flaw| (column.name, flaw.error(typed))));
            } else if let Some(part) = parts.iter_mut().find(|part| part.scope == column.scope) {
                part.entries.push(entry);
            } else {
                parts.push(Fields { scope: column.scope, row: row.number, entries: vec![entry] });
            }
        }
        let number = row.number;
        if let Some(scope) = sheet.table.main_part().filter(|_| parts.is_empty()) {
            parts.push(Fields { scope, row: number, entries: Vec::new() });
        }
        self.parts.append(&mut parts);
        for (column, problem) in found {
            self.findings.add(number, column, problem);
        }
    }
}

/// Adds a value of the whole record, unless an earlier row has given it.
fn merge(fields: &mut Fields, entry: Entry) -> Option<Flaw> {
    let Some(earlier) = fields.entries.iter_mut().find(|earlier| earlier.column == entry.column) else {
        fields.entries.push(entry);
        return None;
    };
    let (first, later) = (earlier.value.as_mut()?, entry.value?);
    let signs_differ = first.sign.is_some() && later.sign.is_some() && first.sign != later.sign;
    if (first.text == later.text || words(&first.text) == words(&later.text)) && !signs_differ {
        first.sign = first.sign.take().or(later.sign);
        return None;
    }
    Some(DISAGREEMENT.flaw(
        format!(
            "differs from {} on row {}, and both rows are of one record.",
            quote(&first.text),
            earlier.row
        ),
        "Give the same value on each of its rows, or only on the first.",
    ))
}

/// Text without its case, the width of its letters or its spacing.
fn words(text: &str) -> Vec<String> {
    text.split_whitespace().map(|word| word.nfkc().collect::<String>().to_lowercase()).collect()
}

impl Findings<'_> {
    /// Applies the defaults, and then asks for what is still lacking.
    fn complete(&mut self, fields: &mut Fields) {
        let table = self.sheet.table;
        let scope = fields.scope;
        let columns = || table.columns.iter().filter(|column| column.scope == scope);
        for column in columns() {
            if let Some(default) = table.defaults.get(column.name).filter(|_| !fields.is_given(column.name)) {
                fields.entries.push(Entry {
                    column: column.name,
                    row: fields.row,
                    value: Some(default.clone()),
                });
            }
        }
        for column in columns() {
            match column.need {
                Need::Required if !fields.is_given(column.name) => self.lacks(fields.row, column, None),
                Need::Unless(other) if !fields.is_given(column.name) && !fields.is_given(other) => {
                    self.lacks(fields.row, column, Some(other));
                }
                _ => {}
            }
            if let Kind::Amount { currency } = column.kind {
                self.check_currency(fields, column.name, currency);
            }
        }
    }

    fn check_currency(&mut self, fields: &Fields, amount: &'static str, currency: &'static str) {
        let Some(Entry { row, value: Some(value), .. }) = fields.entry(amount) else { return };
        if let Some((sign, code)) = value.sign.as_deref().zip(fields.get::<Currency>(currency)) {
            if !code.is_meant_by(sign) {
                let flaw = CURRENCY_MISMATCH.flaw(
                    format!("is marked {}, but its currency is {}.", quote(sign), &*code),
                    format!("Type the amount as a bare number, and the right code under {currency}."),
                );
                self.add(*row, amount, flaw.error(self.typed(*row, amount).unwrap_or(&value.text)));
            }
        } else if !fields.is_given(currency) && (value.text != "0" || value.sign.is_some()) {
            let column = self.sheet.table.columns.iter().find(|column| column.name == currency);
            column.into_iter().for_each(|column| self.lacks(*row, column, None));
        }
    }

    fn lacks(&mut self, row: u32, column: &Column, or: Option<&str>) {
        let is_there = |name| self.sheet.source(name).is_some();
        // A column that the whole file lacks has been reported once, for the file.
        if self.sheet.table.is_needed(column) && !is_there(column.name) && !or.is_some_and(is_there) {
            return;
        }
        let problem = EMPTY_CELL.error(match or {
            Some(other) => format!("There is no {} and no {other}, and one of them is needed.", column.name),
            None => format!("There is no {}, and it is needed.", column.name),
        });
        self.add(row, column.name, problem.remedy(format!("Fill it in. {}", column.description)));
    }

    fn add(&mut self, row: u32, column: &'static str, problem: Problem) {
        let header = self.sheet.source(column).and_then(|source| self.sheet.header.cells.get(source.place));
        let header = header.map(|name| name.trim().to_owned()).filter(|name| name != column);
        let value = self.typed(row, column).map(|typed| shorten(typed, 200));
        self.problems.push(Problem { header, value, ..problem.row(row).column(column) });
    }

    fn typed(&self, row: u32, column: &str) -> Option<&str> {
        let row = self.rows.get(self.rows.binary_search_by_key(&row, |row| row.number).ok()?)?;
        row.cells.get(self.sheet.source(column)?.place)
    }
}
