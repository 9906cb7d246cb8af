//! Answers to the look-ups, in the shapes of 8.7 and 8.9. The lists are made up, and the same for every destination.

use super::schema::PTC;

const DICTIONARY: &[(&str, &str)] = &[
    ("060311", "Cut flowers, roses"),
    ("060319", "Cut flowers, other"),
    ("090121", "Coffee, roasted"),
    ("090240", "Tea, black"),
    ("180632", "Chocolate bars"),
    ("220421", "Wine in bottles"),
    ("490199", "Books, printed"),
    ("610910", "T-shirts of cotton"),
    ("620520", "Shirts of cotton"),
    ("640399", "Shoes of leather"),
    ("850760", "Lithium-ion batteries"),
    ("950300", "Toys"),
];

struct Restriction {
    description: &'static str,
    /// `P` for prohibited, `R` for restricted.
    category: &'static str,
    goods: Goods,
    note: Option<&'static str>,
}

/// Codes are written as the service writes them, which is as numbers: heading 0101 is `101`.
#[derive(Clone, Copy)]
enum Goods {
    Range(&'static str, &'static str),
    Listed(&'static str),
}

const RESTRICTIONS: &[Restriction] = &[
    Restriction {
        description: "Stolen goods",
        category: "P",
        goods: Goods::Range("101", "9706"),
        note: None,
    },
    Restriction {
        description: "Live plants and cut flowers",
        category: "R",
        goods: Goods::Range("601", "604"),
        note: Some("Sandbox rule: a plant health certificate is needed"),
    },
    Restriction {
        description: "Tobacco and cigarettes",
        category: "R",
        goods: Goods::Range("240110", "240399"),
        note: Some("Sandbox rule: for personal use only"),
    },
    Restriction {
        description: "Lithium batteries",
        category: "P",
        goods: Goods::Listed("850760"),
        note: None,
    },
    Restriction {
        description: "Guns, other weapons and ammunition",
        category: "P",
        goods: Goods::Range("9301", "9307"),
        note: None,
    },
];

pub fn hs_codes(description: &str) -> String {
    let entry = |(code, text): &(&str, &str)| {
        format!(
            "<b:HSLookupInfo><b:HSCode>{code}</b:HSCode><b:Observations>{text}</b:Observations></b:HSLookupInfo>\n"
        )
    };
    DICTIONARY.iter().filter(|(_, text)| mentions(text, description)).map(entry).collect()
}

pub fn restrictions_by_hs(organisation: &str, code: &str) -> String {
    let code = code.trim_start_matches(char::is_alphabetic);
    RESTRICTIONS.iter().filter(|entry| entry.goods.cover(code)).map(|entry| entry.xml(organisation)).collect()
}

pub fn restrictions_by_description(organisation: &str, description: &str) -> String {
    let found = RESTRICTIONS.iter().filter(|entry| mentions(entry.description, description));
    found.map(|entry| entry.xml(organisation)).collect()
}

/// Whether a word of `text` starts with a word that was asked. Words that describe no goods are passed over.
fn mentions(text: &str, asked: &str) -> bool {
    let words = |text: &str| -> Vec<String> {
        let words = text.split(|character: char| !character.is_alphanumeric()).map(str::to_lowercase);
        words.filter(|word| word.len() >= 3 && !matches!(word.as_str(), "and" | "other" | "goods")).collect()
    };
    let asked = words(asked);
    words(text).iter().any(|word| asked.iter().any(|asked| word.starts_with(asked)))
}

impl Goods {
    /// Compares as many digits as both codes have.
    fn cover(self, code: &str) -> bool {
        let compare = |bound: &str| {
            let bound = format!("{bound:0>width$}", width = bound.len().next_multiple_of(2));
            code.bytes().take(bound.len()).cmp(bound.bytes().take(code.len()))
        };
        match self {
            Self::Range(from, to) => compare(from).is_ge() && compare(to).is_le(),
            Self::Listed(listed) => compare(listed).is_eq(),
        }
    }
}

impl Restriction {
    fn xml(&self, organisation: &str) -> String {
        let (from, to, list) = match self.goods {
            Goods::Range(from, to) => (Some(from), Some(to), None),
            Goods::Listed(listed) => (None, None, Some(listed)),
        };
        let members = [
            ("AdditionalDocFileName", None),
            ("Description", Some(self.description)),
            ("FromHSCode", from),
            ("HSCodeList", list),
            ("LanguageCd", Some("EN")),
            ("OrganizationCd", Some(organisation)),
            ("PCategory", Some(self.category)),
            ("RestrictedCountries", None),
            ("RestrictionNote", self.note),
            ("ToHSCode", to),
            ("WebsiteInfo", None),
        ]
        .map(|(name, value)| match value {
            Some(value) => format!("  <b:{name}>{value}</b:{name}>\n"),
            None => format!("  <b:{name} i:nil=\"true\"/>\n"),
        })
        .concat();
        format!(
            "<b:RestrictionProhibition>\n  <entityState xmlns=\"{PTC}\">-1</entityState>\n{members}\
             </b:RestrictionProhibition>\n"
        )
    }
}
