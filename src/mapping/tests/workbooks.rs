//! Workbooks that other programs wrote, and ones made here, through the whole reader.

use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;

use super::{outcome, read_bytes, written_back};

const SAVED: [&str; 3] = ["libreoffice.xlsx", "libreoffice.xls", "libreoffice.ods"];

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn zip(parts: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in parts {
        archive.start_file(*name, SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// Rows end in `\n` and cells in `|`. A cell is `#number` or text, with any attributes after `@`.
fn ods(sheets: &[&str]) -> Vec<u8> {
    let cell = |cell: &str| {
        let (value, more) = cell.split_once('@').unwrap_or((cell, ""));
        match value.strip_prefix('#') {
            Some(number) => format!("<table-cell value-type='float' value='{number}' {more}/>"),
            None => {
                format!("<table-cell {more}><annotation><p>no</p></annotation><p>{value}</p></table-cell>")
            }
        }
    };
    let row = |row: &str| match row.strip_prefix('*') {
        Some(row) => format!("<table-row number-rows-repeated='1000000'>{}</table-row>", cell(row)),
        None => format!("<table-row>{}</table-row>", row.split('|').map(cell).collect::<String>()),
    };
    let tables = (1..).zip(sheets).map(|(number, rows)| {
        format!("<table name='S{number}'>{}</table>", rows.lines().map(row).collect::<String>())
    });
    let content = format!("<content>{}</content>", tables.collect::<String>());
    zip(&[
        ("mimetype", b"application/vnd.oasis.opendocument.spreadsheet"),
        ("content.xml", content.as_bytes()),
    ])
}

/// A fixture with one of its parts changed.
fn changed(name: &str, part: &str, change: impl Fn(String) -> String) -> Vec<u8> {
    let mut archive = zip::ZipArchive::new(Cursor::new(fixture(name))).unwrap();
    let parts = Vec::from_iter((0..archive.len()).map(|place| {
        let file = archive.by_index(place).unwrap();
        let name = file.name().unwrap().to_string();
        let text = std::io::read_to_string(file).unwrap();
        (name.clone(), if name == part { change(text) } else { text })
    }));
    zip(&Vec::from_iter(parts.iter().map(|(name, text)| (name.as_str(), text.as_bytes()))))
}

#[track_caller]
fn check(settings: &str, bytes: &[u8], expected: &[&str]) {
    assert_eq!(outcome(&read_bytes(settings, bytes)), expected);
}

#[test]
fn every_format_gives_the_same_values_whatever_the_settings() {
    let expected = [
        "Zürich|2026-04-03|1.125 + Tea & <b>|090210|2|0.6|40.5|EUR + Tin|620520|3|0.3|1800|EUR",
        "02110|2026-12-14 + Toy|950300|1",
        "VAL001@8 VAL008@8 CELL002@8 HS001@8 CELL007@8 VAL006@8 CELL004@8",
    ];
    for name in SAVED {
        for settings in ["", "decimal = ','\ndate-order = 'month-first'", "decimal = '.'\ndelimiter = '|'"] {
            let reading = read_bytes(settings, &fixture(name));
            assert_eq!(outcome(&reading), expected, "{name} {settings}");
            let notes: Vec<_> = reading.problems.iter().map(|problem| &*problem.code).collect();
            assert_eq!(notes, ["TAB006", "TAB010", "COL003"], "{name}");

            let rows = reading.records.iter().flat_map(|record| &record.rows);
            let again = outcome(&read_bytes(settings, &written_back(&reading.layout.unwrap(), rows)));
            assert_eq!(again, expected.map(|it| it.replace("@8", "@5")), "{name} {settings}");
        }
    }
}

#[test]
fn a_formula_without_its_result_is_never_taken_for_empty_or_zero() {
    for name in ["openpyxl.xlsx", "xlwt.xls"] {
        let reading = read_bytes("", &fixture(name));
        assert_eq!(outcome(&reading)[..2], ["CELL005@5 CELL005@5", "CELL005@7"], "{name}");
        assert_eq!(reading.records[1].rows[0].cells.get(10), Some("TRUE"));
        let first = &reading.records[0].rows[0].cells.to_vec();
        assert_eq!(
            first[2..9],
            ["2026-04-03", "1.1250", "Tea & <b>", "090210", "2", "600 g", "40.5 €"],
            "{name}"
        );
    }
    check("", &fixture("xlsxwriter.xlsx"), &["CELL005@2"]);
}

#[test]
fn a_number_cell_settles_nothing_about_a_text_cell() {
    let book = |other: &str| ods(&[&format!("item_id|goods|net_weight\n1|a|1,800\n2|b|#2.5\n3|c|{other}")]);
    check("", &book("3"), &["VAL007@2", "b|2.5", "c|3"]);
    check("", &book("3,5"), &["a|1.8", "b|2.5", "c|3.5"]);
    check("decimal = '.'", &book("3"), &["a|1800", "b|2.5", "c|3"]);
}

#[test]
fn rejected_rows_that_were_saved_as_a_workbook_lose_their_apostrophes() {
    check("", &ods(&["item_id|city|goods|hs_code\n1|'02110|'=Tea|'090210"]), &["02110 + =Tea|090210"]);
}

#[test]
fn a_merged_measure_is_given_only_to_one_whole_record() {
    let book = |rows: &str| {
        let rows = rows.replace('^', "@number-rows-spanned='2'").replace('>', "@number-columns-spanned='2'");
        ods(&[&format!("item_id|city|gross_weight|goods|quantity\n{rows}")])
    };
    check("", &book("1|Bern^||a\n2|||b"), &["Bern + a", "Bern + b"]);
    check("", &book("1^||#2^|a\n|||b"), &["2 + a + b"]);
    check("", &book("1||#2^|a\n2|||b"), &["2 + a", "CELL006@3"]);
    check("", &book("1^|||a|#2^\n|||b"), &["CELL006@3"]);
    check("", &book("1|Bern>||a"), &["CELL006@2"]);
}

#[test]
fn the_sheet_is_the_one_named_or_the_only_one_with_the_table() {
    let one = "item_id|goods\n1|a";
    let two = "item_id|goods\n2|b";
    check("", &ods(&["goods|hs_code\nx|0901", "item_id|goods", two]), &["b"]);
    check("", &ods(&[one, two]), &["TAB010@0"]);
    check("sheet = 's2'", &ods(&[one, two]), &["b"]);
    check("sheet = 'S3'", &ods(&[one, two]), &["TAB010@0"]);
    check("", &ods(&["Dear all"]), &["TAB004@0"]);
    check("", &ods(&[""]), &["TAB001@0"]);
    check("column-order = ['item_id', 'goods']", &ods(&["#1|a"]), &["a"]);
    for name in SAVED {
        check("sheet = 'Old'", &fixture(name), &["Hidden"]);
    }
}

#[test]
fn a_workbook_that_is_locked_or_cut_short_says_so() {
    check("", &fixture("password.xlsx"), &["TAB008@0"]);
    let mut xls = fixture("xlwt.xls");
    let interface_record = memchr::memmem::find(&xls, b"\xE1\0\x02\0").unwrap();
    xls[interface_record] = 0x2F;
    check("", &xls, &["TAB008@0"]);
    let ods = ("mimetype", &b"application/vnd.oasis.opendocument.spreadsheet"[..]);
    check("", &zip(&[ods, ("META-INF/manifest.xml", b"<manifest:encryption-data/>")]), &["TAB008@0"]);
    for name in SAVED {
        let bytes = fixture(name);
        check("", &bytes[..bytes.len() / 2], &["TAB009@0"]);
    }
}

#[test]
fn a_workbook_that_expands_past_a_limit_is_refused() {
    let sheet =
        |change: &dyn Fn(String) -> String| changed("xlsxwriter.xlsx", "xl/worksheets/sheet1.xml", change);
    let far =
        |cell: &str| sheet(&|xml| xml.replace("</sheetData>", &format!("<row>{cell}</row></sheetData>")));
    check("", &far("<c r='XFD1048576'><v>1</v></c>"), &["TAB005@1048576"]);
    check("", &far("<c r='XFD1048576' s='0'/>"), &["CELL005@2"]);
    check("", &sheet(&|xml| xml + &" ".repeat(17 << 20)), &["TAB005@0"]);
    check("", &ods(&["item_id|goods\n*a@number-columns-repeated='900'"]), &["TAB005@0"]);
    check("", &ods(&["item_id|goods\n1|a\n*@number-columns-repeated='16384'"]), &["a"]);
    check("", &ods(&["item_id|goods\n1|<s c='4000000000'/>a<s c='4000000000'/>"]), &["TAB005@2"]);
}
