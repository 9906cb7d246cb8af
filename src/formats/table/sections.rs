//! A table that has a header again further down, because it has pages, or because exports were joined end to end.

use super::cleaning::is_blank;
use super::codes::SECOND_HEADER;
use super::grid::Grid;
use super::names::places_of;
use super::spec::TableSpec;
use crate::model::problem::Problem;
use crate::model::record::Row;

/// Takes each later header out of the rows, and notes where it stood.
///
/// Under one that has the same names in another order, the cells are put back in the first order, if `may_reorder`.
/// Any other header is an error of the file.
pub fn find_later_headers(spec: &TableSpec, grid: &mut Grid, may_reorder: bool) {
    let Grid { header, rows, later_headers, problems, skipped, .. } = grid;
    let known = |row: &Row| row.cells.iter().filter(|cell| spec.names.knows(cell)).count();
    let own_known = known(header);
    // Looking names up is slow, and rows of data have more digits than a header has.
    let max_digits = header.cells.digit_count() + 2;
    let mut order: Option<Vec<usize>> = None;
    rows.retain_mut(|row| {
        let is_header = row.cells == header.cells
            || (row.cells.digit_count() <= max_digits
                && !spec.names.knows_any_word
                && !skipped.contains(&row.number)
                && known(row) * 2 > own_known.max(3));
        if !is_header {
            if let Some(order) = order.as_ref().filter(|order| order.len() == row.cells.len()) {
                row.cells = order.iter().filter_map(|place| row.cells.get(*place)).collect();
            }
            return true;
        }
        later_headers.push(row.number);
        order = None;
        match order_of(spec, header, row) {
            Some(places) if places.is_sorted() => {}
            Some(places) if may_reorder => order = Some(places),
            // A header of two rows may name the columns twice, in other words.
            _ if row.number == header.number + 1 => {}
            _ => problems.push(second_header(row)),
        }
        false
    });
}

/// For each column of `first`, its place in `later`. `None` unless they have the same columns.
fn order_of(spec: &TableSpec, first: &Row, later: &Row) -> Option<Vec<usize>> {
    if first.cells == later.cells {
        return Some(Vec::new());
    }
    let meaning = |name: &str| spec.names.meaning(name).map(|meaning| (meaning.columns, meaning.unit));
    let mut places = Vec::new();
    for (own_place, name) in first.cells.iter().enumerate() {
        let place = match places_of(name.trim(), later.cells.iter())[..] {
            _ if is_blank(name) && later.cells.get(own_place).is_some_and(is_blank) => own_place,
            [place] => place,
            [] if meaning(name).is_some() => {
                later.cells.iter().position(|other| meaning(other) == meaning(name))?
            }
            _ => return None,
        };
        if places.contains(&place) {
            return None;
        }
        places.push(place);
    }
    if places.len() == later.cells.len() { Some(places) } else { None }
}

fn second_header(row: &Row) -> Problem {
    SECOND_HEADER
        .error("This row is a second header, and its columns differ from those of the first.")
        .remedy("Drop each table as a file of its own.")
        .row(row.number)
}
