//! The types that every other module uses. Nothing here does I/O.

pub mod actor;
pub mod cells;
pub mod correction;
pub mod country;
pub mod currency;
pub mod date;
pub mod digest;
pub mod flaw;
pub mod glob;
pub mod hs_code;
pub mod item_id;
pub mod job;
pub mod job_id;
pub mod life;
pub mod number;
pub mod problem;
pub mod record;
pub mod spelling;
pub mod status;
pub mod urn;
#[cfg(test)]
mod value_tests;
