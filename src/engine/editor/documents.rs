//! The documents that go with corrected rows: those uploaded, and otherwise those that were dropped with the rows.

use std::collections::BTreeMap;

use anyhow::{Result, bail, ensure};

use super::sheet::Sheet;
use crate::config::Route;
use crate::folders::read_limited;
use crate::journal::SubmittedFile;
use crate::mapping::Context;
use crate::model::record::DocumentId;
use crate::services::api::{Document, Documents, Wanted};

/// The documents of one correction pass through the journal, which is not made for more.
const MOST_BYTES: u64 = 32 * 1024 * 1024;

/// By the name that the rows give them.
pub type Uploads = BTreeMap<String, Vec<u8>>;

/// The documents that the rows of the record at `place` name, as they stand now.
pub fn names_wanted(route: &Route, sheet: &Sheet, place: usize, context: &Context) -> Result<Vec<String>> {
    let Some(pairing) = route.mode.pairing() else { return Ok(Vec::new()) };
    let needs = pairing.needs(&sheet.table(&sheet.rows_of([place]))?, context);
    Ok(needs.documents.into_iter().map(|wanted| wanted.name).collect())
}

#[derive(Default)]
pub(super) struct Attached {
    pub files: Vec<SubmittedFile>,
}

impl Attached {
    /// Adds what the record at `place` names. A document that is nowhere is left for the route's reader to miss.
    pub fn add_for(
        &mut self,
        route: &Route,
        sheet: &Sheet,
        place: usize,
        uploads: &Uploads,
        context: &Context,
    ) -> Result<()> {
        for name in names_wanted(route, sheet, place, context)? {
            let bytes = match uploads.get(&name) {
                Some(bytes) => Some(bytes.clone()),
                None => dropped_before(route, sheet, place, &name)?,
            };
            let Some(bytes) = bytes else { continue };
            match self.files.iter().find(|file| file.name == name) {
                Some(file) => ensure!(
                    file.bytes == bytes,
                    "two different documents are called {name}. Send their rows one after the other"
                ),
                None => self.files.push(SubmittedFile { name, bytes }),
            }
            let size: usize = self.files.iter().map(|file| file.bytes.len()).sum();
            ensure!(size as u64 <= MOST_BYTES, too_large());
        }
        Ok(())
    }
}

fn too_large() -> String {
    format!(
        "the documents are larger than {} MiB together. Send fewer rows at once, or use rejected.csv",
        MOST_BYTES >> 20
    )
}

fn dropped_before(route: &Route, sheet: &Sheet, place: usize, name: &str) -> Result<Option<Vec<u8>>> {
    let files = sheet.records.get(place).and_then(|record| sheet.files.get(&record.source_job));
    let documents = files.into_iter().flatten().skip(1);
    let named = documents.filter(|file| file.name.to_lowercase() == name.to_lowercase());
    let Some(file) = named.min_by_key(|file| file.name != name) else { return Ok(None) };
    let kept = file.kept.as_ref().map(|place| route.folders.path(place));
    for path in [route.folders.claimed(&file.claim)].into_iter().chain(kept) {
        match read_limited(&path, MOST_BYTES).map(|contents| contents.bytes) {
            Ok(Some(bytes)) => return Ok(Some(bytes)),
            Ok(None) => bail!(too_large()),
            Err(_) => {}
        }
    }
    Ok(None)
}

impl Documents for Attached {
    fn open(&self, wanted: &Wanted, limit: u64) -> Option<Document> {
        let place = self.files.iter().position(|file| file.name == wanted.name)?;
        let file = self.files.get(place)?;
        // The table itself is document 0.
        let id = u32::try_from(place + 1).ok()?;
        let size = file.bytes.len() as u64;
        Some(Document {
            id: DocumentId(id),
            size,
            bytes: if size <= limit { Some(file.bytes.clone()) } else { None },
        })
    }
}
