//! The bytes of a file, in a form in which ASCII is ASCII.

use std::borrow::Cow;
use std::ops::Range;

use encoding_rs::{Encoding, UTF_8};

pub(super) const BOM: &[u8] = b"\xEF\xBB\xBF";
pub(super) const DOS_END: u8 = 0x1A;

/// How far apart the known offsets of a UTF-16 file are.
const STRIDE: usize = 256;

pub(super) enum Source<'a> {
    Utf8(&'a str),
    /// In the character sets that its interchanges name.
    Bytes(&'a [u8]),
    /// Converted, with the offset in the file of every [`STRIDE`]th byte.
    Utf16(String, Vec<u64>),
}

impl<'a> Source<'a> {
    /// `None` for damaged UTF-16.
    pub fn new(bytes: &'a [u8]) -> Option<Self> {
        let encoding = match Encoding::for_bom(bytes) {
            Some((encoding, _)) if encoding != UTF_8 => encoding,
            _ => return Some(str::from_utf8(bytes).map_or(Self::Bytes(bytes), Self::Utf8)),
        };
        let bytes = match bytes.split_last() {
            Some((&DOS_END, rest)) if rest.len() % 2 == 0 => rest,
            _ => bytes,
        };
        let text =
            encoding.decode_without_bom_handling_and_without_replacement(bytes).map(Cow::into_owned)?;
        let mut offset = 0;
        let mut offsets = vec![offset];
        for chunk in text.as_bytes().chunks(STRIDE) {
            offset += utf16_size(chunk);
            offsets.push(offset);
        }
        Some(Self::Utf16(text, offsets))
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        match self {
            Self::Utf8(text) => text.as_bytes(),
            Self::Bytes(bytes) => bytes,
            Self::Utf16(text, _) => text.as_bytes(),
        }
    }

    #[inline]
    pub fn text(&self, range: Range<usize>) -> Option<&str> {
        match self {
            Self::Utf8(text) => text.get(range),
            Self::Bytes(bytes) => str::from_utf8(bytes.get(range)?).ok(),
            Self::Utf16(text, _) => text.get(range),
        }
    }

    /// Where the byte at `index` of [`Self::bytes`] stands in the file.
    pub fn offset(&self, index: usize) -> u64 {
        let Self::Utf16(text, offsets) = self else { return index as u64 };
        let since = text.as_bytes().get(index - index % STRIDE..index).unwrap_or_default();
        offsets.get(index / STRIDE).map_or(0, |known| known + utf16_size(since))
    }
}

fn utf16_size(utf8: &[u8]) -> u64 {
    let size = |byte: &u8| match byte {
        0x80..0xC0 => 0,
        0xF0.. => 4,
        _ => 2,
    };
    utf8.iter().map(size).sum()
}
