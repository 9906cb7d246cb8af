//! Record types, pairs, XML and EDIFACT, and the way back from each through `rejected.csv`.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::formats::edifact::tests::interchange;
use crate::formats::text::Encoder;
use crate::mapping::PairFiles;

const RECORD_TYPES: &str = "
    columns = { item_id = 'ID', city = 'ORT', goods = 'TEXT', quantity = 'QTY' }
    record-types = [
        { starts-with = 'H', role = 'header', fields = ['TYPE', 'ID'] },
        { starts-with = 'HA', role = 'more', fields = ['TYPE', 'ORT'] },
        { starts-with = 'L', role = 'line', fields = ['TYPE', 'TEXT', 'QTY'] },
        { starts-with = '#', role = 'skip' },
        { starts-with = 'T', role = 'trailer', fields = ['TYPE', 'N'], count = { field = 'N', of = 'lines' } },
    ]";

#[test]
fn a_header_holds_for_the_lines_below_it() {
    check(
        RECORD_TYPES,
        &[
            (
                "# run 7\nH|$A\nHA|Bern\nL|a|1\nL|b|2\nH|$B\nL|c|3\nHA|Genf\nT|3\n",
                &["Bern + a|1 + b|2", "Genf + c|3"],
            ),
            ("\"H\";\"$A\";\r\n\"L\";\"a;b\";1;\r\n\"T\";001;", &["a;b|1"]),
            ("H,$A\nL,a,1\nT,1\nH,$B\nL,b,2\nT,1", &["a|1", "b|2"]),
            ("H|$A\nH|$B\nL|b|2\nT|1", &["MAP008@1", "b|2"]),
            ("L|a|1\nH|$B\nL|b|2\nT|2", &["MAP008@1", "b|2"]),
            ("H|$A\nL|a|1\nX|b|2\nH|$B\nL|c|3\nT|2", &["MAP007@3", "c|3"]),
            ("H|$A\nL|a|b|1\nH|$B\nL|c|3\nT|2", &["ROW001@2", "c|3"]),
            ("H|$A\nHA|Bern\nHA|Genf\nL|a|1\nL|b|1\nT|2", &["CELL009@3"]),
            ("H|RR473124820GB\nL|a|1\nL|b|1\nH|$B\nL|c|3\nT|3", &["VAL003@1", "c|3"]),
        ],
    );
}

#[test]
fn a_file_that_may_be_cut_short_is_refused_whole_and_not_handed_back() {
    for file in ["H|$A\nL|a|1\n", "H|$A\nL|a|1\nT|2", "H|$A\nL|a|1\nT|1\nH|$B\nL|b|1", "H|$A\nL|a|1\nT|"] {
        let reading = read(RECORD_TYPES, file);
        assert_eq!(reading.problems[0].code, "MAP009", "{file}");
        assert!(reading.records.is_empty() && reading.layout.is_none());
    }
    check(&RECORD_TYPES.replace("'lines'", "'all'"), &[("# x\nH|$A\nL|a|1\nT|4", &["a|1"])]);
    check(&RECORD_TYPES.replace("'lines'", "'headers'"), &[("H|$A\nL|a|1\nL|b|1\nT|1", &["a|1 + b|1"])]);
    check(&format!("no-records = 'accept'\n{RECORD_TYPES}"), &[("T|0", &[]), ("T|1", &["MAP009@1"])]);
}

#[test]
fn a_skipped_line_still_counts_for_the_trailer() {
    let settings = format!("skip = [{{ line = '^L.POST' }}, {{ line = '^Page' }}]\n{RECORD_TYPES}");
    check(&settings, &[("H|$A\nL|a|1\nPage 2\nL|POST|1\nT|2", &["a|1"])]);
}

#[test]
fn rejected_records_come_back_flat_and_stay_rejected_until_they_are_corrected() {
    let reading = read(RECORD_TYPES, "H|$A\nHA|Bern\nL|a|x\nL|b|2\nH|$B\nL|c|1\nX|lost\nT|3");
    let flat = rejected_csv(&reading);
    assert_eq!(outcome(&read(RECORD_TYPES, &flat)), ["VAL006@2", "ROW001@5"]);
    let without_stray: Vec<&str> = flat.lines().filter(|line| !line.contains("lost")).collect();
    let corrected = without_stray.join("\n").replace(",x", ",1");
    assert_eq!(outcome(&read(RECORD_TYPES, &corrected)), ["Bern + a|1 + b|2", "c|1"]);
}

const FIXED: &str = "
    columns = { item_id = 'ID', goods = 'TEXT', amount = 'PRICE', hs_code = 'HS' }
    defaults.currency = 'EUR'
    [[record-types]]
    role = 'line'
    fields = [
        { name = 'ID', width = 13 }, { name = 'TEXT', picture = 'X(6)' }, { name = 'FILLER', width = 1 },
        { name = 'PRICE', picture = 'S9(3)V99' }, { name = 'HS', picture = '9(6)' },
    ]";

#[test]
fn fixed_widths_count_bytes_or_characters_as_the_file_shows() {
    let expected: &[&str] = &["Käse|040690|3.35|EUR", "Tea|7|EUR"];
    check(
        FIXED,
        &[
            ("$AKäse   0033E040690\n$BTea    00700\n", expected),
            ("$AKäse  0033E040690\r\n$BTea    0070{\r\n", expected),
            ("$ATea    0033N090210\n", &["VAL006@1"]),
            ("$ATea    0033E090210x\n", &["ROW001@1"]),
            ("$ATea    0033E0902", &["ROW001@1"]),
        ],
    );
    let as_text = FIXED.replace("'S9(3)V99'", "'X(5)'").replace("'9(6)'", "'X(6)'");
    let file = "$AKäse  3.35 0406\n";
    check(&as_text, &[(file, &["ROW001@1"]), ("$ATea    00335090210\n", &["VAL007@1"])]);
    check(&format!("widths-in = 'bytes'\n{as_text}"), &[(file, &["Käse|0406|3.35|EUR"])]);
}

#[test]
fn ebcdic_is_read_with_or_without_line_ends() {
    let records = [with_ids("$AKäse   0033E040690"), with_ids("$BTea    0070ä090210")];
    let expected = ["Käse|040690|3.35|EUR", "Tea|090210|7|EUR"];
    let ebcdic = |text: String| "cp273".parse::<Encoder>().unwrap().encode(&text);
    let lined = format!("encoding = 'cp273'\n{FIXED}");
    assert_eq!(outcome(&read_bytes(&lined, &ebcdic(records.join("\u{85}")))), expected);
    let blocked = format!("record-length = 31\n{lined}");
    let bytes = ebcdic(records.concat());
    assert_eq!(outcome(&read_bytes(&blocked, &bytes)), expected);
    assert_eq!(outcome(&read_bytes(&blocked, &bytes[..50])), ["MAP009@2"]);
}

#[test]
fn a_number_that_does_not_fit_its_picture_cannot_come_back_as_a_whole_number() {
    let settings = format!("encoding = 'cp037'\n{FIXED}");
    let flat = rejected_csv(&read(&settings, "$ATea    700  090210\n"));
    assert_eq!(outcome(&read(&settings, &flat)), ["CELL008@2"]);
    // Saved again by Excel, in the code page of Windows.
    let corrected =
        flat.trim_start_matches('\u{feff}').replace("#PICTURE! 700", "7.00").replace("Tea", "Thé");
    let saved = encoding_rs::WINDOWS_1252.encode(&corrected).0;
    assert_eq!(outcome(&read_bytes(&settings, &saved)), ["Thé|090210|7|EUR"]);
}

const PAIR: &str = "pair = { header = 'H*.CSV', lines = 'L*.CSV', on = 'ORDNO' }
    columns = { item_id = 'ID', city = 'ORT', goods = 'TEXT', quantity = 'QTY' }";

fn read_pair(header: &str, lines: &str) -> Reading<String> {
    let lines = format!("ordno;TEXT;QTY\n{lines}").into_bytes();
    let files = PairFiles { header_name: "H1.CSV".to_owned(), lines_name: "L1.CSV".to_owned(), lines };
    let context = Context { pair: Some(files), ..Context::default() };
    read_with(&mapping(PAIR), &context, with_ids(&format!("ORDNO,ID,ORT\n{header}")).as_bytes())
}

#[test]
fn a_pair_is_joined_in_any_order_and_what_has_no_partner_is_rejected() {
    for (header, lines, expected) in [
        ("1,$A,Bern\n2,$B,Genf", "2;c;3\n1;a;1\n1;b;2", &["Genf + c|3", "Bern + a|1 + b|2"][..]),
        ("1,$A,Bern\n2,$B,Genf", "1;a;1\n3;c;3", &["Bern + a|1", "MAP008@3", "MAP008@3"]),
        ("1,$A,Bern\n1,$A,Bern", "1;a;1", &["Bern + a|1"]),
        ("1,$A,Bern\n1,$A,Genf", "1;a;1", &["CELL009@3"]),
        ("1,$A,Bern", "1;a;1\n;b;2", &["ROW004@2", "MAP008@3"]),
        ("1,$A,Bern,x\n2,$B,Genf", "1;a;1\n2;b;2", &["ROW001@2", "Genf + b|2"]),
    ] {
        assert_eq!(outcome(&read_pair(header, lines)), expected, "{header} / {lines}");
    }
}

#[test]
fn a_problem_of_a_pair_names_its_own_file() {
    let reading = read_pair("2,$B,Genf\n1,Total,Bern", "1;a;1\n2;b;x");
    let places = reading.records.iter().flat_map(|record| &record.problems);
    let places: Vec<_> = places
        .map(|it| (it.file.as_deref().unwrap(), it.row.unwrap(), it.header.as_deref().unwrap()))
        .collect();
    assert_eq!(places, [("H1.CSV", 3, "ID"), ("L1.CSV", 3, "QTY")]);
    let corrected = rejected_csv(&reading).replace("Total", A).replace(";x", ";2");
    assert_eq!(outcome(&read(PAIR, &corrected)), ["Bern + a|1", "Genf + b|2"]);
}

const XML: &str = "xml-rows = '//line'
    columns = { item_id = '../@id', city = '../name', goods = 'name', quantity = '@qty', net_weight = { from = 'wt', unit = 'g' } }";

#[test]
fn xml_gives_a_row_for_each_element_with_the_line_of_each_value() {
    let file = "\n<e:all xmlns:e='urn:e'>\n<order id='$A'><name>Bern</name>\n<line qty='4.000'><name>a</name><wt>250.000</wt></line></order>
        <order id='$B'>\n<line qty='1'>\n<name>b</name>\n<name>c</name></line></order>\n<order id='$C'/></e:all>";
    let reading = read(XML, file);
    assert_eq!(outcome(&reading), ["Bern + a|4|0.25", "CELL009@2"]);
    assert_eq!(first_error(&reading).line, Some(8));
    assert_eq!(first_error(&reading).header.as_deref(), Some("name"));
    assert!(reading.problems[0].text.contains("order has no line") && reading.problems[0].line == Some(9));

    let flat = rejected_csv(&reading);
    assert_eq!(outcome(&read(XML, &flat)), ["CELL009@2"]);
    assert_eq!(outcome(&read(XML, &flat.replace("#SEVERAL! b | c", "b"))), ["b|1"]);
    check(XML, &[("<all><order", &["MAP011@0"]), ("a,b\n1,2", &["MAP011@0"]), ("<all/>", &["TAB001@0"])]);
}

#[test]
fn edifact_takes_the_same_tables_and_comes_back_flat_too() {
    let settings = "columns = { item_id = 'Sendung' }
        skip = [{ field = 'LIN 3', is = 'POST' }]
        defaults.currency = 'EUR'
        [edifact]
        message = 'CUSDEC'
        line = 'LIN'
        [edifact.columns]
        item_id = 'header BGM 2'
        goods = { join = ['LIN 3', 'IMD 3.4'] }
        amount = { multiply = ['PRI+AAA 1.2', 'QTY+47 1.2'] }
        net_weight = { multiply = ['MEA+*+AAA 3.2', 'QTY+47 1.2'] }";
    let line = |article: &str, price: &str| {
        format!("LIN+1++{article}'IMD+F++:::Mug'QTY+47:4:PCE'MEA+WT+AAA+GRM:310'{price}")
    };
    let body = |price: &str| with_ids(&format!("BGM+380+$A'{}{}", line("A1", price), line("POST", "")));
    assert_eq!(outcome(&read(settings, &interchange(&body("PRI+AAA:7,125'")))), ["A1 Mug|1.24|28.5|EUR"]);

    let reading = read(settings, &interchange(&body("PRI+AAA:7'PRI+AAA:8'")));
    let flat = rejected_csv(&reading);
    assert_eq!(outcome(&read(settings, &flat)), ["CELL009@2"]);
    assert_eq!(outcome(&read(settings, &flat.replace("#UNREAD!", "7"))), ["A1 Mug|1.24|28|EUR"]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(13), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_text_gives_records_that_have_content_or_an_error(
        text in "(H\\||HA\\||L\\||T\\||RR473124829GB|[\n\r\"|; é{0-9-]|00[0-9]{3}){0,40}",
    ) {
        for reading in [read(RECORD_TYPES, &text), read(FIXED, &text), read_pair(&text, &text)] {
            for record in &reading.records {
                prop_assert!(record.content.is_some() != record.problems.iter().any(Problem::is_error));
                prop_assert!(!record.rows.is_empty());
            }
        }
    }
}
