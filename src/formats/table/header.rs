//! Where one file has each of our columns, and each of the ERP's fields that the route names.

use std::collections::HashMap;

use super::cleaning::is_blank;
use super::codes::{MISSING_COLUMN, MISSING_FIELD, REPEATED_COLUMN, UNCLEAR_COLUMN, UNKNOWN_COLUMN};
use super::column::{Column, Kind, Need, Scope};
use super::names::{Match, Meaning, is_unit_of, places_of};
use super::spec::{Field, TableSpec};
use crate::formats::settings::nearest;
use crate::model::flaw::quote;
use crate::model::problem::Problem;
use crate::model::record::Row;
use crate::model::spelling::{fold, is_digits};

const TAXES: [&str; 6] = ["vat", "tax", "gst", "mwst", "ust", "tva"];

pub struct Binding {
    /// For each of the spec's columns.
    pub columns: Vec<Option<Source>>,
    /// For each of the spec's fields, its place in the file.
    pub fields: Vec<Option<usize>>,
    /// The places of the further columns that this kind of route takes.
    pub free: Vec<usize>,
    pub problems: Vec<Problem>,
}

/// Where a file has one of our columns.
#[derive(Clone)]
pub enum Source {
    /// `unit` is from a header such as `Weight (g)` or `Value EUR`.
    Cell { place: usize, unit: Option<String> },
    /// The route makes it from fields, and the file has them all.
    Fields,
}

/// What the cells under one header are read as.
#[derive(Clone, Copy)]
pub struct Usage {
    pub column: Option<&'static str>,
    pub kind: Kind,
    pub scope: Scope,
    /// See [`Field::is_scaled`].
    pub is_scaled: bool,
}

/// The header that holds a column.
struct Holder {
    how: Match,
    place: usize,
    unit: Option<String>,
}

struct Binder<'a> {
    spec: &'a TableSpec,
    headers: Vec<&'a str>,
    fields: Vec<Option<usize>>,
    /// By the column's place.
    holders: HashMap<usize, Holder>,
    free: Vec<usize>,
    problems: Vec<Problem>,
}

pub fn bind(spec: &TableSpec, header: &Row) -> Binding {
    let mut binder = Binder {
        spec,
        headers: header.cells.iter().collect(),
        fields: Vec::new(),
        holders: HashMap::new(),
        free: Vec::new(),
        problems: Vec::new(),
    };
    binder.find_fields();
    binder.match_headers();
    let columns: Vec<Option<Source>> = (0..spec.columns.len()).map(|place| binder.source(place)).collect();
    binder.report_missing_columns(&columns);
    binder.find_fields_of_settings(&columns);

    let mut problems = binder.problems;
    // The header of a file that has none is on no row.
    if header.number > 0 {
        for problem in &mut problems {
            problem.row = Some(header.number);
        }
    }
    Binding { columns, fields: binder.fields, free: binder.free, problems }
}

impl Binding {
    /// For each of a file's `width` columns, what it is read as, if it is read.
    pub fn usages(&self, spec: &TableSpec, width: usize) -> Vec<Option<Usage>> {
        let mut usages = vec![None; width];
        for (field, place) in spec.fields.iter().zip(&self.fields) {
            let column = spec.columns.iter().find(|column| field.feeds.first() == Some(&column.name));
            if let Some(column) = column
                && let Some(slot) = place.and_then(|place| usages.get_mut(place))
            {
                let Field { kind, is_scaled, .. } = *field;
                *slot = Some(Usage { column: Some(column.name), kind, scope: column.scope, is_scaled });
            } else if let Some(slot) = place.and_then(|place| usages.get_mut(place))
                && field.kind.is_number()
            {
                *slot = Some(Usage { column: None, kind: field.kind, scope: Scope::Record, is_scaled: true });
            }
        }
        for (column, source) in spec.columns.iter().zip(&self.columns) {
            if let Some(Source::Cell { place, .. }) = source
                && let Some(slot) = usages.get_mut(*place)
            {
                let Column { name, kind, scope, .. } = *column;
                *slot = Some(Usage { column: Some(name), kind, scope, is_scaled: false });
            }
        }
        usages
    }

    /// Whether the file lacks a column or a field that it cannot do without.
    pub fn lacks_something(&self) -> bool {
        let is_lack = |problem: &Problem| problem.code == MISSING_COLUMN.0 || problem.code == MISSING_FIELD.0;
        self.problems.iter().any(|problem| problem.is_error() && is_lack(problem))
    }
}

impl Binder<'_> {
    fn find_fields(&mut self) {
        for field in &self.spec.fields {
            let places = places_of(&field.name, self.headers.iter().copied());
            if places.len() > 1 {
                let text = format!("The file has {} columns called {}.", places.len(), quote(&field.name));
                let remedy = "Remove or rename all but one, since it is not clear which to read.";
                self.problems.push(REPEATED_COLUMN.error(text).remedy(remedy));
            }
            self.fields.push(places.first().copied());
        }
    }

    /// The fields that the column at `place` is made from, each with its place in the file.
    fn inputs(&self, place: usize) -> impl Iterator<Item = (&Field, Option<usize>)> {
        let name = self.spec.columns.get(place).map_or("", |column| column.name);
        let fields = self.spec.fields.iter().zip(self.fields.iter().copied());
        fields.filter(move |(field, _)| field.feeds.contains(&name))
    }

    fn is_made_from_fields(&self, place: usize) -> bool {
        self.inputs(place).next().is_some() && self.inputs(place).all(|(_, found)| found.is_some())
    }

    /// Whether some column is made from the cells under this header.
    fn is_input(&self, header_place: usize) -> bool {
        let mut fields = self.spec.fields.iter().zip(&self.fields);
        fields.any(|(field, found)| *found == Some(header_place) && !field.feeds.is_empty())
    }

    fn match_headers(&mut self) {
        let mut meanings = Vec::new();
        for (place, name) in self.headers.iter().copied().enumerate() {
            if !is_blank(name) && !is_unused(name) {
                meanings.push((place, name, self.spec.names.meaning(name)));
            }
        }
        meanings.sort_by_key(|(place, _, meaning)| (meaning.as_ref().map(|meaning| meaning.how), *place));
        for (place, name, meaning) in meanings {
            match meaning {
                // In `multiply = ["Weight", "Qty"]`, "Weight" is one piece's, and must not pass for the gross weight.
                Some(Meaning { how: Match::Loose, .. }) if self.is_input(place) => {}
                Some(meaning) if meaning.how != Match::Configured && self.is_money(name) => {
                    self.pass_over(place, name)
                }
                Some(meaning) => self.match_header(place, name, meaning),
                None => self.pass_over(place, name),
            }
        }
    }

    /// Beside a tax, a bare "Gross" or "Net" is an invoice's sum, and no weight.
    fn is_money(&self, name: &str) -> bool {
        let is_tax = |header: &&str| {
            let mut words = header.split(|letter: char| !letter.is_alphabetic());
            let is_number = ["no", "number", "id", "reg"].iter().any(|word| fold(header).ends_with(word));
            !is_number && words.any(|word| TAXES.iter().any(|tax| tax.eq_ignore_ascii_case(word)))
        };
        is_bare_weight(name) && self.headers.iter().any(is_tax)
    }

    fn pass_over(&mut self, place: usize, name: &str) {
        let names = &self.spec.names;
        if !names.reads_others || self.fields.contains(&Some(place)) {
            return;
        }
        if names.is_free.is_some_and(|is_free| is_free(name.trim())) {
            self.free.push(place);
        } else {
            self.problems.push(unknown(name, names.nearest(name)));
        }
    }

    fn match_header(&mut self, place: usize, name: &str, meaning: Meaning) {
        let Meaning { how, columns: candidates, unit } = meaning;
        let mut open = Vec::new();
        for &ours in &candidates {
            if let Some(column) = self.spec.columns.get(ours)
                && !self.holders.contains_key(&ours)
                && !self.is_made_from_fields(ours)
            {
                open.push((ours, column));
            }
        }
        match open[..] {
            [(ours, column)] => {
                let is_clear = unit.as_deref().is_none_or(|unit| is_unit_of(column.kind, unit));
                if !is_clear {
                    self.problems.push(unclear_unit(name, column));
                }
                let takes_money =
                    self.spec.columns.iter().any(|column| matches!(column.kind, Kind::Amount { .. }));
                if how != Match::Configured && takes_money && is_bare_weight(name) {
                    self.problems.push(may_be_money(name, column));
                }
                self.holders.insert(ours, Holder { how, place, unit: if is_clear { unit } else { None } });
            }
            [(_, one), (_, other), ..] => {
                let text = format!("{} could be {} or {}.", quote(name), one.name, other.name);
                let remedy = "Rename the column, or have the admin name it in `columns` for this route.";
                self.problems.push(UNCLEAR_COLUMN.error(text).remedy(remedy));
            }
            [] => {
                if let Some(problem) = self.outranked(place, name, how, &candidates) {
                    self.problems.push(problem);
                }
            }
        }
    }

    /// What to say of a header whose column comes from elsewhere.
    fn outranked(&self, place: usize, name: &str, how: Match, candidates: &[usize]) -> Option<Problem> {
        let ours = *candidates.first()?;
        let column = self.spec.columns.get(ours)?;
        if let Some(holder) = self.holders.get(&ours) {
            if holder.how != how && self.fields.contains(&Some(place)) {
                return None;
            }
            return Some(second(name, self.headers.get(holder.place)?, column, holder.how == how));
        }
        if self.fields.contains(&Some(place)) {
            return None;
        }
        let (first_input, _) = self.inputs(ours).next()?;
        Some(second(name, &first_input.name, column, false))
    }

    /// Also reports the fields that the route names for this column and the file lacks.
    fn source(&mut self, place: usize) -> Option<Source> {
        if self.is_made_from_fields(place) {
            return Some(Source::Fields);
        }
        let column = self.spec.columns.get(place)?;
        let mut holder = self.holders.remove(&place);
        let mut lacking: Vec<String> = Vec::new();
        for (field, found) in self.inputs(place) {
            if found.is_none() {
                lacking.push(field.name.clone());
            } else if holder.as_ref().is_some_and(|holder| found == Some(holder.place)) {
                // One factor of a product must not stand in for the product.
                holder = None;
            }
        }
        if let Some(header) = self.spec.names.configured_for(place)
            && holder.as_ref().is_none_or(|holder| holder.how != Match::Configured)
        {
            lacking.push(header.to_owned());
        }
        for name in lacking {
            let problem = match &holder {
                Some(holder) => stands_in(&name, self.headers.get(holder.place)?, column),
                None => self.missing_field(&name, &format!("for {}", column.name)).column(column.name),
            };
            self.problems.push(problem);
        }
        let Holder { place, unit, .. } = holder?;
        Some(Source::Cell { place, unit })
    }

    /// `skip` and `fill-down` may also name a field by our name for its column.
    fn find_fields_of_settings(&mut self, columns: &[Option<Source>]) {
        for (index, field) in self.spec.fields.iter().enumerate() {
            let Some(setting) = field.needed_by else { continue };
            if self.fields.get(index) != Some(&None) {
                continue;
            }
            let source = self.spec.column_place(&field.name).and_then(|place| columns.get(place));
            if let Some(Some(Source::Cell { place, .. })) = source
                && let Some(slot) = self.fields.get_mut(index)
            {
                *slot = Some(*place);
            } else {
                let problem = self.missing_field(&field.name, &format!("in `{setting}`"));
                self.problems.push(problem);
            }
        }
    }

    fn missing_field(&self, name: &str, purpose: &str) -> Problem {
        let remedy = match nearest(name, self.headers.iter().map(|header| header.trim())) {
            Some(near) => format!(
                "The file has {}. If that is the one, have the admin correct the route's config.",
                quote(near)
            ),
            None => "Add it to the export, or have the admin correct the route's config.".to_owned(),
        };
        let text = format!("The file has no field {}, which the route names {purpose}.", quote(name));
        Problem { header: Some(name.to_owned()), ..MISSING_FIELD.error(text).remedy(remedy) }
    }

    fn report_missing_columns(&mut self, sources: &[Option<Source>]) {
        let spec = self.spec;
        let is_given = |name: &str| {
            let source = spec.column_place(name).and_then(|place| sources.get(place));
            spec.with_default.contains(name) || matches!(source, Some(Some(_)))
        };
        for (place, column) in spec.columns.iter().enumerate() {
            let is_reported =
                spec.names.configured_for(place).is_some() || self.inputs(place).next().is_some();
            if !spec.is_needed(column) || is_given(column.name) || is_reported {
                continue;
            }
            let names = match column.need {
                Need::Unless(other) if is_given(other) => continue,
                Need::Unless(other) => format!("\"{}\" or \"{other}\"", column.name),
                _ => format!("\"{}\"", column.name),
            };
            let or_default = if column.identifies { "" } else { ", or give its value in `defaults`" };
            let remedy = format!(
                "Add the column. The admin can also name your header for it in `columns`{or_default}."
            );
            let problem = MISSING_COLUMN.error(format!("The column {names} is missing."));
            self.problems.push(problem.remedy(remedy).column(column.name));
        }
    }
}

/// The header that `rejected.csv` gives a column which the route's list leaves out.
pub fn unused(number: usize) -> String {
    format!("unused_{number}")
}

pub fn is_unused(name: &str) -> bool {
    name.strip_prefix("unused_").is_some_and(is_digits)
}

fn is_bare_weight(name: &str) -> bool {
    ["gross", "net"].iter().any(|word| word.eq_ignore_ascii_case(name.trim()))
}

fn may_be_money(name: &str, column: &Column) -> Problem {
    UNCLEAR_COLUMN
        .warning(format!(
            "{} was read as {}, though it could be an amount of money.",
            quote(name),
            column.name
        ))
        .remedy("Rename the column, or have the admin name it in `columns` for this route.")
        .column(column.name)
}

fn unknown(name: &str, nearest: Option<&str>) -> Problem {
    let problem =
        UNKNOWN_COLUMN.warning(format!("{} is not a column of this route, and is ignored.", quote(name)));
    problem.remedy(match nearest {
        Some(ours) => format!("If you mean {ours}, rename it, or have the admin name it in `columns`."),
        None => "If it should be sent, rename it, or have the admin name it in `columns`.".to_owned(),
    })
}

/// A header whose column another header already holds.
fn second(name: &str, holder: &str, column: &Column, is_error: bool) -> Problem {
    let name = quote(name);
    let holder = quote(holder);
    let problem = if is_error {
        REPEATED_COLUMN.error(format!("{name} repeats {holder}: both mean {}.", column.name))
    } else {
        UNKNOWN_COLUMN.warning(format!("{name} is ignored, because {holder} gives {}.", column.name))
    };
    problem
        .remedy("Remove or rename one of the two, or have the admin choose one in `columns`.")
        .column(column.name)
}

fn stands_in(lacking: &str, header: &str, column: &Column) -> Problem {
    MISSING_FIELD
        .warning(format!(
            "The file has no field {}, which the route names for {}, so {} was read as it stands.",
            quote(lacking),
            column.name,
            quote(header)
        ))
        .remedy("If the export has changed, have the admin correct the route's config.")
        .column(column.name)
}

fn unclear_unit(name: &str, column: &Column) -> Problem {
    UNCLEAR_COLUMN
        .error(format!(
            "{} has something in brackets that is not a unit or currency that is known.",
            quote(name)
        ))
        .remedy("Put g, kg, lb or oz in the brackets of a weight, and a currency code in those of an amount.")
        .column(column.name)
}
