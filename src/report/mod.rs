//! A finished job as its result, its APERAK and its error report. Nothing here touches a file.

mod aperak;
mod contrl;
mod csv;
pub mod erp_result;
mod error_report;
mod parts;
mod rejected;
mod result_csv;
mod result_json;
mod revision;
mod style;
pub mod wording;

pub use self::rejected::{FIRST_ROW, RejectedTable};
pub use self::revision::{Part, Report};
pub use self::style::Style;
