//! One caller's part of a transaction: [`ReadTx`] can only read, and [`Tx`] can also write.
//!
//! Statements are `&'static str`, so no input can end up in SQL text.

use std::collections::BTreeSet;
use std::ops::{Deref, DerefMut};

use anyhow::{Context, Result, ensure};
use jiff::Timestamp;

use super::db::sql::{self, Column, Driver, Param, Row};
use crate::model::job_id::JobId;
use crate::model::life::Lifecycles;

/// A change on a route that a worker may be waiting for. It only wakes the worker early: workers also poll, because
/// other processes write too.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Topic {
    Queued(String),
    RevisionDue(String),
    Published(String),
    /// A correction has been made in the console.
    Submitted(String),
}

pub struct ReadTx<'a> {
    driver: &'a mut dyn Driver,
    /// On the database's clock, which is the only one that several gateways share.
    pub now: Timestamp,
}

/// It has all the methods of [`ReadTx`] too.
pub struct Tx<'a> {
    read: ReadTx<'a>,
    /// The node on whose behalf it runs.
    pub(super) node: Option<&'a str>,
    pub(super) lifecycles: Lifecycles,
    /// The jobs whose records it has changed.
    pub(super) changed: BTreeSet<JobId>,
    /// Whether it has changed any row.
    pub(super) has_written: bool,
    topics: &'a mut BTreeSet<Topic>,
}

impl<'a> ReadTx<'a> {
    pub(super) fn new(driver: &'a mut dyn Driver, now: Timestamp) -> Self {
        Self { driver, now }
    }

    pub(super) fn all<T>(
        &mut self,
        sql: &'static str,
        params: &[&dyn Param],
        read: impl FnMut(&Row<'_>) -> Result<T>,
    ) -> Result<Vec<T>> {
        // A read may share its transaction with writes, so the database alone would not always refuse this.
        ensure!(sql.starts_with("SELECT"), "a read of the journal tried to change it");
        sql::collect(self.driver, sql, params, read)
    }

    /// For a query with at most one row.
    pub(super) fn maybe<T>(
        &mut self,
        sql: &'static str,
        params: &[&dyn Param],
        read: impl FnMut(&Row<'_>) -> Result<T>,
    ) -> Result<Option<T>> {
        Ok(self.all(sql, params, read)?.pop())
    }

    /// For a query with one column.
    pub(super) fn values<T: Column>(&mut self, sql: &'static str, params: &[&dyn Param]) -> Result<Vec<T>> {
        self.all(sql, params, |row| row.only())
    }

    /// For a query with one column and at most one row.
    pub(super) fn maybe_value<T: Column>(
        &mut self,
        sql: &'static str,
        params: &[&dyn Param],
    ) -> Result<Option<T>> {
        Ok(self.values(sql, params)?.pop())
    }

    /// For a query with one column and exactly one row.
    pub(super) fn value<T: Column>(&mut self, sql: &'static str, params: &[&dyn Param]) -> Result<T> {
        self.maybe_value(sql, params)?.context(MISSING_ROW)
    }

    pub(super) fn exists(&mut self, sql: &'static str, params: &[&dyn Param]) -> Result<bool> {
        Ok(self.maybe(sql, params, |_| Ok(()))?.is_some())
    }
}

const MISSING_ROW: &str = "the journal lacks a row that it should have";

impl<'a> Tx<'a> {
    pub(super) fn new(
        driver: &'a mut dyn Driver,
        now: Timestamp,
        node: Option<&'a str>,
        lifecycles: Lifecycles,
        topics: &'a mut BTreeSet<Topic>,
    ) -> Self {
        Self {
            read: ReadTx::new(driver, now),
            node,
            lifecycles,
            changed: BTreeSet::new(),
            has_written: false,
            topics,
        }
    }

    /// Returns the number of rows changed.
    pub(super) fn execute(&mut self, sql: &'static str, params: &[&dyn Param]) -> Result<u64> {
        let changed = self.read.driver.execute(sql, params)?;
        self.has_written |= changed > 0;
        Ok(changed)
    }

    /// For a change whose count is not needed. It does not wait for the database, and its error may come later.
    pub(super) fn send(&mut self, sql: &'static str, params: &[&dyn Param]) -> Result<()> {
        self.has_written = true;
        self.read.driver.send(sql, params, None)
    }

    /// The same for a statement that is put together from constants, and fails unless it changes exactly `rows`.
    pub(super) fn send_built(&mut self, sql: &str, params: &[&dyn Param], rows: usize) -> Result<()> {
        self.has_written = true;
        self.read.driver.send(sql, params, Some(rows.try_into()?))
    }

    /// Waits until everything that was sent has succeeded.
    pub(super) fn flush(&mut self) -> Result<()> {
        self.read.driver.flush()
    }

    /// For a change that is `RETURNING` one column.
    pub(super) fn returning<T: Column>(
        &mut self,
        sql: &'static str,
        params: &[&dyn Param],
    ) -> Result<Vec<T>> {
        self.returning_rows(sql, params, |row| row.only())
    }

    /// For a change that is `RETURNING` several columns.
    pub(super) fn returning_rows<T>(
        &mut self,
        sql: &'static str,
        params: &[&dyn Param],
        read: impl FnMut(&Row<'_>) -> Result<T>,
    ) -> Result<Vec<T>> {
        let values = sql::collect(self.read.driver, sql, params, read)?;
        self.has_written |= !values.is_empty();
        Ok(values)
    }

    /// For a change of exactly one row that is `RETURNING` one column.
    pub(super) fn returning_one<T: Column>(&mut self, sql: &'static str, params: &[&dyn Param]) -> Result<T> {
        self.returning(sql, params)?.pop().context(MISSING_ROW)
    }

    /// Wakes those who wait for `topic`, after the commit.
    pub(super) fn notify(&mut self, topic: Topic) {
        self.topics.insert(topic);
    }
}

impl<'a> Deref for Tx<'a> {
    type Target = ReadTx<'a>;

    fn deref(&self) -> &Self::Target {
        &self.read
    }
}

impl DerefMut for Tx<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.read
    }
}
