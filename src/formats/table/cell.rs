//! One cell: from what was typed to its checked value.

use std::borrow::Cow;

use rust_decimal::Decimal;

use super::cleaning::clean;
use super::codes::{
    CLEANED, MADE_A_DATE, MERGED, NOT_THE_PICTURE, OVER_LIMIT, SEVERAL_VALUES, SPREADSHEET_ERROR,
    UNCALCULATED, UNCLEAR_CELL,
};
use super::column::{Characters, Form, Kind};
use super::grid::MAX_CELL;
use super::notation::Notation;
use super::value::{Amount, DateTime, Value};
use crate::formats::xml::is_forbidden;
use crate::model::date::WrittenDate;
use crate::model::flaw::{Flaw, MADE_A_NUMBER, NOT_A_CODE, NOT_A_NUMBER};
use crate::model::number::{Numeral, kilograms_in};
use crate::model::spelling::{compact, fold, is_digits, refuse_float};

/// A cell that has no value to give. It is spelled as a mark, which is refused wherever it is read, and so
/// stays refused in `rejected.csv` until someone has typed the value.
#[derive(Clone, Copy)]
pub enum Unfit {
    Uncalculated,
    Merged,
    Date,
    Rounded,
    /// It does not fit its COBOL picture.
    Picture,
    /// The source gives the field several values.
    Several,
    /// The file has it in a form that cannot be read.
    Unread,
    /// It has two readings, which follow the mark.
    Unclear,
}

impl Unfit {
    pub fn mark(self, shown: &str) -> String {
        let name = match self {
            Self::Uncalculated => "#FORMULA!",
            Self::Merged => "#MERGED!",
            Self::Date => "#DATE!",
            Self::Rounded => "#ROUNDED!",
            Self::Picture => "#PICTURE!",
            Self::Several => "#SEVERAL!",
            Self::Unread => "#UNREAD!",
            Self::Unclear => "#UNCLEAR!",
        };
        format!("{name} {shown}").trim_end().to_owned()
    }

    fn of(text: &str) -> Option<Self> {
        if !text.starts_with('#') {
            return None;
        }
        let all = [
            Self::Uncalculated,
            Self::Merged,
            Self::Date,
            Self::Rounded,
            Self::Picture,
            Self::Several,
            Self::Unread,
            Self::Unclear,
        ];
        all.into_iter().find(|unfit| text.starts_with(&unfit.mark("")))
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
            Self::Picture => NOT_THE_PICTURE.flaw(
                "is not the number that the field's picture describes.",
                "Type the number, with its decimal point if it has one. If many rows have this fault, ask the \
                 admin to check the widths in `record-types`.",
            ),
            Self::Several => SEVERAL_VALUES.flaw(
                "shows that the file gives this field different values, and only one can be sent.",
                "Type the right one alone.",
            ),
            Self::Unread => SEVERAL_VALUES
                .flaw("stands for a value that could not be taken from the file.", "Type the value."),
            Self::Unclear => UNCLEAR_CELL.flaw(
                "stands for a cell that could mean either, given its format or the other cells of its column.",
                "Type the right one alone.",
            ),
        }
    }
}

/// `None` for an empty cell. `unit` is what the column's header says that its numbers are in.
pub fn read(kind: Kind, typed: &str, unit: Option<&str>, notation: Notation) -> Result<Option<Value>, Flaw> {
    match content(kind, typed)? {
        Some(text) => parse(kind, &text, unit, notation).map(Some),
        None => Ok(None),
    }
}

/// A cell's text without what is only spelling. `None` if that leaves nothing.
pub fn content(kind: Kind, typed: &str) -> Result<Option<Cow<'_, str>>, Flaw> {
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
    Ok(Some(text))
}

fn parse(kind: Kind, text: &str, unit: Option<&str>, notation: Notation) -> Result<Value, Flaw> {
    Ok(match kind {
        Kind::Text | Kind::Verbatim => Value::Text(text.to_owned()),
        Kind::Code(form) => Value::Text(code(&form, text)?),
        Kind::Parsed { read, .. } => Value::Text(read(text)?),
        Kind::HsCode { read, .. } => Value::HsCode(read(text)?),
        Kind::Country => Value::Country(text.parse()?),
        Kind::Currency => Value::Currency(text.parse()?),
        Kind::Urn => Value::Urn(text.parse()?),
        Kind::Count | Kind::Weight | Kind::Amount { .. } => {
            let (numeral, beside) = Numeral::parse(text)?;
            let unit = if beside.is_empty() { unit } else { Some(beside.as_str()) };
            measure(kind, numeral, unit, notation)?
        }
        Kind::Date => Value::Date(WrittenDate::parse(text)?.resolve(notation.dates)?),
        Kind::DateTime => {
            let written = WrittenDate::parse(text)?;
            Value::DateTime(DateTime { date: written.resolve(notation.dates)?, time: written.time })
        }
    })
}

/// A number in its unit or currency as a weight, an amount or, for any other kind, a count.
pub fn measure(kind: Kind, numeral: Numeral, unit: Option<&str>, notation: Notation) -> Result<Value, Flaw> {
    Ok(match kind {
        Kind::Weight => Value::Number(weight(numeral, unit.unwrap_or("kg"), notation)?),
        Kind::Amount { .. } => Value::Amount(Amount {
            number: numeral.resolve(notation.decimal)?,
            sign: unit.map(str::to_owned),
        }),
        _ => Value::Number(count(numeral, unit.unwrap_or_default(), notation)?),
    })
}

/// What [`read`] changes in a cell that its writer should hear of.
pub fn repair(typed: &str) -> Option<Flaw> {
    if is_null(typed.trim()) {
        return Some(read_as_empty());
    }
    let control = typed.chars().find(|letter| is_forbidden(*letter))?;
    Some(CLEANED.flaw(
        format!("holds a control character (U+{:04X}), which was removed.", u32::from(control)),
        "Check that the rest reads as it should.",
    ))
}

pub fn read_as_empty() -> Flaw {
    CLEANED.flaw("was read as an empty cell.", "Have the export leave such cells empty.")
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
    let word = fold(text);
    let is_typed =
        |name: &&str| name.eq_ignore_ascii_case(&code) || (!is_digits(&word) && word == fold(name));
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

fn count(numeral: Numeral, unit: &str, notation: Notation) -> Result<Decimal, Flaw> {
    let count = numeral.resolve(notation.decimal)?;
    if is_pieces(unit) && count.is_integer() && (Decimal::ONE..=Decimal::from(i32::MAX)).contains(&count) {
        return Ok(count);
    }
    Err(NOT_A_NUMBER.flaw("is not a count.", "Type a whole number from 1, without a unit."))
}

/// Whether what stands beside a number only says that it counts pieces.
pub fn is_pieces(unit: &str) -> bool {
    // With the codes of UN/ECE, and the German abbreviations that SAP uses.
    let words = [
        "", "x", "pc", "pcs", "ea", "each", "piece", "pieces", "unit", "units", "pce", "nar", "nmb", "st",
        "stk", "stück",
    ];
    words.iter().any(|word| word.eq_ignore_ascii_case(unit))
}

fn weight(numeral: Numeral, unit: &str, notation: Notation) -> Result<Decimal, Flaw> {
    let factor = if unit.chars().all(char::is_alphabetic) { kilograms_in(unit) } else { None };
    let Some(factor) = factor else {
        let remedy = "Type a number of kilograms, or a number and g, kg, lb or oz.";
        return Err(NOT_A_NUMBER.flaw("is not a weight.", remedy));
    };
    Ok((resolve_in(numeral, unit, notation)? * factor).normalize())
}

/// Nobody weighs goods to the milligram, so a decimal comma elsewhere does not make 1.45 g of "1,450".
///
/// Some ERPs write every number with three decimals, so `250.000` is 250 g where the mark has been stated.
///
/// For larger units the danger is the other way round: a price's comma must not make 1100 kg of "1.100".
pub fn resolve_in(numeral: Numeral, unit: &str, notation: Notation) -> Result<Decimal, Flaw> {
    let (Numeral::Ambiguous(fraction, mark), Some(kilograms)) = (numeral, kilograms_in(unit)) else {
        return numeral.resolve(notation.decimal);
    };
    if kilograms == Decimal::new(1, 3) {
        if notation.decimal == Some(mark) && !(notation.is_stated && fraction.is_integer()) {
            return numeral.resolve(None);
        }
    } else if !notation.is_stated && notation.decimal != Some(mark) {
        let is_shown_by_weights = notation.decimal.is_some() || notation.of_weights == Some(mark);
        return numeral.resolve(if is_shown_by_weights { notation.of_weights } else { None });
    }
    numeral.resolve(notation.decimal)
}
