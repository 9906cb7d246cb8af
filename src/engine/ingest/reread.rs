//! Reads files that were taken before, to learn which filings they may have led to. It changes nothing.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::Result;

use super::bundle::{Bundle, PairedDocument, Source};
use super::file_pairs;
use super::loader::read_needs;
use super::pairing::{self, Match, Waiting};
use crate::config::Route;
use crate::folders::names::Name;
use crate::journal::{ClaimedFile, Doubt};
use crate::mapping::LookupTable;
use crate::model::digest::sha256;
use crate::model::record::Key;

pub struct Filing {
    pub doubt: Doubt,
    /// `None` if the sender gave it none.
    pub key: Option<String>,
}

/// `files` are oldest first. In place of a claim's name, each may have a whole path.
pub fn filings(route: &Route, lookups: &[Arc<LookupTable>], files: Vec<ClaimedFile>) -> Result<Vec<Filing>> {
    let Some(handler) = route.mode.handler().filter(|handler| handler.spec().kind.filing().is_some()) else {
        return Ok(Vec::new());
    };
    let bundles = match route.pair() {
        Some(pair) => file_pairs::bundle(pair, files, &HashSet::new()),
        None => files.into_iter().map(Bundle::alone).collect(),
    };
    let mut filings = Vec::new();
    for bundle in with_documents(route, lookups, bundles)? {
        let mut first = Vec::new();
        let loaded = bundle.load(route, lookups, &mut first)?;
        for draft in loaded.parsed.into_whole(first).records.into_iter().filter(|draft| !draft.asks) {
            let Some(content) = draft.content else { continue };
            let digest = sha256(handler.identity(&content).as_bytes());
            let (key, ordering_key) = match draft.key {
                Key::Given(key) => (Some(key.clone()), Some(key)),
                Key::Place => (None, Some(digest.clone())),
                Key::ToAllot => (None, None),
            };
            filings.push(Filing { doubt: Doubt { job: loaded.job, ordering_key, digest }, key });
        }
    }
    Ok(filings)
}

fn with_documents(route: &Route, lookups: &[Arc<LookupTable>], bundles: Vec<Bundle>) -> Result<Vec<Bundle>> {
    if route.mode.pairing().is_none() {
        return Ok(bundles);
    }
    let mut needs = Vec::new();
    for bundle in &bundles {
        needs.push(read_needs(route, bundle, lookups.to_vec())?);
    }
    // A file has lost the characters that are not legal everywhere, and a manifest still names it with them.
    let mut names: Vec<&str> = bundles.iter().map(|bundle| bundle.file.name.as_str()).collect();
    for wanted in needs.iter().flatten().flat_map(|needs| &needs.documents) {
        let legal = Name::of(&wanted.name).whole();
        for name in names.iter_mut().filter(|name| **name == legal) {
            *name = &wanted.name;
        }
    }
    let waiting: Vec<_> = names
        .iter()
        .zip(&needs)
        .map(|(name, needs)| Waiting {
            name,
            set: None,
            needs: needs.as_ref(),
            overdue: true,
            is_placeholder: false,
        })
        .collect();

    let mut paired = Vec::new();
    for found in pairing::plan(&waiting, &HashSet::new()) {
        let Match::Set { manifest, documents } = found else { continue };
        let Some(mut bundle) = bundles.get(manifest).cloned() else { continue };
        for document in documents {
            if let Some(source) = document.index.and_then(|index| bundles.get(index)) {
                let source = Source::Dropped(source.file.clone());
                bundle.documents.push(PairedDocument { wanted: document.wanted, source });
            }
        }
        paired.push(bundle);
    }
    Ok(paired)
}
