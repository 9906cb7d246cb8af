//! Listed columns, through the whole reader.

use super::*;

#[test]
fn a_file_without_a_header_is_read_by_the_routes_list() {
    let settings = "column-order = ['item_id', '', 'goods', 'Net weight (g)']";
    check(
        settings,
        &[
            ("$A,x,a,500\n$B,,City,5", &["a|0.5", "City|0.005"]),
            ("$A;x;a, b, c, d;500\n$B;;b;5", &["a, b, c, d|0.5", "b|0.005"]),
            ("$A|x|a|500\n$B|b|5", &["a|0.5", "ROW001@2"]),
            ("goods,item_id\na,$A", &["a"]),
        ],
    );
    for faulty in [
        "['item_id', 'goods', 'colour']",
        "['item_id', 'goods', 'goods']",
        "['item_id', 'city']",
        "[]",
        "['item_id', 'goods']\ncolumn-widths = [1]",
    ] {
        let faults =
            from_toml(&format!("column-order = {faulty}"), |it| drop(Mapping::configure(target(), it))).1;
        assert_eq!(faults.len(), 1, "{faulty}");
    }
}

#[test]
fn fixed_widths_are_counted_off_and_a_row_that_does_not_fit_stays_refused() {
    let settings = "column-order = ['item_id', '', 'goods', 'hs_code']\ncolumn-widths = [13, 1, 6, 8]";
    let cases: &[(&str, &[&str])] = &[
        ("$A|Tea, g090210  \r\n$B|Café  0901    \r\n\x1A", &["Tea, g|090210", "Café|0901"]),
        ("$A|Café 09012100\n$B|Tea   09021000", &["Café|09012100", "Tea|09021000"]),
        (
            "item_id       goods hs_code\n------------- ----- ---\n$A|Tea   0902\n$B|Toy\n",
            &["Tea|0902", "Toy"],
        ),
        ("$A|Tea   090210  \n$B|Toy  950300  \n", &["Tea|090210", "ROW001@2"]),
        ("$A|Tea   090210\n$B|Toy   9503", &["Tea|090210", "ROW001@2"]),
        ("$A|Tea   0902100000\n", &["ROW001@1"]),
        ("$A|Tea\t0902\n", &["ROW001@1"]),
        ("$A|Café 10012100\n$B|Toy\n", &["ROW001@1", "Toy"]),
    ];
    check(settings, cases);
    for (text, expected) in cases {
        let Reading { layout, records, .. } = read(settings, text);
        let back = written_back(&layout.unwrap(), records.iter().flat_map(|record| &record.rows));
        let again = read_bytes(settings, &back);
        assert_eq!((again.problems.len(), again.records.len()), (0, expected.len()), "{text}");
        assert!(
            again.records.iter().zip(records).all(|(again, first)| again.content == first.content),
            "{text}"
        );
    }
}

#[test]
fn an_unwritten_decimal_point_is_set_or_asked_for() {
    let columns = "column-order = ['item_id', 'goods', 'net_weight', 'amount', 'currency']
        column-widths = [13, 3, 6, 7, 3]";
    let with = |decimals| format!("{columns}\ncolumn-decimals = {decimals}");
    check(
        &with("[0, 0, 3, 2, 0]"),
        &[
            ("$ATea0018000004050GBP", &["Tea|1.8|40.5|GBP"]),
            ("$ATea     5   4.05GBP", &["Tea|0.005|4.05|GBP"]),
        ],
    );
    check(&with("[0, 0, 0, 0, 0]"), &[("$ATea0000020004050GBP", &["Tea|2|4050|GBP"])]);
    check(
        columns,
        &[("$ATea     2   4050GBP", &["Tea|2|4050|GBP"]), ("$ATea     20040.50GBP", &["Tea|2|40.5|GBP"])],
    );
    check(columns, &[("$ATea     20004050GBP", &["VAL007@1"])]);
    assert_eq!(from_toml(&with("[2]"), |it| drop(Mapping::configure(target(), it))).1.len(), 1);
}
