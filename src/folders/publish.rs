//! Makes outputs appear whole and exactly once, and moves originals to where they are kept.
//!
//! The order is what survives a power cut: write and sync each hidden file, sync its folder, journal the
//! renames, rename, sync, rename the last, sync, and only then tell the journal that it is done.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::disk;
use super::layout::Folders;
use crate::model::job::{Place, Publication, Step};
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

impl Folders {
    /// Carries out journalled publications, whether fresh or interrupted. One that fails does not stop the rest.
    /// `before_step` runs before each rename, and its error fails that publication.
    pub fn publish(
        &self,
        publications: &[Publication],
        before_step: impl Fn() -> Result<()>,
    ) -> Result<Vec<Result<()>>> {
        let mut touched = BTreeSet::new();
        let mut results = Vec::new();
        for publication in publications {
            results.push(self.take_steps(&publication.steps, &before_step, &mut touched));
        }
        sync_folders(std::mem::take(&mut touched))?;

        // A last step says that the set is complete, so it comes only after the others are durable.
        for (result, publication) in results.iter_mut().zip(publications) {
            if result.is_ok() {
                *result = self.take_steps(publication.last.as_slice(), &before_step, &mut touched);
            }
        }
        sync_folders(touched)?;
        Ok(results)
    }

    /// Whether nothing has this name.
    pub fn is_free(&self, place: &Place) -> bool {
        !exists(&self.path(place))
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

    fn take_steps(
        &self,
        steps: &[Step],
        before_step: &impl Fn() -> Result<()>,
        touched: &mut BTreeSet<PathBuf>,
    ) -> Result<()> {
        for step in steps {
            before_step()?;
            self.take_step(step, touched)?;
        }
        Ok(())
    }

    /// If a step's source file has gone but its folder is there, the step was taken before.
    fn take_step(&self, step: &Step, touched: &mut BTreeSet<PathBuf>) -> Result<()> {
        let (source, from, to) = match step {
            Step::Reveal { staged, to } => (self.folder(to.folder).to_owned(), staged, to),
            Step::Keep { claim, to } => (self.claims(), claim, to),
        };
        let from = source.join(from);
        let target = self.path(to);
        let moved = match disk::rename_new(&from, &target) {
            Err(error) if error.kind() == ErrorKind::NotFound && source.is_dir() && !exists(&from) => Ok(()),
            Err(error) if error.kind() == ErrorKind::CrossesDevices => move_across(&from, &target),
            other => other.map_err(Into::into),
        };
        moved.with_context(|| format!("cannot put {} in place", target.display()))?;
        touched.extend([source, self.folder(to.folder).to_owned()]);
        Ok(())
    }
}

fn job_of_staged(name: &str) -> Option<JobId> {
    let inner = name.strip_prefix('.')?.strip_suffix(".tmp")?;
    inner.split('.').next()?.parse().ok()
}

/// Moves a file to another file system. The original is removed only once its copy is durable under its final name.
fn move_across(from: &Path, to: &Path) -> Result<()> {
    let folder = to.parent().context("it has no folder")?;
    if !exists(from) {
        return Ok(());
    }
    if exists(to) {
        ensure!(fs::metadata(from)?.len() == fs::metadata(to)?.len(), "another file has its name");
    } else {
        let staged = folder.join(format!(".{}.tmp", from.file_name().unwrap_or_default().display()));
        disk::copy(from, &staged)?;
        disk::rename_new(&staged, to)?;
    }
    disk::sync_folder(folder)?;
    Ok(fs::remove_file(from)?)
}

fn exists(path: &Path) -> bool {
    !fs::symlink_metadata(path).is_err_and(|error| error.kind() == ErrorKind::NotFound)
}

fn sync_folders(folders: BTreeSet<PathBuf>) -> Result<()> {
    for path in folders {
        disk::sync_folder(&path).with_context(|| format!("cannot sync {}", path.display()))?;
    }
    Ok(())
}
