//! Feeds any bytes to the table reader and to a mapping of each shape. The last byte chooses the mapping.

#![no_main]
// The library exports none of these modules, so they are compiled in here, with parts that only it uses.
#![allow(dead_code, unused_imports, unused_macros, unfulfilled_lint_expectations)]

#[path = "../src/formats"]
mod formats {
    mod compound;
    pub mod edifact;
    pub mod file_kind;
    pub mod settings;
    pub mod table;
    pub mod text;
    pub mod xml {
        mod document;
        pub use self::document::*;
    }
}
#[path = "../src/mapping/mod.rs"]
mod mapping;
#[path = "../src/model"]
mod model {
    pub mod cells;
    pub mod country;
    pub mod currency;
    pub mod date;
    pub mod flaw;
    pub mod glob;
    pub mod hs_code;
    pub mod item_id;
    pub mod number;
    pub mod problem;
    pub mod record;
    pub mod spelling;
    pub mod status;
    pub mod urn;
}

use std::cell::RefCell;
use std::sync::LazyLock;

use formats::settings::{ConfigEnv, SecretSource, Section};
use formats::table::column::{Column, Kind};
use mapping::{Context, GroupBy, Mapping, Target};
use model::item_id::{ItemId, is_s10};
use model::problem::has_error;

const COLUMNS: &[Column] = &[
    Column::new("item_id", Kind::parsed::<ItemId>(""), "", "").required().identifying(),
    Column::new("recipient_name", Kind::Text, "", ""),
    Column::new("recipient_country", Kind::Country, "", ""),
    Column::new("posting_date", Kind::DateTime, "", ""),
    Column::new("gross_weight", Kind::Weight, "", ""),
    Column::new("description", Kind::Text, "", "").of("piece").required(),
    Column::new("hs_code", Kind::HS_CODE, "", "").of("piece"),
    Column::new("quantity", Kind::Count, "", "").of("piece"),
    Column::new("net_weight", Kind::Weight, "", "").of("piece"),
    Column::new("amount", Kind::Amount { currency: "currency" }, "", "").of("piece"),
    Column::new("currency", Kind::Currency, "", "").of("piece"),
];

const COMPUTED: &str = r#"
    columns.item_id = "TRKNO"
    columns.description = { join = ["TEXT", "QTY"] }
    columns.amount = { multiply = ["PRICE", "QTY", 0.01] }
    columns.posting_date = { from = "SHPDT", format = "%y%m%d" }
    defaults.currency = "EUR"
"#;

const ROUTES: [&[&str]; 6] = [
    &[""],
    &["date-order = 'day-first'\nshort-rows = 'read'\nfill-down = ['item_id']\nskip = [{ field = 'quantity', is = '0' }]"],
    &["column-order = ['item_id', 'description', 'amount']\ncolumn-widths = [13, 8, 6]\ncolumn-decimals = [0, 0, 2]"],
    &[
        COMPUTED,
        "record-types = [
            { starts-with = 'H', role = 'header', fields = ['TYPE', 'ORDNO', 'TRKNO', 'SHPDT', 'GRWT', 'CURR'] },
            { starts-with = 'L', role = 'line', fields = ['TYPE', 'ARTNO', 'TEXT', 'QTY', 'PRICE'] },
            { starts-with = 'T', role = 'trailer', fields = ['TYPE', 'N'], count = { field = 'N', of = 'lines' } }]",
    ],
    &[
        COMPUTED,
        "encoding = 'cp037'\nrecord-length = 40\nrecord-types = [{ role = 'line', fields = [
            { name = 'TRKNO', width = 13 }, { name = 'TEXT', width = 11 }, { name = 'SHPDT', picture = '9(6)' },
            { name = 'QTY', picture = 'S9(3)' }, { name = 'PRICE', picture = 'S9(5)V99' }] }]",
    ],
    &["xml-rows = '//E1EDL24'
        columns = { item_id = '../BOLNR', description = 'ARKTX', recipient_name = \"../E1ADRM1[PARTNER_Q='WE']/NAME1\" }"],
];

static MAPPINGS: LazyLock<Vec<Mapping>> = LazyLock::new(|| {
    let target = Target::grouped(COLUMNS, GroupBy { column: "item_id", is_usual: is_s10 });
    let configure = |lines: &&[&str]| {
        let faults = RefCell::default();
        let settings = lines.join("\n").parse().expect("TOML");
        let mapping = Mapping::configure(target, &mut Section::root(settings, &faults, &Nowhere));
        assert!(faults.borrow().is_empty(), "{:?}", faults.borrow());
        mapping
    };
    ROUTES.iter().map(configure).collect()
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((choice, bytes)) = input.split_last() else { return };
    let mapping = &MAPPINGS[usize::from(*choice) % MAPPINGS.len()];
    let reading = mapping.read(bytes, &Context::default(), |record| Some(record.fields.to_map()));

    // Every file gets an answer, and so does each of its records.
    assert!(!reading.records.is_empty() || !reading.problems.is_empty() || !reading.interchanges.is_empty());
    for record in &reading.records {
        assert_eq!(record.content.is_none(), has_error(&record.problems));
    }
});

struct Nowhere;

impl ConfigEnv for Nowhere {
    fn secret(&self, _: SecretSource) -> Result<secrecy::SecretString, String> {
        Err("A mapping has no secrets.".into())
    }

    fn file(&self, _: &str) -> Result<Vec<u8>, String> {
        Err("A mapping reads no files.".into())
    }
}
