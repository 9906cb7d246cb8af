//! Turns the values of one interchange that are not plain ASCII into text.

use std::cmp::Ordering;

use encoding_rs::{Encoding, WINDOWS_1252};

use super::Charset;
use super::code_page::{RouteEncoding, is_garbled, needs_windows, oddities};
use super::segments::{Segments, Value};
use super::service::{Class, Classes};

/// What decoding found that needs a warning or an error. Values are given by index.
#[derive(Default)]
pub(super) struct Decoded {
    /// The first value outside ASCII, and the encoding used, if that is not the declared one.
    pub other_charset: Option<(u32, &'static str)>,
    /// The first value that the route's encoding reads differently, and no worse.
    pub contested: Option<u32>,
    /// The first value with a release character that releases nothing.
    pub needless_release: Option<u32>,
    /// The values with bytes that the declared set does not define. They are shown as Latin-1.
    pub undefined: Vec<u32>,
}

/// Text is UTF-8 if all of the interchange is. One value is too little to tell by: `ТВ` in 8859-5 is `²` in UTF-8.
pub(super) fn decode(
    segments: &mut Segments<'_>,
    encoded: &[u32],
    classes: &Classes,
    charset: Option<Charset>,
    of_route: Option<RouteEncoding<'_>>,
) -> Decoded {
    let Segments { source, store } = segments;
    let raw = |value: &Value| source.bytes().get(value.range()).unwrap_or_default();
    let mut bytes = Vec::new();
    let is_utf8 = encoded.iter().filter_map(|&index| store.values.get(index as usize)).all(|value| {
        if raw(value).is_ascii() {
            return true;
        }
        unescape(raw(value), classes, &mut bytes);
        str::from_utf8(&bytes).is_ok()
    });
    // `assumed` names the encoding if it is not the one that UNB declares.
    let (encoding, assumed) = match charset {
        Some(charset) if charset.is_utf8() => (charset.encoding(), None),
        _ if is_utf8 => (encoding_rs::UTF_8, Some("UTF-8")),
        None | Some(Charset::Unoa | Charset::Unob) => (WINDOWS_1252, Some("Latin-1")),
        Some(charset) => (charset.encoding(), None),
    };

    let mut notes = Decoded::default();
    // The route's encoding may be that of its tables alone, so it must read better than what UNB names.
    let mut of_route = of_route.filter(|_| !is_utf8);
    if let Some(read) = of_route {
        let mut comparison = Comparison::default();
        for &index in encoded {
            let Some(value) = store.values.get(index as usize) else { continue };
            unescape(raw(value), classes, &mut bytes);
            comparison.add(index, &bytes, encoding, read);
        }
        match comparison.of_route.cmp(&comparison.declared) {
            Ordering::Less => {}
            Ordering::Equal if assumed.is_some() => {}
            Ordering::Equal => {
                notes.contested = comparison.first_difference;
                of_route = None;
            }
            Ordering::Greater => of_route = None,
        }
    }
    for &index in encoded {
        let Some(value) = store.values.get(index as usize) else { continue };
        if unescape(raw(value), classes, &mut bytes) == Releases::Needless {
            notes.needless_release.get_or_insert(index);
        }
        if bytes.is_ascii() {
            store.set_text(index, str::from_utf8(&bytes).unwrap_or_default());
            continue;
        }
        if let Some(text) = of_route.and_then(|read| read(&bytes)) {
            store.set_text(index, &text);
            continue;
        }
        if let Some(name) = assumed {
            notes.other_charset.get_or_insert((index, name));
        }
        let text = match encoding.decode_without_bom_handling_and_without_replacement(&bytes) {
            Some(text) if !(encoding.is_single_byte() && is_garbled(&text)) => text,
            _ => {
                notes.undefined.push(index);
                WINDOWS_1252.decode_without_bom_handling(&bytes).0
            }
        };
        if encoding == WINDOWS_1252 && needs_windows(&text) && notes.undefined.last() != Some(&index) {
            notes.other_charset.get_or_insert((index, "Windows-1252"));
        }
        if source.text(value.range()) != Some(&text) {
            store.set_text(index, &text);
        }
    }
    notes
}

/// How many oddities an interchange has in each of two encodings.
#[derive(Default)]
struct Comparison {
    declared: usize,
    of_route: usize,
    first_difference: Option<u32>,
}

impl Comparison {
    fn add(&mut self, index: u32, bytes: &[u8], declared: &'static Encoding, of_route: RouteEncoding<'_>) {
        let declared = declared.decode_without_bom_handling_and_without_replacement(bytes);
        let of_route = of_route(bytes);
        self.declared += declared.as_deref().map_or(bytes.len(), oddities);
        self.of_route += of_route.as_deref().map_or(bytes.len(), oddities);
        if declared.as_deref() != of_route.as_deref() {
            self.first_difference.get_or_insert(index);
        }
    }
}

#[derive(PartialEq, Eq)]
enum Releases {
    Needed,
    Needless,
}

/// Puts `raw` into `bytes` without its line breaks and release characters.
fn unescape(raw: &[u8], classes: &Classes, bytes: &mut Vec<u8>) -> Releases {
    bytes.clear();
    let mut releases = Releases::Needed;
    let mut rest = raw.iter().copied().filter(|&byte| classes.of(byte) != Class::LineBreak);
    while let Some(byte) = rest.next() {
        if classes.of(byte) != Class::Release {
            bytes.push(byte);
        } else if let Some(released) = rest.next() {
            // Many writers release the asterisk in every syntax version.
            if matches!(classes.of(released), Class::Ascii | Class::NonAscii) && released != b'*' {
                releases = Releases::Needless;
            }
            bytes.push(released);
        }
    }
    releases
}
