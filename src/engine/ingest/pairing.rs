//! Which waiting documents belong to which waiting manifests.

use std::collections::{HashMap, HashSet};

use crate::services::api::{Needs, Wanted};

pub struct Waiting<'a> {
    pub name: &'a str,
    /// What it names, if it is a manifest.
    pub needs: Option<&'a Needs>,
    /// It has waited as long as it may.
    pub overdue: bool,
}

/// Files by their place among the waiting.
#[derive(Debug, PartialEq, Eq)]
pub enum Match {
    /// A document that is `None` is either kept from an earlier job, or never came.
    Set { manifest: usize, documents: Vec<(Wanted, Option<usize>)> },
    /// A document that no manifest has named in time.
    Orphan(usize),
}

/// Documents that no manifest has yet, by name in lower case: most manifests are written on Windows.
type Pool<'a> = HashMap<String, Vec<(usize, &'a Waiting<'a>)>>;

/// `waiting` is oldest first, and so is the pairing. What is not in the answer goes on waiting.
pub fn plan(waiting: &[Waiting<'_>]) -> Vec<Match> {
    let wanted = waiting.iter().filter_map(|file| file.needs).flat_map(|needs| &needs.documents);
    let named: HashSet<String> = wanted.map(|wanted| wanted.name.to_lowercase()).collect();

    let (mut pool, mut manifests) = (Pool::new(), Vec::new());
    for (place, file) in waiting.iter().enumerate() {
        let name = file.name.to_lowercase();
        match file.needs.filter(|needs| !(needs.documents.is_empty() && named.contains(&name))) {
            Some(needs) => manifests.push((place, file, needs)),
            None => pool.entry(name).or_default().push((place, file)),
        }
    }

    let mut matches = Vec::new();
    let mut keys_waiting: HashSet<&str> = HashSet::new();
    for (manifest, file, needs) in manifests {
        let mut taken: HashMap<&str, Option<usize>> = HashMap::new();
        let documents = needs.documents.iter().map(|wanted| {
            (wanted.clone(), *taken.entry(&wanted.name).or_insert_with(|| take(&mut pool, &wanted.name)))
        });
        let documents: Vec<_> = documents.collect();
        let whole = documents.iter().all(|(wanted, found)| found.is_some() || wanted.kept.is_some());
        let overtakes = needs.keys.iter().any(|key| keys_waiting.contains(key.as_str()));
        if (whole || file.overdue) && !overtakes {
            matches.push(Match::Set { manifest, documents });
        } else {
            keys_waiting.extend(needs.keys.iter().map(String::as_str));
        }
    }

    let mut orphans: Vec<_> = pool.into_values().flatten().filter(|(_, file)| file.overdue).collect();
    orphans.sort_by_key(|(place, _)| *place);
    matches.extend(orphans.into_iter().map(|(place, _)| Match::Orphan(place)));
    matches
}

/// The oldest of that very name, or else the oldest in another case.
fn take(pool: &mut Pool<'_>, name: &str) -> Option<usize> {
    let alike = pool.get_mut(&name.to_lowercase()).filter(|alike| !alike.is_empty())?;
    Some(alike.remove(alike.iter().position(|(_, file)| file.name == name).unwrap_or(0)).0)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each file is `name`, or `name:documents:keys` for a manifest; a leading `!` makes it overdue.
    fn plan_of(files: &[&str]) -> Vec<String> {
        let needs = |file: &&str| {
            let [_, documents, keys] = file.split(':').collect::<Vec<_>>()[..] else { return None };
            let documents = documents.split_whitespace().map(|name| Wanted { name: name.into(), kept: None });
            Some(Needs {
                documents: documents.collect(),
                keys: keys.split_whitespace().map(Into::into).collect(),
            })
        };
        let needs: Vec<_> = files.iter().map(needs).collect();
        let waiting = files.iter().zip(&needs).map(|(file, needs)| Waiting {
            name: file.trim_start_matches('!').split(':').next().unwrap(),
            needs: needs.as_ref(),
            overdue: file.starts_with('!'),
        });
        let shown = plan(&waiting.collect::<Vec<_>>()).into_iter().map(|found| match found {
            Match::Set { manifest, documents } => {
                format!("{manifest} {:?}", documents.iter().map(|(_, found)| found).collect::<Vec<_>>())
            }
            Match::Orphan(place) => format!("orphan {place}"),
        });
        shown.collect()
    }

    #[test]
    fn files_of_one_name_pair_oldest_first_in_either_order() {
        assert_eq!(plan_of(&["a.pdf", "m:a.pdf:1", "m:A.PDF:2", "a.pdf"]), ["1 [Some(0)]", "2 [Some(3)]"]);
    }

    #[test]
    fn a_waiting_manifest_keeps_its_documents_and_its_place_in_line() {
        assert_eq!(plan_of(&["m:a b:1", "!a", "m:a:2", "m:c:1", "c", "m:d:3", "d"]), ["5 [Some(6)]"]);
    }

    #[test]
    fn after_the_wait_each_goes_without_its_partner() {
        assert_eq!(plan_of(&["!m:a b a:1", "a", "!c", "d"]), ["0 [Some(1), None, Some(1)]", "orphan 2"]);
    }

    #[test]
    fn a_text_file_that_a_manifest_names_is_its_document() {
        assert_eq!(plan_of(&["notes.txt::", "m:notes.txt:1", "junk.csv::"]), ["1 [Some(0)]", "2 []"]);
    }
}
