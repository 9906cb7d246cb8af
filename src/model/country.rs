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
    ("AR", &["Argentine Republic"]),
    ("BN", &["Brunei"]),
    ("CD", &["Democratic Republic of the Congo", "DR Congo", "DRC"]),
    ("CG", &["Republic of the Congo"]),
    ("CH", &["Swiss Confederation"]),
    ("CI", &["Ivory Coast"]),
    ("CN", &["People's Republic of China", "PRC"]),
    ("CV", &["Cape Verde"]),
    ("CZ", &["Czech Republic"]),
    ("FR", &["French Republic"]),
    ("GB", &["UK", "United Kingdom", "Great Britain", "England", "Scotland", "Wales", "Northern Ireland"]),
    ("GR", &["Hellenic Republic"]),
    ("HK", &["Hong Kong SAR", "Hong Kong SAR China"]),
    ("IT", &["Italian Republic"]),
    ("KP", &["North Korea", "Democratic People's Republic of Korea"]),
    ("KR", &["South Korea", "Republic of Korea"]),
    ("LA", &["Laos"]),
    ("MM", &["Burma"]),
    ("MO", &["Macau"]),
    ("MX", &["United Mexican States"]),
    ("NL", &["Holland"]),
    ("PT", &["Portuguese Republic"]),
    ("RU", &["Russia"]),
    ("SK", &["Slovak Republic"]),
    ("SY", &["Syria"]),
    ("SZ", &["Swaziland"]),
    ("TL", &["East Timor"]),
    ("TR", &["Turkey"]),
    ("TW", &["Taiwan", "Republic of China"]),
    ("US", &["U.S.", "United States"]),
    ("VA", &["Vatican", "Vatican City"]),
    ("VG", &["British Virgin Islands"]),
    ("VI", &["US Virgin Islands"]),
    ("XK", &["XK", "XKX", "Kosovo"]),
];

/// What an official name has before the usual one, as in "Kingdom of Spain", or after it, in a sorted list.
const STATE_FORMS: [&str; 18] = [
    "arabrepublicof",
    "bolivarianrepublicof",
    "commonwealthof",
    "democraticrepublicof",
    "federalrepublicof",
    "federativerepublicof",
    "grandduchyof",
    "hashemitekingdomof",
    "islamicrepublicof",
    "peoplesrepublicof",
    "plurinationalstateof",
    "principalityof",
    "socialistrepublicof",
    "sultanateof",
    "unitedrepublicof",
    "kingdomof",
    "republicof",
    "stateof",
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
        if text.len() == 3
            && let Some(country) = rust_iso3166::from_numeric_str(text)
        {
            return Ok(Self(country.alpha2.to_owned()));
        }
        let name = name_key(text);
        let remedy = "Type the country's two-letter code, such as GB, US or CN.";
        if SHARED_NAMES.contains(&name.as_str()) {
            return Err(NOT_A_COUNTRY.flaw("is the name of two countries.", remedy));
        }
        let code = by_name(&name).map(|code| Self(code.to_owned())).or_else(|| name_with_code(text));
        code.ok_or_else(|| NOT_A_COUNTRY.flaw("is not a country's code or English name.", remedy))
    }
}

fn by_name(key: &str) -> Option<&'static str> {
    let without_form =
        || STATE_FORMS.iter().find_map(|form| key.strip_prefix(form).or(key.strip_suffix(form)));
    let plain = if BY_NAME.contains_key(key) { key } else { without_form()? };
    if SHARED_NAMES.contains(&plain) { None } else { BY_NAME.get(plain).copied() }
}

/// As `United Kingdom (UK)`, where both must be of one country.
fn name_with_code(text: &str) -> Option<Country> {
    let (name, code) = text.strip_suffix(')')?.rsplit_once('(').filter(|(_, code)| code.len() <= 3)?;
    let country: Country = code.parse().ok()?;
    if by_name(&name_key(name))? == &*country { Some(country) } else { None }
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
