//! Read-only queries for the commands, the console and alerts.
//!
//! The gateway's own work waits while one runs, so those of the console have limits. Several repeat the `WHERE` term
//! of a partial index, for the reason given in `store`.

pub mod attention;
pub mod history;
pub mod job_detail;
pub mod job_lists;
pub mod open_records;
pub mod overdue;
pub mod overview;
pub mod record_input;
pub mod stats;
