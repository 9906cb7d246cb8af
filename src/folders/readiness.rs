//! Decides when a dropped file is complete. Scans and the time go in, and the files to claim come out.

use std::collections::HashMap;
use std::ffi::OsString;
use std::time::{Duration, Instant};

use super::scan::{Entry, Stamp};
use super::selection::MarkerName;
use super::{names, system};

/// What shows that a file is complete.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ready {
    /// It has stopped changing.
    Settled,
    /// It has a name that is not temporary.
    Rename,
    /// Its marker is beside it.
    Marker,
}

impl Ready {
    /// Whether only time can show that this file is complete, unless it has a marker. A `rejected.csv` comes from a
    /// person, who neither renames it nor writes a marker.
    pub fn must_settle(self, name: &str) -> bool {
        self == Self::Settled || names::corrected_job(name).is_some()
    }
}

/// How long a file must stay unchanged.
#[derive(Debug, Clone, Copy)]
pub struct Settling {
    pub usual: Duration,
    /// An ERP often creates its file first, and runs its query afterwards.
    pub empty: Duration,
}

pub struct ReadinessTracker {
    ready: Ready,
    settling: Settling,
    marker: MarkerName,
    seen: HashMap<OsString, Sighting>,
}

#[derive(Clone, Copy)]
struct Sighting {
    stamp: Option<Stamp>,
    unchanged_since: Instant,
}

#[derive(Debug, Default)]
pub struct ScanResult {
    /// In order of arrival, as far as scans and file times can tell it.
    pub ready: Vec<ReadyFile>,
    pub settling: Vec<SettlingFile>,
    pub ignored: Vec<IgnoredFile>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ReadyFile {
    pub name: OsString,
    pub stamp: Stamp,
    pub marker: Option<OsString>,
    /// Nothing but time says that it is complete.
    pub has_only_settled: bool,
    pub unchanged_since: Instant,
}

impl ReadyFile {
    /// The names that must not be in use when it is claimed. On Windows that goes for any file and its marker,
    /// because neither could be moved.
    pub fn names_to_check(&self) -> Vec<OsString> {
        if self.has_only_settled || system::PROGRAMS_HOLD_FILES {
            [&self.name].into_iter().chain(&self.marker).cloned().collect()
        } else {
            Vec::new()
        }
    }
}

/// A file that will be ready unless it changes again.
#[derive(Debug)]
pub struct SettlingFile {
    pub name: OsString,
    pub ready_at: Instant,
    pub unchanged_since: Instant,
    /// It is empty or open, so the rest of it may take long.
    pub is_unfinished: bool,
}

/// Something that will not be claimed as it is.
#[derive(Debug)]
pub struct IgnoredFile {
    pub name: OsString,
    pub since: Instant,
}

impl ReadinessTracker {
    pub fn new(ready: Ready, settling: Settling, marker: MarkerName) -> Self {
        Self { ready, settling, marker, seen: HashMap::new() }
    }

    /// `markers` are the names in the inbox that are markers, and `entries` the route's other files.
    pub fn observe(&mut self, entries: Vec<Entry>, markers: &[OsString], now: Instant) -> ScanResult {
        let before = std::mem::replace(&mut self.seen, HashMap::with_capacity(entries.len()));
        for Entry { name, stamp } in entries {
            let sighting = match before.get(&name) {
                Some(sighting) if sighting.stamp == stamp => *sighting,
                _ => Sighting { stamp, unchanged_since: now },
            };
            self.seen.insert(name, sighting);
        }

        let markers: HashMap<String, &OsString> =
            markers.iter().map(|name| (name.to_string_lossy().to_lowercase(), name)).collect();
        let mut result = ScanResult::default();
        for (name, &Sighting { stamp, unchanged_since }) in &self.seen {
            let text = name.to_string_lossy();
            let marker = if markers.is_empty() { None } else { markers.get(&self.marker.of(&text)) };
            let marker = marker.map(|marker| (*marker).clone());
            let has_only_settled = marker.is_none() && self.ready.must_settle(&text);
            let lacks_marker = self.ready == Ready::Marker && marker.is_none() && !has_only_settled;
            let name = name.clone();
            let Some(stamp) = stamp.filter(|_| !lacks_marker && !names::is_temporary(&text)) else {
                result.ignored.push(IgnoredFile { name, since: unchanged_since });
                continue;
            };
            let is_empty = stamp.size == 0;
            let ready_at = unchanged_since + if is_empty { self.settling.empty } else { self.settling.usual };
            if has_only_settled && now < ready_at {
                result.settling.push(SettlingFile {
                    name,
                    ready_at,
                    unchanged_since,
                    is_unfinished: is_empty,
                });
            } else {
                result.ready.push(ReadyFile { name, stamp, marker, has_only_settled, unchanged_since });
            }
        }
        result.ready.sort_by(|a, b| {
            (a.unchanged_since, a.stamp.modified, &a.name).cmp(&(
                b.unchanged_since,
                b.stamp.modified,
                &b.name,
            ))
        });
        result
    }

    /// A file dropped later under a claimed name must settle afresh, even with the same size and time.
    pub fn forget(&mut self, name: &OsString) {
        self.seen.remove(name);
    }
}

#[cfg(test)]
mod tests {
    use std::time::SystemTime;

    use super::*;

    const SECOND: Duration = Duration::from_secs(1);
    const SETTLING: Settling = Settling { usual: Duration::from_secs(2), empty: Duration::from_secs(60) };

    fn file(name: &str, size: u64, modified: u32) -> Entry {
        Entry {
            name: name.into(),
            stamp: Some(Stamp { size, modified: Some(SystemTime::UNIX_EPOCH + SECOND * modified) }),
        }
    }

    fn complete(tracker: &mut ReadinessTracker, entries: &[Entry], now: Instant) -> Vec<OsString> {
        tracker.observe(entries.to_vec(), &[], now).ready.into_iter().map(|file| file.name).collect()
    }

    #[test]
    fn a_file_settles_on_our_clock_and_starts_again_when_it_changes() {
        let mut tracker = ReadinessTracker::new(Ready::Settled, SETTLING, MarkerName::default());
        let start = Instant::now();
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
        assert_eq!(
            complete(
                &mut ReadinessTracker::new(Ready::Rename, SETTLING, MarkerName::default()),
                &entries,
                Instant::now()
            ),
            ["b.csv", "a.csv"]
        );
    }

    #[test]
    fn an_empty_file_and_a_correction_wait_unless_the_erp_vouches_for_them() {
        let correction = "a.1m9rx0000000a.rejected.csv";
        for (ready, name, size, seconds) in [
            (Ready::Settled, "a.csv", 0, 60),
            (Ready::Rename, "a.csv", 0, 0),
            (Ready::Rename, correction, 1, 2),
            (Ready::Marker, correction, 0, 60),
        ] {
            let mut tracker = ReadinessTracker::new(ready, SETTLING, MarkerName::default());
            let start = Instant::now();
            let entries = [file(name, size, 0)];
            let taken = (0..99).find(|at| !complete(&mut tracker, &entries, start + SECOND * *at).is_empty());
            assert_eq!(taken, Some(seconds), "{ready:?} {name}");
        }
    }

    #[test]
    fn a_marker_frees_its_own_file_only() {
        let entries = vec![file("a.csv", 1, 0), file("b.csv", 1, 0)];
        let mut tracker = ReadinessTracker::new(Ready::Marker, SETTLING, MarkerName::default());
        let result = tracker.observe(entries, &["a.csv.DONE".into(), "c.csv.done".into()], Instant::now());
        let found: Vec<_> = result.ready.into_iter().map(|file| (file.name, file.marker)).collect();
        assert_eq!(found, [("a.csv".into(), Some("a.csv.DONE".into()))]);
    }
}
