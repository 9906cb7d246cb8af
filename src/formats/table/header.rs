//! Which of our columns each of a file's headers means.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use super::Table;
use super::cell::is_blank;
use super::codes::{MISSING_COLUMN, REPEATED_COLUMN, UNCLEAR_COLUMN, UNKNOWN_COLUMN};
use super::column::{Column, Kind, Need};
use crate::formats::settings::nearest;
use crate::model::currency::Currency;
use crate::model::flaw::quote;
use crate::model::number::kilograms_in;
use crate::model::problem::Problem;
use crate::model::record::Row;
use crate::model::spelling::{fold, is_digits};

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
pub struct Names {
    columns: &'static [Column],
    /// The places of the columns that each may mean.
    known: HashMap<String, Vec<usize>>,
    /// From the route's `columns` setting.
    configured: HashMap<String, usize>,
}

/// Where a file has one of our columns.
#[derive(Clone)]
pub struct Source {
    pub place: usize,
    /// As in `Weight (g)` or `Value EUR`.
    pub unit: Option<String>,
}

/// How surely a header means a column. The surest are served first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Claim {
    Configured,
    Named,
    /// By a synonym that columns share, or with a remark in brackets: it takes only a column that is left.
    Loose,
}

struct Meaning {
    claim: Claim,
    columns: Vec<usize>,
    unit: Option<String>,
}

impl Names {
    pub fn new(columns: &'static [Column]) -> Self {
        let mut known: HashMap<String, Vec<usize>> = HashMap::new();
        for (place, column) in columns.iter().enumerate() {
            for name in column.synonyms.iter().chain([&column.name]) {
                let places = known.entry(key(name)).or_default();
                places.push(place);
                places.dedup();
            }
        }
        Self { columns, known, configured: HashMap::new() }
    }

    /// Gives the place of another column that was given this header before.
    pub fn configure(&mut self, header: &str, place: usize) -> Option<usize> {
        self.configured.insert(key(header), place)
    }

    pub fn knows(&self, header: &str) -> bool {
        self.meaning(header).is_some()
    }

    pub fn sole_meaning(&self, header: &str) -> Option<usize> {
        <[usize; 1]>::try_from(self.meaning(header)?.columns).ok().map(|[place]| place)
    }

    fn meaning(&self, header: &str) -> Option<Meaning> {
        if header.len() > MAX_NAME {
            return None;
        }
        let header = &if header.is_ascii() { header.to_owned() } else { header.nfkc().collect() };
        let (stem, remark, bracketed) = split_remark(header);
        let whole = self.look_up(header);
        let is_whole = whole.is_some();
        let stem = stem.trim_end().to_lowercase();
        let meaning =
            whole.or_else(|| self.look_up(&stem)).or_else(|| self.look_up(stem.strip_suffix("in")?))?;
        let kind = self.columns.get(*meaning.columns.first()?)?.kind;
        // A bracket that may hold a unit is kept even if it is not understood, so that `bind` refuses it.
        let is_measure = matches!(kind, Kind::Weight | Kind::Amount { .. });
        if is_unit_of(kind, remark) || bracketed && is_measure && !is_whole {
            Some(Meaning { unit: Some(remark.to_owned()), ..meaning })
        } else if is_whole {
            Some(meaning)
        } else {
            (bracketed && !kind.is_number()).then_some(Meaning { claim: Claim::Loose, ..meaning })
        }
    }

    fn look_up(&self, header: &str) -> Option<Meaning> {
        let key = key(header);
        let (claim, columns) = match self.configured.get(&key) {
            Some(place) => (Claim::Configured, vec![*place]),
            None => {
                let places = self.known.get(&key)?;
                (if places.len() == 1 { Claim::Named } else { Claim::Loose }, places.clone())
            }
        };
        Some(Meaning { claim, columns, unit: None })
    }

    fn nearest(&self, header: &str) -> Option<&'static str> {
        let mut keys: Vec<&str> = self.known.keys().map(String::as_str).collect();
        keys.sort_unstable();
        let near = nearest(&key(header.get(..MAX_NAME).unwrap_or(header)), keys)?;
        Some(self.columns.get(*self.known.get(near)?.first()?)?.name)
    }
}

/// The source of each of the table's columns, in their order.
pub fn bind(table: &Table, header: &Row, problems: &mut Vec<Problem>) -> Vec<Option<Source>> {
    let mut meanings: Vec<_> = header
        .cells
        .iter()
        .enumerate()
        .map(|(place, name)| (place, name, table.names.meaning(name)))
        .collect();
    meanings.sort_by_key(|(place, _, meaning)| (meaning.as_ref().map(|meaning| meaning.claim), *place));
    let mut taken: HashMap<usize, (Claim, Source)> = HashMap::new();
    for (place, name, meaning) in
        meanings.into_iter().filter(|(_, name, _)| !is_blank(name) && !is_unused(name))
    {
        let Some(Meaning { claim, columns, unit }) = meaning else {
            problems.push(unknown(name, table.names.nearest(name)).row(header.number));
            continue;
        };
        let column_at = |place: &usize| Some((*place, table.columns.get(*place)?));
        let free: Vec<_> =
            columns.iter().filter(|place| !taken.contains_key(place)).filter_map(column_at).collect();
        let problem = match free[..] {
            [(ours, column)] => {
                let unknown_unit = unit.as_deref().filter(|unit| !is_unit_of(column.kind, unit));
                let problem = unknown_unit.map(|_| unclear_unit(name, column));
                taken.insert(ours, (claim, Source { place, unit: unit.filter(|_| problem.is_none()) }));
                problem
            }
            [(_, one), (_, other), ..] => Some(
                UNCLEAR_COLUMN
                    .error(format!("{} could be {} or {}.", quote(name), one.name, other.name))
                    .remedy("Rename the column, or have the admin name it in `columns` for this route."),
            ),
            [] => columns.first().and_then(column_at).and_then(|(ours, column)| {
                let (held_by, source) = taken.get(&ours)?;
                let holder = header.cells.get(source.place)?;
                Some(second(name, holder, column, *held_by == claim))
            }),
        };
        problems.extend(problem.map(|problem| problem.row(header.number)));
    }
    let sources: Vec<_> =
        (0..table.columns.len()).map(|ours| taken.remove(&ours).map(|(_, source)| source)).collect();
    problems.extend(missing(table, &sources).map(|problem| problem.row(header.number)));
    sources
}

/// The header that `rejected.csv` gives a column which the route's list leaves out.
pub fn unused(number: usize) -> String {
    format!("unused_{number}")
}

pub fn is_unused(name: &str) -> bool {
    name.strip_prefix("unused_").is_some_and(is_digits)
}

fn missing<'a>(table: &'a Table, sources: &'a [Option<Source>]) -> impl Iterator<Item = Problem> + 'a {
    let is_given = move |name: &str| {
        table.has_default(name)
            || table
                .columns
                .iter()
                .zip(sources)
                .any(|(column, source)| column.name == name && source.is_some())
    };
    table.columns.iter().filter(move |column| table.is_needed(column) && !is_given(column.name)).filter_map(
        move |column| {
            let names = match column.need {
                Need::Unless(other) if is_given(other) => return None,
                Need::Unless(other) => format!("\"{}\" or \"{other}\"", column.name),
                _ => format!("\"{}\"", column.name),
            };
            let or_default = if column.identifies { "" } else { ", or give its value in `defaults`" };
            let remedy = format!(
                "Add the column. The admin can also name your header for it in `columns`{or_default}."
            );
            Some(
                MISSING_COLUMN
                    .error(format!("The column {names} is missing."))
                    .remedy(remedy)
                    .column(column.name),
            )
        },
    )
}

fn unknown(name: &str, nearest: Option<&str>) -> Problem {
    let problem =
        UNKNOWN_COLUMN.warning(format!("{} is not a column of this route, and is ignored.", quote(name)));
    problem.remedy(match nearest {
        Some(ours) => format!("If you mean {ours}, rename it, or have the admin name it in `columns`."),
        None => "If it should be sent, rename it, or have the admin name it in `columns`.".to_owned(),
    })
}

/// A header whose column another header already holds.
fn second(name: &str, holder: &str, column: &Column, is_error: bool) -> Problem {
    let (name, holder) = (quote(name), quote(holder));
    let problem = if is_error {
        REPEATED_COLUMN.error(format!("{name} repeats {holder}: both mean {}.", column.name))
    } else {
        UNKNOWN_COLUMN.warning(format!("{name} is ignored, because {holder} gives {}.", column.name))
    };
    problem
        .remedy("Remove or rename one of the two, or have the admin choose one in `columns`.")
        .column(column.name)
}

fn unclear_unit(name: &str, column: &Column) -> Problem {
    UNCLEAR_COLUMN
        .error(format!(
            "{} has something in brackets that is not a unit or currency that is known.",
            quote(name)
        ))
        .remedy("Put g, kg, lb or oz in the brackets of a weight, and a currency code in those of an amount.")
        .column(column.name)
}

/// A header as its stem and its last word or bracket, and whether that was a bracket.
fn split_remark(header: &str) -> (&str, &str, bool) {
    let header = header.trim_matches([' ', '*', ':']);
    let bracket = header.strip_suffix([')', ']']).and_then(|rest| rest.rsplit_once(['(', '[']));
    let (stem, remark) = bracket.or_else(|| header.rsplit_once([' ', '_', '-', '/'])).unwrap_or((header, ""));
    (stem, remark.trim().trim_start_matches("in "), bracket.is_some())
}

fn is_unit_of(kind: Kind, remark: &str) -> bool {
    match kind {
        Kind::Weight => kilograms_in(remark).is_some(),
        Kind::Amount { .. } => remark == "$" || remark.parse::<Currency>().is_ok(),
        _ => false,
    }
}

fn key(header: &str) -> String {
    let same = |key: String, (word, ours): &(&str, &str)| {
        if key.contains(word) { key.replace(word, ours) } else { key }
    };
    SAME_WORDS.iter().fold(fold(header), same)
}
