//! Judges the promise by what was dropped, what the ERP found in its outboxes, and the sandbox's ledger.
//! It never looks into the journal.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use serde_json::Value;

use super::filings::{self, File, Filing, Record};
use super::site::Site;
use crate::cases::{self, CFIA};
use crate::commands::tree;
use crate::rig::{self, each, errors};

#[derive(Default)]
pub struct Oracle {
    /// By stem, which no two drops share.
    drops: BTreeMap<String, Dropped>,
    /// The bytes of each file, by its name.
    originals: BTreeMap<String, Vec<u8>>,
    outputs: BTreeSet<String>,
    interchange_references: BTreeSet<String>,
    /// A person may have had these sent again, so a denial need no longer be true by the time that it is read.
    retried: BTreeSet<Filing>,
}

struct Dropped {
    records: Vec<Record>,
    has_result: bool,
    /// The number of the latest revision, with its statuses. Those of a file that was set aside are `set-aside`.
    latest: Option<(u64, Vec<String>)>,
}

impl Oracle {
    pub fn dropped(&mut self, stem: &str, records: Vec<Record>, files: Vec<File>) {
        self.drops.insert(stem.to_owned(), Dropped { records, has_result: false, latest: None });
        self.originals.extend(files.into_iter().map(|file| (file.name, file.bytes)));
    }

    pub fn records_of(&self, file: &str) -> &[Record] {
        &self.drops[stem_of(file)].records
    }

    pub fn retried(&mut self, file: &str) {
        let filings: Vec<Filing> = self.records_of(file).iter().map(|record| record.filing.clone()).collect();
        self.retried.extend(filings);
    }

    /// Takes every output away, as an ERP does, and checks what can be checked at any moment.
    pub fn observe(&mut self, site: &Site) {
        let mut revisions = Vec::new();
        for outbox in site.outboxes() {
            for name in site.rig.list(&outbox) {
                let path = site.rig.path(&outbox).join(&name);
                let text = rig::text(&path);
                fs::remove_file(path).unwrap();
                assert!(self.outputs.insert(name.clone()), "{name} appeared again");
                if name.ends_with(".json") {
                    revisions.push(serde_json::from_str::<Value>(&text).unwrap());
                } else if name.ends_with(".aperak.edi") {
                    let reference = text.rsplit("UNZ+1+").next().unwrap().to_owned();
                    assert!(self.interchange_references.insert(reference), "{name} repeats a reference");
                }
            }
        }

        // Read after the outputs, so that it has everything that they can know of.
        let filed = filings::filed(&site.rig);
        let mut seen = BTreeSet::new();
        for filing in filed.iter().filter(|filing| filing.service != CFIA.service) {
            assert!(seen.insert(filing), "filed twice: {filing:?}");
            assert!(self.copies(filing) > 0, "filed, and never dropped without a mistake: {filing:?}");
        }
        for revision in revisions {
            self.judge_revision(&revision, &filed);
        }
    }

    /// How often it was dropped without a mistake.
    fn copies(&self, filing: &Filing) -> usize {
        let records = self.drops.values().flat_map(|dropped| &dropped.records);
        records.filter(|record| record.filing == *filing && !record.is_faulty).count()
    }

    fn judge_revision(&mut self, revision: &Value, filed: &[Filing]) {
        let stem = stem_of(revision["file"].as_str().unwrap());
        let records =
            &self.drops.get(stem).unwrap_or_else(|| panic!("an answer to nothing: {revision:#}")).records;
        let mut statuses = each(revision, "status");
        if errors(revision) == ["JOB023"] {
            statuses = vec!["set-aside".to_owned(); records.len()];
        }
        assert_eq!(statuses.len(), records.len(), "{revision:#}");
        for (record, status) in records.iter().zip(&statuses) {
            let filing = &record.filing;
            match status.as_str() {
                "set-aside" => {}
                "rejected" => assert!(record.is_faulty, "rejected for nothing: {revision:#}"),
                _ if record.is_faulty => panic!("a mistake went through: {revision:#}"),
                "held" => assert_ne!(filing.service, CFIA.service, "a question is held: {revision:#}"),
                "failed" => {
                    let may_be_filed = filing.service == CFIA.service
                        || self.retried.contains(filing)
                        || self.copies(filing) > 1;
                    assert!(may_be_filed || !filed.contains(filing), "filed, and denied: {revision:#}");
                }
                _ => assert!(filed.contains(filing), "lost: {filing:?} is {status}, and was never filed"),
            }
        }

        let number = revision["update"].as_u64().unwrap_or(0);
        let dropped = self.drops.get_mut(stem).unwrap();
        if number == 0 {
            assert!(!dropped.has_result, "{stem} has a second result");
            dropped.has_result = true;
        }
        if dropped.latest.as_ref().is_none_or(|(latest, _)| *latest < number) {
            dropped.latest = Some((number, statuses));
        }
    }

    /// Once the gateway says that nothing is left to do: each file has its result, and its original is kept once.
    pub fn judge_files(&self, site: &Site) {
        for (stem, dropped) in &self.drops {
            assert!(dropped.has_result, "lost: {stem} has no result");
        }
        let mut kept = BTreeSet::new();
        for case in cases::ALL {
            for folder in [site.folder(*case, "archive"), site.folder(*case, "error")] {
                for name in site.rig.list(&folder) {
                    // Reports, such as STEM.JOB.error.txt, have more parts.
                    let [stem, _job, extension] = name.split('.').collect::<Vec<_>>()[..] else { continue };
                    let original = format!("{stem}.{extension}");
                    let bytes = fs::read(site.rig.path(&folder).join(&name)).unwrap();
                    assert!(self.originals[&original] == bytes, "{name} is not what was dropped");
                    assert!(kept.insert(original), "{name} is kept twice");
                }
            }
            let mut left = tree(&site.rig.path(&site.folder(*case, "inbox")));
            left.retain(|path| path.extension().is_some_and(|it| it == "csv" || it == "pdf"));
            assert!(left.is_empty(), "left in the inbox: {left:?}");
        }
        for name in self.originals.keys() {
            assert!(kept.contains(name), "lost: the original of {name}");
        }
    }

    /// Whether any answer says that the filing has gone through. [`Self::observe`] has checked that it is true.
    pub fn is_confirmed(&self, filing: &Filing) -> bool {
        self.drops.values().any(|dropped| {
            let statuses = dropped.latest.iter().flat_map(|(_, statuses)| statuses);
            let is_good = |status: &str| ["accepted", "submitted", "duplicate"].contains(&status);
            dropped
                .records
                .iter()
                .zip(statuses)
                .any(|(record, status)| record.filing == *filing && is_good(status))
        })
    }

    pub fn files(&self) -> usize {
        self.originals.len()
    }
}

fn stem_of(file: &str) -> &str {
    file.trim_end_matches(".csv")
}
