//! Rows gathered into records by their key, and the records that a stray row may have left short.

use std::collections::{BTreeMap, HashMap};

use strsim::damerau_levenshtein;

use super::sheet::{BoundColumn, Sheet};
use crate::formats::table::cleaning::clean;
use crate::formats::table::codes::MAY_BE_SHORT;
use crate::formats::table::column::{Kind, Scope};
use crate::model::flaw::{quote, shorten};
use crate::model::problem::Problem;
use crate::model::record::{Key, Row};
use crate::model::spelling::compact;

/// Rows with one value in `column` are one record, wherever they stand.
#[derive(Clone, Copy)]
pub struct GroupBy {
    pub column: &'static str,
    /// Whether a key has the usual shape. One that has not may be a slip for its neighbour's.
    pub is_usual: fn(&str) -> bool,
}

pub struct Group {
    pub key: Key,
    /// Never empty.
    pub rows: Vec<Row>,
    pub problems: Vec<Problem>,
}

impl Group {
    pub fn alone(row: Row) -> Self {
        Self { key: Key::Place, rows: vec![row], problems: Vec::new() }
    }
}

pub struct RowKey {
    /// Normalised if it could be read, else as typed. Empty if the row has none.
    pub text: String,
    pub is_readable: bool,
}

struct KeyedRow {
    row: Row,
    key: RowKey,
    is_broken: bool,
    /// The place of its record.
    group: usize,
}

impl KeyedRow {
    fn is_sound(&self) -> bool {
        self.key.is_readable && !self.is_broken
    }
}

/// An error for the record at the place `group`.
struct Doubt {
    group: usize,
    problem: Problem,
}

/// Our name and the value of each field of the whole record that is given, the key apart.
type Details = BTreeMap<&'static str, String>;

pub struct Grouper<'a> {
    pub sheet: &'a Sheet<'a>,
    pub by: GroupBy,
    pub key_column: &'a BoundColumn<'a>,
    /// The file's structure says which rows belong together, so only a broken row can be a stray.
    pub is_structured: bool,
}

impl Grouper<'_> {
    pub fn gather(&self, rows: Vec<Row>) -> Vec<Group> {
        let mut groups: Vec<Group> = Vec::new();
        let mut places: HashMap<String, usize> = HashMap::new();
        let mut keyed = Vec::with_capacity(rows.len());
        for row in rows {
            let key = self.key_of(&row);
            let next = groups.len();
            let group =
                if key.text.is_empty() { next } else { *places.entry(key.text.clone()).or_insert(next) };
            if group == next {
                let key = if key.text.is_empty() { Key::Place } else { Key::Given(key.text.clone()) };
                groups.push(Group { key, rows: Vec::new(), problems: Vec::new() });
            }
            let is_broken = self.sheet.broken.contains_key(&row.number);
            keyed.push(KeyedRow { row, key, is_broken, group });
        }
        for Doubt { group, problem } in self.doubts(&keyed) {
            if let Some(group) = groups.get_mut(group)
                && group.problems.is_empty()
            {
                group.problems.push(problem);
            }
        }
        for KeyedRow { row, group, .. } in keyed {
            if let Some(group) = groups.get_mut(group) {
                group.rows.push(row);
            }
        }
        groups
    }

    pub fn key_of(&self, row: &Row) -> RowKey {
        let needed = self.key_column.inputs.iter().max().map_or(0, |last| last + 1);
        let cells: Vec<&str> = row.cells.iter().take(needed).collect();
        match self.sheet.read(self.key_column, &cells) {
            Ok(Some(checked)) => RowKey { text: checked.value.text().into_owned(), is_readable: true },
            Ok(None) => RowKey { text: String::new(), is_readable: false },
            Err(refusal) => {
                let typed = cells.get(refusal.place).copied().unwrap_or_default();
                RowKey { text: shorten(&clean(Kind::Text, typed), 60), is_readable: false }
            }
        }
    }

    /// An error for each record that may lack a row whose key is in doubt.
    fn doubts(&self, rows: &[KeyedRow]) -> Vec<Doubt> {
        let is_in_doubt = |row: &KeyedRow| {
            let has_usual_key = row.key.is_readable && (self.by.is_usual)(&row.key.text);
            row.is_broken || (!self.is_structured && !has_usual_key)
        };
        if !rows.iter().any(is_in_doubt) {
            return Vec::new();
        }
        // A record is known by its first sound row, which is where an export puts its details.
        let mut firsts: HashMap<usize, &KeyedRow> = HashMap::new();
        for row in rows.iter().filter(|row| row.is_sound()) {
            firsts.entry(row.group).or_insert(row);
        }
        // Besides its neighbours, a row may belong to the one record, anywhere, that has all the same details.
        let mut only_with: HashMap<Details, Option<usize>> = HashMap::new();
        for (group, first) in &firsts {
            only_with.entry(self.details(&first.row)).and_modify(|only| *only = None).or_insert(Some(*group));
        }
        let above = self.neighbours(rows.iter());
        let below = self.neighbours(rows.iter().rev());

        let mut doubts = Vec::new();
        for (row, (above, below)) in rows.iter().zip(above.into_iter().zip(below.into_iter().rev())) {
            if !is_in_doubt(row) {
                continue;
            }
            // A broken row that bears the key of a sound one has found its record.
            let is_stray = !firsts.contains_key(&row.group);
            let alike =
                if is_stray { only_with.get(&self.details(&row.row)).copied().flatten() } else { None };
            for other in [above, below, alike].iter().flatten().filter_map(|group| firsts.get(group)) {
                let is_slip = row.is_sound() && self.is_slip_for(&row.key.text, &other.key.text);
                if (is_stray || is_slip) && self.could_belong(row, other) {
                    doubts.push(Doubt {
                        group: other.group,
                        problem: self.may_be_short(row).row(other.row.number),
                    });
                    if is_slip {
                        let problem = self.slip(&row.key.text, &other.key.text).row(row.row.number);
                        doubts.push(Doubt { group: row.group, problem });
                    }
                }
            }
        }
        doubts
    }

    /// For each row, the place of the record of the last sound row before it.
    fn neighbours<'r>(&self, rows: impl Iterator<Item = &'r KeyedRow>) -> Vec<Option<usize>> {
        let mut neighbours = Vec::new();
        let mut last: Option<&KeyedRow> = None;
        for row in rows {
            neighbours.push(last.map(|last| last.group));
            if row.is_sound() && !last.is_some_and(|last| self.is_slip_for(&row.key.text, &last.key.text)) {
                last = Some(row);
            }
        }
        neighbours
    }

    /// A usual key with one character dropped or added reads as a key of another shape.
    fn is_slip_for(&self, key: &str, neighbour: &str) -> bool {
        key.len().abs_diff(neighbour.len()) == 1
            && !(self.by.is_usual)(key)
            && (self.by.is_usual)(neighbour)
            && damerau_levenshtein(key, neighbour) == 1
    }

    /// `first` is the first row of the record that `stray` may belong to.
    fn could_belong(&self, stray: &KeyedRow, first: &KeyedRow) -> bool {
        let key = compact(&stray.key.text);
        let is_whole_key = key.len() == first.key.text.len();
        if stray.is_broken {
            // Its other cells may have shifted, so only a whole key of its own shows that it belongs elsewhere.
            return !(stray.key.is_readable && (is_whole_key || self.is_structured));
        }
        let is_near = !key.is_empty() && damerau_levenshtein(&key, &first.key.text) <= 2;
        let own = self.details(&stray.row);
        let theirs = self.details(&first.row);
        if own.is_empty() {
            // It continues a record, and so cannot stand above the row that gives that record's details.
            return theirs.is_empty() || first.row.number < stray.row.number || is_near;
        }
        let disagrees = own.iter().any(|(name, value)| theirs.get(name).is_some_and(|other| other != value));
        !disagrees && (!is_whole_key || is_near)
    }

    fn details(&self, row: &Row) -> Details {
        let cells: Vec<&str> = row.cells.iter().collect();
        let mut details = Details::new();
        for bound in &self.sheet.columns {
            if bound.column.scope == Scope::Record
                && bound.column.name != self.by.column
                && let Ok(Some(checked)) = self.sheet.read(bound, &cells)
            {
                details.insert(bound.column.name, checked.value.text().to_lowercase());
            }
        }
        details
    }

    fn may_be_short(&self, stray: &KeyedRow) -> Problem {
        let number = stray.row.number;
        let column = self.by.column;
        let fault = if stray.is_broken {
            "is broken".to_owned()
        } else if stray.key.text.is_empty() {
            format!("has no {column}")
        } else {
            format!("has the doubtful {column} {}", quote(&stray.key.text))
        };
        MAY_BE_SHORT
            .error(format!(
                "Row {number} {fault}, and may belong with this row, which would be incomplete without it."
            ))
            .remedy(format!("Correct or remove row {number}, and drop both again."))
    }

    fn slip(&self, key: &str, neighbour: &str) -> Problem {
        MAY_BE_SHORT
            .error(format!(
                "{} is one character away from {neighbour} beside it, with the same details.",
                quote(key)
            ))
            .remedy("Correct it if they are one. If they are two, drop them in separate files.")
            .column(self.by.column)
    }
}
