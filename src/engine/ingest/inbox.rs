//! One route's inbox: scan it, claim the files that are ready, and have them loaded.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use tokio::sync::Notify;
use tracing::{debug, warn};

use super::loader::Loader;
use super::poison::PoisonFileGuard;
use super::{file_pairs, ownership};
use crate::config::Route;
use crate::engine::runtime::context::{RunContext, RunMode};
use crate::engine::runtime::failpoint;
use crate::engine::runtime::incident::IncidentReporter;
use crate::engine::runtime::role::{Role, RoleStatus};
use crate::engine::runtime::task::blocking;
use crate::folders::selection::Owner;
use crate::folders::{
    Claim, Entry, FileVersion, InboxLock, ReadinessTracker, Ready, ReadyFile, ScanResult, SettlingFile, Watch,
};
use crate::journal::IncidentKind;

/// The most files that are claimed under one sync.
const BATCH: usize = 64;

/// How long `run --once` waits, beyond the settling time, for a file that keeps changing.
const ONCE_TIMEOUT: Duration = Duration::from_secs(30);

/// How soon we look again at a settled file that a writer still has open.
const OPEN_FILE_WAIT: Duration = Duration::from_millis(500);

/// How often the claims on disk are compared with the journal. That finds the claims of a gateway that was frozen,
/// and those on a share that has come back.
const RECOVERY_INTERVAL: Duration = Duration::from_secs(15);

pub async fn work(
    run: Arc<RunContext>,
    route: Arc<Route>,
    inbox_lock: Option<InboxLock>,
    poison_guard: PoisonFileGuard,
) {
    let mut worker = InboxWorker {
        run: Arc::clone(&run),
        route: Arc::clone(&route),
        tracker: ReadinessTracker::new(route.ready, route.selection.own.marker.clone().unwrap_or_default()),
        loader: Loader::new(Arc::clone(&run), Arc::clone(&route), poison_guard),
        watch: Arc::default(),
        changed: Arc::default(),
        role: Role::new(&run, "intake", &route.name),
        inbox_lock,
        last_recovery: None,
        contested: Vec::new(),
        stray_markers: HashMap::new(),
        waiting_halves: 0,
        inbox_incident: IncidentReporter::new(&route.name, IncidentKind::Inbox),
        ignored_incident: IncidentReporter::new(&route.name, IncidentKind::Ignored),
    };
    let settling_time = match route.ready {
        Ready::Settled(time) | Ready::Marker(time) => time,
        Ready::Rename => Duration::ZERO,
    };
    let once_deadline = Instant::now() + settling_time + ONCE_TIMEOUT;
    // `run --once` waits only for the files that its first scan found.
    let mut awaited: Option<HashSet<OsString>> = None;

    while !run.stop.is_cancelled() {
        let began = Instant::now();
        let scan = worker.pass().await;

        if run.mode == RunMode::Once {
            let settling: HashSet<OsString> = scan.settling.iter().map(|file| file.name.clone()).collect();
            let awaited = awaited.get_or_insert_with(|| settling.clone());
            awaited.retain(|name| settling.contains(name));
            if awaited.is_empty() {
                if worker.waiting_halves > 0 || !worker.contested.is_empty() {
                    run.mark_failed();
                }
                return;
            }
            if Instant::now() > once_deadline {
                run.mark_failed();
                return;
            }
        }
        worker.wait_for_next_scan(&scan, began).await;
    }
}

struct InboxWorker {
    run: Arc<RunContext>,
    route: Arc<Route>,
    tracker: ReadinessTracker,
    loader: Loader,
    watch: Arc<Watch>,
    /// Notified by file events.
    changed: Arc<Notify>,
    role: Role,
    inbox_lock: Option<InboxLock>,
    /// When the journal was last found to know every claim on disk.
    last_recovery: Option<Instant>,
    /// From the last scan: each file that another route includes too, with that route's name.
    contested: Vec<String>,
    /// From the last scan: the markers that mark no file, and since when.
    stray_markers: HashMap<OsString, Instant>,
    /// From the last scan: how many files wait for the other of their pair.
    waiting_halves: usize,
    inbox_incident: IncidentReporter,
    ignored_incident: IncidentReporter,
}

impl InboxWorker {
    /// Empties the inbox once, and reports how that went. Returns what the scan found, if it got that far.
    async fn pass(&mut self) -> ScanResult {
        let mut scan = ScanResult::default();
        match self.try_pass(&mut scan).await {
            Ok(RoleStatus::Elsewhere) => {}
            Ok(RoleStatus::Acquired | RoleStatus::Kept) => {
                self.inbox_incident.close(&self.run).await;
                match self.describe_ignored(&scan) {
                    Some(text) => self.ignored_incident.open(&self.run, text).await,
                    None => self.ignored_incident.close(&self.run).await,
                }
            }
            Err(error) => {
                self.run.mark_failed();
                self.inbox_incident.open(&self.run, format!("Files wait in the inbox: {error:#}.")).await;
                self.role.release().await;
                // The folder that comes back may be a different one.
                self.last_recovery = None;
                self.inbox_lock = None;
            }
        }
        scan
    }

    async fn try_pass(&mut self, scan: &mut ScanResult) -> Result<RoleStatus> {
        let role = self.role.try_acquire().await?;
        match role {
            RoleStatus::Elsewhere => return Ok(role),
            RoleStatus::Acquired => self.run.catch_up_with_job_ids().await?,
            RoleStatus::Kept => {}
        }
        let is_recovery_due = self.last_recovery.is_none_or(|then| then.elapsed() >= RECOVERY_INTERVAL);
        if is_recovery_due {
            self.recover_claims().await?;
        }
        *scan = self.scan().await?;
        if is_recovery_due {
            let name = self.route.name.clone();
            self.run.journal.write(move |tx| tx.note_scan(&name)).await?;
        }

        if !scan.ready.is_empty() {
            // Before any claim, so that files wait where the operator can see them.
            self.loader.refresh_lookups().await?;
        }

        let mut first_error = None;
        for files in scan.ready.chunks(BATCH) {
            if self.run.stop.is_cancelled() {
                break;
            }
            let run = Arc::clone(&self.run);
            let route = Arc::clone(&self.route);
            let batch = files.to_vec();
            let claimed = blocking(move || claim_files(&run, &route, &batch)).await?;
            for file in files {
                self.tracker.forget(&file.name);
            }
            failpoint::point("claimed", &self.route.name);
            self.journal_claims(claimed.claims).await?;
            failpoint::point("journalled", &self.route.name);
            first_error = first_error.or(claimed.first_error);
            // Files that come in sets are loaded only after everything here has been claimed.
            if !self.route.takes_sets() {
                self.loader.load_claimed(false).await?;
            }
        }
        let others_settling = !scan.settling.is_empty();
        self.loader.load_claimed(others_settling).await?;
        match first_error {
            Some(error) => Err(error),
            None => Ok(role),
        }
    }

    /// Journals the claims that were made on disk but never reached the journal.
    async fn recover_claims(&mut self) -> Result<()> {
        let run = Arc::clone(&self.run);
        let route = Arc::clone(&self.route);
        let held_lock = self.inbox_lock.take();
        let (inbox_lock, mut claims) = blocking(move || {
            let inbox_lock = match held_lock {
                None if route.selection.locks_inbox() => Some(route.folders.lock_inbox(run.is_shared())?),
                held => held,
            };
            route.folders.own_claims(run.journal_id, false)?;
            let claims = route.folders.list_claims().with_context(|| cannot_read(&route))?;
            Ok((inbox_lock, claims))
        })
        .await?;
        self.inbox_lock = inbox_lock;
        if !self.route.selection.others.is_empty() {
            // Another route's claim may be on its way to the journal at this moment.
            let names: Vec<String> = claims.iter().map(|claim| claim.name.clone()).collect();
            let mut owners = ownership::owners(&self.run, &self.route, &names).await?.into_iter();
            claims.retain(|_| owners.next() == Some(Owner::ThisRoute));
        }

        let new_claims = self.journal_claims(claims).await?;
        let route = Arc::clone(&self.route);
        blocking(move || Ok(route.folders.clear_markers(&new_claims, &route.selection)?)).await?;
        self.last_recovery = Some(Instant::now());
        Ok(())
    }

    async fn scan(&mut self) -> Result<ScanResult> {
        let route = Arc::clone(&self.route);
        let watch = Arc::clone(&self.watch);
        let changed = Arc::clone(&self.changed);
        let entries = blocking(move || {
            failpoint::point("scan", &route.name);
            let watching = if route.events { watch.ensure(&route.folders.inbox, &changed) } else { Ok(()) };
            let entries = match route.folders.scan() {
                Ok(entries) => entries,
                Err(error) => {
                    watch.reset();
                    return Err(error).context(cannot_read(&route));
                }
            };
            // Only after a good scan: an inbox that is missing altogether is reported as an incident.
            if let Err(error) = watching
                && watch.is_first_failure()
            {
                warn!(route = route.name, "No events from the inbox, so only scans find files: {error}.");
            }
            Ok(entries)
        })
        .await?;
        let mut scan = self.observe(entries).await?;

        let has_only_settled = |file: &ReadyFile| self.route.ready != Ready::Rename && file.marker.is_none();
        if scan.ready.iter().any(has_only_settled) {
            let route = Arc::clone(&self.route);
            let watch = Arc::clone(&self.watch);
            let open = blocking(move || Ok(watch.being_written(&route.folders.inbox))).await?;
            for file in scan.ready.extract_if(.., |file| has_only_settled(file) && open.contains(&file.name))
            {
                scan.settling
                    .push(SettlingFile { name: file.name, ready_at: Instant::now() + OPEN_FILE_WAIT });
            }
        }
        for file in &scan.settling {
            debug!(route = self.route.name, "{} is not complete yet.", file.name.display());
        }
        self.hold_back_halves(scan).await
    }

    /// Shows the tracker the files that are this route's.
    async fn observe(&mut self, entries: Vec<Entry>) -> Result<ScanResult> {
        let names: Vec<String> =
            entries.iter().map(|entry| entry.name.to_string_lossy().into_owned()).collect();
        let owners = ownership::owners(&self.run, &self.route, &names).await?;
        let mut files = Vec::new();
        let mut markers = Vec::new();
        self.contested.clear();
        for ((entry, name), owner) in entries.into_iter().zip(names).zip(owners) {
            match owner {
                Owner::Marker if entry.stamp.is_some() => markers.push(entry.name),
                Owner::ThisRoute | Owner::Marker => files.push(entry),
                Owner::Contested(other) => self.contested.push(format!("{name} (route {other})")),
                Owner::SomeoneElse | Owner::RouteOf(_) => {}
            }
        }
        let now = Instant::now();
        let scan = self.tracker.observe(files, &markers, now);
        // Where other files are not ours, neither need a marker be.
        if !self.route.selection.own.is_narrow() {
            let since = |name: &OsString| self.stray_markers.get(name).copied().unwrap_or(now);
            self.stray_markers = markers.into_iter().map(|name| (name.clone(), since(&name))).collect();
            for marker in scan.ready.iter().filter_map(|file| file.marker.as_ref()) {
                self.stray_markers.remove(marker);
            }
        }
        Ok(scan)
    }

    async fn hold_back_halves(&mut self, mut scan: ScanResult) -> Result<ScanResult> {
        self.waiting_halves = 0;
        let Some(pair) = self.route.pair().cloned() else { return Ok(scan) };
        if scan.ready.is_empty() {
            return Ok(scan);
        }
        let name = self.route.name.clone();
        let claimed = self.run.journal.read(move |tx| tx.unread_jobs(&name)).await?;
        let inbox = self.route.folders.inbox.clone();
        let mode = self.run.mode;
        let age = move |file: &ReadyFile| match mode {
            RunMode::Watch => file.unchanged_since.elapsed(),
            // One run remembers nothing of the one before, so the file's own times must do.
            RunMode::Once => FileVersion::of(&inbox.join(&file.name)).map(|it| it.age()).unwrap_or_default(),
        };
        let (waiting, scan) =
            blocking(move || Ok((file_pairs::hold_back(&pair, &mut scan, &claimed, age), scan))).await?;
        self.waiting_halves = waiting;
        Ok(scan)
    }

    /// The text of an incident about what will not be taken, if there is anything to report.
    fn describe_ignored(&self, scan: &ScanResult) -> Option<String> {
        let mut sentences = Vec::new();
        if !self.contested.is_empty() {
            sentences.push(format!(
                "These are left in the inbox, because another route's `include` fits them too: {}. Rename them, or \
                 change `include` or `exclude` so that one route takes them.",
                first_few(self.contested.clone())
            ));
        }
        let ignored = scan.ignored.iter().map(|file| (&file.name, &file.since)).chain(&self.stray_markers);
        let overdue = ignored.filter(|(_, since)| since.elapsed() >= self.route.report_ignored_after);
        let names: Vec<String> = overdue.map(|(name, _)| name.to_string_lossy().into_owned()).collect();
        if !names.is_empty() {
            sentences.push(format!(
                "These have lain in the inbox for long and will not be taken, being links, folders, temporary \
                 files or files without their marker: {}.",
                first_few(names)
            ));
        }
        if sentences.is_empty() { None } else { Some(sentences.join(" ")) }
    }

    /// Returns the claims that the journal did not know yet.
    async fn journal_claims(&mut self, claims: Vec<Claim>) -> Result<Vec<Claim>> {
        self.loader.expect_more();
        let route = Arc::clone(&self.route);
        let written = self.run.journal.write(move |tx| {
            let mut new_claims = Vec::new();
            for claim in claims {
                if tx.add_job(&route.name, claim.job, &claim.name, &claim.claim)? {
                    new_claims.push(claim);
                }
            }
            Ok(new_claims)
        });
        written.await
    }

    /// Waits for the scan interval, a file event, or a file to settle, whichever comes first.
    async fn wait_for_next_scan(&self, scan: &ScanResult, began: Instant) {
        let interval = self.route.scan_interval;
        if scan.ready.is_empty() && !scan.settling.is_empty() {
            // However many events come, scans that find nothing ready use at most half a core.
            tokio::time::sleep(began.elapsed().min(interval)).await;
        }
        let mut next_scan = began + interval;
        for file in &scan.settling {
            next_scan = next_scan.min(file.ready_at);
        }
        let event_or_timeout = tokio::time::timeout_at(next_scan.into(), self.changed.notified());
        self.run.stop.run_until_cancelled(event_or_timeout).await;
    }
}

struct ClaimedBatch {
    claims: Vec<Claim>,
    /// A file that cannot be claimed does not hold up the others.
    first_error: Option<anyhow::Error>,
}

fn claim_files(run: &RunContext, route: &Route, files: &[ReadyFile]) -> Result<ClaimedBatch> {
    let folders = &route.folders;
    run.ensure_lease()?;
    folders
        .own_claims(run.journal_id, true)
        .with_context(|| format!("cannot take files from {}", folders.inbox.display()))?;

    let mut batch = ClaimedBatch { claims: Vec::new(), first_error: None };
    let mut claimed = Vec::new();
    for file in files {
        match folders.claim(file, run.next_job_id()) {
            Ok(Some(claim)) => {
                debug!(job = %claim.job, route = route.name, "Took {} from the inbox.", claim.name);
                batch.claims.push(claim);
                claimed.push(file);
            }
            Ok(None) => {}
            Err(error) => {
                let context = format!("cannot take {}", folders.inbox.join(&file.name).display());
                batch.first_error.get_or_insert(anyhow::Error::new(error).context(context));
            }
        }
    }
    if !batch.claims.is_empty() {
        folders
            .remove_markers(&claimed, &route.selection)
            .with_context(|| format!("cannot remove a marker from {}", folders.inbox.display()))?;
        folders.sync_claims().with_context(|| cannot_read(route))?;
    }
    Ok(batch)
}

fn cannot_read(route: &Route) -> String {
    format!("cannot read {}", route.folders.inbox.display())
}

fn first_few(mut names: Vec<String>) -> String {
    names.sort();
    names.truncate(10);
    names.join(", ")
}
