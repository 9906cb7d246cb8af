//! Read-only queries for the commands, the console and alerts.

pub mod attention;
pub mod history;
pub mod job_detail;
pub mod job_lists;
pub mod overview;
pub mod stats;
