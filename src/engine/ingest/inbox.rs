//! One route's inbox: scan, claim what is complete, and have it read.

use std::collections::HashSet;
use std::ffi::OsString;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use tokio::sync::Notify;
use tracing::debug;

use super::loader::Loader;
use super::poison::PoisonFileGuard;
use crate::config::Route;
use crate::engine::runtime::context::{IncidentReporter, RunContext, RunMode, blocking};
use crate::engine::runtime::failpoint;
use crate::engine::runtime::lease::{Role, Turn};
use crate::folders::{Claim, Complete, Findings, InboxLock, Ready, Tracker, Watch};
use crate::journal::IncidentKind;

/// Files claimed under one sync.
const BATCH: usize = 64;

/// How long `run --once` waits, beyond the settling time, for a file that goes on changing.
const ONCE_TIMEOUT: Duration = Duration::from_secs(30);

/// How soon a settled file that a writer still has open is looked at again.
const OPEN_FILE_WAIT: Duration = Duration::from_millis(500);

/// How often the claimed files are compared with the journal, for those of a gateway that was frozen or of a
/// share that has come back.
const RECOVERY: Duration = Duration::from_secs(15);

pub async fn work(
    run: Arc<RunContext>,
    route: Arc<Route>,
    inbox_lock: Option<InboxLock>,
    poison_guard: PoisonFileGuard,
) {
    let mut intake = InboxWorker {
        tracker: Tracker::new(route.ready),
        loader: Loader::new(Arc::clone(&run), Arc::clone(&route), poison_guard),
        role: Role::new(&run, "intake", &route.name),
        inbox_lock,
        watch: Arc::default(),
        changed: Arc::default(),
        recovered: None,
        run: Arc::clone(&run),
        route: Arc::clone(&route),
    };
    let mut broken = IncidentReporter::new(&route.name, IncidentKind::Inbox);
    let mut ignored = IncidentReporter::new(&route.name, IncidentKind::Ignored);
    let mut awaited: Option<HashSet<OsString>> = None;
    let settle = if let Ready::Settled(settle) = route.ready { settle } else { Duration::ZERO };
    let deadline = Instant::now() + settle + ONCE_TIMEOUT;

    while !run.stop.is_cancelled() {
        let began = Instant::now();
        let mut findings = Findings::default();
        match intake.pass(&mut findings).await {
            Ok(Turn::Elsewhere) => {}
            Ok(Turn::Begins | Turn::GoesOn) => {
                broken.set(&run, None).await;
                ignored.set(&run, long_ignored(&findings, route.report_ignored_after)).await;
            }
            Err(error) => {
                run.mark_failed();
                broken.set(&run, Some(format!("Files wait in the inbox: {error:#}."))).await;
                intake.role.offer().await;
                // The folder that comes back may be another one.
                (intake.recovered, intake.inbox_lock) = (None, None);
            }
        }

        if run.mode == RunMode::Once {
            let settling: HashSet<OsString> =
                findings.settling.iter().map(|(name, _)| name.clone()).collect();
            let awaited = awaited.get_or_insert_with(|| settling.clone());
            awaited.retain(|name| settling.contains(name));
            if awaited.is_empty() {
                return;
            } else if Instant::now() > deadline {
                return run.mark_failed();
            }
        }
        if findings.complete.is_empty() && !findings.settling.is_empty() {
            // However many events come, fruitless scans of a full inbox get half a core at most.
            tokio::time::sleep(began.elapsed().min(route.scan_interval)).await;
        }
        let next =
            findings.settling.iter().map(|(_, ripe)| *ripe).fold(began + route.scan_interval, Instant::min);
        run.stop.run_until_cancelled(tokio::time::timeout_at(next.into(), intake.changed.notified())).await;
    }
}

struct InboxWorker {
    run: Arc<RunContext>,
    route: Arc<Route>,
    tracker: Tracker,
    loader: Loader,
    watch: Arc<Watch>,
    changed: Arc<Notify>,
    role: Role,
    inbox_lock: Option<InboxLock>,
    /// When the journal was last found to know every claim on disk.
    recovered: Option<Instant>,
}

impl InboxWorker {
    async fn pass(&mut self, findings: &mut Findings) -> Result<Turn> {
        let turn = self.role.turn().await?;
        match turn {
            Turn::Elsewhere => return Ok(turn),
            Turn::Begins => self.run.catch_up_with_job_ids().await?,
            Turn::GoesOn => {}
        }
        let is_thorough = self.recovered.is_none_or(|then| then.elapsed() >= RECOVERY);
        if is_thorough {
            self.recover().await?;
        }
        *findings = self.scan().await?;
        if is_thorough {
            let name = self.route.name.clone();
            self.run.journal.write(move |tx| tx.note_scan(&name)).await?;
        }

        let mut stuck = None;
        for files in findings.complete.chunks(BATCH) {
            if self.run.stop.is_cancelled() {
                break;
            }
            let (run, route, batch) = (Arc::clone(&self.run), Arc::clone(&self.route), files.to_vec());
            let (claims, refusal) = blocking(move || claim(&run, &route, &batch)).await?;
            files.iter().for_each(|file| self.tracker.forget(&file.name));
            failpoint::point("claimed", &self.route.name);
            self.journal(claims).await?;
            failpoint::point("journalled", &self.route.name);
            stuck = stuck.or(refusal);
            // Files that come in sets are read once all that is here has been claimed.
            if self.route.mode.pairing().is_none() {
                self.loader.read_claimed(false).await?;
            }
        }
        self.loader.read_claimed(!findings.settling.is_empty()).await?;
        stuck.map_or(Ok(turn), Err)
    }

    /// Takes up claims that were made but never journalled.
    async fn recover(&mut self) -> Result<()> {
        let (run, route, inbox_lock) =
            (Arc::clone(&self.run), Arc::clone(&self.route), self.inbox_lock.take());
        let (inbox_lock, claims) = blocking(move || {
            let inbox_lock = inbox_lock.map_or_else(|| route.folders.occupy(run.is_shared()), Ok)?;
            route.folders.own_claims(run.journal_id, false)?;
            Ok((inbox_lock, route.folders.list_claims().with_context(|| unreadable(&route))?))
        })
        .await?;
        self.inbox_lock = Some(inbox_lock);
        let (route, new) = (Arc::clone(&self.route), self.journal(claims).await?);
        if route.ready == Ready::Marker {
            blocking(move || Ok(new.iter().try_for_each(|claim| route.folders.clear_marker(claim))?)).await?;
        }
        self.recovered = Some(Instant::now());
        Ok(())
    }

    async fn scan(&mut self) -> Result<Findings> {
        let (route, watch, changed) =
            (Arc::clone(&self.route), Arc::clone(&self.watch), Arc::clone(&self.changed));
        let entries = blocking(move || {
            failpoint::point("scan", &route.name);
            if route.events
                && let Err(error) = watch.ensure(&route.folders.inbox, &changed)
            {
                debug!(route = route.name, "No events from the inbox, so only scans find files: {error}.");
            }
            route.folders.scan().inspect_err(|_| watch.reset()).with_context(|| unreadable(&route))
        });
        let entries = entries.await?;
        let mut findings = self.tracker.observe(entries, Instant::now());

        if matches!(self.route.ready, Ready::Settled(_)) && !findings.complete.is_empty() {
            let (route, watch) = (Arc::clone(&self.route), Arc::clone(&self.watch));
            let open = blocking(move || Ok(watch.being_written(&route.folders.inbox))).await?;
            let unfinished = findings.complete.extract_if(.., |file| open.contains(&file.name));
            findings.settling.extend(unfinished.map(|file| (file.name, Instant::now() + OPEN_FILE_WAIT)));
        }
        Ok(findings)
    }

    /// Returns the claims that were news to the journal.
    async fn journal(&mut self, claims: Vec<Claim>) -> Result<Vec<Claim>> {
        self.loader.expect_more();
        let route = Arc::clone(&self.route);
        let add = self.run.journal.write(move |tx| {
            let mut new = Vec::new();
            for claim in claims {
                if tx.add_job(&route.name, claim.job, &claim.name, &claim.claim)? {
                    new.push(claim);
                }
            }
            Ok(new)
        });
        add.await
    }
}

/// A file that cannot be taken does not keep the others from it. Returns the first such trouble.
fn claim(run: &RunContext, route: &Route, files: &[Complete]) -> Result<(Vec<Claim>, Option<anyhow::Error>)> {
    let (mut claims, mut refusal) = (Vec::new(), None);
    run.ensure_lease()?;
    let owned = route.folders.own_claims(run.journal_id, true);
    owned.with_context(|| format!("cannot take files from {}", route.folders.inbox.display()))?;
    for file in files {
        match route.folders.claim(file, run.next_job_id()) {
            Ok(claim) => claims.extend(claim),
            Err(error) => {
                let context = format!("cannot take {}", route.folders.inbox.join(&file.name).display());
                refusal.get_or_insert(anyhow::Error::new(error).context(context));
            }
        }
    }
    if !claims.is_empty() {
        route.folders.sync_claims().with_context(|| unreadable(route))?;
    }
    Ok((claims, refusal))
}

fn unreadable(route: &Route) -> String {
    format!("cannot read {}", route.folders.inbox.display())
}

fn long_ignored(findings: &Findings, long: Duration) -> Option<String> {
    let old = findings.ignored.iter().filter(|(_, since)| since.elapsed() >= long);
    let mut names: Vec<_> = old.map(|(name, _)| name.to_string_lossy()).collect();
    names.sort();
    names.truncate(10);
    (!names.is_empty()).then(|| {
        format!(
            "These have lain in the inbox for long and will not be taken, being links, folders, temporary \
             files or files without their marker: {}.",
            names.join(", ")
        )
    })
}
