use super::super::element::Element;
use super::*;
use crate::formats::xml;
use crate::formats::xml::soap::Version;
use crate::formats::xml::ws_security::Unsigned;
use crate::formats::xml::ws_security::tests::Party;
use crate::services::api::{Failure, Reply, Request, ServiceClient};
use crate::services::testing::gist;

/// A message with these fields in its InterGov.
pub fn signed_by(party: &Party, fields: &str) -> String {
    let text = format!("<tell xmlns='urn:tell'><InterGov xmlns='urn:fields'>{fields}</InterGov></tell>");
    let body = Element::read(xml::parse(&text).unwrap().root_element(), "").unwrap();
    let message = Unsigned {
        version: Version::V12,
        namespaces: &[("xmlns:a", "urn:a")],
        header: &|xml| {
            xml.text("a:Action", "urn:tell");
            xml.text("a:MessageID", "uuid:1");
        },
        body: &|xml| body.write(xml, ""),
    };
    String::from_utf8(party.signer().sign(&message, jiff::Timestamp::UNIX_EPOCH)).unwrap()
}

fn answering(fields: &str) -> String {
    signed_by(&THEM, &format!("<FunctionalReferenceID>Us:{CALL_ID}</FunctionalReferenceID>{fields}"))
}

fn error(code: &str, locations: &[&str]) -> String {
    let pointers: String =
        locations.iter().map(|it| format!("<Pointer><Location>{it}</Location></Pointer>")).collect();
    format!("<Error><ValidationCode>{code}</ValidationCode>{pointers}</Error>")
}

fn fault(code: &str, subcode: &str) -> String {
    format!(
        "<Envelope><Body><Fault><Code><Value>s:{code}</Value><Subcode><Value>{subcode}</Value></Subcode></Code>\
         <Reason><Text>No</Text></Reason></Fault></Body></Envelope>"
    )
}

#[test]
fn each_reply_has_its_meaning() {
    let route = route(I1, "");
    let ours = |id: &str| format!("<FunctionalReferenceID>{id}</FunctionalReferenceID>");
    for (status, reply, expected) in [
        (200, answering(""), "accepted"),
        (200, signed_by(&THEM, &ours(CALL_ID)), "accepted"),
        (200, answering("<FunctionCode>27</FunctionCode>"), "rejected"),
        (200, answering(&error("599", &[])), "rejected"),
        (200, answering(&error("odd", &[])), "rejected"),
        (200, answering(&error("400", &[])), "retry 400"),
        (200, answering(&(error("400", &[]) + &error("301", &[]))), "rejected"),
        (200, signed_by(&THEM, &ours(&format!("Other:{CALL_ID}"))), "unknown TIR009"),
        (200, signed_by(&THEM, &error("301", &[])), "unknown TIR009"),
        (200, signed_by(&US, &ours(CALL_ID)), "unknown TIR009"),
        (200, answering("<FunctionCode>27</FunctionCode>").replace(">27<", ">11<"), "unknown TIR009"),
        (500, fault("Sender", "wsse:FailedAuthentication"), "pause TIR010"),
        (500, fault("SecurityError", ""), "pause TIR010"),
        (400, fault("Sender", "wsa:ActionNotSupported"), "pause TIR010"),
        (400, fault("Sender", ""), "unknown TIR009"),
        (500, fault("Receiver", ""), "unknown TIR009"),
        (503, fault("Receiver", ""), "retry NET002"),
        (500, "<html/>".to_owned(), "unknown NET005"),
    ] {
        assert_eq!(gist(&route.outcome(ACCEPT, status, &reply)), expected, "{reply}");
    }
    assert_eq!(gist(&route.outcome(QUERY, 400, &fault("Sender", ""))), "refused TIR012");
}

#[test]
fn each_pointer_names_its_column_and_value() {
    let table = "type,guarantee,Seal/ID,Seal[2]/ID,Seal[2]/ID/@kind\nI1,XC1,A,B,wire";
    let errors = error("301", &["/InterGov/ObligationGuarantee/ReferenceID"])
        + &error("310", &["/n:Meta/n:InterGov/n:Seal[1]/n:ID", "/InterGov/Seal[2]/ID/@kind"])
        + &error("199", &["/InterGov/Holder/ID", "//*[1]"]);
    let problems = route(I1, "").outcome(table, 200, &answering(&errors)).unwrap().remove(0).problems;
    let found: Vec<_> =
        problems.iter().map(|it| (&*it.code, it.column.as_deref(), it.value.as_deref())).collect();
    assert_eq!(
        found,
        [
            ("301", Some("guarantee"), Some("XC1")),
            ("310", Some("Seal/ID"), Some("A")),
            ("310", Some("Seal[2]/ID/@kind"), Some("wire")),
            ("199", Some("Holder/ID"), None),
            ("199", None, None),
        ]
    );
    assert_eq!(
        problems[0].text,
        "eTIR refused it: the guarantee is not known (ObligationGuarantee/ReferenceID is \"XC1\")."
    );
    assert_eq!(problems[4].text, "eTIR refused it: the message is not valid (//*[1]).");
}

#[test]
fn a_replys_fields_are_its_answer() {
    let route = route("", "");
    let verdict =
        route.outcome(QUERY, 200, &answering("<A><B k='v'>1</B></A><A><B>2</B></A>")).unwrap().remove(0);
    assert_eq!(verdict.reference, Some(format!("Us:{CALL_ID}")));
    let fields: Vec<_> = verdict.answers[0].iter().map(|(path, value)| format!("{path}={value}")).collect();
    assert_eq!(fields[..3], ["A/B=1", "A/B/@k=v", "A[2]/B=2"]);

    let verdict = route.outcome(QUERY, 200, &answering(&"<A>1</A>".repeat(600))).unwrap().remove(0);
    assert_eq!((verdict.answers[0].len(), &*verdict.problems[0].code), (500, "TIR013"));
}

#[test]
fn nothing_leaves_under_an_expired_certificate_or_without_a_binding() {
    struct Silent;
    impl ServiceClient for Silent {
        fn ask(&mut self, _request: Request) -> Result<Reply, Failure> {
            panic!("the precheck asks nothing")
        }
    }
    let precheck = |route: Route, call: &_| {
        gist(&route.handler.precheck(call, &mut Silent).unwrap().map(|()| Vec::new()))
    };
    let mut call = route(I1, "").call(ACCEPT);
    assert_eq!(precheck(route(I1, ""), &call), "");
    assert_eq!(precheck(route("", ""), &call), "refused TIR003");
    call.now = "2200-06-01T00:00:00Z[UTC]".parse().unwrap();
    assert_eq!(precheck(route(I1, ""), &call), "pause TIR011");
}
