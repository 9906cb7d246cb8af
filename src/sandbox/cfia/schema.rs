//! The call of 3.0 and the two request documents of 3.2, in the order in which the manual describes their elements.

use crate::sandbox::xml::Content::{self, Sequence, Text};
use crate::sandbox::xml::{ANY_TEXT, EMPTY, Element, SOME_TEXT, TWO_LETTERS, digits, one, optional};

pub const NAMESPACE: &str = "http://cfia-airs.inspection.gc.ca";
pub const OPERATION: &str = "ValidateRequirements";

pub const CALL: Element = one(
    NAMESPACE,
    OPERATION,
    Sequence(&[
        one(NAMESPACE, "xmlContent", ANY_TEXT),
        one(NAMESPACE, "schemaVersion", ANY_TEXT),
        one(NAMESPACE, "key", ANY_TEXT),
        one(NAMESPACE, "lang", Text("1 or 2", |text| matches!(text, "1" | "2"))),
    ]),
);

pub fn transaction(schema_version: &str) -> Option<Element> {
    match schema_version {
        "1.0" => Some(PARS),
        "2.0" => Some(IID),
        _ => None,
    }
}

const PARS: Element = one("", "ValidateTransaction", Sequence(&[group(&[commodity(PARS_COMMODITY)])]));
const IID: Element = one("", "ValidateIIDTransaction", Sequence(&[group(&[commodity(IID_COMMODITY)])]));

const PARS_COMMODITY: Content = Sequence(&[
    HS_NUMBER,
    optional("", "RequirementId", SOME_TEXT),
    optional("", "RequirementVersion", SOME_TEXT),
    AIRS_CODE,
    optional("", "DestinationProvince", TWO_LETTERS),
    optional("", "OriginCountry", TWO_LETTERS),
    optional("", "OriginState", TWO_LETTERS),
    optional("", "Enduse", Text("2 or 3 characters", |text| (2..=3).contains(&text.chars().count()))),
    optional("", "Miscellaneous", SHORT_CODE),
    registration("Registration"),
]);

const IID_COMMODITY: Content = Sequence(&[
    HS_NUMBER,
    AIRS_CODE,
    optional("", "DeliveryPartyProvince", TWO_LETTERS),
    optional("", "OriginCountry", TWO_LETTERS),
    optional("", "OriginState", TWO_LETTERS),
    optional("", "Enduse", SHORT_CODE),
    optional("", "Miscellaneous", SHORT_CODE),
    optional(
        "",
        "Registrations",
        Sequence(&[
            registration("MaterializedLpco"),
            registration("DematerializedLpco"),
            registration("Registration"),
        ]),
    ),
]);

const HS_NUMBER: Element = one("", "HSNumber", Text("6 to 10 digits", |text| digits(text, 6, 10)));
const AIRS_CODE: Element = optional("", "AirsCode", Text("6 characters", |text| text.chars().count() == 6));
const SHORT_CODE: Content = Text("1 to 3 characters", |text| (1..=3).contains(&text.chars().count()));

const fn group(commodities: &'static [Element]) -> Element {
    one("", "CommodityGroup", Sequence(commodities)).with("commodityGroupId", SOME_TEXT).times(1, 999)
}

const fn commodity(content: Content) -> Element {
    one("", "Commodity", content).with("commodityId", SOME_TEXT).times(1, 999)
}

const fn registration(name: &'static str) -> Element {
    one("", name, EMPTY).with("registrationId", SOME_TEXT).times(0, usize::MAX)
}
