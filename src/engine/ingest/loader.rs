//! From claimed files to records in the journal, in order of arrival.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use tracing::info;

use super::bundle::{Bundle, Read, Source};
use super::insert::insert_records;
use super::pairing::{self, Match, Waiting};
use super::parse;
use super::poison::PoisonFileGuard;
use crate::config::Route;
use crate::engine::runtime::context::{RunContext, blocking, catch_panic};
use crate::engine::runtime::failpoint;
use crate::folders::{FILE_LIMIT, names, read_limited};
use crate::journal::ClaimedFile;
use crate::model::job_id::JobId;
use crate::services::api::{Needs, Pairing, Wanted};

/// Small files are journalled together, until they add up to this.
const GROUP_BYTES: u64 = 1024 * 1024;

/// How long a file whose wait is over goes on waiting while other files, perhaps its partner, are settling.
const GRACE: Duration = Duration::from_secs(60);

pub struct Loader {
    run: Arc<RunContext>,
    route: Arc<Route>,
    poison_guard: Arc<PoisonFileGuard>,
    /// Whether the journal may have unread jobs for this route.
    pending: bool,
    /// What each waiting file names, if it is a manifest.
    roles: HashMap<JobId, Option<Needs>>,
    grace_began: Option<Instant>,
}

impl Loader {
    pub fn new(run: Arc<RunContext>, route: Arc<Route>, poison_guard: PoisonFileGuard) -> Self {
        Self {
            run,
            route,
            poison_guard: Arc::new(poison_guard),
            pending: true,
            roles: HashMap::new(),
            grace_began: None,
        }
    }

    pub fn expect_more(&mut self) {
        self.pending = true;
    }

    /// Reads every claimed file that need not wait for a partner.
    pub async fn read_claimed(&mut self, others_settling: bool) -> Result<()> {
        if !self.pending {
            return Ok(());
        }
        let name = self.route.name.clone();
        let (unread, now) = self.run.journal.read(move |tx| Ok((tx.unread_jobs(&name)?, tx.now))).await?;
        let wait = self.route.mode.pairing().map(Pairing::wait);
        let (mut bundles, may_leave_some) = match wait {
            None => (unread.into_iter().map(Bundle::alone).collect(), false),
            Some(wait) => {
                let over = |file: &ClaimedFile| file.arrived.checked_add(wait).is_ok_and(|end| end <= now);
                let postponing = others_settling && unread.iter().any(over);
                self.grace_began = postponing.then(|| self.grace_began.unwrap_or_else(Instant::now));
                let graced = self.grace_began.is_some_and(|began| began.elapsed() < GRACE);
                (self.pair(&unread, wait, |file| over(file) && !graced).await?, !unread.is_empty())
            }
        };

        while !bundles.is_empty() {
            let (route, poison_guard) = (Arc::clone(&self.route), Arc::clone(&self.poison_guard));
            let (group, rest) =
                blocking(move || Ok((read_group(&route, &poison_guard, &mut bundles)?, bundles))).await?;
            bundles = rest;
            let route = Arc::clone(&self.route);
            let enrolled = self.run.journal.write(move |tx| {
                group
                    .into_iter()
                    .map(|read| Ok((read.job, insert_records(tx, &route, read)?)))
                    .collect::<Result<Vec<_>>>()
            });
            for (job, summary) in enrolled.await? {
                info!(%job, route = self.route.name, "{summary}");
            }
            failpoint::point("enrolled", &self.route.name);
        }
        self.pending = may_leave_some;
        Ok(())
    }

    async fn pair(
        &mut self,
        unread: &[ClaimedFile],
        wait: Duration,
        overdue: impl Fn(&ClaimedFile) -> bool,
    ) -> Result<VecDeque<Bundle>> {
        let mut known = std::mem::take(&mut self.roles);
        for file in unread {
            let (route, poison_guard, claimed) =
                (Arc::clone(&self.route), Arc::clone(&self.poison_guard), file.clone());
            let role = match known.remove(&file.id) {
                Some(role) => role,
                None if poison_guard.is_guilty(file.id) => Some(Needs::default()),
                None => blocking(move || poison_guard.watch(claimed.id, || role(&route, &claimed))).await?,
            };
            self.roles.insert(file.id, role);
        }
        let waiting = unread.iter().map(|file| Waiting {
            name: &file.name,
            needs: self.roles.get(&file.id).and_then(Option::as_ref),
            overdue: overdue(file),
        });
        let matches = pairing::plan(&waiting.collect::<Vec<_>>());

        let file =
            |place: usize| unread.get(place).cloned().context("the pairing named a file that is not waiting");
        let mut bundles = VecDeque::new();
        for found in matches {
            bundles.push_back(match found {
                Match::Orphan(place) => {
                    Bundle { refusal: Some(parse::orphan(wait)), ..Bundle::alone(file(place)?) }
                }
                Match::Set { manifest, documents } => {
                    let mut bundle = Bundle::alone(file(manifest)?);
                    for (wanted, place) in documents {
                        let source = match place {
                            Some(place) => Some(Source::Dropped(file(place)?)),
                            None => self.kept(&wanted).await?,
                        };
                        bundle.documents.extend(source.map(|source| (wanted, source)));
                    }
                    bundle
                }
            });
        }
        Ok(bundles)
    }

    /// Looked up in the journal, so that no cell can name a path.
    async fn kept(&self, wanted: &Wanted) -> Result<Option<Source>> {
        let Some((job, name)) = wanted.kept.clone().and_then(|name| Some((names::job_in(&name)?, name)))
        else {
            return Ok(None);
        };
        let route = self.route.name.clone();
        let file = self.run.journal.read(move |tx| tx.kept_document(&route, job, &name)).await?;
        // A row whose file cell was changed means another image.
        Ok(file.filter(|file| file.name.to_lowercase() == wanted.name.to_lowercase()).map(Source::Kept))
    }
}

/// What a file names, if it is a manifest. One that cannot be read names nothing, and is reported at once.
fn role(route: &Route, file: &ClaimedFile) -> Result<Option<Needs>> {
    let Some(pairing) = route.mode.pairing() else { return Ok(None) };
    let path = route.folders.claimed(&file.claim);
    let look = || {
        if !pairing.is_manifest(&file.name, &route.folders.peek(&file.claim)?) {
            return Ok(None);
        }
        let bytes = read_limited(&path, FILE_LIMIT)?.bytes;
        Ok(Some(bytes.map(|bytes| pairing.needs(&file.name, &bytes)).unwrap_or_default()))
    };
    match catch_panic(look) {
        Ok(Ok(role)) => Ok(role),
        Ok(Err(error)) if !route.folders.is_lasting(&error) => {
            Err(error).context(format!("cannot read {}", path.display()))
        }
        Ok(Err(_)) | Err(_) => Ok(Some(Needs::default())),
    }
}

fn read_group(
    route: &Route,
    poison_guard: &PoisonFileGuard,
    bundles: &mut VecDeque<Bundle>,
) -> Result<Vec<Read>> {
    let (mut group, mut bytes) = (Vec::new(), 0);
    while let Some(mut bundle) = bundles.pop_front_if(|_| bytes < GROUP_BYTES) {
        let job = bundle.job.id;
        let read = match poison_guard.is_guilty(job) {
            true => {
                bundle.refusal = Some(parse::set_aside());
                bundle.read(route)
            }
            false => poison_guard.watch(job, || {
                failpoint::point("reading", &route.name);
                bundle.read(route)
            }),
        }?;
        bytes += read.size;
        group.push(read);
    }
    Ok(group)
}
