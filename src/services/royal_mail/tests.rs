//! Files in, requests out, and replies back.

use super::*;
use crate::services::api::Failure;
use crate::services::testing::{CALL_ID, Route, codes, faulty_keys, gist, leaves};

const ACCOUNT: &str = "client-id = 'id'\nclient-secret = 'secret'\napplication-id = 'app'\nuser-code = 'ERP'\n\
                       postal-operators = { Germany = 'deb' }";
const HEADER: &str =
    "item_id,sender_name,sender_country,recipient_name,recipient_country,description,amount,currency";
const ITEM: &str = "RR473124829GB,A & B,UK,<C>,DE";

fn route(kind: &str, settings: &str) -> Route {
    Route::new(&KIND, ACCOUNT, kind, settings)
}

fn one_item() -> String {
    format!("{HEADER}\n{ITEM},Papers,0,")
}

fn success(id: &str, body: &str) -> String {
    format!(
        "<s:Envelope xmlns:s='urn:s'><s:Header><integrationHeader><identification><transactionId>{id}</transactionId>\
         </identification></integrationHeader></s:Header><s:Body><!-- a note --><Wrapper>{body}</Wrapper></s:Body></s:Envelope>"
    )
}

fn fault(id: &str, code: &str, text: &str) -> String {
    format!(
        "<s:Envelope xmlns:s='urn:s'><s:Body><s:Fault><faultcode>Server</faultcode><detail><exceptionDetails>\
         <exceptionTransactionId>{id}</exceptionTransactionId><exceptionCode>{code}</exceptionCode>\
         <exceptionText>{text}</exceptionText></exceptionDetails></detail></s:Fault></s:Body></s:Envelope>"
    )
}

#[test]
fn the_least_declaration_is_this_request() {
    let request = route(DECLARATIONS, "").request(&one_item());
    let action = "\"http://www.royalmailgroup.com/api/CustomDeclarationAPI/V1/CreateOrUpdateDeclarations\"";
    let headers = [
        ("Content-Type", "text/xml; charset=utf-8"),
        ("SOAPAction", action),
        ("Accept", "application/soap+xml"),
        ("X-IBM-Client-Id", "id"),
        ("X-IBM-Client-Secret", "secret"),
    ];
    assert_eq!(request.headers, headers.map(|(name, value)| (name, value.to_owned())));
    let expected = format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/"
 xmlns:v1="http://www.royalmailgroup.com/integration/core/V1"
 xmlns:api="http://www.royalmailgroup.com/api/CustomDeclarationAPI/V1" xmlns:tem="http://tempuri.org/"
 xmlns:cds="http://schemas.datacontract.org/2004/07/CDS.BusinessLayer.Operational"
 xmlns:ptc="http://schemas.datacontract.org/2004/07/PTC.BusinessLayer.Core">
<soap:Header><v1:integrationHeader><v1:dateTime>2026-12-02T09:30:00+00:00</v1:dateTime><v1:version>1.0</v1:version>
<v1:identification><v1:applicationId>app</v1:applicationId><v1:transactionId>{CALL_ID}</v1:transactionId>
</v1:identification></v1:integrationHeader></soap:Header>
<soap:Body><api:CDSCreateOrUpdateDeclarationsRequest><tem:CreateOrUpdateDeclarations><tem:cdsViews><cds:CDSView>
<ptc:entityState>1</ptc:entityState><cds:Declaration><ptc:entityState>1</ptc:entityState>
<cds:CDSStateCd>3</cds:CDSStateCd><cds:PostOrganizationCd>GBA</cds:PostOrganizationCd><cds:Data><cds:ContentPieces>
<cds:Declaration.DeclarationData.ContentPiece><cds:Amount>0</cds:Amount><cds:CurrencyCd>GBP</cds:CurrencyCd>
<cds:Description>Papers</cds:Description><cds:Index>1</cds:Index></cds:Declaration.DeclarationData.ContentPiece>
</cds:ContentPieces><cds:RecipientCountryCd>DE</cds:RecipientCountryCd><cds:RecipientName>&lt;C&gt;</cds:RecipientName>
<cds:SenderCountryCd>GB</cds:SenderCountryCd><cds:SenderName>A &amp; B</cds:SenderName></cds:Data></cds:Declaration>
<cds:MailObject><ptc:entityState>1</ptc:entityState><cds:DestPostOrgCd>DEB</cds:DestPostOrgCd>
<cds:Id>RR473124829GB</cds:Id><cds:OrigPostOrgCd>GBA</cds:OrigPostOrgCd><cds:TypeCd>MI</cds:TypeCd></cds:MailObject>
</cds:CDSView></tem:cdsViews><tem:userCd>ERP</tem:userCd></tem:CreateOrUpdateDeclarations>
</api:CDSCreateOrUpdateDeclarationsRequest></soap:Body></soap:Envelope>"#
    );
    assert_eq!(String::from_utf8(request.body).unwrap(), expected.replace('\n', ""));
}

#[test]
fn every_column_reaches_its_element_in_the_contracts_order() {
    let names: Vec<_> = columns::Item::ALL.iter().map(|column| column.name).collect();
    let cells = columns::Item::ALL.iter().map(|column| match column.name {
        "origin_operator" => "GBB",
        "declaring_operator" => "GBC",
        "destination_operator" => "USB",
        "insured_currency" => "EUR",
        "postage_currency" => "CHF",
        "transport_date" => "15 Dec 2026 08:15",
        name if column.example.is_empty() => name,
        _ => column.example,
    });
    let table = format!("{}\n{}", names.join(","), cells.collect::<Vec<_>>().join(","));
    let sent = leaves(&route(DECLARATIONS, "state = 'draft'").request(&table).body, "CDSView");
    let expected = [
        ("", "entityState=1"),
        (
            "Declaration/",
            "entityState=1;CDSStateCd=2;CustOrganizationCd=customs_organization;MailObjectPId=item_pid;\
             PId=declaration_pid;PostOrganizationCd=GBC",
        ),
        (
            "Declaration/Data/ContentPieces/Declaration.DeclarationData.ContentPiece/",
            "Amount=40.5;CurrencyCd=GBP;Description=Cotton shirt;HS=620520;ImportRestrictions=import_restrictions;\
             Index=1;NetWeight=0.4;Number=2;OrigCountryCd=PT",
        ),
        (
            "Declaration/Data/Documents/Declaration.DeclarationData.Document/",
            "DocumentId=INV-1001;DocumentName=Invoice;DocumentType=INV",
        ),
        (
            "Declaration/Data/",
            "GrossWeight=1.1;HandlingClassCd=R;InsuredValue=50;InsuredValueCurrencyCd=EUR;NatureTypeCd=32;\
             PackageImageSourceInfo=package_image_source;Postage=11.2;PostageCurrencyCd=CHF;\
             RecipientAddressLine1=5 Harbour Road;RecipientAddressLine2=Suite 200;RecipientCity=Boston;\
             RecipientCountryCd=US;RecipientEmail=orders@example.org;RecipientFax=617 555 0101;\
             RecipientFirstName=recipient_first_name;RecipientLastName=recipient_last_name;\
             RecipientName=Sample Traders;RecipientState=MA;RecipientTelephone=617 555 0100;RecipientZIP=02110;\
             SenderAddressLine1=1 Mill Lane;SenderAddressLine2=Unit 4;SenderCity=Leeds;SenderCountryCd=GB;\
             SenderEmail=exports@example.com;SenderFirstName=sender_first_name;SenderLastName=sender_last_name;\
             SenderName=Example & Sons Ltd;SenderState=West Yorkshire;SenderTelephone=0113 496 0000;\
             SenderZIP=LS1 4AP;TransportDate=2026-12-15T08:15:00;TransportMode=PL",
        ),
        (
            "MailObject/",
            "entityState=1;DestPostOrgCd=USB;Id=RR123456785GB;LocalId=SO-1001;LocalId2=local_id_2;MailCategoryCd=A;\
             MailClassCd=U;MailStateCd=1;MailStateRemarks=mail_state_remarks;OrigPostOrgCd=GBB;PId=item_pid;\
             PostingDt=2026-12-14T00:00:00;TypeCd=MI",
        ),
    ];
    let expected =
        expected.iter().flat_map(|(path, leaves)| leaves.split(';').map(move |leaf| format!("{path}{leaf}")));
    assert_eq!(sent, expected.collect::<Vec<_>>());
}

#[test]
fn two_spellings_give_one_content() {
    let expected = r#"{"state":"final","item_id":"RR473124829GB","nature":"31","recipient_country":"DE",
"recipient_name":"<C>","sender_country":"GB","sender_name":"A & B","sender_phone":"+44 113",
"pieces":[{"amount":"40.5","currency":"GBP","description":"Tea","hs_code":"090210"}]}"#;
    for table in [
        format!("{HEADER},nature,hs_code,sender_phone\n{ITEM},Tea,40.50,GBP,31,090210,+44 113"),
        "Shipper Telephone;Tariff;Reason for export;Value;Ccy;Goods;Consignee;Destination;Shipper;Sender country code;Tracking No.\n\
         '+44 113;HS 0902.10;Gift;£40,5;gbp;Tea;<C>;Germany;A & B;GBR;rr 473 124 829 gb"
            .to_owned(),
    ] {
        assert_eq!(route(DECLARATIONS, "").call(&table).records[0].content, expected.replace('\n', ""));
    }
}

#[test]
fn documents_stand_beside_pieces_or_on_rows_of_their_own() {
    let route = route(DECLARATIONS, "defaults = { quantity = 1 }");
    let table = |rows: &[String]| format!("{HEADER},document_type,document_id\n{}", rows.join("\n"));
    let piece = |document: &str| format!("{ITEM},Tea,5,GBP,{document}");
    let only = |id: usize| format!("RR473124829GB,,,,,,,,LIC,{id}");

    let sent = leaves(&route.request(&table(&[piece("INV,1"), piece("INV,1"), only(2)])).body, "Data");
    let values =
        |element: &str| sent.iter().filter_map(|leaf| leaf.split(element).nth(1)).collect::<Vec<_>>();
    assert_eq!((values("/Index="), values("/DocumentType=")), (vec!["1", "2"], vec!["INV", "LIC"]));

    let with = |count| [piece(",")].into_iter().chain((0..count).map(only)).collect::<Vec<_>>();
    for (rows, expected) in [
        (with(9), ""),
        (with(10), "RM004!"),
        (vec![piece(",7")], "CELL001!"),
        (vec![format!("{ITEM},,,,INV,1")], "RM004!"),
    ] {
        assert_eq!(codes(&route.read(&table(&rows))), [expected], "{rows:?}");
    }
}

#[test]
fn odd_values_draw_warnings_and_wrong_ones_errors() {
    for (columns, row, expected) in [
        ("gross_weight,net_weight", "RR473124829GB,0.5,600 g", "RM003"),
        ("recipient_postcode,hs_code", "RR473124829GB,1067,GB620520", "RM005"),
        ("mail_class,nature", "RR54052016XGB,parcel,11", "RM002"),
        ("mail_class,nature", "RR473124829GB,UU,3.1", "VAL002! VAL002!"),
        ("sender_phone,sender_postcode", "RR473124829GB,4.41135E+11,2110.0", "VAL001! VAL001!"),
        ("postage,insured_value", "RR473124829GB,5,0", "CELL001!"),
    ] {
        let table = format!(
            "item_id,{columns},sender_name,sender_country,recipient_name,recipient_country,description,amount,currency\n\
             {row},A,GB,B,DE,Tea,5,GBP"
        );
        assert_eq!(codes(&route(DECLARATIONS, "").read(&table)), [expected], "{row}");
    }
}

/// The values of the elements called `name`, in the request for `table`.
fn sent(route: &Route, table: &str, name: &str) -> Vec<String> {
    let marker = format!("/{name}=");
    let leaves = leaves(&route.request(table).body, "cdsViews");
    leaves.iter().filter_map(|leaf| Some(leaf.split_once(&marker)?.1.to_owned())).collect()
}

#[test]
fn a_sale_and_the_like_get_their_codes_from_the_settings() {
    let table = |nature: &str| format!("{HEADER},nature\n{ITEM},Tea,5,GBP,{nature}");
    let usual = route(DECLARATIONS, "");
    let corrected =
        Route::new(&KIND, &format!("{ACCOUNT}\nnature-codes = {{ sale = 12 }}"), DECLARATIONS, "");
    for (route, word, code) in [
        (&usual, "Sale", "11"),
        (&usual, "sale of goods", "11"),
        (&usual, "OTHER", "999"),
        (&usual, "Personal effects", "991"),
        (&corrected, "sale", "12"),
        (&corrected, "11", "11"),
    ] {
        assert_eq!(sent(route, &table(word), "NatureTypeCd"), [code], "{word}");
        assert_eq!(route.call(&table(word)).records[0].content, route.call(&table(code)).records[0].content);
    }
    let faulty = format!("{ACCOUNT}\nnature-codes = {{ sale = 1100 }}");
    assert_eq!(faulty_keys(&KIND, &faulty, ""), ["nature-codes.sale"]);
    assert_eq!(faulty_keys(&KIND, ACCOUNT, "screen = 'yes'"), ["screen"]);
}

#[test]
fn an_operator_that_is_assumed_draws_a_warning() {
    let account = ACCOUNT.replace("Germany", "GU = 'GUA', Germany");
    let route = Route::new(&KIND, &account, DECLARATIONS, "");
    for (row, origin, destination, expected) in [
        ("RR473124829GB,CN,,US", "GBA", "USA", "RM011"),
        ("RR473124829GB,CN,CNA,US", "CNA", "USA", ""),
        ("RR473124829FR,GB,,US", "GBA", "USA", "RM011"),
        ("RR473124829FR,FR,,US", "FRA", "USA", ""),
        ("RR473124829GB,GB,,PR", "GBA", "USA", "RM011"),
        ("RR473124829GB,GB,,RE", "GBA", "FRA", "RM011"),
        ("RR473124829GB,GB,,GU", "GBA", "GUA", ""),
    ] {
        let table = format!(
            "item_id,sender_country,origin_operator,recipient_country,sender_name,recipient_name,description,amount,\
             currency\n{row},A,B,Tea,5,GBP"
        );
        assert_eq!(codes(&route.read(&table)), [expected], "{row}");
        for (element, operator) in
            [("OrigPostOrgCd", origin), ("PostOrganizationCd", origin), ("DestPostOrgCd", destination)]
        {
            assert_eq!(sent(&route, &table, element), [operator], "{row}");
        }
    }
}

#[test]
fn weights_are_sent_to_the_gram_and_stored_as_converted() {
    let route = route(DECLARATIONS, "");
    for (gross, net, pieces, sent_gross, sent_net) in [
        ("2 lb", "1 oz", 1, "0.907", "0.028"),
        ("1.5", "0.2 g", 1, "1.5", "0.001"),
        ("1 lb", "2 oz", 8, "0.456", "0.057"),
        ("1 oz", "2 oz", 1, "0.028", "0.057"),
    ] {
        let row = format!("\n{ITEM},Tea,5,GBP,{gross},{net}");
        let table = format!("{HEADER},gross_weight,net_weight{}", row.repeat(pieces));
        assert_eq!(sent(&route, &table, "GrossWeight"), [sent_gross]);
        assert_eq!(sent(&route, &table, "NetWeight"), vec![sent_net; pieces]);
    }
    let content =
        route.call(&format!("{HEADER},net_weight\n{ITEM},Tea,5,GBP,1 oz")).records.remove(0).content;
    assert!(content.contains(r#""net_weight":"0.028349523125""#), "{content}");
}

#[test]
fn only_an_entry_that_singles_out_the_goods_is_a_warning() {
    let table = "destination_country,sending_country,hs_code\nPK,GB,930200";
    for (category, range, expected) in [
        ("P", "<FromHSCode>101</FromHSCode><ToHSCode>9706</ToHSCode>", None),
        ("R", "<FromHSCode>10100</FromHSCode><ToHSCode>970600</ToHSCode>", None),
        ("P", "<FromHSCode>9301</FromHSCode><ToHSCode>9307</ToHSCode>", Some("RM007")),
        ("P", "<FromHSCode>9302</FromHSCode>", Some("RM007")),
        ("R", "<FromHSCode>101</FromHSCode><ToHSCode>2403</ToHSCode>", Some("RM008")),
        ("", "<HSCodeList>9302</HSCodeList>", Some("RM008")),
    ] {
        let body = format!(
            "<GetRestrictionProhibitionByHSResponse><RestrictionProhibition><PCategory>{category}</PCategory>{range}\
             </RestrictionProhibition></GetRestrictionProhibitionByHSResponse>"
        );
        let verdicts = route(RESTRICTIONS, "").outcome(table, 200, &success(CALL_ID, &body)).unwrap();
        assert_eq!(verdicts[0].problems.first().map(|problem| &*problem.code), expected, "{range}");
    }
}

#[test]
fn a_reply_is_believed_only_if_it_answers_this_call() {
    let done = "<CreateOrUpdateDeclarationsResponse/>";
    let footer = |code: &str| {
        let error = format!("<errorCode>{code}</errorCode><errorDescription>No</errorDescription>");
        success(
            CALL_ID,
            &format!("{done}<integrationFooter><errors><error>{error}</error></errors></integrationFooter>"),
        )
    };
    for (status, body, expected) in [
        (200, success(CALL_ID, done), "accepted"),
        (200, success("another", done), "unknown NET005"),
        (200, success(CALL_ID, "<GetHSCodesResponse/>"), "unknown NET005"),
        (200, success(CALL_ID, done).replace("</s:Envelope>", ""), "unknown NET005"),
        (200, "<html>Sign in</html>".to_owned(), "unknown NET005"),
        (502, success(CALL_ID, done), "unknown NET005"),
        (401, String::new(), "pause NET003"),
        (401, fault("", "", "Unauthorized"), "pause NET003"),
        (200, footer("B17"), "refused B17"),
        (200, footer("E0001"), "retry E0001"),
        (500, fault(CALL_ID, "", "No"), "refused RM001"),
        (500, fault("another", "", "No"), "refused RM001"),
        (500, fault("another", "E0005", "No"), "unknown E0005"),
        (500, fault(CALL_ID, "E0000", "No"), "retry E0000"),
        (500, fault(CALL_ID, "E0003", "No"), "retry E0003"),
        (500, fault("", "E0004", "No"), "refused E0004"),
        (500, fault(CALL_ID, "E0005", "No"), "unknown E0005"),
        (500, fault(CALL_ID, "E0009", "No"), "suspect E0009"),
        (500, fault(CALL_ID, "E0010", "No"), "slow E0010"),
        (500, fault(CALL_ID, "E0099", "No"), "unknown E0099"),
    ] {
        assert_eq!(gist(&route(DECLARATIONS, "").outcome(&one_item(), status, &body)), expected, "{body}");
    }
}

#[test]
fn a_stack_trace_is_kept_from_the_operator() {
    let body = fault(CALL_ID, "", "System.Exception: No operator DEB\n   at Some.Method(String code)");
    let Err(Failure::Refused(problems)) = route(DECLARATIONS, "").outcome(&one_item(), 500, &body) else {
        panic!()
    };
    assert_eq!(problems[0].text, "Royal Mail refused it: No operator DEB.");
}

fn answers(route: &Route, table: &str, body: &str) -> Vec<String> {
    let verdicts = route.outcome(table, 200, &success(CALL_ID, body)).unwrap();
    let columns = route.handler.spec().answer_columns;
    let answers = verdicts[0].answers.iter().map(|answer| {
        assert!(answer.keys().all(|column| columns.contains(&column.as_str())));
        columns.iter().filter_map(|column| answer.get(*column).cloned()).collect::<Vec<_>>().join("|")
    });
    answers.collect()
}

#[test]
fn hs_codes_are_looked_up_by_description() {
    let route = route(HS_CODES, "");
    let table = "Goods\nTea, green";
    assert_eq!(
        leaves(&route.request(table).body, "Body"),
        ["CDSGetHSCodesRequest/GetHSCodes/goodDescription=Tea, green"]
    );
    let found = |code| {
        format!("<HSLookupInfo><HSCode>{code}</HSCode><Observations>Tea</Observations></HSLookupInfo>")
    };
    let body = format!(
        "<GetHSCodesResponse><Result>{}{}</Result></GetHSCodesResponse>",
        found("090210"),
        found("090220")
    );
    assert_eq!(answers(&route, table, &body), ["Tea, green|090210|Tea", "Tea, green|090220|Tea"]);
    assert_eq!(answers(&route, table, "<GetHSCodesResponse/>"), ["Tea, green"]);
}

#[test]
fn restrictions_are_looked_up_by_code_or_else_by_description() {
    let route = route(RESTRICTIONS, "defaults = { sending_country = 'GB' }");
    let table = |row: &str| format!("destination_country,destination_operator,hs_code,description\n{row}");
    for (row, by, expected) in [
        ("AU,,0901,tea", "HS", ["destinationPostalOrgCd=AUA", "sendingCountryCd=GB", "goodHSCode=0901"]),
        (
            ",nzb,,tea",
            "Description",
            ["destinationPostalOrgCd=NZB", "sendingCountryCd=GB", "goodDescription=tea"],
        ),
    ] {
        let request = route.request(&table(row));
        let operation = format!("GetRestrictionProhibitionBy{by}");
        assert_eq!(
            leaves(&request.body, "Body"),
            expected.map(|leaf| format!("CDS{operation}Request/{operation}/{leaf}"))
        );
        assert!(request.headers[1].1.ends_with(&format!("/{operation}\"")));
    }
    let body = "<GetRestrictionProhibitionByHSResponse xmlns:i='urn:i'><Result><RestrictionProhibition>\
         <Description>Stolen goods</Description><FromHSCode>101</FromHSCode><HSCodeList i:nil='true'/>\
         <OrganizationCd>AUA</OrganizationCd><PCategory>P</PCategory><ToHSCode>9706</ToHSCode>\
         </RestrictionProhibition></Result></GetRestrictionProhibitionByHSResponse>";
    assert_eq!(answers(&route, &table("AU,,0901,"), body), ["AU|GB|0901|P|Stolen goods|0101|9706|AUA"]);
    assert_eq!(codes(&route.read(&table("AU,,,\n,,0901,"))), ["CELL001!", "CELL001!"]);
    assert_eq!(route.read("hs_code\n0901").problems[0].code, "COL001");
}

#[test]
fn settings_are_applied_or_faulted() {
    assert_eq!(route(DECLARATIONS, "").handler.spec().kind.filing().map(|it| it.safe_to_repeat), Some(true));
    let careful = route(DECLARATIONS, "on-unknown = 'hold'\nbatch-size = 5");
    let spec = careful.handler.spec();
    assert_eq!((spec.kind.filing().map(|it| it.safe_to_repeat), spec.batch_size), (Some(false), 5));
    assert_eq!(
        faulty_keys(&KIND, "client-id = 'é'\npostal-operators = { XX = 'XXA', DE = 'DE' }", ""),
        [
            "client-id",
            "client-secret",
            "application-id",
            "user-code",
            "postal-operators.DE",
            "postal-operators.XX"
        ]
    );
}
