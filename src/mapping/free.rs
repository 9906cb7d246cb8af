//! Tables that may have any columns besides a route's own, which the service then makes sense of.

use std::collections::BTreeMap;

use super::context::Context;
use super::pipeline::Mapping;
use super::sheet::Sheet;
use crate::formats::table::cell;
use crate::formats::table::cleaning::clean;
use crate::formats::table::column::{Kind, TypedColumn};
use crate::formats::table::notation::Notation;
use crate::model::date::DateOrders;
use crate::model::flaw::shorten;
use crate::model::problem::{Problem, has_error};
use crate::model::record::{Draft, Key, Reading, Row};

pub struct FreeTable {
    /// In the file's order, and then the route's own columns that the file lacks.
    pub columns: Vec<FreeColumn>,
    /// A record for each row, with the value under each of `columns`.
    pub reading: Reading<Vec<Option<String>>>,
}

pub struct FreeColumn {
    /// Our name for a column that the kind or the route declares. Otherwise its header.
    pub name: String,
    /// In the file, if it is there.
    place: Option<usize>,
    /// The ERP's name for it, where that is another.
    header: Option<String>,
    is_declared: bool,
}

impl Mapping {
    /// The further columns are read as text. The column `key` gives a record's key.
    pub fn read_free(&self, bytes: &[u8], context: &Context, key: TypedColumn<str>) -> FreeTable {
        let mut columns = Vec::new();
        let Reading { problems, layout, interchanges, records } = self.read(bytes, context, |record| {
            if columns.is_empty() {
                columns = columns_of(record.sheet);
            }
            let given = record.fields.get(key).or(record.typed(key));
            record.key = given.map_or(Key::Place, |key| Key::Given(key.to_owned()));
            Some(record.fields.to_map())
        });
        let records = records.into_iter().map(|draft| with_free_values(draft, &columns)).collect();
        FreeTable { columns, reading: Reading { problems, layout, interchanges, records } }
    }

    /// How to read a date such as `03/04/2026`, by the route's setting and the file's other `dates`.
    pub fn date_orders<'a>(&self, dates: impl IntoIterator<Item = &'a str>) -> DateOrders {
        let cells = dates.into_iter().map(|date| (Kind::DateTime, date));
        Notation::of(None, self.export.spec.format.date_order, cells).dates
    }
}

fn columns_of(sheet: &Sheet<'_>) -> Vec<FreeColumn> {
    let mut columns = Vec::new();
    for column in &sheet.rules.spec.columns {
        let place = sheet.column(column.name).map(|bound| bound.first_input());
        let header = place.and_then(|place| sheet.field_name(place, column.name)).map(str::to_owned);
        columns.push(FreeColumn { name: column.name.to_owned(), place, header, is_declared: true });
    }
    for &place in sheet.free {
        let name = clean(Kind::Text, sheet.header.cells.get(place).unwrap_or_default()).into_owned();
        columns.push(FreeColumn { name, place: Some(place), header: None, is_declared: false });
    }
    columns.sort_by_key(|column| column.place.unwrap_or(usize::MAX));
    columns
}

fn with_free_values(
    draft: Draft<BTreeMap<String, String>>,
    columns: &[FreeColumn],
) -> Draft<Vec<Option<String>>> {
    let Draft { key, rows, content, mut problems, origin, .. } = draft;
    let mut values = None;
    if let (Some(mut declared), Some(row)) = (content, rows.first()) {
        let value = |column: &FreeColumn| {
            if column.is_declared { declared.remove(&column.name) } else { column.read(row, &mut problems) }
        };
        values = Some(columns.iter().map(value).collect());
    }
    if has_error(&problems) {
        values = None;
    }
    Draft { origin, ..Draft::new(key, rows, values, problems) }
}

impl FreeColumn {
    /// Points `problem` at the row's cell under this column.
    pub fn point(&self, problem: Problem, row: &Row) -> Problem {
        let value = self.typed(row).map(|typed| shorten(typed, 200));
        Problem { header: self.header.clone(), value, ..problem.row(row.number).column(self.name.clone()) }
    }

    fn read(&self, row: &Row, problems: &mut Vec<Problem>) -> Option<String> {
        let typed = self.typed(row)?;
        if let Some(flaw) = cell::repair(typed) {
            problems.push(self.point(flaw.warning(typed), row));
        }
        match cell::content(Kind::Text, typed) {
            Ok(text) => text.map(|text| text.into_owned()),
            Err(flaw) => {
                problems.push(self.point(flaw.error(typed), row));
                None
            }
        }
    }

    fn typed<'r>(&self, row: &'r Row) -> Option<&'r str> {
        row.cells.get(self.place?)
    }
}
