mod conformance;
mod contrl;
mod envelopes;
mod properties;
mod reading;

use super::Document;

const UNB: &str = "UNB+UNOC:3+A+B+260105:0930+R1'";

/// A message with the right count, for a `body` whose terminators are not released.
pub(super) fn message(reference: &str, kind: &str, body: &str) -> String {
    let count = body.matches('\'').count() - body.matches("?'").count() + 2;
    format!("UNH+{reference}+{kind}:D:96B:UN'{body}UNT+{count}+{reference}'")
}

/// An interchange of one CUSDEC.
pub fn interchange(body: &str) -> String {
    format!("{UNB}{}UNZ+1+R1'", message("1", "CUSDEC", body))
}

fn codes(document: &Document<'_>) -> Vec<String> {
    document.problems().into_iter().map(|problem| problem.code.into_owned()).collect()
}

/// The components of the fourth element of every segment with this tag.
fn texts<'d>(document: &'d Document<'_>, tag: &str) -> Vec<&'d str> {
    let segments = document.segments().filter(|segment| segment.tag() == tag);
    segments.flat_map(|segment| segment.element(4).components()).collect()
}

fn contrls(bytes: &[u8]) -> Vec<Vec<u8>> {
    let prepared = jiff::civil::datetime(2026, 2, 3, 4, 5, 0, 0);
    let document = Document::parse(bytes);
    let written = document.interchanges().filter_map(|(receipt, _)| receipt?.contrl("C1", prepared));
    written.map(|writer| writer.finish()).collect()
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    std::iter::once(0xFEFF).chain(text.encode_utf16()).flat_map(unit).collect()
}
