//! Files in, requests out, and replies back.

mod incoming;
mod replies;

use std::cell::RefCell;

use secrecy::SecretString;

use super::*;
use crate::formats::settings::{ConfigEnv, Fault, SecretSource};
use crate::formats::xml::ws_security::tests::{THEM, US};
use crate::formats::xml::wsdl::tests::TIR;
use crate::formats::xml::{soap, ws_security};
use crate::model::record::{Key, Reading};
use crate::services::testing::{CALL_ID, Route, codes, leaves};

const SIGNING: &str = "signing = { identity = 'us.pem', peer = 'them.pem' }";
const I1: &str = "messages.I1 = { operation = 'admit', action = 'urn:do/admit', namespace = 'urn:I1' }";
const QUERY: &str = "type,guarantee\nI5,XC95000001";
const ACCEPT: &str = "type,function_code,guarantee,ObligationGuarantee/Surety/ID\nI1,9,XC95000001,IRU";

/// Whether the command has keys.
struct Files(bool);

impl ConfigEnv for Files {
    fn secret(&self, _source: SecretSource) -> Result<SecretString, String> {
        Ok("".into())
    }

    fn file(&self, path: &str) -> Result<Vec<u8>, String> {
        Ok(match path {
            "us.pem" => format!("{}{}", US.key, US.certificate).into(),
            "them.pem" => THEM.certificate.clone().into(),
            "tir.wsdl" => TIR.into(),
            "cover.xml" => {
                "<Meta xmlns='urn:{type}'><From>{sender-id}</From><At>{now}</At><InterGov/></Meta>".into()
            }
            _ => "<other/>".into(),
        })
    }

    fn has_keys(&self) -> bool {
        self.0
    }
}

fn configured(files: &Files, account: &str, kind: &str, settings: &str) -> (Option<RouteMode>, Vec<Fault>) {
    let faults = RefCell::default();
    let section = |text: &str| Section::root(text.parse().unwrap(), &faults, files);
    let account = configure(&mut section(&format!("sender-id = 'Us'\n{account}")));
    let mode = account.and_then(|account| {
        let mut section = section(settings);
        let mode = account.route(kind, &mut section);
        section.section("listen");
        mode
    });
    (mode, faults.into_inner())
}

fn route(account: &str, settings: &str) -> Route {
    let (mode, faults) =
        configured(&Files(true), &format!("{SIGNING}\n{account}"), "etir-messages", settings);
    assert_eq!(faults, []);
    Route { handler: mode.unwrap().handler().unwrap().clone(), documents: Vec::new() }
}

fn content(mut reading: Reading<String>) -> String {
    let record = reading.records.remove(0);
    record.content.unwrap_or_else(|| panic!("{:?}", record.problems))
}

fn body(route: &Route, file: &str) -> String {
    String::from_utf8(route.request(file).body).unwrap()
}

/// The fields after `FunctionCode`, `ID` and `TypeCode`.
fn sent(route: &Route, file: &str) -> Vec<String> {
    leaves(&route.request(file).body, "InterGov").split_off(3)
}

#[test]
fn the_short_form_becomes_the_guides_request() {
    let request = route("", "").request(QUERY);
    let action = "etir:v4.3:customs/queryGuarantee";
    assert_eq!(
        request.headers,
        [("Content-Type", format!("application/soap+xml; charset=utf-8; action=\"{action}\""))]
    );
    let expected = format!(
        "<wsa:Action>{action}</wsa:Action><wsa:MessageID>uuid:{CALL_ID}</wsa:MessageID></soap:Header>\
         <soap:Body wsu:Id=\"body\"><queryGuarantee xmlns=\"etir:v4.3:customs\"><InterGov xmlns=\"etir:I5:v4.3\">\
         <FunctionCode>9</FunctionCode><ID>Us:{CALL_ID}</ID><TypeCode>I5</TypeCode><ReplyTypeCode>00</ReplyTypeCode>\
         <ObligationGuarantee><ReferenceID>XC95000001</ReferenceID></ObligationGuarantee>\
         </InterGov></queryGuarantee></soap:Body>"
    );
    let text = String::from_utf8(request.body).unwrap();
    assert!(text.contains(&expected) && text.contains("#rsa-sha1"), "{text}");
    let now = "2026-12-02T00:00:00Z".parse().unwrap();
    assert_eq!(soap::read(text.as_bytes(), |it| ws_security::verify(it, &US.peer(), now)), Some(Ok(())));
}

#[test]
fn every_spelling_of_a_message_has_one_content() {
    let route = route("", "");
    let expected = r#"{"type":"I5","document":{"name":"InterGov","children":[{"name":"FunctionCode","text":"9"},{"name":"TypeCode","text":"I5"},{"name":"ReplyTypeCode","text":"00"},{"name":"ObligationGuarantee","children":[{"name":"ReferenceID","text":"XC95000001"}]}]}}"#;
    let fields = "<FunctionCode>9</FunctionCode><ID>ours</ID><TypeCode>I5</TypeCode><ReplyTypeCode>00</ReplyTypeCode>\
                  <ObligationGuarantee><ReferenceID>XC95000001</ReferenceID></ObligationGuarantee>";
    let prefixed = fields.replace('<', "\r\n  <e:").replace("e:/", "/e:").replace("ours", "<!-- -->other");
    let utf16 = "\u{FEFF}Guarantee\tType\r\nxc 95000001\ti5\r\n".encode_utf16().flat_map(u16::to_le_bytes);
    for file in [
        QUERY.into(),
        utf16.collect(),
        "ID;ObligationGuarantee/ReferenceID;ReplyTypeCode;TypeCode;FunctionCode;my note\n7;XC95000001;00;I5;9;x".into(),
        format!("<InterGov>{fields}</InterGov>").into_bytes(),
        format!("<?xml version='1.0'?>\n<e:InterGov xmlns:e='etir:I5:v4.3'>{prefixed}</e:InterGov>").into_bytes(),
    ] {
        let reading = route.read_file("file", &file);
        assert_eq!((&reading.records[0].key, reading.records[0].asks), (&Key::Given("XC95000001".into()), true));
        assert_eq!(content(reading), expected);
    }
    assert_eq!(codes(&route.read(&format!("<InterGov>{fields}</InterGov>"))), ["TIR006"]);
    assert!(!self::route(I1, "").read(ACCEPT).records[0].asks);
}

#[test]
fn paths_give_repeats_attributes_and_dates() {
    let route = route(I1, "time-zone = 'UTC'");
    let header = "type,FunctionCode,Item/Mass,Item/Mass/@unit,Seal,Item[2]/Mass,Item[2]/Mass/@unit,EndDateTime,StartDateTime";
    let full = format!("{header}\nI1,9,1.5,KGM,<a&b>,2,TNE,03/04/2026,14/12/2026 10:30");
    assert_eq!(
        sent(&route, &full),
        [
            "Item/Mass[unit=KGM]=1.5",
            "Item/Mass[unit=TNE]=2",
            "Seal=<a&b>",
            "EndDateTime[formatCode=102]=20260403",
            "StartDateTime[formatCode=208]=20261214103000+0000",
        ]
    );
    let gap = format!("{header}\nI1,9,,KGM,,2,TNE,,");
    assert_eq!(
        (sent(&route, &gap), codes(&route.read(&gap))),
        (vec!["Item/Mass[unit=TNE]=2".into()], vec!["TIR007".into()])
    );
    assert_eq!(route.read(&gap).records[0].key, Key::Place);
}

#[test]
fn a_bad_cell_rejects_its_row_and_is_named() {
    let rows = "I5,A,\nI6,B,\nI5,,\nI9,C,\nI1,D,2026-02-30\nI1,E,#REF!\nI1,F,2026-02-03 10:00\nI1,6.2E+05,";
    let reading = route(I1, "").read(&format!("Type,Guarantee,A/EndDateTime\n{rows}"));
    assert_eq!(
        codes(&reading),
        ["", "TIR002!", "TIR008!", "TIR003!", "VAL008!", "CELL002!", "TIR005!", "VAL001!"]
    );
    let problems = reading.records.iter().flat_map(|record| &record.problems);
    let places: Vec<_> = problems
        .map(|it| (it.row.unwrap(), it.header.as_deref().or(it.column.as_deref()).unwrap()))
        .collect();
    let date = "A/EndDateTime";
    assert_eq!(
        places,
        [(3, "Type"), (4, "Guarantee"), (5, "Type"), (6, date), (7, date), (8, date), (9, "Guarantee")]
    );
    assert!(reading.records[3].problems[0].remedy.as_ref().unwrap().contains("`messages.I9.operation`"));
}

#[test]
fn a_header_that_is_no_path_rejects_the_file() {
    let deep = ["A"; 31].join("/") + ",B";
    for headers in
        ["A/B C,D", "A//B,D", "A[0],D", "A[2]/B,D", "A,A/B", "A/B,A[1]/B", "A/@xmlns,D", "A/@b/C,D", &deep]
    {
        let reading = route("", "").read(&format!("type,guarantee,{headers}\nI5,X,1,2"));
        assert_eq!(Vec::from_iter(reading.problems.iter().map(|it| &*it.code)), ["TIR004"], "{headers}");
    }
    let deepest = format!("type,guarantee,{}\nI5,X,1", ["A"; 30].join("/"));
    assert_eq!(sent(&route("", ""), &deepest).len(), 3);
}

#[test]
fn xml_keeps_its_order_and_namespaces_or_is_refused() {
    let route = route(I1, "");
    let message =
        |fields: &str| format!("<InterGov xmlns='urn:I1'><TypeCode>I1</TypeCode>{fields}</InterGov>");
    let kept = "<m:B xmlns:m='urn:m' xml:lang='en'><C/><EndDateTime formatCode='102'>20210701100342+0300</EndDateTime></m:B>";
    let expected = "<B xmlns=\"urn:m\" xml:lang=\"en\"><C xmlns=\"urn:I1\"></C><EndDateTime xmlns=\"urn:I1\" formatCode=\"208\">";
    assert!(body(&route, &message(kept)).contains(expected));
    assert_eq!(codes(&route.read(&message(kept))), ["TIR005"]);

    for (file, expected) in [
        ("<?xml version='1.0'?><Order/>".to_owned(), "not InterGov"),
        (message("<A>"), "not well formed"),
        (message("<A>text<B/></A>"), "both text and elements"),
        (message("<A xmlns:p='urn:p' p:x='1'/>"), "cannot be carried"),
        (message(&("<A>".repeat(31) + &"</A>".repeat(31))), "30 elements deep"),
        (message("<A/><A><EndDateTime>soon</EndDateTime></A>"), "A[2]/EndDateTime: \"soon\" is not a date"),
        (message("").replace("urn:I1", "urn:old"), "is sent in \"urn:I1\""),
        ("<InterGov><A/></InterGov>".to_owned(), "has no type"),
    ] {
        let reading = route.read(&file);
        let problem =
            reading.problems.iter().chain(reading.records.iter().flat_map(|it| &it.problems)).next().unwrap();
        assert!(problem.is_error() && problem.text.contains(expected), "{problem:?}");
    }
}

#[test]
fn names_come_from_the_settings_or_the_wsdl() {
    let wsdl = "wsdl = 'tir.wsdl'";
    let admit = "<admit xmlns=\"urn:example:tir\">";
    for (account, kind, action, start) in [
        (
            I1.to_owned(),
            "I1",
            "urn:do/admit",
            "<admit xmlns=\"etir:v4.3:customs\"><InterGov xmlns=\"urn:I1\">".to_owned(),
        ),
        (
            wsdl.to_owned(),
            "I1",
            "urn:example:tir/admit",
            format!("{admit}<InterGov xmlns=\"urn:example:I1:v9\">"),
        ),
        (
            wsdl.to_owned(),
            "I9",
            "urn:example:tir/begin",
            "<begin xmlns=\"urn:example:tir\"><Cover xmlns=\"\"><InterGov xmlns=\"urn:example:fields\">"
                .to_owned(),
        ),
        (
            format!("{wsdl}\nmessages.I11.operation = 'end'"),
            "I11",
            "urn:example:tir/end",
            "<end xmlns=\"urn:example:elsewhere\"><InterGov xmlns=\"urn:example:I11:v9\">".to_owned(),
        ),
        (
            format!("{wsdl}\nmessages.I1 = {{ action = 'urn:a', operation-namespace = 'urn:o' }}"),
            "I1",
            "urn:a",
            "<admit xmlns=\"urn:o\">".to_owned(),
        ),
        (
            format!("{wsdl}\nwrapper = 'cover.xml'"),
            "I1",
            "urn:example:tir/admit",
            format!("{admit}<Meta xmlns=\"urn:I1\"><From>Us</From><At>20261202093000+0000</At><InterGov "),
        ),
    ] {
        let text = body(&route(&account, ""), &ACCEPT.replace("I1", kind));
        assert!(
            text.contains(&format!(">{action}</wsa:Action>")) && text.contains(&format!("\"body\">{start}")),
            "{text}"
        );
    }
    assert_eq!(codes(&route(wsdl, "").read(&ACCEPT.replace("I1", "I11"))), ["TIR003!"]);
}

#[test]
fn faulty_settings_are_named() {
    let signed = |more: &str| format!("{SIGNING}\n{more}");
    for (account, settings, expected) in [
        (String::new(), "", "signing.identity signing.peer"),
        (
            "signing = { identity = 'them.pem', peer = 'x', algorithm = 'md5' }".to_owned(),
            "",
            "signing.identity signing.peer signing.algorithm",
        ),
        (signed("messages.I1.operation = 'admit'"), "", "messages.I1.action messages.I1.namespace"),
        (signed("messages.I2.operation = 'admit'"), "", "messages.I2"),
        (signed(&I1.replace("'admit'", "'a b'")), "", "messages.I1.operation"),
        (signed("wsdl = 'tir.wsdl'\nmessages.I1.operation = 'none'"), "", "messages.I1.operation"),
        (
            signed("wsdl = 'x'\nwrapper = 'x'\nmessages.I1.operation = 'admit'"),
            "time-zone = 'Mars'",
            "wsdl wrapper time-zone",
        ),
    ] {
        let faults = configured(&Files(true), &account, "etir-messages", settings).1;
        assert_eq!(Vec::from_iter(faults.iter().map(|fault| fault.path.join("."))).join(" "), expected);
    }
}

#[test]
fn without_keys_the_request_is_unsigned() {
    let (mode, faults) = configured(&Files(false), SIGNING, "etir-messages", "");
    assert_eq!(faults, []);
    let text =
        body(&Route { handler: mode.unwrap().handler().unwrap().clone(), documents: Vec::new() }, QUERY);
    assert!(text.contains("XC95000001") && !text.contains("Security"), "{text}");
}

#[test]
fn our_own_names_and_forms_can_be_set_and_change_no_content() {
    let settings = "id-form = '{uuid}@{sender-id}'\nmessage-id-form = 'urn:uuid:{uuid}'\nid-after = 'Kind'\n\
                    names = { InterGov = 'Message', FunctionCode = 'Function', ID = 'Key', TypeCode = 'Kind', \
                    ReferenceID = 'Ref', formatCode = 'format' }";
    let renamed = route(&format!("{I1}\n{settings}"), "");
    let table = "type,function_code,guarantee,A/ID,EndDateTime\nI1,9,XC1,theirs,2026-12-14";
    assert_eq!(
        leaves(&renamed.request(table).body, "Message"),
        [
            "Function=9",
            "Kind=I1",
            &format!("Key={CALL_ID}@Us"),
            "ObligationGuarantee/Ref=XC1",
            "A/ID=theirs",
            "EndDateTime[format=102]=20261214"
        ]
    );
    assert!(body(&renamed, table).contains(&format!("<wsa:MessageID>urn:uuid:{CALL_ID}<")));
    assert_eq!(content(renamed.read(table)), content(route(I1, "").read(table)));

    let file = "<Message><Function>9</Function><Kind>I5</Kind><Key>1</Key>\
                <ObligationGuarantee><Ref>XC1</Ref></ObligationGuarantee></Message>";
    assert_eq!(renamed.read(file).records[0].key, Key::Given("XC1".into()));
    assert_eq!(leaves(&renamed.request(file).body, "Message").len(), 4);

    let faulty = format!("{SIGNING}\nid-form = 'fixed'\nmessage-id-form = '{{uuid}}{{x}}'\nnames.ID = 'a:b'");
    let faults = configured(&Files(true), &faulty, "etir-messages", "time-columns = ['Mass']").1;
    let keys = Vec::from_iter(faults.iter().map(|fault| fault.path.join(".")));
    assert_eq!(keys, ["names.ID", "id-form", "message-id-form", "time-columns"]);
}

#[test]
fn midnight_is_a_time_only_in_a_column_of_times() {
    let zone = "time-zone = 'Etc/GMT-3'";
    let known = format!("{zone}\ntime-columns = ['EndDateTime']");
    let time = "EndDateTime[formatCode=208]=20261214000000+0300";
    let date = "EndDateTime[formatCode=102]=20261214";
    for (settings, first, second, expected) in [
        (zone, "2026-12-14 00:00,", "2026-12-15 10:30,", time),
        (zone, "2026-12-14-00.00.00.000000,", "2026-12-15-10.30.00.000000,", time),
        (zone, "20261214000000,", "20261215000000+0100,", time),
        (zone, "2026-12-14 00:00,", "2026-12-15 00:00,", date),
        (zone, "2026-12-14,", "2026-12-15 10:30,", date),
        (zone, "2026-12-14 00:00,102", "2026-12-15 10:30,", date),
        (&known, "2026-12-14 00:00,", ",", time),
    ] {
        let table =
            format!("type,FunctionCode,EndDateTime,EndDateTime/@formatCode\nI1,9,{first}\nI1,9,{second}");
        assert_eq!(sent(&route(I1, settings), &table), [expected], "{first} {second}");
    }
}
