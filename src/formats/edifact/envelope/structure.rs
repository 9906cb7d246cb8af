//! Interchanges, groups and messages, each with the faults that reject it.

use std::ops::Range;

use super::header::Header;
use crate::formats::edifact::segments::Place;
use crate::model::problem::Problem;

/// From UNB to UNZ, or a run of messages that have no envelope.
#[derive(Default)]
pub struct Interchange {
    pub header: Option<Header>,
    /// The one that UNA names.
    pub decimal_mark: Option<char>,
    pub groups: Vec<Group>,
    /// Those in groups too.
    pub messages: Vec<MessageFrame>,
    pub faults: Vec<Fault>,
    pub warnings: Vec<Problem>,
}

pub struct Group {
    /// The index of UNG.
    pub segment: usize,
    /// Indexes into [`Interchange::messages`].
    pub messages: Range<usize>,
    pub faults: Vec<Fault>,
}

pub struct MessageFrame {
    /// From UNH to UNT, or as far as the message goes.
    pub segments: Range<usize>,
    /// An index into [`Interchange::groups`].
    pub group: Option<usize>,
    pub faults: Vec<Fault>,
}

/// One fault, both as CONTRL's code and as a message for a person.
pub struct Fault {
    pub error: SyntaxError,
    pub location: Location,
    pub problem: Problem,
}

/// The values of element 0085 that we use. Each means the same in every syntax version.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SyntaxError {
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
pub enum Location {
    /// The interchange or group as a whole.
    Whole,
    /// A header or a trailer.
    Service { tag: &'static str, element: Option<usize> },
    /// A segment within a message, where UNH is 1, and perhaps an element and a component of it.
    Body { position: usize, value: Option<Place> },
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
        Self { error, location: Location::Service { tag, element }, problem }
    }
}
