//! SQLite and PostgreSQL behind one small driver, so that one SQL text serves both.

pub mod copy;
pub mod location;
mod migrate;
mod pipeline;
pub mod postgres;
pub mod sql;
mod sqlite;
