//! Finds the file that brings the whole process down, by running out of memory or stack, each time it is read.
//!
//! A note in the state folder names the job being read. It needs no sync: only our own death must leave it there.

use std::fs::{self, File};
use std::io::{Seek, Write};
use std::path::Path;

use anyhow::{Context, Result};

use crate::model::job_id::JobId;

/// The crashes after which a file is set aside unread.
const CRASHES: u8 = 2;

/// A job id, a blank and a digit.
const WIDTH: usize = 15;

pub struct PoisonFileGuard {
    note: File,
    /// The job that was being read when we last died, and how often that has happened.
    suspect: Option<(JobId, u8)>,
}

impl PoisonFileGuard {
    pub fn open(state_dir: &Path, route: &str) -> Result<Self> {
        let path = state_dir.join(format!("reading-{route}"));
        let left = fs::read_to_string(&path).unwrap_or_default();
        let suspect =
            left.split_once(' ').and_then(|(job, crashes)| Some((job.parse().ok()?, crashes.parse().ok()?)));
        let note = File::options().write(true).create(true).truncate(false).open(&path);
        Ok(Self { note: note.with_context(|| format!("cannot write {}", path.display()))?, suspect })
    }

    pub fn is_guilty(&self, job: JobId) -> bool {
        self.suspect.is_some_and(|(suspect, crashes)| suspect == job && crashes >= CRASHES)
    }

    /// Runs `read` with the note naming `job`. The note only helps, so a failure to write it stops nothing.
    pub fn watch<T>(&self, job: JobId, read: impl FnOnce() -> T) -> T {
        let write = |entry: Option<(JobId, u8)>| {
            let text = entry.map(|(job, crashes)| format!("{job} {crashes}")).unwrap_or_default();
            _ = (&self.note)
                .rewind()
                .and_then(|()| (&self.note).write_all(format!("{text:WIDTH$}").as_bytes()));
        };
        let (own, other) = (self.suspect.filter(|it| it.0 == job), self.suspect.filter(|it| it.0 != job));
        write(Some((job, own.map_or(0, |(_, crashes)| crashes).min(CRASHES) + 1)));
        let value = read();
        write(other);
        value
    }
}
