//! A value of `columns`, from the config to an [`Expression`], with every fault that can be seen without a file.

use std::collections::BTreeMap;

use regex_lite::Regex;
use rust_decimal::Decimal;
use toml::Value;

use super::date_format::DateFormat;
use super::tree::{Expression, Lookup, Take, Unit};
use crate::formats::settings::Section;
use crate::formats::table::cell;
use crate::formats::table::column::Kind;
use crate::formats::table::names::is_unit_of;
use crate::formats::table::notation::Notation;
use crate::formats::table::spec::Field;
use crate::mapping::lookup::LookupUse;
use crate::model::number::Mark;

const TAKES: [&str; 4] = ["from", "join", "first", "multiply"];
const NAME_OR_TABLE: &str = r#"Give a field's name in quotes, or a table such as { from = "NAME" }."#;

/// What a value is wanted as.
#[derive(Clone, Copy)]
pub struct Wanted {
    pub kind: Kind,
    pub role: Role,
    /// The config says what its digits count, with a unit or a constant factor.
    pub is_scaled: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// It goes to the column's own checks as it is.
    Value,
    Factor,
    /// It is cut, translated, joined or read by a format first.
    Text,
    /// It is the unit of a value of this kind.
    Unit,
}

impl Wanted {
    pub fn value(kind: Kind) -> Self {
        Self { kind, role: Role::Value, is_scaled: false }
    }

    /// What the cells are read as.
    pub fn cell_kind(self) -> Kind {
        match self.role {
            Role::Value => self.kind,
            Role::Factor if self.kind.is_number() => self.kind,
            Role::Factor => Kind::Count,
            Role::Text | Role::Unit => Kind::Text,
        }
    }

    fn text(self) -> Self {
        Self { role: Role::Text, ..self }
    }
}

/// Notes that a field is read, and gives its place among the table spec's fields, or a sentence for the admin.
pub type AddField<'a> = dyn FnMut(&str, Wanted) -> Result<usize, String> + 'a;

pub struct Parser<'a> {
    pub add_field: &'a mut AddField<'a>,
    pub lookups: &'a mut Vec<LookupUse>,
}

impl Parser<'_> {
    /// Reads the field's name or the table under `key`.
    pub fn parse(&mut self, section: &mut Section<'_>, key: &str, wanted: Wanted) -> Option<Expression> {
        match section.peek(key)? {
            Value::Table(_) => self.table(&mut section.section(key), wanted),
            Value::String(_) => {
                let name = section.text(key)?;
                let field = section.check(key, (self.add_field)(&name, wanted))?;
                Some(Expression::of(Take::Field(field)))
            }
            Value::Array(items) => {
                let list = Value::Array(items.clone());
                let text = format!(
                    "A list cannot stand here. To put the fields together, write {{ join = {list} }}; to take the \
                     first that is not empty, write {{ first = {list} }}."
                );
                section.refuse(key, text);
                None
            }
            _ => {
                section.refuse(key, format!("{NAME_OR_TABLE} A fixed value goes in `defaults`."));
                None
            }
        }
    }

    fn table(&mut self, table: &mut Section<'_>, wanted: Wanted) -> Option<Expression> {
        let wanted =
            Wanted { is_scaled: wanted.is_scaled || table.has("unit") || table.has("unit-from"), ..wanted };
        // Each step is read with what the next one wants of it, so from the last step to the first.
        let unit = self.unit(table, wanted);
        let before_format = if table.has("format") { wanted.text() } else { wanted };
        let format = format(table, wanted.kind);
        let before_lookup = if table.has("lookup") { wanted.text() } else { before_format };
        let is_translated = table.has("values") || table.has("lookup");
        let is_text = is_translated || table.has("extract");
        if table.has("keep-others") && !is_translated {
            table.fault("keep-others", "There is no `values` or `lookup` here, so nothing is translated.");
        }
        let lookup = self.lookup(table, before_format);
        let values = values(table, before_lookup);
        let keep_others = table.get("keep-others").unwrap_or(false);
        let extract = extract(table);
        let take = self.take(table, if is_text { wanted.text() } else { before_format })?;
        Some(Expression { take, extract, values, lookup, keep_others, format, unit })
    }

    fn take(&mut self, table: &mut Section<'_>, wanted: Wanted) -> Option<Take> {
        if table.has("with") && !table.has("join") {
            table.fault(
                "with",
                "This is what stands between the parts of a `join`, and there is no `join` here.",
            );
        }
        let with: String = table.get("with").unwrap_or_else(|| " ".to_owned());
        let given: Vec<&str> = TAKES.into_iter().filter(|key| table.has(key)).collect();
        let [key] = given[..] else {
            for key in TAKES {
                table.get::<Value>(key);
            }
            let text =
                "Say where the value comes from with exactly one of `from`, `join`, `first` and `multiply`.";
            table.fault(given.get(1).unwrap_or(&"from"), text);
            return None;
        };
        match key {
            "from" => Some(Take::From(Box::new(self.parse(table, key, wanted)?))),
            "join" => Some(Take::Join { parts: self.parts(table, key, wanted.text())?, with }),
            "first" => Some(Take::First(self.parts(table, key, wanted)?)),
            _ => self.multiply(table, wanted),
        }
    }

    fn parts(&mut self, table: &mut Section<'_>, key: &str, wanted: Wanted) -> Option<Vec<Expression>> {
        let mut list = table.list(key);
        let mut parts = Vec::new();
        for place in list.keys() {
            parts.push(self.parse(&mut list, &place, wanted));
        }
        if parts.is_empty() {
            table.fault(key, r#"This list is empty. Name the fields, as in ["FNAME", "LNAME"]."#);
            return None;
        }
        parts.into_iter().collect()
    }

    fn multiply(&mut self, table: &mut Section<'_>, wanted: Wanted) -> Option<Take> {
        if wanted.role == Role::Value && !wanted.kind.is_number() && !is_text(wanted.kind) {
            table.fault("multiply", "This column does not hold a number.");
        }
        let mut list = table.list("multiply");
        let mut constant: Option<Decimal> = None;
        for place in list.keys() {
            let Some(number) = list.peek(&place).and_then(constant_in) else { continue };
            list.get::<Value>(&place);
            match constant.unwrap_or(Decimal::ONE).checked_mul(number) {
                Some(product) if product > Decimal::ZERO => constant = Some(product),
                _ => list.fault(&place, "Give a number above 0, such as 0.01."),
            }
        }
        let wanted =
            Wanted { role: Role::Factor, is_scaled: wanted.is_scaled || constant.is_some(), ..wanted };
        let mut factors = Vec::new();
        for place in list.keys() {
            factors.push(self.parse(&mut list, &place, wanted));
        }
        if factors.is_empty() || (factors.len() == 1 && constant.is_none()) {
            table.fault("multiply", r#"Give a field and at least one more factor, as in ["PRICE", "QTY"]."#);
            return None;
        }
        Some(Take::Multiply { factors: factors.into_iter().collect::<Option<_>>()?, constant })
    }

    fn lookup(&mut self, table: &mut Section<'_>, wanted: Wanted) -> Option<Lookup> {
        let text = table.text("lookup")?;
        let Some((name, field_name)) = text.split_once('.').filter(|(_, field)| !field.trim().is_empty())
        else {
            let wanted = r#"Give the look-up table's name, a dot and its field, such as "articles.TARIC"."#;
            table.fault("lookup", wanted);
            return None;
        };
        if self.lookups.iter().all(|used| used.name != name) {
            self.lookups.push(LookupUse {
                name: name.to_owned(),
                fields: Vec::new(),
                config_paths: Vec::new(),
            });
        }
        let (index, used) = self.lookups.iter_mut().enumerate().find(|(_, used)| used.name == name)?;
        used.config_paths.push(table.path_to("lookup"));
        let field =
            Field { kind: wanted.cell_kind(), is_scaled: wanted.is_scaled, ..Field::text(field_name.trim()) };
        used.fields.push(field);
        Some(Lookup { table: index, field: used.fields.len() - 1, table_name: name.to_owned() })
    }

    fn unit(&mut self, table: &mut Section<'_>, wanted: Wanted) -> Option<Unit> {
        let key = if table.has("unit-from") { "unit-from" } else { "unit" };
        if table.has(key) && !matches!(wanted.kind, Kind::Weight | Kind::Amount { .. }) {
            table.refuse(key, "Only a weight has a unit, and only an amount a currency.");
        }
        if table.has("unit") && table.has("unit-from") {
            table.refuse("unit", "Give `unit` or `unit-from`, and not both.");
        }
        if table.has("unit-from") {
            let from = self.parse(table, "unit-from", Wanted { role: Role::Unit, ..wanted })?;
            return Some(Unit::From(Box::new(from)));
        }
        // So that a slip for it is told what was meant.
        table.get::<Value>("unit-from");
        let unit = table.text("unit")?;
        table.check("unit", check_unit(wanted.kind, &unit))?;
        Some(Unit::Fixed(unit))
    }
}

fn is_text(kind: Kind) -> bool {
    matches!(kind, Kind::Text | Kind::Verbatim | Kind::Parsed { .. })
}

/// A number, or one in quotes that has a decimal point and so is no field's name.
fn constant_in(value: &Value) -> Option<Decimal> {
    match value {
        Value::Integer(number) => Some(Decimal::from(*number)),
        // Rust prints the shortest digits that give this float, which are those that were typed.
        Value::Float(number) => Some(number.to_string().parse().unwrap_or_default()),
        Value::String(text) if text.contains('.') => text.parse().ok(),
        _ => None,
    }
}

fn check_unit(kind: Kind, unit: &str) -> Result<(), String> {
    match kind {
        _ if is_unit_of(kind, unit) => Ok(()),
        Kind::Weight => Err(format!("\"{unit}\" is not a unit of weight. Give g, kg, lb or oz.")),
        _ => Err(format!("\"{unit}\" is not a currency code. Give one such as GBP or EUR.")),
    }
}

fn format(table: &mut Section<'_>, kind: Kind) -> Option<DateFormat> {
    let format: DateFormat = table.parsed("format")?;
    if !kind.is_date() && !is_text(kind) {
        table.fault("format", "This says how a date is written, and the column does not hold a date.");
    } else if !format.gives_a_date() {
        let text =
            "This does not give a whole date. It needs a year (%Y or %y), a month (%m) and a day (%d).";
        table.fault("format", text);
    }
    Some(format)
}

/// Reads a regular expression.
pub fn pattern(section: &mut Section<'_>, key: &str) -> Option<Regex> {
    let text: String = section.get(key)?;
    if text.is_empty() {
        section.fault(key, "This is empty, and would match everything. Give a pattern.");
        return None;
    }
    let regex = Regex::new(&text).map_err(|error| format!("This is not a regular expression: {error}."));
    section.check(key, regex)
}

fn extract(table: &mut Section<'_>) -> Option<Regex> {
    let regex = pattern(table, "extract")?;
    if regex.captures_len() < 2 {
        table.fault("extract", r"Put the part to keep in round brackets, as in '^HS-(\d+)$'.");
    }
    Some(regex)
}

fn values(table: &mut Section<'_>, wanted: Wanted) -> Option<BTreeMap<String, String>> {
    let is_given = table.has("values");
    let values = code_table(&mut table.section("values"), |value| match wanted.role {
        _ if value.is_empty() => Ok(()),
        Role::Value | Role::Factor => {
            let kind = if wanted.role == Role::Value { wanted.kind } else { Kind::Amount { currency: "" } };
            match cell::read(kind, value, None, config_notation()) {
                Ok(_) => Ok(()),
                Err(flaw) => Err(format!("\"{value}\" {} {}", flaw.predicate, flaw.remedy)),
            }
        }
        Role::Unit => check_unit(wanted.kind, value),
        Role::Text => Ok(()),
    });
    if is_given { Some(values) } else { None }
}

/// Reads a table such as `{ GER = "DE" }`. `check` may refuse what a code is to become.
pub fn code_table(
    table: &mut Section<'_>,
    check: impl Fn(&str) -> Result<(), String>,
) -> BTreeMap<String, String> {
    let mut values = BTreeMap::new();
    for code in table.keys() {
        let value = match table.get::<Value>(&code) {
            Some(Value::String(text)) => text,
            Some(number @ (Value::Integer(_) | Value::Float(_))) => number.to_string(),
            _ => {
                table.fault(
                    &code,
                    "Put what this code stands for in quotes. A code with a dot needs quotes too.",
                );
                continue;
            }
        };
        table.check(&code, check(value.trim()));
        values.insert(code.trim().to_owned(), value);
    }
    values
}

/// The config writes numbers as TOML does.
pub fn config_notation() -> Notation {
    Notation::of(Some(Mark::Point), None, [])
}
