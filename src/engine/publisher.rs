//! One route's answers: writes each revision that is due, and puts the originals away.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::Result;
use jiff::ZonedDateTime;
use tokio_util::sync::CancellationToken;
use tracing::{error, info};

use super::ingest::parse;
use super::runtime::context::{IncidentReporter, POLL, RunContext, blocking};
use super::runtime::failpoint;
use super::runtime::lease::{Role, Turn};
use crate::config::Route;
use crate::folders::Staging;
use crate::folders::names::{Name, Template};
use crate::journal::{IncidentKind, ResultRevision, Topic, Tx, Watermark};
use crate::model::job::{Contents, Folder, Job, Place, Publication, Step};
use crate::model::job_id::JobId;
use crate::model::status::JobStatus;
use crate::report::{Part, Report, wording};

/// Revisions are written together, to share their syncs, up to either of these.
const BATCH_JOBS: u32 = 64;
const BATCH_RECORDS: usize = 10_000;

pub async fn work(run: Arc<RunContext>, route: Arc<Route>, calls_over: CancellationToken) {
    let due = run.journal.listener(Topic::RevisionDue(route.name.clone()));
    let mut alarm = IncidentReporter::new(&route.name, IncidentKind::Outbox);
    let mut role = Role::new(&run, "publisher", &route.name);
    let mut publisher = Publisher { run: Arc::clone(&run), route, trouble: None };
    loop {
        let last_round = calls_over.is_cancelled();
        let passed = match role.turn().await {
            Ok(Turn::Elsewhere) => None,
            Ok(turn) => Some(publisher.pass(turn).await),
            Err(error) => Some(Err(error)),
        };
        let trouble = passed.map(|passed| passed.err().or(publisher.trouble.take()));
        let is_troubled = matches!(trouble, Some(Some(_)));
        if let Some(trouble) = trouble {
            alarm.set(&run, trouble.map(|error| format!("Answers wait to be written: {error:#}."))).await;
        }
        if is_troubled {
            role.offer().await;
        }
        if last_round {
            return;
        }
        tokio::select! {
            () = due.notified(), if !is_troubled => {}
            () = tokio::time::sleep(if is_troubled { POLL } else { run.poll() }) => {}
            () = calls_over.cancelled() => {}
        }
    }
}

struct Publisher {
    run: Arc<RunContext>,
    route: Arc<Route>,
    /// Of the first job in this pass that could not be published. It does not keep the others waiting.
    trouble: Option<anyhow::Error>,
}

/// A revision whose files are written, hidden.
struct Written {
    watermark: Watermark,
    status: JobStatus,
    publication: Publication,
    log_line: String,
    bad_news: bool,
    /// What is now known of the file, if it has changed since it was read.
    amended: Option<Contents>,
}

impl Publisher {
    async fn pass(&mut self, turn: Turn) -> Result<()> {
        if turn == Turn::Begins {
            self.sweep().await?;
        }
        let (journal, name) = (self.run.journal.clone(), self.route.name.clone());
        self.reveal(journal.read(move |tx| tx.unfinished_publications(&name)).await?).await?;

        let mut after = None;
        loop {
            let route = Arc::clone(&self.route);
            let revisions = journal.write(move |tx| next_revisions(tx, &route, after)).await?;
            let Some((last, _)) = revisions.last() else { return Ok(()) };
            after = Some(last.job.id);

            let (run, route) = (Arc::clone(&self.run), Arc::clone(&self.route));
            let written = blocking(move || write_all(&run, &route, revisions)).await?;
            failpoint::point("staged", &self.route.name);
            let written: Vec<Written> =
                written.into_iter().filter_map(|each| self.unless_failed(each)).collect();
            let begun = journal.write(move |tx| {
                for each in &written {
                    each.amended
                        .iter()
                        .try_for_each(|contents| tx.amend_contents(each.watermark.job, contents))?;
                    tx.begin_publication(each.watermark, each.status, &each.publication)?;
                    tx.note(each.watermark.job, &each.log_line)?;
                }
                Ok(written)
            });
            let publications = begun.await?.into_iter().map(|each| self.announce(each)).collect();
            self.reveal(publications).await?;
        }
    }

    /// Removes the hidden files of revisions that were being written when a gateway died.
    async fn sweep(&self) -> Result<()> {
        let (route, name) = (Arc::clone(&self.route), self.route.name.clone());
        let staged = blocking(move || Ok(route.folders.list_staged())).await?;
        let litter = self.run.journal.read(move |tx| {
            let litter = staged
                .into_iter()
                .map(|(job, path)| Ok(tx.needs_no_hidden_files(&name, job)?.then_some(path)));
            litter.filter_map(Result::transpose).collect::<Result<Vec<_>>>()
        });
        let (run, litter) = (Arc::clone(&self.run), litter.await?);
        // One that cannot be removed does no harm.
        blocking(move || {
            litter.iter().try_for_each(|path| run.ensure_lease().map(|()| _ = std::fs::remove_file(path)))
        })
        .await
    }

    fn announce(&self, written: Written) -> (JobId, Publication) {
        let (job, route) = (written.watermark.job, &self.route.name);
        if written.bad_news {
            self.run.mark_failed();
            error!(%job, route, "{}", written.log_line);
        } else {
            info!(%job, route, "{}", written.log_line);
        }
        (job, written.publication)
    }

    async fn reveal(&mut self, publications: Vec<(JobId, Publication)>) -> Result<()> {
        if publications.is_empty() {
            return Ok(());
        }
        let (jobs, publications): (Vec<_>, Vec<_>) = publications.into_iter().unzip();
        let (run, route) = (Arc::clone(&self.run), Arc::clone(&self.route));
        let results = blocking(move || {
            route.folders.publish(&publications, || {
                failpoint::point("renaming", &route.name);
                run.ensure_lease()
            })
        });
        let results = results.await?;
        failpoint::point("published", &self.route.name);
        let done = jobs
            .into_iter()
            .zip(results)
            .filter_map(|(job, result)| self.unless_failed(result).map(|()| job));
        let done: Vec<JobId> = done.collect();
        let name = self.route.name.clone();
        self.run
            .journal
            .write(move |tx| done.into_iter().try_for_each(|job| tx.end_publication(&name, job)))
            .await
    }

    fn unless_failed<T>(&mut self, result: Result<T>) -> Option<T> {
        result.map_err(|error| _ = self.trouble.get_or_insert(error)).ok()
    }
}

/// Each comes with the first of its interchange references. One that goes unused leaves a gap, and none is used twice.
fn next_revisions(
    tx: &mut Tx<'_>,
    route: &Route,
    after: Option<JobId>,
) -> Result<Vec<(ResultRevision, i64)>> {
    let (mut revisions, mut records) = (Vec::new(), 0);
    for job in tx.due_jobs(&route.name, after, BATCH_JOBS)? {
        let revision = tx.revision(job)?;
        records += revision.job.records.len();
        let first = tx.count_up("interchange", Report::interchanges(&revision.job))?;
        revisions.push((revision, first));
        if records >= BATCH_RECORDS {
            break;
        }
    }
    Ok(revisions)
}

fn write_all(
    run: &RunContext,
    route: &Route,
    revisions: Vec<(ResultRevision, i64)>,
) -> Result<Vec<Result<Written>>> {
    let mut staging = Staging::new(&route.folders);
    let written = revisions
        .into_iter()
        .map(|(revision, number)| write(run, route, revision, number, &mut staging))
        .collect();
    staging.finish().map(|()| written)
}

fn write(
    run: &RunContext,
    route: &Route,
    revision: ResultRevision,
    interchange: i64,
    staging: &mut Staging<'_>,
) -> Result<Written> {
    let ResultRevision { mut job, artifacts, watermark } = revision;
    let changed = job.files.iter().filter(|file| file.kept.is_none() && route.folders.has_changed(file));
    let changed: Vec<_> = changed.map(|file| parse::changed(&file.name)).collect();
    job.contents.problems.extend_from_slice(&changed);
    let amended = (!changed.is_empty()).then(|| job.contents.clone());
    let mut publication = Publication { steps: put_away(&mut job), last: None };
    let (terms, service, style) = (route.mode.terms(), route.service.kind.title, &route.style);
    let report = Report {
        job: &job,
        artifacts: &artifacts,
        terms,
        service,
        style,
        now: &ZonedDateTime::now(),
        interchange,
    };

    let name = Name::of(&job.file);
    let place = |part| {
        let (folder, middle, extension) = report.name(part);
        let template = if folder == Folder::Outbox { &route.names } else { &Template::default() };
        Place { folder, name: template.fill(&name, job.id, &middle, extension) }
    };
    let rejected_name = place(Part::Rejected).name;
    for (number, part) in report.parts().into_iter().enumerate() {
        // With our own name, so that a gateway that was frozen cannot write into its successor's files.
        let hidden = format!(".{}.{}.{number}.{}.tmp", job.id, job.revision, run.node.id);
        let step = staging.write(hidden, place(part), |out| report.write(part, &rejected_name, out))?;
        publication.steps.extend(publication.last.replace(step));
    }

    let (status, bad_news) = (job.status(), job.is_bad_news());
    let mut log_line = match job.revision {
        0 => format!("Result for {}: {status}.", job.file),
        update => format!("Update {update} for {}: {status}.", job.file),
    };
    if bad_news {
        let mut problems =
            job.contents.problems.iter().chain(job.records.iter().flat_map(|it| it.all_problems()));
        let first = problems.find(|problem| problem.is_error()).map(wording::in_full).unwrap_or_default();
        log_line += &format!(" {first} See {} in the error folder.", place(Part::ErrorReport).name);
    }
    Ok(Written { watermark, status, publication, log_line, bad_news, amended })
}

/// Chooses where a job's files are kept, if that has not been done. They stay together.
fn put_away(job: &mut Job) -> Vec<Step> {
    let folder = if job.is_bad_news() { Folder::Error } else { Folder::Archive };
    // Counted in lower case, for the file systems that do not tell cases apart.
    let mut uses: HashMap<String, usize> = HashMap::new();
    let loose = job.files.iter_mut().filter(|file| file.kept.is_none());
    let steps = loose.map(|file| {
        let name = Name::of(&file.name);
        let copy = *uses.entry(name.whole().to_lowercase()).and_modify(|uses| *uses += 1).or_insert(1);
        let to = file.kept.insert(Place { folder, name: name.kept(job.id, copy) }).clone();
        Step::Keep { claim: file.claim.clone(), to }
    });
    steps.collect()
}
