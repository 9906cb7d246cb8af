use super::replies::signed_by;
use super::*;
use crate::services::api::{
    Arrival, Failure, InboundStore, KeyUse, Post, Reply, Request, Served, ServiceClient, Verdict,
};
use crate::services::etir::codes::REFUSED;

const NOTICE: &str = "<FunctionCode>9</FunctionCode><ID>eTIR:1</ID><TypeCode>I15</TypeCode><Note>x</Note>";

/// `None` cannot store.
struct FakeStore(Option<Vec<Arrival>>);

impl InboundStore for FakeStore {
    fn knows_reference(&mut self, _reference: &str) -> Result<bool, Failure> {
        panic!("a listener only keeps")
    }

    fn record_verdict(
        &mut self,
        _reference: &str,
        _verdict: Verdict,
        _evidence: &[u8],
    ) -> Result<bool, Failure> {
        panic!("a listener only keeps")
    }

    fn store_arrival(&mut self, arrival: Arrival) -> Result<(), Failure> {
        let full = || Failure::NotProcessed(REFUSED.error("The disk is full."));
        self.0.as_mut().map(|kept| kept.push(arrival)).ok_or_else(full)
    }

    fn key_use(&mut self, _key: &str, _fingerprint: &str) -> Result<KeyUse, Failure> {
        Ok(KeyUse::Unused)
    }

    fn unacknowledged(&mut self) -> Result<Vec<String>, Failure> {
        panic!("the response is the acknowledgement")
    }

    fn pending_ack(&mut self, _key: &str) -> Result<Option<String>, Failure> {
        panic!("the response is the acknowledgement")
    }

    fn mark_acknowledged(&mut self, _key: &str) -> Result<(), Failure> {
        panic!("the response is the acknowledgement")
    }
}

struct NoClient;

impl ServiceClient for NoClient {
    fn ask(&mut self, _request: Request) -> Result<Reply, Failure> {
        panic!("the listener asks nothing")
    }
}

fn serve(settings: &str, request: &str, store: &mut FakeStore) -> (Served, String) {
    let (mode, faults) = configured(&Files(true), SIGNING, INCOMING, &format!("listen = {{}}\n{settings}"));
    assert_eq!(faults, []);
    let Some(RouteMode::Receive(receiver)) = mode else { panic!("a receiver") };
    let served = receiver.serve(&Post { body: request.as_bytes(), schemas: None }, &mut NoClient, store);
    let text = String::from_utf8(served.body.clone()).unwrap();
    (served, text)
}

#[test]
fn a_good_message_is_kept_and_gets_a_signed_response() {
    let mut store = FakeStore(Some(Vec::new()));
    let (served, text) = serve("", &signed_by(&THEM, NOTICE), &mut store);
    let now = jiff::Timestamp::now();
    assert_eq!(soap::read(&served.body, |it| ws_security::verify(it, &US.peer(), now)), Some(Ok(())));
    let fields = leaves(&served.body, "InterGov");
    assert_eq!(
        [&fields[0], &fields[1], &fields[2][..6], &fields[3]],
        ["FunctionCode=11", "FunctionalReferenceID=eTIR:1", "ID=Us:", "TypeCode=I16"]
    );
    assert!(
        text.contains("<tellResponse xmlns=\"urn:tell\">") && text.contains("<wsa:RelatesTo>uuid:1<"),
        "{text}"
    );
    let kept = store.0.unwrap().remove(0);
    assert_eq!((served.status, &*kept.key, &*kept.name, kept.problems), (200, "eTIR:1", "I15", Vec::new()));
}

#[test]
fn the_response_can_be_named() {
    let settings = "function-code = '44'\nmessages.I16 = { operation = 'told', action = 'urn:told', namespace = 'urn:I16' }";
    let text = serve(settings, &signed_by(&THEM, NOTICE), &mut FakeStore(Some(Vec::new()))).1;
    assert!(
        text.contains("<told xmlns=\"etir:v4.3:customs\"><InterGov xmlns=\"urn:I16\"><FunctionCode>44<"),
        "{text}"
    );
    let text = serve(
        "wsdl = 'tir.wsdl'\nmessages.I16.operation = 'admit'",
        &signed_by(&THEM, NOTICE),
        &mut FakeStore(Some(Vec::new())),
    )
    .1;
    assert!(
        text.contains("<admitted xmlns=\"urn:example:tir\"><InterGov xmlns=\"urn:example:I2:v9\">"),
        "{text}"
    );
}

#[test]
fn a_faulty_message_is_kept_as_rejected_and_gets_its_codes() {
    let mut store = FakeStore(Some(Vec::new()));
    let fields = "<TypeCode>I1</TypeCode><A><EndDateTime>20260230</EndDateTime></A>";
    let served = serve("", &signed_by(&THEM, fields), &mut store).0;
    let mut fields = leaves(&served.body, "InterGov");
    fields.retain(|field| field.contains("Code=") || field.contains("Location="));
    assert_eq!(
        fields,
        [
            "FunctionCode=27",
            "TypeCode=I2",
            "Error/ValidationCode=101",
            "Error/Pointer/Location=/InterGov/ID",
            "Error/ValidationCode=102",
            "Error/Pointer/Location=/InterGov/TypeCode",
            "Error/ValidationCode=103",
            "Error/Pointer/Location=/InterGov/A/EndDateTime",
        ]
    );
    assert_eq!(store.0.unwrap()[0].problems.len(), 3);
}

#[test]
fn what_is_not_verified_or_not_stored_is_not_confirmed() {
    let good = signed_by(&THEM, NOTICE);
    for (request, can_store, status, expected) in [
        (signed_by(&US, NOTICE), true, 500, "wsse:FailedAuthentication"),
        (good.replace("eTIR:1", "eTIR:2"), true, 500, "wsse:FailedAuthentication"),
        ("hello".to_owned(), true, 400, "soap:Sender"),
        (good, false, 500, "soap:Receiver"),
    ] {
        let mut store = FakeStore(if can_store { Some(Vec::new()) } else { None });
        let (served, text) = serve("", &request, &mut store);
        assert_eq!((served.status, store.0.map_or(0, |kept| kept.len())), (status, 0));
        assert!(text.contains(expected) && served.complaint.is_some(), "{text}");
    }
}

#[test]
fn a_response_can_have_the_namespaces_of_paragraph_84() {
    let settings = "operation-namespace = 'etir:v4.3:customs'\nnamespace = 'etir:v4.3'\n\
                    error-namespace = 'etir:MetaData_DS:v4.3'";
    let empty = signed_by(&THEM, &NOTICE.replace("<Note>x</Note>", "<Note/>"));
    let text = serve(settings, &empty, &mut FakeStore(Some(Vec::new()))).1;
    for expected in [
        "<tellResponse xmlns=\"etir:v4.3:customs\"><InterGov xmlns=\"etir:v4.3\"><FunctionCode>27<",
        "<Error><ValidationCode xmlns=\"etir:MetaData_DS:v4.3\">101<",
        "<Pointer xmlns=\"etir:MetaData_DS:v4.3\"><SequenceNumeric>1</SequenceNumeric><Location>/InterGov<",
    ] {
        assert!(text.contains(expected), "{text}");
    }
}
