//! One route's inbox: scan it, claim the files that are ready, and have them loaded.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use tokio::sync::watch;
use tracing::{debug, warn};

use super::loader::Loader;
use super::poison::PoisonFileGuard;
use super::{file_pairs, left_behind, ownership, submissions};
use crate::config::Route;
use crate::engine::runtime::context::{RunContext, RunMode};
use crate::engine::runtime::failpoint;
use crate::engine::runtime::incident::IncidentReporter;
use crate::engine::runtime::role::{Role, RoleStatus};
use crate::engine::runtime::task::blocking;
use crate::folders::selection::Owner;
use crate::folders::{
    Claim, Entry, FileVersion, InboxLock, ReadinessTracker, ReadyFile, ScanResult, Settling, SettlingFile,
    Watch, Watches,
};
use crate::journal::{IncidentKind, Topic};

/// The most files that are claimed under one sync.
const BATCH: usize = 256;

/// How long `run --once` waits, beyond the settling time, for a file that keeps changing.
const ONCE_TIMEOUT: Duration = Duration::from_secs(30);

/// How soon we look again at a settled file that a writer still has open.
const OPEN_FILE_WAIT: Duration = Duration::from_millis(500);

/// How often the claims on disk are compared with the journal. That finds the claims of a gateway that was frozen,
/// and those on a share that has come back.
const RECOVERY_INTERVAL: Duration = Duration::from_secs(15);

/// However many files have been left behind, looking at them takes no more than one part in this many of our time.
const SWEEP_SHARE: u32 = 100;

pub struct InboxWorker {
    run: Arc<RunContext>,
    route: Arc<Route>,
    tracker: ReadinessTracker,
    loader: Loader,
    watch: Arc<Watch>,
    changes: watch::Receiver<()>,
    /// Why the inbox's events cannot be had, if they cannot.
    watch_error: Option<notify::Error>,
    role: Role,
    inbox_lock: Option<InboxLock>,
    /// When the journal was last found to know every claim on disk.
    last_recovery: Option<Instant>,
    /// When the files that were left behind are next looked at.
    next_sweep: Instant,
    /// From the last sweep: the originals that cannot be moved, because we may not read them.
    unreadable: Vec<String>,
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
    pub fn new(
        run: &Arc<RunContext>,
        route: &Arc<Route>,
        watches: &Watches,
        inbox_lock: Option<InboxLock>,
        poison_guard: PoisonFileGuard,
    ) -> Self {
        let settling = Settling { usual: route.settle, empty: route.settle_empty };
        let marker = route.selection.own.marker.clone().unwrap_or_default();
        let watch = watches.of(&route.folders.inbox);
        Self {
            run: Arc::clone(run),
            route: Arc::clone(route),
            tracker: ReadinessTracker::new(route.ready, settling, marker),
            loader: Loader::new(Arc::clone(run), Arc::clone(route), watches, poison_guard),
            changes: watch.changes(),
            watch,
            watch_error: None,
            role: Role::new(run, "intake", &route.name),
            inbox_lock,
            last_recovery: None,
            next_sweep: Instant::now(),
            unreadable: Vec::new(),
            contested: Vec::new(),
            stray_markers: HashMap::new(),
            waiting_halves: 0,
            inbox_incident: IncidentReporter::new(&route.name, IncidentKind::Inbox),
            ignored_incident: IncidentReporter::new(&route.name, IncidentKind::Ignored),
        }
    }

    pub async fn work(mut self) {
        let mut once_deadline = None;
        // `run --once` waits only for the files that its first scan found.
        let mut awaited: Option<HashSet<OsString>> = None;

        while !self.run.stop.is_cancelled() {
            let began = Instant::now();
            let scan = self.pass().await;

            if self.run.mode == RunMode::Once {
                let settling: HashSet<OsString> =
                    scan.settling.iter().map(|file| file.name.clone()).collect();
                let awaited = awaited.get_or_insert_with(|| settling.clone());
                awaited.retain(|name| settling.contains(name));
                if awaited.is_empty() {
                    if self.waiting_halves > 0 || !self.contested.is_empty() {
                        self.run.mark_failed();
                    }
                    return;
                }
                let last_ready = scan.settling.iter().map(|file| file.ready_at).max().unwrap_or(began);
                if Instant::now() > *once_deadline.get_or_insert(last_ready + ONCE_TIMEOUT) {
                    self.run.mark_failed();
                    return;
                }
            }
            self.wait_for_next_scan(&scan, began).await;
        }
    }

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
        // Whoever has the role: a gateway that takes it over must know which files are open.
        self.listen().await?;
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
        let mut first_error = self.sweep_if_due().await.err();
        match submissions::claim_all(&self.run, &self.route).await {
            Ok(false) => {}
            Ok(true) => self.loader.expect_more(),
            Err(error) => first_error = first_error.or(Some(error)),
        }
        if is_recovery_due {
            let name = self.route.name.clone();
            self.run.journal_of(&self.route.service).write(move |tx| tx.note_scan(&name)).await?;
        }

        if !scan.ready.is_empty() {
            // Before any claim, so that files wait where the operator can see them.
            self.loader.refresh_lookups().await?;
        }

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
                self.loader.load_claimed(&[]).await?;
            }
        }
        self.loader.load_claimed(&scan.settling).await?;
        match first_error {
            Some(error) => Err(error),
            None => Ok(role),
        }
    }

    async fn listen(&mut self) -> Result<()> {
        let route = Arc::clone(&self.route);
        let watch = Arc::clone(&self.watch);
        self.watch_error = blocking(move || Ok(watch.ensure(&route.folders.inbox).err())).await?;
        self.loader.watch_lookups().await
    }

    async fn sweep_if_due(&mut self) -> Result<()> {
        let began = Instant::now();
        if began < self.next_sweep {
            return Ok(());
        }
        let claims = left_behind::claim_changed(&self.run, &self.route).await?;
        if !claims.is_empty() {
            self.journal_claims(claims).await?;
        }
        self.unreadable = left_behind::keep_unreadable(&self.run, &self.route).await?;
        self.next_sweep = began + RECOVERY_INTERVAL.max(began.elapsed() * SWEEP_SHARE);
        Ok(())
    }

    /// Journals the claims that were made on disk but never reached the journal.
    async fn recover_claims(&mut self) -> Result<()> {
        let run = Arc::clone(&self.run);
        let route = Arc::clone(&self.route);
        let held_lock = self.inbox_lock.take();
        let (inbox_lock, claims) = blocking(move || {
            let inbox_lock = match held_lock {
                None if route.selection.locks_inbox() => Some(route.folders.lock_inbox(run.is_shared())?),
                held => held,
            };
            route.folders.own_claims(run.journal_id, false)?;
            let mut claims = route.folders.list_claims().with_context(|| cannot_read(&route))?;
            // The journal knows of a set before any of it is written, and takes it whole.
            claims.retain(|claim| Claim::set_of(&claim.claim).is_none());
            Ok((inbox_lock, claims))
        })
        .await?;
        self.inbox_lock = inbox_lock;
        // Another route's claim may be on its way to the journal at this moment.
        let claims = ownership::only_ours(&self.run, &self.route, claims, |claim| claim).await?;

        let new_claims = self.journal_claims(claims).await?;
        let route = Arc::clone(&self.route);
        blocking(move || Ok(route.folders.clear_markers(&new_claims, &route.selection)?)).await?;
        self.last_recovery = Some(Instant::now());
        Ok(())
    }

    async fn scan(&mut self) -> Result<ScanResult> {
        let route = Arc::clone(&self.route);
        let watch = Arc::clone(&self.watch);
        let entries = blocking(move || {
            failpoint::point("scan", &route.name);
            route.folders.scan().inspect_err(|_| watch.reset()).with_context(|| cannot_read(&route))
        })
        .await?;
        // Only after a good scan: an inbox that is missing altogether is reported as an incident.
        if let Some(error) = &self.watch_error
            && self.watch.is_first_failure()
        {
            let effect = "only scans find files, and other users' open files look finished";
            warn!(route = self.route.name, "No events from the inbox, so {effect}: {error}.");
        }
        let mut scan = self.observe(entries).await?;

        let names: Vec<OsString> = scan.ready.iter().flat_map(ReadyFile::names_to_check).collect();
        if !names.is_empty() {
            let route = Arc::clone(&self.route);
            let watch = Arc::clone(&self.watch);
            let open = blocking(move || Ok(watch.in_use(&route.folders.inbox, &names))).await?;
            let is_open = |file: &mut ReadyFile| file.names_to_check().iter().any(|name| open.contains(name));
            for file in scan.ready.extract_if(.., is_open) {
                scan.settling.push(SettlingFile {
                    name: file.name,
                    ready_at: Instant::now() + OPEN_FILE_WAIT,
                    unchanged_since: file.unchanged_since,
                    is_unfinished: true,
                });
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
        let stalled = scan.settling.iter().filter(|file| {
            let patience = self.route.report_ignored_after.max(self.route.settle_empty);
            file.is_unfinished && file.unchanged_since.elapsed() > patience
        });
        let names: Vec<String> = stalled.map(|file| file.name.to_string_lossy().into_owned()).collect();
        if !names.is_empty() {
            sentences.push(format!(
                "These have not changed for long, but wait until the program that has them open closes them: {}.",
                first_few(names)
            ));
        }
        if !self.unreadable.is_empty() {
            sentences.push(format!(
                "These have been answered, but stay in {} until borderdrop may read them, and so copy them to \
                 where they are kept: {}.",
                self.route.folders.unreadable_folder().display(),
                first_few(self.unreadable.clone())
            ));
        }
        if sentences.is_empty() { None } else { Some(sentences.join(" ")) }
    }

    /// Returns the claims that the journal did not know yet.
    async fn journal_claims(&mut self, claims: Vec<Claim>) -> Result<Vec<Claim>> {
        self.loader.expect_more();
        let route = Arc::clone(&self.route);
        let journal = self.run.journal_of(&route.service);
        let written = journal.write(move |tx| {
            let names: Vec<&str> = claims.iter().map(|claim| claim.claim.as_str()).collect();
            let known = tx.known_claims(&names)?;
            let mut new_claims = claims;
            new_claims.retain(|claim| !known.contains(&claim.claim));
            for claim in &new_claims {
                tx.add_new_job(&route.name, claim.job, &claim.name, &claim.claim)?;
            }
            Ok(new_claims)
        });
        written.await
    }

    /// Waits for the scan interval, a file event, or a file to settle, whichever comes first.
    async fn wait_for_next_scan(&mut self, scan: &ScanResult, began: Instant) {
        let interval = self.route.scan_interval;
        if scan.ready.is_empty() && !scan.settling.is_empty() {
            // However many events come, scans that find nothing ready use at most half a core.
            tokio::time::sleep(began.elapsed().min(interval)).await;
        }
        let mut next_scan = began + interval;
        for file in &scan.settling {
            next_scan = next_scan.min(file.ready_at);
        }
        let submitted = self.run.journal.listener(Topic::Submitted(self.route.name.clone()));
        tokio::select! {
            () = submitted.notified() => {}
            _ = self.changes.changed(), if self.route.events => {}
            () = tokio::time::sleep_until(next_scan.into()) => {}
            () = self.run.stop.cancelled() => {}
        }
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
