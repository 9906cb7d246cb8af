//! What an entry in a destination's list of restrictions and prohibitions (section 8.9) means for the goods.

use super::codes::{PROHIBITED, RESTRICTED};
use crate::model::flaw::shorten;
use crate::model::problem::Problem;
use crate::model::record::Answer;

/// An entry whose range covers this many of the 97 chapters, as "stolen goods" does, says nothing about the goods.
const NEARLY_ALL_CHAPTERS: u32 = 80;

/// The warning that an entry deserves, if any. `goods` is the subject of its sentence.
pub fn warning(goods: &str, entry: &Answer) -> Option<Problem> {
    if chapters(entry).is_some_and(|count| count >= NEARLY_ALL_CHAPTERS) {
        return None;
    }
    let is_prohibition = entry.get("category").is_some_and(|category| category.eq_ignore_ascii_case("P"));
    let (code, rule) = if is_prohibition { (PROHIBITED, "prohibited") } else { (RESTRICTED, "restricted") };
    let listed = entry.get("goods").map_or("(no description)", String::as_str);
    let mut text = format!("{goods} may be {rule} at the destination: {}", sentence(listed));
    if let Some(note) = entry.get("note") {
        text += &format!(" {}", sentence(note));
    }
    if let Some(countries) = entry.get("restricted_countries") {
        text += &format!(" It applies to: {}", sentence(countries));
    }
    Some(code.warning(text).remedy("Find out whether this applies before the goods are posted."))
}

fn chapters(entry: &Answer) -> Option<u32> {
    let chapter = |column: &str| entry.get(column)?.get(..2)?.parse::<u32>().ok();
    Some(chapter("to_hs_code")?.checked_sub(chapter("from_hs_code")?)? + 1)
}

fn sentence(text: &str) -> String {
    format!("{}.", shorten(text.trim_end_matches('.'), 500))
}
