//! The keys of every route that takes a table, read into a [`Mapping`] with every fault that shows without a file.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Mutex, PoisonError};

use toml::Value as Toml;

use super::column_rules::{ColumnRules, feed};
use super::expression::parse::{Parser, Role, Wanted};
use super::expression::tree::{Expression, Take};
use super::grouping::GroupBy;
use super::lookup::LookupUse;
use super::pipeline::{Mapping, Shape};
use super::row_rules::RowRules;
use super::source::edifact;
use super::source::pair::Pair;
use super::source::record_layout::RecordLayout;
use super::source::xpath::XPath;
use crate::formats::edifact::mapping::{Mapping as EdifactPaths, Meaning, PathField, Target as PathTarget};
use crate::formats::settings::{Section, nearest};
use crate::formats::table::codes::{MISSING_COLUMN, MISSING_FIELD};
use crate::formats::table::column::{Column, Kind, Need};
use crate::formats::table::names::Names;
use crate::formats::table::notation::Notation;
use crate::formats::table::spec::{ColumnList, FileFormat};
use crate::formats::table::value::Value;
use crate::formats::table::{TableSpec, cell, header};
use crate::model::number::Mark;
use crate::model::record::Row;
use crate::model::spelling::fold;

/// What a kind of route wants of its files.
#[derive(Clone, Copy)]
pub struct Target {
    pub columns: &'static [Column],
    pub group_by: Option<GroupBy>,
    /// A column that this route needs, though others of its kind can do without.
    pub also_required: Option<&'static str>,
    /// Says of a header that it is a further column, which the service makes sense of itself.
    pub is_free: Option<fn(&str) -> bool>,
}

impl Target {
    /// Each row is a record.
    pub fn rows(columns: &'static [Column]) -> Self {
        Self { columns, group_by: None, also_required: None, is_free: None }
    }

    pub fn grouped(columns: &'static [Column], by: GroupBy) -> Self {
        Self { group_by: Some(by), ..Self::rows(columns) }
    }
}

impl Mapping {
    /// A faulty setting is noted in `route`, and left at its default.
    pub fn configure(target: Target, route: &mut Section<'_>) -> Self {
        let faults_before = route.fault_count();
        let shape = shape(route);
        let has_sound_shape = route.fault_count() == faults_before;
        let check_field = |name: &str| if has_sound_shape { shape.check_field(name) } else { Ok(()) };
        let mut format = FileFormat::configure(route);
        format.column_list = ColumnList::configure(route);
        let ignores_others = route.choice("other-columns", &["warn", "ignore"]) == Some("ignore");

        let mut export = ColumnRules::new(spec_for(target, route, format.clone()));
        export.spec.names.reads_others = matches!(shape, Shape::Flat) && !ignores_others;
        let mut lookups = Vec::new();
        let mut left_out = read_columns(route, &mut export, &mut lookups, &shape, &check_field);
        if let Shape::Pair(pair) = &shape {
            export.spec.add_field(&pair.on);
        }

        let takes_own_edifact = route.has("edifact");
        let edifact_format = FileFormat { date_order: format.date_order, ..FileFormat::default() };
        let mut edifact = ColumnRules::new(TableSpec::new(&export.spec.columns, edifact_format));
        let mut edifact_paths = read_edifact(route, &mut edifact, &mut lookups);

        // A setting's field is a path into EDIFACT if it looks like one, and else a field of the export.
        let mut name_field = |name: &str, setting: &'static str| {
            if takes_own_edifact && EdifactPaths::check_path(name).is_ok() {
                edifact.spec.add_field(name);
                let label = name.to_owned();
                return edifact_paths.add_field(PathField {
                    path: label.clone(),
                    label,
                    target: PathTarget { column: setting, meaning: Meaning::Other },
                });
            }
            let is_column = export.expressions.contains_key(name) && setting != "results";
            if is_column && check_field(name).is_err() {
                return Ok(());
            }
            check_field(name)?;
            let index = export.spec.add_field(name);
            if setting != "results"
                && let Some(field) = export.spec.fields.get_mut(index)
            {
                field.needed_by = Some(setting);
            }
            Ok(())
        };
        if route.has("fill-down") && target.group_by.is_none() {
            route.refuse(
                "fill-down",
                "On this kind of route each row is a record, and nothing is filled across records.",
            );
        }
        let (row_rules, skip_lines) = RowRules::configure(route, &mut name_field);
        if matches!(shape, Shape::Xml(_)) && !skip_lines.is_empty() {
            route.fault(
                "skip",
                "XML has no lines for `line` to look at. Give a path as `field`, with `is` or `matches`.",
            );
        }
        let mut result_fields = Vec::new();
        for ResultField { name, config_path } in result_fields_in(route) {
            match name_field(&name, "results") {
                Ok(()) => result_fields.push(name),
                Err(text) => route.fault_at(config_path, text),
            }
        }
        result_fields.retain(|name| export.spec.fields.iter().any(|field| field.name == *name));
        export.spec.format.skip_lines = skip_lines;

        let defaults = read_defaults(&mut route.section("defaults"), &export.spec, &mut left_out);
        for rules in [&mut export, &mut edifact] {
            rules.spec.with_default = defaults.keys().copied().collect();
            rules.spec.key_column = target.group_by.map(|by| by.column);
            rules.defaults = defaults.clone();
        }
        check_known_header(route, &export.spec, &left_out);
        let accepts_no_records = route.choice("no-records", &["reject", "accept"]) == Some("accept");
        let group_by = target.group_by;
        Self {
            shape,
            export,
            edifact,
            edifact_paths,
            row_rules,
            group_by,
            lookups,
            result_fields,
            accepts_no_records,
        }
    }
}

impl Shape {
    /// An error is a sentence for the admin. A file with a header says only later which fields it has.
    fn check_field(&self, name: &str) -> Result<(), String> {
        match self {
            Self::RecordTypes(layout) => layout.check_field(name),
            Self::Xml(_) => name.parse::<XPath>().map(|_| ()),
            Self::Flat | Self::Pair(_) if fold(name).is_empty() => {
                Err("A header needs a letter or a digit, because punctuation is ignored.".to_owned())
            }
            Self::Flat | Self::Pair(_) => Ok(()),
        }
    }
}

fn shape(route: &mut Section<'_>) -> Shape {
    let keys = ["record-types", "pair", "xml-rows", "column-order"];
    let given: Vec<&str> = keys.into_iter().filter(|key| route.has(key)).collect();
    for key in keys {
        if !given.contains(&key) {
            // So that a slip for it is told what was meant.
            route.get::<Toml>(key);
        } else if let Some(first) = given.first().filter(|first| **first != key) {
            route
                .refuse(key, format!("A route reads one shape of file, and this one has `{first}` already."));
        }
    }
    for key in ["record-length", "widths-in"] {
        if route.has(key) && given.first() != Some(&"record-types") {
            route.refuse(key, "This is for a route with `record-types`, of which there may be just one.");
        }
    }
    let shape = match given.first().copied() {
        Some("record-types") => Some(Shape::RecordTypes(RecordLayout::configure(route))),
        Some("pair") => Pair::configure(route).map(Shape::Pair),
        Some("xml-rows") => route.parsed("xml-rows").map(Shape::Xml),
        _ => None,
    };
    if matches!(&shape, Some(Shape::Xml(rows)) if rows.ends_in_attribute()) {
        route.fault("xml-rows", r#"Give the path of the elements that are rows, such as "//E1EDL24"."#);
    }
    shape.unwrap_or(Shape::Flat)
}

/// The kind's columns and, where it takes further ones, those that the route's `columns` names.
fn spec_for(target: Target, route: &Section<'_>, format: FileFormat) -> TableSpec {
    let mut columns = target.columns.to_vec();
    for column in columns.iter_mut().filter(|column| Some(column.name) == target.also_required) {
        column.need = Need::Required;
    }
    let own = TableSpec::new(&columns, FileFormat::default());
    for key in ["columns", "defaults"] {
        for (name, value) in route.peek(key).and_then(Toml::as_table).into_iter().flatten() {
            let is_reversed =
                key == "columns" && value.as_str().is_some_and(|it| own.column_place(it).is_some());
            let is_new = !own.names.knows(name) && columns.iter().all(|column| column.name != name);
            if target.is_free.is_some_and(|is_free| is_free(name)) && is_new && !is_reversed {
                columns.push(Column::new(intern(name), Kind::Text, "", ""));
            }
        }
    }
    let mut spec = TableSpec::new(&columns, format);
    spec.names.is_free = target.is_free;
    spec
}

/// A column's name lives as long as the program. Each is kept once, however often the config is read again.
fn intern(name: &str) -> &'static str {
    static NAMES: Mutex<BTreeSet<&'static str>> = Mutex::new(BTreeSet::new());
    let mut names = NAMES.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(known) = names.get(name) {
        return known;
    }
    let kept: &'static str = name.to_owned().leak();
    names.insert(kept);
    kept
}

/// Returns the columns whose setting is faulty, which are not to be called missing as well.
fn read_columns(
    route: &mut Section<'_>,
    rules: &mut ColumnRules,
    lookups: &mut Vec<LookupUse>,
    shape: &Shape,
    check_field: &dyn Fn(&str) -> Result<(), String>,
) -> Vec<&'static str> {
    if route.peek("columns").is_some_and(Toml::is_array) {
        let text = r#"This is a list, and `columns` is a table such as { item_id = "TRKNO" }. To list the columns of a file without a header, use `column-order`."#;
        route.refuse("columns", text);
    }
    let mut left_out = Vec::new();
    let mut section = route.section("columns");
    for (place, column) in rules.spec.columns.clone().into_iter().enumerate() {
        let name = column.name;
        // A header of a flat table is matched as our own names are, so that it may have a unit after it.
        if let (Shape::Flat, Some(Toml::String(header))) = (shape, section.peek(name))
            && check_field(header).is_ok()
            && rules.spec.names.configure(header.trim(), place)
        {
            section.text(name);
        } else if section.has(name) {
            let mut add_field = |field: &str, wanted: Wanted| {
                check_field(field)?;
                Ok(feed(&mut rules.spec, field, name, wanted))
            };
            let mut parser = Parser { add_field: &mut add_field, lookups };
            match parser.parse(&mut section, name, Wanted::value(column.kind)) {
                Some(expression) => _ = rules.expressions.insert(name, expression),
                None => left_out.push(name),
            }
        } else {
            // So that a slip for it is told what was meant.
            section.get::<Toml>(name);
        }
    }
    let own_names = Names::new(&rules.spec.columns);
    for key in section.keys() {
        let value = section.peek(&key).and_then(Toml::as_str);
        if let Some(column) = rules.spec.columns.iter().find(|column| Some(column.name) == value) {
            let name = column.name;
            let text =
                format!("Our column comes first, and the ERP's field after it. Write {name} = \"{key}\".");
            section.refuse(&key, text);
            left_out.push(name);
        } else if rules.spec.column_place(&key).is_none()
            && let Some(meaning) = own_names.meaning(&key)
            && let [place] = meaning.columns[..]
            && let Some(column) = rules.spec.columns.get(place)
        {
            let name = column.name;
            let text = match (meaning.unit, value) {
                (Some(unit), Some(field)) if matches!(column.kind, Kind::Weight) => {
                    format!("Write {name} = {{ from = \"{field}\", unit = \"{unit}\" }}.")
                }
                _ => format!("In the config, this column is called `{name}`."),
            };
            section.refuse(&key, text);
            left_out.push(name);
        }
    }
    left_out
}

fn read_edifact(
    route: &mut Section<'_>,
    rules: &mut ColumnRules,
    lookups: &mut Vec<LookupUse>,
) -> EdifactPaths {
    rules.spec.names.reads_others = false;
    let columns = rules.spec.columns.clone();
    let targets: Vec<_> = columns.iter().map(|column| edifact::target(column.name, column.kind)).collect();
    let kind_of =
        |name: &str| columns.iter().find(|column| column.name == name).map_or(Kind::Text, |it| it.kind);
    let mut path_fields = Vec::new();
    let mut paths = EdifactPaths::configure(&mut route.section("edifact"), &targets, |section, name| {
        let mut add_field = |path: &str, wanted: Wanted| {
            EdifactPaths::check_path(path)?;
            let field = path_field(path, name, wanted);
            let index = feed(&mut rules.spec, &field.label, name, wanted);
            path_fields.push(field);
            Ok(index)
        };
        let mut parser = Parser { add_field: &mut add_field, lookups };
        if let Some(expression) = parser.parse(section, name, Wanted::value(kind_of(name))) {
            rules.expressions.insert(name, expression);
        }
    });
    for (label, name) in paths.fields() {
        let field = feed(&mut rules.spec, label, name, Wanted::value(kind_of(name)));
        rules.expressions.insert(name, Expression::of(Take::Field(field)));
        rules.labels.push(label.to_owned());
    }
    for field in path_fields {
        // Each path has been checked.
        _ = paths.add_field(field);
    }
    paths
}

/// A path in a column's table. One path may be read in two ways, so the label says which.
fn path_field(path: &str, column: &'static str, wanted: Wanted) -> PathField {
    let meaning = match (edifact::target(column, wanted.kind).meaning, wanted.role) {
        (Meaning::Weight | Meaning::Pieces, _) if wanted.is_scaled => Meaning::Other,
        // A quantity that multiplies a weight has a unit too, which is not the weight's.
        (Meaning::Weight, Role::Factor) if !path.contains("QTY") => Meaning::Weight,
        (meaning, Role::Value) | (meaning @ (Meaning::Text | Meaning::Contact(_)), Role::Text) => meaning,
        _ => Meaning::Other,
    };
    let label = match meaning {
        Meaning::Weight => format!("{path} with its unit"),
        Meaning::Other => path.to_owned(),
        _ => format!("{path} for {column}"),
    };
    PathField { label, path: path.to_owned(), target: PathTarget { column, meaning } }
}

struct ResultField {
    name: String,
    config_path: Vec<String>,
}

/// Each `input.FIELD` of the route's `results`. The reports read that key; but in XML and EDIFACT a field
/// exists only if it has been asked for.
fn result_fields_in(route: &Section<'_>) -> Vec<ResultField> {
    fn items(value: Option<&Toml>) -> impl Iterator<Item = (String, &Toml)> {
        let items = match value {
            Some(Toml::Array(items)) => items.as_slice(),
            Some(lone) => std::slice::from_ref(lone),
            None => &[],
        };
        (1..).zip(items).map(|(number, item): (usize, _)| (format!("[{number}]"), item))
    }
    let mut found = Vec::new();
    for (result_place, result) in items(route.peek("results")) {
        for (field_place, field) in items(result.get("fields")) {
            if let Some(name) =
                field.get("from").and_then(Toml::as_str).and_then(|it| it.trim().strip_prefix("input."))
            {
                let mut config_path = route.path_to("results");
                config_path.extend([
                    result_place.clone(),
                    "fields".to_owned(),
                    field_place,
                    "from".to_owned(),
                ]);
                found.push(ResultField { name: name.to_owned(), config_path });
            }
        }
    }
    found
}

fn read_defaults(
    section: &mut Section<'_>,
    spec: &TableSpec,
    left_out: &mut Vec<&'static str>,
) -> BTreeMap<&'static str, Value> {
    let mut defaults = BTreeMap::new();
    for column in &spec.columns {
        let Some(given) = section.get(column.name) else { continue };
        match section.check(column.name, default(column, given, spec.notation())) {
            Some(value) => _ = defaults.insert(column.name, value),
            None => left_out.push(column.name),
        }
    }
    defaults
}

fn default(column: &Column, given: Toml, mut notation: Notation) -> Result<Value, String> {
    if column.identifies {
        return Err("This column tells one record from another, so it can have no default.".to_owned());
    }
    let typed = match given {
        Toml::String(text) => text,
        Toml::Integer(number) => number.to_string(),
        Toml::Float(number) if column.kind.is_number() => {
            notation.decimal = Some(Mark::Point);
            number.to_string()
        }
        Toml::Datetime(date) if column.kind.is_date() => date.to_string(),
        _ => return Err("Put the value in quotes.".to_owned()),
    };
    let value = cell::read(column.kind, &typed, None, notation).map_err(|flaw| flaw.to_string())?;
    value.ok_or_else(|| "This is empty. Give a value, or remove the key.".to_owned())
}

/// Where the config alone says which columns a file will give, what every file would be refused for is a fault.
fn check_known_header(route: &Section<'_>, spec: &TableSpec, left_out: &[&str]) {
    let (key, header) = match &spec.format.column_list {
        Some(list) => ("column-order", list.header()),
        None if spec.names.reads_others => return,
        None => {
            let configured = (0..spec.columns.len()).filter_map(|place| spec.names.configured_for(place));
            let names: BTreeSet<&str> =
                spec.fields.iter().map(|field| field.name.as_str()).chain(configured).collect();
            ("columns", Row { number: 0, cells: names.into_iter().collect() })
        }
    };
    for problem in header::bind(spec, &header).problems {
        let column = problem.column.as_deref().unwrap_or_default();
        if left_out.contains(&column) {
            continue;
        }
        if problem.code == MISSING_COLUMN.0 {
            let can_default = spec.columns.iter().any(|it| it.name == column && !it.identifies);
            let or_default = if can_default { ", or give its value in `defaults`" } else { "" };
            let text =
                format!("{} No file could be sent without it. Add it to `{key}`{or_default}.", problem.text);
            route.fault(key, text);
        } else if problem.code == MISSING_FIELD.0 {
            if let Some(field) = &problem.header {
                let near = nearest(field, header.cells.iter());
                let hint = near.map(|near| format!(" Did you mean \"{near}\"?")).unwrap_or_default();
                let mut path = route.path_to(if column.is_empty() { key } else { "columns" });
                if !column.is_empty() {
                    path.push(column.to_owned());
                }
                route.fault_at(path, format!("`column-order` has no field \"{field}\".{hint}"));
            }
        } else if key == "column-order" {
            let remedy = r#"Name each column once, and give "" for one that is not to be read."#;
            route.fault(key, format!("{} {remedy}", problem.text));
        }
    }
}
