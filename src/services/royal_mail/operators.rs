//! The postal operator of a country, by its UPU code.

use std::collections::HashMap;

use crate::formats::settings::Section;
use crate::model::country::Country;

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
        self.0.get(country).cloned().unwrap_or_else(|| format!("{country}A"))
    }
}
