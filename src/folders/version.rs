//! Tells whether a file that stays where it is, such as a look-up table, has changed.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct FileVersion {
    /// With links resolved.
    path: PathBuf,
    size: u64,
    modified: Option<SystemTime>,
    arrived: Option<SystemTime>,
}

impl FileVersion {
    pub fn of(path: &Path) -> io::Result<Self> {
        let path = path.canonicalize()?;
        let metadata = fs::metadata(&path)?;
        Ok(Self {
            path,
            size: metadata.len(),
            modified: metadata.modified().ok(),
            arrived: super::system::arrival(&metadata),
        })
    }

    pub fn is_empty(&self) -> bool {
        self.size == 0
    }

    /// How long it has been as it is and where it is, if the file system's clock agrees with ours.
    pub fn age(&self) -> Duration {
        self.modified.max(self.arrived).and_then(|time| time.elapsed().ok()).unwrap_or_default()
    }
}
