//! The settings of our connection to the Hub, and those that its routes share.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::cells;
use super::directory::Directory;
use crate::formats::settings::Section;
use crate::model::country::Country;

#[derive(Clone)]
pub struct Connection {
    /// The `From` of our envelopes.
    pub country: String,
    /// By country: the `To` of envelopes for it, where that is not its own code.
    connections: BTreeMap<String, String>,
    pub directory: Arc<Directory>,
}

impl Connection {
    pub fn configure(section: &mut Section<'_>) -> Option<Self> {
        section.require("country", r#"the code that the Hub knows you by, such as "NO""#);
        let country = hub_code(section, "country");
        let mut table = section.section("connections");
        let mut connections = BTreeMap::new();
        for key in table.keys() {
            let code = hub_code(&mut table, &key);
            let country = table.check(&key, key.parse::<Country>().map_err(|flaw| flaw.to_string()));
            if let Some(country) = country
                && let Some(code) = code
            {
                connections.insert(country.into(), code);
            }
        }
        Some(Self { country: country?, connections, directory: Arc::default() })
    }

    pub fn address_of<'a>(&'a self, country: &'a str) -> &'a str {
        self.connections.get(country).map_or(country, String::as_str)
    }
}

/// A country, or the code of one of its connections, such as `LK2`.
fn hub_code(section: &mut Section<'_>, key: &str) -> Option<String> {
    let text = section.text(key)?;
    let is_connection =
        text.contains(|character: char| character.is_ascii_digit()) && cells::is_hub_code(&text);
    let code = if is_connection { Ok(text) } else { text.parse::<Country>().map(String::from) };
    section.check(key, code.map_err(|flaw| flaw.to_string()))
}

pub fn interval(route: &mut Section<'_>, key: &str) -> Duration {
    let interval = route.duration(key).unwrap_or(Duration::from_mins(1));
    if interval.is_zero() {
        route.fault(key, "The Hub would be asked without a pause. Give it one.");
    }
    interval
}
