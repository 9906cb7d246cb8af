//! What `check` says of a faulty mapping.

use super::*;

const LINES: &str = "[[record-types]]\nrole = 'line'\nfields = ['ID', 'TEXT', 'TARIC']";

#[test]
fn each_fault_is_at_its_key_and_says_what_was_probably_meant() {
    let with_lines =
        |settings: &str| format!("{settings}\ncolumns.item_id = 'ID'\ncolumns.goods = 'TEXT'\n{LINES}");
    let cases = [
        ("columns = ['item_id', 'goods']".to_owned(), "columns", "`column-order`"),
        ("columns.city = ['A', 'B']".to_owned(), "columns.city", r#"{ join = ["A", "B"] }"#),
        ("columns.TRKNO = 'item_id'".to_owned(), "columns.TRKNO", r#"Write item_id = "TRKNO""#),
        ("columns.citty = 'ORT'".to_owned(), "columns.citty", "Did you mean `city`?"),
        ("columns.'net_weight (g)' = 'NTGEW'".to_owned(), "columns.net_weight (g)", r#"unit = "g""#),
        ("columns.Town = 'ORT'".to_owned(), "columns.Town", "is called `city`"),
        ("columns.encoding = 'cp850'".to_owned(), "columns.encoding", "Move it"),
        ("columns.city = { from = 'A', join = ['B'] }".to_owned(), "columns.city.join", "exactly one"),
        ("columns.city = { from = 'A', vaules = {} }".to_owned(), "columns.city.vaules", "`values`"),
        ("columns.city = { from = 'A', extract = 'x' }".to_owned(), "columns.city.extract", "round brackets"),
        ("columns.city = { from = 'A', unit = 'g' }".to_owned(), "columns.city.unit", "Only a weight"),
        ("columns.city = { from = 'A', lookup = 'articles' }".to_owned(), "columns.city.lookup", "a dot"),
        (
            "columns.currency = { from = 'A', values = { E = 'EU' } }".to_owned(),
            "columns.currency.values.E",
            "currency code",
        ),
        ("columns.net_weight = { from = 'A', unit = 'st' }".to_owned(), "columns.net_weight.unit", "g, kg"),
        (
            "columns.amount = { multiply = ['A', 'B', -1] }".to_owned(),
            "columns.amount.multiply[3]",
            "above 0",
        ),
        (
            "columns.posted = { from = 'A', format = 'YYMMDD' }".to_owned(),
            "columns.posted.format",
            r#""%y%m%d""#,
        ),
        (
            "columns.posted = { from = 'A', format = '%y%M%d' }".to_owned(),
            "columns.posted.format",
            "a month (%m)",
        ),
        ("column-order = ['goods', 'city']".to_owned(), "column-order", r#""item_id" is missing"#),
        ("other-columns = 'ignore'\ncolumns.item_id = 'ID'".to_owned(), "columns", r#""goods" is missing"#),
        ("skip = [{ field = 'A' }]".to_owned(), "skip[1].is", "which rows"),
        ("skip = [{ line = 'a' }, { line = '(' }]".to_owned(), "skip[2].line", "regular expression"),
        ("no-records = 'acept'".to_owned(), "no-records", r#"Did you mean "accept"?"#),
        (
            "xml-rows = '//a'\ncolumns = { item_id = 'a[', goods = 'b' }".to_owned(),
            "columns.item_id",
            "not a path",
        ),
        (
            "xml-rows = '//a'\ncolumns = { item_id = 'a', goods = 'b' }\nskip = [{ line = 'x' }]".to_owned(),
            "skip",
            "XML has no lines",
        ),
        (with_lines("columns.hs_code = 'TARIK'"), "columns.hs_code", r#"Did you mean "TARIC"?"#),
        (with_lines("fill-down = ['ID', 'TXET']"), "fill-down[2]", r#"Did you mean "TEXT"?"#),
        (with_lines("xml-rows = '//a'"), "xml-rows", "one shape"),
        (with_lines("record-length = 80"), "record-length", "`width`"),
        (
            "other-columns = 'ignore'\ncolumn-order = ['ID', 'TEXT', 'TARIC']\n\
             columns = { item_id = 'ID', goods = 'TEXT', hs_code = { from = 'TARIK', extract = '(.)' } }"
                .to_owned(),
            "columns.hs_code",
            r#"Did you mean "TARIC"?"#,
        ),
    ];
    for (settings, key, words) in cases {
        let (_, faults) = from_toml(&settings, |route| Mapping::configure(target(), route));
        let [fault] = &faults[..] else { panic!("{settings}: {faults:#?}") };
        assert_eq!(fault.key(), key, "{settings}");
        assert!(fault.text.contains(words), "{settings}: {}", fault.text);
    }
}

#[test]
fn all_faults_are_found_in_one_pass() {
    let settings = "columns = { item_id = 'ID', goods = { join = [] }, amount = { multiply = ['A'] } }
        [[record-types]]
        role = 'hedaer'
        fields = [{ name = 'A', picture = 'S9(5) COMP-3' }, 'B', { name = 'A', width = 2 }]
        [[record-types]]
        starts-with = 'T'
        role = 'trailer'
        fields = [{ name = 'COUNT', width = 5 }]
        count = { field = 'CONT', of = 'rows' }";
    let (_, faults) = from_toml(settings, |route| Mapping::configure(target(), route));
    assert_eq!(
        Vec::from_iter(faults.iter().map(|fault| fault.key())),
        [
            "record-types[1].starts-with",
            "record-types[1].role",
            "record-types[1].fields[1].picture",
            "record-types[1].fields[2]",
            "record-types[1].fields[3]",
            "record-types[2].count.of",
            "record-types[2].count.field",
            "columns.goods.join",
            "columns.amount.multiply",
        ]
    );
}
