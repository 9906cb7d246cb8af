//! Which files a revision has, and which module writes each.

use std::io::{self, Write};

use super::revision::{Part, Report};
use super::style::Output;
use super::{aperak, contrl, error_report, rejected, result_csv, result_json};
use crate::model::job::Artifact;

impl<'a> Report<'a> {
    /// In the order in which they are to appear.
    pub fn parts(&self) -> Vec<Part<'a>> {
        let wanted = |output| self.style.outputs.contains(&output);
        let mut parts = Vec::new();
        for artifact in self.artifacts {
            if artifact.kind != Artifact::RESPONSE || wanted(Output::Responses) {
                parts.push(Part::Artifact(artifact));
            }
        }
        if self.has_rejected_rows() {
            parts.push(Part::Rejected);
        }
        if self.job.is_bad_news() {
            parts.push(Part::ErrorReport);
        }
        if wanted(Output::Contrl) && contrl::is_due(self) {
            parts.push(Part::Contrl);
        }
        if wanted(Output::Aperak) && aperak::is_due(self) {
            parts.push(Part::Aperak);
        }
        if wanted(Output::ResultCsv) {
            parts.push(Part::ResultCsv);
        }
        if wanted(Output::ResultJson) {
            parts.push(Part::ResultJson);
        }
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
