//! Text tables and workbooks, however they were saved, as numbered rows of cells under a header.
//!
//! [`read`] makes a [`Grid`] of a file, [`header`] finds our columns and the ERP's fields in it, and [`cell`]
//! checks one value. `crate::mapping` puts these together. `docs/tables.md` gives the rules.

pub mod cell;
pub mod cleaning;
pub mod codes;
pub mod column;
pub mod delimited;
pub mod grid;
pub mod header;
pub mod headerless;
pub mod lines;
pub mod names;
pub mod notation;
mod sections;
pub mod spec;
pub mod spreadsheet_escape;
pub mod value;
mod workbook;

pub use self::grid::Grid;
pub use self::spec::TableSpec;
pub use self::spreadsheet_escape::{guard, protect};
use crate::formats::file_kind::FileKind;
use crate::model::problem::Problem;

pub fn read(spec: &TableSpec, bytes: &[u8]) -> Result<Grid, Box<Problem>> {
    match FileKind::of(bytes) {
        kind if kind.has_sheets() => workbook::read(spec, kind, bytes),
        FileKind::Locked => Err(workbook::locked().into()),
        _ => delimited::read(spec, bytes),
    }
}
