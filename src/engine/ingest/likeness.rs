//! Which rejected record each record of a dropped correction stands for.
//!
//! An operator may sort, delete or add rows, change a key, and save the file from a spreadsheet. Records with one key
//! belong together. The other rows are compared cell by cell, and a row is left unpaired rather than guessed at: a
//! wrong pair would tell the ERP that something has gone through which has not.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use strsim::levenshtein;

use crate::formats::table::cleaning::clean;
use crate::formats::table::column::Kind;
use crate::formats::table::spreadsheet_escape::unguard;
use crate::journal::TypedRecord;
use crate::model::correction::RowMap;
use crate::model::record::{Holds, Layout};
use crate::services::api::KEPT_COLUMN;

/// In a long file, a row is compared only with those near its own place, so that there are about this many pairs.
const MOST_COMPARISONS: usize = 200_000;

/// With this many cells in common, a row may differ in one that was not at fault.
const PLENTY: usize = 4;

/// A cell is compared by this many of its characters.
const COMPARED: usize = 100;

/// A record, with its cells under the columns of the job that is corrected.
pub struct Version {
    key: Option<String>,
    rows: Vec<Line>,
    /// The columns that its errors name.
    faulty: BTreeSet<usize>,
}

struct Line {
    number: u32,
    cells: Vec<String>,
}

/// Records are given by their places.
#[derive(Debug, PartialEq, Eq)]
pub struct Link {
    pub old: usize,
    pub new: usize,
    pub rows: RowMap,
    pub is_unchanged: bool,
}

impl Version {
    /// `header` is that of the record's own file.
    pub fn of(record: &TypedRecord, header: &[String], layout: &Layout) -> Self {
        let places = layout.places_in(header);
        let mut rows = Vec::new();
        for row in &record.rows {
            let mut cells = Vec::new();
            for (column, (name, place)) in layout.header.iter().zip(&places).enumerate() {
                let typed = match place {
                    Some(place) if name != KEPT_COLUMN => row.cells.get(*place),
                    _ => None,
                };
                cells.push(plain(
                    typed.unwrap_or_default(),
                    layout.holds.get(column).copied().unwrap_or_default(),
                ));
            }
            rows.push(Line { number: row.number, cells });
        }
        let errors = record.problems.iter().filter(|problem| problem.is_error());
        let faulty = errors.filter_map(|error| error.place_in(&layout.header)).collect();
        Self { key: record.own_key().map(str::to_owned), rows, faulty }
    }
}

/// A cell without what a spreadsheet changes by opening and saving it.
fn plain(typed: &str, holds: Holds) -> String {
    let text = clean(Kind::Text, unguard(typed)).trim_start_matches('\'').to_lowercase();
    match holds {
        Holds::Number if text.contains(['.', ',']) => {
            text.replace(',', ".").trim_end_matches('0').trim_end_matches('.').to_owned()
        }
        Holds::Date => {
            let mut parts: Vec<&str> =
                text.split(['-', '/', '.']).map(|part| part.trim_start_matches('0')).collect();
            parts.sort_unstable();
            parts.join("-")
        }
        Holds::Number | Holds::Text => text,
    }
}

/// Less is more alike.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Difference {
    /// Cells that differ, though no error named their column.
    unexplained: usize,
    cells: usize,
    letters: usize,
}

/// A row, with the record that it is of.
#[derive(Clone, Copy)]
struct Side<'a> {
    place: usize,
    record: &'a Version,
    row: &'a Line,
}

impl Side<'_> {
    fn all(records: &[Version]) -> Vec<Side<'_>> {
        records.iter().enumerate().flat_map(|(place, record)| Side::rows_of(place, record)).collect()
    }

    fn rows_of(place: usize, record: &Version) -> Vec<Side<'_>> {
        record.rows.iter().map(|row| Side { place, record, row }).collect()
    }
}

/// The cells in which two rows differ, without counting letters, and how many filled cells they share.
fn compare(old: Side<'_>, new: Side<'_>) -> (Difference, usize) {
    let mut difference = Difference::default();
    let mut shared = 0;
    for (column, (before, after)) in old.row.cells.iter().zip(&new.row.cells).enumerate() {
        if before == after {
            shared += usize::from(!before.is_empty());
        } else {
            difference.cells += 1;
            difference.unexplained += usize::from(!old.record.faulty.contains(&column));
        }
    }
    (difference, shared)
}

fn difference(old: Side<'_>, new: Side<'_>) -> Difference {
    let cells = old.row.cells.iter().zip(&new.row.cells).filter(|(before, after)| before != after);
    let letters = cells
        .map(|(before, after)| levenshtein(&format!("{before:.COMPARED$}"), &format!("{after:.COMPARED$}")));
    Difference { letters: letters.sum(), ..compare(old, new).0 }
}

/// Whether `new` can be `old` after a correction, when no key says so.
fn is_alike(old: Side<'_>, new: Side<'_>) -> bool {
    let (difference, shared) = compare(old, new);
    let is_one_cell = old.row.cells.len() == 1;
    let may_differ_in_one = shared >= PLENTY || (old.record.faulty.is_empty() && (shared > 0 || is_one_cell));
    difference.unexplained <= usize::from(may_differ_in_one)
}

/// For a long file, in which the row that fits best may be out of reach.
fn differs_only_in_faults(old: Side<'_>, new: Side<'_>) -> bool {
    compare(old, new).0.unexplained == 0
}

struct RowPair<'a> {
    difference: Difference,
    old: Side<'a>,
    new: Side<'a>,
}

/// Pairs rows off, the most alike first. No row is in two pairs.
fn pair_rows<'a>(
    old: &[Side<'a>],
    new: &[Side<'a>],
    may_pair: fn(Side<'_>, Side<'_>) -> bool,
) -> Vec<RowPair<'a>> {
    struct Choice {
        difference: Difference,
        old: usize,
        new: usize,
        record: usize,
    }
    let reach = (MOST_COMPARISONS / new.len().max(1)).max(2);
    let mut choices = Vec::new();
    for (at, after) in new.iter().enumerate() {
        let middle = at * old.len() / new.len();
        for (index, before) in old.iter().enumerate().take(middle + reach).skip(middle.saturating_sub(reach))
        {
            if may_pair(*before, *after) {
                choices.push(Choice {
                    difference: difference(*before, *after),
                    old: index,
                    new: at,
                    record: before.place,
                });
            }
        }
    }
    choices.sort_by_key(|choice| (choice.difference, choice.old.abs_diff(choice.new)));

    let mut pairs = Vec::new();
    let mut old_taken = HashSet::new();
    let mut new_taken = HashSet::new();
    for equals in choices.chunk_by(|a, b| a.difference == b.difference) {
        // Where as many rows came back as went out, their order decides between equals. Otherwise nothing does.
        if old.len() != new.len() {
            let mut fitting = HashMap::new();
            for choice in equals.iter().filter(|choice| !old_taken.contains(&choice.old)) {
                if *fitting.entry(choice.new).or_insert(choice.record) != choice.record {
                    new_taken.insert(choice.new);
                }
            }
        }
        for choice in equals {
            if !old_taken.contains(&choice.old)
                && let (Some(&old), Some(&new)) = (old.get(choice.old), new.get(choice.new))
                && new_taken.insert(choice.new)
            {
                old_taken.insert(choice.old);
                pairs.push(RowPair { difference: choice.difference, old, new });
            }
        }
    }
    pairs
}

/// A record may be in several links: rows that get one key merge two records, and rows that get two split one.
pub fn pair(old: &[Version], new: &[Version]) -> Vec<Link> {
    let mut by_key: BTreeMap<&str, [Vec<(usize, &Version)>; 2]> = BTreeMap::new();
    for (side, records) in [old, new].into_iter().enumerate() {
        for (place, record) in records.iter().enumerate() {
            if let Some(records) =
                record.key.as_deref().and_then(|key| by_key.entry(key).or_default().get_mut(side))
            {
                records.push((place, record));
            }
        }
    }
    let mut pairs = Vec::new();
    let mut links: BTreeMap<(usize, usize), Vec<&RowPair<'_>>> = BTreeMap::new();
    for [before, after] in by_key.values() {
        if let ([(old_place, _)], [(new_place, _)]) = (before.as_slice(), after.as_slice()) {
            links.insert((*old_place, *new_place), Vec::new());
        }
        let [before, after] = [before, after].map(|records| {
            Vec::from_iter(records.iter().flat_map(|(place, record)| Side::rows_of(*place, record)))
        });
        pairs.extend(pair_rows(&before, &after, |_, _| true));
    }

    // A record that has come back under its key has lost the rows that it lacks, and lends them to no other.
    let has_come_back: HashSet<usize> = pairs.iter().map(|pair| pair.old.place).collect();
    let is_paired: HashSet<u32> = pairs.iter().map(|pair| pair.new.row.number).collect();
    let mut before = Side::all(old);
    before.retain(|side| !has_come_back.contains(&side.place));
    let mut after = Side::all(new);
    after.retain(|side| !is_paired.contains(&side.row.number));
    let is_long = before.len() * after.len() > MOST_COMPARISONS;
    pairs.extend(pair_rows(&before, &after, if is_long { differs_only_in_faults } else { is_alike }));

    for pair in &pairs {
        links.entry((pair.old.place, pair.new.place)).or_default().push(pair);
    }
    let link = |((old, new), pairs): ((usize, usize), Vec<&RowPair<'_>>)| {
        let is_whole = |pair: &RowPair<'_>| {
            [pair.old, pair.new].iter().all(|side| side.record.rows.len() == pairs.len())
        };
        Link {
            old,
            new,
            rows: RowMap(pairs.iter().map(|pair| (pair.new.row.number, pair.old.row.number)).collect()),
            is_unchanged: !pairs.is_empty()
                && pairs.iter().all(|pair| pair.difference.cells == 0 && is_whole(pair)),
        }
    };
    links.into_iter().map(link).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Records are parted by `|` and rows by `/`. The first cell is the key, unless it is `-`. A `!` marks a fault.
    fn versions(text: &str, first_row: u32) -> Vec<Version> {
        let mut numbers = first_row..;
        let mut records = Vec::new();
        for record in text.split('|') {
            let mut version = Version { key: None, rows: Vec::new(), faulty: BTreeSet::new() };
            for (row, number) in record.split('/').zip(&mut numbers) {
                let cells: Vec<&str> = row.split_whitespace().collect();
                version
                    .faulty
                    .extend((0..).zip(&cells).filter(|(_, cell)| cell.ends_with('!')).map(|(at, _)| at));
                let cells: Vec<String> =
                    cells.iter().map(|cell| cell.trim_matches(['!', '-']).to_owned()).collect();
                version.key = cells.first().filter(|key| !key.is_empty()).cloned();
                version.rows.push(Line { number, cells });
            }
            records.push(version);
        }
        records
    }

    #[test]
    fn each_row_finds_the_one_that_it_corrects_or_none() {
        for (why, old, new, expected) in [
            ("sorted", "A ann tea x! | B bob rum y!", "B bob rum 2 | A ann tea 1", "3>10 2>11"),
            ("all else changed", "A ann tea x!", "A cy gin 1", "2>10"),
            (
                "rows of a record sorted",
                "A ann tea x! / A ann rum 5",
                "A ann rum 5 / A ann tea 1",
                "2>11 3>10",
            ),
            ("a row deleted", "A ann tea x! | B bob rum y!", "B bob rum 2", "2>11"),
            ("a key corrected", "A1! ann tea 1 | B1! bob rum 2", "B bob rum 2 | A ann tea 1", "3>10 2>11"),
            ("keys of twins", "A17! ann tea 1 | B28! ann tea 1", "B2 ann tea 1 | A1 ann tea 1", "3>10 2>11"),
            ("a key that the service refused", "A ann tea 1", "Z ann tea 1", "2>10"),
            ("another parcel in its place", "A ann tea x!", "Z cy tea 1", ""),
            ("another document in its place", "A a.pdf! original 4004", "Z z.pdf original 4004", ""),
            (
                "a stray row joins its record",
                "A ann tea 1 | -! ann rum 2",
                "A ann tea 1 / A ann rum 2",
                "2>10 3>11",
            ),
            ("a row added", "A ann tea x!", "A ann tea 1 / A ann rum 2 | Z cy gin 3", "2>10"),
            ("two filings under a key", "A original x! | A change y!", "A change 2", "2>11"),
            ("no keys", "- tea x! | - rum y!", "- rum 2 | - tea 1", "3>10 2>11"),
            ("another document, and no keys", "- a.pdf x! 4004", "- z.pdf original 4004", ""),
            ("equals, in order", "- tea x! | - tea x!", "- tea 1 | - tea 2", "2>10 3>11"),
            ("one of two equals", "-! ann tea 1 | -! ann tea 1", "A ann tea 1", ""),
        ] {
            let links = pair(&versions(old, 10), &versions(new, 2));
            let rows = links.iter().flat_map(|link| &link.rows.0).map(|(new, old)| format!("{new}>{old}"));
            assert_eq!(Vec::from_iter(rows).join(" "), expected, "{why}");
        }
    }

    #[test]
    fn what_a_spreadsheet_changes_is_no_change() {
        for (holds, before, after) in [
            (Holds::Number, "12.50", "12,5"),
            (Holds::Number, "100.00", "100"),
            (Holds::Date, "2026-12-04", "4.12.2026"),
            (Holds::Text, "02110", "'02110"),
            (Holds::Text, "=Tea ", "'=TEA"),
        ] {
            assert_eq!(plain(before, holds), plain(after, holds));
        }
        assert_ne!(plain("100", Holds::Number), plain("10", Holds::Number));
    }
}
