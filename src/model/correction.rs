//! A rejected record that has been corrected in a later job, and how the rows of the two belong together.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use regex_lite::{Captures, Regex};
use serde::{Deserialize, Serialize};

use super::job_id::JobId;
use super::problem::{Problem, codes};

codes! {
    /// The record was rejected and then corrected. Its status and messages are those of the correction.
    CORRECTED = "JOB070";
    /// A row of a correction is like none that was rejected. It counts as new, and the corrected job is not told of it.
    NOT_A_CORRECTION = "JOB071";
    /// In the console: a key was changed on some of a record's rows only, which would file it in two parts.
    SPLIT = "JOB072";
}

/// How a problem's text points at another row.
static ROW_IN_TEXT: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"\b([Rr]ow) (\d+)\b").expect("a valid pattern"));

/// The record whose outcome a corrected record is reported with.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Correction {
    pub job: JobId,
    /// The key that it went under, which the operator may have changed.
    pub key: String,
}

/// From the row numbers of a correction to those of what it corrects. A row that was added has none. Stored as JSON.
#[derive(Debug, Default, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct RowMap(pub BTreeMap<u32, u32>);

impl RowMap {
    pub fn get(&self, row: u32) -> Option<u32> {
        self.0.get(&row).copied()
    }

    /// For a correction of a correction: straight to the rows that `earlier` leads to.
    pub fn then(&self, earlier: &Self) -> Self {
        Self(self.0.iter().filter_map(|(from, via)| Some((*from, earlier.get(*via)?))).collect())
    }

    pub fn reversed(&self) -> Self {
        Self(self.0.iter().map(|(from, to)| (*to, *from)).collect())
    }

    /// A problem of the correction, as it reads beside the original file.
    pub fn renumber(&self, problem: Problem) -> Problem {
        let in_text = |text: &str| {
            let renumbered = ROW_IN_TEXT.replace_all(text, |found: &Captures<'_>| {
                let (whole, [word, number]) = found.extract();
                match number.parse().ok().and_then(|row| self.get(row)) {
                    Some(row) => format!("{word} {row}"),
                    None => whole.to_owned(),
                }
            });
            renumbered.into_owned()
        };
        Problem {
            row: problem.row.and_then(|row| self.get(row)),
            text: in_text(&problem.text),
            remedy: problem.remedy.as_deref().map(in_text),
            file: None,
            line: None,
            segment: None,
            element: None,
            byte: None,
            ..problem
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_second_correction_is_reported_under_the_first_files_rows() {
        let first = RowMap(BTreeMap::from([(2, 40), (3, 41)]));
        let second = RowMap(BTreeMap::from([(2, 3), (3, 2), (4, 9)])).then(&first);
        let problem = second.renumber(CORRECTED.error("It differs from row 3 and row 4.").row(2));
        assert_eq!((problem.row, problem.text.as_str()), (Some(41), "It differs from row 40 and row 4."));
        assert_eq!(second.renumber(CORRECTED.error("Added.").row(4)).row, None);
    }
}
