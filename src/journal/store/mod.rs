//! The rules that change the journal.

pub mod alerts;
pub mod incidents;
pub mod jobs;
pub mod nodes;
pub mod ordering;
pub mod queue;
pub mod records;
pub mod retention;
pub mod revisions;
pub mod verdicts;
