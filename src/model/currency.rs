//! A currency, and the signs that may stand beside an amount in it.

use std::str::FromStr;

use super::flaw::{Flaw, NOT_A_CURRENCY};
use super::spelling::{checked_text, compact};

checked_text! {
    /// The ISO 4217 code.
    Currency
}

/// Names that only one currency has, without blanks.
const NAMES: &[(&str, &[&str])] = &[
    ("AUD", &["AUSTRALIANDOLLAR", "AU$"]),
    ("CAD", &["CANADIANDOLLAR", "CA$"]),
    ("CHF", &["SWISSFRANC", "SFR"]),
    ("CNY", &["RMB", "RENMINBI", "YUAN"]),
    ("EUR", &["EURO"]),
    ("GBP", &["STERLING", "POUNDSTERLING", "POUNDSSTERLING", "BRITISHPOUND", "STG"]),
    ("JPY", &["YEN", "JAPANESEYEN"]),
    ("NZD", &["NEWZEALANDDOLLAR", "NZ$"]),
    ("USD", &["USDOLLAR", "US$"]),
];

impl Currency {
    /// Whether `sign` can mean this currency: `USD`, `$` and `US$` all fit USD, and `C$` does not.
    pub fn is_meant_by(&self, sign: &str) -> bool {
        let sign = compact(sign).to_uppercase();
        let symbol =
            iso_currency::Currency::from_code(self).map(|known| known.symbol().symbol.to_uppercase());
        let letters = symbol.and_then(|symbol| sign.strip_suffix(&symbol));
        sign.parse::<Self>().is_ok_and(|named| named == *self)
            || letters.is_some_and(|letters| self.starts_with(letters))
    }
}

impl FromStr for Currency {
    type Err = Flaw;

    fn from_str(text: &str) -> Result<Self, Flaw> {
        let code = match text {
            "€" => "EUR".to_owned(),
            "£" => "GBP".to_owned(),
            _ => {
                let name = compact(text).to_uppercase();
                let named = NAMES.iter().find(|(_, names)| names.contains(&name.trim_end_matches('S')));
                named.map_or(compact(text), |(code, _)| (*code).to_owned())
            }
        };
        match iso_currency::Currency::from_code(&code) {
            Some(_) => Ok(Self(code)),
            None => Err(NOT_A_CURRENCY
                .flaw("is not a currency code.", "Type its three letters, such as GBP, EUR or USD.")),
        }
    }
}
