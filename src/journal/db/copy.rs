//! Moves a journal from its file into PostgreSQL.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::location::Location;
use super::postgres::Server;
use super::sql::{self, Access, Driver, Param, transaction};

/// Not the nodes and their roles, because all gateways have stopped, and not the migrations, which both sides have had.
const TABLES: &[&str] = &[
    "counters",
    "routes",
    "doubts",
    "jobs",
    "files",
    "records",
    "corrections",
    "submissions",
    "papers",
    "slices",
    "sealed_files",
    "interchanges",
    "events",
    "troubles",
    "scans",
    "alerts",
    "channels",
    "route_calls",
    "outages",
    "pauses",
    "waiting_results",
    "archived_originals",
    "stopwatches",
    "clock_steps",
    "pending_acks",
];

pub struct Copied {
    pub jobs: i64,
    /// The file is renamed, so that no gateway goes on using it.
    pub renamed_to: PathBuf,
}

/// It is all or nothing, and must not be called on one of tokio's threads.
pub fn copy(file: &Path, server: &Server) -> Result<Copied> {
    ensure!(file.is_file(), "there is no journal at {}", file.display());
    let mut from = Location::File(file.to_owned()).connect()?;
    let mut to = Location::Server(Box::new(server.clone())).connect()?;
    transaction(&mut *from, Access::Write, |from, _| {
        transaction(&mut *to, Access::Write, |to, _| {
            ensure!(
                count(to, "jobs")? == 0,
                "the journal in PostgreSQL has jobs already. Copy into an empty database"
            );
            ensure!(
                count(to, "nodes")? == 0,
                "a gateway is working on the journal in PostgreSQL. Stop it first"
            );
            copy_tables(from, to)
        })
    })?;
    let jobs = count(&mut *to, "jobs")?;
    // Closing the last connection folds the write-ahead log into the file.
    drop(from);
    let aside = file.with_extension("sqlite.copied");
    std::fs::rename(file, &aside)
        .with_context(|| format!("the copy is whole, but {} cannot be renamed", file.display()))?;
    Ok(Copied { jobs, renamed_to: aside })
}

pub fn copy_tables(from: &mut dyn Driver, to: &mut dyn Driver) -> Result<()> {
    // The summaries are not worth copying: a gateway makes them again.
    to.execute("DELETE FROM search_blocks", &[])?;
    for table in TABLES {
        copy_table(from, to, table).with_context(|| format!("cannot copy {table}"))?;
    }
    Ok(())
}

/// Both sides have had the same migrations, so their columns are in the same order.
fn copy_table(from: &mut dyn Driver, to: &mut dyn Driver, table: &str) -> Result<()> {
    to.execute(&format!("DELETE FROM {table}"), &[])?;
    from.query(&format!("SELECT * FROM {table}"), &[], &mut |row| {
        let values = &row.values;
        let places: Vec<String> = (1..=values.len()).map(|number| format!("?{number}")).collect();
        let params: Vec<&dyn Param> = values.iter().map(|value| value as _).collect();
        to.execute(&format!("INSERT INTO {table} VALUES ({})", places.join(", ")), &params)?;
        Ok(())
    })?;
    ensure!(count(from, table)? == count(to, table)?, "the copy has another number of rows");
    Ok(())
}

pub fn count(driver: &mut dyn Driver, table: &str) -> Result<i64> {
    sql::number(driver, &format!("SELECT COUNT(*) FROM {table}"))
}
