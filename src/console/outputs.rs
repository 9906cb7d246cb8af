//! Which outputs a job has, and their addresses. These hold only words of ours and numbers.

use crate::config::Route;
use crate::folders::names::{Name, Template};
use crate::formats::edifact::Receipt;
use crate::journal::JobDetail;
use crate::model::job::{Folder, Place};
use crate::model::job_id::JobId;
use crate::model::status::{Status, words};
use crate::report::Part;

/// How many of a job's updates are listed, beside its result.
const LISTED_UPDATES: u32 = 20;

words! {
    pub enum Kind {
        Report = "report",
        Rejected = "rejected",
        Csv = "csv",
        Json = "json",
        Aperak = "aperak",
        Contrl = "contrl",
    }
}

#[derive(Clone, Copy)]
pub struct Output {
    pub kind: Kind,
    /// `None` for what is wrong now, whichever revision brought it.
    pub revision: Option<u32>,
}

impl Output {
    /// The rows that are still to be corrected.
    pub const OPEN_ROWS: Self = Self { kind: Kind::Rejected, revision: None };

    pub fn parse(revision: &str, kind: &str) -> Option<Self> {
        let revision = if revision == "now" { None } else { Some(revision.parse().ok()?) };
        Some(Self { kind: kind.parse().ok()?, revision })
    }

    pub fn address(self, job: JobId) -> String {
        let revision = self.revision.map_or_else(|| "now".to_owned(), |revision| revision.to_string());
        format!("/jobs/{job}/outputs/{revision}/{}", self.kind)
    }

    pub fn part(self) -> Part<'static> {
        match self.kind {
            Kind::Report => Part::ErrorReport,
            Kind::Rejected => Part::Rejected,
            Kind::Csv => Part::ResultCsv,
            Kind::Json => Part::ResultJson,
            Kind::Aperak => Part::Aperak,
            Kind::Contrl => Part::Contrl,
        }
    }

    /// Such as `update-1.csv`.
    pub fn ending(self) -> String {
        let (_, middle, extension) = self.part().name(self.revision.unwrap_or(0));
        format!("{middle}.{extension}")
    }

    pub fn place(self, route: &Route, file: &str, job: JobId) -> Place {
        let (folder, middle, extension) = self.part().name(self.revision.unwrap_or(0));
        let template = if folder == Folder::Outbox { &route.names } else { &Template::default() };
        Place { folder, name: template.fill(&Name::of(file), job, &middle, extension) }
    }
}

/// The report and the rejected rows: as things stand, or else as they were in the result.
pub fn for_the_operator(job: &JobDetail) -> Vec<Output> {
    let is_troubled = job.head.status.is_some_and(|status| status.needs_a_person());
    let was_troubled =
        job.files.first().and_then(|file| file.kept.as_ref()).is_some_and(|it| it.folder == Folder::Error);
    let has_rows = job.contents.layout.is_some();
    let mut outputs = Vec::new();
    if is_troubled {
        outputs.push(Output { kind: Kind::Report, revision: None });
        if has_rows && job.tally.iter().any(|it| it.status == Some(Status::Rejected)) {
            outputs.push(Output::OPEN_ROWS);
        }
    } else if was_troubled {
        outputs.push(Output { kind: Kind::Report, revision: Some(0) });
    }
    outputs
}

/// What each revision has put in the outbox, the latest first.
pub fn for_the_erp(job: &JobDetail, route: &Route) -> Vec<Vec<Output>> {
    let has_contrl =
        job.contents.interchanges.iter().filter_map(Receipt::of).any(|receipt| receipt.contrl_due);
    let updates = (1..job.revisions).rev().take(LISTED_UPDATES as usize);
    let mut revisions = Vec::new();
    for revision in updates.chain((job.revisions > 0).then_some(0)) {
        let mut outputs = Vec::from(
            [Kind::Csv, Kind::Json, Kind::Aperak, Kind::Contrl]
                .map(|kind| Output { kind, revision: Some(revision) }),
        );
        outputs.retain(|output| match output.kind {
            _ if !route.style.writes(output.part()) => false,
            Kind::Aperak => !job.files.is_empty(),
            Kind::Contrl => has_contrl && revision == 0,
            _ => true,
        });
        revisions.push(outputs);
    }
    revisions
}
