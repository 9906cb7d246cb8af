//! `skip`, `fill-down`, `empty-values` and `no-records`.

use super::*;
use crate::model::problem::Severity;

#[test]
fn skipped_rows_are_counted_and_a_record_without_others_is_named() {
    let settings = "skip = [{ field = 'goods', is = ['POST', 'DISC'] }, { field = 'goods', matches = '^Sub' }, { line = '^TRL' }]";
    let reading =
        read(settings, "item_id,goods,city,\n$A,Tea,Bern,\n$A,post,Bern,\n,Subtotal,,\n$B,POST,Genf,\nTRL,4");
    assert_eq!(outcome(&reading), ["Bern + Tea"]);
    let skipped = reading.layout.unwrap().skipped;
    assert_eq!(Vec::from_iter(skipped.iter().map(|row| row.number)), [3, 4, 5, 6]);
    let [note, warning] = &reading.problems[..] else { panic!("{:?}", reading.problems) };
    assert!(note.text.starts_with("4 rows"));
    assert!(warning.severity == Severity::Warning && warning.text.contains(B));
}

#[test]
fn a_row_whose_cells_may_have_slipped_is_not_skipped() {
    let settings = "skip = [{ field = 'quantity', is = '0' }]";
    check(
        settings,
        &[
            ("item_id,goods,quantity\n$A,Tea,1\n$A,Mug,0.00", &["Tea|1"]),
            ("item_id,goods,quantity\n$A,Tea,1\n$A,Size,0,4", &["ROW001@3"]),
        ],
    );
}

#[test]
fn a_field_that_skip_names_must_be_in_the_file() {
    check(
        "skip = [{ field = 'ARTNO', is = 'POST' }]",
        &[("item_id,goods\n$A,Postage", &["COL005@1", "Postage"])],
    );
}

#[test]
fn nothing_is_filled_across_records() {
    check(
        "fill-down = ['item_id', 'currency']",
        &[("item_id,goods,amount,currency\n$A,a,1,EUR\n,b,2,\n$B,c,3,", &["a|1|EUR + b|2|EUR", "CELL001@4"])],
    );
    check(
        "fill-down = 'item_id'",
        &[
            ("item_id,goods\n,a\n$A,b", &["CELL001@2", "ROW004@3"]),
            // The broken row may have begun another record.
            ("item_id,goods\n$A,a\n$B,b,x\n,c", &["ROW004@2", "ROW001@3", "CELL001@4"]),
        ],
    );
    check(
        "fill-down = 'currency'",
        &[(
            "item_id,goods,amount,currency\n$A,a,1,EUR\n$B,b,2,GBP\n$A,c,3,",
            &["a|1|EUR + c|3|EUR", "b|2|GBP"],
        )],
    );
}

#[test]
fn a_skipped_first_row_still_begins_its_record_and_gives_its_details() {
    let settings = "fill-down = ['item_id']\nskip = [{ field = 'quantity', is = '0' }]";
    check(
        settings,
        &[("item_id,city,goods,quantity\n$A,Bern,a,1\n$B,Genf,b,0\n,,c,2", &["Bern + a|1", "Genf + c|2"])],
    );
}

#[test]
fn a_filled_value_is_reported_once_where_it_was_typed() {
    let reading = read("fill-down = ['item_id', 'currency']", "item_id,goods,currency\n$A,a,EU\n,b,\n,c,");
    assert_eq!(outcome(&reading), ["VAL005@2"]);
}

#[test]
fn an_empty_value_takes_the_default() {
    let settings = "empty-values = ['*NONE', '00000000']\ndefaults.city = 'Bern'";
    check(settings, &[("item_id,goods,city,posted\n$A,a, *none ,00000000", &["Bern + a"])]);
}

#[test]
fn a_quiet_day_is_accepted_only_where_the_route_says_so() {
    let settings = "skip = [{ line = '^TRL' }]";
    check(settings, &[("item_id,goods\nTRL", &["TAB001@0"])]);
    check(
        &format!("{settings}\nno-records = 'accept'"),
        &[
            ("item_id,goods\nTRL", &[]),
            ("item_id,goods", &[]),
            ("item_id,city", &["COL001@1"]),
            ("", &["TAB001@0"]),
        ],
    );
}
