//! One revision of one job, with all that its files are made from, and the names of those files.

use std::path::Path;

use jiff::ZonedDateTime;

use super::style::Style;
use crate::model::job::{Artifact, Folder, Job};
use crate::model::problem::{Problem, codes};
use crate::model::status::Status;
use crate::services::api::{Account, Terms};

codes! {
    /// The answer came from the built-in sandbox, so nothing was filed with any real service.
    SIMULATED = "JOB007";
}

/// One revision of one job, with all that its files are made from.
pub struct Report<'a> {
    pub job: &'a Job,
    pub artifacts: &'a [Artifact],
    pub terms: Terms,
    /// Its records are questions, so their answers are what the sender waits for.
    pub is_look_up: bool,
    /// What operators call the service.
    pub service: &'a str,
    pub account: &'a dyn Account,
    pub inbox: &'a Path,
    pub style: &'a Style,
    pub now: &'a ZonedDateTime,
    /// The first of [`Report::interchanges`] references, never used before.
    pub interchange: i64,
}

/// One of a revision's files.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Part<'a> {
    Artifact(&'a Artifact),
    Contrl,
    ResultCsv,
    Aperak,
    Rejected,
    ErrorReport,
    ResultJson,
}

impl<'a> Part<'a> {
    /// Its folder, the middle of its name, and its extension.
    pub fn name(self, revision: u32) -> (Folder, String, &'a str) {
        let named = |first: &str, later: &str| match revision {
            0 => first.to_owned(),
            update => format!("update-{update}{later}"),
        };
        match self {
            Part::Artifact(Artifact { kind, number, extension, .. }) => (
                Folder::Outbox,
                number.map_or_else(|| kind.clone(), |number| format!("{kind}-{number}")),
                extension,
            ),
            Part::Contrl => (Folder::Outbox, "contrl".to_owned(), "edi"),
            Part::ResultCsv => (Folder::Outbox, named("result", ""), "csv"),
            Part::ResultJson => (Folder::Outbox, named("result", ""), "json"),
            Part::Aperak => (Folder::Outbox, named("aperak", ".aperak"), "edi"),
            Part::Rejected => (Folder::Error, named("rejected", ".rejected"), "csv"),
            Part::ErrorReport => (Folder::Error, named("error", ".error"), "txt"),
        }
    }
}

impl Report<'_> {
    /// How many interchange references a revision may need: an APERAK and a CONTRL for each that came.
    pub fn interchanges(job: &Job) -> i64 {
        (2 * job.contents.interchanges.len()).max(1) as i64
    }

    pub(super) fn has_rejected_rows(&self) -> bool {
        self.job.contents.layout.is_some()
            && self.job.troubles().any(|record| record.status == Status::Rejected && record.has_cells())
    }

    pub(super) fn sandbox_note(&self) -> Option<Problem> {
        if !self.job.simulated {
            return None;
        }
        Some(SIMULATED.info("Answered by the borderdrop sandbox: nothing was really filed."))
    }
}
