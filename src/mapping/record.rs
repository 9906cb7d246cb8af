//! The rows of one record, read into checked values for a service to build on.

use std::borrow::Cow;
use std::collections::BTreeMap;

use unicode_normalization::UnicodeNormalization;

use super::context::{TracedInput, TracedValue};
use super::expression::evaluate::{Checked, Refusal};
use super::findings::Findings;
use super::grouping::Group;
use super::sheet::{Sheet, Way};
use super::source::rows::IN_HEADER_FILE;
use crate::formats::table::cell;
use crate::formats::table::codes::{CURRENCY_MISMATCH, DISAGREEMENT};
use crate::formats::table::column::{Kind, Need, Scope, TypedColumn};
use crate::formats::table::value::{CellType, Value};
use crate::model::flaw::{Flaw, quote};
use crate::model::problem::{Problem, has_error};
use crate::model::record::{DocumentId, Draft, Key, Row};

pub struct Record<'a> {
    /// [`Key::Place`] unless the route's kind gathers rows by a key. A service may set it.
    pub key: Key,
    pub document: Option<DocumentId>,
    /// The values of the whole record.
    pub fields: Fields,
    /// In the order of their rows.
    parts: Vec<Fields>,
    pub(super) sheet: &'a Sheet<'a>,
    findings: Findings<'a>,
}

/// The values of a record or of one of its parts, defaults included.
pub struct Fields {
    scope: Scope,
    row: u32,
    entries: Vec<Entry>,
}

#[derive(Clone)]
struct Entry {
    column: &'static str,
    row: u32,
    /// Of the cell that it came from. `None` for a default.
    place: Option<usize>,
    /// `None` if the cell could not be read. It then takes no default, and is not called empty.
    value: Option<Value>,
}

impl Fields {
    /// `None` if the cell is empty or could not be read.
    pub fn get<T: CellType + ?Sized>(&self, column: TypedColumn<T>) -> Option<&T> {
        T::from_value(self.value(column.name)?)
    }

    /// The value in its one spelling, whatever its type.
    pub fn text<T: ?Sized>(&self, column: TypedColumn<T>) -> Option<Cow<'_, str>> {
        self.value(column.name).map(Value::text)
    }

    /// Whether the cell has anything in it, readable or not.
    pub fn is_given<T: ?Sized>(&self, column: TypedColumn<T>) -> bool {
        self.entry(column.name).is_some()
    }

    /// Every value in its one spelling, by our column name.
    pub fn to_map(&self) -> BTreeMap<String, String> {
        let mut map = BTreeMap::new();
        for entry in &self.entries {
            if let Some(value) = &entry.value {
                map.insert(entry.column.to_owned(), value.text().into_owned());
            }
        }
        map
    }

    fn new(scope: Scope, row: u32) -> Self {
        Self { scope, row, entries: Vec::new() }
    }

    fn value(&self, column: &str) -> Option<&Value> {
        self.entry(column)?.value.as_ref()
    }

    fn entry(&self, column: &str) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.column == column)
    }
}

impl<'a> Record<'a> {
    pub fn parts(&self, name: &'static str) -> impl Iterator<Item = &Fields> {
        self.parts.iter().filter(move |part| part.scope == Scope::Part(name))
    }

    /// The cell that a column of the whole record came from, as typed.
    pub fn typed<T: ?Sized>(&self, column: TypedColumn<T>) -> Option<&str> {
        let entry = self.fields.entry(column.name)?;
        let place = entry.place.or_else(|| Some(self.sheet.column(column.name)?.first_input()))?;
        self.findings.typed(entry.row, place).map(str::trim)
    }

    /// Reports an error in the value of a column of the whole record.
    pub fn refuse<T: ?Sized>(&mut self, column: TypedColumn<T>, flaw: Flaw) {
        let problem = flaw.error(&self.shown(column));
        self.report(column, problem);
    }

    pub fn warn<T: ?Sized>(&mut self, column: TypedColumn<T>, flaw: Flaw) {
        let problem = flaw.warning(&self.shown(column));
        self.report(column, problem);
    }

    /// Points `problem` at the record's cell under `column`.
    pub fn report<T: ?Sized>(&mut self, column: TypedColumn<T>, problem: Problem) {
        let entry = self.fields.entry(column.name);
        let row = entry.map_or(self.fields.row, |entry| entry.row);
        self.findings.add(row, column.name, entry.and_then(|entry| entry.place), problem);
    }

    /// The cell as typed or, where the route makes something else of it, the value.
    fn shown<T: ?Sized>(&self, column: TypedColumn<T>) -> String {
        let is_made =
            self.sheet.column(column.name).is_some_and(|bound| matches!(bound.way, Way::Expression(_)));
        let typed = self.typed(column).unwrap_or_default();
        match self.fields.text(column) {
            Some(value) if is_made || typed.is_empty() => value.into_owned(),
            _ => typed.to_owned(),
        }
    }

    /// Reads a group of rows, lets `build` add the service's own checks and make the content, and ends the record.
    pub(super) fn draft<C>(
        sheet: &'a Sheet<'a>,
        group: Group,
        build: impl FnOnce(&mut Record<'_>) -> Option<C>,
    ) -> Draft<C> {
        let Group { key, mut rows, problems } = group;
        let first = rows.first().map_or(0, |row| row.number);
        let mut record = Record {
            key,
            document: None,
            fields: Fields::new(Scope::Record, first),
            parts: Vec::new(),
            sheet,
            findings: Findings::new(sheet, &rows, problems),
        };
        for row in &rows {
            // A broken row must not set values for the sound ones to disagree with.
            let is_heard = rows.len() == 1 || !sheet.broken.contains_key(&row.number);
            record.read_row(row, is_heard);
        }
        share_currency(&mut record.parts, sheet);
        complete(&mut record.fields, sheet, &mut record.findings);
        for part in &mut record.parts {
            complete(part, sheet, &mut record.findings);
        }
        record.trace();

        let mut content = build(&mut record);
        let Record { key, document, findings, .. } = record;
        let problems = findings.finish();
        if has_error(&problems) {
            content = None;
        }
        for row in &mut rows {
            row.number %= IN_HEADER_FILE;
        }
        Draft { document, ..Draft::new(key, rows, content, problems) }
    }

    fn read_row(&mut self, row: &Row, is_heard: bool) {
        let sheet = self.sheet;
        let cells: Vec<&str> = if is_heard { row.cells.iter().collect() } else { Vec::new() };
        let parts_before = self.parts.len();
        for bound in &sheet.columns {
            let name = bound.column.name;
            for &place in &bound.inputs {
                let typed = cells.get(place).copied().unwrap_or_default();
                if let Some(flaw) = cell::repair(typed) {
                    self.findings.add(row.number, name, Some(place), flaw.warning(typed));
                }
            }
            let (place, value) = match sheet.read(bound, &cells) {
                Ok(None) => continue,
                Ok(Some(Checked { value, place })) => (place, Some(value)),
                Err(Refusal { problem, place }) => {
                    self.findings.add(row.number, name, Some(place), *problem);
                    (place, None)
                }
            };
            let entry = Entry { column: name, row: row.number, place: Some(place), value };
            let scope = bound.column.scope;
            if scope == Scope::Record {
                if let Some(flaw) = merge(&mut self.fields, entry, sheet) {
                    let typed = cells.get(place).copied().unwrap_or_default();
                    self.findings.add(row.number, name, Some(place), flaw.error(typed));
                }
            } else if let Some(part) =
                self.parts.iter_mut().skip(parts_before).find(|part| part.scope == scope)
            {
                part.entries.push(entry);
            } else {
                self.parts.push(Fields { scope, row: row.number, entries: vec![entry] });
            }
        }
        if self.parts.len() == parts_before
            && let Some(scope) = sheet.rules.spec.main_part()
        {
            self.parts.push(Fields::new(scope, row.number));
        }
    }

    fn trace(&self) {
        let Some(trace) = &self.sheet.context.trace else { return };
        let mut trace = trace.borrow_mut();
        let mut values = Vec::new();
        for entry in [&self.fields].into_iter().chain(&self.parts).flat_map(|fields| &fields.entries) {
            let mut inputs = Vec::new();
            if entry.place.is_some()
                && let Some(bound) = self.sheet.column(entry.column)
            {
                for &place in &bound.inputs {
                    inputs.push(TracedInput {
                        field: self.sheet.header.cells.get(place).unwrap_or_default().trim().to_owned(),
                        typed: self.findings.typed(entry.row, place).unwrap_or_default().trim().to_owned(),
                    });
                }
            }
            values.push(TracedValue {
                row: self.sheet.places.row_of(entry.row, entry.place),
                column: entry.column,
                inputs,
                value: entry.value.as_ref().map(|value| value.text().into_owned()),
                is_weight: self
                    .sheet
                    .rules
                    .spec
                    .columns
                    .iter()
                    .any(|it| it.name == entry.column && matches!(it.kind, Kind::Weight)),
            });
        }
        trace.push(values);
    }
}

/// Adds a value of the whole record, unless an earlier row has given it.
fn merge(fields: &mut Fields, entry: Entry, sheet: &Sheet<'_>) -> Option<Flaw> {
    let Some(earlier) = fields.entries.iter_mut().find(|earlier| earlier.column == entry.column) else {
        fields.entries.push(entry);
        return None;
    };
    let first = earlier.value.as_mut()?;
    let agrees = match (&mut *first, entry.value?) {
        (Value::Amount(first), Value::Amount(later)) => {
            if first.sign.is_none() {
                first.sign.clone_from(&later.sign);
            }
            first.number == later.number && (later.sign.is_none() || first.sign == later.sign)
        }
        (Value::Text(first), Value::Text(later)) => *first == later || words(first) == words(&later),
        (first, later) => *first == later,
    };
    if agrees {
        return None;
    }
    let row = sheet.places.row_of(earlier.row, earlier.place);
    Some(DISAGREEMENT.flaw(
        format!("differs from {} on row {row}, and both rows are of one record.", quote(&first.text())),
        "Give the same value on each of its rows, or only on the first.",
    ))
}

/// Text without its case, the width of its letters or its spacing.
fn words(text: &str) -> Vec<String> {
    text.split_whitespace().map(|word| word.nfkc().collect::<String>().to_lowercase()).collect()
}

/// An export may give an order's currency on its first row only, and the route's default must not override that.
fn share_currency(parts: &mut [Fields], sheet: &Sheet<'_>) {
    for column in &sheet.rules.spec.columns {
        let Kind::Amount { currency } = column.kind else { continue };
        let mut given = parts.iter().filter_map(|part| part.entry(currency));
        let Some(first) = given.next().cloned() else { continue };
        if given.any(|other| other.value != first.value) {
            continue;
        }
        let has_default = sheet.rules.defaults.contains_key(currency);
        for part in parts.iter_mut().filter(|part| part.scope == column.scope) {
            let has_amount =
                matches!(part.value(column.name), Some(Value::Amount(it)) if !it.number.is_zero());
            if part.entry(currency).is_none() && (has_amount || has_default) {
                part.entries.push(first.clone());
            }
        }
    }
}

/// Applies the defaults, and then asks for what is still lacking.
fn complete(fields: &mut Fields, sheet: &Sheet<'_>, findings: &mut Findings<'_>) {
    let scope = fields.scope;
    let columns = || sheet.rules.spec.columns.iter().filter(|column| column.scope == scope);
    for column in columns() {
        if let Some(default) = sheet.rules.defaults.get(column.name)
            && fields.entry(column.name).is_none()
        {
            let entry =
                Entry { column: column.name, row: fields.row, place: None, value: Some(default.clone()) };
            fields.entries.push(entry);
        }
    }
    for column in columns() {
        let lacks = |name: &str| fields.entry(name).is_none();
        match column.need {
            Need::Required if lacks(column.name) => findings.lacks(fields.row, column, None),
            Need::Unless(other) if lacks(column.name) && lacks(other) => {
                findings.lacks(fields.row, column, Some(other));
            }
            _ => {}
        }
        if let Kind::Amount { currency } = column.kind {
            check_currency(fields, column.name, currency, sheet, findings);
        }
    }
}

fn check_currency(
    fields: &Fields,
    column: &'static str,
    currency_column: &'static str,
    sheet: &Sheet<'_>,
    findings: &mut Findings<'_>,
) {
    let Some(Entry { row, place, value: Some(Value::Amount(amount)), .. }) = fields.entry(column) else {
        return;
    };
    if let (Some(sign), Some(Value::Currency(code))) = (&amount.sign, fields.value(currency_column)) {
        if !code.is_meant_by(sign) {
            let flaw = CURRENCY_MISMATCH.flaw(
                format!("is marked {}, but its currency is {}.", quote(sign), &**code),
                format!("Type the amount as a bare number, and the right code under {currency_column}."),
            );
            let typed = place.and_then(|place| findings.typed(*row, place));
            let problem = flaw.error(typed.unwrap_or(&amount.number.to_string()));
            findings.add(*row, column, *place, problem);
        }
    } else if fields.entry(currency_column).is_none()
        && (!amount.number.is_zero() || amount.sign.is_some())
        && let Some(currency) = sheet.rules.spec.columns.iter().find(|it| it.name == currency_column)
    {
        findings.lacks(*row, currency, None);
    }
}
