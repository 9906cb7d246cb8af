//! The journal's database: one for each test, on the PostgreSQL server that `BORDERDROP_TEST_POSTGRES` names.

use postgres::{Client, NoTls};
use rusqlite::{Connection, OpenFlags};

use crate::rig::Rig;

pub struct Database {
    server: String,
    name: String,
    pub url: String,
}

impl Database {
    /// The variable is such as `postgres://postgres@127.0.0.1:5432`, for a user who may create databases.
    pub fn from_environment() -> Option<Self> {
        std::env::var("BORDERDROP_TEST_POSTGRES").ok().map(|server| Self::on(&server))
    }

    pub fn on(server: &str) -> Self {
        let name = format!("test_{}", uuid::Uuid::new_v4().simple());
        execute(&format!("{server}/postgres"), &format!("CREATE DATABASE {name}")).unwrap();
        Self { server: server.to_owned(), url: format!("{server}/{name}"), name }
    }

    /// A process that has just died may have left a session that has not yet ended.
    pub fn expire_leases(&self) {
        let sessions = "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity
                        WHERE datname = current_database() AND application_name = 'borderdrop'";
        execute(&self.url, sessions).unwrap();
        // A gateway that died at its very start has made no tables.
        _ = execute(&self.url, "UPDATE nodes SET expires_at = 0");
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        _ = execute(
            &format!("{}/postgres", self.server),
            &format!("DROP DATABASE {} WITH (FORCE)", self.name),
        );
    }
}

impl Rig {
    /// Runs a statement on the journal while no gateway does, to stand in for the passing of time.
    pub fn age_journal(&self, sql: &str) {
        match &self.database {
            Some(database) => Client::connect(&database.url, NoTls).unwrap().batch_execute(sql).unwrap(),
            None => Connection::open(self.path("state/journal.sqlite")).unwrap().execute_batch(sql).unwrap(),
        }
    }

    /// Reads the journal, in whichever database it is. Every column must be text, and a null comes as `NULL`.
    pub fn query_journal(&self, sql: &str) -> Vec<Vec<String>> {
        let or_null = |value: Option<String>| value.unwrap_or_else(|| "NULL".to_owned());
        if let Some(database) = &self.database {
            let mut client = Client::connect(&database.url, NoTls).unwrap();
            let cells = |row: &postgres::Row| (0..row.len()).map(|at| or_null(row.get(at))).collect();
            return client.query(sql, &[]).unwrap().iter().map(cells).collect();
        }
        // Read-only, so that the write-ahead log of a killed gateway is left for the next one to recover.
        let path = self.path("state/journal.sqlite");
        let connection = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY).unwrap();
        let mut statement = connection.prepare(sql).unwrap();
        let width = statement.column_count();
        let rows = statement.query_map([], |row| (0..width).map(|at| row.get(at).map(or_null)).collect());
        rows.unwrap().map(Result::unwrap).collect()
    }

    /// The time from which a service's rate limit has a turn free. It is `None` before the first call.
    pub fn next_free_turn(&self, service: &str) -> Option<jiff::Timestamp> {
        let sql = format!("SELECT CAST(value AS TEXT) FROM counters WHERE name = 'pace {service}'");
        let microseconds = self.query_journal(&sql).first()?[0].parse().unwrap();
        Some(jiff::Timestamp::from_microsecond(microseconds).unwrap())
    }
}

fn execute(url: &str, sql: &str) -> Result<(), postgres::Error> {
    Client::connect(url, NoTls)?.batch_execute(sql)
}
