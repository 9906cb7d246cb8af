//! The little that the journal needs of a database, and Rust values as its two column types.

use std::borrow::Cow;

use anyhow::{Context, Result, anyhow, bail};
use jiff::Timestamp;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::journal::Tx;
use crate::journal::store::incidents::IncidentKind;
use crate::journal::store::records::{RecordId, State};
use crate::model::job::Folder;
use crate::model::job_id::JobId;
use crate::model::record::DocumentId;
use crate::model::status::{Environment, JobStatus, Status};

/// Statements number their parameters `?1`, `?2`, ...
pub trait Driver: Send {
    /// Returns the time on the database's clock.
    fn begin(&mut self, access: Access) -> Result<Timestamp>;
    fn commit(&mut self) -> Result<()>;
    /// Several statements without parameters.
    fn script(&mut self, sql: &str) -> Result<()>;
    /// Returns the number of rows changed.
    fn execute(&mut self, sql: &str, params: &[&dyn Param]) -> Result<u64>;
    fn query(&mut self, sql: &str, params: &[&dyn Param], each: &mut EachRow<'_>) -> Result<()>;
}

/// The connection broke during a commit, so nobody knows whether it took effect.
#[derive(Debug, thiserror::Error)]
#[error("a commit is in doubt")]
pub struct InDoubt;

pub type EachRow<'a> = dyn FnMut(&mut Row<'_>) -> Result<()> + 'a;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Access {
    Read,
    /// Excludes every other writer until the transaction ends.
    Write,
}

pub fn transaction(
    driver: &mut dyn Driver,
    access: Access,
    work: impl FnOnce(&mut dyn Driver, Timestamp) -> Result<()>,
) -> Result<()> {
    let now = driver.begin(access)?;
    let committed = work(driver, now).and_then(|()| driver.commit());
    if committed.is_err() {
        // The database may have rolled back by itself; the first error is the one that explains.
        drop(driver.script("ROLLBACK"));
    }
    committed
}

impl Tx<'_> {
    pub(in crate::journal) fn execute(&mut self, sql: &'static str, params: &[&dyn Param]) -> Result<u64> {
        self.driver.execute(sql, params)
    }

    pub(in crate::journal) fn all<T>(
        &mut self,
        sql: &'static str,
        params: &[&dyn Param],
        mut read: impl FnMut(&mut Row<'_>) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut found = Vec::new();
        self.driver.query(sql, params, &mut |row| read(row).map(|value| found.push(value)))?;
        Ok(found)
    }

    /// For a statement that yields at most one row.
    pub(in crate::journal) fn maybe<T>(
        &mut self,
        sql: &'static str,
        params: &[&dyn Param],
        read: impl FnMut(&mut Row<'_>) -> Result<T>,
    ) -> Result<Option<T>> {
        Ok(self.all(sql, params, read)?.pop())
    }

    /// For a statement that yields one row of one column.
    pub(in crate::journal) fn value<T: Column>(
        &mut self,
        sql: &'static str,
        params: &[&dyn Param],
    ) -> Result<T> {
        self.maybe(sql, params, |row| row.get())?.context("the journal lacks a row that it should have")
    }

    pub(in crate::journal) fn exists(&mut self, sql: &'static str, params: &[&dyn Param]) -> Result<bool> {
        Ok(self.maybe(sql, params, |_| Ok(()))?.is_some())
    }
}

#[derive(Debug)]
pub enum Value<'a> {
    Null,
    Int(i64),
    Text(Cow<'a, str>),
}

/// A row's columns, taken from left to right.
pub struct Row<'a>(pub std::vec::IntoIter<Value<'a>>);

impl Row<'_> {
    pub fn get<T: Column>(&mut self) -> Result<T> {
        T::read(self.0.next().context("a journal row has too few columns")?)
    }

    /// NULL is the default value.
    pub fn json<T: DeserializeOwned + Default>(&mut self) -> Result<T> {
        Ok(self.get::<Option<Json<T>>>()?.map(|json| json.0).unwrap_or_default())
    }
}

pub trait Param {
    fn value(&self) -> Value<'_>;
}

pub trait Column: Sized {
    fn read(value: Value<'_>) -> Result<Self>;
}

impl Param for Value<'_> {
    fn value(&self) -> Value<'_> {
        match self {
            Self::Null => Value::Null,
            Self::Int(number) => Value::Int(*number),
            Self::Text(it) => text(it),
        }
    }
}

impl Param for &str {
    fn value(&self) -> Value<'_> {
        text(self)
    }
}

impl Param for String {
    fn value(&self) -> Value<'_> {
        text(self)
    }
}

/// Not every database can hold a NUL in text.
fn text(text: &str) -> Value<'_> {
    Value::Text(if text.contains('\0') { text.replace('\0', "\u{fffd}").into() } else { text.into() })
}

impl Column for String {
    fn read(value: Value<'_>) -> Result<Self> {
        match value {
            Value::Text(text) => Ok(text.into_owned()),
            other => bail!("the journal has {other:?} where text belongs"),
        }
    }
}

impl<T: Param> Param for Option<T> {
    fn value(&self) -> Value<'_> {
        self.as_ref().map_or(Value::Null, Param::value)
    }
}

impl<T: Column> Column for Option<T> {
    fn read(value: Value<'_>) -> Result<Self> {
        match value {
            Value::Null => Ok(None),
            value => T::read(value).map(Some),
        }
    }
}

pub struct Json<T>(pub T);

impl<T: Serialize> Param for Json<T> {
    fn value(&self) -> Value<'_> {
        Value::Text(serde_json::to_string(&self.0).expect("journal values are plain data").into())
    }
}

impl<T: DeserializeOwned> Column for Json<T> {
    fn read(value: Value<'_>) -> Result<Self> {
        Ok(Self(serde_json::from_str(&String::read(value)?)?))
    }
}

macro_rules! as_number {
    ($($type:ty: $write:expr, $read:expr;)+) => {$(
        impl Param for $type {
            fn value(&self) -> Value<'_> {
                Value::Int($write(*self))
            }
        }

        impl Column for $type {
            fn read(value: Value<'_>) -> Result<Self> {
                let read: fn(i64) -> Option<Self> = $read;
                let number = if let Value::Int(number) = value { read(number) } else { None };
                number.with_context(|| format!("the journal has {value:?} where a {} belongs", stringify!($type)))
            }
        }
    )+};
}

as_number! {
    i64: std::convert::identity, Some;
    u32: i64::from, |number| number.try_into().ok();
    bool: i64::from, |number| Some(number != 0);
    Timestamp: |time: Timestamp| time.as_millisecond(), |number| Timestamp::from_millisecond(number).ok();
    RecordId: |id: RecordId| id.0, |number| Some(RecordId(number));
    DocumentId: |id: DocumentId| id.0.into(), |number| number.try_into().ok().map(DocumentId);
}

macro_rules! as_word {
    ($($type:ty),+) => {$(
        impl Param for $type {
            fn value(&self) -> Value<'_> {
                Value::Text(self.to_string().into())
            }
        }

        impl Column for $type {
            fn read(value: Value<'_>) -> Result<Self> {
                String::read(value)?.parse().map_err(|error| anyhow!("in the journal, {error}"))
            }
        }
    )+};
}

as_word!(JobId, Status, JobStatus, State, Environment, Folder, IncidentKind);
