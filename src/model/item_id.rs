//! The identifier of a mail item.

use std::str::FromStr;

use super::flaw::{CHECK_DIGIT, Flaw, NOT_A_CODE};
use super::spelling::{checked_text, compact, digits, is_digits, refuse_float};

checked_text! {
    /// A UPU S10 identifier whose check digit fits, or an id of some other shape.
    ItemId
}

/// Two letters, nine digits and two letters.
pub fn is_s10(id: &str) -> bool {
    id.len() == 13
        && id.get(2..11).is_some_and(is_digits)
        && id.bytes().filter(u8::is_ascii_uppercase).count() == 4
}

impl FromStr for ItemId {
    type Err = Flaw;

    fn from_str(text: &str) -> Result<Self, Flaw> {
        refuse_float(text)?;
        let id = compact(text);
        let bare = id.replace(['-', '.'], "");
        if is_s10(&bare) {
            let sum: u32 = digits(&bare).zip([8, 6, 4, 2, 3, 5, 9, 7]).map(|(digit, by)| digit * by).sum();
            let check = match 11 - sum % 11 {
                10 => 0,
                11 => 5,
                check => check,
            };
            if digits(&bare).next_back() != Some(check) {
                return Err(CHECK_DIGIT.flaw(
                    "has a ninth digit that does not fit the eight before it, so one of them is mistyped.",
                    "Compare the id with the item's label.",
                ));
            }
            return Ok(Self(bare));
        }
        // Without a digit it is a word, such as "Total" or "ditto".
        let plausible = id.len() <= 35
            && digits(&id).next().is_some()
            && id.chars().all(|character| character.is_ascii_alphanumeric() || "-_/".contains(character));
        if !plausible {
            let remedy = "Type the id on the item's label, such as RR473124829GB.";
            return Err(NOT_A_CODE.flaw("is not an item id.", remedy));
        }
        Ok(Self(id))
    }
}
