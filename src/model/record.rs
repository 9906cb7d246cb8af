//! A dropped file once it has been read: records, each with the rows that it came from.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::problem::Problem;

/// All that one file says. `C` is a record's content: a service's own type, or its JSON text.
#[derive(Debug)]
pub struct Reading<C> {
    /// About the file as a whole. An error here rejects every record.
    pub problems: Vec<Problem>,
    /// Present when the file was a table, so that rejected rows can be handed back.
    pub layout: Option<Layout>,
    /// In input order.
    pub records: Vec<Draft<C>>,
}

impl<C> Reading<C> {
    /// A file in which no record could be made out.
    pub fn unreadable(problem: Problem) -> Self {
        Self { problems: vec![problem], layout: None, records: Vec::new() }
    }
}

/// What it takes to write rows again so that they read as they did.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Layout {
    /// As typed. For a file without a header row, our names for its columns.
    pub header: Vec<String>,
    pub delimiter: char,
}

/// One record, before the journal has given it a place in the queue.
#[derive(Debug)]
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
}

#[derive(Debug, Clone, PartialEq, Eq)]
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
    pub cells: Vec<String>,
}

/// A file's place among those of its job; the dropped file itself is 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct DocumentId(pub u32);

/// One thing that a service answered, by result column. A look-up with three matches has three.
pub type Answer = BTreeMap<String, String>;
