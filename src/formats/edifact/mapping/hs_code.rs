//! Which of the numbers in PIA, LIN or CST is the HS code. Each has its type beside it, and they come in any order.

use super::path::Path;
use crate::formats::edifact::Segment;
use crate::formats::edifact::codes::{self, quoted};
use crate::model::problem::Problem;

/// The element to read, or a warning that the segment has no HS code.
pub(super) fn element(path: &Path, segment: Segment<'_>) -> Result<usize, Box<Problem>> {
    // Element 7143, or 1131: commodity, harmonized system, tariff schedule.
    let (elements, types): (_, &[&str]) = match segment.tag() {
        "PIA" => (2..=6, &["HS"]),
        "LIN" => (3..=3, &["HS"]),
        "CST" => (2..=6, &["122", "169", "108", "HS"]),
        _ => return Ok(path.element),
    };
    // A path that tests the type itself is taken at its word.
    if !elements.contains(&path.element) || path.components != (1..=1) || path.segment.tests(path.element, 2)
    {
        return Ok(path.element);
    }
    let number = |element| segment.value(element, 1).trim();
    let type_of = |element| segment.value(element, 2).trim().to_ascii_uppercase();
    let is_marked =
        |element: &usize| types.contains(&type_of(*element).as_str()) && !number(*element).is_empty();
    if is_marked(&path.element) {
        return Ok(path.element);
    }
    let named = number(path.element);
    let marked = elements.into_iter().find(is_marked);
    // No type, one that the partners have agreed on, or a customs article number: the route says what it is.
    if matches!(type_of(path.element).as_str(), "" | "ZZZ" | "CV") {
        // A marked number displaces it, but for an additional code or the same goods in more digits.
        let is_other_goods =
            |element: &usize| number(*element).get(..6).is_some_and(|six| !named.starts_with(six));
        return Ok(marked.filter(is_other_goods).unwrap_or(path.element));
    }
    if named.is_empty() {
        return Ok(marked.unwrap_or(path.element));
    }
    marked.ok_or_else(|| {
        let text = format!(
            "{} is marked {}, and so was not read as an HS code.",
            quoted(named),
            quoted(&type_of(path.element))
        );
        let remedy =
            format!("Send the HS code in {}, marked {}.", segment.tag(), types.first().unwrap_or(&""));
        codes::NOT_READ.warning(text).remedy(remedy).into()
    })
}
