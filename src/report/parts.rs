//! Which files a revision has, and which module writes each.

use std::io::{self, Write};

use super::revision::{Part, Report};
use super::style::{Output, Style};
use super::{aperak, contrl, error_report, rejected, result_csv, result_json};
use crate::model::job::Artifact;

impl Style {
    /// Whether the route's `outputs` have such a file.
    pub fn writes(&self, part: Part<'_>) -> bool {
        let output = match part {
            Part::Artifact(artifact) if artifact.kind == Artifact::RESPONSE => Output::Responses,
            Part::Artifact(_) | Part::Rejected | Part::ErrorReport => return true,
            Part::Contrl => Output::Contrl,
            Part::Aperak => Output::Aperak,
            Part::ResultCsv => Output::ResultCsv,
            Part::ResultJson => Output::ResultJson,
        };
        self.outputs.contains(&output)
    }
}

impl<'a> Report<'a> {
    /// In the order in which they are to appear.
    pub fn parts(&self) -> Vec<Part<'a>> {
        let mut parts: Vec<Part<'a>> = self.artifacts.iter().map(Part::Artifact).collect();
        if self.has_rejected_rows() {
            parts.push(Part::Rejected);
        }
        if self.job.is_bad_news() {
            parts.push(Part::ErrorReport);
        }
        if contrl::is_due(self) {
            parts.push(Part::Contrl);
        }
        if aperak::is_due(self) {
            parts.push(Part::Aperak);
        }
        parts.extend([Part::ResultCsv, Part::ResultJson]);
        parts.retain(|part| self.style.writes(*part));
        parts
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
}
