//! The requests of 8.4 to 8.12. Behind them is a WCF data contract: `entityState` comes first, the rest in byte order,
//! and `Data` last. What must not be sent (`securityToken`, `DCResponse`, `Response`) is absent, and so refused.

use jiff::civil::DateTime;

use super::operation::Operation;
use crate::sandbox::xml::Content::{self, Fixed, Sequence, Text};
use crate::sandbox::xml::{
    ANY_TEXT, Element, SOME_TEXT, TWO_LETTERS, capitals, digits, one, optional, shaped,
};

pub const API: &str = "http://www.royalmailgroup.com/api/CustomDeclarationAPI/V1";
pub const CORE: &str = "http://www.royalmailgroup.com/integration/core/V1";
pub const TEMPURI: &str = "http://tempuri.org/";
pub const PTC: &str = "http://schemas.datacontract.org/2004/07/PTC.BusinessLayer.Core";
const CDS: &str = "http://schemas.datacontract.org/2004/07/CDS.BusinessLayer.Operational";

pub const HEADER: Element = one(
    CORE,
    "integrationHeader",
    Sequence(&[
        optional(CORE, "dateTime", Text("an xs:dateTime", is_date_time)),
        optional(CORE, "version", DECIMAL),
        one(
            CORE,
            "identification",
            Sequence(&[one(CORE, "applicationId", SOME_TEXT), one(CORE, "transactionId", TRANSACTION_ID)]),
        ),
    ]),
);

pub fn request(operation: Operation) -> Element {
    let (name, content) = match operation {
        Operation::Declare => ("CDSCreateOrUpdateDeclarationsRequest", DECLARE),
        Operation::HsCodes => ("CDSGetHSCodesRequest", HS_CODES),
        Operation::RestrictionsByHs => ("CDSGetRestrictionProhibitionByHSRequest", BY_HS),
        Operation::RestrictionsByDescription => {
            ("CDSGetRestrictionProhibitionByDescriptionRequest", BY_DESCRIPTION)
        }
    };
    one(API, name, content)
}

const HS_CODES: Content = Sequence(&[one(TEMPURI, "GetHSCodes", Sequence(&[DESCRIPTION]))]);
const BY_HS: Content = Sequence(&[one(
    TEMPURI,
    "GetRestrictionProhibitionByHS",
    Sequence(&[DESTINATION, SENDING_COUNTRY, one(TEMPURI, "goodHSCode", HS_CODE)]),
)]);
const BY_DESCRIPTION: Content = Sequence(&[one(
    TEMPURI,
    "GetRestrictionProhibitionByDescription",
    Sequence(&[DESTINATION, SENDING_COUNTRY, DESCRIPTION]),
)]);
const DESCRIPTION: Element = one(TEMPURI, "goodDescription", SOME_TEXT);
const DESTINATION: Element = one(TEMPURI, "destinationPostalOrgCd", ANY_TEXT);
const SENDING_COUNTRY: Element = optional(TEMPURI, "sendingCountryCd", TWO_LETTERS);

const DECLARE: Content = Sequence(&[one(
    TEMPURI,
    "CreateOrUpdateDeclarations",
    Sequence(&[
        one(TEMPURI, "cdsViews", Sequence(&[one(CDS, "CDSView", VIEW).times(1, usize::MAX)])),
        one(TEMPURI, "userCd", SOME_TEXT),
    ]),
)]);

const ENTITY_STATE: Element = one(PTC, "entityState", Fixed("1"));

const VIEW: Content =
    Sequence(&[ENTITY_STATE, member("Declaration", DECLARATION), member("MailObject", MAIL_OBJECT)]);

const DECLARATION: Content = Sequence(&[
    ENTITY_STATE,
    member("CDSStateCd", Text("1, 2, 3 or 5", |text| matches!(text, "1" | "2" | "3" | "5"))),
    member("CustOrganizationCd", ANY_TEXT),
    member("MailObjectPId", ANY_TEXT),
    member("PId", ANY_TEXT),
    member("PostOrganizationCd", ANY_TEXT),
    member("Data", DATA),
]);

const DATA: Content = Sequence(&[
    member(
        "ContentPieces",
        Sequence(&[member("Declaration.DeclarationData.ContentPiece", PIECE).times(0, usize::MAX)]),
    ),
    member("Documents", Sequence(&[member("Declaration.DeclarationData.Document", DOCUMENT).times(0, 9)])),
    member("GrossWeight", DECIMAL),
    member("HandlingClassCd", ANY_TEXT),
    member("InsuredValue", DECIMAL),
    member("InsuredValueCurrencyCd", CURRENCY),
    member("NatureTypeCd", INTEGER),
    member("PackageImageSourceInfo", ANY_TEXT),
    member("Postage", DECIMAL),
    member("PostageCurrencyCd", CURRENCY),
    member("RecipientAddressLine1", ANY_TEXT),
    member("RecipientAddressLine2", ANY_TEXT),
    member("RecipientCity", ANY_TEXT),
    member("RecipientCountryCd", TWO_LETTERS),
    member("RecipientEmail", ANY_TEXT),
    member("RecipientFax", ANY_TEXT),
    member("RecipientFirstName", ANY_TEXT),
    member("RecipientLastName", ANY_TEXT),
    member("RecipientName", ANY_TEXT),
    member("RecipientState", ANY_TEXT),
    member("RecipientTelephone", ANY_TEXT),
    member("RecipientZIP", ANY_TEXT),
    member("SenderAddressLine1", ANY_TEXT),
    member("SenderAddressLine2", ANY_TEXT),
    member("SenderCity", ANY_TEXT),
    member("SenderCountryCd", TWO_LETTERS),
    member("SenderEmail", ANY_TEXT),
    member("SenderFirstName", ANY_TEXT),
    member("SenderLastName", ANY_TEXT),
    member("SenderName", ANY_TEXT),
    member("SenderState", ANY_TEXT),
    member("SenderTelephone", ANY_TEXT),
    member("SenderZIP", ANY_TEXT),
    member("TransportDate", ANY_TEXT),
    member("TransportMode", ANY_TEXT),
]);

const PIECE: Content = Sequence(&[
    member("Amount", DECIMAL),
    member("CurrencyCd", CURRENCY),
    member("Description", ANY_TEXT),
    member("HS", HS_CODE),
    member("ImportRestrictions", ANY_TEXT),
    member("Index", INTEGER),
    member("NetWeight", DECIMAL),
    member("Number", INTEGER),
    member("OrigCountryCd", TWO_LETTERS),
]);

const DOCUMENT: Content = Sequence(&[
    member("DocumentId", ANY_TEXT),
    member("DocumentName", ANY_TEXT),
    one(CDS, "DocumentType", SOME_TEXT),
]);

/// A bad identifier, organisation or date is a business error (9.3), so here they are any text.
const MAIL_OBJECT: Content = Sequence(&[
    ENTITY_STATE,
    member("DestPostOrgCd", ANY_TEXT),
    member("Id", ANY_TEXT),
    member("LocalId", ANY_TEXT),
    member("LocalId2", ANY_TEXT),
    member("MailCategoryCd", ANY_TEXT),
    member("MailClassCd", ANY_TEXT),
    member("MailStateCd", INTEGER),
    member("MailStateRemarks", ANY_TEXT),
    member("OrigPostOrgCd", ANY_TEXT),
    member("PId", ANY_TEXT),
    member("PostingDt", ANY_TEXT),
    one(CDS, "TypeCd", Fixed("MI")),
]);

const fn member(name: &'static str, content: Content) -> Element {
    optional(CDS, name, content)
}

const CURRENCY: Content = Text("three capital letters", |text| capitals(text, 3));
const INTEGER: Content = Text("a whole number", |text| digits(text, 1, 10) && text.parse::<i32>().is_ok());
const DECIMAL: Content = Text("a decimal number with no sign", |text| {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, "0"));
    digits(whole, 1, 29) && digits(fraction, 1, 28)
});
const HS_CODE: Content = Text("4 to 12 digits, or two letters and 4 to 10 digits", |text| {
    digits(text, 4, 12) || text.split_at_checked(2).is_some_and(|(a, b)| capitals(a, 2) && digits(b, 4, 10))
});
/// A fault echoes it in a field of 50 characters (9.2).
const TRANSACTION_ID: Content = Text("1 to 50 letters, digits, / or -", |text| {
    (1..=50).contains(&text.len())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"/-".contains(&byte))
});

pub fn is_date_time(text: &str) -> bool {
    let Some((time, rest)) = text.split_at_checked(19) else { return false };
    let zone = match rest.strip_prefix('.') {
        Some(fraction) if fraction.starts_with(|character: char| character.is_ascii_digit()) => {
            fraction.trim_start_matches(|character: char| character.is_ascii_digit())
        }
        _ => rest,
    };
    shaped(time, "9999-99-99T99:99:99")
        && time.parse::<DateTime>().is_ok()
        && ["", "Z", "+99:99", "-99:99"].iter().any(|shape| shaped(zone, shape))
}
