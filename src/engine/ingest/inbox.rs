//! One route's inbox: scan it, claim the files that are ready, and have them loaded.

use std::collections::HashSet;
use std::ffi::OsString;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use tokio::sync::Notify;
use tracing::warn;

use super::loader::Loader;
use super::poison::PoisonFileGuard;
use crate::config::Route;
use crate::engine::runtime::context::{RunContext, RunMode};
use crate::engine::runtime::failpoint;
use crate::engine::runtime::incident::IncidentReporter;
use crate::engine::runtime::role::{Role, RoleStatus};
use crate::engine::runtime::task::blocking;
use crate::folders::{Claim, InboxLock, ReadinessTracker, Ready, ReadyFile, ScanResult, SettlingFile, Watch};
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
        tracker: ReadinessTracker::new(route.ready),
        loader: Loader::new(Arc::clone(&run), Arc::clone(&route), poison_guard),
        watch: Arc::default(),
        changed: Arc::default(),
        role: Role::new(&run, "intake", &route.name),
        inbox_lock,
        last_recovery: None,
        inbox_incident: IncidentReporter::new(&route.name, IncidentKind::Inbox),
        ignored_incident: IncidentReporter::new(&route.name, IncidentKind::Ignored),
    };
    let settling_time = match route.ready {
        Ready::Settled(time) => time,
        Ready::Rename | Ready::Marker => Duration::ZERO,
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
                match describe_ignored(&scan, self.route.report_ignored_after) {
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
            if self.route.mode.pairing().is_none() {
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
        let (inbox_lock, claims) = blocking(move || {
            let inbox_lock = match held_lock {
                Some(lock) => lock,
                None => route.folders.lock_inbox(run.is_shared())?,
            };
            route.folders.own_claims(run.journal_id, false)?;
            let claims = route.folders.list_claims().with_context(|| cannot_read(&route))?;
            Ok((inbox_lock, claims))
        })
        .await?;
        self.inbox_lock = Some(inbox_lock);

        let new_claims = self.journal_claims(claims).await?;
        if self.route.ready == Ready::Marker {
            let route = Arc::clone(&self.route);
            blocking(move || {
                for claim in &new_claims {
                    route.folders.clear_marker(claim)?;
                }
                Ok(())
            })
            .await?;
        }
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
        let mut scan = self.tracker.observe(entries, Instant::now());

        if matches!(self.route.ready, Ready::Settled(_)) && !scan.ready.is_empty() {
            let route = Arc::clone(&self.route);
            let watch = Arc::clone(&self.watch);
            let open = blocking(move || Ok(watch.being_written(&route.folders.inbox))).await?;
            for file in scan.ready.extract_if(.., |file| open.contains(&file.name)) {
                scan.settling
                    .push(SettlingFile { name: file.name, ready_at: Instant::now() + OPEN_FILE_WAIT });
            }
        }
        Ok(scan)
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
    for file in files {
        match folders.claim(file, run.next_job_id()) {
            Ok(Some(claim)) => batch.claims.push(claim),
            Ok(None) => {}
            Err(error) => {
                let context = format!("cannot take {}", folders.inbox.join(&file.name).display());
                batch.first_error.get_or_insert(anyhow::Error::new(error).context(context));
            }
        }
    }
    if !batch.claims.is_empty() {
        folders.sync_claims().with_context(|| cannot_read(route))?;
    }
    Ok(batch)
}

fn cannot_read(route: &Route) -> String {
    format!("cannot read {}", route.folders.inbox.display())
}

/// The text of an incident about what has been ignored for at least `limit`, if anything has.
fn describe_ignored(scan: &ScanResult, limit: Duration) -> Option<String> {
    let overdue = scan.ignored.iter().filter(|file| file.since.elapsed() >= limit);
    let mut names: Vec<_> = overdue.map(|file| file.name.to_string_lossy()).collect();
    if names.is_empty() {
        return None;
    }
    names.sort();
    names.truncate(10);
    Some(format!(
        "These have lain in the inbox for long and will not be taken, being links, folders, temporary \
         files or files without their marker: {}.",
        names.join(", ")
    ))
}
