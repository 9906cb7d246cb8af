//! Files into requests, and envelopes into files.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::super::hub::{Header, InboundEnvelope, Receipt};
use super::*;
use crate::formats::xml;
use crate::model::record::{Key, Reading};
use crate::services::api::ArrivalFile;
use crate::services::testing::{codes, leaves};

const PDF: &[u8] = include_bytes!("../../../../examples/certificates/original.pdf");
const ANSWER: &str = include_str!("../../../../examples/responses/answer.to-NZ.xml");

/// The first row of the example, with more columns.
fn with(columns: &str, cells: &str) -> String {
    let lines = Vec::from_iter(FRUIT.lines());
    format!("{},{columns}\n{},{cells}\n", lines[0], lines[1])
}

fn keys(reading: &Reading<String>) -> Vec<&str> {
    reading.records.iter().map(|it| if let Key::Given(key) = &it.key { key.as_str() } else { "" }).collect()
}

fn content(request: &Request) -> String {
    let text = String::from_utf8(request.body.clone()).unwrap();
    xml::parse(&text).unwrap().root().find("Content").unwrap().text().unwrap().to_owned()
}

/// With the table's place taken by a file of XML.
fn request_for(route: &Route, bytes: &[u8]) -> Request {
    let mut call = route.call(FRUIT);
    call.records[0].content = route.read_file("a.xml", bytes).records.remove(0).content.unwrap();
    call.records[0].document = Some(bytes.to_vec());
    route.handler.request(&mut call).unwrap()
}

fn open(content: &str) -> arrival::Opened {
    arrival::open(InboundEnvelope {
        header: Header { delivery_number: "D1".into(), ..Header::default() },
        content: content.into(),
    })
}

fn file(arrival: &Arrival) -> &[u8] {
    let ArrivalFile::Bytes { bytes, .. } = &arrival.files[0] else { panic!() };
    bytes
}

#[test]
fn every_column_that_is_sent_comes_back_in_the_lines_of_its_receiver() {
    let value = |column: &crate::formats::table::column::Column| match (column.name, column.kind.described())
    {
        ("type", _) => "657".to_owned(),
        ("attachments" | "original_file", _) => "a.pdf".to_owned(),
        ("channels", _) => String::new(),
        _ if !column.example.is_empty() => column.example.to_owned(),
        (name, kind) if kind == "text" => format!("<{name}> & Ø"),
        (_, kind) if kind.contains("countr") => "SE".to_owned(),
        (_, kind) if kind.contains("date") => "2026-12-01".to_owned(),
        (_, kind) if kind.contains("yes") => "True".to_owned(),
        _ => "12".to_owned(),
    };
    let names = Vec::from_iter(columns::Phyto::ALL.iter().map(|column| column.name));
    let values = Vec::from_iter(columns::Phyto::ALL.iter().map(value));
    let mut route = certificates("");
    route.documents.push(("a.pdf".into(), PDF.into()));
    let sent = content(&route.request(&format!("{}\n\"{}\"", names.join(","), values.join("\",\""))));

    assert!(sent.contains(&STANDARD.encode(PDF)));
    assert_eq!(typed::unsupported_field(xml::parse(&sent).unwrap().root_element()), None);
    let ArrivalFile::Table { rows, .. } = &open(&sent).arrival.files[1] else { panic!() };
    assert_eq!(rows.len(), 2);
    assert_eq!(rows[0][3..][..names.len()], names);
    assert_eq!(rows[1][3..][..names.len()], values);
    assert_eq!(rows[1][3..][names.len()..], ["", "", "", "1", "a.pdf", "12", "", "", "", ""]);
}

#[test]
fn each_transit_country_gets_an_envelope_and_a_channel_only_one() {
    let table = with("transit_countries,channels", "\"Sweden, LK, US, NO, se\",xB");
    let route = Route::new(
        &KIND,
        "country = 'NO'\nconnections.LK = 'LK2'",
        "ephyto-certificates",
        "channels = ['xA']",
    );
    let reading = route.read(&table);
    assert_eq!(keys(&reading), ["NO-2026-000017/US", "NO-2026-000017/SE", "NO-2026-000017/LK"]);
    assert_eq!(Vec::from_iter(reading.records.iter().map(|record| record.rows.len())), [1, 0, 0]);

    let header = |place| {
        let mut call = route.call(&table);
        call.records.drain(..place);
        let mut leaves = leaves(&route.handler.request(&mut call).unwrap().body, "envelope");
        leaves.retain(|leaf| leaf.starts_with("To") || leaf.starts_with("Forwardings"));
        leaves.join(" ").replace("Forwardings/EnvelopeForwarding/", "")
    };
    assert_eq!([header(0), header(2)], ["To=US Code=xA Code=xB", "To=LK2"]);
    assert_eq!(keys(&certificates("send-to-transit-countries = false").read(&table)).len(), 1);
}

#[test]
fn values_that_would_be_lost_or_false_are_refused() {
    let mut route = certificates("");
    let large = [PDF, &[b' '; 3 << 20]].concat();
    route.documents =
        vec![("cut.pdf".into(), PDF[..50].into()), ("a.txt".into(), b"hi".into()), ("big.pdf".into(), large)];
    for (columns, cells, expected) in [
        ("quantity", "5", "EPH003!"),
        ("treatment_chemical", "238", "EPH003!"),
        ("treatment,treatment_hours", "Cold,5", "EPH003!"),
        ("treatment,treatment_temperature", "Cold,-1.5 °C", ""),
        ("repacked", "yes", "EPH003!"),
        ("repacked", "no", ""),
        ("replacement_reason", "Typo", "EPH003!"),
        ("net_volume", "5 l", "VAL006!"),
        ("net_volume", "1.500", "VAL007!"),
        ("transit_countries", "SE XX", "VAL004!"),
        (
            "attachments",
            "cut.pdf; a.txt; big.pdf; ../a.pdf; late.pdf",
            "EPH004! EPH004! EPH004! EPH004! EPH004!",
        ),
    ] {
        assert_eq!(codes(&route.read(&with(columns, cells))), [expected], "{columns}");
    }
    assert_eq!(codes(&route.read(&FRUIT.replace(",CT,50", ",ZI,50"))), ["VAL002!"]);
    let problem = route.read(&FRUIT.replace(",CT,50", ",cartons,")).records.remove(0).problems.remove(0);
    assert_eq!((problem.row, problem.column.as_deref()), (Some(3), Some("packages")));
}

#[test]
fn xml_is_sent_unchanged_and_is_the_same_record_however_it_was_saved() {
    let route = certificates("");
    let latin = SEEDLINGS.replace("UTF-8", "ISO-8859-4");
    let wide = SEEDLINGS.replace("UTF-8", "UTF-16");
    let [latin, wide, windows] = [&latin, &wide, SEEDLINGS].map(|text| text.replace('\n', "\r\n"));
    let record = |bytes: &[u8]| route.read_file("a.xml", bytes).records.remove(0).content.unwrap();
    for (text, bytes) in [
        (&windows, format!("\u{FEFF}{windows}").into_bytes()),
        (&latin, encoding_rs::ISO_8859_4.encode(&latin).0.into_owned()),
        (&wide, format!("\u{FEFF}{wide}").encode_utf16().flat_map(u16::to_le_bytes).collect()),
    ] {
        assert_eq!(&content(&request_for(&route, &bytes)), text);
        assert_eq!(record(&bytes), record(SEEDLINGS.as_bytes()));
    }
    assert_ne!(record(SEEDLINGS.replace(">80<", ">81<").as_bytes()), record(SEEDLINGS.as_bytes()));
    assert!(record(SEEDLINGS.as_bytes()).contains("Birch seedlings"));
}

#[test]
fn xml_needs_only_its_address_in_any_order_and_without_prefixes() {
    let bare = "<SPSCertificate><SPSConsignment><ImportSPSCountry><ID>us</ID></ImportSPSCountry></SPSConsignment>\
        <SPSExchangedDocument><StatusCode>40</StatusCode><TypeCode>851</TypeCode><ID> 7 </ID></SPSExchangedDocument>\
        </SPSCertificate>";
    let route = certificates("");
    let reading = route.read_file("a.xml", bare.as_bytes());
    assert_eq!((keys(&reading), codes(&reading)), (vec!["7/US"], vec![String::new()]));
    for (text, expected) in [
        (bare.replace(">us<", ">XX<"), "EPH002!"),
        (bare.replace("<ID> 7 </ID>", "").replace(">40<", ">gone<"), "EPH002! EPH002!"),
        (SEEDLINGS.replacen("<ram:ID>NO<", "<ram:ID>SE<", 1), "EPH016"),
    ] {
        assert_eq!(codes(&route.read_file("a.xml", text.as_bytes())), [expected]);
    }
    for text in [ANSWER, &SEEDLINGS[..900], "<!DOCTYPE a><SPSCertificate/>"] {
        assert_eq!(route.read_file("a.xml", text.as_bytes()).problems[0].code, "EPH001");
    }
}

#[test]
fn a_typed_operation_puts_a_document_in_order_and_refuses_to_lose_a_value() {
    let route = certificates("operation = 'DeliverPhytoEnvelope'");
    let equipment =
        "<ram:UtilizedSPSTransportEquipment><ram:ID>C1</ram:ID></ram:UtilizedSPSTransportEquipment>";
    let with = |count| {
        SEEDLINGS.replace("<rsm:SPSConsignment>", &format!("<rsm:SPSConsignment>{}", equipment.repeat(count)))
    };
    let body = String::from_utf8(request_for(&route, with(1).as_bytes()).body).unwrap();
    assert!(
        body.contains(
            "</ram:MainCarriageSPSTransportMovement><ram:UtilizedSPSTransportEquipment><ID>C1</ID>"
        )
    );
    assert_eq!(codes(&route.read_file("a.xml", with(2).as_bytes())), ["EPH005!"]);
}

#[test]
fn a_response_in_xml_takes_its_destination_from_its_name_or_its_route() {
    for (name, settings, key, expected) in [
        ("answer.to-nz.xml", "destination = 'KE'", "NZ-2026-004202/NZ", ""),
        ("photo-NZ.xml", "destination = 'KE'", "NZ-2026-004202/KE", ""),
        ("NZ-2026-004202.xml", "", "NZ-2026-004202", "EPH002!"),
    ] {
        let reading = Route::new(&KIND, ACCOUNT, RESPONSES, settings).read_file(name, ANSWER.as_bytes());
        assert_eq!((keys(&reading), codes(&reading)), (vec![key], vec![expected.to_owned()]));
    }
}

#[test]
fn content_becomes_a_file_that_a_parser_can_open() {
    let plain = open(SEEDLINGS).arrival;
    assert_eq!(file(&plain), SEEDLINGS.as_bytes());
    let wrapped = STANDARD.encode(SEEDLINGS).replace('A', "A\r\n");
    let misdeclared =
        ["utf-16", "ISO-8859-1"].map(|label| format!("\n{}", SEEDLINGS.replace("UTF-8", label)));
    for content in misdeclared.iter().chain([&wrapped]) {
        let arrival = open(content).arrival;
        assert_eq!((file(&arrival), &arrival.fingerprint), (SEEDLINGS.as_bytes(), &plain.fingerprint));
    }
    for mark in ["\u{FEFF}", ""] {
        let text = SEEDLINGS.replace("UTF-8", "UTF-16").replace('ø', "o");
        let wide = Vec::from_iter(format!("{mark}{text}").encode_utf16().flat_map(u16::to_le_bytes));
        let opened = open(&STANDARD.encode(&wide));
        assert_eq!((file(&opened.arrival), &opened.receipt), (&wide[..], &Receipt::Plain));
    }
    assert_eq!(open(ANSWER).arrival.answer["reason"], "A sample is being tested.");
    for content in ["", "none", "<other/>", &SEEDLINGS[..900]] {
        let opened = open(content);
        assert!(matches!(opened.receipt, Receipt::Unreadable(_)) && opened.arrival.problems[0].is_error());
        assert_eq!(file(&opened.arrival), content.as_bytes());
    }
}

#[test]
fn a_re_export_has_a_clause_and_refers_to_its_original_by_number() {
    let table = |numbers: [&str; 2], files: &str| {
        let lines = Vec::from_iter(FRUIT.lines().map(|line| line.replace(",851,", ",657,")));
        let rows = format!("{},{},KE,{files}\n{},{},KE,{files}", lines[1], numbers[0], lines[2], numbers[1]);
        format!("{},original_number,original_country,original_file\n{rows}", lines[0])
    };
    let mut route = certificates("");
    route.documents =
        ["scan.pdf", "ke-1.pdf", "KE_10.pdf"].map(|name| (name.to_owned(), PDF.to_vec())).into();
    for (numbers, files, expected, warnings) in [
        (["KE/1", "KE/1"], "scan.pdf", "KE/1", ""),
        (["KE/1", "KE/10"], "KE_10.pdf;ke-1.pdf", "KE/10 KE/1", ""),
        (["KE/1", "KE/10"], "scan.pdf", "", "EPH003"),
    ] {
        let table = table(numbers, files);
        let sent = leaves(content(&route.request(&table)).as_bytes(), "SPSExchangedDocument");
        let ids = sent.iter().filter_map(|leaf| leaf.strip_prefix("ReferenceSPSReferencedDocument/ID="));
        assert_eq!(Vec::from_iter(ids).join(" "), expected);
        assert!(sent.contains(&"SignatorySPSAuthentication/IncludedSPSClause/ID".to_owned()));
        assert_eq!(codes(&route.read(&table)), [warnings]);
    }
}

#[test]
fn content_that_holds_elements_is_kept_whole() {
    let read = |inner: &str| {
        let text = format!("<env xmlns:p='urn:p'>{inner}</env>");
        InboundEnvelope::read(xml::parse(&text).unwrap().root_element()).content
    };
    assert_eq!(read("<Content> <a  z='1'/> </Content>"), "<a  z='1'/>");
    assert_eq!(read("<Content><p:a/></Content>"), "<p:a xmlns:p=\"urn:p\"></p:a>");
    assert_eq!(read("<Content>one<a/><b/></Content>"), "<Content>one<a/><b/></Content>");
    assert_eq!(read("<SPSCertificate><a/></SPSCertificate>"), "<SPSCertificate><a/></SPSCertificate>");
}
