//! Stand-ins for characters that a set lacks.

use std::borrow::Cow;

/// Characters, in lower case, and what stands in for each of them.
#[rustfmt::skip]
const STAND_INS: &[(&str, &str)] = &[
    ("àáâãäåāăąª", "a"), ("çćĉċč", "c"), ("ďđð", "d"), ("èéêëēĕėęě", "e"), ("ĝğġģ", "g"), ("ĥħ", "h"),
    ("ìíîïĩīĭįıi", "i"), ("ĵ", "j"), ("ķ", "k"), ("ĺļľŀł", "l"), ("ñńņňŋ", "n"), ("òóôõöøōŏőơº", "o"),
    ("ŕŗř", "r"), ("śŝşšș", "s"), ("ţťŧț", "t"), ("ùúûüũūŭůűųưµ", "u"), ("ŵ", "w"), ("ýÿŷ", "y"), ("źżž", "z"),
    ("æ", "ae"), ("œ", "oe"), ("ĳ", "ij"), ("ß", "ss"), ("þ", "th"),
    ("‘’‚‛′`´", "'"), ("“”„‟″«»", "\""), ("‐‑‒–—―−_~•·", "-"), ("…", "..."),
    ("[{", "("), ("]}", ")"), ("\\|÷", "/"), ("‹", "<"), ("›", ">"), ("≤", "<="), ("≥", ">="), ("→", "->"),
    ("×", "x"), ("¹", "1"), ("²", "2"), ("³", "3"), ("¼", "1/4"), ("½", "1/2"), ("¾", "3/4"), ("°", "deg"),
    ("€", "EUR"), ("£", "GBP"), ("@", "(at)"), ("#№", "No."), ("©", "(C)"), ("®", "(R)"), ("™", "(TM)"),
];

/// What to write for `letter`, in the characters of level B.
pub(super) fn plain(letter: char) -> Cow<'static, str> {
    // Combining accents, soft hyphens and zero-width marks take no room of their own.
    if matches!(letter, '\u{300}'..='\u{36F}' | '\u{AD}' | '\u{200B}'..='\u{200F}' | '\u{FEFF}') {
        return "".into();
    }
    let lower = letter.to_lowercase().next().unwrap_or(letter);
    match STAND_INS.iter().find(|(letters, _)| letters.contains(lower)) {
        Some((_, stand_in)) if lower != letter => stand_in.to_ascii_uppercase().into(),
        Some((_, stand_in)) => (*stand_in).into(),
        None => "?".into(),
    }
}
