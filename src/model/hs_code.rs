//! A Harmonized System code.

use std::str::FromStr;

use super::flaw::{Flaw, HS_LENGTH, NOT_HS};
use super::spelling::{checked_text, is_digits, refuse_float};

checked_text! {
    /// 4, 6, 8, 10 or 12 digits. A code is never padded: a lost zero may have stood at either end.
    HsCode
}

impl HsCode {
    /// The six digits that mean the same in every country.
    pub fn subheading(&self) -> Option<Self> {
        self.get(..6).map(|digits| Self(digits.to_owned()))
    }
}

impl FromStr for HsCode {
    type Err = Flaw;

    fn from_str(text: &str) -> Result<Self, Flaw> {
        refuse_float(text)?;
        let groups: Vec<&str> = text.split(['.', ' ', '-']).filter(|group| !group.is_empty()).collect();
        let code = groups.concat();
        let retype = "format the column as text and type it again.";
        if !is_digits(&code) || code.starts_with("00") {
            return Err(NOT_HS.flaw("is not an HS code.", "Type its digits, such as 090121 or 0901.21."));
        }
        // 101.1 has four digits, but it is what a spreadsheet leaves of 0101.10.
        if code.len().is_multiple_of(2) && groups.first().is_some_and(|group| group.len() % 2 == 1) {
            return Err(HS_LENGTH.flaw(
                "is not grouped as an HS code is, which begins with 2, 4 or 6 digits.",
                format!("A spreadsheet may have dropped zeros. Look the code up, {retype}"),
            ));
        }
        let remedy = match code.len() {
            4 | 6 | 8 | 10 | 12 => return Ok(Self(code)),
            5 | 7 | 9 | 11 if groups.len() > 1 || code.starts_with('0') => {
                format!("A zero may have been dropped at either end. Look the code up, {retype}")
            }
            3 | 5 | 7 | 9 | 11 => {
                format!("A spreadsheet may have dropped a leading zero. If you mean 0{code}, {retype}")
            }
            _ => format!("Look the code up, {retype}"),
        };
        let count = if code.len() == 1 { "1 digit".to_owned() } else { format!("{} digits", code.len()) };
        Err(HS_LENGTH.flaw(format!("has {count}; an HS code has 4, 6, 8, 10 or 12."), remedy))
    }
}
