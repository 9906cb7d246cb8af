//! A dropped file once it has been read: records, each with the rows that it came from.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::cells::Cells;
use super::problem::Problem;

/// All that one file says. `C` is a record's content: a service's own type, or its JSON text.
#[derive(Debug)]
pub struct Reading<C> {
    /// About the file as a whole. An error here rejects every record.
    pub problems: Vec<Problem>,
    /// Present when the file gave source rows, so that rejected rows can be handed back.
    pub layout: Option<Layout>,
    /// Empty unless the file was EDIFACT.
    pub interchanges: Vec<Interchange>,
    /// In input order.
    pub records: Vec<Draft<C>>,
}

impl<C> Reading<C> {
    /// A file in which no record could be made out.
    pub fn unreadable(problem: Problem) -> Self {
        Self { problems: vec![problem], ..Self::of(Vec::new()) }
    }

    /// Runs a reader that hands over records as it goes, and puts those before the ones that it has kept.
    pub fn collect(read: impl FnOnce(&mut dyn FnMut(Draft<C>)) -> Self) -> Self {
        let mut records = Vec::new();
        let mut reading = read(&mut |record| records.push(record));
        records.append(&mut reading.records);
        Self { records, ..reading }
    }

    /// A file that is neither a table nor EDIFACT.
    pub fn of(records: Vec<Draft<C>>) -> Self {
        Self { problems: Vec::new(), layout: None, interchanges: Vec::new(), records }
    }
}

impl<C: Serialize> Reading<C> {
    /// With each content as the journal keeps it.
    pub fn into_json(self) -> Reading<String> {
        let Self { problems, layout, interchanges, records } = self;
        let records = records.into_iter().map(
            |Draft { key, rows, content, problems, document, origin, asks, is_copy }| Draft {
                key,
                rows,
                content: content.as_ref().map(stored),
                problems,
                document,
                origin,
                asks,
                is_copy,
            },
        );
        Reading { problems, layout, interchanges, records: records.collect() }
    }
}

/// A record's content as the journal keeps it, with no room to spare.
pub fn stored(content: &impl Serialize) -> String {
    serde_json::to_string(content).expect("content is plain data").as_str().to_owned()
}

/// One interchange of an EDIFACT file. Stored as JSON.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Interchange {
    /// What it takes to answer it, in the EDIFACT module's own terms. Null where there was no UNB.
    pub receipt: serde_json::Value,
}

/// The EDIFACT message that a record came from. Stored as JSON.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Origin {
    /// Its interchange's place in the file, from 0.
    pub interchange: usize,
    /// From that interchange's UNB.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub interchange_reference: String,
    /// From its UNH.
    pub reference: String,
    /// It answers another message, so it gets no APERAK.
    pub is_response: bool,
}

/// What it takes to write rows again so that they read as they did.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Layout {
    /// As typed. For a file without a header row, our names for its columns.
    pub header: Vec<String>,
    pub delimiter: char,
    /// For each cell of the header.
    #[serde(default)]
    pub holds: Vec<Holds>,
    /// The rows that the route's `skip` left out.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub skipped: Vec<SkippedRow>,
    /// For a pair of files, the name of the lines file, by whose rows the records' rows are numbered.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lines_file: Option<String>,
}

impl Layout {
    /// Which of a record's `rows` a problem is shown on. A service's verdict names no row, and a header record has
    /// none of its own among them, so those stand at the first.
    pub fn row_of(&self, problem: &Problem, rows: &[Row]) -> Option<u32> {
        let is_of_header_file =
            problem.file.is_some() && problem.file.as_deref() != self.lines_file.as_deref();
        let own = rows.iter().find(|row| !is_of_header_file && Some(row.number) == problem.row);
        Some(own.or(rows.first())?.number)
    }

    /// For each of its columns, the place of the column with that name in another file's `header`.
    pub fn places_in(&self, header: &[String]) -> Vec<Option<usize>> {
        let plain = |name: &String| name.trim().trim_start_matches('\'').to_lowercase();
        let mut free: Vec<Option<String>> = header.iter().map(|name| Some(plain(name))).collect();
        let mut places = Vec::new();
        for name in &self.header {
            let name = plain(name);
            // Each is used once, since a file may have two columns of one name.
            places.push(free.iter_mut().position(|other| other.take_if(|other| *other == name).is_some()));
        }
        places
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct SkippedRow {
    pub number: u32,
    /// Of the record that it stood in, if it had one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub key: Option<String>,
}

/// What a column holds, which decides what a spreadsheet must be kept from doing to it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Holds {
    #[default]
    Text,
    Number,
    Date,
}

/// One record, before the journal has given it a place in the queue. A large file's are stored as JSON until then.
#[derive(Debug, Serialize, Deserialize)]
pub struct Draft<C> {
    pub key: Key,
    pub rows: Vec<Row>,
    /// The record as understood, with nothing of our own added. `None` only if `problems` has an error.
    ///
    /// Its JSON is stored in the journal and its hash tells duplicates, across releases. So it holds no row
    /// number, file name or spelling, leaves out empty fields, and keeps its field names and their order.
    pub content: Option<C>,
    pub problems: Vec<Problem>,
    /// The file that is sent with this record.
    pub document: Option<DocumentId>,
    /// For a record from EDIFACT, whose rows are numbered by the segments that start them.
    pub origin: Option<Box<Origin>>,
    /// It is a question on a route of filings. It waits its turn under its key, but not behind a held filing.
    pub asks: bool,
    /// It copies the last record before it that is no copy, for another recipient, and waits until that is filed.
    pub is_copy: bool,
}

impl<C> Draft<C> {
    pub fn new(key: Key, rows: Vec<Row>, content: Option<C>, problems: Vec<Problem>) -> Self {
        Self { key, rows, content, problems, document: None, origin: None, asks: false, is_copy: false }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Key {
    /// Normalised if it could be read, else as typed.
    Given(String),
    /// The record has no key of its own, and is known by its first row or its file.
    Place,
    /// The sender left the key for us to allot from a reserved range.
    ToAllot,
}

/// An input row as it was typed.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Row {
    /// As a spreadsheet shows it.
    pub number: u32,
    pub cells: Cells,
}

impl Row {
    /// One that only marks a place.
    pub fn empty(number: u32) -> Self {
        Self { number, cells: Cells::default() }
    }
}

/// A file's place among those of its job; the dropped file itself is 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct DocumentId(pub u32);

/// One thing that a service answered, by result column. A look-up with three matches has three.
pub type Answer = BTreeMap<String, String>;
