//! Finds a poison file: one that kills the process each time it is read, by exhausting memory or the stack.
//!
//! A note in the state folder names the job being read. It needs no sync, as it only has to survive our own crash.

use std::fs::{self, File};
use std::io::{Seek, Write};
use std::path::Path;

use anyhow::{Context, Result};

use crate::model::job_id::JobId;

/// After this many crashes a file is set aside unread.
const MAX_CRASHES: u8 = 2;

/// A job id, a space and a digit. Every note is padded to this, so that it overwrites the one before.
const NOTE_WIDTH: usize = 15;

pub struct PoisonFileGuard {
    note: File,
    /// The job that was being read when the process last died.
    suspect: Option<Suspect>,
}

#[derive(Clone, Copy)]
struct Suspect {
    job: JobId,
    crashes: u8,
}

impl Suspect {
    fn parse(note: &str) -> Option<Self> {
        let (job, crashes) = note.split_once(' ')?;
        Some(Self { job: job.parse().ok()?, crashes: crashes.parse().ok()? })
    }
}

impl PoisonFileGuard {
    pub fn open(state_dir: &Path, route: &str) -> Result<Self> {
        let path = state_dir.join(format!("reading-{route}"));
        let suspect = Suspect::parse(&fs::read_to_string(&path).unwrap_or_default());
        let note = File::options()
            .write(true)
            .create(true)
            .truncate(false)
            .open(&path)
            .with_context(|| format!("cannot write {}", path.display()))?;
        Ok(Self { note, suspect })
    }

    pub fn is_poison(&self, job: JobId) -> bool {
        self.suspect.is_some_and(|suspect| suspect.job == job && suspect.crashes >= MAX_CRASHES)
    }

    /// Runs `read` while the note names `job`.
    pub fn guard<T>(&self, job: JobId, read: impl FnOnce() -> T) -> T {
        let earlier_crashes = match self.suspect {
            Some(suspect) if suspect.job == job => suspect.crashes.min(MAX_CRASHES),
            _ => 0,
        };
        self.write_note(Some(Suspect { job, crashes: earlier_crashes + 1 }));
        let value = read();
        // This job is cleared. Any other suspect still is one.
        self.write_note(self.suspect.filter(|suspect| suspect.job != job));
        value
    }

    /// The note is only a safety net, so a failure to write it is ignored.
    fn write_note(&self, suspect: Option<Suspect>) {
        let text = match suspect {
            Some(Suspect { job, crashes }) => format!("{job} {crashes}"),
            None => String::new(),
        };
        let mut note = &self.note;
        if note.rewind().is_ok() {
            _ = note.write_all(format!("{text:NOTE_WIDTH$}").as_bytes());
        }
    }
}
