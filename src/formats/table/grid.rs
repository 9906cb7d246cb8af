//! Numbered rows of cells under a header: what any kind of table comes down to.

use std::collections::{BTreeMap, BTreeSet};

use crate::model::number::Mark;
use crate::model::problem::Problem;
use crate::model::record::Row;

/// Below the header, blank ones included.
pub const MAX_ROWS: usize = 2_000_000;
pub const MAX_COLUMNS: usize = 1_000;
/// In characters: what a cell in Excel holds.
pub const MAX_CELL: usize = 32_767;

/// Ends a broken row, which so has a cell too many and stays broken in `rejected.csv` until someone has looked.
pub const CHECK_ME: &str = "check this row, then delete this cell";

pub struct Grid {
    /// Row 0 if the file has no header of its own.
    pub header: Row,
    /// None is blank, and their numbers rise.
    pub rows: Vec<Row>,
    /// By row number: why a row's cells cannot be trusted to stand under the right headers.
    pub broken: BTreeMap<u32, Problem>,
    /// The rows whose raw line the route's `skip` matches. They may have any number of cells.
    pub skipped: BTreeSet<u32>,
    /// The rows above the header that are not blank.
    pub titles: Vec<Row>,
    /// The numbers of the rows on which the header stands again. They are not among `rows`.
    pub later_headers: Vec<u32>,
    /// The rows on which `NA` has no quotation marks, in a file that quotes all its text. So R writes "no value".
    pub with_bare_na: BTreeSet<u32>,
    /// About the file as a whole.
    pub problems: Vec<Problem>,
    /// For writing rejected rows back.
    pub delimiter: char,
    /// Set where the format itself fixes the decimal mark. It outranks the route's setting.
    pub decimal: Option<Mark>,
}

impl Grid {
    pub fn new(header: Row, rows: Vec<Row>) -> Self {
        Self {
            header,
            rows,
            broken: BTreeMap::new(),
            skipped: BTreeSet::new(),
            titles: Vec::new(),
            later_headers: Vec::new(),
            with_bare_na: BTreeSet::new(),
            problems: Vec::new(),
            delimiter: ',',
            decimal: None,
        }
    }
}
