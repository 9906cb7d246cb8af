//! A finished job as its result, its APERAK and its error report. Nothing here touches a file.

mod aperak;
mod contrl;
mod csv;
mod error_report;
mod rejected;
mod result_csv;
mod result_json;
mod style;
pub mod wording;

use std::io::{self, Write};

use jiff::ZonedDateTime;

use self::style::Output;
pub use self::style::Style;
use crate::model::job::{Artifact, Folder, Job, Record};
use crate::model::problem::{Problem, codes};
use crate::model::status::Status;
use crate::services::api::Terms;

codes! {
    /// The answer came from the built-in sandbox, so nothing was filed with any real service.
    SIMULATED = "JOB007";
}

/// One revision of one job, with all that its files are made from.
pub struct Report<'a> {
    pub job: &'a Job,
    pub artifacts: &'a [Artifact],
    pub terms: Terms,
    /// What operators call the service.
    pub service: &'a str,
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

impl<'a> Report<'a> {
    /// How many interchange references a revision may need: an APERAK and a CONTRL for each that came.
    pub fn interchanges(job: &Job) -> i64 {
        (2 * job.contents.interchanges.len()).max(1) as i64
    }

    /// In the order in which they are to appear.
    pub fn parts(&self) -> Vec<Part<'a>> {
        let wanted = |output| self.style.outputs.contains(&output);
        let artifacts = self
            .artifacts
            .iter()
            .map(|it| (Part::Artifact(it), it.kind != Artifact::RESPONSE || wanted(Output::Responses)));
        let rest = [
            (Part::Rejected, self.has_rejected_rows()),
            (Part::ErrorReport, self.job.is_bad_news()),
            (Part::Contrl, wanted(Output::Contrl) && contrl::is_due(self)),
            (Part::Aperak, wanted(Output::Aperak) && aperak::is_due(self)),
            (Part::ResultCsv, wanted(Output::ResultCsv)),
            (Part::ResultJson, wanted(Output::ResultJson)),
        ];
        artifacts.chain(rest).filter_map(|(part, wanted)| wanted.then_some(part)).collect()
    }

    /// The folder of a part, the middle of its name, and its extension.
    pub fn name(&self, part: Part<'a>) -> (Folder, String, &'a str) {
        let named = |first: &str, later: &str| match self.job.revision {
            0 => first.to_owned(),
            update => format!("update-{update}{later}"),
        };
        match part {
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

    /// `rejected_name` is the file name of [`Part::Rejected`], which the error report points to.
    pub fn write(&self, part: Part<'_>, rejected_name: &str, out: &mut dyn Write) -> io::Result<()> {
        match part {
            Part::Artifact(artifact) => out.write_all(&artifact.bytes),
            Part::Contrl => contrl::write(self, out),
            Part::ResultCsv => result_csv::write(self, out),
            Part::ResultJson => result_json::write(self, out),
            Part::Aperak => aperak::write(self, out),
            Part::Rejected => rejected::write(self, out),
            Part::ErrorReport => error_report::write(self, rejected_name, out),
        }
    }

    /// The records that this revision is the first to tell of.
    fn news(&self) -> impl Iterator<Item = &Record> {
        self.job.records.iter().filter(|record| self.job.revision == 0 || record.changed)
    }

    fn has_rejected_rows(&self) -> bool {
        self.job.contents.layout.is_some()
            && self.news().any(|record| record.status == Status::Rejected && !record.rows.is_empty())
    }

    fn sandbox_note(&self) -> Option<Problem> {
        self.job
            .simulated
            .then(|| SIMULATED.info("Answered by the borderdrop sandbox: nothing was really filed."))
    }
}

/// A record's problems, with its first row on those that name none.
fn placed(record: &Record) -> impl Iterator<Item = Problem> {
    let first = record.rows.first().map(|row| row.number);
    record.all_problems().map(move |problem| {
        let row = problem.row.or(first);
        let segment = problem.segment.or(row.filter(|_| record.origin.is_some()));
        Problem { row, segment, ..problem.clone() }
    })
}
