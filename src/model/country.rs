//! A country, from its ISO 3166 code or its English name.

use std::collections::HashMap;
use std::str::FromStr;
use std::sync::LazyLock;

use super::flaw::{Flaw, NOT_A_COUNTRY};
use super::spelling::{checked_text, fold};

checked_text! {
    /// The two-letter code.
    Country
}

/// Everyday names that ISO spells otherwise, and Kosovo, which has no ISO code but is XK to posts and customs.
const OTHER_NAMES: &[(&str, &[&str])] = &[
    ("AE", &["UAE"]),
    ("BN", &["Brunei"]),
    ("CD", &["Democratic Republic of the Congo", "DR Congo", "DRC"]),
    ("CG", &["Republic of the Congo"]),
    ("CI", &["Ivory Coast"]),
    ("CN", &["People's Republic of China", "PRC"]),
    ("CV", &["Cape Verde"]),
    ("CZ", &["Czech Republic"]),
    ("GB", &["UK", "United Kingdom", "Great Britain", "England", "Scotland", "Wales", "Northern Ireland"]),
    ("IE", &["Republic of Ireland"]),
    ("KP", &["North Korea"]),
    ("KR", &["South Korea", "Republic of Korea"]),
    ("LA", &["Laos"]),
    ("MM", &["Burma"]),
    ("MO", &["Macau"]),
    ("NL", &["Holland"]),
    ("RU", &["Russia"]),
    ("SY", &["Syria"]),
    ("SZ", &["Swaziland"]),
    ("TL", &["East Timor"]),
    ("TR", &["Turkey"]),
    ("US", &["U.S.", "United States"]),
    ("VA", &["Vatican", "Vatican City"]),
    ("VG", &["British Virgin Islands"]),
    ("VI", &["US Virgin Islands"]),
    ("XK", &["XK", "XKX", "Kosovo"]),
];

/// Each of these is the name of two countries.
const SHARED_NAMES: [&str; 3] = ["congo", "korea", "virginislands"];

/// Two-letter codes are left out, so that `N/A` and `n.a.` do not fold into Namibia.
static BY_NAME: LazyLock<HashMap<String, &str>> = LazyLock::new(|| {
    let official = rust_iso3166::ALL.iter().flat_map(|country| {
        let short = country.name.split(" (").next().unwrap_or(country.name);
        [country.alpha3, country.name, short].map(|name| (name, country.alpha2))
    });
    let everyday = OTHER_NAMES.iter().flat_map(|(code, names)| names.iter().map(|name| (*name, *code)));
    official.chain(everyday).map(|(name, code)| (name_key(name), code)).collect()
});

impl FromStr for Country {
    type Err = Flaw;

    fn from_str(text: &str) -> Result<Self, Flaw> {
        if let Some(country) = rust_iso3166::from_alpha2(&text.to_ascii_uppercase()) {
            return Ok(Self(country.alpha2.to_owned()));
        }
        let name = name_key(text);
        let remedy = "Type the country's two-letter code, such as GB, US or CN.";
        if SHARED_NAMES.contains(&name.as_str()) {
            return Err(NOT_A_COUNTRY.flaw("is the name of two countries.", remedy));
        }
        let code = BY_NAME.get(&name).map(|code| Self((*code).to_owned()));
        code.ok_or_else(|| NOT_A_COUNTRY.flaw("is not a country's code or English name.", remedy))
    }
}

fn name_key(name: &str) -> String {
    let words = name.split_whitespace().map(|word| match fold(word).as_str() {
        _ if word == "&" => "and".to_owned(),
        "st" => "saint".to_owned(),
        "the" => String::new(),
        other => other.to_owned(),
    });
    words.collect()
}
