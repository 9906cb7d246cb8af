//! Plays the ERP, which takes outputs away as they appear, and judges the promise by the sandbox's ledger.

use std::collections::{BTreeMap, HashMap};
use std::fs;

use serde_json::Value;

use crate::cases::Case;
use crate::commands::tree;
use crate::rig::Rig;

#[derive(Default)]
pub struct Erp {
    /// Each file dropped, with its records' keys in the ledger.
    dropped: Vec<(Case, String, Vec<String>)>,
    /// By route and name.
    taken: BTreeMap<(&'static str, String), String>,
}

#[derive(Debug, Default)]
pub struct Tally {
    pub records: usize,
    pub held: usize,
    /// Not counted among `records`.
    pub set_aside: usize,
    pub files_set_aside: usize,
    /// Calls that were safe to repeat, and arrived again.
    pub repeated: usize,
}

impl Erp {
    pub fn drop(&mut self, rig: &Rig, case: Case, serial: u32) {
        let name = format!("file{serial}");
        let key = (case.drop)(rig, &name, serial);
        self.dropped(case, &name, vec![key]);
    }

    pub fn dropped(&mut self, case: Case, name: &str, keys: Vec<String>) {
        self.dropped.push((case, name.to_owned(), keys));
    }

    pub fn collect(&mut self, rig: &Rig) {
        let routes: std::collections::BTreeSet<_> =
            self.dropped.iter().map(|(case, ..)| case.route).collect();
        for route in routes {
            for name in rig.list(&format!("outbox/{route}")) {
                let path = rig.path(&format!("outbox/{route}/{name}"));
                let text = crate::rig::text(&path);
                fs::remove_file(path).unwrap();
                assert!(!text.is_empty(), "{name} was published before it was whole");
                assert!(self.taken.insert((route, name.clone()), text).is_none(), "{name} appeared again");
            }
        }
    }

    pub fn has_every_result(&mut self, rig: &Rig) -> bool {
        self.collect(rig);
        self.taken.keys().filter(|(_, name)| name.ends_with(".result.json")).count() >= self.dropped.len()
    }

    /// For when the gateway has nothing left to do. `context` says which run this was.
    pub fn judge(&mut self, rig: &Rig, context: &str) -> Tally {
        self.collect(rig);
        let mut filed: HashMap<(&str, String), usize> = HashMap::new();
        let mut originals: HashMap<(&str, String), usize> = HashMap::new();
        for case in crate::cases::ALL {
            rig.filed(case.service)
                .into_iter()
                .for_each(|key| *filed.entry((case.service, key)).or_default() += 1);
            for name in
                ["archive", "error"].iter().flat_map(|folder| rig.list(&format!("{folder}/{}", case.route)))
            {
                if let [stem, _job, _extension] = name.split('.').collect::<Vec<_>>()[..] {
                    *originals.entry((case.route, stem.to_owned())).or_default() += 1;
                }
            }
        }
        assert!(originals.values().all(|copies| *copies == 1), "{context}: {originals:?}");

        let mut tally = Tally::default();
        for (case, name, keys) in &self.dropped {
            let context = format!("{context}, {} {name}", case.service);
            let outputs =
                self.taken.range((case.route, format!("{name}."))..(case.route, format!("{name}/")));
            let ending =
                |end: &'static str| outputs.clone().filter(move |((_, name), _)| name.ends_with(end));
            for end in [".result.json", ".result.csv"] {
                assert_eq!(ending(end).count(), 1, "{context}: {end}");
            }
            assert_eq!(ending(".aperak.edi").count(), ending(".json").count(), "{context}");
            assert!(originals.contains_key(&(case.route, name.clone())), "{context}: the original is lost");

            let editions = ending(".json").map(|(_, text)| serde_json::from_str::<Value>(text).unwrap());
            let latest = editions.max_by_key(|edition| edition["update"].as_u64()).unwrap();
            let statuses = crate::rig::each(&latest, "status");
            // Two kills that both land in the reading of one file look like that file's doing.
            let set_aside = crate::rig::errors(&latest) == ["JOB023"];
            tally.set_aside += if set_aside { keys.len() } else { 0 };
            tally.files_set_aside += usize::from(set_aside);
            assert_eq!(statuses.len(), if set_aside { 0 } else { keys.len() }, "{context}: {latest}");
            for (key, status) in keys.iter().zip(statuses) {
                let times = filed.get(&(case.service, key.clone())).copied().unwrap_or(0);
                let is_held = status == "held" && !case.safe_to_repeat;
                assert!(
                    is_held || case.good.contains(&status.as_str()) && times >= 1,
                    "{context}: {status}, {times}"
                );
                assert!(times <= 1 || case.safe_to_repeat, "{context}: filed {times} times");
                tally.records += 1;
                tally.held += usize::from(is_held);
                tally.repeated += times.saturating_sub(1);
            }
        }
        for folder in
            self.dropped.iter().map(|(case, ..)| case.route).collect::<std::collections::BTreeSet<_>>()
        {
            let left =
                ["inbox", "outbox"].iter().flat_map(|role| tree(&rig.path(&format!("{role}/{folder}"))));
            let left: Vec<_> = left.filter(|path| !path.to_string_lossy().contains("journal-id")).collect();
            assert!(left.is_empty(), "{context}: {left:?}");
        }
        tally
    }
}
