//! The journal's rules, on SQLite in memory.

mod access;
mod ageing;
mod leases;
mod ordering;
mod plans;
mod search;
mod verdicts;
