//! Tables that may have any columns besides a route's own, which the service then makes sense of.

use std::collections::BTreeMap;

use super::codes::UNKNOWN_COLUMN;
use super::column::Kind;
use super::notation::Notation;
use super::{Table, cell, header};
use crate::model::date::DateOrders;
use crate::model::flaw::{quote, shorten};
use crate::model::problem::{Problem, has_error};
use crate::model::record::{Draft, Key, Reading, Row};

pub struct FreeTable {
    /// In the file's order, and then the route's own columns that the file lacks.
    pub columns: Vec<FreeColumn>,
    /// A record for each row, with the value under each of `columns`.
    pub reading: Reading<Vec<Option<String>>>,
}

pub struct FreeColumn {
    /// Our name for one of the route's own columns. Otherwise its header.
    pub name: String,
    /// Its place in the file, and its header there.
    source: Option<(usize, String)>,
    is_own: bool,
}

impl Table {
    /// Takes the other columns whose headers are `wanted`, as text. The column `key` gives a record's key.
    pub fn read_free(&self, bytes: &[u8], key: &str, wanted: fn(&str) -> bool) -> FreeTable {
        let Reading { mut problems, layout, interchanges, records } = self.read(bytes, |record| {
            let given = record.fields.text(key).or(record.typed(key));
            record.key = given.map_or(Key::Place, |key| Key::Given(key.to_owned()));
            Some(record.fields.to_map())
        });
        let header = layout.as_ref().map_or(&[][..], |layout| &layout.header);
        let columns = self.free_columns(header, wanted);
        for column in columns.iter().filter(|column| !column.is_own) {
            let name = quote(&column.name);
            problems.retain(|problem| problem.code != UNKNOWN_COLUMN.0 || !problem.text.starts_with(&name));
        }

        let complete = |Draft { key, rows, content, mut problems, origin, .. }: Draft<BTreeMap<_, _>>| {
            let content = content.zip(rows.first()).map(|(mut own, row)| {
                let value = |column: &FreeColumn| match column.is_own {
                    true => own.remove(&column.name),
                    false => self.free_cell(column, row, &mut problems),
                };
                columns.iter().map(value).collect()
            });
            Draft { origin, ..Draft::new(key, rows, content.filter(|_| !has_error(&problems)), problems) }
        };
        let records = records.into_iter().map(complete).collect();
        FreeTable { columns, reading: Reading { problems, layout, interchanges, records } }
    }

    /// How to read a date such as `03/04/2026`, by the route's setting and the file's other `dates`.
    pub fn date_orders<'a>(&self, dates: impl IntoIterator<Item = &'a str>) -> DateOrders {
        Notation::of(None, self.date_order, dates.into_iter().map(|date| (Kind::DateTime, date))).dates
    }

    fn free_columns(&self, header: &[String], wanted: fn(&str) -> bool) -> Vec<FreeColumn> {
        let sources = header::bind(self, &Row { number: 0, cells: header.iter().collect() }, &mut Vec::new());
        let source = |place: usize| Some((place, cell::clean(Kind::Text, header.get(place)?).into_owned()));
        let own = self.columns.iter().zip(sources).map(|(column, found)| FreeColumn {
            name: column.name.to_owned(),
            source: found.and_then(|found| source(found.place)),
            is_own: true,
        });
        let others =
            (0..header.len()).filter_map(source).filter(|(_, name)| wanted(name) && !self.names.knows(name));
        let others =
            others.map(|source| FreeColumn { name: source.1.clone(), source: Some(source), is_own: false });
        let mut columns: Vec<_> = own.chain(others).collect();
        columns.sort_by_key(|column| column.source.as_ref().map_or(usize::MAX, |(place, _)| *place));
        columns
    }

    fn free_cell(&self, column: &FreeColumn, row: &Row, problems: &mut Vec<Problem>) -> Option<String> {
        let typed = column.typed(row)?;
        problems.extend(cell::repair(typed).map(|flaw| column.point(flaw.warning(typed), row)));
        let read = cell::read(Kind::Text, typed, None, self.notation());
        Some(read.map_err(|flaw| problems.push(column.point(flaw.error(typed), row))).ok()??.text)
    }
}

impl FreeColumn {
    /// Points `problem` at the row's cell under this column.
    pub fn point(&self, problem: Problem, row: &Row) -> Problem {
        let header =
            self.source.as_ref().map(|(_, header)| header.clone()).filter(|header| *header != self.name);
        let value = self.typed(row).map(|typed| shorten(typed, 200));
        Problem { header, value, ..problem.row(row.number).column(self.name.clone()) }
    }

    fn typed<'r>(&self, row: &'r Row) -> Option<&'r str> {
        row.cells.get(self.source.as_ref()?.0)
    }
}
