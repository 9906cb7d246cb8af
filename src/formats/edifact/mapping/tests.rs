use super::*;
use crate::formats::edifact::Document;
use crate::formats::edifact::tests::{interchange, message};
use crate::formats::settings::from_toml;

fn targets(columns: &[&'static str]) -> Vec<Target> {
    let meaning = |column| match column {
        "net_weight" | "gross_weight" => Meaning::Weight,
        "description" => Meaning::Text,
        "quantity" => Meaning::Pieces,
        "hs_code" => Meaning::HsCode,
        "posting_date" => Meaning::Date,
        "recipient_phone" => Meaning::Contact(Channel::Phone),
        "recipient_email" => Meaning::Contact(Channel::Email),
        _ => Meaning::Other,
    };
    columns.iter().map(|&column| Target { column, meaning: meaning(column) }).collect()
}

fn rows(settings: &str, columns: &[&'static str], file: &str) -> Result<Vec<Row>, Vec<Problem>> {
    let (mapping, faults) =
        from_toml(settings, |section| Mapping::configure(section, &targets(columns), |_, _| {}));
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
        ("message = 'DESADV'", &["line", "columns"][..]),
        ("message = 'INVOIC:D'\nline = 'lin'\ncolumns.id = 'LIN 1'", &["message", "line"]),
        ("columns = { id = ['CST', 'CST 0', 'CST 1.3-2'] }", &["columns.id"; 3]),
        ("columns = { id = true, hscode = 'CST 2' }", &["columns.id", "columns.hscode"]),
    ] {
        let (_, faults) = from_toml(settings, |section| {
            Mapping::configure(section, &targets(&["id", "hs_code"]), |_, _| {})
        });
        assert_eq!(faults.iter().map(|fault| fault.path.join(".")).collect::<Vec<_>>(), expected);
    }
}

fn invoic(columns: &[&'static str], body: &str) -> Vec<String> {
    table("message = 'INVOIC'", columns, &message("1", "INVOIC", body))
}

#[test]
fn only_an_original_or_a_replacement_of_goods_is_read() {
    let refusal = |settings, bgm| {
        let rows = rows(settings, &["group", "function"], &interchange(&format!("BGM+{bgm}'CST+1'")));
        rows.err().map(|problems| format!("{} {}", problems[0].code, problems[0].text)).unwrap_or_default()
    };
    for bgm in ["929+A", "929+A+9", "929+A+05", "325+A+9"] {
        assert_eq!(refusal("", bgm), "");
    }
    for (bgm, start) in [
        ("929+A+4", "EDI024 This message is a change"),
        ("929+A+31", "EDI024 This message is a copy"),
        ("929+A+53", "EDI024 This message is a test"),
        ("929+A+XY", "EDI024 This message is of another kind"),
        ("83+A+9", "EDI026 This message is a credit note"),
        ("383+A", "EDI026 This message is a debit note"),
    ] {
        assert!(refusal("", bgm).starts_with(start), "{bgm}");
    }
    assert_eq!(refusal("columns.group = 'header BGM+381 2'", "381+A+9"), "");
    assert_eq!(refusal("columns.function = 'header BGM 3'", "929+A+4"), "");
}

#[test]
fn an_hs_code_is_chosen_by_its_type() {
    for (cst, cell) in [
        ("620520", "620520"),
        ("620520:ZZZ+4000:117", "620520"),
        ("4000:117+A1:110+620520:169", "620520"),
        ("400000+620520:122", "620520"),
        ("620520+62052000:122", "620520"),
        ("620520+4100:108", "620520"),
        ("420000:117", "|EDI029"),
    ] {
        assert_eq!(cusdec(&["hs_code"], &format!("CST+1+{cst}'")), [cell]);
    }
    let body = "LIN+1'PIA+1+1:SA+2:BP+620520:HS'LIN+2'PIA+1+10216871'PIA+4+950300:HS'LIN+3++691200:HS'";
    assert_eq!(invoic(&["hs_code"], body), ["620520", "", "691200"]);
    let settings = "message = 'INVOIC'\ncolumns.hs_code = 'PIA+1+*:GN|GU 2'";
    assert_eq!(
        table(settings, &["hs_code"], &message("1", "INVOIC", "LIN+1'PIA+1+1:SA'PIA+1+620520:GN'")),
        ["620520"]
    );
}

#[test]
fn a_quantity_is_a_count_of_pieces() {
    for (quantity, cell) in [
        ("2", "2"),
        ("2:PR", "2"),
        ("1,5:DZN", "18"),
        ("2:GRO", "288"),
        ("2:KGM", "|EDI023"),
        ("2:CT", "|EDI023"),
    ] {
        assert_eq!(invoic(&["quantity"], &format!("LIN+1'QTY+47:{quantity}'")), [cell]);
    }
}

#[test]
fn three_decimals_are_doubted_only_beside_the_other_mark() {
    for (una, amount, weight, cell) in [
        ("", "1,800", "2", "1.800"),
        ("UNA:+.? '", "1.800", "2", "1.800"),
        ("UNA:+,? '", "1.800", "0.4", "1.800"),
        ("UNA:+,? '", "1.800", "2", "|EDI027"),
        ("", "1,800", "0.4", "|EDI027"),
        ("", "1800,500", "0.4", "1800.500"),
    ] {
        let file = interchange(&format!("CST+1'MEA+WT+AAA+KGM:{weight}'MOA+38:{amount}'"));
        assert_eq!(table("", &["amount"], &format!("{una}{file}")), [cell], "{una} {amount} {weight}");
    }
}

#[test]
fn a_date_is_read_in_its_format() {
    for (dtm, cell) in [
        ("20261214:102", "20261214"),
        ("261214:101", "2026-12-14"),
        ("141226:2", "2026-12-14"),
        ("14122026:4", "2026-12-14"),
        ("2612141030:201", "2026-12-14 10:30:00"),
        ("20261214103059:204", "2026-12-14 10:30:59"),
        ("202612141030?+01:303", "2026-12-14 10:30:00+01:00"),
        ("202612141030UTC:303", "2026-12-14 10:30:00Z"),
        ("202612141030XYZ:303", "202612141030XYZ"),
        ("2026é:203", "2026é"),
    ] {
        assert_eq!(invoic(&["posting_date"], &format!("DTM+11:{dtm}'LIN+1'")), [cell]);
    }
}

#[test]
fn a_text_goes_on_in_another_segment_and_is_never_cut_short() {
    for (segments, cell) in [
        ("FTX+AAA+++Cotton'FTX+AAA+++shirts'", "Cotton shirts"),
        ("FTX+AAA+++Shirts'FTX+AAA'FTX+AAA+++Shirts'", "Shirts"),
        ("FTX+AAA+++Shirts+EN'FTX+AAA+++Hemden+DE'", "Shirts"),
        ("FTX+AAA+++Shirts ?+ ties'", "Shirts + ties"),
        ("FTX+AAA+++Shirt+tie'", "|EDI028"),
        ("FTX+AAA+++Vitamins A+D'", "|EDI028"),
        ("FTX+AAA+++C++ primer'", "|EDI028"),
    ] {
        assert_eq!(cusdec(&["description"], &format!("CST+1'{segments}")), [cell]);
    }
    assert_eq!(invoic(&["description"], "LIN+1'IMD+F++:::Shirts + ties'"), ["|EDI028"]);
    assert_eq!(cusdec(&["sender_name"], "NAD+CZ+++A + B+Lane+Leeds++LS1+GB'CST+1'"), ["|EDI028"]);
}

#[test]
fn a_party_has_only_its_own_numbers() {
    let body = "NAD+BY+++Buyer'CTA+IC'COM+1:TE'COM+a@b.example:EM'NAD+DP+++Depot'RFF+VA:1'CTA+IC'COM+2:FX'\
        COM+3:TE'COM+4:TE'LIN+1'";
    assert_eq!(invoic(&["recipient_name", "recipient_phone", "recipient_email"], body), ["Depot|3|"]);
}

#[test]
fn a_line_and_its_sub_lines_declare_their_value_once() {
    let file = |parent: &str, part: &str, summary: &str| {
        message("1", "INVOIC", &format!("LIN+1'{parent}LIN+2+++1:1'{part}LIN+3'MOA+203:1'UNS+S'{summary}"))
    };
    let settings = "message = 'INVOIC'";
    for (parent, part, summary, expected) in [
        ("MOA+203:8'", "MOA+203:8,00'", "", &["1|8|EDI030", "3|1"][..]),
        ("MOA+203:8'", "", "", &["1|8|EDI030", "3|1"]),
        ("", "MOA+203:8'", "", &["2|8|EDI030", "3|1"]),
        ("MOA+203:8'", "MOA+203:5'", "MOA+79:9'", &["1|8|EDI030", "3|1"]),
        ("MOA+203:8'", "MOA+203:5'", "MOA+79:14'", &["1|8|EDI030", "2|5", "3|1"]),
    ] {
        assert_eq!(table(settings, &["id", "amount"], &file(parent, part, summary)), expected);
    }
    let unsettled = file("MOA+203:8'", "MOA+203:5'", "");
    assert_eq!(rows(settings, &["amount"], &unsettled).unwrap_err()[0].code, "EDI030");
    assert_eq!(table(settings, &["id"], &unsettled), ["1", "2", "3"]);
}

#[test]
fn an_invoice_is_in_its_invoicing_currency() {
    assert_eq!(
        invoic(&["currency"], "CUX+2:EUR:11+3:USD:4'LIN+1'MOA+203:1'LIN+2'MOA+203:1:CHF'"),
        ["USD", "CHF"]
    );
}
