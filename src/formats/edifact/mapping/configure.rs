//! A route's `edifact` table.

use toml::Value;

use super::defaults::{CUSDEC, INVOIC};
use super::path::{Origin, Selector};
use super::target::Target;
use super::{Field, Mapping, PathField};
use crate::formats::settings::{Section, nearest};

impl Mapping {
    /// `section` is the `edifact` table itself, and `columns` are those of the route's kind.
    ///
    /// A column that is given as a table is left to `read_table`, which gets the `columns` section and its name.
    ///
    /// Faults are noted in `section`; the result is of use only if there are none.
    pub fn configure(
        section: &mut Section<'_>,
        columns: &[Target],
        mut read_table: impl FnMut(&mut Section<'_>, &'static str),
    ) -> Self {
        let message = section.text("message").map_or(CUSDEC.message.into(), |kind| kind.to_ascii_uppercase());
        if message.len() > 6 || !message.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
            section.fault("message", "Give the message type alone, such as \"INVOIC\".");
        }
        let known = [&CUSDEC, &INVOIC].into_iter().find(|default| default.message == message);
        if known.is_none() {
            section.require("line", "the segment that starts each line, such as \"LIN\"");
        }
        let own_line = section.text("line").and_then(|line| section.check("line", Selector::parse(&line)));
        let own_ends = section.get::<Vec<String>>("line-ends").map(|ends| {
            ends.iter().filter_map(|end| section.check("line-ends", Selector::parse(end))).collect()
        });
        let splits_words: Option<bool> = section.get("split-words");
        let mut table = section.section("columns");

        // A route that spells out its INVOIC gets no columns besides, which would change its records' content.
        let is_spelled_out = message == INVOIC.message && own_line.is_some() && !table.keys().is_empty();
        let line = own_line.unwrap_or_else(|| Selector::any(known.unwrap_or(&CUSDEC).line));
        let default = known.filter(|default| default.line == line.tag && !is_spelled_out);
        let default_ends = default.map_or(&[][..], |default| default.line_ends);
        let line_ends = own_ends.unwrap_or_else(|| default_ends.iter().copied().map(Selector::any).collect());
        let splits_by_default = default.is_some() && message == INVOIC.message;
        let splits_words = splits_words.or(splits_by_default.then_some(true));
        if default.is_none() && table.keys().is_empty() {
            let text = "No column is mapped, and the defaults serve only CUSDEC with lines that start at CST, and \
                        INVOIC with lines that start at LIN. Give each column a path, such as description = \"IMD 3.4-5\".";
            section.fault("columns", text);
        }

        let mut fields = Vec::new();
        for &target in columns {
            let name = target.column;
            if table.peek(name).is_some_and(Value::is_table) {
                read_table(&mut table, name);
                continue;
            }
            let paths = match table.get::<Value>(name) {
                Some(setting) => table.check(name, paths_in(setting)).unwrap_or_default(),
                None => default.map(|default| (default.paths)(name)).unwrap_or_default(),
            };
            let origins: Vec<Origin> =
                paths.iter().filter_map(|path| table.check(name, Origin::parse(path))).collect();
            if let Some(path) = paths.first()
                && !origins.is_empty()
            {
                let label = format!("{name}: {path}");
                fields.push(Field { label, target, origins });
            }
        }
        let names: Vec<&str> = columns.iter().map(|target| target.column).collect();
        for key in table.keys() {
            let hint = match nearest(&key, names.iter().copied()) {
                Some(column) => format!("Did you mean `{column}`?"),
                None => format!("Its columns are {}.", names.join(", ")),
            };
            table.fault(&key, format!("This kind of route has no such column. {hint}"));
        }
        table.abandon();
        Self { message, line, line_ends, splits_words, fields }
    }

    /// Adds a cell to each row, for a path that a table of `column` names. An error is a sentence for the admin.
    pub fn add_field(&mut self, field: PathField) -> Result<(), String> {
        let PathField { label, path, target } = field;
        if self.fields.iter().all(|field| field.label != label) {
            self.fields.push(Field { label, target, origins: vec![Origin::parse(&path)?] });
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
