//! Taking a file out of the sender's hands before a byte of it is read.
//!
//! Claimed files lie in a hidden folder inside the inbox, because a rename is atomic only within one file
//! system. Each name starts with its job's id, so a claim that the journal never heard of is still a job.

use std::fs;
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};

use super::names::Name;
use super::readiness::Complete;
use super::scan::Stamp;
use super::{FILE_LIMIT, Folders, disk};
use crate::model::digest::sha256;
use crate::model::job::JobFile;
use crate::model::job_id::JobId;
use crate::model::record::DocumentId;

const CLAIMS: &str = ".borderdrop";

#[derive(Debug, Clone)]
pub struct Claim {
    pub job: JobId,
    /// As it was dropped.
    pub name: String,
    /// Its name among the claimed files.
    pub claim: String,
}

impl Folders {
    /// `None` if the file has gone or changed since the scan. It comes after [`Self::own_claims`], and
    /// before [`Self::sync_claims`].
    pub fn claim(&self, file: &Complete, job: JobId) -> io::Result<Option<Claim>> {
        let from = self.inbox.join(&file.name);
        if fs::symlink_metadata(&from).ok().and_then(|metadata| Stamp::of(&metadata)) != Some(file.stamp) {
            return Ok(None);
        }
        let name = file.name.to_string_lossy().into_owned();
        let claim = format!("{job}.{}", Name::of(&name).whole());
        let to = self.claimed(&claim);
        match disk::rename_new(&from, &to) {
            Err(gone) if gone.kind() == ErrorKind::NotFound => return Ok(None),
            other => other?,
        }
        // The marker goes second: without it, a file that a crash left in the inbox would never be taken.
        if let Some(marker) = &file.marker {
            remove_if_there(&self.inbox.join(marker))?;
        }
        Ok(Some(Claim { job, name, claim }))
    }

    /// Without this, a power cut could put a journalled file back in the inbox, to be taken again.
    pub fn sync_claims(&self) -> io::Result<()> {
        disk::sync_folder(&self.claims())?;
        disk::sync_folder(&self.inbox)
    }

    /// Every claim on disk, oldest first.
    pub fn list_claims(&self) -> io::Result<Vec<Claim>> {
        let entries = match fs::read_dir(self.claims()) {
            Err(none) if none.kind() == ErrorKind::NotFound && self.inbox.is_dir() => return Ok(Vec::new()),
            entries => entries?,
        };
        let mut claims = Vec::new();
        for entry in entries {
            let claim = entry?.file_name().to_string_lossy().into_owned();
            if let Some((Ok(job), name)) =
                claim.split_once('.').map(|(job, name)| (job.parse(), name.to_owned()))
            {
                claims.push(Claim { job, name, claim });
            }
        }
        claims.sort_by_key(|claim| claim.job);
        Ok(claims)
    }

    /// Removes the marker that an interrupted claim left, lest it free the next file of that name half written.
    pub fn clear_marker(&self, claim: &Claim) -> io::Result<()> {
        if self.inbox.join(&claim.name).exists() {
            return Ok(());
        }
        remove_if_there(&self.inbox.join(format!("{}.done", claim.name)))
    }

    /// Copies a document kept from an earlier job among the claimed files, under a name that is no job's.
    pub fn claim_copy(&self, from: &Path, job: JobId, id: DocumentId) -> io::Result<String> {
        let claim = format!("{job}+{}", id.0);
        disk::copy(from, &self.claimed(&claim))?;
        disk::sync_folder(&self.claims())?;
        Ok(claim)
    }

    /// Whether a claimed file is no longer what was read. A new time alone does not make it so.
    pub fn has_changed(&self, file: &JobFile) -> bool {
        let path = self.claimed(&file.claim);
        let (Some(stamp), Some(digest), Ok(now)) = (&file.stamp, &file.sha256, fs::symlink_metadata(&path))
        else {
            return false;
        };
        let differs = |read: disk::Contents| read.bytes.is_none_or(|bytes| sha256(&bytes) != *digest);
        disk::stamp(&now) != *stamp && disk::read_limited(&path, FILE_LIMIT).is_ok_and(differs)
    }

    /// The first bytes of a claimed file, which are enough to tell its kind.
    pub fn peek(&self, claim: &str) -> io::Result<Vec<u8>> {
        let mut start = Vec::new();
        disk::open_plain(&self.claimed(claim))?.take(8192).read_to_end(&mut start)?;
        Ok(start)
    }

    /// Whether an error in reading a claimed file is the file's own, and will not pass when a share comes back.
    pub fn is_lasting(&self, error: &io::Error) -> bool {
        matches!(error.kind(), ErrorKind::NotFound | ErrorKind::PermissionDenied | ErrorKind::InvalidInput)
            && fs::read_dir(self.claims()).is_ok()
    }

    pub fn claimed(&self, claim: &str) -> PathBuf {
        self.claims().join(claim)
    }

    pub(super) fn claims(&self) -> PathBuf {
        self.inbox.join(CLAIMS)
    }
}

fn remove_if_there(path: &Path) -> io::Result<()> {
    fs::remove_file(path)
        .or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) })
}
