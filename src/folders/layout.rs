//! Where a route's folders are.

use std::path::{Path, PathBuf};

use crate::model::job::{Folder, Place};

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
