//! The guesses as a route's config, each with a comment that shows what it rests on.

use std::collections::BTreeMap;

use jiff::civil::Date;

use super::hints::{self, FIRST_NAME, LAST_NAME, NOT_GOODS, WEIGHT_UNIT};
use super::matching::{self, Ground, Guess};
use super::sample::{Sample, SampleField};
use crate::formats::table::column::{Column, Kind, Scope};
use crate::formats::table::names::unit_in;
use crate::formats::table::notation::Notation;
use crate::formats::table::spec::FileFormat;
use crate::formats::table::{TableSpec, cell};
use crate::model::flaw::{AMBIGUOUS_DATE, AMBIGUOUS_NUMBER, quote};
use crate::model::number::{Numeral, kilograms_in};
use crate::model::problem::Problem;

/// Stands where the admin must decide. `check` refuses it, so that no draft runs unfinished.
const OPEN: &str = "\"??\"";
const MAX_CODES: usize = 50;

/// The lines of the route `route`, without its `kind` and `service`, which go first.
pub fn draft(
    route: &str,
    columns: &[Column],
    bytes: &[u8],
    today: Date,
) -> Result<Vec<String>, Box<Problem>> {
    let sample = Sample::read(bytes)?;
    let guesses = matching::guesses(columns, &sample, today);
    let mut draft = Draft { sample: &sample, columns, guesses, today, used: Vec::new(), lines: Vec::new() };
    draft.file_settings();
    draft.row_settings();
    draft.notation_settings();
    draft.lines.push(String::new());
    draft.lines.push(format!("[routes.{route}.columns]"));
    let mut lacking = Vec::new();
    for column in columns {
        if !draft.column(column) {
            lacking.push(column);
        }
    }
    draft.what_is_left(route, &lacking);
    Ok(draft.lines)
}

struct Draft<'s> {
    sample: &'s Sample,
    columns: &'s [Column],
    guesses: BTreeMap<&'static str, Guess<'s>>,
    today: Date,
    /// The names of the fields that some line mentions.
    used: Vec<&'s str>,
    lines: Vec<String>,
}

impl<'s> Draft<'s> {
    fn file_settings(&mut self) {
        let sample = self.sample;
        if let Some(encoding) = sample.encoding {
            let cells = sample.fields.iter().flat_map(|field| &field.cells);
            let accented: Vec<&str> = cells.map(String::as_str).filter(|cell| !cell.is_ascii()).collect();
            let check = if accented.is_empty() {
                String::new()
            } else {
                format!(" Check that these are right: {}", shown(&accented))
            };
            self.comment(&format!("The file is not Unicode, and this code page is a guess.{check}"));
            self.lines.push(format!("encoding = \"{encoding}\""));
        }
        let delimiter =
            if sample.delimiter == '\t' { "tab".to_owned() } else { sample.delimiter.to_string() };
        self.lines.push(format!("delimiter = {}", text(&delimiter)));
        if !sample.has_header {
            self.comment("The file has no header, so its fields are named by their places.");
            self.lines.push(format!(
                "column-order = {}",
                list(sample.fields.iter().map(|field| field.name.as_str()))
            ));
        }
        self.lines.push("other-columns = \"ignore\"".to_owned());
        if !sample.placeholders.is_empty() {
            self.lines
                .push(format!("empty-values = {}", list(sample.placeholders.iter().map(String::as_str))));
        }
    }

    fn row_settings(&mut self) {
        let key =
            self.columns.iter().find(|column| column.identifies).and_then(|it| self.guesses.get(it.name));
        let has_parts = self.columns.iter().any(|column| column.scope != Scope::Record);
        if let Some(key) = key.copied()
            && has_parts
            && key.field.cells.iter().any(String::is_empty)
        {
            let currency = self.guesses.get("currency").map(|guess| guess.field.name.as_str());
            self.comment(&format!(
                "Some rows have no {}. If each of them continues the row above:",
                key.field.name
            ));
            self.comment(&format!(
                "fill-down = {}",
                list([key.field.name.as_str()].into_iter().chain(currency))
            ));
        }

        let mut rules = Vec::new();
        let mut reasons = Vec::new();
        if let Some(first) = self.sample.odd_rows.last() {
            let start: String = first.chars().take_while(|letter| letter.is_alphabetic()).collect();
            if !start.is_empty() {
                reasons.push(format!("a row that begins with {} has another number of cells", quote(first)));
                rules.push(format!("{{ line = {} }}", text(&format!("^{start}"))));
            }
        }
        if let Some(Guess { field, .. }) = self.guesses.get("description") {
            let services: Vec<&str> = field
                .values()
                .into_iter()
                .filter(|value| hints::strength(value, NOT_GOODS) > 0)
                .take(10)
                .collect();
            if !services.is_empty() {
                reasons.push(format!("{} may not be goods", shown(&services)));
                rules.push(format!("{{ field = {}, is = {} }}", text(&field.name), list(services)));
            }
        }
        if !rules.is_empty() {
            self.comment(&format!("To leave rows out, since {}:", reasons.join(", and ")));
            self.comment(&format!("skip = [{}]", rules.join(", ")));
        }
    }

    /// Asks for `decimal` and `date-order` only if the sample itself does not settle them.
    fn notation_settings(&mut self) {
        let mut cells: Vec<(Kind, &str)> = Vec::new();
        for column in self.columns {
            if let Some(guess) = self.guesses.get(column.name) {
                cells.extend(guess.field.values().into_iter().map(|value| (column.kind, value)));
            }
        }
        let notation = Notation::of(None, None, cells.iter().copied());
        for (code, key, choices) in [
            (AMBIGUOUS_NUMBER, "decimal", r#""." or ",""#),
            (AMBIGUOUS_DATE, "date-order", r#""day-first" or "month-first""#),
        ] {
            let is_unclear = |(kind, value): &&(Kind, &str)| {
                cell::read(*kind, value, None, notation).is_err_and(|flaw| flaw.code == code)
            };
            if let Some((_, value)) = cells.iter().find(is_unclear) {
                self.comment(&format!("{} can be read in two ways. Give {choices}.", quote(value)));
                self.lines.push(format!("{key} = {OPEN}"));
            }
        }
    }

    /// Returns false if nothing in the sample seems to be this column.
    fn column(&mut self, column: &Column) -> bool {
        if column.name == "recipient_name"
            && self.guesses.get(column.name).is_none_or(|guess| guess.ground != Ground::Header)
            && let (Some(first), Some(last)) = (self.field_like(FIRST_NAME), self.field_like(LAST_NAME))
        {
            self.show(first, "header");
            self.show(last, "header");
            self.lines
                .push(format!("recipient_name = {{ join = {} }}", list([first.name.as_str(), &last.name])));
            return true;
        }
        let Some(Guess { field, ground }) = self.guesses.get(column.name).copied() else { return false };
        self.show(
            field,
            match ground {
                Ground::Header => "header",
                Ground::Hint(_) => "header and values",
                Ground::Values => "values alone",
            },
        );
        let mut steps = Vec::new();
        match column.kind {
            Kind::Weight => self.weight_unit(column, field, &mut steps),
            Kind::Country | Kind::Currency | Kind::Code(_) => self.codes(column, field, &mut steps),
            kind if kind.is_date() && !matching::is_standard_date(field) => {
                self.date_format(field, &mut steps)
            }
            _ => {}
        }
        let name = column.name;
        let source = text(&field.name);
        let plain = if steps.is_empty() {
            source.clone()
        } else {
            format!("{{ from = {source}, {} }}", steps.join(", "))
        };
        if column.scope == Scope::Record || !matches!(column.kind, Kind::Amount { .. } | Kind::Weight) {
            self.lines.push(format!("{name} = {plain}"));
            return true;
        }
        // A sample cannot show whether 7.00 is the price of one mug or of four.
        let quantity =
            self.guesses.get("quantity").map_or("\"QUANTITY\"".to_owned(), |it| text(&it.field.name));
        steps.insert(0, format!("multiply = [{source}, {quantity}]"));
        self.comment(&format!(
            "CHOOSE the first line if {} is for the whole row, and the second if it is for one unit.",
            field.name
        ));
        self.comment(&format!("{name} = {plain}"));
        self.comment(&format!("{name} = {{ {} }}", steps.join(", ")));
        true
    }

    fn weight_unit(&mut self, column: &Column, field: &SampleField, steps: &mut Vec<String>) {
        let has_own = field.mostly(|value| Numeral::parse(value).is_ok_and(|(_, unit)| !unit.is_empty()));
        if has_own || field.name == column.name || unit_in(Kind::Weight, &field.name).is_some() {
            return;
        }
        let holds_units = |other: &&SampleField| other.mostly(|value| kilograms_in(value).is_some());
        let units = self
            .sample
            .fields
            .iter()
            .filter(holds_units)
            .max_by_key(|it| hints::strength(&it.name, WEIGHT_UNIT));
        if let Some(units) = units {
            self.show(units, "values");
            steps.push(format!("unit-from = {}", text(&units.name)));
        } else {
            self.comment("The file names no unit. Give \"g\", \"kg\", \"lb\" or \"oz\".");
            steps.push(format!("unit = {OPEN}"));
        }
    }

    /// If some codes are the ERP's own, so may those be that happen to be ours too: its AUS may be Austria.
    fn codes(&mut self, column: &Column, field: &SampleField, steps: &mut Vec<String>) {
        let values = field.values();
        let read = |value: &str| cell::read(column.kind, value, None, Notation::default()).ok().flatten();
        let unknown: Vec<&str> = values.iter().copied().filter(|value| read(value).is_none()).collect();
        let mut readings = Vec::new();
        for value in values.iter().take(MAX_CODES) {
            if let Some(code) = read(value).filter(|code| !code.text().eq_ignore_ascii_case(value)) {
                readings.push(format!("{value} as {}", code.text()));
            }
        }
        if unknown.is_empty() {
            if !readings.is_empty() {
                self.comment(&format!("Check that these are read rightly: {}.", readings.join(", ")));
            }
            return;
        }
        self.comment(&format!(
            "These codes are not known, so each code needs an entry in `values`: {}.",
            shown(&unknown)
        ));
        if !readings.is_empty() {
            self.comment(&format!(
                "Without one we would read {}, which may not be what the ERP means.",
                readings.join(", ")
            ));
        }
        let mut entries = Vec::new();
        for value in values.into_iter().take(MAX_CODES) {
            let is_ours = read(value).is_some_and(|code| code.text() == value);
            let is_bare = value.bytes().all(|byte| byte.is_ascii_alphanumeric());
            let key = if is_bare { value.to_owned() } else { text(value) };
            entries.push(format!("{key} = {}", if is_ours { text(value) } else { OPEN.to_owned() }));
        }
        steps.push(format!("values = {{ {} }}", entries.join(", ")));
    }

    fn date_format(&mut self, field: &SampleField, steps: &mut Vec<String>) {
        match matching::date_formats(field, self.today)[..] {
            [only] => steps.push(format!("format = \"{only}\"")),
            ref others => {
                let choices =
                    if others.is_empty() { "\"%y%m%d\"".to_owned() } else { list(others.iter().copied()) };
                self.comment(&format!(
                    "The sample does not show how its dates are written. Give a format, such as {choices}."
                ));
                steps.push(format!("format = {OPEN}"));
            }
        }
    }

    fn what_is_left(&mut self, route: &str, lacking: &[&Column]) {
        let spec = TableSpec::new(self.columns, FileFormat::default());
        let required: Vec<&Column> =
            lacking.iter().copied().filter(|column| spec.is_needed(column)).collect();
        if !required.is_empty() {
            self.lines.push(String::new());
            self.comment(
                "These required columns were not found. Name a field for each above, or give a value below.",
            );
            for column in &required {
                self.comment(&format!("  {}: {}", column.name, column.description));
            }
            self.comment(&format!("[routes.{route}.defaults]"));
            for column in required.iter().filter(|column| !column.identifies) {
                self.comment(&format!("{} = {}", column.name, text(column.example)));
            }
        }
        let unused: Vec<&SampleField> =
            self.sample.fields.iter().filter(|field| !self.used.contains(&field.name.as_str())).collect();
        if !unused.is_empty() {
            self.lines.push(String::new());
            self.comment("These fields are not read:");
            for field in unused {
                self.comment(&format!("  {}: {}", field.name, shown(&field.values())));
            }
        }
    }

    fn field_like(&self, words: &[&str]) -> Option<&'s SampleField> {
        self.sample.fields.iter().find(|field| hints::strength(&field.name, words) > 0)
    }

    fn show(&mut self, field: &'s SampleField, ground: &str) {
        self.used.push(&field.name);
        self.comment(&format!("{}, by its {ground}: {}", field.name, shown(&field.values())));
    }

    /// No text of the sample's can end a comment.
    fn comment(&mut self, comment: &str) {
        self.lines.push(format!("# {}", comment.replace(char::is_control, " ")));
    }
}

/// The first few different values.
fn shown(values: &[&str]) -> String {
    let mut few: Vec<String> = Vec::new();
    for value in values.iter().map(|value| quote(value)) {
        if few.len() == 4 {
            few.push("...".to_owned());
            break;
        }
        if !few.contains(&value) {
            few.push(value);
        }
    }
    if few.is_empty() { "always empty".to_owned() } else { few.join(", ") }
}

/// A TOML string on one line. JSON's escapes are TOML's too.
fn text(value: &str) -> String {
    serde_json::Value::from(value).to_string()
}

fn list<'a>(values: impl IntoIterator<Item = &'a str>) -> String {
    format!("[{}]", values.into_iter().map(text).collect::<Vec<_>>().join(", "))
}
