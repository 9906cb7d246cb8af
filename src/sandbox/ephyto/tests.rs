use std::process::Command;
use std::{env, fs};

use base64::prelude::{BASE64_STANDARD, Engine};
use tempfile::TempDir;

use super::incoming::SAMPLE;
use super::schema::{ACKNOWLEDGEMENT, ENTITIES, OPERATIONS};
use super::*;
use crate::sandbox::tests::{Harness, RawRequest, texts};

fn hub(dir: TempDir) -> Harness {
    let hub = Hub::open(dir.path()).unwrap();
    Harness::open(dir, hub)
}

fn fresh() -> Harness {
    hub(TempDir::new().unwrap())
}

fn call(operation: &str, parameters: &str) -> RawRequest {
    let action = operation.replace("Advanced", "Negative");
    RawRequest(format!(
        r#"Content-Type: text/xml; charset=utf-8
SOAPAction: "http://ephyto.ippc.int/IDeliveryService/{action}"

<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>
<e:{operation} xmlns:e="{SERVICE}" xmlns:h="{ENTITIES}">{parameters}</e:{operation}></s:Body></s:Envelope>"#
    ))
}

fn about(operation: &str, number: &str, more: &str) -> RawRequest {
    call(operation, &format!("<e:hubTrackingNumber>{number}</e:hubTrackingNumber>{more}"))
}

fn envelope(operation: &str, parameter: &str, document: &str) -> RawRequest {
    let header = "<h:From>NO</h:From><h:To>US</h:To><h:CertificateType>851</h:CertificateType>\
        <h:CertificateStatus>70</h:CertificateStatus><h:NPPOCertificateNumber>NO-1</h:NPPOCertificateNumber>";
    call(operation, &format!("<e:{parameter}>{header}{document}</e:{parameter}>"))
}

fn delivery() -> RawRequest {
    envelope("ValidateAndDeliverEnvelope", "envelope", &fields(&[("Content", Some(SAMPLE))]))
}

fn forwarded(channel: &str) -> RawRequest {
    let forwarding = array("EnvelopeForwarding", [fields(&[("Code", Some(channel))])]);
    delivery().with("<h:Content>", &format!("<h:Forwardings>{forwarding}</h:Forwardings><h:Content>"))
}

fn typed() -> RawRequest {
    envelope("DeliverPhytoEnvelope", "ePhytoEnvelope", SAMPLE.split_once("-->").unwrap().1)
}

fn response() -> RawRequest {
    let document = format!(
        r#"<SPSAcknowledgement xmlns="{ACKNOWLEDGEMENT}"><SPSAcknowledgementDocument>
<IssueDateTime><DateTimeString>2026-03-01</DateTimeString></IssueDateTime><StatusCode>39</StatusCode>
<ReferenceSPSReferencedDocument><ID>US-7</ID></ReferenceSPSReferencedDocument>
</SPSAcknowledgementDocument></SPSAcknowledgement>"#
    );
    envelope("DeliverCountryResponseEnvelope", "CountryResponseEnvelope", &document)
        .with(">851<", ">312<")
        .with(">70<", ">39<")
}

fn validation(document: &str) -> RawRequest {
    call("ValidatePhytoXML", &format!("<e:ePhytoXML>{}</e:ePhytoXML>", xml::escape(document)))
}

fn ask(hub: &mut Harness, raw: &RawRequest, name: &str) -> Vec<String> {
    texts(&hub.send(raw).body, name)
}

fn track(hub: &mut Harness, number: &str) -> String {
    ask(hub, &about("GetEnvelopeTrackingInfo", number, ""), "HUBTrackingInfo").concat()
}

fn put(hub: &Harness, name: &str, content: impl AsRef<[u8]>) {
    fs::write(hub.dir.path().join("ephyto-incoming").join(name), content).unwrap();
}

fn waiting(hub: &mut Harness) -> Vec<String> {
    ask(hub, &call("GetImportEnvelopeHeaders", ""), "hubDeliveryNumber")
}

#[test]
fn an_envelope_is_pending_once_and_then_ends_as_its_number_says_across_restarts() {
    let endings = [
        ("", "Delivered"),
        ("-WARN", "DeliveredWithWarnings"),
        ("-BAD", "DeliveredNotReadable"),
        ("-LOST", "FailedDelivery"),
        ("-SLOW", "PendingDelivery"),
    ];
    let pending = |hub: &mut Harness| ask(hub, &call("GetUnderDeliveryEnvelope", ""), "hubDeliveryNumber");
    for (ending, end) in endings {
        let mut harness = fresh();
        let number =
            ask(&mut harness, &delivery().with("NO-1", &format!("NO-1{ending}")), "hubDeliveryNumber");
        assert_eq!(harness.last_entry().keys, [format!("NO-1{ending}/US")]);
        let mut harness = hub(harness.dir);
        assert_eq!(pending(&mut harness), number);
        let mut harness = hub(harness.dir);
        assert_eq!(track(&mut harness, &number[0]), end);
        assert_eq!(pending(&mut harness).len(), usize::from(ending == "-SLOW"));
    }
}

#[test]
fn tracking_moves_only_the_envelope_that_it_finds() {
    let mut hub = fresh();
    let [first, second] = [typed(), response()].map(|raw| ask(&mut hub, &raw, "hubDeliveryNumber").concat());
    let copy = ask(&mut hub, &forwarded("xSB01"), "HubDeliveryNumber").concat();
    hub.misbehave("not-queued");
    let states =
        [&first, &first, &first, &second, &copy, &copy, "NOUSM1"].map(|number| track(&mut hub, number));
    let absent = "EnvelopeNotExists";
    let pending = "PendingDelivery";
    assert_eq!(states, [absent, pending, "Delivered", pending, pending, "Delivered", absent]);
}

#[test]
fn a_refused_delivery_is_a_failed_delivery_under_200() {
    let cases = [
        (delivery().with("From>NO", "From>SE"), "\"From\""),
        (delivery().with(">US<", ">AR<"), "\"To\""),
        (delivery().with(">US<", ">AQ<"), "\"To\""),
        (delivery().with(">US<", ">CL<").with(">851<", ">657<"), "Invalid certificate type"),
        (delivery().with(">US<", ">CL<").with(">70<", ">40<"), "Invalid certificate status"),
        (delivery().with(">70<", ">39<"), "Invalid certificate status"),
        (forwarded("xSB03"), "no channel xSB03"),
        (delivery().with("Malus domestica", "Planta prohibita"), "ScientificName: Sandbox rule"),
        (typed().with("ram:IssueDateTime", "ram:Other"), "DateTimeString: Issue date is mandatory"),
        (response().with("US-7", ""), "Certificate number is mandatory"),
        (envelope("DeliverPhytoEnvelope", "ePhytoEnvelope", ""), "no SPSCertificate"),
    ];
    let mut hub = fresh();
    for (raw, why) in cases {
        let Reply { status, body, .. } = hub.send(&raw);
        assert_eq!((status.as_u16(), hub.last_entry().processed), (200, false), "{body}");
        assert_eq!(texts(&body, "HUBTrackingInfo"), ["FailedDelivery"]);
        assert!(texts(&body, "hubDeliveryErrorMessage")[0].contains(why), "{body}");
    }
    let unchecked = envelope("DeliverEnvelope", "env", "<h:Content>not XML</h:Content>");
    for raw in
        [delivery().with(">US<", ">CL<"), delivery().with("Malus domestica", "Planta dubia"), unchecked]
    {
        assert_eq!(ask(&mut hub, &raw, "HUBTrackingInfo"), ["PendingDelivery"]);
    }
}

#[test]
fn a_call_that_breaks_the_binding_draws_a_fault() {
    let warning = about("AdvancedAcknowledgeEnvelopeReceipt", "1", "<e:warningMessage/>");
    let cases = [
        (delivery().with("e:envelope", "e:env"), "is not allowed"),
        (delivery().with("h:To", "e:To"), "is not allowed"),
        (
            delivery().with("<h:From>NO</h:From><h:To>US</h:To>", "<h:To>US</h:To><h:From>NO</h:From>"),
            "out of order",
        ),
        (delivery().with("int/\" ", "int\" "), "expected ValidateAndDeliverEnvelope"),
        (delivery().with(">851<", ">Phyto<"), "a whole number"),
        (delivery().with("<s:Body>", "<s:Header><To/></s:Header><s:Body>"), "no SOAP headers"),
        (warning.with("Negative", "Advanced"), "the action must be"),
        (call("SetTrackingInfoUpdate", ""), "no operation"),
    ];
    let mut hub = fresh();
    for (raw, why) in cases {
        let reason = ask(&mut hub, &raw, "faultstring").concat();
        assert!(reason.contains(why) && !hub.last_entry().processed, "{reason}");
    }
    let stranger = Request { has_client_certificate: false, ..delivery().request() };
    let outcome = Hub::open(hub.dir.path()).unwrap().answer(&stranger, None).unwrap();
    assert_eq!(texts(&outcome.reply.body, "message"), ["NPPO from client certificate not found"]);
}

#[test]
fn findings_have_a_level() {
    let cases = [
        (SAMPLE.to_owned(), vec![]),
        (
            SAMPLE.replace("Malus domestica", "Planta dubia").replace("Tauranga", " "),
            vec!["SEVERE", "WARNING"],
        ),
        (SAMPLE.replace("ram:Description", "ram:Other"), vec!["SEVERE", "SEVERE"]),
        ("<a>".repeat(100_000), vec!["SEVERE"]),
    ];
    for (document, levels) in cases {
        assert_eq!(ask(&mut fresh(), &validation(&document), "level"), levels);
    }
}

#[test]
fn a_file_is_offered_unchanged_until_it_is_acknowledged() {
    let remark = |name| format!("<e:{name}>{}</e:{name}>", "ø".repeat(201));
    let receipts = [
        ("AcknowledgeEnvelopeReceipt", String::new(), "acknowledged"),
        ("AdvancedAcknowledgeEnvelopeReceipt", remark("warningMessage"), "warned"),
        ("AcknowledgeFailedEnvelopeReceipt", remark("message"), "unreadable"),
    ];
    let content = format!("\u{feff}{}", SAMPLE.replace('\n', "\r\n"));
    for (operation, remark, folder) in receipts {
        let mut harness = fresh();
        put(&harness, "a.xml", &content);
        put(&harness, "a.xml.part", "");
        let number = waiting(&mut harness).concat();
        let mut harness = hub(harness.dir);
        let pulled = harness.send(&about("PULLSingleImportEnvelope", &number, "")).body;
        assert_eq!(texts(&pulled, "Content"), [content.as_str()]);
        assert_eq!(texts(&pulled, "NPPOCertificateNumber"), ["NZ-2026-004211"]);

        harness.misbehave("redeliver");
        let receipt = about(operation, &number, &remark);
        for left in [1, 0] {
            assert_eq!(harness.send(&receipt).status, 200);
            assert_eq!(waiting(&mut harness).len(), left);
        }
        assert_eq!(ask(&mut harness, &receipt, "faultstring"), ["Envelope not found"]);
        let read =
            |name| fs::read_to_string(harness.dir.path().join("ephyto-incoming").join(folder).join(name));
        assert_eq!(read("a.xml").unwrap(), content);
        let kept_remark = if remark.is_empty() { None } else { Some("ø".repeat(200)) };
        assert_eq!(read("a.txt").ok(), kept_remark);
    }
}

#[test]
fn the_queue_is_batched_and_filtered_and_carries_any_bytes() {
    let mut hub = fresh();
    for index in 0..51 {
        put(&hub, &format!("{index:02}.xml"), b"\xff\x00");
    }
    put(&hub, "kenya.xml", SAMPLE.replace(">NZ<", ">KE<"));
    assert_eq!(ask(&mut hub, &call("PULLImportEnvelope", ""), "Content"), ["/wA="; 50]);
    assert_eq!(waiting(&mut hub).len(), 52);
    let from_kenya = call("GetImportEnvelopeHeaders", "<e:countryCode>KE</e:countryCode>");
    assert_eq!(ask(&mut hub, &from_kenya, "From"), ["KE"]);
}

#[test]
fn injected_faults_change_the_reply_and_leave_the_envelope_reachable() {
    let mut hub = fresh();
    queue_sample_certificate(hub.dir.path()).unwrap();
    hub.misbehave("hostile-names\nbase64\nok\nwrong-reply\nfault internal\nunauthorized");
    let number = waiting(&mut hub).concat();
    let pulled = hub.send(&about("PULLSingleImportEnvelope", &number, "")).body;
    assert!(number.starts_with("../") && texts(&pulled, "NPPOCertificateNumber")[0].starts_with("../"));
    assert_eq!(texts(&pulled, "hubDeliveryNumber"), [number.as_str()]);
    assert_eq!(texts(&pulled, "Content"), [BASE64_STANDARD.encode(SAMPLE)]);
    assert_eq!(hub.send(&about("AcknowledgeEnvelopeReceipt", &number, "")).status, 200);
    for (name, text, processed) in [
        ("NPPOCertificateNumber", "another-NO-1", true),
        ("hubDeliveryErrorMessage", INTERNAL_ERROR, false),
        ("message", "NPPO from client certificate not found", false),
    ] {
        assert_eq!(ask(&mut hub, &delivery(), name), [text]);
        assert_eq!(hub.last_entry().processed, processed);
    }
}

#[test]
#[ignore = "needs BORDERDROP_CONFORMANCE_DIR, and BORDERDROP_PYTHON with lxml"]
fn conformance_of_every_reply_and_action_to_the_wsdl() {
    let mut hub = fresh();
    for name in ["a.xml", "b.xml", "c.xml"] {
        put(&hub, name, SAMPLE);
    }
    let queued = waiting(&mut hub);
    let sent = ask(&mut hub, &forwarded("xSB01").with("NO-1", "NO-1-WARN"), "hubDeliveryNumber").concat();
    let mut requests = vec![delivery(), forwarded("xSB02"), forwarded("none"), typed(), response()];
    let plain = ["GetUnderDeliveryEnvelope", "GetImportEnvelopeHeaders", "PULLImportEnvelope"];
    requests.extend(plain.map(|name| call(name, "")));
    requests.extend(["GetActiveNppos", "GetAvailableChannels", "GetProfile"].map(|name| call(name, "")));
    let lists = OPERATIONS.iter().filter(|operation| matches!(operation.task, Task::ListCodes(_)));
    requests.extend(lists.map(|operation| call(operation.name, "")));
    requests.extend([
        envelope("DeliverEnvelope", "env", ""),
        about("GetEnvelopeTrackingInfo", &sent, ""),
        about("GetEnvelopeTrackingInfo", "unknown", ""),
        about("PULLSingleImportEnvelope", &queued[0], ""),
        about("AcknowledgeEnvelopeReceipt", &queued[0], ""),
        about("AdvancedAcknowledgeEnvelopeReceipt", &queued[1], "<e:warningMessage>late</e:warningMessage>"),
        about("AcknowledgeFailedEnvelopeReceipt", &queued[2], &format!("<e:message>{:201}</e:message>", "x")),
        validation(SAMPLE),
        validation("not XML"),
        validation(&SAMPLE.replace("Malus domestica", "Planta dubia").replace("Tauranga", "")),
    ]);
    requests.extend(plain.map(|name| call(name, "")));
    let mut documents: Vec<_> = requests.iter().map(|raw| hub.send(raw).body).collect();

    let shared = Path::new(&env::var_os("BORDERDROP_CONFORMANCE_DIR").unwrap()).to_owned();
    let wsdl = fs::read(shared.join("data/ephyto/ephyto.wsdl")).unwrap();
    let wsdl = xml::parse(&wsdl).unwrap();
    for operation @ Operation { name, .. } in &OPERATIONS {
        assert!(documents.iter().any(|reply| reply.contains(&format!("<e:{name}Response"))), "{name}");
        let bound = xml::all(wsdl.root(), "operation").filter(|node| node.attribute("name") == Some(name));
        let actions: Vec<_> =
            bound.filter_map(|node| xml::at(node, "operation")?.attribute("soapAction")).collect();
        assert_eq!(actions, [operation.action()]);
    }
    // The judge reads the first element of the body, so the fault's detail is put there.
    let fault = hub.send(&about("AcknowledgeEnvelopeReceipt", &queued[0], "")).body;
    let (opening, rest) = fault.split_once("<s:Fault>").unwrap();
    let detail = rest.split_once("<detail>").unwrap().1.replace("</detail></s:Fault>", "");
    documents.extend([format!("{opening}{detail}"), SAMPLE.to_owned()]);

    let mut judge = Command::new(env::var_os("BORDERDROP_PYTHON").expect("BORDERDROP_PYTHON"));
    judge.arg(shared.join("tools/validate_ephyto.py"));
    for (index, document) in documents.iter().enumerate() {
        let path = hub.dir.path().join(format!("{index}.xml"));
        fs::write(&path, document).unwrap();
        judge.arg(path);
    }
    let output = judge.output().unwrap();
    let verdicts = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    assert_eq!(
        verdicts.lines().filter(|line| line.ends_with(" valid")).count(),
        documents.len(),
        "{verdicts}"
    );
}
