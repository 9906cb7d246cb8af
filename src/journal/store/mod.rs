//! The rules that change the journal, each with the queries that it needs.
//!
//! `state` has a record's states and the moves between them, and is the place to start.
//!
//! # Predicates that look redundant
//!
//! Most indexes are partial, and SQLite uses one only if the query repeats its `WHERE` term literally. So
//! `state <> 'done' AND state = 'queued'` needs both halves. The other way round, `state IN ('behind')` and
//! `state NOT IN ('done')` are spelled so that they match no partial index, where another index is the better one.
//! `tests/plans.rs` in the journal's folder checks the plans of the frequent queries.

pub mod ageing;
pub mod artifacts;
pub mod calls;
pub mod clock;
pub mod copies;
pub mod corrections;
pub mod incidents;
pub mod jobs;
pub mod nodes;
pub mod ordering;
pub mod pauses;
pub mod pending_acks;
pub mod queue;
pub mod records;
pub mod restore;
pub mod retention;
pub mod revisions;
pub mod routes;
pub mod slices;
pub mod snapshots;
pub mod state;
pub mod submissions;
pub mod turns;
pub mod verdicts;
pub mod waiting_results;
