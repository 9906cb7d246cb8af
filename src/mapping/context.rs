//! What reading a file takes besides its own bytes. The caller fetches it, since nothing here does I/O.

use std::cell::RefCell;
use std::sync::Arc;

use super::lookup::LookupTable;

#[derive(Default)]
pub struct Context {
    /// On a route that takes pairs, what goes with a header file.
    pub pair: Option<PairFiles>,
    /// One for each of the mapping's look-ups, in their order.
    pub lookups: Vec<Arc<LookupTable>>,
    /// Where `preview` wants each value noted beside its source: a list for each record that is made of rows.
    pub trace: Option<RefCell<Vec<Vec<TracedValue>>>>,
}

pub struct PairFiles {
    pub header_name: String,
    pub lines_name: String,
    pub lines: Vec<u8>,
}

pub struct TracedValue {
    pub row: u32,
    pub column: &'static str,
    /// Empty for a default.
    pub inputs: Vec<TracedInput>,
    /// `None` if it was refused.
    pub value: Option<String>,
    /// It is in kilograms.
    pub is_weight: bool,
}

pub struct TracedInput {
    pub field: String,
    pub typed: String,
}
