//! Interchanges, groups and messages, each with the faults that reject it.

mod check;

use std::ops::Range;

pub(super) use check::{Allowance, MAX_ENVELOPES, check, is_tag};

use super::{Charset, Party};
use crate::model::problem::Problem;

/// From UNB to UNZ, or a run of messages that have no envelope.
#[derive(Default)]
pub(super) struct Interchange {
    pub header: Option<Header>,
    pub groups: Vec<Group>,
    /// Those in groups too.
    pub messages: Vec<MessageFrame>,
    pub faults: Vec<Fault>,
    pub warnings: Vec<Problem>,
}

/// What UNB says.
pub(super) struct Header {
    pub charset: Option<Charset>,
    pub syntax: u8,
    pub sender: Party,
    pub recipient: Party,
    pub reference: String,
    pub test: bool,
}

pub(super) struct Group {
    /// The index of UNG.
    pub segment: usize,
    /// Indexes into [`Interchange::messages`].
    pub messages: Range<usize>,
    pub faults: Vec<Fault>,
}

pub(super) struct MessageFrame {
    /// From UNH to UNT, or as far as the message goes.
    pub segments: Range<usize>,
    /// An index into [`Interchange::groups`].
    pub group: Option<usize>,
    pub faults: Vec<Fault>,
}

/// One fault, as CONTRL tells it and as a person is told.
pub(super) struct Fault {
    pub error: SyntaxError,
    pub site: Site,
    pub problem: Problem,
}

/// The values of element 0085 that we use. Each means the same in every syntax version.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum SyntaxError {
    Missing = 13,
    Unsupported = 15,
    ServiceCharacter = 20,
    InvalidCharacters = 21,
    ReferencesDiffer = 28,
    WrongCount = 29,
    MixedGroups = 30,
    Empty = 32,
    Outside = 33,
}

/// Elements and components are counted from 1, without the tag.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Site {
    /// The interchange or group as a whole.
    Whole,
    /// A header or a trailer.
    Service { tag: &'static str, element: Option<usize> },
    /// A segment within a message, where UNH is 1, and perhaps an element and a component of it.
    Body { position: usize, value: Option<(usize, usize)> },
}

impl Interchange {
    pub fn problems(&self) -> impl Iterator<Item = &Problem> {
        let groups = self.groups.iter().flat_map(|group| &group.faults);
        let messages = self.messages.iter().flat_map(|message| &message.faults);
        self.faults.iter().chain(groups).chain(messages).map(|fault| &fault.problem).chain(&self.warnings)
    }
}

impl Fault {
    pub fn in_service(
        error: SyntaxError,
        tag: &'static str,
        element: Option<usize>,
        problem: Problem,
    ) -> Self {
        Self { error, site: Site::Service { tag, element }, problem }
    }
}

/// The version to read by, given element 0002: 4 for a later one, and 3 if it says nothing of use.
pub(super) fn syntax_version(stated: &str) -> u8 {
    match stated.trim_start_matches(['0', ' ']).bytes().next() {
        Some(digit @ b'1'..=b'9') => (digit - b'0').min(4),
        _ => 3,
    }
}
