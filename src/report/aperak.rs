//! The APERAK: one message for each record, or one for a file in which no record could be read.

use std::collections::BTreeMap;
use std::io::{self, Write};

use super::revision::Report;
use super::style::Directory;
use super::wording;
use crate::formats::edifact::{Envelope, MessageWriter, Receipt, Writer};
use crate::model::job::Record;
use crate::model::problem::Problem;
use crate::model::record::Answer;
use crate::model::status::{Environment, Status};

/// What the two directories allow.
struct Limits {
    release: &'static str,
    /// BGM 1001 for good news and for bad. D.96A has no 312 or 313, so it gets the customs response codes.
    documents: (&'static str, &'static str),
    reference: usize,
    text: usize,
    errors: usize,
}

const D13A: Limits =
    Limits { release: "13A", documents: ("312", "313"), reference: 70, text: 512, errors: 99_999 };
const D96A: Limits =
    Limits { release: "96A", documents: ("962", "963"), reference: 35, text: 70, errors: 999 };

/// Of the nine free texts before the references, the status takes one.
const NOTES: usize = 8;

/// Nobody is waiting to hear about what a service has sent us, or about a response.
pub fn is_due(report: &Report<'_>) -> bool {
    let job = report.job;
    !job.files.is_empty() && (job.records.is_empty() || job.records.iter().any(is_answered))
}

fn is_answered(record: &Record) -> bool {
    record.origin.as_ref().is_none_or(|origin| !origin.is_response)
}

/// One interchange, or one for each that came.
pub fn write(report: &Report<'_>, out: &mut dyn Write) -> io::Result<()> {
    let job = report.job;
    let mut by_interchange: BTreeMap<usize, Vec<Option<&Record>>> = BTreeMap::new();
    for record in job.records.iter().filter(|record| is_answered(record)) {
        let place = record.origin.as_ref().map_or(0, |origin| origin.interchange);
        by_interchange.entry(place).or_default().push(Some(record));
    }
    if job.records.is_empty() {
        by_interchange.insert(0, vec![None]);
    }

    let style = &report.style.aperak;
    let limits = match style.directory {
        Directory::D13A => &D13A,
        Directory::D96A => &D96A,
    };
    for (place, records) in by_interchange {
        // Where a CONTRL can repeat the parties, so can we.
        let receipt = job.contents.interchanges.get(place).and_then(Receipt::of).filter(|it| it.contrl_due);
        let envelope = envelope(report, receipt, report.interchange + place as i64);
        let mut writer = Writer::new(&envelope).line_breaks(style.line_breaks);
        for (number, record) in (1..).zip(records) {
            writer.message(&["APERAK", "D", limits.release, "UN"], |out| {
                Message { report, limits, envelope: &envelope, out }.write(number, record);
            });
            out.write_all(&writer.drain())?;
        }
        out.write_all(&writer.finish())?;
    }
    Ok(())
}

fn envelope(report: &Report<'_>, receipt: Option<Receipt>, reference: i64) -> Envelope {
    let style = &report.style.aperak;
    let (sender, recipient, syntax) = match receipt {
        Some(theirs) => (theirs.recipient, theirs.sender, theirs.syntax),
        None => (style.sender.clone(), style.recipient.clone(), 3),
    };
    Envelope {
        charset: style.charset,
        syntax: syntax.max(style.charset.min_syntax()),
        sender,
        recipient,
        prepared: report.now.datetime(),
        reference: reference.to_string(),
        test: report.job.environment == Environment::Test,
    }
}

/// `Answer: description=tea; hs_code=090240.`, with the names and the order of the result's columns.
fn answer_text(report: &Report<'_>, answer: &Answer) -> String {
    let mut fields = Vec::new();
    for name in report.terms.answer_columns {
        if let Some(value) = answer.get(*name) {
            fields.push(format!("{name}={}", wording::one_line(value)));
        }
    }
    format!("Answer: {}.", fields.join("; "))
}

struct Message<'a> {
    report: &'a Report<'a>,
    limits: &'a Limits,
    envelope: &'a Envelope,
    out: &'a mut MessageWriter,
}

impl Message<'_> {
    fn write(&mut self, number: u32, record: Option<&Record>) {
        let Self { report, limits, envelope, .. } = *self;
        let job = report.job;
        let (good, bad) = limits.documents;
        let of_empty_file = if job.records.is_empty() && !job.status().needs_a_person() {
            Status::Accepted
        } else {
            Status::Rejected
        };
        let (document, function, meaning) = match record.map_or(of_empty_file, Record::standing) {
            Status::Accepted | Status::Duplicate => (good, "29", "Accepted."),
            Status::Submitted => (good, "6", "Received. The verdict comes later."),
            Status::Held => (good, "11", "Held: it may have been filed. Do not send it again."),
            Status::Rejected => (bad, "27", "Rejected."),
            Status::Failed => (bad, "27", "Failed: not delivered, and not filed."),
        };
        let is_corrected = record.is_some_and(|record| record.correction.is_some());
        let applies = |problem: &&Problem| if problem.is_error() { !is_corrected } else { number == 1 };
        let of_file = job.contents.problems.iter().filter(applies).cloned();
        let problems = report
            .sandbox_note()
            .into_iter()
            .chain(of_file)
            .chain(record.into_iter().flat_map(|record| job.placed(record)));
        let (errors, notes): (Vec<Problem>, Vec<Problem>) = problems.partition(Problem::is_error);
        let key = record.map(|record| &*record.key).filter(|key| !key.is_empty());

        self.out.segment("BGM", &[&[document], &[&format!("{}-{number}", envelope.reference)], &[function]]);
        self.out.segment("DTM", &[&["137", &report.now.strftime("%Y%m%d%H%M").to_string(), "203"]]);
        self.text("AAP", meaning);
        let mut texts: Vec<String> = notes.iter().map(wording::in_full).collect();
        if let Some(record) = record
            && report.is_look_up
        {
            texts.extend(record.detail.answers.iter().map(|answer| answer_text(report, answer)));
        }
        self.notes(texts);
        let message = record.and_then(|record| record.origin.as_ref()).map(|origin| &origin.reference);
        self.reference("ACW", message.filter(|reference| !reference.is_empty()).unwrap_or(&job.file));
        self.reference("AGO", key.unwrap_or_default());
        self.reference("ACE", &job.id.to_string());
        self.reference("ACD", record.and_then(|record| record.reference.as_deref()).unwrap_or_default());
        self.out.segment("NAD", &[&["MS"], &[&envelope.sender.id]]);
        self.out.segment("NAD", &[&["MR"], &[&envelope.recipient.id]]);
        for error in errors.iter().take(limits.errors) {
            self.out.segment("ERC", &[&[&self.cut(&error.code, 8)]]);
            self.text("AAO", &wording::in_full(error));
            self.reference(
                "LI",
                &error.segment.or(error.row).map(|line| line.to_string()).unwrap_or_default(),
            );
        }
    }

    /// The last free text takes all that have none of their own, as far as they fit.
    fn notes(&mut self, mut texts: Vec<String>) {
        if texts.len() > NOTES {
            let rest = texts.split_off(NOTES - 1);
            texts.push(rest.join(" "));
        }
        for text in &texts {
            self.text("AAI", text);
        }
    }

    fn reference(&mut self, qualifier: &str, value: &str) {
        let value = self.cut(value, self.limits.reference);
        if !value.is_empty() {
            self.out.segment("RFF", &[&[qualifier, &value]]);
        }
    }

    /// Over up to five components. Cut before it is escaped, since release characters do not count.
    fn text(&mut self, qualifier: &str, text: &str) {
        let letters: Vec<char> = self.envelope.charset.fit(text).chars().collect();
        let lines: Vec<String> = letters.chunks(self.limits.text).take(5).map(String::from_iter).collect();
        self.out
            .segment("FTX", &[&[qualifier], &[], &[], &lines.iter().map(String::as_str).collect::<Vec<_>>()]);
    }

    fn cut(&self, text: &str, most: usize) -> String {
        self.envelope.charset.fit(text).trim().chars().take(most).collect()
    }
}
