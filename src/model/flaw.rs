//! Why a value cannot be read, said without knowing the cell that it came from.

use std::fmt;

use super::problem::{Code, Problem, codes};

codes! {
    /// An HS code has the wrong number of digits, often because a spreadsheet dropped a leading zero.
    HS_LENGTH = "HS001";
    /// The value is not written as an HS code.
    NOT_HS = "HS002";
    /// A code or id has been turned into a number, such as `6.21E+05`, and digits may be lost.
    MADE_A_NUMBER = "VAL001";
    /// The value is not a code of the kind that its column holds.
    NOT_A_CODE = "VAL002";
    /// The check digit of an id does not fit its other digits.
    CHECK_DIGIT = "VAL003";
    /// The value is not the code or English name of one country.
    NOT_A_COUNTRY = "VAL004";
    /// The value is not an ISO 4217 currency code.
    NOT_A_CURRENCY = "VAL005";
    /// The value is not a number, or is negative, too large, or in an unknown unit.
    NOT_A_NUMBER = "VAL006";
    /// A number such as `1,800` can be read in two ways, and nothing decides which.
    AMBIGUOUS_NUMBER = "VAL007";
    /// The value is not a date.
    NOT_A_DATE = "VAL008";
    /// A date such as `03/04/2026` can be read in two ways, and nothing decides which.
    AMBIGUOUS_DATE = "VAL009";
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Flaw {
    pub code: Code,
    /// Completes a sentence whose subject is the value: "has 5 digits."
    pub predicate: String,
    pub remedy: String,
}

impl Code {
    pub fn flaw(self, predicate: impl Into<String>, remedy: impl Into<String>) -> Flaw {
        Flaw { code: self, predicate: predicate.into(), remedy: remedy.into() }
    }
}

impl Flaw {
    pub fn error(self, typed: &str) -> Problem {
        self.code.error(format!("{} {}", quote(typed), self.predicate)).remedy(self.remedy)
    }

    pub fn warning(self, typed: &str) -> Problem {
        self.code.warning(format!("{} {}", quote(typed), self.predicate)).remedy(self.remedy)
    }
}

/// For a value in the config file, whose fault shows the line.
impl fmt::Display for Flaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "This {} {}", self.predicate, self.remedy)
    }
}

/// In quotes, on one line, and short enough to read.
pub fn quote(typed: &str) -> String {
    let shown = shorten(typed.trim(), 60).replace(char::is_control, " ");
    format!("\"{shown}\"")
}

pub fn shorten(text: &str, max_length: usize) -> String {
    let mut characters = text.chars();
    let start: String = characters.by_ref().take(max_length).collect();
    if characters.next().is_some() { start + "..." } else { start }
}
