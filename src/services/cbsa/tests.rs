//! Files in, requests out, and replies back.

use super::image::MAX_IMAGE;
use super::*;
use crate::formats::file_kind::tests::{BMP, JPEG, PDF, PNG, compound_of, zip_of};
use crate::model::digest::sha256;
use crate::model::record::{DocumentId, Key};
use crate::services::api::{Needs, Wanted};
use crate::services::testing::{Route, codes, faulty_keys, gist};

const ACCOUNT: &str = "partner-id = 'BOX1'\ndoc-id = 'IIDT'\nbusiness-number = '123456782 rm 0001'";
const RANGE: &str = "urn-range = { account = '12345', first = 1, last = 9 }";
const HEADER: &str = "file,urn,function,document_type,reference,effective_date,expiry_date";
const URNS: [&str; 3] = ["12345123456785", "12345000000012", "12345000000023"];

fn route(settings: &str, documents: &[(&str, &[u8])]) -> Route {
    let documents = documents.iter().map(|(name, bytes)| ((*name).to_owned(), bytes.to_vec())).collect();
    Route { documents, ..Route::new(&KIND, ACCOUNT, "cbsa-images", settings) }
}

fn manifest(rows: &[(&str, &str)]) -> String {
    rows.iter()
        .fold("file,urn,document_type".to_owned(), |table, (file, urn)| format!("{table}\n{file},{urn},4004"))
}

fn rtf_of(size: usize) -> Vec<u8> {
    b"{\\rtf1 ".iter().copied().chain(std::iter::repeat(b'a')).take(size).collect()
}

#[test]
fn two_images_make_this_message() {
    let table = format!(
        "{HEADER}\na.pdf,{},Amendment,4004,A&1,15 Jan 2026,2099-12-31\nb.jpeg,{},,359,,,",
        URNS[0], URNS[1]
    );
    let request = route("", &[("a.pdf", PDF), ("b.jpeg", JPEG)]).request(&table);
    let id = "0a1b2c3d000040008000000000000001";
    let headers: Vec<_> =
        request.headers.iter().map(|(name, value)| format!("{name}: {}", value.replace(id, "ID"))).collect();
    assert_eq!(
        headers,
        [
            "Message-Id: <message.ID@borderdrop>",
            "MIME-Version: 1.0",
            r#"Content-Type: multipart/related; boundary="part-ID"; type="application/xop+xml"; start="<root.ID@borderdrop>"; start-info="text/xml""#,
            "Accept: text/html",
            "Expect: 100-continue",
        ]
    );
    let root = format!(
        r#"--part-{id}
Content-Type: application/xop+xml; charset=UTF-8; type="text/xml"
Content-Transfer-Encoding: 8bit
Content-ID: <root.{id}@borderdrop>

<?xml version="1.0" encoding="UTF-8"?>
<LPCOImages xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xmlns:xop="http://www.w3.org/2004/08/xop/include" xsi:noNamespaceSchemaLocation="LPCO_Image_TCP.xsd">
  <B2BInfo Type="CECP1">
    <VanID>INET_CDX</VanID>
    <PartnerID>BOX1</PartnerID>
    <PartnerQualifier/>
    <DocID>IIDT</DocID>
  </B2BInfo>
  <BN>123456782RM0001</BN>
  <MessageType>LPCO</MessageType>
  <Image>
    <ImageHeader>
      <Identifier>12345123456785</Identifier>
      <FunctionCode>05</FunctionCode>
      <LPCOImageTypeCode>4004</LPCOImageTypeCode>
      <LPCOReferenceNumber>A&amp;1</LPCOReferenceNumber>
      <LPCOImageEffectiveDate>2026-01-15</LPCOImageEffectiveDate>
      <LPCOImageExpiryDate>2099-12-31</LPCOImageExpiryDate>
      <LPCOImageFormat>pdf</LPCOImageFormat>
    </ImageHeader>
    <xop:Include href="cid:1.{id}@borderdrop"/>
  </Image>
  <Image>
    <ImageHeader>
      <Identifier>12345000000012</Identifier>
      <FunctionCode>09</FunctionCode>
      <LPCOImageTypeCode>359</LPCOImageTypeCode>
      <LPCOReferenceNumber/>
      <LPCOImageEffectiveDate>2026-12-02</LPCOImageEffectiveDate>
      <LPCOImageExpiryDate>9999-12-31</LPCOImageExpiryDate>
      <LPCOImageFormat>jpg</LPCOImageFormat>
    </ImageHeader>
    <xop:Include href="cid:2.{id}@borderdrop"/>
  </Image>
</LPCOImages>"#
    );
    let part = |number: u8| {
        format!(
            "\r\n--part-{id}\r\nContent-Type: application/octet-stream\r\nContent-Transfer-Encoding: binary\r\n\
             Content-ID: <{number}.{id}@borderdrop>\r\n\r\n"
        )
    };
    let root = root.replace('\n', "\r\n");
    let end = format!("\r\n--part-{id}--\r\n");
    let expected =
        [root.as_bytes(), part(1).as_bytes(), PDF, part(2).as_bytes(), JPEG, end.as_bytes()].concat();
    assert_eq!(request.body.escape_ascii().to_string(), expected.escape_ascii().to_string());
}

#[test]
fn today_is_ottawas_day_unless_another_zone_is_set() {
    for (setting, time, day) in [
        ("", "2026-12-02T04:59:00Z", "2026-12-01"),
        ("", "2026-12-02T05:00:00Z", "2026-12-02"),
        ("", "2026-07-02T04:00:00Z", "2026-07-02"),
        ("time-zone = 'UTC'", "2026-12-02T04:59:00Z", "2026-12-02"),
    ] {
        let account = Route::new(&KIND, &format!("{ACCOUNT}\n{setting}"), "cbsa-images", "");
        let route = Route { handler: account.handler, ..route("", &[("a", PDF)]) };
        let mut call = route.call(&manifest(&[("a", URNS[0])]));
        call.now = time.parse::<jiff::Timestamp>().unwrap().to_zoned_datetime(jiff::tz::TimeZone::UTC);
        let body = String::from_utf8(route.handler.request(&mut call).unwrap().body).unwrap();
        assert!(body.contains(&format!("<LPCOImageEffectiveDate>{day}<")), "{setting} {time}");
    }
    assert_eq!(faulty_keys(&KIND, &format!("{ACCOUNT}\ntime-zone = 'Ottawa'"), ""), ["time-zone"]);
}

#[test]
fn each_function_has_its_code() {
    for (function, code) in [("original", "09"), ("4", "04"), ("AMEND", "05"), ("cancellation", "01")] {
        let body =
            route("", &[("a", PDF)]).request(&format!("{HEADER}\na,{},{function},4004,,,", URNS[0])).body;
        assert!(String::from_utf8(body).unwrap().contains(&format!("<FunctionCode>{code}<")), "{function}");
    }
}

#[test]
fn a_document_is_known_by_its_bytes() {
    let judge = |bytes: &[u8]| route("", &[("a.pdf", bytes)]).read(&manifest(&[("a.pdf", URNS[0])]));
    for (bytes, format) in [
        (PDF, "pdf"),
        (PNG, "png"),
        (JPEG, "jpg"),
        (BMP, "bmp"),
        (b"GIF87a\x01\0", "gif"),
        (b"{\\rtf1 a}", "rtf"),
        (&compound_of("WordDocument"), "doc"),
        (&zip_of("word/document.xml"), "docx"),
    ] {
        let expected = format!(
            r#"{{"urn":"{}","function":"original","document_type":"4004","expiry_date":"9999-12-31","format":"{format}","size":{},"sha256":"{}"}}"#,
            URNS[0],
            bytes.len(),
            sha256(bytes)
        );
        assert_eq!(judge(bytes).records[0].content, Some(expected));
    }
    for (bytes, code) in [
        (&b""[..], "CBSA003!"),
        (b"II*\0\x08\0\0\0", "CBSA003!"),
        (&compound_of("Workbook"), "CBSA003!"),
        (&zip_of("a.txt"), "CBSA003!"),
        (&PDF[..20], "CBSA004!"),
        (&rtf_of(MAX_IMAGE + 1), "CBSA005!"),
    ] {
        let reading = judge(bytes);
        assert_eq!((codes(&reading), reading.records[0].document), (vec![code.to_owned()], None));
    }
}

#[test]
fn a_row_is_checked_before_it_is_sent() {
    let given = |urn: &str| Key::Given(urn.to_owned());
    for (settings, row, key, expected) in [
        ("", "a,12345123456789,,4004,,,", given("12345123456789"), "VAL003!"),
        ("urn-check = 'warn'", "a,12345123456789,,4004,,,", given("12345123456789"), "VAL003"),
        (RANGE, "a,1.23451E+13,,4004,,,", given("1.23451E+13"), "VAL001!"),
        ("", "a,,,4004,,,", Key::Place, "CELL001!"),
        (RANGE, "a,,,4004,,,", Key::ToAllot, ""),
        (RANGE, "a,,change,4004,,,", Key::Place, "CBSA007!"),
        (RANGE, "a,,,4004,,,2026-12-01", Key::ToAllot, ""),
        (RANGE, "a,,,4004,,,2026-11-30", Key::ToAllot, "CBSA006!"),
        (RANGE, "a,,,4004,,2027-02-01,2027-01-01", Key::ToAllot, "CBSA006!"),
        ("", "a,12345123456785,cancel,4004,,,2026-11-30", given(URNS[0]), ""),
        (RANGE, "a,,,14,,2026-12-01,", Key::ToAllot, ""),
        (RANGE, "a,,,7,,2026-12-02,", Key::ToAllot, "CBSA014"),
        ("", "a,12345123456785,cancel,4004,,2026-12-02,", given(URNS[0]), ""),
        (RANGE, "a,,delete,40041,,,", Key::ToAllot, "VAL002! VAL002!"),
        (RANGE, "b,,,4004,,,", Key::ToAllot, "CBSA001!"),
        (RANGE, "../a,,,4004,,,", Key::ToAllot, "CBSA002!"),
        (RANGE, "C:a,,,4004,,,", Key::ToAllot, "CBSA002!"),
    ] {
        let reading = route(settings, &[("a", PDF), ("../a", PDF)]).read(&format!("{HEADER}\n{row}"));
        assert_eq!((&reading.records[0].key, &*codes(&reading)[0]), (&key, expected), "{row}");
    }
}

#[test]
fn a_message_holds_what_fits_and_no_urn_twice() {
    let route = route("", &[("small", PDF), ("half", &rtf_of(1_999_000)), ("most", &rtf_of(MAX_IMAGE))]);
    let [a, b, c] = URNS;
    for (rows, count) in [
        (&[("small", a), ("half", b), ("small", c)][..], 3),
        (&[("small", a), ("half", b), ("half", c)], 2),
        (&[("small", a), ("small", b), ("small", a), ("small", c)], 2),
        (&[("most", a), ("half", b)], 1),
    ] {
        assert_eq!(route.handler.fit(&route.call(&manifest(rows))).unwrap(), count, "{rows:?}");
    }
}

#[test]
fn the_largest_image_in_the_longest_wrapping_stays_under_four_million_bytes() {
    let long = "&".repeat(35);
    let account =
        format!("van-id = '{long}'\npartner-qualifier = '{long}'\n{}", ACCOUNT.replace("BOX1", &long));
    let documents = vec![("a".to_owned(), rtf_of(MAX_IMAGE))];
    let route = Route { documents, ..Route::new(&KIND, &account, "cbsa-images", "") };
    let request = route.request(&format!("{HEADER}\na,{},,4004,{},,", URNS[0], "'".repeat(69) + "a"));
    let headers: usize = request.headers.iter().map(|(name, value)| name.len() + value.len() + 4).sum();
    assert!(request.body.len() + headers < 4_000_000);
}

#[test]
fn a_manifest_is_told_from_a_document_and_says_what_it_needs() {
    let route = route(RANGE, &[]);
    let spec = route.handler.spec();
    let pairing = spec.pairing.unwrap();
    for (name, start, expected) in [
        ("a.CSV", &b""[..], true),
        ("a.csv", PDF, false),
        ("a.dat", b"File name;URN\n", true),
        ("a.pdf", b"file not found", false),
        ("a.tif", b"II*\0\x08\0\0\0", false),
    ] {
        assert_eq!(pairing.is_manifest(name, start), expected, "{name}");
    }
    let table = "file,urn,kept_image\na,12345-12345678-5,\nb,,b.1.pdf\na,,\nx/c,,\nd,,..\\e\nf";
    let wanted =
        |name: &str, kept: Option<&str>| Wanted { name: name.to_owned(), kept: kept.map(str::to_owned) };
    let documents = vec![wanted("a", None), wanted("b", Some("b.1.pdf")), wanted("f", None)];
    assert_eq!(
        pairing.needs(table.as_bytes(), &Default::default()),
        Needs { documents, keys: vec![URNS[0].to_owned()] }
    );
    let range = spec.key_range.unwrap();
    assert_eq!((range.serials(), range.key(1), pairing.wait().as_secs()), (1..=9, URNS[1].to_owned(), 600));
}

#[test]
fn a_name_can_stand_for_a_manifest() {
    let route =
        route("pattern = '{urn}_{document_type}_{reference}'\ndefaults = { function = 'change' }", &[]);
    assert!(route.handler.spec().pairing.is_none());
    for (name, fields) in [
        (
            "12345123456785_4004_P_1.2.PDF",
            r#""function":"change","document_type":"4004","reference":"P_1.2","#,
        ),
        ("12345123456785_359.pdf", r#""document_type":"359","expiry_date""#),
    ] {
        let reading = route.read_file(name, PDF);
        let record = &reading.records[0];
        assert!(record.content.as_ref().unwrap().contains(fields), "{record:?}");
        assert_eq!((record.document, record.rows.len(), &reading.layout), (Some(DocumentId(0)), 0, &None));
    }
    assert_eq!(route.read_file("scan.pdf", PDF).problems[0].code, "CBSA008");
    let problem = &route.read_file("12345123456789_4004.pdf", PDF).records[0].problems[0];
    assert_eq!((&*problem.code, problem.row), ("VAL003", None));
}

#[test]
fn every_faulty_setting_is_named() {
    let account = "doc-id = 'IID'\nbusiness-number = '123456789RM0001'";
    assert_eq!(faulty_keys(&KIND, account, ""), ["partner-id", "doc-id", "business-number"]);
    for (settings, keys) in [
        (
            "urn-range = { account = '123', first = 9, last = 1 }",
            &["urn-range.account", "urn-range.last"][..],
        ),
        ("pattern = '{reference}'", &["pattern", "pattern"]),
        ("pattern = '{urn}{document_type}'", &["pattern"]),
        ("pattern = '{urn}_{type}'", &["pattern"]),
        ("pattern = '{urn}_{document_type}.pdf'", &["pattern"]),
        ("pattern = '{urn}_{document_type}'\npair-wait = '1m'", &["pair-wait"]),
        ("defaults = { urn = '12345123456785' }", &["defaults.urn"]),
    ] {
        assert_eq!(faulty_keys(&KIND, ACCOUNT, settings), keys, "{settings}");
    }
}

#[test]
fn only_a_tracking_number_under_200_means_received() {
    let uuid = "11111111-2222-4333-8444-555555555555";
    let b2b = |rest: &str| format!("<b2b><response><uuid>{uuid}</uuid>{rest}</response></b2b>");
    let error =
        |code: u16| b2b(&format!("<error_code>{code}</error_code><error_text><![CDATA[No]]></error_text>"));
    let route = route("", &[("a", PDF)]);
    let table = manifest(&[("a", URNS[0]), ("a", URNS[1])]);
    for (status, body, expected) in [
        (200, b2b(""), "submitted submitted"),
        (200, b2b("").replace(uuid, "none"), "unknown NET005"),
        (200, "<html>Sign in</html>".to_owned(), "unknown NET005"),
        (200, error(400), "refused 400"),
        (400, error(400), "refused 400"),
        (401, error(401), "pause 401"),
        (403, error(403), "pause 403"),
        (429, error(429), "slow 429"),
        (404, error(404), "pause 404"),
        (200, error(405), "pause 405"),
        (302, String::new(), "pause NET003"),
        (303, String::new(), "unknown NET005"),
        (500, error(500), "suspect 500"),
        (503, error(503), "retry 503"),
        (500, b2b(""), "unknown NET005"),
        (504, "Gateway Timeout".to_owned(), "unknown NET005"),
    ] {
        assert_eq!(gist(&route.outcome(&table, status, &body)), expected, "{status} {body}");
    }
    assert_eq!(route.outcome(&table, 200, &b2b("")).unwrap()[1].reference.as_deref(), Some(uuid));
}
