//! A route's `edifact` table.

use toml::Value;

use super::path::{Origin, Selector};
use super::{Field, Mapping, PathField, cusdec};
use crate::formats::settings::{Section, nearest};

impl Mapping {
    /// `section` is the `edifact` table itself, and `columns` are those of the route's kind.
    ///
    /// A column that is given as a table is left to `read_table`, which gets the `columns` section and its name.
    ///
    /// Faults are noted in `section`; the result is of use only if there are none.
    pub fn configure(
        section: &mut Section<'_>,
        columns: &[&'static str],
        mut read_table: impl FnMut(&mut Section<'_>, &'static str),
    ) -> Self {
        let message =
            section.text("message").map_or(cusdec::MESSAGE.into(), |kind| kind.to_ascii_uppercase());
        if message.len() > 6 || !message.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
            section.fault("message", "Give the message type alone, such as \"INVOIC\".");
        }
        if message != cusdec::MESSAGE {
            section.require("line", "the segment that starts each line, such as \"LIN\"");
        }
        let line = section.text("line").and_then(|line| section.check("line", Selector::parse(&line)));
        let line = line.unwrap_or_else(|| Selector::any(cusdec::LINE));
        let has_default = message == cusdec::MESSAGE && line.tag == cusdec::LINE;

        let line_ends = match section.get::<Vec<String>>("line-ends") {
            Some(ends) => {
                ends.iter().filter_map(|end| section.check("line-ends", Selector::parse(end))).collect()
            }
            None if has_default => cusdec::LINE_ENDS.map(Selector::any).into(),
            None => Vec::new(),
        };

        let mut table = section.section("columns");
        if !has_default && table.keys().is_empty() {
            let text = "No column is mapped, and the default serves only CUSDEC with lines that start at CST. \
                        Give each column a path, such as description = \"IMD 3.4-5\".";
            section.fault("columns", text);
        }
        let mut fields = Vec::new();
        for &name in columns {
            if table.peek(name).is_some_and(Value::is_table) {
                read_table(&mut table, name);
                continue;
            }
            let paths = match table.get::<Value>(name) {
                Some(setting) => table.check(name, paths_in(setting)).unwrap_or_default(),
                None if has_default => cusdec::paths(name),
                None => Vec::new(),
            };
            let origins: Vec<Origin> =
                paths.iter().filter_map(|path| table.check(name, Origin::parse(path))).collect();
            if let Some(path) = paths.first()
                && !origins.is_empty()
            {
                let label = format!("{name}: {path}");
                fields.push(Field { label, column: name, origins, with_unit: name.ends_with("weight") });
            }
        }
        for key in table.keys() {
            let hint = match nearest(&key, columns.iter().copied()) {
                Some(column) => format!("Did you mean `{column}`?"),
                None => format!("Its columns are {}.", columns.join(", ")),
            };
            table.fault(&key, format!("This kind of route has no such column. {hint}"));
        }
        table.abandon();
        Self { message, line, line_ends, fields }
    }

    /// Adds a cell to each row, for a path that a table of `column` names. An error is a sentence for the admin.
    pub fn add_field(&mut self, field: PathField) -> Result<(), String> {
        let PathField { label, path, column, with_unit } = field;
        if self.fields.iter().all(|field| field.label != label) {
            self.fields.push(Field { label, column, origins: vec![Origin::parse(&path)?], with_unit });
        }
        Ok(())
    }

    pub fn check_path(path: &str) -> Result<(), String> {
        Origin::parse(path)?;
        Ok(())
    }
}

fn paths_in(setting: Value) -> Result<Vec<String>, String> {
    let paths = match setting {
        Value::Boolean(false) => Some(Vec::new()),
        Value::String(path) => Some(vec![path]),
        list => list.try_into().ok(),
    };
    paths.ok_or_else(|| {
        "Give a path in quotes, a list of paths, a table such as { from = \"PATH\" }, or false to leave the column empty.".to_owned()
    })
}
