//! A column's table in the config, once it has been checked.

use std::collections::BTreeMap;

use regex_lite::Regex;
use rust_decimal::Decimal;

use super::date_format::DateFormat;

/// Its steps are applied in the order of its fields.
pub struct Expression {
    pub take: Take,
    /// Its first group is kept.
    pub extract: Option<Regex>,
    pub values: Option<BTreeMap<String, String>>,
    pub lookup: Option<Lookup>,
    /// A code that is not in `values` or the look-up table passes as it is.
    pub keep_others: bool,
    pub format: Option<DateFormat>,
    pub unit: Option<Unit>,
}

pub enum Take {
    /// By its place among the table spec's fields.
    Field(usize),
    From(Box<Expression>),
    Join {
        parts: Vec<Expression>,
        with: String,
    },
    First(Vec<Expression>),
    /// `constant` is the product of the factors that are numbers in the config, if there are any.
    Multiply {
        factors: Vec<Expression>,
        constant: Option<Decimal>,
    },
}

pub struct Lookup {
    /// By its place among the mapping's look-ups.
    pub table: usize,
    /// By its place among that look-up's fields.
    pub field: usize,
    pub table_name: String,
}

pub enum Unit {
    Fixed(String),
    From(Box<Expression>),
}

impl Expression {
    pub fn of(take: Take) -> Self {
        Self { take, extract: None, values: None, lookup: None, keep_others: false, format: None, unit: None }
    }

    /// The field that it names, if it does nothing else.
    pub fn plain_field(&self) -> Option<usize> {
        match self {
            Self { take, extract: None, values: None, lookup: None, format: None, unit: None, .. } => {
                match take {
                    Take::Field(field) => Some(*field),
                    Take::From(inner) => inner.plain_field(),
                    _ => None,
                }
            }
            _ => None,
        }
    }

    /// Each field that it reads, once, in the order of the config.
    pub fn fields(&self) -> Vec<usize> {
        let mut fields = Vec::new();
        self.collect_fields(&mut fields);
        fields
    }

    fn collect_fields(&self, fields: &mut Vec<usize>) {
        match &self.take {
            Take::Field(field) if fields.contains(field) => {}
            Take::Field(field) => fields.push(*field),
            Take::From(inner) => inner.collect_fields(fields),
            Take::Join { parts, .. } | Take::First(parts) | Take::Multiply { factors: parts, .. } => {
                for part in parts {
                    part.collect_fields(fields);
                }
            }
        }
        if let Some(Unit::From(unit)) = &self.unit {
            unit.collect_fields(fields);
        }
    }
}
