//! The little that the journal needs of a database, and how Rust values map to its two column types.

use std::borrow::Cow;

use anyhow::{Context, Result, bail};
use jiff::{SignedDuration, Timestamp};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::model::job::Folder;
use crate::model::job_id::JobId;
use crate::model::record::DocumentId;
use crate::model::status::{Environment, JobStatus, Status};

/// Statements number their parameters `?1`, `?2`, ... `id IN LIST(?1)` tests against a [`List`].
pub trait Driver: Send {
    /// Returns the time on the database's clock.
    fn begin(&mut self, access: Access) -> Result<Timestamp>;
    fn commit(&mut self) -> Result<()>;
    /// Runs several statements without parameters.
    fn script(&mut self, sql: &str) -> Result<()>;
    /// Returns the number of rows changed.
    fn execute(&mut self, sql: &str, params: &[&dyn Param]) -> Result<u64>;
    fn query(&mut self, sql: &str, params: &[&dyn Param], each: &mut EachRow<'_>) -> Result<()>;

    /// Like `execute`, but it need not wait for the answer. Its error may then come from any later call.
    /// It fails unless it changes exactly `rows`, if that is given.
    fn send(&mut self, sql: &str, params: &[&dyn Param], rows: Option<u64>) -> Result<()> {
        check_rows(sql, rows, self.execute(sql, params)?)
    }

    /// Waits for the answers to everything that has been sent.
    fn flush(&mut self) -> Result<()> {
        Ok(())
    }
}

pub fn check_rows(sql: &str, expected: Option<u64>, changed: u64) -> Result<()> {
    match expected {
        Some(expected) if changed != expected => {
            bail!("{changed} rows changed, and not {expected}, in: {sql}")
        }
        _ => Ok(()),
    }
}

/// The connection broke during a commit, so nobody knows whether it took effect.
#[derive(Debug, thiserror::Error)]
#[error("a commit is in doubt")]
pub struct InDoubt;

pub type EachRow<'a> = dyn FnMut(&Row<'_>) -> Result<()> + 'a;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    /// Excludes every other writer until the transaction ends.
    Write,
    /// Excludes the writers of the same part, and those of the whole.
    WritePart(&'static str),
}

pub fn transaction(
    driver: &mut dyn Driver,
    access: Access,
    work: impl FnOnce(&mut dyn Driver, Timestamp) -> Result<()>,
) -> Result<()> {
    let now = driver.begin(access)?.checked_add(clock_offset())?;
    let committed = work(driver, now).and_then(|()| driver.commit());
    if committed.is_err() {
        _ = driver.flush();
        // This fails if the database has rolled back by itself. The first error is the one that explains.
        _ = driver.script("ROLLBACK");
    }
    committed
}

/// Tests step the clock by writing a number of seconds into the file that `BORDERDROP_CLOCK_FILE` names.
#[cfg(debug_assertions)]
fn clock_offset() -> SignedDuration {
    let file = std::env::var_os("BORDERDROP_CLOCK_FILE");
    let seconds = file.and_then(|file| std::fs::read_to_string(file).ok()?.trim().parse().ok());
    SignedDuration::from_secs(seconds.unwrap_or(0))
}

#[cfg(not(debug_assertions))]
fn clock_offset() -> SignedDuration {
    SignedDuration::ZERO
}

/// Runs a statement, and makes a value of each row.
pub fn collect<T>(
    driver: &mut dyn Driver,
    sql: &str,
    params: &[&dyn Param],
    mut read: impl FnMut(&Row<'_>) -> Result<T>,
) -> Result<Vec<T>> {
    let mut found = Vec::new();
    driver.query(sql, params, &mut |row| {
        found.push(read(row)?);
        Ok(())
    })?;
    Ok(found)
}

/// Runs a query whose result is one number.
pub fn number(driver: &mut dyn Driver, sql: &str) -> Result<i64> {
    collect(driver, sql, &[], |row| row.only())?.pop().context("the journal gave no number")
}

#[derive(Debug)]
pub enum Value<'a> {
    Null,
    Int(i64),
    Text(Cow<'a, str>),
    /// Only as a parameter.
    List(Vec<Value<'a>>),
}

/// One row of a result. A column that is an expression needs an `AS` to be found by name.
pub struct Row<'a> {
    pub names: &'a [String],
    pub values: Vec<Value<'a>>,
}

impl Row<'_> {
    pub fn get<T: Column>(&self, name: &str) -> Result<T> {
        T::read(self.value(name)?)
    }

    /// Unlike [`Self::get`], it does not copy.
    pub fn text(&self, name: &str) -> Result<&str> {
        self.value(name)?.as_text()
    }

    fn value(&self, name: &str) -> Result<&Value<'_>> {
        let index = self.names.iter().position(|column| column == name);
        let value = index.and_then(|index| self.values.get(index));
        value.with_context(|| format!("a journal row has no column {name}"))
    }

    /// NULL gives the default value.
    pub fn json<T: DeserializeOwned + Default>(&self, name: &str) -> Result<T> {
        let json: Option<Json<T>> = self.get(name)?;
        Ok(json.map(|json| json.0).unwrap_or_default())
    }

    /// The value of a row that has just one column.
    pub fn only<T: Column>(&self) -> Result<T> {
        match self.values.as_slice() {
            [value] => T::read(value),
            values => bail!("a journal row has {} columns where one belongs", values.len()),
        }
    }
}

/// A value that can be bound to a statement.
pub trait Param {
    fn value(&self) -> Value<'_>;
}

/// A value that can be read from a row.
pub trait Column: Sized {
    fn read(value: &Value<'_>) -> Result<Self>;
}

impl Value<'_> {
    /// Not every database can hold a NUL in text, so it is replaced.
    fn of_text(text: &str) -> Value<'_> {
        Value::Text(if text.contains('\0') { text.replace('\0', "\u{fffd}").into() } else { text.into() })
    }

    pub fn into_owned(self) -> Value<'static> {
        match self {
            Self::Null => Value::Null,
            Self::Int(number) => Value::Int(number),
            Self::Text(text) => Value::Text(text.into_owned().into()),
            Self::List(values) => Value::List(values.into_iter().map(Value::into_owned).collect()),
        }
    }

    pub fn as_text(&self) -> Result<&str> {
        match self {
            Self::Text(text) => Ok(text),
            other => bail!("the journal has {other:?} where text belongs"),
        }
    }
}

impl Param for Value<'_> {
    fn value(&self) -> Value<'_> {
        match self {
            Self::Null => Value::Null,
            Self::Int(number) => Value::Int(*number),
            Self::Text(text) => Value::of_text(text),
            Self::List(values) => Value::List(values.iter().map(Param::value).collect()),
        }
    }
}

impl Param for &str {
    fn value(&self) -> Value<'_> {
        Value::of_text(self)
    }
}

impl Param for String {
    fn value(&self) -> Value<'_> {
        Value::of_text(self)
    }
}

impl Column for String {
    fn read(value: &Value<'_>) -> Result<Self> {
        Ok(value.as_text()?.to_owned())
    }
}

impl<T: Param> Param for Option<T> {
    fn value(&self) -> Value<'_> {
        self.as_ref().map_or(Value::Null, Param::value)
    }
}

impl<T: Column> Column for Option<T> {
    fn read(value: &Value<'_>) -> Result<Self> {
        match value {
            Value::Null => Ok(None),
            value => Ok(Some(T::read(value)?)),
        }
    }
}

/// The parameter of `IN LIST(...)`, which lets one statement do for many rows.
pub struct List<'a, T>(pub &'a [T]);

impl<T: Param> Param for List<'_, T> {
    fn value(&self) -> Value<'_> {
        Value::List(self.0.iter().map(Param::value).collect())
    }
}

pub struct Json<T>(pub T);

impl<T: Serialize> Param for Json<T> {
    fn value(&self) -> Value<'_> {
        Value::Text(serde_json::to_string(&self.0).expect("journal values are plain data").into())
    }
}

impl<T: DeserializeOwned> Column for Json<T> {
    fn read(value: &Value<'_>) -> Result<Self> {
        Ok(Self(serde_json::from_str(value.as_text()?)?))
    }
}

/// Stores each type as a number, given a function to one and a function from one.
macro_rules! stored_as_number {
    ($($type:ty: $write:expr, $read:expr;)+) => {$(
        impl Param for $type {
            fn value(&self) -> Value<'_> {
                Value::Int($write(*self))
            }
        }

        impl Column for $type {
            fn read(value: &Value<'_>) -> Result<Self> {
                let read: fn(i64) -> Option<Self> = $read;
                let number = if let Value::Int(number) = value { read(*number) } else { None };
                number.with_context(|| format!("the journal has {value:?} where a {} belongs", stringify!($type)))
            }
        }
    )+};
}

stored_as_number! {
    i64: std::convert::identity, Some;
    u32: i64::from, |number| number.try_into().ok();
    bool: i64::from, |number| Some(number != 0);
    Timestamp: |time: Timestamp| time.as_millisecond(), |number| Timestamp::from_millisecond(number).ok();
    DocumentId: |id: DocumentId| id.0.into(), |number| number.try_into().ok().map(DocumentId);
}

/// Stores each type as text, through `Display` and `FromStr`.
macro_rules! stored_as_text {
    ($($type:ty),+) => {$(
        impl $crate::journal::db::sql::Param for $type {
            fn value(&self) -> $crate::journal::db::sql::Value<'_> {
                $crate::journal::db::sql::Value::Text(self.to_string().into())
            }
        }

        impl $crate::journal::db::sql::Column for $type {
            fn read(value: &$crate::journal::db::sql::Value<'_>) -> anyhow::Result<Self> {
                value.as_text()?.parse().map_err(|error| anyhow::anyhow!("in the journal, {error}"))
            }
        }
    )+};
}
pub(in crate::journal) use stored_as_text;

stored_as_text!(JobId, Status, JobStatus, Environment, Folder);
