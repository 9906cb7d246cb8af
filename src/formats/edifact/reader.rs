//! Reads a file, one interchange after another.

use super::Charset;
use super::code_page::RouteEncoding;
use super::codes::{self, quoted};
use super::decode::{Decoded, decode};
use super::envelope::{
    self, Budget, Fault, Interchange, MAX_ENVELOPES, SyntaxError, TooManyEnvelopes, syntax_version,
};
use super::lexer::{Lexer, LineBreaks, MAX_VALUES, Notes};
use super::segments::{Segments, Store};
use super::service::{ServiceCharacters, skip_padding, trim_padding, unwrapped};
use super::source::Source;
use super::start::{foreign_text, opening};
use crate::model::problem::Problem;

const MAX_BYTES: usize = 64 << 20;

/// Why nothing of a file is read.
pub(super) enum Refusal {
    NotEdifact,
    DamagedUtf16,
    TooManyBytes,
    TooManyValues,
    TooManyEnvelopes,
}

pub(super) struct Contents<'a> {
    pub segments: Segments<'a>,
    pub interchanges: Vec<Interchange>,
    /// Those that belong to no interchange.
    pub problems: Vec<Problem>,
}

struct Reader<'a, 'e> {
    segments: Segments<'a>,
    encoding: Option<RouteEncoding<'e>>,
    budget: Budget,
}

/// What must be known of an interchange before its segments can be read.
struct Dialect {
    separators: ServiceCharacters,
    charset: Option<Charset>,
    /// Where its first segment stands.
    start: usize,
}

struct Reading {
    interchange: Interchange,
    end: usize,
    added_terminators: bool,
}

pub(super) fn read<'a>(
    bytes: &'a [u8],
    encoding: Option<RouteEncoding<'_>>,
) -> Result<Contents<'a>, Refusal> {
    if bytes.len() > MAX_BYTES {
        return Err(Refusal::TooManyBytes);
    }
    let source = Source::new(bytes).ok_or(Refusal::DamagedUtf16)?;
    let mut reader =
        Reader { segments: Segments { source, store: Store::default() }, encoding, budget: Budget::new() };
    let mut interchanges = Vec::new();
    let mut problems = Vec::new();
    let mut at = 0;
    loop {
        at = reader.skip_foreign_text(at, &mut problems);
        if reader.rest(at).is_empty() {
            break;
        }
        let Reading { interchange, end, .. } = reader.interchange(at)?;
        interchanges.push(interchange);
        at = end;
    }
    if reader.segments.len() == 0 {
        return Err(Refusal::NotEdifact);
    }
    Ok(Contents { segments: reader.segments, interchanges, problems })
}

impl Reader<'_, '_> {
    fn skip_foreign_text(&self, at: usize, problems: &mut Vec<Problem>) -> usize {
        let input = skip_padding(self.rest(at));
        let (text, rest) = input.split_at(foreign_text(input));
        if !text.is_empty() {
            let text = quoted(&String::from_utf8_lossy(trim_padding(text)));
            let skipped =
                codes::SKIPPED_TEXT.warning(format!("{text} is outside any interchange and was skipped."));
            problems.push(self.at_byte(self.index_of(input), skipped));
        }
        self.index_of(rest)
    }

    fn interchange(&mut self, at: usize) -> Result<Reading, Refusal> {
        let (dialect, bad_advice) = self.dialect(at);
        let checkpoint = self.segments.store.checkpoint();
        let budget = self.budget;

        // A line break stands for a terminator only if every count and reference then agrees. That reading
        // is tried first because it is the same as the other unless it adds one, and never reads further.
        let mut reading = self.reading(&dialect, LineBreaks::MayTerminate)?;
        if reading.added_terminators && reading.interchange.problems().any(Problem::is_error) {
            self.segments.store.roll_back(checkpoint);
            self.budget = budget;
            reading = self.reading(&dialect, LineBreaks::Wrap)?;
        }
        if let Some(fault) = bad_advice {
            reading.interchange.faults.insert(0, fault);
        }
        Ok(reading)
    }

    /// A UNA that cannot be used is a fault, and the defaults are tried so that a CONTRL can say so.
    fn dialect(&self, at: usize) -> (Dialect, Option<Fault>) {
        let input = self.rest(at);
        let mut fault = None;
        let advice = if opening(input).is_some() { ServiceCharacters::advice(input).ok() } else { None };
        let (input, mut separators) = match advice {
            Some((rest, advice)) if advice.are_usable() => (rest, advice),
            Some((rest, _)) => {
                let problem = codes::SERVICE_CHARACTERS
                    .error("UNA gives two separators the same character, or makes a blank a separator.")
                    .remedy("Give each its own character, as in UNA:+.? ' or leave UNA out.");
                fault = Some(Fault::in_service(
                    SyntaxError::ServiceCharacter,
                    "UNA",
                    None,
                    self.at_byte(at, problem),
                ));
                (rest, ServiceCharacters::DEFAULT)
            }
            None if input.starts_with(b"UNB\x1D") => (input, ServiceCharacters::LEVEL_B),
            None => (input, ServiceCharacters::DEFAULT),
        };
        let input = skip_padding(input);
        let start: Vec<u8> = unwrapped(input).take(16).collect();
        let identifier = start.strip_prefix(&[b'U', b'N', b'B', separators.element]).unwrap_or_default();
        let mut parts = identifier
            .split(|byte| [separators.component, separators.element, separators.terminator].contains(byte))
            .map(|part| str::from_utf8(part).unwrap_or_default());
        let charset = parts.next().and_then(|name| name.parse().ok());
        let has_version = identifier
            .iter()
            .take_while(|&&byte| byte != separators.element)
            .any(|&byte| byte == separators.component);
        if !has_version || syntax_version(parts.next().unwrap_or_default()) < 4 {
            separators.repeat = None;
        }
        (Dialect { separators, charset, start: self.index_of(input) }, fault)
    }

    fn reading(&mut self, dialect: &Dialect, line_breaks: LineBreaks) -> Result<Reading, Refusal> {
        let classes = dialect.separators.classes();
        let first = self.segments.len();
        let Segments { source, store } = &mut self.segments;
        let size = source.bytes().len();
        let mut lexer = Lexer { classes: &classes, line_breaks, size, store, notes: Notes::default() };
        let input = source.bytes().get(dialect.start..).unwrap_or_default();
        let (rest, ()) = lexer.interchange(input).map_err(|_| Refusal::TooManyValues)?;
        let end = size - rest.len();
        let notes = lexer.notes;

        let decoded = decode(&mut self.segments, &notes.encoded, &classes, dialect.charset, self.encoding);
        let mut interchange = envelope::check(&self.segments, first, &decoded.undefined, &mut self.budget)
            .map_err(|TooManyEnvelopes| Refusal::TooManyEnvelopes)?;
        interchange.decimal_mark = dialect.separators.decimal;
        interchange.warnings.extend(self.terminator_warnings(&notes));
        interchange.warnings.extend(self.text_warnings(&decoded));
        Ok(Reading { interchange, end, added_terminators: notes.ended_by_line.is_some() })
    }

    fn terminator_warnings(&self, notes: &Notes) -> Vec<Problem> {
        let warning = |index, text: &str| self.segments.get(index).locate(codes::TERMINATOR.warning(text));
        let mut warnings = Vec::new();
        if let Some(index) = notes.ended_by_line {
            let text = "This segment has no terminator. Line ends were read as terminators, since the counts then agree.";
            warnings.push(warning(index, text));
        }
        if let Some(index) = notes.ended_by_file {
            warnings.push(warning(index, "The file ends in this segment, before its terminator."));
        }
        if let Some(index) = notes.ended_twice {
            warnings.push(warning(index, "A terminator with no segment before it was skipped."));
        }
        warnings
    }

    fn text_warnings(&self, decoded: &Decoded) -> Vec<Problem> {
        let mut warnings = Vec::new();
        if let Some((index, name)) = decoded.other_charset {
            let text = format!("The text is not in a character set that UNB names. It was read as {name}.");
            let remedy = "Name the set in use: UNOC for Latin-1, or UNOW in syntax 4 for UTF-8.";
            warnings.push(self.at_value(index, codes::OTHER_CHARSET.warning(text).remedy(remedy)));
        }
        if let Some(index) = decoded.contested {
            let text = "This text reads differently in the route's `encoding`. It was read in the set that UNB names.";
            let remedy = "If it is garbled, have the ERP write the set that it names.";
            warnings.push(self.at_value(index, codes::OTHER_CHARSET.warning(text).remedy(remedy)));
        }
        if let Some(index) = decoded.needless_release {
            let text = "A release character stands before an ordinary character, and was dropped.";
            let remedy = "If it is part of the text, write it twice.";
            warnings.push(self.at_value(index, codes::NEEDLESS_RELEASE.warning(text).remedy(remedy)));
        }
        warnings
    }

    fn at_value(&self, index: u32, problem: Problem) -> Problem {
        let (segment, place) = self.segments.place_of(index);
        segment.locate_element(place.element, problem)
    }

    fn rest(&self, at: usize) -> &[u8] {
        self.segments.source.bytes().get(at..).unwrap_or_default()
    }

    fn index_of(&self, rest: &[u8]) -> usize {
        self.segments.source.bytes().len() - rest.len()
    }

    fn at_byte(&self, index: usize, problem: Problem) -> Problem {
        Problem { byte: Some(self.segments.source.offset(index)), ..problem }
    }
}

impl Refusal {
    pub fn problem(&self) -> Problem {
        let too_large = |limit: String| {
            codes::TOO_LARGE
                .error(format!("The file has more than {limit}, which is the limit for EDIFACT."))
                .remedy("Split it into smaller files.")
        };
        match self {
            Self::NotEdifact => codes::UNREADABLE
                .error("The file holds no EDIFACT segments.")
                .remedy("An EDIFACT file begins with UNA, UNB or UNH."),
            Self::DamagedUtf16 => codes::UNREADABLE
                .error("The file is marked as UTF-16, but is damaged or cut short.")
                .remedy("Export it again."),
            Self::TooManyBytes => too_large(format!("{} MiB", MAX_BYTES >> 20)),
            Self::TooManyValues => too_large(format!("{MAX_VALUES} tags and components")),
            Self::TooManyEnvelopes => too_large(format!("{MAX_ENVELOPES} messages, groups and interchanges")),
        }
    }
}
