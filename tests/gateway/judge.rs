//! Plays the ERP, which takes outputs away as they appear, and judges the promise by the sandbox's ledger.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fs;

use serde_json::Value;

use crate::cases::{self, Case};
use crate::commands::tree;
use crate::rig::{self, Rig};

#[derive(Default)]
pub struct Erp {
    dropped: Vec<DroppedFile>,
    /// The text of each output that has been taken from an outbox, by its path.
    collected: BTreeMap<String, String>,
}

struct DroppedFile {
    case: Case,
    stem: String,
    /// Its records' keys, as the ledger has them.
    keys: Vec<String>,
}

#[derive(Debug, Default)]
pub struct Tally {
    /// Records with a status, which is either good or held.
    pub records: usize,
    pub held: usize,
    /// Records of files that were set aside as poison. They are not counted among `records`.
    pub set_aside: usize,
    pub files_set_aside: usize,
    /// Calls that were safe to repeat, and arrived again.
    pub repeated: usize,
}

impl Erp {
    pub fn drop(&mut self, rig: &Rig, case: Case, serial: u32) {
        let stem = format!("file{serial}");
        let key = (case.drop)(rig, &stem, serial);
        self.dropped(case, &stem, vec![key]);
    }

    /// Notes a file that the test has dropped itself.
    pub fn dropped(&mut self, case: Case, stem: &str, keys: Vec<String>) {
        self.dropped.push(DroppedFile { case, stem: stem.to_owned(), keys });
    }

    /// Empties the outboxes. Each output must be whole, and must appear only once.
    pub fn collect(&mut self, rig: &Rig) {
        for route in self.routes() {
            for name in rig.list(&format!("outbox/{route}")) {
                let path = format!("outbox/{route}/{name}");
                let text = rig.read(&path);
                fs::remove_file(rig.path(&path)).unwrap();
                assert!(!text.is_empty(), "{name} was published before it was whole");
                let earlier = self.collected.insert(path, text);
                assert!(earlier.is_none(), "{name} appeared again");
            }
        }
    }

    pub fn has_every_result(&mut self, rig: &Rig) -> bool {
        self.collect(rig);
        let results = self.collected.keys().filter(|path| path.ends_with(".result.json"));
        results.count() >= self.dropped.len()
    }

    /// Asserts the promise, once the gateway has nothing left to do. `context` says which run this was.
    pub fn judge(&mut self, rig: &Rig, context: &str) -> Tally {
        self.collect(rig);
        let mut tally = Tally::default();
        for case in cases::ALL {
            let originals = count_originals(rig, case.route);
            assert!(originals.values().all(|copies| *copies == 1), "{context}: {originals:?}");
            let filings = count(rig.filed(case.service));
            for file in self.dropped.iter().filter(|file| file.case.service == case.service) {
                let context = format!("{context}, {} {}", case.service, file.stem);
                assert!(originals.contains_key(&file.stem), "{context}: the original is lost");
                let answer = self.latest_answer(file, &context);
                judge_records(file, &answer, &filings, &context, &mut tally);
            }
        }
        for route in self.routes() {
            assert_nothing_is_left(rig, route, context);
        }
        tally
    }

    fn routes(&self) -> BTreeSet<&'static str> {
        self.dropped.iter().map(|file| file.case.route).collect()
    }

    /// A file's result, or its last update. It must have had one result, and an APERAK with each revision.
    fn latest_answer(&self, file: &DroppedFile, context: &str) -> Value {
        let prefix = format!("outbox/{}/{}.", file.case.route, file.stem);
        let outputs = |ending: &str| -> Vec<&String> {
            let ours =
                self.collected.range(prefix.clone()..).take_while(|(path, _)| path.starts_with(&prefix));
            ours.filter(|(path, _)| path.ends_with(ending)).map(|(_, text)| text).collect()
        };
        for ending in [".result.json", ".result.csv"] {
            assert_eq!(outputs(ending).len(), 1, "{context}: {ending}");
        }
        assert_eq!(outputs(".aperak.edi").len(), outputs(".json").len(), "{context}");

        let revisions = outputs(".json").into_iter().map(|text| serde_json::from_str::<Value>(text).unwrap());
        revisions.max_by_key(|revision| revision["update"].as_u64()).unwrap()
    }
}

/// Each record must be held or really filed, and filed only once unless that is safe to repeat.
fn judge_records(
    file: &DroppedFile,
    answer: &Value,
    filings: &HashMap<String, usize>,
    context: &str,
    tally: &mut Tally,
) {
    let statuses = rig::each(answer, "status");
    // Two kills that both land in the reading of one file look like that file's doing.
    if rig::errors(answer) == ["JOB023"] {
        assert!(statuses.is_empty(), "{context}: {answer}");
        tally.set_aside += file.keys.len();
        tally.files_set_aside += 1;
        return;
    }

    assert_eq!(statuses.len(), file.keys.len(), "{context}: {answer}");
    for (key, status) in file.keys.iter().zip(statuses) {
        let times = filings.get(key).copied().unwrap_or(0);
        if status == "held" {
            assert!(!file.case.safe_to_repeat, "{context}: held, though it is safe to repeat");
            tally.held += 1;
        } else {
            assert!(file.case.good.contains(&status.as_str()), "{context}: {status}");
            assert!(times >= 1, "{context}: {status}, but never filed");
        }
        if times > 1 {
            assert!(file.case.safe_to_repeat, "{context}: filed {times} times");
            tally.repeated += times - 1;
        }
        tally.records += 1;
    }
}

/// How many copies of each original a route has kept, by stem.
fn count_originals(rig: &Rig, route: &str) -> HashMap<String, usize> {
    let mut stems = Vec::new();
    for folder in ["archive", "error"] {
        for name in rig.list(&format!("{folder}/{route}")) {
            // Reports, such as STEM.JOB.error.txt, have more parts.
            if let [stem, _job, _extension] = name.split('.').collect::<Vec<_>>()[..] {
                stems.push(stem.to_owned());
            }
        }
    }
    count(stems)
}

fn count(names: Vec<String>) -> HashMap<String, usize> {
    let mut counts = HashMap::new();
    for name in names {
        *counts.entry(name).or_default() += 1;
    }
    counts
}

/// No claimed file and no temporary output, hidden or not.
fn assert_nothing_is_left(rig: &Rig, route: &str, context: &str) {
    for folder in ["inbox", "outbox"] {
        let mut left = tree(&rig.path(&format!("{folder}/{route}")));
        left.retain(|path| !path.to_string_lossy().contains("journal-id"));
        // On Windows, the inbox is locked through a file.
        left.retain(|path| !path.ends_with(".borderdrop-lock"));
        assert!(left.is_empty(), "{context}: {left:?}");
    }
}
