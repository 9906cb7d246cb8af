//! Files in, requests out, and replies back.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::*;
use crate::model::record::Key;
use crate::services::testing::{Route, codes, faulty_keys, gist, leaves};

const FULL: &str = "hs_code,airs_code,province,origin_country,origin_state,end_use,miscellaneous,materialized_lpcos,\
                    dematerialized_lpcos,registrations,requirement_id,requirement_version\n\
                    0205.00.00,512700,Québec,USA,tn,01,34,28 14,40,102;98,21247,14";
const THREE: &str = "hs_code\n0808100010\n960000\n0808100090";

fn route(account: &str, settings: &str) -> Route {
    Route::new(&KIND, &format!("key = 'web-key'\n{account}"), "cfia-commodities", settings)
}

/// The document inside a request.
fn content(request: &Request) -> Vec<u8> {
    STANDARD
        .decode(leaves(&request.body, "ValidateRequirements")[0].strip_prefix("xmlContent=").unwrap())
        .unwrap()
}

fn envelope(body: &str) -> String {
    format!("<s:Envelope xmlns:s='urn:s'><s:Body>{body}</s:Body></s:Envelope>")
}

fn carrying(result: &str) -> String {
    envelope(&format!(
        "<ValidateRequirementsResponse><ValidateRequirementsResult>{result}</ValidateRequirementsResult></ValidateRequirementsResponse>"
    ))
}

fn result(count: usize, commodities: &str) -> String {
    format!(
        "<ValidateTransactionResult errorCount='{count}'><CommodityGroup commodityGroupId='0A1B2C3D' \
         errorCount='{count}'>{commodities}</CommodityGroup></ValidateTransactionResult>"
    )
}

#[test]
fn each_schema_has_its_own_elements_in_order() {
    let shared = "<OriginCountry>US</OriginCountry><OriginState>TN</OriginState><Enduse>01</Enduse><Miscellaneous>34</Miscellaneous>";
    let ids = |element: &str, ids: &[u8]| {
        ids.iter().map(|id| format!("<{element} registrationId=\"{id}\"/>")).collect::<String>()
    };
    let iid = format!(
        "<AirsCode>512700</AirsCode><DeliveryPartyProvince>QC</DeliveryPartyProvince>{shared}<Registrations>{}{}{}</Registrations>",
        ids("MaterializedLpco", &[14, 28]),
        ids("DematerializedLpco", &[40]),
        ids("Registration", &[98, 102])
    );
    let pars = format!(
        "<RequirementId>21247</RequirementId><RequirementVersion>14</RequirementVersion><AirsCode>512700</AirsCode>\
         <DestinationProvince>QC</DestinationProvince>{shared}{}",
        ids("Registration", &[14, 28, 40, 98, 102])
    );
    for (schema, version, root, fields) in
        [("iid", "2.0", "ValidateIIDTransaction", iid), ("pars", "1.0", "ValidateTransaction", pars)]
    {
        let route = route("", &format!("schema = '{schema}'"));
        let request = route.request(FULL);
        assert_eq!(
            String::from_utf8(content(&request)).unwrap(),
            format!(
                "<?xml version=\"1.0\" encoding=\"UTF-8\"?><{root}><CommodityGroup commodityGroupId=\"0A1B2C3D\">\
                 <Commodity commodityId=\"1\"><HSNumber>020500</HSNumber>{fields}</Commodity></CommodityGroup></{root}>"
            )
        );
        let parameters = leaves(&request.body, "ValidateRequirements");
        assert_eq!(parameters[1..], [&format!("schemaVersion={version}"), "key=web-key", "lang=1"]);
        assert_eq!(codes(&route.read(FULL)), ["CFIA003 CFIA003"]);
    }
}

#[test]
fn what_is_unconfirmed_is_a_setting() {
    let usual = route("", "").request(THREE);
    assert_eq!(
        usual.headers[1],
        ("SOAPAction", "\"http://cfia-airs.inspection.gc.ca/ValidateRequirements\"".to_owned())
    );
    assert!(
        String::from_utf8(usual.body)
            .unwrap()
            .contains("<ValidateRequirements xmlns=\"http://cfia-airs.inspection.gc.ca\">")
    );

    let other =
        route("language = 'fr'\nsoap-version = '1.2'\nnamespace = 'urn:n'\nsoap-action = 'urn:a'", "")
            .request(THREE);
    assert_eq!(
        other.headers,
        [("Content-Type", "application/soap+xml; charset=utf-8; action=\"urn:a\"".to_owned())]
    );
    let body = String::from_utf8(other.body).unwrap();
    assert!(
        ["2003/05/soap-envelope", "xmlns=\"urn:n\"", "<lang>2</lang>"].iter().all(|part| body.contains(part))
    );

    assert_eq!(
        faulty_keys(&KIND, "language = 'de'\nsoap-action = 'a\"b'", ""),
        ["key", "language", "soap-action"]
    );
}

#[test]
fn rows_that_ask_the_same_have_one_content_under_their_own_keys() {
    let reading = route("", "")
        .read("group,id,hs_code,registrations\nG,1,080810,14 28\n,2,0808.10,\"28, 14\"\nG,,080810,14 28 14");
    let keys: Vec<_> = reading.records.iter().map(|record| record.key.clone()).collect();
    assert_eq!(keys, [Key::Given("G/1".to_owned()), Key::Given("2".to_owned()), Key::Place]);
    for record in reading.records {
        assert_eq!(
            record.content.unwrap(),
            r#"{"schema":"iid","hs_code":"080810","registrations":["14","28"]}"#
        );
    }
}

#[test]
fn codes_that_cfia_cannot_read_are_refused() {
    let rows =
        "0808,,,,,\n080810,XX,,,,\n080810,,NZ,TN,,\n080810,,,,1,\n080810,,,,n.a.,none\n080810,,,,,14.28";
    let reading = route("", "")
        .read(&format!("hs_code,province,origin_country,origin_state,end_use,registrations\n{rows}"));
    assert_eq!(codes(&reading), ["HS001!", "VAL002!", "CFIA002!", "VAL002!", "VAL002! VAL002!", "VAL002!"]);
}

#[test]
fn a_request_is_filled_to_the_limits_and_no_further() {
    let route = route("", "");
    let table = |count: usize, registrations: usize| {
        let list: String = (0..registrations).map(|id| format!("{id} ")).collect();
        (0..count).fold("hs_code,registrations".to_owned(), |table, row| {
            format!("{table}\n{},{list}", 100_000 + row)
        })
    };
    assert_eq!(route.handler.fit(&route.call(&table(401, 0))).unwrap(), 400);
    let count = route.handler.fit(&route.call(&table(40, 500))).unwrap();
    assert!(route.request(&table(count, 500)).body.len() <= MAX_BODY);
    assert!(route.request(&table(count + 1, 500)).body.len() > MAX_BODY);

    let longest: String = (0..999).map(|id| format!("{id:010} ")).collect();
    let row = format!(
        "hs_code,materialized_lpcos,dematerialized_lpcos,registrations\n080810,{longest},{longest},{longest}"
    );
    assert!(route.request(&row).body.len() <= MAX_BODY);
}

#[test]
fn an_answer_reaches_every_row_that_shares_its_commodity_however_it_is_carried() {
    let route = route("", "");
    assert_eq!(leaves(&content(&route.request(THREE)), "CommodityGroup").len(), 2);
    let document = result(1, "<Commodity commodityId='1'><Error>NO PERMIT</Error></Commodity>");
    let escaped = format!("<?xml version='1.0' encoding='utf-16'?>{document}").replace('<', "&lt;");
    for carried in [STANDARD.encode(&document), escaped, format!("<![CDATA[{document}]]>"), document] {
        let outcome = route.outcome(THREE, 200, &carrying(&carried));
        assert_eq!(gist(&outcome), "rejected accepted rejected", "{carried}");
        assert_eq!(outcome.unwrap()[2].problems[0].text, "CFIA found fault with it: NO PERMIT.");
    }
}

#[test]
fn silence_means_valid_only_in_a_result_that_adds_up() {
    let twice = "<Commodity commodityId='2'><Error>A</Error><Error>B</Error></Commodity>";
    for (document, expected) in [
        (result(0, ""), "accepted accepted accepted"),
        (result(1, twice), "accepted rejected accepted"),
        (result(2, twice), "accepted rejected accepted"),
        (result(1, ""), "unknown NET005"),
        (result(0, twice), "unknown NET005"),
        (result(0, "").replacen("'0'", "'1'", 1), "unknown NET005"),
        (result(0, "").replace("0A1B2C3D", "other"), "unknown NET005"),
        (result(1, "<Commodity commodityId='3'><Error>A</Error></Commodity>"), "unknown NET005"),
        ("<ValidateTransactionResult errorCount='0'/>".to_owned(), "unknown NET005"),
        (String::new(), "unknown NET005"),
    ] {
        assert_eq!(gist(&route("", "").outcome(THREE, 200, &carrying(&document))), expected, "{document}");
    }
    assert_eq!(gist(&route("", "").outcome(THREE, 503, "busy")), "retry NET002");
}

#[test]
fn each_fault_says_who_must_act_and_never_quotes_the_key() {
    for (code, kind) in [
        (1, "retry"),
        (2, "refused"),
        (3, "refused"),
        (4, "pause"),
        (5, "pause"),
        (6, "refused"),
        (7, "unknown"),
    ] {
        let body = envelope(&format!(
            "<s:Fault><detail><ServiceFaultContract><ErrorCode>ERR00{code}</ErrorCode><ErrorMessage>No.</ErrorMessage>\
             <ErrorDetail>Not web-key</ErrorDetail><RequestId>R#5</RequestId></ServiceFaultContract></detail></s:Fault>"
        ));
        let outcome = route("", "").outcome(THREE, 500, &body);
        assert_eq!(gist(&outcome), format!("{kind} ERR00{code}"));
        assert!(format!("{outcome:?}").contains("CFIA answered: No. Not ***. Its request id is R#5."));
    }
}
