//! Where EDIFACT begins, in a file that may hold something else.

use super::service::{ServiceCharacters, is_line_break, skip_padding, tag_and_sign, trim_padding, unwrapped};
use super::source::Source;

/// How much of an ERP's own may come before EDIFACT in a file that is to be recognised.
const MAX_PREFIX: usize = 4096;

/// A segment that EDIFACT can begin with.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Opening {
    /// UNA or UNB.
    Interchange,
    /// UNG or UNH.
    Bare,
}

/// Tells EDIFACT from a table, even one with EDIFACT in its cells.
pub fn looks_like_edifact(bytes: &[u8]) -> bool {
    let Some(source) = Source::new(bytes) else { return false };
    let input = skip_padding(source.bytes());
    let head = input.get(..2 * MAX_PREFIX).unwrap_or(input);
    let Some((at, _)) = first_opening(head) else { return false };
    if at > MAX_PREFIX {
        return false;
    }
    let (prefix, rest) = input.split_at(at);
    let advice = ServiceCharacters::advice(rest).ok().map(|(_, advice)| advice);
    let is_delimiter = |byte: &u8| b",;\t|".contains(byte);
    if prefix.is_empty() {
        let mut first_cell = unwrapped(head).take_while(|byte| !is_delimiter(byte));
        return advice.is_some() || first_cell.any(|byte| b":'\x1C".contains(&byte));
    }
    let in_table = prefix.iter().take_while(|&&byte| !is_line_break(byte)).any(is_delimiter);
    let on_first_line = !prefix.iter().any(|&byte| is_line_break(byte));
    let after_record = prefix.iter().rfind(|&&byte| byte != b' ').is_some_and(|last| b"\r\n'".contains(last));
    if in_table {
        let terminator = advice.unwrap_or(ServiceCharacters::DEFAULT).terminator;
        after_record && trim_padding(rest).ends_with(&[terminator])
    } else {
        after_record || on_first_line
    }
}

/// How many bytes at the start of `input` are an ERP's own record, or the like, and can be passed over.
///
/// What may be the remains of a message is never passed over: it is read, and draws an error.
pub(super) fn foreign_text(input: &[u8]) -> usize {
    let next = first_opening(input);
    let (text, _) = input.split_at(next.map_or(input.len(), |(at, _)| at));
    let has_trailer = text.array_windows().any(|window| {
        matches!(window, [b'U', b'N', b'T' | b'Z', sign, b'0'..=b'9'] if !sign.is_ascii_alphanumeric() && *sign != b' ')
    });
    let is_segment = matches!(tag_and_sign(text), Ok((_, b'+')));
    let before_interchange = matches!(next, Some((_, Opening::Interchange)));
    if has_trailer || (is_segment && !before_interchange) { 0 } else { text.len() }
}

fn first_opening(input: &[u8]) -> Option<(usize, Opening)> {
    memchr::memchr_iter(b'U', input).find_map(|at| Some((at, opening(input.get(at..)?)?)))
}

pub(super) fn opening(input: &[u8]) -> Option<Opening> {
    let mut start = unwrapped(input);
    if start.next()? != b'U' || start.next()? != b'N' {
        return None;
    }
    match (start.next()?, start.next()?) {
        (b'A', _) if is_advice(input) => Some(Opening::Interchange),
        (b'B', b'+' | 0x1D) => Some(Opening::Interchange),
        (b'G' | b'H', b'+') => Some(Opening::Bare),
        _ => None,
    }
}

/// UNA is also a word, so it counts only before a segment that is separated as it says.
fn is_advice(input: &[u8]) -> bool {
    let Ok((rest, advice)) = ServiceCharacters::advice(input) else { return false };
    let next: Vec<u8> = unwrapped(skip_padding(rest)).take(4).collect();
    match tag_and_sign(&next) {
        Ok((_, b'+')) => true,
        Ok((_, sign)) => sign == advice.element && advice.are_usable(),
        Err(_) => advice.component == b':' && advice.element == b'+',
    }
}
