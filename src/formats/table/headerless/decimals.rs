//! Decimal points that a fixed-width file leaves out: `0004050` may mean 40.50.

use crate::formats::table::column::Kind;
use crate::formats::table::{Grid, Table, header};
use crate::model::flaw::{AMBIGUOUS_NUMBER, quote};
use crate::model::problem::Problem;
use crate::model::spelling::is_digits;

pub const MAX_DECIMALS: usize = 9;

/// A cell of bare digits, with a point before the last `decimals` of them.
pub fn with_point(cell: &str, decimals: usize) -> Option<String> {
    if decimals == 0 || cell.is_empty() || !is_digits(cell) {
        return None;
    }
    let digits = format!("{:0>1$}", cell.trim_start_matches('0'), decimals + 1);
    let (whole, fraction) = digits.split_at(digits.len() - decimals);
    // Three digits after a point could be thousands.
    Some(format!("{whole}.{fraction}{}", if decimals == 3 { "0" } else { "" }))
}

/// For a route that does not say where its points are: the first amount or weight that looks as if it had lost one.
pub fn doubt(table: &Table, grid: &Grid) -> Option<Problem> {
    let sources = table.columns.iter().zip(header::bind(table, &grid.header, &mut Vec::new()));
    let mut measures =
        sources.filter(|(column, _)| matches!(column.kind, Kind::Amount { .. } | Kind::Weight));
    measures.find_map(|(column, source)| {
        let place = source?.place;
        let mut cells = grid.rows.iter().filter_map(|row| Some((row.number, row.cells.get(place)?)));
        let (row, cell) = cells.find(|(_, cell)| {
            is_digits(cell) && cell.starts_with('0') && !cell.trim_start_matches('0').is_empty()
        })?;
        let text = format!("{} is padded with zeros, and its last digits may be decimals.", quote(cell));
        let remedy = "Ask the admin to set `column-decimals` for this route, and drop the file again.";
        Some(AMBIGUOUS_NUMBER.error(text).remedy(remedy).row(row).column(column.name))
    })
}
