//! Rows gathered into records by their key, and the records that a stray row may have left short.

use std::collections::{BTreeMap, HashMap};

use strsim::damerau_levenshtein;

use super::Sheet;
use super::cell;
use super::codes::MAY_BE_SHORT;
use super::column::{Kind, Scope};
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

/// What is known of one row's key.
struct Tag {
    /// Normalised if it could be read, else as typed.
    key: String,
    readable: bool,
    broken: bool,
    /// The place of its record.
    group: usize,
}

impl Tag {
    fn is_sound(&self) -> bool {
        self.readable && !self.broken
    }
}

type Tagged<'a> = (&'a Row, &'a Tag);

/// Our name and the value of each field of the whole record that is given, the key apart.
type Details = BTreeMap<&'static str, String>;

pub fn gather(sheet: &Sheet<'_>, by: GroupBy, rows: Vec<Row>) -> Vec<Group> {
    let mut groups: Vec<Group> = Vec::new();
    let mut places: HashMap<String, usize> = HashMap::new();
    let mut tags = Vec::with_capacity(rows.len());
    for row in &rows {
        let (key, readable) = key_of(sheet, by, row);
        let group =
            if key.is_empty() { groups.len() } else { *places.entry(key.clone()).or_insert(groups.len()) };
        if group == groups.len() {
            let key = if key.is_empty() { Key::Place } else { Key::Given(key.clone()) };
            groups.push(Group { key, rows: Vec::new(), problems: Vec::new() });
        }
        tags.push(Tag { key, readable, broken: sheet.broken.contains_key(&row.number), group });
    }
    for (place, problem) in doubts(sheet, by, &rows, &tags) {
        if let Some(group) = groups.get_mut(place).filter(|group| group.problems.is_empty()) {
            group.problems.push(problem);
        }
    }
    for (row, tag) in rows.into_iter().zip(tags) {
        if let Some(group) = groups.get_mut(tag.group) {
            group.rows.push(row);
        }
    }
    groups
}

fn key_of(sheet: &Sheet<'_>, by: GroupBy, row: &Row) -> (String, bool) {
    let Some((column, _, typed)) = sheet.cells(row).find(|(column, ..)| column.name == by.column) else {
        return (String::new(), false);
    };
    match cell::read(column.kind, typed, None, sheet.notation) {
        Ok(Some(value)) => (value.text, true),
        Ok(None) => (String::new(), false),
        Err(_) => (shorten(&cell::clean(Kind::Text, typed), 60), false),
    }
}

/// An error for each record, by its place, that may lack a row whose key is in doubt.
fn doubts(sheet: &Sheet<'_>, by: GroupBy, rows: &[Row], tags: &[Tag]) -> Vec<(usize, Problem)> {
    if tags.iter().all(|tag| tag.is_sound() && (by.is_usual)(&tag.key)) {
        return Vec::new();
    }
    let all = || rows.iter().zip(tags);
    // A record is known by its first sound row, which is where an export puts its details.
    let mut firsts: HashMap<usize, Tagged<'_>> = HashMap::new();
    for (row, tag) in all().filter(|(_, tag)| tag.is_sound()) {
        firsts.entry(tag.group).or_insert((row, tag));
    }
    // Besides its neighbours, a row may belong to the one record, anywhere, that has all the same details.
    let mut twins: HashMap<Details, Option<usize>> = HashMap::new();
    for (place, (first, _)) in &firsts {
        twins.entry(details(sheet, by, first)).and_modify(|twin| *twin = None).or_insert(Some(*place));
    }
    let above = neighbours(by, tags.iter());
    let below = neighbours(by, tags.iter().rev());

    let mut found = Vec::new();
    for ((row, tag), (above, below)) in all().zip(above.into_iter().zip(below.into_iter().rev())) {
        // A broken row that bears the key of a sound one has found its record.
        let is_stray = !firsts.contains_key(&tag.group);
        let twin = is_stray.then(|| twins.get(&details(sheet, by, row)).copied().flatten()).flatten();
        for &(first, other) in [above, below, twin].iter().flatten().filter_map(|place| firsts.get(place)) {
            let is_slip = tag.is_sound() && is_slip_for(by, &tag.key, &other.key);
            if (is_stray || is_slip) && could_belong(sheet, by, (row, tag), (first, other)) {
                found.push((other.group, may_be_short(by, row, tag).row(first.number)));
                found.extend(is_slip.then(|| (tag.group, slip(by, &tag.key, &other.key).row(row.number))));
            }
        }
    }
    found
}

/// For each row, the place of the record of the last sound row before it.
fn neighbours<'a>(by: GroupBy, tags: impl Iterator<Item = &'a Tag>) -> Vec<Option<usize>> {
    let mut last: Option<&Tag> = None;
    let each = tags.map(|tag| {
        let before = last.map(|last| last.group);
        if tag.is_sound() && !last.is_some_and(|last| is_slip_for(by, &tag.key, &last.key)) {
            last = Some(tag);
        }
        before
    });
    each.collect()
}

/// A usual key with one character dropped or added reads as a key of another shape.
fn is_slip_for(by: GroupBy, key: &str, neighbour: &str) -> bool {
    key.len().abs_diff(neighbour.len()) == 1
        && !(by.is_usual)(key)
        && (by.is_usual)(neighbour)
        && damerau_levenshtein(key, neighbour) == 1
}

fn could_belong(
    sheet: &Sheet<'_>,
    by: GroupBy,
    (row, tag): Tagged<'_>,
    (first, neighbour): Tagged<'_>,
) -> bool {
    let key = compact(&tag.key);
    let is_whole_key = key.len() == neighbour.key.len();
    if tag.broken {
        // Its other cells may have shifted, so only a whole key of its own shows that it belongs elsewhere.
        return !(tag.readable && is_whole_key);
    }
    let (own, theirs) = (details(sheet, by, row), details(sheet, by, first));
    if own.is_empty() {
        // It continues a record, and so cannot stand above the row that gives that record's details.
        return theirs.is_empty() || first.number < row.number || is_near(&key, neighbour);
    }
    let disagrees = own.iter().any(|(name, value)| theirs.get(name).is_some_and(|other| other != value));
    !disagrees && (!is_whole_key || is_near(&key, neighbour))
}

fn is_near(key: &str, neighbour: &Tag) -> bool {
    !key.is_empty() && damerau_levenshtein(key, &neighbour.key) <= 2
}

fn details(sheet: &Sheet<'_>, by: GroupBy, row: &Row) -> Details {
    let cells =
        sheet.cells(row).filter(|(column, ..)| column.scope == Scope::Record && column.name != by.column);
    let values = cells.filter_map(|(column, source, typed)| {
        let value = cell::read(column.kind, typed, source.unit.as_deref(), sheet.notation).ok()??;
        Some((column.name, value.text.to_lowercase()))
    });
    values.collect()
}

fn may_be_short(by: GroupBy, stray: &Row, tag: &Tag) -> Problem {
    let (number, column) = (stray.number, by.column);
    let fault = match tag {
        Tag { broken: true, .. } => "is broken".to_owned(),
        Tag { key, .. } if key.is_empty() => format!("has no {column}"),
        Tag { key, .. } => format!("has the doubtful {column} {}", quote(key)),
    };
    MAY_BE_SHORT
        .error(format!(
            "Row {number} {fault}, and may belong with this row, which would be incomplete without it."
        ))
        .remedy(format!("Correct or remove row {number}, and drop both again."))
}

fn slip(by: GroupBy, key: &str, neighbour: &str) -> Problem {
    MAY_BE_SHORT
        .error(format!(
            "{} is one character away from {neighbour} beside it, with the same details.",
            quote(key)
        ))
        .remedy("Correct it if they are one. If they are two, drop them in separate files.")
        .column(by.column)
}
