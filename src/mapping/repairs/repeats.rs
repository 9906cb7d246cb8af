//! Records that a file has twice, because an export was appended to itself or to an earlier one.
//!
//! Rows with one key make one record, so each piece and its value would otherwise be declared twice.

use std::collections::HashMap;

use crate::formats::table::Grid;
use crate::formats::table::codes::REPEATED_ROWS;
use crate::model::record::Row;

/// Neighbouring rows with one key, under one header.
#[derive(Clone, Copy)]
struct Run<'a> {
    rows: &'a [Row],
    /// Among the runs.
    place: usize,
    /// How many later headers stand above it.
    section: usize,
}

/// Takes out the rows that plainly repeat others, and returns them. `key` has the places of the key's fields.
pub fn take(grid: &mut Grid, key: &[usize]) -> Vec<Row> {
    let Some(&key_place) = key.first() else { return Vec::new() };
    let section_of = |row: &Row| grid.later_headers.partition_point(|header| *header < row.number);
    let is_same_run = |above: &Row, row: &Row| {
        key.iter().all(|place| above.cells.get(*place) == row.cells.get(*place))
            && section_of(above) == section_of(row)
    };
    let mut firsts: HashMap<&str, Run<'_>> = HashMap::new();
    let mut certain: Vec<&[Row]> = Vec::new();
    let mut doubtful: Vec<&[Row]> = Vec::new();
    let runs: Vec<&[Row]> = grid.rows.chunk_by(is_same_run).collect();
    for (place, rows) in runs.iter().copied().enumerate() {
        let Some(row) = rows.first() else { continue };
        let run = Run { rows, place, section: section_of(row) };
        let own_key = row.cells.get(key_place).unwrap_or_default().trim();
        let first = *firsts.entry(own_key).or_insert(run);
        let is_copy = || first.rows.iter().map(|row| &row.cells).eq(rows.iter().map(|row| &row.cells));
        if own_key.is_empty() || first.place == place || !is_copy() {
            continue;
        }
        // A page may end between two equal pieces of one parcel, but not if that parcel is all there is.
        let is_page_break = first.place + 1 == place && first.place > 0;
        if first.section != run.section && !is_page_break {
            certain.push(rows);
        } else {
            doubtful.push(rows);
        }
    }
    // Several records, and every one of them twice.
    if doubtful.len() >= 2 && doubtful.len() * 2 == runs.len() && firsts.len() == doubtful.len() {
        certain.append(&mut doubtful);
    }

    let mut numbers: Vec<u32> = certain.iter().copied().flatten().map(|row| row.number).collect();
    numbers.sort_unstable();
    let first_doubtful = doubtful.iter().copied().flatten().next().map(|row| row.number);
    if let Some(first) = numbers.first() {
        let text =
            format!("From here, {} of the rows repeat earlier ones, and were read only once.", numbers.len());
        let remedy = "Check whether the export was appended to an earlier one.";
        grid.problems.push(REPEATED_ROWS.warning(text).remedy(remedy).row(*first));
    }
    if let Some(first) = first_doubtful {
        let text = "This row is the same as an earlier row of its record, and both were read.";
        let remedy = "If it is there twice by mistake, remove one and drop the file again.";
        grid.problems.push(REPEATED_ROWS.warning(text).remedy(remedy).row(first));
    }
    grid.rows.extract_if(.., |row| numbers.binary_search(&row.number).is_ok()).collect()
}
