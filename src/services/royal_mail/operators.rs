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
            let operator = section.text(&key).and_then(|code| {
                let fits = code.len() == 3 && code.bytes().all(|byte| byte.is_ascii_alphanumeric());
                let fault = r#"An operator's code has three characters, such as "GBA"."#;
                section.check(&key, fits.then(|| code.to_ascii_uppercase()).ok_or_else(|| fault.to_owned()))
            });
            table.extend(country.map(String::from).zip(operator));
        }
        Self(table)
    }

    /// The country's code and `A` fits every operator that the guide names.
    pub fn of(&self, country: &str) -> String {
        self.0.get(country).cloned().unwrap_or_else(|| format!("{country}A"))
    }
}
