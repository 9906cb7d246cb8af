//! A Harmonized System code.

use std::str::FromStr;

use super::flaw::{Flaw, HS_LENGTH, NOT_HS};
use super::spelling::{checked_text, is_digits, refuse_float};

/// How many headings each of the chapters 01 to 09 has, in the nomenclature of 2022.
const LAST_HEADINGS: [u32; 9] = [6, 10, 9, 10, 11, 4, 14, 14, 10];
/// Gaps in those, without their zero.
const UNUSED_HEADINGS: [u32; 2] = [503, 509];

const RETYPE: &str = "format the column as text and type it again.";

checked_text! {
    /// 4, 6, 8, 10 or 12 digits, or 9 or 11 where a service takes them. A code is never padded: a lost zero may
    /// have stood at either end.
    HsCode
}

impl HsCode {
    /// Also takes 9 digits, which Japan uses, and 11, unless they may be a longer code without its leading zero.
    pub fn parse_national(text: &str) -> Result<Self, Flaw> {
        let groups = groups(text)?;
        let code = groups.concat();
        if !matches!(code.len(), 9 | 11) {
            return text.parse();
        }
        // An ungrouped code is one group of odd length.
        let shows_heading = groups.first().is_some_and(|group| group.len().is_multiple_of(2));
        if shows_heading || !is_heading_after_zero(&code) {
            return Ok(Self(code));
        }
        let (heading, rest) = code.split_at(4);
        let (subheading, national) = rest.split_at(2);
        Err(HS_LENGTH.flaw(
            format!("has {} digits, and may have lost a leading zero.", code.len()),
            format!(
                "If you mean 0{code}, {RETYPE} If it is right as it is, type it as {heading}.{subheading}.{national}."
            ),
        ))
    }

    /// The six digits that mean the same in every country.
    pub fn subheading(&self) -> Option<Self> {
        self.get(..6).map(|digits| Self(digits.to_owned()))
    }
}

impl FromStr for HsCode {
    type Err = Flaw;

    fn from_str(text: &str) -> Result<Self, Flaw> {
        let groups = groups(text)?;
        let code = groups.concat();
        // 101.1 has four digits, but it is what a spreadsheet leaves of 0101.10.
        if code.len().is_multiple_of(2) && groups.first().is_some_and(|group| group.len() % 2 == 1) {
            return Err(HS_LENGTH.flaw(
                "is not grouped as an HS code is, which begins with 2, 4 or 6 digits.",
                format!("A spreadsheet may have dropped zeros. Look the code up, {RETYPE}"),
            ));
        }
        let remedy = match code.len() {
            4 | 6 | 8 | 10 | 12 => return Ok(Self(code)),
            5 | 7 | 9 | 11 if groups.len() > 1 || code.starts_with('0') => {
                format!("A zero may have been dropped at either end. Look the code up, {RETYPE}")
            }
            3 | 5 | 7 | 9 | 11 if is_heading_after_zero(&code) => {
                format!("A spreadsheet may have dropped a leading zero. If you mean 0{code}, {RETYPE}")
            }
            _ => format!("Look the code up, {RETYPE}"),
        };
        let count = if code.len() == 1 { "1 digit".to_owned() } else { format!("{} digits", code.len()) };
        Err(HS_LENGTH.flaw(format!("has {count}; an HS code has 4, 6, 8, 10 or 12."), remedy))
    }
}

/// The runs of digits between a code's dots, spaces and hyphens.
fn groups(text: &str) -> Result<Vec<&str>, Flaw> {
    refuse_float(text)?;
    let groups: Vec<&str> = text.split(['.', ' ', '-']).filter(|group| !group.is_empty()).collect();
    let code = groups.concat();
    if !is_digits(&code) || code.starts_with("00") {
        return Err(NOT_HS.flaw("is not an HS code.", "Type its digits, such as 090121 or 0901.21."));
    }
    Ok(groups)
}

/// Whether the code would begin with a real heading if a zero were put in front.
fn is_heading_after_zero(code: &str) -> bool {
    let Some(Ok(heading)) = code.get(..3).map(str::parse::<u32>) else { return false };
    let is_in_a_chapter = (1..)
        .zip(LAST_HEADINGS)
        .any(|(chapter, last)| heading / 100 == chapter && (1..=last).contains(&(heading % 100)));
    is_in_a_chapter && !UNUSED_HEADINGS.contains(&heading)
}
