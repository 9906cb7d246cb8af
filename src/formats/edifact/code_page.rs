//! Text in another code page than UNB names. Many an ERP writes `UNOC`, and then the bytes of its own machine.

/// Decodes bytes in the encoding that a route names. `None` if they are not valid in it.
pub type RouteEncoding<'a> = &'a dyn Fn(&[u8]) -> Option<String>;

/// How many of its characters a text in the right code page is unlikely to have, as in `M³ller` or `cafÚ`.
pub(super) fn oddities(text: &str) -> usize {
    let is_accented = |letter: &char| ('À'..='ÿ').contains(letter);
    let is_odd = |&&[before, letter, after]: &&[char; 3]| {
        if letter.is_ascii() {
            false
        } else if letter.is_alphabetic() {
            let is_stray_capital = letter.is_uppercase() && before.is_lowercase();
            let is_stray_small = letter.is_lowercase() && letter != 'ß' && after.is_uppercase();
            is_stray_capital || is_stray_small || [before, letter, after].iter().all(is_accented)
        } else {
            let is_drawing = ('\u{2500}'..='\u{25FF}').contains(&letter);
            let is_in_word = after.is_alphabetic() && !"’´–\u{A0}".contains(letter);
            letter.is_control() || is_drawing || is_in_word
        }
    };
    letters(text).array_windows().filter(is_odd).count()
}

/// Whether it has what no ISO 8859 set defines and Windows does not explain: a control character, or within a word
/// one of the signs that Windows has where DOS has its accented letters.
pub(super) fn is_garbled(text: &str) -> bool {
    letters(text).array_windows().any(|&[before, letter, after]| {
        let is_in_word = before.is_ascii_alphabetic() && after.is_ascii_alphabetic();
        ('\u{80}'..='\u{9F}').contains(&letter) || (is_in_word && "‚ƒ„†‡ˆ‰‹“”•˜™›".contains(letter))
    })
}

/// Whether it has a character that Windows adds to Latin-1, and that a word processor does not put in.
pub(super) fn needs_windows(text: &str) -> bool {
    text.contains(|letter| "‚ƒ„…†‡ˆ‰Š‹ŒŽ˜š›œžŸ".contains(letter))
}

/// With a blank at either end, so that each has two neighbours.
fn letters(text: &str) -> Vec<char> {
    [' '].into_iter().chain(text.chars()).chain([' ']).collect()
}
