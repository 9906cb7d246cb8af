//! A filing's life: what may follow what under one key. Each service has its own rules, and the journal applies them.

use serde::de::DeserializeOwned;

use super::job_id::JobId;
use super::problem::{Problem, codes};
use super::record::Answer;

codes! {
    /// A warning: the record is sent in place of an earlier filing. The text names that job, and what changed.
    REPLACES = "JOB060";
}

/// One service's rules. The functions are pure, and take content as the journal keeps it.
#[derive(Clone, Copy)]
pub struct Lifecycle {
    /// Asked only if something stands under the key, and the filing repeats neither the latest nor a whole sequence.
    /// An error means that some content is of another kind of route.
    pub rule: fn(&Turn<String>) -> serde_json::Result<Ruling>,
    pub stage: fn(&str) -> Stage,
    /// When a verdict was given, as a number that rises by the minute.
    pub given_at: fn(&Answer) -> Option<u64>,
}

impl Lifecycle {
    /// Anything may follow anything.
    pub const FREE: Self = Self { rule: |_| Ok(Ruling::New), stage: |_| Stage::Other, given_at: |_| None };
}

/// Finds the rules of a kind of service by its name.
pub type Lifecycles = fn(&str) -> Lifecycle;

/// A filing whose turn has come.
pub struct Turn<C> {
    pub content: C,
    /// What was noted when it was read.
    pub notes: Vec<Problem>,
    /// The filings under its key that the service has, oldest first.
    pub history: Vec<Filed<C>>,
}

pub struct Filed<C> {
    pub job: JobId,
    pub content: C,
    /// Its content is that of the filing whose turn it is.
    pub is_equal: bool,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Ruling {
    New,
    /// Not sent. It shares the fate of the filing at this place in the history.
    Duplicate(usize),
    /// Sent, with this warning, whose code is [`REPLACES`].
    Replacement(Problem),
    /// Rejected without being sent.
    NotAllowed(Vec<Problem>),
}

/// What a filing does to its key.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    /// Nothing that follows can be accepted unless this is.
    Opens,
    /// It ends the key's use, so the key is never allotted again.
    Closes,
    Other,
}

impl Turn<String> {
    pub fn parse<C: DeserializeOwned>(&self) -> serde_json::Result<Turn<C>> {
        let mut history = Vec::new();
        for filed in &self.history {
            let content = serde_json::from_str(&filed.content)?;
            history.push(Filed { job: filed.job, content, is_equal: filed.is_equal });
        }
        Ok(Turn { content: serde_json::from_str(&self.content)?, notes: self.notes.clone(), history })
    }
}

impl<C> Turn<C> {
    /// The latest filing for which `is_wanted` holds, with its place in the history.
    pub fn latest(&self, is_wanted: impl Fn(&Filed<C>) -> bool) -> Option<(usize, &Filed<C>)> {
        self.history.iter().enumerate().rfind(|(_, filed)| is_wanted(filed))
    }
}

/// Where in `history` the filing at `place` of a file's `sequence` was filed before, as part of that sequence.
///
/// The file must begin with two or more filings that were filed one after the other. A single one proves nothing:
/// going back to an earlier version looks the same.
pub fn place_in_filed_sequence(sequence: &[&str], place: usize, history: &[&str]) -> Option<usize> {
    let beginning = sequence.get(..=place.max(1))?;
    let start = history.windows(beginning.len()).rposition(|window| window == beginning)?;
    Some(start + place)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sequence_is_found_as_far_as_it_was_filed() {
        for (sequence, history, expected) in [
            ("A B", "A B", &[Some(0), Some(1)][..]),
            ("A B C", "A B", &[Some(0), Some(1), None]),
            ("A B", "X A B C", &[Some(1), Some(2)]),
            ("A B A", "A B A", &[Some(0), Some(1), Some(2)]),
            ("A", "A B", &[None]),
            ("B A", "A B", &[None, None]),
            ("A C", "A B C", &[None, None]),
        ] {
            let sequence = Vec::from_iter(sequence.split(' '));
            let history = Vec::from_iter(history.split(' '));
            let found = (0..sequence.len()).map(|place| place_in_filed_sequence(&sequence, place, &history));
            assert_eq!(Vec::from_iter(found), expected, "{sequence:?} after {history:?}");
        }
    }
}
