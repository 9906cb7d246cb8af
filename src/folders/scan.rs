//! Lists an inbox. Scans are what we rely on, because network shares send no events.

use std::ffi::OsString;
use std::fs::{self, Metadata};
use std::io;
use std::time::SystemTime;

use super::layout::Folders;
use super::{names, system};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Entry {
    pub name: OsString,
    /// `None` for a folder, a link or a special file.
    pub stamp: Option<Stamp>,
}

/// Differs whenever a file has been written to. Its time is only ever compared with others from the same
/// share, never with our clock.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Stamp {
    pub size: u64,
    pub modified: Option<SystemTime>,
}

impl Stamp {
    pub fn of(metadata: &Metadata) -> Option<Self> {
        if !metadata.is_file() {
            return None;
        }
        Some(Self { size: metadata.len(), modified: metadata.modified().ok() })
    }
}

impl Folders {
    pub fn scan(&self) -> io::Result<Vec<Entry>> {
        let mut entries = Vec::new();
        for entry in fs::read_dir(&self.inbox)? {
            let entry = entry?;
            let name = entry.file_name();
            if names::is_hidden_or_system(&name.to_string_lossy()) {
                continue;
            }
            match system::listed_metadata(&entry) {
                Ok(metadata) => entries.push(Entry { name, stamp: Stamp::of(&metadata) }),
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                Err(_) => entries.push(Entry { name, stamp: None }),
            }
        }
        Ok(entries)
    }
}
