use super::*;
use crate::formats::edifact::Document;
use crate::formats::edifact::tests::{interchange, message};
use crate::formats::settings::from_toml;

fn rows(settings: &str, columns: &[&'static str], file: &str) -> Result<Vec<Row>, Vec<Problem>> {
    let (mapping, faults) = from_toml(settings, |section| Mapping::configure(section, columns, |_, _| {}));
    assert_eq!(faults, []);
    let document = Document::parse(file.as_bytes());
    mapping.rows(document.messages().next().unwrap())
}

/// Each row's cells between bars, and then the codes of its problems.
fn table(settings: &str, columns: &[&'static str], file: &str) -> Vec<String> {
    let line = |row: &Row| {
        let codes = row.problems.iter().map(|problem| problem.code.as_ref());
        row.cells.iter().map(|cell| cell.text.as_str()).chain(codes).collect::<Vec<_>>().join("|")
    };
    rows(settings, columns, file).unwrap().iter().map(line).collect()
}

fn cusdec(columns: &[&'static str], body: &str) -> Vec<String> {
    table("", columns, &interchange(body))
}

#[test]
fn the_default_reads_a_cusdec() {
    let body = "BGM+929+RR473124829GB+9'CST++EX'LOC+35+DE'MEA+WT+AAD+KGM:1,1'\
        NAD+EX+++Example:Ltd+1 Mill Lane:Unit 2:Rear+Leeds+WYK+LS1 4AP+GB'NAD+IM+++O?'Neil'UNS+D'\
        CST+1+620520:122+X'FTX+AAA+++Cotton : shirt'LOC+27+PT'MEA+WT+AAB+KGM:9'MEA+WT+AAA+GRM:600'MOA+38:40,50:GBP'\
        CST+2+950300'UNS+S'";
    let columns = ["item_id", "group", "id", "hs_code", "description", "origin_country", "quantity"];
    assert_eq!(
        cusdec(&columns, body),
        ["RR473124829GB|RR473124829GB|1|620520|Cotton shirt|PT", "RR473124829GB|RR473124829GB|2|950300||"]
    );
    let columns = ["amount", "currency", "net_weight", "gross_weight", "recipient_name"];
    assert_eq!(cusdec(&columns, body), ["40.50|GBP|600 g|1.1 kg|O'Neil", "|||1.1 kg|O'Neil"]);
    let sender = [
        "sender_name",
        "sender_address_1",
        "sender_address_2",
        "sender_city",
        "sender_state",
        "sender_postcode",
        "sender_country",
    ];
    assert_eq!(cusdec(&sender, body)[1], "Example Ltd|1 Mill Lane|Unit 2 Rear|Leeds|WYK|LS1 4AP|GB");

    let first = &rows("", &["item_id", "amount", "recipient_city"], &interchange(body)).unwrap()[0];
    assert_eq!((first.segment, first.cells.iter().map(|cell| cell.segment).collect()), (10, vec![3, 15, 10]));
}

#[test]
fn a_line_takes_only_what_is_its_own_or_means_the_same() {
    let body = "LOC+27+CN'MEA+WT+AAA+KGM:99'MOA+38:99'UNS+D'DMS+I1'MOA+38:98'\
        CST+1'LOC+27+PT'MOA+38:1'CST+2'DOC+861'LOC+27+FR'GIR+1'MEA+WT+AAA+KGM:97'UNS+S'MOA+38:96'";
    assert_eq!(cusdec(&["origin_country", "amount", "net_weight"], body), ["PT|1|", "CN||"]);
}

#[test]
fn a_party_comes_whole_from_one_segment() {
    let body = "NAD+EX+++Exporter++Bonn'NAD+CZ+++Consignor++Köln'UNS+D'CST+1'CST+2'NAD+CZ+++Other'";
    assert_eq!(cusdec(&["sender_name", "sender_city"], body), ["Consignor|Köln", "Other|"]);
    let settings = "columns.sender_name = ['NAD+CZ 4', 'NAD+EX 4', 'NAD+CZ 3']";
    assert_eq!(table(settings, &["sender_name"], &interchange("CST+1'NAD+EX+++No'NAD+CZ++Yes'")), ["Yes"]);
}

#[test]
fn the_currency_is_the_amounts_own_or_the_invoices() {
    let body =
        "MOA+64:5:JPY'MOA+39:9'CUX+2:EUR'UNS+D'CST+1'MOA+38:1'CUX+2:USD'CST+2'MOA+38:1'MOA+123:1'CUX+2:CHF'";
    assert_eq!(cusdec(&["currency"], body), ["USD", "EUR"]);
}

#[test]
fn a_weight_keeps_its_unit() {
    for (segment, cell) in [
        ("MEA+AAE+AAA+TNE:0,5", "0.5 tonne"),
        ("MEA+AAA++LBR:2", "2 lb"),
        ("MEA+WT+AAA+LTR:2", "2 LTR"),
        ("MEA+WT+AAA+KGM:1.200,5", "1.200,5 kg"),
        ("MEA+WT+AAA+:2", "|EDI023"),
        ("MEA+AAA+AAB+KGM:2", ""),
    ] {
        assert_eq!(cusdec(&["net_weight"], &format!("CST+1'{segment}'")), [cell]);
    }
}

#[test]
fn two_values_for_one_column_reject_the_row() {
    let body = "CST+1'LOC+27+PT'LOC+27+CN'CST+2'LOC+27'LOC+27+PT'LOC+27+PT'";
    assert_eq!(cusdec(&["origin_country"], body), ["|EDI022", "PT"]);
    let problem = &rows("", &["origin_country"], &interchange(body)).unwrap()[0].problems[0];
    assert_eq!(problem.text, r#"This LOC+27 gives "CN", but segment 4 gives "PT"."#);
    assert_eq!(
        (problem.segment, problem.element, problem.column.as_deref()),
        (Some(5), Some(2), Some("origin_country"))
    );

    let repeated = interchange("CST+1'FTX+AAA+++5*10 CM'").replace("UNOC:3", "UNOC:4");
    assert_eq!(table("", &["description"], &repeated), ["|EDI022"]);
}

#[test]
fn a_message_is_refused_with_its_cause() {
    for (file, code, mention) in [
        (message("1", "INVOIC", "LIN+1'"), "EDI020", "`edifact.message`"),
        (interchange("CST++EX'UNS+D'UNS+S'"), "EDI021", "`edifact.line`"),
        (interchange("CST+1'CST+2'UNS+D'CST+3'"), "EDI021", "UNS+D"),
        (interchange("UNS+D'CST+1'UNS+S'CST+2'"), "EDI021", "UNS+S"),
        (interchange("BGM+929+D1+1'CST+1'"), "EDI024", "Cancel"),
        (interchange("CST+1'").replace("UNT+3", "UNT+2"), "EDI005", "count"),
    ] {
        let problem = &rows("", &["id"], &file).unwrap_err()[0];
        assert_eq!(problem.code, code);
        assert!(
            problem.remedy.as_ref().unwrap().contains(mention) && problem.segment.is_some(),
            "{problem:?}"
        );
    }
}

#[test]
fn a_route_changes_single_columns_or_the_message_type() {
    let settings = "columns = { id = false, hs_code = 'CST 3', end_use = ['GIS 1', '= 65'] }";
    let file = interchange("BGM+929+D1'CST+1+A+B'GIS+01'CST+2+C+D'");
    assert_eq!(table(settings, &["group", "id", "hs_code", "end_use"], &file), ["D1|B|01", "D1|D|65"]);

    let settings = "message = 'INVOIC'\nline = 'LIN'\nline-ends = ['ALC']\n[columns]\n\
        amount = 'MOA+203|66 1.2'\nnet_weight = 'QTY+101 1.2'\nquantity = 'QTY+47 1.2'";
    let file = message("1", "INVOIC", "LIN+1'QTY+47:2:PCE'QTY+101:5:GRM'MOA+66:1,5'LIN+2'ALC+C'MOA+203:7'");
    assert_eq!(table(settings, &["id", "amount", "net_weight", "quantity"], &file), ["1.5|5 g|2", "||"]);
}

#[test]
fn every_fault_in_the_settings_is_named() {
    for (settings, expected) in [
        ("message = 'INVOIC'", &["line", "columns"][..]),
        ("message = 'INVOIC:D'\nline = 'lin'\ncolumns.id = 'LIN 1'", &["message", "line"]),
        ("columns = { id = ['CST', 'CST 0', 'CST 1.3-2'] }", &["columns.id"; 3]),
        ("columns = { id = true, hscode = 'CST 2' }", &["columns.id", "columns.hscode"]),
    ] {
        let (_, faults) =
            from_toml(settings, |section| Mapping::configure(section, &["id", "hs_code"], |_, _| {}));
        assert_eq!(faults.iter().map(|fault| fault.path.join(".")).collect::<Vec<_>>(), expected);
    }
}
