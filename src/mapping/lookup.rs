//! Look-up tables, such as an article master, in which a column finds what the export does not say.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::OnceLock;

use crate::formats::settings::{Section, nearest};
use crate::formats::table::cleaning::clean;
use crate::formats::table::column::Kind;
use crate::formats::table::names::{places_of, unit_in};
use crate::formats::table::notation::Notation;
use crate::formats::table::spec::{ColumnList, Field, FileFormat, TableSpec};
use crate::formats::table::{self, Grid};
use crate::model::cells::Cells;
use crate::model::flaw::quote;
use crate::model::problem::Problem;

/// Codes are cleaned as any cell that is not prose is.
pub const CODE: Kind = Kind::Country;

/// A `[lookups.NAME]` table of the config, apart from where its file is.
#[derive(Clone)]
pub struct LookupFormat {
    key: String,
    format: FileFormat,
}

/// One look-up table as one route uses it.
#[derive(Clone)]
pub struct LookupUse {
    pub name: String,
    pub fields: Vec<Field>,
    /// For each field, where the config names it.
    pub config_paths: Vec<Vec<String>>,
}

/// Why a look-up table cannot be used, for the admin.
pub struct LookupFault {
    /// The place of the [`LookupUse`]'s field that the table lacks, if that is why.
    pub field: Option<usize>,
    pub text: String,
}

pub struct LookupTable {
    entries: HashMap<Box<str>, LookupEntry>,
    /// Each key by its upper case, or `None` where two keys differ only in case. It is made on the first miss.
    by_upper_case: OnceLock<HashMap<String, Option<Box<str>>>>,
    /// For each field, the unit that its header names.
    pub units: Vec<Option<String>>,
    /// The table's own: it may write numbers otherwise than the export does.
    pub notation: Notation,
}

pub struct LookupEntry {
    /// One for each field of the [`LookupUse`].
    pub values: Cells,
    pub row: u32,
    /// Why its values cannot be trusted.
    pub doubt: Option<Doubt>,
}

pub enum Doubt {
    BrokenRow(u32),
    /// The key stands on this row too, with other values.
    AlsoOn(u32),
}

impl LookupFormat {
    pub fn configure(section: &mut Section<'_>) -> Option<Self> {
        let key = section.require("key", "the name of the table's column that holds the codes").text("key");
        let mut format = FileFormat::configure(section);
        format.column_list = ColumnList::configure(section);
        Some(Self { key: key?, format })
    }
}

impl LookupTable {
    pub fn read(format: &LookupFormat, used: &LookupUse, bytes: &[u8]) -> Result<Self, Vec<LookupFault>> {
        let fault = |text: String| vec![LookupFault { field: None, text }];
        let mut spec = TableSpec::new(&[], format.format.clone());
        spec.names.reads_others = false;
        spec.add_field(&format.key);
        for field in &used.fields {
            let index = spec.add_field(&field.name);
            if let Some(added) = spec.fields.get_mut(index) {
                added.kind = field.kind;
            }
        }
        let grid = table::read(&spec, bytes).map_err(|problem| fault(describe(&problem)))?;
        if let Some(problem) = grid.problems.iter().find(|problem| problem.is_error()) {
            return Err(fault(describe(problem)));
        }
        let key_place = place_of(&grid, &format.key).map_err(fault)?;
        let mut places = Vec::new();
        let mut units = Vec::new();
        let mut faults = Vec::new();
        for (index, field) in used.fields.iter().enumerate() {
            match place_of(&grid, &field.name) {
                Ok(place) => {
                    places.push(place);
                    units.push(unit_in(field.kind, grid.header.cells.get(place).unwrap_or_default()));
                }
                Err(text) => faults.push(LookupFault { field: Some(index), text }),
            }
        }
        if !faults.is_empty() {
            return Err(faults);
        }
        let Some(last) = grid.rows.last() else {
            return Err(fault("It has a header and no rows, so it may be half written.".to_owned()));
        };
        if let Some(problem) = grid.broken.get(&last.number) {
            return Err(fault(format!("It may be half written. {}", describe(problem))));
        }

        let mut entries: HashMap<Box<str>, LookupEntry> = HashMap::with_capacity(grid.rows.len());
        for row in &grid.rows {
            let cells: Vec<&str> = row.cells.iter().collect();
            let cell = |place: usize| cells.get(place).copied().unwrap_or_default();
            let values: Cells = places.iter().map(|place| cell(*place).trim()).collect();
            let doubt =
                if grid.broken.contains_key(&row.number) { Some(Doubt::BrokenRow(row.number)) } else { None };
            match entries.entry(clean(CODE, cell(key_place)).into()) {
                Entry::Vacant(slot) => {
                    slot.insert(LookupEntry { values, row: row.number, doubt });
                }
                Entry::Occupied(mut first) if first.get().values != values => {
                    first.get_mut().doubt = doubt.or(Some(Doubt::AlsoOn(row.number)));
                }
                Entry::Occupied(_) => {}
            }
        }
        let sound = entries.values().filter(|entry| entry.doubt.is_none());
        let kinds = || used.fields.iter().map(|field| field.kind);
        let witnesses = sound.flat_map(|entry| kinds().zip(entry.values.iter()));
        let notation = Notation::of(format.format.decimal, format.format.date_order, witnesses);
        Ok(Self { entries, by_upper_case: OnceLock::new(), units, notation })
    }

    /// The entry with this very key or, failing that, the only one with it in another case.
    pub fn find(&self, key: &str) -> Option<&LookupEntry> {
        if let Some(entry) = self.entries.get(key) {
            return Some(entry);
        }
        let by_upper_case = self.by_upper_case.get_or_init(|| {
            let mut keys = HashMap::new();
            for key in self.entries.keys() {
                keys.entry(key.to_uppercase()).and_modify(|only| *only = None).or_insert(Some(key.clone()));
            }
            keys
        });
        self.entries.get(by_upper_case.get(&key.to_uppercase())?.as_ref()?)
    }
}

fn place_of(grid: &Grid, name: &str) -> Result<usize, String> {
    let headers = || grid.header.cells.iter().map(str::trim);
    match places_of(name, headers())[..] {
        [place] => Ok(place),
        [] => {
            let hint = match nearest(name, headers()) {
                Some(near) => format!("Did you mean {}?", quote(near)),
                None => format!("It has {}.", headers().take(30).map(quote).collect::<Vec<_>>().join(", ")),
            };
            Err(format!("It has no field {}. {hint}", quote(name)))
        }
        _ => Err(format!("It has several columns called {}.", quote(name))),
    }
}

fn describe(problem: &Problem) -> String {
    match problem.row {
        Some(row) => format!("Row {row}: {}", problem.text),
        None => problem.text.replace("this route's columns", "its key and its fields"),
    }
}
