//! A dropped file as a service sees it, with the documents that it may name.

use std::borrow::Cow;
use std::time::Duration;

use jiff::Timestamp;

use crate::mapping::Context;
use crate::model::record::DocumentId;

pub struct Input<'a> {
    /// The name that it was dropped under.
    pub name: &'a str,
    /// Owned, if the reader may free them once it has the rows.
    pub bytes: Cow<'a, [u8]>,
    /// For the route's mapping.
    pub context: &'a Context,
    /// An instant, because the service's day need not be this machine's.
    pub now: Timestamp,
    pub documents: &'a dyn Documents,
}

/// The files that were paired with a manifest.
pub trait Documents {
    /// `None` if it never arrived. A file of more than `limit` bytes is not read.
    fn open(&self, wanted: &Wanted, limit: u64) -> Option<Document>;
}

pub struct Document {
    pub id: DocumentId,
    pub size: u64,
    /// `None` if it is over the limit.
    pub bytes: Option<Vec<u8>>,
}

/// The column that `rejected.csv` gains, so that a fixed row finds the document kept from its first job.
///
/// The name alone would not do: an ERP that calls every scan `scan.pdf` would get the old one filed
/// whenever a new manifest arrived ahead of its new scan.
pub const KEPT_COLUMN: &str = "kept_image";

/// A document that a manifest asks for.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Wanted {
    /// A plain file name in the manifest's own inbox.
    pub name: String,
    /// The cell under [`KEPT_COLUMN`]. It is used when no file called `name` is waiting.
    pub kept: Option<String>,
}

/// On a route where files come in sets, how long one waits for the rest, and what tells them apart.
pub trait Pairing: Send + Sync {
    fn wait(&self) -> Duration;

    /// Told from the name and the first few kilobytes.
    fn is_manifest(&self, name: &str, start: &[u8]) -> bool;

    /// What a manifest names, leaving out any name that reading it will refuse.
    fn needs(&self, bytes: &[u8], context: &Context) -> Needs;
}

#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct Needs {
    pub documents: Vec<Wanted>,
    /// Its filings' keys, so that a later manifest with one of them does not overtake it.
    pub keys: Vec<String>,
}
