//! Brings a journal up to this release's format.

use anyhow::{Result, ensure};

use super::sql::{self, Access, Driver, transaction};

/// A released migration is never edited: a change of format is a new one at the end.
const MIGRATIONS: &[&str] = &[
    include_str!("../migrations/0001.sql"),
    include_str!("../migrations/0002.sql"),
    include_str!("../migrations/0003.sql"),
];

pub fn run(driver: &mut dyn Driver) -> Result<()> {
    // The usual case needs no write lock, so `status` answers at once beside a busy gateway.
    if is_current(driver) {
        return Ok(());
    }
    transaction(driver, Access::Write, |driver, _| {
        driver.script("CREATE TABLE IF NOT EXISTS migrations (number BIGINT PRIMARY KEY)")?;
        let found = version(driver)?;
        let known = MIGRATIONS.len();
        ensure!(
            found <= known,
            "it has format {found}, and this release knows up to {known}: upgrade borderdrop"
        );
        for (number, sql) in (1_i64..).zip(MIGRATIONS).skip(found) {
            driver.script(sql)?;
            driver.execute("INSERT INTO migrations (number) VALUES (?1)", &[&number])?;
        }
        Ok(())
    })
}

pub fn is_current(driver: &mut dyn Driver) -> bool {
    version(driver).is_ok_and(|version| version == MIGRATIONS.len())
}

fn version(driver: &mut dyn Driver) -> Result<usize> {
    let version = sql::number(driver, "SELECT COALESCE(MAX(number), 0) FROM migrations")?;
    Ok(version.try_into()?)
}
