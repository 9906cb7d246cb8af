//! An ERP's own export as a route's records, by config alone. `docs/mapping.md` gives the rules.
//!
//! ```text
//! file -> source rows -> empty, fill down, skip -> columns -> records by key -> the service's own checks
//!         source/        row_rules, repairs/       sheet,     grouping, record
//!                                                  expression/
//! ```
//!
//! [`pipeline`] runs these steps, and [`settings`] reads their keys. Nothing here does I/O, or knows a service.

pub mod codes;
mod column_rules;
mod context;
mod expression;
mod findings;
mod free;
mod grouping;
pub mod guess;
mod lookup;
mod pipeline;
mod record;
mod repairs;
mod row_rules;
mod settings;
mod sheet;
mod source;
#[cfg(test)]
mod tests;

pub use self::context::{Context, PairFiles, TracedValue};
pub use self::expression::date_format::DateFormat;
pub use self::expression::evaluate::listed;
pub use self::expression::parse::code_table;
pub use self::free::{FreeColumn, FreeTable};
pub use self::grouping::GroupBy;
pub use self::lookup::{LookupFault, LookupFormat, LookupTable, LookupUse};
pub use self::pipeline::Mapping;
pub use self::record::{Fields, Record};
pub use self::settings::Target;
pub use self::source::pair::{Half, Pair};
