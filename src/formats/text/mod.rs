//! Bytes to text, for tables, XML and the config file alike.

mod charset;
mod ebcdic;

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub use self::charset::{Charset, Encoder};
pub use self::ebcdic::NEXT_LINE;

#[derive(Debug)]
pub struct Decoded<'a> {
    /// Without its byte-order mark.
    pub text: Cow<'a, str>,
    /// Nothing named the encoding and it is not Unicode, so it was taken for Windows-1252.
    pub guessed: bool,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("Line {line} holds a character that is not valid in {encoding}.")]
pub struct Undecodable {
    pub line: usize,
    pub encoding: &'static str,
}

pub fn decode_as(bytes: &[u8], declared: Option<Charset>) -> Result<Decoded<'_>, Undecodable> {
    let is_unicode = || Encoding::for_bom(bytes).is_some() || utf16(bytes).is_some() || is_utf8(bytes);
    match declared {
        Some(Charset::Web(encoding)) => decode(bytes, Some(encoding)),
        Some(charset @ Charset::Ebcdic(page)) if charset.is_ebcdic_text(bytes) => {
            Ok(Decoded { text: page.decode(bytes).into(), guessed: false })
        }
        Some(Charset::Dos(page)) if !is_unicode() => {
            // Excel saves in the code page of Windows, whatever the file came in, and every byte is valid in both.
            let text = page.decode(bytes);
            if let Some(line) = garbled_line(&text)
                && looks_western(bytes)
                && garbled_line(&WINDOWS_1252.decode(bytes).0).is_none()
            {
                return Err(Undecodable { line, encoding: page.name() });
            }
            Ok(Decoded { text: text.into(), guessed: false })
        }
        _ => decode(bytes, None),
    }
}

/// A byte-order mark outranks `declared`, and so does plain UTF-8 where a one-byte code page is declared:
/// text in such a page is next to never valid UTF-8, and an editor may have saved the file again.
pub fn decode<'a>(bytes: &'a [u8], declared: Option<&'static Encoding>) -> Result<Decoded<'a>, Undecodable> {
    let (encoding, bytes) = match Encoding::for_bom(bytes) {
        Some((marked, length)) => (Some(marked), bytes.get(length..).unwrap_or_default()),
        None => (utf16(bytes).or(declared.filter(|page| !page.is_single_byte() || !is_utf8(bytes))), bytes),
    };
    let guessed = encoding.is_none() && !is_utf8(bytes) && looks_western(bytes);
    let encoding = encoding.unwrap_or(if guessed { WINDOWS_1252 } else { UTF_8 });
    match encoding.decode_without_bom_handling(bytes) {
        (text, false) => Ok(Decoded { text, guessed }),
        (text, true) => {
            let before = text.split(char::REPLACEMENT_CHARACTER).next().unwrap_or_default();
            let line = before.matches('\n').count().max(before.matches('\r').count()) + 1;
            Err(Undecodable { line, encoding: encoding.name() })
        }
    }
}

/// The start of a file as text, come what may, to tell what kind of file it is.
pub fn glimpse(bytes: &[u8]) -> Cow<'_, str> {
    let start = bytes.get(..4096).unwrap_or(bytes);
    utf16(start).unwrap_or(UTF_8).decode(start).0
}

/// The same for a route that names an encoding, which matters here only if it is EBCDIC.
pub fn glimpse_as(bytes: &[u8], declared: Option<Charset>) -> Cow<'_, str> {
    match declared {
        Some(charset @ Charset::Ebcdic(page)) if charset.is_ebcdic_text(bytes) => {
            page.decode(bytes.get(..4096).unwrap_or(bytes)).into()
        }
        _ => glimpse(bytes),
    }
}

/// For a file whose route names no EBCDIC. Other scripts have the same high bytes, but their digits and
/// delimiters are ASCII.
pub fn is_plainly_ebcdic(bytes: &[u8]) -> bool {
    let start = bytes.get(..4096).unwrap_or(bytes);
    let has_digits = start.array_windows().any(|pair| matches!(pair, [0xF0..=0xF9, 0xF0..=0xF9]));
    let has_ascii = start.iter().any(|byte| matches!(byte, b'0'..=b'9' | b' ' | b',' | b';'));
    has_digits && !has_ascii && ebcdic::looks_like_ebcdic(start)
}

/// UTF-16 without a mark shows in its Latin letters, whose every second byte is zero.
fn utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = || bytes.as_chunks::<2>().0.iter().take(64);
    let mostly = |fits: fn(&&[u8; 2]) -> bool| pairs().filter(fits).count() * 4 > pairs().count() * 3;
    if mostly(|pair| matches!(pair, [1..=255, 0])) {
        Some(UTF_16LE)
    } else if mostly(|pair| matches!(pair, [0, 1..=255])) {
        Some(UTF_16BE)
    } else {
        None
    }
}

fn is_utf8(bytes: &[u8]) -> bool {
    Encoding::utf8_valid_up_to(bytes) == bytes.len()
}

/// Western text has its accented letters singly among plain ones. Whole words of high bytes are another
/// script, and any UTF-8 letter means a file in two encodings; Windows-1252 would garble either.
fn looks_western(bytes: &[u8]) -> bool {
    let undefined = |byte| matches!(byte, 0x81 | 0x8D | 0x8F | 0x90 | 0x9D);
    let is_plain = |byte: &u8| byte.is_ascii() || *byte == 0xA0;
    bytes.split(is_plain).all(|run| run.len() < 4 && !run.iter().copied().any(undefined))
        && bytes.utf8_chunks().all(|chunk| chunk.valid().is_ascii())
        && !bytes.array_windows().any(is_dos_letter)
}

/// The é, ä, à, ç, ê, ë, ï or ö of DOS within a word, where Windows-1252 has a low quote, a dagger or the like.
fn is_dos_letter([before, byte, after]: &[u8; 3]) -> bool {
    before.is_ascii_alphabetic()
        && after.is_ascii_lowercase()
        && matches!(byte, 0x82 | 0x84 | 0x87..=0x89 | 0x8B | 0x94)
}

/// The first line with a word such as `Z³rich` or `cafÚ`.
fn garbled_line(text: &str) -> Option<usize> {
    let is_garbled = |line: &str| {
        let letters: Vec<char> = line.chars().chain([' ']).collect();
        letters.array_windows().any(|[before, letter, after]| {
            let is_sign = !letter.is_lowercase() && !letter.is_whitespace() && !"’´–".contains(*letter);
            !letter.is_ascii()
                && (before.is_ascii_lowercase() && letter.is_uppercase()
                    || before.is_ascii_alphabetic()
                        && is_sign
                        && !letter.is_uppercase()
                        && after.is_ascii_lowercase())
        })
    };
    text.lines().position(is_garbled).map(|place| place + 1)
}

#[cfg(test)]
mod tests {
    use encoding_rs::{SHIFT_JIS, WINDOWS_1251};

    use super::*;

    #[test]
    fn every_usual_encoding_gives_the_same_text() {
        let text = "city\nZürich €";
        let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for (bytes, guessed) in [
            (text.as_bytes().to_vec(), false),
            ([b"\xEF\xBB\xBF", text.as_bytes()].concat(), false),
            ([&b"\xFF\xFE"[..], &little].concat(), false),
            ([&b"\xFE\xFF"[..], &big].concat(), false),
            (little, false),
            (big, false),
            (b"city\nZ\xFCrich \x80".to_vec(), true),
        ] {
            let decoded = decode(&bytes, None).unwrap();
            assert_eq!((&*decoded.text, decoded.guessed), (text, guessed), "{bytes:?}");
        }
    }

    #[test]
    fn another_script_needs_its_encoding_named() {
        for (text, encoding) in [("city\nМосква", WINDOWS_1251), ("city\n東京都", SHIFT_JIS)] {
            let bytes = encoding.encode(text).0;
            assert_eq!(decode(&bytes, None).unwrap_err().line, 2);
            assert_eq!(decode(&bytes, Some(encoding)).unwrap().text, text);
            assert_eq!(decode(format!("\u{FEFF}{text}").as_bytes(), Some(encoding)).unwrap().text, text);
        }
        assert_eq!(decode("Москва".as_bytes(), Some(WINDOWS_1251)).unwrap().text, "Москва");
    }

    #[test]
    fn a_dos_code_page_is_read_by_name_and_never_mixed_up_with_that_of_windows() {
        let read = |label: &str, bytes| {
            decode_as(bytes, label.parse().ok()).map(|it| it.text.into_owned()).map_err(|it| it.line)
        };
        assert_eq!(read("cp437", b"Z\x81rich \x9D5").unwrap(), "Zürich ¥5");
        assert_eq!(read("IBM-850", b"K\x94ln \x9Dre Stra\xE1e m\xFC").unwrap(), "Köln Øre Straße m³");
        assert_eq!(read("cp850", "Zürich".as_bytes()).unwrap(), "Zürich");
        assert_eq!(read("cp850", b"city\nZ\xFCrich"), Err(2));
        assert_eq!(read("cp850", b"caf\xE9"), Err(1));
        assert_eq!(read("no setting", b"city\nK\x94ln"), Err(2));
    }

    #[test]
    fn a_file_in_two_encodings_is_refused_at_the_stray_byte() {
        let mixed = ["a\nZürich\n".as_bytes(), b"M\xFCller"].concat();
        assert_eq!(decode(&mixed, None).unwrap_err(), Undecodable { line: 3, encoding: "UTF-8" });
    }
}
