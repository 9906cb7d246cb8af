//! Claims a file, by moving it out of the sender's reach before a byte of it is read.
//!
//! Claimed files lie in a hidden folder inside the inbox, because a rename is atomic only within one file
//! system. Each name starts with its job's id, so a claim that the journal never heard of is still a job.

use std::collections::HashSet;
use std::fs;
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

use super::disk::{self, FILE_LIMIT};
use super::layout::Folders;
use super::names::Name;
use super::readiness::ReadyFile;
use super::scan::Stamp;
use super::selection::{MarkerName, Selection};
use super::system;
use crate::model::digest::sha256;
use crate::model::job::JobFile;
use crate::model::job_id::JobId;
use crate::model::record::DocumentId;

const CLAIMS: &str = ".borderdrop";

/// Follows the job's id in a claim's name: see [`Claim::is_late`].
const LATE: &str = "-late";

#[derive(Debug, Clone)]
pub struct Claim {
    pub job: JobId,
    /// As it was dropped.
    pub name: String,
    /// Its name among the claimed files.
    pub claim: String,
}

impl Claim {
    /// Whether the claim is of a file that was still written to after an earlier job had answered it.
    pub fn is_late(claim: &str) -> bool {
        claim.split_once('.').is_some_and(|(job, _)| job.ends_with(LATE))
    }

    /// For a file that was not dropped, and belongs with the other files of its `set` and with no others.
    pub fn in_set(job: JobId, set: JobId, name: &str) -> Self {
        Self { job, name: name.to_owned(), claim: format!("{job}-{set}.{}", Name::of(name).whole()) }
    }

    pub fn set_of(claim: &str) -> Option<JobId> {
        claim.split_once('.')?.0.split_once('-')?.1.parse().ok()
    }

    pub(super) fn late(job: JobId, name: &str) -> Self {
        Self { job, name: name.to_owned(), claim: format!("{job}{LATE}.{name}") }
    }

    pub(super) fn parse(claim: &str) -> Option<Self> {
        let (job, name) = claim.split_once('.')?;
        let job = job.split('-').next()?.parse().ok()?;
        Some(Self { job, name: name.to_owned(), claim: claim.to_owned() })
    }
}

impl Folders {
    /// `None` if the file has gone, changed or been opened since the scan. Call [`Self::own_claims`] before it, and
    /// [`Self::remove_markers`] and [`Self::sync_claims`] after it.
    pub fn claim(&self, file: &ReadyFile, job: JobId) -> io::Result<Option<Claim>> {
        let from = self.inbox.join(&file.name);
        let stamp = system::metadata_for_claim(&from).ok().and_then(|metadata| Stamp::of(&metadata));
        if stamp != Some(file.stamp) {
            return Ok(None);
        }
        let name = file.name.to_string_lossy().into_owned();
        let claim = format!("{job}.{}", Name::of(&name).whole());
        let to = self.claimed(&claim);
        // It does not wait for a program that has the file, because that may be writing to it.
        match system::rename_new_at_once(&from, &to) {
            Ok(()) => {}
            Err(error) if system::is_missing(&error) || system::is_held(&error) => return Ok(None),
            Err(error) => return Err(error),
        }
        Ok(Some(Claim { job, name, claim }))
    }

    /// Call [`Self::own_claims`] before it, and [`Self::sync_claims`] after it.
    pub fn write_claim(&self, claim: &Claim, bytes: &[u8]) -> io::Result<()> {
        let staged = self.claimed(&format!(".{}.tmp", claim.claim));
        let mut file = disk::create_afresh(&staged)?;
        file.write_all(bytes)?;
        file.sync_all()?;
        drop(file);
        fs::rename(staged, self.claimed(&claim.claim))
    }

    /// Replaces a claimed file that has another hard link with a copy, which the sender cannot rewrite.
    pub fn make_private(&self, claim: &str) -> io::Result<()> {
        let path = self.claimed(claim);
        if !system::has_other_links(&path)? {
            return Ok(());
        }
        let staged = self.claimed(&format!(".{claim}.tmp"));
        disk::copy(&path, &staged)?;
        system::replace(&staged, &path)?;
        disk::sync_folder(&self.claims())
    }

    /// Without this, a power cut could put a journalled file back in the inbox, to be taken again.
    pub fn sync_claims(&self) -> io::Result<()> {
        disk::sync_folder(&self.claims())?;
        disk::sync_folder(&self.inbox)
    }

    /// Every claim on disk, oldest first.
    pub fn list_claims(&self) -> io::Result<Vec<Claim>> {
        let entries = match fs::read_dir(self.claims()) {
            Ok(entries) => entries,
            Err(error) if system::is_missing(&error) && self.inbox.is_dir() => return Ok(Vec::new()),
            Err(error) => return Err(error),
        };
        let mut claims = Vec::new();
        for entry in entries {
            claims.extend(Claim::parse(&entry?.file_name().to_string_lossy()));
        }
        claims.sort_by_key(|claim| claim.job);
        Ok(claims)
    }

    /// Removes the markers of files that have just been claimed. They go second: without its marker, a file that a
    /// crash left in the inbox would never be taken.
    ///
    /// A marker stays while another file that it marks is still in the inbox.
    pub fn remove_markers(&self, claimed: &[&ReadyFile], selection: &Selection) -> io::Result<()> {
        let mut still_needed = HashSet::new();
        if selection.own.marker.as_ref().is_some_and(MarkerName::may_be_shared) {
            for entry in self.scan()? {
                // A file that has a claimed name already is the next export, and may be half written.
                if claimed.iter().all(|file| file.name != entry.name) {
                    still_needed.extend(selection.markers_for(&entry.name.to_string_lossy()));
                }
            }
        }
        for marker in claimed.iter().filter_map(|file| file.marker.as_ref()) {
            if !still_needed.contains(&marker.to_string_lossy().to_lowercase()) {
                disk::remove_if_there(&self.inbox.join(marker))?;
            }
        }
        Ok(())
    }

    /// Removes the markers that interrupted claims left. They could release the next files of those names too early.
    pub fn clear_markers(&self, claims: &[Claim], selection: &Selection) -> io::Result<()> {
        let Some(marker) = &selection.own.marker else { return Ok(()) };
        let mut stale: HashSet<String> = claims.iter().map(|claim| marker.of(&claim.name)).collect();
        let entries = if stale.is_empty() { Vec::new() } else { self.scan()? };
        for entry in &entries {
            for needed in selection.markers_for(&entry.name.to_string_lossy()) {
                stale.remove(&needed);
            }
        }
        for entry in entries {
            if stale.contains(&entry.name.to_string_lossy().to_lowercase()) {
                disk::remove_if_there(&self.inbox.join(entry.name))?;
            }
        }
        Ok(())
    }

    /// Copies a document kept from an earlier job to the claimed files, under a name that is not a job id.
    pub fn claim_copy(&self, from: &Path, job: JobId, id: DocumentId) -> io::Result<String> {
        let claim = format!("{job}+{}", id.0);
        disk::copy(from, &self.claimed(&claim))?;
        disk::sync_folder(&self.claims())?;
        Ok(claim)
    }

    /// Moves an original that was kept back among the claimed files.
    pub fn reclaim(&self, from: &Path, claim: &str) -> io::Result<()> {
        fs::create_dir_all(self.claims())?;
        match disk::rename_new(from, &self.claimed(claim)) {
            Err(error) if error.kind() == ErrorKind::CrossesDevices => {
                disk::copy(from, &self.claimed(claim))?
            }
            moved => moved?,
        }
        disk::sync_folder(&self.claims())?;
        disk::remove_if_there(from)
    }

    /// Whether a claimed file has gone from a folder that is still there.
    pub fn is_removed(&self, claim: &str) -> bool {
        let is_missing = || !disk::exists(&self.claimed(claim));
        // Asked twice, because the share may have been away the first time.
        is_missing() && self.claims().is_dir() && is_missing()
    }

    /// Whether a claimed file is no longer what was read. A new time alone does not make it so.
    pub fn has_changed(&self, file: &JobFile) -> bool {
        let path = self.claimed(&file.claim);
        let Some(stamp) = &file.stamp else { return false };
        let Some(digest) = &file.sha256 else { return false };
        let Ok(metadata) = fs::symlink_metadata(&path) else { return false };
        if disk::stamp(&metadata) == *stamp {
            return false;
        }
        match disk::read_limited(&path, FILE_LIMIT) {
            Ok(contents) => contents.bytes.is_none_or(|bytes| sha256(&bytes) != *digest),
            Err(_) => false,
        }
    }

    /// The first bytes of a claimed file, which are enough to tell its kind.
    pub fn peek(&self, claim: &str) -> io::Result<Vec<u8>> {
        let mut start = Vec::new();
        disk::open_regular(&self.claimed(claim))?.take(8192).read_to_end(&mut start)?;
        Ok(start)
    }

    /// Whether an error in reading a claimed file is about the file itself, and not about a share that is down.
    pub fn is_permanent(&self, error: &io::Error) -> bool {
        (system::is_missing(error) || system::is_refused(error)) && fs::read_dir(self.claims()).is_ok()
    }

    pub fn claimed(&self, claim: &str) -> PathBuf {
        self.claims().join(claim)
    }

    pub fn claims(&self) -> PathBuf {
        self.inbox.join(CLAIMS)
    }
}
