//! Columns that join, multiply, cut, translate and look up.

use std::sync::Arc;

use super::*;
use crate::mapping::{LookupFormat, LookupTable};

/// A file has `ID`, `TEXT`, and the fields `X`, `Y` and `Z`. Each case is those three cells and the outcome.
#[track_caller]
fn check_column(column: &str, cases: &[(&str, &str)]) {
    let settings = format!(
        "other-columns = 'ignore'\ndefaults = {{ currency = 'EUR' }}\n[columns]\nitem_id = 'ID'\ngoods = 'TEXT'\n{column}"
    );
    for (cells, expected) in cases {
        let found = outcome(&read(&settings, &format!("ID;TEXT;X;Y;Z\n$A;a;{cells}"))).join(" ");
        assert_eq!(found.replace("|EUR", ""), *expected, "{column}: {cells}");
    }
}

#[test]
fn join_and_first_pass_over_empty_values() {
    check_column(
        "city = { join = ['X', 'Y', 'Z'] }",
        &[("p;;q", "p q + a"), (";;", "a"), ("p;#REF!;", "CELL002@2")],
    );
    check_column(
        "city = { join = ['X', { first = ['Y', 'Z'] }], with = '/' }",
        &[("p;;r", "p/r + a"), ("p;q;r", "p/q + a")],
    );
}

#[test]
fn a_product_is_exact_or_refused() {
    check_column(
        "amount = { multiply = ['X', 'Y'] }",
        &[
            ("7,00;4;", "a|28"),
            ("0.1;3 pcs;", "a|0.3"),
            ("0.375;3;", "a|1.125"),
            ("€3,35;3;", "a|10.05"),
            ("£3.35;3;", "CELL004@2"),
            (";;", "a"),
            ("7;;", "MAP006@2"),
            ("-7;4;", "VAL006@2"),
            ("1,800;2;", "VAL007@2"),
            ("99999999;99999999;", "VAL006@2"),
        ],
    );
    check_column("amount = { multiply = ['X', 0.01] }", &[("1005;;", "a|10.05"), (";;", "a")]);
    check_column(
        "quantity = { multiply = ['X', { from = 'Y', values = { DZ = 12, EA = 1 } }] }",
        &[("2;dz;", "a|24"), ("0.5;EA;", "VAL006@2")],
    );
}

#[test]
fn a_product_settles_nothing_about_the_files_decimal_mark() {
    let columns = "amount = { multiply = ['X', 0.01] }\ngross_weight = 'Y'";
    check_column(columns, &[("1005;1.800;", "VAL007@2")]);
}

#[test]
fn a_weight_has_the_unit_that_is_nearest_to_it() {
    check_column("net_weight = { from = 'X', unit = 'g' }", &[("500;;", "a|0.5"), ("2 kg;;", "a|2")]);
    check_column(
        "net_weight = { from = 'X', unit-from = 'Y' }",
        &[
            ("500;G;", "a|0.5"),
            ("500;;", "MAP006@2"),
            ("500 g;;", "a|0.5"),
            ("500;BOX;", "VAL006@2"),
            (";;", "a"),
        ],
    );
    check_column(
        "net_weight = { first = [{ from = 'X', unit = 'g' }, 'Y'] }",
        &[("5;;", "a|0.005"), (";5;", "a|5")],
    );
    let file = "item_id,goods,Gewicht (g),quantity\n$A,a,310,4";
    check("columns.net_weight = { multiply = ['Gewicht (g)', 'quantity'] }", &[(file, &["a|4|1.24"])]);
    check("columns.net_weight = { multiply = ['Gewicht (g)', 0.001] }", &[(file, &["a|4|0.31"])]);
}

#[test]
fn a_factor_is_not_also_read_as_the_column_that_its_header_suggests() {
    let settings = "columns.net_weight = { multiply = ['Weight', 'quantity'] }";
    let reading = read(settings, "item_id,goods,Weight,quantity\n$A,a,0.5,4");
    assert_eq!(outcome(&reading), ["a|4|2"]);
    assert_eq!(reading.problems, []);
}

#[test]
fn a_code_is_cut_and_translated_or_refused() {
    check_column(
        r"hs_code = { from = 'X', extract = '^HS-(\d*)$' }",
        &[("HS-090210;;", "a|090210"), ("090210;;", "MAP005@2"), ("HS-;;", "a")],
    );
    check_column(
        "city = { from = 'X', values = { W = 'Wien', N = '' } }",
        &[("w;;", "Wien + a"), ("N;;", "a"), ("K;;", "MAP003@2"), (";;", "a")],
    );
    check_column(
        "city = { from = 'X', values = { W = 'Wien' }, keep-others = true }",
        &[("Köln;;", "Köln + a")],
    );
}

#[test]
fn a_date_is_read_by_its_format_and_a_lost_digit_is_noticed() {
    let date = "2026-12-03 + a";
    check_column(
        "posted = { from = 'X', format = '%y%m%d' }",
        &[("261203;;", date), ("2026-12-03;;", date), ("50103;;", "VAL008@2"), ("261303;;", "VAL008@2")],
    );
    check_column(
        "posted = { from = 'X', format = 'CYYMMDD' }",
        &[("1261203;;", date), ("0991231;;", "1999-12-31 + a"), ("261203;;", "VAL008@2")],
    );
    check_column(
        "posted = { from = 'X', format = '%d.%m.%Y %H:%M' }",
        &[("3.12.2026 10:30;;", date), ("03.12.26 10:30;;", "VAL008@2")],
    );
    check_column(
        "posted = { join = ['X', 'Y', 'Z'], with = '/', format = '%d/%m/%y' }",
        &[("3;12;26", date)],
    );
}

#[test]
fn a_named_field_that_the_file_lacks_refuses_it_unless_another_header_stands_in() {
    let reading = read("columns.hs_code = 'TARIK'", "item_id,goods,TARIC\n$A,a,090210");
    let error = reading.problems.iter().find(|problem| problem.is_error()).unwrap();
    assert!(error.text.contains("TARIK") && error.remedy.as_ref().unwrap().contains("TARIC"), "{error:?}");

    for setting in ["'TARIK'", "{ from = 'TARIK', extract = '(.*)' }"] {
        let reading = read(&format!("columns.hs_code = {setting}"), "item_id,goods,Tariff\n$A,a,090210");
        assert_eq!(outcome(&reading), ["a|090210"]);
        assert_eq!(reading.problems[0].code, "COL005");
    }
    // A unit price must not stand in for the product.
    let settings = "defaults.currency = 'EUR'\ncolumns.amount = { multiply = ['amount', 'QTTY'] }";
    assert_eq!(outcome(&read(settings, "item_id,goods,amount,quantity\n$A,a,7,4"))[0], "COL005@1");
}

fn with_articles(articles: &str, file: &str) -> Result<Reading<String>, String> {
    let mapping = mapping(
        "[columns]\nhs_code = { from = 'ART', lookup = 'articles.TARIC' }
        net_weight = { multiply = [{ from = 'ART', lookup = 'articles.Weight (kg)' }, 'quantity'] }",
    );
    let format = from_toml("key = 'ART'", LookupFormat::configure).0.unwrap();
    let table = LookupTable::read(&format, &mapping.lookups()[0], articles.as_bytes());
    let table = table.map_err(|faults| faults[0].text.clone())?;
    let context = Context { lookups: vec![Arc::new(table)], ..Context::default() };
    Ok(read_with(&mapping, &context, with_ids(file).as_bytes()))
}

#[test]
fn a_look_up_rejects_only_the_rows_that_it_cannot_answer() {
    let articles = "ART;NAME;TARIC;Weight (kg)\nA1;x;090210;0,5\nA1;y;090210;0,5\nA2;;691200;1\nA2;;691110;1\n\
        A3;;90210;1\nA4;;621420;\nA5;a;b;621420;1\nA6;;;1,250\n";
    for (article, expected) in [
        ("A1", "a|090210|2|1"),
        ("a1", "a|090210|2|1"),
        ("A2", "MAP004@2"),
        ("A3", "HS001@2"),
        ("A4", "MAP006@2"),
        ("A5", "MAP004@2"),
        ("A6", "a|2|2.5"),
        ("A7", "MAP004@2"),
    ] {
        let reading =
            with_articles(articles, &format!("item_id,goods,ART,quantity\n$A,a,{article},2")).unwrap();
        assert_eq!(outcome(&reading), [expected], "{article}");
    }
    let reading = with_articles(articles, "item_id,goods,ART,quantity\n$A,a,A3,2").unwrap();
    let error = first_error(&reading);
    assert_eq!(error.header.as_deref(), Some("ART"));
    assert_eq!(error.value.as_deref(), Some("A3"));
    assert!(
        error.text.starts_with(r#""A3" has "90210" in the look-up table articles, which has 5 digits"#),
        "{error:?}"
    );
}

#[test]
fn a_look_up_table_that_is_half_written_or_lacks_a_field_is_not_used() {
    for (articles, words) in [
        ("", "empty"),
        ("ART,TARIC,Weight (kg)\n", "half written"),
        ("ART,TARIC,Weight (kg)\nA1,090210,1\nA2,69", "half written"),
        ("ART,TARIK,Weight (kg)\nA1,090210,1\n", r#"no field "TARIC". Did you mean "TARIK"?"#),
    ] {
        let fault = with_articles(articles, "").unwrap_err();
        assert!(fault.contains(words), "{fault}");
    }
}
