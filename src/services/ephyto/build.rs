//! Checked values as an SPSCertificate or SPSAcknowledgement of UN/CEFACT 17A, in the schema's order.
//!
//! Some elements are written empty, as the Hub's other clients write them.

use super::attachments::Attachment;
use super::columns::{
    CLASSIFICATIONS, DOCUMENT_NOTES, LINE_NOTES, MEASURES, Phyto, RE_EXPORT, RE_EXPORT_NOTES,
    REPLACEMENT_NOTES, Response, TREATMENT_TEXTS, Tags,
};
use super::envelope::{Certificate, Values, list};
use crate::formats::xml::{self, Writer};

const RAM: (&str, &str) =
    ("xmlns:ram", "urn:un:unece:uncefact:data:standard:ReusableAggregateBusinessInformationEntity:21");
const UDT: (&str, &str) = ("xmlns:udt", "urn:un:unece:uncefact:data:standard:UnqualifiedDataType:21");
pub const CERTIFICATE_NAMESPACES: &[(&str, &str)] =
    &[("xmlns:rsm", "urn:un:unece:uncefact:data:standard:SPSCertificate:17"), RAM, UDT];
pub const RESPONSE_NAMESPACES: &[(&str, &str)] =
    &[("xmlns:rsm", "urn:un:unece:uncefact:data:standard:SPSAcknowledgement:17"), RAM, UDT];

const DOCUMENT_NOTE: &str = "ram:IncludedSPSNote";
const LINE_NOTE: &str = "ram:AdditionalInformationSPSNote";

pub fn certificate(certificate: &Certificate) -> String {
    let is_re_export = text(&certificate.values, Phyto::TYPE.name) == RE_EXPORT;
    document("rsm:SPSCertificate", CERTIFICATE_NAMESPACES, |xml| {
        xml.element("rsm:SPSExchangedDocument", &[], |xml| {
            exchanged_document(xml, certificate, is_re_export)
        });
        xml.element("rsm:SPSConsignment", &[], |xml| consignment(xml, certificate, is_re_export));
    })
}

pub fn response(values: &Values) -> String {
    document("rsm:SPSAcknowledgement", RESPONSE_NAMESPACES, |xml| {
        xml.element("rsm:SPSAcknowledgementDocument", &[], |xml| {
            date(xml, "ram:IssueDateTime", text(values, Response::ISSUE_DATE.name));
            xml.text("ram:StatusCode", text(values, Response::STATUS.name));
            xml.optional("ram:ReasonInformation", get(values, Response::REASON.name));
            xml.element("ram:ReferenceSPSReferencedDocument", &[], |xml| {
                xml.optional("ram:TypeCode", get(values, Response::CERTIFICATE_TYPE.name));
                xml.text("ram:ID", text(values, Response::NUMBER.name));
            });
        });
    })
}

fn document(root: &str, namespaces: &[(&str, &str)], content: impl FnOnce(&mut Writer)) -> String {
    String::from_utf8(xml::write_indented(|xml| xml.element(root, namespaces, content)))
        .expect("it writes UTF-8")
}

fn exchanged_document(xml: &mut Writer, certificate: &Certificate, is_re_export: bool) {
    let Certificate { values, attached, .. } = certificate;
    xml.text("ram:Name", "");
    xml.text("ram:ID", text(values, Phyto::NUMBER.name));
    xml.text("ram:TypeCode", text(values, Phyto::TYPE.name));
    xml.text("ram:StatusCode", text(values, Phyto::STATUS.name));
    date(xml, "ram:IssueDateTime", text(values, Phyto::ISSUE_DATE.name));
    named(xml, "ram:IssuerSPSParty", text(values, Phyto::ISSUER.name));
    // A note whose content is a number stands for the Hub's statement of that number.
    if text(values, Phyto::NO_LIABILITY.name) == "True" {
        note(xml, DOCUMENT_NOTE, "SPSFL", "5");
    }
    notes(xml, DOCUMENT_NOTE, DOCUMENT_NOTES, values);
    if values.contains_key(Phyto::REPLACES.name) {
        note(xml, DOCUMENT_NOTE, "ADRP", "4");
        notes(xml, DOCUMENT_NOTE, REPLACEMENT_NOTES, values);
    }
    for file in attached {
        attachment(xml, file, certificate.document_number(file));
    }
    xml.element("ram:SignatorySPSAuthentication", &[], |xml| {
        date(xml, "ram:ActualDateTime", "");
        named(xml, "ram:IssueSPSLocation", text(values, Phyto::ISSUE_PLACE.name));
        xml.element("ram:ProviderSPSParty", &[], |xml| {
            xml.text("ram:Name", "");
            if let Some(name) = get(values, Phyto::OFFICER.name) {
                named(xml, "ram:SpecifiedSPSPerson", name);
            }
        });
        let mut clauses: Vec<&str> = list(values, Phyto::CLAUSES.name).collect();
        if clauses.is_empty() {
            // 1 is the standard certifying statement. A re-export has its own on each line, and the Hub's other
            // clients give it an empty clause, for the schema's sake.
            clauses.push(if is_re_export { "" } else { "1" });
        }
        for clause in clauses {
            xml.element("ram:IncludedSPSClause", &[], |xml| {
                xml.text("ram:ID", clause);
                xml.text("ram:Content", "");
            });
        }
    });
}

fn attachment(
    xml: &mut Writer,
    Attachment { name, media_type, is_original, base64 }: &Attachment,
    id: Option<&str>,
) {
    xml.element("ram:ReferenceSPSReferencedDocument", &[], |xml| {
        xml.text("ram:RelationshipTypeCode", if *is_original { "AWR" } else { "ZZZ" });
        xml.optional("ram:ID", id);
        xml.element("ram:AttachmentBinaryObject", &[("mimeCode", media_type), ("filename", name)], |xml| {
            xml.characters(base64)
        });
    });
}

fn consignment(xml: &mut Writer, Certificate { values, lines, .. }: &Certificate, is_re_export: bool) {
    party(
        xml,
        "ram:ConsignorSPSParty",
        text(values, Phyto::CONSIGNOR_NAME.name),
        get(values, Phyto::CONSIGNOR_ADDRESS.name),
    );
    party(
        xml,
        "ram:ConsigneeSPSParty",
        text(values, Phyto::CONSIGNEE_NAME.name),
        get(values, Phyto::CONSIGNEE_ADDRESS.name),
    );
    country(xml, "ram:ExportSPSCountry", text(values, Phyto::EXPORT_COUNTRY.name), None);
    country(xml, "ram:ImportSPSCountry", text(values, Phyto::IMPORT_COUNTRY.name), None);
    for code in list(values, Phyto::TRANSIT_COUNTRIES.name) {
        country(xml, "ram:TransitSPSCountry", code, None);
    }
    if let Some(point) = get(values, Phyto::POINT_OF_ENTRY.name) {
        named(xml, "ram:UnloadingBaseportSPSLocation", point);
    }
    xml.element("ram:ExaminationSPSEvent", &[], |xml| named(xml, "ram:OccurrenceSPSLocation", ""));
    xml.element("ram:MainCarriageSPSTransportMovement", &[], |xml| {
        xml.optional("ram:ID", get(values, Phyto::TRANSPORT_ID.name));
        xml.text("ram:ModeCode", text(values, Phyto::TRANSPORT_MODE.name));
        if let Some(name) = get(values, Phyto::TRANSPORT_NAME.name) {
            named(xml, "ram:UsedSPSTransportMeans", name);
        }
    });
    if values.contains_key(Phyto::CONTAINER.name) || values.contains_key(Phyto::SEAL.name) {
        xml.element("ram:UtilizedSPSTransportEquipment", &[], |xml| {
            xml.text("ram:ID", text(values, Phyto::CONTAINER.name));
            if let Some(seal) = get(values, Phyto::SEAL.name) {
                xml.element("ram:AffixedSPSSeal", &[], |xml| xml.text("ram:ID", seal));
            }
        });
    }
    xml.element("ram:IncludedSPSConsignmentItem", &[], |xml| {
        for (number, line) in (1_usize..).zip(lines) {
            xml.element("ram:IncludedSPSTradeLineItem", &[], |xml| {
                trade_line(xml, number, line, is_re_export)
            });
        }
    });
}

fn trade_line(xml: &mut Writer, number: usize, line: &Values, is_re_export: bool) {
    xml.text("ram:SequenceNumeric", &number.to_string());
    xml.text("ram:Description", text(line, Phyto::DESCRIPTION.name));
    xml.optional("ram:CommonName", get(line, Phyto::COMMON_NAME.name));
    xml.optional("ram:ScientificName", get(line, Phyto::SCIENTIFIC_NAME.name));
    xml.optional("ram:IntendedUse", get(line, Phyto::INTENDED_USE.name));
    for (column, element, unit) in MEASURES {
        measure(xml, &format!("ram:{element}"), unit, get(line, column));
    }
    if is_re_export {
        note(xml, LINE_NOTE, "RPCST", "3");
        notes(xml, LINE_NOTE, RE_EXPORT_NOTES, line);
    }
    notes(xml, LINE_NOTE, LINE_NOTES, line);
    if let Some(code) = get(line, Phyto::HS_CODE.name) {
        classification(xml, "HS", Some(code), "");
    }
    for (system, name) in tagged(CLASSIFICATIONS, line) {
        classification(xml, system, None, name);
    }
    if let Some(kind) = get(line, Phyto::PACKAGE_TYPE.name) {
        xml.element("ram:PhysicalSPSPackage", &[], |xml| {
            xml.text("ram:LevelCode", "1");
            xml.text("ram:TypeCode", kind);
            xml.text("ram:ItemQuantity", text(line, Phyto::PACKAGES.name));
        });
    }
    for code in list(line, Phyto::ORIGIN_COUNTRY.name) {
        country(xml, "ram:OriginSPSCountry", code, get(line, Phyto::ORIGIN_REGION.name));
    }
    if line.contains_key(Phyto::TREATMENT.name) {
        xml.element("ram:AppliedSPSProcess", &[], |xml| treatment(xml, line));
    }
}

fn classification(xml: &mut Writer, system: &str, code: Option<&str>, name: &str) {
    xml.element("ram:ApplicableSPSClassification", &[], |xml| {
        xml.text("ram:SystemName", system);
        xml.optional("ram:ClassCode", code);
        xml.text("ram:ClassName", name);
    });
}

fn treatment(xml: &mut Writer, line: &Values) {
    const CHARACTERISTIC: &str = "ram:ApplicableSPSProcessCharacteristic";
    xml.text("ram:TypeCode", "ZZZ");
    if let Some(start) = get(line, Phyto::TREATMENT_START.name) {
        xml.element("ram:CompletionSPSPeriod", &[], |xml| {
            date(xml, "ram:StartDateTime", start);
            if let Some(end) = get(line, Phyto::TREATMENT_END.name) {
                date(xml, "ram:EndDateTime", end);
            }
            measure(xml, "ram:DurationMeasure", "HUR", get(line, Phyto::TREATMENT_HOURS.name));
        });
    }
    for (tag, value) in tagged(TREATMENT_TEXTS, line) {
        xml.element(CHARACTERISTIC, &[], |xml| {
            xml.text("ram:Description", tag);
            xml.text("ram:Description", value);
        });
    }
    let concentration =
        (Phyto::TREATMENT_CONCENTRATION.name, "TTCO", text(line, Phyto::TREATMENT_CONCENTRATION_UNIT.name));
    for (column, tag, unit) in [concentration, (Phyto::TREATMENT_TEMPERATURE.name, "TTTM", "CEL")] {
        if line.contains_key(column) {
            xml.element(CHARACTERISTIC, &[], |xml| {
                xml.text("ram:Description", tag);
                measure(xml, "ram:ValueMeasure", unit, get(line, column));
            });
        }
    }
}

fn party(xml: &mut Writer, element: &str, name: &str, address: Option<&str>) {
    xml.element(element, &[], |xml| {
        xml.text("ram:Name", name);
        let Some(address) = address else { return };
        let lines = Vec::from_iter(address.lines().map(str::trim).filter(|line| !line.is_empty())).join("\n");
        xml.element("ram:SpecifiedSPSAddress", &[], |xml| {
            for (number, line) in ["One", "Two", "Three", "Four", "Five"].iter().zip(lines.splitn(5, '\n')) {
                xml.text(&format!("ram:Line{number}"), &line.replace('\n', ", "));
            }
        });
    });
}

fn country(xml: &mut Writer, element: &str, code: &str, region: Option<&str>) {
    xml.element(element, &[], |xml| {
        xml.text("ram:ID", code);
        xml.text("ram:Name", "");
        if let Some(region) = region {
            xml.element("ram:SubordinateSPSCountrySubDivision", &[], |xml| {
                xml.text("ram:Name", region);
                xml.text("ram:HierarchicalLevelCode", "0");
            });
        }
    });
}

fn notes(xml: &mut Writer, element: &str, tags: Tags, values: &Values) {
    for (subject, content) in tagged(tags, values) {
        note(xml, element, subject, content);
    }
}

fn note(xml: &mut Writer, element: &str, subject: &str, content: &str) {
    xml.element(element, &[], |xml| {
        xml.text("ram:Subject", subject);
        xml.text("ram:Content", content);
    });
}

fn named(xml: &mut Writer, element: &str, name: &str) {
    xml.element(element, &[], |xml| xml.text("ram:Name", name));
}

fn date(xml: &mut Writer, element: &str, date: &str) {
    xml.element(element, &[], |xml| xml.text("udt:DateTimeString", date));
}

fn measure(xml: &mut Writer, element: &str, unit: &str, value: Option<&str>) {
    if let Some(value) = value {
        xml.element(element, &[("unitCode", unit)], |xml| xml.characters(value));
    }
}

fn tagged(tags: Tags, values: &Values) -> impl Iterator<Item = (&str, &str)> {
    tags.iter().filter_map(|(column, tag)| Some((*tag, get(values, column)?)))
}

fn get<'a>(values: &'a Values, column: &str) -> Option<&'a str> {
    values.get(column).map(String::as_str)
}

fn text<'a>(values: &'a Values, column: &str) -> &'a str {
    get(values, column).unwrap_or_default()
}
