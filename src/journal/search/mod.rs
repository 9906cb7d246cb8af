//! Finds records by key, reference or cell, and by route, status and date.
//!
//! A key in part and a cell of any column are beyond what an ordinary index can do, and one more index on `records`
//! would slow every insert. So records are taken in *blocks* of consecutive ids, and `index` sums up each full block in
//! one row. A search reads only the blocks that their summaries do not rule out. A block without a summary is always
//! read, so the summaries decide how fast a search is, and never what it finds.

mod hit;
mod index;
mod scan;
mod terms;

pub use self::hit::{Entry, EntryKind, Hit, Standing};
pub use self::scan::{Criteria, Search};
