//! What exports do that has only one meaning, undone before the columns are read.
//!
//! Each repair changes the source rows themselves, so that `rejected.csv` reads as the original did without the
//! rows that showed what was meant.

pub mod garbled_text;
pub mod not_records;
pub mod placeholders;
pub mod repeats;
pub mod units;

use super::source::rows::SourceRows;
use crate::formats::table::header::Usage;
use crate::model::flaw::{Flaw, shorten};
use crate::model::problem::Problem;

/// What becomes of one cell.
struct Change {
    /// `None` leaves the cell as it is.
    text: Option<String>,
    warning: Option<Flaw>,
}

/// Shows `change` each cell that is read and not empty, with its row's number.
fn change_cells(
    source: &mut SourceRows,
    usages: &[Option<Usage>],
    mut change: impl FnMut(u32, &Usage, &str) -> Option<Change>,
) {
    let SourceRows { grid, places, faults, .. } = source;
    for row in grid.rows.iter_mut().filter(|row| !grid.broken.contains_key(&row.number)) {
        let mut changed: Option<Vec<String>> = None;
        for (place, (usage, typed)) in usages.iter().zip(row.cells.iter()).enumerate() {
            let Some(usage) = usage else { continue };
            if typed.is_empty() {
                continue;
            }
            let Some(Change { text, warning }) = change(row.number, usage, typed.trim()) else { continue };
            if let Some(flaw) = warning {
                let header =
                    grid.header.cells.get(place).map(str::trim).filter(|name| Some(*name) != usage.column);
                let mut problem = Problem {
                    column: usage.column.map(Into::into),
                    header: header.map(str::to_owned),
                    value: Some(shorten(typed, 200)),
                    ..flaw.warning(typed).row(row.number)
                };
                places.locate(&mut problem, Some(place));
                faults.entry(row.number).or_default().push(problem);
            }
            if let Some(text) = text
                && let Some(cell) = changed.get_or_insert_with(|| row.cells.to_vec()).get_mut(place)
            {
                *cell = text;
            }
        }
        if let Some(cells) = changed {
            row.cells = cells.into_iter().collect();
        }
    }
}

/// Whether any cell that is read passes `test`.
fn any_cell(source: &SourceRows, usages: &[Option<Usage>], test: impl Fn(&Usage, &str) -> bool) -> bool {
    let mut cells = source.grid.rows.iter().flat_map(|row| usages.iter().zip(row.cells.iter()));
    cells.any(|(usage, typed)| usage.as_ref().is_some_and(|usage| test(usage, typed.trim())))
}
