//! How one column is made from the ERP's fields: take, cut, translate, read.
//!
//! [`parse`] reads it from the config into a [`tree`], and [`evaluate`] applies it to one row.

pub mod date_format;
pub mod evaluate;
pub mod parse;
pub mod tree;
