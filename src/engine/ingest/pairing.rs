//! Decides which waiting documents belong to which waiting manifests.

use std::collections::{HashMap, HashSet};

use crate::model::job_id::JobId;
use crate::services::api::{Needs, Wanted};

pub struct Waiting<'a> {
    pub name: &'a str,
    /// Files that came together from the console are paired only with each other.
    pub set: Option<JobId>,
    /// What it names, if it is a manifest.
    pub needs: Option<&'a Needs>,
    /// It has waited as long as it may.
    pub overdue: bool,
    /// It was empty when it was taken, and nothing but time said that it was complete. The real one may yet come.
    pub is_placeholder: bool,
}

/// Files are given by their index among the waiting files.
#[derive(Debug, PartialEq, Eq)]
pub enum Match {
    Set {
        manifest: usize,
        documents: Vec<MatchedDocument>,
    },
    /// A document that no manifest has named in time.
    Orphan(usize),
}

#[derive(Debug, PartialEq, Eq)]
pub struct MatchedDocument {
    pub wanted: Wanted,
    /// `None` if it is kept from an earlier job, or never came.
    pub index: Option<usize>,
}

struct Candidate<'a> {
    index: usize,
    file: &'a Waiting<'a>,
}

/// Documents that no manifest has yet, by name in lower case, because most manifests are written on Windows.
type Pool<'a> = HashMap<(Option<JobId>, String), Vec<Candidate<'a>>>;

/// `waiting` is oldest first, and files are paired in that order. A file that is not in the result keeps waiting.
///
/// `coming` are the names, in lower case, of the files that are still being written in the inbox.
pub fn plan(waiting: &[Waiting<'_>], coming: &HashSet<String>) -> Vec<Match> {
    let wanted = waiting.iter().filter_map(|file| file.needs).flat_map(|needs| &needs.documents);
    let wanted_names: HashSet<String> = wanted.map(|wanted| wanted.name.to_lowercase()).collect();

    let mut pool = Pool::new();
    let mut manifests = Vec::new();
    for (index, file) in waiting.iter().enumerate() {
        let name = file.name.to_lowercase();
        let candidate = Candidate { index, file };
        match file.needs {
            // A text file can look like a manifest. It is a document if it names nothing and a manifest names it.
            Some(needs) if !needs.documents.is_empty() || !wanted_names.contains(&name) => {
                manifests.push((candidate, needs));
            }
            _ => pool.entry((file.set, name)).or_default().push(candidate),
        }
    }

    let mut matches = Vec::new();
    let mut waiting_keys: HashSet<&str> = HashSet::new();
    for (manifest, needs) in manifests {
        let documents = take_documents(&mut pool, manifest.file.set, needs);
        let is_there = |document: &MatchedDocument| match document.index {
            Some(index) => waiting.get(index).is_some_and(|file| !file.is_placeholder),
            None => document.wanted.kept.is_some(),
        };
        let mut missing = documents.iter().filter(|document| !is_there(document)).peekable();
        let is_complete = missing.peek().is_none();
        let is_hopeless =
            manifest.file.overdue && !missing.any(|it| coming.contains(&it.wanted.name.to_lowercase()));
        let would_overtake = needs.keys.iter().any(|key| waiting_keys.contains(key.as_str()));
        if (is_complete || is_hopeless) && !would_overtake {
            matches.push(Match::Set { manifest: manifest.index, documents });
        } else {
            waiting_keys.extend(needs.keys.iter().map(String::as_str));
        }
    }

    let unclaimed = pool.into_values().flatten();
    let mut orphans: Vec<_> = unclaimed.filter(|it| it.file.overdue).map(|it| it.index).collect();
    orphans.sort_unstable();
    matches.extend(orphans.into_iter().map(Match::Orphan));
    matches
}

/// Rows that name the same file share it.
fn take_documents(pool: &mut Pool<'_>, set: Option<JobId>, needs: &Needs) -> Vec<MatchedDocument> {
    let mut taken: HashMap<&str, Option<usize>> = HashMap::new();
    let mut documents = Vec::new();
    for wanted in &needs.documents {
        let index = *taken.entry(&wanted.name).or_insert_with(|| take(pool, set, &wanted.name));
        documents.push(MatchedDocument { wanted: wanted.clone(), index });
    }
    documents
}

/// Takes the oldest file of exactly that name, or else the oldest whose name differs only in case. A placeholder
/// comes last.
fn take(pool: &mut Pool<'_>, set: Option<JobId>, name: &str) -> Option<usize> {
    let candidates = pool.get_mut(&(set, name.to_lowercase()))?;
    let rank = |candidate: &Candidate<'_>| (candidate.file.is_placeholder, candidate.file.name != name);
    let (best, _) = candidates.iter().enumerate().min_by_key(|(_, candidate)| rank(candidate))?;
    Some(candidates.remove(best).index)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each file is `name`, or `name:documents:keys` for a manifest; a leading `!` makes it overdue, and a
    /// trailing `?` a placeholder. The file `slow` is still being written.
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
            name: file.trim_matches(['!', '?']).split(':').next().unwrap(),
            set: None,
            needs: needs.as_ref(),
            overdue: file.starts_with('!'),
            is_placeholder: file.ends_with('?'),
        });
        let shown = plan(&waiting.collect::<Vec<_>>(), &HashSet::from(["slow".to_owned()])).into_iter().map(
            |found| match found {
                Match::Set { manifest, documents } => {
                    format!("{manifest} {:?}", documents.iter().map(|it| it.index).collect::<Vec<_>>())
                }
                Match::Orphan(place) => format!("orphan {place}"),
            },
        );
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
    fn neither_an_empty_document_nor_a_slow_one_uses_up_its_manifest() {
        assert!(plan_of(&["a?", "m:a:1", "!m:SLOW:2"]).is_empty());
        assert_eq!(plan_of(&["!a?", "m:a:1", "a"]), ["1 [Some(2)]", "orphan 0"]);
        assert_eq!(plan_of(&["a?", "!m:a:1"]), ["1 [Some(0)]"]);
    }

    #[test]
    fn a_text_file_that_a_manifest_names_is_its_document() {
        assert_eq!(plan_of(&["notes.txt::", "m:notes.txt:1", "junk.csv::"]), ["1 [Some(0)]", "2 []"]);
    }
}
