//! Moves a claimed file to where it is kept, when that is on another file system and takes a copy.
//!
//! A copy does not follow a writer that still has the file open, and a file that we may not read cannot be copied
//! at all. Either kind of file is left behind, in a folder of its own among the claims, and looked at again later.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};

use super::claims::Claim;
use super::disk::{self, FILE_LIMIT};
use super::layout::Folders;
use super::system;
use super::version::FileVersion;
use crate::model::digest::sha256;
use crate::model::job::Place;
use crate::model::job_id::JobId;

/// Files that have been copied, and may still grow. Each is named `STAMP+DIGEST+CLAIM`, for what was copied.
const COPIED: &str = "copied";

/// Files that could not be copied, under the names of their claims.
const UNREADABLE: &str = "unreadable";

/// A file that was left behind after it had been copied.
pub struct CopiedFile {
    pub claim: Claim,
    path: PathBuf,
    stamp: String,
    digest: String,
}

impl CopiedFile {
    /// Whether it holds something that its copy does not. A new time alone does not make it so.
    pub fn has_changed(&self) -> io::Result<bool> {
        if disk::stamp(&fs::symlink_metadata(&self.path)?) == self.stamp {
            return Ok(false);
        }
        Ok(short_digest(&self.path)?.is_none_or(|digest| digest != self.digest))
    }

    /// How long nothing has happened to it.
    pub fn idle_time(&self) -> io::Result<Duration> {
        Ok(FileVersion::of(&self.path)?.age())
    }

    pub fn remove(&self) -> io::Result<()> {
        disk::remove_if_there(&self.path)
    }
}

impl Folders {
    /// The file leaves the claims only once its copy is durable under its final name.
    pub(super) fn move_across(&self, claim: &str, to: &Place, may_grow: bool) -> Result<()> {
        let from = self.claimed(claim);
        match disk::open_regular(&from) {
            Ok(_) => self.copy_out(&from, claim, to, may_grow),
            Err(error) if system::is_refused(&error) => self.leave_behind(&from, UNREADABLE, claim),
            Err(error) => Err(error.into()),
        }
    }

    /// The originals that wait until we may read them.
    pub fn list_unreadable(&self) -> io::Result<Vec<Claim>> {
        let names = names_in(&self.unreadable_folder())?;
        Ok(names.iter().filter_map(|name| Claim::parse(name)).collect())
    }

    pub fn unreadable_folder(&self) -> PathBuf {
        self.claimed(UNREADABLE)
    }

    /// Tries again to put an unreadable original in its place.
    pub fn keep_unreadable(&self, claim: &Claim, to: &Place) -> Result<()> {
        let from = self.unreadable_folder().join(&claim.claim);
        match disk::rename_new(&from, &self.path(to)) {
            Err(error) if error.kind() == ErrorKind::CrossesDevices => {
                self.copy_out(&from, &claim.claim, to, true)
            }
            renamed => Ok(renamed?),
        }
    }

    /// The files that were left behind after they had been copied, except those that a writer is seen to have open.
    pub fn list_copied(&self) -> io::Result<Vec<CopiedFile>> {
        let folder = self.claimed(COPIED);
        let names = names_in(&folder)?;
        if names.is_empty() {
            return Ok(Vec::new());
        }
        let open = system::in_use(&folder, &names.iter().map(Into::into).collect::<Vec<_>>());
        let mut files = Vec::new();
        for name in names {
            if let [stamp, digest, claim] = name.splitn(3, '+').collect::<Vec<_>>()[..]
                && let Some(claim) = Claim::parse(claim)
                && !open.contains(std::ffi::OsStr::new(&name))
            {
                let path = folder.join(&name);
                files.push(CopiedFile { claim, path, stamp: stamp.to_owned(), digest: digest.to_owned() });
            }
        }
        Ok(files)
    }

    /// Makes a file that has changed since it was copied the claim of a new job.
    pub fn claim_again(&self, file: &CopiedFile, job: JobId) -> io::Result<Claim> {
        let claim = Claim::late(job, &file.claim.name);
        disk::rename_new(&file.path, &self.claimed(&claim.claim))?;
        disk::sync_folder(&self.claims())?;
        disk::sync_folder(&self.claimed(COPIED))?;
        Ok(claim)
    }

    fn copy_out(&self, from: &Path, claim: &str, to: &Place, may_grow: bool) -> Result<()> {
        let folder = self.folder(to.folder);
        let target = self.path(to);
        let is_as_copied = |stamp: &str| fs::metadata(from).is_ok_and(|now| disk::stamp(&now) == stamp);
        let mut stamp = disk::stamp(&fs::metadata(from)?);
        if !target.try_exists()? {
            let staged = folder.join(format!(".{claim}.tmp"));
            disk::copy(from, &staged)?;
            disk::rename_new(&staged, &target)?;
        } else if short_digest(from)? != short_digest(&target)?
            || fs::metadata(from)?.len() != fs::metadata(&target)?.len()
        {
            // It has changed since the attempt that was interrupted.
            stamp.clear();
        }
        disk::sync_folder(folder)?;
        if !may_grow && is_as_copied(&stamp) {
            return Ok(system::remove(from)?);
        }
        let digest = short_digest(&target)?.unwrap_or_default();
        self.leave_behind(from, COPIED, &format!("{stamp}+{digest}+{claim}"))
    }

    fn leave_behind(&self, from: &Path, folder: &str, name: &str) -> Result<()> {
        let folder = self.claimed(folder);
        disk::make_folder(&folder).with_context(|| format!("cannot make {}", folder.display()))?;
        disk::rename_new(from, &folder.join(name))?;
        Ok(disk::sync_folder(&folder)?)
    }
}

/// Short enough for a file's name. `None` if the file is too large to be read.
fn short_digest(path: &Path) -> io::Result<Option<String>> {
    let bytes = disk::read_limited(path, FILE_LIMIT)?.bytes;
    Ok(bytes.map(|bytes| format!("{:.16}", sha256(&bytes))))
}

/// A folder that has not been needed yet has none.
fn names_in(folder: &Path) -> io::Result<Vec<String>> {
    match fs::read_dir(folder) {
        Ok(entries) => entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect(),
        Err(error) if system::is_missing(&error) => Ok(Vec::new()),
        Err(error) => Err(error),
    }
}
