//! Tables of every kind, through the whole reader.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::formats::file_kind::tests::{PDF, PNG, zip_of};
use crate::formats::table::cleaning::clean;
use crate::formats::table::grid::{Grid, MAX_CELL, MAX_COLUMNS, MAX_ROWS};
use crate::formats::table::spreadsheet_escape::guard;
use crate::model::number::Mark;
use crate::model::problem::Severity;
use crate::model::record::Key;

#[test]
fn however_a_file_is_saved_it_gives_the_same_records() {
    let clean = format!("item_id,city,goods,hs_code,net_weight\n{A},Zürich,\"Tea, green\",090210,0.5\n");
    let utf16: Vec<u8> = format!("\u{FEFF}{clean}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let spellings = [
        clean.clone(),
        format!("\u{FEFF}{clean}"),
        clean.replace('\n', "\r\n") + "\x1A",
        clean.replace('\n', "\r"),
        clean.trim_end().to_owned(),
        clean.replace('\n', ",,\n") + ",,,,,,\n \n",
        clean.replace("0.5\n", "0.5,\n"),
        clean.replace('ü', "u\u{308}").replace(", g", ",\u{A0}g"),
        format!("```\n{clean}```\n"),
        clean.replacen('\n', "\n-------,----,-----,-------,---\n", 1) + "\n(1 rows affected)\n",
        format!("Export of 14 December\n\nGoods,all\n{clean}"),
        format!("sep=;\r\nitem_id;city;goods;hs_code;net_weight\r\n{A};Zürich;Tea, green;0902.10;0,5"),
        format!("Item ID\tTown\tGOODS\tTariff\tNet weight (g)\n{A}\tZürich\tTea, green\t=\"090210\"\t500"),
        format!("netWeight|H.S. Code|goods|city|item-id|notes\n500 g|'090210|Tea, green|Zürich|{A}|x"),
        format!(
            "item_id, city, goods, hs_code, net_weight_kg\n {A} , Zürich , \"Tea, green\" , ０９０２１０, .5"
        ),
    ];
    let legacy = encoding_rs::WINDOWS_1252.encode(&clean).0.into_owned();
    for bytes in spellings.map(String::into_bytes).into_iter().chain([utf16, legacy]) {
        let text = String::from_utf8_lossy(&bytes);
        assert_eq!(outcome(&read_bytes("", &bytes)), ["Zürich + Tea, green|090210|0.5"], "{text}");
    }
}

#[test]
fn a_single_column_is_split_from_the_empty_ones_beside_it() {
    for text in ["goods;;\nTea, green;;", "| goods |\n|---|\n| Tea, green |", "goods\nTea, green"] {
        assert_eq!(outcome(&read("", text)), ["COL001@1", "Tea, green"], "{text}");
    }
}

#[test]
fn rows_are_numbered_as_a_spreadsheet_shows_them() {
    let reading = read("", "sep=,\nTitle\nitem_id,goods\n$A,\"two\r\nlines\"\n\n$B,b\nitem_id,goods\n$A,c");
    let rows: Vec<Vec<u32>> =
        reading.records.iter().map(|record| record.rows.iter().map(|row| row.number).collect()).collect();
    assert_eq!(rows, [vec![3, 7], vec![5]]);
    assert_eq!(outcome(&reading), ["two\nlines + c", "b"]);
}

#[test]
fn a_file_that_is_no_table_says_what_it_is() {
    for (bytes, code, words) in [
        (&b""[..], "TAB001", "is empty"),
        (b"item_id,goods\n", "TAB001", "no rows"),
        (PDF, "TAB002", "a PDF document"),
        (PNG, "TAB002", "a PNG image"),
        (b"<rows><goods/></rows>", "TAB002", "XML"),
        (b"[{\n\"goods\"\n:1}]", "TAB002", "JSON"),
        (&zip_of("xl/workbook.xml"), "TAB009", "workbook"),
        (&zip_of("xl/workbook.bin"), "TAB002", "xlsb"),
        (&zip_of("a.csv"), "TAB002", "zip"),
        (b"\x01\x02\x03\xFF\x04", "TAB002", "binary"),
        (b"item_id,goods\n1,\xCC\xEE\xF1\xEA\xE2\xE0", "TAB003", "Line 2"),
        (&[&b"item_id,goods\n1,a\n".repeat(20)[..], &[0; 200]].concat(), "TAB007", "zero bytes"),
        (b"Dear all,\nsee below", "TAB004", "\"Dear all,\""),
    ] {
        let reading = read_bytes("", bytes);
        assert_eq!((reading.records.len(), reading.problems.len()), (0, 1), "{words}");
        assert_eq!(reading.problems[0].code, code, "{words}");
        assert!(reading.problems[0].text.contains(words), "{}", reading.problems[0].text);
    }
}

#[test]
fn headers_mean_one_column_or_are_refused() {
    check(
        "",
        &[
            ("item_id,hs_code\n$A,90121\n$B,090121", &["COL001@1", "HS001@2", "090121"]),
            ("item_id,goods,HS Code,Tariff\n$A,a,0901,0902", &["COL002@1", "a|0901"]),
            ("item_id,goods,goods\n$A,a,b", &["COL002@1", "a"]),
            ("item_id,goods,Weight (g)\n$A,a,5", &["COL004@1", "a"]),
            ("item_id,goods,Weight (g),gross_weight\n$A,a,5,1", &["1 + a|0.005"]),
            ("item_id,goods,Net weight in lbs\n$A,a,1", &["a|0.45359237"]),
            ("item_id,goods,Net weight（g）\n$A,a,5", &["a|0.005"]),
            ("item_id,goods,Net weight (stone)\n$A,a,1", &["COL004@1", "a|1"]),
            ("item_id,goods (French),goods,posted (UTC)\n$A,b,a,20261214", &["2026-12-14 + a"]),
            ("$B,b,0902\nitem_id,goods,hs_code\n$A,a,0901", &["TAB006@1", "a|0901"]),
        ],
    );
    let settings = "columns = { goods = 'Ware', net_weight = 'Gewicht (g)' }";
    check(
        settings,
        &[
            ("item_id,WARE,goods,Gewicht (g)\n$A,a,b,5", &["a|0.005"]),
            ("item_id,goods,net_weight\n$A,a,5", &["a|5"]),
            ("item_id,goods\n$A,a", &["COL005@1", "a"]),
        ],
    );
}

#[test]
fn a_problem_names_its_cell_and_a_near_column() {
    let reading = read("", "item_id,goods,Tariff,quantiy\n$A,a, 10129,1");
    assert_eq!(reading.problems[0].severity, Severity::Warning);
    assert!(reading.problems[0].remedy.as_ref().unwrap().contains("If you mean quantity"));
    let Problem { row, column, header, value, text, .. } = &reading.records[0].problems[0];
    assert_eq!((*row, column.as_deref()), (Some(2), Some("hs_code")));
    assert_eq!((header.as_deref(), value.as_deref()), (Some("Tariff"), Some(" 10129")));
    assert!(text.starts_with("\"10129\" has 5 digits"));
    assert_eq!(read("", "item_id,,goods\n$A,x,a").problems[0].code, "COL003");
}

#[test]
fn the_file_or_a_setting_settles_what_is_ambiguous() {
    let weights = |other: &str| format!("item_id;goods;net_weight\n$A;a;1,800\n$B;b;{other}");
    check("", &[(&weights("2"), &["VAL007@2", "b|2"]), (&weights("2,5"), &["a|1.8", "b|2.5"])]);
    check(
        "",
        &[
            (&weights("2.5"), &["a|1800", "b|2.5"]),
            (&weights("2.5\n$B;b;2,5"), &["VAL007@2", "b|2.5 + b|2.5"]),
        ],
    );
    check("decimal = ','", &[(&weights("2"), &["a|1.8", "b|2"]), (&weights("2.5"), &["VAL007@2", "b|2.5"])]);
    let grams = "item_id;goods;net_weight\n$A;a;1,450 g\n$B;b;1.450 g";
    check("decimal = ','", &[(grams, &["VAL007@2", "b|1.45"])]);

    for (settings, date, other, expected) in [
        ("", "03/04/2026", "2026-12-14", "VAL009@2"),
        ("", "03/04/2026", "14/12/2026", "2026-04-03 + a"),
        ("", "03/04/2026", "12/14/2026", "2026-03-04 + a"),
        ("", "03.04.2026", "2026-12-14", "2026-04-03 + a"),
        ("", "03.04.2026", "12.14.2026", "VAL009@2"),
        ("date-order = 'month-first'", "03/04/2026", "2026-12-14", "2026-03-04 + a"),
        ("date-order = 'month-first'", "03/04/2026", "14/12/2026", "VAL009@2"),
    ] {
        check(
            settings,
            &[(&format!("item_id,goods,posted\n$A,a,{date}\n$B,b,{other}"), &[expected, "2026-12-14 + b"])],
        );
    }
}

#[test]
fn cells_are_repaired_or_refused() {
    for (cells, expected) in [
        ("a,2.0,£40.50,gbp", "a|2|40.5|GBP"),
        ("a\x07b,2 pcs,0,NULL", "ab|2|0"),
        ("\x1B[1;32ma\x1B[0m,,,", "a"),
        ("#5 bolt,,,", "#5 bolt"),
        ("12\" pipe,,,", "12\" pipe"),
        ("a,,$40.50,GBP", "CELL004@2"),
        ("a,,about 40,GBP", "CELL004@2"),
        ("a,,40,", "CELL001@2"),
        (",1,,", "CELL001@2"),
        ("#REF!,#N/A,####,#DIV/0!", "CELL002@2 CELL002@2 CELL002@2 CELL002@2"),
        ("a,1.5,,", "VAL006@2"),
        ("a,0,,", "VAL006@2"),
        ("a,2 dozen,,", "VAL006@2"),
    ] {
        check("", &[(&format!("item_id,goods,quantity,amount,currency\n$A,{cells}"), &[expected])]);
    }
    check("", &[("item_id,goods,Amount (€),currency\n$A,a,5,GBP\n$B,b,5,EUR", &["CELL004@2", "b|5|EUR"])]);
    assert_eq!(read("", "item_id,goods\n$A,a\0\n").records[0].problems[0].code, "CELL003");
}

#[test]
fn later_rows_take_the_records_values_before_any_default() {
    check(
        "defaults = { city = 'Leeds', quantity = 1, gross_weight = 1.125 }",
        &[
            ("item_id,city,goods\n$A,Bern,a\n$B,,b\n$A,,c", &["Bern|1.125 + a|1 + c|1", "Leeds|1.125 + b|1"]),
            ("item_id,gross_weight,goods\n$A,0.5,a\n$A,500 g,b", &["Leeds|0.5 + a|1 + b|1"]),
            ("item_id,city,goods\n$A,St Ives,a\n$A,ST  ＩＶＥＳ,b", &["St Ives|1.125 + a|1 + b|1"]),
            ("item_id,city,goods\n$A,Bern,a\n$A,Basel,b", &["ROW003@3"]),
            ("item_id,goods,quantity\n$A,a,x", &["VAL006@2"]),
        ],
    );
}

#[test]
fn a_stray_row_rejects_the_neighbours_that_it_could_belong_to() {
    for (stray, expected) in [
        (",Bern,x", ["ROW004@2", "CELL001@3", "Oslo + b"]),
        (",Oslo,x", ["Bern + a", "CELL001@3", "ROW004@4"]),
        (",,x", ["ROW004@2", "CELL001@3", "Oslo + b"]),
        ("ditto,,x", ["ROW004@2", "VAL002@3", "Oslo + b"]),
        ("RR473124828GB,Bern,x", ["ROW004@2", "VAL003@3", "Oslo + b"]),
        ("RB123456786GB,,x", ["ROW004@2", "VAL003@3", "ROW004@4"]),
        ("RR47312829GB,Bern,x", ["ROW004@2", "ROW004@3", "Oslo + b"]),
        ("RR473124828GB,Rome,x", ["Bern + a", "VAL003@3", "Oslo + b"]),
        ("EE230500015AU,Bern,x", ["Bern + a", "VAL003@3", "Oslo + b"]),
        ("ORDER-7,Bern,x", ["Bern + a", "Bern + x", "Oslo + b"]),
        ("$C,Rome", ["Bern + a", "ROW001@3", "Oslo + b"]),
        ("RR4731", ["ROW004@2", "ROW001@3", "ROW004@4"]),
    ] {
        check("", &[(&format!("item_id,city,goods\n$A,Bern,a\n{stray}\n$B,Oslo,b"), &expected)]);
    }
    let apart = "item_id,city,goods\n$A,Bern,a\n$B,Oslo,b\nRR473124828GB,Bern,x";
    check("", &[(apart, &["ROW004@2", "Oslo + b", "VAL003@4"])]);

    let reading = read("", "item_id,goods\n,a\n rr1? ,b\n$A,c");
    let keys: Vec<_> = reading.records.into_iter().map(|record| record.key).collect();
    assert_eq!(keys, [Key::Place, Key::Given("rr1?".to_owned()), Key::Given(A.to_owned())]);
}

#[test]
fn a_broken_row_is_never_merged_dropped_or_shifted() {
    for (rows, expected) in [
        ("$A,a,Bern,\n$A,b", &["ROW001@3"][..]),
        ("$A,Tea, green,Bern,\n$B,b,Oslo,", &["ROW001@2", "Oslo + b"]),
        ("$A,Tea, green,Bern,0901", &["ROW001@2"]),
        ("$A,\"a,Bern,\n$B,b,Oslo,", &["ROW002@2", "Oslo + b"]),
        ("$A,\"a,Bern,\n$B,\"b\",Oslo,", &["ROW002@2", "Oslo + b"]),
        ("$A,\"a\" b,Bern,", &["ROW002@2"]),
        ("$A,\"a,Bern,\n$B,b 12\",Oslo,", &["ROW002@2", &format!("Oslo + a,Bern,\n{B},b 12")]),
    ] {
        check("", &[(&format!("item_id,goods,city,hs_code\n{rows}"), expected)]);
    }
}

#[test]
fn input_past_a_limit_is_refused() {
    let long = |length| format!("item_id,goods\n$A,{}", "é".repeat(length));
    assert!(read("", &long(MAX_CELL)).records[0].content.is_some());
    check("", &[(&long(MAX_CELL + 1), &["TAB005@2"])]);
    check("", &[(&format!("item_id,goods\n$A,a{}", ",".repeat(MAX_COLUMNS)), &["TAB005@2"])]);
    check("", &[(&format!("item_id,goods\n$A,a\n{}", "\n".repeat(MAX_ROWS)), &["TAB005@0"])]);
}

#[test]
fn settings_choose_the_encoding_and_delimiter() {
    let bytes = encoding_rs::WINDOWS_1250.encode("item_id~goods\n1~Łódź").0;
    assert_eq!(outcome(&read_bytes("encoding = 'windows-1250'\ndelimiter = '~'", &bytes)), ["Łódź"]);
}

#[test]
fn every_faulty_setting_is_named() {
    let settings = "encoding = 'klingon'\ndelimiter = 'ab'\ndecimal = ';'\ndate-order = 'dmy'\n\
         columns = { hscode = 'Y' }\n\
         defaults = { item_id = '1', hs_code = 90121, currency = 'UKP', goods = true, colour = 'red' }";
    let faults = from_toml(settings, |route| drop(Mapping::configure(target(), route))).1;
    assert_eq!(
        faults.iter().map(|fault| fault.path.join(".")).collect::<Vec<_>>().join(" "),
        "encoding delimiter decimal date-order columns.hscode \
         defaults.item_id defaults.goods defaults.hs_code defaults.currency defaults.colour"
    );
}

#[test]
fn a_grid_can_fix_its_own_decimal_mark() {
    let row = |number, cells: [&str; 3]| Row { number, cells: cells.iter().collect() };
    let grid = Grid::new(row(1, ["item_id", "goods", "gross_weight"]), vec![row(2, [A, "a", "1.800"])]);
    let table = from_toml("decimal = ','", |route| Mapping::configure(target(), route)).0;
    let reading =
        table.read_grid(Grid { decimal: Some(Mark::Point), ..grid }, &Context::default(), |record| {
            record.fields.to_map().remove("gross_weight")
        });
    assert_eq!(outcome(&reading), ["1.8"]);
}

#[test]
fn what_a_spreadsheet_would_alter_is_written_back_as_text() {
    let check = |holds, kind, protected: &[&str], left: &[&str]| {
        for cell in protected {
            assert_eq!(protect(cell, holds), format!("'{cell}"));
            assert_eq!(clean(kind, &protect(cell, holds)), *cell);
        }
        left.iter().for_each(|cell| assert_eq!(protect(cell, holds), *cell));
    };
    let altered = ["02110", "12345123456785", "6205.20", "1E5", "1-2", "3/4", "MAR-01", "2026-12-14"];
    check(
        Holds::Text,
        Kind::Text,
        &altered,
        &["8001", "0", A, "0113 496 0000", "02110-1234", "'90s", "5 May Road"],
    );
    check(Holds::Number, Kind::Weight, &["1.800", "1,1250"], &["40.50", "0.125", "1800"]);
    let altered = ["2026-04-03", "03/04/2026", "14 Dec 2026", "2026-12-14 10:30:15"];
    check(Holds::Date, Kind::Date, &altered, &["2026-12-14", "14/12/2026", "20260403", "soon"]);
}

#[test]
fn a_spreadsheets_delimiter_is_read_whatever_the_route_names() {
    check("delimiter = '~'", &[("item_id;goods\n$A;a~b", &["a~b"])]);
    for (text, delimiter) in [("item_id|goods\n$A|a", ','), ("item_id\tgoods\tnet_weight\n$A\ta\t0,5", ';')] {
        assert_eq!(read("", text).layout.unwrap().delimiter, delimiter);
    }
}

#[test]
fn the_guard_stops_formulas_and_nothing_else() {
    for (cell, guarded) in
        [("=1+1", "'=1+1"), ("+44 113", "'+44 113"), (" @a", "' @a"), ("'-", "''-"), ("'t Hof", "'t Hof")]
    {
        assert_eq!(guard(cell), guarded);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_record_written_back_alone_means_the_same_or_is_refused(
        rows in prop::collection::vec((
            "[-+=@'\" ,;a]{0,5}x",
            prop::sample::select(&["1,800", "1.800", "2,5", "2.5", "3"][..]),
            prop::sample::select(&["03/04/2026", "03.04.2026", "14/12/2026", "12/14/2026", "12.14.2026"][..]),
        ), 3),
        delimiter in prop::sample::select(&[',', ';', '\t'][..]),
    ) {
        let holds = vec![Holds::Text, Holds::Text, Holds::Number, Holds::Date];
        let layout = Layout { header: ["item_id", "goods", "net_weight", "posted"].map(str::to_owned).into(), delimiter, holds, skipped: Vec::new(), lines_file: None };
        let rows: Vec<_> = [A, B, C].iter().zip(&rows).map(|(id, (goods, weight, date))| {
            Row { number: 0, cells: [id, goods.as_str(), weight, date].iter().collect() }
        }).collect();
        let reading = read_bytes("", &written_back(&layout, &rows));
        prop_assert_eq!(reading.records.len(), 3);
        for (record, row) in reading.records.iter().zip(&rows) {
            prop_assert_eq!(&record.rows[0].cells.to_vec()[..2], &row.cells.to_vec()[..2]);
            let again = read_bytes("", &written_back(&layout, &record.rows)).records.remove(0).content;
            prop_assert!(record.content.is_none() || again.is_none() || again == record.content);
        }
    }

    #[test]
    fn any_text_gives_records_that_have_content_or_an_error(body in "([,\"\n\r .:'=#é€-]|[0-9]{1,5}|RR473124829GB|E\\+|g){0,60}") {
        let reading = read("", &format!("item_id,goods,posted,hs_code,amount,net_weight\n{body}"));
        for record in reading.records {
            prop_assert_eq!(record.content.is_none(), record.problems.iter().any(Problem::is_error));
            prop_assert!(!record.rows.is_empty());
        }
    }
}
