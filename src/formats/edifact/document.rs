//! A file as read: its segments, its messages and what is wrong with them.

use serde::ser::{Serialize, SerializeStruct, Serializer};

use super::code_page::RouteEncoding;
use super::envelope::{Interchange, MessageFrame};
use super::segments::{Segment, Segments, Store};
use super::source::Source;
use super::{Receipt, reader};
use crate::model::problem::Problem;

/// The types that answer another message. Answering them in turn could go on for ever.
const RESPONSES: [&str; 8] = ["APERAK", "AUTACK", "BANSTA", "CONTRL", "CUSRES", "GOVCBR", "IFTMBC", "ORDRSP"];

/// Serializes as `{"segments": [[tag, [component, ...], ...], ...], "problems": [...]}`.
pub struct Document<'a> {
    pub(super) segments: Segments<'a>,
    pub(super) interchanges: Vec<Interchange>,
    /// Those that belong to no interchange.
    pub(super) problems: Vec<Problem>,
}

#[derive(Clone, Copy)]
pub struct Message<'d> {
    segments: &'d Segments<'d>,
    interchange: &'d Interchange,
    frame: &'d MessageFrame,
}

impl<'a> Document<'a> {
    /// Reads whatever can be read. What cannot is among the [`problems`](Self::problems).
    pub fn parse(bytes: &'a [u8]) -> Self {
        Self::parse_with(bytes, None)
    }

    /// For a route that names an encoding.
    pub fn parse_with(bytes: &'a [u8], encoding: Option<RouteEncoding<'_>>) -> Self {
        match reader::read(bytes, encoding) {
            Ok(reader::Contents { segments, interchanges, problems }) => {
                Self { segments, interchanges, problems }
            }
            Err(refusal) => Self {
                segments: Segments { source: Source::Utf8(""), store: Store::default() },
                interchanges: Vec::new(),
                problems: vec![refusal.problem()],
            },
        }
    }

    /// All of them in order, UNA left out.
    pub fn segments(&self) -> impl ExactSizeIterator<Item = Segment<'_>> {
        self.segments.range(0..self.segments.len())
    }

    #[cfg(test)]
    pub fn messages(&self) -> impl Iterator<Item = Message<'_>> {
        self.interchanges.iter().flat_map(|interchange| self.messages_of(interchange))
    }

    /// Each interchange's receipt, which is `None` where there is no UNB, and its messages.
    pub fn interchanges(&self) -> impl Iterator<Item = (Option<Receipt>, impl Iterator<Item = Message<'_>>)> {
        self.interchanges
            .iter()
            .map(|interchange| (Receipt::new(&self.segments, interchange), self.messages_of(interchange)))
    }

    /// Every error and warning, in the order of the file.
    pub fn problems(&self) -> Vec<Problem> {
        let within = self.interchanges.iter().flat_map(Interchange::problems);
        in_order(self.problems.iter().chain(within))
    }

    /// The problems that no message has among its [`errors`](Message::errors): the warnings, and the
    /// errors of whatever holds no message.
    pub fn other_problems(&self) -> Vec<Problem> {
        let mut problems: Vec<&Problem> = self.problems.iter().collect();
        for interchange in &self.interchanges {
            if interchange.messages.is_empty() {
                problems.extend(interchange.faults.iter().map(|fault| &fault.problem));
            }
            for group in &interchange.groups {
                if group.messages.is_empty() {
                    problems.extend(group.faults.iter().map(|fault| &fault.problem));
                }
            }
            problems.extend(&interchange.warnings);
        }
        in_order(problems.into_iter())
    }

    fn messages_of<'d>(&'d self, interchange: &'d Interchange) -> impl Iterator<Item = Message<'d>> {
        interchange.messages.iter().map(move |frame| Message { segments: &self.segments, interchange, frame })
    }
}

impl<'d> Message<'d> {
    /// Its UNH.
    pub fn header(self) -> Segment<'d> {
        self.segments.get(self.frame.segments.start)
    }

    /// The UNG of its group, if it is in one.
    pub fn group_header(self) -> Option<Segment<'d>> {
        let group = self.interchange.groups.get(self.frame.group?)?;
        Some(self.segments.get(group.segment))
    }

    /// The control reference in its UNB. Empty if it has no envelope.
    pub fn interchange_reference(self) -> &'d str {
        self.interchange.header.as_ref().map_or("", |header| &header.reference)
    }

    /// From UNH to UNT.
    pub fn segments(self) -> impl ExactSizeIterator<Item = Segment<'d>> + Clone {
        self.segments.range(self.frame.segments.clone())
    }

    /// Such as `CUSDEC`.
    pub fn kind(self) -> &'d str {
        self.header().value(2, 1).trim()
    }

    pub fn reference(self) -> &'d str {
        self.header().value(1, 1)
    }

    /// The one that its interchange's UNA names.
    pub(super) fn decimal_mark(self) -> Option<char> {
        self.interchange.decimal_mark
    }

    /// Whether it is a response or an acknowledgement, which never gets an APERAK.
    pub fn is_response(self) -> bool {
        RESPONSES.iter().any(|response| response.eq_ignore_ascii_case(self.kind()))
    }

    /// Whether its data may be used. This is what the CONTRL says of it.
    pub fn is_usable(self) -> bool {
        self.errors().next().is_none()
    }

    /// Why it may not be used: its own faults, then the first few of its group and of its interchange.
    pub fn errors(self) -> impl Iterator<Item = &'d Problem> {
        const SHARED: usize = 3;
        let group = self.frame.group.and_then(|index| self.interchange.groups.get(index));
        let of_group = group.into_iter().flat_map(|group| &group.faults).take(SHARED);
        let of_interchange = self.interchange.faults.iter().take(SHARED);
        self.frame.faults.iter().chain(of_group).chain(of_interchange).map(|fault| &fault.problem)
    }
}

fn in_order<'p>(problems: impl Iterator<Item = &'p Problem>) -> Vec<Problem> {
    let mut problems: Vec<_> = problems.cloned().collect();
    problems.sort_by_key(|problem| problem.byte);
    problems
}

impl Serialize for Document<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct("Document", 2)?;
        fields.serialize_field("segments", &self.segments)?;
        fields.serialize_field("problems", &self.problems())?;
        fields.end()
    }
}
