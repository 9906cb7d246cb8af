//! Each shape of export as source rows: fields under the ERP's own names, each of which knows its place.
//!
//! Text tables and workbooks are source rows as `formats::table` reads them. A new shape is one more reader here.

pub mod edifact;
pub mod fixed_width;
pub mod pair;
pub mod picture;
pub mod record_layout;
pub mod record_types;
pub mod rows;
pub mod xml;
pub mod xpath;
