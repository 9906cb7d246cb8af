//! SQLite and PostgreSQL behind one driver.

pub mod copy;
pub mod migrate;
pub mod postgres;
pub mod sql;
pub mod sqlite;
