//! EDIFACT as a table: each line of a message becomes a row.

mod configure;
mod cusdec;
mod path;
#[cfg(test)]
mod tests;
mod value;

use self::path::{Origin, Selector};
pub use self::value::Cell;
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
    fields: Vec<Field>,
}

/// One cell of each row.
#[derive(Debug, Clone)]
struct Field {
    /// Its header in `rejected.csv`.
    label: String,
    /// The column that it is for.
    column: &'static str,
    /// Whether it is a weight, whose unit is read from beside it.
    with_unit: bool,
    /// Best first.
    origins: Vec<Origin>,
}

/// A path that stands in a table of `edifact.columns`, or in another setting.
pub struct PathField {
    pub label: String,
    pub path: String,
    pub column: &'static str,
    pub with_unit: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Row {
    /// The number of the segment that starts the line.
    pub segment: u32,
    /// One for each of [`Mapping::fields`].
    pub cells: Vec<Cell>,
    /// Errors that reject the row. The cell of each one's column is empty, and must not take a default.
    pub problems: Vec<Problem>,
}

/// The parts of a message that values come from. The summary is not one.
struct Sections<'s, 'd> {
    header: &'s [Segment<'d>],
    /// From the first line on.
    lines: &'s [Segment<'d>],
}

impl Mapping {
    /// The label and the column of each of a row's cells.
    pub fn fields(&self) -> impl Iterator<Item = (&str, &'static str)> {
        self.fields.iter().map(|field| (field.label.as_str(), field.column))
    }

    /// At least one row, or the errors that refuse the whole message.
    pub fn rows(&self, message: Message<'_>) -> Result<Vec<Row>, Vec<Problem>> {
        if !message.is_usable() {
            return Err(message.errors().cloned().collect());
        }
        let segments: Vec<_> = message.segments().collect();
        let Sections { header, lines } =
            self.sections(message, &segments).map_err(|problem| vec![*problem])?;

        let search_header = |field: &Field| -> Vec<_> {
            let search = |origin: &Origin| match origin {
                Origin::Header(path) => value::find(field.target(), path, header),
                Origin::Constant(_) | Origin::Line(_) => None,
            };
            field.origins.iter().map(search).collect()
        };
        let in_header: Vec<_> = self.fields.iter().map(search_header).collect();
        let lines = lines.chunk_by(|_, &next| !self.line.matches(next));
        Ok(lines.map(|line| self.row(line, &in_header)).collect())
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
        // Element 1225: 1 cancels and 3 deletes.
        if let Some(bgm) = segments.iter().find(|segment| segment.tag() == "BGM")
            && matches!(bgm.value(3, 1).trim(), "1" | "3")
        {
            let problem = codes::CANCELLATION
                .error("This message cancels an earlier one. Sending its lines would file them again.")
                .remedy("Cancel the filing with the service itself.");
            return Err(bgm.locate_element(3, problem).into());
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
        let allowed = usize::from(*kind == cusdec::MESSAGE && line.tag == cusdec::LINE);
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
            1..=MAX_LINES => return Ok(Sections { header, lines }),
            _ => codes::TOO_LARGE
                .error(format!("The message has more than {MAX_LINES} lines."))
                .remedy("Split it into smaller messages."),
        };
        Err(message.header().locate(problem).into())
    }

    /// `in_header` holds what each origin of each field found in the header.
    fn row(&self, line: &[Segment<'_>], in_header: &[Vec<value::Found>]) -> Row {
        let segment = line.first().map_or(0, |start| start.number());
        let (own, _) = split_before(line, |next| {
            next.number() > segment && self.line_ends.iter().any(|end| end.matches(*next))
        });
        let mut row = Row { segment, cells: Vec::with_capacity(self.fields.len()), problems: Vec::new() };
        for (field, in_header) in self.fields.iter().zip(in_header) {
            row.cells.push(match field.find(own, in_header) {
                Some(Ok(cell)) => cell,
                Some(Err(problem)) => {
                    row.problems.push(*problem);
                    Cell { is_faulty: true, ..Cell::new(String::new(), segment) }
                }
                None => Cell::new(String::new(), segment),
            });
        }
        row
    }
}

impl Field {
    fn target(&self) -> value::Target {
        value::Target { column: self.column, with_unit: self.with_unit }
    }

    /// Takes the first alternative that has a value.
    ///
    /// The first NAD that is there gives all of a party, its gaps too, lest two addresses be mixed.
    fn find(&self, line: &[Segment<'_>], in_header: &[value::Found]) -> value::Found {
        let mut party = None;
        for (origin, in_header) in self.origins.iter().zip(in_header) {
            let (path, found) = match origin {
                Origin::Constant(text) => {
                    return line.first().map(|start| Ok(Cell::new(text.clone(), start.number())));
                }
                Origin::Line(path) => (path, value::find(self.target(), path, line)),
                Origin::Header(path) => (path, in_header.clone()),
            };
            let segment = (matches!(origin, Origin::Header(_)), &path.segment);
            match found {
                _ if path.is_party() && party.is_some_and(|party| party != segment) => {}
                Some(Ok(cell)) if cell.text.is_empty() => {
                    let of_party = if path.is_party() { Some(segment) } else { None };
                    party = party.or(of_party);
                }
                Some(found) => return Some(found),
                None => {}
            }
        }
        None
    }
}

/// The second part starts with the first segment that `starts` it, and is empty if none does.
fn split_before<'s, 'd>(
    segments: &'s [Segment<'d>],
    starts: impl Fn(&Segment<'d>) -> bool,
) -> (&'s [Segment<'d>], &'s [Segment<'d>]) {
    segments.split_at(segments.iter().position(starts).unwrap_or(segments.len()))
}
