use super::*;
use crate::sandbox::tests::{RawRequest, texts};

const IID: &str = r#"<ValidateIIDTransaction><CommodityGroup commodityGroupId="A&amp;B"><Commodity commodityId="1">
<HSNumber>020500</HSNumber><AirsCode>512700</AirsCode><DeliveryPartyProvince>ON</DeliveryPartyProvince>
<OriginCountry>US</OriginCountry><OriginState>TN</OriginState><Enduse>65</Enduse><Miscellaneous>3</Miscellaneous>
<Registrations><MaterializedLpco registrationId="14"/><Registration registrationId="98"/></Registrations>
</Commodity></CommodityGroup></ValidateIIDTransaction>"#;

fn call(version: &str, content: &str) -> RawRequest {
    RawRequest(format!(
        r#"Content-Type: text/xml; charset=utf-8
SOAPAction: "http://cfia-airs.inspection.gc.ca/ValidateRequirements"

<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>
<ValidateRequirements xmlns="http://cfia-airs.inspection.gc.ca"><xmlContent>{}</xmlContent>
<schemaVersion>{version}</schemaVersion><key>sandbox-key</key><lang>1</lang></ValidateRequirements>
</s:Body></s:Envelope>"#,
        BASE64_STANDARD.encode(content)
    ))
}

fn pars(codes: &[&str]) -> RawRequest {
    let commodity =
        |(id, code)| format!(r#"<Commodity commodityId="{id}"><HSNumber>{code}</HSNumber></Commodity>"#);
    let commodities: String = codes.iter().enumerate().map(commodity).collect();
    let group = format!(r#"<CommodityGroup commodityGroupId="G">{commodities}</CommodityGroup>"#);
    call("1.0", &format!("<ValidateTransaction>{group}</ValidateTransaction>"))
}

fn padded(size: usize) -> RawRequest {
    let raw = call("2.0", IID);
    let padding = " ".repeat(size - raw.request().size);
    RawRequest(raw.0 + &padding)
}

fn answer(raw: &RawRequest) -> Outcome {
    Cfia::default().answer(&raw.request(), None).unwrap()
}

fn result(outcome: &Outcome) -> String {
    assert!(outcome.processed, "{}", outcome.reply.body);
    texts(&outcome.reply.body, "ValidateRequirementsResult").concat()
}

#[test]
fn good_requests_pass_up_to_the_limits() {
    for raw in [call("2.0", IID), pars(&["9600001234"; 400]), padded(500_000)] {
        let result = result(&answer(&raw));
        assert!(result.starts_with(r#"<ValidateTransactionResult errorCount="0">"#), "{result}");
        assert_eq!(texts(&result, "CommodityGroup"), [""]);
    }
}

#[test]
fn only_commodities_in_error_are_listed_in_the_language_asked() {
    let raw = pars(&["020500", "960000", "040610"]);
    assert_eq!(Cfia::default().subject(&raw.request()).keys, ["020500", "960000", "040610"]);
    let english = result(&answer(&raw));
    assert_eq!(texts(&english, "Error"), ["MISSING OR INVALID REGISTRATION NUMBER"; 2]);
    assert_eq!(english.matches(r#"errorCount="2""#).count(), 2);
    assert!(english.contains(r#"commodityId="2""#) && !english.contains(r#"commodityId="1""#));
    assert!(result(&answer(&raw.with("<lang>1", "<lang>2"))).contains("MANQUANT"));
    assert!(result(&answer(&call("2.0", &IID.replace(">US<", ">NZ<")))).contains("US GOODS ONLY"));
}

#[test]
fn each_fault_has_its_cause() {
    let iid = |from, to| call("2.0", &IID.replace(from, to));
    for (raw, code, why) in [
        (call("2.0", "hs,code"), "ERR002", "not well formed"),
        (call("1.0", IID), "ERR002", "expected ValidateTransaction"),
        (iid("DeliveryPartyProvince", "DestinationProvince"), "ERR002", "not allowed in Commodity"),
        (
            iid("</Registrations>", r#"<DematerializedLpco registrationId="1"/></Registrations>"#),
            "ERR002",
            "order",
        ),
        (iid(r#" commodityId="1""#, ""), "ERR002", "lacks the attribute commodityId"),
        (iid("020500", "0205"), "ERR002", "HSNumber must be"),
        (iid("512700", "5127"), "ERR002", "AirsCode must be"),
        (iid("512700", "999999"), "ERR002", "Sandbox rule"),
        (pars(&[]), "ERR002", "lacks Commodity"),
        (call("2.0", ""), "ERR003", "no data"),
        (call("3.0", IID), "ERR004", "1.0 or 2.0"),
        (call("2.0", IID).with("sandbox-key", "other"), "ERR005", "not known"),
        (pars(&["960000"; 401]), "ERR006", "maximum is 400"),
        (padded(500_001), "ERR006", "maximum is 500000"),
    ] {
        let Outcome { reply, processed, .. } = answer(&raw);
        assert_eq!((processed, reply.status.as_u16()), (false, 500), "{why}");
        assert_eq!(texts(&reply.body, "ErrorCode"), [code], "{why}");
        assert!(reply.body.contains(why), "{why}: {}", reply.body);
    }
}

#[test]
fn a_wrong_binding_draws_a_fault_with_no_code() {
    for (from, to, why) in [
        ("gc.ca/ValidateRequirements", "gc.ca/Validate", "the action must be"),
        (
            r#"xmlns="http://cfia-airs.inspection.gc.ca""#,
            r#"xmlns="http://tempuri.org/""#,
            "expected Validate",
        ),
        ("<xmlContent>", "<xmlContent>&lt;", "not base64"),
        ("<lang>1", "<lang>3", "lang must be"),
        ("<key>sandbox-key</key>", "", "lacks key"),
    ] {
        let Outcome { reply, processed, .. } = answer(&call("2.0", IID).with(from, to));
        assert!(!processed && texts(&reply.body, "ErrorCode").is_empty(), "{to}");
        assert!(texts(&reply.body, "faultstring")[0].contains(why), "{to}: {}", reply.body);
    }
    assert_eq!(answer(&call("2.0", IID).with("text/xml", "text/plain")).reply.status, 415);
}

#[test]
fn soap_1_2_is_answered_in_kind() {
    let raw = call("2.0", IID)
        .with("text/xml; charset=utf-8\nSOAPAction: ", "application/soap+xml; charset=utf-8; action=")
        .with("schemas.xmlsoap.org/soap/envelope/", "www.w3.org/2003/05/soap-envelope");
    let outcome = answer(&raw);
    assert_eq!((outcome.processed, outcome.reply.media_type), (true, "application/soap+xml"));
    let fault = answer(&raw.with("sandbox-key", "other").with("<lang>1", "<lang>2")).reply.body;
    assert_eq!(texts(&fault, "Value"), ["s:Sender"]);
    assert_eq!(texts(&fault, "ErrorMessage"), ["La clé n'est pas valide."]);
}

#[test]
fn injected_faults_take_the_form_of_the_service() {
    let answer_in_mode =
        |service_mode| Cfia::default().answer(&pars(&["020500"]).request(), Some(&service_mode)).unwrap();
    assert_eq!(
        texts(&answer_in_mode(ServiceMode::Fault("ERR001".into())).reply.body, "ErrorCode"),
        ["ERR001"]
    );
    assert_eq!(texts(&answer_in_mode(ServiceMode::Unauthorized).reply.body, "ErrorCode"), ["ERR005"]);
    assert!(
        result(&answer_in_mode(ServiceMode::WrongReply)).contains(r#"commodityGroupId="another-request-G""#)
    );
}
