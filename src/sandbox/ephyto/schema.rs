//! The 26 operations that a client calls, as the Hub's WSDL binds them.

use super::code_lists::{self, CodeList};
use crate::sandbox::xml::Content::{Foreign, Sequence, Text};
use crate::sandbox::xml::{ANY_TEXT, Content, Element, one, optional};

/// Wrappers, their parameters and their results.
pub const SERVICE: &str = "http://ephyto.ippc.int/";
/// An envelope's fields, and the items of arrays.
pub const ENTITIES: &str = "http://ephyto.ippc.int/HUB.Entities";
pub const CERTIFICATE: &str = "urn:un:unece:uncefact:data:standard:SPSCertificate:17";
pub const ACKNOWLEDGEMENT: &str = "urn:un:unece:uncefact:data:standard:SPSAcknowledgement:17";

pub struct Operation {
    pub name: &'static str,
    pub task: Task,
    parameters: &'static [Element],
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Task {
    Deliver(ContentKind),
    ListPending,
    Track,
    ListIncoming,
    PullBatch,
    PullOne,
    Acknowledge(Receipt),
    ListCountries,
    ListChannels,
    ListCodes(&'static CodeList),
    Profile,
    Validate,
}

/// How an envelope carries its document.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ContentKind {
    UncheckedText,
    Text,
    Typed,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Receipt {
    Plain,
    WithWarnings,
    Unreadable,
}

pub static OPERATIONS: [Operation; 26] = [
    operation(
        "DeliverEnvelope",
        Task::Deliver(ContentKind::UncheckedText),
        &[one(SERVICE, "env", WITH_TEXT)],
    ),
    operation(
        "ValidateAndDeliverEnvelope",
        Task::Deliver(ContentKind::Text),
        &[one(SERVICE, "envelope", WITH_TEXT)],
    ),
    operation(
        "DeliverPhytoEnvelope",
        Task::Deliver(ContentKind::Typed),
        &[one(SERVICE, "ePhytoEnvelope", WITH_CERTIFICATE)],
    ),
    operation(
        "DeliverCountryResponseEnvelope",
        Task::Deliver(ContentKind::Typed),
        &[one(SERVICE, "CountryResponseEnvelope", WITH_ACKNOWLEDGEMENT)],
    ),
    operation("GetUnderDeliveryEnvelope", Task::ListPending, &[]),
    operation("GetEnvelopeTrackingInfo", Task::Track, &[NUMBER]),
    operation("GetImportEnvelopeHeaders", Task::ListIncoming, &[optional(SERVICE, "countryCode", ANY_TEXT)]),
    operation("PULLImportEnvelope", Task::PullBatch, &[]),
    operation("PULLSingleImportEnvelope", Task::PullOne, &[NUMBER]),
    operation("AcknowledgeEnvelopeReceipt", Task::Acknowledge(Receipt::Plain), &[NUMBER]),
    operation(
        "AdvancedAcknowledgeEnvelopeReceipt",
        Task::Acknowledge(Receipt::WithWarnings),
        &[NUMBER, one(SERVICE, "warningMessage", ANY_TEXT)],
    ),
    operation(
        "AcknowledgeFailedEnvelopeReceipt",
        Task::Acknowledge(Receipt::Unreadable),
        &[NUMBER, one(SERVICE, "message", ANY_TEXT)],
    ),
    operation("GetActiveNppos", Task::ListCountries, &[]),
    operation("GetAvailableChannels", Task::ListChannels, &[]),
    operation("GetProfile", Task::Profile, &[]),
    operation("ValidatePhytoXML", Task::Validate, &[one(SERVICE, "ePhytoXML", ANY_TEXT)]),
    operation("GetAdditionalDeclarations", Task::ListCodes(&code_lists::ADDITIONAL_DECLARATIONS), &[]),
    operation("GetConditions", Task::ListCodes(&code_lists::CONDITIONS), &[]),
    operation("GetIntendedUses", Task::ListCodes(&code_lists::INTENDED_USES), &[]),
    operation("GetMeanOfTransports", Task::ListCodes(&code_lists::MEANS_OF_TRANSPORT), &[]),
    operation("GetPackageTypes", Task::ListCodes(&code_lists::PACKAGE_TYPES), &[]),
    operation("GetPesticides", Task::ListCodes(&code_lists::PESTICIDES), &[]),
    operation("GetProductDescriptions", Task::ListCodes(&code_lists::PRODUCT_DESCRIPTIONS), &[]),
    operation("GetStatements", Task::ListCodes(&code_lists::STATEMENTS), &[]),
    operation("GetTreatmentTypes", Task::ListCodes(&code_lists::TREATMENT_TYPES), &[]),
    operation("GetUnitMeasures", Task::ListCodes(&code_lists::UNITS), &[]),
];

impl Operation {
    pub fn named(name: &str) -> Option<&'static Self> {
        OPERATIONS.iter().find(|operation| operation.name == name)
    }

    pub fn action(&self) -> String {
        let name = match self.task {
            Task::Acknowledge(Receipt::WithWarnings) => "NegativeAcknowledgeEnvelopeReceipt",
            _ => self.name,
        };
        format!("{SERVICE}IDeliveryService/{name}")
    }

    pub fn wrapper(&self) -> Element {
        one(SERVICE, self.name, Sequence(self.parameters))
    }

    /// The response element around `result`, which is XML with the prefixes `e` and `h`.
    pub fn response(&self, result: &str) -> String {
        let name = self.name;
        let result = match self.task {
            Task::Acknowledge(_) | Task::Validate | Task::ListCodes(_) => result.to_owned(),
            Task::PullBatch => format!("<e:{name}sResult>{result}</e:{name}sResult>"),
            _ => format!("<e:{name}Result>{result}</e:{name}Result>"),
        };
        format!("<e:{name}Response xmlns:e=\"{SERVICE}\" xmlns:h=\"{ENTITIES}\">{result}</e:{name}Response>")
    }
}

const fn operation(name: &'static str, task: Task, parameters: &'static [Element]) -> Operation {
    Operation { name, task, parameters }
}

const NUMBER: Element = one(SERVICE, "hubTrackingNumber", ANY_TEXT);
const WITH_TEXT: Content = Sequence(&envelope(optional(ENTITIES, "Content", ANY_TEXT)));
const WITH_CERTIFICATE: Content = Sequence(&envelope(optional(CERTIFICATE, "SPSCertificate", Foreign)));
const WITH_ACKNOWLEDGEMENT: Content =
    Sequence(&envelope(optional(ACKNOWLEDGEMENT, "SPSAcknowledgement", Foreign)));

const fn envelope(document: Element) -> [Element; 10] {
    [
        one(ENTITIES, "From", ANY_TEXT),
        one(ENTITIES, "To", ANY_TEXT),
        one(ENTITIES, "CertificateType", INTEGER),
        one(ENTITIES, "CertificateStatus", INTEGER),
        one(ENTITIES, "NPPOCertificateNumber", CERTIFICATE_NUMBER),
        optional(ENTITIES, "hubDeliveryNumber", ANY_TEXT),
        optional(ENTITIES, "HUBTrackingInfo", ANY_TEXT),
        optional(ENTITIES, "hubDeliveryErrorMessage", ANY_TEXT),
        optional(ENTITIES, "Forwardings", FORWARDINGS),
        document,
    ]
}

const INTEGER: Content = Text("a whole number", |text| text.trim().parse::<i32>().is_ok());
/// The limit is the guide's (5.1.1).
const CERTIFICATE_NUMBER: Content = Text("at most 1000 characters", |text| text.chars().count() <= 1000);
const FORWARDINGS: Content = Sequence(&[one(
    ENTITIES,
    "EnvelopeForwarding",
    Sequence(&[one(ENTITIES, "Code", ANY_TEXT), optional(ENTITIES, "HubDeliveryNumber", ANY_TEXT)]),
)
.times(0, usize::MAX)]);
