//! EDIFACT as a table: each line of a message becomes a row.

mod configure;
mod date;
mod defaults;
mod hs_code;
mod number;
mod path;
mod purpose;
mod sub_lines;
mod target;
#[cfg(test)]
mod tests;
mod text;
mod value;

use self::defaults::CUSDEC;
use self::number::Marks;
use self::path::{Origin, Path, Selector};
use self::purpose::Expected;
use self::sub_lines::Line;
pub use self::target::{Channel, Meaning, Target};
pub use self::value::Cell;
use self::value::{Found, Search, Style};
use super::codes::{self, quoted};
use super::{Message, Segment};
use crate::model::problem::Problem;

const MAX_LINES: usize = 100_000;

#[derive(Debug, Clone)]
pub struct Mapping {
    /// The message type.
    message: String,
    /// The segment that starts each line.
    line: Selector,
    /// The segments at which a line's own end, if they come before the next line.
    line_ends: Vec<Selector>,
    /// Whether the ERP cuts a text where a component is full, even within a word. `None` if nobody has said.
    splits_words: Option<bool>,
    fields: Vec<Field>,
}

/// One cell of each row.
#[derive(Debug, Clone)]
struct Field {
    /// Its header in `rejected.csv`.
    label: String,
    target: Target,
    /// Best first.
    origins: Vec<Origin>,
}

/// A path that stands in a table of `edifact.columns`, or in another setting.
pub struct PathField {
    pub label: String,
    pub path: String,
    pub target: Target,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Row {
    /// The number of the segment that starts the line.
    pub segment: u32,
    /// One for each of [`Mapping::fields`].
    pub cells: Vec<Cell>,
    /// An error rejects the row. The cell of its column is empty, and must not take a default.
    pub problems: Vec<Problem>,
}

struct Sections<'s, 'd> {
    header: &'s [Segment<'d>],
    /// From the first line on.
    lines: &'s [Segment<'d>],
    /// No value comes from here.
    summary: &'s [Segment<'d>],
}

impl Mapping {
    /// The label and the column of each of a row's cells.
    pub fn fields(&self) -> impl Iterator<Item = (&str, &'static str)> {
        self.fields.iter().map(|field| (field.label.as_str(), field.target.column))
    }

    /// At least one row, or the errors that refuse the whole message.
    pub fn rows(&self, message: Message<'_>) -> Result<Vec<Row>, Vec<Problem>> {
        if !message.is_usable() {
            return Err(message.errors().cloned().collect());
        }
        let segments: Vec<_> = message.segments().collect();
        let Sections { header, lines, summary } =
            self.sections(message, &segments).map_err(|problem| vec![*problem])?;

        let mut lines = self.lines(lines);
        // Without an amount, nothing can be declared twice.
        if self.fields.iter().any(|field| field.target.column == "amount") {
            lines = sub_lines::settle(lines, summary).map_err(|problem| vec![*problem])?;
        }

        let style =
            Style { marks: Marks::of(&segments, message.decimal_mark()), splits_words: self.splits_words };
        let search_header = |field: &Field| -> Vec<_> {
            let search = |origin: &Origin| match origin {
                Origin::Header(path) => Search { target: field.target, path, style: &style }.among(header),
                Origin::Constant(_) | Origin::Line(_) => None,
            };
            field.origins.iter().map(search).collect()
        };
        let in_header: Vec<_> = self.fields.iter().map(search_header).collect();
        Ok(lines.into_iter().map(|line| self.row(line, &in_header, &style)).collect())
    }

    fn sections<'s, 'd>(
        &self,
        message: Message<'_>,
        segments: &'s [Segment<'d>],
    ) -> Result<Sections<'s, 'd>, Box<Problem>> {
        let Self { line, message: kind, .. } = self;
        if !message.kind().eq_ignore_ascii_case(kind) {
            let problem = codes::UNMAPPED
                .error(format!("This route reads {kind} messages, and has no mapping for {}.", quoted(message.kind())))
                .remedy("Drop it in another route's inbox, or ask the admin to set this route's `edifact.message`.");
            return Err(message.header().locate_element(2, problem).into());
        }
        if let Some(&bgm) = segments.iter().find(|segment| segment.tag() == "BGM") {
            purpose::check(bgm, &self.expected())?;
        }

        let is_line = |segment: &&Segment<'_>| line.matches(**segment);
        let section =
            |code| move |segment: &Segment<'_>| segment.tag() == "UNS" && segment.value(1, 1).trim() == code;
        let (body, summary) =
            split_before(segments, |segment| section("S")(segment) || segment.tag() == "UNT");
        let (header, detail) = match split_before(body, section("D")) {
            (_, []) => split_before(body, |segment| line.matches(*segment)),
            sections => sections,
        };
        let (_, lines) = split_before(detail, |segment| line.matches(*segment));

        // CUSDEC's header may have one CST of its own. Any other would be a line left out.
        let allowed = usize::from(*kind == CUSDEC.message && line.tag == CUSDEC.line);
        if let Some(astray) =
            header.iter().filter(is_line).nth(allowed).or_else(|| summary.iter().find(is_line))
        {
            let problem = codes::LINES
                .error(format!("This {line} starts a line outside the detail section."))
                .remedy("Put every line after UNS+D and before UNS+S.");
            return Err(astray.locate(problem).into());
        }
        let problem = match lines.iter().filter(is_line).count() {
            0 => codes::LINES
                .error(format!("The message has no lines: there is no {line} in its detail section."))
                .remedy(
                    "If another segment starts each line, ask the admin to set this route's `edifact.line`.",
                ),
            1..=MAX_LINES => return Ok(Sections { header, lines, summary }),
            _ => codes::TOO_LARGE
                .error(format!("The message has more than {MAX_LINES} lines."))
                .remedy("Split it into smaller messages."),
        };
        Err(message.header().locate(problem).into())
    }

    fn expected(&self) -> Expected {
        let mut expected = Expected::default();
        for field in &self.fields {
            for path in field.header_paths().filter(|path| path.segment.tag == "BGM") {
                expected.changes |= field.target.column == "function" && path.element == 3;
                expected.documents.extend_from_slice(path.segment.codes(1, 1));
            }
        }
        expected
    }

    fn lines<'s, 'd>(&self, segments: &'s [Segment<'d>]) -> Vec<Line<'s, 'd>> {
        let mut lines = Vec::new();
        for line in segments.chunk_by(|_, &next| !self.line.matches(next)) {
            let Some(&start) = line.first() else { continue };
            let (segments, _) = split_before(line, |next| {
                next.number() > start.number() && self.line_ends.iter().any(|end| end.matches(*next))
            });
            lines.push(Line { start, segments, warning: None });
        }
        lines
    }

    /// `in_header` holds what each origin of each field found in the header.
    fn row(&self, line: Line<'_, '_>, in_header: &[Vec<Found>], style: &Style) -> Row {
        let segment = line.start.number();
        let problems = Vec::from_iter(line.warning);
        let mut row = Row { segment, cells: Vec::with_capacity(self.fields.len()), problems };
        for (field, in_header) in self.fields.iter().zip(in_header) {
            let mut cell = match field.find(line.segments, in_header, style) {
                Some(Ok(cell)) => cell,
                Some(Err(problem)) => {
                    row.problems.push(*problem);
                    Cell { is_faulty: true, ..Cell::new(String::new(), segment) }
                }
                None => Cell::new(String::new(), segment),
            };
            row.problems.extend(cell.warning.take().map(|warning| *warning));
            row.cells.push(cell);
        }
        row
    }
}

impl Field {
    fn header_paths(&self) -> impl Iterator<Item = &Path> {
        self.origins
            .iter()
            .filter_map(|origin| if let Origin::Header(path) = origin { Some(path) } else { None })
    }

    /// Takes the first alternative that has a value. Failing that, the first that can say why it has none.
    ///
    /// The first NAD that is there gives all of a party, its gaps too, lest two addresses be mixed.
    fn find(&self, line: &[Segment<'_>], in_header: &[Found], style: &Style) -> Found {
        let mut first_party = None;
        let mut explained = None;
        for (origin, in_header) in self.origins.iter().zip(in_header) {
            let (path, found) = match origin {
                Origin::Constant(text) => {
                    return line.first().map(|start| Ok(Cell::new(text.clone(), start.number())));
                }
                Origin::Line(path) => (path, Search { target: self.target, path, style }.among(line)),
                Origin::Header(path) => (path, in_header.clone()),
            };
            let party = path.party().map(|nad| (matches!(origin, Origin::Header(_)), nad));
            match found {
                _ if party.is_some() && first_party.is_some() && party != first_party => {}
                Some(Ok(cell)) if cell.text.is_empty() => {
                    first_party = first_party.or(party);
                    if cell.warning.is_some() && explained.is_none() {
                        explained = Some(Ok(cell));
                    }
                }
                Some(found) => return Some(found),
                None => {}
            }
        }
        explained
    }
}

/// The second part starts with the first segment that `starts` it, and is empty if none does.
fn split_before<'s, 'd>(
    segments: &'s [Segment<'d>],
    starts: impl Fn(&Segment<'d>) -> bool,
) -> (&'s [Segment<'d>], &'s [Segment<'d>]) {
    segments.split_at(segments.iter().position(starts).unwrap_or(segments.len()))
}
