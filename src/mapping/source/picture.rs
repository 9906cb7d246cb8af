//! COBOL pictures such as `S9(5)V99`, for numbers that are stored as digits (USAGE DISPLAY).

use std::str::FromStr;

use crate::formats::table::cell::Unfit;
use crate::formats::table::grid::MAX_CELL;
use crate::formats::table::headerless::{NEGATIVE_DIGITS, POSITIVE_DIGITS, with_point};
use crate::model::spelling::is_digits;

const NEGATIVE_IN_GNUCOBOL: &str = "pqrstuvwxy";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Picture {
    pub width: usize,
    /// `None` for text.
    pub number: Option<NumberPicture>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct NumberPicture {
    is_signed: bool,
    /// The digits after the `V`.
    decimals: usize,
}

impl FromStr for Picture {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let upper = text.to_ascii_uppercase();
        if ["COMP", "BINARY", "PACKED"].iter().any(|usage| upper.contains(usage)) {
            return Err(
                "Packed and binary fields cannot be read. Give its `width` in bytes to pass over it".into()
            );
        }
        let wanted = || {
            format!(
                "\"{text}\" is not a picture that can be read. It may have X, 9, V and S, as in \"X(10)\" or \"S9(5)V99\""
            )
        };
        let bare = upper.trim_start_matches("PICTURE").trim_start_matches("PIC").trim_end_matches('.').trim();
        let symbols = expand(bare).ok_or_else(wanted)?;
        if symbols.contains('X') && symbols.chars().all(|symbol| matches!(symbol, 'X' | '9')) {
            return Ok(Self { width: symbols.len(), number: None });
        }
        let unsigned = symbols.strip_prefix('S').unwrap_or(&symbols);
        let (whole, fraction) = unsigned.split_once('V').unwrap_or((unsigned, ""));
        let width = whole.len() + fraction.len();
        if width == 0 || !whole.chars().chain(fraction.chars()).all(|symbol| symbol == '9') {
            return Err(wanted());
        }
        let number = NumberPicture { is_signed: symbols.starts_with('S'), decimals: fraction.len() };
        Ok(Self { width, number: Some(number) })
    }
}

/// `9(3)V9` becomes `999V9`.
fn expand(picture: &str) -> Option<String> {
    let mut symbols = String::new();
    let mut rest = picture;
    while let Some((before, after)) = rest.split_once('(') {
        let (count, after) = after.split_once(')')?;
        let count: usize = count.trim().parse().ok()?;
        if !(1..=MAX_CELL).contains(&count) {
            return None;
        }
        symbols += before;
        symbols += &before.chars().last()?.to_string().repeat(count - 1);
        rest = after;
    }
    symbols += rest;
    if symbols.len() <= MAX_CELL { Some(symbols) } else { None }
}

impl NumberPicture {
    /// A field as a cell. A whole number keeps its leading zeros, since it may be a postcode or an HS code.
    ///
    /// `raw` has the field's full width, blanks included.
    pub fn cell(self, raw: &str) -> String {
        self.read(raw).unwrap_or_else(|| Unfit::Picture.mark(raw.trim()))
    }

    /// `None` if the field is no such number.
    pub fn read(self, raw: &str) -> Option<String> {
        let is_padding = |letter: char| letter == ' ' || letter == '\0';
        let text = raw.trim_start_matches(is_padding);
        if text.is_empty() {
            return Some(String::new());
        }
        // With decimals, digits that stop short of the field's end could be a hundred times too much.
        let text = if self.decimals == 0 { text.trim_end_matches(is_padding) } else { text };
        let last = text.chars().next_back()?;
        let mut digits = text.strip_suffix(last)?.to_owned();
        let mut is_negative = false;
        if last.is_ascii_digit() {
            digits.push(last);
        } else if self.is_signed {
            let signed = signed_digit(last)?;
            digits += &signed.digit.to_string();
            is_negative = signed.is_negative;
        } else {
            return None;
        }
        if !is_digits(&digits) {
            return None;
        }
        let sign = if is_negative && digits.bytes().any(|digit| digit != b'0') { "-" } else { "" };
        Some(format!("{sign}{}", with_point(&digits, self.decimals)))
    }
}

struct SignedDigit {
    digit: usize,
    is_negative: bool,
}

fn signed_digit(letter: char) -> Option<SignedDigit> {
    // The German code page 273 has these where the others have the braces.
    let letter = match letter {
        'ä' => '{',
        'ü' => '}',
        other => other,
    };
    if let Some(digit) = POSITIVE_DIGITS.find(letter) {
        return Some(SignedDigit { digit, is_negative: false });
    }
    let digit = NEGATIVE_DIGITS.find(letter).or(NEGATIVE_IN_GNUCOBOL.find(letter))?;
    Some(SignedDigit { digit, is_negative: true })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_picture_gives_a_width_and_reads_a_number() {
        for (picture, raw, cell) in [
            ("S9(5)V99", "000070{", "7.00"),
            ("S9(5)V99", "000033E", "3.35"),
            ("S9(5)V99", "000033N", "-3.35"),
            ("S9(5)V99", "000033u", "-3.35"),
            ("S9(5)V99", "0000335", "3.35"),
            ("S9(5)V99", "000070ä", "7.00"),
            ("S9(5)V99", "000000}", "0.00"),
            ("pic 9(2)v9(3).", "01800", "1.8000"),
            ("V99", "05", "0.05"),
            ("9(5)", "02110", "02110"),
            ("9(5)V99", "    700", "7.00"),
            ("9(5)V99", "       ", ""),
            ("9(5)V99", "700    ", "#PICTURE! 700"),
            ("9(3)", "00D", "#PICTURE! 00D"),
            ("S9(3)", "0A4", "#PICTURE! 0A4"),
        ] {
            let picture: Picture = picture.parse().unwrap();
            assert_eq!(picture.width, raw.chars().count(), "{raw}");
            assert_eq!(picture.number.unwrap().cell(raw), cell, "{raw}");
        }
        assert_eq!("XX(3)9".parse(), Ok(Picture { width: 5, number: None }));
        for bad in
            ["", "S", "9(0)", "9(5", "(5)", "9V9V9", "9S", "ZZ9.99", "SX(3)", "S9(5) COMP-3", "X(99999)"]
        {
            assert!(bad.parse::<Picture>().is_err(), "{bad}");
        }
    }
}
