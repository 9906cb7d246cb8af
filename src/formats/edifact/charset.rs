//! The character sets that UNB can name.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use encoding_rs::Encoding;
use serde::{Deserialize, Serialize};

use super::transliterate::transliterate;

/// A syntax identifier (element 0001).
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum Charset {
    Unoa,
    Unob,
    Unoc,
    Unod,
    Unoe,
    Unof,
    Unog,
    Unoh,
    Unoi,
    Unoj,
    Unok,
    Unol,
    Unow,
    Unoy,
}

/// What levels A and B hold beside letters and digits. The rest of ISO 646 differs from country to country.
const BASIC_SIGNS: &str = " .,-()/='+:?!\"%&*;<>";

impl Charset {
    pub(super) const ALL: [Self; 14] = {
        use Charset::*;
        [Unoa, Unob, Unoc, Unod, Unoe, Unof, Unog, Unoh, Unoi, Unoj, Unok, Unol, Unow, Unoy]
    };

    /// The first syntax version whose code list has this set.
    pub fn min_syntax(self) -> u8 {
        match self {
            Self::Unoa | Self::Unob => 1,
            Self::Unoc | Self::Unod | Self::Unoe | Self::Unof => 3,
            _ => 4,
        }
    }

    /// `text` as it will be written, before release characters are added. Fitting it again changes nothing.
    pub fn fit(self, text: &str) -> String {
        if !matches!(self, Self::Unoa | Self::Unob) && text.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
            return text.to_owned();
        }
        let mut fitted = String::with_capacity(text.len());
        for character in text.chars() {
            if self.has(character) {
                fitted.push(character);
            } else if character.is_control() || character.is_whitespace() {
                fitted.push(' ');
            } else if character.is_ascii_lowercase() {
                fitted.push(character.to_ascii_uppercase());
            } else if self == Self::Unoa {
                fitted.push_str(&transliterate(character).to_ascii_uppercase());
            } else {
                fitted.push_str(&transliterate(character));
            }
        }
        fitted
    }

    pub(super) fn has(self, character: char) -> bool {
        let basic = || character.is_ascii_digit() || BASIC_SIGNS.contains(character);
        match self {
            _ if character.is_control() => false,
            Self::Unoa => character.is_ascii_uppercase() || basic(),
            Self::Unob => character.is_ascii_alphabetic() || basic(),
            _ if character.is_ascii() || self.is_utf8() => true,
            // The Windows code pages that stand in for 8859-1 and 8859-9 add characters below 0xA0.
            _ => matches!(*self.encoding().encode(character.encode_utf8(&mut [0; 4])).0, [0xA0..=0xFF]),
        }
    }

    /// `fitted` holds only characters of this set.
    pub(super) fn encode(self, fitted: &str) -> Cow<'_, [u8]> {
        self.encoding().encode(fitted).0
    }

    pub(super) fn is_utf8(self) -> bool {
        matches!(self, Self::Unow | Self::Unoy)
    }

    pub(super) fn encoding(self) -> &'static Encoding {
        match self {
            Self::Unoa | Self::Unob | Self::Unoc => encoding_rs::WINDOWS_1252,
            Self::Unod => encoding_rs::ISO_8859_2,
            Self::Unoe => encoding_rs::ISO_8859_5,
            Self::Unof => encoding_rs::ISO_8859_7,
            Self::Unog => encoding_rs::ISO_8859_3,
            Self::Unoh => encoding_rs::ISO_8859_4,
            Self::Unoi => encoding_rs::ISO_8859_6,
            Self::Unoj => encoding_rs::ISO_8859_8,
            Self::Unok => encoding_rs::WINDOWS_1254,
            Self::Unol => encoding_rs::ISO_8859_15,
            Self::Unow | Self::Unoy => encoding_rs::UTF_8,
        }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Unoa => "UNOA",
            Self::Unob => "UNOB",
            Self::Unoc => "UNOC",
            Self::Unod => "UNOD",
            Self::Unoe => "UNOE",
            Self::Unof => "UNOF",
            Self::Unog => "UNOG",
            Self::Unoh => "UNOH",
            Self::Unoi => "UNOI",
            Self::Unoj => "UNOJ",
            Self::Unok => "UNOK",
            Self::Unol => "UNOL",
            Self::Unow => "UNOW",
            Self::Unoy => "UNOY",
        }
    }
}

impl FromStr for Charset {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let known = Self::ALL.into_iter().find(|charset| charset.name().eq_ignore_ascii_case(name));
        known.ok_or_else(|| {
            format!("\"{name}\" is not a character set that we know. Give one of UNOA to UNOL, UNOW or UNOY.")
        })
    }
}

impl fmt::Display for Charset {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_fitted_to_the_set() {
        let text = "Łódź “Süd”\t– 5€ a_b ß 東";
        for (charset, fitted) in [
            (Charset::Unoa, "LODZ \"SUD\" - 5EUR A-B SS ?"),
            (Charset::Unob, "Lodz \"Sud\" - 5EUR a-b ss ?"),
            (Charset::Unoc, "Lódz \"Süd\" - 5EUR a_b ß ?"),
            (Charset::Unod, "Łódź \"Süd\" - 5EUR a_b ß ?"),
            (Charset::Unol, "Lódz \"Süd\" - 5€ a_b ß ?"),
            (Charset::Unow, "Łódź “Süd” – 5€ a_b ß 東"),
        ] {
            assert_eq!(charset.fit(text), fitted, "{charset}");
        }
    }

    #[test]
    fn fitted_text_holds_only_characters_of_the_set() {
        let text: String = ('\0'..'\u{2200}').chain(['\u{FEFF}', '\u{FFFD}', '😀']).collect();
        for charset in Charset::ALL {
            assert_eq!(
                charset.fit(&text).chars().find(|&character| !charset.has(character)),
                None,
                "{charset}"
            );
        }
    }
}
