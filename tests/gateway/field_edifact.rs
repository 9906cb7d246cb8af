//! EDIFACT as ERPs write it: the files of `tests/cases/edifact`, and others of their kinds.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::rig::{Rig, assert_has};

fn case(name: &str) -> Vec<u8> {
    fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases/edifact").join(name)).unwrap()
}

/// A case with one piece of its text changed.
fn changed(name: &str, from: &str, to: &[u8]) -> Vec<u8> {
    let file = case(name);
    let at = file.windows(from.len()).position(|window| window == from.as_bytes()).unwrap();
    [&file[..at], to, &file[at + from.len()..]].concat()
}

fn rig() -> Rig {
    let rig = Rig::on_sqlite();
    fs::write(rig.path("config.toml"), case("config.toml")).unwrap();
    rig
}

#[derive(Debug)]
struct Preview {
    /// The content of each record as JSON, or `null` for one that is rejected.
    values: Vec<String>,
    /// Each as its severity, code, text and remedy.
    problems: Vec<String>,
}

fn preview(rig: &Rig, route: &str, file: &[u8]) -> Preview {
    fs::write(rig.path("case.edi"), file).unwrap();
    let output = rig.run(&["preview", "--route", route, "case.edi"]);
    let printed: Value = serde_json::from_str(&output.stdout).expect(&output.stderr);
    let list = |name: &str| printed[name].as_array().unwrap().iter();
    let spell = |it: &Value| {
        ["severity", "code", "text", "remedy"].map(|key| it[key].as_str().unwrap_or("")).join(" ")
    };
    Preview {
        values: list("records").map(|record| record["values"].to_string()).collect(),
        problems: list("problems").map(spell).collect(),
    }
}

impl Preview {
    /// Asserts that there is one record, with these parts in its content and these warnings.
    #[track_caller]
    fn files(&self, parts: &[&str], warnings: &[&str]) -> &str {
        assert_eq!(self.values.len(), 1, "{self:?}");
        assert_ne!(self.values[0], "null", "{self:?}");
        assert_has(&self.values[0], parts);
        let ours =
            self.problems.iter().filter_map(|it| it.split(' ').nth(1)).filter(|code| code.starts_with("EDI"));
        assert_eq!(ours.collect::<Vec<_>>(), warnings, "{self:?}");
        &self.values[0]
    }

    #[track_caller]
    fn is_refused(&self, code: &str, words: &str) {
        assert!(self.values.iter().all(|values| values == "null"), "{self:?}");
        let is_it =
            |problem: &String| problem.starts_with(&format!("error {code} ")) && problem.contains(words);
        assert!(self.problems.iter().any(is_it), "{self:?}");
    }
}

#[test]
fn only_a_number_that_is_marked_as_one_is_an_hs_code() {
    let rig = rig();
    for name in ["i-pia-article.edi", "i-pia-two.edi"] {
        for route in ["invoic-cfia", "invoic", "invoic-default"] {
            preview(&rig, route, &case(name)).files(&[r#""hs_code":"620520""#], &[]);
        }
    }
    let article = preview(&rig, "invoic-cfia", &case("i-pia-article-only.edi"));
    assert_eq!(article.values, ["null"]);
    assert_has(
        &article.problems.concat(),
        &["warning EDI029 \"84713055\" is marked \"SA\"", "There is no hs_code"],
    );
    let optional = preview(&rig, "invoic", &case("i-pia-article-only.edi"));
    assert!(!optional.files(&[], &["EDI029"]).contains("84713055"));
    preview(&rig, "cusdec-cfia", &case("c-procedure-first-6.edi")).files(&[r#""hs_code":"620520"#], &[]);

    // An article number is what a table of codes wants.
    rig.set(
        "routes.invoic-cfia.edifact.columns",
        "hs_code = { from = 'PIA+1 2', values = { 84713055 = '950300' } }",
    );
    preview(&rig, "invoic-cfia", &case("i-pia-article-only.edi")).files(&[r#""hs_code":"950300""#], &[]);
}

#[test]
fn what_is_not_a_declaration_is_refused_by_name() {
    let rig = rig();
    preview(&rig, "cusdec", &case("c-function-17.edi")).is_refused("EDI024", "a cancellation");
    preview(&rig, "cusdec", &case("c-function-50.edi")).is_refused("EDI024", "a withdrawal");
    preview(&rig, "invoic", &case("i-credit-note.edi")).is_refused("EDI026", "a credit note");

    let both = preview(&rig, "cusdec", &case("c-original-then-addition.edi"));
    assert_has(&both.values[0], &["Cotton shirts", "Toy car"]);
    assert_eq!(both.values[1..], ["null"]);
    assert_has(&both.problems.concat(), &["error EDI024 This message is an addition"]);
}

#[test]
fn a_number_is_read_with_its_mark_and_its_unit() {
    let rig = rig();
    preview(&rig, "cusdec", &case("c-una-comma-thousands-point.edi"))
        .is_refused("EDI027", "could be 1.8 or 1800");
    preview(&rig, "cusdec", &case("c-grams-3dec.edi")).files(&[r#""net_weight":"0.25""#], &[]);
    preview(&rig, "cusdec", &changed("c-grams-3dec.edi", "250.000", b"250.500"))
        .files(&[r#""net_weight":"0.2505""#], &[]);
    let dozens = preview(&rig, "invoic", &case("i-qty-dozen.edi"));
    let pieces = preview(&rig, "invoic", &changed("i-qty-dozen.edi", "2:DZN", b"24:PCE"));
    assert_eq!(dozens.files(&["24"], &[]), pieces.files(&[], &[]));
    preview(&rig, "invoic", &changed("i-qty-dozen.edi", "DZN", b"KGM"))
        .is_refused("EDI023", "no count of pieces");
}

#[test]
fn sub_lines_do_not_double_the_value() {
    let preview = preview(&rig(), "invoic", &case("i-sublines.edi"));
    assert_eq!(preview.files(&["40.5"], &["EDI030"]).matches("Cotton shirts").count(), 1);
}

#[test]
fn a_text_is_read_whole_or_not_at_all() {
    let rig = rig();
    preview(&rig, "cusdec", &case("c-unescaped-plus-ftx.edi")).is_refused("EDI028", "\"leather belts\"");
    preview(&rig, "cusdec", &case("c-nad-name-plus-unstructured.edi"))
        .files(&["Sample Traders"], &["EDI029"]);
    preview(&rig, "invoic", &case("i-imd-two.edi"))
        .files(&["\"Cotton shirts for men with long sleeves and button-down collars, light blue\""], &[]);

    // The same bytes could be two words, which an earlier release has filed with their blank.
    let split = case("i-imd-split.edi");
    preview(&rig, "invoic", &split).files(&["long sle eves"], &["EDI031"]);
    preview(&rig, "invoic-default", &split).files(&["long sleeves"], &[]);
    for (setting, text) in [(true, "long sleeves"), (false, "long sle eves")] {
        rig.set("routes.invoic.edifact", &format!("split-words = {setting}"));
        preview(&rig, "invoic", &split).files(&[text], &[]);
    }
}

#[test]
fn a_date_is_read_in_the_format_that_dtm_names() {
    let rig = rig();
    for (dtm, date) in [
        ("202612141030:203", "2026-12-14T10:30:00\""),
        ("261214:101", "2026-12-14\""),
        ("20261214103015:204", "2026-12-14T10:30:15\""),
        ("202612141030?+01:303", "2026-12-14T10:30:00+01:00\""),
    ] {
        preview(&rig, "invoic", &changed("i-dtm-203.edi", "202612141030:203", dtm.as_bytes()))
            .files(&[date], &[]);
    }
    preview(&rig, "invoic", &changed("i-dtm-203.edi", "20261214", b"20261314")).is_refused("VAL008", "");
}

#[test]
fn a_partys_telephone_is_not_its_fax() {
    let rig = rig();
    let file = case("i-com-2.edi");
    // A route that spells out its columns gains none, so its earlier filings are still duplicates.
    assert!(!preview(&rig, "invoic", &file).files(&[], &[]).contains("41655501"));
    for path in ["header CTA+IC/COM 1.1", "header NAD+CN/COM 1.1", "header COM+*:TE 1.1", "header COM 1.1"] {
        rig.set("routes.invoic.edifact.columns", &format!("recipient_phone = '{path}'"));
        assert!(!preview(&rig, "invoic", &file).files(&["4165550100"], &[]).contains("4165550199"));
    }
}

#[test]
fn an_invoice_needs_no_paths() {
    let parts = [
        "RR473124829GB",
        "Example Ltd",
        "1 Mill Lane",
        "Sample Traders",
        "M5J 2N8",
        "4165550100",
        "4165550199",
        "Cotton shirts",
        "620520",
        "\"PT\"",
        "40.5",
        "GBP",
        "0.4",
    ];
    preview(&rig(), "invoic-default", &case("i-com-2.edi")).files(&parts, &[]);
}

#[test]
fn another_code_page_is_read_if_the_route_names_it_and_else_refused() {
    let rig = rig();
    preview(&rig, "cusdec", &case("c-cp850.edi")).is_refused("EDI010", "`encoding`");
    preview(&rig, "cusdec", &case("c-ebcdic.edi")).is_refused("EDI001", "EBCDIC");

    rig.set("routes.cusdec", "encoding = 'cp850'");
    preview(&rig, "cusdec", &case("c-cp850.edi")).files(&["Krämer Söhne"], &[]);
    // The setting may be for the route's tables, while its EDIFACT is in the set that UNB names.
    let named = |name: &[u8]| changed("c-grams-3dec.edi", "Sample Traders", name);
    preview(&rig, "cusdec", &named(b"M\xDCLLER Caf\xE9")).files(&["MÜLLER Café"], &[]);
    preview(&rig, "cusdec", &named(b"Kr\xE4mer")).files(&["Krämer"], &["EDI015"]);

    rig.set("routes.cusdec", "encoding = 'windows-1251'");
    preview(&rig, "cusdec", &named(b"\xCC\xEE\xF1\xEA\xE2\xE0")).files(&["Москва"], &[]);
    rig.set("routes.cusdec", "encoding = 'cp500'");
    preview(&rig, "cusdec", &case("c-ebcdic.edi")).files(&["Sample Traders", "Cotton shirts"], &[]);
}

#[test]
fn the_case_that_is_flagged_as_a_test_is_refused_on_a_live_service() {
    let rig = rig();
    preview(&rig, "cusdec", &case("c-test-flag.edi")).files(&[], &[]);
    rig.set("services.rm", "environment = 'live'");
    let live = preview(&rig, "cusdec", &case("c-test-flag.edi"));
    assert_eq!(live.values, ["null"], "{live:?}");
    assert_has(&live.problems.concat(), &["EDI025", "test"]);
}
