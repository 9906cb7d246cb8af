//! Makes outputs appear whole and exactly once, and moves originals to where they are kept.
//!
//! The order is what survives a power cut: write and sync each hidden file, sync its folder, journal the
//! renames, rename, sync, rename the last, sync, and only then tell the journal that it is done.
//!
//! After a crash, a hidden file that has gone may have been renamed, or removed with everything else in its folder.
//! To tell which, an empty *witness* lies beside it until the journal knows that the publication is done.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::claims::Claim;
use super::disk::{self, exists};
use super::layout::Folders;
use super::readiness::Ready;
use super::system;
use crate::model::job::{Folder, Place, Publication, Step};
use crate::model::job_id::JobId;

/// The most files that wait, open, for their sync.
const OPEN_FILES: usize = 128;

/// Hidden files being written. Syncing many after writing them all lets the file system share the work.
pub struct Staging<'a> {
    folders: &'a Folders,
    /// By folder, oldest first.
    unsynced: BTreeMap<&'a Path, Vec<File>>,
    /// The folders that need a sync.
    touched: BTreeSet<PathBuf>,
    /// A sync that failed may seem to succeed when tried again, so its error is kept for `finish`.
    failure: Option<anyhow::Error>,
}

impl<'a> Staging<'a> {
    pub fn new(folders: &'a Folders) -> Self {
        Self { folders, unsynced: BTreeMap::new(), touched: BTreeSet::new(), failure: None }
    }

    /// Writes the hidden file `staged`, and returns the step that will make it `to`.
    pub fn write(
        &mut self,
        staged: String,
        to: Place,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<Step> {
        let folder = self.folders.folder(to.folder);
        let path = folder.join(&staged);
        let file =
            write_file(&path, write).with_context(|| format!("cannot write to {}", folder.display()))?;
        self.unsynced.entry(folder).or_default().push(file);
        self.touched.insert(folder.to_owned());
        if self.unsynced.values().map(Vec::len).sum::<usize>() >= OPEN_FILES {
            self.sync_files();
        }
        Ok(Step::Reveal { staged, to })
    }

    /// Makes the publication of `steps`, and leaves its witness in each folder that has one of its hidden files.
    pub fn publication(
        &mut self,
        witness: String,
        steps: Vec<Step>,
        last: Option<Step>,
    ) -> Result<Publication> {
        let mut folders = BTreeSet::new();
        for step in steps.iter().chain(&last) {
            if let Step::Reveal { to, .. } = step {
                folders.insert(self.folders.folder(to.folder));
            }
        }
        for folder in folders {
            // Being empty, it is durable once its folder is.
            disk::create_afresh(&folder.join(&witness))
                .with_context(|| format!("cannot write to {}", folder.display()))?;
        }
        Ok(Publication { steps, last, witness: Some(witness), ..Publication::default() })
    }

    pub fn finish(mut self) -> Result<()> {
        self.sync_files();
        if let Some(error) = self.failure {
            return Err(error);
        }
        sync_folders(self.touched)
    }

    fn sync_files(&mut self) {
        for (folder, files) in std::mem::take(&mut self.unsynced) {
            if let Err(error) =
                disk::sync_files(&files).with_context(|| format!("cannot sync files in {}", folder.display()))
            {
                self.failure.get_or_insert(error);
            }
        }
    }
}

fn write_file(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<File> {
    let mut out = BufWriter::new(disk::create_afresh(path)?);
    write(&mut out)?;
    out.into_inner().map_err(io::IntoInnerError::into_error)
}

/// A hidden file that [`Staging`] has written.
pub struct StagedFile {
    pub job: JobId,
    pub path: PathBuf,
}

/// One try at the steps of a publication.
pub struct Attempt {
    /// It is left with the steps that are still to be taken.
    pub publication: Publication,
    /// No step of it can have been taken before.
    is_first: bool,
    pub error: Option<anyhow::Error>,
}

impl Attempt {
    pub fn new(publication: Publication, is_first: bool) -> Self {
        Self { publication, is_first, error: None }
    }

    /// Whether every step so far was taken.
    pub fn went_well(&self) -> bool {
        self.error.is_none() && !self.publication.is_lost
    }
}

impl StagedFile {
    /// Such a file is named `.JOB.0.NUMBER.WRITER.tmp`.
    pub fn is_part_of_first_result(&self) -> bool {
        let name = self.path.file_name().unwrap_or_default().to_string_lossy();
        matches!(name.split('.').collect::<Vec<_>>()[..], [_, _, "0", number, ..] if number.parse::<u32>().is_ok())
    }
}

impl Folders {
    /// Carries out journalled publications, whether fresh or interrupted. One that fails does not stop the rest.
    /// `before_step` runs before each rename, and its error fails that publication.
    pub fn publish(
        &self,
        attempts: &mut [Attempt],
        ready: Ready,
        before_step: impl Fn() -> Result<()>,
    ) -> Result<()> {
        let mut touched = BTreeSet::new();
        for attempt in attempts.iter_mut() {
            let mut steps = std::mem::take(&mut attempt.publication.steps);
            steps.retain(|step| !self.try_step(attempt, step, ready, &before_step, &mut touched));
            attempt.publication.steps = steps;
        }
        sync_folders(std::mem::take(&mut touched))?;

        // A last step says that the set is complete, so it comes only after the others are durable.
        for attempt in attempts {
            if let Some(step) = attempt.publication.last.clone()
                && self.try_step(attempt, &step, ready, &before_step, &mut touched)
            {
                attempt.publication.last = None;
            }
        }
        sync_folders(touched)
    }

    /// Removes a publication's witness and any hidden files that it has left, once the journal needs none of them.
    pub fn clear_away(&self, publication: &Publication) {
        // A file that cannot be removed does no harm.
        for step in publication.steps.iter().chain(&publication.last) {
            if let Step::Reveal { staged, to } = step {
                _ = system::remove(&self.folder(to.folder).join(staged));
            }
        }
        if let Some(witness) = &publication.witness {
            _ = system::remove(&self.outbox.join(witness));
            _ = system::remove(&self.error.join(witness));
        }
    }

    /// Whether nothing has this name.
    pub fn is_free(&self, place: &Place) -> bool {
        !exists(&self.path(place))
    }

    /// Whether the file of this name has exactly these bytes.
    pub fn holds(&self, place: &Place, bytes: &[u8]) -> bool {
        let contents = disk::read_limited(&self.path(place), bytes.len() as u64);
        contents.is_ok_and(|contents| contents.bytes.as_deref() == Some(bytes))
    }

    /// The staged files in the outbox and the error folder. A folder that cannot be read has none.
    pub fn list_staged(&self) -> Vec<StagedFile> {
        let mut files = Vec::new();
        for folder in [&self.outbox, &self.error] {
            let Ok(entries) = fs::read_dir(folder) else { continue };
            for entry in entries.flatten() {
                if let Some(job) = entry.file_name().to_str().and_then(job_of_staged) {
                    files.push(StagedFile { job, path: entry.path() });
                }
            }
        }
        files
    }

    /// Returns whether the step is now taken. If not, the attempt says why, and takes no further step.
    fn try_step(
        &self,
        attempt: &mut Attempt,
        step: &Step,
        ready: Ready,
        before_step: &impl Fn() -> Result<()>,
        touched: &mut BTreeSet<PathBuf>,
    ) -> bool {
        if !attempt.went_well() {
            return false;
        }
        let (Step::Reveal { to, .. } | Step::Keep { to, .. }) = step;
        let taken = before_step().and_then(|()| {
            let moved = match step {
                Step::Reveal { staged, .. } => self.reveal(attempt, staged, to),
                Step::Keep { claim, .. } => {
                    // A copy that we made of an earlier job's document has no writer.
                    let may_grow = Claim::parse(claim).is_some_and(|claim| ready.must_settle(&claim.name));
                    self.keep(claim, to, may_grow)
                }
            };
            moved.with_context(|| format!("cannot put {} in place", self.path(to).display()))
        });
        attempt.error = taken.err();
        if attempt.went_well() {
            touched.insert(self.folder(to.folder).to_owned());
            if matches!(step, Step::Keep { .. }) {
                touched.insert(self.claims());
            }
        }
        attempt.went_well()
    }

    fn reveal(&self, attempt: &mut Attempt, staged: &str, to: &Place) -> Result<()> {
        let folder = self.folder(to.folder);
        let from = folder.join(staged);
        match disk::rename_new(&from, &self.path(to)) {
            Ok(()) => {}
            Err(error) if system::is_missing(&error) && folder.is_dir() && !exists(&from) => {
                if attempt.is_first || !self.is_undisturbed(to.folder, &attempt.publication) {
                    attempt.publication.is_lost = true;
                    return Ok(());
                }
            }
            Err(error) => return Err(error.into()),
        }
        attempt.publication.shown.push(to.clone());
        Ok(())
    }

    /// Whether this is the folder that the publication was staged in, and nobody has emptied it.
    fn is_undisturbed(&self, folder: Folder, publication: &Publication) -> bool {
        publication.witness.as_ref().is_none_or(|witness| exists(&self.folder(folder).join(witness)))
    }

    /// If the claimed file has gone but its folder is there, it was moved before.
    fn keep(&self, claim: &str, to: &Place, may_grow: bool) -> Result<()> {
        let from = self.claimed(claim);
        match disk::rename_new(&from, &self.path(to)) {
            Ok(()) => Ok(()),
            Err(_) if self.claims().is_dir() && !exists(&from) => Ok(()),
            Err(error) if error.kind() == ErrorKind::CrossesDevices => self.move_across(claim, to, may_grow),
            Err(error) => Err(error.into()),
        }
    }
}

fn job_of_staged(name: &str) -> Option<JobId> {
    let inner = name.strip_prefix('.')?.strip_suffix(".tmp")?;
    inner.split('.').next()?.parse().ok()
}

fn sync_folders(folders: BTreeSet<PathBuf>) -> Result<()> {
    for path in folders {
        disk::sync_folder(&path).with_context(|| format!("cannot sync {}", path.display()))?;
    }
    Ok(())
}
