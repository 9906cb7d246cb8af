//! Making outputs appear whole and once, and moving originals to where they are kept.
//!
//! The order is what survives a power cut: write and sync each hidden file, sync its folder, journal the
//! renames, rename, sync, rename the last, sync, and only then tell the journal that it is done.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::{Folders, disk};
use crate::model::job::{Place, Publication, Step};
use crate::model::job_id::JobId;

/// The most files that wait, open, for their sync.
const OPEN_FILES: usize = 128;

/// Hidden files being written. Syncing many after writing them all lets the file system share the work.
pub struct Staging<'a> {
    folders: &'a Folders,
    /// By folder, oldest first.
    unsynced: BTreeMap<&'a Path, Vec<File>>,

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
        let written = disk::create_afresh(&path).and_then(|file| {
            let mut out = BufWriter::new(file);
            write(&mut out)?;
            out.into_inner().map_err(io::IntoInnerError::into_error)
        });
        let file = written.with_context(|| format!("cannot write to {}", folder.display()))?;
        self.unsynced.entry(folder).or_default().push(file);

        self.touched.insert(folder.to_owned());
        if self.unsynced.values().map(Vec::len).sum::<usize>() >= OPEN_FILES {
            self.sync_files();
        }
        Ok(Step::Reveal { staged, to })
    }

    pub fn finish(mut self) -> Result<()> {
        self.sync_files();
        self.failure.map_or_else(|| sync_folders(self.touched), Err)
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

impl Folders {
    /// Carries out journalled publications, whether fresh or interrupted. One that fails does not stop the rest.
    /// `before_step` may stop one.
    pub fn publish(
        &self,
        publications: &[Publication],
        before_step: impl Fn() -> Result<()>,
    ) -> Result<Vec<Result<()>>> {
        let mut touched = BTreeSet::new();
        let take = |step: &Step, touched: &mut BTreeSet<PathBuf>| {
            before_step().and_then(|()| self.take(step, touched))
        };
        let mut results: Vec<Result<()>> = publications
            .iter()
            .map(|publication| publication.steps.iter().try_for_each(|step| take(step, &mut touched)))
            .collect();
        sync_folders(std::mem::take(&mut touched))?;
        for (result, publication) in results.iter_mut().zip(publications) {
            if let (Ok(()), Some(last)) = (&result, &publication.last) {
                *result = take(last, &mut touched);
            }
        }
        sync_folders(touched)?;
        Ok(results)
    }

    /// The hidden files in the outbox and the error folder that [`Staging`] has written, by job.
    pub fn list_staged(&self) -> Vec<(JobId, PathBuf)> {
        let entries = [&self.outbox, &self.error].into_iter().flat_map(fs::read_dir).flatten().flatten();
        let job_of =
            |name: &str| name.strip_prefix('.')?.strip_suffix(".tmp")?.split('.').next()?.parse().ok();
        entries.filter_map(|entry| Some((job_of(entry.file_name().to_str()?)?, entry.path()))).collect()
    }

    /// A step whose source has gone was taken before, provided that the source's folder is there.
    fn take(&self, step: &Step, touched: &mut BTreeSet<PathBuf>) -> Result<()> {
        let (source, from, to) = match step {
            Step::Reveal { staged, to } => (self.folder(to.folder).to_owned(), staged, to),
            Step::Keep { claim, to } => (self.claims(), claim, to),
        };
        let (from, target) = (source.join(from), self.path(to));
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

/// The original is removed only once its copy is durable under its final name.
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
    folders.iter().try_for_each(|path| {
        disk::sync_folder(path).with_context(|| format!("cannot sync {}", path.display()))
    })
}
