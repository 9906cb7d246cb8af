use super::*;
use crate::sandbox::tests::{RawRequest, texts};

const DECLARE: &str = "CreateOrUpdateDeclarations";
const DOCUMENT: &str = "<c:Declaration.DeclarationData.Document><c:DocumentType>INV</c:DocumentType></c:Declaration.DeclarationData.Document>";

fn call(operation: &str, parameters: &str) -> RawRequest {
    RawRequest(format!(
        r#"Accept: application/soap+xml
Content-Type: text/xml; charset=utf-8
SOAPAction: "http://www.royalmailgroup.com/api/CustomDeclarationAPI/V1/{operation}"
X-IBM-Client-Id: sandbox-client
X-IBM-Client-Secret: sandbox-secret

<e:Envelope xmlns:e="http://schemas.xmlsoap.org/soap/envelope/" xmlns:t="http://tempuri.org/"
  xmlns:h="http://www.royalmailgroup.com/integration/core/V1"
  xmlns:a="http://www.royalmailgroup.com/api/CustomDeclarationAPI/V1"
  xmlns:c="http://schemas.datacontract.org/2004/07/CDS.BusinessLayer.Operational"
  xmlns:p="http://schemas.datacontract.org/2004/07/PTC.BusinessLayer.Core">
<e:Header><h:integrationHeader><h:dateTime>2026-03-01T10:00:00.5+01:00</h:dateTime><h:version>1.0</h:version>
<h:identification><h:applicationId>app</h:applicationId><h:transactionId>job/7-1</h:transactionId></h:identification>
</h:integrationHeader></e:Header>
<e:Body><a:CDS{operation}Request><t:{operation}>{parameters}</t:{operation}></a:CDS{operation}Request></e:Body>
</e:Envelope>"#
    ))
}

pub fn declaration() -> RawRequest {
    let parameters = format!(
        "<t:cdsViews><c:CDSView><p:entityState>1</p:entityState><c:Declaration><p:entityState>1</p:entityState>
<c:CDSStateCd>3</c:CDSStateCd><c:PostOrganizationCd>GBA</c:PostOrganizationCd><c:Data>
<c:ContentPieces><c:Declaration.DeclarationData.ContentPiece><c:Amount>40.50</c:Amount><c:CurrencyCd>GBP</c:CurrencyCd>
<c:Description>Shirt</c:Description><c:HS>620520</c:HS><c:Number>2</c:Number>
</c:Declaration.DeclarationData.ContentPiece></c:ContentPieces><c:Documents>{DOCUMENT}</c:Documents>
<c:GrossWeight>1.1</c:GrossWeight><c:RecipientCountryCd>CH</c:RecipientCountryCd><c:RecipientName>Zoë</c:RecipientName>
</c:Data></c:Declaration><c:MailObject><p:entityState>1</p:entityState><c:DestPostOrgCd>CHA</c:DestPostOrgCd>
<c:Id>RR473124829GB</c:Id><c:PostingDt>2026-03-01T00:00:00</c:PostingDt><c:TypeCd>MI</c:TypeCd></c:MailObject>
</c:CDSView></t:cdsViews><t:userCd>ERP</t:userCd>"
    );
    call(DECLARE, &parameters)
}

fn answer(raw: &RawRequest) -> Outcome {
    RoyalMail.answer(&raw.request(), None).unwrap()
}

#[test]
fn a_good_declaration_is_filed_and_its_header_echoed() {
    for raw in [
        declaration(),
        declaration().with(DOCUMENT, &DOCUMENT.repeat(9)),
        declaration().with(">620520<", ">GB620520<"),
    ] {
        let outcome = answer(&raw);
        assert!(outcome.processed, "{}", outcome.reply.body);
        assert_eq!(texts(&outcome.reply.body, "transactionId"), ["job/7-1"]);
        assert_eq!(texts(&outcome.reply.body, "CreateOrUpdateDeclarationsResponse"), [""]);
    }
}

#[test]
fn each_breach_of_the_contract_draws_e0004() {
    let ten_documents = DOCUMENT.repeat(10);
    for (from, to, why) in [
        ("Accept: application/soap+xml", "Accept: text/xml", "header Accept"),
        ("Type: text/xml", "Type: application/soap+xml", "must be text/xml"),
        ("SOAPAction: \"", "SOAPAction: ", "quoted URI"),
        ("V1/CreateOrUpdateDeclarations", "V1/Delete", "names no operation"),
        ("V1/CreateOrUpdateDeclarations", "V1/GetHSCodes", "expected CDSGetHSCodesRequest"),
        ("schemas.xmlsoap.org/soap/envelope/", "www.w3.org/2003/05/soap-envelope", "root must be Envelope"),
        ("</e:Envelope>", "", "not well formed"),
        ("job/7-1", "job_7", "transactionId must be"),
        ("<h:applicationId>app</h:applicationId>", "", "lacks applicationId"),
        ("<t:cdsViews>", "<t:securityToken>x</t:securityToken><t:cdsViews>", "securityToken"),
        ("<c:Declaration>", "<c:DCResponse/><c:Declaration>", "DCResponse"),
        ("</c:CDSView>", "<c:Response/></c:CDSView>", "not allowed in CDSView"),
        ("PTC.BusinessLayer.Core", "CDS.BusinessLayer.Core", "not allowed in CDSView"),
        ("<c:MailObject><p:entityState>1</p:entityState>", "<c:MailObject>", "lacks entityState"),
        ("<p:entityState>1", "<p:entityState>0", "entityState must be 1"),
        ("</c:Data>", "</c:Data><c:PId>1</c:PId>", "out of order in Declaration"),
        ("</c:Data>", "<c:Postage>1</c:Postage></c:Data>", "out of order in Data"),
        ("<c:HS>", "<c:HS kind=\"x\">", "no attribute kind"),
        (">620520<", ">620<", "HS must be"),
        (">40.50<", ">40,50<", "Amount must be"),
        (">GBP<", ">gbp<", "CurrencyCd must be"),
        (">MI<", ">MB<", "TypeCd must be MI"),
        (DOCUMENT, &ten_documents, "at most 9"),
        ("<c:DocumentType>INV</c:DocumentType>", "", "lacks DocumentType"),
        ("<t:userCd>ERP</t:userCd>", "", "lacks userCd"),
    ] {
        let Outcome { reply, processed, .. } = answer(&declaration().with(from, to));
        assert_eq!((processed, reply.status.as_u16()), (false, 500), "{to}");
        assert_eq!(texts(&reply.body, "exceptionCode"), ["E0004"], "{to}");
        assert!(reply.body.contains(why), "{to}: {}", reply.body);
    }
}

#[test]
fn a_business_fault_has_no_code_and_a_stack_trace() {
    for (from, to, why) in [
        (">CHA<", ">AQA<", "Unknown postal organization AQA"),
        (">CHA<", ">ZZA<", "Unknown postal organization ZZA"),
        (">GBA<", ">GBZ<", "Unknown postal organization GBZ"),
        ("<c:Id>RR473124829GB</c:Id>", "", "no identifier"),
        ("2026-03-01T00:00:00", "2026-03-01", "DateTime"),
        ("2026-03-01T00:00:00", "2026-02-30T00:00:00", "DateTime"),
    ] {
        let Outcome { reply, processed, .. } = answer(&declaration().with(from, to));
        assert!(!processed, "{to}");
        assert_eq!(texts(&reply.body, "exceptionCode"), [""]);
        assert_eq!(texts(&reply.body, "exceptionTransactionId"), ["job/7-1"]);
        assert!(reply.body.contains(&format!("{why}\n   at ")), "{}", reply.body);
    }
}

#[test]
fn wrong_credentials_draw_401() {
    for credential in ["sandbox-client", "sandbox-secret"] {
        assert_eq!(answer(&declaration().with(credential, "other")).reply.status, 401);
    }
}

#[test]
fn look_ups_answer_from_the_made_up_lists() {
    let found =
        |operation, parameters: String, name| texts(&answer(&call(operation, &parameters)).reply.body, name);
    let description = |text| format!("<t:goodDescription>{text}</t:goodDescription>");
    assert_eq!(found("GetHSCodes", description("FLOWER"), "HSCode"), ["060311", "060319"]);
    assert_eq!(found("GetHSCodes", description("anvil"), "GetHSCodesResult"), ["\n"]);

    let route =
        "<t:destinationPostalOrgCd>AUA</t:destinationPostalOrgCd><t:sendingCountryCd>GB</t:sendingCountryCd>";
    let by_hs = |code| {
        found(
            "GetRestrictionProhibitionByHS",
            format!("{route}<t:goodHSCode>{code}</t:goodHSCode>"),
            "FromHSCode",
        )
    };
    assert_eq!(by_hs("060319"), ["101", "601"]);
    assert_eq!(by_hs("2402"), ["101", "240110"]);
    assert_eq!(by_hs("85076000"), ["101", ""]);
    assert_eq!(by_hs("620520"), ["101"]);
    let parameters = format!("{route}{}", description("gun"));
    assert_eq!(found("GetRestrictionProhibitionByDescription", parameters, "ToHSCode"), ["9307"]);
}

#[test]
fn injected_faults_are_processed_only_where_the_service_might_have_done_the_work() {
    for (service_mode, processed, status, name, text) in [
        (ServiceMode::Fault("E0001".into()), false, 500, "exceptionCode", "E0001"),
        (ServiceMode::Fault("E0005".into()), true, 500, "exceptionCode", "E0005"),
        (ServiceMode::Custom("footer-error".into()), false, 200, "errorCode", "SBX01"),
        (ServiceMode::WrongReply, true, 200, "transactionId", "another-request"),
    ] {
        let outcome = RoyalMail.answer(&declaration().request(), Some(&service_mode)).unwrap();
        assert_eq!(
            (outcome.processed, outcome.reply.status.as_u16()),
            (processed, status),
            "{service_mode:?}"
        );
        assert_eq!(texts(&outcome.reply.body, name), [text]);
    }
}
