//! One route's answers: writes each result or update that is due, and moves the originals to the archive.
//!
//! A revision is first *staged*, as hidden files. Its renames are then journalled, and only then carried out.
//! So after a crash a revision is either staged again from the start, or finished from the journal.
//! If its hidden files are lost on the way, those outputs that have not appeared are staged once more.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use jiff::ZonedDateTime;
use tokio_util::sync::CancellationToken;
use tracing::{error, info, warn};

use super::due_revisions::{self, DueRevision};
use super::erp_results;
use super::ingest::parse;
use super::runtime::context::{POLL, RunContext};
use super::runtime::failpoint;
use super::runtime::incident::IncidentReporter;
use super::runtime::role::{Role, RoleStatus};
use super::runtime::task::blocking;
use crate::config::Route;
use crate::folders::names::{Name, Template};
use crate::folders::{Attempt, Staging};
use crate::journal::{
    IncidentKind, Journal, PendingPublication, ResultRevision, Topic, WaitingResult, Watermark,
};
use crate::model::job::{Artifact, Contents, Folder, Job, Place, Publication, Step};
use crate::model::job_id::JobId;
use crate::model::status::JobStatus;
use crate::report::{Part, Report, erp_result, wording};

pub async fn work(run: Arc<RunContext>, route: Arc<Route>, calls_over: CancellationToken) {
    let due = run.journal.listener(Topic::RevisionDue(route.name.clone()));
    let mut incident = IncidentReporter::new(&route.name, IncidentKind::Outbox);
    let mut role = Role::new(&run, "publisher", &route.name);
    let mut uncollected = IncidentReporter::new(&route.name, IncidentKind::Uncollected);
    let mut publisher = Publisher {
        run: Arc::clone(&run),
        journal: run.journal_of(&route.service),
        route,
        first_error: None,
        blocked_results: Vec::new(),
    };
    loop {
        // Checked before the pass, so that the last pass sees the outcome of every call.
        let is_last_round = calls_over.is_cancelled();
        let failure = match role.try_acquire().await {
            Ok(RoleStatus::Elsewhere) => None,
            Ok(status) => {
                let failure = publisher.pass(status).await.err();
                if failure.is_none() {
                    incident.close(&run).await;
                }
                match erp_results::describe_overdue(&publisher.route, &publisher.blocked_results) {
                    Some(text) => uncollected.open(&run, text).await,
                    None => uncollected.close(&run).await,
                }
                failure
            }
            Err(error) => Some(error),
        };
        let has_failed = failure.is_some();
        if let Some(error) = failure {
            incident.open(&run, format!("Answers wait to be written: {error:#}.")).await;
            role.release().await;
        }
        if is_last_round {
            return;
        }
        let pause = if has_failed { POLL } else { run.poll_interval() };
        tokio::select! {
            () = due.notified(), if !has_failed => {}
            () = tokio::time::sleep(pause) => {}
            () = calls_over.cancelled() => {}
        }
    }
}

struct Publisher {
    run: Arc<RunContext>,
    journal: Journal,
    route: Arc<Route>,
    /// From the first job in this pass that could not be published. Such a job does not hold up the others.
    first_error: Option<anyhow::Error>,
    /// The results in the ERP's layout whose names were taken when we last looked.
    blocked_results: Vec<WaitingResult>,
}

/// A result in the ERP's layout. It goes into the journal with its revision, and from there to the outbox.
struct NamedResult {
    name: String,
    bytes: Vec<u8>,
}

/// A revision whose files are written and still hidden.
struct StagedRevision {
    watermark: Watermark,
    status: JobStatus,
    publication: Publication,
    erp_results: Vec<NamedResult>,
    summary: String,
    is_bad_news: bool,
    /// The job's contents with a further problem, if a file has changed since it was read.
    amended: Option<Contents>,
}

impl Publisher {
    async fn pass(&mut self, role: RoleStatus) -> Result<()> {
        let result = self.publish_all(role).await;
        let first_error = self.first_error.take();
        result?;
        match first_error {
            Some(error) => Err(error),
            None => Ok(()),
        }
    }

    async fn publish_all(&mut self, role: RoleStatus) -> Result<()> {
        if role == RoleStatus::Acquired {
            self.remove_stale_files().await?;
        }
        let name = self.route.name.clone();
        let interrupted = self.journal.read(move |tx| tx.unfinished_publications(&name)).await?;
        // Results may be left from an earlier config, so a route without any looks once too.
        if role == RoleStatus::Acquired
            || !self.route.style.results.is_empty()
            || !self.blocked_results.is_empty()
        {
            self.deliver_erp_results().await;
        }
        self.finish(interrupted, false).await?;

        let mut after = None;
        loop {
            let due = due_revisions::next(&self.run, &self.route, after).await?;
            let Some(last) = due.last() else { return Ok(()) };
            after = Some(last.revision.job.id);

            let staged = self.stage(due).await?;
            let pending = self.journal_renames(staged).await?;
            // Before the other outputs, of which the last says that the set is complete.
            if !self.route.style.results.is_empty() {
                self.deliver_erp_results().await;
            }
            self.finish(pending, true).await?;
        }
    }

    /// A failure here holds no other output back.
    async fn deliver_erp_results(&mut self) {
        match erp_results::deliver(&self.run, &self.route).await {
            Ok(blocked) => self.blocked_results = blocked,
            Err(error) => self.note_error(error),
        }
    }

    /// Removes the hidden files of revisions that were being staged when a gateway died.
    async fn remove_stale_files(&self) -> Result<()> {
        let route = Arc::clone(&self.route);
        let staged = blocking(move || Ok(route.folders.list_staged())).await?;
        let name = self.route.name.clone();
        let stale = self.journal.read(move |tx| {
            let mut stale = Vec::new();
            for file in staged {
                if tx.needs_no_hidden_files(&name, file.job)? {
                    stale.push(file.path);
                }
            }
            Ok(stale)
        });
        let stale = stale.await?;
        let run = Arc::clone(&self.run);
        blocking(move || {
            for path in stale {
                run.ensure_lease()?;
                // A file that cannot be removed does no harm.
                _ = std::fs::remove_file(path);
            }
            Ok(())
        })
        .await
    }

    /// Writes and syncs the hidden files. Returns the revisions for which that worked.
    async fn stage(&mut self, due: Vec<DueRevision>) -> Result<Vec<StagedRevision>> {
        let run = Arc::clone(&self.run);
        let route = Arc::clone(&self.route);
        let results = blocking(move || {
            let mut staging = Staging::new(&route.folders);
            let mut results = Vec::new();
            for revision in due {
                results.push(stage_revision(&run, &route, revision, &mut staging));
            }
            staging.finish()?;
            Ok(results)
        })
        .await?;
        failpoint::point("staged", &self.route.name);

        let mut staged = Vec::new();
        for result in results {
            match result {
                Ok(revision) => staged.push(revision),
                Err(error) => self.note_error(error),
            }
        }
        Ok(staged)
    }

    /// The point of no return: from here on these revisions have their numbers, and their outputs may appear.
    async fn journal_renames(&self, staged: Vec<StagedRevision>) -> Result<Vec<PendingPublication>> {
        let route = self.route.name.clone();
        let written = self.journal.write(move |tx| {
            for revision in &staged {
                let job = revision.watermark.job;
                if let Some(contents) = &revision.amended {
                    tx.amend_contents(job, contents)?;
                }
                tx.begin_publication(revision.watermark, revision.status, &revision.publication)?;
                tx.note(job, &revision.summary)?;
                for result in &revision.erp_results {
                    tx.queue_result(&route, job, &result.name, &result.bytes)?;
                }
            }
            Ok(staged)
        });
        let mut pending = Vec::new();
        for revision in written.await? {
            let job = revision.watermark.job;
            if revision.is_bad_news {
                self.run.mark_failed();
                error!(%job, route = self.route.name, "{}", revision.summary);
            } else {
                info!(%job, route = self.route.name, "{}", revision.summary);
            }
            pending.push(PendingPublication { job, publication: revision.publication });
        }
        Ok(pending)
    }

    /// Carries out journalled renames. `is_first` says that none of them can have been tried before.
    async fn finish(&mut self, pending: Vec<PendingPublication>, is_first: bool) -> Result<()> {
        for lost in self.rename_into_place(pending, is_first).await? {
            let job = lost.job;
            match self.stage_again(lost).await {
                Ok(staged) => {
                    if !self.rename_into_place(vec![staged], true).await?.is_empty() {
                        self.note_error(anyhow!("something keeps removing the hidden files of job {job}"));
                    }
                }
                Err(error) => self.note_error(error),
            }
        }
        Ok(())
    }

    /// Tells the journal how far each publication got. Returns those whose hidden files are lost.
    async fn rename_into_place(
        &mut self,
        pending: Vec<PendingPublication>,
        is_first: bool,
    ) -> Result<Vec<PendingPublication>> {
        if pending.is_empty() {
            return Ok(pending);
        }
        let mut attempts: Vec<Attempt> =
            pending.iter().map(|it| Attempt::new(it.publication.clone(), is_first)).collect();
        let run = Arc::clone(&self.run);
        let route = Arc::clone(&self.route);
        let attempts = blocking(move || {
            route.folders.publish(&mut attempts, route.ready, || {
                failpoint::point("renaming", &route.name);
                run.ensure_lease()
            })?;
            Ok(attempts)
        })
        .await?;
        failpoint::point("published", &self.route.name);

        let mut done = Vec::new();
        let mut advanced = Vec::new();
        let mut lost = Vec::new();
        for (before, attempt) in pending.into_iter().zip(attempts) {
            let is_done = attempt.went_well();
            let now = PendingPublication { job: before.job, publication: attempt.publication };
            if let Some(error) = attempt.error {
                self.note_error(error);
            }
            if now.publication.is_lost {
                lost.push(now.clone());
            }
            if is_done {
                done.push(now);
            } else if now.publication != before.publication {
                advanced.push(now);
            }
        }
        let name = self.route.name.clone();
        let written = self.journal.write(move |tx| {
            let jobs: Vec<JobId> = done.iter().map(|pending| pending.job).collect();
            if !jobs.is_empty() {
                tx.end_publications(&name, &jobs)?;
            }
            for pending in &advanced {
                tx.amend_publication(pending.job, &pending.publication)?;
            }
            Ok(done)
        });
        let done = written.await?;
        self.clear_away(done).await?;
        Ok(lost)
    }

    /// Stages the outputs of a lost publication that have not appeared, and journals their renames in its place.
    async fn stage_again(&self, lost: PendingPublication) -> Result<PendingPublication> {
        let job = lost.job;
        let due = due_revisions::again(&self.run, &self.route, job).await?;
        let run = Arc::clone(&self.run);
        let route = Arc::clone(&self.route);
        let shown = lost.publication.shown.clone();
        let publication = blocking(move || {
            let DueRevision { revision, first_interchange } = due;
            let now = ZonedDateTime::now();
            let report = report_on(&route, &revision.job, &revision.artifacts, &now, first_interchange);
            // The lost files' names are not used again: the journal still lists them.
            let writer = format!("{}-{}", run.node.id, fastrand::u32(..));
            let is_wanted = |place: &Place| !shown.contains(place) && route.folders.is_free(place);
            let mut staging = Staging::new(&route.folders);
            // The originals are in place, because they move before any output appears.
            let publication = stage_outputs(&route, &report, &writer, Vec::new(), is_wanted, &mut staging)?;
            staging.finish()?;
            Ok(Publication { shown, ..publication })
        })
        .await?;
        let text =
            "Its outputs were removed before they could appear, or their folder was. They are written again.";
        let written = self.journal.write(move |tx| {
            tx.amend_publication(job, &publication)?;
            tx.note(job, text)?;
            Ok(PendingPublication { job, publication })
        });
        let staged = written.await?;
        warn!(%job, route = self.route.name, "{text}");
        self.clear_away(vec![lost]).await?;
        Ok(staged)
    }

    async fn clear_away(&self, obsolete: Vec<PendingPublication>) -> Result<()> {
        let route = Arc::clone(&self.route);
        blocking(move || {
            for pending in &obsolete {
                route.folders.clear_away(&pending.publication);
            }
            Ok(())
        })
        .await
    }

    fn note_error(&mut self, error: anyhow::Error) {
        self.first_error.get_or_insert(error);
    }
}

fn stage_revision(
    run: &RunContext,
    route: &Route,
    due: DueRevision,
    staging: &mut Staging<'_>,
) -> Result<StagedRevision> {
    let ResultRevision { mut job, artifacts, watermark, .. } = due.revision;
    let amended = note_changed_files(route, &mut job);
    let originals = plan_originals(&mut job);
    let now = ZonedDateTime::now();
    let report = report_on(route, &job, &artifacts, &now, due.first_interchange);
    let publication = stage_outputs(route, &report, &run.node.id, originals, |_| true, staging)?;

    let name = Name::of(&job.file);
    let mut erp_results = Vec::new();
    for layout in &route.style.results {
        let Some(result) = erp_result::write(layout, &job, report.now) else { continue };
        let name = name.fill_result_name(&layout.name, job.id, job.revision);
        for field in result.overflowed {
            let text = "was too long for its width, and is written as asterisks. Make the field wider";
            error!(job = %job.id, route = route.name, "In {name}, a value of {field} {text}.");
        }
        erp_results.push(NamedResult { name, bytes: result.bytes });
    }

    let status = job.status();
    let is_bad_news = job.is_bad_news();
    let mut summary = match job.revision {
        0 => format!("Result for {}: {status}.", job.file),
        update => format!("Update {update} for {}: {status}.", job.file),
    };
    if is_bad_news {
        let error_report = place_of(route, &report, Part::ErrorReport).name;
        summary += &format!(" {} See {error_report} in the error folder.", first_error_text(&job));
    }
    Ok(StagedRevision { watermark, status, publication, erp_results, summary, is_bad_news, amended })
}

pub(super) fn report_on<'a>(
    route: &'a Route,
    job: &'a Job,
    artifacts: &'a [Artifact],
    now: &'a ZonedDateTime,
    interchange: i64,
) -> Report<'a> {
    let terms = route.mode.terms();
    Report {
        job,
        artifacts,
        terms,
        is_look_up: route.mode.is_look_up(),
        service: route.service.kind.title,
        account: &*route.service.account,
        inbox: &route.folders.inbox,
        style: &route.style,
        now,
        interchange,
    }
}

fn place_of(route: &Route, report: &Report<'_>, part: Part) -> Place {
    let (folder, middle, extension) = part.name(report.job.revision);
    let template = if folder == Folder::Outbox { &route.names } else { &Template::default() };
    Place { folder, name: template.fill(&Name::of(&report.job.file), report.job.id, &middle, extension) }
}

/// Writes the hidden files of the outputs that are wanted. Their renames come after `steps`.
///
/// `writer` goes into their names, so that a gateway that was frozen cannot write into its successor's files.
fn stage_outputs(
    route: &Route,
    report: &Report<'_>,
    writer: &str,
    mut steps: Vec<Step>,
    is_wanted: impl Fn(&Place) -> bool,
    staging: &mut Staging<'_>,
) -> Result<Publication> {
    let hidden = |what: &str| format!(".{}.{}.{what}.{writer}.tmp", report.job.id, report.job.revision);
    let rejected_name = place_of(route, report, Part::Rejected).name;
    let mut outputs = Vec::new();
    for (number, part) in report.parts().into_iter().enumerate() {
        let place = place_of(route, report, part);
        if is_wanted(&place) {
            let write = |out: &mut dyn std::io::Write| report.write(part, &rejected_name, out);
            outputs.push(staging.write(hidden(&number.to_string()), place, write)?);
        }
    }
    // The last output tells the ERP that the set is complete.
    let last = outputs.pop();
    steps.extend(outputs);
    staging.publication(hidden("witness"), steps, last)
}

/// Adds a problem for each claimed file that has changed or gone since it was read. Returns the new contents, if any has.
fn note_changed_files(route: &Route, job: &mut Job) -> Option<Contents> {
    let mut any_changed = false;
    for file in &job.files {
        if file.kept.is_none() && route.folders.has_changed(file) {
            job.contents.problems.push(parse::changed(&file.name));
            any_changed = true;
        } else if file.kept.is_none() && file.stamp.is_some() && route.folders.is_removed(&file.claim) {
            job.contents.problems.push(parse::removed(&file.name));
            any_changed = true;
        }
    }
    if any_changed { Some(job.contents.clone()) } else { None }
}

/// Chooses where a job's originals are kept, unless an earlier revision has. They all go to one folder.
fn plan_originals(job: &mut Job) -> Vec<Step> {
    let folder = if job.is_bad_news() { Folder::Error } else { Folder::Archive };
    // Counted in lower case, because some file systems ignore case.
    let mut copies: HashMap<String, usize> = HashMap::new();
    let mut steps = Vec::new();
    for file in &mut job.files {
        if file.kept.is_some() {
            continue;
        }
        let name = Name::of(&file.name);
        let copy = copies.entry(name.whole().to_lowercase()).or_insert(0);
        *copy += 1;
        let to = Place { folder, name: name.kept(job.id, *copy) };
        file.kept = Some(to.clone());
        steps.push(Step::Keep { claim: file.claim.clone(), to });
    }
    steps
}

fn first_error_text(job: &Job) -> String {
    let of_records = job.records.iter().flat_map(|record| record.all_problems());
    let first = job.contents.problems.iter().chain(of_records).find(|problem| problem.is_error());
    first.map(wording::in_full).unwrap_or_default()
}
