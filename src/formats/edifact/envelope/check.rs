//! Finds the structure of one interchange, and checks its counts and references.

use super::{Fault, Group, Header, Interchange, MessageFrame, Site, SyntaxError, syntax_version};
use crate::formats::edifact::codes::{self, quoted};
use crate::formats::edifact::segments::{Segment, Segments};
use crate::formats::edifact::{Charset, Party};
use crate::model::problem::Problem;

pub const MAX_ENVELOPES: usize = 100_000;

/// After this many in a file, only the first fault of each message, group and interchange is kept.
const MAX_FAULTS: usize = 1000;

/// What a file has left of its limits.
#[derive(Clone, Copy)]
pub struct Allowance {
    envelopes: usize,
    faults: usize,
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
    allowance: &'c mut Allowance,
    interchange: Interchange,
    group: Option<Group>,
    message: Option<MessageFrame>,
    /// The last segment that stood outside any message. A run of them is one fault.
    last_stray: Option<usize>,
}

/// Takes the segments from `first` on. `undefined` lists the values that could not be decoded.
///
/// `None` if the file has more than [`MAX_ENVELOPES`].
pub fn check(
    segments: &Segments<'_>,
    first: usize,
    undefined: &[u32],
    allowance: &mut Allowance,
) -> Option<Interchange> {
    allowance.open()?;
    let interchange = Interchange::default();
    let mut checker =
        Checker { segments, allowance, interchange, group: None, message: None, last_stray: None };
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
    Some(checker.finish(first, trailer))
}

/// Where a method takes `end`, that is the index of the trailer, or of whatever stands in its place.
impl Checker<'_> {
    fn open_interchange(&mut self, unb: Segment<'_>) {
        let (name, version) = (unb.value(1, 1), unb.value(1, 2));
        let (charset, syntax) = (name.parse::<Charset>().ok(), syntax_version(version));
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
            reference: unb.value(5, 1).chars().take(Party::KEPT).collect(),
            test: unb.value(11, 1) == "1",
        };
        if let Some((element, what)) = header.unrepeatable() {
            let problem = codes::NO_CONTRL
                .warning(format!("No CONTRL can be written, because UNB's {what} is missing or not valid."))
                .remedy("UNB needs a sender and a recipient of at most 35 characters, and a reference of at most 14.");
            self.interchange.warnings.push(unb.locate_element(element, problem));
        }
        self.interchange.header = Some(header);
    }

    fn open_group(&mut self, ung: Segment<'_>) -> Option<()> {
        self.allowance.open()?;
        self.close_group(ung.index(), None);
        let next = self.interchange.messages.len();
        self.group = Some(Group { segment: ung.index(), messages: next..next, faults: Vec::new() });
        Some(())
    }

    fn open_message(&mut self, unh: Segment<'_>) -> Option<()> {
        self.allowance.open()?;
        self.close_message(unh.index(), None);
        let group = self.group.as_ref().map(|_| self.interchange.groups.len());
        self.message = Some(MessageFrame { segments: unh.index()..unh.index(), group, faults: Vec::new() });
        Some(())
    }

    fn close_message(&mut self, end: usize, trailer: Option<Segment<'_>>) {
        let Some(mut message) = self.message.take() else { return };
        message.segments.end = end + usize::from(trailer.is_some());
        let held = (message.segments.len(), "segments, counting UNH and UNT");
        let faults = self.trailer_faults(&MESSAGE, message.segments.start, end, trailer, held);
        self.allowance.keep(&mut message.faults, faults);
        self.interchange.messages.push(message);
    }

    fn close_group(&mut self, end: usize, trailer: Option<Segment<'_>>) {
        self.close_message(end, None);
        let Some(mut group) = self.group.take() else { return };
        group.messages.end = self.interchange.messages.len();
        let faults =
            self.trailer_faults(&GROUP, group.segment, end, trailer, (group.messages.len(), "messages"));
        self.allowance.keep(&mut group.faults, faults);
        self.interchange.groups.push(group);
    }

    fn finish(mut self, first: usize, trailer: Option<Segment<'_>>) -> Interchange {
        let end = trailer.map_or(self.segments.len(), Segment::index);
        self.close_group(end, None);
        let Interchange { groups, messages, .. } = &self.interchange;
        let mut faults = Vec::new();
        if let Some(loose) = messages.iter().find(|message| message.group.is_none() && !groups.is_empty()) {
            let problem = codes::MIXED_GROUPS
                .error("This message is in no group, though the interchange has groups.")
                .remedy("Put every message between UNG and UNE, or none.");
            let problem = self.segments.get(loose.segments.start).locate(problem);
            faults.push(Fault { error: SyntaxError::MixedGroups, site: Site::Whole, problem });
        }
        if self.interchange.header.is_some() {
            let held =
                if groups.is_empty() { (messages.len(), "messages") } else { (groups.len(), "groups") };
            faults.extend(self.trailer_faults(&INTERCHANGE, first, end, trailer, held));
        } else if first < end {
            let problem = codes::NO_ENVELOPE
                .warning("There is no UNB before this segment, so no CONTRL can be written.");
            self.interchange.warnings.push(self.segments.get(first).locate(problem));
        }
        self.allowance.keep(&mut self.interchange.faults, faults);
        self.interchange
    }

    fn trailer_faults(
        &self,
        level: &Level,
        start: usize,
        end: usize,
        trailer: Option<Segment<'_>>,
        (count, counted): (usize, &str),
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
        let (stated, repeated) = (trailer.value(1, 1).trim(), trailer.value(2, 1).trim());
        if stated.parse() != Ok(count) {
            let text =
                format!("{tag} gives the count {}, but the {name} has {count} {counted}.", quoted(stated));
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
            faults.push(Fault { error: SyntaxError::Empty, site: Site::Whole, problem });
        }
        faults
    }

    fn stray(&mut self, segment: Segment<'_>) {
        let previous = self.last_stray.replace(segment.index());
        if previous.is_none_or(|previous| previous + 1 != segment.index()) {
            self.fault(SyntaxError::Outside, Site::Whole, || {
                let problem = codes::STRAY_SEGMENT
                    .error(format!("The segment {} is outside any message.", quoted(segment.tag())))
                    .remedy("Check that no UNB, UNG or UNH is missing before it.");
                segment.locate(problem)
            });
        }
    }

    fn bad_tag(&mut self, segment: Segment<'_>) {
        self.fault(SyntaxError::Unsupported, self.site(segment, None), || {
            let problem =
                codes::BAD_TAG.error(format!("{} is not a segment tag.", quoted(segment.tag()))).remedy(
                    "If the text before it has an apostrophe, write that as ?' so that it ends no segment.",
                );
            segment.locate(problem)
        });
    }

    fn bad_bytes(&mut self, value: u32) {
        let (segment, element, component) = self.segments.place_of(value);
        self.fault(SyntaxError::InvalidCharacters, self.site(segment, Some((element, component))), || {
            let text = quoted(segment.value(element, component));
            let problem = codes::BAD_BYTES
                .error(format!("{text} holds bytes that are not in the character set that UNB names."))
                .remedy(
                    "Save the file in that set, or name the one in use: UNOC is Latin-1 and UNOW is UTF-8.",
                );
            segment.locate_element(element, problem)
        });
    }

    fn site(&self, segment: Segment<'_>, value: Option<(usize, usize)>) -> Site {
        let mut service =
            [INTERCHANGE, GROUP, MESSAGE].into_iter().flat_map(|level| [level.header, level.trailer]);
        match (service.find(|&tag| tag == segment.tag()), &self.message) {
            (Some(tag), _) => Site::Service { tag, element: value.map(|(element, _)| element) },
            (None, Some(message)) => {
                Site::Body { position: segment.index() - message.segments.start + 1, value }
            }
            (None, None) => Site::Whole,
        }
    }

    /// Charges a fault to the innermost envelope that is open.
    fn fault(&mut self, error: SyntaxError, site: Site, problem: impl FnOnce() -> Problem) {
        let faults = match (&mut self.message, &mut self.group) {
            (Some(message), _) => &mut message.faults,
            (None, Some(group)) => &mut group.faults,
            (None, None) => &mut self.interchange.faults,
        };
        self.allowance.keep(faults, std::iter::once_with(|| Fault { error, site, problem: problem() }));
    }
}

impl Allowance {
    pub fn new() -> Self {
        Self { envelopes: MAX_ENVELOPES, faults: MAX_FAULTS }
    }

    fn open(&mut self) -> Option<()> {
        self.envelopes = self.envelopes.checked_sub(1)?;
        Some(())
    }

    fn keep(&mut self, kept: &mut Vec<Fault>, found: impl IntoIterator<Item = Fault>) {
        let before = kept.len();
        kept.extend(found.into_iter().take(self.faults.max(usize::from(before == 0))));
        self.faults = self.faults.saturating_sub(kept.len() - before);
    }
}

pub fn is_tag(tag: &str) -> bool {
    tag.len() == 3 && tag.bytes().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit())
}
