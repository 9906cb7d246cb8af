//! Normalises the ways in which people type codes and names.

use unicode_normalization::UnicodeNormalization;

use super::flaw::{Flaw, MADE_A_NUMBER};

/// Declares a type around text that only its `FromStr` can make.
macro_rules! checked_text {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Debug, Clone, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
        pub struct $name(String);

        impl std::ops::Deref for $name {
            type Target = str;

            fn deref(&self) -> &str {
                &self.0
            }
        }

        impl From<$name> for String {
            fn from(value: $name) -> Self {
                value.0
            }
        }
    };
}
pub(crate) use checked_text;

/// A name without case, accents, spacing or punctuation.
pub fn fold(name: &str) -> String {
    if name.is_ascii() {
        let mut folded = name.to_ascii_lowercase();
        folded.retain(|character| character.is_ascii_alphanumeric());
        return folded;
    }
    name.nfkd().filter(|character| character.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// A code in capitals, without its grouping spaces.
pub fn compact(code: &str) -> String {
    code.chars()
        .filter(|character| !character.is_whitespace())
        .map(|character| character.to_ascii_uppercase())
        .collect()
}

pub fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The value of each digit in `text`.
pub fn digits(text: &str) -> impl DoubleEndedIterator<Item = u32> {
    text.chars().filter_map(|character| character.to_digit(10))
}

/// Refuses `6.21E+05` and `90121.0`: what such a code once was cannot be known.
pub fn refuse_float(code: &str) -> Result<(), Flaw> {
    let fraction = |number| str::split_once(number, ['.', ',']).filter(|(whole, _)| is_digits(whole));
    let is_float = match code.split_once(['E', 'e']) {
        Some((mantissa, exponent)) => {
            let signed = exponent.strip_prefix(['+', '-']);
            is_digits(signed.unwrap_or(exponent))
                && (fraction(mantissa).is_some_and(|(_, part)| is_digits(part))
                    || is_digits(mantissa) && signed.is_some())
        }
        // Four digits and ".00" is how an HS subheading is printed.
        None => fraction(code).is_some_and(|(whole, part)| part == "0" || part == "00" && whole.len() != 4),
    };
    if is_float {
        return Err(MADE_A_NUMBER.flaw(
            "is a code that a spreadsheet has turned into a number, so digits may be lost.",
            "Format the column as text, and type the code again from its source.",
        ));
    }
    Ok(())
}
