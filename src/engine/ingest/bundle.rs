//! Reads a claimed file from disk, together with the documents that it names.

use std::cell::RefCell;
use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use anyhow::{Context, Result};

use super::parse::{self, Parsed, RecordSink};
use crate::config::Route;
use crate::folders::{FILE_LIMIT, FileContents, Folders, read_limited};
use crate::journal::ClaimedFile;
use crate::mapping::{self, LookupTable, PairFiles};
use crate::model::digest::sha256;
use crate::model::flaw::quote;
use crate::model::job::JobFile;
use crate::model::job_id::JobId;
use crate::model::problem::Problem;
use crate::model::record::DocumentId;
use crate::services::api::{Document, Documents, Wanted};

/// The dropped file itself comes first among a job's files.
const DROPPED_FILE: DocumentId = DocumentId(0);

#[derive(Clone)]
pub struct Bundle {
    pub file: ClaimedFile,
    /// The lines file, if `file` is the header file of a pair.
    pub lines: Option<ClaimedFile>,
    pub documents: Vec<PairedDocument>,
    /// If set, the file is rejected for this reason without being read.
    pub refusal: Option<Problem>,
}

#[derive(Clone)]
pub struct PairedDocument {
    pub wanted: Wanted,
    pub source: Source,
}

#[derive(Clone)]
pub enum Source {
    /// Dropped into the inbox, and claimed as a job of its own.
    Dropped(ClaimedFile),
    /// Kept from an earlier job.
    Kept(JobFile),
}

pub struct LoadedFile {
    pub job: JobId,
    pub size: u64,
    pub parsed: Parsed,
    pub files: Vec<JobFile>,
    /// The jobs under which its documents were claimed.
    pub absorbed: Vec<JobId>,
}

impl Bundle {
    pub fn alone(file: ClaimedFile) -> Self {
        Self { file, lines: None, documents: Vec::new(), refusal: None }
    }

    /// An error is temporary, such as a share that is down. What is wrong with the file itself is in the reading.
    pub fn load(
        self,
        route: &Route,
        lookups: &[Arc<LookupTable>],
        sink: &mut dyn RecordSink,
    ) -> Result<LoadedFile> {
        let Self { file, lines, documents, mut refusal } = self;
        let folders = &route.folders;
        let path = folders.claimed(&file.claim);
        let mut job_files = JobFiles {
            folders,
            ids: HashMap::new(),
            files: RefCell::new(vec![unread_file(DROPPED_FILE, file.name.clone(), file.claim)]),
            temporary_error: RefCell::new(None),
            unreadable: RefCell::default(),
        };
        let mut absorbed = job_files.add_documents(file.id, documents)?;

        let mut size = 0;
        let mut context = mapping::Context { lookups: lookups.to_vec(), ..mapping::Context::default() };
        if let Some(lines) = lines {
            absorbed.push(lines.id);
            let lines_name = lines.name.clone();
            match job_files.add_lines(lines)? {
                Ok(bytes) => {
                    size += bytes.len() as u64;
                    context.pair =
                        Some(PairFiles { header_name: file.name.clone(), lines_name, lines: bytes });
                }
                Err(problem) => refusal = Some(Problem { file: Some(lines_name.into()), ..problem }),
            }
        }
        let mut parsed = match refusal {
            Some(refusal) => Parsed::unreadable(refusal),
            None => match read_limited(&path, FILE_LIMIT) {
                Ok(contents) => {
                    size += contents.size;
                    job_files.note_contents(DROPPED_FILE, &contents);
                    match contents.bytes {
                        Some(bytes) => {
                            parse::read_into(route, &file.name, bytes.into(), &context, &job_files, sink)
                        }
                        None => Parsed::unreadable(parse::too_large(&contents)),
                    }
                }
                Err(error) if folders.is_permanent(&error) => Parsed::unreadable(parse::unreadable(&error)),
                Err(error) => return Err(error).context(format!("cannot read {}", path.display())),
            },
        };
        job_files.explain_unreadable(&mut parsed);
        if let Some(error) = job_files.temporary_error.into_inner() {
            return Err(error).context(format!("cannot read a document of {}", file.name));
        }
        Ok(LoadedFile { job: file.id, size, parsed, files: job_files.files.into_inner(), absorbed })
    }
}

/// A job's files. Documents are read one at a time, when the service asks for them.
struct JobFiles<'a> {
    folders: &'a Folders,
    ids: HashMap<Wanted, DocumentId>,
    /// Indexed by document id.
    files: RefCell<Vec<JobFile>>,
    /// [`Documents::open`] cannot fail, so an error that calls for another attempt waits here.
    temporary_error: RefCell<Option<io::Error>>,
    /// By the name that the manifest gives it: why a document that did arrive cannot be opened.
    unreadable: RefCell<HashMap<String, Problem>>,
}

impl JobFiles<'_> {
    /// Returns the jobs of the documents that were dropped.
    fn add_documents(&mut self, job: JobId, documents: Vec<PairedDocument>) -> Result<Vec<JobId>> {
        let folders = self.folders;
        let files = self.files.get_mut();
        let mut absorbed = Vec::new();
        let mut ids_by_claim = HashMap::new();
        for PairedDocument { wanted, source } in documents {
            let (name, source_claim) = match &source {
                Source::Dropped(file) => (&file.name, &file.claim),
                Source::Kept(file) => (&file.name, &file.claim),
            };
            if let Some(id) = ids_by_claim.get(source_claim) {
                self.ids.insert(wanted, *id);
                continue;
            }
            let id = DocumentId(files.len().try_into()?);
            let claim = match &source {
                Source::Dropped(file) => {
                    absorbed.push(file.id);
                    file.claim.clone()
                }
                Source::Kept(file) => {
                    let Some(place) = &file.kept else { continue };
                    let path = folders.path(place);
                    match folders.claim_copy(&path, job, id) {
                        Ok(claim) => claim,
                        // If its folder is missing too, the share is down and the document may come back.
                        Err(error)
                            if folders.is_permanent(&error) && folders.folder(place.folder).is_dir() =>
                        {
                            continue;
                        }
                        Err(error) => return Err(error).context(format!("cannot copy {}", path.display())),
                    }
                }
            };
            files.push(unread_file(id, name.clone(), claim));
            ids_by_claim.insert(source_claim.clone(), id);
            self.ids.insert(wanted, id);
        }
        Ok(absorbed)
    }

    /// Adds the lines file of a pair, and reads it. The inner error is what is wrong with the file itself.
    fn add_lines(&mut self, lines: ClaimedFile) -> Result<Result<Vec<u8>, Problem>> {
        let path = self.folders.claimed(&lines.claim);
        let files = self.files.get_mut();
        let id = DocumentId(files.len().try_into()?);
        files.push(unread_file(id, lines.name, lines.claim));
        match read_limited(&path, FILE_LIMIT) {
            Ok(contents) => {
                self.note_contents(id, &contents);
                let too_large = parse::too_large(&contents);
                Ok(contents.bytes.ok_or(too_large))
            }
            Err(error) if self.folders.is_permanent(&error) => Ok(Err(parse::unreadable(&error))),
            Err(error) => Err(error).context(format!("cannot read {}", path.display())),
        }
    }

    /// To a service, a document that cannot be opened looks like one that never came. The operator is told the truth.
    fn explain_unreadable(&self, parsed: &mut Parsed) {
        let unreadable = self.unreadable.borrow();
        for problem in parsed.reading.records.iter_mut().flat_map(|record| &mut record.problems) {
            if problem.is_error()
                && let Some(name) = problem.value.as_deref().map(str::trim)
                && let Some(cause) = unreadable.get(name)
            {
                problem.text = format!("{} did arrive. {}", quote(name), cause.text);
                problem.code = cause.code.clone();
                problem.remedy.clone_from(&cause.remedy);
            }
        }
    }

    /// Remembers what was read, so that a later change to the file is noticed.
    fn note_contents(&self, id: DocumentId, contents: &FileContents) {
        if let Some(file) = self.files.borrow_mut().get_mut(id.0 as usize) {
            file.sha256 = contents.bytes.as_deref().map(sha256);
            file.stamp = Some(contents.stamp.clone());
        }
    }
}

impl Documents for JobFiles<'_> {
    fn open(&self, wanted: &Wanted, limit: u64) -> Option<Document> {
        let id = *self.ids.get(wanted)?;
        let path = self.folders.claimed(&self.files.borrow().get(id.0 as usize)?.claim);
        match read_limited(&path, limit) {
            Ok(contents) => {
                self.note_contents(id, &contents);
                Some(Document { id, size: contents.size, bytes: contents.bytes })
            }
            Err(error) if self.folders.is_permanent(&error) => {
                self.unreadable.borrow_mut().insert(wanted.name.clone(), parse::unreadable(&error));
                None
            }
            Err(error) => {
                self.temporary_error.replace(Some(error));
                None
            }
        }
    }
}

fn unread_file(id: DocumentId, name: String, claim: String) -> JobFile {
    JobFile { id, name, claim, sha256: None, stamp: None, kept: None }
}
