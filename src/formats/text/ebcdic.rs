//! The EBCDIC code pages of IBM's mainframes and midrange systems. No crate under a free licence has them.

use std::collections::HashMap;

/// The character of each byte, from 0x00 to 0xFF.
#[derive(Clone, Copy)]
pub struct CodePage {
    /// The characters that differ from those of code page 037.
    changes: &'static [(u8, char)],
}

/// Code page 037, for the US and Canada, in rows of 16.
#[rustfmt::skip]
const CP037: [&str; 16] = [
    "\x00\x01\x02\x03\u{9C}\x09\u{86}\x7F\u{97}\u{8D}\u{8E}\x0B\x0C\x0D\x0E\x0F",
    "\x10\x11\x12\x13\u{9D}\u{85}\x08\u{87}\x18\x19\u{92}\u{8F}\x1C\x1D\x1E\x1F",
    "\u{80}\u{81}\u{82}\u{83}\u{84}\x0A\x17\x1B\u{88}\u{89}\u{8A}\u{8B}\u{8C}\x05\x06\x07",
    "\u{90}\u{91}\x16\u{93}\u{94}\u{95}\u{96}\x04\u{98}\u{99}\u{9A}\u{9B}\x14\x15\u{9E}\x1A",
    " \u{A0}âäàáãåçñ¢.<(+|",
    "&éêëèíîïìß!$*);¬",
    "-/ÂÄÀÁÃÅÇÑ¦,%_>?",
    "øÉÊËÈÍÎÏÌ`:#@'=\"",
    "Øabcdefghi«»ðýþ±",
    "°jklmnopqrªºæ¸Æ¤",
    "µ~stuvwxyz¡¿ÐÝÞ®",
    "^£¥·©§¶¼½¾[]¯¨´×",
    "{ABCDEFGHI\u{AD}ôöòóõ",
    "}JKLMNOPQR¹ûüùúÿ",
    "\\÷STUVWXYZ²ÔÖÒÓÕ",
    "0123456789³ÛÜÙÚ\u{9F}",
];

/// By number.
#[rustfmt::skip]
const CODE_PAGES: [(u16, CodePage); 6] = [
    (37, CodePage { changes: &[] }),
    (273, CodePage { changes: &[
        (0x43, '{'), (0x4A, 'Ä'), (0x4F, '!'), (0x59, '~'), (0x5A, 'Ü'), (0x5F, '^'), (0x63, '['),
        (0x6A, 'ö'), (0x7C, '§'), (0xA1, 'ß'), (0xB0, '¢'), (0xB5, '@'), (0xBA, '¬'), (0xBB, '|'),
        (0xC0, 'ä'), (0xCC, '¦'), (0xD0, 'ü'), (0xDC, '}'), (0xE0, 'Ö'), (0xEC, '\\'), (0xFC, ']'),
    ] }),
    (285, CodePage { changes: &[
        (0x4A, '$'), (0x5B, '£'), (0xA1, '‾'), (0xB0, '¢'), (0xB1, '['), (0xBA, '^'), (0xBC, '~'),
    ] }),
    (500, CodePage { changes: &[
        (0x4A, '['), (0x4F, '!'), (0x5A, ']'), (0x5F, '^'), (0xB0, '¢'), (0xBA, '¬'), (0xBB, '|'),
    ] }),
    (1047, CodePage { changes: &[
        (0x5F, '^'), (0xAD, '['), (0xB0, '¬'), (0xBA, 'Ý'), (0xBB, '¨'), (0xBD, ']'),
    ] }),
    (1140, CodePage { changes: &[
        (0x9F, '€'),
    ] }),
];

/// EBCDIC's own line end.
pub const NEXT_LINE: char = '\u{85}';

impl CodePage {
    pub fn numbered(number: u16) -> Option<Self> {
        let (_, page) = CODE_PAGES.into_iter().find(|(known, _)| *known == number)?;
        Some(page)
    }

    fn characters(self) -> Vec<char> {
        let mut characters: Vec<char> = CP037.concat().chars().collect();
        for &(byte, letter) in self.changes {
            if let Some(slot) = characters.get_mut(usize::from(byte)) {
                *slot = letter;
            }
        }
        characters
    }

    /// EBCDIC's line end becomes a line feed.
    pub fn decode(self, bytes: &[u8]) -> String {
        let characters = self.characters();
        let letters = bytes.iter().filter_map(|byte| characters.get(usize::from(*byte)));
        letters.map(|&letter| if letter == NEXT_LINE { '\n' } else { letter }).collect()
    }

    pub fn bytes_by_character(self) -> HashMap<char, u8> {
        self.characters().into_iter().zip(0..=u8::MAX).collect()
    }
}

/// Whether more of a file's first bytes are letters, digits and blanks in EBCDIC than in ASCII.
pub fn looks_like_ebcdic(bytes: &[u8]) -> bool {
    let mut ebcdic = 0;
    let mut ascii = 0;
    for byte in bytes.iter().take(4096) {
        match byte {
            0x40 | 0x81..=0xA9 | 0xC1..=0xE9 | 0xF0..=0xF9 => ebcdic += 1,
            // In EBCDIC these are the full stop, comma, semicolon and the like.
            0x4B..=0x50 | 0x5A..=0x61 | 0x6A..=0x6F | 0x7A => {}
            _ if byte.is_ascii_alphanumeric() || b" ,;".contains(byte) => ascii += 1,
            _ => {}
        }
    }
    ebcdic > ascii
}

#[cfg(test)]
mod tests {
    use std::io::Write;
    use std::process::{Command, Stdio};

    use super::*;

    #[test]
    fn every_code_page_has_256_different_characters() {
        for (number, page) in CODE_PAGES {
            assert_eq!(page.bytes_by_character().len(), 256, "{number}");
        }
        assert_eq!(CodePage::numbered(273).unwrap().decode(b"\xD2\x6A\x93\x95\x15"), "Köln\n");
    }

    #[test]
    #[ignore = "it needs glibc's iconv"]
    fn every_code_page_is_that_of_iconv() {
        for (number, page) in CODE_PAGES {
            let mut iconv = Command::new("iconv")
                .args(["-f", &format!("IBM{number:03}"), "-t", "UTF-8"])
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .spawn()
                .unwrap();
            iconv.stdin.take().unwrap().write_all(&Vec::from_iter(0..=u8::MAX)).unwrap();
            let theirs = String::from_utf8(iconv.wait_with_output().unwrap().stdout).unwrap();
            assert_eq!(String::from_iter(page.characters()), theirs, "{number}");
        }
    }
}
