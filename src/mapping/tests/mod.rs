//! Files of every shape, through the whole pipeline.

mod columns;
mod faults;
mod headerless;
mod other_workbooks;
mod repairs;
mod rows;
mod shapes;
mod tables;
mod workbooks;

use super::{Context, Fields, GroupBy, Mapping, Target};
use crate::formats::settings::from_toml;
use crate::formats::table::column::{Column, HS_SYNONYMS, Kind};
use crate::formats::table::protect;
use crate::model::item_id::{ItemId, is_s10};
use crate::model::problem::Problem;
use crate::model::record::{Holds, Layout, Reading, Row};

const COLUMNS: &[Column] = &[
    Column::new("item_id", Kind::parsed::<ItemId>(""), "", "").required().identifying(),
    Column::new("city", Kind::Text, "", ""),
    Column::new("posted", Kind::Date, "", ""),
    Column::new("gross_weight", Kind::Weight, "", "").also(&["Weight"]),
    Column::new("goods", Kind::Text, "", "").of("piece").required(),
    Column::new("hs_code", Kind::HS_CODE, "", "").of("piece").also(HS_SYNONYMS),
    Column::new("quantity", Kind::Count, "", "").of("piece"),
    Column::new("net_weight", Kind::Weight, "", "").of("piece").also(&["Weight"]),
    Column::new("amount", Kind::Amount { currency: "currency" }, "", "").of("piece"),
    Column::new("currency", Kind::Currency, "", "").of("piece"),
];

const A: &str = "RR473124829GB";
const B: &str = "RB123456785GB";
const C: &str = "EE230500014AU";

fn target() -> Target {
    Target::grouped(COLUMNS, GroupBy { column: "item_id", is_usual: is_s10 })
}

#[track_caller]
fn mapping(settings: &str) -> Mapping {
    let (mapping, faults) = from_toml(settings, |route| Mapping::configure(target(), route));
    assert_eq!(faults, []);
    mapping
}

/// A record's content is its values other than the key: the record's, then each piece's.
fn read_with(mapping: &Mapping, context: &Context, bytes: &[u8]) -> Reading<String> {
    mapping.read(bytes, context, |record| {
        let values = |fields: &Fields| {
            let mut map = fields.to_map();
            COLUMNS.iter().skip(1).filter_map(|column| map.remove(column.name)).collect::<Vec<_>>().join("|")
        };
        let parts = [&record.fields].into_iter().chain(record.parts("piece")).map(values);
        Some(parts.filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" + "))
    })
}

#[track_caller]
fn read_bytes(settings: &str, bytes: &[u8]) -> Reading<String> {
    read_with(&mapping(settings), &Context::default(), bytes)
}

/// `$A`, `$B` and `$C` stand for item ids.
fn with_ids(text: &str) -> String {
    text.replace("$A", A).replace("$B", B).replace("$C", C)
}

#[track_caller]
fn read(settings: &str, text: &str) -> Reading<String> {
    read_bytes(settings, with_ids(text).as_bytes())
}

/// The file's errors, if it has any, and then each record's content or errors, as `CODE@row`.
fn outcome(reading: &Reading<String>) -> Vec<String> {
    let errors = |problems: &[Problem]| {
        let errors = problems.iter().filter(|problem| problem.is_error());
        errors.map(|error| format!("{}@{}", error.code, error.row.unwrap_or(0))).collect::<Vec<_>>().join(" ")
    };
    let records =
        reading.records.iter().map(|record| record.content.clone().unwrap_or(errors(&record.problems)));
    Some(errors(&reading.problems)).filter(|errors| !errors.is_empty()).into_iter().chain(records).collect()
}

#[track_caller]
fn check(settings: &str, cases: &[(&str, &[&str])]) {
    for (text, expected) in cases {
        assert_eq!(outcome(&read(settings, text)), *expected, "{text:?}");
    }
}

/// Rows as `rejected.csv` has them.
fn written_back<'a>(layout: &'a Layout, rows: impl IntoIterator<Item = &'a Row>) -> Vec<u8> {
    let mut writer = csv::WriterBuilder::new()
        .delimiter(layout.delimiter as u8)
        .flexible(true)
        .from_writer(b"\xEF\xBB\xBF".to_vec());
    for cells in [layout.header.clone()].into_iter().chain(rows.into_iter().map(|row| row.cells.to_vec())) {
        let cells = cells.iter().zip(layout.holds.iter().chain([&Holds::Text]));
        writer.write_record(cells.map(|(cell, holds)| protect(cell, *holds).into_owned())).unwrap();
    }
    writer.into_inner().unwrap()
}

/// The rows of the rejected records, as `rejected.csv` has them.
fn rejected_csv(reading: &Reading<String>) -> String {
    let rejected = reading.records.iter().filter(|record| record.content.is_none());
    String::from_utf8(written_back(
        reading.layout.as_ref().unwrap(),
        rejected.flat_map(|record| &record.rows),
    ))
    .unwrap()
}

/// The first error of any record.
fn first_error(reading: &Reading<String>) -> &Problem {
    reading.records.iter().flat_map(|record| &record.problems).find(|problem| problem.is_error()).unwrap()
}
