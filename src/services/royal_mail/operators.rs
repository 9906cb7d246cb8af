//! The postal operator of a country, by its UPU code.

use std::collections::HashMap;

use super::codes::OPERATOR_ASSUMED;
use crate::formats::settings::Section;
use crate::formats::table::column::TypedColumn;
use crate::mapping::Record;
use crate::model::country::Country;
use crate::model::item_id::is_s10;

const HOME: &str = "GB";

/// Places that have a country code, but whose mail is carried by another country's post.
const TERRITORIES: &[(&str, &[&str])] = &[
    ("AU", &["CC", "CX", "NF"]),
    ("FR", &["BL", "GF", "GP", "MF", "MQ", "PM", "RE", "YT"]),
    ("NO", &["SJ"]),
    ("US", &["AS", "GU", "MP", "PR", "UM", "VI"]),
];

/// The admin's exceptions, by country code.
#[derive(Clone)]
pub struct Operators(HashMap<String, String>);

impl Operators {
    pub fn configure(section: &mut Section<'_>) -> Self {
        let mut table = HashMap::new();
        for key in section.keys() {
            let country = section.check(&key, key.parse::<Country>().map_err(|flaw| flaw.error(&key).text));
            let Some(code) = section.text(&key) else { continue };
            if code.len() != 3 || !code.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
                section.fault(&key, r#"An operator's code has three characters, such as "GBA"."#);
            } else if let Some(country) = country {
                table.insert(country.into(), code.to_ascii_uppercase());
            }
        }
        Self(table)
    }

    /// The country's code and `A` fits every operator that the guide names.
    pub fn of(&self, country: &str) -> String {
        let country = self.assumed_for(country).unwrap_or(country);
        self.0.get(country).cloned().unwrap_or_else(|| format!("{country}A"))
    }

    /// A British id was issued for posting with Royal Mail, wherever the sender lives.
    pub fn of_origin(&self, item_id: &str, sender_country: &str) -> String {
        self.of(if issuing_country(item_id) == Some(HOME) { HOME } else { sender_country })
    }

    /// Warns if the country in `column` is a territory, for which another country's operator is assumed.
    pub fn warn_of_territory(&self, record: &mut Record<'_>, column: TypedColumn<Country>) {
        let Some(territory) = record.fields.text(column) else { return };
        let Some(country) = self.assumed_for(&territory) else { return };
        let flaw = OPERATOR_ASSUMED.flaw(
            format!(
                "is served by the post of {country}, so its operator is taken to be {}.",
                self.of(country)
            ),
            format!("The admin can confirm or change that with {territory} in `postal-operators`."),
        );
        record.warn(column, flaw);
    }

    /// The country whose post serves a territory, unless the admin has named the territory's operator.
    fn assumed_for(&self, territory: &str) -> Option<&'static str> {
        if self.0.contains_key(territory) {
            return None;
        }
        let (country, _) = TERRITORIES.iter().find(|(_, served)| served.contains(&territory))?;
        Some(country)
    }
}

/// The last two letters of an S10 id.
pub fn issuing_country(item_id: &str) -> Option<&str> {
    if is_s10(item_id) { item_id.get(11..) } else { None }
}
