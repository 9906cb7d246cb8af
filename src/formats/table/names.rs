//! What one header may mean: one of our columns, by its name or a synonym, or one of the ERP's fields.

use std::collections::{HashMap, HashSet};

use unicode_normalization::UnicodeNormalization;

use super::column::{Column, Kind};
use crate::formats::settings::nearest;
use crate::model::currency::Currency;
use crate::model::number::kilograms_in;
use crate::model::spelling::fold;

/// Words that mean the same in any header, so that no column need list every combination.
const SAME_WORDS: [(&str, &str); 13] = [
    ("consignee", "recipient"),
    ("receiver", "recipient"),
    ("shipto", "recipient"),
    ("consignor", "sender"),
    ("shipper", "sender"),
    ("addressline", "address"),
    ("town", "city"),
    ("postalcode", "postcode"),
    ("zipcode", "postcode"),
    ("zip", "postcode"),
    ("countrycode", "country"),
    ("telephone", "phone"),
    ("number", "no"),
];

/// Longer text is data, and not worth comparing with any name.
const MAX_NAME: usize = 200;

/// Every header that a route understands.
#[derive(Clone)]
pub struct Names {
    columns: Vec<Column>,
    /// The places of the columns that each may mean.
    known: HashMap<String, Vec<usize>>,
    /// From the route's `columns` setting: the header as it is written there, and its column's place.
    configured: HashMap<String, (String, usize)>,
    /// The ERP's fields, folded.
    fields: HashSet<String>,
    /// False under `other-columns = "ignore"`: only what the route names is then read.
    pub reads_others: bool,
    /// For a sample whose names nobody has told us: any cell that could be a name is taken for one.
    pub knows_any_word: bool,
    /// For a kind of route that takes further columns, whose names it makes sense of itself.
    pub is_free: Option<fn(&str) -> bool>,
}

/// How surely a header means a column. The surest are served first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Match {
    Configured,
    Named,
    /// By a synonym that columns share, or with a remark in brackets: it takes only a column that is left.
    Loose,
}

pub struct Meaning {
    pub how: Match,
    /// The places of the columns that it may mean.
    pub columns: Vec<usize>,
    pub unit: Option<String>,
}

/// A header in two parts, such as `Net weight` and `g`.
struct Remarked<'a> {
    stem: &'a str,
    /// The last word, or what stands in brackets at the end.
    remark: &'a str,
    in_brackets: bool,
}

impl Names {
    pub fn new(columns: &[Column]) -> Self {
        let mut known: HashMap<String, Vec<usize>> = HashMap::new();
        for (place, column) in columns.iter().enumerate() {
            for name in column.synonyms.iter().chain([&column.name]) {
                let places = known.entry(key(name)).or_default();
                places.push(place);
                places.dedup();
            }
        }
        Self {
            columns: columns.to_vec(),
            known,
            configured: HashMap::new(),
            fields: HashSet::new(),
            reads_others: true,
            knows_any_word: false,
            is_free: None,
        }
    }

    /// Gives the column at `place` the ERP's header. Returns false if another column has that header already.
    pub fn configure(&mut self, header: &str, place: usize) -> bool {
        let key = key(header);
        if self.configured.contains_key(&key) {
            return false;
        }
        self.configured.insert(key, (header.to_owned(), place));
        true
    }

    /// The header that the route gives the column at `place`.
    pub fn configured_for(&self, place: usize) -> Option<&str> {
        let (header, _) = self.configured.values().find(|(_, column)| *column == place)?;
        Some(header)
    }

    pub(super) fn add_field(&mut self, name: &str) {
        self.fields.insert(fold(name));
    }

    pub fn knows(&self, header: &str) -> bool {
        if self.knows_any_word {
            return header.trim_start().starts_with(char::is_alphabetic)
                && header.len() <= MAX_NAME
                && header.bytes().filter(u8::is_ascii_digit).count() <= 3;
        }
        self.is_field(header) || self.meaning(header).is_some()
    }

    fn is_field(&self, header: &str) -> bool {
        if self.fields.is_empty() || header.len() > MAX_NAME {
            return false;
        }
        let folded = fold(header);
        !folded.is_empty() && self.fields.contains(&folded)
    }

    pub fn meaning(&self, header: &str) -> Option<Meaning> {
        if header.len() > MAX_NAME {
            return None;
        }
        let header: String = if header.is_ascii() { header.to_owned() } else { header.nfkc().collect() };
        let Remarked { stem, remark, in_brackets } = split_remark(&header);
        let whole = self.look_up(&header);
        let is_whole = whole.is_some();
        let stem = stem.trim_end().to_lowercase();
        let meaning =
            whole.or_else(|| self.look_up(&stem)).or_else(|| self.look_up(stem.strip_suffix("in")?))?;
        let kind = self.columns.get(*meaning.columns.first()?)?.kind;
        // A bracket that may hold a unit is kept even if it is not understood, so that `bind` refuses it.
        let is_measure = matches!(kind, Kind::Weight | Kind::Amount { .. });
        if is_unit_of(kind, remark) || (in_brackets && is_measure && !is_whole) {
            Some(Meaning { unit: Some(remark.to_owned()), ..meaning })
        } else if is_whole {
            Some(meaning)
        } else if in_brackets && !kind.is_number() {
            Some(Meaning { how: Match::Loose, ..meaning })
        } else {
            None
        }
    }

    fn look_up(&self, header: &str) -> Option<Meaning> {
        let key = key(header);
        if let Some((_, place)) = self.configured.get(&key) {
            return Some(Meaning { how: Match::Configured, columns: vec![*place], unit: None });
        }
        let places = self.known.get(&key)?;
        let is_ours = |place: &usize| self.columns.get(*place).is_some_and(|column| column.is_ours);
        if !self.reads_others && !places.iter().any(is_ours) {
            return None;
        }
        let how = if places.len() == 1 { Match::Named } else { Match::Loose };
        Some(Meaning { how, columns: places.clone(), unit: None })
    }

    /// The column whose name or synonym `header` is most likely a slip for.
    pub fn nearest(&self, header: &str) -> Option<&'static str> {
        let mut keys: Vec<&str> = self.known.keys().map(String::as_str).collect();
        keys.sort_unstable();
        let near = nearest(&key(header.get(..MAX_NAME).unwrap_or(header)), keys)?;
        Some(self.columns.get(*self.known.get(near)?.first()?)?.name)
    }
}

/// The places among `headers` of the field `name`: those spelled exactly so or, if there is none, those that
/// differ only in case, accents, spacing or punctuation.
pub fn places_of<'a>(name: &str, headers: impl Iterator<Item = &'a str>) -> Vec<usize> {
    let folded = fold(name);
    let mut exact = Vec::new();
    let mut alike = Vec::new();
    for (place, header) in headers.enumerate() {
        if header.trim() == name {
            exact.push(place);
        } else if !folded.is_empty() && header.len() <= MAX_NAME && fold(header) == folded {
            alike.push(place);
        }
    }
    if exact.is_empty() { alike } else { exact }
}

/// The unit or currency that a header such as `Gewicht (g)` names for a value of this kind.
pub fn unit_in(kind: Kind, header: &str) -> Option<String> {
    let remark = split_remark(header).remark;
    if is_unit_of(kind, remark) { Some(remark.to_owned()) } else { None }
}

pub fn is_unit_of(kind: Kind, remark: &str) -> bool {
    match kind {
        Kind::Weight => kilograms_in(remark).is_some(),
        Kind::Amount { .. } => remark == "$" || remark.parse::<Currency>().is_ok(),
        _ => false,
    }
}

fn split_remark(header: &str) -> Remarked<'_> {
    let header = header.trim_matches([' ', '*', ':']);
    let bracket = header.strip_suffix([')', ']']).and_then(|rest| rest.rsplit_once(['(', '[']));
    let (stem, remark) = bracket.or_else(|| header.rsplit_once([' ', '_', '-', '/'])).unwrap_or((header, ""));
    Remarked { stem, remark: remark.trim().trim_start_matches("in "), in_brackets: bracket.is_some() }
}

fn key(header: &str) -> String {
    let mut key = fold(header);
    for (word, ours) in SAME_WORDS {
        if key.contains(word) {
            key = key.replace(word, ours);
        }
    }
    key
}
