//! CONTRL: the verdict on an interchange's syntax.

use jiff::civil::DateTime;
use serde::{Deserialize, Serialize};

use super::codes::{self, quoted};
use super::envelope::{Fault, Group, Interchange, Location, MessageFrame, reply_charset};
use super::segments::Segments;
use super::{Charset, Envelope, MessageWriter, Party, Writer};
use crate::model::problem::Problem;

/// Element 0083. Accepting a level accepts whatever below it is not rejected by name.
const ACCEPTED: &str = "7";
const REJECTED: &str = "4";

/// All that a reply to one interchange needs.
///
/// Stored in the journal, so fields may be added but never renamed.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Receipt {
    pub sender: Party,
    pub recipient: Party,
    pub reference: String,
    pub syntax: u8,
    /// `None` if UNB names one that we do not know.
    pub charset: Option<Charset>,
    pub test: bool,
    /// False for a CONTRL, and where UNB's values cannot be repeated.
    pub contrl_due: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    rejection: Option<Rejection>,
    /// Only those that are rejected, or hold a message that is.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    groups: Vec<GroupVerdict>,
    /// The rejected messages of an interchange with no groups.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    messages: Vec<MessageVerdict>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
struct GroupVerdict {
    reference: String,
    sender: Party,
    recipient: Party,
    rejection: Option<Rejection>,
    messages: Vec<MessageVerdict>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
struct MessageVerdict {
    reference: String,
    identifier: Vec<String>,
    /// `None` if the faults are all in `segments`.
    rejection: Option<Rejection>,
    segments: Vec<SegmentVerdict>,
}

/// A fault in an envelope. Here and below, `error` is element 0085, and elements count from 1 without the tag.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
struct Rejection {
    error: u8,
    tag: Option<String>,
    element: Option<usize>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
struct SegmentVerdict {
    error: u8,
    position: usize,
    /// The element and the component. It stays a tuple because the journal stores it as a list.
    value: Option<(usize, usize)>,
}

impl Receipt {
    pub(super) fn new(segments: &Segments<'_>, interchange: &Interchange) -> Option<Self> {
        let header = interchange.header.as_ref()?;
        let is_contrl = |message: &MessageFrame| {
            segments.get(message.segments.start).value(2, 1).trim().eq_ignore_ascii_case("CONTRL")
        };
        // A CONTRL is never answered with another, or two parties could go on for ever.
        let holds_only_contrl =
            !interchange.messages.is_empty() && interchange.messages.iter().all(is_contrl);
        let rejection = Rejection::first(&interchange.faults);
        let mut groups = Vec::new();
        let mut messages = Vec::new();
        if rejection.is_none() {
            if interchange.groups.is_empty() {
                messages = MessageVerdict::all(segments, &interchange.messages);
            }
            for group in &interchange.groups {
                if let Some(verdict) = GroupVerdict::new(segments, interchange, group) {
                    groups.push(verdict);
                }
            }
        }
        Some(Self {
            sender: header.sender.clone(),
            recipient: header.recipient.clone(),
            reference: header.reference.clone(),
            syntax: header.syntax,
            charset: header.charset,
            test: header.test,
            contrl_due: !holds_only_contrl && header.invalid_element().is_none(),
            rejection,
            groups,
            messages,
        })
    }

    /// The CONTRL, if one is due. `reference` is its own, of at most 14 characters.
    pub fn contrl(&self, reference: &str, prepared: DateTime) -> Option<Writer> {
        if !self.contrl_due {
            return None;
        }
        let sender = self.sender.components();
        let recipient = self.recipient.components();
        let of_header = [&sender[..], &recipient, &[&self.reference]].concat();
        let of_groups = self.groups.iter().flat_map(GroupVerdict::values);
        let below = of_groups.chain(self.messages.iter().flat_map(MessageVerdict::values));
        let everything: Vec<_> = below.chain(of_header.iter().copied()).collect();
        let charset = reply_charset(self.charset, self.syntax, &everything)
            .or_else(|| reply_charset(self.charset, self.syntax, &of_header))?;

        let mut writer = Writer::new(&Envelope {
            charset,
            syntax: self.syntax,
            sender: self.recipient.clone(),
            recipient: self.sender.clone(),
            prepared,
            reference: reference.to_owned(),
            test: self.test,
        });
        let identifier =
            if self.syntax < 4 { ["CONTRL", "D", "3", "UN"] } else { ["CONTRL", "4", "1", "UN"] };
        writer.message(&identifier, |out| {
            let mut report = Report { out, charset, syntax: self.syntax };
            // Unlike the reply's UNB, UCI keeps the parties in their order.
            let action = if self.rejection.is_some() { REJECTED } else { ACCEPTED };
            report.verdict(
                "UCI",
                &[&[&self.reference], &sender, &recipient],
                action,
                self.rejection.as_ref(),
            );
            for group in &self.groups {
                report.group(group);
            }
            for message in &self.messages {
                report.message(message);
            }
        });
        Some(writer)
    }

    /// Has the CONTRL reject the interchange for its test flag, unless it has a fault of its own.
    pub(super) fn reject_as_test(&mut self) {
        const TEST_NOT_SUPPORTED: u8 = 25;
        if self.rejection.is_none() {
            self.rejection =
                Some(Rejection { error: TEST_NOT_SUPPORTED, tag: Some("UNB".to_owned()), element: Some(11) });
            self.groups.clear();
            self.messages.clear();
        }
    }

    /// The warning for an interchange whose sender and reference have been seen before.
    pub fn reuse_warning(&self) -> Problem {
        let sender = quoted(&self.sender.id);
        let reference = quoted(&self.reference);
        codes::REUSED_REFERENCE
            .warning(format!("{sender} has used the interchange reference {reference} before."))
    }
}

impl GroupVerdict {
    /// `None` if the group and all its messages are accepted.
    fn new(segments: &Segments<'_>, interchange: &Interchange, group: &Group) -> Option<Self> {
        let rejection = Rejection::first(&group.faults);
        let mut messages = Vec::new();
        if rejection.is_none() {
            let frames = interchange.messages.get(group.messages.clone()).unwrap_or_default();
            messages = MessageVerdict::all(segments, frames);
            if messages.is_empty() {
                return None;
            }
        }
        let ung = segments.get(group.segment);
        Some(Self {
            reference: truncate(ung.value(5, 1), Party::MAX_KEPT_LENGTH),
            sender: Party::read(ung.element(2)),
            recipient: Party::read(ung.element(3)),
            rejection,
            messages,
        })
    }

    fn values(&self) -> impl Iterator<Item = &str> {
        let own = [self.sender.components(), self.recipient.components(), vec![&self.reference]].concat();
        own.into_iter().chain(self.messages.iter().flat_map(MessageVerdict::values))
    }
}

impl MessageVerdict {
    fn all(segments: &Segments<'_>, messages: &[MessageFrame]) -> Vec<Self> {
        let verdict = |message: &MessageFrame| {
            let unh = segments.get(message.segments.start);
            let mut in_body: Vec<_> = message.faults.iter().filter_map(SegmentVerdict::new).collect();
            in_body.dedup_by_key(|verdict| verdict.position);
            Self {
                reference: truncate(unh.value(1, 1), Party::MAX_KEPT_LENGTH),
                identifier: unh
                    .element(2)
                    .components()
                    .take(7)
                    .map(|part| truncate(part, Party::MAX_KEPT_LENGTH))
                    .collect(),
                rejection: Rejection::first(&message.faults),
                segments: in_body,
            }
        };
        messages.iter().filter(|message| !message.faults.is_empty()).map(verdict).collect()
    }

    fn values(&self) -> impl Iterator<Item = &str> {
        self.identifier.iter().chain([&self.reference]).map(String::as_str)
    }
}

impl Rejection {
    /// A level has room for one error.
    fn first(faults: &[Fault]) -> Option<Self> {
        faults.iter().find_map(|fault| match fault.location {
            Location::Whole => Some(Self { error: fault.error as u8, tag: None, element: None }),
            Location::Service { tag, element } => {
                Some(Self { error: fault.error as u8, tag: Some(tag.into()), element })
            }
            Location::Body { .. } => None,
        })
    }
}

impl SegmentVerdict {
    fn new(fault: &Fault) -> Option<Self> {
        let Location::Body { position, value } = fault.location else { return None };
        let value = value.map(|place| (place.element, place.component));
        Some(Self { error: fault.error as u8, position, value })
    }
}

/// Writes the segments of one CONTRL message.
struct Report<'r> {
    out: &'r mut MessageWriter,
    charset: Charset,
    syntax: u8,
}

impl Report<'_> {
    fn group(&mut self, group: &GroupVerdict) {
        let reference = self.repeat(&[&group.reference], &[14], 1);
        let sender = self.repeat(&group.sender.components(), &[35, 4], 1);
        let recipient = self.repeat(&group.recipient.components(), &[35, 4], 1);
        let action = if group.rejection.is_some() { REJECTED } else { ACCEPTED };
        self.verdict(
            "UCF",
            &[&strs(&reference), &strs(&sender), &strs(&recipient)],
            action,
            group.rejection.as_ref(),
        );
        for message in &group.messages {
            self.message(message);
        }
    }

    fn message(&mut self, message: &MessageVerdict) {
        let lengths: &[usize] = if self.syntax < 4 { &[6, 3, 3, 2, 6] } else { &[6, 3, 3, 3, 6, 6, 6] };
        let reference = self.repeat(&[&message.reference], &[14], 1);
        let identifier = self.repeat(&strs(&message.identifier), lengths, 4);
        self.verdict("UCM", &[&strs(&reference), &strs(&identifier)], REJECTED, message.rejection.as_ref());

        // UCS comes at most 999 times, and its position has six digits.
        for segment in message.segments.iter().filter(|segment| segment.position < 1_000_000).take(999) {
            let position = segment.position.to_string();
            let error = segment.error.to_string();
            if let Some((element, component)) = segment.value
                && let Some(element) = s011(element + 1)
                && let Some(component) = s011(component)
            {
                self.out.segment("UCS", &[&[&position]]);
                self.out.segment("UCD", &[&[&error], &[&element, &component]]);
            } else {
                self.out.segment("UCS", &[&[&position], &[&error]]);
            }
        }
    }

    fn verdict(&mut self, tag: &str, subject: &[&[&str]], action: &str, rejection: Option<&Rejection>) {
        let error = rejection.map(|rejection| rejection.error.to_string()).unwrap_or_default();
        let faulty = rejection.and_then(|rejection| rejection.tag.as_deref()).unwrap_or_default();
        // Element 0098 counts the tag as 1.
        let element = rejection.and_then(|rejection| s011(rejection.element? + 1)).unwrap_or_default();
        self.out.segment(tag, &[subject, &[&[action], &[&error], &[faulty], &[&element]]].concat());
    }

    /// A composite as far as it can be repeated, with `?` for any of the first `required` that is missing.
    ///
    /// The other way to stay valid would be to reject the level above, and good messages with it.
    fn repeat(&self, values: &[&str], lengths: &[usize], required: usize) -> Vec<String> {
        let mut repeated = Vec::new();
        for (index, &length) in lengths.iter().enumerate() {
            let value = truncate(&self.charset.fit(values.get(index).unwrap_or(&"")), length);
            if index < required && value.trim().is_empty() {
                repeated.push("?".to_owned());
            } else {
                repeated.push(value);
            }
        }
        repeated
    }
}

/// A position as composite S011 gives it, in at most three digits.
fn s011(position: usize) -> Option<String> {
    if position < 1000 { Some(position.to_string()) } else { None }
}

fn truncate(text: &str, length: usize) -> String {
    text.chars().take(length).collect()
}

fn strs(values: &[String]) -> Vec<&str> {
    values.iter().map(String::as_str).collect()
}
