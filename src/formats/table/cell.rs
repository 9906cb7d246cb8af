//! One cell: from what was typed to the one spelling of its value.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex_lite::Regex;
use rust_decimal::Decimal;
use unicode_normalization::UnicodeNormalization;

use super::MAX_CELL;
use super::codes::{CLEANED, MADE_A_DATE, MERGED, OVER_LIMIT, SPREADSHEET_ERROR, UNCALCULATED};
use super::column::{Characters, Form, Kind};
use super::notation::Notation;
use super::way_back::is_converted;
use crate::formats::xml::is_forbidden;
use crate::model::date::WrittenDate;
use crate::model::flaw::{Flaw, MADE_A_NUMBER, NOT_A_CODE, NOT_A_NUMBER};
use crate::model::number::{Numeral, kilograms_in};
use crate::model::spelling::{compact, fold, is_digits, refuse_float};

/// A terminal's colour code, of which removing the control character alone would leave `[32m`.
static COLOUR: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"\x1B\[[0-9;]*m").expect("a valid pattern"));

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Value {
    pub text: String,
    /// The currency sign or code that came with an amount.
    pub sign: Option<String>,
}

/// A workbook's cell that has no value to give. It is spelled as a mark, which is refused wherever it is read.
#[derive(Clone, Copy)]
pub enum Unfit {
    Uncalculated,
    Merged,
    Date,
    Rounded,
}

impl Unfit {
    pub fn mark(self, shown: &str) -> String {
        let name = match self {
            Self::Uncalculated => "#FORMULA!",
            Self::Merged => "#MERGED!",
            Self::Date => "#DATE!",
            Self::Rounded => "#ROUNDED!",
        };
        format!("{name} {shown}").trim_end().to_owned()
    }

    fn of(text: &str) -> Option<Self> {
        let all = [Self::Uncalculated, Self::Merged, Self::Date, Self::Rounded];
        all.into_iter().find(|unfit| text.starts_with('#') && text.starts_with(&unfit.mark("")))
    }

    fn flaw(self) -> Flaw {
        let retype = "Format the column as text, and type the value again from its source.";
        match self {
            Self::Uncalculated => UNCALCULATED.flaw(
                "stands for a formula whose result was not saved in the workbook.",
                "Open the workbook in a spreadsheet and save it, or type the value.",
            ),
            Self::Merged => MERGED.flaw(
                "stands for a merged cell, whose value may be for each of its cells or for all together.",
                "Unmerge the cells, and give each its own value.",
            ),
            Self::Date => MADE_A_DATE.flaw("is a value that a spreadsheet has turned into a date.", retype),
            Self::Rounded => MADE_A_NUMBER
                .flaw("is a number with more than the 15 digits that a spreadsheet keeps.", retype),
        }
    }
}

/// Keeps a spreadsheet from running a cell as a formula. The reader undoes it exactly.
pub fn guard(cell: &str) -> Cow<'_, str> {
    if needs_guard(cell) { format!("'{cell}").into() } else { cell.into() }
}

pub fn unguard(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| needs_guard(rest)).unwrap_or(cell)
}

/// A cell that only looks guarded is guarded too, or it would lose its apostrophe on the way back.
fn needs_guard(cell: &str) -> bool {
    let rest = cell.trim_start_matches('\'');
    rest.starts_with(['\t', '\r']) || rest.trim_start().starts_with(['=', '+', '-', '@'])
}

pub fn is_blank(cell: &str) -> bool {
    cell.chars().all(|letter| is_padding(letter) || letter == '\0')
}

/// A line that only frames a table: the dashes under a header, a fence around pasted text, or a query's count.
pub fn is_frame(line: &str) -> bool {
    let is_rule = line.chars().all(|letter| "-=+:|`".contains(letter) || letter.is_whitespace());
    let count = line.trim().strip_prefix('(').and_then(|rest| rest.strip_suffix(')')?.split_once(' '));
    is_rule && ["---", "===", "```"].iter().any(|run| line.contains(run))
        || count.is_some_and(|(number, words)| {
            is_digits(number) && ["row", "rows", "row(s)"].contains(&words.trim_end_matches(" affected"))
        })
}

/// `None` for an empty cell. `unit` is what the column's header says that its numbers are in.
pub fn read(kind: Kind, typed: &str, unit: Option<&str>, notation: Notation) -> Result<Option<Value>, Flaw> {
    if typed.len() > MAX_CELL && typed.chars().count() > MAX_CELL {
        return Err(OVER_LIMIT.flaw(format!("is longer than {MAX_CELL} characters."), "Shorten it."));
    }
    let text = clean(kind, typed);
    if text.is_empty() || is_null(&text) {
        return Ok(None);
    }
    if let Some(unfit) = Unfit::of(&text) {
        return Err(unfit.flaw());
    }
    if is_spreadsheet_error(&text) {
        return Err(SPREADSHEET_ERROR.flaw(
            "is a spreadsheet's error, not a value.",
            "Repair the formula or type the value, and save again.",
        ));
    }
    let mut sign = None;
    let text = match kind {
        Kind::Text | Kind::Verbatim => text.into_owned(),
        Kind::Code(form) => code(&form, &text)?,
        Kind::Parsed { read, .. } => read(&text)?,
        Kind::Count => count(&text, notation)?.to_string(),
        Kind::Weight => weight(&text, unit, notation)?.to_string(),
        Kind::Amount { .. } => {
            let (numeral, beside) = Numeral::parse(&text)?;
            sign = Some(beside).filter(|sign| !sign.is_empty()).or(unit.map(str::to_owned));
            numeral.resolve(notation.decimal)?.to_string()
        }
        Kind::Date | Kind::DateTime => {
            let written = WrittenDate::parse(&text)?;
            match (written.resolve(notation.dates)?, written.time, kind) {
                (date, Some(time), Kind::DateTime) => format!("{date}T{time}"),
                (date, ..) => date.to_string(),
            }
        }
    };
    Ok(Some(Value { text, sign }))
}

/// What [`read`] changes in a cell that its writer should hear of.
pub fn repair(typed: &str) -> Option<Flaw> {
    if is_null(typed.trim()) {
        return Some(CLEANED.flaw("was read as an empty cell.", "Have the export leave such cells empty."));
    }
    let control = typed.chars().find(|letter| is_forbidden(*letter))?;
    Some(CLEANED.flaw(
        format!("holds a control character (U+{:04X}), which was removed.", u32::from(control)),
        "Check that the rest reads as it should.",
    ))
}

/// Takes away all that is only spelling.
pub fn clean(kind: Kind, typed: &str) -> Cow<'_, str> {
    if typed.contains("\x1B[") {
        return clean(kind, &COLOUR.replace_all(typed, "").replace('\x1B', "")).into_owned().into();
    }
    let text = typed.trim_matches(|letter| is_padding(letter) || is_forbidden(letter));
    // `="090121"` and `'090121` are how people make a spreadsheet keep a zero.
    let text = text.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')).map_or(text, str::trim);
    let is_prose = matches!(kind, Kind::Text | Kind::Verbatim);
    let text = text.strip_prefix('\'').filter(|rest| !is_prose || is_converted(rest)).unwrap_or(text);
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

/// How databases export an empty field.
fn is_null(text: &str) -> bool {
    matches!(text, "NULL" | "\\N")
}

/// `#REF!`, `#NAME?` and their translations, `#N/A`, and the hashes of a column that was too narrow.
fn is_spreadsheet_error(text: &str) -> bool {
    let Some(rest) = text.strip_prefix('#') else { return false };
    let is_name = |name: &str| {
        name.starts_with(|letter: char| letter.is_uppercase() || letter == '¡')
            && !name.contains(|letter: char| letter.is_lowercase() || letter == ' ')
    };
    ["N/A", "NV", "N/D", "N/B"].iter().any(|name| rest.eq_ignore_ascii_case(name))
        || rest.strip_suffix(['!', '?']).is_some_and(is_name)
        || rest.len() > 1 && rest.bytes().all(|byte| byte == b'#')
}

fn code(form: &Form, text: &str) -> Result<String, Flaw> {
    refuse_float(text)?;
    let code = compact(text);
    // Punctuation means nothing between words, but 3.1 is not 31.
    let word = Some(fold(text)).filter(|word| !is_digits(word));
    let is_typed = |name: &&str| name.eq_ignore_ascii_case(&code) || word == Some(fold(name));
    let known = form.known.iter().find(|(name, _)| name.eq_ignore_ascii_case(&code));
    if let Some((name, _)) = known.or_else(|| form.known.iter().find(|(_, words)| words.iter().any(is_typed)))
    {
        return Ok((*name).to_owned());
    }
    let mut remedy = format!("Type {}.", form.choices());
    if let Some((characters, least, most)) = form.others {
        let fits = code.bytes().all(|byte| match characters {
            Characters::Digits => byte.is_ascii_digit(),
            Characters::Letters => byte.is_ascii_alphabetic(),
            Characters::LettersOrDigits => byte.is_ascii_alphanumeric(),
        });
        if fits && (least..=most).contains(&code.len()) {
            return Ok(code);
        }
        if fits && is_digits(&code) && code.len() < least {
            remedy += " If a spreadsheet dropped a leading zero, format the column as text first.";
        }
    }
    Err(NOT_A_CODE.flaw(format!("is not {}.", form.what), remedy))
}

fn count(text: &str, notation: Notation) -> Result<Decimal, Flaw> {
    let (numeral, unit) = Numeral::parse(text)?;
    let count = numeral.resolve(notation.decimal)?;
    let in_pieces = ["", "x", "pc", "pcs", "ea", "each", "piece", "pieces"].contains(&&*unit.to_lowercase());
    if in_pieces && count.is_integer() && (Decimal::ONE..=Decimal::from(i32::MAX)).contains(&count) {
        return Ok(count);
    }
    Err(NOT_A_NUMBER.flaw("is not a count.", "Type a whole number from 1, without a unit."))
}

fn weight(text: &str, header_unit: Option<&str>, notation: Notation) -> Result<Decimal, Flaw> {
    let (numeral, unit) = Numeral::parse(text)?;
    let unit = if unit.is_empty() { header_unit.unwrap_or("kg") } else { &unit };
    let factor = kilograms_in(unit).filter(|_| unit.chars().all(char::is_alphabetic)).ok_or_else(|| {
        NOT_A_NUMBER.flaw("is not a weight.", "Type a number of kilograms, or a number and g, kg, lb or oz.")
    })?;
    // Nobody weighs goods to the milligram, so a decimal comma elsewhere does not make 1.45 g of "1,450".
    let in_milligrams = factor == Decimal::new(1, 3)
        && matches!(numeral, Numeral::Ambiguous(_, mark) if notation.decimal == Some(mark));
    Ok((numeral.resolve(notation.decimal.filter(|_| !in_milligrams))? * factor).normalize())
}
