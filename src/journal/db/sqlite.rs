//! The journal in one SQLite file.

use std::borrow::Cow;
use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use jiff::Timestamp;
use rusqlite::types::ValueRef;
use rusqlite::{CachedStatement, Connection};

use super::sql::{Access, Driver, EachRow, Param, Row, Value};

pub struct Sqlite(Connection);

impl Sqlite {
    pub fn open(path: &Path) -> Result<Self> {
        if let Some(folder) = path.parent() {
            std::fs::create_dir_all(folder)?;
        }
        let connection = Connection::open(path)?;
        connection.busy_timeout(Duration::from_secs(60))?;
        connection.set_prepared_statement_cache_capacity(256);
        // FULL syncs the log at every commit. With NORMAL, a power cut could undo the note that a call went out.
        connection.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")?;
        // Each caller has a savepoint, whose undo log would otherwise be a temporary file.
        connection.execute_batch("PRAGMA temp_store = MEMORY; PRAGMA cache_size = -8192;")?;
        Ok(Self(connection))
    }

    fn bound(&self, sql: &str, params: &[&dyn Param]) -> Result<CachedStatement<'_>> {
        let mut statement = self.0.prepare_cached(&with_lists(sql))?;
        for (number, param) in (1_usize..).zip(params) {
            let value = param.value();
            let json;
            let value = match &value {
                Value::Null => ValueRef::Null,
                Value::Int(number) => ValueRef::Integer(*number),
                Value::Text(text) => ValueRef::Text(text.as_bytes()),
                Value::List(_) => {
                    json = to_json(&value).to_string();
                    ValueRef::Text(json.as_bytes())
                }
            };
            statement.raw_bind_parameter(number, value)?;
        }
        Ok(statement)
    }
}

/// A list is bound as a JSON array.
fn with_lists(sql: &str) -> Cow<'_, str> {
    match sql.split_once("IN LIST(") {
        Some((before, after)) => {
            let after = after.replacen(')', "))", 1);
            format!("{before}IN (SELECT value FROM json_each({}", with_lists(&after)).into()
        }
        None => sql.into(),
    }
}

fn to_json(value: &Value<'_>) -> serde_json::Value {
    match value {
        Value::Null => serde_json::Value::Null,
        Value::Int(number) => (*number).into(),
        Value::Text(text) => text.as_ref().into(),
        Value::List(values) => values.iter().map(to_json).collect(),
    }
}

impl Driver for Sqlite {
    fn begin(&mut self, access: Access) -> Result<Timestamp> {
        let sql = match access {
            Access::Read => "BEGIN",
            Access::Write | Access::WritePart(_) => "BEGIN IMMEDIATE",
        };
        self.execute(sql, &[])?;
        Ok(Timestamp::now())
    }

    fn commit(&mut self) -> Result<()> {
        self.execute("COMMIT", &[])?;
        Ok(())
    }

    fn script(&mut self, sql: &str) -> Result<()> {
        // Only with this spelling does the key become the rowid, which saves an index.
        Ok(self.0.execute_batch(&sql.replace("BIGINT PRIMARY KEY", "INTEGER PRIMARY KEY"))?)
    }

    fn execute(&mut self, sql: &str, params: &[&dyn Param]) -> Result<u64> {
        Ok(self.bound(sql, params)?.raw_execute()? as u64)
    }

    fn query(&mut self, sql: &str, params: &[&dyn Param], each: &mut EachRow<'_>) -> Result<()> {
        let mut statement = self.bound(sql, params)?;
        let mut rows = statement.raw_query();
        // Many queries find no row, so the names are fetched only with the first.
        let mut names: Vec<String> = Vec::new();
        while let Some(row) = rows.next()? {
            if names.is_empty() {
                names = row.as_ref().column_names().map(str::to_owned).collect();
            }
            let mut values = Vec::with_capacity(names.len());
            for index in 0..names.len() {
                values.push(match row.get_ref(index)? {
                    ValueRef::Null => Value::Null,
                    ValueRef::Integer(number) => Value::Int(number),
                    other => Value::Text(other.as_str()?.into()),
                });
            }
            each(&Row { names: &names, values })?;
        }
        Ok(())
    }
}
