//! What counts as the same text in a search, and how a summary spells it.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use serde::Deserialize;

/// A key that could not be read is kept as typed, and may be of any length.
const LONGEST: usize = 100;

/// Of a cell that could be a reference, in bytes.
const CELL_LENGTHS: RangeInclusive<usize> = 2..=64;

/// Less than this would be part of nearly every key.
const SHORTEST_PART: usize = 3;

/// Letters and digits alone, in lower case. A label has `RR 4731 2482 9 GB` for `RR473124829GB`.
pub fn plain(text: &str) -> String {
    let mut plain = String::new();
    write_plain(text, &mut plain);
    plain
}

/// Replaces what `plain` holds, to spare an allocation for each of a million cells.
pub fn write_plain(text: &str, plain: &mut String) {
    plain.clear();
    for letter in text.chars().filter(|letter| letter.is_alphanumeric()).take(LONGEST) {
        if letter.is_ascii() {
            plain.push(letter.to_ascii_lowercase());
        } else {
            plain.extend(letter.to_lowercase());
        }
    }
}

pub fn may_be_part(plain: &str) -> bool {
    plain.chars().count() >= SHORTEST_PART
}

/// A plain cell as it is compared, which is without the zeros that an ERP pads its numbers with.
pub fn cell_term(plain: &str) -> Option<&str> {
    Some(plain.trim_start_matches('0')).filter(|term| !term.is_empty() && CELL_LENGTHS.contains(&plain.len()))
}

/// Stands for a cell in a summary: 25 bits of its FNV-1a hash. Summaries are stored, so this must never change.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct CellMark(u32);

impl CellMark {
    pub fn of(term: &str) -> Self {
        let hash = term
            .bytes()
            .fold(0x811c_9dc5_u32, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193));
        Self((hash >> 25 ^ hash) & 0x01ff_ffff)
    }

    /// Five digits in base 32.
    pub fn letters(self) -> impl Iterator<Item = char> {
        (0..5).filter_map(move |place| char::from_digit(self.0 >> (5 * place) & 31, 32))
    }
}

/// A row of the column `input_rows`, read without copying its cells.
#[derive(Deserialize)]
pub struct StoredRow<'a> {
    #[serde(borrow)]
    pub cells: Vec<StoredCell<'a>>,
}

#[derive(Deserialize)]
pub struct StoredCell<'a>(#[serde(borrow)] pub Cow<'a, str>);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blanks_case_punctuation_and_padding_do_not_count() {
        assert_eq!(plain(" RR 4731-2482.9\u{a0}gb%_"), "rr473124829gb");
        assert_eq!(plain("JÖRG"), "jörg");
        assert_eq!(["0007001", "07", "7", "000"].map(cell_term), [Some("7001"), Some("7"), None, None]);
    }

    #[test]
    fn a_mark_stays_as_journals_have_it() {
        // FNV-1a of "foobar" is 0xbf9cf968.
        assert_eq!(CellMark::of("foobar"), CellMark(0x019c_f968 ^ 0x5f));
        assert_eq!(String::from_iter(CellMark(1 + 32 * 31).letters()), "1v000");
    }
}
