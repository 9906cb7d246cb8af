//! `error.txt`: what went wrong and what to do, for an operator who is no programmer.

use std::collections::HashMap;
use std::io::{self, Write};

use super::rejected;
use super::revision::Report;
use super::wording::{capitalised, count, headline, one_line};
use crate::model::job::{Artifact, Record};
use crate::model::problem::{Problem, Severity, has_error};
use crate::model::status::{JobStatus, Status};
use crate::services::api::KEPT_COLUMN;

/// The most keys listed as having gone through. The result has them all.
const LISTED: usize = 50;

pub fn write(report: &Report<'_>, rejected_name: &str, out: &mut dyn Write) -> io::Result<()> {
    let job = report.job;
    let update = if job.revision > 0 { format!(", update {}", job.revision) } else { String::new() };
    let time = report.now.strftime("%Y-%m-%d %H:%M %Z");
    writeln!(out, "{}: {}", one_line(&job.file), title(job.status()))?;
    writeln!(
        out,
        "Job {}{update}, route {}, {} ({}), {time}",
        job.id, job.route, report.service, job.environment
    )?;
    if let Some(corrected) = job.corrects {
        writeln!(out, "It is a correction of job {corrected}.")?;
    }
    if let Some(note) = report.sandbox_note() {
        writeln!(out, "{}", note.text)?;
    }

    for problem in job.contents.problems.iter().filter(|problem| problem.is_error()) {
        writeln!(out)?;
        explain(report, problem, out)?;
    }
    let troubled: Vec<&Record> = job.troubles().collect();
    let (bystanders, culprits): (Vec<&Record>, Vec<&Record>) =
        troubled.iter().partition(|it| it.is_bystander());
    let rejected_rows: HashMap<u32, u32> =
        rejected::rows(report).iter().map(|(row, _)| row.number).zip(rejected::FIRST_ROW..).collect();
    for (position, record) in (1..).zip(&culprits) {
        writeln!(out)?;
        for problem in job.placed(record).iter().filter(|problem| problem.is_error()) {
            explain(report, problem, out)?;
            let row = job.contents.layout.as_ref().and_then(|layout| layout.row_of(problem, &record.rows));
            if let Some(row) = row.and_then(|row| rejected_rows.get(&row)) {
                writeln!(out, "  In rejected.csv, this is row {row}.")?;
            }
        }
        if record.status == Status::Held {
            ids_to_quote(report, record, out)?;
        }
        let others = if position == culprits.len() { others(report) } else { String::new() };
        writeln!(out, "  {}{others}", one_line(&fate(report, record)))?;
    }
    if job.records.is_empty() || !bystanders.is_empty() {
        writeln!(out, "\nNothing in this file was sent.")?;
    }

    what_to_do(report, &troubled, rejected_name, out)?;
    went_through(report, out)?;
    warnings(report, out)
}

fn title(status: JobStatus) -> &'static str {
    match status {
        JobStatus::Partial => "part of it did not go through",
        JobStatus::Rejected => "rejected",
        JobStatus::Failed => "could not be delivered",
        JobStatus::Held => "held until someone finds out whether it was filed",
        JobStatus::Accepted | JobStatus::Submitted => "sent, but someone must look at it",
    }
}

fn explain(report: &Report<'_>, problem: &Problem, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "{}", headline(&report.job.file, problem))?;
    if let Some(remedy) = &problem.remedy {
        writeln!(out, "  {}", one_line(remedy))?;
    }
    Ok(())
}

fn ids_to_quote(report: &Report<'_>, record: &Record, out: &mut dyn Write) -> io::Result<()> {
    let requests = report.artifacts.iter().filter(|artifact| artifact.kind == Artifact::REQUEST);
    let requests: Vec<&[u8]> = requests.map(|artifact| artifact.bytes.as_slice()).collect();
    let mut ids = report.account.ids_to_quote(&record.key, &requests);
    ids.extend(record.reference.iter().map(|reference| format!("reference {reference}")));
    writeln!(out, "  Quote: {}.", one_line(&ids.join(", ")))
}

fn fate(report: &Report<'_>, record: &Record) -> String {
    let noun = report.terms.noun.0;
    let service = report.service;
    let subject = match record.rows.first().map(|row| row.number.to_string()) {
        Some(row) if record.key.is_empty() || *record.key == row => {
            format!("The {noun} {} {row}", if record.origin.is_some() { "at segment" } else { "in row" })
        }
        None if record.key.is_empty() => format!("The {noun}"),
        _ => format!("{} {}", capitalised(noun), record.key),
    };
    match record.status {
        Status::Held => format!("{subject} may or may not have been filed."),
        Status::Failed => format!("{subject} did not go through."),
        _ if report.job.files.is_empty() => format!("{subject} is in the outbox as it came."),
        _ if record.problems.iter().any(Problem::is_error) => format!("{subject} was not sent."),
        _ => format!("{subject} was not accepted by {service}."),
    }
}

/// ` The other 41 items were accepted.`
fn others(report: &Report<'_>) -> String {
    let good = report.job.records.iter().filter(|record| !record.status.needs_a_person());
    let awaited = good.clone().any(|record| record.standing() == Status::Submitted);
    let fate = if awaited { "submitted" } else { "accepted" };
    match good.count() {
        0 => String::new(),
        1 => format!(" The other {} was {fate}.", report.terms.noun.0),
        many => format!(" The other {} were {fate}.", count(many, report.terms.noun)),
    }
}

fn what_to_do(
    report: &Report<'_>,
    troubled: &[&Record],
    rejected_name: &str,
    out: &mut dyn Write,
) -> io::Result<()> {
    let job = report.job.id;
    let service = report.service;
    let inbox = std::path::absolute(report.inbox).unwrap_or_else(|_| report.inbox.to_owned());
    let inbox = inbox.display();
    let has = |status| troubled.iter().any(|record| record.status == status);
    writeln!(out, "\nWhat to do")?;
    if report.has_rejected_rows() {
        writeln!(out, "  The rejected rows are in {rejected_name}, in this folder.")?;
        writeln!(out, "  Correct them there, keep the file's name, and drop it into the inbox: {inbox}")?;
        if !has_error(&report.job.contents.problems) {
            writeln!(out, "  Or open the job in the console, and press \"Correct\".")?;
        }
        if troubled
            .iter()
            .any(|record| record.status == Status::Rejected && !record.rows.is_empty() && !record.has_cells())
        {
            writeln!(
                out,
                "  A message that was refused as a whole is not there. Correct it, and drop it again."
            )?;
        }
        if troubled.iter().any(|record| rejected::kept(report, record).is_some()) {
            writeln!(out, "  A row with a name under {KEPT_COLUMN} uses the image that we have kept.")?;
            writeln!(out, "  To send another image instead, empty that cell and drop the new image too.")?;
        }
    } else if report.job.files.is_empty() {
        writeln!(out, "  Ask whoever sent it for a corrected one.")?;
    } else if has(Status::Rejected) || troubled.is_empty() {
        writeln!(out, "  Correct the file, and drop it into the inbox again: {inbox}")?;
    }
    if has(Status::Failed) {
        writeln!(
            out,
            "  When {service} can be reached again, open the job in the console and press \"Retry\"."
        )?;
        writeln!(out, "  Or ask the admin to run: borderdrop retry {job}")?;
    }
    if has(Status::Held) {
        writeln!(
            out,
            "  Do not drop what is held again. Once you know what happened, open the job in the console"
        )?;
        writeln!(
            out,
            "  and press \"It was filed\" or \"It was not filed\". Or ask the admin to run one of:"
        )?;
        writeln!(out, "    borderdrop resolve {job} --filed")?;
        writeln!(out, "    borderdrop resolve {job} --not-filed")?;
        writeln!(out, "  Adding --key KEY settles one {} only.", report.terms.noun.0)?;
    }
    match report.job.files.first().and_then(|file| file.kept.as_ref()) {
        Some(kept) => {
            writeln!(out, "  The original is kept as {}, in the {} folder.", kept.name, kept.folder)
        }
        None => Ok(()),
    }
}

fn went_through(report: &Report<'_>, out: &mut dyn Write) -> io::Result<()> {
    let good: Vec<&Record> =
        report.job.records.iter().filter(|record| !record.status.needs_a_person()).collect();
    if good.is_empty() {
        return Ok(());
    }
    writeln!(out, "\nWhat went through all the same, and need not be dropped again")?;
    for record in good.iter().take(LISTED) {
        let Record { key, status, .. } = record;
        let reference =
            record.reference.as_ref().map(|reference| format!(", reference {reference}")).unwrap_or_default();
        writeln!(out, "  {}", one_line(&format!("{key}: {status}{reference}")))?;
    }
    match good.len().saturating_sub(LISTED) {
        0 => Ok(()),
        more => writeln!(out, "  ... and {more} more, which the result in the outbox lists."),
    }
}

fn warnings(report: &Report<'_>, out: &mut dyn Write) -> io::Result<()> {
    let of_file = if report.job.revision == 0 { report.job.contents.problems.as_slice() } else { &[] };
    let all = of_file.iter().cloned().chain(report.job.news().flat_map(|record| report.job.placed(record)));
    for (position, problem) in all.filter(|problem| problem.severity == Severity::Warning).enumerate() {
        if position == 0 {
            writeln!(out, "\nWarnings, which stopped nothing")?;
        }
        explain(report, &problem, out)?;
    }
    Ok(())
}
