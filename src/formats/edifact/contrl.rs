//! CONTRL: the verdict on an interchange's syntax.

use jiff::civil::DateTime;
use serde::{Deserialize, Serialize};

use super::codes::{self, quoted};
use super::envelope::{Fault, Group, Header, Interchange, MessageFrame, Site};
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
    /// The element and the component.
    value: Option<(usize, usize)>,
}

impl Receipt {
    pub(super) fn new(segments: &Segments<'_>, interchange: &Interchange) -> Option<Self> {
        let header = interchange.header.as_ref()?;
        let is_contrl = |message: &MessageFrame| {
            segments.get(message.segments.start).value(2, 1).trim().eq_ignore_ascii_case("CONTRL")
        };
        let answers = !interchange.messages.is_empty() && interchange.messages.iter().all(is_contrl);
        let rejection = Rejection::first(&interchange.faults);
        let (mut groups, mut messages) = (Vec::new(), Vec::new());
        if rejection.is_none() && interchange.groups.is_empty() {
            messages = MessageVerdict::all(segments, &interchange.messages);
        } else if rejection.is_none() {
            groups.extend(
                interchange.groups.iter().filter_map(|group| GroupVerdict::new(segments, interchange, group)),
            );
        }
        Some(Self {
            sender: header.sender.clone(),
            recipient: header.recipient.clone(),
            reference: header.reference.clone(),
            syntax: header.syntax,
            charset: header.charset,
            test: header.test,
            contrl_due: !answers && header.unrepeatable().is_none(),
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
        let (sender, recipient) = (self.sender.components(), self.recipient.components());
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
            self.groups.iter().for_each(|group| report.group(group));
            self.messages.iter().for_each(|message| report.message(message));
        });
        Some(writer)
    }

    /// The warning for an interchange whose sender and reference have been seen before.
    pub fn reuse_warning(&self) -> Problem {
        let (sender, reference) = (quoted(&self.sender.id), quoted(&self.reference));
        codes::REUSED_REFERENCE
            .warning(format!("{sender} has used the interchange reference {reference} before."))
    }
}

impl Header {
    /// The element of UNB that UCI cannot repeat, and its name.
    pub(super) fn unrepeatable(&self) -> Option<(usize, &'static str)> {
        let party: &[usize] = if self.syntax < 4 { &[35, 4, 14] } else { &[35, 4, 35, 35] };
        let mut so_far = Vec::new();
        [
            (2, "sender", self.sender.components(), party),
            (3, "recipient", self.recipient.components(), party),
            (5, "reference", vec![self.reference.as_str()], &[14]),
        ]
        .into_iter()
        .find_map(|(element, name, values, lengths)| {
            so_far.extend(&values);
            let is_valid = values.first().is_some_and(|first| !first.trim().is_empty())
                && values.len() <= lengths.len()
                && values.iter().zip(lengths).all(|(value, &length)| value.chars().count() <= length)
                && reply_charset(self.charset, self.syntax, &so_far).is_some();
            (!is_valid).then_some((element, name))
        })
    }
}

/// The subject's set if it is a widely read one that holds `values`, else the narrowest such set.
fn reply_charset(subject: Option<Charset>, syntax: u8, values: &[&str]) -> Option<Charset> {
    subject.into_iter().chain(Charset::ALL).find(|&charset| {
        (charset.min_syntax() < 4 || (charset.is_utf8() && syntax >= 4))
            && values.iter().all(|value| value.chars().all(|letter| charset.has(letter)))
    })
}

impl GroupVerdict {
    fn new(segments: &Segments<'_>, interchange: &Interchange, group: &Group) -> Option<Self> {
        let rejection = Rejection::first(&group.faults);
        let within = interchange.messages.get(group.messages.clone()).filter(|_| rejection.is_none());
        let messages = MessageVerdict::all(segments, within.unwrap_or_default());
        let ung = segments.get(group.segment);
        (rejection.is_some() || !messages.is_empty()).then(|| Self {
            reference: cut(ung.value(5, 1), Party::KEPT),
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
                reference: cut(unh.value(1, 1), Party::KEPT),
                identifier: unh.element(2).components().take(7).map(|part| cut(part, Party::KEPT)).collect(),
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
        faults.iter().find_map(|fault| match fault.site {
            Site::Whole => Some(Self { error: fault.error as u8, tag: None, element: None }),
            Site::Service { tag, element } => {
                Some(Self { error: fault.error as u8, tag: Some(tag.into()), element })
            }
            Site::Body { .. } => None,
        })
    }
}

impl SegmentVerdict {
    fn new(fault: &Fault) -> Option<Self> {
        let Site::Body { position, value } = fault.site else { return None };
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
        let [sender, recipient] =
            [&group.sender, &group.recipient].map(|party| self.repeat(&party.components(), &[35, 4], 1));
        let action = if group.rejection.is_some() { REJECTED } else { ACCEPTED };
        self.verdict(
            "UCF",
            &[&strs(&reference), &strs(&sender), &strs(&recipient)],
            action,
            group.rejection.as_ref(),
        );
        group.messages.iter().for_each(|message| self.message(message));
    }

    fn message(&mut self, message: &MessageVerdict) {
        let lengths: &[usize] = if self.syntax < 4 { &[6, 3, 3, 2, 6] } else { &[6, 3, 3, 3, 6, 6, 6] };
        let reference = self.repeat(&[&message.reference], &[14], 1);
        let identifier = self.repeat(&strs(&message.identifier), lengths, 4);
        self.verdict("UCM", &[&strs(&reference), &strs(&identifier)], REJECTED, message.rejection.as_ref());

        // UCS comes at most 999 times, and its position has six digits.
        for segment in message.segments.iter().filter(|segment| segment.position < 1_000_000).take(999) {
            let (position, error) = (segment.position.to_string(), segment.error.to_string());
            match segment.value.and_then(|(element, component)| Some((s011(element + 1)?, s011(component)?)))
            {
                Some((element, component)) => self
                    .out
                    .segment("UCS", &[&[&position]])
                    .segment("UCD", &[&[&error], &[&element, &component]]),
                None => self.out.segment("UCS", &[&[&position], &[&error]]),
            };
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
        let repeat = |(index, &length): (usize, &usize)| {
            let value = cut(&self.charset.fit(values.get(index).unwrap_or(&"")), length);
            if index < required && value.trim().is_empty() { "?".to_owned() } else { value }
        };
        lengths.iter().enumerate().map(repeat).collect()
    }
}

/// A position as composite S011 gives it, in at most three digits.
fn s011(position: usize) -> Option<String> {
    (position < 1000).then(|| position.to_string())
}

fn cut(text: &str, length: usize) -> String {
    text.chars().take(length).collect()
}

fn strs(values: &[String]) -> Vec<&str> {
    values.iter().map(String::as_str).collect()
}
