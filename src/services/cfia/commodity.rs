//! A commodity: its columns, its checks, and what CFIA is asked about it.

use serde::{Deserialize, Serialize};

use super::codes::{OTHER_SCHEMA, STATE_NOT_US};
use crate::formats::table::column::Characters::{Digits, Letters};
use crate::formats::table::column::Kind::{Code, Parsed, Text};
use crate::formats::table::column::{Column, Form, HS_SYNONYMS, Kind, ORIGIN_SYNONYMS, TypedColumn, columns};
use crate::mapping::Record;
use crate::model::country::Country;
use crate::model::flaw::{Flaw, HS_LENGTH, NOT_A_CODE};
use crate::model::hs_code::HsCode;
use crate::model::record::Key;
use crate::model::spelling::digits;
use crate::model::status::words;

/// With this many in each list, a commodity still fits in a request of its own.
const MAX_REGISTRATIONS: usize = 999;

const HS: Kind = Kind::HsCode { what: "an HS code of 6, 8, 10 or 12 digits", read: hs_code };
const REGISTRATIONS: Kind =
    Parsed { what: "registration codes, separated by spaces, commas or semicolons", read: registrations };
const PROVINCE: Kind = Code(Form {
    what: "a Canadian province or territory",
    known: &[
        ("AB", &["Alberta"]),
        ("BC", &["British Columbia"]),
        ("MB", &["Manitoba"]),
        ("NB", &["New Brunswick"]),
        ("NL", &["Newfoundland and Labrador", "Newfoundland"]),
        ("NS", &["Nova Scotia"]),
        ("NT", &["Northwest Territories"]),
        ("NU", &["Nunavut"]),
        ("ON", &["Ontario"]),
        ("PE", &["Prince Edward Island", "PEI"]),
        ("QC", &["Quebec"]),
        ("SK", &["Saskatchewan"]),
        ("YT", &["Yukon"]),
    ],
    others: None,
});

columns! {
    /// Section 3.2.
    pub struct Columns {
        GROUP: str =
            Column::new("group", Text, "INV-1001", "Your name for a set of commodities, such as an invoice number. It is not sent.")
                .also(&["Group id", "Commodity group", "Commodity group id"]);
        ID: str =
            Column::new("id", Text, "1", "Your name for the commodity within its group. It is not sent.")
                .identifying().also(&["Commodity id", "Line", "Line number"]);
        HS_CODE: HsCode =
            Column::new("hs_code", HS, "020500", "The HS code. CFIA reads its first six digits.").required().also(HS_SYNONYMS);
        AIRS_CODE: str =
            Column::new("airs_code", Kind::code("an AIRS code", Digits, 6, 6), "512700", "The OGD extension from AIRS.")
                .also(&["AIRS", "OGD extension"]);
        PROVINCE: str =
            Column::new("province", PROVINCE, "ON", "Where in Canada the goods are going.")
                .also(&["Destination province", "Delivery province", "Delivery party province"]);
        ORIGIN_COUNTRY: Country =
            Column::new("origin_country", Kind::Country, "US", "The country of origin.").also(ORIGIN_SYNONYMS);
        ORIGIN_STATE: str =
            Column::new("origin_state", Kind::code("a US state's code", Letters, 2, 2), "TN", "The state of origin, for US goods only.")
                .also(&["State of origin"]);
        END_USE: str =
            Column::new("end_use", Kind::code("an end use code", Digits, 2, 3), "65", "The end use from AIRS.")
                .also(&["End use code"]);
        MISCELLANEOUS: str =
            Column::new("miscellaneous", Kind::code("a miscellaneous code", Digits, 1, 3), "34",
                "The miscellaneous code from AIRS.").also(&["Misc", "Misc code", "Miscellaneous code"]);
        MATERIALIZED_LPCOS: str =
            Column::new("materialized_lpcos", REGISTRATIONS, "14 28", "Documents of which CFIA needs an image.")
                .also(&["Materialized LPCO", "Materialised LPCOs"]);
        DEMATERIALIZED_LPCOS: str =
            Column::new("dematerialized_lpcos", REGISTRATIONS, "", "Documents of which CFIA needs no image.")
                .also(&["Dematerialized LPCO", "Dematerialised LPCOs"]);
        REGISTRATIONS: str =
            Column::new("registrations", REGISTRATIONS, "98 99 102", "The other registrations.")
                .also(&["Registration", "Registration ids"]);
        REQUIREMENT_ID: str =
            Column::new("requirement_id", Kind::code("a requirement id", Digits, 1, 10), "",
                "The requirement's number from AIRS, for the `pars` schema only.").also(&["Requirement"]);
        REQUIREMENT_VERSION: str =
            Column::new("requirement_version", Kind::code("a requirement version", Digits, 1, 10), "",
                "The requirement's version, for the `pars` schema only.");
    }
}

words! {
    pub enum Schema {
        Iid = "iid",
        Pars = "pars",
    }
}

/// Without the sender's group and id, so that rows that ask the same are equal.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Commodity {
    pub schema: Schema,
    pub hs_code: HsCode,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub requirement_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub requirement_version: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub airs_code: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub province: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origin_country: Option<Country>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origin_state: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub end_use: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub miscellaneous: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub materialized_lpcos: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub dematerialized_lpcos: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub registrations: Vec<String>,
}

impl Commodity {
    pub fn read(record: &mut Record<'_>, schema: Schema) -> Option<Self> {
        check(record, schema);
        let fields = &record.fields;
        record.key = match (fields.get(Columns::GROUP), fields.get(Columns::ID)) {
            (Some(group), Some(id)) => Key::Given(format!("{group}/{id}")),
            (None, Some(id)) => Key::Given(id.to_owned()),
            (_, None) => Key::Place,
        };
        let list = |columns: &[TypedColumn<str>]| {
            sorted(columns.iter().filter_map(|column| fields.get(*column)).flat_map(str::split_whitespace))
        };
        let is_pars = schema == Schema::Pars;
        let [materialized_lpcos, dematerialized_lpcos, registrations] = match schema {
            Schema::Iid => LISTS.map(|column| list(&[column])),
            // The guide's two samples show one commodity, with its LPCOs as plain registrations under PARS.
            Schema::Pars => [Vec::new(), Vec::new(), list(&LISTS)],
        };
        let text = |column: TypedColumn<str>| fields.get(column).map(str::to_owned);
        Some(Self {
            schema,
            hs_code: fields.get(Columns::HS_CODE)?.clone(),
            requirement_id: if is_pars { text(Columns::REQUIREMENT_ID) } else { None },
            requirement_version: if is_pars { text(Columns::REQUIREMENT_VERSION) } else { None },
            airs_code: text(Columns::AIRS_CODE),
            province: text(Columns::PROVINCE),
            origin_country: fields.get(Columns::ORIGIN_COUNTRY).cloned(),
            origin_state: text(Columns::ORIGIN_STATE),
            end_use: text(Columns::END_USE),
            miscellaneous: text(Columns::MISCELLANEOUS),
            materialized_lpcos,
            dematerialized_lpcos,
            registrations,
        })
    }
}

const LISTS: [TypedColumn<str>; 3] =
    [Columns::MATERIALIZED_LPCOS, Columns::DEMATERIALIZED_LPCOS, Columns::REGISTRATIONS];

fn check(record: &mut Record<'_>, schema: Schema) {
    if let Some(country) = record.fields.text(Columns::ORIGIN_COUNTRY)
        && country != "US"
        && record.fields.get(Columns::ORIGIN_STATE).is_some()
    {
        let predicate =
            format!("is a state of origin, which only US goods have, and these are from {country}.");
        record.refuse(
            Columns::ORIGIN_STATE,
            STATE_NOT_US.flaw(predicate, "Empty the cell, or correct the country."),
        );
    }
    let (foreign, predicate) = match schema {
        Schema::Iid => (
            [Columns::REQUIREMENT_ID, Columns::REQUIREMENT_VERSION],
            "is left out, because IID has no such field.",
        ),
        Schema::Pars => (
            [Columns::MATERIALIZED_LPCOS, Columns::DEMATERIALIZED_LPCOS],
            "is sent among the registrations, because PARS has no such field.",
        ),
    };
    for column in foreign {
        if record.fields.get(column).is_some() {
            record
                .warn(column, OTHER_SCHEMA.flaw(predicate, "Check that the file was meant for this folder."));
        }
    }
}

fn hs_code(text: &str) -> Result<HsCode, Flaw> {
    let code: HsCode = text.parse()?;
    if code.subheading().is_none() {
        let remedy = "Type the whole code. If it has lost its zeros, format the column as text first.";
        return Err(HS_LENGTH.flaw("has 4 digits; CFIA needs at least 6.", remedy));
    }
    Ok(code)
}

fn registrations(text: &str) -> Result<String, Flaw> {
    let text = text.to_ascii_uppercase();
    let codes = sorted(text.split([' ', ',', ';', '|']).filter(|code| !code.is_empty()));
    let is_code = |code: &String| {
        code.len() <= 10
            && digits(code).next().is_some()
            && code.bytes().all(|byte| byte.is_ascii_alphanumeric())
    };
    if !(1..=MAX_REGISTRATIONS).contains(&codes.len()) || !codes.iter().all(is_code) {
        let remedy = format!(
            "Type up to {MAX_REGISTRATIONS} codes from AIRS with spaces between them, such as 14 28."
        );
        return Err(NOT_A_CODE.flaw("is not a list of registration codes.", remedy));
    }
    Ok(codes.join(" "))
}

/// Registrations are a set, so their order is only spelling.
fn sorted<'a>(codes: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut codes: Vec<_> = codes.collect();
    codes.sort_unstable_by_key(|code| (code.len(), *code));
    codes.dedup();
    codes.into_iter().map(str::to_owned).collect()
}
