//! Where a journal is, and how it is opened.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::migrate;
use super::postgres::{Postgres, Server};
use super::sql::Driver;
use super::sqlite::Sqlite;

#[derive(Clone)]
pub enum Location {
    File(PathBuf),
    Server(Box<Server>),
}

impl Location {
    /// `None` for a file, which one gateway has to itself.
    pub fn lease(&self) -> Option<Duration> {
        match self {
            Self::File(_) => None,
            Self::Server(server) => Some(server.lease),
        }
    }

    /// Creates the journal or brings it up to date. It must not be called on one of tokio's threads.
    pub(in crate::journal) fn connect(&self) -> Result<Box<dyn Driver>> {
        self.open_and_migrate().with_context(|| match self {
            Self::File(path) => format!("cannot open the journal {}", path.display()),
            Self::Server(_) => "cannot open the journal in PostgreSQL".to_owned(),
        })
    }

    pub(in crate::journal) fn connect_unchanged(&self) -> Result<Box<dyn Driver>> {
        let mut driver = self.open()?;
        ensure!(migrate::is_current(&mut *driver), "this release has not run on the journal yet");
        Ok(driver)
    }

    fn open_and_migrate(&self) -> Result<Box<dyn Driver>> {
        let mut driver = self.open()?;
        migrate::run(&mut *driver)?;
        Ok(driver)
    }

    fn open(&self) -> Result<Box<dyn Driver>> {
        Ok(match self {
            Self::File(path) => Box::new(Sqlite::open(path)?),
            Self::Server(server) => Box::new(Postgres::connect(server)?),
        })
    }
}
