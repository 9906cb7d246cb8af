//! A journal as one SQLite file, whichever database it came from, and the way back.
//!
//! None of this may be called on one of tokio's threads.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use jiff::Timestamp;
use rusqlite::{Connection, OpenFlags};

use super::db::copy::{copy_tables, count};
use super::db::location::Location;
use super::db::sql::{Access, Driver, number, transaction};
use super::tx::Tx;
use crate::model::life::Lifecycles;

/// SQLite keeps part of a database in files with these endings.
const ENDINGS: [&str; 3] = ["-wal", "-shm", ""];

/// Writes the journal as it is at one moment, and returns the number of its jobs. Gateways may be running.
pub fn backup(journal: &Location, file: &Path) -> Result<i64> {
    if let Location::File(path) = journal {
        ensure!(path.is_file(), "there is no journal at {}", path.display());
    }
    let is_backup = "SELECT 1 FROM counters WHERE name = 'backup'";
    ensure!(
        !file.exists() || has_row(file, is_backup),
        "{} is there already, and is no earlier backup. Give another name",
        file.display()
    );
    snapshot(&mut *journal.connect()?, file).with_context(|| format!("cannot write {}", file.display()))
}

fn snapshot(from: &mut dyn Driver, file: &Path) -> Result<i64> {
    let draft = Draft::beside(file)?;
    let mut to = Location::File(draft.0.clone()).connect()?;
    transaction(from, Access::Read, |from, now| {
        transaction(&mut *to, Access::Write, |to, _| {
            copy_tables(from, to)?;
            to.execute("DELETE FROM counters WHERE name = 'backup'", &[])?;
            to.execute("INSERT INTO counters (name, value) VALUES ('backup', ?1)", &[&now])?;
            Ok(())
        })
    })?;
    let jobs = count(&mut *to, "jobs")?;
    // This leaves one file, which can be read where nothing can be written.
    to.script("PRAGMA journal_mode = DELETE")?;
    drop(to);
    draft.rename(file)?;
    Ok(jobs)
}

/// A copy of a backup, which becomes the journal once it has been brought up to date with the folders.
pub struct Restoration {
    driver: Box<dyn Driver>,
    draft: Draft,
    lifecycles: Lifecycles,
}

impl Restoration {
    /// `journal_file` is where the journal is unless it is in PostgreSQL. The backup itself is never changed.
    pub fn begin(backup: &Path, journal_file: &Path, lifecycles: Lifecycles) -> Result<Self> {
        let name = backup.display();
        fs::metadata(backup).with_context(|| format!("cannot read {name}"))?;
        ensure!(has_row(backup, "SELECT 1 FROM migrations"), "{name} is no backup of a journal");
        let draft = Draft::beside(journal_file)?;
        let target = draft.0.to_str().context("the name of `state-dir` is not valid text")?;
        // Unlike a copy of the file, this reads every row, and what a plain copy of `state-dir` has in its log.
        Connection::open_with_flags(backup, OpenFlags::SQLITE_OPEN_READ_ONLY)?
            .execute("VACUUM INTO ?1", [target])
            .with_context(|| format!("{name} is damaged, or cannot be copied to {target}"))?;
        Ok(Self { driver: Location::File(draft.0.clone()).connect()?, draft, lifecycles })
    }

    pub fn write<T>(&mut self, work: impl FnOnce(&mut Tx<'_>) -> Result<T>) -> Result<T> {
        let mut value = None;
        transaction(&mut *self.driver, Access::Write, |driver, now| {
            let mut topics = BTreeSet::new();
            let mut tx = Tx::new(driver, now, None, self.lifecycles, &mut topics);
            value = Some(work(&mut tx)?);
            tx.mark_finished_jobs()
        })?;
        value.context("the transaction did not run")
    }

    /// Replaces `journal`. Returns where the one that was there has been put, if there was one.
    pub fn finish(mut self, journal: &Location, journal_file: &Path) -> Result<Option<PathBuf>> {
        self.driver
            .script("DELETE FROM counters WHERE name = 'backup'; DELETE FROM nodes; DELETE FROM roles")?;
        // Some records have been moved to other jobs.
        self.driver.script("DELETE FROM search_blocks")?;
        let time = Timestamp::now().strftime("%Y%m%dT%H%M%S%.3f");
        let aside = journal_file.with_file_name(format!("journal.replaced-{time}.sqlite"));
        if let Location::File(path) = journal {
            self.driver.script("PRAGMA journal_mode = DELETE")?;
            drop(self.driver);
            // It may be damaged, so it is not opened.
            let was_there = path.exists();
            let replaced = move_database(path, &aside).and_then(|()| self.draft.rename(path));
            // On Windows any program that has one of these files open stops its rename. The journal must not be
            // left missing, or parted from its log.
            let is_in_pieces = was_there && !(aside.exists() && path.exists());
            if replaced.is_err() && is_in_pieces {
                move_database(&aside, path)?;
            }
            replaced.with_context(|| format!("cannot replace {}", path.display()))?;
            return Ok(was_there.then_some(aside));
        }

        let mut server = journal.connect()?;
        let was_there = count(&mut *server, "jobs")? > 0;
        if was_there {
            snapshot(&mut *server, &aside)?;
        }
        transaction(&mut *self.driver, Access::Read, |from, _| {
            transaction(&mut *server, Access::Write, |to, now| {
                to.execute("DELETE FROM nodes WHERE expires_at < ?1", &[&now])?;
                ensure!(count(to, "nodes")? == 0, "a gateway is working on the journal. Stop it first");
                // Node ids go on from where they were, so that a gateway that was frozen is not taken for a new one.
                let last_node =
                    number(to, "SELECT COALESCE(MAX(value), 0) FROM counters WHERE name = 'node'")?;
                copy_tables(from, to)?;
                to.script("DELETE FROM roles")?;
                Tx::new(to, now, None, self.lifecycles, &mut BTreeSet::new()).raise_counter("node", last_node)
            })
        })?;
        Ok(was_there.then_some(aside))
    }
}

/// A database under a hidden name, which is removed unless it is renamed.
struct Draft(PathBuf);

impl Draft {
    fn beside(file: &Path) -> Result<Self> {
        let name = file.file_name().context("it names no file")?.display();
        let draft =
            Self(std::path::absolute(file.with_file_name(format!(".{name}.{}.tmp", fastrand::u32(..))))?);
        let mut options = File::options();
        // It holds every customer's data.
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o640);
        options.write(true).create_new(true).open(&draft.0)?;
        Ok(draft)
    }

    fn rename(self, to: &Path) -> Result<()> {
        File::options().write(true).open(&self.0)?.sync_all()?;
        fs::rename(&self.0, to)?;
        #[cfg(unix)]
        File::open(self.0.parent().context("it has no folder")?)?.sync_all()?;
        // There, syncing a file makes its name durable too.
        #[cfg(windows)]
        File::options().write(true).open(to)?.sync_all()?;
        Ok(())
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        for ending in ENDINGS {
            _ = fs::remove_file(with_ending(&self.0, ending));
        }
    }
}

fn move_database(from: &Path, to: &Path) -> Result<()> {
    for ending in ENDINGS {
        unless_missing(fs::rename(with_ending(from, ending), with_ending(to, ending)))?;
    }
    Ok(())
}

fn has_row(file: &Path, sql: &str) -> bool {
    let opened = Connection::open_with_flags(file, OpenFlags::SQLITE_OPEN_READ_ONLY);
    opened.and_then(|database| database.query_row(sql, [], |_| Ok(()))).is_ok()
}

fn with_ending(path: &Path, ending: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(ending);
    name.into()
}

fn unless_missing(result: std::io::Result<()>) -> std::io::Result<()> {
    match result {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        other => other,
    }
}
