//! An [`Expression`] applied to one source row.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use rust_decimal::Decimal;

use super::date_format::DateFormat;
use super::parse::config_notation;
use super::tree::{Expression, Lookup, Take, Unit};
use crate::formats::table::cell;
use crate::formats::table::cleaning::clean;
use crate::formats::table::column::Kind;
use crate::formats::table::names::is_unit_of;
use crate::formats::table::notation::Notation;
use crate::formats::table::value::Value;
use crate::mapping::codes::{INCOMPLETE, NO_MATCH, NOT_LISTED, NOT_LOOKED_UP};
use crate::mapping::lookup::{CODE, Doubt, LookupTable};
use crate::model::date::WrittenDate;
use crate::model::flaw::{Flaw, NOT_A_DATE, NOT_A_NUMBER, quote};
use crate::model::number::{Numeral, TOO_LARGE};
use crate::model::problem::Problem;

/// One of the ERP's fields, in one file.
pub struct BoundField<'a> {
    pub place: usize,
    pub header: &'a str,
    pub kind: Kind,
    /// From a header such as `Gewicht (g)`.
    pub unit: Option<String>,
}

/// A column's value in one row, and the place of the cell that it came from.
pub struct Checked {
    pub value: Value,
    pub place: usize,
}

/// An error, and the place of the cell to correct.
pub struct Refusal {
    pub problem: Box<Problem>,
    pub place: usize,
}

/// All that it takes to make one column of one row.
pub struct Evaluator<'a> {
    pub kind: Kind,
    pub cells: &'a [&'a str],
    /// For each of the table spec's fields.
    pub fields: &'a [Option<BoundField<'a>>],
    pub notation: Notation,
    pub lookups: &'a [Arc<LookupTable>],
    pub empty_values: &'a [String],
}

/// A value that is not empty, between two steps.
struct Operand<'a> {
    data: Data<'a>,
    /// Of the cell that it came from: for several, the first.
    place: usize,
    origin: Origin<'a>,
    /// From a setting, or typed beside a factor.
    unit: Option<Cow<'a, str>>,
    /// It holds only if there is no other.
    header_unit: Option<&'a str>,
}

enum Data<'a> {
    /// With the notation of the file that it came from.
    Text(Cow<'a, str>, Notation),
    Number(Decimal),
}

#[derive(Clone, Copy)]
enum Origin<'a> {
    Typed,
    Changed,
    Combined,
    LookedUp(&'a str),
}

type Step<'a> = Result<Option<Operand<'a>>, Refusal>;

impl Operand<'_> {
    fn text(&self) -> Cow<'_, str> {
        match &self.data {
            Data::Text(text, _) => Cow::Borrowed(text),
            Data::Number(number) => number.to_string().into(),
        }
    }
}

impl<'a> Evaluator<'a> {
    /// `None` if the value is empty.
    pub fn check(&self, expression: &'a Expression) -> Result<Option<Checked>, Refusal> {
        let Some(operand) = self.evaluate(expression)? else { return Ok(None) };
        let unit = self.unit_of(&operand);
        let read = match &operand.data {
            Data::Number(number) if self.kind.is_number() => {
                cell::measure(self.kind, Numeral::Plain(*number, None), unit, self.notation).map(Some)
            }
            Data::Number(number) => {
                // Three decimals could be taken for thousands.
                let text = if number.scale() == 3 { format!("{number}0") } else { number.to_string() };
                cell::read(self.kind, &text, None, self.notation)
            }
            Data::Text(text, notation) => cell::read(self.kind, text, unit, *notation),
        };
        match read {
            Ok(value) => Ok(value.map(|value| Checked { value, place: operand.place })),
            Err(flaw) => Err(self.refuse(&operand, flaw)),
        }
    }

    fn evaluate(&self, expression: &'a Expression) -> Step<'a> {
        let Some(mut operand) = self.take(expression)? else { return Ok(None) };
        if let Some(pattern) = &expression.extract {
            let text = operand.text();
            let Some(found) = pattern.captures(&text) else {
                let predicate = format!("does not fit the route's pattern {pattern}.");
                let remedy = "Correct it, or have the admin change `extract` for this column.";
                return Err(self.refuse(&operand, NO_MATCH.flaw(predicate, remedy)));
            };
            let kept = found.get(1).map_or("", |group| group.as_str().trim()).to_owned();
            let notation =
                if let Data::Text(_, notation) = operand.data { notation } else { config_notation() };
            operand = changed(operand, Data::Text(kept.into(), notation));
        }
        if let Some(values) = &expression.values
            && !operand.text().is_empty()
        {
            operand = self.translate(operand, values, expression.keep_others)?;
        }
        if let Some(lookup) = &expression.lookup
            && !operand.text().is_empty()
        {
            operand = self.look_up(operand, lookup, expression.keep_others)?;
        }
        if matches!(&operand.data, Data::Text(text, _) if text.is_empty()) {
            return Ok(None);
        }
        if let Some(format) = &expression.format {
            operand = self.read_date(operand, format)?;
        }
        if let Some(unit) = &expression.unit
            && operand.unit.is_none()
        {
            operand.unit = self.unit(&operand, unit)?;
        }
        Ok(Some(operand))
    }

    fn take(&self, expression: &'a Expression) -> Step<'a> {
        match &expression.take {
            Take::Field(field) => self.field(*field),
            Take::From(inner) => self.evaluate(inner),
            Take::Join { parts, with } => self.join(parts, with),
            Take::First(parts) => {
                for part in parts {
                    if let Some(operand) = self.evaluate(part)? {
                        return Ok(Some(operand));
                    }
                }
                Ok(None)
            }
            Take::Multiply { factors, constant } => {
                let unit = if let Some(Unit::Fixed(unit)) = &expression.unit { unit.as_str() } else { "" };
                self.multiply(factors, *constant, unit)
            }
        }
    }

    fn field(&self, index: usize) -> Step<'a> {
        let Some(Some(field)) = self.fields.get(index) else { return Ok(None) };
        let typed = self.typed(field.place);
        let kind = if matches!(self.kind, Kind::Verbatim) { Kind::Verbatim } else { Kind::Text };
        match cell::content(kind, typed) {
            Ok(None) => Ok(None),
            Ok(Some(text)) => Ok(Some(Operand {
                data: Data::Text(text, self.notation),
                place: field.place,
                origin: Origin::Typed,
                unit: None,
                header_unit: field.unit.as_deref(),
            })),
            Err(flaw) => Err(Refusal { problem: flaw.error(typed).into(), place: field.place }),
        }
    }

    fn join(&self, parts: &'a [Expression], with: &str) -> Step<'a> {
        let mut joined: Option<Operand<'a>> = None;
        for part in parts {
            let Some(next) = self.evaluate(part)? else { continue };
            joined = Some(match joined {
                None => next,
                Some(so_far) => {
                    let text = [&*so_far.text(), with, &*next.text()].concat();
                    Operand {
                        data: Data::Text(text.into(), self.notation),
                        origin: Origin::Combined,
                        ..so_far
                    }
                }
            });
        }
        Ok(joined)
    }

    /// `outer_unit` is the one that the config gives the product, or empty.
    fn multiply(&self, factors: &'a [Expression], constant: Option<Decimal>, outer_unit: &str) -> Step<'a> {
        let mut product: Option<Operand<'a>> = None;
        let mut value = constant.unwrap_or(Decimal::ONE);
        let mut empty = None;
        for factor in factors {
            let Some(mut operand) = self.evaluate(factor)? else {
                empty = empty.or(Some(factor));
                continue;
            };
            let number = self.number(&mut operand, outer_unit)?;
            // Past 28 decimals, a product would be rounded.
            let is_exact = value.scale() + number.scale() <= Decimal::MAX_SCALE;
            value = match value.checked_mul(number) {
                Some(value) if is_exact && value < Decimal::from(TOO_LARGE) => value.normalize(),
                _ => {
                    let predicate = "makes a product with too many digits.";
                    return Err(self.refuse(&operand, NOT_A_NUMBER.flaw(predicate, "Check each factor.")));
                }
            };
            let Some(first) = &mut product else {
                product = Some(operand);
                continue;
            };
            if first.unit.is_some() && operand.unit.is_some() {
                let flaw =
                    NOT_A_NUMBER.flaw("has a unit, and so has another factor.", "Type it as a bare number.");
                return Err(self.refuse(&operand, flaw));
            }
            first.unit = first.unit.take().or(operand.unit);
            first.header_unit = first.header_unit.or(operand.header_unit);
        }
        let Some(mut product) = product else { return Ok(None) };
        if let Some(factor) = empty {
            return Err(self.lacks(factor, &product, "to multiply"));
        }
        // In ["Weight (g)", 0.001] the constant has changed the unit.
        if constant.is_some() {
            product.header_unit = None;
        }
        Ok(Some(Operand { data: Data::Number(value), origin: Origin::Combined, ..product }))
    }

    /// Also notes a unit or currency sign that is typed beside the factor.
    fn number(&self, operand: &mut Operand<'a>, outer_unit: &str) -> Result<Decimal, Refusal> {
        let (text, notation) = match &operand.data {
            Data::Number(number) => return Ok(*number),
            Data::Text(text, notation) => (text, *notation),
        };
        let (numeral, beside) =
            Numeral::parse(&clean(Kind::Count, text)).map_err(|flaw| self.refuse(operand, flaw))?;
        if !cell::is_pieces(&beside) {
            operand.unit = Some(beside.into());
        }
        let is_count = self
            .fields
            .iter()
            .flatten()
            .any(|field| field.place == operand.place && matches!(field.kind, Kind::Count));
        let unit = if is_count { "" } else { self.unit_of(operand).unwrap_or(outer_unit) };
        cell::resolve_in(numeral, unit, notation).map_err(|flaw| self.refuse(operand, flaw))
    }

    fn translate(
        &self,
        operand: Operand<'a>,
        values: &'a BTreeMap<String, String>,
        keep_others: bool,
    ) -> Result<Operand<'a>, Refusal> {
        match listed(values, &clean(CODE, &operand.text())) {
            Some(value) => Ok(changed(operand, Data::Text(value.trim().into(), config_notation()))),
            None if keep_others => Ok(operand),
            None => {
                let codes: Vec<&str> = values.keys().map(String::as_str).take(12).collect();
                let more = if values.len() > codes.len() { " and more" } else { "" };
                let predicate =
                    format!("is not in the route's table of `values`, which has {}{more}.", codes.join(", "));
                let remedy = "Correct it, or have the admin add the code to `values` for this column.";
                Err(self.refuse(&operand, NOT_LISTED.flaw(predicate, remedy)))
            }
        }
    }

    fn look_up(
        &self,
        operand: Operand<'a>,
        lookup: &'a Lookup,
        keep_others: bool,
    ) -> Result<Operand<'a>, Refusal> {
        let name = &lookup.table_name;
        let table = self.lookups.get(lookup.table);
        let found = table.and_then(|table| table.find(&clean(CODE, &operand.text())));
        let (Some(table), Some(entry)) = (table, found) else {
            if keep_others {
                return Ok(operand);
            }
            let predicate = format!("is not in the look-up table {name}.");
            let remedy = "Correct it, or have it added to that table, and drop the row again.";
            return Err(self.refuse(&operand, NOT_LOOKED_UP.flaw(predicate, remedy)));
        };
        if let Some(doubt) = &entry.doubt {
            let predicate = match doubt {
                Doubt::BrokenRow(row) => {
                    format!("is on row {row} of the look-up table {name}, which is broken.")
                }
                Doubt::AlsoOn(row) => {
                    format!(
                        "is on rows {} and {row} of the look-up table {name}, with different values.",
                        entry.row
                    )
                }
            };
            let remedy = "Have that table corrected, and drop the row again.";
            return Err(self.refuse(&operand, NOT_LOOKED_UP.flaw(predicate, remedy)));
        }
        let mut typed = entry.values.get(lookup.field).unwrap_or_default();
        if self.empty_values.iter().any(|empty| empty.eq_ignore_ascii_case(typed)) {
            typed = "";
        }
        let mut found = Operand {
            data: Data::Text(typed.into(), table.notation),
            origin: Origin::LookedUp(name),
            header_unit: table.units.get(lookup.field).and_then(Option::as_deref),
            ..operand
        };
        let text = cell::content(Kind::Text, typed).map_err(|flaw| self.refuse(&found, flaw))?;
        found.data = Data::Text(text.unwrap_or_default(), table.notation);
        Ok(found)
    }

    /// A date cell of a workbook, and a date that an operator has typed again, come as year-month-day.
    fn read_date(&self, operand: Operand<'a>, format: &DateFormat) -> Result<Operand<'a>, Refusal> {
        let text = clean(Kind::Date, &operand.text()).into_owned();
        if let Some(read) = format.read(&text) {
            let standard = Value::DateTime(read).text().into_owned();
            return Ok(changed(operand, Data::Text(standard.into(), self.notation)));
        }
        if text.as_bytes().get(4) == Some(&b'-') && WrittenDate::parse(&text).is_ok() {
            return Ok(operand);
        }
        let remedy = format!("For 14 December 2026, type {} or 2026-12-14.", format.example());
        Err(self
            .refuse(&operand, NOT_A_DATE.flaw("is not a date in the form that the route expects.", remedy)))
    }

    fn unit(&self, operand: &Operand<'a>, unit: &'a Unit) -> Result<Option<Cow<'a, str>>, Refusal> {
        let from = match unit {
            Unit::Fixed(unit) => return Ok(Some(Cow::Borrowed(unit))),
            Unit::From(from) => from,
        };
        let Some(found) = self.evaluate(from)? else {
            let needs_none = Numeral::parse(&operand.text()).is_ok_and(|(numeral, beside)| {
                !beside.is_empty() || matches!(numeral, Numeral::Plain(number, _) if number.is_zero())
            });
            return if needs_none { Ok(None) } else { Err(self.lacks(from, operand, "as the unit of")) };
        };
        let text = found.text().into_owned();
        if !is_unit_of(self.kind, &text) {
            let remedy =
                "Type g, kg, lb or oz for a weight, or have the admin translate the code with `values`.";
            return Err(self.refuse(&found, NOT_A_NUMBER.flaw("is not a unit that is known.", remedy)));
        }
        Ok(Some(text.into()))
    }

    fn unit_of<'o>(&self, operand: &'o Operand<'a>) -> Option<&'o str> {
        let header_unit = operand.header_unit.filter(|unit| is_unit_of(self.kind, unit));
        operand.unit.as_deref().or(header_unit)
    }

    fn typed(&self, place: usize) -> &'a str {
        self.cells.get(place).copied().unwrap_or_default()
    }

    /// The error quotes the cell as it was typed and, if that is another thing, the value that is at fault.
    fn refuse(&self, operand: &Operand<'_>, mut flaw: Flaw) -> Refusal {
        let value = quote(&operand.text());
        let predicate = &flaw.predicate;
        flaw.predicate = match operand.origin {
            Origin::Typed => flaw.predicate,
            Origin::Changed => format!("gives {value}, which {predicate}"),
            Origin::Combined => format!("and the column's other fields give {value}, which {predicate}"),
            Origin::LookedUp(table) => {
                flaw.remedy =
                    format!("Have the look-up table corrected, and drop the row again. {}", flaw.remedy);
                format!("has {value} in the look-up table {table}, which {predicate}")
            }
        };
        Refusal { problem: flaw.error(self.typed(operand.place)).into(), place: operand.place }
    }

    /// `empty` gave nothing, and `other` cannot do without it.
    fn lacks(&self, empty: &Expression, other: &Operand<'_>, purpose: &str) -> Refusal {
        let field = empty.fields().first().and_then(|index| self.fields.get(*index)?.as_ref());
        let place = field.map_or(other.place, |field| field.place);
        let name = field.map_or("A field", |field| field.header);
        let other = quote(&other.text());
        let problem = match &empty.lookup {
            Some(lookup) if !self.typed(place).trim().is_empty() => INCOMPLETE
                .error(format!(
                    "{} has an empty cell in the look-up table {}, which is needed {purpose} {other}.",
                    quote(self.typed(place)),
                    lookup.table_name
                ))
                .remedy("Have that table completed, and drop the row again."),
            _ => INCOMPLETE
                .error(format!("{name} is empty, and is needed {purpose} {other}."))
                .remedy("Fill it in."),
        };
        Refusal { problem: problem.into(), place }
    }
}

fn changed<'a>(operand: Operand<'a>, data: Data<'a>) -> Operand<'a> {
    let origin = if matches!(operand.origin, Origin::Typed) { Origin::Changed } else { operand.origin };
    Operand { data, origin, ..operand }
}

/// What `values` makes of this very code or, failing that, of the only one that differs from it in case.
pub fn listed<'v>(values: &'v BTreeMap<String, String>, code: &str) -> Option<&'v str> {
    if let Some(value) = values.get(code) {
        return Some(value);
    }
    let upper = code.to_uppercase();
    let mut alike = values.iter().filter(|(listed, _)| listed.to_uppercase() == upper);
    match (alike.next(), alike.next()) {
        (Some((_, value)), None) => Some(value),
        _ => None,
    }
}
