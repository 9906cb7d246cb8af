//! The encodings that a config may name, and text written in them.

use std::collections::HashMap;
use std::str::FromStr;

use encoding_rs::{EncoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use yore::code_pages::{CP437, CP850, CP852};

use super::ebcdic::{CodePage, looks_like_ebcdic};
use crate::model::spelling::fold;

#[derive(Clone, Copy)]
pub enum Charset {
    Web(&'static Encoding),
    /// One of the code pages of DOS that the web's list leaves out.
    Dos(DosPage),
    Ebcdic(CodePage),
}

#[derive(Clone, Copy)]
pub enum DosPage {
    Cp437,
    Cp850,
    Cp852,
}

impl DosPage {
    pub fn name(self) -> &'static str {
        match self {
            Self::Cp437 => "code page 437",
            Self::Cp850 => "code page 850",
            Self::Cp852 => "code page 852",
        }
    }

    pub fn decode(self, bytes: &[u8]) -> String {
        self.table().decode_lossy(bytes).into_owned()
    }

    fn table(self) -> &'static dyn yore::CodePage {
        match self {
            Self::Cp437 => &CP437,
            Self::Cp850 => &CP850,
            Self::Cp852 => &CP852,
        }
    }
}

impl FromStr for Charset {
    type Err = &'static str;

    fn from_str(label: &str) -> Result<Self, Self::Err> {
        let folded = fold(label);
        let prefixes = ["cp", "ibm", "dos", "oem", "ccsid"];
        let number = prefixes.iter().find_map(|prefix| folded.strip_prefix(prefix)).unwrap_or(&folded);
        let charset = match number.parse::<u16>() {
            Ok(437) => Some(Self::Dos(DosPage::Cp437)),
            Ok(850) => Some(Self::Dos(DosPage::Cp850)),
            Ok(852) => Some(Self::Dos(DosPage::Cp852)),
            Ok(number) => CodePage::numbered(number).map(Self::Ebcdic),
            Err(_) => None,
        };
        charset.or_else(|| Encoding::for_label_no_replacement(label.as_bytes()).map(Self::Web)).ok_or(
            r#"No encoding has this name. Give one such as "utf-8", "windows-1250", "cp850" or "shift_jis""#,
        )
    }
}

impl Charset {
    /// The number by which Windows knows it, for those that an old workbook can be in.
    pub fn windows_number(self) -> Option<u16> {
        let Self::Web(encoding) = self else { return None };
        match encoding.name() {
            "IBM866" => Some(866),
            "Shift_JIS" => Some(932),
            "GBK" => Some(936),
            "EUC-KR" => Some(949),
            "Big5" => Some(950),
            "ISO-8859-2" => Some(28592),
            name => name.strip_prefix("windows-")?.parse().ok(),
        }
    }

    /// A route's EBCDIC does not hold for a file that came back from a spreadsheet, as `rejected.csv` does.
    pub fn is_ebcdic_text(self, bytes: &[u8]) -> bool {
        matches!(self, Self::Ebcdic(_)) && Encoding::for_bom(bytes).is_none() && looks_like_ebcdic(bytes)
    }
}

/// Writes text in the encoding of an output. A character that the encoding lacks becomes `?`.
pub struct Encoder {
    charset: Charset,
    has_mark: bool,
    /// Empty unless the encoding is EBCDIC.
    ebcdic: HashMap<char, u8>,
}

impl Default for Encoder {
    fn default() -> Self {
        Self { charset: Charset::Web(UTF_8), has_mark: false, ebcdic: HashMap::new() }
    }
}

impl FromStr for Encoder {
    type Err = &'static str;

    fn from_str(label: &str) -> Result<Self, Self::Err> {
        if label.eq_ignore_ascii_case("utf-8-bom") {
            return Ok(Self { has_mark: true, ..Self::default() });
        }
        let Ok(charset) = label.parse() else {
            return Err(r#"Give a name such as "utf-8", "utf-8-bom", "utf-16" or "windows-1252""#);
        };
        Ok(match charset {
            Charset::Web(encoding) => {
                Self { charset, has_mark: encoding == UTF_16LE || encoding == UTF_16BE, ..Self::default() }
            }
            Charset::Dos(_) => Self { charset, ..Self::default() },
            Charset::Ebcdic(page) => Self { charset, has_mark: false, ebcdic: page.bytes_by_character() },
        })
    }
}

impl Encoder {
    pub fn is_utf8(&self) -> bool {
        matches!(self.charset, Charset::Web(encoding) if encoding == UTF_8)
    }

    /// What a file begins with: its byte-order mark, if it has one.
    pub fn mark(&self) -> Vec<u8> {
        if self.has_mark { self.encode("\u{feff}") } else { Vec::new() }
    }

    pub fn encode(&self, text: &str) -> Vec<u8> {
        match self.charset {
            Charset::Web(encoding) if encoding == UTF_8 => text.as_bytes().to_vec(),
            Charset::Web(encoding) if encoding == UTF_16LE => {
                text.encode_utf16().flat_map(u16::to_le_bytes).collect()
            }
            Charset::Web(encoding) if encoding == UTF_16BE => {
                text.encode_utf16().flat_map(u16::to_be_bytes).collect()
            }
            Charset::Web(encoding) => encode_legacy(text, encoding),
            Charset::Dos(page) => page.table().encode_lossy(text, b'?').into_owned(),
            Charset::Ebcdic(_) => {
                let byte = |letter: char| self.ebcdic.get(&letter).or(self.ebcdic.get(&'?')).copied();
                text.chars().filter_map(byte).collect()
            }
        }
    }
}

fn encode_legacy(text: &str, encoding: &'static Encoding) -> Vec<u8> {
    let mut encoder = encoding.new_encoder();
    let mut rest = text;
    let mut bytes = Vec::new();
    loop {
        bytes.reserve(rest.len() + 16);
        let (result, read) = encoder.encode_from_utf8_to_vec_without_replacement(rest, &mut bytes, true);
        rest = rest.get(read..).unwrap_or_default();
        match result {
            EncoderResult::InputEmpty => return bytes,
            EncoderResult::Unmappable(_) => bytes.push(b'?'),
            EncoderResult::OutputFull => {}
        }
    }
}
