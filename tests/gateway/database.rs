//! A database of its own for each test, on the PostgreSQL server that `BORDERDROP_TEST_POSTGRES` names.

use postgres::{Client, NoTls};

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

fn execute(url: &str, sql: &str) -> Result<(), postgres::Error> {
    Client::connect(url, NoTls)?.batch_execute(sql)
}
