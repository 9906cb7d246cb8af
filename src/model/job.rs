//! A job whose records all have a status, as the reports see it.

use std::ops::{Deref, DerefMut};

use serde::{Deserialize, Serialize};

use super::correction::Correction;
use super::job_id::JobId;
use super::problem::{Problem, codes, has_error};
use super::record::{Answer, DocumentId, Interchange, Layout, Origin, Row};
use super::status::{Environment, JobStatus, Status, words};

codes! {
    /// The record has no fault of its own, but the file has one, or the route sends all of a file or nothing.
    KEPT_BACK = "JOB001";
}

pub struct Job {
    pub id: JobId,
    pub route: String,
    /// The name that it was dropped under.
    pub file: String,
    pub environment: Environment,
    /// Some reply came from the built-in sandbox.
    pub simulated: bool,
    /// 0 for the result, then the number of each update.
    pub revision: u32,
    /// The job that it was dropped or sent to correct.
    pub corrects: Option<JobId>,
    pub contents: Contents,
    pub records: Vec<Record>,
    /// The dropped file, then the documents that it named. Empty for what a service has sent us.
    pub files: Vec<JobFile>,
}

impl Job {
    pub fn status(&self) -> JobStatus {
        // A file without records has an error, unless its route accepts a quiet day's file.
        if self.records.is_empty() && !has_error(&self.contents.problems) {
            return JobStatus::Accepted;
        }
        let of_file = if has_error(&self.contents.problems) { Some(Status::Rejected) } else { None };
        JobStatus::of(self.records.iter().map(Record::standing).chain(of_file))
    }

    /// The records that this revision is the first to tell of.
    pub fn news(&self) -> impl Iterator<Item = &Record> {
        self.records.iter().filter(|record| self.revision == 0 || record.changed)
    }

    /// Those of them that an operator must act on. What goes wrong with a correction is in that job's own report.
    pub fn troubles(&self) -> impl Iterator<Item = &Record> {
        self.news().filter(|record| record.status.needs_a_person() && record.correction.is_none())
    }

    /// A record's problems, with its first row on those that name none.
    pub fn placed(&self, record: &Record) -> Vec<Problem> {
        let first_row = record.rows.first().map(|row| row.number);
        let lines_file = self.contents.layout.as_ref().and_then(|layout| layout.lines_file.as_deref());
        let mut problems: Vec<Problem> = record.all_problems().cloned().collect();
        for problem in &mut problems {
            problem.row = problem.row.or(first_row);
            if record.origin.is_some() {
                problem.segment = problem.segment.or(problem.row);
            }
            if problem.file.is_none() && problem.row.is_some() {
                problem.file = lines_file.map(Into::into);
            }
        }
        problems
    }

    /// Whether this revision brings news that an operator must act on.
    pub fn is_bad_news(&self) -> bool {
        match self.revision {
            0 => self.status().needs_a_person(),
            _ => self.troubles().next().is_some(),
        }
    }
}

/// What reading found out about the file as a whole. Stored as JSON.
#[derive(Debug, Default, Clone, Serialize, Deserialize)]
pub struct Contents {
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub problems: Vec<Problem>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub layout: Option<Layout>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub interchanges: Vec<Interchange>,
}

/// It is kept small, because a job may have a million. The fields of [`Particulars`] are used as if they were its own.
pub struct Record {
    pub key: Box<str>,
    /// With their cells if it is rejected, or if the route's results repeat them.
    pub rows: Rows,
    pub status: Status,
    /// Since the revision before this one.
    pub changed: bool,
    /// It corrects a record of an earlier job, whose update tells the ERP of it.
    pub is_correction: bool,
    pub particulars: Option<Box<Particulars>>,
}

/// A record's rows. Most records have one, which then needs no allocation.
pub enum Rows {
    One(Row),
    Several(Box<[Row]>),
}

impl From<Vec<Row>> for Rows {
    fn from(rows: Vec<Row>) -> Self {
        match <[Row; 1]>::try_from(rows) {
            Ok([row]) => Self::One(row),
            Err(rows) => Self::Several(rows.into()),
        }
    }
}

impl Deref for Rows {
    type Target = [Row];

    fn deref(&self) -> &[Row] {
        match self {
            Self::One(row) => std::slice::from_ref(row),
            Self::Several(rows) => rows,
        }
    }
}

/// What most records of a large job have none of.
#[derive(PartialEq)]
pub struct Particulars {
    pub document: Option<DocumentId>,
    pub origin: Option<Box<Origin>>,
    pub reference: Option<String>,
    /// Found when the file was read.
    pub problems: Vec<Problem>,
    pub detail: Detail,
    /// If it has been corrected, its status, reference, problems and detail are those of this correction.
    pub correction: Option<Box<Correction>>,
}

impl Particulars {
    const NONE: Self = Self {
        document: None,
        origin: None,
        reference: None,
        problems: Vec::new(),
        detail: Detail { problems: Vec::new(), answers: Vec::new(), repeats: None },
        correction: None,
    };

    pub fn boxed_if_any(self) -> Option<Box<Self>> {
        if self == Self::NONE { None } else { Some(Box::new(self)) }
    }
}

impl Deref for Record {
    type Target = Particulars;

    fn deref(&self) -> &Particulars {
        static NONE: Particulars = Particulars::NONE;
        self.particulars.as_deref().unwrap_or(&NONE)
    }
}

impl DerefMut for Record {
    fn deref_mut(&mut self) -> &mut Particulars {
        self.particulars.get_or_insert_with(|| Box::new(Particulars::NONE))
    }
}

impl Record {
    /// Its status or, for a duplicate, that of the filing that it repeats.
    pub fn standing(&self) -> Status {
        self.detail.repeats.unwrap_or(self.status)
    }

    /// A whole EDIFACT message that was refused has a row, but only to mark its place.
    pub fn has_cells(&self) -> bool {
        self.rows.iter().any(|row| !row.cells.is_empty())
    }

    /// Whether it was rejected only for a fault elsewhere in its file.
    pub fn is_bystander(&self) -> bool {
        self.problems.iter().any(|problem| problem.code == KEPT_BACK.0)
    }

    /// Those found in reading, then those that came with the status.
    pub fn all_problems(&self) -> impl Iterator<Item = &Problem> {
        self.problems.iter().chain(&self.detail.problems)
    }
}

/// What came with a record's latest status. Stored as JSON.
#[derive(Debug, Default, Clone, PartialEq, Serialize, Deserialize)]
pub struct Detail {
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub problems: Vec<Problem>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub answers: Vec<Answer>,
    /// For a duplicate, the status of the filing that it repeats.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub repeats: Option<Status>,
}

/// Within which two filings can be the same, or stand in each other's way.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Scope {
    /// The service's kind and account and, under `test`, its host.
    pub account: String,
    pub environment: Environment,
}

impl Scope {
    /// A service has one live system, whatever address it is reached at. It may have several for tests.
    pub fn new(service_kind: &str, account_id: &str, host: &str, environment: Environment) -> Self {
        let account = match environment {
            Environment::Live => format!("{service_kind} {account_id}"),
            Environment::Test => format!("{service_kind} {account_id} {host}"),
        };
        Self { account, environment }
    }

    pub fn service_kind(&self) -> &str {
        self.account.split(' ').next().unwrap_or_default()
    }
}

/// Bytes that a job publishes as they are: a reply, a signed request, a certificate received.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Artifact {
    /// Such as `response`.
    pub kind: String,
    /// Among the job's artifacts of its kind, if it can have several.
    pub number: Option<u32>,
    pub extension: String,
    pub bytes: Vec<u8>,
}

impl Artifact {
    pub const RESPONSE: &str = "response";
    pub const REQUEST: &str = "request";
}

/// A file that a job owns.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct JobFile {
    pub id: DocumentId,
    /// The name that it was dropped under.
    pub name: String,
    /// Its name among the inbox's claimed files.
    pub claim: String,
    /// Of the bytes that were read, if they were.
    pub sha256: Option<String>,
    /// Its size and time when it was read.
    pub stamp: Option<String>,
    /// Where the result's publication put it.
    pub kept: Option<Place>,
}

/// A file in one of a route's folders. The journal holds no paths, so that folders can move.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Place {
    pub folder: Folder,
    pub name: String,
}

words! {
    pub enum Folder {
        Outbox = "outbox",
        Error = "error",
        Archive = "archive",
    }
}

/// The renames that make one revision visible. It is journalled before the first of them, and each can be
/// repeated without effect, so a file is neither lost nor published again after the ERP has taken it.
#[derive(Debug, Default, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Publication {
    pub steps: Vec<Step>,
    /// Taken once all the others are on disk: it marks the set as whole.
    pub last: Option<Step>,
    /// An empty hidden file beside the others. While it is there, one of them that has gone was renamed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub witness: Option<String>,
    /// The outputs that are known to have appeared. Their steps are no longer listed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub shown: Vec<Place>,
    /// A hidden file has gone without being renamed, so the outputs that have not appeared must be staged again.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_lost: bool,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Step {
    /// Gives a hidden file, already written and synced in the same folder, its name.
    Reveal { staged: String, to: Place },
    /// Moves an original out of the inbox's claimed files.
    Keep { claim: String, to: Place },
}
