//! Turns claimed files into records in the journal, in order of arrival.

use std::collections::{HashMap, HashSet, VecDeque};
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use jiff::Timestamp;
use tracing::info;

use super::bundle::{Bundle, PairedDocument, Source};
use super::file_pairs;
use super::insert::{self, CheckedFile, FileSummary, Inserted, range_counter};
use super::lookups::LookupCache;
use super::pairing::{self, Match, Waiting};
use super::parse;
use super::poison::PoisonFileGuard;
use super::slicer::{SLICE, Slicer};
use crate::config::Route;
use crate::engine::runtime::context::RunContext;
use crate::engine::runtime::failpoint;
use crate::engine::runtime::task::{blocking, catch_panic};
use crate::folders::{Claim, FILE_LIMIT, Ready, SettlingFile, Watches, names, read_limited};
use crate::journal::{ClaimedFile, Journal};
use crate::mapping::{self, LookupTable, PairFiles};
use crate::model::job_id::JobId;
use crate::services::api::{Needs, Pairing, Wanted};

/// Small files are journalled together, until they add up to this, or to a slice's number of records.
const GROUP_BYTES: u64 = 1024 * 1024;

/// How much longer an overdue file waits while other files are settling. One of them may be its partner.
const GRACE: Duration = Duration::from_secs(60);

/// The same while one of those is empty or open.
const LONG_GRACE: Duration = Duration::from_hours(1);

pub struct Loader {
    run: Arc<RunContext>,
    journal: Journal,
    route: Arc<Route>,
    poison_guard: Arc<PoisonFileGuard>,
    /// Whether the journal may have unread jobs for this route.
    may_have_work: bool,
    /// What each waiting file names, so that it is read only once. `None` for a file that is not a manifest.
    needs: HashMap<JobId, Option<Needs>>,
    /// The waiting files that have been made private, and whether each was empty then.
    was_empty: HashMap<JobId, bool>,
    grace_began: Option<Instant>,
    lookup_cache: LookupCache,
    /// As they were when the files now being loaded were looked at.
    lookups: Vec<Arc<LookupTable>>,
}

impl Loader {
    pub fn new(
        run: Arc<RunContext>,
        route: Arc<Route>,
        watches: &Watches,
        poison_guard: PoisonFileGuard,
    ) -> Self {
        Self {
            lookup_cache: LookupCache::new(&route, watches),
            journal: run.journal_of(&route.service),
            run,
            route,
            poison_guard: Arc::new(poison_guard),
            may_have_work: true,
            needs: HashMap::new(),
            was_empty: HashMap::new(),
            grace_began: None,
            lookups: Vec::new(),
        }
    }

    pub fn expect_more(&mut self) {
        self.may_have_work = true;
    }

    pub async fn watch_lookups(&self) -> Result<()> {
        self.lookup_cache.watch().await
    }

    /// Fails if one of the route's look-up tables cannot be used now.
    pub async fn refresh_lookups(&mut self) -> Result<()> {
        self.lookups = self.lookup_cache.current(&self.run, &self.route).await?;
        Ok(())
    }

    /// Loads every claimed file that does not have to wait for a partner.
    pub async fn load_claimed(&mut self, settling: &[SettlingFile]) -> Result<()> {
        if !self.may_have_work {
            return Ok(());
        }
        if !self.finish_slices().await? {
            return Ok(());
        }
        let name = self.route.name.clone();
        let (claimed, now) = self.journal.read(move |tx| Ok((tx.unread_jobs(&name)?, tx.now))).await?;
        if claimed.is_empty() {
            self.may_have_work = false;
            return Ok(());
        }
        self.make_private(&claimed).await?;
        self.refresh_lookups().await?;
        let (late, claimed): (Vec<_>, Vec<_>) =
            claimed.into_iter().partition(|file| Claim::is_late(&file.claim));
        let bundles = self.bundle_file_pairs(claimed).await?;
        let mut bundles = match self.route.mode.pairing().map(Pairing::wait) {
            Some(wait) => self.pair(&bundles, wait, now, settling).await?,
            None => bundles.into(),
        };
        for file in late {
            bundles.push_back(Bundle { refusal: Some(parse::written_late()), ..Bundle::alone(file) });
        }

        while !bundles.is_empty() {
            let route = Arc::clone(&self.route);
            let poison_guard = Arc::clone(&self.poison_guard);
            let lookups = self.lookups.clone();
            let journal = self.journal.clone();
            let (group, rest) = blocking(move || {
                let group = load_group(&route, &journal, &poison_guard, &lookups, &mut bundles)?;
                Ok((group, bundles))
            })
            .await?;
            bundles = rest;
            self.journal_group(group).await?;
            if !self.finish_slices().await? {
                return Ok(());
            }
        }
        self.may_have_work = self.route.takes_sets();
        Ok(())
    }

    /// Cuts new files off from any hard link that the sender has kept. Some then wait for long before they are read.
    async fn make_private(&mut self, claimed: &[ClaimedFile]) -> Result<()> {
        let route = Arc::clone(&self.route);
        let claimed = claimed.to_vec();
        let known = self.was_empty.clone();
        self.was_empty = blocking(move || {
            let mut was_empty = HashMap::new();
            for file in claimed {
                if let Some(known) = known.get(&file.id) {
                    was_empty.insert(file.id, *known);
                    continue;
                }
                let path = route.folders.claimed(&file.claim);
                if let Err(error) = route.folders.make_private(&file.claim)
                    && !route.folders.is_permanent(&error)
                {
                    return Err(error).context(format!("cannot copy {}", path.display()));
                }
                was_empty.insert(file.id, path.metadata().is_ok_and(|metadata| metadata.len() == 0));
            }
            Ok(was_empty)
        })
        .await?;
        Ok(())
    }

    async fn bundle_file_pairs(&self, claimed: Vec<ClaimedFile>) -> Result<Vec<Bundle>> {
        let Some(pair) = self.route.pair() else {
            return Ok(claimed.into_iter().map(Bundle::alone).collect());
        };
        let folders = self.route.folders.clone();
        let mut in_inbox = HashSet::new();
        for entry in blocking(move || Ok(folders.scan()?)).await? {
            if let Some(half) = file_pairs::half_of(pair, &entry.name.to_string_lossy()) {
                in_inbox.insert(half);
            }
        }
        Ok(file_pairs::bundle(pair, claimed, &in_inbox))
    }

    async fn journal_group(&self, group: Vec<CheckedFile>) -> Result<()> {
        let count = group.iter().map(|file| file.records.count()).sum();
        let first_id = self.run.journal.bookkeeping().write(move |tx| tx.reserve_record_ids(count)).await?;
        let route = Arc::clone(&self.route);
        for file in self.journal.write(move |tx| insert::insert_files(tx, &route, group, first_id)).await? {
            self.log(&file);
        }
        failpoint::point("enrolled", &self.route.name);
        self.copy_range_counter().await
    }

    /// Turns the slices of sealed files into records, and discards any others. Until that is done, no later file may
    /// be read. Returns false if we are told to stop first.
    async fn finish_slices(&self) -> Result<bool> {
        if !self.journal.read(|tx| tx.has_slices()).await? {
            return Ok(true);
        }
        let name = self.route.name.clone();
        for file in self.journal.read(move |tx| tx.sealed_files(&name)).await? {
            let summary: Arc<FileSummary> = Arc::new(serde_json::from_str(&file.summary)?);
            loop {
                if self.run.stop.is_cancelled() {
                    return Ok(false);
                }
                let route = Arc::clone(&self.route);
                let summary = Arc::clone(&summary);
                let inserted =
                    self.journal.write(move |tx| insert::insert_next_slice(tx, &route, &summary)).await?;
                failpoint::point("unsliced", &self.route.name);
                self.copy_range_counter().await?;
                if let Some(file) = inserted {
                    self.log(&file);
                    break;
                }
            }
        }
        loop {
            let name = self.route.name.clone();
            if !self.journal.write(move |tx| tx.discard_slices(&name)).await? {
                return Ok(true);
            }
        }
    }

    fn log(&self, file: &Inserted) {
        info!(job = %file.job, route = self.route.name, "{}", file.text);
    }

    /// A restore learns from this copy which keys have been allotted since its backup.
    async fn copy_range_counter(&self) -> Result<()> {
        let Some(counter) = range_counter(&self.route) else { return Ok(()) };
        let name = counter.clone();
        let value = self.journal.read(move |tx| tx.counter(&name)).await?;
        let folders = self.route.folders.clone();
        blocking(move || {
            if folders.read_counter(&counter)? < Some(value) {
                folders.write_counter(&counter, value)?;
            }
            Ok(())
        })
        .await
    }

    /// Bundles each manifest with its documents. Files that are left out keep waiting.
    async fn pair(
        &mut self,
        claimed: &[Bundle],
        wait: Duration,
        now: Timestamp,
        settling: &[SettlingFile],
    ) -> Result<VecDeque<Bundle>> {
        let wait_is_over =
            |bundle: &Bundle| bundle.file.arrived.checked_add(wait).is_ok_and(|end| end <= now);
        if !settling.is_empty() && claimed.iter().any(wait_is_over) {
            self.grace_began.get_or_insert_with(Instant::now);
        } else {
            self.grace_began = None;
        }
        let grace = if settling.iter().any(|file| file.is_unfinished) { LONG_GRACE } else { GRACE };
        let is_in_grace = self.grace_began.is_some_and(|began| began.elapsed() < grace);

        self.refresh_needs(claimed).await?;
        let waiting: Vec<_> = claimed
            .iter()
            .map(|bundle| Waiting {
                name: &bundle.file.name,
                set: Claim::set_of(&bundle.file.claim),
                needs: self.needs.get(&bundle.file.id).and_then(Option::as_ref),
                overdue: wait_is_over(bundle) && !is_in_grace,
                is_placeholder: self.route.ready == Ready::Settled
                    && self.was_empty.get(&bundle.file.id) == Some(&true),
            })
            .collect();

        let coming = settling.iter().map(|file| file.name.to_string_lossy().to_lowercase()).collect();
        let bundle_at = |index: usize| {
            claimed.get(index).cloned().context("the pairing named a file that is not waiting")
        };
        let mut bundles = VecDeque::new();
        for found in pairing::plan(&waiting, &coming) {
            match found {
                Match::Orphan(index) => {
                    let mut bundle = bundle_at(index)?;
                    bundle.refusal = Some(parse::orphan(wait));
                    bundles.push_back(bundle);
                }
                Match::Set { manifest, documents } => {
                    let mut bundle = bundle_at(manifest)?;
                    for document in documents {
                        let source = match document.index {
                            Some(index) => Some(Source::Dropped(bundle_at(index)?.file)),
                            None => self.find_kept(&document.wanted).await?,
                        };
                        if let Some(source) = source {
                            bundle.documents.push(PairedDocument { wanted: document.wanted, source });
                        }
                    }
                    bundles.push_back(bundle);
                }
            }
        }
        Ok(bundles)
    }

    /// Brings `self.needs` up to date: reads the files that are new, and forgets those that no longer wait.
    async fn refresh_needs(&mut self, claimed: &[Bundle]) -> Result<()> {
        let mut known = std::mem::take(&mut self.needs);
        for bundle in claimed {
            let file = &bundle.file;
            let needs = if let Some(needs) = known.remove(&file.id) {
                needs
            } else if bundle.refusal.is_some() || self.poison_guard.is_poison(file.id) {
                Some(Needs::default())
            } else {
                let route = Arc::clone(&self.route);
                let poison_guard = Arc::clone(&self.poison_guard);
                let bundle = bundle.clone();
                let lookups = self.lookups.clone();
                blocking(move || poison_guard.guard(bundle.file.id, || read_needs(&route, &bundle, lookups)))
                    .await?
            };
            self.needs.insert(file.id, needs);
        }
        Ok(())
    }

    /// Finds a document that an earlier job kept. It is looked up in the journal, so a cell cannot name a path.
    async fn find_kept(&self, wanted: &Wanted) -> Result<Option<Source>> {
        let Some(kept_name) = wanted.kept.clone() else { return Ok(None) };
        for job in names::jobs_in(&kept_name) {
            let route = self.route.name.clone();
            let name = kept_name.clone();
            // If the row now names another file, the operator means another image.
            if let Some(file) = self.journal.read(move |tx| tx.kept_document(&route, job, &name)).await?
                && file.name.to_lowercase() == wanted.name.to_lowercase()
            {
                return Ok(Some(Source::Kept(file)));
            }
        }
        Ok(None)
    }
}

/// What a file names, if it is a manifest. An unreadable file names nothing, so that it is reported at once.
pub(super) fn read_needs(
    route: &Route,
    bundle: &Bundle,
    lookups: Vec<Arc<LookupTable>>,
) -> Result<Option<Needs>> {
    let file = &bundle.file;
    let Some(pairing) = route.mode.pairing() else { return Ok(None) };
    let path = route.folders.claimed(&file.claim);
    let read = || -> io::Result<Option<Needs>> {
        let mut context = mapping::Context { lookups, ..mapping::Context::default() };
        if let Some(lines) = &bundle.lines {
            let bytes =
                read_limited(&route.folders.claimed(&lines.claim), FILE_LIMIT)?.bytes.unwrap_or_default();
            let lines_name = lines.name.clone();
            context.pair = Some(PairFiles { header_name: file.name.clone(), lines_name, lines: bytes });
        } else if !pairing.is_manifest(&file.name, &route.folders.peek(&file.claim)?) {
            return Ok(None);
        }
        match read_limited(&path, FILE_LIMIT)?.bytes {
            Some(bytes) => Ok(Some(pairing.needs(&bytes, &context))),
            None => Ok(Some(Needs::default())),
        }
    };
    match catch_panic(read) {
        Ok(Ok(needs)) => Ok(needs),
        Ok(Err(error)) if !route.folders.is_permanent(&error) => {
            Err(error).context(format!("cannot read {}", path.display()))
        }
        Ok(Err(_)) | Err(_) => Ok(Some(Needs::default())),
    }
}

/// Loads bundles from the front of the queue until they make a group. A file in slices is always its last.
fn load_group(
    route: &Route,
    journal: &Journal,
    poison_guard: &PoisonFileGuard,
    lookups: &[Arc<LookupTable>],
    bundles: &mut VecDeque<Bundle>,
) -> Result<Vec<CheckedFile>> {
    let mut group = Vec::new();
    let mut bytes = 0;
    let mut count = 0;
    while bytes < GROUP_BYTES
        && count < SLICE
        && let Some(mut bundle) = bundles.pop_front()
    {
        let job = bundle.file.id;
        let mut slicer = Slicer::new(route, journal, job);
        let mut loaded = if poison_guard.is_poison(job) {
            bundle.refusal = Some(parse::set_aside());
            bundle.load(route, lookups, &mut slicer)?
        } else {
            poison_guard.guard(job, || {
                failpoint::point("reading", &route.name);
                bundle.load(route, lookups, &mut slicer)
            })?
        };
        let records = slicer.finish(std::mem::take(&mut loaded.parsed.reading.records))?;
        bytes += loaded.size;
        count += records.count();
        group.push(CheckedFile { loaded, records });
    }
    Ok(group)
}
