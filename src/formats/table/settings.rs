//! The keys that every route with tables has.

use std::collections::BTreeMap;

use super::cell;
use super::column::{Column, Kind, Need};
use super::delimited::can_delimit;
use super::header::Names;
use super::headerless::ColumnList;
use super::notation::Notation;
use super::{GroupBy, Table};
use crate::formats::edifact::mapping::Mapping;
use crate::formats::settings::Section;
use crate::formats::text::Charset;
use crate::model::number::Mark;
use crate::model::spelling::fold;

impl Table {
    /// A faulty setting is noted in `route`, and left at its default.
    pub fn configure(columns: &'static [Column], route: &mut Section<'_>) -> Self {
        let mut table = Self {
            columns: columns.to_vec(),
            names: names(columns, &mut route.section("columns")),
            defaults: BTreeMap::new(),
            group_by: None,
            encoding: route.text("encoding").and_then(|label| route.check("encoding", encoding(&label))),
            delimiter: route
                .get::<String>("delimiter")
                .and_then(|text| route.check("delimiter", delimiter(&text))),
            decimal: route.parsed("decimal"),
            date_order: route.parsed("date-order"),
            sheet: route.text("sheet"),
            headerless: None,
            mapping: Mapping::configure(
                &mut route.section("edifact"),
                &Vec::from_iter(columns.iter().map(|it| it.name)),
            ),
        };
        table.headerless = ColumnList::configure(&table, route);
        let mut defaults = route.section("defaults");
        for column in columns {
            let Some(given) = defaults.get(column.name) else { continue };
            let read = default(column, given, table.notation());
            table.defaults.extend(defaults.check(column.name, read).map(|value| (column.name, value)));
        }
        table
    }

    pub fn grouped(self, by: GroupBy) -> Self {
        Self { group_by: Some(by), ..self }
    }

    /// For a column that only some routes of a kind can do without.
    pub fn require(&mut self, name: &str) {
        self.columns
            .iter_mut()
            .filter(|column| column.name == name)
            .for_each(|column| column.need = Need::Required);
    }
}

fn names(columns: &'static [Column], section: &mut Section<'_>) -> Names {
    let mut names = Names::new(columns);
    for (place, column) in columns.iter().enumerate() {
        let Some(header) = section.text(column.name) else { continue };
        if fold(&header).is_empty() {
            section.fault(column.name, "A header needs a letter or a digit, because punctuation is ignored.");
        } else if let Some(other) = names.configure(&header, place).and_then(|other| columns.get(other)) {
            section.fault(column.name, format!("This header is already given for `{}`.", other.name));
        }
    }
    names
}

fn default(column: &Column, given: toml::Value, notation: Notation) -> Result<cell::Value, String> {
    if column.identifies {
        return Err("This column tells one record from another, so it can have no default.".to_owned());
    }
    let (typed, notation) = match given {
        toml::Value::String(text) => (text, notation),
        toml::Value::Integer(number) => (number.to_string(), notation),
        toml::Value::Float(number) if column.kind.is_number() => {
            (number.to_string(), Notation { decimal: Some(Mark::Point), ..notation })
        }
        toml::Value::Datetime(date) if matches!(column.kind, Kind::Date | Kind::DateTime) => {
            (date.to_string(), notation)
        }
        _ => return Err("Put the value in quotes.".to_owned()),
    };
    let value = cell::read(column.kind, &typed, None, notation).map_err(|flaw| flaw.to_string())?;
    value.ok_or_else(|| "This is empty. Give a value, or remove the key.".to_owned())
}

fn encoding(label: &str) -> Result<Charset, String> {
    Charset::named(label).ok_or_else(|| {
        r#"No encoding has this name. Give one such as "utf-8", "windows-1250", "cp850" or "shift_jis"."#
            .to_owned()
    })
}

fn delimiter(text: &str) -> Result<char, String> {
    let letter = if text == "tab" { Some('\t') } else { text.parse().ok() };
    letter
        .filter(|letter| can_delimit(*letter))
        .ok_or_else(|| r#"Give one punctuation mark, such as ";" or "|", or "tab"."#.to_owned())
}
