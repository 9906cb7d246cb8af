//! Bytes to text, for tables, XML and the config file alike.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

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

/// UTF-16 without a mark shows in its Latin letters, whose every second byte is zero.
fn utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = || bytes.as_chunks::<2>().0.iter().take(64);
    let mostly = |fits: fn(&&[u8; 2]) -> bool| pairs().filter(fits).count() * 4 > pairs().count() * 3;
    if mostly(|pair| matches!(pair, [1..=255, 0])) {
        Some(UTF_16LE)
    } else {
        mostly(|pair| matches!(pair, [0, 1..=255])).then_some(UTF_16BE)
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
    fn a_file_in_two_encodings_is_refused_at_the_stray_byte() {
        let mixed = ["a\nZürich\n".as_bytes(), b"M\xFCller"].concat();
        assert_eq!(decode(&mixed, None).unwrap_err(), Undecodable { line: 3, encoding: "UTF-8" });
    }
}
