//! What a route's folders show of the jobs since a backup.
//!
//! Every file that was taken is among the claimed files, or in the archive or the error folder, with its job's id in
//! its name. So the folders know of each job that the backup does not.

use std::collections::{BTreeMap, HashSet};
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};

use crate::config::Route;
use crate::folders::Claim;
use crate::folders::names::{self, Name};
use crate::model::job::{Folder, Place};
use crate::model::job_id::JobId;

#[derive(Default)]
pub struct Traces {
    pub claims: Vec<Claim>,
    pub originals: BTreeMap<JobId, Vec<Original>>,
    /// The names in the outbox, without the hidden ones.
    outputs: Vec<String>,
    /// The jobs that have hidden outputs.
    pub staged: HashSet<JobId>,
    /// The jobs whose first result is still hidden, in whole or in part.
    unfinished: HashSet<JobId>,
}

/// A file in the archive or the error folder.
pub struct Original {
    /// As it was dropped, as far as its name now shows that.
    pub name: String,
    pub place: Place,
}

impl Traces {
    /// Fails unless every folder can be read: one that is away would look like one in which nothing has happened.
    pub fn of(route: &Route) -> Result<Self> {
        let folders = &route.folders;
        let mut traces = Self { outputs: list(&folders.outbox)?, ..Self::default() };
        for file in folders.list_staged() {
            traces.staged.insert(file.job);
            if file.is_part_of_first_result() {
                traces.unfinished.insert(file.job);
            }
        }
        if !route.has_inbox() {
            return Ok(traces);
        }
        traces.claims = folders.list_claims().with_context(|| cannot_read(&folders.inbox))?;
        for folder in [Folder::Archive, Folder::Error] {
            for kept in list(folders.folder(folder))? {
                let Some(job) = names::jobs_in(&kept).pop() else { continue };
                let name = kept.replacen(&format!(".{job}"), "", 1);
                traces
                    .originals
                    .entry(job)
                    .or_default()
                    .push(Original { name, place: Place { folder, name: kept } });
            }
        }
        Ok(traces)
    }

    /// Originals are moved before any output appears.
    pub fn has_result(&self, job: JobId) -> bool {
        let id = job.to_string();
        let has_begun =
            self.originals.contains_key(&job) || self.outputs.iter().any(|name| name.contains(&id));
        has_begun && !self.unfinished.contains(&job)
    }

    pub fn is_interrupted(&self, job: JobId) -> bool {
        self.originals.contains_key(&job) && self.unfinished.contains(&job)
    }

    /// Where a file of `job` is kept, if it is the `copy`th of that job with its name.
    pub fn kept(&self, job: JobId, name: &str, copy: usize) -> Option<&Place> {
        let kept = Name::of(name).kept(job, copy);
        self.originals.get(&job)?.iter().map(|original| &original.place).find(|place| place.name == kept)
    }
}

fn list(folder: &Path) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(folder).with_context(|| cannot_read(folder))? {
        let name = entry.with_context(|| cannot_read(folder))?.file_name().to_string_lossy().into_owned();
        if !name.starts_with('.') {
            names.push(name);
        }
    }
    names.sort();
    Ok(names)
}

fn cannot_read(folder: &Path) -> String {
    format!("cannot read {}. Bring it back or, if it is lost for good, make an empty one", folder.display())
}
