//! What is only spelling in a cell: padding, invisible characters, and the marks that protect it in a spreadsheet.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex_lite::Regex;
use unicode_normalization::UnicodeNormalization;

use super::column::Kind;
use super::spreadsheet_escape::is_converted;
use crate::formats::xml::is_forbidden;
use crate::model::spelling::is_digits;

/// A terminal's colour code, of which removing the control character alone would leave `[32m`.
static COLOUR: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"\x1B\[[0-9;]*m").expect("a valid pattern"));

pub fn is_blank(cell: &str) -> bool {
    cell.chars().all(|letter| is_padding(letter) || letter == '\0')
}

/// A line that only frames a table: the dashes under a header, a fence around pasted text, or a query's count.
pub fn is_frame(line: &str) -> bool {
    let is_rule = line.chars().all(|letter| "-=+:|`".contains(letter) || letter.is_whitespace());
    if is_rule {
        return ["---", "===", "```"].iter().any(|run| line.contains(run));
    }
    let count = line.trim().strip_prefix('(').and_then(|rest| rest.strip_suffix(')')?.split_once(' '));
    count.is_some_and(|(number, words)| {
        is_digits(number) && ["row", "rows", "row(s)"].contains(&words.trim_end_matches(" affected"))
    })
}

/// Takes away all that is only spelling.
pub fn clean(kind: Kind, typed: &str) -> Cow<'_, str> {
    if typed.contains("\x1B[") {
        return clean(kind, &COLOUR.replace_all(typed, "").replace('\x1B', "")).into_owned().into();
    }
    let text = typed.trim_matches(|letter| is_padding(letter) || is_forbidden(letter));
    // `="090121"` and `'090121` are how people make a spreadsheet keep a zero.
    let mut text = text.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')).map_or(text, str::trim);
    let is_prose = matches!(kind, Kind::Text | Kind::Verbatim);
    if let Some(rest) = text.strip_prefix('\'')
        && (!is_prose || is_converted(rest))
    {
        text = rest;
    }
    if matches!(kind, Kind::Verbatim) || text.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
        return text.into();
    }
    let text = text.replace("\r\n", "\n");
    let letters = text.chars().filter_map(|letter| match letter {
        // Word and FileMaker write a line break within a field as a vertical tab.
        '\r' | '\x0B' => Some('\n'),
        '\u{A0}' | '\u{2007}' | '\u{2009}' | '\u{202F}' => Some(' '),
        '\u{200B}' | '\u{FEFF}' => None,
        _ if is_forbidden(letter) => None,
        _ if is_prose => Some(letter),
        _ if letter.is_whitespace() => Some(' '),
        '\u{2010}'..='\u{2013}' => Some('-'),
        // Full-width letters and digits. NFKC would also make 102 of 10².
        '\u{FF01}'..='\u{FF5E}' => char::from_u32(u32::from(letter) - 0xFEE0),
        _ => Some(letter),
    });
    letters.nfc().collect::<String>().into()
}

fn is_padding(letter: char) -> bool {
    letter.is_whitespace() || matches!(letter, '\u{200B}' | '\u{200E}' | '\u{202A}' | '\u{202C}' | '\u{FEFF}')
}
