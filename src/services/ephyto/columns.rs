//! The columns of certificates and responses, and the notes that some of them become.

use super::cells;
use crate::formats::table::column::Characters::LettersOrDigits;
use crate::formats::table::column::Kind::{Code, Count, Date, DateTime, Parsed, Text, Verbatim, Weight};
use crate::formats::table::column::{Column, Form, HS_SYNONYMS, Kind, ORIGIN_SYNONYMS};
use crate::model::hs_code::HsCode;

pub const LINE: &str = "line";
pub const RE_EXPORT: &str = "657";

type Codes = &'static [(&'static str, &'static [&'static str])];

// Section 4.3.
const TYPES: Codes =
    &[("851", &["export", "phyto", "phytosanitary"]), (RE_EXPORT, &["re-export", "re-export phyto"])];
const STATUSES: Codes = &[("70", &["issued"]), ("40", &["withdrawn"])];
const ANSWERS: Codes = &[
    ("39", &["approved"]),
    ("41", &["rejected"]),
    ("17", &["requested"]),
    ("26", &["subject to clearing"]),
    ("122", &["not complete", "incomplete"]),
];

/// UN/ECE Recommendation 19.
const MODES: Codes = &[
    ("1", &["sea", "ship", "maritime", "ocean"]),
    ("2", &["rail", "train"]),
    ("3", &["road", "truck"]),
    ("4", &["air", "plane"]),
    ("5", &["mail", "post"]),
    ("6", &["multimodal"]),
    ("7", &["fixed installation"]),
    ("8", &["inland water"]),
    ("0", &["unspecified"]),
];

const fn one_of(what: &'static str, known: Codes) -> Kind {
    Code(Form { what, known, others: None })
}

const NUMBER: Kind = Parsed { what: "a certificate's number", read: cells::number };
const TYPE: Kind = one_of("a type of certificate", TYPES);
const TICK: Kind = one_of("yes or no", &[("True", &["yes", "y", "1", "x"]), ("False", &["no", "n", "0"])]);
const COUNTRIES: Kind = Parsed { what: "countries, with commas between them", read: cells::countries };
const CHANNELS: Kind = Parsed { what: "channel codes, with spaces between them", read: cells::channels };
const MEASURE: Kind = Parsed { what: "a number, without a unit", read: cells::measure };
const NUMBER_SYNONYMS: &[&str] = &["Certificate", "Certificate number", "Certificate no"];

#[rustfmt::skip]
pub const CERTIFICATE: &[Column] = &[
    Column::new("number", NUMBER, "NO-2026-000100", "The certificate's number. Rows with one number are one certificate.")
        .required().identifying().also(NUMBER_SYNONYMS),
    Column::new("type", TYPE, "851", "Whether it is for export or for re-export.").required().also(&["Certificate type"]),
    Column::new("status", one_of("a certificate's status", STATUSES), "70", "Whether it is issued or withdrawn.")
        .required().also(&["Certificate status"]),
    Column::new("issue_date", DateTime, "2026-12-14", "When it was issued.").required().also(&["Date of issue"]),
    Column::new("issuer", Text, "Example Plant Health Service", "The plant protection office that issues it.").required(),
    Column::new("issue_place", Text, "Oslo", "Where it was issued.").required().also(&["Place of issue"]),
    Column::new("officer", Text, "Duty Officer", "The name of the authorised officer.")
        .also(&["Authorised officer", "Authorized officer"]),
    Column::new("export_country", Kind::COUNTRY, "NO", "The country that the goods leave.")
        .required().also(&["Exporting country", "Country of export"]),
    Column::new("import_country", Kind::COUNTRY, "US", "The country that the goods, and the certificate, go to.")
        .required().also(&["Importing country", "Country of import", "Destination", "Destination country"]),
    Column::new("transit_countries", COUNTRIES, "", "Countries on the way. Each is sent the certificate too.")
        .also(&["Transit", "Transit country"]),
    Column::new("consignor_name", Text, "Example Growers AS", "The exporter.")
        .required().also(&["Consignor", "Exporter", "Exporter name"]),
    Column::new("consignor_address", Text, "Havnegata 1, Oslo", "The exporter's address.").also(&["Exporter address"]),
    Column::new("consignee_name", Text, "Sample Traders Inc", "Who receives the goods.")
        .required().also(&["Consignee", "Importer", "Importer name"]),
    Column::new("consignee_address", Text, "5 Harbour Road, Boston", "The consignee's address.").also(&["Importer address"]),
    Column::new("point_of_entry", Text, "Boston", "The declared point of entry.").also(&["Port of entry"]),
    Column::new("transport_mode", one_of("a mode of transport", MODES), "1", "How the goods travel.")
        .required().also(&["Mode of transport"]),
    Column::new("transport_name", Text, "MV Example", "The name of the ship or other means of transport.").also(&["Vessel"]),
    Column::new("transport_id", Text, "V18", "The number of the voyage or flight.").also(&["Voyage", "Flight"]),
    Column::new("container", Text, "", "The container's number.").also(&["Container number"]),
    Column::new("seal", Text, "", "The seal's number.").also(&["Seal number"]),

    Column::new("description", Text, "Fresh apples", "What the goods on this row are.")
        .of(LINE).required().also(&["Goods", "Description of goods", "Name of produce"]),
    Column::new("common_name", Text, "Apple", "The plant's everyday name.").of(LINE),
    Column::new("scientific_name", Text, "Malus domestica", "The plant's botanical name.").of(LINE).also(&["Botanical name"]),
    Column::new("hs_code", Kind::parsed::<HsCode>("an HS code of 4, 6, 8, 10 or 12 digits"), "080810", "The goods' HS code.")
        .of(LINE).also(HS_SYNONYMS),
    Column::new("plant_part", Text, "Fruits", "The part of the plant.").of(LINE),
    Column::new("condition", Text, "Fresh", "The condition of the goods.").of(LINE),
    Column::new("intended_use", Text, "Consumption", "What the goods are for.").of(LINE),
    Column::new("net_weight", Weight, "1200", "The weight of the goods alone.").of(LINE).also(&["Net", "Net mass"]),
    Column::new("gross_weight", Weight, "1290", "Their weight with the packing.").of(LINE).also(&["Gross", "Gross mass"]),
    Column::new("net_volume", MEASURE, "", "The volume of the goods alone, in cubic metres.").of(LINE),
    Column::new("gross_volume", MEASURE, "", "Their volume with the packing, in cubic metres.").of(LINE),
    Column::new("quantity", MEASURE, "", "Another measure of the goods, such as a count of stems.").of(LINE),
    Column::new("quantity_unit", Text, "", "What the quantity counts.").of(LINE),
    Column::new("package_type", Parsed { what: "a UN/ECE package code, or a word such as carton", read: cells::package_type },
        "CT", "The kind of package.").of(LINE),
    Column::new("packages", Count, "100", "How many packages there are.").of(LINE).also(&["Number of packages"]),
    Column::new("packaging", Text, "", "The packing in words, where a type and a count will not do.").of(LINE),
    Column::new("origin_country", COUNTRIES, "NO", "Where the goods were grown.").of(LINE).required().also(ORIGIN_SYNONYMS),
    Column::new("origin_region", Text, "", "The region, for goods from one country.").of(LINE),

    Column::new("declaration", Text, "", "An additional declaration about the whole consignment.").also(&["Additional declaration"]),
    Column::new("import_permit", Text, "", "The number of the consignment's import permit."),
    Column::new("inspection_date", Date, "", "When the consignment was inspected."),
    Column::new("official_information", Text, "", "Other official information about the consignment."),
    Column::new("marks", Text, "", "The consignment's distinguishing marks.").also(&["Distinguishing marks"]),
    Column::new("line_declaration", Text, "", "An additional declaration about the goods on this row.").of(LINE),
    Column::new("line_import_permit", Text, "", "The number of their import permit.").of(LINE),
    Column::new("line_inspection_date", Date, "", "When they were inspected.").of(LINE),
    Column::new("line_official_information", Text, "", "Other official information about them.").of(LINE),
    Column::new("line_marks", Text, "", "Their distinguishing marks.").of(LINE),

    Column::new("treatment", Text, "", "The whole treatment of the goods on this row, in words.").of(LINE),
    Column::new("treatment_type", Text, "", "The Hub's code for the kind of treatment.").of(LINE),
    Column::new("treatment_subtype", Text, "", "The Hub's code for the treatment within that kind.").of(LINE),
    Column::new("treatment_chemical", Text, "", "The Hub's code for the active ingredient.").of(LINE),
    Column::new("treatment_concentration", MEASURE, "", "The chemical's concentration.").of(LINE),
    Column::new("treatment_concentration_unit", Kind::code("a UN/ECE unit code", LettersOrDigits, 2, 3), "",
        "The unit of that concentration.").of(LINE),
    Column::new("treatment_temperature", Parsed { what: "a temperature in °C", read: cells::celsius }, "",
        "The temperature of the treatment.").of(LINE),
    Column::new("treatment_start", DateTime, "", "When the treatment began.").of(LINE).also(&["Treatment date"]),
    Column::new("treatment_end", DateTime, "", "When it ended.").of(LINE),
    Column::new("treatment_hours", MEASURE, "", "How many hours it lasted.").of(LINE),
    Column::new("treatment_information", Text, "", "Anything more about it.").of(LINE),

    Column::new("replaces", NUMBER, "", "The number of the certificate that this one replaces."),
    Column::new("replaces_date", DateTime, "", "When the one replaced was issued."),
    Column::new("replacement_reason", Text, "", "Why it is replaced."),

    Column::new("original_number", NUMBER, "", "Re-export: the number of the certificate that the goods came with.").of(LINE),
    Column::new("original_country", Kind::COUNTRY, "", "Re-export: the country that they came from.").of(LINE),
    Column::new("original_attached", TICK, "", "Re-export: the original of that certificate is attached.").of(LINE),
    Column::new("copy_attached", TICK, "", "Re-export: a certified true copy of it is attached.").of(LINE),
    Column::new("packed", TICK, "", "Re-export: the goods are packed.").of(LINE),
    Column::new("repacked", TICK, "", "Re-export: they are repacked.").of(LINE),
    Column::new("original_containers", TICK, "", "Re-export: they are in their original containers.").of(LINE),
    Column::new("new_containers", TICK, "", "Re-export: they are in new containers.").of(LINE),
    Column::new("based_on_original", TICK, "", "Re-export: this certificate rests on the original one.").of(LINE),
    Column::new("additional_inspection", TICK, "", "Re-export: it rests on an additional inspection.").of(LINE),

    Column::new("clauses", Parsed { what: "numbers, with spaces between them", read: cells::clauses }, "",
        "The certifying statements, by the Hub's numbers. An export certificate without any has 1."),
    Column::new("no_liability", TICK, "", "The certificate bears the clause on financial liability."),
    Column::new("attachments", Verbatim, "", "The names of files that are dropped with the table, with semicolons between them.")
        .also(&["Attachment"]),
    Column::new("original_file", Verbatim, "", "Re-export: likewise, the scans of the original certificates."),
    Column::new("channels", CHANNELS, "", "Channels that are to get a copy, besides the route's own."),
];

#[rustfmt::skip]
pub const RESPONSE: &[Column] = &[
    Column::new("number", NUMBER, "NZ-2026-004200", "The number of the certificate that you answer.")
        .required().identifying().also(NUMBER_SYNONYMS),
    Column::new("destination", Kind::COUNTRY, "NZ", "The country that sent it, and gets the response.")
        .required().also(&["To", "Export country", "Exporting country"]),
    Column::new("status", one_of("a response's status", ANSWERS), "39", "What you have decided.").required(),
    Column::new("issue_date", DateTime, "2026-12-14", "When you decided it.").required().also(&["Date"]),
    Column::new("reason", Text, "Inspected and released", "Why, in words."),
    Column::new("certificate_type", TYPE, "851", "The type of the certificate that you answer."),
    Column::new("channels", CHANNELS, "", "Channels that are to get a copy, besides the route's own."),
];

/// A column, and the acronym that ePhyto's mapping puts its value under.
pub type Tags = &'static [(&'static str, &'static str)];

pub const DOCUMENT_NOTES: Tags = &[
    ("declaration", "ADEDL"),
    ("import_permit", "ADIPEDL"),
    ("inspection_date", "ADDIEDL"),
    ("official_information", "ADAOEDL"),
    ("marks", "DMCL"),
];

pub const REPLACEMENT_NOTES: Tags =
    &[("replaces", "ADRPN"), ("replacement_reason", "ADRPR"), ("replaces_date", "ADRD")];

pub const LINE_NOTES: Tags = &[
    ("packaging", "OPTND"),
    ("quantity", "OQV"),
    ("quantity_unit", "OQU"),
    ("line_declaration", "ADTLIL"),
    ("line_import_permit", "ADIPTLIL"),
    ("line_inspection_date", "ADDITLIL"),
    ("line_official_information", "ADAOTLIL"),
    ("line_marks", "DMTLIL"),
];

pub const RE_EXPORT_NOTES: Tags = &[
    ("original_country", "RPCCO"),
    ("original_number", "RPCRF"),
    ("original_attached", "RPCOR"),
    ("copy_attached", "RPCTC"),
    ("packed", "RPCPK"),
    ("repacked", "RPCRP"),
    ("original_containers", "RPCOC"),
    ("new_containers", "RPCNC"),
    ("based_on_original", "RPCPC"),
    ("additional_inspection", "RPCAI"),
];

pub const CLASSIFICATIONS: Tags = &[("plant_part", "IPPCPCVP"), ("condition", "IPPCPCC")];

pub const TREATMENT_TEXTS: Tags = &[
    ("treatment", "TTFT"),
    ("treatment_type", "TTL1"),
    ("treatment_subtype", "TTL2"),
    ("treatment_chemical", "TTCH"),
    ("treatment_information", "TTAI"),
];

/// A line's measures: the column, the element and the unit.
pub const MEASURES: &[(&str, &str, &str)] = &[
    ("net_weight", "NetWeightMeasure", "KGM"),
    ("gross_weight", "GrossWeightMeasure", "KGM"),
    ("net_volume", "NetVolumeMeasure", "MTQ"),
    ("gross_volume", "GrossVolumeMeasure", "MTQ"),
];

/// As in "type 657 (re-export) with status 40 (withdrawn)".
pub fn describe(kind: &str, status: &str) -> String {
    let named = |code: &str, lists: [Codes; 2]| {
        let known = lists.into_iter().flatten().find(|(known, _)| *known == code);
        known.and_then(|(_, words)| words.first()).map_or(code.to_owned(), |word| format!("{code} ({word})"))
    };
    let kind = named(kind, [TYPES, &[(super::envelope::ACKNOWLEDGEMENT, &["response"])]]);
    format!("type {kind} with status {}", named(status, [STATUSES, ANSWERS]))
}
