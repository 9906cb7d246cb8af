//! The types of message (paragraphs 15 and 16): an odd number asks, and the next one answers.

use std::str::FromStr;

use super::codes::NOT_A_REQUEST;
use crate::model::flaw::Flaw;
use crate::model::spelling::{checked_text, compact};

checked_text! {
    /// That of a request.
    MessageType
}

impl MessageType {
    pub fn all() -> impl Iterator<Item = Self> {
        let series = |letter: char, last: u8| {
            (1..=last).step_by(2).map(move |number| Self(format!("{letter}{number}")))
        };
        series('E', 13).chain(series('I', 19))
    }

    /// It changes nothing, and so is safe to repeat.
    pub fn is_query(&self) -> bool {
        matches!(&**self, "E5" | "I3" | "I5" | "I19")
    }

    pub fn asks_after_guarantee(&self) -> bool {
        matches!(&**self, "E5" | "I5")
    }

    /// eTIR sends it to customs or to a guarantee chain (paragraphs 16 and 86).
    pub fn comes_from_etir(&self) -> bool {
        matches!(&**self, "E7" | "E9" | "E11" | "E13" | "I15")
    }

    pub fn response(&self) -> String {
        let (letter, number) = self.split_at_checked(1).unwrap_or_default();
        format!("{letter}{}", number.parse::<u8>().unwrap_or_default() + 1)
    }
}

impl FromStr for MessageType {
    type Err = Flaw;

    fn from_str(text: &str) -> Result<Self, Flaw> {
        let code = compact(text);
        Self::all().find(|kind| kind.0 == code).ok_or_else(|| {
            let remedy = "Give E or I and an odd number: E1 to E13, or I1 to I19. I5 asks after a guarantee.";
            NOT_A_REQUEST.flaw("is not the type of an eTIR request.", remedy)
        })
    }
}
