//! A certificate as a flat table, under the column names that a dropped table has.
//!
//! Elements are found by local name and in any order, because senders do not all follow the schema. A value that
//! has no column of its own is written, with its path, in a column for the rest.

use std::collections::{HashMap, HashSet};

use roxmltree::NodeId;

use super::columns::Phyto;
use super::columns::{
    CLASSIFICATIONS, DOCUMENT_NOTES, LINE_NOTES, MEASURES, RE_EXPORT_NOTES, REPLACEMENT_NOTES,
    TREATMENT_TEXTS, Tags,
};
use super::hub::Header;
use crate::formats::xml::enveloped::is_signature;
use crate::formats::xml::{ByName, Node};
use crate::model::flaw::shorten;

/// The columns after those of a dropped table. ERPs read by position, so a new one goes at the end.
const FURTHER_COLUMNS: [&str; 10] = [
    "issue_place_code",
    "point_of_entry_code",
    "clause_texts",
    "package_level",
    "attachment_ids",
    "original_file_ids",
    "other_notes",
    "line_other_notes",
    "other_values",
    "line_other_values",
];

/// A column, and the path to its values.
type Paths = &'static [(&'static str, &'static str)];

const DOCUMENT: Paths = &[
    (Phyto::NUMBER.name, "ID"),
    (Phyto::TYPE.name, "TypeCode"),
    (Phyto::STATUS.name, "StatusCode"),
    (Phyto::ISSUE_DATE.name, "IssueDateTime"),
    (Phyto::ISSUER.name, "IssuerSPSParty/Name"),
    (Phyto::ISSUE_PLACE.name, "SignatorySPSAuthentication/IssueSPSLocation/Name"),
    ("issue_place_code", "SignatorySPSAuthentication/IssueSPSLocation/ID"),
    (Phyto::OFFICER.name, "SignatorySPSAuthentication/ProviderSPSParty/SpecifiedSPSPerson/Name"),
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
    ("point_of_entry_code", "UnloadingBaseportSPSLocation/ID"),
];

const LINE: Paths = &[
    ("line", "SequenceNumeric"),
    (Phyto::DESCRIPTION.name, "Description"),
    (Phyto::COMMON_NAME.name, "CommonName"),
    (Phyto::SCIENTIFIC_NAME.name, "ScientificName"),
    (Phyto::INTENDED_USE.name, "IntendedUse"),
];

// The columns of elements that repeat. Each repeat has the same place in all of its columns.
const CLAUSE: Paths = &[(Phyto::CLAUSES.name, "ID"), ("clause_texts", "Content")];
const TRANSPORT: Paths = &[
    (Phyto::TRANSPORT_MODE.name, "ModeCode"),
    (Phyto::TRANSPORT_NAME.name, "UsedSPSTransportMeans/Name"),
    (Phyto::TRANSPORT_ID.name, "ID"),
];
const EQUIPMENT: Paths = &[(Phyto::CONTAINER.name, "ID"), (Phyto::SEAL.name, "AffixedSPSSeal/ID")];
const PACKAGE: Paths = &[
    (Phyto::PACKAGE_TYPE.name, "TypeCode"),
    (Phyto::PACKAGES.name, "ItemQuantity"),
    ("package_level", "LevelCode"),
];
const ORIGIN: Paths = &[
    (Phyto::ORIGIN_COUNTRY.name, "ID"),
    (Phyto::ORIGIN_REGION.name, "SubordinateSPSCountrySubDivision/Name"),
];
const TREATMENT: Paths = &[
    (Phyto::TREATMENT_START.name, "CompletionSPSPeriod/StartDateTime"),
    (Phyto::TREATMENT_END.name, "CompletionSPSPeriod/EndDateTime"),
];

/// Notes that only name the Hub's usual statement, by subject and content.
const USUAL_NOTES: [(&str, &str); 3] = [("SPSFL", "5"), ("ADRP", "4"), ("RPCST", "3")];
/// Elements with the value that every certificate gives them.
const USUAL_VALUES: [(&str, &str); 3] =
    [("TypeCode", "ZZZ"), ("RelationshipTypeCode", "ZZZ"), ("HierarchicalLevelCode", "0")];

const UNNAMED: &str = "(unnamed)";
/// Of a value without a column, which may be a whole file in Base64.
const MAX_OTHER_LENGTH: usize = 1000;
/// Every row repeats the certificate's own values, so a small document could make a vast table.
const MAX_BYTES: usize = 64 * 1024 * 1024;

/// Each column's values, in the document's order. An empty one keeps the place of those after it.
#[derive(Default)]
struct Cells(HashMap<&'static str, Vec<String>>);

/// Reads a document into cells, and remembers which of its elements are in them.
#[derive(Default)]
struct Reader {
    taken: HashSet<NodeId>,
}

/// A header, and a row for each trade line, or one if there is none. `None` if that is too large.
pub fn table(header: &Header, root: Node<'_, '_>) -> Option<Vec<Vec<String>>> {
    let mut names = vec!["delivery_number", "from", "line"];
    names.extend(Phyto::ALL.iter().map(|column| column.name));
    names.extend(FURTHER_COLUMNS);

    let mut reader = Reader::default();
    let mut lines = Vec::new();
    for line in below(root, "IncludedSPSTradeLineItem") {
        lines.push(reader.line(line));
    }
    if lines.is_empty() {
        lines.push(Cells::default());
    }
    let mut whole = reader.certificate(root);
    whole.add("delivery_number", [header.delivery_number.clone()]);
    whole.add("from", [header.from.clone()]);
    whole.add(Phyto::CHANNELS.name, header.forwardings.iter().map(|forwarding| forwarding.channel.clone()));

    let mut rows = vec![names.iter().map(|name| (*name).to_owned()).collect()];
    let mut size = 0;
    for line in lines {
        let row =
            Vec::from_iter(names.iter().map(|name| line.cell(name).or(whole.cell(name)).unwrap_or_default()));
        size += row.iter().map(|cell| cell.len() + size_of::<String>()).sum::<usize>();
        if size > MAX_BYTES {
            return None;
        }
        rows.push(row);
    }
    Some(rows)
}

impl Reader {
    /// The lines must have been read, or they count among its other values.
    fn certificate(&mut self, root: Node<'_, '_>) -> Cells {
        let mut cells = Cells::default();
        for document in root.all("SPSExchangedDocument") {
            cells.extend(self.paths(document, DOCUMENT));
            for note in document.all("IncludedSPSNote") {
                if note.text_of("Subject").as_deref() == Some("SPSFL") {
                    cells.add(Phyto::NO_LIABILITY.name, ["True".to_owned()]);
                }
                cells.extend(self.note(note, [DOCUMENT_NOTES, REPLACEMENT_NOTES], "other_notes"));
            }
            for reference in document.all("ReferenceSPSReferencedDocument") {
                cells.extend(self.attachments(reference));
            }
        }
        for consignment in root.all("SPSConsignment") {
            cells.extend(self.paths(consignment, CONSIGNMENT));
        }
        for (path, paths) in [
            ("SPSExchangedDocument/SignatorySPSAuthentication/IncludedSPSClause", CLAUSE),
            ("SPSConsignment/MainCarriageSPSTransportMovement", TRANSPORT),
            ("SPSConsignment/UtilizedSPSTransportEquipment", EQUIPMENT),
        ] {
            cells.extend(self.repeats(root, path, paths));
        }
        cells.add("other_values", self.rest(root));
        cells
    }

    fn attachments(&mut self, reference: Node<'_, '_>) -> Cells {
        let is_original = reference.text_of("RelationshipTypeCode").as_deref() == Some("AWR");
        let (name_column, id_column) = if is_original {
            (Phyto::ORIGINAL_FILE.name, "original_file_ids")
        } else {
            (Phyto::ATTACHMENTS.name, "attachment_ids")
        };
        let mut cells = Cells::default();
        for object in reference.all("AttachmentBinaryObject") {
            let name = object.attribute("filename").filter(|name| !name.trim().is_empty());
            if name.is_none() && object.content().is_none() {
                continue;
            }
            self.taken.insert(object.id());
            if is_original {
                self.take(reference, "RelationshipTypeCode");
            }
            cells.add(name_column, [name.unwrap_or(UNNAMED).to_owned()]);
            cells.add(id_column, [self.take(reference, "ID").join("; ")]);
        }
        cells
    }

    fn line(&mut self, line: Node<'_, '_>) -> Cells {
        let mut cells = self.paths(line, LINE);
        cells.extend(self.repeats(line, "PhysicalSPSPackage", PACKAGE));
        cells.extend(self.repeats(line, "OriginSPSCountry", ORIGIN));
        for (column, element, unit) in MEASURES {
            cells.add(column, self.measures(line.all(element), unit));
        }
        for note in below(line, "AdditionalInformationSPSNote") {
            cells.extend(self.note(note, [LINE_NOTES, RE_EXPORT_NOTES], "line_other_notes"));
        }
        for class in line.all("ApplicableSPSClassification") {
            let system = class.text_of("SystemName").unwrap_or_default();
            if system == "HS" {
                cells.add(Phyto::HS_CODE.name, self.take(class, "ClassCode"));
            } else if let Some(column) = column_of(CLASSIFICATIONS, &system) {
                cells.add(column, self.take(class, "ClassName"));
            } else {
                continue;
            }
            self.take(class, "SystemName");
        }
        let mut treatments = Vec::new();
        for process in below(line, "AppliedSPSProcess") {
            treatments.push(self.treatment(process));
        }
        cells.extend(Cells::side_by_side(&treatments));

        cells.add("line_other_values", self.rest(line));
        self.taken.insert(line.id());
        cells
    }

    fn treatment(&mut self, process: Node<'_, '_>) -> Cells {
        let mut cells = self.paths(process, TREATMENT);
        cells.add(Phyto::TREATMENT_HOURS.name, self.measures(below(process, "DurationMeasure"), "HUR"));
        for detail in below(process, "ApplicableSPSProcessCharacteristic") {
            let mut descriptions = detail.all("Description").filter(|node| node.content().is_some());
            let Some(first) = descriptions.next() else { continue };
            let tag = text(first);
            if tag == "TTTM" {
                cells
                    .add(Phyto::TREATMENT_TEMPERATURE.name, self.measures(detail.all("ValueMeasure"), "CEL"));
            } else if tag == "TTCO" {
                for value in detail.all("ValueMeasure") {
                    self.taken.insert(value.id());
                    let unit = value.attribute("unitCode").unwrap_or_default();
                    cells.add(Phyto::TREATMENT_CONCENTRATION.name, [text(value)]);
                    cells.add(Phyto::TREATMENT_CONCENTRATION_UNIT.name, [unit.to_owned()]);
                }
            } else if let Some(column) = column_of(TREATMENT_TEXTS, &tag) {
                for description in descriptions {
                    self.taken.insert(description.id());
                    cells.add(column, [text(description)]);
                }
            } else {
                continue;
            }
            self.taken.insert(first.id());
        }
        cells
    }

    /// A note whose subject is in none of `lists` goes, with its subject, into the column `other`.
    fn note(&mut self, note: Node<'_, '_>, lists: [Tags; 2], other: &'static str) -> Cells {
        let subject = self.take(note, "Subject").join("; ");
        let contents = self.take(note, "Content");
        let mut cells = Cells::default();
        if let Some(column) = lists.into_iter().find_map(|tags| column_of(tags, &subject)) {
            // One note for each, so that a quantity stays beside its unit, and a number beside its country.
            cells.add(column, [contents.join("; ")]);
            return cells;
        }
        for content in contents {
            if subject.is_empty() {
                cells.add(other, [content]);
            } else if !USUAL_NOTES.contains(&(&subject, &content)) {
                cells.add(other, [format!("{subject}: {content}")]);
            }
        }
        cells
    }

    fn repeats(&mut self, parent: Node<'_, '_>, path: &str, paths: Paths) -> Cells {
        let mut repeats = Vec::new();
        for node in nodes(parent, path) {
            repeats.push(self.paths(node, paths));
        }
        Cells::side_by_side(&repeats)
    }

    fn paths(&mut self, node: Node<'_, '_>, paths: Paths) -> Cells {
        let mut cells = Cells::default();
        for (column, path) in paths {
            let mut values = self.take(node, path);
            // A text is often given again, unchanged, under each language.
            if !path.contains('/') {
                let mut seen = HashSet::new();
                values.retain(|value| seen.insert(value.clone()));
            }
            cells.add(column, values);
        }
        cells
    }

    /// Each with its unit, if that is not the column's own.
    fn measures<'a, 'i: 'a>(
        &mut self,
        found: impl Iterator<Item = Node<'a, 'i>>,
        usual: &str,
    ) -> Vec<String> {
        let mut measures = Vec::new();
        for node in found {
            let Some(value) = node.content() else { continue };
            self.taken.insert(node.id());
            match node.attribute("unitCode") {
                Some(unit) if unit != usual => measures.push(format!("{value} {unit}")),
                _ => measures.push(value),
            }
        }
        measures
    }

    fn take(&mut self, node: Node<'_, '_>, path: &str) -> Vec<String> {
        self.taken.extend(nodes(node, path).iter().map(Node::id));
        at(node, path).collect()
    }

    /// Each value below `parent` that is in no cell yet, as `Path/To/Element=value`.
    fn rest(&self, parent: Node<'_, '_>) -> Vec<String> {
        let mut rest = Vec::new();
        for child in parent.children().filter(Node::is_element) {
            if self.taken.contains(&child.id()) || is_signature(&child) {
                continue;
            }
            let name = child.tag_name().name();
            if let Some(value) = child.content()
                && !USUAL_VALUES.contains(&(name, &value))
            {
                let unit = child.attribute("unitCode").unwrap_or_default();
                rest.push(format!("{name}={} {unit}", shorten(&value, MAX_OTHER_LENGTH)));
            }
            for value in self.rest(child) {
                rest.push(format!("{name}/{value}"));
            }
        }
        rest
    }
}

impl Cells {
    /// Gives each of `repeats` the same place in every column, whether or not it has a value there.
    fn side_by_side(repeats: &[Self]) -> Self {
        let columns: HashSet<_> = repeats.iter().flat_map(|repeat| repeat.0.keys().copied()).collect();
        let mut cells = Self::default();
        for column in columns {
            for repeat in repeats {
                let values = repeat.0.get(column).filter(|values| has_text(values));
                cells.add(column, [values.map(|values| values.join("; ")).unwrap_or_default()]);
            }
        }
        cells
    }

    fn add(&mut self, column: &'static str, values: impl IntoIterator<Item = String>) {
        self.0.entry(column).or_default().extend(values);
    }

    fn extend(&mut self, other: Self) {
        for (column, values) in other.0 {
            self.add(column, values);
        }
    }

    /// On one line, as ERPs want their rows.
    fn cell(&self, column: &str) -> Option<String> {
        let values = self.0.get(column).filter(|values| has_text(values))?;
        let joined = match &values[..] {
            [only] => only.clone(),
            // A bar within a value would move those after it.
            _ => Vec::from_iter(values.iter().map(|value| value.replace('|', "¦"))).join(" | "),
        };
        Some(Vec::from_iter(joined.split_whitespace()).join(" "))
    }
}

fn has_text(values: &[String]) -> bool {
    values.iter().any(|value| !value.is_empty())
}

fn column_of(tags: Tags, tag: &str) -> Option<&'static str> {
    tags.iter().find(|(_, known)| *known == tag).map(|(column, _)| *column)
}

/// The text of each element at `path` that has any.
pub fn at(node: Node<'_, '_>, path: &str) -> impl Iterator<Item = String> + use<> {
    Vec::from_iter(nodes(node, path).into_iter().map(text).filter(|text| !text.is_empty())).into_iter()
}

fn nodes<'a, 'i>(node: Node<'a, 'i>, path: &str) -> Vec<Node<'a, 'i>> {
    let mut found = vec![node];
    for name in path.split('/') {
        found = found.iter().flat_map(|parent| parent.all(name)).collect();
    }
    found
}

/// That of its children counts, as in a date or an address.
fn text(node: Node<'_, '_>) -> String {
    Vec::from_iter(descendants(node).filter_map(ByName::content)).join(", ")
}

fn below<'a, 'i>(node: Node<'a, 'i>, name: &str) -> impl Iterator<Item = Node<'a, 'i>> {
    descendants(node).filter(move |node| node.tag_name().name() == name)
}

/// Without what stands inside a signature, which anyone could add there and leave the signature valid.
fn descendants<'a, 'i>(node: Node<'a, 'i>) -> impl Iterator<Item = Node<'a, 'i>> {
    node.descendants().filter(|node| node.is_element() && !node.ancestors().any(|above| is_signature(&above)))
}
