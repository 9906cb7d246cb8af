//! Findings about a certificate or an acknowledgement (6.8). The Hub's own list of mandatory elements is not in its
//! guide, so this one follows the ePhyto schema.

use roxmltree::Node;

use super::schema::{ACKNOWLEDGEMENT, CERTIFICATE};
use crate::sandbox::xml;

/// Each path, and what a finding calls it.
type Mandatory = [(&'static str, &'static str)];

const IN_CERTIFICATE: &Mandatory = &[
    ("SPSExchangedDocument/ID", "Certificate number"),
    ("SPSExchangedDocument/TypeCode", "Certificate type"),
    ("SPSExchangedDocument/StatusCode", "Certificate status"),
    ("SPSExchangedDocument/IssueDateTime/DateTimeString", "Issue date"),
    ("SPSExchangedDocument/IssuerSPSParty/Name", "Issuer"),
    ("SPSExchangedDocument/SignatorySPSAuthentication/IssueSPSLocation/Name", "Place of issue"),
    ("SPSConsignment/ConsignorSPSParty/Name", "Consignor"),
    ("SPSConsignment/ConsigneeSPSParty/Name", "Consignee"),
    ("SPSConsignment/ExportSPSCountry/ID", "Export country"),
    ("SPSConsignment/ImportSPSCountry/ID", "Import country"),
    ("SPSConsignment/ExaminationSPSEvent", "Examination event"),
    // The schema lets this be absent, but the Hub is reported to refuse a certificate without it.
    ("SPSConsignment/MainCarriageSPSTransportMovement/ModeCode", "Mode of transport"),
    (LINE, "Trade line"),
];
const LINE: &str = "SPSConsignment/IncludedSPSConsignmentItem/IncludedSPSTradeLineItem";
const IN_LINE: &Mandatory = &[("SequenceNumeric", "Sequence number"), ("Description", "Description")];
const IN_ACKNOWLEDGEMENT: &Mandatory = &[
    ("SPSAcknowledgementDocument/IssueDateTime/DateTimeString", "Issue date"),
    ("SPSAcknowledgementDocument/StatusCode", "Status"),
    ("SPSAcknowledgementDocument/ReferenceSPSReferencedDocument/ID", "Certificate number"),
];

/// Well formed and faulted all the same, so that data which passes a client's checks can draw a finding.
const PLANTS: [(&str, Level); 2] = [("Planta prohibita", Level::Severe), ("Planta dubia", Level::Warning)];

pub struct Finding {
    area: &'static str,
    field: String,
    level: Level,
    message: String,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Level {
    Severe,
    Warning,
}

pub fn of_text(text: &str) -> Vec<Finding> {
    match xml::parse(text.as_bytes()) {
        Ok(document) => of_document(document.root_element()),
        Err(why) => vec![unreadable(why)],
    }
}

pub fn of_document(root: Node) -> Vec<Finding> {
    if root.has_tag_name((CERTIFICATE, "SPSCertificate")) {
        let mut findings: Vec<_> = missing(root, IN_CERTIFICATE).collect();
        for (line, number) in xml::all(root, "IncludedSPSTradeLineItem").zip(1..) {
            findings.extend(of_line(line, number));
        }
        findings
    } else if root.has_tag_name((ACKNOWLEDGEMENT, "SPSAcknowledgement")) {
        missing(root, IN_ACKNOWLEDGEMENT).collect()
    } else {
        vec![unreadable("there is no SPSCertificate or SPSAcknowledgement of version 17".into())]
    }
}

fn of_line(line: Node, number: usize) -> Vec<Finding> {
    let mut findings: Vec<_> = missing(line, IN_LINE).collect();
    for (plant, level) in PLANTS {
        if xml::all(line, "ScientificName").any(|name| xml::text(name).trim() == plant) {
            findings.push(Finding {
                area: "Mapping",
                field: "ScientificName".into(),
                level,
                message: format!("Sandbox rule: {plant} is not a recognised name"),
            });
        }
    }
    for finding in &mut findings {
        finding.field = format!("{}.{}", LINE.replace('/', "."), finding.field);
        finding.message = format!("{} (line {number})", finding.message);
    }
    findings
}

fn missing(node: Node, mandatory: &'static Mandatory) -> impl Iterator<Item = Finding> {
    let filled = |found: Node| found.first_element_child().is_some() || !xml::text(found).trim().is_empty();
    mandatory.iter().filter(move |(path, _)| !xml::at(node, path).is_some_and(filled)).map(|(path, name)| {
        Finding {
            area: "MandatoryElements",
            field: path.replace('/', "."),
            level: Level::Severe,
            message: format!("{name} is mandatory field"),
        }
    })
}

fn unreadable(message: String) -> Finding {
    Finding { area: "Schema", field: "SPSCertificate".into(), level: Level::Severe, message }
}

/// Fails with the SEVERE findings, which stop a delivery (6.13). The guide does not show how it lays them out.
pub fn pass(findings: &[Finding]) -> Result<(), String> {
    let severe: Vec<_> = findings
        .iter()
        .filter(|finding| finding.level == Level::Severe)
        .map(|finding| format!("SEVERE {}: {}", finding.field, finding.message))
        .collect();
    if severe.is_empty() { Ok(()) } else { Err(severe.join("\n")) }
}

impl Finding {
    pub fn write(&self) -> String {
        let Self { area, field, .. } = self;
        let level = match self.level {
            Level::Severe => "SEVERE",
            Level::Warning => "WARNING",
        };
        format!(
            "\n<e:ValidationResult><area>{area}</area><field>{field}</field><level>{level}</level>\
             <msg>{}</msg></e:ValidationResult>",
            xml::escape(&self.message)
        )
    }
}
