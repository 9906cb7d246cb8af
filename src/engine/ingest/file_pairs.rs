//! On a route that takes a header file with a lines file: when the two are taken, and which belong together.
//!
//! A file stays in the inbox until its partner is complete too. They are then claimed one after the other, so
//! after a crash one may be claimed and the other not.

use std::collections::{HashMap, HashSet, VecDeque};
use std::time::Duration;

use super::bundle::Bundle;
use crate::folders::{ReadyFile, ScanResult, names};
use crate::journal::ClaimedFile;
use crate::mapping::codes::NO_PARTNER;
use crate::mapping::{Half, Pair};
use crate::model::problem::Problem;
use crate::report::wording;

/// `None` for any other file. A `rejected.csv` has the fields of both files, whatever its name seems to say.
pub fn half_of(pair: &Pair, name: &str) -> Option<Half> {
    if names::corrected_job(name).is_some() { None } else { pair.half(name) }
}

/// Takes the files that must wait for their partners out of `scan.ready`, and returns how many those are.
///
/// `claimed` are the files that have been claimed and not read. `age` says how long a file has waited.
pub fn hold_back(
    pair: &Pair,
    scan: &mut ScanResult,
    claimed: &[ClaimedFile],
    age: impl Fn(&ReadyFile) -> Duration,
) -> usize {
    let half = |name: &std::ffi::OsString| half_of(pair, &name.to_string_lossy());
    let mut complete: HashSet<Half> = scan.ready.iter().filter_map(|file| half(&file.name)).collect();
    complete.extend(claimed.iter().filter_map(|file| half_of(pair, &file.name)));
    let mut coming: HashSet<Half> = scan.settling.iter().filter_map(|file| half(&file.name)).collect();
    coming.extend(scan.ignored.iter().filter_map(|file| half(&file.name)));

    let before = scan.ready.len();
    scan.ready.retain(|file| {
        let Some(partner) = half(&file.name).map(|half| half.partner()) else { return true };
        complete.contains(&partner) || (!coming.contains(&partner) && age(file) >= pair.wait)
    });
    before - scan.ready.len()
}

/// Gives each header file its lines file, oldest first. A file whose partner is still `in_inbox` is left out, to
/// go on waiting. One whose partner is nowhere is refused.
pub fn bundle(pair: &Pair, claimed: Vec<ClaimedFile>, in_inbox: &HashSet<Half>) -> Vec<Bundle> {
    let mut lines_files: HashMap<Half, VecDeque<ClaimedFile>> = HashMap::new();
    let mut others = Vec::new();
    for file in claimed {
        match half_of(pair, &file.name) {
            Some(half) if !half.is_header => lines_files.entry(half).or_default().push_back(file),
            half => others.push((half, file)),
        }
    }

    let mut bundles = Vec::new();
    for (half, file) in others {
        let Some(half) = half else {
            bundles.push(Bundle::alone(file));
            continue;
        };
        let partner = half.partner();
        if let Some(lines) = lines_files.get_mut(&partner).and_then(VecDeque::pop_front) {
            bundles.push(Bundle { lines: Some(lines), ..Bundle::alone(file) });
        } else if !in_inbox.contains(&partner) {
            bundles.push(Bundle { refusal: Some(no_partner(pair, &partner)), ..Bundle::alone(file) });
        }
    }
    for (half, files) in lines_files {
        let partner = half.partner();
        if !in_inbox.contains(&partner) {
            for file in files {
                bundles.push(Bundle { refusal: Some(no_partner(pair, &partner)), ..Bundle::alone(file) });
            }
        }
    }
    bundles.sort_by_key(|bundle| bundle.file.id);
    bundles
}

fn no_partner(pair: &Pair, partner: &Half) -> Problem {
    let what = if partner.is_header { "header" } else { "lines" };
    NO_PARTNER
        .error(format!(
            "Its {what} file, {}, did not come within {}.",
            pair.name_of(partner),
            wording::duration(pair.wait)
        ))
        .remedy("Drop both files again, under the names that they were exported with.")
}
