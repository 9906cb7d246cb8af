//! `result.json`: the whole answer, for programs.

use std::io::{self, Write};

use serde::{Serialize, Serializer};

use super::revision::Report;
use crate::model::correction::Correction;
use crate::model::job::Job;
use crate::model::job_id::JobId;
use crate::model::problem::Problem;
use crate::model::record::Answer;
use crate::model::status::{Environment, JobStatus, Status};

#[derive(Serialize)]
struct Document<'a> {
    job: JobId,
    route: &'a str,
    file: &'a str,
    status: JobStatus,
    environment: Environment,
    #[serde(skip_serializing_if = "Option::is_none")]
    update: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    corrects: Option<JobId>,
    messages: Vec<Problem>,
    records: Records<'a>,
}

/// Converted one at a time, since there may be a million.
struct Records<'a> {
    job: &'a Job,
}

#[derive(Serialize)]
struct Entry<'a> {
    key: &'a str,
    rows: Vec<u32>,
    status: Status,
    reference: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    changed: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    correction: Option<&'a Correction>,
    messages: Vec<Problem>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    answers: &'a [Answer],
}

pub fn write(report: &Report<'_>, out: &mut dyn Write) -> io::Result<()> {
    let job = report.job;
    let document = Document {
        job: job.id,
        route: &job.route,
        file: &job.file,
        status: job.status(),
        environment: job.environment,
        update: if job.revision > 0 { Some(job.revision) } else { None },
        corrects: job.corrects,
        messages: job.contents.problems.iter().cloned().chain(report.sandbox_note()).collect(),
        records: Records { job },
    };
    serde_json::to_writer_pretty(&mut *out, &document)?;
    out.write_all(b"\n")
}

impl Serialize for Records<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.job.records.iter().map(|record| Entry {
            key: &record.key,
            rows: record.rows.iter().map(|row| row.number).collect(),
            status: record.status,
            reference: record.reference.as_deref(),
            changed: if self.job.revision > 0 { Some(record.changed) } else { None },
            correction: record.correction.as_deref(),
            messages: self.job.placed(record),
            answers: &record.detail.answers,
        }))
    }
}
