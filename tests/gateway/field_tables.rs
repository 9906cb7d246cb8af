//! Tables and workbooks as other programs write them. Each file of `tests/cases/tables` has its right result here.

use std::fs;
use std::path::PathBuf;

use serde_json::Value;

use crate::rig::Rig;

const ORDER: &str = "column-order = ['item_id', 'posting_date', 'gross_weight', 'sender_name', 'sender_country', \
    'recipient_name', 'recipient_address_1', 'recipient_address_2', 'recipient_city', 'recipient_postcode', \
    'recipient_country', 'description', 'quantity', 'amount', 'currency', 'net_weight', 'hs_code', 'origin_country']";
const WIDTHS: &str = "column-widths = [13, 8, 6, 20, 2, 20, 16, 8, 8, 6, 2, 14, 3, 8, 3, 6, 6, 2]
    column-decimals = [0, 0, 3, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 2, 0, 3, 0, 0]";
const DBASE_NAMES: &str = "columns = { sender_country = 'SCTRY', recipient_address_1 = 'RADDR1', \
    recipient_address_2 = 'RADDR2', recipient_city = 'RCITY', recipient_postcode = 'RZIP', recipient_country = 'RCTRY' }";
const IN_GRAMS: &str = "columns = { gross_weight = { from = 'BRGEW', unit = 'g' }, net_weight = { from = 'NTGEW', unit = 'g' } }";

enum Expected {
    /// The same records as this clean file, and a message with this code if one is given.
    Twin(&'static str, &'static str),
    /// The records at these places are refused with this code, and the others are those of `twin.csv`.
    Refused(&'static [usize], &'static str),
    /// Nothing is sent, and a message has this code and these words.
    FileRefused(&'static str, &'static str),
}

use Expected::{FileRefused, Refused, Twin};

const SAME: Expected = Twin("twin.csv", "");

/// A file, the route's settings, and the result.
const CASES: &[(&str, &[&str], Expected)] = &[
    // Formulas that were never calculated.
    ("formula-zero-poi.xls", &[], Refused(&[2], "CELL005")),
    ("formula-zero-sheetcalc.xlsx", &[], Refused(&[2], "CELL005")),
    ("formula-jexcelapi.xls", &[], Refused(&[2], "CELL005")),
    // Weights.
    ("unit-row.csv", &[], Twin("twin.csv", "TAB015")),
    ("weight-unit-column.csv", &[], Twin("twin.csv", "TAB015")),
    ("t11-grams-as-kg.csv", &[], Refused(&[0, 1, 2], "RM012")),
    ("format-thousands-scale.xlsx", &[], SAME),
    ("columns-with-unit.csv", &[IN_GRAMS], SAME),
    ("gross-is-money.csv", &[], Twin("twin-no-gross.csv", "COL003")),
    // The table changes on the way down.
    ("second-header-reordered.csv", &[], SAME),
    ("export-appended-twice.csv", &[], Twin("twin.csv", "TAB014")),
    ("subtotal-row-with-key.csv", &[], Twin("twin.csv", "TAB013")),
    ("total-row.csv", &[], Twin("twin.csv", "TAB013")),
    ("sap-list-pages.txt", &[], Twin("twin.csv", "TAB013")),
    ("sheet-continued.xlsx", &[], FileRefused("TAB010", "continue")),
    ("filtered-rows.xlsx", &[], FileRefused("TAB012", "Row 6")),
    ("filtered-rows.xlsx", &["hidden-rows = 'skip'"], SAME),
    // An order's details on its first row only.
    ("shopify-currency-default.csv", &["defaults = { currency = 'GBP' }"], Twin("twin-eur.csv", "")),
    ("shopify-currency-first-row.csv", &[], SAME),
    ("odoo-blank-parent.csv", &["fill-down = ['item_id']"], SAME),
    // Placeholders.
    ("odoo-zero.xlsx", &[], Twin("twin.csv", "CELL003")),
    ("r-na.csv", &[], Twin("twin-no-origin.csv", "CELL003")),
    ("empty-as-nan.csv", &[], Twin("twin.csv", "CELL003")),
    ("blank-date-1900.csv", &[], Twin("twin-no-date.csv", "CELL003")),
    ("blank-date-1753.csv", &[], Twin("twin-no-date.csv", "CELL003")),
    // Damage that the file itself shows.
    ("dates-half-swapped.xlsx", &[], Refused(&[1], "CELL010")),
    ("biff5-no-codepage.xls", &["encoding = 'windows-1250'"], Twin("twin-polish.csv", "")),
    ("format-hs-000.xlsx", &[], SAME),
    ("mojibake.csv", &[], Twin("twin.csv", "CELL003")),
    ("html-entities.csv", &[], Twin("twin.csv", "CELL003")),
    ("float-noise.csv", &[], SAME),
    // Sound workbooks, and files that stand in for one.
    ("sst-empty-continue.xls", &[], SAME),
    ("written-by-jexcelapi.xls", &[], SAME),
    ("zip-time-mismatch.xlsx", &[], SAME),
    ("backslash-paths.xlsx", &[], SAME),
    ("workbook2.xlsx", &[], SAME),
    ("no-mimetype.ods", &[], SAME),
    ("format-builtin-44.xlsx", &[], SAME),
    ("php-xlsbof.xls", &[], SAME),
    ("dbase.dbf", &[DBASE_NAMES], SAME),
    ("html.xls", &[], SAME),
    ("mhtml.xls", &[], SAME),
    ("biff2.xls", &[], FileRefused("TAB002", "BIFF 2 to 4")),
    ("as400-ebcdic.csv", &[ORDER], FileRefused("TAB003", "EBCDIC")),
    ("as400-ebcdic.csv", &[ORDER, "encoding = 'cp037'"], SAME),
    // Values as they are written.
    ("sap-qty-st.txt", &[], SAME),
    ("two-digit-year.csv", &["date-order = 'day-first'"], SAME),
    ("as400-timestamp.csv", &[ORDER], SAME),
    (
        "as400-cyymmdd.csv",
        &[ORDER, "columns.posting_date = { from = 'posting_date', format = 'CYYMMDD' }"],
        SAME,
    ),
    ("woo-country.csv", &[], SAME),
    ("country-numeric.csv", &[], SAME),
    ("short-rows.csv", &[], Twin("twin.csv", "ROW001")),
    ("backslash-quote.csv", &[], Twin("twin-inch.csv", "")),
    ("as400-unescaped-quote.csv", &[], Twin("twin-inch.csv", "")),
    ("overpunch.txt", &[ORDER, WIDTHS], SAME),
    ("overpunch-G.txt", &[ORDER, WIDTHS], SAME),
    // What only the admin can know.
    ("shopify-unit-price.csv", &["columns.amount.multiply = ['Lineitem price', 'quantity']"], SAME),
    ("discount-line.csv", &["skip = [{ field = 'description', is = 'Discount' }]"], SAME),
    ("quantity-zero.csv", &["skip = [{ field = 'quantity', is = '0' }]"], SAME),
];

fn folder() -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/cases/tables")
}

fn preview(rig: &Rig, route: &str, file: &str) -> Value {
    let output = rig.run(&["preview", "--route", route, folder().join(file).to_str().unwrap()]);
    serde_json::from_str(&output.stdout).unwrap_or_else(|_| panic!("{file}: {}", output.stderr))
}

/// A refused record has no values.
fn values(preview: &Value) -> Vec<Value> {
    preview["records"].as_array().unwrap().iter().map(|record| record["values"].clone()).collect()
}

#[test]
fn every_case_has_its_right_result() {
    let rig = Rig::on_sqlite();
    rig.keep_only("declarations");
    let config = rig.read("config.toml");
    let clean = values(&preview(&rig, "declarations", "twin.csv"));
    let mut failures = Vec::new();
    for (file, settings, expected) in CASES {
        let route = format!(
            "[routes.r]\nkind = 'royal-mail-declarations'\nservice = 'royal-mail'\n{}",
            settings.join("\n")
        );
        fs::write(rig.path("config.toml"), format!("{config}\n{route}")).unwrap();
        let read = preview(&rig, "r", file);
        let mentions = |words: &str| read.to_string().contains(words);
        let is_right = match expected {
            Twin(twin, code) => {
                let twins = if *twin == "twin.csv" {
                    clean.clone()
                } else {
                    values(&preview(&rig, "declarations", twin))
                };
                values(&read) == twins && mentions(code) && !mentions(r#""severity":"error""#)
            }
            Refused(places, code) => {
                let mut rest = clean.clone();
                for place in *places {
                    rest[*place] = Value::Null;
                }
                values(&read) == rest && mentions(code)
            }
            FileRefused(code, words) => {
                let mut problems = read["problems"].as_array().unwrap().iter();
                problems.any(|it| it["code"] == *code && it["severity"] == "error" && it["row"] != 0)
                    && mentions(words)
            }
        };
        if !is_right {
            failures.push(format!("{file}: {read}"));
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
}

#[test]
fn a_list_that_a_spreadsheet_made_a_number_of_is_refused() {
    let rig = Rig::on_sqlite();
    let read = preview(&rig, "commodities", "cfia-list-as-number.xlsx");
    assert_eq!(values(&read), [Value::Null]);
    crate::rig::assert_has(&read.to_string(), &["CELL010", "98102 or 98,102"]);
    assert_ne!(values(&preview(&rig, "commodities", "twin-cfia.csv")), [Value::Null]);
}

#[test]
fn a_name_in_two_columns_is_joined() {
    let rig = Rig::on_sqlite();
    rig.set(
        "routes.declarations.columns.recipient_name",
        "join = ['Recipient first name', 'Recipient last name']",
    );
    let mut read = values(&preview(&rig, "declarations", "first-last-name.csv"));
    for item in &mut read {
        // Royal Mail has columns for the halves too.
        item.as_object_mut().unwrap().retain(|name, _| !name.ends_with("st_name"));
    }
    assert_eq!(read, values(&preview(&rig, "declarations", "twin.csv")));
}

#[test]
fn no_case_is_left_out() {
    for entry in fs::read_dir(folder()).unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        let is_other = name.starts_with("twin")
            || ["README.md", "first-last-name.csv", "cfia-list-as-number.xlsx"].contains(&name.as_str());
        assert!(is_other || CASES.iter().any(|(file, ..)| *file == name), "{name}");
    }
}

#[test]
fn max_weight_can_be_raised_and_a_filtered_sheet_sends_nothing() {
    let rig = Rig::new();
    rig.set("routes.declarations", "max-weight = '2 tonnes'");
    rig.drop("declarations", "filtered.xlsx", fs::read(folder().join("filtered-rows.xlsx")).unwrap());
    rig.once(1);
    assert!(rig.ledger("royal-mail").is_empty());

    rig.drop("declarations", "heavy.csv", fs::read(folder().join("t11-grams-as-kg.csv")).unwrap());
    rig.once(0);
    assert_eq!(rig.processed("royal-mail").len(), 3);
}
