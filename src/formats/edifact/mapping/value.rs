//! Finds one path's value among some segments, and spells it as a table would.

use super::number::{self, Marks, Number};
use super::path::Path;
use super::target::{Meaning, Target};
use super::{date, hs_code, text};
use crate::formats::edifact::Segment;
use crate::formats::edifact::codes::{self, quoted};
use crate::model::problem::Problem;

/// Twice the longest free text of any directory. A header's value is copied to every row, so it needs a bound.
const MAX_LENGTH: usize = 5120;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Cell {
    pub text: String,
    /// One of its row's problems says why it has no text.
    pub is_faulty: bool,
    /// The number of the segment that it came from, or else the row's.
    pub segment: u32,
    pub(super) warning: Option<Box<Problem>>,
}

impl Cell {
    pub(super) fn new(text: String, segment: u32) -> Self {
        Self { text, is_faulty: false, segment, warning: None }
    }
}

/// How one message writes its values.
pub(super) struct Style {
    pub marks: Marks,
    /// The route's `split-words`.
    pub splits_words: Option<bool>,
}

/// `None` if no such segment is there. The text is empty if none of them has the value.
pub(super) type Found = Option<Result<Cell, Box<Problem>>>;

pub(super) struct Search<'a> {
    pub target: Target,
    pub path: &'a Path,
    pub style: &'a Style,
}

impl Search<'_> {
    pub fn among(&self, segments: &[Segment<'_>]) -> Found {
        let channel = if let Meaning::Contact(channel) = self.target.meaning { Some(channel) } else { None };
        let found = self.path.find(segments, channel);
        let Some((&first, others)) = found.split_first() else {
            // A party without a COM is there all the same, and must not get another party's.
            let party = self.path.party()?;
            let nad = segments.iter().find(|segment| party.matches(**segment))?;
            return Some(Ok(Cell::new(String::new(), nad.number())));
        };
        let is_continued = self.target.meaning == Meaning::Text
            && text::is_free_text(self.path)
            && others.iter().all(|&other| text::has_same_subject(first, other));
        Some(if is_continued { self.continued_text(first, &found) } else { self.one_value(first, others) })
    }

    fn one_value(&self, first: Segment<'_>, others: &[Segment<'_>]) -> Result<Cell, Box<Problem>> {
        // Two parties that fill each other's gaps still conflict.
        let may_fill_gaps = self.path.party().is_none();
        let mut first = self.cell(first)?;
        for &segment in others {
            let cell = self.cell(segment)?;
            if cell.text == first.text || (cell.text.is_empty() && may_fill_gaps) {
                continue;
            }
            if first.text.is_empty() && may_fill_gaps {
                first = cell;
                continue;
            }
            let text = format!(
                "This {} gives {}, but segment {} gives {}.",
                self.path.segment,
                quoted(&cell.text),
                first.segment,
                quoted(&first.text)
            );
            return Err(self.at(segment, codes::CONFLICT.error(text).remedy("Send only one of them.")));
        }
        Ok(first)
    }

    /// A segment that only repeats or translates the text adds nothing to it.
    fn continued_text(&self, first: Segment<'_>, all: &[Segment<'_>]) -> Result<Cell, Box<Problem>> {
        let mut with_text: Vec<Segment<'_>> = Vec::new();
        let mut last_text = String::new();
        for &segment in all {
            let text = self.cell(segment)?.text;
            let is_translation = with_text.first().is_some_and(|&first| text::is_translation(first, segment));
            if !text.is_empty() && text != last_text && !is_translation {
                with_text.push(segment);
                last_text = text;
            }
        }
        match with_text[..] {
            [] => self.cell(first),
            [only] => self.cell(only),
            [first, ..] => {
                let parts: Vec<&str> = with_text.iter().flat_map(|&segment| self.parts(segment)).collect();
                // A writer that runs on into another segment is, as a rule, one that cuts by length.
                self.joined(first, &parts, self.style.splits_words.or(Some(true)))
            }
        }
    }

    fn cell(&self, segment: Segment<'_>) -> Result<Cell, Box<Problem>> {
        let Self { target, path, style } = self;
        let plain = |text: String| Cell::new(text, segment.number());
        if segment.element(path.element).is_repeated() {
            let problem =
                codes::CONFLICT.error("This element is repeated, and the column takes one value.").remedy(
                    "In syntax 4 an asterisk separates repeats. Write ?* for one that is part of the text.",
                );
            return Err(self.at(segment, problem));
        }
        text::check_whole(path, segment).map_err(|problem| self.at(segment, *problem))?;
        let cell = self.joined(segment, &self.parts(segment), style.splits_words)?;

        if let Some(number) = Number::of(segment)
            && path.is_at(number.element, number::COMPONENT)
        {
            let text = number.read(segment, target.meaning, &style.marks);
            return text.map(plain).map_err(|problem| self.at(segment, *problem));
        }
        match target.meaning {
            Meaning::Date if segment.tag() == "DTM" && path.is_at(1, 2) => {
                // What cannot be read is left for the column's own check to refuse.
                Ok(date::spell(&cell.text, segment.value(1, 3).trim()).map_or(cell, plain))
            }
            Meaning::HsCode => match hs_code::element(path, segment) {
                Ok(element) if element == path.element => Ok(cell),
                Ok(element) => self.joined(segment, &[segment.value(element, 1)], None),
                Err(warning) => {
                    Ok(Cell { warning: Some(self.at(segment, *warning)), ..plain(String::new()) })
                }
            },
            _ if cell.text.is_empty() => Ok(Cell { warning: self.unstructured_address(segment), ..cell }),
            _ => Ok(cell),
        }
    }

    fn parts<'d>(&self, segment: Segment<'d>) -> Vec<&'d str> {
        let element = segment.element(self.path.element);
        self.path.components.clone().map(|component| element.component(component)).collect()
    }

    fn joined(
        &self,
        segment: Segment<'_>,
        parts: &[&str],
        splits_words: Option<bool>,
    ) -> Result<Cell, Box<Problem>> {
        let text::Joined { text, doubt } = text::join(segment.tag(), parts, splits_words == Some(true));
        if text.chars().count() > MAX_LENGTH {
            let problem =
                codes::TOO_LARGE.error(format!("{} has more than {MAX_LENGTH} characters.", quoted(&text)));
            return Err(self.at(segment, problem.remedy("Shorten it.")));
        }
        let mut cell = Cell::new(text, segment.number());
        if let (Some(words), None) = (doubt, splits_words) {
            let warning = codes::SPLIT_WORD
                .warning(format!("{} was read as two words, and may be one that a full component cut.", quoted(&words)))
                .remedy("Have the admin set `edifact.split-words` to true if the ERP cuts words, and else to false.");
            cell.warning = Some(self.at(segment, warning));
        }
        Ok(cell)
    }

    /// For an empty name or street: a warning if NAD's lines of free text may hold it.
    fn unstructured_address(&self, segment: Segment<'_>) -> Option<Box<Problem>> {
        let is_name_or_street = matches!(self.path.element, 4 | 5) && *self.path.components.start() == 1;
        if segment.tag() != "NAD" || !is_name_or_street {
            return None;
        }
        let line = segment.element(3).components().find(|line| !line.trim().is_empty())?;
        let warning = codes::NOT_READ
            .warning(format!(
                "The unstructured name and address in NAD, from {} on, was not read.",
                quoted(line)
            ))
            .remedy("Send it in elements 4 to 9, or have the admin map the components of element 3.");
        Some(segment.locate_element(3, warning.column(self.target.column)).into())
    }

    fn at(&self, segment: Segment<'_>, problem: Problem) -> Box<Problem> {
        segment.locate_element(self.path.element, problem.column(self.target.column)).into()
    }
}
