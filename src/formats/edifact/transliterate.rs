//! Stand-ins for characters that a set lacks.

use std::borrow::Cow;

/// Characters, in lower case, and what stands in for each of them.
#[rustfmt::skip]
const REPLACEMENTS: &[(&str, &str)] = &[
    ("àáâãäåāăąª", "a"), ("çćĉċč", "c"), ("ďđð", "d"), ("èéêëēĕėęě", "e"), ("ĝğġģ", "g"), ("ĥħ", "h"),
    ("ìíîïĩīĭįıi", "i"), ("ĵ", "j"), ("ķ", "k"), ("ĺļľŀł", "l"), ("ñńņňŋ", "n"), ("òóôõöøōŏőơº", "o"),
    ("ŕŗř", "r"), ("śŝşšș", "s"), ("ţťŧț", "t"), ("ùúûüũūŭůűųưµ", "u"), ("ŵ", "w"), ("ýÿŷ", "y"), ("źżž", "z"),
    ("æ", "ae"), ("œ", "oe"), ("ĳ", "ij"), ("ß", "ss"), ("þ", "th"),
    ("‘’‚‛′`´", "'"), ("“”„‟″«»", "\""), ("‐‑‒–—―−_~•·", "-"), ("…", "..."),
    ("[{", "("), ("]}", ")"), ("\\|÷", "/"), ("‹", "<"), ("›", ">"), ("≤", "<="), ("≥", ">="), ("→", "->"),
    ("×", "x"), ("¹", "1"), ("²", "2"), ("³", "3"), ("¼", "1/4"), ("½", "1/2"), ("¾", "3/4"), ("°", "deg"),
    ("€", "EUR"), ("£", "GBP"), ("@", "(at)"), ("#№", "No."), ("©", "(C)"), ("®", "(R)"), ("™", "(TM)"),
];

/// What to write for `character`, in the characters of level B.
pub(super) fn transliterate(character: char) -> Cow<'static, str> {
    // Combining accents, soft hyphens and zero-width marks take no room of their own.
    if matches!(character, '\u{300}'..='\u{36F}' | '\u{AD}' | '\u{200B}'..='\u{200F}' | '\u{FEFF}') {
        return "".into();
    }
    let lower = character.to_lowercase().next().unwrap_or(character);
    match REPLACEMENTS.iter().find(|(letters, _)| letters.contains(lower)) {
        Some((_, replacement)) if lower != character => replacement.to_ascii_uppercase().into(),
        Some((_, replacement)) => (*replacement).into(),
        None => "?".into(),
    }
}
