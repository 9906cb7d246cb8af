//! Finds one path's value among some segments, and spells it as a table would.

use super::path::Path;
use crate::formats::edifact::Segment;
use crate::formats::edifact::codes::{self, quoted};
use crate::model::problem::Problem;

/// Twice the longest free text of any directory. A header's value is copied to every row, so it needs a bound.
const MAX_LENGTH: usize = 5120;

/// Where a segment keeps a number, and the component beside it that gives its unit.
struct Number {
    tag: &'static str,
    element: usize,
    component: usize,
    unit: Option<usize>,
}

const NUMBERS: [Number; 6] = [
    Number { tag: "MEA", element: 3, component: 2, unit: Some(1) },
    Number { tag: "QTY", element: 1, component: 2, unit: Some(3) },
    Number { tag: "CNT", element: 1, component: 2, unit: Some(3) },
    Number { tag: "MOA", element: 1, component: 2, unit: None },
    Number { tag: "PRI", element: 1, component: 2, unit: None },
    Number { tag: "PCD", element: 1, component: 2, unit: None },
];

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Cell {
    pub text: String,
    /// One of its row's problems says why it has no text.
    pub is_faulty: bool,
    /// The number of the segment that it came from, or else the row's.
    pub segment: u32,
}

impl Cell {
    pub(super) fn new(text: String, segment: u32) -> Self {
        Self { text, is_faulty: false, segment }
    }
}

/// What a value is wanted for.
#[derive(Clone, Copy)]
pub(super) struct Target {
    pub column: &'static str,
    pub with_unit: bool,
}

/// `None` if no such segment is there. The text is empty if none of them has the value.
pub(super) type Found = Option<Result<Cell, Box<Problem>>>;

pub(super) fn find(target: Target, path: &Path, segments: &[Segment<'_>]) -> Found {
    let mut first: Option<Cell> = None;
    for segment in path.find(segments) {
        let refuse = |problem: Problem| {
            Some(Err(Box::new(segment.locate_element(path.element, problem.column(target.column)))))
        };
        let text = match text(target, path, segment) {
            Ok(text) => text,
            Err(problem) => return refuse(*problem),
        };
        match &first {
            None => first = Some(Cell::new(text, segment.number())),
            Some(first) if first.text == text => {}
            // Two parties that fill each other's gaps still conflict.
            Some(_) if text.is_empty() && !path.is_party() => {}
            Some(empty) if empty.text.is_empty() && !path.is_party() => {
                first = Some(Cell::new(text, segment.number()));
            }
            Some(first) => {
                let this = quoted(&text);
                let that = quoted(&first.text);
                let problem = codes::CONFLICT
                    .error(format!(
                        "This {} gives {this}, but segment {} gives {that}.",
                        path.segment, first.segment
                    ))
                    .remedy("Send only one of them.");
                return refuse(problem);
            }
        }
    }
    first.map(Ok)
}

fn text(target: Target, path: &Path, segment: Segment<'_>) -> Result<String, Box<Problem>> {
    let element = segment.element(path.element);
    if element.is_repeated() {
        let problem = codes::CONFLICT
            .error("This element is repeated, and the column takes one value.")
            .remedy("In syntax 4 an asterisk separates repeats. Write ?* for one that is part of the text.");
        return Err(problem.into());
    }
    let parts = path.components.clone().map(|component| element.component(component).trim());
    let text = parts.filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ");
    if text.chars().count() > MAX_LENGTH {
        let problem =
            codes::TOO_LARGE.error(format!("{} has more than {MAX_LENGTH} characters.", quoted(&text)));
        return Err(problem.remedy("Shorten it.").into());
    }
    let number = NUMBERS.iter().find(|number| {
        (number.tag, number.element) == (segment.tag(), path.element)
            && path.components == (number.component..=number.component)
    });
    let Some(number) = number else { return Ok(text) };
    let text = with_decimal_point(text);
    let Some(unit) = number.unit else { return Ok(text) };
    if text.is_empty() || !target.with_unit {
        return Ok(text);
    }
    let unit = match element.component(unit).trim() {
        "" => {
            let problem = codes::NO_UNIT.error(format!("The weight {} has no unit.", quoted(&text)));
            return Err(problem.remedy("Give KGM, GRM, TNE or LBR with it.").into());
        }
        "KGM" => "kg",
        "GRM" => "g",
        "TNE" => "tonne",
        "LBR" => "lb",
        // Left for the column's own check to refuse by name.
        other => other,
    };
    Ok(format!("{text} {unit:.35}"))
}

/// EDIFACT has no thousands separator, so a lone comma is the decimal mark.
fn with_decimal_point(number: String) -> String {
    if number.matches([',', '.']).count() == 1 { number.replace(',', ".") } else { number }
}
