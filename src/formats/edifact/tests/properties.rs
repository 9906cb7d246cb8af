//! What holds for any text and any bytes.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::*;
use crate::formats::edifact::mapping::{Mapping, Meaning, Target};
use crate::formats::edifact::{Charset, Envelope, Party, Writer, looks_like_edifact};
use crate::formats::settings::from_toml;

/// Service characters, and letters that some sets have and others lack.
const TEXT: &str = "[A-Ca-c0-1 ?+:'*\n_ö€Ł東’]{0,8}";

const PIECES: &[&[u8]] = &[
    b"UNA",
    b"UNA:+.? '",
    b"UNB+",
    b"UNG+",
    b"UNH+",
    b"UNT+",
    b"UNE+",
    b"UNZ+",
    b"UNS+S'",
    b"CST+",
    b"UNOW:4",
    b"+",
    b":",
    b"'",
    b"?",
    b"*",
    b"\n",
    b" ",
    b"1",
    b"\xFF",
    b"\xC3",
    b"\x1D",
    b"\xEF\xBB\xBF",
];

fn without_empty_end<T: Default + PartialEq>(mut list: Vec<T>) -> Vec<T> {
    while list.pop_if(|last| *last == T::default()).is_some() {}
    list
}

/// Runs everything that takes outside bytes. Whatever they are, a CONTRL must be sound.
fn exercise(bytes: &[u8]) {
    looks_like_edifact(bytes);
    let document = Document::parse(bytes);
    serde_json::to_vec(&document).unwrap();
    let targets = [("id", Meaning::Other), ("net_weight", Meaning::Weight), ("sender_name", Meaning::Text)]
        .map(|(column, meaning)| Target { column, meaning });
    let (mapping, _) = from_toml("", |section| Mapping::configure(section, &targets, |_, _| {}));
    for message in document.messages() {
        assert!(mapping.rows(message).is_err() || message.is_usable());
    }
    for problem in document.problems() {
        assert!(problem.byte.is_none_or(|byte| byte <= bytes.len() as u64));
    }
    for contrl in contrls(bytes) {
        assert!(!Document::parse(&contrl).problems().iter().any(|problem| problem.is_error()));
        assert!(contrls(&contrl).is_empty());
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 400,
        rng_seed: RngSeed::Fixed(9735),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn what_is_written_is_read_back(
        charset in select(&Charset::ALL[..]),
        syntax in 1..=4_u8,
        line_breaks: bool,
        width in 1..200_usize,
        segments in vec(vec(vec(TEXT, 0..4), 0..4), 0..4),
    ) {
        let sender = Party::new("A", "");
let recipient = Party::new("B", "");
        let prepared = jiff::civil::datetime(2026, 1, 5, 9, 30, 0, 0);
        let envelope = Envelope { charset, syntax, sender, recipient, prepared, reference: "R'1".into(), test: false };
        let mut writer = Writer::new(&envelope).line_breaks(line_breaks);
        writer.message(&["X"], |message| {
            for elements in &segments {
                let elements: Vec<Vec<&str>> = elements.iter().map(|parts| parts.iter().map(String::as_str).collect()).collect();
                message.segment("FTX", &elements.iter().map(Vec::as_slice).collect::<Vec<_>>());
            }
        });
        let written = writer.finish();
        let wrapped = written.chunks(width).collect::<Vec<_>>().join(&b"\r\n"[..]);

        let fit = |parts: &Vec<String>| without_empty_end(parts.iter().map(|part| charset.fit(part)).collect());
        let expected: Vec<_> = segments.iter().map(|elements| without_empty_end(elements.iter().map(fit).collect())).collect();
        for bytes in [written, wrapped] {
            let document = Document::parse(&bytes);
            prop_assert_eq!(document.problems(), []);
            let read: Vec<Vec<Vec<String>>> = document
                .segments()
                .filter(|segment| segment.tag() == "FTX")
                .map(|segment| segment.elements().map(|element| without_empty_end(element.components().map(str::to_owned).collect())).collect())
                .collect();
            prop_assert_eq!(&read, &expected);
        }
    }

    #[test]
    fn no_bytes_cause_a_panic(bytes in vec(any::<u8>(), 0..200), pieces in vec(select(PIECES), 0..40)) {
        exercise(&bytes);
        exercise(&[UNB.as_bytes(), &bytes].concat());
        exercise(&pieces.concat());
    }

    #[test]
    fn no_damage_causes_a_panic(edits in vec((any::<Index>(), 0..9_usize, select(PIECES)), 1..5)) {
        let mut bytes = interchange("BGM+929+D1'NAD+CZ+++A:B'UNS+D'CST+1'MEA+WT+AAA+KGM:1,5'UNS+S'").into_bytes();
        for (at, length, piece) in edits {
            let at = at.index(bytes.len());
            bytes.splice(at..bytes.len().min(at + length), piece.iter().copied());
        }
        exercise(&bytes);
    }
}
