//! Numbers, with their decimal marks and their units.

use rust_decimal::Decimal;

use super::target::Meaning;
use crate::formats::edifact::Segment;
use crate::formats::edifact::codes::{self, quoted};
use crate::model::problem::Problem;

/// Where a segment keeps a number. It is always the second component.
pub(super) struct Number {
    tag: &'static str,
    pub element: usize,
    /// The component that gives its unit.
    unit: Option<usize>,
}

pub(super) const COMPONENT: usize = 2;

const NUMBERS: [Number; 6] = [
    Number { tag: "MEA", element: 3, unit: Some(1) },
    Number { tag: "QTY", element: 1, unit: Some(3) },
    Number { tag: "CNT", element: 1, unit: Some(3) },
    Number { tag: "MOA", element: 1, unit: None },
    Number { tag: "PRI", element: 1, unit: None },
    Number { tag: "PCD", element: 1, unit: None },
];

/// The decimal marks of one message.
///
/// EDIFACT has no thousands separator, so a lone mark is the decimal mark. But a writer that shows the other mark
/// to be its decimal mark has broken that rule, or else is inconsistent, and `1.800` could then be either.
pub(super) struct Marks {
    /// The one that UNA names.
    advised: Option<char>,
    /// The last mark of each number.
    used: Vec<char>,
    /// Those of numbers that can only be fractions.
    proven: Vec<char>,
}

impl Marks {
    pub fn of(segments: &[Segment<'_>], advised: Option<char>) -> Self {
        let mut marks = Self { advised, used: Vec::new(), proven: Vec::new() };
        for &segment in segments {
            let Some(number) = Number::of(segment) else { continue };
            let text = number.text(segment);
            let Some(mark) = text.chars().rfind(|sign| matches!(sign, '.' | ',')) else { continue };
            if !marks.used.contains(&mark) {
                marks.used.push(mark);
            }
            if possible_thousands(text).is_none() && !marks.proven.contains(&mark) {
                marks.proven.push(mark);
            }
        }
        marks
    }

    fn check(&self, text: &str) -> Result<(), Box<Problem>> {
        let Some(mark) = possible_thousands(text) else { return Ok(()) };
        let why = if self.used.len() > 1 {
            "the message uses both marks"
        } else if self.advised.is_some_and(|advised| advised != mark) && !self.proven.contains(&mark) {
            "UNA names the other decimal mark"
        } else {
            return Ok(());
        };
        let fraction = text.replace(',', ".");
        let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
        let problem = codes::AMBIGUOUS_NUMBER
            .error(format!("{} could be {fraction} or {}: {why}.", quoted(text), text.replace(mark, "")))
            .remedy(
                "Write every number with the decimal mark that UNA names, and with no mark for thousands.",
            );
        Err(problem.into())
    }
}

/// The mark of a number such as `1.800`.
fn possible_thousands(text: &str) -> Option<char> {
    let (whole, fraction) = text.split_once(['.', ','])?;
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let is_group = (1..=3).contains(&whole.len()) && is_digits(whole) && !whole.starts_with('0');
    if is_group && fraction.len() == 3 && is_digits(fraction) { text.chars().nth(whole.len()) } else { None }
}

impl Number {
    pub fn of(segment: Segment<'_>) -> Option<&'static Self> {
        NUMBERS.iter().find(|number| number.tag == segment.tag())
    }

    fn text<'d>(&self, segment: Segment<'d>) -> &'d str {
        segment.value(self.element, COMPONENT).trim()
    }

    pub fn value(&self, segment: Segment<'_>) -> Option<Decimal> {
        with_decimal_point(self.text(segment)).parse().ok()
    }

    /// As a table would spell it.
    pub fn read(
        &self,
        segment: Segment<'_>,
        meaning: Meaning,
        marks: &Marks,
    ) -> Result<String, Box<Problem>> {
        let written = self.text(segment);
        marks.check(written)?;
        let number = with_decimal_point(written);
        let unit = self.unit.map(|component| segment.value(self.element, component).trim());
        match (meaning, unit) {
            _ if number.is_empty() => Ok(number),
            (Meaning::Weight, Some(unit)) => weight(&number, unit),
            (Meaning::Pieces, Some(unit)) => pieces(number, unit),
            _ => Ok(number),
        }
    }
}

fn with_decimal_point(number: &str) -> String {
    if number.matches([',', '.']).count() == 1 { number.replace(',', ".") } else { number.to_owned() }
}

fn weight(number: &str, unit: &str) -> Result<String, Box<Problem>> {
    let unit = match unit {
        "" => {
            let problem = codes::UNIT.error(format!("The weight {} has no unit.", quoted(number)));
            return Err(problem.remedy("Give KGM, GRM, TNE or LBR with it.").into());
        }
        // A table doubts three decimals of a gram, but not four.
        "GRM" if possible_thousands(number).is_some() => return Ok(format!("{number}0 g")),
        "KGM" => "kg",
        "GRM" => "g",
        "TNE" => "tonne",
        "LBR" => "lb",
        "ONZ" => "oz",
        // Left for the column's own check to refuse by name.
        other => other,
    };
    Ok(format!("{number} {unit:.35}"))
}

/// The units are those of UN/ECE Recommendation 20, and the usual abbreviations. A pair or a set is one article.
fn pieces(number: String, unit: &str) -> Result<String, Box<Problem>> {
    let factor = match unit.to_ascii_uppercase().as_str() {
        "" | "PCE" | "H87" | "C62" | "EA" | "NAR" | "NMB" | "PR" | "NPR" | "SET" => return Ok(number),
        "PC" | "PCS" | "ST" | "STK" | "UN" | "UNT" | "EACH" => return Ok(number),
        "DZN" | "DPC" | "DPR" => 12,
        "CEN" => 100,
        "GRO" => 144,
        "MIL" | "T3" => 1000,
        _ => {
            let problem = codes::UNIT
                .error(format!(
                    "The quantity {} is in {}, which is no count of pieces.",
                    quoted(&number),
                    quoted(unit)
                ))
                .remedy("Give the number of pieces, with the unit PCE.");
            return Err(problem.into());
        }
    };
    let count = number.parse::<Decimal>().ok().and_then(|count| count.checked_mul(factor.into()));
    // What is not a number keeps its unit, so that the column refuses it.
    Ok(count.map_or_else(|| format!("{number} {unit}"), |count| count.normalize().to_string()))
}
