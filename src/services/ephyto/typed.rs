//! A document inside a typed operation (sections 6.9 and 6.10), for which the WSDL has a reduced model.

use super::build::{CERTIFICATE_NAMESPACES, RESPONSE_NAMESPACES};
use super::envelope::Subject;
use crate::formats::xml::{ByName, Node, Writer};

const PARTY: &str = "Name TypeCode* SpecifiedSPSAddress";

/// An element's children in order. After a name, `*` lets it repeat and `!` has it written even if it is
/// absent. One that begins with `:` is in no namespace.
fn children(name: &str) -> &'static str {
    match name {
        "SPSCertificate" => "SPSExchangedDocument SPSConsignment",
        "SPSExchangedDocument" => {
            "Name ID TypeCode StatusCode IssueDateTime IssuerSPSParty IncludedSPSNote* \
             ReferenceSPSReferencedDocument* SignatorySPSAuthentication"
        }
        "IncludedSPSNote" => "Subject Content",
        "ReferenceSPSReferencedDocument" => {
            "IssueDateTime TypeCode! RelationshipTypeCode ID AttachmentBinaryObject Information"
        }
        "SignatorySPSAuthentication" => "ActualDateTime IssueSPSLocation ProviderSPSParty IncludedSPSClause*",
        "ProviderSPSParty" => "Name SpecifiedSPSPerson",
        "IncludedSPSClause" => "ID Content",
        "SPSConsignment" => {
            "ConsignorSPSParty ConsigneeSPSParty ExportSPSCountry ImportSPSCountry TransitSPSCountry* \
             UnloadingBaseportSPSLocation ExaminationSPSEvent MainCarriageSPSTransportMovement* \
             UtilizedSPSTransportEquipment IncludedSPSConsignmentItem*"
        }
        "ConsignorSPSParty" | "ConsigneeSPSParty" => PARTY,
        "SpecifiedSPSAddress" => "LineOne LineTwo LineThree LineFour LineFive",
        "ExportSPSCountry" | "ImportSPSCountry" | "TransitSPSCountry" | "UnloadingBaseportSPSLocation" => {
            "ID Name"
        }
        "ExaminationSPSEvent" => "OccurrenceSPSLocation",
        "MainCarriageSPSTransportMovement" => "ID ModeCode UsedSPSTransportMeans",
        "UtilizedSPSTransportEquipment" => ":ID AffixedSPSSeal",
        "AffixedSPSSeal" => ":ID",
        "IncludedSPSConsignmentItem" => ":NatureIdentificationSPSCargo IncludedSPSTradeLineItem*",
        "NatureIdentificationSPSCargo" => ":TypeCode",
        "IncludedSPSTradeLineItem" => {
            "SequenceNumeric Description* CommonName* ScientificName* IntendedUse* NetWeightMeasure \
             GrossWeightMeasure NetVolumeMeasure GrossVolumeMeasure AdditionalInformationSPSNote* \
             ApplicableSPSClassification* PhysicalSPSPackage* OriginSPSCountry* AppliedSPSProcess*"
        }
        "AdditionalInformationSPSNote" => "Subject Content*",
        "ApplicableSPSClassification" => "SystemName ClassCode ClassName*",
        "PhysicalSPSPackage" => "LevelCode TypeCode ItemQuantity",
        "OriginSPSCountry" => "ID Name SubordinateSPSCountrySubDivision",
        "SubordinateSPSCountrySubDivision" => "Name HierarchicalLevelCode",
        "AppliedSPSProcess" => "TypeCode CompletionSPSPeriod ApplicableSPSProcessCharacteristic*",
        "CompletionSPSPeriod" => "StartDateTime EndDateTime DurationMeasure",
        "ApplicableSPSProcessCharacteristic" => "Description* ValueMeasure",
        "SPSAcknowledgement" => "SPSAcknowledgementDocument",
        "SPSAcknowledgementDocument" => {
            "IssueDateTime StatusCode ReasonInformation ReferenceSPSReferencedDocument*"
        }
        "IssuerSPSParty"
        | "IssueSPSLocation"
        | "SpecifiedSPSPerson"
        | "OccurrenceSPSLocation"
        | "UsedSPSTransportMeans" => "Name",
        "IssueDateTime" | "ActualDateTime" | "StartDateTime" | "EndDateTime" => "DateTimeString",
        _ => "",
    }
}

/// The one attribute that the model lets an element have.
fn attribute(parent: &str, name: &str) -> Option<&'static str> {
    match name {
        "Content" if parent == "IncludedSPSClause" => None,
        "Content" | "Information" | "Description" | "CommonName" | "ScientificName" | "IntendedUse"
        | "ClassName" | "ReasonInformation" => Some("languageID"),
        "AttachmentBinaryObject" => Some("filename"),
        _ if name.ends_with("Measure") => Some("unitCode"),
        _ => None,
    }
}

/// The first element with a value for which the model has no place, as `Parent.Name`.
pub fn unsupported_field(node: Node<'_, '_>) -> Option<String> {
    let parent = node.tag_name().name();
    for child in node.children().filter(Node::is_element) {
        let name = child.tag_name().name();
        let slot = children(parent).split(' ').find(|slot| bare(slot) == name);
        let has_slot = slot.is_some_and(|slot| slot.ends_with('*') || node.child(name) == Some(child));
        if has_slot {
            if let Some(field) = unsupported_field(child) {
                return Some(field);
            }
        } else if has_value(child) {
            return Some(format!("{parent}.{name}"));
        }
    }
    None
}

pub fn write(xml: &mut Writer, root: Node<'_, '_>) {
    let name = root.tag_name().name();
    let namespaces =
        if name == Subject::Response.root() { RESPONSE_NAMESPACES } else { CERTIFICATE_NAMESPACES };
    xml.element(&format!("rsm:{name}"), namespaces, |xml| write_children(xml, root));
}

fn write_children(xml: &mut Writer, node: Node<'_, '_>) {
    let parent = node.tag_name().name();
    for slot in children(parent).split_whitespace() {
        let name = bare(slot);
        let tag = match name {
            _ if slot.starts_with(':') => name.to_owned(),
            "DateTimeString" => format!("udt:{name}"),
            _ if name.starts_with("SPS") => format!("rsm:{name}"),
            _ => format!("ram:{name}"),
        };
        if slot.ends_with('!') && node.child(name).is_none() {
            xml.empty(&tag, &[]);
        }
        for child in node.all(name).take(if slot.ends_with('*') { usize::MAX } else { 1 }) {
            // The model needs no clause, and has no room for an empty one, whose ID is no number.
            if name == "IncludedSPSClause" && !has_value(child) {
                continue;
            }
            if child.first_element_child().is_some() {
                xml.element(&tag, &[], |xml| write_children(xml, child));
            } else {
                let kept = attribute(parent, name).and_then(|name| Some((name, child.attribute(name)?)));
                xml.element(&tag, kept.as_slice(), |xml| {
                    xml.characters(&child.content().unwrap_or_default())
                });
            }
        }
    }
}

fn has_value(node: Node<'_, '_>) -> bool {
    node.descendants().any(|below| below.content().is_some())
}

fn bare(slot: &str) -> &str {
    slot.trim_matches([':', '*', '!'])
}
