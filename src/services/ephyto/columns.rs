//! The columns of certificates and responses, and the notes that some of them become.

use jiff::civil::Date;
use rust_decimal::Decimal;

use super::cells;
use crate::formats::table::column::Characters::LettersOrDigits;
use crate::formats::table::column::Kind::{Code, Count, Parsed, Text, Verbatim, Weight};
use crate::formats::table::column::{Column, Form, HS_SYNONYMS, Kind, ORIGIN_SYNONYMS, columns};
use crate::formats::table::value::DateTime;
use crate::model::country::Country;
use crate::model::hs_code::HsCode;

pub const LINE: &str = "line";
pub const RE_EXPORT: &str = "657";
pub const WITHDRAWN: &str = "40";
/// The type of every response (section 4.3).
pub const ACKNOWLEDGEMENT: &str = "312";

type Codes = &'static [(&'static str, &'static [&'static str])];

// Section 4.3.
const TYPES: Codes =
    &[("851", &["export", "phyto", "phytosanitary"]), (RE_EXPORT, &["re-export", "re-export phyto"])];
const STATUSES: Codes = &[("70", &["issued"]), (WITHDRAWN, &["withdrawn"])];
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

columns! {
    pub struct Phyto {
        NUMBER: str =
            Column::new("number", NUMBER, "NO-2026-000100", "The certificate's number. Rows with one number are one certificate.")
                .required().identifying().also(NUMBER_SYNONYMS);
        TYPE: str =
            Column::new("type", TYPE, "851", "Whether it is for export or for re-export.").required().also(&["Certificate type"]);
        STATUS: str =
            Column::new("status", one_of("a certificate's status", STATUSES), "70", "Whether it is issued or withdrawn.")
                .required().also(&["Certificate status"]);
        ISSUE_DATE: DateTime =
            Column::new("issue_date", Kind::DateTime, "2026-12-14", "When it was issued.").required().also(&["Date of issue"]);
        ISSUER: str =
            Column::new("issuer", Text, "Example Plant Health Service", "The plant protection office that issues it.").required();
        ISSUE_PLACE: str =
            Column::new("issue_place", Text, "Oslo", "Where it was issued.").required().also(&["Place of issue"]);
        OFFICER: str =
            Column::new("officer", Text, "Duty Officer", "The name of the authorised officer.")
                .also(&["Authorised officer", "Authorized officer"]);
        EXPORT_COUNTRY: Country =
            Column::new("export_country", Kind::Country, "NO", "The country that the goods leave.")
                .required().also(&["Exporting country", "Country of export"]);
        IMPORT_COUNTRY: Country =
            Column::new("import_country", Kind::Country, "US", "The country that the goods, and the certificate, go to.")
                .required().also(&["Importing country", "Country of import", "Destination", "Destination country"]);
        TRANSIT_COUNTRIES: str =
            Column::new("transit_countries", COUNTRIES, "", "Countries on the way. Each is sent the certificate too.")
                .also(&["Transit", "Transit country"]);
        CONSIGNOR_NAME: str =
            Column::new("consignor_name", Text, "Example Growers AS", "The exporter.")
                .required().also(&["Consignor", "Exporter", "Exporter name"]);
        CONSIGNOR_ADDRESS: str =
            Column::new("consignor_address", Text, "Havnegata 1, Oslo", "The exporter's address.").also(&["Exporter address"]);
        CONSIGNEE_NAME: str =
            Column::new("consignee_name", Text, "Sample Traders Inc", "Who receives the goods.")
                .required().also(&["Consignee", "Importer", "Importer name"]);
        CONSIGNEE_ADDRESS: str =
            Column::new("consignee_address", Text, "5 Harbour Road, Boston", "The consignee's address.").also(&["Importer address"]);
        POINT_OF_ENTRY: str =
            Column::new("point_of_entry", Text, "Boston", "The declared point of entry.").also(&["Port of entry"]);
        TRANSPORT_MODE: str =
            Column::new("transport_mode", one_of("a mode of transport", MODES), "1", "How the goods travel.")
                .required().also(&["Mode of transport"]);
        TRANSPORT_NAME: str =
            Column::new("transport_name", Text, "MV Example", "The name of the ship or other means of transport.").also(&["Vessel"]);
        TRANSPORT_ID: str =
            Column::new("transport_id", Text, "V18", "The number of the voyage or flight.").also(&["Voyage", "Flight"]);
        CONTAINER: str =
            Column::new("container", Text, "", "The container's number.").also(&["Container number"]);
        SEAL: str =
            Column::new("seal", Text, "", "The seal's number.").also(&["Seal number"]);

        DESCRIPTION: str =
            Column::new("description", Text, "Fresh apples", "What the goods on this row are.")
                .of(LINE).required().also(&["Goods", "Description of goods", "Name of produce"]);
        COMMON_NAME: str =
            Column::new("common_name", Text, "Apple", "The plant's everyday name.").of(LINE);
        SCIENTIFIC_NAME: str =
            Column::new("scientific_name", Text, "Malus domestica", "The plant's botanical name.").of(LINE).also(&["Botanical name"]);
        HS_CODE: HsCode =
            Column::new("hs_code", Kind::HS_CODE, "080810", "The goods' HS code.")
                .of(LINE).also(HS_SYNONYMS);
        PLANT_PART: str =
            Column::new("plant_part", Text, "Fruits", "The part of the plant.").of(LINE);
        CONDITION: str =
            Column::new("condition", Text, "Fresh", "The condition of the goods.").of(LINE);
        INTENDED_USE: str =
            Column::new("intended_use", Text, "Consumption", "What the goods are for.").of(LINE);
        NET_WEIGHT: Decimal =
            Column::new("net_weight", Weight, "1200", "The weight of the goods alone.").of(LINE).also(&["Net", "Net mass"]);
        GROSS_WEIGHT: Decimal =
            Column::new("gross_weight", Weight, "1290", "Their weight with the packing.").of(LINE).also(&["Gross", "Gross mass"]);
        NET_VOLUME: str =
            Column::new("net_volume", MEASURE, "", "The volume of the goods alone, in cubic metres.").of(LINE);
        GROSS_VOLUME: str =
            Column::new("gross_volume", MEASURE, "", "Their volume with the packing, in cubic metres.").of(LINE);
        QUANTITY: str =
            Column::new("quantity", MEASURE, "", "Another measure of the goods, such as a count of stems.").of(LINE);
        QUANTITY_UNIT: str =
            Column::new("quantity_unit", Text, "", "What the quantity counts.").of(LINE);
        PACKAGE_TYPE: str =
            Column::new("package_type", Parsed { what: "a UN/ECE package code, or a word such as carton", read: cells::package_type },
                "CT", "The kind of package.").of(LINE);
        PACKAGES: Decimal =
            Column::new("packages", Count, "100", "How many packages there are.").of(LINE).also(&["Number of packages"]);
        PACKAGING: str =
            Column::new("packaging", Text, "", "The packing in words, where a type and a count will not do.").of(LINE);
        ORIGIN_COUNTRY: str =
            Column::new("origin_country", COUNTRIES, "NO", "Where the goods were grown.").of(LINE).required().also(ORIGIN_SYNONYMS);
        ORIGIN_REGION: str =
            Column::new("origin_region", Text, "", "The region, for goods from one country.").of(LINE);

        DECLARATION: str =
            Column::new("declaration", Text, "", "An additional declaration about the whole consignment.").also(&["Additional declaration"]);
        IMPORT_PERMIT: str =
            Column::new("import_permit", Text, "", "The number of the consignment's import permit.");
        INSPECTION_DATE: Date =
            Column::new("inspection_date", Kind::Date, "", "When the consignment was inspected.");
        OFFICIAL_INFORMATION: str =
            Column::new("official_information", Text, "", "Other official information about the consignment.");
        MARKS: str =
            Column::new("marks", Text, "", "The consignment's distinguishing marks.").also(&["Distinguishing marks"]);
        LINE_DECLARATION: str =
            Column::new("line_declaration", Text, "", "An additional declaration about the goods on this row.").of(LINE);
        LINE_IMPORT_PERMIT: str =
            Column::new("line_import_permit", Text, "", "The number of their import permit.").of(LINE);
        LINE_INSPECTION_DATE: Date =
            Column::new("line_inspection_date", Kind::Date, "", "When they were inspected.").of(LINE);
        LINE_OFFICIAL_INFORMATION: str =
            Column::new("line_official_information", Text, "", "Other official information about them.").of(LINE);
        LINE_MARKS: str =
            Column::new("line_marks", Text, "", "Their distinguishing marks.").of(LINE);

        TREATMENT: str =
            Column::new("treatment", Text, "", "The whole treatment of the goods on this row, in words.").of(LINE);
        TREATMENT_TYPE: str =
            Column::new("treatment_type", Text, "", "The Hub's code for the kind of treatment.").of(LINE);
        TREATMENT_SUBTYPE: str =
            Column::new("treatment_subtype", Text, "", "The Hub's code for the treatment within that kind.").of(LINE);
        TREATMENT_CHEMICAL: str =
            Column::new("treatment_chemical", Text, "", "The Hub's code for the active ingredient.").of(LINE);
        TREATMENT_CONCENTRATION: str =
            Column::new("treatment_concentration", MEASURE, "", "The chemical's concentration.").of(LINE);
        TREATMENT_CONCENTRATION_UNIT: str =
            Column::new("treatment_concentration_unit", Kind::code("a UN/ECE unit code", LettersOrDigits, 2, 3), "",
                "The unit of that concentration.").of(LINE);
        TREATMENT_TEMPERATURE: str =
            Column::new("treatment_temperature", Parsed { what: "a temperature in °C", read: cells::celsius }, "",
                "The temperature of the treatment.").of(LINE);
        TREATMENT_START: DateTime =
            Column::new("treatment_start", Kind::DateTime, "", "When the treatment began.").of(LINE).also(&["Treatment date"]);
        TREATMENT_END: DateTime =
            Column::new("treatment_end", Kind::DateTime, "", "When it ended.").of(LINE);
        TREATMENT_HOURS: str =
            Column::new("treatment_hours", MEASURE, "", "How many hours it lasted.").of(LINE);
        TREATMENT_INFORMATION: str =
            Column::new("treatment_information", Text, "", "Anything more about it.").of(LINE);

        REPLACES: str =
            Column::new("replaces", NUMBER, "", "The number of the certificate that this one replaces.");
        REPLACES_DATE: DateTime =
            Column::new("replaces_date", Kind::DateTime, "", "When the one replaced was issued.");
        REPLACEMENT_REASON: str =
            Column::new("replacement_reason", Text, "", "Why it is replaced.");

        ORIGINAL_NUMBER: str =
            Column::new("original_number", NUMBER, "", "Re-export: the number of the certificate that the goods came with.").of(LINE);
        ORIGINAL_COUNTRY: Country =
            Column::new("original_country", Kind::Country, "", "Re-export: the country that they came from.").of(LINE);
        ORIGINAL_ATTACHED: str =
            Column::new("original_attached", TICK, "", "Re-export: the original of that certificate is attached.").of(LINE);
        COPY_ATTACHED: str =
            Column::new("copy_attached", TICK, "", "Re-export: a certified true copy of it is attached.").of(LINE);
        PACKED: str =
            Column::new("packed", TICK, "", "Re-export: the goods are packed.").of(LINE);
        REPACKED: str =
            Column::new("repacked", TICK, "", "Re-export: they are repacked.").of(LINE);
        ORIGINAL_CONTAINERS: str =
            Column::new("original_containers", TICK, "", "Re-export: they are in their original containers.").of(LINE);
        NEW_CONTAINERS: str =
            Column::new("new_containers", TICK, "", "Re-export: they are in new containers.").of(LINE);
        BASED_ON_ORIGINAL: str =
            Column::new("based_on_original", TICK, "", "Re-export: this certificate rests on the original one.").of(LINE);
        ADDITIONAL_INSPECTION: str =
            Column::new("additional_inspection", TICK, "", "Re-export: it rests on an additional inspection.").of(LINE);

        CLAUSES: str =
            Column::new("clauses", Parsed { what: "numbers, with spaces between them", read: cells::clauses }, "",
                "The certifying statements, by the Hub's numbers. An export certificate without any has 1.");
        NO_LIABILITY: str =
            Column::new("no_liability", TICK, "", "The certificate bears the clause on financial liability.");
        ATTACHMENTS: str =
            Column::new("attachments", Verbatim, "", "The names of files that are dropped with the table, with semicolons between them.")
                .also(&["Attachment"]);
        ORIGINAL_FILE: str =
            Column::new("original_file", Verbatim, "", "Re-export: likewise, the scans of the original certificates.");
        CHANNELS: str =
            Column::new("channels", CHANNELS, "", "Channels that are to get a copy, besides the route's own.");
    }
}

columns! {
    pub struct Response {
        NUMBER: str =
            Column::new("number", NUMBER, "NZ-2026-004200", "The number of the certificate that you answer.")
                .required().identifying().also(NUMBER_SYNONYMS);
        DESTINATION: Country =
            Column::new("destination", Kind::Country, "NZ", "The country that sent it, and gets the response.")
                .required().also(&["To", "Export country", "Exporting country"]);
        STATUS: str =
            Column::new("status", one_of("a response's status", ANSWERS), "39", "What you have decided.").required();
        ISSUE_DATE: DateTime =
            Column::new("issue_date", Kind::DateTime, "2026-12-14", "When you decided it.").required().also(&["Date"]);
        REASON: str =
            Column::new("reason", Text, "Inspected and released", "Why, in words.");
        CERTIFICATE_TYPE: str =
            Column::new("certificate_type", TYPE, "851", "The type of the certificate that you answer.");
        CHANNELS: str =
            Column::new("channels", CHANNELS, "", "Channels that are to get a copy, besides the route's own.");
    }
}

/// A column, and the acronym that ePhyto's mapping puts its value under.
pub type Tags = &'static [(&'static str, &'static str)];

pub const DOCUMENT_NOTES: Tags = &[
    (Phyto::DECLARATION.name, "ADEDL"),
    (Phyto::IMPORT_PERMIT.name, "ADIPEDL"),
    (Phyto::INSPECTION_DATE.name, "ADDIEDL"),
    (Phyto::OFFICIAL_INFORMATION.name, "ADAOEDL"),
    (Phyto::MARKS.name, "DMCL"),
];

pub const REPLACEMENT_NOTES: Tags = &[
    (Phyto::REPLACES.name, "ADRPN"),
    (Phyto::REPLACEMENT_REASON.name, "ADRPR"),
    (Phyto::REPLACES_DATE.name, "ADRD"),
];

pub const LINE_NOTES: Tags = &[
    (Phyto::PACKAGING.name, "OPTND"),
    (Phyto::QUANTITY.name, "OQV"),
    (Phyto::QUANTITY_UNIT.name, "OQU"),
    (Phyto::LINE_DECLARATION.name, "ADTLIL"),
    (Phyto::LINE_IMPORT_PERMIT.name, "ADIPTLIL"),
    (Phyto::LINE_INSPECTION_DATE.name, "ADDITLIL"),
    (Phyto::LINE_OFFICIAL_INFORMATION.name, "ADAOTLIL"),
    (Phyto::LINE_MARKS.name, "DMTLIL"),
];

pub const RE_EXPORT_NOTES: Tags = &[
    (Phyto::ORIGINAL_COUNTRY.name, "RPCCO"),
    (Phyto::ORIGINAL_NUMBER.name, "RPCRF"),
    (Phyto::ORIGINAL_ATTACHED.name, "RPCOR"),
    (Phyto::COPY_ATTACHED.name, "RPCTC"),
    (Phyto::PACKED.name, "RPCPK"),
    (Phyto::REPACKED.name, "RPCRP"),
    (Phyto::ORIGINAL_CONTAINERS.name, "RPCOC"),
    (Phyto::NEW_CONTAINERS.name, "RPCNC"),
    (Phyto::BASED_ON_ORIGINAL.name, "RPCPC"),
    (Phyto::ADDITIONAL_INSPECTION.name, "RPCAI"),
];

pub const CLASSIFICATIONS: Tags = &[(Phyto::PLANT_PART.name, "IPPCPCVP"), (Phyto::CONDITION.name, "IPPCPCC")];

pub const TREATMENT_TEXTS: Tags = &[
    (Phyto::TREATMENT.name, "TTFT"),
    (Phyto::TREATMENT_TYPE.name, "TTL1"),
    (Phyto::TREATMENT_SUBTYPE.name, "TTL2"),
    (Phyto::TREATMENT_CHEMICAL.name, "TTCH"),
    (Phyto::TREATMENT_INFORMATION.name, "TTAI"),
];

/// A line's measures: the column, the element and the unit.
pub const MEASURES: &[(&str, &str, &str)] = &[
    (Phyto::NET_WEIGHT.name, "NetWeightMeasure", "KGM"),
    (Phyto::GROSS_WEIGHT.name, "GrossWeightMeasure", "KGM"),
    (Phyto::NET_VOLUME.name, "NetVolumeMeasure", "MTQ"),
    (Phyto::GROSS_VOLUME.name, "GrossVolumeMeasure", "MTQ"),
];

/// As in "type 657 (re-export) with status 40 (withdrawn)".
pub fn describe(kind: &str, status: &str) -> String {
    let named = |code: &str, lists: [Codes; 2]| {
        let known = lists.into_iter().flatten().find(|(known, _)| *known == code);
        known.and_then(|(_, words)| words.first()).map_or(code.to_owned(), |word| format!("{code} ({word})"))
    };
    let kind = named(kind, [TYPES, &[(ACKNOWLEDGEMENT, &["response"])]]);
    format!("type {kind} with status {}", named(status, [STATUSES, ANSWERS]))
}
