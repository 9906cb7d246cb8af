//! Feeds any bytes to the EDIFACT parser, and what it reads to CONTRL and to the mapping.

#![no_main]
// The library exports none of these modules, so they are compiled in here, with parts that only it uses.
#![allow(dead_code, unused_imports)]

#[path = "../src/formats"]
mod formats {
    pub mod edifact;
    pub mod settings;
}

#[path = "../src/model"]
mod model {
    pub mod cells;
    pub mod problem;
    pub mod record;
}

use std::cell::RefCell;
use std::sync::LazyLock;

use formats::edifact::mapping::{Channel, Mapping, Meaning, Target};
use formats::edifact::{Document, Receipt, looks_like_edifact};
use formats::settings::{ConfigEnv, SecretSource, Section};
use model::problem::has_error;

const COLUMNS: [(&str, Meaning); 11] = [
    ("group", Meaning::Text),
    ("id", Meaning::Text),
    ("hs_code", Meaning::HsCode),
    ("origin_country", Meaning::Other),
    ("description", Meaning::Text),
    ("amount", Meaning::Other),
    ("net_weight", Meaning::Weight),
    ("sender_name", Meaning::Text),
    ("sender_phone", Meaning::Contact(Channel::Phone)),
    ("quantity", Meaning::Pieces),
    ("posting_date", Meaning::Date),
];

static MAPPINGS: LazyLock<[Mapping; 2]> = LazyLock::new(|| {
    let targets = COLUMNS.map(|(column, meaning)| Target { column, meaning });
    ["message = 'CUSDEC'", "message = 'INVOIC'"].map(|keys| {
        let keys = keys.parse().expect("valid TOML");
        Mapping::configure(&mut Section::root(keys, &RefCell::default(), &Nowhere), &targets, |_, _| {})
    })
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    looks_like_edifact(bytes);
    let document = Document::parse(bytes);
    serde_json::to_writer(std::io::sink(), &document).expect("a document prints");

    let problems = document.problems();
    assert!(problems.iter().all(|problem| problem.byte.is_none_or(|byte| byte <= bytes.len() as u64)));
    let any_unusable =
        document.interchanges().flat_map(|(_, messages)| messages).any(|message| !message.is_usable());
    assert_eq!(
        has_error(&problems),
        any_unusable || has_error(&document.other_problems()),
        "an error is lost"
    );

    for (receipt, messages) in document.interchanges() {
        let mut all_usable = true;
        for message in messages {
            all_usable &= message.is_usable();
            for mapping in &*MAPPINGS {
                match mapping.rows(message) {
                    Ok(rows) => {
                        assert!(message.is_usable() && !rows.is_empty());
                        assert!(rows.iter().all(|row| row.cells.len() == mapping.fields().count()));
                    }
                    Err(problems) => assert!(has_error(&problems)),
                }
            }
        }
        if let Some(receipt) = receipt {
            check_contrl(&receipt, all_usable);
        }
    }
});

fn check_contrl(receipt: &Receipt, all_usable: bool) {
    let stored = serde_json::to_vec(receipt).expect("a receipt is stored");
    assert_eq!(&serde_json::from_slice::<Receipt>(&stored).expect("a receipt is loaded"), receipt);

    let writer = receipt.contrl("C1", jiff::civil::datetime(2026, 1, 5, 9, 30, 0, 0));
    assert_eq!(writer.is_some(), receipt.contrl_due);
    let Some(bytes) = writer.map(|writer| writer.finish()) else { return };
    let contrl = Document::parse(&bytes);
    assert!(!has_error(&contrl.problems()), "our own CONTRL is faulty");
    assert!(contrl.interchanges().all(|(receipt, _)| receipt.is_some_and(|receipt| !receipt.contrl_due)));

    let rejects = contrl.segments().any(|segment| match segment.tag() {
        "UCI" | "UCF" => segment.value(4, 1) == "4",
        tag => tag == "UCM",
    });
    assert!(rejects || all_usable, "CONTRL accepts a message that is not used");
}

struct Nowhere;

impl ConfigEnv for Nowhere {
    fn secret(&self, _: SecretSource) -> Result<secrecy::SecretString, String> {
        Err("A mapping has no secrets.".into())
    }

    fn file(&self, _: &str) -> Result<Vec<u8>, String> {
        Err("A mapping reads no files.".into())
    }
}
