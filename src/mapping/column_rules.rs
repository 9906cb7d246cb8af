//! Where each of a route's columns comes from, for one family of files: the ERP's export, or EDIFACT.

use std::collections::BTreeMap;

use super::expression::parse::{Role, Wanted};
use super::expression::tree::Expression;
use crate::formats::table::TableSpec;
use crate::formats::table::column::Kind;
use crate::formats::table::value::Value;

pub struct ColumnRules {
    pub spec: TableSpec,
    /// By our column name. A column that has none is looked for by its header.
    pub expressions: BTreeMap<&'static str, Expression>,
    /// By our column name.
    pub defaults: BTreeMap<&'static str, Value>,
    /// Fields that are only our labels for a column, and so are not quoted as the ERP's.
    pub labels: Vec<String>,
}

impl ColumnRules {
    pub fn new(spec: TableSpec) -> Self {
        Self { spec, expressions: BTreeMap::new(), defaults: BTreeMap::new(), labels: Vec::new() }
    }
}

/// Notes that `column` is made from the field `name`, and gives that field's place in `spec`.
pub fn feed(spec: &mut TableSpec, name: &str, column: &'static str, wanted: Wanted) -> usize {
    let index = spec.add_field(name);
    if let Some(field) = spec.fields.get_mut(index) {
        let kind = wanted.cell_kind();
        // A quantity is a factor of amounts and weights too, and is a count all the same.
        let is_count = matches!(kind, Kind::Count) && wanted.role == Role::Value;
        if field.feeds.is_empty() || matches!(field.kind, Kind::Text) || is_count {
            field.kind = kind;
            field.is_scaled = wanted.is_scaled;
        }
        if !field.feeds.contains(&column) {
            field.feeds.push(column);
        }
    }
    index
}
