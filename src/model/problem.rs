//! What we tell a person about a file: a fault, a warning or a note.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

/// A kind of problem. Ids are part of the contract: ERPs match on them, so one never changes its meaning.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Code(pub &'static str);

/// Declares a module's problem codes. Their doc comments become `docs/problems.md`.
///
/// An id has at most eight characters, which is what an APERAK's ERC segment holds.
macro_rules! codes {
    ($($(#[doc = $meaning:literal])+ $name:ident = $id:literal;)+) => {
        $($(#[doc = $meaning])+ pub const $name: $crate::model::problem::Code = $crate::model::problem::Code($id);)+
    };
}
pub(crate) use codes;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Error,
    Warning,
    Info,
}

/// Stored in the journal and published in `result.json`, so fields may be added but never renamed.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Problem {
    pub severity: Severity,
    /// One of ours, or the service's own.
    pub code: Cow<'static, str>,
    /// What is wrong, as whole sentences that quote the value.
    pub text: String,
    /// What to do about it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub remedy: Option<String>,
    /// Numbered as a spreadsheet shows it.
    #[serde(default)]
    pub row: Option<u32>,
    /// Our name for the column.
    #[serde(default)]
    pub column: Option<Cow<'static, str>>,
    /// The sender's name for the column, where it differs from ours.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub header: Option<String>,
    /// The cell as it was typed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub value: Option<String>,
    /// In a pair of files: the one that `row` is of.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub file: Option<Box<str>>,
    /// In XML input: the line of the file, from 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub line: Option<u32>,
    /// In EDIFACT input: the segment's place in the file, from 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub segment: Option<u32>,
    /// In EDIFACT input: the data element's place in its segment, from 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub element: Option<u32>,
    /// In EDIFACT input: the offset in the file, from 0.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub byte: Option<u64>,
}

impl Code {
    pub fn error(self, text: impl Into<String>) -> Problem {
        Problem::new(Severity::Error, self.0, text)
    }

    pub fn warning(self, text: impl Into<String>) -> Problem {
        Problem::new(Severity::Warning, self.0, text)
    }

    pub fn info(self, text: impl Into<String>) -> Problem {
        Problem::new(Severity::Info, self.0, text)
    }
}

impl Problem {
    pub fn new(severity: Severity, code: impl Into<Cow<'static, str>>, text: impl Into<String>) -> Self {
        Self {
            severity,
            code: code.into(),
            text: text.into(),
            remedy: None,
            row: None,
            column: None,
            header: None,
            value: None,
            file: None,
            line: None,
            segment: None,
            element: None,
            byte: None,
        }
    }

    pub fn remedy(self, remedy: impl Into<String>) -> Self {
        Self { remedy: Some(remedy.into()), ..self }
    }

    pub fn row(self, row: u32) -> Self {
        Self { row: Some(row), ..self }
    }

    pub fn column(self, column: impl Into<Cow<'static, str>>) -> Self {
        Self { column: Some(column.into()), ..self }
    }

    /// As the sender knows it.
    pub fn column_name(&self) -> Option<&str> {
        self.header.as_deref().or(self.column.as_deref())
    }

    /// The place of its column in a file's header. Rows from EDIFACT have headers such as `hs_code: CST 2`.
    pub fn place_in(&self, header: &[String]) -> Option<usize> {
        let name = self.column_name()?;
        let labelled = || header.iter().position(|it| it.split_once(": ").is_some_and(|(it, _)| it == name));
        header.iter().position(|it| it.trim() == name).or_else(labelled)
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }
}

pub fn has_error(problems: &[Problem]) -> bool {
    problems.iter().any(Problem::is_error)
}
