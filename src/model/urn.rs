//! The number under which CBSA files a document.

use std::str::FromStr;

use super::flaw::{CHECK_DIGIT, Flaw, NOT_A_CODE};
use super::spelling::{checked_text, compact, digits, is_digits, refuse_float};

checked_text! {
    /// 14 digits: an account security number of five, a serial of eight, and a check digit.
    ///
    /// The check digit is verified separately, because its rule is unconfirmed and a setting may waive it.
    Urn
}

impl Urn {
    /// `account` has five digits, and `serial` at most eight.
    pub fn new(account: &str, serial: i64) -> Self {
        let body = format!("{account}{serial:08}");
        Self(format!("{body}{}", check_digit(&body)))
    }

    pub fn verify(&self) -> Result<(), Flaw> {
        if digits(self).next_back() == Some(check_digit(self)) {
            return Ok(());
        }
        Err(CHECK_DIGIT.flaw(
            "has a last digit that does not fit the other 13, so one of them is mistyped.",
            "Compare the URN with its source, digit by digit.",
        ))
    }
}

impl FromStr for Urn {
    type Err = Flaw;

    fn from_str(text: &str) -> Result<Self, Flaw> {
        refuse_float(text)?;
        let urn = compact(text).replace('-', "");
        if !is_digits(&urn) {
            return Err(NOT_A_CODE.flaw("is not a URN.", "Type its 14 digits."));
        }
        match urn.len() {
            14 => Ok(Self(urn)),
            count => Err(NOT_A_CODE.flaw(
                format!("has {count} digits; a URN has 14."),
                "Format the column as text, so that leading zeros stay, and type the URN again.",
            )),
        }
    }
}

/// Not Luhn: the weights run from the left, and the sum is not taken from ten.
fn check_digit(urn: &str) -> u32 {
    let products = digits(urn).take(13).zip([1, 2].into_iter().cycle()).map(|(digit, weight)| digit * weight);
    products.map(|product| product / 10 + product % 10).sum::<u32>() % 10
}
