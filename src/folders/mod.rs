//! A route's four folders: finding files that are complete, claiming them, and publishing what came of them.

mod claims;
mod disk;
pub mod names;
mod ownership;
mod publish;
mod readiness;
mod scan;
mod watch;
mod writers;

use std::path::{Path, PathBuf};

pub use self::claims::Claim;
pub use self::disk::{Contents, read_limited};
pub use self::ownership::{InboxInUse, InboxLock};
pub use self::publish::Staging;
pub use self::readiness::{Complete, Findings, Ready, Tracker};
pub use self::watch::Watch;
use crate::model::job::{Folder, Place};

/// The largest file that is read.
pub const FILE_LIMIT: u64 = 256 * 1024 * 1024;

#[derive(Debug, Clone)]
pub struct Folders {
    pub inbox: PathBuf,
    pub outbox: PathBuf,
    pub error: PathBuf,
    pub archive: PathBuf,
}

impl Folders {
    pub fn folder(&self, folder: Folder) -> &Path {
        match folder {
            Folder::Outbox => &self.outbox,
            Folder::Error => &self.error,
            Folder::Archive => &self.archive,
        }
    }

    pub fn path(&self, place: &Place) -> PathBuf {
        self.folder(place.folder).join(&place.name)
    }
}
