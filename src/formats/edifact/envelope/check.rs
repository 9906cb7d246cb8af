//! Finds the structure of one interchange, and checks its counts and references.

use super::header::{Header, InvalidElement, syntax_version};
use super::structure::{Fault, Group, Interchange, Location, MessageFrame, SyntaxError};
use crate::formats::edifact::codes::{self, quoted};
use crate::formats::edifact::segments::{Place, Segment, Segments};
use crate::formats::edifact::{Charset, Party};
use crate::model::problem::Problem;

pub const MAX_ENVELOPES: usize = 100_000;

/// After this many in a file, only the first fault of each message, group and interchange is kept.
const MAX_FAULTS: usize = 1000;

/// What a file has left of its limits.
#[derive(Clone, Copy)]
pub struct Budget {
    envelopes: usize,
    faults: usize,
}

/// The file has more than [`MAX_ENVELOPES`].
pub struct TooManyEnvelopes;

/// What an envelope holds, for comparing with the count in its trailer.
struct Contents {
    count: usize,
    /// What is counted, for the message.
    unit: &'static str,
}

/// A kind of envelope.
struct Level {
    name: &'static str,
    header: &'static str,
    trailer: &'static str,
    /// The header's element that the trailer repeats.
    reference: usize,
}

const INTERCHANGE: Level = Level { name: "interchange", header: "UNB", trailer: "UNZ", reference: 5 };
const GROUP: Level = Level { name: "group", header: "UNG", trailer: "UNE", reference: 5 };
const MESSAGE: Level = Level { name: "message", header: "UNH", trailer: "UNT", reference: 1 };

struct Checker<'c> {
    segments: &'c Segments<'c>,
    budget: &'c mut Budget,
    interchange: Interchange,
    group: Option<Group>,
    message: Option<MessageFrame>,
    /// The last segment that stood outside any message. A run of them is one fault.
    last_stray: Option<usize>,
}

/// Takes the segments from `first` on. `undefined` lists the values that could not be decoded.
pub fn check(
    segments: &Segments<'_>,
    first: usize,
    undefined: &[u32],
    budget: &mut Budget,
) -> Result<Interchange, TooManyEnvelopes> {
    budget.open()?;
    let interchange = Interchange::default();
    let mut checker = Checker { segments, budget, interchange, group: None, message: None, last_stray: None };
    let mut undefined = undefined.iter().map(|&value| (segments.store.segment_of(value), value)).peekable();
    let mut trailer = None;
    for segment in segments.range(first..segments.len()) {
        let tag = segment.tag();
        match tag {
            "UNB" if segment.index() == first => checker.open_interchange(segment),
            "UNG" => checker.open_group(segment)?,
            "UNH" => checker.open_message(segment)?,
            _ => {}
        }
        let in_segment = std::iter::from_fn(|| undefined.next_if(|&(index, _)| index == segment.index()));
        if let Some((_, value)) = in_segment.min() {
            checker.bad_bytes(value);
        }
        match tag {
            "UNB" if segment.index() == first => {}
            "UNG" | "UNH" => {}
            "UNT" if checker.message.is_some() => checker.close_message(segment.index(), Some(segment)),
            "UNE" if checker.group.is_some() => checker.close_group(segment.index(), Some(segment)),
            "UNZ" if checker.interchange.header.is_some() && segment.index() + 1 == segments.len() => {
                trailer = Some(segment);
            }
            "UNB" | "UNE" | "UNZ" => {
                checker.close_message(segment.index(), None);
                checker.stray(segment);
            }
            _ if checker.message.is_none() => checker.stray(segment),
            _ if !is_tag(tag) => checker.bad_tag(segment),
            _ => {}
        }
    }
    Ok(checker.finish(first, trailer))
}

/// Where a method takes `end`, that is the index of the trailer, or of whatever stands in its place.
impl Checker<'_> {
    fn open_interchange(&mut self, unb: Segment<'_>) {
        let name = unb.value(1, 1);
        let version = unb.value(1, 2);
        let charset = name.parse::<Charset>().ok();
        let syntax = syntax_version(version);
        let mut unknown = |text: String| {
            self.interchange.warnings.push(unb.locate_element(1, codes::UNKNOWN_SYNTAX.warning(text)));
        };
        if charset.is_none() {
            unknown(format!("{} is not a character set that we know.", quoted(name)));
        }
        if version.parse() != Ok(syntax) {
            unknown(format!(
                "{} is not a syntax version that we know. Version {syntax} was used.",
                quoted(version)
            ));
        }
        let header = Header {
            charset,
            syntax,
            sender: Party::read(unb.element(2)),
            recipient: Party::read(unb.element(3)),
            reference: unb.value(5, 1).chars().take(Party::MAX_KEPT_LENGTH).collect(),
            // Syntax 4 adds 2 to 4: a test of the syntax alone, an echo request and its response.
            test: matches!(unb.value(11, 1).trim(), "1" | "2" | "3" | "4"),
        };
        if let Some(InvalidElement { number: element, name: what }) = header.invalid_element() {
            let problem = codes::NO_CONTRL
                .warning(format!("No CONTRL can be written, because UNB's {what} is missing or not valid."))
                .remedy("UNB needs a sender and a recipient of at most 35 characters, and a reference of at most 14.");
            self.interchange.warnings.push(unb.locate_element(element, problem));
        }
        self.interchange.header = Some(header);
    }

    fn open_group(&mut self, ung: Segment<'_>) -> Result<(), TooManyEnvelopes> {
        self.budget.open()?;
        self.close_group(ung.index(), None);
        let next = self.interchange.messages.len();
        self.group = Some(Group { segment: ung.index(), messages: next..next, faults: Vec::new() });
        Ok(())
    }

    fn open_message(&mut self, unh: Segment<'_>) -> Result<(), TooManyEnvelopes> {
        self.budget.open()?;
        self.close_message(unh.index(), None);
        let group = if self.group.is_some() { Some(self.interchange.groups.len()) } else { None };
        self.message = Some(MessageFrame { segments: unh.index()..unh.index(), group, faults: Vec::new() });
        Ok(())
    }

    fn close_message(&mut self, end: usize, trailer: Option<Segment<'_>>) {
        let Some(mut message) = self.message.take() else { return };
        message.segments.end = if trailer.is_some() { end + 1 } else { end };
        let contents = Contents { count: message.segments.len(), unit: "segments, counting UNH and UNT" };
        let faults = self.trailer_faults(&MESSAGE, message.segments.start, end, trailer, contents);
        self.budget.keep(&mut message.faults, faults);
        self.interchange.messages.push(message);
    }

    fn close_group(&mut self, end: usize, trailer: Option<Segment<'_>>) {
        self.close_message(end, None);
        let Some(mut group) = self.group.take() else { return };
        group.messages.end = self.interchange.messages.len();
        let contents = Contents { count: group.messages.len(), unit: "messages" };
        let faults = self.trailer_faults(&GROUP, group.segment, end, trailer, contents);
        self.budget.keep(&mut group.faults, faults);
        self.interchange.groups.push(group);
    }

    fn finish(mut self, first: usize, trailer: Option<Segment<'_>>) -> Interchange {
        let end = trailer.map_or(self.segments.len(), Segment::index);
        self.close_group(end, None);
        let Interchange { groups, messages, .. } = &self.interchange;
        let mut faults = Vec::new();
        if !groups.is_empty()
            && let Some(loose) = messages.iter().find(|message| message.group.is_none())
        {
            let problem = codes::MIXED_GROUPS
                .error("This message is in no group, though the interchange has groups.")
                .remedy("Put every message between UNG and UNE, or none.");
            let problem = self.segments.get(loose.segments.start).locate(problem);
            faults.push(Fault { error: SyntaxError::MixedGroups, location: Location::Whole, problem });
        }
        if self.interchange.header.is_some() {
            let contents = if groups.is_empty() {
                Contents { count: messages.len(), unit: "messages" }
            } else {
                Contents { count: groups.len(), unit: "groups" }
            };
            faults.extend(self.trailer_faults(&INTERCHANGE, first, end, trailer, contents));
        } else if first < end {
            let problem = codes::NO_ENVELOPE
                .warning("There is no UNB before this segment, so no CONTRL can be written.");
            self.interchange.warnings.push(self.segments.get(first).locate(problem));
        }
        self.budget.keep(&mut self.interchange.faults, faults);
        self.interchange
    }

    fn trailer_faults(
        &self,
        level: &Level,
        start: usize,
        end: usize,
        trailer: Option<Segment<'_>>,
        Contents { count, unit }: Contents,
    ) -> Vec<Fault> {
        let Level { name, header, trailer: tag, .. } = *level;
        let reference = self.segments.get(start).value(level.reference, 1).trim();
        let Some(trailer) = trailer else {
            let problem = codes::NO_TRAILER
                .error(format!("The {name} {} has no {tag} after this segment.", quoted(reference)))
                .remedy("The file may have been cut short. Send it again, whole.");
            let problem = self.segments.get(end.saturating_sub(1)).locate(problem);
            return vec![Fault::in_service(SyntaxError::Missing, tag, None, problem)];
        };
        let mut faults = Vec::new();
        let mut fault = |element, error, problem| {
            let error = if trailer.value(element, 1).is_empty() { SyntaxError::Missing } else { error };
            faults.push(Fault::in_service(
                error,
                tag,
                Some(element),
                trailer.locate_element(element, problem),
            ));
        };
        let stated = trailer.value(1, 1).trim();
        let repeated = trailer.value(2, 1).trim();
        if stated.parse() != Ok(count) {
            let text =
                format!("{tag} gives the count {}, but the {name} has {count} {unit}.", quoted(stated));
            let remedy = "Check that nothing is missing or doubled, correct the count, and send it again.";
            fault(1, SyntaxError::WrongCount, codes::WRONG_COUNT.error(text).remedy(remedy));
        }
        if repeated != reference {
            let text = format!(
                "{tag} gives the reference {}, but {header} has {}.",
                quoted(repeated),
                quoted(reference)
            );
            let remedy = "Give both the same reference, and send it again.";
            fault(2, SyntaxError::ReferencesDiffer, codes::WRONG_REFERENCE.error(text).remedy(remedy));
        }
        if count == 0 {
            // CONTRL rejects it, but no data is at stake.
            let problem = trailer.locate(codes::EMPTY.warning(format!("The {name} holds no message.")));
            faults.push(Fault { error: SyntaxError::Empty, location: Location::Whole, problem });
        }
        faults
    }

    fn stray(&mut self, segment: Segment<'_>) {
        let previous = self.last_stray.replace(segment.index());
        if previous.is_none_or(|previous| previous + 1 != segment.index()) {
            self.fault(SyntaxError::Outside, Location::Whole, || {
                let problem = codes::STRAY_SEGMENT
                    .error(format!("The segment {} is outside any message.", quoted(segment.tag())))
                    .remedy("Check that no UNB, UNG or UNH is missing before it.");
                segment.locate(problem)
            });
        }
    }

    fn bad_tag(&mut self, segment: Segment<'_>) {
        self.fault(SyntaxError::Unsupported, self.location(segment, None), || {
            let problem =
                codes::BAD_TAG.error(format!("{} is not a segment tag.", quoted(segment.tag()))).remedy(
                    "If the text before it has an apostrophe, write that as ?' so that it ends no segment.",
                );
            segment.locate(problem)
        });
    }

    fn bad_bytes(&mut self, value: u32) {
        let (segment, place) = self.segments.place_of(value);
        self.fault(SyntaxError::InvalidCharacters, self.location(segment, Some(place)), || {
            let text = quoted(segment.value(place.element, place.component));
            let problem = codes::BAD_BYTES
                .error(format!("{text} holds bytes that are not in the character set that UNB names."))
                .remedy(
                    "Save the file in that set, or name the one in use: UNOC is Latin-1 and UNOW is UTF-8. \
                     For a code page such as that of DOS, have the admin set `encoding` for this route.",
                );
            segment.locate_element(place.element, problem)
        });
    }

    fn location(&self, segment: Segment<'_>, value: Option<Place>) -> Location {
        let mut service =
            [INTERCHANGE, GROUP, MESSAGE].into_iter().flat_map(|level| [level.header, level.trailer]);
        match (service.find(|&tag| tag == segment.tag()), &self.message) {
            (Some(tag), _) => Location::Service { tag, element: value.map(|place| place.element) },
            (None, Some(message)) => {
                Location::Body { position: segment.index() - message.segments.start + 1, value }
            }
            (None, None) => Location::Whole,
        }
    }

    /// Adds a fault to the innermost open envelope. `problem` is not called once the limit on faults is reached.
    fn fault(&mut self, error: SyntaxError, location: Location, problem: impl FnOnce() -> Problem) {
        let faults = match (&mut self.message, &mut self.group) {
            (Some(message), _) => &mut message.faults,
            (None, Some(group)) => &mut group.faults,
            (None, None) => &mut self.interchange.faults,
        };
        self.budget.keep(faults, std::iter::once_with(|| Fault { error, location, problem: problem() }));
    }
}

impl Budget {
    pub fn new() -> Self {
        Self { envelopes: MAX_ENVELOPES, faults: MAX_FAULTS }
    }

    fn open(&mut self) -> Result<(), TooManyEnvelopes> {
        self.envelopes = self.envelopes.checked_sub(1).ok_or(TooManyEnvelopes)?;
        Ok(())
    }

    fn keep(&mut self, kept: &mut Vec<Fault>, found: impl IntoIterator<Item = Fault>) {
        let before = kept.len();
        // An envelope's first fault is kept even past the limit, because it is what rejects the envelope.
        let room = if before == 0 { self.faults.max(1) } else { self.faults };
        kept.extend(found.into_iter().take(room));
        self.faults = self.faults.saturating_sub(kept.len() - before);
    }
}

pub fn is_tag(tag: &str) -> bool {
    tag.len() == 3 && tag.bytes().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit())
}
