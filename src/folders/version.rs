//! Tells whether a file that stays where it is, such as a look-up table, has changed.

use std::fs::{self, Metadata};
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
            arrived: arrival(&metadata),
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

/// A copy may keep the original's time of change, but not this one.
#[cfg(unix)]
fn arrival(metadata: &Metadata) -> Option<SystemTime> {
    use std::os::unix::fs::MetadataExt;
    let since_1970 = Duration::new(metadata.ctime().try_into().ok()?, metadata.ctime_nsec().try_into().ok()?);
    SystemTime::UNIX_EPOCH.checked_add(since_1970)
}

#[cfg(not(unix))]
fn arrival(metadata: &Metadata) -> Option<SystemTime> {
    metadata.created().ok()
}
