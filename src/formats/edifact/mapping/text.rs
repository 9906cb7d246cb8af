//! Free text, which its writer has cut into components and segments.

use super::path::Path;
use crate::formats::edifact::Segment;
use crate::formats::edifact::codes::{self, quoted};
use crate::model::problem::Problem;

pub(super) struct Joined {
    pub text: String,
    /// The first two words that may be the halves of one, with a blank between them.
    pub doubt: Option<String>,
}

/// Joins by blanks. If the writer `splits_words`, a component of the full length runs straight on into the next.
pub(super) fn join(tag: &str, parts: &[&str], splits_words: bool) -> Joined {
    let mut joined = Joined { text: String::new(), doubt: None };
    let mut before = "";
    for &part in parts {
        let words = part.trim();
        if !words.is_empty() && !joined.text.is_empty() {
            let may_be_split = may_be_split(tag, before, part);
            if may_be_split && !splits_words && joined.doubt.is_none() {
                let last = before.rsplit(' ').next().unwrap_or_default();
                let first = part.split(' ').next().unwrap_or_default();
                joined.doubt = Some(format!("{last} {first}"));
            }
            if !(may_be_split && splits_words) {
                joined.text.push(' ');
            }
        }
        joined.text.push_str(words);
        if !part.is_empty() {
            before = part;
        }
    }
    joined
}

fn may_be_split(tag: &str, before: &str, after: &str) -> bool {
    // The directories have lengthened each over the years.
    let full_lengths: &[usize] = match tag {
        "IMD" => &[35, 256],
        "FTX" => &[70, 512],
        "NAD" => &[35, 70],
        _ => &[],
    };
    let starts_a_word = before.ends_with(char::is_lowercase) && after.starts_with(char::is_uppercase);
    full_lengths.contains(&before.chars().count())
        && !before.ends_with(' ')
        && !after.starts_with(' ')
        && !starts_a_word
}

pub(super) fn is_free_text(path: &Path) -> bool {
    match path.segment.tag.as_str() {
        "FTX" => path.element == 4,
        "IMD" => path.element == 3 && *path.components.start() >= 4,
        _ => false,
    }
}

/// Whether two FTX or IMD are about the same thing. Element 1 of IMD says only whether it is coded.
pub(super) fn has_same_subject(one: Segment<'_>, other: Segment<'_>) -> bool {
    one.tag() == "IMD" || one.value(1, 1).trim() == other.value(1, 1).trim()
}

pub(super) fn is_translation(first: Segment<'_>, other: Segment<'_>) -> bool {
    let [first, other] = [first, other].map(language);
    !first.is_empty() && !other.is_empty() && !first.eq_ignore_ascii_case(other)
}

fn language(segment: Segment<'_>) -> &str {
    if segment.tag() == "FTX" { segment.value(5, 1) } else { segment.value(3, 6) }
}

/// A separator that was not released pushes the rest of a text to where only a short code, or nothing, can be.
pub(super) fn check_whole(path: &Path, segment: Segment<'_>) -> Result<(), Box<Problem>> {
    let is_code =
        |text: &str| text.len() <= 3 && text.bytes().all(|it| it.is_ascii_uppercase() || it.is_ascii_digit());
    let beyond = |elements| segment.elements().skip(elements).flat_map(|element| element.components());
    let mut strays: Vec<&str> = Vec::new();
    match segment.tag() {
        "FTX" | "IMD" if !is_free_text(path) => {}
        "FTX" => {
            strays.extend(segment.element(4).components().skip((*path.components.end()).max(5)));
            strays.extend(segment.element(5).components().filter(|text| !is_language(text)));
            strays.extend(segment.element(6).components().filter(|text| !is_code(text)));
            strays.extend(beyond(6));
        }
        "IMD" => {
            let after_text = segment.element(3).components().skip((*path.components.end()).max(5));
            strays.extend(after_text.filter(|text| !is_language(text)));
            strays.extend(segment.element(4).components().filter(|text| text.len() < 2 || !is_code(text)));
            strays.extend(beyond(4));
        }
        "NAD" => strays.extend(beyond(9)),
        _ => {}
    }
    let Some(stray) = strays.into_iter().find(|text| !text.trim().is_empty()) else { return Ok(()) };
    let problem = codes::CUT_TEXT
        .error(format!(
            "{} stands where {} has no place for it, so a separator seems to have cut a text short.",
            quoted(stray.trim()),
            segment.tag()
        ))
        .remedy("Write ?+ for a plus sign that is part of a text, and ?: for a colon.");
    Err(problem.into())
}

/// ISO 639 has two letters. Some writers use three, which the end of a text could have too.
fn is_language(text: &str) -> bool {
    const LONG: [&str; 12] =
        ["ENG", "DEU", "GER", "FRA", "FRE", "SPA", "ITA", "NLD", "DUT", "POR", "POL", "SWE"];
    let is_short = text.len() == 2 && text.bytes().all(|byte| byte.is_ascii_alphabetic());
    is_short || LONG.iter().any(|code| code.eq_ignore_ascii_case(text))
}
