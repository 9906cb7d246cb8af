//! Whose fault it is when the Hub does not take an envelope. It gives no codes, so this goes by its words.

use std::sync::LazyLock;

use regex_lite::Regex;

use super::codes::{FAULT, FINDING, NOT_ALLOWED, REFUSED};
use super::columns::Phyto;
use super::envelope::{Document, Envelope};
use super::wire::their_words;
use crate::model::problem::Problem;
use crate::services::api::Failure;

/// A field as section 6.8 names one.
static FIELD: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"\bSPS[A-Za-z]+(?:\.[A-Za-z]+(?:\[\d+\])?)+").expect("a valid pattern"));

/// Part of a field's name, and the column that fills it. The first that fits counts.
const COLUMNS: &[(&str, &str)] = &[
    ("ScientificName", Phyto::SCIENTIFIC_NAME.name),
    ("CommonName", Phyto::COMMON_NAME.name),
    ("OriginSPSCountry", Phyto::ORIGIN_COUNTRY.name),
    ("NetWeightMeasure", Phyto::NET_WEIGHT.name),
    ("GrossWeightMeasure", Phyto::GROSS_WEIGHT.name),
    ("PhysicalSPSPackage", Phyto::PACKAGE_TYPE.name),
    ("AppliedSPSProcess", Phyto::TREATMENT.name),
    ("TradeLineItem.Description", Phyto::DESCRIPTION.name),
    ("Document.ID", Phyto::NUMBER.name),
    ("Document.IssueDateTime", Phyto::ISSUE_DATE.name),
    ("IssuerSPSParty", Phyto::ISSUER.name),
    ("IssueSPSLocation", Phyto::ISSUE_PLACE.name),
    ("SpecifiedSPSPerson", Phyto::OFFICER.name),
    ("ConsignorSPSParty.Name", Phyto::CONSIGNOR_NAME.name),
    ("ConsignorSPSParty.Specified", Phyto::CONSIGNOR_ADDRESS.name),
    ("ConsigneeSPSParty.Name", Phyto::CONSIGNEE_NAME.name),
    ("ConsigneeSPSParty.Specified", Phyto::CONSIGNEE_ADDRESS.name),
    ("ExportSPSCountry", Phyto::EXPORT_COUNTRY.name),
    ("ImportSPSCountry", Phyto::IMPORT_COUNTRY.name),
    ("UnloadingBaseport", Phyto::POINT_OF_ENTRY.name),
    ("ModeCode", Phyto::TRANSPORT_MODE.name),
];

/// How section 6.2 words its refusals, in lower case and without quotation marks.
const WRONG_SENDER: [&str; 2] = ["system cannot send", "specified from field"];
const WRONG_HEADER: [&str; 4] = [
    "no system connected",
    "specified in the to field",
    "invalid certificate type",
    "invalid certificate status",
];

/// Section 6.2 lists the causes. Whichever it is, the envelope was not queued.
pub fn of_failed_delivery(message: &str, envelope: &Envelope) -> Failure {
    if has_findings(message) {
        refused(message, envelope)
    } else if says(message, &["from field", "cannot send"]) {
        not_allowed(message)
    } else if says(message, &["internal"]) {
        Failure::NotProcessed(
            FAULT.error(format!("The ePhyto Hub has a fault of its own: {}.", their_words(message))),
        )
    } else {
        refused(message, envelope)
    }
}

/// The WSDL's one fault may carry a refusal of section 6.2, whomever its code blames. Any other fault of the Hub's
/// own may have come after it queued the envelope, so only the guide's own words count as a refusal.
pub fn of_fault(reason: &str, is_ours: bool, envelope: &Envelope) -> Failure {
    if reason.contains("SEVERE") {
        refused(reason, envelope)
    } else if says(reason, &WRONG_SENDER) {
        not_allowed(reason)
    } else if is_ours || says(reason, &WRONG_HEADER) {
        refused(reason, envelope)
    } else {
        Failure::Unknown(
            FAULT.error(format!("The ePhyto Hub answered with a fault: {}.", their_words(reason))),
        )
    }
}

fn says(message: &str, phrases: &[&str]) -> bool {
    let words = message.to_lowercase().replace(['"', '\'', '“', '”'], "");
    phrases.iter().any(|phrase| words.contains(phrase))
}

fn not_allowed(message: &str) -> Failure {
    Failure::Setup(
        NOT_ALLOWED
            .error(format!("The ePhyto Hub does not let us send: {}.", their_words(message)))
            .remedy("The admin must compare this service's `country` with `borderdrop ephyto profile`."),
    )
}

fn has_findings(message: &str) -> bool {
    message.contains("SEVERE") || FIELD.is_match(message)
}

fn refused(message: &str, envelope: &Envelope) -> Failure {
    let remedy = "Correct what the Hub names, and drop it again.";
    if !has_findings(message) {
        let text = format!("The ePhyto Hub did not take it for {}: {}.", envelope.to, their_words(message));
        return Failure::Refused(vec![REFUSED.error(text).remedy(remedy)]);
    }
    let has_columns = matches!(envelope.document, Document::Certificate(_));
    let problem = |finding: &str| {
        let field = match FIELD.find(finding) {
            Some(field) if has_columns => field.as_str(),
            _ => "",
        };
        let column =
            COLUMNS.iter().find(|(part, _)| field.contains(part)).map(|(_, column)| (*column).into());
        let text = format!("The ePhyto Hub found fault with it: {}.", their_words(finding));
        Problem { column, ..FINDING.error(text).remedy(remedy) }
    };
    Failure::Refused(findings(message).into_iter().map(problem).collect())
}

/// The guide does not show how findings are joined. A new one begins where a part names a level or a field.
fn findings(message: &str) -> Vec<&str> {
    let mut findings = Vec::new();
    let mut start = 0;
    let mut end = 0;
    for part in message.split_inclusive(['\n', ';', '|']) {
        let so_far = message.get(start..end).unwrap_or_default();
        if has_findings(part) && FIELD.is_match(so_far) {
            findings.push(so_far);
            start = end;
        }
        end += part.len();
    }
    if let Some(last) = message.get(start..) {
        findings.push(last);
    }
    findings.into_iter().map(|finding| finding.trim().trim_end_matches([';', '|'])).collect()
}
