//! What exports do that has one meaning, and what only looks like it.

use super::*;

fn codes(reading: &Reading<String>) -> Vec<&str> {
    let of_records = reading.records.iter().flat_map(|record| &record.problems);
    reading.problems.iter().chain(of_records).map(|problem| &*problem.code).collect()
}

#[test]
fn a_weight_takes_its_unit_from_wherever_the_file_gives_it() {
    check(
        "",
        &[
            ("item_id,goods,net_weight\n,,[g]\n$A,Mug,310", &["Mug|0.31"]),
            ("item_id,goods,net_weight\nSendung,Ware,Gewicht in g\n$A,Mug,310", &["Mug|0.31"]),
            (",,Weight (g),\nitem_id,goods,gross_weight,net_weight\n$A,Mug,400,310", &["0.4 + Mug|0.31"]),
            ("item_id,goods,net_weight,Unit\n$A,Mug,310,GRM\n$A,Tea,1,LBR", &["Mug|0.31 + Tea|0.45359237"]),
            ("item_id,goods,WTUNIT,net_weight\n$A,Mug,g,310\n$A,Tea,,125", &["Mug|0.31 + Tea|0.125"]),
            (
                "item_id,goods,gross_weight,net_weight,Net weight unit,Gross weight unit\n$A,Mug,1,310,g,kg",
                &["1 + Mug|0.31"],
            ),
            // The unit of a quantity is not that of a weight.
            ("item_id,goods,net_weight,quantity,UOM\n$A,Tea,0.5,500,G", &["Tea|500|0.5"]),
            ("item_id,goods,net_weight (kg),Unit\n$A,Mug,310,g", &["CELL010@2"]),
            ("item_id,goods,net_weight,Unit\n$A,Mug,310,g\n$A,Tea,1,kg\n$A,Hat,2,", &["CELL010@4"]),
        ],
    );
}

#[test]
fn a_prices_comma_never_makes_a_weight_a_thousand_times_larger() {
    let header = "item_id;goods;net_weight;amount;currency\n";
    check(
        "",
        &[
            (&format!("{header}$A;Mug;1.100;40,50;EUR"), &["VAL007@2"]),
            (
                &format!("{header}$A;Mug;1.100;40,50;EUR\n$A;Tea;0.5;1;EUR"),
                &["Mug|1.1|40.5|EUR + Tea|0.5|1|EUR"],
            ),
            (&format!("{header}$A;Mug;1,100;40,50;EUR"), &["Mug|1.1|40.5|EUR"]),
            (&format!("{header}$A;Mug;1.100 g;40,50;EUR"), &["Mug|1.1|40.5|EUR"]),
        ],
    );
}

#[test]
fn totals_trailers_and_page_titles_are_passed_over_and_goods_are_not() {
    let table = "item_id,goods,quantity,amount,currency\n$A,Mug,1,7,EUR\n$A,Tea,2,3,EUR\n";
    let both = "Mug|1|7|EUR + Tea|2|3|EUR";
    for last in [
        "Grand total:,,3,10,EUR",
        ",Summe,,10,",
        "$A,Subtotal $A,3,10,EUR",
        "$A Total,,3,10,",
        "Total,10",
        ",,3,10,",
        "TRL,2",
        "*** End of report ***",
        "2 rows selected.",
        "Page 1 of 1",
    ] {
        let reading = read("", &format!("{table}{last}\n"));
        assert_eq!(outcome(&reading), [both], "{last}");
        assert_eq!(codes(&reading), ["TAB013"], "{last}");
    }
    check(
        "",
        &[
            (
                &format!("{table}$A,Total Quartz oil,1,5,EUR"),
                &[&format!("{both} + Total Quartz oil|1|5|EUR")],
            ),
            (&format!("{table}$B,Total,1,5,EUR"), &[both, "Total|1|5|EUR"]),
            // It is no sum, so it may be a piece that has lost its description.
            (&format!("{table},,1,5,"), &["ROW004@2", "CELL001@4 CELL001@4 CELL001@4"]),
        ],
    );
    check("fill-down = ['item_id']", &[(&format!("{table},Total,3,10,EUR"), &[both])]);
}

#[test]
fn a_second_header_is_followed_if_it_has_the_same_columns_and_refused_if_not() {
    let first = "item_id,goods,city\n$A,Mug,Bonn\n";
    check("", &[(&format!("{first}Town,ITEM_ID,Goods\nWien,$B,Tea"), &["Bonn + Mug", "Wien + Tea"])]);
    assert!(
        outcome(&read("", &format!("{first}item_id,goods,hs_code\n$B,Tea,090210")))
            .contains(&"TAB011@3".into())
    );
}

#[test]
fn an_appended_export_is_read_once_and_equal_pieces_stay() {
    let header = "item_id,goods\n";
    check(
        "",
        &[
            (&format!("{header}$A,Mug\n{header}$A,Mug\n$B,Tea"), &["Mug", "Tea"]),
            (&format!("{header}$A,Mug\n$B,Tea\n$A,Mug\n$B,Tea"), &["Mug", "Tea"]),
            (&format!("{header}$A,Mug\n$A,Mug"), &["Mug + Mug"]),
            (&format!("{header}$B,Tea\n$A,Mug\n{header}$A,Mug"), &["Tea", "Mug + Mug"]),
        ],
    );
    let doubtful = read("", &format!("{header}$A,Mug\n$B,Tea\n$A,Mug"));
    assert_eq!(
        (outcome(&doubtful), codes(&doubtful)),
        (vec!["Mug + Mug".into(), "Tea".into()], vec!["TAB014"])
    );
}

#[test]
fn a_default_currency_yields_to_the_records_own() {
    let header = "item_id,goods,amount,currency\n";
    check(
        "defaults.currency = 'GBP'",
        &[
            (&format!("{header}$A,Mug,7,\n$A,Tea,3,EUR\n$B,Hat,1,"), &["Mug|7|EUR + Tea|3|EUR", "Hat|1|GBP"]),
            (&format!("{header}$A,Mug,7,Euro\n$A,Tea,£3,"), &["CELL004@3"]),
        ],
    );
    // Nothing is added to what was whole before, since that would change the record's hash.
    check("", &[(&format!("{header}$A,Mug,7,RMB\n$A,Leaflet,0,"), &["Mug|7|CNY + Leaflet|0"])]);
}

#[test]
fn placeholders_are_empty_and_real_values_are_not() {
    for (city, posted) in [
        ("nan", "NaT"),
        ("(null)", "9999-12-31"),
        ("FALSE", "00.00.0000"),
        ("null", "1/1/1900 00:00"),
        ("0", "0001-01-01T00:00:00"),
        ("NA", "1899-12-30"),
    ] {
        let reading = read("", &format!("item_id,goods,city,posted\n$A,Mug,{city},{posted}"));
        assert_eq!((outcome(&reading), codes(&reading)), (vec!["Mug".into()], vec!["CELL003"; 2]), "{city}");
    }
    check(
        "",
        &[
            ("item_id,goods,city,posted\n$A,0,Nan,2000-01-01", &["Nan|2000-01-01 + 0"]),
            ("item_id,goods\n$A,nan", &["CELL001@2"]),
        ],
    );
}

#[test]
fn garbled_text_is_restored_only_where_it_cannot_have_been_meant() {
    for (typed, read_as) in [
        ("KÃ¶ln", "Köln"),
        ("KÃƒÂ¶ln", "Köln"),
        ("Kidâ€™s mug", "Kid’s mug"),
        ("Kid&#39;s M&uuml;sli", "Kid's Müsli"),
        ("SÃO PAULO", "SÃO PAULO"),
        ("CAFÉ’", "CAFÉ’"),
        ("R&D; kit", "R&D; kit"),
        ("A & B &amp; C", "A & B &amp; C"),
    ] {
        check("", &[(&format!("item_id,goods\n$A,{typed}"), &[read_as])]);
    }
}

#[test]
fn short_rows_are_read_where_they_are_the_files_habit() {
    let header = "item_id,goods,quantity,city\n";
    let one_short = format!("{header}$A,Mug,1\n$B,Tea,1,Bonn\n");
    check(
        "",
        &[
            (&format!("{header}$A,Mug,1\n$B,Tea,1,Bonn\n$C,Hat,1\n"), &["Mug|1", "Bonn + Tea|1", "Hat|1"]),
            (&one_short, &["ROW001@2", "Bonn + Tea|1"]),
            (&format!("{header}$A,Mug,1\n$B,Tea,1,\n$C,Hat,1\n"), &["ROW001@2", "Tea|1", "ROW001@4"]),
        ],
    );
    check("short-rows = 'read'", &[(&one_short, &["Mug|1", "Bonn + Tea|1"])]);
}

#[test]
fn a_misquoted_row_whose_key_is_whole_spares_its_neighbours() {
    let text = "\"item_id\",\"goods\"\n\"$A\",\"Mug\"\n\"$B\",\"The \"best\" tea\"\n\"$C\",\"Hat\"";
    check("", &[(text, &["Mug", "ROW002@3", "Hat"])]);
}

#[test]
fn repaired_rows_read_the_same_from_rejected_csv() {
    let reading = read("", "item_id,goods,net_weight,hs_code\n,,g,\n$A,KÃ¶lsch,310,bad\nTotal,,310,");
    let again = read("", &rejected_csv(&reading).replace("bad", "220300"));
    assert_eq!(outcome(&again), ["Kölsch|220300|0.31"]);
}
