//! A certificate as a flat table, under the column names that a dropped table has.
//!
//! Elements are found by local name and in any order, because senders do not all follow the schema.

use std::collections::{HashMap, HashSet};

use super::columns::Phyto;
use super::columns::{
    CLASSIFICATIONS, DOCUMENT_NOTES, LINE_NOTES, MEASURES, RE_EXPORT_NOTES, REPLACEMENT_NOTES,
    TREATMENT_TEXTS, Tags,
};
use super::hub::Header;
use crate::formats::xml::{ByName, Node};

/// A column, and the path to its values.
type Paths = &'static [(&'static str, &'static str)];

const DOCUMENT: Paths = &[
    (Phyto::NUMBER.name, "ID"),
    (Phyto::TYPE.name, "TypeCode"),
    (Phyto::STATUS.name, "StatusCode"),
    (Phyto::ISSUE_DATE.name, "IssueDateTime"),
    (Phyto::ISSUER.name, "IssuerSPSParty/Name"),
    (Phyto::ISSUE_PLACE.name, "SignatorySPSAuthentication/IssueSPSLocation/Name"),
    (Phyto::OFFICER.name, "SignatorySPSAuthentication/ProviderSPSParty/SpecifiedSPSPerson/Name"),
    (Phyto::CLAUSES.name, "SignatorySPSAuthentication/IncludedSPSClause/ID"),
];

const CONSIGNMENT: Paths = &[
    (Phyto::EXPORT_COUNTRY.name, "ExportSPSCountry/ID"),
    (Phyto::IMPORT_COUNTRY.name, "ImportSPSCountry/ID"),
    (Phyto::TRANSIT_COUNTRIES.name, "TransitSPSCountry/ID"),
    (Phyto::CONSIGNOR_NAME.name, "ConsignorSPSParty/Name"),
    (Phyto::CONSIGNOR_ADDRESS.name, "ConsignorSPSParty/SpecifiedSPSAddress"),
    (Phyto::CONSIGNEE_NAME.name, "ConsigneeSPSParty/Name"),
    (Phyto::CONSIGNEE_ADDRESS.name, "ConsigneeSPSParty/SpecifiedSPSAddress"),
    (Phyto::POINT_OF_ENTRY.name, "UnloadingBaseportSPSLocation/Name"),
    (Phyto::TRANSPORT_MODE.name, "MainCarriageSPSTransportMovement/ModeCode"),
    (Phyto::TRANSPORT_NAME.name, "MainCarriageSPSTransportMovement/UsedSPSTransportMeans/Name"),
    (Phyto::TRANSPORT_ID.name, "MainCarriageSPSTransportMovement/ID"),
    (Phyto::CONTAINER.name, "UtilizedSPSTransportEquipment/ID"),
    (Phyto::SEAL.name, "UtilizedSPSTransportEquipment/AffixedSPSSeal/ID"),
];

const LINE: Paths = &[
    ("line", "SequenceNumeric"),
    (Phyto::DESCRIPTION.name, "Description"),
    (Phyto::COMMON_NAME.name, "CommonName"),
    (Phyto::SCIENTIFIC_NAME.name, "ScientificName"),
    (Phyto::INTENDED_USE.name, "IntendedUse"),
    (Phyto::PACKAGE_TYPE.name, "PhysicalSPSPackage/TypeCode"),
    (Phyto::PACKAGES.name, "PhysicalSPSPackage/ItemQuantity"),
    (Phyto::ORIGIN_COUNTRY.name, "OriginSPSCountry/ID"),
    (Phyto::ORIGIN_REGION.name, "OriginSPSCountry/SubordinateSPSCountrySubDivision/Name"),
    (Phyto::TREATMENT_START.name, "AppliedSPSProcess/CompletionSPSPeriod/StartDateTime"),
    (Phyto::TREATMENT_END.name, "AppliedSPSProcess/CompletionSPSPeriod/EndDateTime"),
];

/// Every row repeats the certificate's own values, so a small document could make a vast table.
const MAX_BYTES: usize = 64 * 1024 * 1024;

/// Each column's values, in the document's order.
#[derive(Default)]
struct Cells(HashMap<&'static str, Vec<String>>);

/// A header, and a row for each trade line, or one if there is none. `None` if that is too large.
pub fn table(header: &Header, root: Node<'_, '_>) -> Option<Vec<Vec<String>>> {
    let names =
        ["delivery_number", "from", "line"].into_iter().chain(Phyto::ALL.iter().map(|column| column.name));
    let names: Vec<_> = names.collect();
    let mut whole = certificate(root);
    whole.add("delivery_number", [header.delivery_number.clone()]);
    whole.add("from", [header.from.clone()]);
    whole.add(Phyto::CHANNELS.name, header.forwardings.iter().map(|forwarding| forwarding.channel.clone()));

    let mut lines = Vec::from_iter(below(root, "IncludedSPSTradeLineItem").map(line));
    if lines.is_empty() {
        lines.push(Cells::default());
    }
    let mut rows = vec![names.iter().map(|name| (*name).to_owned()).collect()];
    let mut size = 0;
    for line in lines {
        let cell = |name| {
            line.0.get(name).or(whole.0.get(name)).map(|values| values.join(" | ")).unwrap_or_default()
        };
        let row = Vec::from_iter(names.iter().map(cell));
        size += row.iter().map(|cell| cell.len() + size_of::<String>()).sum::<usize>();
        if size > MAX_BYTES {
            return None;
        }
        rows.push(row);
    }
    Some(rows)
}

fn certificate(root: Node<'_, '_>) -> Cells {
    let mut cells = Cells::default();
    for consignment in root.all("SPSConsignment") {
        cells.add_paths(consignment, CONSIGNMENT);
    }
    for document in root.all("SPSExchangedDocument") {
        cells.add_paths(document, DOCUMENT);
        for note in document.all("IncludedSPSNote") {
            cells.add_note(note, [DOCUMENT_NOTES, REPLACEMENT_NOTES]);
            cells.add(
                Phyto::NO_LIABILITY.name,
                at(note, "Subject").filter(|subject| subject == "SPSFL").map(|_| "True".to_owned()),
            );
        }
        for reference in document.all("ReferenceSPSReferencedDocument") {
            let is_original = at(reference, "RelationshipTypeCode").any(|code| code == "AWR");
            let names =
                reference.all("AttachmentBinaryObject").filter_map(|object| object.attribute("filename"));
            cells.add(
                if is_original { Phyto::ORIGINAL_FILE.name } else { Phyto::ATTACHMENTS.name },
                names.map(str::to_owned),
            );
        }
    }
    cells
}

fn line(line: Node<'_, '_>) -> Cells {
    let mut cells = Cells::default();
    cells.add_paths(line, LINE);
    for (column, element, unit) in MEASURES {
        cells.add(column, line.all(element).filter_map(|node| measure(node, unit)));
    }
    for note in below(line, "AdditionalInformationSPSNote") {
        cells.add_note(note, [LINE_NOTES, RE_EXPORT_NOTES]);
    }
    for class in line.all("ApplicableSPSClassification") {
        match class.text_of("SystemName").as_deref() {
            Some("HS") => cells.add(Phyto::HS_CODE.name, at(class, "ClassCode")),
            system => cells.add_tagged(CLASSIFICATIONS, system, at(class, "ClassName")),
        }
    }
    let hours = below(line, "DurationMeasure").filter_map(|node| measure(node, "HUR"));
    cells.add(Phyto::TREATMENT_HOURS.name, hours);
    for detail in below(line, "ApplicableSPSProcessCharacteristic") {
        let mut texts = at(detail, "Description");
        let values = detail.all("ValueMeasure");
        match texts.next().as_deref() {
            Some("TTTM") => {
                cells.add(Phyto::TREATMENT_TEMPERATURE.name, values.filter_map(|node| measure(node, "CEL")))
            }
            Some("TTCO") => {
                cells.add(Phyto::TREATMENT_CONCENTRATION.name, at(detail, "ValueMeasure"));
                let units = values.filter_map(|value| value.attribute("unitCode"));
                cells.add(Phyto::TREATMENT_CONCENTRATION_UNIT.name, units.map(str::to_owned));
            }
            tag => cells.add_tagged(TREATMENT_TEXTS, tag, texts),
        }
    }
    cells
}

impl Cells {
    /// Each on one line, as ERPs want their rows.
    fn add(&mut self, column: &'static str, values: impl IntoIterator<Item = String>) {
        let values = values.into_iter().map(|value| Vec::from_iter(value.split_whitespace()).join(" "));
        self.0.entry(column).or_default().extend(values);
    }

    fn add_paths(&mut self, node: Node<'_, '_>, paths: Paths) {
        for (column, path) in paths {
            // A text is often given again, unchanged, under each language.
            let mut seen = HashSet::new();
            self.add(column, at(node, path).filter(|text| path.contains('/') || seen.insert(text.clone())));
        }
    }

    fn add_note(&mut self, note: Node<'_, '_>, lists: [Tags; 2]) {
        for tags in lists {
            self.add_tagged(tags, note.text_of("Subject").as_deref(), at(note, "Content"));
        }
    }

    fn add_tagged(&mut self, tags: Tags, tag: Option<&str>, values: impl Iterator<Item = String>) {
        if let Some((column, _)) = tags.iter().find(|(_, known)| Some(*known) == tag) {
            self.add(column, values);
        }
    }
}

/// The text of each element at `path` that has any. That of its children counts, as in a date or an address.
pub fn at(node: Node<'_, '_>, path: &str) -> impl Iterator<Item = String> + use<> {
    let mut found = vec![node];
    for name in path.split('/') {
        found = found.iter().flat_map(|parent| parent.all(name)).collect();
    }
    let text = |node: Node<'_, '_>| Vec::from_iter(node.descendants().filter_map(ByName::content)).join(", ");
    Vec::from_iter(found.into_iter().map(text).filter(|text| !text.is_empty())).into_iter()
}

fn below<'a, 'i>(node: Node<'a, 'i>, name: &str) -> impl Iterator<Item = Node<'a, 'i>> {
    node.descendants().filter(move |node| node.tag_name().name() == name)
}

/// With its unit, if that is not the column's own.
fn measure(node: Node<'_, '_>, usual: &str) -> Option<String> {
    let value = node.content()?;
    match node.attribute("unitCode") {
        Some(unit) if unit != usual => Some(format!("{value} {unit}")),
        _ => Some(value),
    }
}
