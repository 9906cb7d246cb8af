//! Makes a backup the journal, without letting it repeat or deny what has happened since it was made.
//!
//! What was on its way at the time is held. What was taken later is found through `traces` and read again, and its
//! filings are noted as doubts. `counters` keeps numbers from being used twice.

mod counters;
mod interrupted;
mod traces;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use jiff::Timestamp;

use self::traces::Traces;
use super::adoption;
use super::inbound::verdicts;
use super::ingest::{insert, lookups, reread};
use crate::config::{Config, Route};
use crate::folders::names::Name;
use crate::folders::selection::Owner;
use crate::journal::{ClaimedFile, OpenJob, Restoration, State, Tx};
use crate::model::job_id::JobId;
use crate::model::life::Lifecycles;
use crate::model::status::Status;
use crate::services::api::RouteMode;

/// Jobs from this long before the backup's latest are looked for too, in case gateways' clocks differed.
const MARGIN: Duration = Duration::from_hours(24);

/// What the admin has to ask about.
#[derive(Default)]
pub struct Restored {
    pub backup_time: Option<Timestamp>,
    /// Where the journal that was there has been put.
    pub replaced: Option<PathBuf>,
    /// Filings that are held, or will be once their files are read.
    pub held: Vec<Affected>,
    /// Jobs that were answered after the backup, and that the journal does not have.
    pub forgotten: Vec<Affected>,
    /// Filings whose verdicts may have come after the backup.
    pub awaiting_verdicts: Vec<Affected>,
    /// Files of verdicts that came after the backup.
    pub verdict_files: Vec<PathBuf>,
    /// Results in the ERP's layout that may have appeared after the backup, and appear now. The keys are their names.
    pub repeated_results: Vec<Affected>,
    pub warnings: Vec<String>,
}

pub struct Affected {
    pub job: JobId,
    pub route: String,
    pub file: String,
    pub keys: Vec<String>,
}

/// No gateway may be running. It must not be called on one of tokio's threads.
pub fn restore(config: &Config, backup: &Path, lifecycles: Lifecycles) -> Result<Restored> {
    let mut restoration = Restoration::begin(backup, &config.journal_file(), lifecycles)?;
    let mut restored = restoration.write(|tx| catch_up(tx, config))?;
    restored.replaced = restoration.finish(&config.journal, &config.journal_file())?;
    Ok(restored)
}

fn catch_up(tx: &mut Tx<'_>, config: &Config) -> Result<Restored> {
    let mut restored = Restored { backup_time: tx.backup_time()?, ..Restored::default() };
    let since = tx.latest_job()?.map(JobId::time).or(restored.backup_time).unwrap_or(Timestamp::UNIX_EPOCH);
    tx.expel_all()?;
    tx.hold_unsent_filings()?;
    tx.doubt_failed_filings()?;
    tx.forget_submissions()?;
    adoption::adopt(tx, config)?;
    // What a large file's slices still held at the time may have gone out since, too.
    for route in &config.routes {
        for file in tx.sealed_files(&route.name)? {
            let summary = serde_json::from_str(&file.summary)?;
            while insert::insert_next_slice(tx, route, &summary)?.is_none() {}
            tx.hold_unsent_filings()?;
        }
    }
    restored.warnings.extend(config.stranded_work(tx)?.into_iter().map(|stranded| stranded.text));

    let mut open_jobs = tx.open_jobs()?;
    let mut first_job = JobId::first_at(since.checked_sub(MARGIN)?);
    for job in open_jobs.iter().filter(|job| !job.is_read) {
        first_job = first_job.min(job.id);
    }
    let mut allotted = HashMap::new();
    for route in &config.routes {
        let traces = Traces::of(route).with_context(|| format!("route {}", route.name))?;
        for job in open_jobs.iter_mut().filter(|job| job.route == route.name) {
            catch_up_job(tx, route, &traces, job, &mut restored)?;
        }
        if route.has_inbox() {
            let count = find_later_jobs(tx, route, &traces, first_job, &mut restored)
                .with_context(|| format!("route {}", route.name))?;
            allotted.insert(route.name.as_str(), count);
        }
    }
    for job in open_jobs.iter().filter(|job| job.is_read) {
        list_job(tx, job, &mut restored)?;
    }
    for route in &config.routes {
        interrupted::clear_away(tx, route)?;
    }
    restored.held.sort_by_key(|affected| affected.job);
    restored.warnings.extend(counters::skip_used_numbers(tx, config, &allotted)?);
    Ok(restored)
}

/// Notes how far a job of the backup has got since.
fn catch_up_job(
    tx: &mut Tx<'_>,
    route: &Route,
    traces: &Traces,
    job: &mut OpenJob,
    restored: &mut Restored,
) -> Result<()> {
    let files = tx.files(job.id)?;
    let is_out_of_the_inbox = files.iter().all(|file| !route.folders.claimed(&file.claim).exists());
    if !job.is_read {
        if is_out_of_the_inbox {
            // It was read since. From here on it is treated as a job that came after the backup.
            tx.absorb_job(job.id)?;
            if !traces.originals.values().flatten().any(|it| it.name == Name::of(&job.file).whole()) {
                restored.forgotten.push(affected(job, Vec::new()));
            }
        }
        return Ok(());
    }

    for record in tx.history(job.id)?.records {
        // The call that it waited for is over, and the filing held.
        if record.state == State::PendingVerdict {
            verdicts::deliver(tx, &route.service.scope, &record.key)?;
        }
    }

    let mut copies: HashMap<String, usize> = HashMap::new();
    for file in files.iter().filter(|file| file.kept.is_none()) {
        let copy = copies.entry(Name::of(&file.name).whole().to_lowercase()).or_default();
        *copy += 1;
        if !route.folders.claimed(&file.claim).exists()
            && let Some(place) = traces.kept(job.id, &file.name, *copy)
        {
            tx.note_kept(&file.claim, place)?;
        }
    }
    if !job.has_result && traces.has_result(job.id) {
        tx.note_published(job.id)?;
    } else if !job.has_result && traces.is_interrupted(job.id) {
        job.id = interrupted::renumber(tx, traces, job.id)?;
    }
    if is_out_of_the_inbox && !traces.staged.contains(&job.id) {
        // If it was being published, that has been finished, and the ERP may have taken its outputs.
        tx.end_publications(&route.name, &[job.id])?;
    }
    Ok(())
}

/// Reads again what the backup has not read. Returns how many of its filings were allotted a key.
fn find_later_jobs(
    tx: &mut Tx<'_>,
    route: &Route,
    traces: &Traces,
    first_job: JobId,
    restored: &mut Restored,
) -> Result<i64> {
    let lookups = lookups::read_now(route)?;
    let mut allotted = 0;
    let mut doubt = |tx: &mut Tx<'_>, files: Vec<ClaimedFile>| -> Result<BTreeMap<JobId, Vec<String>>> {
        let mut keys: BTreeMap<JobId, Vec<String>> = BTreeMap::new();
        for filing in reread::filings(route, &lookups, files)? {
            tx.add_doubt(&filing.doubt)?;
            allotted += i64::from(filing.doubt.ordering_key.is_none());
            keys.entry(filing.doubt.job)
                .or_default()
                .push(filing.key.unwrap_or_else(|| "(no key)".to_owned()));
        }
        Ok(keys)
    };

    let known: HashSet<String> = tx.kept_names(first_job)?.into_iter().collect();
    for (&job, originals) in traces.originals.range(first_job..) {
        if tx.route_of(job)?.is_some()
            || originals.iter().any(|original| known.contains(&original.place.name))
        {
            continue;
        }
        if traces.is_interrupted(job) {
            interrupted::reclaim(tx, route, traces, job)?;
            continue;
        }
        let mut files = Vec::new();
        for original in originals {
            let claim = route.folders.path(&original.place).display().to_string();
            files.push(ClaimedFile { id: job, name: original.name.clone(), claim, arrived: tx.now });
        }
        if let RouteMode::ReadVerdicts(_) = route.mode {
            restored.verdict_files.extend(files.iter().map(|file| PathBuf::from(&file.claim)));
            continue;
        }
        let names: Vec<&str> = originals.iter().map(|original| original.name.as_str()).collect();
        let keys = doubt(tx, files)?.remove(&job).unwrap_or_default();
        if !keys.is_empty() {
            restored.forgotten.push(Affected {
                job,
                route: route.name.clone(),
                file: names.join(", "),
                keys,
            });
        }
    }

    for claim in &traces.claims {
        let is_ours = match route.selection.owner(&claim.name) {
            Owner::ThisRoute => true,
            Owner::RouteOf(job) => match tx.route_of(job)? {
                Some(of_job) => of_job == route.name,
                None => route.selection.owner_by_patterns(&claim.name) == Owner::ThisRoute,
            },
            _ => route.selection.others.is_empty(),
        };
        if is_ours && tx.route_of(claim.job)?.is_none() {
            tx.add_job(&route.name, claim.job, &claim.name, &claim.claim)?;
        }
    }
    let unread = tx.unread_jobs(&route.name)?;
    let mut keys = doubt(tx, unread.clone())?;
    for file in unread {
        if traces.has_result(file.id) {
            tx.note_published(file.id)?;
        }
        if let Some(keys) = keys.remove(&file.id) {
            restored.held.push(Affected { job: file.id, route: route.name.clone(), file: file.name, keys });
        }
    }
    Ok(allotted)
}

fn list_job(tx: &mut Tx<'_>, job: &OpenJob, restored: &mut Restored) -> Result<()> {
    let mut held = Vec::new();
    let mut submitted = Vec::new();
    for record in tx.history(job.id)?.records {
        if record.state == State::Held {
            held.push(record.key);
        } else if record.status == Some(Status::Submitted) {
            submitted.push(record.key);
        }
    }
    let results = tx.waiting_result_names(job.id)?;
    for (list, keys) in [
        (&mut restored.held, held),
        (&mut restored.awaiting_verdicts, submitted),
        (&mut restored.repeated_results, results),
    ] {
        if !keys.is_empty() {
            list.push(affected(job, keys));
        }
    }
    tx.note(job.id, "The journal was restored from a backup, and what happened since that is missing here.")
}

fn affected(job: &OpenJob, keys: Vec<String>) -> Affected {
    Affected { job: job.id, route: job.route.clone(), file: job.file.clone(), keys }
}
