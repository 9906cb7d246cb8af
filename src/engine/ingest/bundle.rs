//! A claimed file with the documents that go with it, read from disk.

use std::cell::RefCell;
use std::collections::HashMap;
use std::io;

use anyhow::{Context, Result};

use super::parse;
use crate::config::Route;
use crate::folders::{Contents, FILE_LIMIT, Folders, read_limited};
use crate::journal::ClaimedFile;
use crate::model::digest::sha256;
use crate::model::job::JobFile;
use crate::model::job_id::JobId;
use crate::model::problem::Problem;
use crate::model::record::{DocumentId, Reading};
use crate::services::api::{Document, Documents, Wanted};

pub struct Bundle {
    pub job: ClaimedFile,
    pub documents: Vec<(Wanted, Source)>,
    /// Why it is not to be read at all.
    pub refusal: Option<Problem>,
}

pub enum Source {
    Dropped(ClaimedFile),
    Kept(JobFile),
}

pub struct Read {
    pub job: JobId,
    pub size: u64,
    pub reading: Reading<String>,
    pub files: Vec<JobFile>,
    /// The jobs under which its documents were claimed.
    pub absorbed: Vec<JobId>,
}

impl Bundle {
    pub fn alone(job: ClaimedFile) -> Self {
        Self { job, documents: Vec::new(), refusal: None }
    }

    /// An error is the share's, and passes. What is wrong with the file itself is in the reading.
    pub fn read(self, route: &Route) -> Result<Read> {
        let Self { job, documents, refusal } = self;
        let (folders, path) = (&route.folders, route.folders.claimed(&job.claim));
        let own = JobFile {
            id: DocumentId(0),
            name: job.name.clone(),
            claim: job.claim,
            sha256: None,
            stamp: None,
            kept: None,
        };
        let mut job_files =
            JobFiles { folders, ids: HashMap::new(), files: vec![own].into(), trouble: None.into() };
        let absorbed = job_files.fill(job.id, documents)?;

        let mut size = 0;
        let reading = match refusal {
            Some(refusal) => Reading::unreadable(refusal),
            None => match read_limited(&path, FILE_LIMIT) {
                Err(error) if folders.is_lasting(&error) => Reading::unreadable(parse::unreadable(&error)),
                Err(error) => return Err(error).context(format!("cannot read {}", path.display())),
                Ok(file) => {
                    size = file.size;
                    job_files.note(DocumentId(0), &file);
                    parse::read(route, &job.name, &file, &job_files)
                }
            },
        };
        match job_files.trouble.into_inner() {
            Some(error) => Err(error).context(format!("cannot read a document of {}", job.name)),
            None => Ok(Read { job: job.id, size, reading, files: job_files.files.into_inner(), absorbed }),
        }
    }
}

/// A job's files, each at the place that its id names. Documents are read one at a time, when asked for.
struct JobFiles<'a> {
    folders: &'a Folders,
    ids: HashMap<Wanted, DocumentId>,
    files: RefCell<Vec<JobFile>>,
    trouble: RefCell<Option<io::Error>>,
}

impl JobFiles<'_> {
    /// Returns the jobs of the documents that were dropped.
    fn fill(&mut self, job: JobId, documents: Vec<(Wanted, Source)>) -> Result<Vec<JobId>> {
        let (folders, files) = (self.folders, self.files.get_mut());
        let (mut absorbed, mut by_origin) = (Vec::new(), HashMap::new());
        for (wanted, source) in documents {
            let (Source::Dropped(ClaimedFile { name, claim: origin, .. })
            | Source::Kept(JobFile { name, claim: origin, .. })) = &source;
            if let Some(id) = by_origin.get(origin) {
                self.ids.insert(wanted, *id);
                continue;
            }
            let id = DocumentId(files.len().try_into()?);
            let claim = match &source {
                Source::Dropped(partner) => {
                    absorbed.push(partner.id);
                    partner.claim.clone()
                }
                Source::Kept(file) => {
                    let Some(path) = file.kept.as_ref().map(|place| folders.path(place)) else { continue };
                    match folders.claim_copy(&path, job, id) {
                        Err(error) if folders.is_lasting(&error) => continue,
                        copied => copied.with_context(|| format!("cannot copy {}", path.display()))?,
                    }
                }
            };
            files.push(JobFile { id, name: name.clone(), claim, sha256: None, stamp: None, kept: None });
            by_origin.insert(origin.clone(), id);
            self.ids.insert(wanted, id);
        }
        Ok(absorbed)
    }

    fn note(&self, id: DocumentId, read: &Contents) {
        if let Some(file) = self.files.borrow_mut().get_mut(id.0 as usize) {
            (file.sha256, file.stamp) = (read.bytes.as_deref().map(sha256), Some(read.stamp.clone()));
        }
    }
}

impl Documents for JobFiles<'_> {
    fn open(&self, wanted: &Wanted, limit: u64) -> Option<Document> {
        let id = *self.ids.get(wanted)?;
        let path = self.folders.claimed(&self.files.borrow().get(id.0 as usize)?.claim);
        match read_limited(&path, limit) {
            Ok(file) => {
                self.note(id, &file);
                Some(Document { id, size: file.size, bytes: file.bytes })
            }
            Err(error) if self.folders.is_lasting(&error) => None,
            Err(error) => {
                self.trouble.replace(Some(error));
                None
            }
        }
    }
}
