//! When a file is complete. Scans and the time go in, and the files to claim come out.

use std::collections::HashMap;
use std::ffi::OsString;
use std::time::{Duration, Instant};

use super::names;
use super::scan::{Entry, Stamp};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ready {
    /// It has not changed for this long.
    Settled(Duration),
    /// It has a name that is not temporary.
    Rename,
    /// Its `.done` marker is beside it.
    Marker,
}

pub struct Tracker {
    ready: Ready,
    seen: HashMap<OsString, Sighting>,
}

#[derive(Clone, Copy)]
struct Sighting {
    stamp: Option<Stamp>,
    unchanged_since: Instant,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Complete {
    pub name: OsString,
    pub stamp: Stamp,
    pub marker: Option<OsString>,
}

#[derive(Debug, Default)]
pub struct Findings {
    /// In order of arrival, as far as scans and file times can tell it.
    pub complete: Vec<Complete>,
    /// Files that are still settling, with the moment when each will have.
    pub settling: Vec<(OsString, Instant)>,
    /// What will not be taken as it is, and since when it has lain there.
    pub ignored: Vec<(OsString, Instant)>,
}

impl Tracker {
    pub fn new(ready: Ready) -> Self {
        Self { ready, seen: HashMap::new() }
    }

    pub fn observe(&mut self, entries: Vec<Entry>, now: Instant) -> Findings {
        let before = std::mem::take(&mut self.seen);
        self.seen.extend(entries.into_iter().map(|Entry { name, stamp }| {
            let unchanged = before.get(&name).filter(|sighting| sighting.stamp == stamp).copied();
            (name, unchanged.unwrap_or(Sighting { stamp, unchanged_since: now }))
        }));

        let markers = self.markers();
        let mut findings = Findings::default();
        let mut complete = Vec::new();
        for (name, &Sighting { stamp, unchanged_since }) in &self.seen {
            let text = name.to_string_lossy();
            let marker = markers.get(text.as_ref()).map(|marker| (*marker).clone());
            let wanted = match self.ready {
                Ready::Marker => marker.is_some() && names::marked_by(&text).is_none(),
                Ready::Settled(_) | Ready::Rename => true,
            };
            match (stamp.filter(|_| wanted && !names::is_temporary(&text)), self.ready) {
                (None, _) => findings.ignored.push((name.clone(), unchanged_since)),
                (Some(_), Ready::Settled(settle)) if now < unchanged_since + settle => {
                    findings.settling.push((name.clone(), unchanged_since + settle));
                }
                (Some(stamp), _) => {
                    complete.push((unchanged_since, Complete { name: name.clone(), stamp, marker }))
                }
            }
        }
        complete.sort_by(|(a_since, a), (b_since, b)| {
            (a_since, a.stamp.modified, &a.name).cmp(&(b_since, b.stamp.modified, &b.name))
        });
        findings.complete = complete.into_iter().map(|(_, file)| file).collect();
        findings
    }

    /// A file dropped later under a claimed name must settle afresh, even with the same size and time.
    pub fn forget(&mut self, name: &OsString) {
        self.seen.remove(name);
    }

    /// Markers by the name of the file that they mark.
    fn markers(&self) -> HashMap<String, &OsString> {
        let files =
            self.seen.iter().filter(|(_, sighting)| self.ready == Ready::Marker && sighting.stamp.is_some());
        files
            .filter_map(|(name, _)| Some((names::marked_by(&name.to_string_lossy())?.to_owned(), name)))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use std::time::SystemTime;

    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    fn file(name: &str, size: u64, modified: u32) -> Entry {
        Entry {
            name: name.into(),
            stamp: Some(Stamp { size, modified: Some(SystemTime::UNIX_EPOCH + SECOND * modified) }),
        }
    }

    fn complete(tracker: &mut Tracker, entries: &[Entry], now: Instant) -> Vec<OsString> {
        tracker.observe(entries.to_vec(), now).complete.into_iter().map(|file| file.name).collect()
    }

    #[test]
    fn a_file_settles_on_our_clock_and_starts_again_when_it_changes() {
        let (mut tracker, start) = (Tracker::new(Ready::Settled(2 * SECOND)), Instant::now());
        assert!(complete(&mut tracker, &[file("a.csv", 1, 0)], start).is_empty());
        assert!(complete(&mut tracker, &[file("a.csv", 2, 0)], start + 2 * SECOND).is_empty());
        assert!(complete(&mut tracker, &[file("a.csv", 2, 0)], start + 3 * SECOND).is_empty());
        assert_eq!(complete(&mut tracker, &[file("a.csv", 2, 0)], start + 4 * SECOND), ["a.csv"]);
        tracker.forget(&"a.csv".into());
        assert!(complete(&mut tracker, &[file("a.csv", 2, 0)], start + 5 * SECOND).is_empty());
    }

    #[test]
    fn files_found_together_go_oldest_first_and_temporary_ones_and_links_stay() {
        let link = Entry { name: "link.csv".into(), stamp: None };
        let entries = [file("a.csv", 1, 9), file("b.csv", 1, 5), file("c.tmp", 1, 1), link];
        assert_eq!(complete(&mut Tracker::new(Ready::Rename), &entries, Instant::now()), ["b.csv", "a.csv"]);
    }

    #[test]
    fn a_marker_frees_its_own_file_only() {
        let entries =
            [file("a.csv", 1, 0), file("a.csv.DONE", 0, 0), file("b.csv", 1, 0), file("c.csv.done", 0, 0)];
        let findings = Tracker::new(Ready::Marker).observe(entries.to_vec(), Instant::now());
        let found: Vec<_> = findings.complete.into_iter().map(|file| (file.name, file.marker)).collect();
        assert_eq!(found, [("a.csv".into(), Some("a.csv.DONE".into()))]);
    }
}
