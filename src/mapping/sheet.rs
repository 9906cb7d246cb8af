//! One file's source rows, bound to a route's columns: any cell can be read, and any problem pointed at its place.

use std::collections::BTreeMap;

use super::column_rules::ColumnRules;
use super::context::Context;
use super::expression::evaluate::{BoundField, Checked, Evaluator, Refusal};
use super::expression::tree::Expression;
use super::row_rules::RulePlaces;
use super::source::rows::Places;
use crate::formats::table::cell;
use crate::formats::table::column::{Column, Scope};
use crate::formats::table::header::{Binding, Source};
use crate::formats::table::names::unit_in;
use crate::formats::table::notation::Notation;
use crate::model::problem::Problem;
use crate::model::record::Row;

pub struct Sheet<'a> {
    pub rules: &'a ColumnRules,
    pub header: &'a Row,
    /// The columns that this file has, in the order of their declaration.
    pub columns: Vec<BoundColumn<'a>>,
    pub fields: Vec<Option<BoundField<'a>>>,
    /// The places of the further columns that this kind of route takes.
    pub free: &'a [usize],
    pub notation: Notation,
    pub context: &'a Context,
    pub empty_values: &'a [String],
    pub broken: &'a BTreeMap<u32, Problem>,
    pub faults: &'a BTreeMap<u32, Vec<Problem>>,
    pub places: &'a Places,
}

pub struct BoundColumn<'a> {
    pub column: &'a Column,
    /// The places of the cells that it is made from. There is at least one.
    pub inputs: Vec<usize>,
    pub way: Way<'a>,
}

pub enum Way<'a> {
    /// The one cell is read as it stands. `unit` is from its header.
    Cell {
        unit: Option<String>,
    },
    Expression(&'a Expression),
}

impl BoundColumn<'_> {
    pub fn first_input(&self) -> usize {
        self.inputs.first().copied().unwrap_or_default()
    }
}

pub fn bind_fields<'a>(
    rules: &ColumnRules,
    binding: &Binding,
    header: &'a Row,
) -> Vec<Option<BoundField<'a>>> {
    let mut bound = Vec::new();
    for (field, place) in rules.spec.fields.iter().zip(&binding.fields) {
        bound.push(place.map(|place| {
            let header = header.cells.get(place).unwrap_or_default().trim();
            BoundField { place, header, kind: field.kind, unit: unit_in(field.kind, header) }
        }));
    }
    bound
}

pub fn bind_columns<'a>(rules: &'a ColumnRules, binding: &Binding, header: &Row) -> Vec<BoundColumn<'a>> {
    let mut bound = Vec::new();
    for (column, source) in rules.spec.columns.iter().zip(&binding.columns) {
        match (source, rules.expressions.get(column.name)) {
            (Some(Source::Cell { place, unit }), _) => {
                bound.push(BoundColumn {
                    column,
                    inputs: vec![*place],
                    way: Way::Cell { unit: unit.clone() },
                });
            }
            (Some(Source::Fields), Some(expression)) => {
                let inputs: Vec<usize> =
                    expression.fields().into_iter().filter_map(|field| *binding.fields.get(field)?).collect();
                let way = match (expression.plain_field(), inputs.first()) {
                    (Some(_), Some(place)) => {
                        Way::Cell { unit: unit_in(column.kind, header.cells.get(*place).unwrap_or_default()) }
                    }
                    _ => Way::Expression(expression),
                };
                bound.push(BoundColumn { column, inputs, way });
            }
            _ => {}
        }
    }
    bound
}

/// What the row rules must know of a file's columns.
pub fn rule_places<'a>(
    rules: &ColumnRules,
    columns: &[BoundColumn<'_>],
    of_field: &'a dyn Fn(&str) -> Option<usize>,
) -> RulePlaces<'a> {
    let mut places = RulePlaces { of_field, key: Vec::new(), of_record: Vec::new() };
    for bound in columns.iter().filter(|bound| bound.column.scope == Scope::Record) {
        places.of_record.extend(&bound.inputs);
        if Some(bound.column.name) == rules.spec.key_column {
            places.key.clone_from(&bound.inputs);
        }
    }
    for bound in columns.iter().filter(|bound| bound.column.scope != Scope::Record) {
        places.of_record.retain(|place| !bound.inputs.contains(place));
    }
    places
}

impl<'a> Sheet<'a> {
    pub fn column(&self, name: &str) -> Option<&BoundColumn<'a>> {
        self.columns.iter().find(|bound| bound.column.name == name)
    }

    /// A column's value in the row that has these cells. `None` if it is empty.
    pub fn read(&self, bound: &BoundColumn<'_>, cells: &[&str]) -> Result<Option<Checked>, Refusal> {
        let kind = bound.column.kind;
        match &bound.way {
            Way::Cell { unit } => {
                let place = bound.first_input();
                let typed = cells.get(place).copied().unwrap_or_default();
                if typed.is_empty() {
                    return Ok(None);
                }
                match cell::read(kind, typed, unit.as_deref(), self.notation) {
                    Ok(value) => Ok(value.map(|value| Checked { value, place })),
                    Err(flaw) => Err(Refusal { problem: flaw.error(typed).into(), place }),
                }
            }
            Way::Expression(expression) => {
                let evaluator = Evaluator {
                    kind,
                    cells,
                    fields: &self.fields,
                    notation: self.notation,
                    lookups: &self.context.lookups,
                    empty_values: self.empty_values,
                };
                evaluator.check(expression)
            }
        }
    }

    /// The ERP's name for the field at `place`, unless that is only our name for `column`.
    pub fn field_name(&self, place: usize, column: &str) -> Option<&'a str> {
        let name = self.header.cells.get(place)?.trim();
        if name == column || self.rules.labels.iter().any(|label| label == name) { None } else { Some(name) }
    }
}
