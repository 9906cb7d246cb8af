//! Amounts, weights and counts as people write them. No float is ever involved.

use rust_decimal::Decimal;

use super::flaw::{AMBIGUOUS_NUMBER, Flaw, NOT_A_NUMBER};
use super::spelling::{fold, is_digits};
use super::status::words;

/// From here a spreadsheet writes `1.23457E+11`, and digits are lost.
pub const TOO_LARGE: i64 = 100_000_000_000;

/// What lies beyond these digits is a float's noise: `40.50000000000001` is 40.5.
const FLOAT_DIGITS: u32 = 15;

words! {
    /// What stands between the whole part of a number and its fraction.
    pub enum Mark {
        Point = ".",
        Comma = ",",
    }
}

impl Mark {
    fn other(self) -> Self {
        match self {
            Self::Point => Self::Comma,
            Self::Comma => Self::Point,
        }
    }
}

/// A number that is not negative, before the rest of its file has been consulted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Numeral {
    /// With the decimal mark that it shows its writer to use, if it shows one.
    Plain(Decimal, Option<Mark>),
    /// As `1,800`: this fraction if the mark is the decimal mark, else a thousand times as much.
    Ambiguous(Decimal, Mark),
}

impl Numeral {
    /// Also returns what was written beside the number, such as `kg` or `£`.
    pub fn parse(text: &str) -> Result<(Self, String), Flaw> {
        let not_a_number =
            || NOT_A_NUMBER.flaw("is not a number.", "Type it in digits, such as 12 or 12.50.");
        let (before, number, after) = split(text).ok_or_else(not_a_number)?;
        let beside = [before.trim().trim_start_matches('+'), after.trim()].concat();
        if beside.starts_with(['-', '−', '(']) || beside.ends_with(['-', '−']) {
            return Err(NOT_A_NUMBER.flaw("is negative, or has a stray sign.", "Type a number of 0 or more."));
        }
        let numeral = read(number).ok_or_else(not_a_number)?;
        if matches!(numeral, Self::Plain(value, _) if value >= Decimal::from(TOO_LARGE)) {
            return Err(NOT_A_NUMBER.flaw("is too large.", "Check that the value is in the right column."));
        }
        Ok((numeral, beside.trim_end_matches('.').to_owned()))
    }

    pub fn is_ambiguous(text: &str) -> bool {
        matches!(Self::parse(text), Ok((Self::Ambiguous(..), _)))
    }

    pub fn shows(self) -> Option<Mark> {
        match self {
            Self::Plain(_, mark) => mark,
            Self::Ambiguous(..) => None,
        }
    }

    pub fn resolve(self, decimal_mark: Option<Mark>) -> Result<Decimal, Flaw> {
        let (fraction, mark) = match self {
            Self::Plain(value, _) => return Ok(value.normalize()),
            Self::Ambiguous(fraction, mark) => (fraction.normalize(), mark),
        };
        let thousands = (fraction * Decimal::ONE_THOUSAND).normalize();
        match decimal_mark {
            Some(decimal_mark) => Ok(if decimal_mark == mark { fraction } else { thousands }),
            None => {
                let clear = if fraction.scale() == 3 { format!("{fraction}0") } else { fraction.to_string() };
                Err(AMBIGUOUS_NUMBER.flaw(
                    format!(
                        "could be {fraction} or {thousands}, and the file's other numbers do not settle it."
                    ),
                    format!(
                        "Type {} or {thousands}, or have the admin set `decimal` for this route.",
                        clear.replace('.', mark.as_str())
                    ),
                ))
            }
        }
    }
}

/// How many kilograms one `unit` is.
pub fn kilograms_in(unit: &str) -> Option<Decimal> {
    Some(match fold(unit).trim_end_matches('s') {
        "kg" | "kgm" | "kilo" | "kilogram" | "kilogramme" => Decimal::ONE,
        "g" | "gr" | "grm" | "gram" | "gramm" | "gramme" => Decimal::new(1, 3),
        "mgm" => Decimal::new(1, 6),
        "tonne" | "tne" => Decimal::ONE_THOUSAND,
        "lb" | "lbr" | "pound" => Decimal::new(45_359_237, 8),
        "oz" | "onz" | "ounce" => Decimal::new(28_349_523_125, 12),
        _ => return None,
    })
}

/// What stands before the number, the number, and what stands after it.
fn split(text: &str) -> Option<(&str, &str, &str)> {
    let (rest, after) = text.split_at(text.rfind(|character: char| character.is_ascii_digit())? + 1);
    let (before, _) = rest.split_at(rest.find(|character: char| character.is_ascii_digit())?);
    let before = match before.strip_suffix(['.', ',']) {
        // "kr.50" may be fifty or a half.
        Some(sign) if sign.ends_with(char::is_alphabetic) => return None,
        Some(sign) => sign,
        None => before,
    };
    Some((before, rest.get(before.len()..)?, after))
}

fn read(number: &str) -> Option<Numeral> {
    let last_mark = number.rfind(['.', ',']).and_then(|at| number.get(at..=at)?.parse::<Mark>().ok());
    if number.contains(['e', 'E']) {
        let value = Decimal::from_scientific(&number.replace(',', ".")).ok()?;
        return Some(Numeral::Plain(value, last_mark));
    }
    let Some(mark) = last_mark else {
        return Some(Numeral::Plain(ungroup(number)?.parse().ok()?, None));
    };
    let (whole, fraction) = number.rsplit_once(mark.as_str())?;
    if whole.contains(mark.as_str()) {
        return Some(Numeral::Plain(ungroup(number)?.parse().ok()?, Some(mark.other())));
    }
    let digits = if whole.is_empty() { "0".to_owned() } else { ungroup(whole)? };
    if !is_digits(fraction) {
        return None;
    }
    let mut value: Decimal = format!("{digits}.{fraction}").parse().ok()?;
    if value.mantissa() >= 10_i128.pow(FLOAT_DIGITS) {
        value = value.round_sf(FLOAT_DIGITS)?;
    }
    let could_be_thousands = fraction.len() == 3 && is_leading_group(whole);
    Some(if could_be_thousands { Numeral::Ambiguous(value, mark) } else { Numeral::Plain(value, Some(mark)) })
}

/// The digits of a whole number that is either not grouped, or grouped in threes by one separator.
fn ungroup(whole: &str) -> Option<String> {
    let Some(separator) = whole.chars().find(|character| !character.is_ascii_digit()) else {
        return Some(whole.to_owned());
    };
    let mut groups = whole.split(separator);
    let grouped = ".,' ’".contains(separator)
        && groups.next().is_some_and(is_leading_group)
        && groups.all(|group| group.len() == 3 && is_digits(group));
    if grouped { Some(whole.replace(separator, "")) } else { None }
}

fn is_leading_group(group: &str) -> bool {
    group.len() <= 3 && is_digits(group) && !group.starts_with('0')
}
