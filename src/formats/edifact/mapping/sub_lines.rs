//! Sub-lines: LIN segments that are parts of another line, such as the contents of a set.
//!
//! A line and its parts often both carry the value, which must be declared once.

use std::collections::HashMap;

use rust_decimal::Decimal;

use super::number::Number;
use crate::formats::edifact::Segment;
use crate::formats::edifact::codes;
use crate::model::problem::Problem;

pub(super) struct Line<'s, 'd> {
    pub start: Segment<'d>,
    /// From its start to where it ends.
    pub segments: &'s [Segment<'d>],
    pub warning: Option<Problem>,
}

/// A line, and the lines under it at any depth. Both are indexes.
struct Family {
    parent: usize,
    parts: Vec<usize>,
}

#[derive(Clone, Copy)]
enum Count {
    Parent,
    Parts,
    Both,
}

/// The lines that declare each value once. An error refuses the message.
pub(super) fn settle<'s, 'd>(
    mut lines: Vec<Line<'s, 'd>>,
    summary: &[Segment<'_>],
) -> Result<Vec<Line<'s, 'd>>, Box<Problem>> {
    let families = families(&lines);
    if families.len() == lines.len() {
        return Ok(lines);
    }
    let amounts: Vec<_> = lines.iter().map(|line| amount(line.segments, &["203", "66", "38"])).collect();
    let amount_of = |index: &usize| amounts.get(*index).copied().flatten();
    let by_total = match amount(summary, &["79"]) {
        None => None,
        total if total == sum(amounts.iter().flatten().copied()) => Some(Count::Both),
        total if total == sum(families.iter().filter_map(|it| amount_of(&it.parent))) => Some(Count::Parent),
        Some(_) => None,
    };

    let mut left_out = Vec::new();
    for Family { parent, parts } in families.iter().filter(|family| !family.parts.is_empty()) {
        let Some(start) = lines.get(*parent).map(|line| line.start) else { continue };
        let count = match (amount_of(parent), sum(parts.iter().filter_map(amount_of))) {
            (None, None) => Count::Both,
            (None, Some(_)) => Count::Parts,
            (Some(_), None) => Count::Parent,
            (Some(own), Some(of_parts)) if own.is_zero() || of_parts.is_zero() => Count::Both,
            (Some(own), Some(of_parts)) if own == of_parts => by_total.unwrap_or(Count::Parent),
            (Some(_), Some(_)) => by_total.ok_or_else(|| start.locate(unsettled()))?,
        };
        let (text, kept) = match count {
            Count::Parent => {
                left_out.extend(parts.iter().copied());
                ("This line's sub-lines were left out, because its own amount covers them.", Some(parent))
            }
            Count::Parts => {
                left_out.push(*parent);
                ("This line has no amount, so its sub-lines were declared in its place.", parts.first())
            }
            Count::Both => ("This line has sub-lines, which were declared beside it.", Some(parent)),
        };
        if let Some(line) = kept.and_then(|kept| lines.get_mut(*kept)) {
            let warning = codes::SUB_LINES.warning(text).remedy("Check that the goods are declared once.");
            line.warning = Some(start.locate(warning));
        }
    }
    left_out.sort_unstable();
    let kept = lines.into_iter().enumerate().filter(|(index, _)| left_out.binary_search(index).is_err());
    Ok(kept.map(|(_, line)| line).collect())
}

/// Element 4 of LIN marks a sub-line, and gives the number of its parent.
fn families(lines: &[Line<'_, '_>]) -> Vec<Family> {
    let mut families: Vec<Family> = Vec::new();
    let mut family_of_number = HashMap::new();
    for (index, Line { start, .. }) in lines.iter().enumerate() {
        let known = match (start.value(4, 1).trim(), start.value(4, 2).trim()) {
            _ if start.tag() != "LIN" => None,
            ("1", "") => families.len().checked_sub(1),
            (_, "") => None,
            (_, parent) => family_of_number.get(parent.trim_start_matches('0')).copied(),
        };
        let number = start.value(1, 1).trim().trim_start_matches('0');
        family_of_number.insert(number, known.unwrap_or(families.len()));
        match known.and_then(|known| families.get_mut(known)) {
            Some(family) => family.parts.push(index),
            None => families.push(Family { parent: index, parts: Vec::new() }),
        }
    }
    families
}

/// That of the first of the `qualifiers` that a MOA has.
fn amount(segments: &[Segment<'_>], qualifiers: &[&str]) -> Option<Decimal> {
    qualifiers.iter().find_map(|&qualifier| {
        let moa = *segments.iter().find(|it| it.tag() == "MOA" && it.value(1, 1).trim() == qualifier)?;
        Number::of(moa)?.value(moa)
    })
}

fn sum(amounts: impl Iterator<Item = Decimal>) -> Option<Decimal> {
    amounts.reduce(Decimal::saturating_add)
}

fn unsettled() -> Problem {
    codes::SUB_LINES
        .error("This line and its sub-lines have different amounts, and nothing says whether its own includes theirs.")
        .remedy("Give the total of the lines in MOA+79 after UNS+S, or put the amounts on one level only.")
}
